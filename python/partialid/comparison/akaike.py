"""Ranks fitted models by Akaike's information criterion."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import polars as pl

from ..errors import ModelError, PartialIdWarning
from ..models.base import Model
from ..models.run import MOST_CHAINS, Run
from ..models.threads import limited
from ..results.tables import Whole
from ..wording import listed
from .fairness import require_same_meaning
from .fits import inherited_warnings, named_fits, require_same_data
from .priorless import Priorless
from .ranking import Ranking, area_notes
from .search import Maximum, maxima

#: The engine works until the error of a log likelihood is below this, unless that takes too long.
_NOTABLE_ERROR = 0.02


def comparable(entries: Mapping[str, tuple[Model, Any, int]]) -> dict[str, Priorless]:
    """The likelihood of each model on its data and seed, if AIC can weigh them all together."""
    found = {name: Priorless.of(name, *entry) for name, entry in entries.items()}
    require_same_meaning({name: each.meaning for name, each in found.items()})
    return found


def rank(fits: object, *, seed: int | None = None, threads: int | None = None) -> Ranking:
    """``aic`` of fits. It issues its warnings as from the caller of that."""
    named = named_fits(fits, "aic", "Give the data too, as in aic(models, survey).")
    if not named:
        raise ModelError("aic needs at least one fit.")
    require_same_data(named)
    seed = next(iter(named.values())).seed if seed is None else seed
    run = Run.parse(seed=seed, threads=threads, chains=MOST_CHAINS)
    with limited(run.threads):
        likelihoods = comparable({name: (f.model, f.data, f.seed) for name, f in named.items()})
        tops = maxima(named, likelihoods, run)

    counts = np.array([each.count for each in likelihoods.values()], dtype=np.int64)
    heights = np.array([top.log_likelihood for top in tops])
    scores = 2 * counts - 2 * heights
    odds = np.exp((scores.min() - scores) / 2)
    table = pl.DataFrame(
        {
            "model": list(named),
            "parameters": counts,
            "log_likelihood": heights,
            "aic": scores,
            "delta": scores - scores.min(),
            "weight": odds / odds.sum(),
            "mcse": [top.error for top in tops],
        }
    )
    found = _search_warnings(list(named), tops) + inherited_warnings(named, [*table["weight"]])
    for message in found:
        warnings.warn(message, PartialIdWarning, stacklevel=3)
    table = table.sort("aic", maintain_order=True)
    return Ranking(
        fits=named,
        table=Whole(table),
        seed=run.seed,
        notes=tuple(area_notes(named, table["model"][0])),
        warnings=tuple(found),
    )


def _search_warnings(names: Sequence[str], tops: Sequence[Maximum]) -> list[str]:
    found, pairs = [], list(zip(names, tops, strict=True))
    if rising := [name for name, top in pairs if not top.converged]:
        found.append(
            f"The likelihood of {listed(rising)} was still rising when the search ended, so its "
            "AIC may be too high. The data may not limit one of its parameters: simplify it."
        )
    if rough := [name for name, top in pairs if top.error > _NOTABLE_ERROR]:
        found.append(
            f"The sum over matchings is rough for {listed(rough)}. The error of an AIC is twice "
            "its mcse, so do not read much into differences below four times that."
        )
    return found
