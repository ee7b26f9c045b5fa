"""Posteriors that a sampler can get wrong without noticing: it must get them right, or say so."""

import numpy as np
import pytest

import partialid as pid
from partialid.models.matches import Matches
from partialid.models.soundness import sampler_warnings
from support.agreement import assert_agrees
from support.enumeration import Enumeration
from support.surveys import simulated
from support.tiny import single_cameras, survey_in, within

pytestmark = pytest.mark.filterwarnings("ignore::partialid.PartialIdWarning")


def only(right, *names):
    return {name: right[name] for name in (*names, "matches")}


@pytest.fixture(scope="module")
def two_peaks():
    """Six animals with small ranges at two sites, or three that range over both."""
    stations = [(0, 0), (0.3, 0), (3, 0), (3.3, 0), (-0.6, 0), (3.9, 0)]
    histories = {
        f"{side}{i}": [(first + k % 2, k + i, side) for k in range(5)]
        for side, first in (("L", 0), ("R", 2))
        for i in range(3)
    }
    box, ranges = (-1, -0.6, 4.3, 0.6), {"lambda_single": (0.45, 0.55), "sigma": (0.1, 2)}
    case = single_cameras(stations, 8, histories, box, ranges, order=32, nodes=40)
    return within(pid.TwoFlank(), ranges), survey_in(box, case), Enumeration(case).posterior()


