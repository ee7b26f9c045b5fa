"""Simulates counts of samples, and then takes the identity from some of them."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ...data import Survey
from ...errors import ModelError
from ..run import whole_number
from ..simulation import Simulation, Truth
from ..spatial.classes import sample_traits
from ..spatial.simulate import Population, Tracking, id_suffix
from ..spatial.structure import Structure

MOST_SAMPLES = 5_000_000
#: Work is cut into pieces of about this many numbers.
_PIECE = 1_000_000


def _samples(
    structure: Structure, population: Population, rng: np.random.Generator
) -> NDArray[np.intp]:
    """Four rows: each sample's animal, station and occasion, and whether it was identified."""
    effort = structure.survey.effort
    lambda0, theta, *rest = (rate.evaluate(population.values)[:, 0] for rate in structure.rates)
    rate, overdispersion = lambda0 * effort, rest[0].item() if rest else 0.0
    animal, station, g = population.encounters(structure)
    group = structure.classes.groups[population.classes[animal]] % len(rate)
    if not (expected := g @ rate.sum(axis=2)[group, station]) <= MOST_SAMPLES:
        raise ModelError(
            f"These values would give about {expected:.3g} samples, and a simulation may have "
            f"{MOST_SAMPLES:,}. Lower lambda0, N or the effort."
        )
    step, pieces = _PIECE // max(len(g), 1) + 1, []
    for start in range(0, effort.shape[1], step):
        means = g[:, None] * rate[group, station, start : start + step]
        if overdispersion > 1e-12:
            means *= rng.gamma(1 / overdispersion, overdispersion, means.shape)
        counts = rng.poisson(means)
        pair, occasion = np.repeat(np.nonzero(counts), counts[counts > 0], axis=1)
        pieces.append(np.stack([animal[pair], station[pair], occasion + start]))
    samples = np.concatenate(pieces, axis=1)
    chance = np.broadcast_to(theta[0], effort.shape)[samples[1], samples[2]]
    return np.vstack([samples, rng.random(len(chance)) < chance])[:, np.lexsort(samples)]


def shares_shown(structure: Structure) -> dict[str, float]:
    """For each trait, the share of the samples that show it: of the unidentified, if any."""
    survey = structure.survey
    blank = sample_traits(survey, structure.classes.levels).filter(survey.individual_index < 0)
    table = blank if len(blank) else survey.individuals
    return {trait: table[trait].count() / (len(table) or 1) for trait in structure.classes.levels}


def simulate_survey(
    structure: Structure,
    given: Mapping[str, float],
    rng: np.random.Generator,
    *,
    marked: int,
    shown: Mapping[str, float],
    tracking: Tracking,
) -> Simulation[Survey]:
    """One session. ``shown`` has the chance that a sample shows each trait."""
    population = Population.draw(structure, given, rng)
    size = len(population.centres)
    is_marked = np.arange(size) < whole_number("marked", marked, 0, size)
    who, station, occasion, identified = _samples(structure, population, rng)

    animals = population.frame(structure)
    names = "C" + animals["animal"].cast(pl.String).str.zfill(len(str(size))) + id_suffix(structure)
    detections = pl.DataFrame(
        {"individual": names.gather(who), "station_index": station, "occasion": occasion + 1}
    ).with_columns(pl.when(pl.Series(identified > 0)).then("individual").alias("individual"))
    detections = detections.with_columns(
        animals[trait].gather(who).set(pl.Series(rng.random(len(who)) >= chance), None)
        for trait, chance in shown.items()
    )
    roster = names.head(marked).to_frame("individual") if marked else None
    fixes = tracking.draw(structure, population, names.head(marked), rng)
    survey = structure.survey.with_detections(
        detections, marked=roster, traits=list(shown) or None, telemetry=fixes
    )

    named = np.bincount(who[identified > 0], minlength=size)
    animals = animals.with_columns(
        marked=pl.Series(is_marked),
        complete=pl.when(pl.Series(is_marked | (named > 0))).then(names),
        left=pl.lit(None, pl.String),
        right=pl.lit(None, pl.String),
        samples=pl.Series(np.bincount(who, minlength=size)),
        identified=pl.Series(named),
    )
    truth = population.truth(structure, int(np.count_nonzero(named)))
    return Simulation(survey, Truth(truth, animals, animals.select("left", "right").clear()))
