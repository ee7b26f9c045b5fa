"""Groups each station's occasions into the sites that the engine treats as one."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...errors import ModelError, option
from ..parameters import Floats
from ..spatial.encode import named_rows, number_rows
from ..spatial.records import Records
from ..spatial.structure import Structure

Indices = NDArray[np.intp]

#: The most unidentified samples of one station and occasion, for negative binomial counts.
MOST_AT_ONCE = 500
#: Sites with unidentified samples times identified animals.
MOST_SOURCES = 20_000_000


@dataclass(frozen=True)
class Sites:
    """See ``Site`` in the Rust core. The arrays have an entry for each site."""

    station: Indices
    repeats: Floats
    unidentified: Indices
    #: The row of ``lambda0`` of the unidentified samples.
    row: Indices
    #: Triples of a site, a row of ``lambda0`` and the effort there, in order of site.
    efforts: tuple[Indices, Indices, Floats]
    #: The site of each station and occasion that is in use.
    index: Indices

    @classmethod
    def of(
        cls, structure: Structure, records: Records, rows: Indices, *, is_poisson: bool
    ) -> Sites:
        """``rows`` has the row of ``lambda0`` at each station and occasion."""
        in_use, blank = structure.in_use, records.take(records.history < 0)
        counts = np.zeros(in_use.shape, dtype=np.intp)
        np.add.at(counts, (blank.station, blank.occasion), 1)
        station, effort, row = np.nonzero(in_use)[0], structure.survey.effort[in_use], rows[in_use]
        if is_poisson:
            first, site = number_rows([station])
            leader, kind = number_rows([site, row])
            summed, repeats = np.bincount(kind, effort), np.ones(len(first))
        else:
            _require_few_at_once(structure, counts)
            apart = np.where(counts[in_use] > 0, np.arange(len(station)), -1)
            first, site = number_rows([station, row, effort, apart])
            # A record that was kept on an off day is scored as if the effort had been 1.
            leader, summed = first, np.where(effort > 0, effort, 1.0)[first]
            repeats = np.bincount(site, effort > 0).astype(float)
        unidentified = np.bincount(site, counts[in_use]).astype(np.intp)
        if np.count_nonzero(unidentified) * len(structure.survey.individuals) > MOST_SOURCES:
            raise ModelError(
                "The survey is too large for RandomThinning: identified animals times places with "
                f"unidentified samples may be at most {MOST_SOURCES:,}. Fit it in parts."
            )
        index = np.zeros(in_use.shape, dtype=np.intp)
        index[in_use] = site
        efforts = site[leader], row[leader], summed.astype(float)
        return cls(station[first], repeats, unidentified, row[first], efforts, index)

    def encode(self) -> list[dict[str, Any]]:
        site, *columns = self.efforts
        ends = np.searchsorted(site, np.arange(len(self.station) + 1)).tolist()
        rows, efforts = (column.tolist() for column in columns)
        sites = named_rows(
            station=self.station, repeats=self.repeats, unidentified=self.unidentified, row=self.row
        )
        return [
            its | {"rows": rows[start:end], "efforts": efforts[start:end], "classes": 1}
            for its, (start, end) in zip(sites, pairwise(ends), strict=True)
        ]


def _require_few_at_once(structure: Structure, counts: Indices) -> None:
    station, occasion = divmod(int(counts.argmax()), counts.shape[1])
    if counts[station, occasion] > MOST_AT_ONCE:
        raise ModelError(
            f"Station {structure.survey.stations['station'][station]} has "
            f"{counts[station, occasion]} unidentified samples on occasion {occasion + 1}, and "
            f"negative binomial counts allow {MOST_AT_ONCE}. Use shorter occasions, an "
            f"independence interval, or {option('counts', 'poisson')}."
        )
