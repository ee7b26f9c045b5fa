"""Activity centres, drawn for the matchings that a fit kept."""

import json
from collections.abc import Sequence
from dataclasses import replace
from itertools import takewhile

import numpy as np
import polars as pl

from partialid import _engine
from partialid.models.spatial.encode import named_rows

from ...labels import Label
from ...posterior import as_columns
from ...run import Run
from ..bound import BoundSession
from ..latent import Kept, class_names, require_few_enough
from ..optional_terms import GHOSTS
from .encode import DataSet, encode_stratum


def matched_centres(part: BoundSession, every: Sequence[DataSet], wanted: Kept) -> pl.DataFrame:
    """``every`` has the data sets of all the sessions."""
    data_sets, stacked = [data for data in every if data.part is part], part.model.populations
    posterior, seed, chosen, repeats = wanted
    kept = posterior.arrays["states"][chosen]
    rows = as_columns(posterior.draws[kept])
    require_few_enough(rows[part.abundance.name], repeats)
    values = part.parameters.unreport(rows)
    # The session's columns of the kept matchings, with its right histories numbered from 0.
    earlier = takewhile(lambda data: data.part is not part, every)
    sides = [side for data in earlier for side in data.individuals["side"]]
    first, lefts = sides.count("left"), int((data_sets[0].individuals["side"] == "left").sum())
    partners = posterior.arrays["partners"][chosen][:, first : first + lefts]
    partners = np.where(partners < 0, -1, partners - sides.count("right"))
    divides = posterior.sampler.get("divides_pixels", False)
    settings = Run.parse(seed=seed).encode()
    frames = []
    for data in data_sets:
        sizes = np.rint(rows[Label(data.size, session=part.name).name] * stacked).astype(int)
        ghosts = rows.get(replace(GHOSTS, session=part.name).name, 0 * sizes)
        listed = named_rows(values=values, partners=partners, abundance=sizes, ghosts=ghosts)
        design = json.dumps(encode_stratum(data))
        found = _engine.spatial_centres(design, json.dumps(listed), repeats, settings, divides)
        ids = pl.Series([*data.individuals["individual"], None], dtype=pl.String)
        columns = {
            "state": kept[found["state"]],
            "repeat": found["repeat"],
            "individual": ids.gather(found["history"] % len(ids)),
            "partner": ids.gather(found["partner"] % len(ids)),
            "class": class_names(part).gather(found["class"]),
            "x": found["x"],
            "y": found["y"],
        }
        frames.append(pl.DataFrame(columns))
    return pl.concat(frames).with_columns(weight=pl.lit(1 / (stacked * len(frames))))
