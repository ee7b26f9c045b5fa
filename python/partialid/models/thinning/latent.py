"""What the sampler knows beyond the parameters: whose the samples were, and where animals live."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ... import _engine
from ...errors import ModelError
from ...survey import Survey
from ...wording import argument
from ..parameters import Floats
from ..posterior import Posterior
from ..run import Run, whole_number
from ..spatial.latent import MOST_CENTRES
from ..spatial.records import Records
from ..spatial.structure import Structure
from .encode import encode
from .marks import MARKED
from .sites import Sites

#: Identified animals that are a less likely source than this are not listed.
_NEGLIGIBLE = 1e-6
_STORED = ("x", "y", "point", "class", "wear")


def _identities(survey: Survey) -> pl.Series:
    """The identified animals, and then a null for all the others."""
    return pl.Series([*survey.individuals["individual"], None], dtype=pl.String)


def sources_table(
    structure: Structure, sites: Sequence[Sites], found: Mapping[str, NDArray[Any]]
) -> pl.DataFrame:
    """``found`` has the fields of the engine's ``Sources``."""
    tables = []
    for number, (part, own) in enumerate(zip(structure.parts, sites, strict=True)):
        rows = {name: column[found["session"] == number] for name, column in found.items()}
        table = _sources(part.survey, own, rows)
        tables.append(
            table.with_columns(session=pl.lit(part.session)) if structure.survey.sessions else table
        )
    return pl.concat(tables)


def _shares(
    sites: Sites,
    counts: NDArray[np.intp],
    stations: NDArray[np.intp],
    found: Mapping[str, NDArray[Any]],
    animals: int,
) -> tuple[NDArray[np.int64], Floats]:
    """Of some samples, whose ``counts`` are by site: each station's number, and their shares from
    each identified animal and from all others."""
    samples = np.bincount(sites.station, counts)[stations].astype(np.int64)
    site, place = found["site"], np.searchsorted(stations, sites.station[found["site"]])
    identified = np.zeros((len(stations), animals))
    weight = counts[site] / samples[place].clip(1)
    np.add.at(identified, (place, found["history"]), found["chance"] * weight)
    return samples, np.column_stack([identified, 1 - identified.sum(axis=1)]).clip(0, 1)


def _sources(survey: Survey, sites: Sites, found: Mapping[str, NDArray[Any]]) -> pl.DataFrame:
    stations, animals = np.unique(sites.station[sites.unidentified > 0]), len(survey.individuals)
    samples, shares = _shares(sites, sites.unidentified, stations, found, animals)
    listed = shares >= _NEGLIGIBLE
    listed[:, -1] = True
    row, animal = np.nonzero(listed)
    order = np.lexsort((-shares[row, animal], row))
    row, animal = row[order], animal[order]
    table = pl.DataFrame(
        {
            "station": survey.stations["station"].gather(stations[row]),
            "samples": samples[row],
            "individual": _identities(survey).gather(animal),
            "probability": shares[row, animal],
        }
    )
    if not sites.marks:
        return table
    marked = sites.unidentified * (sites.marks["status"] == MARKED)
    samples, shares = _shares(sites, marked, stations, found, animals)
    chances = pl.Series(shares[row, animal].round(7)).set(pl.Series(samples[row] == 0), None)
    return table.with_columns(marked_samples=samples[row], marked_probability=chances)


def kept_arrays(output: Mapping[str, Any]) -> dict[str, NDArray[Any]]:
    """For ``Posterior.arrays``: the kept draws, their sessions' numbers of animals, and those."""
    states, sizes = output["states"].astype(np.int64), output["sizes"].sum(axis=3)
    kept_sizes = sizes.reshape(-1, sizes.shape[2])[states]
    return {"states": states, "sizes": kept_sizes, "centres": _stored(output["animals"])}


def _stored(animals: Mapping[str, NDArray[Any]]) -> Floats:
    """The engine's ``Animals`` as a fit stores them: a row for each."""
    return np.column_stack([animals[column] for column in _STORED])


def _animals(centres: Floats) -> dict[str, list[Any]]:
    """The inverse of ``_stored``."""
    columns = [*centres.T[:2], *centres.T[2:].astype(int)]
    return {name: column.tolist() for name, column in zip(_STORED, columns, strict=True)}


def draw_centres(
    whole: Structure,
    posterior: Posterior,
    seed: int,
    states: int,
    repeats: int,
    session: str | None,
) -> pl.DataFrame:
    structure, kept = whole.part(session), posterior.arrays["states"]
    survey, number, sessions = structure.survey, whole.parts.index(structure), len(whole.parts)
    count = min(whole_number("states", states, 1, 10**9), len(kept))
    repeats = whole_number("repeats", repeats, 1, 10**6)
    chosen = np.arange(count) * len(kept) // count
    all_sizes = posterior.draws[kept].select(part.abundance.name for part in whole.parts).to_numpy()
    kept_sizes = all_sizes[:, number]
    if kept_sizes[chosen].sum() * repeats > MOST_CENTRES:
        raise ModelError(
            f"That would draw more than {MOST_CENTRES:,} activity centres. Ask for fewer, or "
            f"give the model a {argument('max_abundance')} if the data leave N unbounded."
        )
    stored = posterior.arrays["centres"]
    # Fits that were saved without a column of classes had one class, and without wear no marks.
    stored = np.pad(stored, ((0, 0), (0, len(_STORED) - stored.shape[1])))
    populations = np.split(stored, all_sizes.ravel().cumsum()[:-1])[number::sessions]
    if repeats == 1:
        found = np.concatenate([populations[state] for state in chosen])
    else:
        rows = posterior.draws[kept[chosen]].iter_rows(named=True)
        records = [Records.of(part.survey) for part in whole.parts]
        fields = encode(whole, records, [MOST_CENTRES] * sessions).fields
        fields["divides_pixels"] = posterior.sampler.get("divides_pixels", False)
        listed = [
            {
                "session": number,
                "values": structure.parameters.values(row).tolist(),
                "animals": _animals(populations[state]),
            }
            for row, state in zip(rows, chosen, strict=True)
        ]
        settings = Run.parse(seed=seed).encode()
        found = _stored(
            _engine.thinning_centres(json.dumps(fields), json.dumps(listed), repeats, settings)
        )
    sizes = kept_sizes[chosen].repeat(repeats)
    population = np.arange(len(sizes)).repeat(sizes)
    animal = np.arange(len(found)) - (sizes.cumsum() - sizes)[population]
    nothing = pl.Series([None], dtype=pl.String).gather(np.zeros_like(animal))
    labels = pl.Series([label or None for label in structure.classes.labels], dtype=pl.String)
    return pl.DataFrame(
        {
            "state": kept[chosen][population // repeats],
            "repeat": population % repeats,
            "individual": _identities(survey).gather(animal.clip(max=len(survey.individuals))),
            "partner": nothing,
            "class": labels.gather(found[:, 3].astype(np.int64)),
            "x": found[:, 0],
            "y": found[:, 1],
            "weight": np.ones(len(found)),
        }
    )
