"""The posterior of a tiny spatial survey by brute force. It imports nothing from the package.

Parameters and activity centres are integrated by Gauss-Legendre rules, every station and occasion
is scored one by one, and every matching and every N is listed.
"""

import functools
import itertools
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from types import SimpleNamespace

import numpy as np
from scipy.special import gammaln, xlogy


def rule(lower, upper, count):
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return lower + (nodes + 1) / 2 * (upper - lower), weights * (upper - lower) / 2


def product_rule(ranges, count):
    rules = [rule(*each, count) for each in ranges]
    nodes = [axis.ravel() for axis in np.meshgrid(*(r[0] for r in rules), indexing="ij")]
    return nodes, functools.reduce(np.multiply.outer, [r[1] for r in rules]).ravel()


def rectangles(boxes, count):
    """Nodes and weights on a union of rectangles, each (xmin, ymin, xmax, ymax)."""
    parts = [product_rule([(x0, x1), (y0, y1)], count) for x0, y0, x1, y1 in boxes]
    points = np.concatenate([np.column_stack(nodes) for nodes, _ in parts])
    return points, np.concatenate([weights for _, weights in parts])


def matchings(lefts, rights):
    if not lefts:
        yield []
        return
    yield from matchings(lefts[1:], rights)
    for right in rights:
        for rest in matchings(lefts[1:], [r for r in rights if r != right]):
            yield [(lefts[0], right), *rest]


@dataclass
class Case:
    stations: list
    #: By station and occasion: the number of cameras, or the effort.
    operation: list
    #: For each history, its records as (station, occasion, flank). Names start with C, L or R.
    histories: dict
    nodes: tuple
    #: The bounds of each parameter's uniform prior.
    ranges: dict
    #: ``outcome(theta, at, flanks)`` is the chance of exactly those records; see ``log_outcome``.
    outcome: object
    sigma: object = lambda theta, kind: theta["sigma"]
    #: ``shares(theta)`` gives the share of each class, and ``kinds`` the known class of a history.
    shares: object = lambda theta: {None: 1.0}
    kinds: dict = field(default_factory=dict)
    density: object = lambda theta: 1.0
    log_prior: object = lambda theta: 0.0
    log_prior_n: object = lambda total: 0.0 * total
    largest_n: int = 300
    marked: int = 0
    order: int = 6
    #: Whether ``outcome`` looks at the occasion, and at the animal's experience.
    timed: bool = False
    learns: bool = False


