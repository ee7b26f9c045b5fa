"""Encounter histories without places, with one or two mark types."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress
from typing import Any, NoReturn

import numpy as np
import polars as pl
from numpy.typing import NDArray

from partialid.data.account import Account
from partialid.data.arrays import Bools, Floats, Ints, frame_of, frozen
from partialid.data.display import Described
from partialid.data.options import Options, choice, require_known
from partialid.data.problems import Log, Place, Problem, Report
from partialid.data.reading import ingest
from partialid.data.storage import FORMAT, digest, restoring
from partialid.data.subset import filter_histories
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
    problems: tuple[Problem, ...]
    occasion_days: float | None = None
    intervals: tuple[float, ...] | None = None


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


class Histories(Described):
    """Encounter histories: 0 not seen, 1 left, 2 right, 3 both but not at once, 4 both at once.

    `source` is a file (CSV, workbook, Parquet or MARK .inp), a frame, an array, or a list of
    strings such as "0102". A table has a column for each occasion or one of strings, and may
    have `individual`, `known`, `frequency` and covariates. A "." is an occasion without sampling.
    Histories cannot be changed.

    Options:
        ids: A name for each history.
        known: Which histories are complete from other evidence: a flag for each, or their IDs.
        data_type: "never", "sometimes" or "always" (are both marks seen at once?), or "single"
            for ordinary data with one mark type. Inferred if not given.
        covariates, occasion_covariates: Tables with a row for each history, or each occasion.
        intervals: The time from each occasion to the next, in the unit that survival is to be
            given for. They are all 1 if not given.
        groups, covariate_names: Names for a MARK file's frequency columns and covariates.
        columns, values, ignore, fill_down, encoding, decimal, accept: As for `Survey`.
    """

    _parts: HistoryParts

    def __init__(
        self,
        source: Any,
        *,
        ids: Any = None,
        known: Any = None,
        data_type: str | None = None,
        covariates: Any = None,
        occasion_covariates: Any = None,
        intervals: Sequence[float] | None = None,
        groups: Sequence[str] | None = None,
        covariate_names: Sequence[str] | None = None,
        **options: Any,
    ) -> None:
        own = ("ids", "known", "data_type", "covariates", "occasion_covariates", "groups")
        require_known(options, (*own, "intervals", "covariate_names", *Options.FOR_FILES))
        vars(self)["_parts"] = ingest().history_parts(
            source,
            Options.of(options),
            ids=ids,
            known=known,
            data_type=data_type,
            covariates=covariates,
            occasion_covariates=occasion_covariates,
            intervals=intervals,
            groups=groups,
            covariate_names=covariate_names,
        )

    @classmethod
    def _of(cls, parts: HistoryParts) -> Histories:
        histories = cls.__new__(cls)
        vars(histories)["_parts"] = parts
        return histories

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError("Histories cannot be changed. Make new ones.")

    def __len__(self) -> int:
        return len(self._parts.ids)

    @cached_property
    def codes(self) -> NDArray[np.int8]:
        """Histories by occasions. An occasion without sampling has a 0."""
        return frozen(self._parts.codes.clip(0))

    @cached_property
    def sampled(self) -> Bools:
        """Histories by occasions: False where a history has a "."."""
        return frozen(np.asarray(self._parts.codes != UNSAMPLED))

    @property
    def intervals(self) -> Floats:
        """The time from each occasion to the next."""
        return np.array(self._parts.intervals or [1.0] * (self.n_occasions - 1))

    @property
    def ids(self) -> tuple[str, ...]:
        return self._parts.ids

    @property
    def known(self) -> Bools:
        """Whether each history was declared complete from other evidence."""
        return frozen(self._parts.known)

    @cached_property
    def side(self) -> NDArray[np.str_]:
        """For each history: "complete" (known, or with both marks), "left" or "right"."""
        left, right = ((self.codes == mark).any(axis=1) for mark in (1, 2))
        complete = self.known | (self.codes > 2).any(axis=1) | (left & right) | self.one_mark
        return frozen(np.where(complete, "complete", np.where(right, "right", "left")))

    @property
    def data_type(self) -> str:
        """Whether both marks are "never", "sometimes" or "always" seen at once, or "single"."""
        return self._parts.data_type

    @property
    def one_mark(self) -> bool:
        """Whether these are ordinary data with one mark type, in which all are complete."""
        return self.data_type == "single"

    @property
    def n_occasions(self) -> int:
        return int(self.codes.shape[1])

    @property
    def occasion_days(self) -> float | None:
        """The length of an occasion in days, if the histories come from a survey with dates."""
        return self._parts.occasion_days

    @property
    def covariates(self) -> pl.DataFrame:
        """A row for each history: its group and individual covariates, if any."""
        return self._parts.covariates.clone()

    @property
    def occasion_covariates(self) -> pl.DataFrame:
        return self._parts.occasion_covariates.clone()

    @property
    def _account(self) -> Account:
        return self._parts.account

    def filter(self, *conditions: pl.Expr, **values: Any) -> Histories:
        """Only some of the histories, such as `histories.filter(sex="F")`.

        Conditions can use the `covariates`, `individual` and `side`. The occasions and the data
        type stay.
        """
        parts = self._parts
        own = {"individual": pl.Series(self.ids, dtype=pl.String), "side": pl.Series(self.side)}
        columns = pl.DataFrame(own | parts.covariates.to_dict())
        kept, note = filter_histories(columns, conditions, values)
        some = replace(
            parts,
            codes=parts.codes[kept],
            ids=tuple(compress(parts.ids, kept)),
            known=parts.known[kept],
            covariates=frame_of([each.filter(kept) for each in parts.covariates], int(kept.sum())),
            rows=parts.rows[kept],
            account=parts.account + Account.of_choice("histories", note),
        )
        return self._of(some)

    def _at(self, which: Any) -> Place:
        return Place.of(self._parts.file, self._parts.rows[which])

    def locate(self, rows: Any) -> str:
        """Where histories came from, such as "histories.csv rows 3, 9"."""
        return str(self._at(rows))

    def check(self) -> Report:
        """Every problem with the histories, each with its rows and remedy. Raises nothing."""
        return self._report

    @cached_property
    def _report(self) -> Report:
        log, codes = Log(), self.codes
        whole_file = Place(self._parts.file)
        seen = (codes > 0).sum(axis=1)
        if (empty := seen == 0).any():
            remedy = "Delete the row: animals that were never seen are what is estimated."
            log.error("empty-history", self._at(empty), "The history is all zeros.", remedy)
        if (wrong := np.isin(codes, _IMPOSSIBLE[self.data_type])).any():
            log.error(
                "data-type",
                self._at(wrong.any(axis=1)),
                f"The code {quoted(np.unique(codes[wrong]))} cannot occur when the data type is "
                f"{self.data_type!r} ({DATA_TYPES[self.data_type]}).",
                f"Correct it, or give {option('data_type', 'sometimes')}.",
            )
        linked = (self.side == "complete") & ~self.known & ~(codes == 4).any(axis=1)
        if linked.any() and not self.one_mark:
            states = {str(code): "1" for code in np.unique(codes[codes > 1])}
            log.warn(
                "unexplained-link",
                self._at(linked),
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
        return Report([*self._parts.problems, *log.problems], self.accepted)

    def facts(self) -> dict[str, str]:
        labels = {"complete": "complete", "left": "left only", "right": "right only"}
        sides = [f"{n:,} {labels[s]}" for s in labels if (n := int((self.side == s).sum()))]
        records, seen = int((self.codes > 0).sum()), int(self.codes.any(axis=1).sum())
        names = [*self.covariates.columns, *self.occasion_covariates.columns]
        occasions = f"{self.n_occasions:,}"
        if skipped := int((~self.sampled).any(axis=0).sum()):
            whom = "" if (self.sampled == self.sampled[0]).all() else " for some or all histories"
            occasions += f" ({skipped:,} without sampling{whom})"
        facts = {
            "Histories": f"{len(self):,}" + ("" if self.one_mark else f" ({', '.join(sides)})"),
            "Occasions": occasions,
            "Records": f"{records:,} ({counted(records - seen, 'recapture')})",
            "Data type": f"{self.data_type} ({DATA_TYPES[self.data_type]})",
        }
        if self._parts.intervals:
            facts["Intervals"] = ", ".join(f"{length:g}" for length in self.intervals)
        return facts | ({"Covariates": ", ".join(names)} if names else {})

    def fingerprint(self) -> str:
        """A hash of all that a model can see."""
        arrays = [self._parts.codes, self.covariates, self.occasion_covariates]
        arrays += [self.intervals] if self._parts.intervals else []
        return digest([self.data_type, self.ids, self.side.tolist()], *arrays)

    def to_tables(self) -> tuple[dict[str, pl.DataFrame], dict[str, Any]]:
        """Frames, and plain values fit for JSON, from which `from_tables` makes the same data."""
        parts = self._parts
        ids = pl.Series(parts.ids, dtype=pl.String)
        tables = {
            "histories": pl.DataFrame({"individual": ids, "known": parts.known, "row": parts.rows}),
            "codes": pl.DataFrame({"code": parts.codes.ravel()}),
            "covariates": self.covariates,
            "occasions": self.occasion_covariates,
        }
        meta = {
            "format": FORMAT,
            "kind": "histories",
            "n_occasions": self.n_occasions,
            "data_type": parts.data_type,
            "occasion_days": parts.occasion_days,
            "intervals": parts.intervals and list(parts.intervals),
            "file": parts.file,
            **parts.account.to_json(),
            "problems": [problem.to_json() for problem in parts.problems],
        }
        return {name: frame for name, frame in tables.items() if frame.width}, meta

    @classmethod
    def from_tables(cls, tables: Mapping[str, pl.DataFrame], meta: Mapping[str, Any]) -> Histories:
        """The histories that `to_tables` took apart."""
        with restoring("set of histories", meta):
            rows = tables["histories"]
            codes = tables["codes"]["code"].to_numpy().reshape(rows.height, meta["n_occasions"])
            if not np.isin(codes, range(UNSAMPLED, 5)).all():
                raise ValueError("a code is not 0 to 4")
            parts = HistoryParts(
                codes=codes.astype(np.int8),
                ids=tuple(rows["individual"]),
                known=rows["known"].to_numpy().astype(np.bool_),
                data_type=choice("data_type", str(meta["data_type"])),
                covariates=tables.get("covariates", frame_of([], rows.height)),
                occasion_covariates=tables.get("occasions", frame_of([], codes.shape[1])),
                occasion_days=meta.get("occasion_days"),
                intervals=parse_intervals(meta.get("intervals"), codes.shape[1]),
                file=meta["file"],
                rows=rows["row"].to_numpy(),
                account=Account.from_json(meta),
                problems=tuple(map(Problem.from_json, meta["problems"])),
            )
        return cls._of(parts)
