"""Dey et al., table 4: the trap-entry model against one that treats the flanks as independent.

The paper's "RMSE" belongs to one data set: it is the root of the posterior's mean squared distance
from the truth. So beside the usual figures this table has the middle 95% of single data sets, for
the posterior mean and for that posterior RMSE. Each animal is male with chance 0.4, where the
paper has exactly 40 males. The stations are centred in the paper's 5 by 7 state space.
"""

import common
import numpy as np
import polars as pl

import partialid as pid

CASES = {
    "first": {"phi": 0.4, "p0": 0.05, "sigma": {"M": 0.3, "F": 0.15}},
    "second": {"phi": 0.3, "p0": 0.05, "sigma": {"M": 0.4, "F": 0.2}},
}
PARAMETERS = ["N", "N[M]", "phi", "p0", "lambda_single", "sigma[M]", "sigma[F]"]


def survey(detections, cameras):
    row, column = np.divmod(np.arange(160), 10)
    stations = {
        "station": [f"S{number}" for number in range(160)],
        "x": 1 + 0.3 * (column + 0.5),
        "y": 1 + 0.3125 * (row + 0.5),
    }
    space = pid.StateSpace.rectangle(0, 0, 5, 7)
    return pid.Survey(detections, stations, None, space, units="km", occasions=50, cameras=cameras)


def as_independent_flanks(data, truth):
    """A both-side record becomes a left and a right one, and the identity stays complete."""
    histories = data.individuals.select("individual", "sex", known=pl.col("side") == "complete")
    records = data.detections.select("individual", "station", "occasion", "flank")
    flanks = pl.concat(
        records.filter(pl.col("flank").is_in(["B", flank])).with_columns(flank=pl.lit(flank))
        for flank in "LR"
    )
    return survey(flanks.join(histories, "individual", maintain_order="left"), cameras=1)


def build(name, options):
    model = pid.TrapEntry(sigma="~sex", max_abundance=400, priors=common.FLAT)
    independent = pid.TwoFlank(
        sigma="~sex", detection="half-normal", max_abundance=400, priors=common.FLAT
    )
    scenario = pid.Scenario(model, survey(None, cameras=2), CASES[name], N=100, share={"M": 0.4})
    return scenario, {
        "identified": model,
        "unidentified": pid.Estimator(independent, as_independent_flanks),
    }


def tabulate(study):
    mean = pl.col("mean")
    posterior_rmse = ((mean - pl.col("truth")) ** 2 + pl.col("sd") ** 2).sqrt()
    single = study.estimates.group_by("estimator", "parameter").agg(
        mean_low=mean.quantile(0.025),
        mean_high=mean.quantile(0.975),
        posterior_rmse=posterior_rmse.median(),
        posterior_rmse_low=posterior_rmse.quantile(0.025),
        posterior_rmse_high=posterior_rmse.quantile(0.975),
    )
    usual = study.summary(PARAMETERS).select(
        "scenario",
        "estimator",
        "parameter",
        pl.col("truth", "estimate", "bias", "bias_mcse", "rmse", "coverage", "failed"),
    )
    return usual.join(single, ["estimator", "parameter"], "left", maintain_order="left")


if __name__ == "__main__":
    common.run(common.parser(__doc__, CASES, replicates=200), CASES, build, tabulate)
