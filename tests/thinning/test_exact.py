"""Tiny surveys, against the sum over every assignment of the unidentified samples."""

import math

import numpy as np
import polars as pl
import pytest
from scipy import stats

from partialid import RandomThinning, StateSpace, Survey, priors
from thinning import enumeration, tiny
from thinning.tiny import ELL, RECORDS, STATIONS, TRAIL

pytestmark = pytest.mark.filterwarnings("ignore::partialid.PartialIdWarning")

#: Off any lattice, so some pixels' worth of ground holds several points and some holds none.
MASK = np.random.default_rng(4).uniform(0, 2.6, (25, 2))
FOREST = MASK[:, 0] - MASK[:, 1]

CASES = {
    "plain": {},
    "mask and density": {"density": True},
    "covariate, roster and prior on N": {"trail": True, "marked": ["B", "M"], "informed": True},
    "nine at once": {"records": [("A", 0, 0), ("A", 1, 1), *[(None, 1, 1)] * 9]},
    "none identified": {"records": [record for record in RECORDS if not record[0]]},
    "records on an off day": {"records": [*RECORDS[:6], ("B", 2, 0), (None, 2, 0)]},
}


def build(counts, records=RECORDS, marked=(), density=False, trail=False, informed=False):
    """The model, its survey, the exact posterior and the values that it was found at."""
    bounds = {"sigma": (0.45, 1.3)}
    bounds |= {"lambda0[Intercept]": (-1.5, 0.7)} if trail else {"lambda0": (0.2, 2.0)}
    bounds |= {"lambda0[trail]": (-1.0, 1.0)} if trail else {}
    bounds |= {"density[forest]": (-1.0, 2.0)} if density else {}
    bounds |= {"overdispersion": (0.1, 2.5)} if counts != "poisson" else {}
    model = RandomThinning(
        counts=counts,
        lambda0="~trail" if trail else "~1",
        density="~forest" if density else "~1",
        max_abundance=tiny.MOST_ANIMALS,
        priors=tiny.uniform(bounds) | ({"N": priors.NegativeBinomial(2, 2)} if informed else {}),
    )
    mask = StateSpace.mask(MASK, pixel_area=0.25, covariates={"forest": FOREST})
    survey = tiny.survey(
        tiny.detections(records), mask if density else None, marked=list(marked) or None
    )

    values, mass = enumeration.uniform_grid(bounds)
    session = tiny.session(values, records, marked=marked)
    if trail:
        intercept, slope = values["lambda0[Intercept]"], values["lambda0[trail]"]
        session.rate = lambda kind, station, occasion: np.exp(intercept + slope * TRAIL[station])
    if density:
        # The pixels are coarse beside sigma, so they are divided.
        session.nodes, areas = enumeration.rectangles(np.hstack([MASK - 0.25, MASK + 0.25]), 4.1)
        session.weight = areas * np.exp(values["density[forest]"] * FOREST.repeat(9))
    if informed:
        chances = {n: stats.nbinom(2, 0.5).pmf(n - len(marked)) for n in session.prior_of_n(None)}
        session.prior_of_n = lambda seen: chances
    return model, survey, enumeration.posterior(mass, session), values


@pytest.mark.parametrize("counts", ["poisson", "negative-binomial"])
@pytest.mark.parametrize("case", CASES)
def test_agrees_with_enumeration(case, counts):
    model, survey, exact, values = build(counts, **CASES[case])
    fit = model.fit(survey, seed=1, draws=5000)
    tiny.assert_exact(fit, exact, values)

    identified = survey.detections["individual"].count()
    theta = stats.beta(1 + identified, 1 + len(survey.detections) - identified)
    tiny.assert_moments(fit.draws["theta"], (theta.mean(), theta.std()), "theta")


def test_theta_formula_is_a_logistic_regression():
    rng = np.random.default_rng(2)
    station, occasion = rng.integers(3, size=60), rng.integers(2, size=60)
    rain, trail = np.array([0.0, 1.5]), np.array(TRAIL)
    identified = rng.random(60) < 1 / (1 + np.exp(-trail[station] + rain[occasion] - 0.5))
    survey = Survey(
        {
            "individual": [
                f"A{row % 4}" if known else None for row, known in enumerate(identified)
            ],
            "station": [f"S{each}" for each in station],
            "occasion": occasion + 1,
        },
        {"station": ["S0", "S1", "S2"], "x": STATIONS[:, 0], "y": STATIONS[:, 1], "trail": TRAIL},
        state_space=StateSpace.polygon(ELL),
        units="km",
        occasion_covariates=pl.DataFrame({"rain": rain}),
    )
    names = ["theta[Intercept]", "theta[trail]", "theta[rain]"]
    model = RandomThinning(theta="~trail + rain", priors=dict.fromkeys(names, priors.Normal(0, 1)))
    draws = model.fit(survey, seed=1).draws

    grid = np.stack(np.meshgrid(*[np.linspace(-3, 3, 41)] * 3), axis=-1).reshape(-1, 3)
    linear = grid @ np.stack([np.ones(60), trail[station], rain[occasion]])
    log = (linear * identified - np.logaddexp(0, linear)).sum(axis=1) - (grid**2).sum(axis=1) / 2
    weight = np.exp(log) / np.exp(log).sum()
    for name, column in zip(names, grid.T, strict=True):
        mean = weight @ column
        sd = math.sqrt(weight @ (column - mean) ** 2)
        assert draws[name].mean() == pytest.approx(mean, abs=0.05 * sd)
        assert draws[name].std() == pytest.approx(sd, rel=0.04)
