"""Writes a survey and the model in the engine's terms (``Design`` in the Rust core)."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...errors import ModelError, option
from ..abundance import Abundance
from ..parameters import Floats, Predictor
from ..spatial.encode import encode_space, number_rows
from ..spatial.guesses import station_xy
from ..spatial.records import Records
from ..spatial.structure import Structure

#: The most unidentified samples of one station and occasion, for negative binomial counts.
MOST_IN_A_PILE = 500
#: Sites with unidentified samples times identified animals.
MOST_SOURCES = 20_000_000


def _rows(structure: Structure, predictor: Predictor) -> NDArray[np.intp]:
    """The row of a formula's design at each station and occasion."""
    return np.broadcast_to(predictor.index[0, 0], structure.in_use.shape)


@dataclass(frozen=True)
class Sites:
    """Occasions of a station that are treated together. Most unidentified samples come first."""

    station: NDArray[np.intp]
    unidentified: NDArray[np.intp]
    #: Each site's rows of ``lambda0``, with the effort that goes with each.
    efforts: list[list[tuple[int, float]]]
    repeats: Floats
    #: The site of each station and occasion that is in use.
    index: NDArray[np.intp]

    @classmethod
    def of(cls, structure: Structure, records: Records) -> Sites:
        in_use, blank = structure.in_use, records.take(records.history < 0)
        counts = np.zeros(in_use.shape, dtype=np.intp)
        np.add.at(counts, (blank.station, blank.occasion), 1)
        station = np.nonzero(in_use)[0]
        effort, row = structure.survey.effort[in_use], _rows(structure, structure.rates[0])[in_use]
        is_poisson = len(structure.rates) == 2
        if is_poisson:
            first, site = number_rows([station])
        else:
            _require_small_piles(structure, counts)
            pile = np.where(counts[in_use] > 0, np.arange(len(station)), -1)
            first, site = number_rows([station, row, effort, pile])
        unidentified = np.bincount(site, counts[in_use]).astype(np.intp)
        if np.count_nonzero(unidentified) * len(structure.survey.individuals) > MOST_SOURCES:
            raise ModelError(
                "The survey is too large for RandomThinning: identified animals times places with "
                f"unidentified samples may be at most {MOST_SOURCES:,}. Fit it in parts."
            )
        order = np.argsort(-unidentified, kind="stable")
        first, site = first[order], np.argsort(order)[site]

        efforts: list[list[tuple[int, float]]] = [[] for _ in first]
        if is_poisson:
            leader, kind = number_rows([site, row])
            summed, repeats = np.bincount(kind, effort), np.ones(len(first))
        else:
            # A record that was kept on an off day is scored as if the effort had been 1.
            leader, summed = first, np.where(effort > 0, effort, 1.0)[first]
            repeats = np.bincount(site, effort > 0).astype(float)
        for its_site, its_row, its_effort in zip(
            site[leader].tolist(), row[leader].tolist(), summed.tolist(), strict=True
        ):
            efforts[its_site].append((its_row, its_effort))
        index = np.zeros(in_use.shape, dtype=np.intp)
        index[in_use] = site
        return cls(station[first], unidentified[order], efforts, repeats, index)


def _require_small_piles(structure: Structure, counts: NDArray[np.intp]) -> None:
    station, occasion = divmod(int(counts.argmax()), counts.shape[1])
    if counts[station, occasion] > MOST_IN_A_PILE:
        raise ModelError(
            f"Station {structure.survey.stations['station'][station]} has "
            f"{counts[station, occasion]} unidentified samples on occasion {occasion + 1}, and "
            f"negative binomial counts allow {MOST_IN_A_PILE}. Use shorter occasions, an "
            f"independence interval, or {option('counts', 'poisson')}."
        )


def _histories(records: Records, sites: Sites, animals: int) -> list[list[tuple[int, int]]]:
    """Each identified animal's visits, as a site and a number of samples."""
    known = records.take(records.history >= 0)
    first, visit = number_rows([known.history, known.station, known.occasion])
    site = sites.index[known.station[first], known.occasion[first]]
    histories: list[list[tuple[int, int]]] = [[] for _ in range(animals)]
    for history, its_site, count in zip(
        known.history[first].tolist(), site.tolist(), np.bincount(visit).tolist(), strict=True
    ):
        histories[history].append((its_site, count))
    return histories


def _formula(name: str, structure: Structure, rate: Predictor, records: Records) -> dict[str, Any]:
    """A formula by its distinct rows, and the identified and unidentified samples of each."""
    size, row = len(rate.design), _rows(structure, rate)[records.station, records.occasion]
    known, blank = (
        np.bincount(row[kind], minlength=size)
        for kind in (records.history >= 0, records.history < 0)
    )
    samples = np.column_stack([np.arange(size), known, blank])[known + blank > 0]
    return {name: replace(rate, index=np.arange(size)).encode(), f"by_{name}": samples.tolist()}


def _places(predictor: Predictor | None) -> list[int]:
    return [] if predictor is None else predictor.places


def encode(
    structure: Structure, records: Records, sites: Sites, abundance: Abundance
) -> dict[str, Any]:
    survey, log_density = structure.survey, structure.log_density
    lambda0, theta, *rest = structure.rates
    overdispersion = rest[0] if rest else None
    columns = sites.station.tolist(), sites.unidentified.tolist(), sites.efforts
    return {
        "stations": station_xy(survey).tolist(),
        "space": encode_space(survey.state_space),
        "sites": list(zip(*columns, sites.repeats.tolist(), strict=True)),
        "histories": _histories(records, sites, len(survey.individuals)),
        "marked": abundance.marked,
        "abundance": abundance.encode(),
        **_formula("lambda0", structure, lambda0, records),
        **_formula("theta", structure, theta, records),
        "log_density": log_density and log_density.encode(),
        "sigma": structure.sigma.first,
        "overdispersion": overdispersion and overdispersion.first,
        "groups": {
            "detection": _places(structure.sigma) + _places(lambda0) + _places(overdispersion),
            "theta": _places(theta),
            "density": _places(log_density),
        },
    }
