"""The steps from a user's histories to the parts of `Histories`."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from partialid.data.histories import DATA_TYPES, UNSAMPLED, Histories, HistoryParts, parse_intervals
from partialid.data.options import Options, choice
from partialid.data.problems import Log
from partialid.ingest.covariates import occasion_table
from partialid.ingest.history_rows import read_rows
from partialid.io.reader import Reader
from partialid.wording import counted, option


def _infer_type(log: Log, codes: NDArray[np.int8]) -> str:
    apart, at_once = (codes == 3).any(), (codes == 4).any()
    if codes.max(initial=0) <= 1:
        found, why = "single", "only the codes 0 and 1 occur"
    elif at_once:
        found, why = (
            ("sometimes", "3 and 4 both occur") if apart else ("always", "4 occurs and 3 does not")
        )
    else:
        found, why = "never", "the code 4 does not occur"
    log.choose(
        "data_type",
        f"The data type is {found!r} ({DATA_TYPES[found]}), since {why}; "
        f"{option('data_type')} sets it.",
    )
    return found


def history_parts(
    source: Any,
    options: Options,
    reader: Reader | None = None,
    *,
    ids: Any,
    known: Any,
    data_type: str | None,
    covariates: Any,
    occasion_covariates: Any,
    intervals: Any = None,
    groups: Sequence[str] | None = None,
    covariate_names: Sequence[str] | None = None,
) -> HistoryParts:
    reader = reader or Reader.of(options)
    data_type = choice("data_type", data_type)
    rows = read_rows(reader, source, ids, known, covariates, groups, covariate_names)
    by_occasion = occasion_table(reader, occasion_covariates, rows.codes.shape[1])
    reader.check_mapping()
    if data_type:
        reader.choose("data_type", f"The data type is {data_type!r} ({DATA_TYPES[data_type]}).")
    if known is not None and (n := int(rows.known.sum())):
        reader.choose(
            "known", f"{counted(n, 'history', 'histories')} count as known to be complete."
        )
    if dots := int((rows.codes == UNSAMPLED).any(axis=0).sum()):
        reader.note(f"A '.' was read as no sampling. It occurs on {counted(dots, 'occasion')}.")
    data_type = data_type or _infer_type(reader, rows.codes)
    parts = HistoryParts(
        codes=rows.codes,
        ids=tuple(rows.ids),
        known=rows.known,
        data_type=data_type,
        covariates=rows.covariates,
        occasion_covariates=by_occasion,
        intervals=parse_intervals(intervals, rows.codes.shape[1]),
        file=rows.file,
        rows=rows.rows,
        account=reader.account(options),
        problems=tuple(reader.problems),
    )
    if reader.failed:
        Histories._of(parts).check().without("empty-history", "no-recaptures").raise_errors()
    return parts
