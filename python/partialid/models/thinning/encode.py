"""Writes a survey and the model in the engine's terms (``Input`` in the Rust core)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from ...errors import ModelError
from ..parameters import Predictor
from ..spatial.encode import (
    add_collars,
    by_owner,
    covariate_rows,
    encode_space,
    named_rows,
    number_rows,
)
from ..spatial.guesses import station_xy
from ..spatial.records import Records
from ..spatial.structure import Structure
from .marks import (
    IDENTIFIED,
    MARK_SEEN,
    MARKED,
    THETA,
    THETA_UNMARKED,
    UNKNOWN,
    UNMARKED,
    Indices,
    MarkStructure,
    Wears,
    add_marks,
    sample_kinds,
)
from .sites import Sites

#: Sites with unidentified samples times identified animals, in one session.
MOST_SOURCES = 20_000_000


@dataclass(frozen=True)
class Input:
    fields: dict[str, Any]
    #: Each session's.
    sites: list[Sites]


def _end_to_end(predictors: Sequence[Predictor]) -> Predictor:
    """Some cases of one formula from each session, joined along their last axis."""
    first, width = predictors[0], predictors[0].design.shape[1]
    tables = [np.hstack([each.design, each.all_picks]) for each in predictors]
    distinct, row = np.unique(np.vstack(tables), axis=0, return_inverse=True)
    rows = np.split(row.ravel(), np.cumsum([len(table) for table in tables])[:-1])
    index = np.concatenate([own[p.index] for own, p in zip(rows, predictors, strict=True)], axis=-1)
    picks = distinct[:, width:].astype(np.intp)
    return replace(first, design=distinct[:, :width], picks=picks, index=index)


def _by_row(structure: Structure, *places: int) -> tuple[list[Predictor], list[Indices]]:
    """Some of the rates by group and row, and each session's row at every station and occasion.

    A rate that does not depend on class has only the first group."""
    found = [covariate_rows(part, [part.rates[p] for p in places]) for part in structure.parts]
    joined = [_end_to_end(each) for each in zip(*(rates for _, rates in found), strict=True)]
    indices = [
        rate.index[: structure.rates[place].index.shape[0]]
        for rate, place in zip(joined, places, strict=True)
    ]
    first, row = number_rows([column for index in indices for column in index])
    rows = np.split(row, np.cumsum([rates[0].index.shape[1] for _, rates in found])[:-1])
    by_session = [own[cells] for own, (cells, _) in zip(rows, found, strict=True)]
    return [r.rows(i[:, first]) for r, i in zip(joined, indices, strict=True)], by_session


def _tally(
    records: Sequence[Records], rows: Sequence[Indices], **kinds: NDArray[np.bool_]
) -> list[dict[str, Any]]:
    """For each row of a formula that has samples, over some sessions, those of each kind."""
    row = [own[each.station, each.occasion] for each, own in zip(records, rows, strict=True)]
    distinct, number = np.unique(np.concatenate(row), return_inverse=True)
    return named_rows(
        row=distinct, **{name: np.bincount(number, is_of) for name, is_of in kinds.items()}
    )


def _require_sources(part: MarkStructure, sites: Sites, blank: Records, wears: Wears) -> None:
    """A marked sample needs an animal on the roster that could have left it."""
    allowed = np.array(part.classes.allowed(part.survey.individuals), np.uint64)
    site = np.flatnonzero(sites.marks["status"] == MARKED)
    worn = wears.shares[wears.pattern][:, sites.marks["period"][site]] > 0
    lost = site[~(worn & (allowed[:, None] & sites.classes[site] > 0)).any(axis=0)]
    if part.marks != "natural" and lost.size and sites.of_blank is not None:
        raise ModelError(
            f"{part.survey.locate(blank.row[np.isin(sites.of_blank, lost)])}: the status is "
            "marked, but no animal on the roster that wore a mark at the time has the traits that "
            "were read. Correct the status, the traits or the roster."
        )


def may_show_unmarked(part: Structure) -> bool:
    """Whether any record of one session could be of an animal beyond the roster."""
    survey = part.survey
    if len(survey.individuals) > part.abundance.marked:
        return True
    if isinstance(part, MarkStructure) and part.marks == "known":
        return bool((sample_kinds(survey) > MARKED).any())
    return bool((survey.individual_index < 0).any())


def _session(
    part: Structure,
    records: Records,
    rows: Indices,
    readings: Indices,
    room: int,
    *,
    is_poisson: bool,
) -> tuple[dict[str, Any], Sites]:
    """``rows`` and ``readings`` have the rows of ``lambda0`` and ``theta`` at each station and
    occasion."""
    survey, log_density, is_known = part.survey, part.log_density, records.history >= 0
    known, blank = records.take(is_known), records.take(~is_known)
    if isinstance(part, MarkStructure):
        wears, status = Wears.of(survey), sample_kinds(survey)[blank.row]
        reading = readings[blank.station, blank.occasion] * (status == UNKNOWN)
        period = wears.period[blank.occasion]
        sites = Sites.poisson(part, blank, rows, status=status, period=period, reading=reading)
        _require_sources(part, sites, blank, wears)
    else:
        sites = (Sites.poisson if is_poisson else Sites.negative_binomial)(part, blank, rows)
    if np.count_nonzero(sites.unidentified) * len(survey.individuals) > MOST_SOURCES:
        raise ModelError(
            f"The survey is too large for {type(part.model).__name__}: identified animals times "
            f"places with unidentified samples may be at most {MOST_SOURCES:,}. Fit it in parts."
        )
    site, row = (table[known.station, known.occasion] for table in (sites.index, rows))
    first, visit = number_rows([known.history, site, row if is_poisson else known.occasion])
    visits = named_rows(site=site[first], row=row[first], count=np.bincount(visit))
    allowed = part.classes.allowed(survey.individuals)
    by_history = by_owner(visits, known.history[first], len(allowed))
    histories = [{"visits": own, "classes": c} for own, c in zip(by_history, allowed, strict=True)]
    fields = {
        "stations": station_xy(survey).tolist(),
        "space": encode_space(survey.state_space),
        "sites": sites.encode(),
        **add_collars(histories, part.collars),
        "samples": _tally([records], [rows], identified=is_known, unidentified=~is_known),
        "marked": part.abundance.marked,
        "population": part.density.encode(is_empty=not may_show_unmarked(part)),
        "room": room,
        "log_density": log_density and log_density.encode(),
    }
    if isinstance(part, MarkStructure):
        add_marks(fields, part, wears)
    return fields, sites


def _marks(
    structure: MarkStructure, records: Sequence[Records]
) -> tuple[dict[str, Any], list[Indices]]:
    """The fields for what is read from samples, and each session's rows of ``theta``."""
    (theta, mark_seen, unmarked), rows = _by_row(structure, THETA, MARK_SEEN, THETA_UNMARKED)
    parts = cast(list[MarkStructure], structure.parts)
    kind = np.concatenate([sample_kinds(part.survey) for part in parts])
    is_captured = structure.marks == "captured"
    marks = {
        "mark_seen": mark_seen.encode(),
        "theta_unmarked": unmarked.encode(),
        "statuses": _tally(records, rows, marked=kind == MARKED, unmarked=kind == UNMARKED),
        "share_marked": structure.share_marked,
        "p_marking": _end_to_end([p.p_marking for p in parts]).encode() if is_captured else None,
    }
    named = _tally(records, rows, identified=kind == IDENTIFIED, unidentified=kind == MARKED)
    return {"theta": theta.encode(), "identification": named, "marks": marks}, rows


