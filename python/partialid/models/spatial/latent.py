"""What follows from a spatial fit's draws: activity centres and detection curves."""

from typing import Any, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ...data.arrays import Floats, Ints
from ...errors import ModelError
from ...wording import argument
from ..parameters import Predictor
from ..posterior import Posterior, as_columns
from ..run import whole_number
from .bound import BoundSession, Shared

MOST_CENTRES = 20_000_000
_RECORD_NAMES = {"B": "both sides", "L": "left", "R": "right", "": "any record"}


class Kept(NamedTuple):
    """The kept states to draw populations for, and how many for each."""

    posterior: Posterior
    seed: int
    #: Their places among all that were kept.
    chosen: Ints
    repeats: int


def chosen_states(posterior: Posterior, states: int) -> Ints:
    """The places of so many of the kept states, evenly spaced."""
    kept = len(posterior.arrays["states"])
    count = min(whole_number("states", states, 1, 10**9), kept)
    return np.arange(count) * kept // count


def require_few_enough(sizes: NDArray[Any], repeats: int) -> None:
    if sizes.sum() * whole_number("repeats", repeats, 1, 10**6) > MOST_CENTRES:
        raise ModelError(
            f"That would draw more than {MOST_CENTRES:,} activity centres. Ask for fewer, or "
            f"give the model a {argument('max_abundance')} if the data leave N unbounded."
        )


def class_names(bound: Shared) -> pl.Series:
    return pl.Series([label or None for label in bound.classes.labels], dtype=pl.String)


def detection_curve(
    part: BoundSession, draws: pl.DataFrame, distances: Floats
) -> dict[str, Floats]:
    """For each kind of record, its chance on one occasion, by draw and distance.

    That is for a naive animal at an average working station; count models give the mean.
    """
    design, shape = part.design, part.shape + part.in_use.shape
    places = {"": part.in_use}
    if len(design.methods) > 1:
        of_station = design.stations["method"].to_numpy()[:, None]
        places = {method: part.in_use & (of_station == method) for method in design.methods}
    paired = np.array(float(design.paired_effort.any()))
    values = part.parameters.unreport(as_columns(draws))
    by_group = part.sigma_by_group
    sigmas, curves = np.array([by_group.evaluate(each) for each in values]), {}
    for group, label in enumerate(part.classes.group_labels):
        g = np.exp(-part.decay.fall((np.asarray(distances) / sigmas[:, group, None]) ** 2))
        for place, where in places.items():
            typical = [
                _mean(rate.rows(np.broadcast_to(rate.index, shape)[group, 0][where]), values)
                for rate in part.rates
            ]
            for flank, chance in part.model.chances(typical, g, np.ones(()), paired).items():
                if flank != "B" or paired:
                    curves[", ".join(filter(None, [place or _RECORD_NAMES[flank], label]))] = chance
    return curves


def _mean(predictor: Predictor, values: Floats) -> Floats:
    """The mean of its entries, in a row for each row of ``values``."""
    rows, counts = np.unique(predictor.index, return_counts=True)
    distinct = predictor.rows(rows)
    return np.array([[distinct.evaluate(each) @ counts / len(predictor.index)] for each in values])
