"""Encounter histories without places, as plain values, and their checks."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from partialid.data.account import Account
from partialid.data.arrays import Bools, Ints, frozen
from partialid.data.log import Log
from partialid.data.notes import Place
from partialid.data.report import Report
from partialid.errors import DataError
from partialid.wording import counted, option, quoted

DATA_TYPES = {
    "single": "one mark type",
    "never": "the two marks are never seen at once",
    "sometimes": "the two marks are sometimes seen at once",
    "always": "when both marks are seen, it is always at once",
}
_IMPOSSIBLE = {"single": (2, 3, 4), "never": (4,), "sometimes": (), "always": (3,)}
#: Among the codes of `HistoryParts`, an occasion without sampling. Users write it as a dot.
UNSAMPLED = -1


@dataclass(frozen=True, eq=False)
class HistoryParts:
    codes: NDArray[np.int8]
    ids: tuple[str, ...]
    known: Bools
    data_type: str
    covariates: pl.DataFrame
    occasion_covariates: pl.DataFrame
    file: str
    rows: Ints
    account: Account
    occasion_days: float | None = None
    intervals: tuple[float, ...] | None = None

    def at(self, which: Any) -> Place:
        return Place.of(self.file, self.rows[which])

    @cached_property
    def side(self) -> NDArray[np.str_]:
        left, right = ((self.codes == mark).any(axis=1) for mark in (1, 2))
        complete = (
            self.known
            | (self.codes > 2).any(axis=1)
            | (left & right)
            | (self.data_type == "single")
        )
        return frozen(np.where(complete, "complete", np.where(right, "right", "left")))

    @cached_property
    def report(self) -> Report:
        log, codes = Log(self.account.accepted), self.codes.clip(0)
        log.notes += self.account.notes
        whole_file = Place(self.file)
        seen = (codes > 0).sum(axis=1)
        if (empty := seen == 0).any():
            remedy = "Delete the row: animals that were never seen are what is estimated."
            log.error("empty-history", self.at(empty), "The history is all zeros.", remedy)
        if (wrong := np.isin(codes, _IMPOSSIBLE[self.data_type])).any():
            log.error(
                "data-type",
                self.at(wrong.any(axis=1)),
                f"The code {quoted(np.unique(codes[wrong]))} cannot occur when the data type is "
                f"{self.data_type!r} ({DATA_TYPES[self.data_type]}).",
                f"Correct it, or give {option('data_type', 'sometimes')}.",
            )
        linked = (self.side == "complete") & ~self.known & ~(codes == 4).any(axis=1)
        if linked.any() and self.data_type != "single":
            states = {str(code): "1" for code in np.unique(codes[codes > 1])}
            log.warn(
                "unexplained-link",
                self.at(linked),
                "The history has both marks, but no code 4 and no known value to show that they "
                "are one animal's. It was taken as complete.",
                "Mark it as known if that is right; if not, give each mark its own row. If the "
                "digits are states or sites, as in MARK's multistate files, they are not marks: "
                f"give {option('values', {'history': states})}.",
            )
        if not len(codes):
            log.warn("no-records", whole_file, "There are no histories.", "Check the file.")
        elif seen.max() < 2:
            cause = "No history has a second occasion, so the data say little about detection."
            log.warn("no-recaptures", whole_file, cause, "A fit then needs informative priors.")
        return log.report()


def parse_intervals(intervals: Any, occasions: int) -> tuple[float, ...] | None:
    """The times between occasions, or None if they are all 1."""
    if intervals is None:
        return None
    try:
        lengths = np.array(list(intervals), dtype=np.float64)
    except (TypeError, ValueError):
        lengths = np.array([np.nan])
    if (
        isinstance(intervals, str)
        or lengths.ndim != 1
        or not (np.isfinite(lengths) & (lengths > 0)).all()
    ):
        raise DataError(
            f"{option('intervals')} is {intervals!r}. Give a list of numbers above 0: the time "
            "from each occasion to the next."
        )
    if len(lengths) != occasions - 1:
        raise DataError(
            f"{option('intervals')} has {counted(len(lengths), 'value')}, but {occasions:,} "
            f"occasions have {counted(occasions - 1, 'interval')} between them. Give one for each."
        )
    return None if (lengths == 1).all() else tuple(lengths.tolist())
