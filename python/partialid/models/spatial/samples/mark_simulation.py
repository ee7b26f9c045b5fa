"""Simulates mark-resight surveys: marks some animals, and reads each sample by chance."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np
import polars as pl

from partialid.data.arrays import Bools, Floats, Ints
from partialid.errors import ModelError
from partialid.survey import Survey

from ...labels import Label
from ...run import whole_number
from ..bound import BoundSession
from ..records import Catalogue
from ..replication import Replication
from ..simulate import Observed, Population, simulated
from .marks import (
    IDENTIFIED,
    KINDS,
    MARK_SEEN,
    MARKED,
    THETA,
    THETA_UNMARKED,
    UNKNOWN,
    UNMARKED,
    p_marking,
    sample_kinds,
)
from .simulate import Samples, Sampling, animal_names, draw_samples, samples_catalogue, true_animals

Spells = list[tuple[int | None, int | None]]


def complete_values(given: dict[str, float]) -> dict[str, float]:
    """Puts ``mark_seen`` for ``theta_marked``. What is not said of a status is that it shows."""
    given = dict(given)
    if (marked := given.pop("theta_marked", None)) is not None:
        if "theta" not in given:
            raise ModelError(
                "theta_marked needs one value of theta. With a formula, give mark_seen."
            )
        rest = 1 - given["theta"]
        if not 0 <= marked <= rest + 1e-9:
            raise ModelError(
                f"theta and theta_marked are shares of the same samples, so theta_marked must lie "
                f"between 0 and {rest:g}, not at {marked:g}."
            )
        if abs(given.get("mark_seen", marked / (rest or 1)) * rest - marked) > 1e-6:
            raise ModelError("theta_marked is (1 − theta) · mark_seen. Give only one of the two.")
        given.setdefault("mark_seen", min(marked / rest, 1.0) if rest else 1.0)
    families = {Label.typed(name).family for name in given}
    return {name: 1.0 for name in ("mark_seen", "theta_unmarked") if name not in families} | given


@dataclass(frozen=True)
class Wearing:
    """When the animals on a roster wear their marks."""

    #: The patterns, which the animals take in turn: each one's spells, and its share of each
    #: occasion. There are none if marks are always worn.
    spells: list[Spells]
    worn: Floats

    @staticmethod
    def of(part: BoundSession, pairs: Sequence[tuple[int, int]]) -> Wearing:
        occasions, spells = np.arange(1, part.session.n_occasions + 1), list[Spells]()
        worn = np.zeros((len(pairs), len(occasions)))
        for row, pair in zip(worn, pairs, strict=True):
            if np.shape(pair) != (2,):
                raise ModelError(f"worn must list pairs such as (1, 4), not {pair!r}.")
            first = whole_number("The first occasion in worn", pair[0], 1, len(occasions))
            last = whole_number("The last occasion in worn", pair[1], first, len(occasions))
            row[first - 1 : last] = 1
            spells.append([(first, last)])
        return Wearing(spells, worn)

    @staticmethod
    @lru_cache(maxsize=64)
    def like(part: BoundSession) -> Wearing:
        session, spells = part.session, dict[str, Spells]()
        on_roster = session.records.individuals["marked"].to_numpy()
        worn = session.worn[on_roster]
        if (worn == 1).all():
            return Wearing([], worn[:0])
        for name, first, last in session.roster.rows():
            spells.setdefault(name, []).append((first, last))
        names = session.records.individuals["individual"].filter(on_roster)
        return Wearing([spells[name] for name in names], worn)


def _captures(part: BoundSession, population: Population, rng: np.random.Generator) -> Ints:
    """Three rows: each capture's animal, trap and occasion."""
    if part.marks.kind != "captured" or (marking := part.session.marking) is None:
        return np.zeros((3, 0), np.intp)
    groups = part.classes.groups[population.classes]
    sigma = part.sigma_by_group.evaluate(population.values)[groups]
    p = p_marking(part).evaluate(population.values)[groups]
    pieces = []
    for trap, (at, days) in enumerate(zip(marking.xy, marking.effort, strict=True)):
        squared = ((population.centres - at) ** 2).sum(axis=1) / sigma**2
        near = np.flatnonzero((fall := part.decay.fall(squared)) < 20)
        chance, (whole, rest) = (p * np.exp(-fall))[near, None], np.divmod(days, 1)
        counts = rng.binomial(whole.astype(int), chance)
        counts += rng.random(counts.shape) < 1 - (1 - chance) ** rest
        animal, occasion = np.repeat(np.nonzero(counts), counts[counts > 0], axis=1)
        pieces.append(np.stack([near[animal], np.full_like(animal, trap), occasion]))
    return np.concatenate(pieces, axis=1)


