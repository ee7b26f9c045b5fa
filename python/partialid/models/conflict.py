"""Warns when a prior that the user gave disagrees with the data.

A strong prior drags the posterior with it, so the posterior alone cannot show a conflict. Unless
the data plainly outweigh and agree with every such prior, a short second run with the default
priors shows what the data say by themselves.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache
from statistics import NormalDist

import numpy as np
import polars as pl

from ..data.arrays import Floats
from ..errors import Concern
from ..priors import LENGTHS, Continuous, Gamma, NegativeBinomial
from ..wording import argument, figure, listed
from .base import Bound
from .parameters import LINK_UNITS, POSITIVE, Belief
from .posterior import as_columns

#: The draws that a judgement rests on, and the length of the second run.
DRAWS = 1000
#: Prior and data conflict if they are more than this many standard deviations apart.
_FAR = 3.0
#: They plainly agree if the posterior is this near the prior's peak, and this much narrower.
_NEAR, _OUTWEIGHED = 1.5, 0.6
#: Data that leave this share of the default prior's spread say nothing to conflict with.
_UNMOVED = 0.7
#: The log of the derivative of each inverse link.
_STRETCH: dict[str, Callable[[Floats], Floats]] = {
    "identity": np.zeros_like,
    "log": np.log,
    "logit": lambda p: np.log(p * (1 - p)),
}


def warnings(bound: Bound, draws: pl.DataFrame, rerun: Callable[[], pl.DataFrame]) -> list[str]:
    """``rerun`` gives draws under the default priors, and is called only if they are needed."""
    with np.errstate(all="ignore"):
        posterior = _evidence(bound, draws)
        found: list[str] = [text for each in posterior for text in each.pressed_bounds()]
        if all(each.plainly_agrees() for each in posterior):
            return found
        conflicts: dict[str, list[_Evidence]] = {}
        for each in _evidence(bound, rerun()):
            if each.is_informative() and each.distance() > _FAR:
                conflicts.setdefault(each.belief.key, []).append(each)
        return [_conflict(each) for each in conflicts.values()] + found


@lru_cache(maxsize=64)
def _sample(prior: Continuous) -> Floats:
    rng, drawn = np.random.default_rng(0), []
    for _ in range(DRAWS):
        # One over a vague gamma variable can overflow.
        with suppress(ZeroDivisionError):
            drawn.append(prior.sample(rng))
    return np.sort(drawn)


def _spread(values: Floats) -> float:
    lower, upper = np.quantile(values, [0.25, 0.75], method="nearest")
    return float(upper - lower)


@dataclass(frozen=True)
class _Evidence:
    """A belief, and sorted draws of the number that it is about."""

    belief: Belief
    draws: Floats

    def _surprise(self) -> Floats:
        """For each draw, twice the fall in the log of the prior's density from its peak.

        That is a squared z-score for a normal prior. A vague prior is flat on the parameter's own
        scale or on its link, so the smaller of the two counts.
        """
        prior = self.belief.prior
        x = np.concatenate([self.draws, _sample(prior)])
        lower, upper = prior.support
        own = np.where((lower <= x) & (x <= upper), prior.log_density(x), -np.inf)
        falls = [
            density[np.isfinite(density)].max(initial=-np.inf) - density[: len(self.draws)]
            for density in (own, own + _STRETCH[self.belief.scale.link](x))
        ]
        return np.asarray(2 * np.fmin(*falls))

    def distance(self) -> float:
        """The combined z-score of the value that the prior and the draws both find least odd."""
        count = len(self.draws)
        scores = np.array([NormalDist().inv_cdf((rank + 0.5) / count) for rank in range(count)])
        return float(np.sqrt(np.nanmin(scores**2 + self._surprise())))

    def plainly_agrees(self) -> bool:
        link = self.belief.scale.apply
        of_prior = _spread(link(_sample(self.belief.prior)))
        outweighed = _spread(link(self.draws)) < _OUTWEIGHED * of_prior
        return bool(outweighed and np.median(self._surprise()) < _NEAR**2)

    def is_informative(self) -> bool:
        """Whether draws under the default prior are any narrower than it, or lie elsewhere."""
        if self.belief.default is None:
            return True
        default = _sample(self.belief.default)
        shifted = abs((default < np.median(self.draws)).mean() - 0.5) > 0.25
        return bool(shifted or _spread(self.draws) < _UNMOVED * _spread(default))

    def pressed_bounds(self) -> list[Concern]:
        """Bounds at which the posterior is near its peak, and far above the prior."""
        belief, found = self.belief, []
        for bound in {*belief.prior.support} - {belief.scale.lower, belief.scale.upper}:
            nearest_tenth = np.quantile(np.abs(self.draws - bound), 0.1)
            expected = (np.abs(_sample(belief.prior) - bound) < nearest_tenth).mean()
            if nearest_tenth < 0.3 * _spread(self.draws) and expected < 0.04:
                wording = (
                    f"The posterior of {{}} presses on the bound of its prior at "
                    f"{_amount(belief, bound)}, so the bound and not the data sets that end of the "
                    f"interval. Widen the prior unless the bound is certain. {_unit_advice(belief)}"
                )
                found.append(Concern.about(belief.name, wording.strip()))
        return found


def _evidence(bound: Bound, draws: pl.DataFrame) -> list[_Evidence]:
    columns = as_columns(draws.gather_every(-(-len(draws) // DRAWS)))
    values = bound.values(columns)
    found = [_Evidence(each, np.sort(each.read(values))) for each in bound.parameters.beliefs]
    for abundance in bound.abundances:
        if not isinstance(prior := abundance.prior, NegativeBinomial):
            continue
        # The gamma distribution with the same mean and sd stands in for a prior on whole numbers.
        like = Gamma((prior.mean / prior.sd) ** 2, prior.mean / prior.sd**2)
        unmarked = np.maximum(columns[abundance.name] - abundance.marked, 0.5)
        unit = "unmarked animals" if abundance.marked else "animals"
        label = abundance.label
        belief = Belief(label.name, like, POSITIVE, unit, np.asarray, label.family, None)
        found.append(_Evidence(belief, np.sort(unmarked)))
    return found


def _amount(belief: Belief, *values: float) -> str:
    unit = "" if belief.unit == "probability" else belief.unit
    if unit in LINK_UNITS.values():
        unit = f"on the {unit}"
    return f"{' and '.join(map(figure, values))} {unit}".strip()


def _unit_advice(belief: Belief) -> str:
    if belief.unit not in LENGTHS:
        return ""
    if belief.states_unit:
        return "Check the unit that it states, and that of the survey."
    other = next(unit for unit in LENGTHS if unit != belief.unit)
    example = argument("priors", {belief.key: str(replace(belief.prior, unit=other))})
    return f"It was read in {belief.unit}, the survey's unit. If you meant {other}, give {example}."


def _conflict(conflicts: list[_Evidence]) -> str:
    worst = max(conflicts, key=_Evidence.distance)
    belief, names = worst.belief, [each.belief.name for each in conflicts]
    expected, found = (
        _amount(belief, *np.quantile(values, [0.025, 0.975], method="nearest"))
        for values in (_sample(belief.prior), worst.draws)
    )
    return (
        f"The prior on {listed(names, 12)} conflicts with the data. It puts {belief.name} between "
        f"{expected}, and the data put it between {found}. Do not rely on these estimates until "
        f"you have checked the prior. {_unit_advice(belief)}"
    ).strip()
