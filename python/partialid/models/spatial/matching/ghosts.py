"""Ghosts: records that were filed as animals that do not exist."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from ....data.arrays import Floats, Ints
from ....errors import ModelError
from ...labels import with_session
from ..bound import BoundSession
from ..optional_terms import GHOST_SHARE
from ..records import BOTH, FLANKS
from ..simulate import MOST_ANIMALS, Population
from .encode import DataSet

#: At so small a ``g``, the chance of a record is its hazard.
_FAINT = np.array(1e-7)


def ghost_table(data_sets: Sequence[DataSet], chances: Floats) -> pl.DataFrame:
    """``chances`` has an entry for each history of each data set."""
    tables = [
        with_session(data.individuals.select("individual"), data.part.name) for data in data_sets
    ]
    table = pl.concat(tables).insert_column(1, pl.Series("probability", chances))
    possible = table.filter(np.concatenate([data.may_be_ghost for data in data_sets]))
    return possible.sort("probability", descending=True, maintain_order=True)


@dataclass(frozen=True)
class Ghosts:
    """An entry for each ghost of one session. Occasions count from 0."""

    classes: Ints
    station: Ints
    occasion: Ints
    flank: Ints

    def __len__(self) -> int:
        return len(self.classes)


def _expected_size(part: BoundSession, population: Population, rng: np.random.Generator) -> float:
    """Λ. Without a formula for it, it is drawn from its law given N."""
    if part.density.log_mean is not None:
        return part.density.expected(population.values)
    shape, ratio = part.abundance.prior.shape_and_ratio()
    return rng.gamma(max(len(population.centres) - part.abundance.marked, 0) + shape, ratio)


def _hazards(part: BoundSession, values: Floats) -> tuple[Floats, Ints]:
    """At distance zero and averaged over the animals' effects, by kind of record, group, station
    and occasion; and the flank of each kind."""
    design, terms = part.design, part.optional
    rates = terms.shifted(part.naive_rates(values), terms.sds(values)[0] ** 2 / 2)
    chances = part.model.chances(rates, _FAINT, design.effort, design.paired_effort)
    flanks = np.array([FLANKS.index(flank) if flank else BOTH for flank in chances])
    return np.stack(list(chances.values())) / _FAINT, flanks


def _places(part: BoundSession, around: Floats, sigmas: Floats, rng: np.random.Generator) -> Floats:
    """A centre for each record, in proportion to its ``g``."""
    if part.model.decay == "gaussian":
        return around + sigmas[:, None] * rng.normal(size=around.shape)
    radius, angle = rng.gamma(2, sigmas), rng.uniform(0, 2 * np.pi, len(sigmas))
    return np.asarray(around + radius[:, None] * np.column_stack([np.cos(angle), np.sin(angle)]))


def _relative_density(part: BoundSession, values: Floats) -> Floats:
    """At each point of a mask, with a mean of one; or a single 1 if density is even."""
    if part.density.log_relative is None:
        return np.ones(1)
    log_density = part.density.log_relative.evaluate(values)
    density = np.exp(log_density - log_density.max())
    return np.asarray(density / density.mean())


def draw_ghosts(part: BoundSession, population: Population, rng: np.random.Generator) -> Ghosts:
    """None, unless the model has them.

    They are first drawn as if the highest density filled the plane, where ``g`` integrates to
    2πσ². Each is then kept in proportion to the density at a centre that is drawn for it.
    """
    values, terms, space = population.values, part.optional, part.space
    if terms.ghost_share is None:
        return Ghosts(*np.zeros((4, 0), np.intp))
    if (share := values[terms.ghost_share]) >= 1:
        raise ModelError(f"{GHOST_SHARE.name} must be below 1.")
    hazards, flanks = _hazards(part, values)
    groups, relative = part.classes.groups, _relative_density(part, values)
    sigmas = part.sigma_by_group.evaluate(values)[groups] * terms.recorded_sigma(values)
    density = _expected_size(part, population, rng) * relative.max() / space.area
    # The mean of σ² is that at no effect times `recorded_sigma`, which `sigmas` holds twice.
    areas = 2 * np.pi * sigmas**2 / terms.recorded_sigma(values)
    by_class = share / (1 - share) * density * part.shares.evaluate(values).clip(0) * areas
    means = hazards[:, groups] * by_class[:, None, None]
    if means.sum() > MOST_ANIMALS:
        raise ModelError(f"That makes over {MOST_ANIMALS:,} ghosts. Lower {GHOST_SHARE.name}.")
    totals = means.cumsum()
    cells = np.searchsorted(totals[:-1], rng.random(rng.poisson(totals[-1])) * totals[-1], "right")
    kind, classes, station, occasion = np.unravel_index(cells, means.shape)
    own = sigmas[classes] * np.exp(rng.normal(0, terms.sds(values)[1], len(cells)))
    centres = _places(part, part.design.xy[station], own, rng)
    kept = space.contains(centres) if len(cells) else np.zeros(0, bool)
    if len(relative) > 1:
        from scipy.spatial import KDTree

        nearest = KDTree(space.points).query(centres)[1]
        kept = kept & (rng.random(len(cells)) * relative.max() < relative[nearest])
    return Ghosts(classes[kept], station[kept], occasion[kept], flanks[kind[kept]])
