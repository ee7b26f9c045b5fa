"""Summaries and convergence warnings, on draws whose answers are known."""

import numpy as np
import pytest
from scipy import optimize, signal, stats

from partialid.models.posterior import draws_frame
from partialid.results.summary import diagnose, summarise
from support.results import convergence_warnings


def test_a_skewed_posterior_is_summarised_exactly():
    gamma = stats.gamma(4)
    width = lambda below: np.diff(gamma.ppf([below, below + 0.9]))[0]  # noqa: E731
    below = optimize.minimize_scalar(width, bounds=(0, 0.1)).x
    values = np.random.default_rng(1).gamma(4, size=(4, 50_000))
    row = summarise(draws_frame({"x": values}), {}, level=0.9, diagnostics=False).row(0)
    exact = (4, 2, gamma.median(), 3, *gamma.ppf([below, below + 0.9]))
    assert row[2:] == pytest.approx(exact, abs=0.08)


def autocorrelated(rho):
    return signal.lfilter([1], [1, -rho], np.random.default_rng(2).normal(size=(4, 2500)))


def test_ess_is_that_of_a_known_process():
    row = summarise(draws_frame({"x": autocorrelated(0.5)}), {}).row(0, named=True)
    assert row["ess_bulk"] == pytest.approx(10_000 / 3, rel=0.1)
    assert row["mcse"] == pytest.approx((4 / 3 * 3 / 10_000) ** 0.5, rel=0.1)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (autocorrelated(0.3), None),
        (np.full((4, 2500), 7), None),
        (autocorrelated(0) + np.c_[[0, 0, 0, 0.5]], "chains disagree about x"),
        (autocorrelated(0) * [[1], [1], [1], [2]], "chains disagree about x"),
        (autocorrelated(0) + np.c_[[0, 0, 0, 0.33]], r"R-hat up to 1.01"),
        (autocorrelated(0.96), "is low for x"),
        (np.zeros((2, 3)), "too few draws"),
    ],
)
def test_poor_mixing_is_warned_of(values, message):
    found = " ".join(convergence_warnings(draws_frame({"x": values})))
    assert message in found if message else not found


@pytest.mark.parametrize("shape", [(4, 2500), (3, 101), (1, 400), (2, 8), (4, 11)])
@pytest.mark.parametrize("rho", [-0.7, 0, 0.6, 0.995])
def test_the_diagnostics_are_those_of_arviz(shape, rho):
    arviz = pytest.importorskip("arviz_stats.base").array_stats
    series = signal.lfilter([1], [1, -rho], np.random.default_rng(3).normal(size=shape))
    shifted = series + np.arange(shape[0])[:, None]
    for values in (series, np.exp(series), series.round().astype(int), shifted, 1.0 * (series > 0)):
        if not np.ptp(values):
            continue
        found = diagnose(values)
        with np.errstate(all="ignore"):
            expected = {
                "ess_bulk": arviz.ess(values, method="bulk"),
                "ess_tail": arviz.ess(values, method="tail", prob=(0.05, 0.95)),
                "mcse": arviz.mcse(values, method="mean"),
            } | ({"r_hat": arviz.rhat(values)} if shape[0] > 1 else {})
        for name, value in expected.items():
            assert found[name] == pytest.approx(float(value), rel=1e-8), name


def test_a_single_chain_that_drifts_is_warned_of():
    drifting = autocorrelated(0)[:1] + np.linspace(0, 1, 2500)
    assert "disagree" in convergence_warnings(draws_frame({"x": drifting}))[0]


def test_density_can_be_given_for_another_area(fit):
    usual, other = (s.row(1, named=True) for s in (fit.summary(), fit.summary(per_km2=1)))
    assert (other["unit"], other["upper"]) == ("per km²", pytest.approx(usual["upper"] / 100))


def test_probabilities_are_the_coefficients_through_the_link(fit_of):
    fit = fit_of("survival")
    table, draws = fit.probabilities(), fit.draws
    assert table.filter(parameter="phi")["occasion"].to_list() == [1, 2, 3, 4]
    # Time counts from the middle of the four intervals.
    third = stats.norm.cdf(draws["phi[Intercept]"] + 0.5 * draws["phi[Time]"])
    row = table.filter(parameter="phi", occasion=3).row(0, named=True)
    assert (row["mean"], row["median"]) == pytest.approx((third.mean(), np.median(third)))
    assert np.mean((third > row["lower"] - 1e-9) & (third < row["upper"] + 1e-9)) == 0.95


def test_back_simulation_is_reached_from_the_fit(fit):
    study = fit.back_simulate(replicates=2, chains=1, draws=100, workers=1)
    truth = study.estimates.filter(parameter="sigma")["truth"]
    assert truth.to_list() == pytest.approx([fit.draws["sigma"].mean()] * 2)
