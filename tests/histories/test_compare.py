"""Averages, refusals and warnings of compare, its spatial models, and its command."""

import numpy as np
import polars as pl
import pytest
from click.testing import CliRunner

import partialid as pid
from partialid.cli import main
from partialid.priors import Flat, Gamma, Normal, Uniform

pytestmark = pytest.mark.filterwarnings("ignore::partialid.PartialIdWarning")

SHORT = {"seed": 1, "chains": 2, "draws": 500}


@pytest.fixture(scope="module")
def fits():
    histories, _ = pid.Closed().simulate(5, N=25, p=0.35, delta_1=0.4, delta_2=0.4, seed=1)
    return {p: pid.Closed(p=p).fit(histories, **SHORT) for p in ("~1", "~c")}


@pytest.fixture(scope="module")
def survey():
    design = pid.station_grid(4, 4, spacing=1, occasions=5, cameras=2, buffer=1.5, units="km")
    values = {"lambda_single": 0.1, "lambda_both": 0.1, "sigma": 0.5, "share": {"F": 0.5}}
    return pid.TwoFlank(traits=["sex"]).simulate(design, values, N=25, seed=1).data


def shares(comparison):
    return dict(comparison.probabilities.select("model", "probability").rows())


def test_averages_follow_the_probabilities(fits):
    comparison = pid.compare(fits)
    weights, draws = shares(comparison), comparison.draws
    assert draws.columns == ["model", "N", "delta_1", "delta_2", "n_detected"]
    assert (draws["model"] == "~c").mean() == pytest.approx(weights["~c"], abs=0.001)
    mean = sum(weights[name] * fit.draws["N"].mean() for name, fit in fits.items())
    assert comparison.summary()["mean"][0] == pytest.approx(mean, rel=0.02)
    pairs = len(fits["~1"].data) - draws["n_detected"].mean()
    assert comparison.matches()["probability"].sum() == pytest.approx(pairs, abs=0.15)
    recapture = sum(
        weights[name] * fit.model.probabilities(fit.data, fit.draws)[1][:, -1].mean()
        for name, fit in fits.items()
    )
    found = comparison.by_occasion().filter(parameter="c", occasion=5)["mean"].item()
    assert found == pytest.approx(recapture, abs=0.01)
    order = comparison.by_occasion()["parameter", "occasion"].rows()
    assert order == sorted(order, key=lambda row: (row[0] == "c", row[1]))


def test_weights_multiply_the_odds_and_threads_change_nothing(fits):
    even, tilted = shares(pid.compare(fits)), shares(pid.compare(fits, weights={"~c": 3, "~1": 1}))
    assert tilted["~c"] / tilted["~1"] == pytest.approx(3 * even["~c"] / even["~1"], rel=0.06)
    assert shares(pid.compare(fits, threads=1)) == even


def test_overwhelming_evidence_is_no_cause_for_a_warning():
    histories, _ = pid.Closed(p="~c").simulate(8, N=900, p={"Intercept": -1.5, "c": 3}, seed=1)
    comparison = pid.compare({p: pid.Closed(p=p).fit(histories, **SHORT) for p in ("~1", "~c")})
    assert shares(comparison)["~1"] < 1e-50
    assert not comparison.warnings


def test_spatial_odds_follow_from_the_priors(survey):
    """Narrowing a prior multiplies the odds by the posterior mass kept over the prior mass kept."""
    wide = pid.TwoFlank(priors={"sigma": Uniform(0.1, 2.1)}).fit(survey, seed=1)
    limit = wide.draws["sigma"].median()
    narrow = pid.TwoFlank(priors={"sigma": Uniform(0.1, limit)}).fit(survey, seed=2)
    odds = 0.5 / ((limit - 0.1) / 2)
    comparison = pid.compare({"wide": wide, "narrow": narrow})
    assert shares(comparison)["narrow"] == pytest.approx(odds / (1 + odds), abs=0.02)
    assert "density" in comparison.draws.columns


