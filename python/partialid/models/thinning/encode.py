"""Writes a survey and the model in the engine's terms (``Input`` in the Rust core)."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..abundance import Abundance
from ..spatial.encode import by_group, covariate_rows, encode_space, number_rows
from ..spatial.guesses import station_xy
from ..spatial.records import Records
from ..spatial.structure import Structure
from .sites import Indices, Sites, named_rows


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
    columns = {"site": site[first], "row": row[first], "count": np.bincount(visit)}
    visits = named_rows({name: column.tolist() for name, column in columns.items()})
    allowed = structure.classes.allowed(structure.survey.individuals)
    histories: list[dict[str, Any]] = [{"visits": [], "classes": each} for each in allowed]
    for history, its_visit in zip(known.history[first].tolist(), visits, strict=True):
        histories[history]["visits"].append(its_visit)
    return histories


def _samples(records: Records, rows: Indices) -> list[dict[str, Any]]:
    """The identified and unidentified samples of each row of a formula that has any."""
    distinct, kind = np.unique(rows[records.station, records.occasion], return_inverse=True)
    counts = {"identified": records.history >= 0, "unidentified": records.history < 0}
    columns = {name: np.bincount(kind, weights).tolist() for name, weights in counts.items()}
    return named_rows({"row": distinct.tolist(), **columns})


def encode(structure: Structure, records: Records, abundance: Abundance) -> Input:
    survey, log_density = structure.survey, structure.log_density
    (rate_rows, (lambda0,)), (theta_rows, (theta,)) = (
        covariate_rows(structure, [rate]) for rate in structure.rates[:2]
    )
    overdispersion = [rate.first for rate in structure.rates[2:]]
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
        "abundance": abundance.encode(),
        "detectability_power": 0,
        "log_density": log_density and log_density.encode(),
    }
    fields = {
        "sessions": [session],
        "decay": "gaussian",
        "groups": structure.classes.groups.tolist(),
        "lambda0": lambda0.encode(),
        "rows": lambda0.index.shape[1],
        "sigma": by_group(structure).encode(),
        "theta": theta.encode(),
        "identification": _samples(records, theta_rows),
        "overdispersion": next(iter(overdispersion), None),
        "shares": None,
    }
    return Input(fields, sites)
