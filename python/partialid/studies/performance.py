"""Bias, RMSE, coverage and interval width over replicates, each with its Monte Carlo error."""

import polars as pl

from ..models.base import require_choice

GROUP = ("scenario", "estimator")
#: Below this effective sample size, the ends of an interval are mostly noise.
LOW_ESS = 50


def tally(fits: pl.DataFrame, estimates: pl.DataFrame) -> pl.DataFrame:
    """For each scenario and estimator, what became of its replicates."""
    least = estimates.group_by(*GROUP, "replicate").agg(pl.col("ess").min())
    return (
        fits.join(least, on=[*GROUP, "replicate"], how="left", maintain_order="left")
        .group_by(GROUP, maintain_order=True)
        .agg(
            replicates=pl.len(),
            failed=(pl.col("status") == "failed").sum(),
            skipped=(pl.col("status") == "skipped").sum(),
            no_spatial_recaptures=(pl.col("spatial_recaptures") == 0).sum(),
            low_ess=(pl.col("ess") < LOW_ESS).sum(),
        )
        .with_columns(pl.col(pl.UInt32).cast(pl.Int64))
    )


def _mean_and_error(name: str, values: pl.Expr) -> dict[str, pl.Expr]:
    return {name: values.mean(), f"{name}_mcse": values.std() / values.count().sqrt()}


def performance(estimates: pl.DataFrame, point: str, interval: str) -> pl.DataFrame:
    require_choice("point", point, "mean", "median", "mode")
    require_choice("interval", interval, "hpd", "central")
    prefix = "central_" if interval == "central" else ""
    lower, upper, truth = pl.col(f"{prefix}lower"), pl.col(f"{prefix}upper"), pl.col("truth")
    error = pl.col(point) - truth
    # Density is N over an area, so an end of its interval can miss the truth by rounding alone.
    slack = truth.abs() * 1e-12
    covered = (lower - slack <= truth) & (truth <= upper + slack)
    rmse = (error**2).mean().sqrt()
    mse_error = _mean_and_error("mse", error**2)["mse_mcse"]
    scale = pl.when(truth.mean() != 0).then(truth.mean().abs())
    bias = _mean_and_error("bias", error)
    return estimates.group_by(*GROUP, "parameter", maintain_order=True).agg(
        used=pl.len().cast(pl.Int64),
        truth=truth.mean(),
        estimate=pl.col(point).mean(),
        **bias,
        **{f"relative_{name}": value / scale for name, value in bias.items()},
        rmse=rmse,
        rmse_mcse=pl.when(rmse > 0).then(mse_error / (2 * rmse)).otherwise(mse_error),
        coverage=covered.mean(),
        coverage_mcse=(covered.mean() * (1 - covered.mean()) / covered.count()).sqrt(),
        **_mean_and_error("width", upper - lower),
        **_mean_and_error("posterior_sd", pl.col("sd")),
    )
