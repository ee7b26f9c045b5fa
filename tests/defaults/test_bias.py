"""The default priors at fixed, realistic values. benchmarks/coverage.py has larger trials."""

import numpy as np
import pytest

import partialid as pid


def medians(model, surveys):
    fits = (model.fit(data, seed=seed, chains=1, draws=300) for seed, data in enumerate(surveys))
    return np.array([fit.draws["N"].median() for fit in fits])


def test_short_occasions_give_the_n_that_long_ones_do():
    daily = [pid.Closed().simulate(120, N=60, p=0.8 / 120, seed=seed).data for seed in range(40)]
    default = medians(pid.Closed(), daily)
    assert default.mean() == pytest.approx(60, rel=0.12)
    fixed = medians(pid.Closed(priors={"p": pid.priors.Normal(0, 1.75**0.5)}), daily)
    assert fixed.mean() < 0.95 * default.mean()


def test_a_p_for_each_of_twelve_classes_adds_little_to_n():
    plots = [f"P{k:02}" for k in range(12)]
    design = pid.read_histories(["10000000"] * 12, covariates={"plot": plots})
    values, one_p = (
        {"N": 120, "p": 0.1, "share": dict.fromkeys(plots, 1 / 12)},
        pid.Closed(traits=["plot"]),
    )
    surveys = [one_p.simulate(design, values, seed=seed).data for seed in range(12)]
    assert (medians(pid.Closed(p="~plot"), surveys) / medians(one_p, surveys)).mean() < 1.12


def test_sparse_surveys_are_not_inflated():
    design, values = (
        pid.station_grid(6, 6, occasions=6),
        {"N": 50, "lambda_single": 0.08, "sigma": 0.5},
    )
    surveys = [pid.TwoFlank().simulate(design, values, seed=seed).data for seed in range(40)]
    surveys = [
        each for each in surveys if "no-spatial-recaptures" not in {p.code for p in each.check()}
    ]
    default = medians(pid.TwoFlank(), surveys)
    # The mean of 40 has a standard error of 0.05.
    assert default.mean() == pytest.approx(50, rel=0.15)
    assert medians(pid.TwoFlank(priors={"N": "Flat()"}), surveys).mean() > 1.06 * default.mean()
