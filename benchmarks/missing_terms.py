"""Measures how often a default fit misses N without a warning when an assumption fails, how often
it warns of a sound survey, and the bias that is left once the right term is fitted."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass

import click
import numpy as np
import polars as pl

import partialid as pid

OCCASIONS = 20
#: About 35 of the animals are recorded.
VALUES = {"N": 75, "lambda_single": 0.06, "lambda_both": 0.06, "sigma": 0.6}
EACH = "~(1 | individual)"
GHOSTS = pid.TwoFlank(ghosts=True)
RATES = pid.TwoFlank(lambda_single=EACH, lambda_both=EACH)
RANGES = pid.TwoFlank(sigma=EACH)


def design(occasions: int = OCCASIONS) -> pid.Survey:
    return pid.station_grid(6, 6, occasions=occasions, cameras="hybrid", buffer=3)


def simulated(model: pid.TwoFlank, **changes: object) -> Callable[[int], pid.Survey]:
    return lambda seed: model.simulate(design(), VALUES | changes, seed=seed).data


def with_transients(seed: int) -> pid.Survey:
    """A tenth of the records are of other animals, which each stay for one occasion."""
    residents = pid.TwoFlank().simulate(design(), VALUES, seed=seed).data
    passing = VALUES | {"N": round(VALUES["N"] * OCCASIONS / 9)}
    visits = pid.TwoFlank().simulate(design(1), passing, seed=10**6 + seed).data.detections
    animal = pl.col("individual").str.slice(1).cast(pl.Int64)
    visits = visits.with_columns(pl.col("individual") + "t", occasion=1 + animal % OCCASIONS)
    records = pl.concat([residents.detections, visits], how="vertical_relaxed")
    return residents.with_detections(records.drop("station"), shared_ids="linked")


@dataclass(frozen=True)
class Fault:
    simulate: Callable[[int], pid.Survey]
    #: The code of the warning that names it, and the model that allows for it.
    code: str = ""
    mended: pid.TwoFlank | None = None


FAULTS = {
    "none": Fault(simulated(pid.TwoFlank())),
    "ghosts": Fault(
        simulated(GHOSTS, lambda_single=0.054, lambda_both=0.054, ghost_share=0.1), "ghosts", GHOSTS
    ),
    "transients": Fault(with_transients, "ghosts", GHOSTS),
    "rates": Fault(simulated(RATES, sd={"individual": 1.0}), "rates-differ", RATES),
    "ranges": Fault(simulated(RANGES, sd={"sigma|individual": 0.5}), "ranges-differ", RANGES),
}


def judged(fit: pid.Fit) -> dict[str, float]:
    row = fit.summary().row(by_predicate=pl.col("parameter") == "N", named=True)
    misses = not row["lower"] <= VALUES["N"] <= row["upper"]
    return {
        "bias": row["mean"] / VALUES["N"] - 1,
        "misses": misses,
        "warned": bool(fit.warnings),
        "misses unwarned": misses and not fit.warnings,
    }


def described(rows: list[dict[str, float]]) -> str:
    means = ", ".join(f"{key} {np.mean([row[key] for row in rows]):.3f}" for key in rows[0])
    error = np.std([row["bias"] for row in rows], ddof=1) / len(rows) ** 0.5
    return f"{len(rows)} surveys: {means}; the bias has a standard error of {error:.3f}"


@click.command(help=__doc__)
@click.argument("faults", nargs=-1, type=click.Choice(list(FAULTS)))
@click.option("--surveys", default=100, show_default=True, help="For the default fits.")
@click.option("--mended", default=40, show_default=True, help="For the fits with the term.")
def main(faults: tuple[str, ...], surveys: int, mended: int) -> None:
    warnings.simplefilter("ignore")
    for name in faults or FAULTS:
        fault, default, with_term = FAULTS[name], [], []
        for seed in range(surveys):
            survey = fault.simulate(seed)
            fit = pid.TwoFlank().fit(survey, seed=seed, threads=1, progress=False)
            named = any(text.endswith(f"[{fault.code}]") for text in fit.warnings)
            recorded = fit.draws["n_detected"].to_numpy().mean()
            default.append(judged(fit) | {"named first": named, "recorded": recorded})
            if fault.mended and seed < mended:
                fit = fault.mended.fit(survey, seed=seed, chains=1, draws=1000, progress=False)
                with_term.append({key: judged(fit)[key] for key in ("bias", "misses")})
        print(f"{name}, by default, {described(default)}", flush=True)
        if with_term:
            print(f"{name}, with the term, {described(with_term)}", flush=True)


if __name__ == "__main__":
    main()