@pytest.mark.parametrize(("seed", "chains"), [(1, 4), (2, 4), (3, 1)])
def test_two_peaks_get_their_weights(two_peaks, seed, chains):
    model, survey, right = two_peaks
    fit = model.fit(survey, seed=seed, chains=chains, draws=8000 // chains)
    assert 3.5 < right["n_detected"]["mean"] < 5.5
    assert (fit.draws["n_detected"].is_in([4, 5])).mean() < 0.05
    assert_agrees(fit, only(right, "sigma", "n_detected"))
    assert len(fit.posterior.sampler["peak_shares"]) == 2


def test_peaks_that_chains_seldom_cross_and_missed_pairs_are_warned_of():
    sound = {"integral_error": 0.0, "peak_shares": [0.7, 0.3], "crossings": 900}
    assert sampler_warnings(sound | {"pairs_missed": False}) == []
    peaks, pairs = sampler_warnings(sound | {"crossings": 3, "pairs_missed": True})
    assert "2 separate peaks" in peaks and "set aside" in pairs


def test_a_limit_on_n_that_forces_one_of_two_unlikely_matches():
    stations = [(0, 0), (3, 0), (0, 9), (3.02, 9)]
    histories = {
        name: [(station, k, name[0]) for k in range(3)]
        for station, name in enumerate(["L1", "R1", "L2", "R2"])
    }
    box, ranges = (-1, -1, 4, 10), {"lambda_single": (0.5, 1), "sigma": (0.4, 0.5)}
    case = single_cameras(stations, 4, histories, box, ranges, order=12, nodes=70, largest_n=3)
    right = Enumeration(case).posterior()
    assert 0.2 < right["matches"]["L2 R2"] < 0.45
    model = within(pid.TwoFlank(max_abundance=3), ranges)
    assert_agrees(model.fit(survey_in(box, case), seed=1), only(right, "sigma"))


def test_a_distant_match_in_the_heavy_tail_of_sigma():
    stations = [(0, 0), (0.4, 0), (0, 0.4), (6, 0)]
    histories = {
        "C1": [(0, 0, "L"), (1, 1, "R"), (2, 2, "L")],
        "L1": [(0, 1, "L")],
        "R1": [(3, 0, "R")],
    }
    box = (-2, -2, 8, 2)
    case = single_cameras(
        stations,
        3,
        histories,
        box,
        {"lambda_single": (0.1, 0.6), "log_sigma": (-2, 3)},
        order=24,
        nodes=50,
        sigma=lambda t, kind: np.exp(t["log_sigma"]),
        log_prior=lambda t: -2 * t["log_sigma"] - 0.3 * np.exp(-t["log_sigma"]),
        largest_n=40,
    )
    right = Enumeration(case).posterior()
    priors = {"lambda_single": "Uniform(0.1, 0.6)", "sigma": "InverseGamma(2, 0.3)", "N": "Flat()"}
    model = pid.TwoFlank(max_abundance=40, priors=priors)
    fit = model.fit(survey_in(box, case), seed=1, draws=40_000)
    assert right["matches"]["L1 R1"] == pytest.approx(0.005, abs=0.001)
    assert fit.matches()["probability"].sum() == pytest.approx(0.005, abs=0.0025)
    assert not fit.posterior.sampler["pairs_missed"]


def test_monte_carlo_errors_of_matches_are_the_scatter_over_seeds():
    tables = [
        pid.TwoFlank().fit(simulated(), seed=seed, draws=200).matches(mcse=True)
        for seed in range(12)
    ]
    open_pairs = tables[0].filter(tables[0]["probability"].is_between(0.1, 0.9))["left", "right"]
    found = np.array(
        [
            open_pairs.join(t, ["left", "right"], maintain_order="left")["probability", "mcse"]
            for t in tables
        ]
    )
    assert len(open_pairs) >= 5
    assert found[..., 1].mean() == pytest.approx(found[..., 0].std(axis=0, ddof=1).mean(), rel=0.2)
    assert pid.TwoFlank().fit(simulated(), seed=1, draws=5).matches().width == 3


@pytest.mark.parametrize(("chances", "warned"), [([0.5] * 4, False), ([0.5, 0.5, 0.5, 0.2], True)])
def test_chains_that_disagree_about_a_match(chances, warned):
    joined = np.random.default_rng(1).binomial(250, np.reshape(chances, (1, 4, 1)), (1, 4, 10))
    output = {"pairs": np.array([[0, 1]]), "joined": joined, "batch_lengths": np.full((4, 10), 250)}
    matches = Matches.of(output | {"twins": np.arange(2)})
    assert matches.error[0] == pytest.approx(0.075 if warned else 0.005, rel=0.25)
    assert ["disagree about the match a = b" in w for w in matches.warnings("ab")] == [
        True
    ] * warned


@pytest.mark.parametrize(("pixel", "divided"), [(0.45, True), (0.15, False)])
def test_a_mask_finer_than_sigma_can_still_be_too_coarse(pixel, divided):
    design = pid.station_grid(4, 4, occasions=30, spacing=0.8)
    survey = pid.SCR().simulate(design, N=25, lambda0=0.25, sigma=0.5, seed=1).data
    points = np.mgrid[-1.6:4.01:pixel, -1.6:4.01:pixel].reshape(2, -1).T
    mask = pid.StateSpace.mask(points, pixel_area=pixel**2)
    fit = pid.SCR().fit(survey.with_state_space(mask), seed=1, draws=300)
    assert fit.draws["sigma"].mean() > pixel
    assert 0 < fit.posterior.sampler["integral_error"] < 0.05
    assert fit.posterior.sampler["divides_pixels"] == divided


@pytest.mark.parametrize(
    "model",
    [
        pid.TwoFlank(lambda_single="~c", sigma="~sex"),
        pid.TwoFlank(lambda_single="~(1 | station) + (1 | time)", lambda_both="~time"),
        pid.NaiveIndependence(),
    ],
    ids=lambda model: model.label,
)
def test_cached_state_equals_recomputed_state(model, monkeypatch):
    survey = simulated(model=pid.TwoFlank(traits=["sex"]), share={"M": 0.5}, trait_known=0.7)
    plain = model.fit(survey, seed=1, chains=1, draws=200)
    monkeypatch.setenv("PARTIALID_CHECK", "1")
    assert model.fit(survey, seed=1, chains=1, draws=200).draws.equals(plain.draws)
