"""Bias and coverage under the default priors at fixed values, which calibration cannot show."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from typing import Any

import click
import numpy as np

import partialid as pid
from partialid.models import Model

#: The data with their truth for a seed, the model to fit, and the numbers of data sets and draws.
Trial = tuple[Callable[[int], pid.models.Simulation[Any]], Model, int, int]


def by_time() -> Trial:
    design = pid.station_grid(5, 5, occasions=14, cameras="hybrid")
    values = {"N": 40, "lambda_single": 0.05, "lambda_both": 0.06, "sigma": 0.5}
    model = pid.TwoFlank(lambda_single="~time")
    return lambda seed: pid.TwoFlank().simulate(design, values, seed=seed), model, 400, 2000


def sessions() -> Trial:
    """About ten animals are detected in each session."""
    design = pid.Survey.of_sessions(
        {f"{k}": pid.station_grid(4, 4, occasions=5) for k in range(25)}
    )
    values = {"N": 30, "lambda_single": 0.12, "sigma": 0.5}
    model = pid.TwoFlank()
    return lambda seed: model.simulate(design, values, seed=seed), model, 100, 600


def _two_marks(model: Model, occasions: int, replicates: int, **values: float) -> Trial:
    values |= {"delta_1": 0.4, "delta_2": 0.4}
    return lambda seed: model.simulate(occasions, values, seed=seed), model, replicates, 400


TRIALS: dict[str, Callable[[], Trial]] = {
    "time": by_time,
    "sessions": sessions,
    "large-closed": lambda: _two_marks(pid.Closed(), 8, 400, N=500, p=0.2),
    "large-survival": lambda: _two_marks(pid.Survival(), 10, 100, n_detected=2000, p=0.4, phi=0.8),
}
REPORTED = ("N", "n_detected", "sigma", "p", "phi", "delta_1")


@click.command(help=__doc__)
@click.argument("name", type=click.Choice(list(TRIALS)))
def main(name: str) -> None:
    warnings.simplefilter("ignore")
    simulate, model, replicates, draws = TRIALS[name]()
    found: dict[str, list[tuple[float, float, bool]]] = {}
    for seed in range(replicates):
        survey, truth = simulate(seed)
        summary = model.fit(survey, seed=seed, chains=1, draws=draws, progress=False).summary()
        for key, median, lower, upper in summary["parameter", "median", "lower", "upper"].rows():
            if (family := key.partition("[")[0]) in REPORTED:
                row = (truth[key], median, lower <= truth[key] <= upper)
                found.setdefault(family, []).append(row)
    print("| Parameter | Intervals | Mean truth | Mean median | Coverage |\n|---|---|---|---|---|")
    for family, rows in found.items():
        figures = " | ".join(f"{x:.4g}" for x in np.mean(rows, axis=0))
        print(f"| `{family}` | {len(rows):,} | {figures} |")


if __name__ == "__main__":
    main()
