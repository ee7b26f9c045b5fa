"""What follows from a spatial fit's draws: activity centres and detection curves."""

from __future__ import annotations

import json
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from ... import _engine
from ...data import Survey
from ...errors import ModelError, option
from ..parameters import Floats
from ..posterior import Posterior
from ..run import Run, whole_number
from .encode import by_group
from .structure import Structure

if TYPE_CHECKING:
    from .matching import MatchingModel

MOST_CENTRES = 20_000_000
_RECORD_NAMES = {"B": "both sides", "L": "left", "R": "right", "": "any record"}


def draw_centres(
    model: MatchingModel, survey: Survey, posterior: Posterior, seed: int, states: int, repeats: int
) -> pl.DataFrame:
    structure, data_sets, designs = model.describe_to_engine(survey, seed)
    kept = posterior.arrays["states"]
    count = min(whole_number("states", states, 1, 10**9), len(kept))
    chosen = np.arange(count) * len(kept) // count
    rows = posterior.draws[kept[chosen]]
    if rows["N"].to_numpy().sum() * whole_number("repeats", repeats, 1, 10**6) > MOST_CENTRES:
        raise ModelError(
            f"That would draw more than {MOST_CENTRES:,} activity centres. Ask for fewer, or "
            f"give the model a {option('max_abundance')} if the data leave N unbounded."
        )
    values = [structure.parameters.values(row).tolist() for row in rows.iter_rows(named=True)]
    partners = posterior.arrays["partners"][chosen].tolist()
    frames = []
    for data, design, (column, stacked) in zip(
        data_sets, designs, model._populations(), strict=False
    ):
        sizes = np.rint(rows[column].to_numpy() * stacked).astype(int).tolist()
        listed = json.dumps(
            [
                {"values": its_values, "partners": its_partners, "abundance": size}
                for its_values, its_partners, size in zip(values, partners, sizes, strict=True)
            ]
        )
        found = _engine.spatial_centres(design, listed, repeats, Run.parse(seed=seed).encode())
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
    curves: dict[str, list[Floats]] = {}
    for row in draws.iter_rows(named=True):
        values = structure.parameters.values(row)
        sigmas = by_group(structure).evaluate(values)
        rates = [np.broadcast_to(rate.evaluate(values), shape) for rate in structure.rates]
        for group, label in enumerate(structure.classes.group_labels):
            g = np.exp(-0.5 * (np.asarray(distances) / sigmas[group]) ** 2)
            for place, where in places.items():
                typical = [rate[group, 0][where].mean() for rate in rates]
                for flank, chance in structure.model._chances(
                    typical, g, np.ones(()), paired
                ).items():
                    if flank != "B" or paired:
                        name = ", ".join(filter(None, [place or _RECORD_NAMES[flank], label]))
                        curves.setdefault(name, []).append(chance)
    return {name: np.array(curve) for name, curve in curves.items()}
