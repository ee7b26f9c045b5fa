"""Photographs of one visit made into one record."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from partialid.data.arrays import Bools, Floats, Ints
from partialid.data.options import Options
from partialid.data.problems import Log, count, option
from partialid.data.times import DAY, show_duration
from partialid.errors import DataError
from partialid.ingest.draft import Draft
from partialid.io.values import Labels

# Gaps this short are taken as a sign, never as proof, that photographs belong together.
_BURST_SECONDS = 120.0
_PAIR_SECONDS = 10.0


def _keys(draft: Draft, *, by_flank: bool) -> list[Ints]:
    assert draft.detector is not None
    flank = [draft.flank.codes] if by_flank and draft.flank else []
    status = [draft.status.codes] if draft.status else []
    return [draft.individual.codes, draft.detector, *flank, *status]


def _gaps(keys: list[Ints], seconds: Floats) -> tuple[Ints, Floats]:
    """An order by key and time, and in it each record's time since the last of its key."""
    key = np.ravel_multi_index([k + 1 for k in keys], [int(k.max()) + 2 for k in keys])
    order = np.lexsort((seconds, key))
    gaps = np.where(np.diff(key[order]) == 0, np.diff(seconds[order]), np.inf)
    return order, np.append(np.inf, gaps)


def _unsorted(order: Ints, flags: Bools) -> Bools:
    restored = np.empty_like(flags)
    restored[order] = flags
    return restored


def _merged(draft: Draft, rows: Bools) -> Draft:
    return replace(draft, copies=np.where(rows, 0.0, draft.copies))


def _require_clock(draft: Draft, name: str, interval: float) -> Floats:
    if draft.times is None or (interval < DAY and draft.times.date_only.any()):
        undated = (
            "" if draft.times is None else "; ".join(map(str, draft.at(draft.times.date_only)))
        )
        raise DataError(
            f"{undated + ': ' if undated else ''}{name} needs the date and time of every record. "
            "Add a timestamp column, or leave the option out."
        )
    return draft.times.seconds


def _duplicates(log: Log, draft: Draft, options: Options) -> Draft:
    """Rows that agree in animal, station, flank and time."""
    timed = draft.times is not None and not draft.times.date_only.all()
    when = draft.occasion if draft.times is None else draft.times.seconds
    assert when is not None
    order, gaps = _gaps(_keys(draft, by_flank=True), when)
    repeats = _unsorted(order, gaps == 0) & (draft.individual.codes >= 0)
    if not repeats.any():
        return draft
    n = count(int(repeats.sum()), "record")
    if options.duplicates == "drop":
        log.choose(
            "duplicates", f"{'; '.join(map(str, draft.at(repeats)))}: dropped {n} as duplicates."
        )
        return _merged(draft, repeats)
    if options.independence is None:
        log.add(
            "warning" if timed else "note",
            "duplicates",
            draft.at(repeats),
            f"The animal, station and {'time' if timed else 'occasion'} of an earlier row recur "
            f"in {n}. Binary models count them once, and count models count each.",
            f"If they were entered twice, delete them or give {option('duplicates', 'drop')}.",
        )
    return draft


