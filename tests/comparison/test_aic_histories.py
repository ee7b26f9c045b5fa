"""The maximised likelihoods of Closed and Survival, against plain sums."""

import math
from collections import Counter
from functools import cache

import numpy as np
import pytest
from scipy.special import expit, ndtr, softmax

import partialid as pid
from support.brute_force_histories import Animal, marks, matchings, survival
from support.cormack_jolly_seber import maximum_likelihood
from support.maximum_likelihood import log_factorials, maximum

pytestmark = pytest.mark.filterwarnings("ignore::partialid.PartialIdWarning")

COMPLETE = ["40310", "04002", "00440", "13040"]
LEFTS, RIGHTS = ["10100", "01000", "01000", "00011"], ["20200", "00020", "00020", "02000"]
ONE_MARK = ["11111", "11011", "10110", "01100", "00101", "10001", "01010", "11000"]
ONE_MARK += ["10000"] * 4 + ["01000"] * 3 + ["00010"] * 3 + ["00001"] * 2
TOLERANCE = 0.05


def animals_of(texts):
    return [Animal(tuple(map(int, text))) for text in texts]


@cache
def populations(complete, lefts, rights):
    """The animals behind the histories, and in how many of the matchings each set arises."""
    complete, partial = animals_of(complete), animals_of([*lefts, *rights])
    found = Counter()
    for pairs in matchings(range(len(lefts)), range(len(lefts), len(partial))):
        lone = [own for k, own in enumerate(partial) if not any(k in pair for pair in pairs)]
        animals = [*complete, *lone, *(partial[a].joined(partial[b]) for a, b in pairs)]
        found[tuple(sorted(animals, key=lambda animal: animal.codes))] += 1
    return found


def closed(sides, expected, theta, first, again):
    """``first`` and ``again`` are the logits of a capture and a recapture."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(81 if "sigma_p" in theta else 1)
    effects, weights = nodes * theta.get("sigma_p", 0), weights / weights.sum()

    @cache
    def chance(animal):
        product = weights * marks(theta, animal.codes, 0.0)
        for t, code in enumerate(animal.codes):
            p = expit((again if any(animal.codes[:t]) else first) + effects)
            product = product * (p if code else 1 - p)
        return product.sum()

    total = sum(
        ways * math.prod(expected * chance(animal) for animal in animals)
        for animals, ways in populations(*map(tuple, sides)).items()
    )
    repeats = log_factorials(text for side in sides for text in side)
    return np.log(total) - expected * (1 - chance(Animal((0,) * 5))) - repeats


def two_marks(left, right, alpha):
    deltas = softmax([left, right, 0])
    return {"delta_1": deltas[0], "delta_2": deltas[1], "alpha": expit(alpha)}


def top_row(model, histories):
    return pid.aic([model.fit(histories, seed=1, chains=2, draws=100)]).table.row(0, named=True)


def assert_maximum(model, texts, parameters, right, **reading):
    found = top_row(model, pid.read_histories(texts, **reading))
    assert found["parameters"] == parameters
    assert found["log_likelihood"] == pytest.approx(right, abs=TOLERANCE)
    assert found["mcse"] <= 0.02


@pytest.mark.parametrize(
    "options", [{}, {"max_abundance": 8, "priors": {"p": "Normal(3, 0.01)", "N": "Flat()"}}]
)
def test_closed_with_two_marks_and_a_response(options):
    def log_likelihood(n, first, again, *rest):
        return closed([COMPLETE, LEFTS, RIGHTS], np.exp(n), two_marks(*rest), first, again)

    right = maximum(log_likelihood, [2.3, 0, 0, 0, 0, 0])[0]
    assert_maximum(pid.Closed(p="~c", **options), COMPLETE + LEFTS + RIGHTS, 6, right)


def test_closed_where_both_marks_are_never_seen_on_one_occasion():
    lefts, rights = ["10100", "01000", "01000", "10110"], ["00002", "00022", "00002"]

    def log_likelihood(n, p, one):
        delta = expit(one) / 2
        return closed([[], lefts, rights], np.exp(n), {"delta_1": delta, "delta_2": delta}, p, p)

    right, best = maximum(log_likelihood, [2, 0, 2])
    assert expit(best[2]) > 0.999
    assert_maximum(pid.Closed(delta="~1"), lefts + rights, 3, right, data_type="never")


def test_closed_with_one_mark_and_animals_that_differ():
    def log_likelihood(n, p, sd):
        return closed([ONE_MARK, [], []], np.exp(n), {"sigma_p": sd}, p, p)

    right, best = maximum(log_likelihood, [3, -1, 1])
    assert 0.5 < best[2] < 4
    assert_maximum(pid.Closed(p="~h"), ONE_MARK, 3, right)


def test_survival_with_two_marks_is_relative_to_the_cohorts_of_no_matches():
    texts = COMPLETE + LEFTS + RIGHTS
    intercept = {"Intercept": lambda **_: 1.0}
    cohorts = Counter(animal.seen[0] for animal in animals_of(texts))
    unit = math.prod(map(math.factorial, [len(texts), 4, *cohorts.values()]))
    unit /= math.factorial(len(texts) + 4)

    def log_likelihood(p, phi, *rest):
        theta = {"p[Intercept]": p, "phi[Intercept]": phi, **two_marks(*rest)}
        likelihood = survival(theta, intercept, intercept, ndtr)
        every = populations(*map(tuple, (COMPLETE, LEFTS, RIGHTS))).items()
        return np.log(sum(ways * likelihood(own)[0].item() for own, ways in every) / unit)

    assert_maximum(pid.Survival(), texts, 5, maximum(log_likelihood, [0, 0.5, 0, 0, 0])[0])


def test_survival_with_one_mark_is_cormack_jolly_seber():
    values = {"n_detected": 150, "p": 0.5, "phi": 0.75, "share": {"F": 0.6}}
    made = pid.Survival().simulate(6, values, seed=1).data
    sex = made.covariates["sex"].to_list()
    mass = np.random.default_rng(1).normal(4000, 500, len(sex)) + 100 * made.codes.sum(axis=1)
    histories = pid.read_histories(
        ["".join(map(str, row)) for row in made.codes],
        covariates={"sex": sex, "mass": mass},
        intervals=[1, 0.5, 1, 2, 1],
    )
    columns = [np.array(sex) == "M", (mass - 4000) / 500]
    found = top_row(pid.Survival(phi="~sex + mass", link="logit"), histories)
    assert (found["parameters"], found["mcse"]) == (4, 0)
    deviance = maximum_likelihood(histories, [], columns)[2]
    assert found["aic"] == pytest.approx(deviance + 8, abs=0.002)


def test_the_dippers_have_their_published_deviances(shared):
    dippers = pid.read_histories(shared / "formats" / "mark" / "dipper.inp", groups=["M", "F"])
    for options, parameters, deviance in [
        ({}, 2, 666.84),
        ({"phi": "~time"}, 7, 659.73),
        ({"phi": "~time", "p": "~time"}, 12, 656.95),
    ]:
        found = top_row(pid.Survival(**options), dippers)
        assert found["parameters"] == parameters
        assert -2 * found["log_likelihood"] == pytest.approx(deviance, abs=0.01)
