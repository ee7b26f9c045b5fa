"""Checks that the sightings, the roster and the captures of a mark-resight survey agree."""

import numpy as np
import polars as pl

from partialid.checks.fixes import beyond
from partialid.data import marks
from partialid.data.arrays import Bools, Floats
from partialid.data.log import Log
from partialid.data.notes import Place
from partialid.data.parts import Design, Records
from partialid.data.state_space import Space
from partialid.data.times import DAY
from partialid.wording import counted, option, quoted, suggest


def check_marks(log: Log, design: Design, records: Records, space: Space | None) -> None:
    shares = marks.worn(records, design.effort.shape[1])
    listed = records.individuals["marked"].to_numpy()
    _check_identities(log, records, listed)
    _check_spells(log, design, records, shares)
    if listed.any() and records.has_status:
        bare = ~shares[listed].any(axis=0)[records.occasion_index]
        bare &= (records.detections["status"] == "marked").to_numpy()
        if (bare := bare & (records.individual_index < 0)).any():
            samples = counted(int(bare.sum()), "sample")
            cause = f"{samples} of a marked animal fell when no animal on the roster wore a mark."
            remedy = "Correct the status, the date, or the roster's from and to."
            log.error("no-mark-worn", records.origins.at(bare), cause, remedy)
    if design.marking is not None:
        _check_captures(log, design.marking, records, listed)
        if space is not None:
            _check_traps(log, design.marking, space, design.units)


def _check_identities(log: Log, records: Records, listed: Bools) -> None:
    names, at = records.detections["individual"], records.origins.at
    unmarked = np.zeros(len(names), dtype=np.bool_)
    if records.has_status:
        unmarked = (records.detections["status"] == "unmarked").to_numpy()
    if (unmarked := unmarked & (records.individual_index >= 0)).any():
        log.error(
            "identified-unmarked",
            at(unmarked),
            f"Individual {quoted(names.filter(unmarked))} has an ID, yet its status is unmarked.",
            "Correct the status, or clear the ID: only marked animals can be identified. If the "
            f"column is not the status of a mark, give {option('columns', {'status': None})}.",
        )
    lost = ~np.append(listed, True)[records.individual_index] & ~unmarked
    if listed.any() and lost.any():
        roster = records.individuals["individual"].filter(listed).to_list()
        log.error(
            "not-on-roster",
            at(lost),
            f"Individual {quoted(names.filter(lost))} was identified, but is not on the roster of "
            "marked animals.",
            f"Add it there, or correct the ID. {suggest(names.filter(lost)[0], roster)}",
        )


def _spans(design: Design, records: Records) -> tuple[Floats, Floats]:
    """When each record may have been made, in occasions: its occasion, or its day within that."""
    first = records.occasion_index.astype(np.float64)
    if design.edges is None or "timestamp" not in records.detections.columns:
        return first, first + 1
    day = records.detections["timestamp"].cast(pl.Int64).to_numpy() / 1000 // DAY * DAY
    steps = np.arange(len(design.edges))
    begin = np.clip(np.interp(day, design.edges, steps), first, first + 1)
    end = np.clip(np.interp(day + DAY, design.edges, steps), first, first + 1)
    agree = begin < end  # Records that have occasion numbers are placed by those.
    return np.where(agree, begin, first), np.where(agree, end, first + 1)


def _check_spells(log: Log, design: Design, records: Records, shares: Floats) -> None:
    spells = records.spells
    if not len(spells.rows):
        return
    owner = marks.rows_of(records, spells.rows["individual"])
    begin, end = _spans(design, records)
    dated = np.isin(records.individual_index, owner)
    begun, inside = np.zeros_like(dated), np.zeros_like(dated)
    for row, start, stop in zip(owner, spells.rows["start"], spells.rows["stop"], strict=True):
        since = (records.individual_index == row) & (end > start + 1e-9)
        begun |= since
        inside |= since & (begin < stop - 1e-9)
    for code, wrong, when, column in (
        ("seen-before-marking", dated & ~begun, "before it was marked", "from"),
        ("seen-after-loss", begun & ~inside, "after its mark was lost", "to"),
    ):
        if wrong.any():
            names = quoted(records.detections["individual"].filter(wrong))
            on_roster = spells.at(np.isin(owner, records.individual_index[wrong]))
            log.error(
                code,
                (*records.origins.at(wrong), on_roster),
                f"Individual {names} was identified {when}.",
                f"Correct the record or the roster's {column!r}. If the animal was recognised "
                "without its mark, clear the ID and make the status unmarked.",
            )
    if (never := shares[owner].sum(axis=1) == 0).any():
        log.warn(
            "never-worn",
            spells.at(never),
            f"Individual {quoted(spells.rows['individual'].filter(never))} wore no mark during "
            "the survey, yet counts as one of the population.",
            "Check its from and to; take it off the roster if it was not alive and present.",
        )


def _check_captures(log: Log, traps: Design, records: Records, listed: Bools) -> None:
    captures = records.captures
    rows = captures.rows
    index = marks.rows_of(records, rows["individual"])
    if (lost := ~np.append(listed, False)[index]).any():
        log.error(
            "captured-not-on-roster",
            captures.at(lost),
            f"Individual {quoted(rows['individual'].filter(lost))} was captured, but is not on the "
            "roster of marked animals.",
            "Add it there, or correct the ID. Delete the captures of an animal that was released "
            "without a mark.",
        )
    effort = traps.effort[rows["station_index"].to_numpy(), rows["occasion"].to_numpy() - 1]
    if (shut := effort == 0).any():
        total, names = counted(int(shut.sum()), "capture"), quoted(rows["station"].filter(shut))
        cause = f"{total} fell when the trap was not set ({names})."
        remedy = "Correct the capture, or the marking operation."
        log.error("trap-closed", captures.at(shut), cause, remedy)
    times = rows.select(pl.len().over("individual", "station_index", "occasion")).to_series()
    if len(rows) and (again := ~shut & (times.to_numpy() > np.ceil(effort))).any():
        names = quoted(rows["individual"].filter(again))
        cause = f"Individual {names} was captured more than once at one trap on one occasion."
        remedy = "Keep one row for each animal, trap and occasion."
        log.error("repeated-capture", captures.at(again), cause, remedy)
    if (uncaught := listed & ~np.isin(np.arange(len(listed)), index)).any():
        log.warn(
            "never-captured",
            Place(captures.file or traps.file),
            f"Individual {quoted(records.individuals['individual'].filter(uncaught))} is on the "
            "roster, but has no capture, so the marking cannot be modelled.",
            f"Add the captures with {option('marking_detections')}, or take it off the roster.",
        )


def _check_traps(log: Log, traps: Design, space: Space, units: str) -> None:
    gaps = beyond(space, traps.xy)
    if not (far := gaps > 0).any():
        return
    names = quoted(traps.stations["station"].filter(far))
    cause = f"Marking trap {names} lies up to {gaps.max():,.4g} {units} outside the state space."
    if gaps.max() > np.ptp(np.reshape(space.bounds, (2, 2)), axis=0).max():
        remedy = "Give the traps in the coordinates and units of the stations."
        log.error("traps-outside", traps.at(far), cause, remedy)
    else:
        remedy = "Widen the state space, so that it holds every animal that could be caught."
        log.warn("traps-outside", traps.at(far), cause, remedy)
