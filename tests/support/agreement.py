"""Compares a fit with a right answer."""

import numpy as np
import pytest


def assert_agrees(fit, right, *, names=None, scale=None, mean=0.08, sd=0.06, match=0.025):
    """The default tolerances are the reference data's definition of agreement.

    ``right`` is shaped like a case of expected.json. ``names`` maps its names to the fit's, and
    ``scale`` gives the factors that turn the fit's units into its units.
    """
    compared = 0
    for name, moments in right.items():
        if isinstance(moments, dict) and "mean" in moments:
            draws = fit.draws[(names or {}).get(name, name)].to_numpy() * (scale or {}).get(name, 1)
            spread = moments.get("sd", draws.std())
            assert abs(draws.mean() - moments["mean"]) <= mean * spread + 1e-6, (
                f"{name}: mean {draws.mean()} against {moments}"
            )
            assert abs(draws.std() - spread) <= sd * spread + 1e-6, (
                f"{name}: sd {draws.std()} against {moments}"
            )
            compared += 1
    assert compared
    if "matches" in right:
        found = {f"{left} {other}": p for left, other, p in fit.matches().rows()}
        for pair in found.keys() | right["matches"].keys():
            difference = found.get(pair, 0) - right["matches"].get(pair, 0)
            assert abs(difference) <= match, f"{pair}: off by {difference}"


def smallest_ess(fit):
    return np.nanmin(fit.summary()["ess_bulk"].to_numpy())


def convergence_warnings(fit):
    return [text for text in fit.warnings if "chains" in text or "ESS" in text]


def assert_sessions_agree(fit, exact, factor=lambda enumeration: 1.0):
    """Given the parameters the sessions are independent, so each weighs the others' grid."""
    evidence = {
        name: factor(each) * sum(term[1] for term in each.terms()) for name, each in exact.items()
    }
    found = fit.matches()
    for name, each in exact.items():
        others = np.prod([x for other, x in evidence.items() if other != name], axis=0)
        right = each.posterior(others * factor(each))
        own = {f"{a} {b}": p for a, b, p, _ in found.filter(session=name).rows()}
        assert own == pytest.approx(right.pop("matches"), abs=0.015)
        names = {key: f"{key}[{name}]" for key in ("N", "n_detected", "n_ghosts")}
        assert_agrees(fit, right, names=names, mean=0.035, sd=0.04)
