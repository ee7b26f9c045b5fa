"""The quick approximation and the power, against simulated surveys and plain theory."""

import math

import numpy as np
import pytest
from scipy.stats import norm

import partialid as pid

GRID = pid.station_grid(5, 5, occasions=5, buffer=1.5, cameras="hybrid")


@pytest.mark.parametrize(
    ("model", "values"),
    [
        (pid.TwoFlank(), {"lambda_single": 0.2, "lambda_both": 0.3, "known": 0.3}),
        (pid.TrapEntry(), {"p0": 0.8, "phi": 0.5}),
        (pid.SCR(decay="exponential"), {"lambda0": 0.5}),
        (pid.RandomThinning(), {"lambda0": 0.5, "theta": 0.4}),
        (pid.MarkResight(), {"lambda0": 0.5, "theta": 0.7, "share_marked": 0.6}),
    ],
)
def test_the_expected_numbers_are_those_of_a_simulated_crowd(model, values):
    scenario = pid.Scenario(model, GRID, values, N=20_000, sigma=0.5)
    (data, truth), quick = scenario.simulate(1), scenario.approximate()
    recaptures = data.detections["individual"].count() - len(data.individuals)
    assert quick[0, "expected_animals"] == pytest.approx(truth["n_detected"], rel=0.025)
    assert quick[0, "expected_recaptures"] == pytest.approx(recaptures, rel=0.04)


@pytest.mark.filterwarnings("ignore::partialid.PartialIdWarning")
@pytest.mark.parametrize(
    ("model", "values"),
    [
        (pid.TwoFlank(), {"lambda_single": 0.12, "lambda_both": 0.1}),
        (pid.RandomThinning(), {"lambda0": 0.5, "theta": 0.5}),
    ],
)
def test_the_error_is_that_of_real_fits(model, values):
    scenario = pid.Scenario(model, GRID, values, N=80, sigma=0.5)
    study = pid.study(scenario, replicates=12, seed=1, chains=1, draws=200, workers=1)
    fitted = study.summary("N")[0, "posterior_sd"] / 80
    assert scenario.approximate()[0, "approximate_rse"] == pytest.approx(fitted, rel=0.2)


def test_stations_too_far_apart_for_sigma_say_nothing_without_collars():
    far = pid.station_grid(5, 5, occasions=10, spacing=6)
    errors = [
        pid.Scenario(
            pid.SCR(), far, density=80, sigma=0.5, lambda0=0.3, collars=collars
        ).approximate()[0, "approximate_rse"]
        for collars in (0, 5)
    ]
    assert errors[0] > 1
    assert errors[1] < 0.25


@pytest.mark.filterwarnings("ignore::partialid.PartialIdWarning")
def test_what_it_does_not_cover_is_refused_or_only_simulated():
    model, values = pid.SCR(lambda0="~c"), {"sigma": 0.5, "lambda0": {"Intercept": -1, "c": 1}}
    with pytest.raises(pid.ModelError, match="behavioural response"):
        pid.Scenario(model, GRID, values, N=30).approximate()
    layout = {"cameras": 16, "occasions": 5, "spacings": [1], "units": "km", "arrays": "single"}
    run = {"replicates": 1, "draws": 50, "seed": 1, "workers": 1}
    result = pid.compare_designs(model, values | {"density": 100}, **layout, **run)
    assert result.summary().select("approximate_rse", "replicates").rows() == [(None, 1)]


@pytest.fixture(scope="module")
def survey():
    return pid.Scenario(pid.SCR(), GRID, N=150, sigma=0.5, lambda0=0.3)


def test_the_power_of_two_independent_counts(survey):
    seen = survey.approximate()[0, "expected_animals"]
    sd = math.sqrt(1 / seen + 1 / (0.7 * seen))
    table = survey.power([0, 0.3], 1, survival=0, variation=0).summary()
    assert table["power"].to_list() == pytest.approx(
        [0.025, norm.cdf(-math.log(0.7) / sd - 1.96)], abs=0.025
    )
    least = table[0, "detectable_decline"]
    assert survey.power(least, 1, survival=0, variation=0).summary()[0, "power"] == pytest.approx(
        0.8, abs=0.02
    )


def test_the_trends_error_is_that_of_animals_that_live_on(survey):
    rng, years, survival, variation = np.random.default_rng(1), 8, 0.85, 0.05
    stations, slopes = GRID.stations.select("x", "y").to_numpy(), []
    for _ in range(600):
        centres, logs = rng.uniform(-1.5, 5.5, (rng.poisson(150), 2)), []
        for _ in range(years + 1):
            hazard = 5 * 0.3 * np.exp(-2 * ((centres[:, None] - stations) ** 2).sum(2)).sum(1)
            seen = (rng.exponential(size=len(centres)) < hazard).sum()
            logs.append(math.log(seen) + rng.normal(0, variation))
            recruits = rng.uniform(-1.5, 5.5, (rng.poisson(150 * (1 - survival)), 2))
            centres = np.vstack([centres[rng.random(len(centres)) < survival], recruits])
        slopes.append(np.polyfit(range(years + 1), logs, 1)[0])

    def error(**options):
        return survey.power(0, years, variation=variation, **options).summary()[0, "trend_se"]

    assert error(survival=survival) == pytest.approx(np.std(slopes), rel=0.08)
    assert error(survival=0) < 0.9 * np.std(slopes)
    assert error(survival=survival, same_detection=False) > error(survival=survival)


def test_the_plot_has_a_curve_for_each_span(survey):
    power = survey.power(0.3, [4, 10], every=2)
    assert power.summary()["surveys"].to_list() == [3, 6]
    assert [line.get_label() for line in power.plot().axes[0].lines[1:]] == [
        "4 years, 3 surveys",
        "10 years, 6 surveys",
    ]
    assert "Fewer than five surveys" in repr(power)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"decline": 30}, "0.3 for a loss of 30%"),
        ({"years": 0}, "years must be"),
        ({"every": 3}, "multiple of every"),
        ({"survival": 80}, "between 0 and 1"),
        ({"survivl": 0.5}, "Did you mean 'survival'"),
    ],
)
def test_bad_questions(survey, options, message):
    with pytest.raises(pid.PartialIdError, match=message):
        survey.power(**{"decline": 0.3, "years": 10} | options)
