"""Files of version 2 must load for good, with the models that they had under the papers' defaults.

Never write these fixtures again: add a version.
"""

from pathlib import Path

import pytest

import partialid as pid

pytestmark = pytest.mark.filterwarnings("ignore::partialid.PartialIdWarning")
FOLDER = Path(__file__).parent / "version_2"
PAPERS = {"traits": [], "sigma": "~1", "session_effects": False, "priors": {"N": "Flat()"}}
BINARY = PAPERS | {"records": "binary"}
ON_P = {"p[Intercept]": pid.priors.Normal(0, 1.75**0.5)}
FITS = [
    ("sex-unused", pid.TwoFlank(**PAPERS), "N", 40.8, "73e692c8f0d8"),
    ("sex-as-trait", pid.TwoFlank(**PAPERS | {"traits": ["sex"]}), "N", 40.175, "73e692c8f0d8"),
    ("automatic-buffer", pid.SCR(decay="exponential", **BINARY), "N", 47.0, "46546cee8314"),
    ("live-traps", pid.SCR(**BINARY), "N", 31.0, "8a5a18e79242"),
    ("sessions", pid.SCR(**BINARY), "N[dry]", 26.325, "d2f79287ae83"),
    ("trend", pid.SCR(density="~Session", **BINARY), "N[2020]", 26.725, "13eeea8cbc99"),
    ("closed-daily", pid.Closed(traits=[], priors=ON_P), "N", 31.8, "997bab81fb01"),
    ("thinning", pid.RandomThinning(**PAPERS), "N", 56.65, "b86f5044ba02"),
]


@pytest.mark.parametrize(("name", "model", "parameter", "mean", "fingerprint"), FITS)
def test_it_opens_whole_and_survives_saving(name, model, parameter, mean, fingerprint, tmp_path):
    old = pid.load(FOLDER / f"{name}.pid")
    for fit in (old, pid.load(old.save(tmp_path / "again.pid"))):
        assert (fit.model, fit.data.fingerprint()[:12]) == (model, fingerprint)
        assert fit.draws[parameter].mean() == pytest.approx(mean)
    assert old.goodness_of_fit(replicates=20)["p_value"].is_between(0, 1).all()
    if parameter == "N" and old.model.is_spatial:
        assert old.density_map()["abundance"].sum() == pytest.approx(mean)


@pytest.mark.parametrize("name", [name for name, *_ in FITS])
def test_its_model_fits_its_data_again_with_the_same_parameters(name):
    old = pid.load(FOLDER / f"{name}.pid")
    new = old.model.fit(old.data, seed=1, chains=1, draws=20)
    assert new.draws.columns == old.draws.columns
    assert new.data.fingerprint() == old.data.fingerprint()


def test_sessions_keep_their_order_and_their_tempered_prior_is_not_compared():
    old = pid.load(FOLDER / "sessions.pid")
    assert list(old.data.sessions) == ["dry", "wet"]
    new = old.model.fit(old.data, seed=1, chains=1, draws=20)
    with pytest.raises(pid.PartialIdError, match="default prior"):
        pid.compare({"old": old, "new": new})
