"""Awkward surveys must mix and cover the truth, or warn plainly."""

import numpy as np
import polars as pl
import pytest

import partialid as pid
from support.surveys import VALUES, simulated, typed

pytestmark = pytest.mark.filterwarnings("ignore::partialid.PartialIdWarning")


def assert_recovers(design, values, model=None, draws=500):
    model = model or pid.TwoFlank()
    survey, truth = model.simulate(design, values, seed=1)
    fit = model.fit(survey, seed=1, draws=draws)
    summary = fit.summary(level=0.998)
    assert summary["ess_bulk"].min() > 400
    assert summary["r_hat"].max() < 1.01
    for name, lower, upper in summary.select("parameter", "lower", "upper").rows():
        assert name not in values or lower <= truth[name] <= upper, name
    assert fit.posterior.sampler["integral_error"] < 0.05
    return survey


def on_stations(x, y, occasions, **options):
    stations = pl.DataFrame({"station": [f"S{j}" for j in range(len(x))], "x": x, "y": y})
    return pid.Survey(None, stations, units="km", occasions=occasions, cameras=1, **options)


@pytest.mark.parametrize(
    "records",
    [
        "a:S1:1:B a:S2:2:L a:S4:4:R b:S5:2:R b:S6:3:R c:S9:3:L c:S9:1:L",
        "a:S1:1:L a:S2:2:L b:S5:2:R c:S9:3:B d:S3:1:L e:S7:5:R",
    ],
    ids=["three animals", "one recapture"],
)
def test_almost_no_data_still_mix_and_say_so(records):
    fit = pid.TwoFlank(priors={"N": "Flat()"}).fit(typed(records), seed=1)
    assert fit.summary()["ess_bulk"].min() > 1000
    assert any("hardly limit" in text or "no upper limit" in text for text in fit.warnings)


def test_200_histories_of_each_side_at_high_density():
    values = {"N": 500, "lambda_single": 0.2, "sigma": 0.5}
    survey = assert_recovers(pid.station_grid(6, 6, occasions=6), values, draws=250)
    assert survey.individuals["side"].value_counts()["count"].min() >= 200


def test_an_animal_with_300_records():
    values = {"N": 12, "lambda_single": 0.6, "sigma": 0.7}
    survey = assert_recovers(pid.station_grid(4, 4, occasions=240), values, draws=250)
    assert survey.detections["individual"].value_counts()["count"].max() >= 300


def test_stations_in_distant_clusters():
    x, y = np.mgrid[0:3, 0:3].reshape(2, -1)
    design = on_stations(np.r_[x, x + 5000, x], np.r_[y, y, y + 9000], 8, buffer=2)
    assert_recovers(design, {"N": 60, "lambda_single": 0.2, "sigma": 0.5})


def test_a_coastline_of_50000_vertices():
    angle = np.linspace(0, 2 * np.pi, 50_000, endpoint=False)
    radius = 3 + 0.5 * np.sin(7 * angle) + 0.2 * np.sin(310 * angle) + 0.03 * np.sin(5003 * angle)
    coast = pid.StateSpace.polygon(
        np.column_stack([radius * np.cos(angle), radius * np.sin(angle)])
    )
    design = on_stations(*np.mgrid[-1.5:2, -1.5:2].reshape(2, -1), 8, state_space=coast)
    assert_recovers(design, {"N": 30, "lambda_single": 0.2, "sigma": 0.5})


def test_coordinates_in_the_millions_change_nothing():
    near = simulated()
    stations = near.stations.with_columns(pl.col("x") * 1000 + 6e5, pl.col("y") * 1000 + 9.3e6)
    options = {"units": "m", "occasions": 6, "buffer": 2000, "buffer_shape": "rectangle"}
    far = pid.Survey(near.detections.drop("station_index"), stations, **options)
    in_km, in_m = (pid.TwoFlank().fit(survey, seed=1).draws for survey in (near, far))
    for name, scale in {"density": 1, "sigma": 1000}.items():
        assert in_m[name].mean() / scale == pytest.approx(
            in_km[name].mean(), abs=0.08 * in_km[name].std()
        )


def test_sigma_far_above_the_spacing():
    design = pid.station_grid(5, 5, occasions=10, spacing=0.1, buffer=4)
    survey = pid.TwoFlank().simulate(design, N=40, lambda_single=0.05, sigma=1, seed=1).data
    fit = pid.TwoFlank().fit(survey, seed=1)
    assert fit.summary()["ess_bulk"].min() > 400
    assert any("hardly limit sigma" in text or "buffer" in text for text in fit.warnings)


def test_sigma_far_below_the_spacing():
    design = pid.station_grid(4, 4, occasions=10, cameras="hybrid", spacing=10, buffer=5)
    survey = pid.TwoFlank().simulate(design, VALUES | {"N": 600}, seed=1).data
    with pytest.raises(pid.ModelError, match="no spatial recaptures"):
        pid.TwoFlank().fit(survey, seed=1, draws=500)
    informed = pid.TwoFlank(priors={"sigma": pid.priors.Gamma(100, 200)})
    assert_recovers(design, VALUES | {"N": 600}, informed)
