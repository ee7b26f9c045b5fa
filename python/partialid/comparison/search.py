"""Asks the engine for the maximum of each likelihood, from where its fit's draws lie."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import _engine
from ..data.arrays import Floats
from ..errors import ModelError
from ..models.parameters.blocks import Block, Effects, Shares
from ..models.posterior import as_columns
from ..models.run import Run
from ..priors import Normal
from ..results.convergence import HIGH_R_HAT
from ..results.fitted import Fitted
from .priorless import Priorless

#: So many draws are enough to show where a posterior lies.
_DRAWS = 1000
#: Where a posterior may have several peaks, climbs also start at these quantiles of its long axis.
_ENDS = (0.005, 0.1, 0.9, 0.995)


@dataclass(frozen=True)
class Maximum:
    log_likelihood: float
    #: The Monte Carlo standard error of that.
    error: float
    converged: bool


def _unknowns(block: Block) -> list[dict[str, Any]]:
    """``FreeBlock`` in the Rust core."""
    if isinstance(block, Shares):
        return [{"kind": "shares", "count": len(block.names)}]
    if isinstance(block, Effects):
        return [{"kind": "effects", "information": block.information}]
    # A slope's default prior knows the spread of its covariate, and so how large a slope is.
    is_slope = block.scale.link == "identity"
    unit = block.prior.sd / 2 if is_slope and isinstance(block.prior, Normal) else 1.0
    link = "identity" if block.linked else block.scale.link
    return [{"kind": "number", "link": link, "unit": unit}] * len(block.names)


def _guess(block: Block) -> list[float]:
    """The values from which a fit with default priors sets out."""
    if isinstance(block, Shares):
        return [1 / len(block.names)] * len(block.names)
    if isinstance(block, Effects):
        return [block.start] + [0.0] * len(block.information)
    start = block.scale.apply(block.start) if block.linked else block.start
    return [float(start)] * len(block.names)


def _ends(values: Floats) -> Floats:
    """The draws at the ``_ENDS`` of the first principal component of their ranks."""
    ranks = values.argsort(axis=0, kind="stable").argsort(axis=0, kind="stable")
    along = np.linalg.svd(ranks - ranks.mean(axis=0), full_matrices=False)[0][:, 0]
    rows = along.argsort()[(np.array(_ENDS) * len(values)).astype(int)]
    return np.asarray(values[rows])


def _starts(fit: Fitted, own: Priorless) -> list[list[float]]:
    draws, bound = fit.posterior.draws, own.likelihood.bound
    values = bound.values(as_columns(draws.gather_every(len(draws) // _DRAWS + 1)))
    starts = [np.median(values, axis=0).tolist()]
    chains_differ = any((each.r_hat or 1) > HIGH_R_HAT for each in fit._mixing.values())
    if chains_differ or len(fit.posterior.sampler.get("peak_shares", ())) > 1:
        starts += _ends(values).tolist()
    # A prior can hold the draws far from the likelihood's peak.
    if len(fit.model.priors) > len(fit.model.keys_of_priors("N", "n_detected")):
        starts.append([value for block in bound.parameters.blocks for value in _guess(block)])
    return [start for start in starts if np.isfinite(start).all()]


def _request(fit: Fitted, own: Priorless) -> dict[str, Any]:
    blocks = own.likelihood.bound.parameters.blocks
    unknowns = [unknown for block in blocks for unknown in _unknowns(block)]
    return {
        "search": {"unknowns": unknowns, "starts": _starts(fit, own)},
        "refinements": fit.posterior.sampler.get("refinements", 0),
        "unmarked": own.unmarked,
    }


def maxima(
    fits: Mapping[str, Fitted], likelihoods: Mapping[str, Priorless], run: Run
) -> list[Maximum]:
    """In the order of ``fits``, which are all spatial or all of histories."""
    output = _engine.maximise_likelihoods(
        next(iter(fits.values())).model.is_spatial,
        f"[{','.join(likelihoods[name].likelihood.design for name in fits)}]",
        json.dumps([_request(fit, likelihoods[name]) for name, fit in fits.items()]),
        run.encode(),
    )
    found = []
    for name, outcome in zip(fits, json.loads(output), strict=True):
        if "Err" in outcome:
            raise ModelError(f"{name} has no AIC: {outcome['Err']} Simplify it, or leave it out.")
        top = outcome["Ok"]
        log_likelihood = top["log_likelihood"] + likelihoods[name].log_constant
        found.append(Maximum(log_likelihood, top["error"], top["converged"]))
    return found
