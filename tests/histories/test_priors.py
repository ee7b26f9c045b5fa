"""Default priors that repeat over levels or classes, judged at fixed and realistic values."""

from pathlib import Path

import numpy as np
import pytest
from scipy import special, stats

import partialid as pid
from partialid.priors import Normal
from support import brute_force_histories as brute
from support.agreement import assert_agrees

pytestmark = pytest.mark.filterwarnings("ignore::partialid.PartialIdWarning")

SHORT = {"seed": 1, "chains": 1, "draws": 300}


def test_a_level_for_each_occasion_leaves_n_alone():
    """A prior on each level gave 0.63 of the true N here, and its intervals held one in ten."""
    medians, covered = {"~1": [], "~time": [], "~0 + time": []}, []
    for seed in range(30):
        histories, _ = pid.Closed().simulate(14, N=60, p=0.05, seed=seed)
        for formula, found in medians.items():
            sizes = pid.Closed(p=formula).fit(histories, **SHORT).draws["N"]
            found.append(sizes.median())
            covered.append(sizes.quantile(0.025) <= 60 <= sizes.quantile(0.975))
    for formula in ("~time", "~0 + time"):
        assert np.mean(medians[formula]) == pytest.approx(np.mean(medians["~1"]), rel=0.08)
    assert np.mean(covered) > 0.85


def test_a_level_for_each_interval_does_not_lower_survival():
    """A prior on each level gave 0.81."""
    model, means = pid.Survival(phi="~time - 1"), []
    for seed in range(6):
        histories, _ = pid.Survival().simulate(12, n_detected=200, p=0.2, phi=0.85, seed=seed)
        means.append(model.fit(histories, **SHORT).probabilities().filter(parameter="phi")["mean"])
    assert np.mean(means) == pytest.approx(0.85, abs=0.025)


def test_pooled_levels_against_brute_force():
    """The second level has a prior of its own, which leaves three to share one."""
    study = {"L1": "1010", "R1": "0220", "L2": "0100", "R2": "2002", "C1": "1302"}
    shared = ["p[time1]", "p[time3]", "p[time4]"]
    priors = {"mean": stats.norm(0, 1.75**0.5)} | dict.fromkeys(shared, stats.norm(0, 2))
    theta = brute.prior_draws(priors | {"p[time2]": stats.norm(1, 0.5), "delta": (1, 1, 1)})
    shift = theta.pop("mean") - sum(theta[name] for name in shared) / 3
    theta |= {name: theta[name] + shift for name in shared}
    terms = {f"time{k}": lambda t, k=k, **_: t == k for k in range(1, 5)}
    likelihood = brute.closed(theta, terms, np.append(0, 1 / np.arange(1, 31)))
    histories = pid.read_histories(list(study.values()), ids=list(study), known=["C1"])
    model = pid.Closed(p="~0 + time", priors={"p[time2]": Normal(1, 0.5)}, max_abundance=30)
    fit = model.fit(histories, seed=1, draws=10_000)
    assert_agrees(fit, brute.posterior(study, theta, likelihood)[0])
    found = fit.probabilities()["mean"][1]
    assert found == pytest.approx(special.expit(fit.draws["p[time2]"]).mean())


@pytest.mark.parametrize(
    ("model", "pooled"),
    [
        (pid.Closed(p="~0 + rain + time + c"), ["p"]),
        (pid.Closed(p="~0 + sex:time"), ["p"]),
        (pid.Survival(p="~0 + cohort", phi="~0 + age"), ["p", "phi"]),
        (pid.Closed(p="~0 + sex"), []),
        (pid.Closed(p="~time"), []),
        (pid.Closed(p="~0 + time", priors={"p": Normal(-2, 1)}), []),
    ],
)
def test_which_formulas_pool(model, pooled):
    histories = pid.read_histories(
        ["1011", "0110"], covariates={"sex": ["F", "M"]}, occasion_covariates={"rain": [3, 1, 4, 1]}
    )
    assert model.bind(histories, 1).parameters.pooled == pooled


def test_a_fit_saved_with_a_prior_on_each_level_asks_to_be_refitted():
    with pytest.warns(pid.PartialIdWarning, match="should be refitted.*each level of p"):
        fit = pid.load(Path(__file__).with_name("closed-levels-version-1.pid"))
    assert fit.posterior.priors["p[time2]"].startswith("Normal")
    found = fit.probabilities()["mean"][1]
    assert found == pytest.approx(special.expit(fit.draws["p[time2]"]).mean())


@pytest.mark.parametrize(("classes", "p", "warns"), [(12, 0.1, True), (3, 0.3, False)])
def test_many_classes_with_their_own_priors_on_p_and_few_recaptures_are_warned_of(
    classes, p, warns
):
    levels = [f"{number:02}" for number in range(classes)]
    design = pid.read_histories(["10000000"] * classes, covariates={"site": levels})
    alike, share = pid.Closed(traits=["site"]), dict.fromkeys(levels, 1 / classes)
    histories, _ = alike.simulate(design, N=240, p=p, share=share, seed=1)
    free = pid.Closed(p="~site", priors={"p": "Normal(0, 1.3)"})
    apart, shared = (model.fit(histories, **SHORT) for model in (free, pid.Closed(p="~site")))
    assert any("errors add up" in warning for warning in apart.warnings) == warns
    assert not any("errors add up" in warning for warning in shared.warnings)
