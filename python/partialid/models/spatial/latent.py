"""What follows from a spatial fit's draws: activity centres and detection curves."""

from __future__ import annotations

import json
from collections.abc import Sequence
from functools import lru_cache
from itertools import takewhile
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ... import _engine
from ...errors import ModelError
from ...survey import Survey
from ...wording import argument
from ..parameters import Floats, Predictor
from ..posterior import Posterior
from ..run import Run, whole_number
from .encode import DataSet, encode
from .names import in_session
from .structure import Structure

if TYPE_CHECKING:
    from .matching import MatchingModel
    from .model import SpatialModel

MOST_CENTRES = 20_000_000
_RECORD_NAMES = {"B": "both sides", "L": "left", "R": "right", "": "any record"}


@lru_cache(maxsize=1)
def bound(model: SpatialModel, survey: Survey, seed: int) -> Structure:
    """Every session's map and curve asks for the same one."""
    return model.bind(survey, seed)


def _partners_in(
    part: Structure, data_sets: Sequence[DataSet], partners: NDArray[Any]
) -> NDArray[Any]:
    """One session's columns of the kept matchings, with its right histories numbered from 0."""
    earlier = takewhile(lambda data: data.structure is not part, data_sets)
    sides = [side for data in earlier for side in data.individuals["side"]]
    first = sides.count("left")
    own = next(data for data in data_sets if data.structure is part).individuals["side"]
    columns = partners[:, first : first + int((own == "left").sum())]
    return np.where(columns < 0, -1, columns - sides.count("right"))


def draw_centres(
    model: MatchingModel,
    survey: Survey,
    posterior: Posterior,
    seed: int,
    states: int,
    repeats: int,
    session: str | None,
) -> pl.DataFrame:
    whole = bound(model, survey, seed)
    structure = whole.part(session)
    every = [data for part in whole.parts for data in model._data_sets(part)]
    data_sets = [data for data in every if data.structure is structure]
    designs = [json.dumps(encode(data, model._observation)) for data in data_sets]
    kept = posterior.arrays["states"]
    count = min(whole_number("states", states, 1, 10**9), len(kept))
    chosen = np.arange(count) * len(kept) // count
    rows = posterior.draws[kept[chosen]]
    if (
        rows[structure.abundance.name].to_numpy().sum() * whole_number("repeats", repeats, 1, 10**6)
        > MOST_CENTRES
    ):
        raise ModelError(
            f"That would draw more than {MOST_CENTRES:,} activity centres. Ask for fewer, or "
            f"give the model a {argument('max_abundance')} if the data leave N unbounded."
        )
    values = structure.values({each.name: each.to_numpy() for each in rows}).tolist()
    partners = _partners_in(structure, every, posterior.arrays["partners"][chosen]).tolist()
    frames = []
    for data, design, (column, stacked) in zip(
        data_sets, designs, model._populations(), strict=False
    ):
        sizes = (
            np.rint(rows[in_session(column, structure.session)].to_numpy() * stacked)
            .astype(int)
            .tolist()
        )
        listed = json.dumps(
            [
                {"values": its_values, "partners": its_partners, "abundance": size}
                for its_values, its_partners, size in zip(values, partners, sizes, strict=True)
            ]
        )
        divides = posterior.sampler.get("divides_pixels", False)
        settings = Run.parse(seed=seed).encode()
        found = _engine.spatial_centres(design, listed, repeats, settings, divides)
        ids = pl.Series([*data.individuals["individual"], None], dtype=pl.String)
        columns = {
            "state": kept[chosen][found["state"]],
            "repeat": found["repeat"],
            "individual": ids.gather(found["history"] % len(ids)),
            "partner": ids.gather(found["partner"] % len(ids)),
            "class": pl.Series(
                [c or None for c in structure.classes.labels], dtype=pl.String
            ).gather(found["class"]),
            "x": found["x"],
            "y": found["y"],
        }
        frames.append(
            pl.DataFrame(columns).with_columns(weight=pl.lit(1 / (stacked * len(designs))))
        )
    return pl.concat(frames)


def detection_curve(
    structure: Structure, draws: pl.DataFrame, distances: Floats
) -> dict[str, Floats]:
    survey, shape = structure.survey, structure.shape + structure.in_use.shape
    places = {"": structure.in_use}
    if len(survey.methods) > 1:
        of_station = survey.stations["method"].to_numpy()[:, None]
        places = {method: structure.in_use & (of_station == method) for method in survey.methods}
    paired = np.array(float(survey.paired_effort.any()))
    values = structure.values({each.name: each.to_numpy() for each in draws})
    by_group = structure.sigma_by_group
    sigmas, curves = np.array([by_group.evaluate(each) for each in values]), {}
    for group, label in enumerate(structure.classes.group_labels):
        g = np.exp(-structure.decay.fall((np.asarray(distances) / sigmas[:, group, None]) ** 2))
        for place, where in places.items():
            typical = [
                _mean(rate.rows(np.broadcast_to(rate.index, shape)[group, 0][where]), values)
                for rate in structure.rates
            ]
            for flank, chance in structure.model._chances(typical, g, np.ones(()), paired).items():
                if flank != "B" or paired:
                    curves[", ".join(filter(None, [place or _RECORD_NAMES[flank], label]))] = chance
    return curves


def _mean(predictor: Predictor, values: Floats) -> Floats:
    """The mean of its entries, in a row for each row of ``values``."""
    rows, counts = np.unique(predictor.index, return_counts=True)
    distinct = predictor.rows(rows)
    return np.array([[distinct.evaluate(each) @ counts / len(predictor.index)] for each in values])
