"""Many histories and many parameters, against answers that are worked out another way."""

import numpy as np
import pytest
from scipy import special, stats

import partialid as pid
from partialid.models import matches
from support import brute_force_histories as brute
from support.agreement import assert_agrees, smallest_ess

pytestmark = pytest.mark.filterwarnings("ignore::partialid.PartialIdWarning")

#: By occasion, the left and the right histories that were seen only then.
LEFTS, RIGHTS = np.array([130, 150, 110]), np.array([140, 120, 160])
COMPLETE = {"330": 3, "103": 4, "210": 5, "030": 6}


def catalogue():
    once = [("0" * t + mark + "00")[:3] for mark in "12" for t in range(3)]
    rows = np.repeat([*once, *COMPLETE], [*LEFTS, *RIGHTS, *COMPLETE.values()]).tolist()
    return pid.read_histories(rows, known=np.arange(len(rows)) >= LEFTS.sum() + RIGHTS.sum())


def log_ways(lefts, rights, pairs):
    """Of making this many pairs."""
    fall = [
        special.gammaln(n + 1) - special.gammaln(np.maximum(n - pairs, 0) + 1)
        for n in (lefts, rights)
    ]
    ways = sum(fall) - special.gammaln(pairs + 1)
    return np.where((pairs >= 0) & (pairs <= np.minimum(lefts, rights)), ways, -np.inf)


def test_eight_hundred_partial_histories_against_the_closed_form():
    """A pair's odds are ``1 + extra`` if it shares its occasion, and else 1. Expanding the product
    gives a sum over the ``k`` pairs that bring ``extra``, and the pairs among the rest."""
    fit = pid.Closed(delta="~1").fit(catalogue(), seed=1)
    lefts, rights = LEFTS.sum(), RIGHTS.sum()
    log_shared = np.zeros(1)
    for a, b in zip(LEFTS, RIGHTS, strict=True):
        own = log_ways(a, b, np.arange(min(a, b) + 1))
        terms = np.full((len(own), len(own) + len(log_shared) - 1), -np.inf)
        for k, log in enumerate(own):
            terms[k, k : k + len(log_shared)] = log + log_shared
        log_shared = special.logsumexp(terms, axis=0)
    k, pairs = np.arange(len(log_shared))[:, None], np.arange(lefts + 1)
    ways = log_shared[:, None] + log_ways(lefts - k, rights - k, pairs - k)
    n = lefts + rights + sum(COMPLETE.values()) - pairs
    both, one = (
        sum(m * text.count(c) for text, m in COMPLETE.items() for c in cs) for cs in ("3", "12")
    )
    one += lefts + rights

    logs, values = [], []
    for logit in np.linspace(-5.2, -2.4, 18):
        p = special.expit(logit)
        seen = 1 - (1 - p) ** 3
        for delta in np.linspace(0.18, 0.47, 18):
            extra = (1 - 2 * delta) / delta**2 * (1 - p) / p - 1
            log = special.logsumexp(ways + k * np.log(extra), axis=0)
            log += special.gammaln(n) + n * np.log((1 - seen) / seen) + (one + both) * logit
            log += one * np.log(delta) + both * np.log(1 - 2 * delta) - logit**2 / 3.5
            logs.append(log)
            values.append(np.broadcast_arrays(logit, delta, n))
    weights = special.softmax(logs)
    assert (
        max(weights.reshape(18, 18, -1).sum(axis)[[0, -1]].max() for axis in [(1, 2), (0, 2)])
        < 1e-3
    )
    right = {}
    for name, x in zip(
        ["p[Intercept]", "delta_1", "n_detected"], np.swapaxes(values, 0, 1), strict=True
    ):
        mean = (weights * x).sum()
        right[name] = {"mean": mean, "sd": np.sqrt((weights * (x - mean) ** 2).sum())}
    assert_agrees(fit, right)
    assert fit.matches()["probability"].sum() == pytest.approx(
        len(fit.data) - fit.draws["n_detected"].mean()
    )


