"""The exact posterior of a tiny mark-resight survey, by summing over who left each sample.

It follows the model's definition and shares no code with the package. Whatever depends on the
parameters is a column, with a row for each set of values. A set of samples is a bit mask.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import reduce

import numpy as np
from scipy import stats


@dataclass
class Session:
    marks: str
    stations: np.ndarray
    effort: np.ndarray
    #: Each is (animal or None, station, occasion, status, traits read as a dict).
    records: list
    nodes: np.ndarray
    weight: np.ndarray
    most: int
    #: These take an animal's traits.
    rate: Callable
    sigma: Callable
    p_marking: Callable
    #: From a station: a marked animal's chances of the statuses, and then an unmarked one's.
    reading: Callable
    share_marked: np.ndarray | None = None
    #: Pairs of traits and their share.
    classes: list = field(default_factory=lambda: [({}, 1.0)])
    #: For each marked animal, the occasions on which it wore its mark.
    roster: Mapping = field(default_factory=dict)
    #: Pairs of a place and its days; and for each animal, its captures at each.
    traps: list = field(default_factory=list)
    captures: Mapping = field(default_factory=dict)
    fixes: Mapping = field(default_factory=dict)
    exponential: bool = False

    @property
    def blank(self):
        return [record for record in self.records if record[0] is None]

    @property
    def names(self):
        return sorted({*self.roster, *(record[0] for record in self.records if record[0])})

    def g(self, traits, place):
        z = np.linalg.norm(self.nodes - place, axis=1) / self.sigma(traits)
        return np.exp(-z if self.exponential else -(z**2) / 2)

    def animal(self, name, traits, worn):
        """By set of unidentified samples, the likelihood of one animal that left just those."""
        rates = [self.rate(traits) * self.g(traits, place) for place in self.stations]

        def sample(who, station, occasion, status, read):
            with_mark, without = self.reading(station)
            chances = with_mark if occasion in worn else without
            agrees = all(traits[trait] == level for trait, level in read.items())
            return rates[station] * chances.get("identified" if who else status, 0.0) * agrees

        term = self.weight / self.weight.sum(axis=-1, keepdims=True)
        term = term * np.exp(-sum(r * e.sum() for r, e in zip(rates, self.effort, strict=True)))
        term = math.prod((sample(*r) for r in self.records if name and r[0] == name), start=term)
        for trap, (place, days) in enumerate(self.traps):
            caught = self.captures.get(name, [0] * len(self.traps))[trap]
            chance = self.p_marking(traits) * self.g(traits, place)
            term = term * chance**caught * (1 - chance) ** (days - caught)
        for fix in self.fixes.get(name, ()):
            term = term * self.g(traits, fix) / self.sigma(traits) ** 2
        terms = [term]
        for record in self.blank:
            factor = sample(*record)
            terms += [each * factor for each in terms]
        return np.array([each.sum(axis=1) for each in terms])

    def kinds(self, name):
        """``animal`` times its prior chance, for each class and each state of being marked."""
        always = range(self.effort.shape[1])
        if self.marks != "natural":
            states = [(name in self.roster, self.roster.get(name, ()), 1.0)]
        else:
            share = self.share_marked
            states = [(True, always, share), (False, (), 1 - share)]
        return {
            (":".join(traits.values()), is_marked): np.ravel(share * chance)
            * self.animal(name, traits, worn)
            for traits, share in self.classes
            for is_marked, worn, chance in states
        }


def together(first, second):
    """For two groups of animals, by the set of samples that they left between them."""
    sets = range(len(first))
    return np.array([sum(first[a] * second[s ^ a] for a in sets if a & s == a) for s in sets])


def between(first, second):
    """The last entry of ``together``."""
    return (first * second[::-1]).sum(axis=0)


@dataclass
class Weights:
    """Of one session, for each set of values: the whole, and that times some quantities."""

    whole: np.ndarray
    by_size: dict
    #: The marked animals, those of each class, and whether an animal left a sample.
    totals: dict
    #: The chance that an animal is sampled or caught.
    seen: np.ndarray


def weigh(session):
    """N is flat up to its limit."""
    names = session.names
    kinds = {name: session.kinds(name) for name in [*names, None]}
    tables = {name: sum(own.values()) for name, own in kinds.items()}
    nobody = np.zeros_like(tables[None])
    nobody[0] = 1
    crowds = [nobody]
    while len(names) + len(crowds) <= session.most:
        crowds.append(together(crowds[-1], tables[None]))
    chosen = 0 if session.marks == "known" else len(names)
    ways = [math.perm(len(names) + latent, chosen) for latent in range(len(crowds))]
    named = reduce(together, (tables[name] for name in names), nobody)
    by_size = {len(names) + k: ways[k] * between(named, crowd) for k, crowd in enumerate(crowds)}

    latent = sum(way * crowd for way, crowd in zip(ways, crowds, strict=True))
    rest = {
        name: reduce(together, (tables[other] for other in names if other != name), latent)
        for name in names
    }
    rest[None] = together(named, sum(k * ways[k] * crowds[k - 1] for k in range(1, len(crowds))))
    totals = {}
    for name, others in rest.items():
        for (label, is_marked), table in kinds[name].items():
            for key in ["N_marked"] * is_marked + [f"N[{label}]"] * bool(label):
                totals[key] = totals.get(key, 0) + between(table, others)
        for number in range(len(session.blank)):
            left_it = np.arange(len(nobody))[:, None] >> number & 1
            totals[name, number] = between(tables[name] * left_it, others)
    return Weights(sum(by_size.values()), by_size, totals, 1 - tables[None][0])


def prior_points(bounds, dirichlets, power):
    """Quasi-random columns: uniform within ``bounds``, and flat over each tuple of shares."""
    count = len(bounds) + sum(len(names) - 1 for names in dirichlets)
    columns = iter(stats.qmc.Sobol(count, seed=1).random_base2(power).T)
    values = {name: low + (high - low) * next(columns) for name, (low, high) in bounds.items()}
    for names in dirichlets:
        cuts = np.sort([next(columns) for _ in names[1:]], axis=0)
        values |= zip(names, np.diff(cuts, axis=0, prepend=0, append=1), strict=True)
    return {name: column[:, None] for name, column in values.items()}