class Enumeration:
    def __init__(self, case):
        self.case = case
        nodes, self.prior = product_rule(case.ranges.values(), case.order)
        self.theta = {name: x[:, None] for name, x in zip(case.ranges, nodes, strict=True)}
        self.prior = self.prior * np.exp(np.ravel(case.log_prior(self.theta)))
        weights = case.nodes[1] * case.density(self.theta)
        self.weights = weights / weights.sum(axis=-1, keepdims=True)
        self.shares = {kind: np.ravel(share) for kind, share in case.shares(self.theta).items()}
        self.log_outcome = functools.cache(self.log_outcome)
        self.by_class = functools.cache(self.by_class)

    def log_outcome(self, kind, station, occasion, working, caught, caught_here, flanks):
        squared = ((self.case.nodes[0] - self.case.stations[station]) ** 2).sum(axis=1)
        g = np.exp(-squared / (2 * self.case.sigma(self.theta, kind) ** 2))
        at = SimpleNamespace(g=g, kind=kind, station=station, occasion=occasion, working=working)
        at.caught, at.caught_here = caught, caught_here
        return np.log(np.maximum(self.case.outcome(self.theta, at, flanks), 1e-300))

    def by_class(self, names):
        """For each class, its share times the likelihood of one animal with these histories."""
        case = self.case
        records = [record for name in names for record in case.histories[name]]
        cells = Counter()
        for station, row in enumerate(case.operation):
            for occasion, working in enumerate(row):
                earlier = [r[0] for r in records if r[1] < occasion and case.learns]
                flanks = "".join(sorted(r[2] for r in records if r[:2] == (station, occasion)))
                time = occasion if case.timed else None
                cells[station, time, working, bool(earlier), station in earlier, flanks] += 1
        found = {}
        for kind, share in self.shares.items():
            fits = all(case.kinds.get(name, kind) == kind for name in names)
            log_f = sum(n * self.log_outcome(kind, *cell) for cell, n in cells.items())
            found[kind] = fits * share * (np.exp(log_f) * self.weights).sum(axis=1)
        return found

    def terms(self):
        """For each matching: its pairs, its likelihood by theta, and E[x], E[x²] of each count."""
        case, names = self.case, list(self.case.histories)
        missed = self.by_class(())
        unseen = sum(missed.values())[:, None]
        sides = ([name for name in names if name[0] == side] for side in "LR")
        for pairs in matchings(*sides):
            animals = pairs + [(n,) for n in names if n not in itertools.chain(*pairs)]
            n = len(animals) - case.marked
            total = np.arange(n, case.largest_n - case.marked + 1)
            ways = gammaln(total + 1) - gammaln(total - n + 1) + case.log_prior_n(total)
            by_total = np.exp(ways + xlogy(total - n, unseen))
            each = [self.by_class(animal) for animal in animals]
            likelihood = by_total.sum(axis=1) * np.prod([sum(m.values()) for m in each], axis=0)
            if not likelihood.any():
                continue
            by_total /= by_total.sum(axis=1, keepdims=True)
            detected = sum(any(case.histories[name] for name in animal) for animal in animals)
            counts = {
                "N": [by_total @ (total + case.marked) ** power for power in (1, 2)],
                "n_detected": [detected, detected**2],
            }
            rest, rest_squared = (by_total @ (total - n) ** power for power in (1, 2))
            for kind in filter(None, self.shares):
                p, chances = missed[kind] / unseen[:, 0], [m[kind] / sum(m.values()) for m in each]
                mean = sum(chances) + rest * p
                variance = sum(c * (1 - c) for c in chances) + rest * p * (1 - p)
                counts[f"N[{kind}]"] = [mean, variance + (rest_squared - rest**2) * p**2 + mean**2]
            yield pairs, likelihood, counts

    def posterior(self, other_evidence=1.0):
        """Shaped like a case of expected.json."""
        sums, matches, evidence = defaultdict(lambda: np.zeros(2)), Counter(), 0.0
        parameters = {name: [x[:, 0], x[:, 0] ** 2] for name, x in self.theta.items()}
        for pairs, likelihood, counts in self.terms():
            weight = self.prior * likelihood * other_evidence
            evidence += weight.sum()
            for name, powers in (counts | parameters).items():
                sums[name] += [(weight * power).sum() for power in powers]
            matches.update(dict.fromkeys(map(" ".join, pairs), weight.sum()))
        moments = {name: total / evidence for name, total in sums.items()}
        return {
            name: {"mean": mean, "sd": max(square - mean**2, 0) ** 0.5}
            for name, (mean, square) in moments.items()
        } | {"matches": {pair: weight / evidence for pair, weight in matches.items()}}


class Tracked(Enumeration):
    """Every fix is scored one by one, at every node."""

    def __init__(self, case, fixes):
        super().__init__(case)
        self.fixes, self.plain = fixes, self.weights

    def log_density(self, name, nodes, kind):
        variance = self.case.sigma(self.theta, kind) ** 2
        squares = (((nodes - fix) ** 2).sum(axis=1) for fix in self.fixes.get(name, []))
        return sum(-x / (2 * variance) - np.log(2 * np.pi * variance) for x in squares)

    def by_class(self, names):
        found = {}
        for kind in self.shares:
            logs = sum(self.log_density(name, self.case.nodes[0], kind) for name in names)
            self.weights = self.plain * np.exp(logs)
            found[kind] = super().by_class(names)[kind]
        return found

    def stray(self, name):
        """A collar of unknown class, whose centre may be anywhere."""
        nodes, weights = rectangles([(-4, -4, 5, 5)], 60)
        return sum(
            share * (np.exp(self.log_density(name, nodes, kind)) @ weights)
            for kind, share in self.shares.items()
        )