def _pair(log: Log, draft: Draft, options: Options) -> Draft:
    """Runs of photographs that show both flanks of one animal become one B record."""
    interval = options.seconds("pair_within")
    if draft.flank is None:
        if interval is not None:
            raise DataError("pair_within joins flanks, and the records have no flank column.")
        return draft
    if interval is None and (draft.times is None or draft.times.date_only.any()):
        return draft
    seconds = _require_clock(draft, "pair_within", interval or 0.0)
    assert draft.working is not None
    order, gaps = _gaps(_keys(draft, by_flank=False), seconds)
    starts = gaps > (_PAIR_SECONDS if interval is None else interval)
    visit = np.empty(len(draft), dtype=np.int64)
    visit[order] = np.cumsum(starts) - 1

    def anywhere(flags: Bools) -> Bools:
        return (np.bincount(visit, flags) > 0)[visit]

    left, right, both = (anywhere(draft.flank.equals(flank)) for flank in "LRB")
    unlinked = anywhere(draft.known == 0) | (options.shared_ids == "separate")
    two_sided = (left & right & ~unlinked) | (both & (left | right))
    two_sided &= draft.individual.codes >= 0
    joined = two_sided & ~anywhere(draft.working < 2)
    if interval is None:
        if joined.any():
            log.warn(
                "unpaired",
                draft.at(joined),
                "Both flanks of one animal were photographed within seconds at a paired station, "
                "and were kept as separate records.",
                f"Give {option('pair_within', '10s')} to make each visit one both-side record.",
            )
        return draft
    first = _unsorted(order, starts)
    log.choose(
        "pair_within",
        f"{count(int(joined.sum()), 'photograph')} of both flanks of an animal, no more than "
        f"{show_duration(interval)} apart, became "
        f"{count(int((joined & first).sum()), 'both-side record')}.",
    )
    if (single := two_sided & ~joined).any():
        where = "; ".join(map(str, draft.at(single)))
        log.choose(
            "pair_within",
            f"{where}: left and right stay apart, since two cameras were not working.",
        )
    levels = list(dict.fromkeys([*draft.flank.levels, "B"]))
    flank = Labels(np.where(joined, levels.index("B"), draft.flank.codes), levels)
    return _merged(replace(draft, flank=flank), joined & ~first)


def _thin(log: Log, draft: Draft, options: Options) -> Draft:
    """Each record counts only if the interval has passed since the last one that counted."""
    interval = options.seconds("independence")
    if interval is None and (draft.times is None or draft.times.date_only.any()):
        return draft
    seconds = _require_clock(draft, "independence", interval or 0.0)
    order, gaps = _gaps(_keys(draft, by_flank=True), seconds)
    if interval is None:
        if (burst := _unsorted(order, (gaps > 0) & (gaps <= _BURST_SECONDS))).any():
            log.warn(
                "bursts",
                draft.at(burst),
                f"{count(int(burst.sum()), 'record')} came within "
                f"{show_duration(_BURST_SECONDS)} of another of the same animal at the same "
                "station. Binary models count a burst once, but count models count each record.",
                f"Give {option('independence', '30min')} to count each visit once.",
            )
        return draft
    repeat = (gaps < interval) | (gaps == 0)
    waited, previous = 0.0, -2
    for row, gap in zip(np.flatnonzero(repeat).tolist(), gaps[repeat].tolist(), strict=True):
        waited, previous = (waited if row == previous + 1 else 0.0) + gap, row
        if gap and waited >= interval:
            repeat[row], waited = False, 0.0
    log.choose(
        "independence",
        f"{count(int(repeat.sum()), 'record')} within {show_duration(interval)} of a counted "
        "record of the same animal, flank and station merged with it.",
    )
    return _merged(draft, _unsorted(order, repeat))


def split_unpaired(log: Log, draft: Draft) -> Draft:
    """Both-side records where one camera worked, each as a left and a right record, linked."""
    if draft.flank is None or not (single := draft.flank.equals("B") & (draft.working == 1)).any():
        return draft
    log.choose(
        "unpaired_both",
        f"{'; '.join(map(str, draft.at(single)))}: one camera worked, so each both-side record "
        "became a left and a right record of one animal.",
    )
    rows = np.repeat(np.arange(len(draft)), 1 + single)
    second = np.append(False, np.diff(rows) == 0)
    levels = list(dict.fromkeys([*draft.flank.levels, "L", "R"]))
    side = np.where(second, levels.index("R"), levels.index("L"))
    flank = Labels(np.where(single[rows], side, draft.flank.codes[rows]), levels)
    linked = np.isin(draft.individual.codes, draft.individual.codes[single])
    return replace(draft.take(rows), flank=flank, known=np.where(linked, 1, draft.known)[rows])


def merge_visits(log: Log, draft: Draft, options: Options) -> Draft:
    """The same rows, with no `copies` of those that were merged into another."""
    for step in (_duplicates, _pair, _thin) if len(draft) else ():
        live = draft.copies > 0
        before = draft.without(~live)
        after = step(log, before, options)
        if after is before:
            continue
        copies, flank = draft.copies.copy(), after.flank
        copies[live] = after.copies
        if draft.flank is not None and flank is not None:
            codes = draft.flank.codes.copy()
            codes[live] = flank.codes
            flank = Labels(codes, flank.levels)
        draft = replace(draft, copies=copies, flank=flank)
    return draft
