"""Brute force with effects of individuals and with ghosts. It imports nothing from the package.

Effects are integrated by Gauss-Hermite rules. Every set of ghosts and every N is listed.
"""

import functools
import itertools
from types import SimpleNamespace

import numpy as np
from scipy.special import gammaln, xlogy

from .enumeration import Enumeration, Tracked, matchings

#: At this share of ``g``, the chance of a record over that share is its hazard.
FAINT = 1e-8


def normal_nodes(theta, name, count):
    if name not in theta:
        return [(0.0, 1.0)]
    nodes, weights = np.polynomial.hermite_e.hermegauss(count)
    return [(theta[name] * z, w / weights.sum()) for z, w in zip(nodes, weights, strict=True)]


class Mixed(Enumeration):
    """A case reads an animal's effects as ``theta["u"]`` on rates and ``theta["v"]`` on sigma."""

    def __init__(self, case, fixes=None, count=13):
        super().__init__(case)
        self.fixes, self.parts = fixes or {}, []
        for (u, one), (v, other) in itertools.product(
            normal_nodes(self.theta, "sd[individual]", count),
            normal_nodes(self.theta, "sd[sigma|individual]", count),
        ):
            part = Tracked(case, self.fixes)
            part.theta |= {"u": u, "v": v}
            self.parts.append((one * other, part))

    def by_class(self, names):
        return {k: sum(w * part.by_class(names)[k] for w, part in self.parts) for k in self.shares}

    def stray(self, name):
        return sum(weight * part.stray(name) for weight, part in self.parts)


class Haunted(Mixed):
    """N is Poisson about a mean whose prior is ``mean^(shape − 1) exp(−rate · mean)``.

    ``flanks`` are the kinds of record, and ``roster`` names the marked animals.
    """

    def __init__(self, case, flanks, fixes=None, *, shape=1, rate=0, roster=(), count=13):
        super().__init__(case, fixes, count)
        self.shape, self.rate = shape, rate
        self.hazard = functools.cache(self.hazard)
        share = self.theta["ghost_share"][:, 0]
        self.odds = share / (1 - share)
        stations, occasions = map(range, np.shape(case.operation))
        every = itertools.product(self.shares, stations, occasions, flanks)
        self.all_ghosts = self.odds * sum(self.hazard(*each) for each in every)
        singles = (name for name, records in case.histories.items() if len(records) == 1)
        self.singles = [name for name in singles if name not in (*roster, *self.fixes)]

    def hazard(self, kind, station, occasion, flank):
        case, total = self.case, 0.0
        squared = ((case.nodes[0] - case.stations[station]) ** 2).sum(axis=1)
        for weight, part in self.parts:
            g = FAINT * np.exp(-squared / (2 * case.sigma(part.theta, kind) ** 2))
            at = SimpleNamespace(g=g, kind=kind, station=station, occasion=occasion)
            at.working, at.caught, at.caught_here = case.operation[station][occasion], False, False
            total += weight * (case.outcome(part.theta, at, flank) * self.weights).sum(axis=1)
        return self.shares[kind] * total / FAINT

    def ghost(self, name):
        kinds = (kind for kind in self.shares if self.case.kinds.get(name, kind) == kind)
        return self.odds * sum(self.hazard(kind, *self.case.histories[name][0]) for kind in kinds)

    def terms(self):
        names = list(self.case.histories)
        for pairs in matchings(*([name for name in names if name[0] == side] for side in "LR")):
            alone = [name for name in names if name not in itertools.chain(*pairs)]
            singles = [name for name in alone if name in self.singles]
            for chosen in itertools.product((False, True), repeat=len(singles)):
                ghosts = list(itertools.compress(singles, chosen))
                animals = pairs + [(name,) for name in alone if name not in ghosts]
                each = [sum(self.by_class(animal).values()) for animal in animals]
                likelihood = np.prod([*each, *map(self.ghost, ghosts)], axis=0)
                if likelihood.any():
                    by_total, counts = self.sizes(animals, ghosts)
                    counts |= {name: [name in ghosts] * 2 for name in self.singles}
                    yield pairs, likelihood * by_total, counts

    def sizes(self, animals, ghosts):
        """The sum over N, with the Poisson mean integrated out, and the moments of the counts."""
        case, missed = self.case, self.by_class(())
        n, unseen = len(animals) - case.marked, sum(missed.values())[:, None]
        total = np.arange(n, case.largest_n)
        power = total + len(ghosts) + self.shape
        logs = gammaln(power) - power * np.log1p(self.rate + self.all_ghosts[:, None])
        by_total = np.exp(logs - gammaln(total - n + 1) + xlogy(total - n, unseen))
        chances = by_total / by_total.sum(axis=1, keepdims=True)
        detected = sum(any(case.histories[name] for name in animal) for animal in animals)
        counts = {
            "N": [chances @ (total + case.marked) ** k for k in (1, 2)],
            "n_detected": [detected, detected**2],
            "n_ghosts": [len(ghosts), len(ghosts) ** 2],
        }
        return by_total.sum(axis=1), counts

    def posterior(self, other_evidence=1.0):
        right = super().posterior(other_evidence)
        ghosts = {name: right.pop(name)["mean"] for name in self.singles}
        return right | {"ghosts": ghosts}
