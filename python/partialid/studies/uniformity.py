"""Tests whether the ranks of true values among posterior draws are uniform."""

import math
from functools import cache
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ..data.arrays import Floats
from .plan import RANKED_DRAWS

#: The chance that a correct sampler fails any of the tests in one table.
FALSE_ALARM = 0.01

_NUMBERS = ("shift", "spread", "coverage_90", "contraction", "p_value")
#: With fewer ranks than this, the statistic has a much longer tail than a chi-squared.
_FEW_RANKS = 50
_SIMULATIONS = 100_000


def _components(ranks: NDArray[Any]) -> Floats:
    """Sums of four orthonormal polynomials over the first axis of ``ranks``.

    Each is standard normal if the ranks are uniform and many."""
    basis, triangle = np.linalg.qr(np.vander(np.linspace(-1, 1, RANKED_DRAWS + 1), 5, True))
    scores = basis[:, 1:] * np.sign(np.diag(triangle))[1:] * math.sqrt(RANKED_DRAWS + 1)
    return np.asarray(sum(scores[row] for row in ranks) / math.sqrt(len(ranks)))


@cache
def _null_statistics(count: int) -> Floats:
    ranks = np.random.default_rng(1).integers(RANKED_DRAWS + 1, size=(count, _SIMULATIONS))
    return np.asarray((_components(ranks) ** 2).sum(axis=1))


def smooth_test(ranks: NDArray[Any]) -> tuple[float, float, float]:
    """Neyman's smooth test: z-scores for a shift and for a wrong spread, and the p-value.

    A faulty sampler tilts or bows the histogram of ranks, and this test spends its four degrees of
    freedom on those shapes, where a binned chi-squared test would spread them over all shapes.
    """
    components = _components(ranks)
    half = float(components @ components) / 2
    p_value = math.exp(-half) * (1 + half)
    if len(ranks) < _FEW_RANKS:
        p_value = max(p_value, float((_null_statistics(len(ranks)) >= 2 * half).mean()))
    return float(components[0]), float(components[1]), p_value


def rank_tests(estimates: pl.DataFrame) -> pl.DataFrame:
    """A row per scenario, estimator and parameter. Density has the ranks of N, so is left out."""
    ranked = estimates.drop_nulls("rank").filter(pl.col("parameter") != "density")
    keys, rows = ("scenario", "estimator", "parameter"), []
    for key, group in ranked.group_by(keys, maintain_order=True):
        ranks, prior_sd = group["rank"].to_numpy(), float(group["truth"].to_numpy().std())
        shift, spread, p_value = smooth_test(ranks)
        inside = float((np.abs(ranks - RANKED_DRAWS / 2) < 0.45 * (RANKED_DRAWS + 1)).mean())
        variance = float((group["sd"].to_numpy() ** 2).mean())
        contraction = 1 - variance / prior_sd**2 if prior_sd > 0 else None
        rows.append((*key, len(ranks), shift, spread, inside, contraction, p_value))
    schema = dict.fromkeys(keys, pl.String()) | {"used": pl.Int64()}
    table = pl.DataFrame(rows, schema | dict.fromkeys(_NUMBERS, pl.Float64()), orient="row")
    return table.with_columns(passed=pl.col("p_value") >= FALSE_ALARM / max(len(rows), 1))
