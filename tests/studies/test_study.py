"""What a study reports, against theory and against plain calculations."""

import numpy as np
import pytest
from polars.testing import assert_frame_equal

import partialid as pid
from partialid.results.tallies import sample_sizes
from partialid.studies import Estimator, Scenario, back_simulate, study
from studies.toy import Gauge, Reading

AT_TEN = Scenario(Gauge(), None, mu=10)
QUICK = {"seed": 1, "workers": 1, "draws": 100}


@pytest.fixture(scope="module")
def gauges():
    estimators = {"right": Gauge(), "high": Gauge(offset=1), "narrow": Gauge(sd=0.5)}
    return study(AT_TEN, estimators, replicates=300, seed=1, workers=1, draws=500)


def test_the_summary_agrees_with_theory_within_its_own_errors(gauges):
    theory = {
        "bias": [0, 1, 0],
        "relative_bias": [0, 0.1, 0],
        "rmse": [1, 2**0.5, 1],
        "coverage": [0.95, 0.830, 0.673],
    }
    summary = gauges.summary()
    for name, values in theory.items():
        assert (
            (summary[name] - np.array(values, float)).abs() < 3 * summary[f"{name}_mcse"]
        ).all(), name
    central = gauges.summary(interval="central")["width"]
    assert central.to_list() == pytest.approx([3.92, 3.92, 1.96], rel=0.01)
    assert (summary["width"] / central).is_between(0.97, 1).all()
    assert summary["bias_mcse"].to_list() == pytest.approx([300**-0.5] * 3, rel=0.12)
    assert summary[0, "rmse_mcse"] == pytest.approx(600**-0.5, rel=0.25)
    assert summary[2, "coverage_mcse"] == pytest.approx((0.673 * 0.327 / 300) ** 0.5, rel=0.08)
    assert gauges.warnings == ()


def test_the_point_estimate_and_the_interval_can_be_chosen(gauges):
    rows = gauges.estimates.filter(estimator="high")
    chosen = gauges.summary("mu", point="mode", interval="central").row(1, named=True)
    widths = (rows["central_upper"] - rows["central_lower"]).to_numpy()
    assert chosen["bias"] == pytest.approx(rows["mode"].mean() - 10)
    assert chosen["width"] == pytest.approx(widths.mean())
    assert chosen["width_mcse"] == pytest.approx(widths.std(ddof=1) / 300**0.5)


def test_a_replicate_does_not_depend_on_what_else_is_in_the_study():
    alone = study({"a": AT_TEN}, {"x": Gauge()}, replicates=3, **QUICK).estimates
    both = {"y": Gauge(), "x": Gauge()}
    crowded = study({"b": AT_TEN, "a": AT_TEN}, both, replicates=5, **QUICK).estimates
    assert_frame_equal(alone, crowded.filter(scenario="a", estimator="x").head(3))
    assert crowded["mean"].n_unique() == 20


def test_failed_and_skipped_replicates_are_counted():
    def unless_high(data, truth):
        return None if data.value > truth["mu"] else data

    def broken(data, truth):
        return Reading("text")

    estimators = {
        "all": Gauge(),
        "refuses": Gauge(limit=10),
        "skips": Estimator(Gauge(), unless_high),
        "broken": Estimator(Gauge(), broken),
    }
    with pytest.warns(pid.PartialIdWarning, match="of 80 fits failed.*TypeError"):
        result = study(AT_TEN, estimators, replicates=20, **QUICK)
    refused = result.fits.filter(estimator="refuses", status="failed")
    high = len(refused)
    assert 3 < high < 17
    assert set(refused["message"]) == {"The reading is off the scale."}
    assert result.summary().select("used", "failed", "skipped", "replicates").rows() == [
        (20, 0, 0, 20),
        (20 - high, high, 0, 20),
        (20 - high, 0, high, 20),
        (0, 20, 0, 20),
    ]
    assert "0/20" in repr(result)
    assert len(result.plot().axes) == 4


def test_poor_mixing_is_reported():
    with pytest.warns(pid.PartialIdWarning, match="5 of 10 fits had an effective sample size"):
        result = study(AT_TEN, [Gauge(), Gauge(sticks=20)], replicates=5, **QUICK)
    assert result.summary()["low_ess"].to_list() == [0, 5]


