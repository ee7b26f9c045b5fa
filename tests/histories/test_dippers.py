"""The dippers by sex, against a plain maximum-likelihood Cormack-Jolly-Seber fit."""

import numpy as np
import pytest
from scipy import special

import partialid as pid
from partialid.cli.data import load_data
from partialid.priors import Normal
from support.cormack_jolly_seber import maximum_likelihood

pytestmark = pytest.mark.filterwarnings("ignore::partialid.PartialIdWarning")

VAGUE = {"p": Normal(0, 20), "phi": Normal(0, 20)}


def assert_near(fit, estimates, errors):
    """Detection is high, so its posterior is skewed and only its middle is near the maximum."""
    names = [name for name in fit.draws.columns if name.startswith(("p[", "phi["))]
    for name, estimate, error in zip(names, estimates, errors, strict=True):
        shift, spread = (0.12, 0.06) if name.startswith("phi") else (0.3, 0.2)
        assert abs(fit.draws[name].median() - estimate) < shift * error, name
        assert fit.draws[name].std() == pytest.approx(error, rel=spread), name


@pytest.fixture(scope="module")
def path(shared):
    return shared / "formats" / "mark" / "dipper.inp"


@pytest.fixture(scope="module")
def dippers(path):
    return pid.read_histories(path, groups=["M", "F"])


def test_the_reference_gives_the_published_deviance(dippers):
    estimates, _, deviance = maximum_likelihood(dippers, [], [])
    assert deviance == pytest.approx(666.84, abs=0.01)
    assert special.expit(estimates) == pytest.approx([0.9026, 0.5602], abs=1e-4)


def test_survival_by_sex(dippers):
    male = dippers.covariates["group"].to_numpy() == "M"
    fit = pid.Survival(phi="~group", link="logit", priors=VAGUE).fit(dippers, seed=1)
    assert_near(fit, *maximum_likelihood(dippers, [], [male])[:2])
    assert (fit.draws["n_detected[M]"] == male.sum()).all()


def test_one_sex_alone(path, dippers):
    females = load_data(path, groups="M,F", only=("group=F",))
    assert females.fingerprint() == dippers.filter(group="F").fingerprint()
    assert len(females) == (dippers.covariates["group"] == "F").sum() < len(dippers)
    fit = pid.Survival(link="logit", priors=VAGUE).fit(females, seed=1)
    assert_near(fit, *maximum_likelihood(females, [], [])[:2])


def test_by_sex_with_a_covariate_unequal_intervals_and_a_year_left_out(dippers):
    codes = dippers.codes.astype(str)
    codes[:, 3] = "."
    kept, sex = (codes == "1").any(axis=1), dippers.covariates["group"].to_numpy()
    wing = np.random.default_rng(1).normal(size=len(codes)) + 0.3 * dippers.codes.sum(axis=1)
    histories = pid.read_histories(
        ["".join(row) for row in codes[kept]],
        covariates={"sex": sex[kept].tolist(), "wing": wing[kept]},
        intervals=[1, 0.5, 1, 1, 2, 1.5],
    )
    fit = pid.Survival(phi="~sex + wing", link="logit", priors=VAGUE).fit(histories, seed=1)
    assert_near(fit, *maximum_likelihood(histories, [], [sex[kept] == "M", wing[kept]])[:2])
