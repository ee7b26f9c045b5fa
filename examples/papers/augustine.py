"""Augustine et al., table B1: the two-flank model against three simpler estimators.

Settings that the paper leaves out, inferred from its mean numbers of complete (C) and partial (P)
histories, where P counts one side:

- There are 5 occasions, and p0 is a probability, so the hazard is -log(1 - p0).
- A hybrid array pairs a third of its stations. The text says a quarter, but no 9 of 36 stations
  can give the C of the table. --pair-a-quarter follows the text.

The paper gives no upper limit on N; --limit sets it as a multiple of the true N.
"""

import math

import common
import numpy as np
import polars as pl

import partialid as pid

ABUNDANCES = {"6": (20, 40, 60), "8": (15, 29, 58)}
#: The chances of a single-side and of a both-side record at distance zero.
CHANCES = {"": (0.13, 0.2), "b": (0.2, 0.13)}
NAMES = [f"S{i}.{side}{set_}" for set_ in CHANCES for side in ABUNDANCES for i in range(1, 10)]


def has_spatial_recaptures(records):
    return records.n_unique(["individual", "station"]) > records["individual"].n_unique()


def unless_no_animal_moved(survey, truth):
    """The paper keeps a data set whose only spatial recapture joins a left and a right history."""
    joined = pl.col("individual").replace(truth.matches["right"], truth.matches["left"])
    return survey if has_spatial_recaptures(survey.detections.with_columns(joined)) else None


def unless_a_side_never_moved(survey, truth):
    sides = (survey.detections.filter(flank=flank) for flank in "LR")
    return survey if all(map(has_spatial_recaptures, sides)) else None


def build(name, options):
    array, abundance = divmod(int(name[1]) - 1, 3)
    side, size = int(name[3]), ABUNDANCES[name[3]][abundance]
    single, both = (-math.log1p(-chance) for chance in CHANCES[name[4:]])
    diagonals = 1 + (np.indices((side, side)).sum(axis=0) % 3 == 1)
    cameras = (1, 2, "hybrid" if options.pair_a_quarter else diagonals)[array]
    design = pid.station_grid(side, side, occasions=5, buffer=2, cameras=cameras)
    rates = {"lambda_single": single} | ({"lambda_both": both} if array else {})
    limit = {"max_abundance": round(options.limit * size)}
    return pid.Scenario(pid.TwoFlank(), design, rates, N=size, sigma=0.5), {
        "SPIM": pid.Estimator(pid.TwoFlank(priors=common.FLAT, **limit), unless_no_animal_moved),
        "best side": pid.OneSide(side="best", **limit),
        "random side": pid.OneSide(side="random", **limit),
        "naive": pid.Estimator(pid.NaiveIndependence(**limit), unless_a_side_never_moved),
    }


def tabulate(study):
    everything = study.summary("N", point="mode")
    with_recaptures = study.summary("N", point="mode", require_spatial_recaptures=True)
    is_spim = pl.col("estimator") == "SPIM"
    sizes = study.fits.filter(is_spim).select(
        C=pl.col("complete").mean(), P=(pl.col("left") + pl.col("right")).mean() / 2
    )
    return pl.concat([everything.filter(is_spim), with_recaptures.filter(~is_spim)]).select(
        "scenario",
        "estimator",
        N="truth",
        mode="estimate",
        percent_bias=100 * pl.col("relative_bias"),
        percent_bias_mcse=100 * pl.col("relative_bias_mcse"),
        mse=pl.col("rmse") ** 2,
        mse_mcse=2 * pl.col("rmse") * pl.col("rmse_mcse"),
        **{name: name for name in ("coverage", "coverage_mcse", "width", "width_mcse")},
        **{name: pl.when(is_spim).then(sizes[0, name]) for name in sizes.columns},
        percent_discarded=100 * (1 - (pl.col("used") + pl.col("failed")) / pl.col("replicates")),
        failed="failed",
    )


if __name__ == "__main__":
    parser = common.parser(__doc__, NAMES, replicates=384)
    parser.add_argument("--pair-a-quarter", action="store_true")
    parser.add_argument("--limit", type=float, default=4, help="default %(default)s")
    common.run(parser, NAMES, build, tabulate)