def test_replicates_without_spatial_recaptures_are_counted_and_can_be_left_out():
    model = pid.SCR(max_abundance=30, priors={"sigma": "LogNormal(-1, 0.2)"})
    sparse = Scenario(model, pid.station_grid(3, 3, occasions=4), N=15, lambda0=0.4, sigma=0.4)
    with pytest.warns(pid.PartialIdWarning, match="had no spatial recaptures"):
        result = study(sparse, replicates=8, **QUICK)
    without = len(result.fits.filter(spatial_recaptures=0))
    assert 0 < without < 8
    assert result.summary("N").select("used", "no_spatial_recaptures").row(0) == (8, without)
    assert result.summary("N", require_spatial_recaptures=True)[0, "used"] == 8 - without


def test_sample_sizes():
    records = {
        "individual": ["A", "A", "A", "L", "L", "R", None, None],
        "flank": ["B", "L", "B", "L", "L", "R", "L", "L"],
        "station": ["S1", "S2", "S3", "S1", "S1", "S4", "S1", "S2"],
        "occasion": [1, 1, 2, 1, 2, 1, 1, 1],
    }
    survey = pid.station_grid(2, 2, occasions=2, cameras=2).with_detections(records)
    assert sample_sizes(survey) == {
        "complete": 1,
        "left": 1,
        "right": 1,
        "records": 8,
        "unidentified": 2,
        "spatial_recaptures": 2,
    }


def test_the_plot_shows_the_summary(gauges):
    bias = gauges.plot().axes[0]
    shown = [bars.lines[0].get_xdata()[0] for bars in bias.containers]
    assert shown == pytest.approx(gauges.summary()["bias"].to_list())


def test_the_progress_bar_counts_replicates(capsys):
    study(AT_TEN, replicates=3, **QUICK)
    assert capsys.readouterr().err == ""
    study(AT_TEN, replicates=3, progress=True, **QUICK)
    assert "3/3" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"scenarios": {}}, "at least one scenario"),
        ({"scenarios": Gauge()}, "must be a Scenario"),
        ({"scenarios": {1: AT_TEN, "1": AT_TEN}}, "same name"),
        ({"estimators": []}, "at least one estimator"),
        ({"estimators": pid.TwoFlank}, r"write TwoFlank\(\)"),
        ({"estimators": [Gauge(), Gauge()]}, "Give them in a dict"),
        ({"estimators": Estimator(Gauge(), lambda data, truth: 3)}, "must return a Survey"),
        ({"replicates": 0}, "replicates must be a whole number"),
        ({"draws": 20}, "Raise draws"),
        ({"level": 95}, "level must lie between 0 and 1"),
        ({"workers": 0}, "workers must be a whole number"),
        ({"executor": 4}, "use workers"),
        (
            {"scenarios": Scenario(pid.SCR(), pid.station_grid(2, 2, occasions=2), N=5, sigma=1)},
            "Give a value for lambda0",
        ),
    ],
)
def test_bad_arguments_are_refused_before_any_work(arguments, message):
    with pytest.raises(pid.PartialIdError, match=message):
        study(**{"scenarios": AT_TEN} | arguments)


def test_an_unknown_parameter_is_refused(gauges):
    with pytest.raises(pid.PartialIdError, match="Did you mean 'mu'"):
        gauges.summary("Mu")


@pytest.mark.filterwarnings("ignore::partialid.PartialIdWarning")
def test_back_simulation_takes_the_posterior_means_as_the_truth():
    design = pid.station_grid(3, 3, occasions=6, buffer=1.5)
    survey = pid.TwoFlank().simulate(design, N=25, lambda_single=0.4, sigma=0.5, seed=1).data
    fit = pid.TwoFlank().fit(survey, seed=2, chains=2, draws=200)
    result = back_simulate(fit, replicates=4, workers=1, draws=100)
    truth = dict(result.summary().select("parameter", "truth").rows())
    assert truth["N"] == round(fit.draws["N"].mean())
    assert truth["sigma"] == pytest.approx(fit.draws["sigma"].mean())
    assert result.seed == 2
    assert result.fits["records"].n_unique() > 1
    assert np.isclose(result.summary("sigma")[0, "estimate"], truth["sigma"], rtol=0.25)
    with pytest.raises(pid.ModelError, match="would hide its bias"):
        back_simulate(pid.OneSide().fit(survey, seed=1, chains=1, draws=100))
