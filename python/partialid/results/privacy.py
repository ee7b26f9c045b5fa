"""What a saved fit leaves out, since fits are passed around: folders and ignored columns."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import polars as pl

_OTHER_COLUMNS = "other_columns"


def _named(meta: Mapping[str, Any]) -> dict[str, Any]:
    """The same, with each file of the data under its name alone."""
    named = {**meta, "sources": [Path(source).name for source in meta["sources"]]}
    if "sessions" in meta:
        named["sessions"] = [_named(session) for session in meta["sessions"]]
    return named


def shareable(data: Any) -> tuple[dict[str, pl.DataFrame], dict[str, Any]]:
    """As ``data.to_tables()``, without its files' folders or the columns that were ignored."""
    tables, meta = data.to_tables()
    used = {*data.ledger.filter(pl.col("use") != "ignored")["column"]}
    for name in [name for name in tables if name.endswith(_OTHER_COLUMNS)]:
        others = tables.pop(name)
        if kept := [column for column in others.columns if column in used]:
            tables[name] = others.select(kept)
    return tables, _named(meta)
