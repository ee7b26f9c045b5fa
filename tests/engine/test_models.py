"""Models and priors as values."""

import dataclasses
import json
import pickle

import numpy as np
import pytest
from scipy import stats

import partialid as pid
from partialid import priors
from partialid.api.models import MODELS


@pytest.mark.parametrize("name", MODELS)
def test_a_model_is_a_frozen_value(name):
    model = MODELS[name](priors={"sigma": priors.Gamma(4, 2)})
    assert type(model).from_dict(json.loads(json.dumps(model.to_dict()))) == model
    assert {pickle.loads(pickle.dumps(model))} == {model}
    assert model != MODELS[name]()
    with pytest.raises(dataclasses.FrozenInstanceError):
        model.priors = {}


def test_a_model_prints_its_formulas_and_priors():
    text = str(pid.TrapEntry(sigma="~sex", priors={"phi": "Beta(2, b=3)"}, max_abundance=200))
    lines = [line.split(maxsplit=1) for line in text.splitlines()]
    for line in (
        ["sigma", "~sex"],
        ["phi", "Beta(a=2, b=3)"],
        ["N", "proportional to 1/N, up to 200"],
    ):
        assert line in lines


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: pid.TwoFlank(detection="halfnormal"), "Did you mean 'half-normal'"),
        (lambda: pid.TwoFlank(max_abundance=0), "max_abundance must be a whole number"),
        (lambda: pid.TwoFlank(priors={"sigma": 2}), "must come from partialid.priors"),
        (lambda: pid.TwoFlank(priors={"sigma": "Gama(1, 2)"}), "Did you mean 'Gamma'"),
        (lambda: pid.TwoFlank(priors={"sigma": "Gamma(1)"}), r"Write it as Gamma\(shape, rate\)"),
        (lambda: pid.SCR(records="count", detection="half-normal"), "Counts have a rate"),
        (lambda: priors.Gamma(-1, 2), "shape must be above 0"),
        (lambda: priors.Uniform(2, 1), "lower must be below upper"),
        (lambda: priors.NegativeBinomial(100, 5), "sd must be above 10"),
    ],
)
def test_bad_models(build, message):
    with pytest.raises(pid.ModelError, match=message):
        build()


@pytest.mark.parametrize(
    ("prior", "law"),
    [
        (priors.Uniform(1, 3), stats.uniform(1, 2)),
        (priors.Normal(1, 2, lower=0), stats.truncnorm(-0.5, np.inf, 1, 2)),
        (priors.LogNormal(1, 0.5), stats.lognorm(0.5, scale=np.e)),
        (priors.Gamma(3, 2), stats.gamma(3, scale=0.5)),
        (priors.InverseGamma(3, 2), stats.invgamma(3, scale=2)),
        (priors.Beta(2, 5), stats.beta(2, 5)),
        (priors.HalfCauchy(25), stats.halfcauchy(scale=25)),
    ],
)
def test_priors_draw_from_the_law_that_they_name(prior, law):
    rng = np.random.default_rng(1)
    assert stats.kstest([prior.sample(rng) for _ in range(3000)], law.cdf).pvalue > 0.001
