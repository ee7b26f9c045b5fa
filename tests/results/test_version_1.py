"""Files of version 1 must load for good. Never write these fixtures again: add a version."""

from pathlib import Path

import pytest

import partialid as pid

FOLDER = Path(__file__).parent / "version_1"
PAPERS = {"traits": [], "sigma": "~1", "session_effects": False, "priors": {"N": "Flat()"}}


@pytest.mark.parametrize(
    ("name", "model", "parameter", "mean", "fingerprint"),
    [
        ("two-flank", pid.TwoFlank(**PAPERS), "N", 36.833333, "d71cf3a2439e"),
        ("random-thinning", pid.RandomThinning(**PAPERS), "N", 20.1, "f94cc980079d"),
        ("closed", pid.Closed(p="~c", traits=[]), "N", 40.766667, "6f56f701cea2"),
        (
            "survival",
            pid.Survival(phi="~Time", traits=[]),
            "p[Intercept]",
            0.5624571,
            "d900362a32ac",
        ),
    ],
)
def test_a_version_1_file_still_works(name, model, parameter, mean, fingerprint):
    fit = pid.load(FOLDER / f"{name}.pid")
    assert (fit.model, fit.seed, fit.data.fingerprint()[:12]) == (model, 3, fingerprint)
    assert fit.summary().filter(parameter=parameter)["mean"][0] == pytest.approx(mean)
    assert len(fit.goodness_of_fit(replicates=20)) > 8
    if isinstance(fit.data, pid.Survey):
        assert fit.density_map()["abundance"].sum() == pytest.approx(mean)
        assert len(fit.activity_centres()) == len(fit.data.individuals)
    else:
        assert fit.probabilities()["mean"].is_between(0.1, 0.99).all()
