"""Simulates spatial surveys: places animals, records them, and then hides what cannot be known."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ...errors import ModelError
from ...survey import Survey
from ...wording import suggest
from ..parameters import Floats
from ..run import whole_number
from ..simulation import Simulation, Truth
from .guesses import station_xy
from .records import Catalogue, Records
from .stack import sessions_of
from .structure import Structure

if TYPE_CHECKING:
    from .matching import MatchingModel
    from .model import SpatialModel

MOST_ANIMALS = 1_000_000
#: Work is cut into pieces of about this many numbers.
PIECE = 1_000_000


def require_chance(name: str, chance: float) -> float:
    if not 0 <= chance <= 1:
        raise ModelError(f"{name} is a probability, so it cannot be {chance!r}.")
    return chance


def simulation_structure(
    model: SpatialModel, design: Survey, levels: Mapping[str, Sequence[str]] | None
) -> Structure:
    named = {name for field in model.formula_fields for name in model.formula(field).variables}
    invents_sex = "sex" in {*(model.traits or ()), *named} and "sex" not in design.traits
    given: dict[str, Sequence[str]] = {"sex": ("F", "M")} if invents_sex else {}
    given |= {trait: tuple(sorted(each)) for trait, each in (levels or {}).items()}
    for session in sessions_of(design).values():
        model._require_stations(session)
    return model._structure(model.with_own_buffer(design), given)


@lru_cache(maxsize=1)
def replication_structure(model: SpatialModel, data: Survey) -> Structure:
    """A check of fit asks for the same one hundreds of times."""
    return simulation_structure(model, data, None)


@dataclass(frozen=True)
class Population:
    values: Floats
    centres: Floats
    classes: NDArray[np.intp]

    @classmethod
    def draw(
        cls, structure: Structure, given: Mapping[str, float], rng: np.random.Generator
    ) -> Population:
        valid = ["N", *structure.parameters.units]
        for name in given:
            if name not in valid:
                raise ModelError(f"This model has no {name} on this design. {suggest(name, valid)}")
        size = whole_number("N", given.get("N"), 0, MOST_ANIMALS)
        return cls.of_size(structure, size, structure.parameters.values(given, rng), rng)

    @classmethod
    def of_size(
        cls, structure: Structure, animals: float, values: Floats, rng: np.random.Generator
    ) -> Population:
        size = whole_number("N", animals, 0, MOST_ANIMALS)
        if not ((sigmas := structure.sigma_by_group.evaluate(values)) > 0).all():
            raise ModelError("sigma must be above 0.")
        weights = None
        if structure.log_density is not None:
            log_density = structure.log_density.evaluate(values)
            weights = np.exp(log_density - log_density.max())
        shares = structure.shares.evaluate(values).clip(0)
        space = structure.survey.state_space
        centres = space.sample(size, rng, weights=weights)
        # A pixel is an area, but one that is narrow beside sigma is as good as its point.
        if (pixel := (space.pixel_area or 0.0) ** 0.5) > sigmas.min() / 2:
            centres = centres + rng.uniform(-pixel / 2, pixel / 2, centres.shape)
        return cls(values, centres, rng.choice(len(shares), size, p=shares / shares.sum()))

    def encounters(self, structure: Structure) -> tuple[NDArray[np.intp], NDArray[np.intp], Floats]:
        """The animals and stations that are within reach of each other, with their ``g``."""
        stations = station_xy(structure.survey)
        sigmas = structure.sigma_by_group.evaluate(self.values)[
            structure.classes.groups[self.classes]
        ]
        step, pieces = PIECE // len(stations) + 1, []
        for start in range(0, max(len(self.centres), 1), step):
            east, north = self.centres[start : start + step].T[..., None] - stations.T[:, None]
            squared = (east**2 + north**2) / sigmas[start : start + step, None] ** 2
            exponent = structure.decay.fall(squared)
            animal, station = np.nonzero(exponent < 20)
            pieces.append((animal + start, station, np.exp(-exponent[animal, station])))
        animal, station, g = (np.concatenate(arrays) for arrays in zip(*pieces, strict=True))
        return animal, station, g

    def frame(self, structure: Structure) -> pl.DataFrame:
        members = structure.classes.members
        traits = {
            trait: pl.Series([member[place] for member in members]).gather(self.classes)
            for place, trait in enumerate(structure.classes.levels)
        }
        x, y = self.centres.T
        return pl.DataFrame({"animal": np.arange(1, len(x) + 1), "x": x, "y": y, **traits})

    def truth(self, structure: Structure, detected: int) -> dict[str, float]:
        size, labels = len(self.centres), structure.classes.labels
        reported = {name: float(x) for name, x in structure.parameters.report(self.values).items()}
        by_class = {f"N[{c}]": int((self.classes == i).sum()) for i, c in enumerate(labels)}
        return {
            "N": size,
            "density": size / structure.hundreds_of_km2,
            **reported,
            **structure.model._derived(reported),
            **(by_class if len(labels) > 1 else {}),
            "n_detected": detected,
        }


#: Draws the records of a population.
Recorder = Callable[[Population, np.random.Generator], Catalogue]


def _record(
    model: MatchingModel, structure: Structure, population: Population, rng: np.random.Generator
) -> pl.DataFrame:
    """Every record, with the animal that made it."""
    survey = structure.survey
    animal, station, g = population.encounters(structure)
    group = structure.classes.groups[population.classes][animal]
    shape = structure.shape + survey.effort.shape
    rates = [np.broadcast_to(rate.evaluate(population.values), shape) for rate in structure.rates]
    learns = structure.shape[1] > 1
    caught, caught_here = np.zeros(len(population.centres), bool), np.zeros(len(g), bool)
    step = 1 if learns else PIECE // max(len(g), 1) + 1
    pieces, flanks = [], []
    for start in range(0, survey.n_occasions, step):
        span = slice(start, start + step)
        experience = caught[animal].astype(np.intp) + caught_here
        chances = model._chances(
            [rate[group, experience, station, span] for rate in rates],
            g[:, None],
            survey.effort[station, span],
            survey.paired_effort[station, span],
        )
        flanks, stacked = list(chances), np.stack(list(chances.values()))
        if model.counts_records:
            counts = rng.poisson(stacked)
        elif model.one_record_per_visit:
            below = rng.random(stacked.shape[1:]) < stacked.cumsum(axis=0)
            counts = (below & (below.cumsum(axis=0) == 1)).astype(np.int64)
        else:
            counts = (rng.random(stacked.shape) < stacked).astype(np.int8)
        flank, pair, occasion = np.repeat(np.nonzero(counts), counts[counts > 0], axis=1)
        pieces.append(np.stack([animal[pair], station[pair], occasion + start + 1, flank]))
        if learns:
            caught[animal[pair]] = caught_here[pair] = True
    who, where, when, flank = np.concatenate(pieces, axis=1)
    records = pl.DataFrame({"animal": who, "station_index": where, "occasion": when})
    if flanks != [""]:
        records = records.with_columns(flank=pl.Series(flanks).gather(flank))
    return records.sort("occasion", "station_index", "animal", maintain_order=True)


def _sides(survey: Survey, records: pl.DataFrame, by_method: bool) -> NDArray[np.str_]:
    """Which catalogue each record goes to: L, R, or B if it identifies the animal outright."""
    if "flank" in records.columns:
        return records["flank"].to_numpy().astype(str)
    if not by_method:
        return np.full(len(records), "B")
    method = survey.stations["method"].gather(records["station_index"])
    return np.where((method == survey.methods[0]).to_numpy(), "L", "R")


def _share_known(survey: Survey) -> float:
    """Roughly how many of the animals with no both-side record had a complete identity."""
    records, individuals = Records.of(survey), survey.individuals
    unproven = ~individuals["marked"].to_numpy()
    if survey.has_flanks:
        unproven[records.history[records.flank == 0]] = False
    sides = individuals["side"].to_numpy()[unproven].tolist()
    partial = max(sides.count("left"), sides.count("right"))
    return float(sides.count("complete") / max(sides.count("complete") + partial, 1))


@dataclass(frozen=True)
class Identities:
    """How much is known of who the animals are; see ``MatchingModel.simulate``."""

    marked: int
    known: float
    trait_known: float

    @staticmethod
    @lru_cache(maxsize=64)
    def like(part: Structure) -> Identities:
        individuals = part.survey.individuals
        shown = individuals.select(pl.col([*part.classes.levels]).is_not_null()).to_numpy()
        trait_known = float(shown.mean()) if shown.size else 1.0
        return Identities(part.abundance.marked, _share_known(part.survey), trait_known)

    def complete(self, size: int, rng: np.random.Generator) -> NDArray[np.bool_]:
        """Which animals have a complete identity whatever their records show."""
        return np.asarray((np.arange(size) < self.marked) | (rng.random(size) < self.known))


@dataclass(frozen=True)
class Tracking:
    """The collars of one session, and the fixes of each."""

    collars: int
    fixes: int

    @staticmethod
    def like(part: Structure) -> Tracking:
        fixes = part.survey.telemetry
        collars = fixes["individual"].n_unique()
        return Tracking(collars, round(len(fixes) / collars) if collars else 1)

    def draw(
        self, part: Structure, population: Population, marked: pl.Series, rng: np.random.Generator
    ) -> pl.DataFrame | None:
        """``marked`` names the population's first animals. Further collars are on outsiders."""
        if not (collars := whole_number("collars", self.collars, 0, 10_000)):
            return None
        if part.model.decay != "gaussian":
            raise ModelError("Collars need Gaussian decay. Leave them out.")
        fixes, own = whole_number("fixes", self.fixes, 1, 10_000), min(collars, len(marked))
        given = part.parameters.report(population.values) | {"N": collars - own}
        others = Population.draw(part, {name: float(x) for name, x in given.items()}, rng)
        classes = np.concatenate([population.classes[:own], others.classes])
        tracked = Population(
            population.values, np.vstack([population.centres[:own], others.centres]), classes
        )
        sigmas = part.sigma_by_group.evaluate(population.values)[part.classes.groups[classes]]
        names = [*marked[:own], *(f"T{k + 1}{id_suffix(part)}" for k in range(collars - own))]
        table = tracked.frame(part).drop("animal").with_columns(individual=pl.Series(names))
        rows = np.repeat(np.arange(collars), fixes)
        east, north = rng.normal(0, sigmas[rows], (2, len(rows)))
        return table[rows].with_columns(x=pl.col("x") + east, y=pl.col("y") + north)


