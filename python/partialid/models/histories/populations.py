"""Simulates who is seen when, in a closed population or an open one."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...errors import ModelError
from ...survey import Histories
from ..run import parse_seed
from ..simulation import Simulation
from .bound import BoundHistories
from .entry import Entry
from .links import inverse_link
from .simulate import Animals, draw_classes, population_size, record, true_values


def _closed(
    bound: BoundHistories, given: Mapping[str, float], known: float, rng: np.random.Generator
) -> Simulation[Histories]:
    p, occasions = bound.chances["p"], bound.layout.occasions
    truth = true_values(bound, given, ["N", "n_detected", *bound.by_class("N")])
    size = population_size("N", given, occasions)
    classes = draw_classes(bound, truth, size, rng)
    sampled = bound.layout.sampled_by_class()[classes]
    cells = p.cells.of(np.arange(len(bound.layout.classes))[:, None], np.arange(2))
    linear, effects = p.linear(truth)[0, cells], p.draw_effects(truth, size, rng)
    seen, captured = np.zeros((size, occasions), dtype=bool), np.zeros(size, dtype=bool)
    for occasion in range(occasions):
        fixed = linear[classes, captured.astype(np.intp), occasion]
        seen[:, occasion] = rng.random(size) < inverse_link("logit", fixed + effects)
        seen[:, occasion] &= sampled[:, occasion]
        captured |= seen[:, occasion]
    animals = {"h_p": effects} if p.is_random else {}
    population = Animals(seen, sampled, classes, animals)
    return record(bound, {"N": size, **truth}, population, known, rng)


def _open(
    bound: BoundHistories, given: Mapping[str, float], known: float, rng: np.random.Generator
) -> Simulation[Histories]:
    layout, entry = bound.layout, Entry(bound)
    counts = ["n_detected", *bound.by_class("n_detected")]
    truth = true_values(bound, given, [*counts, *entry.names()])
    size = population_size("n_detected", given, layout.occasions)
    if bound.is_by_animal:
        # Each animal takes the covariates, dots and first capture of one in the design.
        designed = len(layout.firsts)
        like = np.arange(size) if size == designed else rng.integers(designed, size=size)
        classes = draw_classes(bound, truth, size, rng, layout.allowed()[like])
        first, sampled = layout.firsts[like], layout.sampled[like]
    else:
        like, classes = np.zeros(size, dtype=np.intp), draw_classes(bound, truth, size, rng)
        first, sampled = entry.draw(given, classes, rng), layout.sampled_by_class()[classes]
    animals: dict[str, Any] = {"cohort": first + 1}
    happens = {}
    for name, chance in bound.chances.items():
        effects, linear = chance.draw_effects(truth, size, rng), chance.linear(truth)
        linear = linear[like[:, None] % len(linear), chance.cells.of(classes, first)]
        chances = inverse_link(chance.link, linear + effects[:, None])
        lengths = np.append(1.0, layout.intervals) if name == "phi" else 1.0
        happens[name] = rng.random(linear.shape) < chances**lengths
        if chance.is_random:
            animals[f"h_{name}"] = effects
    since = np.arange(layout.occasions) - first[:, None]
    alive = np.logical_and.accumulate(happens["phi"] | (since <= 0), axis=1)
    seen = (since == 0) | ((since > 0) & alive & happens["p"] & sampled)
    animals["last_alive"] = alive.sum(axis=1)
    population = Animals(seen, sampled, classes, animals, like)
    return record(bound, truth, population, known, rng)


def simulate_histories(
    bound: BoundHistories, given: Mapping[str, float], known: float, seed: object
) -> Simulation[Histories]:
    simulate = _open if bound.is_open else _closed
    return simulate(bound, given, known, np.random.default_rng(parse_seed(seed)))


def population_from_prior(bound: BoundHistories, rng: np.random.Generator) -> dict[str, float]:
    if bound.is_open and not bound.abundance.is_proper:
        raise ModelError(
            "The number of animals cannot be drawn from a flat prior. Give one such as "
            "priors={'n_detected': NegativeBinomial(100, 20)}."
        )
    entries = Entry(bound).from_prior(rng) if bound.is_open else {}
    return {bound.abundance.name: bound.abundance.draw_from_prior(rng), **entries}
