"""Simulation, probabilities, reproducibility and refusals of Closed and Survival."""

import pickle

import numpy as np
import polars as pl
import pytest
from scipy import integrate, special, stats

import partialid as pid
from partialid.priors import Beta, Gamma, NegativeBinomial

pytestmark = pytest.mark.filterwarnings("ignore::partialid.PartialIdWarning")

MARKS = {"delta_1": 0.3, "delta_2": 0.45}
TINY = ["1010", "0220", "0100", "2000", "0011"]


def assert_recovers(fit, truth):
    for name, value in truth.parameters.items():
        draws = fit.draws[name]
        assert abs(draws.mean() - value) <= 3.5 * draws.std(), name


def test_closed_recovers_what_was_simulated():
    model = pid.Closed(p="~c + Time")
    p = {"Intercept": -1.0, "c": 0.6, "Time": 0.1}
    histories, truth = model.simulate(6, N=150, p=p, alpha=0.4, **MARKS, seed=1)
    assert histories.data_type == "sometimes"
    assert len(histories) - len(truth.matches) == truth["n_detected"]
    assert len(truth.animals) == 150
    assert_recovers(model.fit(histories, seed=1, chains=2, draws=500), truth)


def test_survival_recovers_what_was_simulated():
    model = pid.Survival(p="~h", phi="~age", phi_age_bins=[0, 1], priors={"sigma_p": Gamma(2, 2)})
    values = {"p": 0.5, "sigma_p": 0.8, "phi": {"Intercept": 0.2, "age1+": 1.0}}
    histories, truth = model.simulate(8, values, n_detected=1500, entry={1: 0.7, 3: 0.3}, seed=1)
    assert histories.one_mark
    assert set(truth.animals["cohort"]) == {1, 3}
    assert_recovers(model.fit(histories, seed=1, chains=2, draws=500), truth)


def test_true_matches_never_share_an_occasion_when_both_marks_are_always_seen_at_once():
    histories, truth = pid.Closed().simulate(6, N=80, p=0.4, **MARKS, data_type="always", seed=1)
    codes = dict(zip(histories.ids, histories.codes, strict=True))
    assert len(truth.matches) > 5
    assert not any((codes[left] * codes[right]).any() for left, right in truth.matches.rows())
    assert histories.check().ok


@pytest.mark.parametrize(
    "model",
    [
        pid.Closed(p="~c + h", delta="~1", priors={"N": NegativeBinomial(20, 6)}),
        pid.Survival(p="~h", phi="~cohort", priors={"n_detected": NegativeBinomial(20, 6)}),
    ],
)
def test_prior_draws_simulate_fit_and_replicate(model):
    assert type(model).from_dict(model.to_dict()) == pickle.loads(pickle.dumps(model)) == model
    values = model.draw_from_prior(4, np.random.default_rng(3))
    histories, truth = model.simulate(4, values, seed=1, known=0.3)
    fit = model.fit(histories, seed=1, chains=1, draws=50)
    assert {*truth.parameters} == {*fit.draws.columns} - {"chain", "draw"}
    assert all(truth[name] == values[name] for name in values if name in truth.parameters)
    draw = fit.draws.row(0, named=True)
    again, other = (model.replicate(histories, draw, seed).data for seed in (1, 2))
    assert (again.n_occasions, again.data_type) == (4, "sometimes")
    assert model.replicate(histories, draw, 1).data.fingerprint() == again.fingerprint()
    assert other.fingerprint() != again.fingerprint()


def test_draws_do_not_depend_on_threads_and_kept_matchings_fit_their_draws():
    histories = pid.read_histories(TINY)
    one, two = (pid.Closed().fit(histories, seed=5, draws=200, threads=t) for t in (1, 2))
    assert one.draws.equals(two.draws)
    arrays = one.posterior.arrays
    pairs = (arrays["partners"] >= 0).sum(axis=1)
    assert (one.draws["n_detected"].to_numpy()[arrays["states"]] == 5 - pairs).all()


@pytest.mark.parametrize("sd", [0.2, 0.99, 1.01, 8.0, 300.0])
def test_probabilities_are_means_over_the_random_effect(sd):
    draws = pl.DataFrame({"p[Intercept]": -1.0, "p[c]": 1.5, "sigma_p": sd})
    labels, values = pid.Closed(p="~c + h").probabilities(pid.read_histories(["110"]), draws)
    assert labels["name"].to_list() == ["p[1]", "p[2]", "p[3]", "c[2]", "c[3]"]
    for linear, value in zip([-1, -1, -1, 0.5, 0.5], values[0], strict=True):
        inside, _ = integrate.quad(
            lambda x, mean=linear: special.expit(x) * stats.norm.pdf(x, mean, sd),
            -40,
            40,
            points=[linear - 2, linear, linear + 2],
        )
        assert value == pytest.approx(inside + stats.norm.sf(40, linear, sd), abs=1e-6)


def test_survival_probabilities_by_cohort():
    draws = pl.DataFrame({"p[Intercept]": 0.0, "phi[Intercept]": 0.0, "phi[age1+]": 1.0})
    model = pid.Survival(phi="~age", phi_age_bins=[1])
    labels, values = model.probabilities(pid.read_histories(["1101"]), draws)
    found = dict(zip(labels["name"], values[0], strict=True))
    new, old = ("phi[1,1]", "phi[2,2]", "phi[3,3]"), ("phi[1,2]", "phi[1,3]", "phi[2,3]")
    right = dict.fromkeys(["p[2]", "p[3]", "p[4]", *new], 0.5) | dict.fromkeys(old, special.ndtr(1))
    assert found == pytest.approx(right)


