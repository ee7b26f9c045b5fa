"""Priors with units, and the warning when a prior and the data conflict."""

import warnings
from pathlib import Path

import numpy as np
import pytest

import partialid as pid
from partialid.errors import Concern, merged
from partialid.priors import (
    Beta,
    Dirichlet,
    Gamma,
    HalfCauchy,
    InverseGamma,
    LogNormal,
    NegativeBinomial,
    Normal,
    Prior,
    Uniform,
)

LEOPARDS = Path(__file__).parents[2] / "examples" / "data" / "leopards"
GRID = pid.station_grid(5, 5, occasions=6, cameras=2)
MARKS = {"delta_1": 0.15, "delta_2": 0.6}
#: Each model, its design and the truth.
TRUTHS = {
    "scr": (pid.SCR, {}, GRID, {"N": 60, "lambda0": 0.4, "sigma": 0.6}),
    "trend": (
        pid.SCR,
        {"lambda0": "~Time"},
        GRID,
        {"N": 60, "lambda0": {"Intercept": -1, "Time": 0}, "sigma": 0.6},
    ),
    "sexes": (
        pid.SCR,
        {"sigma": "~sex"},
        GRID,
        {"N": 80, "lambda0": 0.4, "sigma": {"F": 0.6, "M": 0.7}, "share": {"M": 0.3}},
    ),
    "entry": (pid.TrapEntry, {}, GRID, {"N": 50, "p0": 0.5, "phi": 0.4, "sigma": 0.6}),
    "thinning": (
        pid.RandomThinning,
        {},
        GRID,
        {"N": 30, "lambda0": 0.5, "theta": 0.6, "sigma": 0.6},
    ),
    "closed": (pid.Closed, {}, 6, {"N": 50, "p": 0.3, **MARKS}),
    "survival": (pid.Survival, {}, 6, {"n_detected": 120, "p": 0.5, "phi": 0.7}),
}


def fit_quietly(model, data, **options):
    with warnings.catch_warnings(action="ignore", category=pid.PartialIdWarning):
        return model.fit(data, **{"seed": 1, "chains": 1, "draws": 1000} | options)


def objections(fit):
    return [text for text in fit.warnings if "conflicts" in text or "bound of its prior" in text]


def fitted(case, priors):
    kind, options, design, truth = TRUTHS[case]
    data = kind(**options).simulate(design, truth, seed=1).data
    return fit_quietly(kind(**options, priors=priors), data)


@pytest.mark.parametrize(
    "prior",
    [
        Uniform(1, 3, unit="km"),
        Normal(1, 2, lower=0.5, upper=4, unit="km"),
        LogNormal(1, 0.5, unit="km"),
        Gamma(3, 2, unit="km"),
        InverseGamma(3, 2, unit="km"),
        HalfCauchy(2, unit="km"),
    ],
    ids=str,
)
def test_a_prior_in_km_is_the_same_law_in_metres(prior):
    km, m = (each.sample(np.random.default_rng(1)) for each in (prior, prior.converted("m")))
    assert m == pytest.approx(1000 * km)
    assert Prior.parse(str(prior)) == Prior.from_dict(prior.to_dict()) == prior


def test_the_leopards_with_a_prior_in_the_wrong_unit_and_in_the_right_one(tmp_path):
    survey = pid.read_survey(LEOPARDS, units="m")
    wrong, right, default = (
        fit_quietly(pid.TwoFlank(priors=priors), survey)
        for priors in ({"sigma": Gamma(4, 2)}, {"sigma": "Gamma(4, 2, unit=km)"}, {})
    )
    (warning,) = objections(wrong)
    assert "read in m" in warning
    assert "Gamma(shape=4, rate=2, unit='km')" in warning
    assert not objections(right)
    assert right.draws["density"].mean() == pytest.approx(default.draws["density"].mean(), 0.05)
    loaded = pid.load(right.save(tmp_path / "fit.pid"))
    assert loaded.model.priors["sigma"].unit == "km"
    assert loaded.posterior.priors["sigma"].startswith("Gamma(shape=4, rate=0.002), in m (given")
    assert default.posterior.priors["sigma"].endswith(", in m")
    assert "in the survey's unit of length" in str(wrong.model)


