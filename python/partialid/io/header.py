"""From a grid of cells to a table: stray spaces, empty rows, titles and the header."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Collection
from dataclasses import replace

import numpy as np
import polars as pl

from partialid.data.arrays import Bools, rows_with
from partialid.data.problems import Log, quoted
from partialid.data.vocabulary import BLANKS, SPREADSHEET_ERRORS, fold
from partialid.errors import DataError
from partialid.io.delimited import SPACES
from partialid.io.table import Table

# The name of a first column that has none, as R and pandas write their row names.
ROW_NAMES = "(row names)"
_TITLE_ROWS = 30
_FENCE = re.compile(r"```\w*")
_TOTAL = re.compile(r"(grand )?totals?:?", re.IGNORECASE)


def filled(frame: pl.DataFrame) -> Bools:
    """Which cells hold something."""
    if not frame.width:
        return np.zeros((frame.height, 0), dtype=np.bool_)
    return frame.select(pl.all().is_not_null()).to_numpy()


def tidy(grid: Table) -> Table:
    """The grid without stray spaces, empty rows and empty columns at its edges."""
    if not grid.frame.width:
        return grid.take(np.zeros(0, dtype=np.int64))
    frame = grid.frame.select(pl.all().cast(pl.String).str.strip_chars(BLANKS))
    frame = frame.select(pl.when(pl.all() != "").then(pl.all()))
    cells = filled(frame)
    used = np.flatnonzero(cells.any(axis=0))
    frame = frame[:, used[0] : used[-1] + 1] if len(used) else pl.DataFrame()
    return grid.with_frame(frame).take(rows_with(cells))


def without_frills(grid: Table, log: Log) -> Table:
    """The grid without a code fence around it or a row of totals under it."""
    for edge, pattern, what in (
        (0, _FENCE, "a code fence"),
        (-1, _FENCE, "a code fence"),
        (-1, _TOTAL, "totals"),
    ):
        if len(grid) > 1 and pattern.fullmatch(next(filter(None, grid.frame.row(edge)))):
            log.note(f"{grid.at([edge])}: skipped as {what}.")
            grid = tidy(grid.take(np.delete(np.arange(len(grid)), edge)))
    return grid


def comment_rows(grid: Table) -> Bools:
    """The rows that start with #, other than in a spreadsheet's error such as #REF!."""
    lead = grid.frame[:, 0]
    errors = lead.is_in([*SPREADSHEET_ERRORS, "#N/A"])
    return (lead.str.starts_with("#") & ~errors).fill_null(False).to_numpy()


def header_row(grid: Table, words: Collection[str]) -> int | None:
    """The row near the top that names the most known columns, if any row names one."""
    top = grid.frame.head(_TITLE_ROWS)
    widths = filled(grid.frame.head(200)).sum(axis=1)
    best, most = None, 0
    for row, cells in enumerate(top[:, :200].rows()):
        named = len({fold(cell) for cell in cells if cell}.intersection(words))
        # "Species: ocelot" above the table is a title, though it names a column.
        narrow = named < 3 and 2 * widths[row] <= np.median(widths[row:])
        if named > most and not narrow:
            best, most = row, named
        if named >= 3 and 2 * named > widths[row]:
            break
    if best is not None and most == 1 and best > _first_full_row(grid):
        return None
    return best


def _first_full_row(grid: Table) -> int:
    """The first row that is about as wide as the rows below it."""
    widths = filled(grid.frame.head(200)).sum(axis=1)
    usual = Counter(widths.tolist()).most_common(1)[0][0]
    return int(np.argmax(widths >= max(usual - 1, min(usual, 2))))


def skip_title(grid: Table, log: Log, first: int | None = None) -> Table:
    """The grid from its first real row on."""
    first = _first_full_row(grid) if first is None else first
    if first:
        log.note(f"{grid.at(np.arange(first))}, above the table, was read as a title.")
    return grid.take(np.arange(first, len(grid))) if first else grid


def require_rows(grid: Table) -> None:
    if not len(grid):
        raise DataError(f"{grid.name} is empty. Give it a header row and a row for each entry.")


def bare_points(grid: Table, log: Log) -> Table | None:
    """Two columns of coordinates without a header, or under R's V1 and V2."""
    if grid.frame.width != 2 or len(grid) < 3:
        return None
    first = grid.frame.row(0)
    unnamed = first == ("V1", "V2")
    numeric = all(re.fullmatch(r"-?[0-9]+([.,][0-9]+)?", cell or "") for cell in first)
    if not unnamed and (not numeric or first == ("1", "2")):
        return None
    log.note(f"The two columns of {grid.name} have no names, and were read as x and y.")
    return grid.take(np.arange(int(unnamed), len(grid))).renamed("xy")


def with_header(grid: Table, log: Log, words: Collection[str]) -> Table:
    """The rows under the header, with the header's names."""
    require_rows(grid)
    grid = skip_title(grid, log, header_row(grid, words))
    names = list(grid.frame.row(0))
    body = grid.take(np.arange(1, len(grid)))
    if grid.delimiter == SPACES:
        names = _align_spaced(names, body)
    body = _without_comments_and_repeats(body, names, log)
    first = next(i for i, name in enumerate(names) if name or body.frame[:, i].count())
    last = max((i for i, name in enumerate(names) if name), default=0)
    kept: dict[str, pl.Series] = {}
    for i, (name, cells) in enumerate(zip(names, body.frame, strict=True)):
        if name is None and not cells.count():
            continue
        if name is None and i != first:
            _report_unnamed(body, cells, log, beyond=i > last and bool(grid.delimiter))
            continue
        name = " ".join((name or ROW_NAMES).split()) or ROW_NAMES
        while name in kept:  # Folding ignores the space, so a repeated role is still noticed.
            name += " "
        kept[name] = cells.alias(name)
    return replace(body, frame=pl.DataFrame(list(kept.values())))


def _align_spaced(names: list[str | None], body: Table) -> list[str | None]:
    """A lone # is no column, and R's write.table leaves its row names out of the header."""
    if names[0] == "#" and any(names[1:]):
        return [*names[1:], None]
    if names[-1] is None and len(body) and not body.frame[:, -1].null_count():
        return [None, *names[:-1]]
    return names


def _without_comments_and_repeats(body: Table, names: list[str | None], log: Log) -> Table:
    if not len(body) or len(names) < 2:
        return body
    comments = comment_rows(body)
    if comments.any() and body.delimiter != SPACES:
        comments = comments & (filled(body.frame).sum(axis=1) == 1)
    repeats = np.zeros(len(body), dtype=np.bool_)
    named = next((i for i, name in enumerate(names) if name), 0)
    if names[named]:
        for row in (body.frame[:, named] == names[named]).arg_true():
            repeats[row] = list(body.frame.row(row)) == names
    for skipped, why in ((comments, "a comment"), (repeats, "a repeat of the header")):
        if skipped.any():
            log.note(f"{body.at(skipped)}: skipped as {why}.")
    return body.without(comments | repeats)


def _report_unnamed(body: Table, cells: pl.Series, log: Log, *, beyond: bool) -> None:
    where = body.at(cells.is_not_null().to_numpy())
    values = quoted(cells.drop_nulls().head(50), 3)
    if beyond:
        log.error(
            "extra-cells",
            where,
            f"There are more cells than the header has names ({values}).",
            "Name the column, or put quotation marks around values that hold the delimiter.",
        )
    else:
        log.note(f"{where}: cells in a column without a name ({values}) were not used.")
