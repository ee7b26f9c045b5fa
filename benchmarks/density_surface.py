"""Measures whether a density slope depends on the buffer, and how often response bands cover."""

import warnings
from typing import Any

import click
import numpy as np
import polars as pl

import partialid as pid

SIGMA, PIXEL = 0.5, 0.4
GRID = pid.station_grid(6, 6, occasions=5)
RATE, RATE_SLOPE = np.log(0.4), 0.5


def landscape(buffer: float) -> pl.DataFrame:
    """Pixels of one lattice. `forest` is patchy, and `height` rises eastwards without end."""
    steps = 2.5 + PIXEL * np.arange(-40, 41)
    steps = steps[np.abs(steps - 2.5) <= 2.5 + buffer]
    x, y = (axis.ravel() for axis in np.meshgrid(steps, steps))
    return pl.DataFrame({"x": x, "y": y, "forest": np.sin(1.3 * x) + np.cos(y), "height": x - 2.5})


def design(buffer: float) -> pid.Survey:
    cover = np.random.default_rng(0).permutation(np.linspace(-1, 1, 36))
    stations = GRID.stations.select("station", "x", "y", cover=cover)
    mask = pid.StateSpace.mask(landscape(buffer))
    return pid.Survey(None, stations, state_space=mask, units="km", occasions=5)


@click.group(help=__doc__)
def main() -> None:
    warnings.simplefilter("ignore")


@main.command()
@click.option("--draws", default=2500, show_default=True)
@click.argument("covariates", nargs=-1)
def buffers(draws: int, covariates: tuple[str, ...]) -> None:
    """Fits one survey with buffers of 4 and 20 sigma."""
    for name in covariates or ("forest", "x", "height"):
        slope, model = f"density[{name}]", pid.SCR(density=f"~{name}")
        values = {"N": 150, "lambda0": 0.4, "sigma": SIGMA, slope: 0.6 if name == "forest" else 0.2}
        survey = model.simulate(design(4 * SIGMA), values, seed=1).data
        fits = []
        for buffer in (4 * SIGMA, 20 * SIGMA):
            if name == "x":
                own = survey.with_state_space(buffer=buffer)
            else:
                own = survey.with_state_space(pid.StateSpace.mask(landscape(buffer)))
            fits.append(model.fit(own, seed=1, draws=draws, threads=1, progress=False))
        for parameter in (slope, "density_sampled", "density"):
            near, far = (f.summary().filter(parameter=parameter).row(0, named=True) for f in fits)
            moved = (far["mean"] - near["mean"]) / near["sd"]
            error = np.hypot(near["mcse"], far["mcse"]) / near["sd"]
            print(
                f"~{name}: {parameter} {near['mean']:.4g} (sd {near['sd']:.3g}) to "
                f"{far['mean']:.4g}, which is {moved:+.3f} ± {error:.3f} sd"
            )
        print("  warned:", [any("extrapolated" in w for w in fit.warnings) for fit in fits])


def covers(table: pl.DataFrame, truth: Any) -> Any:
    return (table["lower"].to_numpy() <= truth) & (truth <= table["upper"].to_numpy())


@main.command()
@click.option("--surveys", default=200, show_default=True)
def bands(surveys: int) -> None:
    """Counts how often the 95% band holds the true curve, at five values of each covariate."""
    blank, expected, slope = design(4 * SIGMA), 100, 0.6
    forest, cover = np.linspace(-1.8, 1.8, 5), np.linspace(-1, 1, 5)
    pixels = landscape(4 * SIGMA)["forest"].to_numpy()
    density = 100 * expected * np.exp(slope * forest) / (np.exp(slope * pixels).sum() * PIXEL**2)
    source = pid.SCR(density="~forest", lambda0="~cover")
    model, found = pid.SCR(density="~forest", lambda0="~ns(cover, 2)"), []
    for seed in range(surveys):
        values = {
            "N": int(np.random.default_rng([seed, 1]).poisson(expected)),
            "density[forest]": slope,
            "lambda0": {"Intercept": RATE, "cover": RATE_SLOPE},
            "sigma": SIGMA,
        }
        survey = source.simulate(blank, values, seed=seed).data
        fit = model.fit(survey, seed=seed, chains=1, draws=1000, progress=False)
        found.append(
            [
                covers(fit.predict("density", {"forest": forest}), density),
                covers(fit.predict("lambda0", {"cover": cover}), np.exp(RATE + RATE_SLOPE * cover)),
            ]
        )
    for name, own in zip(("density", "lambda0"), np.mean(found, axis=0), strict=True):
        print(f"{name}: {own.mean():.3f} in all; at each value {own.round(3).tolist()}")


if __name__ == "__main__":
    main()
