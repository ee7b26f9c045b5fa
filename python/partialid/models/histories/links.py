"""The links between a linear predictor and a probability."""

import math
from statistics import NormalDist

import numpy as np

from ...data.arrays import Floats
from ..parameters import PROBABILITY


def apply_link(link: str, chance: float) -> float:
    return NormalDist().inv_cdf(chance) if link == "probit" else math.log(chance / (1 - chance))


def inverse_link(link: str, linear: Floats) -> Floats:
    if link == "logit":
        return np.asarray(PROBABILITY.inverse(linear))
    from scipy.special import ndtr

    return np.asarray(ndtr(linear))


def mean_chance(link: str, linear: Floats, sd: Floats) -> Floats:
    """The mean over a normal random effect. ``linear`` has a row for each entry of ``sd``."""
    sd = sd[:, None]
    if link == "probit":
        return inverse_link(link, linear / np.hypot(1, sd))
    # This is the chance that a normal plus a logistic variable is below the linear predictor.
    # Whichever of the two is narrower is summed over by the trapezoid rule.
    mean, narrow = np.zeros_like(linear), sd[:, 0] < 1
    for z in np.arange(-8, 9) * 0.7:
        weight = 0.7 * NormalDist().pdf(z)
        mean[narrow] += weight * inverse_link("logit", linear[narrow] + z * sd[narrow])
    for z in np.arange(-25, 26) * 0.7:
        weight = 0.7 / (2 + 2 * math.cosh(z))
        mean[~narrow] += weight * inverse_link("probit", (linear[~narrow] + z) / sd[~narrow])
    return mean
