"""The exact posterior of a tiny survey, by listing every assignment of its unidentified samples.

It follows the paper's hierarchy (true counts, then binomial thinning) and shares no code with
the package. Centres and parameters are integrated by quadrature.
"""

import itertools
import math
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cache

import numpy as np
from scipy import special, stats


def gauss(low, high, count):
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return low + (nodes + 1) * (high - low) / 2, weights * (high - low) / 2


def rectangles(boxes, per_unit=7):
    """Quadrature nodes and weights over boxes of (xmin, ymin, xmax, ymax)."""
    points, weights = [], []
    for x0, y0, x1, y1 in boxes:
        x, across = gauss(x0, x1, math.ceil(per_unit * (x1 - x0)))
        y, up = gauss(y0, y1, math.ceil(per_unit * (y1 - y0)))
        points += itertools.product(x, y)
        weights += list(np.outer(across, up).ravel())
    return np.array(points), np.array(weights)


def splits(total, parts):
    """Every way to share ``total`` samples among ``parts`` animals."""
    for owners in itertools.combinations_with_replacement(range(parts), total):
        yield [owners.count(animal) for animal in range(parts)]


def uniform_grid(bounds):
    """Columns of values and their masses, for parameters that are uniform within ``bounds``."""
    rules = [gauss(low, high, 7) for low, high in bounds.values()]
    grid = np.array(list(itertools.product(*(rule[0] for rule in rules))))
    mass = np.prod(list(itertools.product(*(rule[1] for rule in rules))), axis=1)
    return {name: column[:, None] for name, column in zip(bounds, grid.T, strict=True)}, mass


def sobol_grid(bounds, normals=(), power=12):
    """The same for many parameters, of which ``normals`` are standard normal."""
    points = stats.qmc.Sobol(len(bounds) + len(normals), seed=1).random_base2(power)
    laws = {name: stats.uniform(low, high - low) for name, (low, high) in bounds.items()}
    laws |= dict.fromkeys(normals, stats.norm())
    columns = zip(laws.items(), points.T, strict=True)
    return {name: law.ppf(u)[:, None] for (name, law), u in columns}, np.ones(len(points))


@dataclass
class Session:
    """Whatever depends on the parameters is a column, with a row for each set of values."""

    stations: np.ndarray
    effort: list
    #: Each is (animal or None, station, occasion), from zero, and perhaps the kinds that it allows.
    records: list
    nodes: np.ndarray
    #: The relative prior mass of each node.
    weight: np.ndarray
    #: lambda0 from a kind of animal, a station and an occasion.
    rate: Callable
    #: By kind of animal.
    sigma: Mapping
    #: The prior weight of each N, from the chance that an animal leaves a sample.
    prior_of_n: Callable
    shares: Mapping = field(default_factory=lambda: {"": 1.0})
    marked: tuple = ()
    overdispersion: np.ndarray | None = None
    exponential: bool = False
    #: By animal.
    fixes: Mapping = field(default_factory=dict)


