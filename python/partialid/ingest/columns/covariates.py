"""A column as a covariate: numbers, or else categories."""

import re

import polars as pl

from partialid.data.log import Log
from partialid.data.vocabulary import MISSING, SPREADSHEET_ERRORS, WORDS, fold
from partialid.io.numbers import is_number, numbers
from partialid.io.table import Table
from partialid.io.values import check_levels, labels, one_case
from partialid.wording import quoted

# A covariate may well have a level that is called unknown.
_NO_LEVEL = MISSING | {"?", "??", "unk", "undetermined", "indeterminate", "not known"}


def covariate(log: Log, table: Table, column: str) -> pl.Series:
    """A column as floats if all of it is numbers, else as text; missing values are null."""
    log.ledger.mark(table.name, [column], "covariate")
    cells = table.frame.get_column(column)
    if cells.dtype.is_numeric():
        return pl.Series(column, numbers(log, table, column), nan_to_null=True)
    written = labels(table, column).without(_NO_LEVEL)
    if (broken := written.where(SPREADSHEET_ERRORS.__contains__)).any():
        cause = f"Column {column!r} holds {quoted(written.present(broken))}, which counts as blank."
        log.warn(
            "blank-covariate", table.at(broken), cause, "Mend it before using it in a formula."
        )
        written = written.map(lambda level: None if level in SPREADSHEET_ERRORS else level)
    numeric = written.where(is_number)
    words = ~numeric & (written.codes >= 0)
    codes = written.where(lambda level: re.fullmatch(r"0[0-9]+", level) is not None)
    # An Enum is a factor, whatever its levels look like.
    if numeric.any() and not words.any() and not codes.any() and cells.dtype != pl.Enum:
        cleaned = table.with_frame(table.frame.with_columns(written.to_series(column)))
        return pl.Series(column, numbers(log, cleaned, column), nan_to_null=True)
    if 0 < words.sum() < numeric.sum() and cells.dtype != pl.Enum:
        log.warn(
            "mixed-covariate",
            table.at(words),
            f"Column {column!r} is mostly numbers but holds {quoted(written.present(words), 5)}, "
            "so all of it is read as categories.",
            "Correct these cells if it is a numeric covariate.",
        )
    written = one_case(log, table, column, written)
    if fold(column) not in WORDS["remarks"]:
        check_levels(log, table, column, written, may_be_unused=True)
    return written.to_series(column)
