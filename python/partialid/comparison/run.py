"""Barker and Link's reversible-jump step over models that are already fitted."""

import json
import math
import warnings
from collections.abc import Iterable, Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np
import polars as pl

from .. import _engine
from ..errors import ModelError, PartialIdWarning
from ..models.run import MOST_CHAINS, Run
from ..results.fitted import Fitted
from . import fairness
from .contender import Contender
from .result import Comparison

_NOTABLE_ERROR = 0.02
#: A jump counts as well measured when its chance rests on this many draws.
_ENOUGH_SUPPORT = 5.0


def compare(
    fits: Mapping[Any, Fitted] | Iterable[Fitted],
    *,
    weights: Mapping[Any, float] | Sequence[float] | None = None,
    seed: int | None = None,
    threads: int | None = None,
) -> Comparison:
    """Posterior probabilities of models fitted to the same data, and averages over them.

    ``fits`` is a dict of fits by name, or a list. ``weights`` are the prior odds of the models,
    by name or in order; they are equal by default. Without a ``seed``, the first fit's is used.
    """
    named = _named(fits)
    prior = _prior(weights, list(named))
    (first_name, first), *others = named.items()
    for name, fit in others:
        if fit._fingerprints.isdisjoint(first._fingerprints):
            raise ModelError(
                f"{first_name} and {name} were fitted to different data, so they cannot be "
                "compared. Fit every model to the same histories, or to the same survey with the "
                "same state space."
            )
    run = Run.parse(seed=first.seed if seed is None else seed, threads=threads, chains=MOST_CHAINS)
    contenders = [Contender.of(name, fit) for name, fit in named.items()]
    fairness.require_same_meaning(contenders)
    log_weights = np.log(prior) + fairness.abundance_constants(contenders)
    designs = f"[{','.join(each.likelihood.design for each in contenders)}]"
    encoded = json.dumps([each.encode(w) for each, w in zip(contenders, log_weights, strict=True)])
    spatial = first.model.is_spatial
    output = json.loads(_engine.compare_fits(spatial, designs, encoded, run.encode()))
    table = pl.DataFrame(
        {"model": list(named), "probability": output["probabilities"], "mcse": output["errors"]}
    )
    notes, found = fairness.prior_remarks(contenders)
    found += _precision_warnings(output) + _inherited_warnings(named, output["probabilities"])
    for message in found:
        warnings.warn(message, PartialIdWarning, stacklevel=2)
    return Comparison(
        fits=named,
        probabilities=table.sort("probability", descending=True, maintain_order=True),
        weights=dict(zip(named, prior, strict=True)),
        seed=run.seed,
        notes=tuple(notes),
        warnings=tuple(found),
    )


def _named(fits: object) -> dict[str, Fitted]:
    if isinstance(fits, str) or not isinstance(fits, Iterable):
        raise ModelError("compare needs a list or dict of fits, as in compare([fit1, fit2]).")
    each = list(fits.values() if isinstance(fits, Mapping) else fits)
    for fit in each:
        if not isinstance(fit, Fitted):
            raise ModelError(
                f"compare needs fits, not {type(fit).__name__}. Call model.fit(data) first."
            )
    if len(each) < 2:
        raise ModelError("compare needs at least two fits.")
    names = list(map(str, fits)) if isinstance(fits, Mapping) else [fit.model.label for fit in each]
    if repeated := [name for name in names if names.count(name) > 1]:
        raise ModelError(
            f"Two of the fits are called {repeated[0]}. Leave one out, or name them in a dict."
        )
    return dict(zip(names, each, strict=True))


def _prior(weights: object, names: list[str]) -> list[float]:
    if weights is None:
        weights = [1.0] * len(names)
    if isinstance(weights, Mapping):
        by_name = {str(key): weight for key, weight in weights.items()}
        weights = [by_name[name] for name in names] if {*by_name} == {*names} else []
    each = list(weights) if isinstance(weights, Iterable) else []
    if len(each) != len(names):
        raise ModelError(f"weights needs one number for each of: {', '.join(names)}.")
    if not all(isinstance(weight, Real) and 0 < float(weight) < math.inf for weight in each):
        raise ModelError("Each weight must be a number above 0. Leave out a model that has none.")
    return [float(weight / sum(each)) for weight in each]


def _precision_warnings(output: Mapping[str, Any]) -> list[str]:
    """The error estimate cannot see jumps that were too rare to be measured."""
    best = int(np.argmax(output["probabilities"]))
    measured = np.array(output["support"]) >= _ENOUGH_SUPPORT
    leads_to_best = np.arange(len(measured)) == best
    for _ in measured:
        leads_to_best |= measured[:, leads_to_best].any(axis=1)
    if not leads_to_best.all():
        return [
            "Some of the models disagree so much about the matching or the parameters that jumps "
            "between them almost never succeed. Their probabilities, and the errors given for "
            "them, are unreliable. Add models that lie between them."
        ]
    if (error := max(output["errors"])) > _NOTABLE_ERROR:
        return [
            f"The model probabilities have Monte Carlo errors of up to {error:.3f}, so do not "
            "read much into small differences between them."
        ]
    return []


def _inherited_warnings(fits: Mapping[str, Fitted], probabilities: Sequence[float]) -> list[str]:
    chances = zip(fits.items(), probabilities, strict=True)
    doubtful = [name for (name, fit), p in chances if fit.warnings and (fit.partial or p > 0.01)]
    if not doubtful:
        return []
    return [f"The averages inherit the warnings of these fits: {', '.join(doubtful)}."]