@pytest.mark.parametrize(
    ("case", "priors", "message"),
    [
        ("scr", {"lambda0": Gamma(4, 2, unit="km")}, "lambda0 is no length"),
        ("trend", {"lambda0[Time]": Normal(0, 1, unit="m")}, "its unit is 'log scale'"),
        ("closed", {"p": Normal(0, 1, unit="m")}, "is no length"),
        ("scr", {"sigma": "Gamma(4, 2, unit=miles)"}, "Choose from: m, km"),
        ("entry", {"phi": "Beta(1, 1, unit=m)"}, "has no unit"),
    ],
)
def test_only_a_length_takes_a_unit(case, priors, message):
    with pytest.raises(pid.ModelError, match=message):
        fitted(case, priors)


@pytest.mark.parametrize(
    ("case", "name", "prior"),
    [
        ("scr", "sigma", Gamma(4, 0.004)),
        ("scr", "sigma", LogNormal(np.log(600), 0.1)),
        ("scr", "sigma", Uniform(300, 3000)),
        ("scr", "sigma", Normal(1.2, 0.002)),
        ("scr", "sigma", Gamma(4, 8, unit="m")),
        ("scr", "sigma", Uniform(0, 0.57)),
        ("scr", "sigma", Uniform(0.65, 5)),
        ("scr", "N", NegativeBinomial(300, 25)),
        ("scr", "N", NegativeBinomial(10, 4)),
        ("trend", "lambda0", Gamma(100, 50)),
        ("trend", "lambda0[Time]", Normal(0.5, 0.01)),
        ("sexes", "sigma", LogNormal(1, 0.1)),
        ("sexes", "share", Dirichlet((20, 180))),
        ("entry", "phi", Beta(90, 10)),
        ("thinning", "theta", Beta(10, 190)),
        ("closed", "N", NegativeBinomial(400, 30)),
        ("closed", "delta", Dirichlet((80, 10, 10))),
        ("survival", "phi", Normal(-1, 0.05)),
    ],
    ids=str,
)
def test_a_prior_that_the_data_contradict_gets_a_warning(case, name, prior):
    found = objections(fitted(case, {name: prior}))
    assert 1 <= len(found) <= 2
    assert name in found[0]
    assert (" km" in found[0]) == (name == "sigma")


@pytest.mark.parametrize(
    ("case", "priors"),
    [
        ("scr", {"sigma": Gamma(4, 6), "N": NegativeBinomial(70, 20), "lambda0": Gamma(2, 4)}),
        ("scr", {"sigma": Normal(600, 5, unit="m")}),
        ("scr", {"sigma": Uniform(0.01, 5000), "lambda0": HalfCauchy(500)}),
        ("scr", {"sigma": Gamma(0.001, 0.001), "N": NegativeBinomial(100, 500)}),
        ("scr", {"sigma": InverseGamma(0.001, 0.001), "lambda0": LogNormal(0, 10)}),
        ("sexes", {"sigma": LogNormal(-0.4, 0.2), "share": Dirichlet(5)}),
        ("closed", {"delta": Dirichlet(2), "p": Normal(-1, 0.3)}),
    ],
    ids=str,
)
def test_sensible_priors_and_vague_ones_get_none(case, priors):
    assert objections(fitted(case, priors)) == []


def test_data_simulated_from_the_priors_seldom_conflict_with_them():
    priors = {"N": NegativeBinomial(25, 8), "lambda0": Gamma(4, 12), "sigma": LogNormal(-0.5, 0.2)}
    model = pid.SCR(priors=priors)
    scenario = pid.Scenario.from_prior(model, pid.station_grid(4, 4, occasions=4))
    fits = [fit_quietly(model, scenario.simulate(seed).data, draws=300) for seed in range(30)]
    assert sum(bool(objections(fit)) for fit in fits) <= 1


def test_warnings_that_differ_only_in_their_parameter_become_one():
    found = ["a", *(Concern.about(name, "{} is odd") for name in "xyz"), "a"]
    assert merged(found) == ("a", "x, y and z is odd")
    model, design = pid.SCR(lambda0="~time"), pid.station_grid(5, 5, occasions=2)
    survey, _ = pid.SCR().simulate(design, N=20, lambda0=300, sigma=0.3, seed=1)
    (warning,) = [text for text in fit_quietly(model, survey).warnings if "hardly limit" in text]
    assert "lambda0[1] and lambda0[2]" in warning