def simulated(design: Survey, detections: pl.DataFrame, **options: Any) -> Survey:
    """The design with simulated records. Its fixes are independent, and no animal lives outside."""
    thinning = {} if options["telemetry"] is None else {"fix_interval": False}
    return design.with_detections(detections, **options, **thinning)._as_whole_world()


def id_suffix(part: Structure) -> str:
    """Keeps the simulated animals of different sessions apart."""
    return "" if part.session is None else f"-{part.session}"


def simulate_survey(
    model: MatchingModel,
    structure: Structure,
    given: Mapping[str, float],
    rng: np.random.Generator,
    identities: Identities,
    tracking: Tracking,
) -> Simulation[Survey]:
    """One session."""
    design, marked = structure.survey, identities.marked
    require_chance("known", identities.known)
    trait_known = require_chance("trait_known", identities.trait_known)
    population = Population.draw(structure, given, rng)
    size = len(population.centres)
    is_marked = np.arange(size) < whole_number("marked", marked, 0, size)
    records = _record(model, structure, population, rng)
    who, side = (
        records["animal"].to_numpy(),
        _sides(design, records, model.sides_are_methods),
    )
    complete = identities.complete(size, rng)
    complete[who[side == "B"]] = True
    side = np.where(complete[who], "C", side)

    animals = population.frame(structure)
    names = {}
    traits = list(structure.classes.levels)
    histories = []
    for letter, column in {"C": "complete", "L": "left", "R": "right"}.items():
        has = np.isin(np.arange(size), who[side == letter]) | (is_marked & (letter == "C"))
        label = pl.lit(letter) + pl.col("animal").cast(pl.String).str.zfill(len(str(size)))
        label += id_suffix(structure)
        names[column] = pl.when(pl.Series(has)).then(label)
        shown = [
            pl.when(pl.Series(rng.random(size) < trait_known)).then(t).alias(t) for t in traits
        ]
        histories.append(animals.select(label.alias("individual"), *shown))
    history = who + size * ((side == "L") + 2 * (side == "R"))
    detections = pl.concat(histories)[history].hstack(records.drop("animal"))
    detections = detections.with_columns(known=pl.Series(side == "C"))
    roster = histories[0].head(marked)
    fixes = tracking.draw(structure, population, roster["individual"], rng)
    survey = simulated(design, detections, marked=roster if marked else None, telemetry=fixes)

    animals = animals.with_columns(marked=pl.Series(is_marked), **names)
    truth = population.truth(structure, len(np.unique(who)))
    return Simulation(survey, Truth(truth, animals, animals.select("left", "right").drop_nulls()))
