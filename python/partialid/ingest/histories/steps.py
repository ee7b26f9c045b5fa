"""The steps from a user's histories to the parts of `Histories`."""

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from partialid.checks.histories import histories_report
from partialid.data.histories import DATA_TYPES, UNSAMPLED, HistoryParts, parse_intervals
from partialid.data.log import Log
from partialid.ingest.columns.corrections import check_names
from partialid.ingest.design.covariates import occasion_table
from partialid.ingest.files import Files
from partialid.ingest.find.parts import audit_parts
from partialid.ingest.histories import mark
from partialid.ingest.histories.rows import read_rows
from partialid.ingest.options import account_of
from partialid.ingest.rows.division import Division
from partialid.io.table import is_path
from partialid.wording import counted, option


def _data_type(log: Log, given: str | None, codes: NDArray[np.int8]) -> str:
    apart, at_once = (codes == 3).any(), (codes == 4).any()
    if given:
        found, why = given, "it was given"
    elif codes.max(initial=0) <= 1:
        found, why = "single", "only the codes 0 and 1 occur"
    elif at_once and apart:
        found, why = "sometimes", "3 and 4 both occur"
    elif at_once:
        found, why = "always", "4 occurs and 3 does not"
    else:
        found, why = "never", "the code 4 does not occur"
    said = f"The data type is {found!r} ({DATA_TYPES[found]}), since {why}"
    log.choose("data_type", f"{said}; {option('data_type')} sets it.")
    return found


def history_parts(log: Log, files: Files, source: Any) -> HistoryParts:
    if is_path(source) and mark.is_mark(file := files.locate(Log(), source, "histories")):
        files = mark.with_commands(files, file)
    files = files.with_implied(histories=source)
    options = files.options
    rows = read_rows(log, files, source)
    open_table = partial(files.table, log, what="occasion_covariates")
    table = Division().split(log, options.occasion_covariates, open_table)[""]
    by_occasion = occasion_table(log, table, rows.codes.shape[1])
    audit_parts(log, files, options, [rows.codes.shape])
    check_names(log, options)
    if options.known is not None and (n := int(rows.known.sum())):
        log.choose("known", f"{counted(n, 'history', 'histories')} count as known to be complete.")
    if dots := int((rows.codes == UNSAMPLED).any(axis=0).sum()):
        occasions = counted(dots, "occasion")
        log.remark("histories", f"A '.' was read as no sampling. It occurs on {occasions}.")
    parts = HistoryParts(
        codes=rows.codes,
        ids=tuple(rows.ids),
        known=rows.known,
        data_type=_data_type(log, options.data_type, rows.codes),
        covariates=rows.covariates,
        occasion_covariates=by_occasion,
        intervals=parse_intervals(options.intervals, rows.codes.shape[1]),
        file=rows.file,
        rows=rows.rows,
        account=account_of(log, options),
    )
    if log.failed:
        histories_report(parts).without("empty-history", "no-recaptures").raise_errors()
    return parts
