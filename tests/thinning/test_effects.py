"""Factors and random effects, against enumeration and at realistic sizes."""

import numpy as np
import pytest
from scipy import special

from partialid import RandomThinning, station_grid
from thinning import enumeration, tiny

pytestmark = pytest.mark.filterwarnings("ignore::partialid.PartialIdWarning")

COUNTS = ["poisson", "negative-binomial"]
BOUNDS = {"sigma": (0.45, 1.3), "lambda0": (0.2, 2.0)}
RECORDS = [("A", 0, 0), ("A", 0, 0), ("A", 1, 1), (None, 0, 0), (None, 0, 0), (None, 2, 1)]
NODES, WEIGHTS = enumeration.rectangles([(0, 0, 3, 1), (0, 1, 1, 3)], per_unit=4)


def bounds_for(counts, **more):
    return BOUNDS | more | ({"overdispersion": (0.1, 2.5)} if counts != "poisson" else {})


def tiny_fit(bounds, survey=None, **options):
    model = RandomThinning(max_abundance=tiny.MOST_ANIMALS, priors=tiny.uniform(bounds), **options)
    fit = model.fit(survey or tiny.survey(tiny.detections(RECORDS)), seed=1, draws=4000)
    assert fit.posterior.sampler["gradients"]
    return fit


@pytest.mark.parametrize("counts", COUNTS)
def test_station_and_occasion_effects_agree_with_enumeration(counts):
    bounds = bounds_for(counts, **{"sd[station]": (0.1, 1.2), "sd[time]": (0.1, 0.6)})
    levels = {"station": ["S0", "S1", "S2"], "time": ["1", "2"]}
    names = {term: [f"effect[{term}:{each}]" for each in levels[term]] for term in levels}
    values, mass = enumeration.sobol_grid(bounds, [*names["station"], *names["time"]], power=14)
    values |= {name: values[name] * values[f"sd[{term}]"] for term in names for name in names[term]}

    def rate(kind, station, occasion):
        effect = values[names["station"][station]] + values[names["time"][occasion]]
        return values["lambda0"] * np.exp(effect)

    session = tiny.session(values, RECORDS, rate=rate, nodes=NODES, weight=WEIGHTS)
    fit = tiny_fit(bounds, lambda0="~(1 | station) + (1 | time)", counts=counts)
    tiny.assert_exact(fit, enumeration.posterior(mass, session), values)


def test_pooled_levels_agree_with_enumeration():
    """Seven occasions, whose levels have the default prior: flat on their geometric mean."""
    effort = np.ones((3, 7))
    records = [("A", k % 2, k) for k in range(7)] + [(None, 0, 0), (None, 2, 3)]
    survey = tiny.survey(tiny.detections(records), effort=effort)
    fit = tiny_fit({"sigma": BOUNDS["sigma"]}, survey, lambda0="~time")

    # The prior is far wider than the posterior, so the grid is normal about a rough guess.
    values, _ = enumeration.sobol_grid({"sigma": BOUNDS["sigma"]}, range(7), power=14)
    z = np.hstack([values.pop(k) for k in range(7)])
    logs = -0.9 + z + 0.6 * z.mean(axis=1, keepdims=True)
    centre = logs.mean(axis=1)
    log_prior = centre - ((logs - centre[:, None]) ** 2).sum(axis=1) / (2 * 2**2)
    mass = np.exp(log_prior + (z**2).sum(axis=1) / 2) * (np.exp(centre) < 10)
    session = tiny.session(values, records, effort=effort, nodes=NODES, weight=WEIGHTS)
    session.rate = lambda kind, station, occasion: np.exp(logs[:, [occasion]])
    exact = enumeration.posterior(mass, session)
    tiny.assert_exact(fit, exact, values)
    for k in range(7):
        tiny.assert_moments(fit.draws[f"lambda0[{k + 1}]"].log(), exact.moments(logs[:, [k]]), k)


def test_effects_on_theta_are_a_mixed_logistic_regression():
    identified, blank = np.array([9, 2, 4]), np.array([1, 6, 4])
    records = [
        (who, station, 1)
        for who, counts in (("A", identified), (None, blank))
        for station in np.repeat(range(3), counts).tolist()
    ]
    model = RandomThinning(theta="~(1 | station)", lambda0="~(1 | station)", max_abundance=5)
    draws = model.fit(tiny.survey(tiny.detections(records)), seed=1, draws=4000).draws

    values, _ = enumeration.sobol_grid({"theta": (0, 1)}, ["sd", 0, 1, 2], power=17)
    sd = abs(values["sd"])
    effects = np.hstack([values[station] for station in range(3)]) * sd
    chance = special.expit(special.logit(values["theta"]) + effects)
    weight = (chance**identified * (1 - chance) ** blank).prod(axis=1)
    exact = enumeration.Exact(weight / weight.sum(), [], [], [], [])
    right = {"theta": values["theta"], "sd[theta|station]": sd}
    right |= {f"effect[theta|station:S{j}]": effects[:, [j]] for j in range(3)}
    for name, column in right.items():
        tiny.assert_moments(draws[name], exact.moments(column), name)


def test_simulated_station_effects_are_recovered():
    model, design = RandomThinning(lambda0="~(1 | station)"), station_grid(7, 7, occasions=10)
    values = {"N": 60, "lambda0": 0.4, "sigma": 0.7, "theta": 0.6, "sd[station]": 0.8}
    survey, truth = model.simulate(design, values, seed=1)
    fit = model.fit(survey, seed=1, chains=2, draws=400)
    names = [name for name in fit.draws.columns if name.startswith("effect[")]
    means = fit.draws.select(names).mean().row(0)
    assert np.corrcoef(means, [truth[name] for name in names])[0, 1] > 0.75
    assert fit.draws["sd[station]"].mean() == pytest.approx(0.8, abs=0.25)