@pytest.mark.parametrize(
    ("model", "values", "occasions"),
    [
        (pid.Closed(), {"N": 500, "p": 0.2}, 8),
        (pid.Survival(), {"n_detected": 600, "p": 0.4, "phi": 0.8}, 6),
    ],
)
def test_large_studies_have_steady_weights_and_recover_the_truth(model, values, occasions):
    histories, truth = model.simulate(occasions, values, delta_1=0.4, delta_2=0.4, seed=1)
    fit = model.fit(histories, seed=1, draws=1000)
    assert fit.posterior.sampler["weight_variance"] < 1
    assert smallest_ess(fit) > 1000
    assert not fit.warnings
    for name, value in truth.parameters.items():
        assert abs(fit.draws[name].mean() - value) <= 3.5 * fit.draws[name].std(), name


def test_rough_weights_are_warned_of(monkeypatch):
    """The limit is lowered to what a small study reaches."""
    histories, _ = pid.Survival().simulate(
        10, n_detected=60, p=0.4, phi=0.8, delta_1=0.4, delta_2=0.4, seed=1
    )
    steady = pid.Survival().fit(histories, seed=1, draws=100)
    report = steady.posterior.sampler
    assert 0.05 < report["weight_variance"] < 0.2 * report["matchings"]
    limit = 0.9 * report["weight_variance"] / report["matchings"]
    monkeypatch.setattr("partialid.models.histories.model._ROUGH_ESTIMATE", limit)
    rough = pid.Survival().fit(histories, seed=1, draws=100)
    (warning,) = {*rough.warnings} - {*steady.warnings}
    assert f"weights of its {report['matchings']:.0f} matchings" in warning


def test_only_the_likeliest_matches_are_listed_but_all_count(monkeypatch):
    histories = pid.read_histories(["110", "110", "001", "220", "002", "002"])
    whole = pid.Closed().fit(histories, seed=1, draws=200)
    monkeypatch.setattr(matches, "MOST_LISTED", 4)
    part = pid.Closed().fit(histories, seed=1, draws=200)
    assert len(whole.matches().unique(["left", "right"])) == 9
    assert part.matches().equals(whole.matches().head(4))
    assert part.posterior.tables["unmatched"].equals(whole.posterior.tables["unmatched"])
    assert any("Of 9 possible matches" in note for note in part.notes)


def test_hamiltonian_moves_against_every_matching():
    """The reference is importance sampling, for which the fit only suggests where to look."""
    study = {"L1": "10100100000000", "R1": "00220000020000", "L2": "00000100010011"}
    study |= {"R2": "00000022000200", "L3": "00010000100000", "C1": "13020100300102"}
    histories = pid.read_histories(list(study.values()), ids=list(study), known=["C1"])
    fit = pid.Survival(p="~time", phi="~time").fit(histories, seed=1, draws=5000)
    assert fit.posterior.sampler["moves"] == "hamiltonian"

    names = [name for name in fit.draws.columns if name.startswith(("p[", "phi["))]
    draws = fit.draws[names].to_numpy()
    proposal = stats.multivariate_t(draws.mean(axis=0), np.cov(draws.T), df=25, seed=1)
    points = proposal.rvs(brute.POINTS)
    weights = np.exp(stats.norm.logpdf(points).sum(axis=1) - proposal.logpdf(points))
    theta = dict(zip(names, points.T, strict=True)) | brute.prior_draws({"delta": (1, 1, 1)})
    p, phi = (
        {"Intercept": lambda **_: 1} | {f"time{k}": lambda t, k=k, **_: t == k for k in occasions}
        for occasions in (range(3, 15), range(2, 14))
    )
    plain = brute.survival(theta, p, phi, special.ndtr)
    right, _ = brute.posterior(study, theta, lambda animals: (plain(animals)[0] * weights, {}))
    assert len(right) == 26 + 4
    assert_agrees(fit, right)
