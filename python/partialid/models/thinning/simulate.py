"""Simulates counts of samples, and then takes the identity from some of them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ...errors import ModelError
from ...survey import Survey
from ..run import whole_number
from ..simulation import Simulation, Truth
from ..spatial.classes import sample_traits
from ..spatial.records import Catalogue, Records
from ..spatial.simulate import Population, Tracking, id_suffix, simulated
from ..spatial.structure import Structure

MOST_SAMPLES = 5_000_000
#: Work is cut into pieces of about this many numbers.
_PIECE = 1_000_000


@dataclass(frozen=True)
class Samples:
    """Each sample's animal, station and occasion, from zero."""

    who: NDArray[np.intp]
    station: NDArray[np.intp]
    occasion: NDArray[np.intp]

    @staticmethod
    def draw(
        structure: Structure,
        population: Population,
        rng: np.random.Generator,
        overdispersion: float = 0.0,
    ) -> Samples:
        return Samples(*_samples(structure, population, rng, overdispersion))

    @property
    def order(self) -> NDArray[np.intp]:
        return np.lexsort((self.who, self.station, self.occasion))

    def in_order(self) -> Samples:
        order = self.order
        return Samples(self.who[order], self.station[order], self.occasion[order])

    def happens(
        self, structure: Structure, place: int, population: Population, rng: np.random.Generator
    ) -> NDArray[np.bool_]:
        """For each sample, an event whose chance is the rate at ``place``."""
        chances = structure.rates[place].evaluate(population.values)[0, 0]
        chance = np.broadcast_to(chances, structure.in_use.shape)[self.station, self.occasion]
        return np.asarray(rng.random(len(chance)) < chance)

    def catalogue(self, identified: NDArray[np.bool_]) -> Catalogue:
        rows, history = np.arange(len(self.who)), np.where(identified, self.who, -1)
        records = Records(rows, history, self.station, self.occasion, np.zeros_like(rows))
        return Catalogue(records, np.full(self.who.max(initial=0) + 1, "complete"))

    def table(
        self,
        names: pl.Series,
        identified: NDArray[np.bool_],
        animals: pl.DataFrame,
        shown: Mapping[str, float],
        rng: np.random.Generator,
    ) -> pl.DataFrame:
        """The detections. ``shown`` has the chance that a sample shows each trait."""
        who = names.gather(self.who).set(pl.Series(~identified), None)
        columns = {"individual": who, "station_index": self.station, "occasion": self.occasion + 1}
        return pl.DataFrame(columns).with_columns(
            animals[trait].gather(self.who).set(pl.Series(rng.random(len(who)) >= chance), None)
            for trait, chance in shown.items()
        )


def _samples(
    structure: Structure, population: Population, rng: np.random.Generator, overdispersion: float
) -> NDArray[np.intp]:
    effort = structure.survey.effort
    rate = structure.rates[0].evaluate(population.values)[:, 0] * effort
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
    return np.concatenate(pieces, axis=1)


def shares_shown(structure: Structure) -> dict[str, float]:
    """For each trait, the share of the samples that show it: of the unidentified, if any."""
    survey = structure.survey
    blank = sample_traits(survey, structure.classes.levels).filter(survey.individual_index < 0)
    table = blank if len(blank) else survey.individuals
    return {trait: table[trait].count() / (len(table) or 1) for trait in structure.classes.levels}


def _thinned(
    structure: Structure, population: Population, rng: np.random.Generator
) -> tuple[Samples, NDArray[np.bool_]]:
    """The samples, and which of them are identified."""
    clumping = [rate.evaluate(population.values).item() for rate in structure.rates[2:]]
    samples = Samples.draw(structure, population, rng, *clumping)
    return samples.in_order(), samples.happens(structure, 1, population, rng)[samples.order]


def thinned_catalogue(
    structure: Structure, population: Population, rng: np.random.Generator
) -> Catalogue:
    samples, identified = _thinned(structure, population, rng)
    return samples.catalogue(identified)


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
    marked = whole_number("marked", marked, 0, size)
    samples, identified = _thinned(structure, population, rng)
    names = animal_names(structure, size)

    detections = samples.table(names, identified, population.frame(structure), shown, rng)
    roster = names.head(marked).to_frame("individual") if marked else None
    fixes = tracking.draw(structure, population, names.head(marked), rng)
    survey = simulated(
        structure.survey, detections, marked=roster, traits=list(shown) or None, telemetry=fixes
    )
    return conclude(
        structure, population, survey, samples.who, identified, marked=marked, listed=marked
    )


def animal_names(structure: Structure, size: int) -> pl.Series:
    numbers = pl.Series(np.arange(1, size + 1)).cast(pl.String).str.zfill(len(str(size)))
    return "C" + numbers + id_suffix(structure)


def conclude(
    structure: Structure,
    population: Population,
    survey: Survey,
    who: NDArray[np.intp],
    identified: NDArray[np.bool_],
    *,
    marked: int,
    listed: int,
) -> Simulation[Survey]:
    """Adds the truth. So many of the first animals are ``marked``, and ``listed`` on a roster."""
    size = len(population.centres)
    named, number = np.bincount(who[identified], minlength=size), np.arange(size)
    animals = population.frame(structure).with_columns(
        marked=pl.Series(number < marked),
        complete=pl.when(pl.Series((number < listed) | (named > 0))).then(
            animal_names(structure, size)
        ),
        left=pl.lit(None, pl.String),
        right=pl.lit(None, pl.String),
        samples=pl.Series(np.bincount(who, minlength=size)),
        identified=pl.Series(named),
    )
    truth = population.truth(structure, int(np.count_nonzero(named)))
    return Simulation(survey, Truth(truth, animals, animals.select("left", "right").clear()))