def _animals(session, readings):
    """A function from an animal's name and its share of each pile of unidentified samples to its
    likelihood, that times its centre, and the likelihood's part from each kind."""
    where = np.atleast_2d(session.weight)
    where = where / where.sum(axis=1, keepdims=True)
    cells = list(itertools.product(range(len(session.stations)), range(len(session.effort[0]))))

    @cache
    def chance(kind, cell, count):
        (station, occasion), sigma = cell, session.sigma[kind]
        z = np.linalg.norm(session.nodes - session.stations[station], axis=1) / sigma
        effort = session.effort[station][occasion]
        mean = session.rate(kind, *cell) * np.exp(-z if session.exponential else -(z**2) / 2)
        mean = mean * (effort or 1)
        if session.overdispersion is None:
            none, rest = np.exp(-mean), mean**count / math.factorial(count)
        else:
            size = 1 / session.overdispersion
            none = (size / (size + mean)) ** size
            rest = special.binom(count + size - 1, count) * (mean / (size + mean)) ** count
        # A record kept on an off day counts, but the absence of one does not.
        return rest * none if effort else rest

    @cache
    def animal(name, extra):
        own = [record for record in session.records if name and record[0] == name]
        known = Counter(record[1:3] for record in own)
        piles = [(pile, count) for pile, count in zip(readings, extra, strict=True) if count]
        true = known + Counter(pile[:2] for pile, count in piles for _ in range(count))
        ways = math.prod(map(math.factorial, true.values())) / math.prod(
            map(math.factorial, [*known.values(), *extra])
        )
        read = [
            allowed
            for each in (*(r[3:] for r in own), *(p[2:] for p, _ in piles))
            for allowed in each
        ]
        terms = {}
        for kind, share in session.shares.items():
            term = ways * share * where * all(kind in allowed for allowed in read)
            term = term * math.prod(chance(kind, cell, true[cell]) for cell in cells)
            for fix in session.fixes.get(name, ()):
                squares = ((session.nodes - fix) ** 2).sum(axis=1)
                term = term * np.exp(-squares / (2 * session.sigma[kind] ** 2))
                term = term / session.sigma[kind] ** 2
            terms[kind] = term
        whole = sum(terms.values())
        return (
            whole.sum(axis=1),
            whole @ session.nodes,
            {k: t.sum(axis=1) for k, t in terms.items()},
        )

    return animal


def _weights(session):
    """For each set of values: the weight of each N, and the total weight times each source's
    share, each identified animal's centre, and the number of each kind."""
    piles = Counter(record[1:] for record in session.records if record[0] is None)
    names = sorted({record[0] for record in session.records if record[0]} | set(session.marked))
    animal, marked = _animals(session, list(piles)), len(session.marked)
    sizes, sources, centres, kinds = Counter(), Counter(), Counter(), Counter()
    for size, prior in session.prior_of_n(1 - animal(None, (0,) * len(piles))[0]).items():
        everyone = names + [None] * (size - len(names))
        labels = math.perm(size - marked, len(names) - marked)
        for shared in itertools.product(*(splits(count, size) for count in piles.values())):
            parts = [animal(who, tuple(s[i] for s in shared)) for i, who in enumerate(everyone)]
            term = prior * labels * math.prod((part[0] for part in parts), start=1.0)
            if not np.any(term):
                continue
            sizes[size] = sizes[size] + term
            for (station, *_), split in zip(piles, shared, strict=True):
                at_station = sum(count for cell, count in piles.items() if cell[0] == station)
                for who, count in zip(everyone, split, strict=True):
                    if count:
                        sources[station, who] = sources[station, who] + term * count / at_station
            for who, (alone, moments, by_kind) in zip(everyone, parts, strict=True):
                if who:
                    centres[who] = centres[who] + (term / alone)[:, None] * moments
                for kind, part in by_kind.items() if len(by_kind) > 1 else ():
                    kinds[kind] = kinds[kind] + term / alone * part
    return sizes, sources, centres, kinds


@dataclass
class Exact:
    """Posterior means. The lists have a dict for each session."""

    #: Of each set of values.
    chances: np.ndarray
    #: P(N), the sources by station and animal, the mean centres, and the number of each kind.
    sizes: list
    sources: list
    centres: list
    kinds: list

    def moments(self, column):
        mean = self.chances @ column[:, 0]
        return mean, math.sqrt(self.chances @ (column[:, 0] - mean) ** 2)

    def moments_of_n(self, session=0):
        sizes, chances = np.array(list(self.sizes[session].items())).T
        return chances @ sizes, math.sqrt(chances @ (sizes - chances @ sizes) ** 2)


def posterior(mass, *sessions):
    """theta is left out, and so is the chance of reading a trait: they factor from every term."""
    weights = [_weights(session) for session in sessions]
    totals = [sum(each[0].values()) for each in weights]
    chances = mass * math.prod(totals)
    chances = chances / chances.sum()
    means = [
        [{key: (chances / total) @ term for key, term in table.items()} for table in each]
        for each, total in zip(weights, totals, strict=True)
    ]
    return Exact(chances, *map(list, zip(*means, strict=True)))
