"""What the report says of covariates: their slopes, and what those amount to."""

from typing import Any

import numpy as np
import polars as pl

from ...models.formula import INTERCEPT
from ...wording import figure, percent
from ..fitted import Fitted
from ..plots.response import response_pairs
from ..predictions import usual_rows
from ..summary import pooled_summary
from ..trends import time_terms
from .estimates import by_parameter, interval, shown

_MOST_CURVES, _MOST_SLOPES = 8, 24


def curves(fit: Fitted) -> list[tuple[str, str]]:
    """Density's covariates but for time, which has its trend; and the others' numeric ones."""
    of_time = []
    if len(fit._views) > 1 and fit._outlook.trend:
        of_time = time_terms(fit.model.formula("density"), fit.data)
    return [
        (name, covariate)
        for name, covariate in response_pairs(fit)
        if (
            covariate not in (*of_time, "session")
            if name == "density"
            else not fit._responses[name].is_discrete(covariate)
        )
    ][:_MOST_CURVES]


def rows(fit: Fitted, pairs: list[tuple[str, str]]) -> list[dict[str, str]]:
    found, summary = [], by_parameter(fit.summary())
    for name in (name for name in summary if name in fit.posterior.coefficients):
        label = fit.posterior.index[name]
        is_shown = any(family == label.family and own in label.term for family, own in pairs)
        if is_shown and label.term != INTERCEPT:
            row, chance = summary[name], float((fit.posterior.draws[name] > 0).to_numpy().mean())
            figures = {
                "median": shown(row, "median"),
                "interval": interval(row),
                "unit": row["unit"],
            }
            found.append(
                {"family": label.family, "term": label.term, "positive": percent(chance), **figures}
            )
    return found[:_MOST_SLOPES]


def contrasts(fit: Fitted, pairs: list[tuple[str, str]]) -> list[dict[str, Any]]:
    """The ratio of densities between a high and a low value of each numeric covariate.

    There is none for x and y, whose values say where the animals are, or with an interaction.
    """
    found = []
    for covariate in (own for name, own in pairs if name == "density" and own not in ("x", "y")):
        response = fit._responses["density"]
        terms = response.known.columns
        if response.is_discrete(covariate) or any(
            ":" in term and covariate in term for term in terms
        ):
            continue
        low, high = np.quantile(response.sampled[covariate].values, [0.1, 0.9])
        if high > low:
            ends = usual_rows(response)[[0, 0]].with_columns(pl.Series(covariate, [low, high]))
            before, after = fit.predict("density", ends, draws=True).drop("chain", "draw")
            ratio = pooled_summary((after / before).to_frame(), {}, 0.95).row(0, named=True)
            said = {"ratio": shown(ratio, "median"), "interval": interval(ratio)}
            found.append({"name": covariate, "low": figure(low), "high": figure(high), **said})
    return found
