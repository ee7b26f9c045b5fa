"""The chance that repeated surveys show a decline.

The log densities that the surveys would estimate are drawn as correlated normals. Each has the
variance of the quick approximation, which grows as the animals become fewer. Two years share the
part that comes of the animals alive in both, and each year has a real departure from the line. Each
series is then analysed as a fit with a trend in density would be.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl

from ..data.arrays import Floats
from ..errors import PartialIdError
from ..models.run import whole_number
from ..wording import aligned, argument, counted, percent, suggest, with_remarks
from . import text
from .approximation import Noise, Precision

if TYPE_CHECKING:
    from matplotlib.figure import Figure

#: Series drawn for each figure, which then has a Monte Carlo error of 0.008 at most.
_SERIES = 4000
#: The values over which the sd of the years' effects is summed. Its prior is half-normal(1).
_SDS = np.geomspace(0.002, 4, 40)
#: The power that is usually asked of a survey.
ENOUGH = 0.8
#: With fewer animals in a survey, a log density is far from normal.
_FEWEST_ANIMALS = 8
_MOST_YEARS = 100


@dataclass(frozen=True)
class Monitoring:
    """How the population behaves, and how the surveys are repeated and judged."""

    every: int
    survival: float
    variation: float
    level: float

    def chance(self, noise: Noise, decline: float, years: int) -> tuple[float, float]:
        """The power, and the sd of the estimated yearly slope of ln density."""
        from scipy.special import ndtr

        times = np.arange(0.0, years + 1, self.every)
        slope = math.log1p(-decline) / years
        counting = noise.variance / np.exp(slope * times)
        # A population that falls faster than its animals die must lose them faster.
        living = min(self.survival, math.exp(slope)) ** np.abs(times[:, None] - times)
        shared = noise.lasting * living / np.exp(slope * np.maximum.outer(times, times))
        np.fill_diagonal(shared, 0)
        covariance = shared + np.diag(counting + self.variation**2)
        normals = np.random.default_rng(0).standard_normal((_SERIES, len(times)))
        logs = slope * times + normals @ np.linalg.cholesky(covariance).T

        slopes, errors, weights = _lines(times, logs, counting, _SDS if self.variation else [0.0])
        mean = (weights * slopes).sum(axis=0)
        variance = (weights * (errors**2 + (slopes - mean) ** 2)).sum(axis=0)
        contrast = _contrast(times, 1 / counting)
        widening = np.sqrt(1 + max(contrast @ shared @ contrast, 0) / variance)
        falls = (weights * ndtr((mean * (1 - 1 / widening) - slopes) / errors)).sum(axis=0)
        return float((falls > (1 + self.level) / 2).mean()), float(mean.std())


def _contrast(times: Floats, weights: Floats) -> Floats:
    """Its product with a series is the slope of weighted least squares."""
    centred = times - np.average(times, weights=weights)
    return np.asarray(weights * centred / (weights @ centred**2))


def _lines(times: Floats, logs: Floats, counting: Floats, sds: Any) -> tuple[Floats, ...]:
    """By sd of the years and by series: the slope, its error, and that sd's posterior weight."""
    slopes, errors, evidence = [], [], []
    for sd in sds:
        weights = 1 / (counting + sd**2)
        contrast = _contrast(times, weights)
        slope, variance = logs @ contrast, contrast**2 @ (1 / weights)
        squares = logs**2 @ weights - (logs @ weights) ** 2 / weights.sum() - slope**2 / variance
        volume = np.log(weights).sum() - np.log(weights.sum() / variance)
        # The sds are spaced by their logs, hence the factor of sd in their prior.
        evidence.append((volume - squares - sd**2) / 2 + np.log(sd or 1))
        slopes.append(slope)
        errors.append([variance**0.5])
    relative = np.exp(evidence - np.max(evidence, axis=0))
    return np.array(slopes), np.array(errors), relative / relative.sum(axis=0)


