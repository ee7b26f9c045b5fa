"""Posteriors of tiny studies straight from the papers' equations, sharing no code with the package.

Every matching is listed, N and each time of death are summed explicitly, random effects use
Gauss-Hermite nodes, and the parameters are integrated by quasi-random draws from their priors.
"""

import math
from collections import Counter, defaultdict
from dataclasses import dataclass
from functools import cache, partial
from itertools import combinations, permutations

import numpy as np
from scipy import special, stats

POINTS = 2**15


def prior_draws(priors):
    """``priors`` maps names to scipy distributions. ``delta`` is a Dirichlet's concentrations."""
    uniform = iter(stats.qmc.Sobol(len(priors) + 1, seed=1).random(POINTS).T)
    draws = {}
    for name, prior in priors.items():
        if name != "delta":
            draws[name] = prior.ppf(next(uniform))
        elif prior == "equal":
            draws["delta_1"] = draws["delta_2"] = next(uniform) / 2
        else:
            left, right, both = prior
            draws["delta_1"] = stats.beta(left, right + both).ppf(next(uniform))
            draws["delta_2"] = stats.beta(right, both).ppf(next(uniform)) * (1 - draws["delta_1"])
    return draws | ({"share[M]": 1 - draws["share[F]"]} if "share[F]" in draws else {})


def matchings(lefts, rights):
    for size in range(min(len(lefts), len(rights)) + 1):
        for chosen in combinations(lefts, size):
            for partners in permutations(rights, size):
                yield list(zip(chosen, partners, strict=True))


def effect(theta, name):
    """The values of a random effect by node and draw, and the nodes' weights."""
    if f"sigma_{name}" not in theta:
        return np.zeros((1, 1)), np.ones((1, 1))
    nodes, weights = np.polynomial.hermite_e.hermegauss(11)
    return nodes[:, None] * theta[f"sigma_{name}"], (weights / weights.sum())[:, None]


def linear(theta, name, terms, **case):
    """``terms`` maps each coefficient to a function of the occasion ``t`` and more."""
    return sum(theta[f"{name}[{term}]"] * column(**case) for term, column in terms.items())


def told(sex):
    return {"sex": sex} if sex else {}


def marks(theta, history, alpha):
    if "delta_1" not in theta:
        return 1.0
    alpha, both = theta.get("alpha", alpha), 1 - theta["delta_1"] - theta["delta_2"]
    chance = [1.0, theta["delta_1"], theta["delta_2"], both * (1 - alpha), both * alpha]
    return math.prod(chance[code] for code in history if code > 0)


@dataclass(frozen=True)
class Animal:
    #: -1 is an occasion without sampling.
    codes: tuple
    sex: str | None = None
    mass: float = 0.0

    def joined(self, other):
        """None if they cannot be one animal."""
        if self.sex and other.sex and self.sex != other.sex:
            return None
        codes = tuple(max(a + b, -1) for a, b in zip(self.codes, other.codes, strict=True))
        return Animal(codes, self.sex or other.sex)

    @property
    def seen(self):
        return [t for t, code in enumerate(self.codes, 1) if code > 0]


def by_sex(theta, animal, chance):
    """The chance of the animal, and that it is female. ``chance`` takes a sex."""
    if "share[F]" not in theta:
        return chance(None), 0.0
    female, male = (
        theta[f"share[{sex}]"] * chance(sex) if animal.sex in (sex, None) else 0.0 for sex in "FM"
    )
    return female + male, female / (female + male + 1e-300)


def sex_moments(theta, name, females, unseen=(0.0, 0.0), unseen_female=0.0):
    """The first two moments of each sex's number, from each detected animal's chance of being
    female, and the mean and variance of the number never seen."""
    if "share[F]" not in theta:
        return {}
    moments = {}
    for sex, own in (("F", lambda q: q), ("M", lambda q: 1 - q)):
        share = own(unseen_female)
        mean = sum(map(own, females)) + unseen[0] * share
        variance = sum(q * (1 - q) for q in females) + unseen[0] * share * (1 - share)
        moments[f"{name}[{sex}]"] = [mean, variance + unseen[1] * share**2 + mean**2]
    return moments


