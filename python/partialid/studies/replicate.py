"""One replicate: simulate once, fit every estimator, and keep a few numbers from each fit."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ..errors import PartialIdError
from ..models.simulation import Simulation
from ..results.convergence import mixing
from ..results.summary import by_chain, pooled_summary
from ..results.tallies import sample_sizes
from .plan import RANKED_DRAWS, Arm, seed_for

#: What is kept of a replicate: for each estimator, a row of ``Study.fits`` with its estimates.
Record = list[dict[str, Any]]


def run_replicate(arm: Arm, replicate: int) -> Record:
    try:
        simulation = arm.simulate(replicate)
    except Exception as error:
        return failure(arm, f"The simulation failed: {describe(error)}")
    record = []
    for name in arm.estimators:
        row: dict[str, Any] = {"estimator": name}
        try:
            _fit(arm, simulation, seed_for(arm.run.seed, arm.name, replicate, name), row)
        except Exception as error:
            row |= {"status": "failed", "message": describe(error)}
        record.append(row)
    return record


def failure(arm: Arm, message: str) -> Record:
    return [{"estimator": name, "status": "failed", "message": message} for name in arm.estimators]


def describe(error: BaseException) -> str:
    return str(error) if isinstance(error, PartialIdError) else f"{type(error).__name__}: {error}"


def _fit(arm: Arm, simulation: Simulation[Any], seed: int, row: dict[str, Any]) -> None:
    """Fills in ``row`` step by step, so that a failed fit still has its sample sizes."""
    estimator = arm.estimators[row["estimator"]]
    data = estimator._data(simulation)
    if data is None:
        row["status"] = "skipped"
        return
    row |= sample_sizes(estimator.model.analysed(data, seed))
    # A model's fit would issue each fit's warnings, and they cannot be silenced safely in threads.
    run = replace(arm.run, seed=seed)
    posterior = estimator.model.estimate(data, run).posterior
    if not run.is_whole(posterior.draws):
        raise KeyboardInterrupt
    truth, rng = simulation.truth.parameters, np.random.default_rng(seed_for(seed, "ties"))
    # A calibration ranks one effect of each term, since all of them are sampled alike.
    effects = posterior.effects
    ranked = pl.col("term").is_first_distinct() & pl.lit(arm.scenario.is_from_prior)
    draws = posterior.draws.drop(effects.filter(~ranked)["parameter"].to_list())
    row["estimates"] = _estimates(draws, truth, arm.level, rng)
    row |= {"status": "ok", "message": " ".join(posterior.warnings) or None}


def _estimates(
    draws: pl.DataFrame, truth: Mapping[str, float], level: float, rng: np.random.Generator
) -> list[dict[str, Any]]:
    rows = pooled_summary(draws, {}, level).drop("unit").to_dicts()
    columns = by_chain(draws)
    for row in rows:
        values, true = columns[row["parameter"]].astype(float), truth.get(row["parameter"])
        lower, upper = np.quantile(values, [(1 - level) / 2, (1 + level) / 2]).tolist()
        row |= {"central_lower": lower, "central_upper": upper, "ess": mixing(values).ess_bulk}
        if true is not None:
            row |= {"truth": float(true), "rank": rank(float(true), values, rng)}
    return rows


def rank(truth: float, values: NDArray[Any], rng: np.random.Generator) -> int:
    """How many of ``RANKED_DRAWS`` evenly spaced draws lie below the truth; ties go at random."""
    spaced = values.ravel()[np.arange(RANKED_DRAWS) * values.size // RANKED_DRAWS]
    tied = np.isclose(spaced, truth, rtol=1e-12, atol=0)
    return int(((spaced < truth) & ~tied).sum() + rng.integers(tied.sum() + 1))
