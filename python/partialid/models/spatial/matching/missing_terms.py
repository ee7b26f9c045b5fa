"""Tests a fit for the terms that it lacks: ghosts, and rates or ranges that differ between animals.

The Bayes factor for a term of a set size is the posterior mean of the likelihood ratio that it
makes. The log of that ratio is about normal over the posterior, so the log of the mean is its mean
plus half its variance. The variance is what the other parameters could take up by moving.
"""

import json
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from partialid import _engine

from ....data.arrays import Floats
from ....wording import argument, listed, on_command_line
from ...doubts import Doubt, Findings
from ...posterior import Posterior, as_columns
from ..bound import BoundModel
from ..encode import named_rows
from ..latent import chosen_states
from ..optional_terms import INDIVIDUAL_TERM
from .encode import DataSet, encode_stratum
from .model import MatchingModel

#: The posterior is scored at this many states.
_STATES = 24
#: The terms' sizes are for a survey with this many histories. A larger one can show smaller terms.
_USUAL_HISTORIES = 45
#: A log Bayes factor above this is warned of.
SUSPECT = math.log(2)
#: The terms are then also tried at this multiple of their sizes, where they look less alike.
_LARGER = 2.5
#: A term rivals the best if its log Bayes factor is within this of the best's, or this share of it.
_RIVAL_GAP, _RIVAL_SHARE = 2.0, 0.65


def _ghosts(size: float) -> dict[str, float]:
    share = 0.04 * size
    return {"ghost_share": share, "rate_shift": 0.5 * share}


def _rates(size: float) -> dict[str, float]:
    variance = 0.3 * size
    return {"rate_sd": variance**0.5, "rate_shift": -0.5 * variance}


def _ranges(size: float) -> dict[str, float]:
    variance = 0.05 * size
    return {"sigma_sd": variance**0.5, "sigma_shift": -1.2 * variance}


@dataclass(frozen=True)
class Term:
    #: One of ``data.codes.WARNINGS``.
    code: str
    name: str
    sign: str
    #: What the estimate of density is without it.
    bias: str
    #: ``TermSizes`` in the Rust core, for a multiple of the usual size. The shifts move the rates
    #: and sigma about as far as a fit with the term would.
    trial: Callable[[float], dict[str, float]]


GHOSTS = Term(
    "ghosts",
    "ghosts",
    "Too many histories have only one record, as when photographs are filed as new animals by "
    "mistake or animals pass through.",
    "too high",
    _ghosts,
)
RATES = Term(
    "rates-differ",
    "rates that differ between animals",
    "Some animals seem to be recorded more readily than others.",
    "too low",
    _rates,
)
RANGES = Term(
    "ranges-differ",
    "ranges that differ between animals",
    "Some animals seem to range more widely than others.",
    "too low",
    _ranges,
)
TERMS = {term.code: term for term in (GHOSTS, RATES, RANGES)}


def _lacking(model: MatchingModel, bound: BoundModel) -> dict[Term, dict[str, Any]]:
    """The terms that the model could have, each with the options that would add it."""
    found: dict[Term, dict[str, Any]] = {}
    if not model.ghosts and not model.obstacle_to_ghosts():
        found[GHOSTS] = {"ghosts": True}
    if bound.optional.rate_sd is None:
        rates = model.encounter_formulas(bound.survey)
        found[RATES] = {name: model.formula(name).plus(INDIVIDUAL_TERM) for name in rates}
    if bound.optional.sigma_sd is None:
        found[RANGES] = {"sigma": model.formula("sigma").plus(INDIVIDUAL_TERM)}
    return found


def _scorer(
    bound: BoundModel, data_sets: list[DataSet], posterior: Posterior
) -> Callable[[list[dict[str, float]]], Floats]:
    """A function that gives the log Bayes factor of each of some trials."""
    strata = [encode_stratum(data) for data in data_sets]
    if bound.optional.rate_sd is None:
        for stratum in strata:
            stratum["encounter_rates"] = [r | {"varies": True} for r in stratum["encounter_rates"]]
    chosen = chosen_states(posterior, _STATES)
    values = bound.values(as_columns(posterior.draws[posterior.arrays["states"][chosen]]))
    states = named_rows(values=values, partners=posterior.arrays["partners"][chosen])
    encoded = json.dumps(strata), json.dumps(states)

    def log_factors(trials: list[dict[str, float]]) -> Floats:
        scores = _engine.spatial_trials(*encoded, json.dumps([{}, *trials]))
        ratios = scores[:, 1:] - scores[:, :1]
        return np.asarray(ratios.mean(axis=0) + ratios.var(axis=0, ddof=1) / 2)

    return log_factors


def _doubt(evidence: dict[Term, float], changes: dict[Term, dict[str, Any]]) -> Doubt:
    def call(term: Term) -> str:
        joint = " " if on_command_line.get() else ", "
        return joint.join(argument(*each) for each in changes[term].items())

    top = max(evidence.values())
    least = min(top - _RIVAL_GAP, _RIVAL_SHARE * top)
    close = sorted(
        (term for term in evidence if evidence[term] > least), key=lambda t: -evidence[t]
    )
    # Ghosts raise the other terms' factors about as much as their own, but not the reverse.
    ghosts_lead = evidence.get(GHOSTS, -math.inf) > max(_RIVAL_SHARE * top, SUSPECT)
    best = GHOSTS if ghosts_lead else close[0]
    remedy = f"Fit again with {call(best)}."
    if rivals := [term for term in close if term is not best]:
        described = [f"{call(term)} (without which density is {term.bias})" for term in rivals]
        remedy += (
            f" The records fit about as well with {listed(described)}, so compare the fits by aic."
        )
    return Doubt(best.code, f"{best.sign} Density is then {best.bias}.", remedy, stops=False)


def with_missing_terms(model: MatchingModel, bound: BoundModel, posterior: Posterior) -> Posterior:
    """Adds each term's log Bayes factor to ``sampler``, and warns of the best if it is suspect."""
    changes, data_sets = _lacking(model, bound), model.data_sets(bound)
    if not changes or len(posterior.arrays["states"]) < _STATES:
        return posterior
    histories = sum(len(data.individuals) for data in data_sets)
    size = math.sqrt(_USUAL_HISTORIES / max(histories, _USUAL_HISTORIES))
    log_factors = _scorer(bound, data_sets, posterior)
    factors = log_factors([term.trial(size) for term in changes])
    if (factors > SUSPECT).any():
        larger = log_factors([term.trial(_LARGER * size**0.5) for term in changes])
        factors = np.fmax(factors, larger)
    evidence = {t: x for t, x in zip(changes, factors.tolist(), strict=True) if math.isfinite(x)}
    doubts = [_doubt(evidence, changes)] if any(x > SUSPECT for x in evidence.values()) else []
    found = Findings.of_doubts(doubts, bound.survey.accepted)
    return replace(
        posterior,
        sampler={**posterior.sampler, "missing_terms": {t.code: x for t, x in evidence.items()}},
        warnings=(*posterior.warnings, *found.warnings),
        accepted=(*posterior.accepted, *found.accepted),
    )
