"""Counts how often a covariate of pure noise seems to explain leopards' density in 27 surveys."""

from __future__ import annotations

import warnings

import click
import numpy as np
import polars as pl
from cases import DATA, leopards

import partialid as pid


@click.command(help=__doc__)
@click.option("--covariates", default=30, show_default=True)
@click.option("--session-effects/--no-session-effects", default=True, show_default=True)
def main(covariates: int, session_effects: bool) -> None:
    warnings.simplefilter("ignore")
    sessions = leopards(DATA / "sa-leopards").sessions
    model, clear = pid.SCR(density="~noise", session_effects=session_effects), 0
    for seed in range(covariates):
        noise = np.random.default_rng(seed).normal(size=len(sessions))
        table = pl.DataFrame({"session": list(sessions), "noise": noise})
        survey = pid.Survey.of_sessions(sessions, table)
        fit = model.fit(survey, seed=seed, chains=1, draws=600, progress=False)
        slope = fit.summary().row(by_predicate=pl.col("parameter") == "density[noise]", named=True)
        clear += not slope["lower"] <= 0 <= slope["upper"]
        print(
            f"{slope['lower']:.3f} to {slope['upper']:.3f}, ESS {slope['ess_bulk']:.0f}", flush=True
        )
    print(f"The 95% interval excluded zero for {clear} of {covariates} covariates.")


if __name__ == "__main__":
    main()
