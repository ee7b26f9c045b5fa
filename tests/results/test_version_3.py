"""Files of version 3 must load for good. Never write these fixtures again: add a version."""

from pathlib import Path

import pytest

import partialid as pid

pytestmark = pytest.mark.filterwarnings("ignore::partialid.PartialIdWarning")
FOLDER = Path(__file__).parent / "version_3"
ONE_DENSITY = pid.SCR(density="~1", lambda0="~(1 | station)")
FITS = [
    ("sessions", pid.TwoFlank(traits=["sex"]), "N[2020]", 28.55, "696e52cc69fd"),
    ("one-density", ONE_DENSITY, "N[2020]", 24.3, "09ea9e28d25f"),
    ("telemetry", pid.SCR(sigma="~session"), "N[2020]", 32.875, "875a60c9be52"),
    ("mark-resight", pid.MarkResight(), "N", 28.375, "669101fb1088"),
    ("thinning", pid.RandomThinning(), "N[2020]", 36.275, "70f6f31c8628"),
    ("histories", pid.Closed(p="~c"), "N", 31.4, "bbb9194569d5"),
    ("automatic-buffer", pid.SCR(decay="exponential"), "N", 116.725, "1ef5bdae7f0e"),
]


@pytest.mark.parametrize(("name", "model", "parameter", "mean", "fingerprint"), FITS)
def test_it_opens_whole_and_survives_saving(name, model, parameter, mean, fingerprint, tmp_path):
    old = pid.load(FOLDER / f"{name}.pid")
    for fit in (old, pid.load(old.save(tmp_path / "again.pid"))):
        assert (fit.model, fit.data.fingerprint()[:12]) == (model, fingerprint)
        assert (type(fit), type(fit.model)) == (pid.Fit, type(model))
        assert fit.draws[parameter].mean() == pytest.approx(mean)
    assert old.goodness_of_fit(replicates=20)["p_value"].is_between(0, 1).all()
    if model.is_spatial:
        first = next(iter(old.data.sessions), None)
        assert old.density_map(session=first)["abundance"].sum() == pytest.approx(mean)


@pytest.mark.parametrize("name", [name for name, *_ in FITS])
def test_its_columns_are_indexed_as_those_of_a_new_fit(name):
    old = pid.load(FOLDER / f"{name}.pid")
    new = old.model.fit(old.data, seed=1, chains=1, draws=20)
    assert new.draws.columns == old.draws.columns
    for column in old.posterior.units:
        assert old.posterior.index[column] == new.posterior.index[column]


def test_a_slope_keeps_the_prior_that_the_whole_mask_gave_it():
    old = pid.load(FOLDER / "mask.pid")
    spread = old.data.state_space.covariates["height"].to_numpy().std()
    assert old.model.priors["density[height]"].sd == pytest.approx(2.5 / spread)
    again = old.model.fit(old.data, seed=1, chains=1, draws=40)
    new = pid.SCR(density="~height").fit(old.data, seed=1, chains=1, draws=40)
    assert again.posterior.priors == old.posterior.priors != new.posterior.priors