@dataclass(frozen=True, repr=False, eq=False)
class Power:
    """What ``power`` returns."""

    _noises: Mapping[str, Noise]
    _monitoring: Monitoring
    _declines: Sequence[float]
    _years: Sequence[int]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]

    def _table(self, declines: Sequence[float]) -> pl.DataFrame:
        rows = []
        for name, years, decline in product(self._noises, self._years, declines):
            power, error = self._monitoring.chance(self._noises[name], decline, years)
            yearly, surveys = 1 - (1 - decline) ** (1 / years), years // self._monitoring.every + 1
            rows.append((name, years, surveys, decline, yearly, error, power))
        columns = ["scenario", "years", "surveys", "decline", "yearly_decline", "trend_se", "power"]
        return pl.DataFrame(rows, columns, orient="row")

    def _detectable(self, name: str, years: int) -> float | None:
        """Power falls again when a decline leaves too few animals to count, so this walks up."""
        before = 0.0, 0.0
        for decline in np.arange(0.05, 0.96, 0.05).tolist():
            power = self._monitoring.chance(self._noises[name], decline, years)[0]
            if power >= ENOUGH:
                return float(np.interp(ENOUGH, [before[0], power], [before[1], decline]))
            before = power, decline
        return None

    def summary(self) -> pl.DataFrame:
        """A row per design, span of ``years`` and ``decline``, with its ``power``.

        ``trend_se`` is the standard error of the yearly slope of ln density, and
        ``detectable_decline`` is the least that has a power of 0.8, if any up to 95% has.
        """
        table = self._table(self._declines)
        least = {key: self._detectable(*key) for key in product(self._noises, self._years)}
        found = [least[key] for key in table.select("scenario", "years").rows()]
        return table.with_columns(detectable_decline=pl.Series(found, dtype=pl.Float64))

    def plot(self) -> Figure:
        """Power against the size of the decline, for each design and span of years."""
        from .plots import plot_power

        curve = np.linspace(0, max(0.9, *self._declines), 19).tolist()
        return plot_power(self._table(sorted({*curve, *self._declines})), self._declines, ENOUGH)

    def __repr__(self) -> str:
        table = self.summary()
        columns = {"design": text.plain(table["scenario"])} if len(self._noises) > 1 else {}
        columns |= {name: text.plain(table[name]) for name in ("years", "surveys")}
        columns |= {
            "decline": text.plain(table["decline"], ".0%"),
            "a year": text.plain(table["yearly_decline"], ".1%"),
            "power": [percent(power) for power in table["power"]],
            f"decline with {ENOUGH:.0%} power": [
                cell or "none" for cell in text.plain(table["detectable_decline"], ".0%")
            ],
        }
        heading = (
            f"Power: the chance that the trend's {100 * self._monitoring.level:g}% interval lies "
            "below zero"
        )
        body = aligned(columns, columns.keys() - {"design"})
        return with_remarks(f"{heading}\n\n{body}", self.notes, self.warnings)


def _share(name: str, value: object, example: str, *, may_be_one: bool = False) -> float:
    if not isinstance(value, Real) or not (0 <= float(value) < 1 or (may_be_one and value == 1)):
        raise PartialIdError(
            f"{argument(name)} must lie between 0 and 1, such as {example}, not {value!r}."
        )
    return float(value)


def power_of(
    designs: Mapping[str, Precision],
    decline: float | Sequence[float],
    years: int | Sequence[int],
    *,
    every: int = 1,
    survival: float = 0.8,
    variation: float = 0.1,
    same_detection: bool = True,
    level: float = 0.95,
    **unknown: object,
) -> Power:
    if unknown:
        name, valid = min(unknown), ["every", "survival", "variation", "same_detection", "level"]
        raise PartialIdError(f"There is no option {name!r}. {suggest(name, valid)}")
    monitoring = Monitoring(
        whole_number("every", every, 1, _MOST_YEARS),
        _share("survival", survival, "0.8", may_be_one=True),
        _share("variation", variation, "0.1 for years that differ by 10%", may_be_one=True),
        _share("level", level, "0.95"),
    )
    declines = [_share("decline", d, "0.3 for a loss of 30%") for d in np.ravel(decline).tolist()]
    spans = [whole_number("years", span, 1, _MOST_YEARS) for span in np.ravel(years).tolist()]
    if not declines or not spans:
        raise PartialIdError("Give at least one decline and one number of years.")
    if uneven := [span for span in spans if span % monitoring.every]:
        raise PartialIdError(
            f"Surveys every {every} years do not end after {counted(uneven[0], 'year')}. Make "
            f"{argument('years')} a multiple of {argument('every')}."
        )
    noises = {name: p.among_years if same_detection else p.alone for name, p in designs.items()}
    detection = "is the same in every year" if same_detection else "is estimated for each year"
    notes = [
        f"It assumes that {survival:.0%} of the animals live on from year to year, that years "
        f"differ from the trend by {variation:.0%}, and that detection {detection}."
    ]
    if variation and min(spans) // every < 4:
        notes.append(
            "Fewer than five surveys can hardly tell a trend from a bad year. For the power to "
            f"show that these years differ, whatever the cause, give {argument('variation', 0)}."
        )
    fewest = min(each.animals for each in designs.values()) * (1 - max(declines))
    warnings = []
    if fewest < _FEWEST_ANIMALS:
        warnings.append(
            f"A last survey may identify only about {counted(round(fewest), 'animal')}, so the "
            "power is rough."
        )
    return Power(noises, monitoring, declines, spans, tuple(notes), tuple(warnings))
