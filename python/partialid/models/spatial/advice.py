"""Plain-language warnings about a spatial fit."""

from __future__ import annotations

from collections import Counter

import numpy as np
import shapely

from ...errors import Concern, ModelError, option
from ...priors import Continuous, Uniform
from ...wording import figure
from ..parameters import FEWEST_POOLED, REAL, Floats, split_name
from .encode import by_group
from .guesses import station_xy
from .records import Records
from .structure import Structure

#: An animal this many sigmas from every station is as good as undetectable.
_ENOUGH_SIGMAS = 2.5


def require_recaptures(structure: Structure, records: Records) -> None:
    """Without recaptures, ever more animals that are ever harder to detect fit just as well."""
    if records.has_recaptures() or structure.abundance.is_proper:
        return
    marked = structure.survey.individuals["marked"].to_numpy()
    priors = structure.parameters.priors.items()
    name, prior = next(each for each in priors if split_name(each[0])[0] not in ("N", "sd"))
    informed = isinstance(prior, Continuous) and prior.avoids_zero
    if not (informed or (structure.abundance.marked and marked[records.history].any())):
        raise ModelError(
            "No history has a second record. With no recaptures the data set no upper limit on N "
            f"and the posterior is improper. Give {option('max_abundance')}, a NegativeBinomial "
            f"prior on N, or an informative prior such as a LogNormal on {name}."
        )


def spatial_recapture_warnings(structure: Structure, records: Records) -> list[str]:
    if records.has_spatial_recaptures(structure.survey):
        return []
    return [
        "There are no spatial recaptures: no history has records at two places, so the data say "
        "little about sigma. Density is then overestimated, without limit if sigma can near zero. "
        "Give sigma an informative prior, from telemetry or a similar study."
    ]


def parameter_warnings(structure: Structure, values: Floats) -> list[str]:
    """``values`` holds the engine's values by chain and draw."""
    warnings: list[str] = [
        Concern.about(
            each.name,
            "The data hardly limit {}: the posterior reaches the top of the default prior "
            f"({figure(cap)} {each.unit}), and the estimates depend on that bound. Give a prior "
            "that reflects what is known.",
        )
        for each in structure.parameters.baselines
        if (cap := each.prior.support[1]) < each.scale.upper
        and (each.read(values) > 0.9 * cap).mean() > 0.01
    ]
    warnings += _repeated_prior_warnings(structure)
    typical = np.median(values.reshape(-1, values.shape[-1])[::10], axis=0)
    return warnings + _state_space_warnings(structure, by_group(structure).evaluate(typical))


def _repeated_prior_warnings(structure: Structure) -> list[str]:
    """A flat prior that the user gave to every level of a factor biases sigma and N."""
    flat = [
        b.key
        for b in structure.parameters.beliefs
        if isinstance(b.prior, Uniform) and b.scale is not REAL
    ]
    return [
        f"The Uniform prior on {key} applies to each of its {count} levels. Flat priors on many "
        "levels together favour high values, which can pull sigma and N far down. Leave it out, "
        "or give a prior that peaks where you expect the levels to lie."
        for key, count in Counter(flat).items()
        if count >= FEWEST_POOLED
    ]


def _state_space_warnings(structure: Structure, sigmas: Floats) -> list[str]:
    space, units = structure.survey.state_space, structure.survey.units
    if space.pixel_area is not None:
        return []
    outlines = shapely.multilinestrings(
        shapely.get_exterior_ring(shapely.get_parts(space.geometry))
    )
    edge = shapely.line_interpolate_point(outlines, np.arange(64) / 64, normalized=True)
    offsets = shapely.get_coordinates(edge)[:, None] - station_xy(structure.survey)
    gap = float(np.quantile(np.linalg.norm(offsets, axis=2).min(axis=1), 0.25))
    if gap >= _ENOUGH_SIGMAS * sigmas.max():
        return []
    return [
        f"The buffer is too small for sigma: much of the state space's edge is within {gap:.3g} "
        f"{units} of a station, and sigma is about {sigmas.max():.3g} {units}. Animals centred "
        f"outside could have been detected, which inflates density. Use a buffer of "
        f"{4 * sigmas.max():.3g} {units}, unless the edge is a real limit of the habitat."
    ]
