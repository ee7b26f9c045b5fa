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


def large_two_flank() -> Trial:
    """About 2,300 histories, which is enough for the surrogate to be trusted."""
    design = pid.station_grid(32, 32, occasions=6, cameras="hybrid")
    values = {"N": 2000, "lambda_single": 0.13, "lambda_both": 0.2, "sigma": 0.5}
    model = pid.TwoFlank()
    return lambda seed: model.simulate(design, values, seed=seed), model, 100, 600


def _two_marks(model: Model, occasions: int, replicates: int, **values: float) -> Trial:
    values |= {"delta_1": 0.4, "delta_2": 0.4}
    return lambda seed: model.simulate(occasions, values, seed=seed), model, replicates, 400


def resight(marks: str, **marking: Any) -> Callable[[], Trial]:
    """About 130 samples on 49 cameras. Any marking traps are in the middle of the array."""

    def trial() -> Trial:
        grid = pid.station_grid(7, 7, occasions=8)
        x, y = (axis.ravel() for axis in np.meshgrid(*[np.linspace(1.5, 4.5, 4)] * 2))
        traps = {"station": [f"T{k}" for k in range(16)], "x": x, "y": y}
        tables = {"marking_stations": traps, "marking_operation": np.ones((16, 8))}
        options = tables if "p_marking" in marking else {}
        design = pid.Survey(
            None, grid.stations, grid.effort, grid.state_space, units="km", **options
        )
        values = {"N": 45, "lambda0": 0.4, "sigma": 0.6, "theta": 0.6, "theta_marked": 0.2}
        values["theta_unmarked"] = 0.8

        def simulate(seed: int) -> pid.models.Simulation[pid.Survey]:
            return pid.MarkResight().simulate(design, values, seed=seed, **marking)

        return simulate, pid.MarkResight(marks=marks), 200, 400

    return trial


TRIALS: dict[str, Callable[[], Trial]] = {
    "time": by_time,
    "sessions": sessions,
    "known": resight("known", marked=15),
    "natural": resight("natural", share_marked=0.4),
    "captured": resight("captured", p_marking=0.15),
    "captured-as-known": resight("known", p_marking=0.15),
    "large-two-flank": large_two_flank,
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
    warned = trusted = 0
    for seed in range(replicates):
        survey, truth = simulate(seed)
        fit = model.fit(survey, seed=seed, chains=1, draws=draws, progress=False)
        summary = fit.summary()
        warned += any("random sample" in warning for warning in fit.warnings)
        trusted += "surrogate_error" in fit.posterior.sampler
        for key, median, lower, upper in summary["parameter", "median", "lower", "upper"].rows():
            if (family := key.partition("[")[0]) in REPORTED:
                row = (truth[key], median, lower <= truth[key] <= upper)
                found.setdefault(family, []).append(row)
    print("| Parameter | Intervals | Mean truth | Mean median | Coverage |\n|---|---|---|---|---|")
    for family, rows in found.items():
        figures = " | ".join(f"{x:.4g}" for x in np.mean(rows, axis=0))
        print(f"| `{family}` | {len(rows):,} | {figures} |")
    if trusted:
        print(f"\n{trusted} of {replicates} fits trusted their surrogate.")
    if isinstance(model, pid.MarkResight):
        print(f"\n{warned} of {replicates} fits warned that the roster is no random sample.")


if __name__ == "__main__":
    main()
