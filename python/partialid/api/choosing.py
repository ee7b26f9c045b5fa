"""``aic``, which takes fits, or fits the models that it is given."""

import math
import warnings
from collections.abc import Iterable, Mapping
from contextlib import closing
from dataclasses import replace
from functools import partial
from typing import Any

from ..comparison import Ranking, rank
from ..comparison.akaike import comparable
from ..comparison.fits import named_models
from ..errors import DataError, ModelError, PartialIdError, PartialIdWarning
from ..models.base import Model
from ..models.run import MOST_CHAINS, Run
from ..results.fitted import Fitted
from ..results.fitting import fit_model
from ..studies.workers import Workers
from .fit import Fit


def aic(
    models: Mapping[Any, Fitted | Model] | Iterable[Fitted | Model],
    /,
    data: Any = None,
    *,
    seed: int | None = None,
    threads: int | None = None,
) -> Ranking:
    """Ranks models of the same data by AIC, and averages over them. Priors play no part in AIC.

    ``models`` is a list of fits, or a dict of them by name. With ``data``, which is a survey or
    histories, it holds models instead. They are fitted in parallel, and are then in ``.fits``.
    Without a ``seed``, the first fit's is used.
    """
    if data is None:
        return rank(models, seed=seed, threads=threads)
    named = named_models(models, "aic")
    if not named:
        raise ModelError("aic needs at least one model.")
    run = Run.parse(seed=seed, threads=threads, chains=MOST_CHAINS)
    # What cannot be ranked is refused before anything is fitted.
    comparable({name: (model, data, run.seed) for name, model in named.items()})
    return rank(_fit_all(named, data, run.seed, run.threads), threads=threads)


def _fit_one(model: Model, data: Any, run: Run) -> Fit | PartialIdError:
    """A refusal is returned, since a worker that raises is tried again."""
    # The fit keeps its warnings, and the ranking says which fits have any.
    with warnings.catch_warnings(action="ignore", category=PartialIdWarning):
        try:
            return fit_model(Fit, model, data, run, may_lengthen=True)
        except PartialIdError as error:
            return error


def _fit_all(models: Mapping[str, Model], data: Any, seed: int, cores: int) -> dict[str, Fit]:
    """A fit has a thread for each chain. Further cores take further models, in other processes."""
    run = Run.parse(seed=seed, threads=cores)
    workers = min(len(models), math.ceil(cores / run.chains))
    if workers > 1:
        run = replace(run, threads=min(cores // workers, run.chains), progress=False)
    jobs = {name: partial(_fit_one, model, data, run) for name, model in models.items()}
    fits = {}
    with closing(Workers(None, workers).run(jobs)) as outcomes:
        for name, outcome in outcomes:
            if isinstance(outcome, PartialIdError):
                kind = DataError if isinstance(outcome, DataError) else ModelError
                raise kind(f"{name}: {outcome}") from None
            if isinstance(outcome, BaseException):
                raise ModelError(f"The process that fitted {name} failed: {outcome!r}") from outcome
            if outcome.partial:
                raise KeyboardInterrupt
            fits[name] = outcome
    return {name: fits[name] for name in models}
