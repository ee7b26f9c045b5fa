"""Royle, table 6 (N = 120) and its appendix (N = 80): single cameras and four estimators.

The paper does not give the number of occasions. Ten reproduce the mean captures of its table 5.
All four estimators see the same simulated records, with more or fewer of the identities revealed.
"""

import common
import polars as pl

import partialid as pid

CASES = {
    f"N{size}-p{rate}-sigma{sigma}": {"N": size, "lambda_single": rate, "sigma": sigma}
    for size in (120, 80)
    for sigma in (0.7, 0.5)
    for rate in (0.2, 0.1)
}


def reveal(survey, animals):
    """The detections, with both flanks of these animals under one complete identity."""
    names = {
        history: f"A{animal}"
        for animal, *histories in animals.select("animal", "left", "right").iter_rows()
        for history in filter(None, histories)
    }
    individual = pl.col("individual")
    return survey.detections.select(
        individual.replace(names), "station", "occasion", "flank", known=individual.is_in([*names])
    )


def ten_marked(survey, truth):
    marked = truth.animals.head(10)
    roster = [f"A{animal}" for animal in marked["animal"]]
    return survey.with_detections(reveal(survey, marked), marked=roster)


def all_known(survey, truth):
    return survey.with_detections(reveal(survey, truth.animals))


def build(name, options):
    model = pid.TwoFlank(priors=common.FLAT)
    return pid.Scenario(model, pid.station_grid(5, 5, occasions=10, buffer=2), CASES[name]), {
        "nID=0": model,
        "nID=10": pid.Estimator(model, ten_marked),
        "nID=all": pid.Estimator(model, all_known),
        "heuristic": pid.Heuristic(),
    }


def tabulate(study):
    def point(name):
        spread = pl.col("bias_mcse") * pl.col("used").sqrt()
        columns = {name: "estimate", f"{name}_mcse": "bias_mcse", f"sd_of_{name}": spread}
        return study.summary("N", point=name).select(**columns)

    table = study.summary("N", interval="central")
    records = study.fits.group_by("estimator", maintain_order=True).agg(pl.col("records").mean())
    return table.select(
        "scenario",
        "estimator",
        *point("mean"),
        *point("mode"),
        pl.col("posterior_sd", "posterior_sd_mcse", "coverage", "coverage_mcse", "failed"),
        captures_per_side=records["records"] / 2,
    )


if __name__ == "__main__":
    common.run(common.parser(__doc__, CASES, replicates=200), CASES, build, tabulate)
