"""Writes a survey and the model in the engine's terms (``Input`` in the Rust core)."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..abundance import LARGEST_MAXIMUM, Abundance
from ..spatial.encode import (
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


@dataclass(frozen=True)
class Input:
    fields: dict[str, Any]
    sites: Sites


def _histories(
    structure: Structure, records: Records, sites: Sites, rows: Indices, *, is_poisson: bool
) -> list[dict[str, Any]]:
    known = records.take(records.history >= 0)
    site, row = (table[known.station, known.occasion] for table in (sites.index, rows))
    first, visit = number_rows([known.history, site, row if is_poisson else known.occasion])
    visits = named_rows(site=site[first], row=row[first], count=np.bincount(visit))
    allowed = structure.classes.allowed(structure.survey.individuals)
    return [
        {"visits": own, "classes": classes}
        for own, classes in zip(
            by_owner(visits, known.history[first], len(allowed)), allowed, strict=True
        )
    ]


def _samples(records: Records, rows: Indices) -> list[dict[str, Any]]:
    """The identified and unidentified samples of each row of a formula that has any."""
    distinct, kind = np.unique(rows[records.station, records.occasion], return_inverse=True)
    known, blank = (np.bincount(kind, mask) for mask in (records.history >= 0, records.history < 0))
    return named_rows(row=distinct, identified=known, unidentified=blank)


def encode(structure: Structure, records: Records, abundance: Abundance) -> Input:
    survey, log_density = structure.survey, structure.log_density
    (rate_rows, (lambda0,)), (theta_rows, (theta,)) = (
        covariate_rows(structure, [rate]) for rate in structure.rates[:2]
    )
    overdispersion = [place for rate in structure.rates[2:] for place in rate.places]
    sites = Sites.of(structure, records, rate_rows, is_poisson=not overdispersion)
    session = {
        "stations": station_xy(survey).tolist(),
        "space": encode_space(survey.state_space),
        "sites": sites.encode(),
        "histories": _histories(
            structure, records, sites, rate_rows, is_poisson=not overdispersion
        ),
        "samples": _samples(records, rate_rows),
        "marked": abundance.marked,
        "population": {"free": {"prior": abundance.encode(), "seen_power": 0}},
        "room": abundance.maximum or LARGEST_MAXIMUM,
        "stray_collars": [],
        "log_density": log_density and log_density.encode(),
    }
    fields = {
        "sessions": [session],
        "decay": "gaussian",
        "groups": structure.classes.groups.tolist(),
        "lambda0": lambda0.encode(),
        "rows": lambda0.index.shape[1],
        "sigma": structure.sigma_by_group.encode(),
        "theta": theta.encode(),
        "identification": _samples(records, theta_rows),
        "overdispersion": next(iter(overdispersion), None),
        "shares": None,
    }
    return Input(fields, sites)