def _thinning(
    structure: Structure, records: Sequence[Records]
) -> tuple[dict[str, Any], list[Indices]]:
    """As ``_marks``, for samples that have no status."""
    (theta,), rows = _by_row(structure, THETA)
    known = np.concatenate([each.history >= 0 for each in records])
    return {
        "theta": theta.encode(),
        "identification": _tally(records, rows, identified=known, unidentified=~known),
        "overdispersion": next((p for rate in structure.rates[2:] for p in rate.places), None),
    }, rows


def encode(structure: Structure, records: Sequence[Records], rooms: Sequence[int]) -> Input:
    """``records`` has each session's, and ``rooms`` the most animals that each may have."""
    (lambda0,), rate_rows = _by_row(structure, 0)
    if isinstance(structure, MarkStructure):
        fields, readings = _marks(structure, records)
    else:
        fields, readings = _thinning(structure, records)
    sessions = [
        _session(*each, is_poisson=fields.get("overdispersion") is None)
        for each in zip(structure.parts, records, rate_rows, readings, rooms, strict=True)
    ]
    fields |= {
        "sessions": [own for own, _ in sessions],
        "decay": structure.model.decay,
        "groups": structure.classes.groups.tolist(),
        "lambda0": lambda0.encode(),
        "rows": lambda0.index.shape[1],
        "sigma": _end_to_end([part.sigma_by_group for part in structure.parts]).encode(),
        "shares": next(iter(structure.shares.places), None),
    }
    return Input(fields, [sites for _, sites in sessions])
