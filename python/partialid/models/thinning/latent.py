"""What the sampler knows beyond the parameters: whose the samples were, and where animals live."""

from __future__ import annotations

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ... import _engine
from ...data import Survey
from ...errors import ModelError, option
from ..parameters import Floats
from ..posterior import Posterior
from ..run import Run, whole_number
from ..spatial.latent import MOST_CENTRES
from ..spatial.records import Records
from ..spatial.structure import Structure
from .encode import encode
from .sites import Sites

#: Identified animals that are a less likely source than this are not listed.
_NEGLIGIBLE = 1e-6
_STORED = ("x", "y", "point")


def _identities(survey: Survey) -> pl.Series:
    """The identified animals, and then a null for all the others."""
    return pl.Series([*survey.individuals["individual"], None], dtype=pl.String)


def sources_table(survey: Survey, sites: Sites, found: Mapping[str, NDArray[Any]]) -> pl.DataFrame:
    """``found`` has the fields of the engine's ``Sources``."""
    stations = np.unique(sites.station[sites.unidentified > 0])
    samples = np.bincount(sites.station, sites.unidentified)[stations].astype(np.int64)
    site, place = found["site"], np.searchsorted(stations, sites.station[found["site"]])
    identified = np.zeros((len(stations), len(survey.individuals)))
    weight = sites.unidentified[site] / samples[place]
    np.add.at(identified, (place, found["history"]), found["chance"] * weight)
    shares = np.column_stack([identified, 1 - identified.sum(axis=1)]).clip(0, 1)
    listed = shares >= _NEGLIGIBLE
    listed[:, -1] = True
    row, animal = np.nonzero(listed)
    order = np.lexsort((-shares[row, animal], row))
    row, animal = row[order], animal[order]
    return pl.DataFrame(
        {
            "station": survey.stations["station"].gather(stations[row]),
            "samples": samples[row],
            "individual": _identities(survey).gather(animal),
            "probability": shares[row, animal],
        }
    )


def centres_array(animals: Mapping[str, NDArray[Any]]) -> Floats:
    """The engine's ``Animals`` as a fit stores them: a row for each."""
    return np.column_stack([animals[column] for column in _STORED])


def _animals(centres: Floats) -> dict[str, list[Any]]:
    """The inverse of ``centres_array``."""
    x, y, point = centres.T
    columns = {"x": x, "y": y, "point": point.astype(int), "class": np.zeros(len(x), int)}
    return {name: column.tolist() for name, column in columns.items()}


def draw_centres(
    structure: Structure, posterior: Posterior, seed: int, states: int, repeats: int
) -> pl.DataFrame:
    survey, kept = structure.survey, posterior.arrays["states"]
    count = min(whole_number("states", states, 1, 10**9), len(kept))
    repeats = whole_number("repeats", repeats, 1, 10**6)
    chosen = np.arange(count) * len(kept) // count
    kept_sizes = posterior.draws["N"].to_numpy()[kept]
    if kept_sizes[chosen].sum() * repeats > MOST_CENTRES:
        raise ModelError(
            f"That would draw more than {MOST_CENTRES:,} activity centres. Ask for fewer, or "
            f"give the model a {option('max_abundance')} if the data leave N unbounded."
        )
    populations = np.split(posterior.arrays["centres"], kept_sizes.cumsum()[:-1])
    if repeats == 1:
        found = np.concatenate([populations[state] for state in chosen])
    else:
        rows = posterior.draws[kept[chosen]].iter_rows(named=True)
        fields = encode(structure, Records.of(survey), structure.abundance).fields
        listed = [
            {
                "session": 0,
                "values": structure.parameters.values(row).tolist(),
                "animals": _animals(populations[state]),
            }
            for row, state in zip(rows, chosen, strict=True)
        ]
        settings = Run.parse(seed=seed).encode()
        found = centres_array(
            _engine.thinning_centres(json.dumps(fields), json.dumps(listed), repeats, settings)
        )
    sizes = kept_sizes[chosen].repeat(repeats)
    population = np.arange(len(sizes)).repeat(sizes)
    animal = np.arange(len(found)) - (sizes.cumsum() - sizes)[population]
    nothing = pl.Series([None], dtype=pl.String).gather(np.zeros_like(animal))
    return pl.DataFrame(
        {
            "state": kept[chosen][population // repeats],
            "repeat": population % repeats,
            "individual": _identities(survey).gather(animal.clip(max=len(survey.individuals))),
            "partner": nothing,
            "class": nothing,
            "x": found[:, 0],
            "y": found[:, 1],
            "weight": np.ones(len(found)),
        }
    )
