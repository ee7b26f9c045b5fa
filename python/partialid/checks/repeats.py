"""Signs that records repeat too often or too seldom, or that a roster serves too many sessions."""

import numpy as np
import polars as pl

from partialid.checks.evidence import Sign, none_of, normal_tail
from partialid.checks.idle import runs
from partialid.data.arrays import Ints
from partialid.data.parts import Design, Records, visits
from partialid.data.session import Session
from partialid.wording import option, quoted

_SHORTEST_PASTE = 5  # Rows. Animals that take turns at a station repeat shorter runs.
_SAME_RANGE = 6.0  # A marked animal's rates in two sessions may differ by an sd of 0.9 in logs.


def _keys(records: Records) -> Ints:
    """One number for the records that agree in everything."""
    keys = np.zeros(len(records.working), dtype=np.int64)
    for column in records.detections.drop("station"):
        codes = column.rank("dense").fill_null(0).to_numpy().astype(np.int64)
        keys = np.unique(keys * (len(keys) + 1) + codes, return_inverse=True)[1]
    return keys


def pasted_rows(design: Design, records: Records) -> Sign | None:
    """A run of rows comes again in the same order, or most rows come an even number of times."""
    keys, origins = _keys(records), records.origins
    if len(keys) - len(np.unique(keys)) < _SHORTEST_PASTE:
        return None
    # A row with a count gives many records, and counts once.
    rows = np.unique([origins.file, origins.row, keys], axis=1, return_index=True)[1]
    keys = keys[rows]
    counts = np.bincount(keys)
    # Chance makes at most half of any Poisson counts even, once the zeros are gone.
    even = np.count_nonzero(counts % 2 == 0)
    chance = normal_tail((2 * even - 1 - len(counts)) / np.sqrt(len(counts)))
    copies = np.delete(rows, np.unique(keys, return_index=True)[1])
    steps = keys[:-1] * len(counts) + keys[1:]
    order = np.argsort(steps, kind="stable")
    lags = np.diff(order)[np.diff(steps[order]) == 0]
    if len(lags := lags[lags >= _SHORTEST_PASTE]):
        lag = np.bincount(lags).argmax()
        starts, stops = runs(keys[lag:] == keys[:-lag])
        longest = np.argmax(stops - starts)
        run = slice(starts[longest] + lag, stops[longest] + lag)
        in_order = len(keys) ** 2 * (len(copies) / len(keys)) ** len(np.unique(keys[run]))
        if in_order < chance:
            chance, copies = in_order, rows[run]
    return Sign(
        2 * chance,
        "repeated-rows",
        origins.at(copies),
        f"{len(copies):,} records repeat earlier ones too regularly for chance. Rows may have been "
        "pasted twice, a file read twice, or both cameras of a pair entered for each visit.",
        f"Delete the copies. {option('duplicates', 'drop')} drops every repeat of an identified "
        "animal's record.",
    )


def unlike_counts(design: Design, records: Records) -> Sign | None:
    """Marked animals have several records at a station on one occasion, and the unmarked never."""
    if not records.has_status:
        return None
    cells = records.station_index * design.effort.shape[1] + records.occasion_index
    unmarked = cells[(records.detections["status"] == "unmarked").to_numpy()]
    known = records.individual_index >= 0
    keys = records.individual_index * design.effort.size + cells
    own, counts = np.unique(keys[known], return_counts=True)
    repeated = np.count_nonzero(counts > 1)
    if not repeated or len(np.unique(unmarked)) < len(unmarked):
        return None
    # The unmarked are allowed to repeat only half as often.
    share = repeated / len(own) / 2
    return Sign(
        float(none_of(len(unmarked), share, 2 * len(own))),
        "unlike-counts",
        records.origins.at(np.isin(keys, own[counts > 1])),
        f"Identified animals recur at one station on one occasion in {repeated:,} of "
        f"{len(own):,} cases, but none of {len(unmarked):,} unmarked samples does. It seems "
        "that the first count every photograph and the second only presence, which lowers N.",
        "Count both in the same way: enter every unmarked sample, or drop the repeats with "
        f"{option('duplicates', 'drop')}.",
    )


def _sightings(session: Session) -> dict[str, int]:
    """The visits of each animal that wore a mark for most of the session."""
    records = session.records
    counts = np.bincount(visits(session.design, records)[0], minlength=len(records.individuals))
    table = records.individuals.select("individual", pl.Series("visits", counts), "marked")
    return dict(table.filter("marked", session.worn.mean(axis=1) > 0.5)[:, :2].rows())


def shared_roster(busiest: Session, session: Session) -> Sign | None:
    """Two sessions have the same marked animals, and none of them was seen in both."""
    if not session.records.individuals["marked"].any():
        return None
    first, second = _sightings(busiest), _sightings(session)
    shared = [name for name in second if name in first]
    here = [name for name in shared if second[name]]
    if not here or any(first[name] for name in here):
        return None
    counts = np.array([first[name] + second[name] for name in shared], dtype=np.float64)
    counts, sizes = counts[counts > 0], [len(s.records.working) for s in (busiest, session)]
    is_here = session.records.detections["individual"].is_in(here)
    apart = sum(none_of(counts, size / sum(sizes), _SAME_RANGE) for size in sizes)
    return Sign(
        float(np.prod(apart)),
        "shared-roster",
        session.records.origins.at(np.flatnonzero(is_here.fill_null(False))),
        f"Sessions {busiest.name!r} and {session.name!r} have {len(shared):,} marked animals in "
        f"common, but none was seen in both: {quoted(here)} only in the second. The roster seems "
        "to list the animals of other sessions, which raises N.",
        "Give the roster a session column, and list each animal only where it was present.",
    )
