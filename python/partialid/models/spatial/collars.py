"""Telemetry: each collar's fixes as one Gaussian factor, and what they say of sigma alone."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl

from ...errors import Concern
from ...wording import figure
from ..parameters import Floats
from .classes import Classes

if TYPE_CHECKING:
    from .structure import Structure

#: Collars and records disagree if their sigmas are this many standard deviations apart.
_FAR = 2.8
_DRAWS = 4000


@dataclass(frozen=True)
class Collar:
    individual: str
    count: int
    centre: tuple[float, float]
    #: The sum of the fixes' squared distances from their centre.
    spread: float
    #: The classes that its known traits allow, as bits.
    classes: int
    #: Its row of the histories, if it has one.
    history: int | None

    def encode(self) -> dict[str, Any]:
        """``Cluster`` in the Rust core."""
        return {"count": self.count, "centre": self.centre, "spread": self.spread}


def collars_of(fixes: pl.DataFrame, individuals: pl.DataFrame, classes: Classes) -> list[Collar]:
    if fixes.is_empty():
        return []
    traits = [
        pl.col(t).drop_nulls().first() if t in fixes.columns else pl.lit(None, pl.String).alias(t)
        for t in classes.levels
    ]
    squares = sum(((pl.col(axis) - pl.col(axis).mean()) ** 2).sum() for axis in "xy")
    table = fixes.group_by("individual", maintain_order=True).agg(
        pl.len(), pl.col("x", "y").mean(), *traits, _spread=squares
    )
    rows = {name: row for row, name in enumerate(individuals["individual"])}
    of_history, collars = classes.allowed(individuals), []
    listing = table.select("individual", "len", "x", "y", "_spread").rows()
    for (name, count, x, y, spread), allowed in zip(listing, classes.allowed(table), strict=True):
        row = rows.get(name)
        allowed = allowed if row is None else allowed & of_history[row] or of_history[row]
        collars.append(Collar(name, count, (x, y), spread, allowed, row))
    return collars


def _by_sigma(structure: Structure) -> dict[int, tuple[str, list[Collar]]]:
    """For each row of sigma's predictor that collars of known class inform: a name, and those."""
    classes, found = structure.classes, dict[int, tuple[str, list[Collar]]]()
    by_session = structure.sigma.index.shape[2] > 1
    for part in structure.parts:
        rows = part.sigma_by_group.index
        for collar in part.collars:
            groups = [g for c, g in enumerate(classes.groups) if collar.classes >> c & 1]
            if len({*rows[groups]}) == 1 and collar.spread > 0:
                labels = [part.session] * by_session
                labels += [classes.group_labels[groups[0]]] * (len({*rows}) > 1)
                name = f"sigma[{':'.join(map(str, labels))}]" if labels else "sigma"
                found.setdefault(int(rows[groups[0]]), (name, []))[1].append(collar)
    return found


def sigma_sources(
    structure: Structure, without_fixes: Mapping[str, Any] | None
) -> tuple[pl.DataFrame, list[str]]:
    """Sigma from each source alone, and warnings where they disagree.

    ``without_fixes`` holds the draws of a fit to the records alone, if they allow one.
    """
    rng, rows, warnings = np.random.default_rng(0), [], list[str]()
    values = None if without_fixes is None else structure.values(without_fixes)
    for row, (name, collars) in _by_sigma(structure).items():
        # Under a flat prior on sigma, the fixes' spread over 2 sigma² follows a gamma law.
        shape = sum(collar.count - 1 for collar in collars) - 0.5
        spread = sum(collar.spread for collar in collars)
        sources: dict[str, Floats] = {
            "collars": np.sqrt(spread / 2 / rng.gamma(shape, size=_DRAWS))
        }
        if values is not None:
            one = structure.sigma.rows(np.array([row]))
            sources["records"] = np.array([one.evaluate(each)[0] for each in values])
        for source, draws in sources.items():
            rows.append((name, source, *np.quantile(draws, [0.5, 0.025, 0.975]).tolist()))
        logs = [np.log(draws) for draws in sources.values()]
        if abs(logs[0].mean() - logs[-1].mean()) > _FAR * np.hypot(logs[0].std(), logs[-1].std()):
            medians = (float(np.median(draws)) for draws in sources.values())
            amounts = [f"{figure(median)} {structure.survey.units}" for median in medians]
            wording = (
                f"The collars and the records disagree about {{}}: the fixes put it at "
                f"{amounts[0]} and the records at {amounts[1]}. The estimates lean to the fixes. "
                "Check that those are of the survey's season and of typical animals, and far "
                "enough apart in time; or fit without them."
            )
            warnings.append(Concern.about(name, wording))
    schema = {"parameter": pl.String, "source": pl.String}
    numbers = dict.fromkeys(("median", "lower", "upper"), pl.Float64)
    return pl.DataFrame(rows, {**schema, **numbers}, orient="row"), warnings
