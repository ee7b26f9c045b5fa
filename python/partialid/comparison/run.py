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
from .fits import inherited_warnings, named_fits, require_same_data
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
    named = named_fits(fits, "compare")
    if len(named) < 2:
        raise ModelError("compare needs at least two fits.")
    prior = _prior(weights, list(named))
    require_same_data(named)
    first = next(iter(named.values()))
    run = Run.parse(seed=first.seed if seed is None else seed, threads=threads, chains=MOST_CHAINS)
    contenders = [Contender.of(name, fit) for name, fit in named.items()]
    fairness.require_same_meaning(
        {
            each.name: {**each.likelihood.meaning, **each.likelihood.prior_meaning}
            for each in contenders
        }
    )
    log_weights = np.log(prior) + fairness.abundance_constants(contenders)
    designs = f"[{','.join(each.likelihood.design for each in contenders)}]"
    encoded = json.dumps([each.encode(w) for each, w in zip(contenders, log_weights, strict=True)])
    spatial = first.model.is_spatial
    output = json.loads(_engine.compare_fits(spatial, designs, encoded, run.encode()))
    table = pl.DataFrame(
        {"model": list(named), "probability": output["probabilities"], "mcse": output["errors"]}
    )
    notes, found = fairness.prior_remarks(contenders)
    found += _precision_warnings(output) + inherited_warnings(named, output["probabilities"])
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
