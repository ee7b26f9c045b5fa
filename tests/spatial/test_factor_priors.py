"""Default priors that repeat over levels must not drag the estimates."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import partialid as pid
from support.agreement import assert_agrees
from support.surveys import simulated

OLD_FIT = Path(__file__).parents[1] / "results" / "version_1" / "scr-time.pid"
quiet = pytest.mark.filterwarnings("ignore::partialid.PartialIdWarning")


@quiet
def test_the_stoats_by_time(shared, expected):
    survey = pid.read_survey(shared / "stoat", units="m")
    assert_agrees(
        pid.SCR(lambda0="~time", priors={"N": "Flat()"}).fit(survey, seed=1), expected["stoat time"]
    )


@quiet
@pytest.mark.parametrize(
    ("plain", "values", "formulas"),
    [
        (pid.TwoFlank(), {"lambda_single": 0.05}, {"lambda_single": "~time"}),
        (pid.TwoFlank(), {"lambda_single": 0.05}, {"lambda_single": "~0 + time + x"}),
        (pid.TrapEntry(), {"p0": 0.15, "phi": 0.6}, {"p0": "~time"}),
        (pid.SCR(detection="half-normal"), {"lambda0": 0.08}, {"lambda0": "~time"}),
    ],
)
def test_a_level_for_each_of_14_occasions_leaves_sigma_and_n_alone(plain, values, formulas):
    design = pid.station_grid(5, 5, occasions=14, cameras=2 if "phi" in values else 1)
    ratios = []
    for seed in range(3):
        survey = plain.simulate(design, values, N=40, sigma=0.5, seed=seed).data
        constant, by_time = (
            model.fit(survey, seed=1, chains=2, draws=400).draws["N", "sigma"].to_numpy()
            for model in (plain, replace(plain, **formulas))
        )
        ratios.append(np.median(by_time, axis=0) / np.median(constant, axis=0))
    assert np.mean(ratios, axis=0) == pytest.approx([1, 1], abs=0.05)


def test_levels_are_drawn_from_the_prior_about_their_mean():
    model = pid.SCR(lambda0="~time", max_abundance=50)
    rng, design = np.random.default_rng(1), pid.station_grid(2, 2, occasions=5)
    parameters = model.bind(design, 1).parameters
    drawn = pl.DataFrame([parameters.draw_from_prior(rng) for _ in range(4000)])
    logs = np.log(drawn.drop("sigma").to_numpy())
    assert np.exp(logs.mean(axis=1)).mean() == pytest.approx(5, abs=0.15)
    assert logs.std(axis=1, ddof=1).mean() == pytest.approx(2 * 0.94, abs=0.05)


@quiet
def test_two_levels_and_levels_with_a_prior_of_their_own_stay_apart():
    survey = simulated(model=pid.TwoFlank())
    own = {"lambda_single[2]": "Gamma(2, 10)"}
    priors = pid.TwoFlank(lambda_single="~time", priors=own).bind(survey, 1).parameters
    assert priors.pooled == ["lambda_single"]
    assert priors.describe_priors()["lambda_single[2]"].startswith("Gamma")
    fit = pid.TwoFlank(lambda_single="~time", priors=own).fit(survey, seed=1, draws=50)
    assert {f"lambda_single[{k}]" for k in range(1, 7)} < {*fit.draws.columns}
    sexed = pid.TwoFlank(traits=["sex"]).simulate(
        survey, N=25, lambda_single=0.2, lambda_both=0.2, sigma=0.5, share={"F": 0.5}, seed=1
    )
    assert pid.TwoFlank(sigma="~sex").bind(sexed.data, 1).parameters.pooled == []


def test_a_flat_prior_of_the_users_on_every_level_is_warned_of():
    model = pid.TwoFlank(lambda_single="~time", priors={"lambda_single": "Uniform(0, 5)"})
    with pytest.warns(pid.PartialIdWarning, match="applies to each of its 6 levels"):
        model.fit(simulated(), seed=1, draws=300)


def test_a_fit_saved_with_the_old_prior_is_kept_whole_and_asks_to_be_refitted(tmp_path):
    with pytest.warns(pid.PartialIdWarning, match="should be refitted.*lambda0"):
        fit = pid.load(OLD_FIT)
    assert fit.draws["N"].mean() == pytest.approx(11.915)
    assert fit.posterior.priors["lambda0[3]"].startswith("Uniform")
    assert sum("should be refitted" in text for text in fit.warnings) == 1
    assert fit.density_map()["abundance"].sum() == pytest.approx(fit.draws["N"].mean())
    with pytest.warns(pid.PartialIdWarning, match="should be refitted"):
        again = pid.load(fit.save(tmp_path / "again.pid"))
    assert again.warnings == fit.warnings
    with pytest.raises(pid.ModelError, match="Fit it again"):
        pid.compare({"old": fit, "same": again})
