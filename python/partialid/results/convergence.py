"""Rank-normalised split R-hat and effective sample sizes, after Vehtari et al. (2021).

Every function takes one parameter's draws, indexed by chain and draw.
"""

from collections.abc import Mapping
from functools import lru_cache
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..data.arrays import Floats
from ..wording import listed

HIGH_R_HAT = 1.01
LOW_ESS = 400
_FEWEST_DRAWS = 8


class Mixing(NamedTuple):
    """What every fit is judged by. Both are None for a constant, or with too few draws."""

    r_hat: float | None = None
    ess_bulk: float | None = None


def _can_be_judged(values: NDArray[Any]) -> bool:
    return values.shape[1] >= _FEWEST_DRAWS and bool(np.ptp(values) > 0)


def _split(values: NDArray[Any]) -> Floats:
    """Each half of a chain as a chain. An odd draw in the middle is left out."""
    half = values.shape[1] // 2
    return np.concatenate([values[:, :half], values[:, -half:]], dtype=float)


@lru_cache(maxsize=4)
def _score_table(count: int) -> Floats:
    """Blom's normal scores of the ranks 1, 1.5, 2, ... ``count``. Ties share their mean rank."""
    chances = (np.arange(2, count + 2) / 2 - 0.375) / (count + 0.25)
    lower = np.fromiter(map(NormalDist().inv_cdf, chances.tolist()), float)
    return np.concatenate([lower, -lower[-2::-1]])


def _normal_scores(values: Floats) -> Floats:
    order = np.argsort(values, axis=None)
    ordered = values.ravel()[order]
    edges = np.flatnonzero(np.concatenate([[True], ordered[1:] != ordered[:-1], [True]]))
    scores = np.empty(values.size)
    scores[order] = _score_table(values.size)[edges[:-1] + edges[1:] - 1].repeat(np.diff(edges))
    return scores.reshape(values.shape)


def _r_hat(chains: Floats) -> float:
    between, within = chains.mean(axis=1).var(ddof=1), chains.var(axis=1, ddof=1).mean()
    with np.errstate(all="ignore"):
        return float(np.sqrt(1 - 1 / chains.shape[1] + between / within))


def _ess(chains: Floats) -> float:
    """From Geyer's initial monotone sequence of the chains' pooled autocorrelations."""
    length, means = chains.shape[1], chains.mean(axis=1)
    # Twice the length keeps the ends apart, and a round size is quick to transform.
    grain = 1 << max(length.bit_length() - 3, 0)
    size = 2 * grain * -(-length // grain)
    spectra = np.fft.rfft(chains - means[:, None], size)
    power = (spectra.real**2 + spectra.imag**2).mean(axis=0)
    covariance = np.fft.irfft(power, size)[:length] / length
    total = covariance[0] + means.var(ddof=1)
    if not total > 0:
        return float(chains.size)
    correlation = 1 - (covariance[0] * length / (length - 1) - covariance) / total
    correlation[0] = 1
    pairs = correlation[: (length - 1) // 2 * 2].reshape(-1, 2).sum(axis=1)
    last = int(np.argmax(np.append(pairs[:-1] <= 0, True)))
    # The even lag of the pair that ends the sequence steadies the sum for antithetic chains.
    rest = correlation[2 * last] if pairs[last] >= 0 else max(correlation[2 * last], 0)
    time = 2 * np.minimum.accumulate(pairs[:last]).sum() - 1 + rest
    return float(chains.size / max(time, 1 / np.log10(chains.size)))


def mixing(values: NDArray[Any]) -> Mixing:
    """R-hat is the larger of that of the draws and that of their distances from the median."""
    if not _can_be_judged(values):
        return Mixing()
    chains = _split(values)
    scores = _normal_scores(chains)
    folded = _normal_scores(np.abs(chains - np.median(chains)))
    r_hat = float(np.fmax(_r_hat(scores), _r_hat(folded)))
    return Mixing(None if np.isnan(r_hat) else r_hat, _ess(scores))


def precision(values: NDArray[Any]) -> dict[str, float | None]:
    """The smaller ESS of the 5% and 95% quantiles, and the Monte Carlo error of the mean."""
    if not _can_be_judged(values):
        return {"ess_tail": None, "mcse": None}
    return {
        "ess_tail": min(_ess(_split(values <= x)) for x in np.quantile(values, [0.05, 0.95])),
        "mcse": float(values.std(ddof=1) / np.sqrt(_ess(_split(values)))),
    }


def mixing_warnings(found: Mapping[str, Mixing], draws_per_chain: int) -> list[str]:
    """Parameters are listed from the worst."""
    if draws_per_chain < _FEWEST_DRAWS:
        return ["There are too few draws to judge convergence or to rely on. Ask for more draws."]
    r_hat = {name: each.r_hat or 1.0 for name, each in found.items()}
    ess = {name: each.ess_bulk or np.inf for name, each in found.items()}
    warnings = []
    if high := sorted((n for n in found if r_hat[n] > HIGH_R_HAT), key=lambda n: -r_hat[n]):
        warnings.append(
            f"The chains disagree about {listed(high, 5)} (R-hat up to {r_hat[high[0]]:.3f}; it "
            f"should be below {HIGH_R_HAT}). Do not rely on these estimates yet: ask for more "
            "draws, simplify the model, or add informative priors."
        )
    if low := sorted((n for n in found if ess[n] < LOW_ESS), key=lambda n: ess[n]):
        warnings.append(
            f"The effective sample size (ESS) is low for {listed(low, 5)} (down to "
            f"{int(ess[low[0]])}; aim for {LOW_ESS}), so the estimates and intervals would "
            "change with the seed. Ask for more draws."
        )
    return warnings
