"""The unidentified samples whose source is worth asking about."""

from __future__ import annotations

from typing import TYPE_CHECKING

import polars as pl

if TYPE_CHECKING:
    from .fit import Fit


def show_marks(fit: Fit) -> bool:
    """Whether some unidentified samples show a mark."""
    table = fit.posterior.tables.get("sources", pl.DataFrame())
    return "marked_samples" in table.columns and bool(table["marked_samples"].sum())


def doubtful(fit: Fit) -> pl.DataFrame:
    """``fit.sources()``, but for only the samples that show a mark, if any do. An unmarked animal
    has no name to find."""
    table = fit.sources()
    if not show_marks(fit):
        return table
    marked = table.with_columns(samples="marked_samples", probability="marked_probability")
    return marked.filter(pl.col("samples") > 0)
