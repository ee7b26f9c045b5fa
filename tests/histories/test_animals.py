"""Traits, covariates of animals, intervals and dots, against brute force on tiny studies."""

from functools import partial

import numpy as np
import polars as pl
import pytest
from scipy import special, stats

import partialid as pid
from partialid.priors import Gamma, NegativeBinomial
from support import brute_force_histories as brute
from support.agreement import assert_agrees

pytestmark = pytest.mark.filterwarnings("ignore::partialid.PartialIdWarning")

TWO_MARKS = {"L1": "1010", "R1": "0220", "L2": "0100", "R2": "2000", "L3": "0100", "C1": "1302"}
SOME_SEXES = ["F", "M", None, None, "M", "F"]
#: Females were not sampled on the third occasion, and males not on the first.
APART = {"L1": "10.1", "R1": "02.2", "L2": ".100", "R2": ".022", "L3": "01.0", "R3": ".020"}
ALL_SEXES = list("FFMMFM")
ONE, MALE = {"Intercept": lambda **_: 1}, {"sexM": lambda sex, **_: sex == "M"}
UP_TO_30 = np.concatenate([[0], 1 / np.arange(1, 31)])
DELTA, SHARE = {"delta": (1, 1, 1)}, {"share[F]": stats.uniform()}
INTERVALS = [0.5, 2.0, 1.5]
TIMES = np.cumsum([0, *INTERVALS])


def normal(name, terms, sd=1.0):
    return {f"{name}[{term}]": stats.norm(0, sd) for term in terms}


def check(model, study, theta, likelihood, intervals=None, **columns):
    histories = pid.read_histories(
        list(study.values()),
        ids=list(study),
        known=[name[0] == "C" for name in study],
        covariates=columns or None,
        intervals=intervals,
    )
    fit = model.fit(histories, seed=1, draws=15_000)
    right, _ = brute.posterior(study, theta, likelihood, **columns)
    assert {*fit.draws.columns} == {*right, "chain", "draw"} - {"matches"}
    assert_agrees(fit, right)
    return fit


@pytest.mark.parametrize(
    ("options", "terms"),
    [({"traits": ["sex"]}, {}), ({"p": "~sex + c"}, MALE | {"c": lambda c, **_: c})],
)
def test_closed_with_some_sexes_unknown(options, terms):
    theta = brute.prior_draws(normal("p", ONE | terms, 1.75**0.5) | DELTA | SHARE)
    likelihood = brute.closed(theta, ONE | terms, UP_TO_30)
    fit = check(
        pid.Closed(max_abundance=30, **options), TWO_MARKS, theta, likelihood, sex=SOME_SEXES
    )
    assert (fit.draws["N[F]"] + fit.draws["N[M]"] == fit.draws["N"]).all()
    assert fit.matches().filter(left="L1", right="R1").is_empty()


def test_closed_groups_sampled_apart_with_a_trend_over_unequal_intervals():
    terms = ONE | {"Time": lambda t, **_: TIMES[t - 1] - 2}
    theta = brute.prior_draws(normal("p", terms, 1.75**0.5) | DELTA | SHARE)
    likelihood = brute.closed(theta, terms, UP_TO_30, unsampled={"F": [3], "M": [1]})
    model = pid.Closed(p="~Time", traits=["sex"], max_abundance=30)
    check(model, APART, theta, likelihood, INTERVALS, sex=ALL_SEXES)


def test_survival_with_some_sexes_unknown_and_heterogeneity_over_unequal_intervals():
    phi = ONE | MALE | {"Age": lambda t, cohort, **_: TIMES[t - 1] - TIMES[cohort - 1]}
    priors = normal("p", ONE) | normal("phi", phi) | {"sigma_phi": stats.gamma(6, scale=1 / 8)}
    theta = brute.prior_draws(priors | DELTA | SHARE)
    likelihood = brute.survival(theta, ONE, phi, special.ndtr, intervals=INTERVALS)
    model = pid.Survival(phi="~sex + Age + h", priors={"sigma_phi": Gamma(6, 8)})
    check(model, TWO_MARKS, theta, likelihood, INTERVALS, sex=SOME_SEXES)