def _mark(
    part: BoundSession, population: Population, known: int, rng: np.random.Generator
) -> tuple[Population, int, Ints]:
    """The population with its marked animals first, their number, and the captures."""
    size, captures = len(population.centres), _captures(part, population, rng)
    if part.marks.kind == "known":
        return population, whole_number("marked", known, 0, size), captures
    if part.marks.share is not None:
        return population, rng.binomial(size, population.values[part.marks.share]), captures
    caught = np.isin(np.arange(size), captures[0])
    order = np.argsort(~caught, kind="stable")
    captures[0] = np.argsort(order)[captures[0]]
    moved = Population(
        population.values,
        population.centres[order],
        population.classes[order],
        population.effects[order],
    )
    return moved, int(caught.sum()), captures


class Sightings(NamedTuple):
    #: So many of its first animals are ``marked``, and ``listed`` on a roster.
    population: Population
    marked: int
    listed: int
    #: The place of each listed animal's spells in the ``Wearing``, if it has any.
    pattern: Ints | None
    #: Three rows: each capture's animal, trap and occasion.
    captures: Ints
    samples: Samples
    #: Whether each sample is identified, and its status.
    named: Bools
    status: Ints


def _sight(
    part: BoundSession,
    population: Population,
    known: int,
    marking: Wearing,
    rng: np.random.Generator,
) -> Sightings:
    population, marked, captures = _mark(part, population, known, rng)
    listed = 0 if part.marks.kind == "natural" else marked
    # Captures that outnumber the patterns, or fall short of them, favour none.
    patterns = len(marking.spells)
    pattern = np.resize(rng.permutation(patterns), listed) if patterns else None
    worn = np.zeros((marked + 1, part.session.n_occasions))
    worn[:marked] = 1 if pattern is None else marking.worn[pattern]

    samples = draw_samples(part, population, rng).in_order()
    share_worn = worn[samples.who.clip(max=marked), samples.occasion]
    has_mark = rng.random(len(samples.who)) < share_worn
    named = samples.happens(part, THETA, population, rng)
    shows_mark = has_mark & (named | samples.happens(part, MARK_SEEN, population, rng))
    shows_none = ~has_mark & samples.happens(part, THETA_UNMARKED, population, rng)
    status = np.select([shows_mark, shows_none], [MARKED, UNMARKED], UNKNOWN)
    named &= has_mark
    return Sightings(population, marked, listed, pattern, captures, samples, named, status)


def observe_marked(
    part: BoundSession,
    design: Survey,
    population: Population,
    rng: np.random.Generator,
    sampling: Sampling | None = None,
    worn: Sequence[tuple[int, int]] = (),
) -> Observed:
    marking = Wearing.of(part, worn) if sampling else Wearing.like(part)
    known, shown, tracking = sampling or Sampling.like(part)
    if part.marks.kind == "natural" and marking.spells:
        raise ModelError("Natural marks are always worn. Leave worn out.")
    drawn = _sight(part, population, known, marking, rng)
    population, marked, listed, pattern, captures, samples, named, _ = drawn
    size = len(population.centres)
    names, animals = animal_names(part, size), population.frame(part)
    roster = animals.head(listed).select(names.head(listed).alias("individual"), *shown)
    if pattern is not None:
        spells = [(row, *spell) for row, own in enumerate(pattern) for spell in marking.spells[own]]
        table = pl.DataFrame(spells, dict.fromkeys(("row", "from", "to"), pl.Int64), orient="row")
        roster = roster[table["row"]].hstack(table.drop("row"))
    caught = {"individual": names.gather(captures[0]), "station_index": captures[1]}
    caught["occasion"] = captures[2] + 1
    detections = samples.table(names, named, animals, shown, rng)
    survey = simulated(
        design,
        detections.with_columns(status=pl.Series(KINDS).gather(drawn.status)),
        marked=roster if listed else None,
        marking_detections=pl.DataFrame(caught) if captures.size else None,
        traits=list(shown) or None,
        telemetry=tracking.draw(part, population, names.head(listed), rng),
    )
    detected = len(np.unique(samples.who[named]))
    counts = {"n_detected": detected, "N_marked": marked, "N_unmarked": size - marked}
    return Observed(survey, true_animals(part, population, samples.who, named, marked), counts)


def _recorded(part: BoundSession, population: Population, rng: np.random.Generator) -> Catalogue:
    drawn = _sight(part, population, part.abundance.marked, Wearing.like(part), rng)
    kinds = np.where(drawn.named, IDENTIFIED, drawn.status)
    captures = np.bincount(drawn.captures[0])
    return replace(drawn.samples.catalogue(drawn.named), kinds=kinds, captures=captures)


def _catalogue(part: BoundSession) -> Catalogue:
    marking = part.session.marking if part.marks.kind == "captured" else None
    captures = np.zeros(0, np.intp) if marking is None else marking.counts.sum(axis=1)
    kinds = sample_kinds(part.detections)
    return replace(samples_catalogue(part), kinds=kinds, captures=captures[captures > 0])


RESIGHTED = Replication(observe_marked, lambda part: partial(_recorded, part), _catalogue)