def test_spatial_odds_of_a_covariate_equal_the_savage_dickey_ratio(survey):
    priors = {"lambda_single": Gamma(2, 15)}
    slope = {"lambda_single[Time]": Normal(0, 0.2)}
    plain = pid.TwoFlank(priors=priors).fit(survey, seed=1)
    trend = pid.TwoFlank(lambda_single="~Time", priors=priors | slope).fit(survey, seed=1)
    density = (trend.draws["lambda_single[Time]"].abs() < 0.025).mean() / 0.05
    odds = density * 0.2 * np.sqrt(2 * np.pi)
    comparison = pid.compare({"plain": plain, "trend": trend})
    assert shares(comparison)["plain"] == pytest.approx(odds / (1 + odds), abs=0.025)
    assert not any("arbitrary" in warning for warning in comparison.warnings)


def test_spatial_refusals_and_flat_priors(survey):
    plain, by_sex = (
        pid.TwoFlank(traits=["sex"], sigma=sigma).fit(survey, **SHORT) for sigma in ("~1", "~sex")
    )
    with pytest.warns(pid.PartialIdWarning, match="arbitrary: the models differ in sigma,"):
        pid.compare([plain, by_sex])
    for model, message in [
        (pid.TwoFlank(traits=[]), "different traits"),
        (pid.OneSide(traits=["sex"]), "different parts"),
        (pid.Heuristic(), "no likelihood"),
    ]:
        with pytest.raises(pid.ModelError, match=message):
            pid.compare([plain, model.fit(survey, **SHORT)])


def test_records_that_only_one_model_merges_are_refused(survey):
    both = survey.detections.filter(flank="B").head(1)
    visit = [both.with_columns(flank=pl.lit(flank)) for flank in "LR"]
    data = survey.with_detections(pl.concat([survey.detections, *visit]).drop("station"))
    with pytest.raises(pid.ModelError, match="keeps them apart"):
        pid.compare([model.fit(data, **SHORT) for model in (pid.TwoFlank(), pid.MultiState())])


def test_refusals(fits):
    first = fits["~1"]
    others = pid.read_histories(first.data.codes[1:])
    for other, message in [
        (pid.Closed(p="~c").fit(others, **SHORT), "different data"),
        (pid.Survival().fit(first.data, **SHORT), "Compare each kind apart"),
        (pid.Closed(priors={"N": Flat()}).fit(first.data, **SHORT), "improper"),
        (pid.Closed(p="~c").fit(first.data, seed=1, draws=10), "at least 200"),
        (pid.Closed(), "needs fits"),
        (first, "Two of the fits"),
    ]:
        with pytest.raises(pid.ModelError, match=message):
            pid.compare([first, other])
    for weights in ([1], [1, 0], {"~1": 1, "~x": 1}, "ab"):
        with pytest.raises(pid.ModelError, match="eight"):
            pid.compare(fits, weights=weights)
    with pytest.raises(pid.ModelError, match="at least two"):
        pid.compare([first])


def test_the_command_compares_saved_fits(fits, tmp_path):
    (tmp_path / "a").mkdir()
    fits["~1"].save(tmp_path / "a" / "fit.pid")
    fits["~c"].save(tmp_path / "b.pid")
    arguments = ["compare", str(tmp_path / "a"), str(tmp_path / "b.pid"), "--weights", "1,2"]
    arguments += ["--out", str(tmp_path / "out")]
    result = CliRunner().invoke(main, arguments)
    assert result.exit_code == 0, result.output
    written = pl.read_csv(tmp_path / "out" / "models.csv")
    fresh = pid.compare(list(fits.values()), weights=[1, 2]).probabilities
    assert written["model"].to_list() == fresh["model"].to_list()
    assert written["probability"].to_list() == pytest.approx(fresh["probability"].to_list())
    again = CliRunner().invoke(main, arguments)
    assert again.exit_code == 1
    assert "--overwrite" in again.output
