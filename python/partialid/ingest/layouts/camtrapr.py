"""camtrapR's record table, and the matrix that its cameraOperation writes."""

import re
from dataclasses import replace

import polars as pl

from partialid.data.log import Log
from partialid.data.vocabulary import ROLES, fold
from partialid.ingest.columns.fields import with_roles
from partialid.ingest.columns.lookup import enter, with_columns
from partialid.io.table import Table

_BOOKKEEPING = ("deltatime", "metadata", "hierarchicalsubject", "model", "make", "nimages")
_ROW_NAME = r"^(?P<station>.*?)(?:__SESS_(?P<session>.*?))?(?:__CAM_(?P<camera>.*))?$"
# Occasions that do not start at midnight, as written and as R's read.csv respells them.
_OFFSET_DAY = re.compile(r"X?([0-9]{4})[-.]([0-9]{2})[-.]([0-9]{2})[+.]([0-9]{1,2})h")


def records(table: Table) -> Table:
    """Tags of the photographs are in columns such as metadata_sex."""
    for role in ("sex", "flank", "individual"):
        names = [start + name for start in ("", "metadata") for name in ROLES[role] if name != "id"]
        table = with_roles(table, **{role: " ".join(names)})
    own = [column for column in table.columns if fold(column).startswith(_BOOKKEEPING)]
    return replace(table, bookkeeping=frozenset(own))


def operation(log: Log, table: Table) -> Table:
    """Row names such as A__SESS_1__CAM_2 as a station, a session and a camera."""
    days = filter(None, map(_OFFSET_DAY.fullmatch, table.columns))
    shifted = {day[0]: day.expand(r"\1-\2-\3 \4:00") for day in days}
    enter(log, table, shifted, "operation")
    table = table.with_frame(table.frame.rename(shifted))
    names = table.frame[:, 0] if table.columns else None
    if names is None or names.dtype != pl.String or not names.str.contains("__SESS_|__CAM_").all():
        return table
    enter(log, table, [names.name], "station")
    parts = names.str.extract_groups(_ROW_NAME).struct.unnest()
    rest = table.with_frame(table.frame.drop(names.name))
    return with_columns(rest, **{part.name: part for part in parts if part.count()})
