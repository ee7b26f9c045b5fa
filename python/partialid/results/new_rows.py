"""The rows that a user wants predictions for, from memory or from a file."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import polars as pl

from ..data.log import Log
from ..errors import PartialIdError
from ..ingest.columns.covariates import covariate
from ..ingest.files import Files
from ..io.table import from_memory, is_path, is_table


def _repeated(columns: Mapping[str, Any]) -> dict[str, Any]:
    """One value serves every row."""
    single = {name for name, values in columns.items() if np.ndim(values) == 0}
    rows = max((len(values) for name, values in columns.items() if name not in single), default=1)
    return {name: [own] * rows if name in single else own for name, own in columns.items()}


def as_frame(newdata: Any) -> pl.DataFrame:
    if not is_table(newdata):
        raise PartialIdError(
            "newdata must be a table, a dict of columns such as {'forest': [0, 0.5, 1]}, or the "
            f"path of a table, not {type(newdata).__name__}."
        )
    if not is_path(newdata):
        columns = _repeated(newdata) if isinstance(newdata, Mapping) else newdata
        return from_memory(columns, "newdata").frame
    log = Log()
    table = Files().table(log, newdata, "newdata")
    frame = pl.DataFrame([covariate(log, table, name) for name in table.columns])
    log.report().raise_errors()
    return frame
