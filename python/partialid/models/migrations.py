"""Says in today's options what a model meant in the releases whose defaults were the papers'."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from ..errors import ModelError
from ..priors import Dirichlet, Flat, Normal, Prior
from .base import Model
from .histories.closed import COEFFICIENT_VARIANCE, Closed
from .labels import Label
from .parameters import LEARNT
from .parameters.linear import slope_prior
from .spatial.density import EXPECTED
from .spatial.model import SpatialModel

#: What an option that is now left to the data used to be.
_WHEN_NOT_GIVEN = {"traits": (), "sigma": "~1", "records": "binary"}
_OLD_PRIORS: dict[str, Prior] = {
    "N": Flat(),
    "share": Dirichlet(),
    "p[Intercept]": Normal(0, math.sqrt(COEFFICIENT_VARIANCE)),
}


def current_options(stored: Mapping[str, Any]) -> dict[str, Any]:
    """From a model as fits up to version 3, and the studies of their day, wrote it."""
    options = dict(stored)
    if "density" in options:
        options.setdefault("decay", "gaussian")
        if not options.pop("pooled", False) and options["density"] == "~1":
            options["density"] = None
    if options.get("model") == "random-thinning":
        options.pop("detection", None)
    return options


def is_old_default(name: str, prior: Mapping[str, Any]) -> bool:
    """``prior`` is as its ``to_dict`` gives it."""
    return name in _OLD_PRIORS and _OLD_PRIORS[name].to_dict() == prior


def _with_old_options(model: Model) -> Model:
    changes: dict[str, Any] = {
        name: old for name, old in _WHEN_NOT_GIVEN.items() if getattr(model, name, old) is None
    }
    if isinstance(model, SpatialModel):
        changes["session_effects"] = False
        if model.abundance_prior != Flat() and not {"N", EXPECTED} & {*model.priors}:
            changes["priors"] = {**model.priors, "N": Flat()}
    return replace(model, **changes)


def with_old_slopes(model: Model, data: Any) -> Model:
    """The prior of a slope in ``density`` used to be scaled by the spread over the whole mask."""
    if not isinstance(model, SpatialModel) or model.formula("density").is_constant:
        return model
    old: dict[str, Prior] = {}
    with suppress(ModelError):
        parameters = model.bind(data, 0).parameters
        known = parameters.formulas.get("density")
        columns, matrix = known.own_matrix() if known else ([], np.zeros((0, 0)))
        for column, values in zip(columns[1:], matrix.T[1:], strict=True):
            name, prior = Label("density", term=column).name, slope_prior(values)
            if parameters.is_default(name) and parameters.priors[name] != prior:
                old[name] = prior
    return replace(model, priors={**model.priors, **old})


def with_old_defaults(model: Model, data: Any) -> tuple[Model, list[str]]:
    """The model with its old defaults stated; and the parameters whose old prior cannot be."""
    states_n, model = "N" in model.priors, _with_old_options(model)
    with suppress(ModelError):
        bound = model.bind(data, 0)
        parameters, priors, lost = bound.parameters, dict(model.priors), []
        if parameters.priors.get("share", Dirichlet()) != Dirichlet():
            priors.setdefault("share", Dirichlet())
        if isinstance(model, Closed) and parameters.is_default("p", "p[Intercept]"):
            index = parameters.index
            of_p = [each for each in parameters.baselines if index[each.name].family == "p"]
            is_moved = any(isinstance(each.prior, Normal) and each.prior.mean for each in of_p)
            if is_moved or LEARNT in parameters.spreads.values():
                if "p[Intercept]" in parameters.units:
                    priors["p[Intercept]"] = _OLD_PRIORS["p[Intercept]"]
                else:
                    lost.append("p")
        elif isinstance(model, SpatialModel):
            lost += [name for name, spread in parameters.spreads.items() if spread == LEARNT]
            # The sessions' flat priors on N used to be tempered, so that they counted as one.
            if not states_n and sum(each.name not in priors for each in bound.abundances) > 1:
                lost.append("N")
        return replace(model, priors=priors), lost
    return model, []
