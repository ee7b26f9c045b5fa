"""Likelihoods with a Poisson N, and their maxima, by plain sums. Nothing here imports the package.

Centres are integrated by a Gauss-Legendre rule, and every matching is listed.
"""

import itertools
import math
from collections import Counter
from dataclasses import dataclass, field

import numpy as np
from scipy import optimize, special

from .enumeration import matchings, rectangles

#: The nodes of the trapezoid rule for an effect of each animal, in sds.
_EFFECTS = np.linspace(-4.5, 4.5, 55)


def maximum(log_likelihood, start, *, step=1e-6):
    """The highest value of a function of unbounded numbers, and where it lies."""
    options = {"eps": step, "ftol": 1e-9, "gtol": 1e-3}
    best = optimize.minimize(
        lambda x: -log_likelihood(*x), start, method="L-BFGS-B", options=options
    )
    return -best.fun, best.x


def laplace(log_likelihood, sd, count):
    """Laplace's approximation to the log of the mean likelihood of ``count`` normal effects."""
    steps, mode = 1e-2 * np.eye(count), np.zeros(count)

    def joint(z):
        return log_likelihood(sd * z) - z @ z / 2

    for _ in range(30):
        here = joint(mode)
        up, down = (np.array([joint(mode + sign * step) for step in steps]) for sign in (1, -1))
        bends = np.diag(2 * here - up - down)
        for i, j in itertools.combinations(range(count), 2):
            both = 2 * here - joint(mode + steps[i] + steps[j]) - joint(mode - steps[i] - steps[j])
            bends[i, j] = bends[j, i] = (both - bends[i, i] - bends[j, j]) / 2
        shift = np.linalg.solve(bends, (up - down) / 2) * 1e-2
        if np.abs(shift).max() < 1e-5:
            return here - np.linalg.slogdet(bends / 1e-4)[1] / 2
        mode = mode + shift / max(1, np.abs(shift).max())
    raise AssertionError("the effects have no mode")


def log_factorials(items):
    return sum(math.lgamma(count + 1) for count in Counter(items).values())


@dataclass
class Session:
    """Every station has two cameras and works throughout, or else counts every record."""

    stations: np.ndarray
    occasions: int
    box: tuple
    #: For each history, its records as (station, occasion, flank). Names start with C, L or R.
    histories: dict
    sexes: dict = field(default_factory=dict)
    marked: tuple = ()
    #: Each collar's fixes, under the name of its history if it has one.
    fixes: dict = field(default_factory=dict)
    counts: bool = False
    order: int = 24

    def __post_init__(self):
        self.points, weights = rectangles([self.box], self.order)
        self.weights = weights / weights.sum()
        self.squared = ((self.stations[:, None] - self.points) ** 2).sum(axis=2)
        lefts, rights = ([name for name in self.histories if name[0] == side] for side in "LR")
        self.pairs = list(itertools.product(lefts, rights))
        every = list(matchings(lefts, rights))
        self.joined = np.array([[pair in own for pair in self.pairs] for own in every], dtype=float)
        anonymous = [name for name in self.histories if name not in (*self.marked, *self.fixes)]
        self.log_repeats = log_factorials(
            (name[0], self.sexes.get(name), *sorted(self.histories[name])) for name in anonymous
        ) + sum(map(log_factorials, self.histories.values()))

    def _fixes(self, name, sigma):
        squared = ((self.fixes[name][:, None] - self.points) ** 2).sum(axis=2)
        return (-squared / (2 * sigma**2) - np.log(2 * np.pi * sigma**2)).sum(axis=0)

    def _chances(self, single, both, sigma):
        """The chance of no record, and that of each history and each pair, for one sex."""
        g = np.exp(-self.squared / (2 * sigma**2))
        single, both = (np.broadcast_to(rate, self.occasions) for rate in (single, both))
        rates = {"x": single} if self.counts else {"L": 2 * single, "R": 2 * single, "B": both}
        silence = -sum(rate.sum() for rate in rates.values()) * g.sum(axis=0)
        logs = {}
        for name, records in self.histories.items():
            hazards = np.array([rates[flank][time] * g[at] for at, time, flank in records]) + 1e-300
            odds = np.log(hazards) if self.counts else hazards + np.log(-np.expm1(-hazards))
            logs[name] = odds.sum(axis=0) + (self._fixes(name, sigma) if name in self.fixes else 0)
        lone = [self.weights @ np.exp(silence + own) for own in logs.values()]
        paired = [self.weights @ np.exp(silence + logs[a] + logs[b]) for a, b in self.pairs]
        return self.weights @ np.exp(silence), np.array(lone), np.array(paired)

    def _stray_collars(self, sigma):
        """Their centres may be anywhere in the plane."""
        total = 0.0
        for fixes in (own for name, own in self.fixes.items() if name not in self.histories):
            squares = ((fixes - fixes.mean(axis=0)) ** 2).sum()
            total -= (len(fixes) - 1) * np.log(2 * np.pi * sigma**2) + np.log(len(fixes))
            total -= squares / (2 * sigma**2)
        return total

    def _ghosts(self, single, both, sigma):
        """The mean hazard of all records together, and of each history that has only one."""
        reach = np.exp(-self.squared / (2 * sigma**2)) @ self.weights
        rates = {"L": 2 * single, "R": 2 * single, "B": both}
        own = [
            rates[records[0][2]] * reach[records[0][0]] if len(records) == 1 else 0.0
            for records in self.histories.values()
        ]
        return sum(rates.values()) * reach.sum() * self.occasions, np.array(own)

    def log_likelihood(self, expected, single, both, sigma, shares=None, sds=None, ghost_odds=0.0):
        """With ``shares`` of the sexes, ``sigma`` is by sex too. A rate may be by occasion.

        ``sds`` are those of one effect of each animal, on the rates and on sigma. Ghosts need a
        model without sexes or effects.
        """
        unseen = lone = paired = 0.0
        if ghost_odds:
            every, own = self._ghosts(single, both, sigma)
            unseen, lone = -ghost_odds * every, ghost_odds * own
        nodes = _EFFECTS if sds else np.zeros(1)
        weights = np.exp(-(nodes**2) / 2)
        effects = zip(nodes, weights / weights.sum(), strict=True)
        for (sex, share), (z, weight) in itertools.product((shares or {None: 1}).items(), effects):
            rate, width = np.exp(z * np.array(sds or (0, 0)))
            own = self._chances(
                single * rate, both * rate, (sigma[sex] if shares else sigma) * width
            )
            share = share * weight
            fits = {name: self.sexes.get(name, sex) == sex for name in self.histories}
            unseen += share * own[0]
            lone += share * own[1] * [*fits.values()]
            paired += share * own[2] * [fits[left] and fits[right] for left, right in self.pairs]
        m = dict(zip(self.histories, lone, strict=True))
        apart = [expected * m[left] * m[right] for left, right in self.pairs]
        log_odds = np.log(np.maximum(paired / apart, 1e-300))
        return (
            (len(m) - len(self.marked)) * np.log(expected)
            - expected * (1 - unseen)
            + np.log(lone).sum()
            + special.logsumexp(self.joined @ log_odds)
            + self._stray_collars(sigma)
            - self.log_repeats
        )
