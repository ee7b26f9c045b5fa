"""The places in a table's columns."""

import numpy as np

from partialid.data.arrays import Floats, rows_with
from partialid.data.log import Log
from partialid.ingest.columns.lookup import enter, find, report_missing, use
from partialid.io.angles import angles, are_angles
from partialid.io.numbers import numbers
from partialid.io.table import Table


def coordinates(
    log: Log, table: Table, *, prefer_degrees: bool = False
) -> tuple[Floats, bool] | None:
    """Points from x and y, or from longitude and latitude (then True); None if it has neither."""
    flat = (find(table, "x"), find(table, "y"))
    round_ = (find(table, "longitude"), find(table, "latitude"))
    if all(flat) and not all(round_) and all(are_angles(table, c) for c in flat if c):
        flat, round_ = round_, flat
    prefer_degrees |= bool(table.mapped.get("longitude"))
    degrees = all(round_) and (prefer_degrees or not all(flat))
    x, y = round_ if degrees else flat
    if x is None or y is None:
        half = any(round_) and not any(flat)
        roles = zip(
            ("longitude", "latitude") if half else "xy", round_ if half else flat, strict=True
        )
        for role, column in roles:
            if column is None:
                report_missing(log, table, role)
        return None
    blank = "Fill in the coordinate."
    columns = []
    for role, column in zip(("longitude", "latitude") if degrees else "xy", (x, y), strict=True):
        use(log, table, role)
        enter(log, table, [column], role)
        if degrees and are_angles(table, column):
            columns.append(angles(log, table, column, role))
        else:
            columns.append(numbers(log, table, column, blank=blank))
    xy = np.column_stack(columns)
    wild = rows_with(np.abs(xy) > ((360, 90) if degrees else 1e12))
    if wild.any():
        cause = "A coordinate is impossibly large."
        remedy = "Correct it."
        if degrees:
            cause = "Latitude must lie within 90 degrees of zero, and longitude within 180."
            remedy = "Check whether the two are swapped; name projected coordinates x and y."
        log.error("bad-coordinate", table.at(wild), cause, remedy)
        xy[wild] = np.nan
    return xy, degrees
