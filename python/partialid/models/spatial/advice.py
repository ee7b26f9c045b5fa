"""Plain-language warnings about a spatial fit."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

import numpy as np
import shapely

from ...data import Survey
from ...errors import Concern, ModelError, option
from ...priors import Continuous, Uniform
from ...wording import figure, listed
from ..parameters import FEWEST_POOLED, REAL, Floats, split_name
from .collars import outside_warnings
from .density import EXPECTED
from .guesses import station_xy
from .records import Records
from .structure import Structure

_MANY_CLASSES = 8


def require_recaptures(structure: Structure, records: Sequence[Records]) -> None:
    """Without recaptures, ever more animals that are ever harder to detect fit just as well.

    ``records`` has each session's."""
    parameters, abundances = structure.parameters, structure.abundances
    proper = (
        all(each.is_proper for each in abundances) if abundances else EXPECTED in parameters.chosen
    )
    if proper or any(each.has_recaptures() for each in records):
        return
    marked_seen = any(
        part.survey.individuals["marked"].to_numpy()[own.history].any()
        for part, own in zip(structure.parts, records, strict=True)
    )
    name, prior = next(
        x for x in parameters.priors.items() if split_name(x[0])[0] not in ("N", "sd")
    )
    if not (marked_seen or (isinstance(prior, Continuous) and prior.avoids_zero)):
        raise ModelError(
            "No history has a second record. With no recaptures the data set no upper limit on N "
            f"and the posterior is improper. Give {option('max_abundance')}, a NegativeBinomial "
            f"prior on N, or an informative prior such as a LogNormal on {name}."
        )


def spatial_recapture_warnings(structure: Structure, records: Sequence[Records]) -> list[str]:
    sessions = zip(structure.parts, records, strict=True)
    if any(own.has_spatial_recaptures(part.survey) or part.collars for part, own in sessions):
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
        and ((draws := each.read(values)) > 0.75 * cap).mean() > 0.01
        and draws.max() > 0.9 * cap
    ]
    warnings += _repeated_prior_warnings(structure) + _many_classes_warnings(structure)
    typical = np.median(values.reshape(-1, values.shape[-1])[::10], axis=0)
    return warnings + outside_warnings(structure) + _buffer_warnings(structure, typical)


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


def _many_classes_warnings(structure: Structure) -> list[str]:
    """The flat prior on shares counts for one animal in every class. If that rivals the data, a
    common class looks rare, and two histories in it look too much like one animal."""
    classes, histories = len(structure.classes), len(structure.survey.individuals)
    if classes < max(_MANY_CLASSES, histories / 2) or not structure.parameters.is_default("share"):
        return []
    weaker = option("priors", {"share": f"Dirichlet({4 / classes:.1g})"})
    return [
        f"The traits make {classes} classes, for {histories} histories. The flat prior on their "
        "shares then counts for as much as the data, which favours matches and lowers N. Use fewer "
        f"traits or levels, or give {weaker}."
    ]


def _edge_gap(survey: Survey) -> float:
    """The distance from a station that a quarter of the state space's outer edge lies within."""
    if survey.state_space.pixel_area is not None:
        return np.inf
    outlines = shapely.multilinestrings(
        shapely.get_exterior_ring(shapely.get_parts(survey.state_space.geometry))
    )
    edge = shapely.line_interpolate_point(outlines, np.arange(64) / 64, normalized=True)
    offsets = shapely.get_coordinates(edge)[:, None] - station_xy(survey)
    return float(np.quantile(np.linalg.norm(offsets, axis=2).min(axis=1), 0.25))


def _buffer_warnings(structure: Structure, values: Floats) -> list[str]:
    decay, units = structure.decay, structure.survey.units
    found = [
        (_edge_gap(part.survey), float(part.sigma_by_group.evaluate(values).max()), part.session)
        for part in structure.parts
    ]
    if not (tight := [each for each in found if each[0] < decay.enough * each[1]]):
        return []
    gap, sigma, _ = min(tight, key=lambda each: each[0] / each[1])
    sessions = [session for *_, session in tight if session is not None]
    where = f" in session{'s' * (len(tight) > 1)} {listed(sessions, 6)}" * bool(sessions)
    return [
        f"The buffer is too small for sigma{where}: much of the state space's edge is within "
        f"{figure(gap)} {units} of a station, and sigma is about {figure(sigma)} {units}. Animals "
        "centred outside could have been detected, which inflates density. Use a buffer of "
        f"{figure(decay.ample * max(each[1] for each in tight))} {units}, unless the edge is a "
        "real limit of the habitat."
    ]
