"""What the sampler knows beyond the parameters: whose the samples were, and where animals live."""

from __future__ import annotations

import json

import numpy as np
import polars as pl

from ... import _engine
from ...data import Survey
from ...errors import ModelError, option
from ..parameters import Floats
from ..posterior import Posterior
from ..run import Run, whole_number
from ..spatial.latent import MOST_CENTRES
from ..spatial.records import Records
from ..spatial.structure import Structure
from .encode import Sites, encode

#: Identified animals that are a less likely source than this are not listed.
_NEGLIGIBLE = 1e-6


def _identities(survey: Survey) -> pl.Series:
    """The identified animals, and then a null for all the others."""
    return pl.Series([*survey.individuals["individual"], None], dtype=pl.String)


def sources_table(survey: Survey, sites: Sites, chances: Floats) -> pl.DataFrame:
    """``chances`` is by site with unidentified samples, and by identified animal."""
    piles = len(chances)
    stations, place = np.unique(sites.station[:piles], return_inverse=True)
    samples = np.bincount(place, sites.unidentified[:piles]).astype(np.int64)
    identified = np.zeros((len(stations), chances.shape[1]))
    np.add.at(identified, place, chances * (sites.unidentified[:piles] / samples[place])[:, None])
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
        records, rows = Records.of(survey), posterior.draws[kept[chosen]].iter_rows(named=True)
        design = encode(structure, records, Sites.of(structure, records), structure.abundance)
        listed = [
            (structure.parameters.values(row).tolist(), populations[state].tolist())
            for row, state in zip(rows, chosen, strict=True)
        ]
        found = _engine.thinning_centres(
            json.dumps(design), json.dumps(listed), repeats, Run.parse(seed=seed).encode()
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
