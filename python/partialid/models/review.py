"""Checks a finished run against short ones: without the user's priors, and without collars."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from ..errors import ModelError
from . import conflict
from .abundance import is_unbounded
from .base import Model
from .posterior import Posterior
from .run import Run
from .spatial.model import SpatialModel
from .spatial.sigma_sources import sigma_sources


def _short_run(model: Model, data: Any, whole: Posterior, run: Run) -> pl.DataFrame | None:
    """A few draws, unless the ``whole`` run was interrupted or the model cannot be fitted."""
    if run.is_whole(whole.draws):
        with suppress(ModelError, KeyboardInterrupt):
            short = replace(run, chains=1, threads=1, draws=conflict.DRAWS, progress=False)
            draws = model._sample(data, short).draws
            sizes = [draws[each.name] for each in model.bind(data, run.seed).abundances]
            if not sizes or not is_unbounded(np.sum([*sizes], axis=0)):
                return draws
    return None


def _with_priors(model: Model, data: Any, posterior: Posterior, run: Run) -> Posterior:
    """Records which priors the user chose, and warns of those that conflict with the data."""
    limited = ("N",) if getattr(model, "max_abundance", None) else ()
    if not model.priors:
        return replace(posterior, chosen_priors=limited)
    bound = model.bind(data, run.seed)

    def rerun() -> pl.DataFrame:
        # The data may need the priors. The posterior then shows what conflict it can.
        draws = _short_run(replace(model, priors={}), data, posterior, run)
        return posterior.draws if draws is None else draws

    return replace(
        posterior,
        chosen_priors=(*bound.parameters.chosen, *limited),
        warnings=(*conflict.warnings(bound, posterior.draws, rerun), *posterior.warnings),
    )


def reviewed(model: Model, data: Any, posterior: Posterior, run: Run) -> Posterior:
    posterior = _with_priors(model, data, posterior, run)
    if not isinstance(model, SpatialModel) or data.telemetry.is_empty():
        return posterior
    draws = _short_run(model, data.without_telemetry(), posterior, run)
    table, warnings = sigma_sources(model.bind(data, run.seed), draws)
    tables = {**posterior.tables, "sigma_sources": table}
    return replace(posterior, tables=tables, warnings=(*posterior.warnings, *warnings))
