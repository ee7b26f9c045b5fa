"""Writes a survey and the model in the engine's terms (``Input`` in the Rust core)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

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
from .sites import Indices, Sites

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


def _by_row(structure: Structure, place: int) -> tuple[Predictor, list[Indices]]:
    """One of the rates by group and row, and each session's row at every station and occasion.

    If the rate does not depend on class, it has only the first group."""
    found = [covariate_rows(part, [part.rates[place]]) for part in structure.parts]
    joined = _end_to_end([rate for _, (rate,) in found])
    index = joined.index[: structure.rates[place].index.shape[0]]
    first, row = number_rows(list(index))
    rows = np.split(row, np.cumsum([rate.index.shape[1] for _, (rate,) in found])[:-1])
    by_session = [own[cells] for own, (cells, _) in zip(rows, found, strict=True)]
    return replace(joined, index=index[:, first]), by_session


def _samples(records: Sequence[Records], rows: Sequence[Indices]) -> list[dict[str, Any]]:
    """The identified and unidentified samples of each row of a formula that has any, over some
    sessions."""
    row = [own[each.station, each.occasion] for each, own in zip(records, rows, strict=True)]
    distinct, kind = np.unique(np.concatenate(row), return_inverse=True)
    known = np.concatenate([each.history >= 0 for each in records])
    identified, blank = np.bincount(kind, known), np.bincount(kind, ~known)
    return named_rows(row=distinct, identified=identified, unidentified=blank)


def _session(
    part: Structure, records: Records, rows: Indices, room: int, *, is_poisson: bool
) -> tuple[dict[str, Any], Sites]:
    survey, log_density = part.survey, part.log_density
    known, blank = records.take(records.history >= 0), records.take(records.history < 0)
    sites = (Sites.poisson if is_poisson else Sites.negative_binomial)(part, blank, rows)
    if np.count_nonzero(sites.unidentified) * len(survey.individuals) > MOST_SOURCES:
        raise ModelError(
            "The survey is too large for RandomThinning: identified animals times places with "
            f"unidentified samples may be at most {MOST_SOURCES:,}. Fit it in parts."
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
        "samples": _samples([records], [rows]),
        "marked": part.abundance.marked,
        "population": part.density.encode(),
        "room": room,
        "log_density": log_density and log_density.encode(),
    }
    return fields, sites


def encode(structure: Structure, records: Sequence[Records], rooms: Sequence[int]) -> Input:
    """``records`` has each session's, and ``rooms`` the most animals that each may have."""
    (lambda0, rate_rows), (theta, theta_rows) = _by_row(structure, 0), _by_row(structure, 1)
    overdispersion = [place for rate in structure.rates[2:] for place in rate.places]
    sessions = [
        _session(*each, is_poisson=not overdispersion)
        for each in zip(structure.parts, records, rate_rows, rooms, strict=True)
    ]
    fields = {
        "sessions": [own for own, _ in sessions],
        "decay": structure.model.decay,
        "groups": structure.classes.groups.tolist(),
        "lambda0": lambda0.encode(),
        "rows": lambda0.index.shape[1],
        "sigma": _end_to_end([part.sigma_by_group for part in structure.parts]).encode(),
        "theta": theta.encode(),
        "identification": _samples(records, theta_rows),
        "overdispersion": next(iter(overdispersion), None),
        "shares": next(iter(structure.shares.places), None),
    }
    return Input(fields, [sites for _, sites in sessions])
