"""The engine's gradients against central differences of its log posterior."""

import json

import numpy as np
import polars as pl
import pytest

import partialid as pid
from partialid import _engine
from partialid.models.spatial.matching.encode import encode_all

#: The steps of central differences, each with its weight.
SHORT = {0.004: 1.0}
#: Each node of an effect changes lattice at its own sigma, and a short step would show the jumps.
#: Richardson's extrapolation takes out the curvature that a long one shows.
LONG = {0.025: 4 / 3, 0.05: -1 / 3}
#: On finer cells, so many weights are too small for the slopes' kernels that their sum shows.
WITH_EFFECTS = {"rule": LONG, "finer": 2}
STATION = "~(1 | station)"


def design(*, mask=False, methods=False):
    rng = np.random.default_rng(1)
    y, x = np.divmod(np.arange(9.0), 3)
    columns = {"station": list("ABCDEFGHI"), "x": x, "y": y, "trail": rng.normal(size=9)}
    columns |= {"cover": list("aabbccabc")} | ({"method": list("uvuvuvuvu")} if methods else {})
    space = pid.StateSpace.rectangle(-1.2, -1.2, 3.2, 3.2)
    if mask:
        points = np.mgrid[-1:3.1:0.25, -1:3.1:0.25].reshape(2, -1).T
        forest = pl.DataFrame({"forest": np.sin(points[:, 0]) + points[:, 1] / 2})
        space = pid.StateSpace.mask(points, pixel_area=0.0625, covariates=forest)
    return pid.Survey(
        None,
        pl.DataFrame(columns),
        rng.choice([0, 1, 1, 1] if methods else [0, 1, 2, 2], (9, 4)),
        space,
        units="km",
        occasion_covariates=pl.DataFrame({"rain": [1.0, -1.0, 0.5, 0.0]}),
        station_occasion_covariates={"bait": rng.integers(2, size=(9, 4))},
    )


def survey_for(model, *, collars=0, seed=2, **options):
    plain = type(model)(traits=["sex"])
    where = design(methods=isinstance(model, pid.TwoMethod), **options)
    values = {
        pid.TwoFlank: {"lambda_single": 0.3, "lambda_both": 0.3},
        pid.NaiveIndependence: {"lambda_single": 0.3, "lambda_both": 0.3},
        pid.SCR: {"lambda0": 0.4},
        pid.TwoMethod: {"lambda0": {"u": 0.6, "v": 0.5}},
        pid.TrapEntry: {"p0": 0.5, "phi": 0.6},
        pid.MultiState: {"lambda0": 0.6, "share_both": 0.3},
    }[type(model)]
    marked = 0 if isinstance(model, pid.NaiveIndependence) else 6
    options = {"N": 22, "sigma": 0.55, "share": {"F": 0.5}, "trait_known": 0.6, "marked": marked}
    return plain.simulate(where, values, seed=seed, collars=collars, fixes=5, **options).data


def assert_gradient(model, survey, shift=0.0, rule=SHORT, finer=4):
    """At a random point about the starting guess, with some pairs joined."""
    bound = model.bind(survey, 1)
    strata = model.data_sets(bound)
    blocks = bound.parameters.encode()
    size = len(bound.parameters.units) - sum(block["kind"] == "shares" for block in blocks)
    at = np.random.default_rng(3).normal(0, 0.3, size)
    at[0] += shift
    partners = []
    if len(strata) == len(bound.sessions):
        fit = type(model)(traits=["sex"]).fit(survey, seed=1, chains=1, draws=1)
        partners = fit.posterior.arrays["partners"][0].tolist()
    offsets = (sign * step * axis for axis in np.eye(size) for step in rule for sign in (1, -1))
    points = [at, *(at + offset for offset in offsets)]
    found = _engine.probe_spatial(
        encode_all(strata), json.dumps(blocks), partners, np.array(points).tolist(), finer
    )
    (alone, with_gradient, gradient), heights = found[0], np.array([x[0] for x in found[1:]])
    assert with_gradient == pytest.approx(alone, abs=1e-6)
    rises = (heights[::2] - heights[1::2]).reshape(size, -1)
    differences = rises @ [weight / (2 * step) for step, weight in rule.items()]
    assert np.abs(differences).max() > 1
    np.testing.assert_allclose(gradient, differences, rtol=0.004, atol=0.02)


pytestmark = pytest.mark.filterwarnings("ignore::partialid.PartialIdWarning")


