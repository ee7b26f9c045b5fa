"""Groups each station's occasions into the sites that the engine treats as one."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from partialid.data.arrays import Floats, Ints
from partialid.errors import ModelError
from partialid.wording import argument

from ...classes import sample_traits
from ..bound import BoundSession
from ..covariates import laid_out
from ..encode import named_rows, number_rows
from ..records import RecordArrays
from .marks import KINDS

#: The most unidentified samples of one station and occasion, for negative binomial counts.
MOST_AT_ONCE = 500


@dataclass(frozen=True)
class Sites:
    """See ``Site`` in the Rust core. The arrays have an entry for each site."""

    station: Ints
    repeats: Floats
    unidentified: Ints
    #: Of the unidentified samples: the classes that agree with them, as bits, and their row.
    classes: NDArray[np.uint64]
    row: Ints
    #: Triples of a site, a row of ``lambda0`` and the effort there, in order of site.
    efforts: tuple[Ints, Ints, Floats]
    #: The site of each station and occasion that is in use.
    index: Ints
    #: For Poisson counts, the site of each unidentified sample.
    of_blank: Ints | None = None
    #: With marks, the samples' ``status`` as a place in ``KINDS``, ``period`` and ``reading``.
    marks: Mapping[str, Ints] = field(default_factory=dict)

    @classmethod
    def poisson(cls, part: BoundSession, blank: RecordArrays, rows: Ints, **marks: Ints) -> Sites:
        """``blank`` holds the unidentified samples, which ``marks`` may tell further apart, and
        ``rows`` the row of ``lambda0`` at each station and occasion."""
        in_use = part.in_use
        stations, site = np.unique(np.nonzero(in_use)[0], return_inverse=True)
        leader, kind = number_rows([site, rows[in_use]])
        effort = np.bincount(kind, part.design.effort[in_use]).astype(float)

        read = sample_traits(part.detections, part.classes.levels)[blank.row]
        classes = np.array(part.classes.allowed(read), dtype=np.uint64)
        rate_by_class = part.rates[0].index.shape[0] > 1
        row = rows[blank.station, blank.occasion] * rate_by_class
        first, kind = number_rows([blank.station, classes, row, *marks.values()])
        # A station's first kind of unidentified sample shares the site that has its effort.
        station = blank.station[first]
        is_extra = np.diff(station, prepend=-1) == 0
        place = np.searchsorted(stations, station)
        place[is_extra] = len(stations) + np.arange(is_extra.sum())
        size = len(stations) + int(is_extra.sum())

        def by_site(of_kinds: NDArray[Any]) -> NDArray[Any]:
            column = np.zeros(size, of_kinds.dtype)
            column[place] = of_kinds
            return column

        return cls(
            station=np.concatenate([stations, station[is_extra]]),
            repeats=np.ones(size),
            unidentified=by_site(np.bincount(kind)),
            classes=by_site(classes[first]),
            row=by_site(row[first]),
            efforts=(site[leader], rows[in_use][leader], effort),
            index=laid_out(site, in_use),
            of_blank=place[kind],
            marks={name: by_site(column[first]) for name, column in marks.items()},
        )

    @classmethod
    def negative_binomial(cls, part: BoundSession, blank: RecordArrays, rows: Ints) -> Sites:
        in_use, counts = part.in_use, np.zeros(part.in_use.shape, dtype=np.intp)
        np.add.at(counts, (blank.station, blank.occasion), 1)
        place, occasion = divmod(int(counts.argmax()), part.session.n_occasions)
        if counts[place, occasion] > MOST_AT_ONCE:
            raise ModelError(
                f"Station {part.design.stations['station'][place]} has "
                f"{counts[place, occasion]} unidentified samples on occasion {occasion + 1}, and "
                f"negative binomial counts allow {MOST_AT_ONCE}. Use shorter occasions, an "
                f"independence interval, or {argument('counts', 'poisson')}."
            )
        station, effort, row = np.nonzero(in_use)[0], part.design.effort[in_use], rows[in_use]
        apart = np.where(counts[in_use] > 0, np.arange(len(station)), -1)
        first, site = number_rows([station, row, effort, apart])
        return cls(
            station=station[first],
            repeats=np.bincount(site, effort > 0).astype(float),
            unidentified=counts[in_use][first],
            classes=np.ones(len(first), np.uint64),
            row=row[first],
            # A record that was kept on an off day is scored as if the effort had been 1.
            efforts=(site[first], row[first], np.where(effort > 0, effort, 1.0)[first]),
            index=laid_out(site, in_use),
        )

    def encode(self) -> list[dict[str, Any]]:
        site, *columns = self.efforts
        ends = np.searchsorted(site, np.arange(len(self.station) + 1)).tolist()
        rows, efforts = (column.tolist() for column in columns)
        marks: dict[str, NDArray[Any]] = dict(self.marks)
        if marks:
            marks["status"] = np.array(["any", *KINDS[1:]])[marks["status"]]
        sites = named_rows(
            station=self.station,
            repeats=self.repeats,
            unidentified=self.unidentified,
            classes=self.classes,
            row=self.row,
            **marks,
        )
        for site_fields, (start, end) in zip(sites, pairwise(ends), strict=True):
            site_fields |= {"rows": rows[start:end], "efforts": efforts[start:end]}
        return sites