def test_survival_groups_have_their_own_cohorts_and_dots():
    theta = brute.prior_draws(normal("p", ONE | MALE) | normal("phi", ONE) | DELTA | SHARE)
    likelihood = brute.survival(theta, ONE | MALE, ONE, special.ndtr)
    grouped = partial(likelihood, sexes_are_groups=True)
    check(pid.Survival(p="~sex"), APART, theta, grouped, sex=ALL_SEXES)


def test_survival_with_the_mass_sex_and_dots_of_each_animal():
    study = {"C1": "1.10", "C2": "0100", "C3": "110.", "C4": ".011", "C5": "1000", "C6": "1101"}
    mass = [510.0, 430.0, 620.0, 550.0, 400.0, 590.0]
    phi = ONE | {"mass": lambda mass, **_: mass}
    p = ONE | MALE | {"Cohort": lambda cohort, **_: cohort - 1}
    theta = brute.prior_draws(normal("p", p) | normal("phi", phi) | SHARE)
    # The default priors are for standardised mass.
    theta["phi[mass]"] /= np.std(mass)
    theta["phi[Intercept]"] -= np.mean(mass) * theta["phi[mass]"]
    likelihood = brute.survival(theta, p, phi, special.expit)
    model = pid.Survival(p="~sex + Cohort", phi="~mass", link="logit")
    fit = check(model, study, theta, likelihood, sex=SOME_SEXES, mass=mass)
    average = special.expit(fit.draws["phi[Intercept]"] + fit.draws["phi[mass]"] * np.mean(mass))
    found = fit.probabilities().filter(parameter="phi", occasion=1)["mean"].item()
    assert found == pytest.approx(average.mean())


def test_the_unit_and_zero_of_a_covariate_change_nothing():
    rng = np.random.default_rng(1)
    mass, sex = rng.normal(size=12), list("FM" * 6)
    codes = np.column_stack([np.ones(12), rng.random((12, 3)) < 0.4])
    tables = [
        pid.Survival(phi="~sex * mass")
        .fit(pid.read_histories(codes, covariates={"sex": sex, "mass": each}), seed=1)
        .probabilities()
        for each in (mass, 900 + 50 * mass)
    ]
    assert tables[0]["class"].to_list() == [None] * 3 + ["F"] * 3 + ["M"] * 3
    assert tables[1]["mean"].to_list() == pytest.approx(tables[0]["mean"].to_list(), abs=0.01)


def assert_recovers(model, histories, truth):
    fit = model.fit(histories, seed=1, chains=2, draws=400)
    assert {*truth.parameters} == {*fit.draws.columns} - {"chain", "draw"}
    for name, value in truth.parameters.items():
        assert abs(fit.draws[name].mean() - value) <= 3.5 * fit.draws[name].std(), name
    again = model.replicate(histories, fit.draws.row(0, named=True), 1).data
    assert again.covariates.columns == histories.covariates.columns
    assert again.intervals.tolist() == histories.intervals.tolist()
    assert (again.sampled.all(axis=0) == histories.sampled.all(axis=0)).all()


def test_closed_recovers_classes_that_were_simulated():
    design = pid.read_histories(["10.001", "02.000"], covariates={"sex": ["F", None]})
    model, p = pid.Closed(p="~sex"), {"Intercept": -1.0, "sexM": 0.8}
    values = {"N": 600, "p": p, "share": {"F": 0.7}, "delta_1": 0.3, "delta_2": 0.3}
    histories, truth = model.simulate(design, values, seed=1)
    assert histories.covariates["sex"].is_null().mean() == pytest.approx(0.5, abs=0.06)
    assert truth["N[F]"] == (truth.animals["sex"] == "F").sum()
    assert_recovers(model, histories, truth)