@pytest.mark.parametrize("shift", [-1.0, 3.0], ids=["series", "saturated"])
@pytest.mark.parametrize("detection", ["hazard", "half-normal"])
@pytest.mark.parametrize(
    "kind", [pid.TwoFlank, pid.SCR, pid.TwoMethod, pid.TrapEntry, pid.NaiveIndependence]
)
def test_every_observation_model(kind, detection, shift):
    model = kind(detection=detection, sigma="~1")
    assert_gradient(model, survey_for(model), shift)


@pytest.mark.parametrize(
    "model",
    [
        pid.SCR(records="count", lambda0="~trail"),
        pid.MultiState(symmetric=False),
        pid.MultiState(detection="half-normal", lambda0=STATION),
        pid.TrapEntry(p0="~c + (1 | station)", phi="~rain + (1 | station)"),
        pid.TrapEntry(p0="~time", phi="~cover", detection="hazard"),
        *(
            pid.TwoFlank(lambda_single=formula)
            for formula in (
                "~trail * rain + bait + Time + paired",
                "~time",
                "~0 + cover + trail",
                "~c",
                "~c + c_station",
                "~sex",
                "~cover + (1 | time) + (1 | station)",
            )
        ),
        pid.TwoFlank(lambda_single="~c_station", lambda_both="~rain", detection="half-normal"),
        pid.TwoFlank(lambda_single=STATION, lambda_both=STATION, sigma="~sex"),
        pid.TwoFlank(traits=["sex"], max_abundance=24),
        pid.TwoFlank(priors={"N": pid.priors.NegativeBinomial(30, 8), "sigma": "Gamma(4, 8)"}),
    ],
    ids=lambda model: model.label,
)
def test_every_kind_of_term(model):
    assert_gradient(model, survey_for(model))


@pytest.mark.parametrize("detection", ["hazard", "half-normal"])
def test_exponential_decay(detection):
    model = pid.TwoFlank(decay="exponential", detection=detection, lambda_single="~c", sigma="~sex")
    assert_gradient(model, survey_for(model))


@pytest.mark.parametrize("mask", [False, True])
def test_collars(mask):
    model = pid.TwoFlank(sigma="~sex", density="~forest" if mask else "~1")
    survey = survey_for(model, mask=mask, collars=8)
    fixes = survey.telemetry.drop("sex")
    records = survey.detections.join(survey.individuals["individual", "sex"], "individual")
    roster = survey.individuals.filter("marked")["individual", "sex"]
    assert_gradient(model, survey.with_detections(records.drop("station"), roster, telemetry=fixes))


@pytest.mark.parametrize("density", ["~session", "~1", "~Session", "~forest + Session"])
def test_sessions(density):
    model = pid.TwoFlank(density=density, sigma="~(1 | session)", lambda_single="~session")
    parts = {f"{k}": survey_for(model, mask=True, seed=k) for k in range(3)}
    assert_gradient(model, pid.Survey.of_sessions(parts))


def test_density_over_a_mask():
    model = pid.TwoFlank(density="~forest + I(forest^2)", sigma="~sex")
    assert_gradient(model, survey_for(model, mask=True))


def test_the_default_priors_of_the_sexes_and_of_levels_of_a_chance():
    model = pid.TrapEntry(p0="~cover")
    assert_gradient(model, survey_for(model))


def test_effects_of_sessions_on_density():
    model = pid.TwoFlank(density="~Session + (1 | session)")
    parts = {f"{k}": survey_for(model, seed=k) for k in range(3)}
    assert_gradient(model, pid.Survey.of_sessions(parts))


@pytest.mark.parametrize(
    "model",
    [
        pid.TwoFlank(lambda_single="~h + c", lambda_both="~h", sigma="~sex"),
        pid.TwoFlank(lambda_both="~h", detection="half-normal"),
        pid.TwoFlank(sigma="~h", decay="exponential"),
        pid.TrapEntry(p0="~trail + h", detection="hazard"),
        pid.NaiveIndependence(lambda_both="~h"),
        pid.MultiState(ghosts=True, symmetric=False, lambda0="~(1 | station)"),
        pid.TwoMethod(ghosts=True, lambda0="~method + h"),
        pid.SCR(lambda0="~h", sigma="~h"),
    ],
    ids=lambda model: model.label,
)
def test_effects_of_individuals_and_ghosts(model):
    assert_gradient(model, survey_for(model), **WITH_EFFECTS)


def test_an_effect_on_sigma_with_collars():
    model = pid.TwoFlank(sigma="~sex + h")
    assert_gradient(model, survey_for(model, collars=8), **WITH_EFFECTS)


def test_ghosts_with_density_over_a_mask_and_sessions():
    model = pid.TwoFlank(ghosts=True, density="~forest + Session")
    parts = {f"{k}": survey_for(model, mask=True, seed=k) for k in range(2)}
    assert_gradient(model, pid.Survey.of_sessions(parts))
