"""Finding and reading the tables of an R data file."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from partialid.data.log import Log
from partialid.errors import DataError
from partialid.ingest.objects.contents import Contents, contents
from partialid.ingest.options import Options
from partialid.io.files import Source
from partialid.io.table import Table
from partialid.io.text import require_cells, require_file
from partialid.wording import suggest

_PLACING = "individual station occasion session timestamp date time x y longitude latitude part"


@lru_cache(maxsize=4)  # Each of its tables asks in turn.
def _parsed(source: Source, *_version: int) -> Contents:
    return contents(source.read(), source.file)


def contents_of(source: Source) -> Contents:
    require_file(source.path)
    state = source.path.stat()
    whole = Source(source.path.absolute(), None, source.member)
    return _parsed(whole, state.st_mtime_ns, state.st_ctime_ns, state.st_size, state.st_ino)


def tables(source: Source) -> list[Source]:
    """The tables of the file, or of the object in it that `source` names."""
    found = contents_of(source)
    if names := found.under(source.sheet or ""):
        return [replace(source, sheet=name or None) for name in names]
    if source.sheet and (objects := [name.partition("$")[0] for name in found.under("")]):
        hint = suggest(source.sheet, dict.fromkeys([*objects, *found.tables]))
        raise DataError(f"{source.file} holds no table or survey named {source.sheet!r}. {hint}")
    kinds = "data frame, matrix, capthist, scrFrame or list of these"
    raise DataError(f"{source.file} holds no {kinds}. Save the data from R as one of them.")


def study_of(table: Source) -> Source | None:
    """The object that holds a whole survey, if the table is part of one."""
    try:
        found = contents_of(table)
    except DataError:
        return None
    own = [name for name in found.studies if table.sheet in found.under(name)]
    return replace(table, sheet=own[0] or None) if own else None


def siblings(table: Source) -> list[Source]:
    """The tables that may belong with one that was chosen: those of its list, or of its file."""
    found, name = contents_of(table), table.sheet or ""
    if study := study_of(table):
        return tables(study)
    names = found.under(name.rpartition("$")[0])
    if name in found.joined:
        names = [*(k for k in names if k not in found.joins), *found.joined]
    return [own for k in names if not study_of(own := replace(table, sheet=k))]


def read_table(log: Log, options: Options, source: Source) -> Table:
    if (own := contents_of(source).tables[source.sheet or ""]).refusal:
        raise DataError(f"{source.name} {own.refusal}")
    require_cells(source.name, *own.frame.shape)
    rows = np.arange(1, own.frame.height + 1) if own.rows is None else own.rows
    table = Table(own.frame, source.name, rows, crs=own.crs, pixel_area=own.pixel_area)
    for key, (cause, remedy) in own.doubts.items():
        if getattr(options, key, None) is None:
            log.warn("r-object", table.at(), cause, remedy)
    roles = {role: role if role in own.frame else None for role in _PLACING.split() if own.is_made}
    return replace(table, roles=roles, bookkeeping=frozenset(own.bookkeeping))