def test_formulas_that_the_data_cannot_settle_say_so():
    histories = pid.read_histories(["101", "110", "011", "100"])
    with pytest.raises(pid.ModelError, match=r"N rests on the priors.*unidentifiable"):
        pid.Closed(p="~time*c").fit(histories, seed=1, chains=1, draws=20)
    closed = pid.Closed(p="~time*c", max_abundance=50).fit(histories, seed=1, chains=1, draws=20)
    assert any("N rests on the priors" in warning for warning in closed.warnings)
    assert any("only the priors separate" in note for note in closed.notes)
    survival = pid.Survival(p="~time", phi="~time").fit(histories, seed=1, chains=1, draws=20)
    assert any("just their product" in warning for warning in survival.warnings)


@pytest.mark.parametrize(
    ("act", "message"),
    [
        (lambda h: pid.Closed(p="~c*h"), "can only be added"),
        (lambda h: pid.Closed(p="~(c + h + Time):rain"), "can only be added"),
        (lambda h: pid.Closed(delta="~side"), "~type"),
        (lambda h: pid.Closed(priors={"p": Beta(2, 5)}), "logit scale"),
        (lambda h: pid.Closed(priors={"sigma_p": Gamma(2, 5)}).fit(h), "no such parameter"),
        (lambda h: pid.Closed(p="~tme").fit(h), "Did you mean"),
        (lambda h: pid.Closed(p="~age").fit(h), "not available"),
        (lambda h: pid.Closed(p="~rain").fit(h), "no value on occasion 1"),
        (lambda h: pid.Closed(p="~mass").fit(h), "only Survival takes"),
        (lambda h: pid.Survival(p="~mass").fit(h), "only with one mark type"),
        (lambda h: pid.Survival(p="~length").fit(h), "row.* 2.*'length' has no value"),
        (lambda h: pid.Closed(p="~sx").fit(h), "Did you mean 'sex'"),
        (lambda h: pid.Closed(traits=["coat"]).fit(h), "no column 'coat'"),
        (
            lambda h: pid.Closed(p="~Time", traits=["Time"]).fit(h),
            "both a built-in term and a covariate of animals",
        ),
        (lambda h: pid.Closed().fit(pid.read_histories(["1.1", "101"])), "row 1.*same dots"),
        (lambda h: pid.Survival().fit(pid.read_histories(["1.1", "202"])), "same dots"),
        (lambda h: pid.Closed(traits=["coat"]).simulate(4, N=9, p=0.2), "levels of 'coat'"),
        (lambda h: pid.Closed(traits=["sex"]).simulate(4, N=9, p=0.2), "shares that sum to 1"),
        (lambda h: pid.Closed(max_abundance=2).fit(h), "at least 3 animals"),
        (lambda h: pid.Closed().fit(TINY), "read_histories"),
        (lambda h: pid.Closed().fit(pid.Closed().simulate(4, N=0, p=0.2).data), "no histories"),
        (lambda h: pid.Survival(p="~c").fit(h), "follows a first capture"),
        (lambda h: pid.Survival(link="cloglog"), "probit"),
        (lambda h: pid.Survival(phi_age_bins=[0, 1]), "has no age"),
        (lambda h: pid.Survival(phi="~age", phi_age_bins=[2, 1]), "must rise"),
        (lambda h: pid.Survival(phi="~age", phi_age_bins=[0, 3]).fit(h), "from 0 to 2"),
        (lambda h: pid.Survival().draw_from_prior(4, np.random.default_rng(1)), "flat prior"),
        (lambda h: pid.Closed().simulate(4, p=0.2), "Give N"),
        (lambda h: pid.Closed().simulate(4, N=9, p=0.2, sigma_p=1), "no parameter 'sigma_p'"),
        (lambda h: pid.Closed().simulate(4, N=9, p=0.2, delta_1=0.7, delta_2=0.7), "at most 1"),
        (lambda h: pid.Closed(delta="~1").simulate(4, N=9, p=0.2, **MARKS), "equal"),
        (lambda h: pid.Survival().simulate(4, n_detected=9, p=0.2, phi=0.5, entry={1: 2}), "sum"),
    ],
)
def test_refusals(act, message):
    covariates = {"sex": list("FMFMF"), "mass": [3, 4, 5, 4, 3], "length": [1, None, 2, 2, 1]}
    histories = pid.read_histories(
        TINY,
        covariates=covariates | {"Time": list("aabba")},
        occasion_covariates={"rain": [None, 1.0, 2.0, 0.5]},
    )
    with pytest.raises(pid.ModelError, match=message):
        act(histories)


def test_a_models_traits_are_kept_whether_given_or_left_to_the_data():
    assert pid.Closed.from_dict(pid.Closed().to_dict()).traits is None
    assert pid.Closed.from_dict(pid.Closed(traits=[]).to_dict()).traits == ()
    assert pid.Closed.from_dict(pid.Closed(traits="sex").to_dict()).traits == ("sex",)
