"""The unidentified samples whose source is worth asking about."""

import polars as pl


def show_marks(table: pl.DataFrame) -> bool:
    """Whether some unidentified samples show a mark."""
    return "marked_samples" in table.columns and bool(table["marked_samples"].sum())


def doubtful(table: pl.DataFrame) -> pl.DataFrame:
    """A table of sources for only the samples that show a mark, if any do. An unmarked animal has
    no name to find."""
    if not show_marks(table):
        return table
    marked = table.with_columns(samples="marked_samples", probability="marked_probability")
    return marked.filter(pl.col("samples") > 0)
