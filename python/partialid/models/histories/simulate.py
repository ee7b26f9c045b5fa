"""Checks the values of a simulation, and turns who was seen when into recorded histories."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from ...data.arrays import Bools, Floats, Ints, rows_with
from ...errors import ModelError
from ...survey import Histories
from ...wording import suggest
from ..formula import INTERCEPT
from ..parameters import POSITIVE, PROBABILITY, REAL, complete_shares
from ..run import whole_number
from ..simulation import Simulation, Truth
from .bound import BoundHistories
from .links import apply_link

#: Animals times occasions.
_MOST_CELLS = 200_000_000


@dataclass(frozen=True)
class Animals:
    """Simulated animals."""

    #: By animal and occasion.
    seen: Bools
    sampled: Bools
    classes: Ints
    #: Further columns of the truth.
    columns: Mapping[str, Any]
    #: The history of the design whose numeric covariates each animal has.
    like: Ints | None = None


def draw_each(weights: Floats, rng: np.random.Generator) -> Ints:
    """A column for each row, in proportion to its weights."""
    totals = weights.cumsum(axis=1)
    return np.asarray((totals <= rng.random((len(totals), 1)) * totals[:, -1:]).sum(axis=1))


def draw_classes(
    bound: BoundHistories,
    truth: Mapping[str, float],
    size: int,
    rng: np.random.Generator,
    allowed: Bools | bool = True,
) -> Ints:
    if not (shares := [truth[name] for name in bound.by_class("share")]):
        return np.zeros(size, dtype=np.intp)
    return draw_each(np.tile(np.add(shares, 1e-300), (size, 1)) * allowed, rng)


def population_size(name: str, given: Mapping[str, float], occasions: int) -> int:
    if name not in given:
        raise ModelError(f"Give {name}, the number of animals to simulate.")
    return whole_number(name, given[name], 0, _MOST_CELLS // occasions)


def true_values(
    bound: BoundHistories, given: Mapping[str, float], others: Iterable[str]
) -> dict[str, float]:
    """The value of each reported parameter. ``others`` names what else may be given."""
    values, units = dict(given), bound.units
    for name, chance in bound.chances.items():
        if name in values and chance.cells.columns == [INTERCEPT] and chance.names[0] not in values:
            if not 0 < values[name] < 1:
                raise ModelError(f"{name} must lie between 0 and 1, not at {values[name]}.")
            values[chance.names[0]] = apply_link(chance.link, values.pop(name))
    equal = "delta_1" in units and not bound.marks.by_type
    if equal and "delta_1" in values:
        values.setdefault("delta_2", values["delta_1"])
    if shares := bound.by_class("share"):
        complete_shares(tuple(shares), values)
    valid = [*units, *others]
    for name in values:
        if name not in valid:
            raise ModelError(
                f"With the data type {bound.layout.data_type!r}, this model has no parameter "
                f"{name!r}. {suggest(name, valid)}"
            )
    sds = [f"sigma_{name}" for name in bound.chances]
    for name, unit in units.items():
        if name not in values:
            raise ModelError(f"Give a value for {name}. Needed: {', '.join(units)}.")
        scale = PROBABILITY if unit == "probability" else POSITIVE if name in sds else REAL
        scale.require(name, values[name])
    if values.get("delta_1", 0) + values.get("delta_2", 0) > 1 + 1e-9:
        raise ModelError("delta_1 and delta_2 are shares of the records: their sum is at most 1.")
    if equal and values["delta_1"] != values["delta_2"]:
        raise ModelError("delta='~1' makes delta_1 and delta_2 equal. Use delta='~type'.")
    return {name: values[name] for name in units}


def record(
    bound: BoundHistories,
    truth: Mapping[str, float],
    population: Animals,
    known: float,
    rng: np.random.Generator,
) -> Simulation[Histories]:
    """``known`` is the chance that other evidence completes an identity."""
    layout, chances, seen = bound.layout, bound.marks.chances(truth), population.seen
    detected = np.flatnonzero(seen.any(axis=1))
    codes = seen[detected].astype(np.int8)
    codes[codes > 0] = 1 + rng.choice(4, int(codes.sum()), p=chances / chances.sum())
    two_marks = layout.data_type != "single"
    is_known = (rng.random(len(codes)) < known) & two_marks
    complete = is_known | (codes == 4).any(axis=1) | (not two_marks)
    partial = codes * ~complete[:, None]
    blocks = {"individual": codes * complete[:, None], "left": partial & 1, "right": partial & 2}

    ids: list[str] = []
    rows, owned, columns = [], [], {}
    for column, letter, block in zip(blocks, "ALR", blocks.values(), strict=True):
        # Shuffled, so that a history's number says nothing about its partner's.
        owners = rng.permutation(np.flatnonzero(block.any(axis=1)))
        names = [f"{letter}{number:03d}" for number in range(1, len(owners) + 1)]
        blank = pl.Series(dtype=pl.String).extend_constant(None, len(seen))
        columns[column] = blank.scatter(detected[owners], names) if names else blank
        ids += names
        rows.append(block[owners])
        owned.append(owners)
    owners = np.concatenate(owned)
    traits = pl.DataFrame(
        [pl.Series(name, each)[population.classes] for name, each in layout.trait_columns().items()]
    )
    # Each history lacks a trait as often as those of the design do.
    covariates = [
        column[detected[owners]].scatter(np.flatnonzero(rng.random(len(owners)) < blank), None)
        for column in traits
        for blank in [layout.traits[column.name].null_count() / max(len(layout.firsts), 1)]
    ]
    if population.like is not None:
        covariates += [column[population.like[detected[owners]]] for column in layout.numbers]
    of_occasions = layout.occasion_covariates
    histories = Histories(
        _written(np.concatenate(rows), population.sampled[detected[owners]]),
        ids=ids,
        known=is_known[owners],
        data_type=layout.data_type,
        covariates=pl.DataFrame(covariates) if covariates else None,
        occasion_covariates=of_occasions if of_occasions.width else None,
        intervals=layout.intervals.tolist(),
    )
    columns |= {"detected": pl.Series(rows_with(seen)), **traits.to_dict()}
    table = pl.DataFrame({**columns, **population.columns})
    sizes = np.bincount(population.classes, minlength=len(layout.classes)).tolist()
    truth = {**truth, **dict(zip(bound.by_class(bound.abundance.name), sizes, strict=False))}
    matches = table.select("left", "right").drop_nulls()
    return Simulation(histories, Truth({**truth, "n_detected": len(detected)}, table, matches))


def _written(codes: Any, sampled: Bools) -> Any:
    """The codes, as text if that is needed for dots."""
    return codes if sampled.all() else list(map("".join, np.where(sampled, codes.astype(str), ".")))


def known_share(histories: Histories, animals: float) -> float:
    """Among animals whose marks were never seen at once, the share known from other evidence."""
    at_once = (histories.codes == 4).any(axis=1)
    known = (histories.side == "complete") & ~at_once
    return min(float(known.sum() / max(animals - at_once.sum(), 1)), 1.0)
