"""Jiménez et al., the 12 scenarios: random thinning against SCR on the identified samples alone.

Settings that the paper leaves out or gives twice:

- The buffer is 1.25 (2.5 sigma), which gives its densities of 0.35 and 0.89 on the small array.
- For the large array it gives lambda0 as both 0.5 and 0.65. Its 87 to 143 unidentified samples at
  theta 0.1 need 0.5.
- It gives no upper limit on N; --limit sets it as a multiple of the true N.
"""

import common
import polars as pl

import partialid as pid

#: The stations along one side, and N.
DENSITIES = {"low": (12, 20), "medium": (6, 20), "high": (6, 50)}
NAMES = [f"{density}-{theta}" for density in DENSITIES for theta in (0.1, 0.2, 0.3, 0.4)]


def identified_only(survey, truth):
    return survey.filter(pl.col("individual").is_not_null())


def build(name, options):
    density, theta = name.split("-")
    side, size = DENSITIES[density]
    design = pid.station_grid(side, side, occasions=10, buffer=1.25)
    values = {"N": size, "lambda0": 0.5, "sigma": 0.5, "theta": float(theta)}
    prior = {"max_abundance": round(options.limit * size), "priors": common.FLAT}
    return pid.Scenario(pid.RandomThinning(), design, values), {
        "random thinning": pid.RandomThinning(**prior),
        "SCR": pid.Estimator(pid.SCR(records="count", **prior), identified_only),
    }


def tabulate(study):
    unidentified = study.fits.group_by("estimator").agg(pl.col("unidentified").mean())
    table = study.summary(["N", "sigma"], point="median").select(
        "scenario",
        "estimator",
        "parameter",
        pl.col("^(relative_bias|rmse|coverage).*$"),
        pl.col("no_spatial_recaptures", "low_ess", "failed"),
    )
    return table.join(unidentified, "estimator", maintain_order="left")


if __name__ == "__main__":
    parser = common.parser(__doc__, NAMES, replicates=100)
    parser.add_argument("--limit", type=float, default=4, help="default %(default)s")
    common.run(parser, NAMES, build, tabulate)
