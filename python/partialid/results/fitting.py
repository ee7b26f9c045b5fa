"""Runs a model until its chains have converged, and makes the fit."""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from .. import _engine
from ..errors import PartialIdWarning
from ..models.base import Estimate, Model
from ..models.posterior import Posterior
from ..models.review import reviewed
from ..models.run import DRAWS, MOST_STORED_NUMBERS, Run
from ..models.soundness import has_unweighed_peaks
from ..models.spatial.sampled import SAMPLED, with_density_sampled
from ..models.threads import limited
from .convergence import HIGH_R_HAT, LOW_ESS, Mixing, mixing_warnings
from .fitted import FitKind
from .summary import mixing_of

MOST_DRAWS = 8 * DRAWS


def _shortfall(posterior: Posterior, mixing: Mapping[str, Mixing]) -> float:
    """About how many times longer the run would have to be. At most 1 if it has converged."""
    ess = min((each.ess_bulk or np.inf for each in mixing.values()), default=np.inf)
    r_hat = max((each.r_hat or 1.0 for each in mixing.values()), default=1.0)
    is_rough = posterior.sampler.get("rough_matches") or has_unweighed_peaks(posterior.sampler)
    return max(LOW_ESS / ess, (r_hat - 1) / (HIGH_R_HAT - 1), 2.0 if is_rough else 0.0)


def _longer(run: Run, posterior: Posterior, mixing: Mapping[str, Mixing]) -> Run | None:
    """The run to make next, unless this one has converged, was interrupted or is the longest."""
    shortfall = _shortfall(posterior, mixing)
    # The engine's own count of columns is a little above that of the draws.
    room = MOST_STORED_NUMBERS // (run.chains * 2 * (posterior.draws.width + 4))
    draws = min(run.draws * int(np.ceil(min(1.5 * shortfall, 8))), MOST_DRAWS, room)
    if shortfall <= 1 or draws <= run.draws or not run.is_whole(posterior.draws):
        return None
    return replace(run, draws=draws)


def fit_model(
    kind: type[FitKind], model: Model, data: Any, run: Run, *, may_lengthen: bool
) -> FitKind:
    """Issues the fit's warnings, as from the caller of a model's ``fit``."""
    first_draws = run.draws
    with limited(run.threads):
        found = model.estimate(data, run)
        mixing = mixing_of(found.posterior.draws)
        while may_lengthen and (longer := _longer(run, found.posterior, mixing)):
            run, found = longer, _better_of(found, longer)
            mixing = mixing_of(found.posterior.draws)
        posterior = reviewed(found.model, found.data, found.posterior, run)
        posterior = with_density_sampled(replace(found, posterior=posterior), run.seed)
    if added := posterior.index.of(SAMPLED):
        mixing |= mixing_of(posterior.draws.select("chain", *added))
    made, wanted = len(posterior.draws), run.chains * run.draws
    each = made // posterior.draws["chain"].n_unique()
    said = [*mixing_warnings(mixing, each), *posterior.warnings]
    notes = list(posterior.notes)
    if is_partial := not run.is_whole(posterior.draws):
        said.insert(
            0, f"The run was interrupted: this fit is partial, with {made:,} of {wanted:,} draws."
        )
    elif run.draws > first_draws:
        notes.append(
            f"The chains had not converged after {first_draws:,} draws each, so they ran for "
            f"{run.draws:,}."
        )
    for message in said:
        warnings.warn(message, PartialIdWarning, stacklevel=3)
    result = kind(
        found.model,
        found.data,
        replace(posterior, warnings=tuple(said), notes=tuple(notes)),
        run.seed,
        is_partial,
        {"partialid": _engine.VERSION, "numpy": np.__version__, "polars": pl.__version__},
        _given=None if found.data is data else data.fingerprint(),
        _threads=run.threads,
    )
    vars(result)["_mixing"] = mixing
    return result


def _better_of(short: Estimate, run: Run) -> Estimate:
    """The longer run; or the short one, if Ctrl-C leaves the longer with fewer draws."""
    try:
        longer = short.model.estimate(short.data, run)
    except KeyboardInterrupt:
        return short
    return longer if len(longer.posterior.draws) > len(short.posterior.draws) else short