def closed(theta, p, prior_of_n, alpha=0.0, unsampled=None):
    """``prior_of_n`` lists the prior probability of each N from 0, and ``unsampled`` gives the
    occasions on which each sex could not be seen."""
    z, weights = effect(theta, "p")

    def given(animal, sex):
        product = weights
        for t in range(1, len(animal.codes) + 1):
            if t not in (unsampled or {}).get(sex, ()):
                c = any(earlier < t for earlier in animal.seen)
                chance = special.expit(linear(theta, "p", p, t=t, c=c, **told(sex)) + z)
                product = product * (chance if t in animal.seen else 1 - chance)
        return product.sum(axis=0) * marks(theta, animal.codes, alpha)

    @cache
    def one(animal):
        return by_sex(theta, animal, partial(given, animal))

    @cache
    def unseen(n, never):
        sizes = np.arange(n, len(prior_of_n))
        ways = np.array([prior_of_n[size] * math.perm(size, n) for size in sizes])
        terms = ways[:, None] * one(never)[0] ** (sizes - n)[:, None]
        total = terms.sum(axis=0)
        return total, [sizes**k @ terms / (total + 1e-300) for k in (1, 2)]

    def likelihood(animals):
        never = Animal((0,) * len(animals[0].codes))
        total, (mean, square) = unseen(len(animals), never)
        chances, females = zip(*map(one, animals), strict=True)
        missed = mean - len(animals), square - mean**2
        moments = sex_moments(theta, "N", females, missed, one(never)[1])
        return total * math.prod(chances), {"N": [mean, square]} | moments

    return likelihood


def survival(theta, p, phi, inverse_link, alpha=0.0, intervals=None):
    (z_p, weights_p), (z_phi, weights_phi) = effect(theta, "p"), effect(theta, "phi")

    @cache
    def chance(name, t, cohort, sex, mass):
        terms, z = (p, z_p) if name == "p" else (phi, z_phi)
        case = {"t": t, "cohort": cohort, **told(sex), **({"mass": mass} if mass else {})}
        length = intervals[t - 1] if intervals and name == "phi" else 1
        return inverse_link(linear(theta, name, terms, **case) + z) ** length

    def given(animal, sex):
        seen, total = animal.seen, 0.0
        about = seen[0], sex, animal.mass
        for last_alive in range(seen[-1], len(animal.codes) + 1):
            living, detection = weights_phi, weights_p
            for t in range(seen[0] + 1, last_alive + 1):
                living = living * chance("phi", t - 1, *about)
                caught = chance("p", t, *about) if animal.codes[t - 1] >= 0 else 0.0
                detection = detection * (caught if t in seen else 1 - caught)
            if last_alive < len(animal.codes):
                living = living * (1 - chance("phi", last_alive, *about))
            total = total + living.sum(axis=0) * detection.sum(axis=0)
        return total * marks(theta, animal.codes, alpha)

    @cache
    def one(animal):
        return by_sex(theta, animal, partial(given, animal))

    def dirichlet(group):
        occasions = sum(code >= 0 for code in group[0].codes)
        cohorts = Counter(animal.seen[0] for animal in group).values()
        ways = math.perm(len(group) + occasions - 1, len(group))
        return math.prod(map(math.factorial, cohorts)) / ways

    def likelihood(animals, sexes_are_groups=False):
        groups = defaultdict(list)
        for animal in animals:
            groups[sexes_are_groups and animal.sex].append(animal)
        chances, females = zip(*map(one, animals), strict=True)
        entry = math.factorial(len(animals)) * math.prod(map(dirichlet, groups.values()))
        return entry * math.prod(chances), sex_moments(theta, "n_detected", females)

    return likelihood


def posterior(histories, theta, likelihood, **columns):
    """``histories`` maps names that start with C, L or R to strings of codes. ``columns``
    may give the ``sex`` and ``mass`` of each.

    Returns a case shaped like those of expected.json, and the marginal likelihood.
    """
    codes = {
        name: Animal(
            tuple(-1 if code == "." else int(code) for code in text),
            **{column: values[row] for column, values in columns.items()},
        )
        for row, (name, text) in enumerate(histories.items())
    }
    lefts, rights = ([name for name in codes if name[0] == side] for side in "LR")
    total, sums, matches = 0.0, Counter(), Counter()
    for pairs in matchings(lefts, rights):
        joined = {name for pair in pairs for name in pair}
        animals = [codes[left].joined(codes[right]) for left, right in pairs]
        if None in animals:
            continue
        animals += [codes[name] for name in codes if name not in joined]
        weight, moments = likelihood(animals)
        total += weight.sum()
        matches.update({" ".join(pair): weight.sum() for pair in pairs})
        plain = {**theta, "n_detected": len(animals)}
        for name, powers in (moments | {name: [x, x**2] for name, x in plain.items()}).items():
            sums.update({(name, k): (weight * power).sum() for k, power in enumerate(powers, 1)})
    right = {"matches": {pair: weight / total for pair, weight in matches.items()}}
    for name in {name for name, _ in sums}:
        mean = sums[name, 1] / total
        right[name] = {"mean": mean, "sd": math.sqrt(max(sums[name, 2] / total - mean**2, 0))}
    return right, total / POINTS