def test_survival_recovers_a_covariate_that_was_simulated():
    design = pid.read_histories(
        ["10.000", "0100.0", "100000"] * 300,
        covariates={"mass": np.random.default_rng(1).normal(20, 3, 900)},
        intervals=[1, 2, 0.5, 1, 3],
    )
    model, phi = pid.Survival(phi="~mass"), {"Intercept": -2.0, "mass": 0.15}
    assert_recovers(model, *model.simulate(design, n_detected=900, p=0.6, phi=phi, seed=1))


def test_groups_enter_as_the_prior_says():
    model = pid.Survival(traits=["sex"], priors={"n_detected": NegativeBinomial(2000, 50)})
    values = model.draw_from_prior(3, np.random.default_rng(2))
    animals = model.simulate(3, values, seed=1).truth.animals
    for sex in "FM":
        first = (animals.filter(sex=sex)["cohort"] == 1).mean()
        assert first == pytest.approx(values[f"entry[{sex},1]"], abs=0.06)


def test_an_unsampled_occasion_has_no_p_and_ties_two_values_of_phi():
    histories = pid.read_histories(["1.011", "1.100", "0.110", "1.000"])
    fit = pid.Survival(phi="~time").fit(histories, seed=1, chains=1, draws=20)
    assert fit.probabilities().filter(parameter="p")["occasion"].to_list() == [3, 4, 5]
    assert any("Occasion 2 had no sampling" in warning for warning in fit.warnings)


def test_a_built_in_term_keeps_its_meaning_beside_a_column_of_that_name():
    histories = pid.read_histories(["1011", "0110"], covariates={"age": ["adult", "young"]})
    assert "phi[age1]" in pid.Survival(phi="~age").bind(histories, 1).units
    assert "p[ageyoung]" in pid.Closed(p="~age").bind(histories, 1).units


@pytest.mark.parametrize(("intervals", "warns"), [([365, 730], True), ([1, 2], False)])
def test_intervals_in_a_unit_far_from_their_length_are_warned_of(intervals, warns):
    histories = pid.read_histories(["101", "110"], intervals=intervals)
    fit = pid.Survival().fit(histories, seed=1, chains=1, draws=20)
    assert any("makes them about 1" in warning for warning in fit.warnings) == warns


def test_models_by_sex_are_compared_averaged_saved_and_reported(tmp_path):
    model, p = pid.Closed(p="~sex"), {"Intercept": -1.0, "sexM": 0.5}
    histories, _ = model.simulate(5, N=60, p=p, share={"F": 0.5}, delta_1=0.4, delta_2=0.4, seed=1)
    by_sex, alike, pooled = (
        each.fit(histories, seed=1) for each in (model, pid.Closed(), pid.Closed(traits=[]))
    )
    with pytest.raises(pid.ModelError, match="different traits"):
        pid.compare([by_sex, pooled])
    by_sex.save(tmp_path / "fit.pid")
    comparison = pid.compare({"sex": pid.load(tmp_path / "fit.pid"), "alike": alike})
    shares = dict(comparison.probabilities.select("model", "probability").rows())
    density = (by_sex.draws["p[sexM]"].abs() < 0.1).mean() / 0.2
    savage_dickey = density / stats.norm.pdf(0, 0, 1.75**0.5)
    assert shares["alike"] == pytest.approx(savage_dickey / (1 + savage_dickey), abs=0.03)
    males = pl.col("class") == "M"
    right = shares["sex"] * by_sex.probabilities().filter(males)["mean"][0]
    right += shares["alike"] * alike.probabilities()["mean"][0]
    assert comparison.by_occasion().filter(males)["mean"][0] == pytest.approx(right, abs=0.005)
    by_sex.report(tmp_path / "report.html")
    assert "N[M]" in (tmp_path / "report.html").read_text(encoding="utf-8")
