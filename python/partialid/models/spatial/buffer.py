"""Whether the state space holds all the animals that could be recorded, and its widening if not."""

import math

import numpy as np
import shapely

from ...data.arrays import Floats
from ...data.session import Session
from ...data.state_space import Space
from ...priors import NegativeBinomial
from ...survey import StateSpace, Survey
from ...wording import argument, figure, in_sessions, listed
from ..doubts import Doubt
from .bound import BoundModel, BoundSession
from .decay import DECAYS
from .options import SpatialOptions

#: An automatic buffer must be ample for this quantile of sigma.
_QUANTILE = 0.9
#: It is widened by this much more, so that the next run seldom asks again.
_MARGIN = 1.1
#: A given buffer stops a fit if it leaves out this share of the animals that would be recorded,
#: even at this quantile of sigma.
_MOST_LEFT_OUT, _LOW_QUANTILE = 0.05, 0.1
#: Centres at which that share is worked out.
_POINTS = 3000
#: Fixes that centre this many of their own sigmas outside the state space stop a fit.
_FAR_OUTSIDE = 0.5


def first_width(decay: str, space: Space) -> float | None:
    """The automatic buffer that a model with this decay starts from."""
    if space.automatic is None:
        return None
    spreads = {name: each.ample * each.sigma_per_spread for name, each in DECAYS.items()}
    factor = spreads[decay] / spreads["gaussian"]
    return float(f"{factor * space.automatic.first_width:.2g}")


def _can_be_laid_out(survey: Survey) -> bool:
    spaces = [session.space for session in survey.parts]
    has_options = all(s.automatic and s.automatic.options is not None for s in spaces)
    return has_options and not any(space.is_whole_world for space in spaces)


def with_first_buffer(model: SpatialOptions, survey: Survey) -> Survey:
    width = first_width(model.decay, survey.parts[0].space)
    if not width or width <= (survey.automatic_buffer or 0) or not _can_be_laid_out(survey):
        return survey
    return survey._widened(width, f"for the long tail of {model.decay} decay")


def may_widen(model: SpatialOptions, survey: Survey) -> bool:
    """An informative prior on N is about the area as it stands."""
    knows_n = any(isinstance(prior, NegativeBinomial) for prior in model.priors.values())
    return _can_be_laid_out(survey) and not knows_n


def widened(survey: Survey, ample: float | None) -> Survey | None:
    """The survey with an automatic buffer above ``ample``, unless it has one already."""
    if ample is None or ample <= (survey.automatic_buffer or math.inf):
        return None
    digits = 1 - math.floor(math.log10(_MARGIN * ample))
    width = round(math.ceil(_MARGIN * ample * 10**digits) / 10**digits, digits)
    return survey._widened(float(width), "to suit the fitted sigma")


def _largest_sigmas(bound: BoundModel, values: Floats) -> tuple[Floats, Floats]:
    """Some of the draws' values; and by those and session, the sigma of the widest class.

    Where ranges differ between animals, it is that of the animals that get recorded.
    """
    draws = values.reshape(-1, values.shape[-1])
    draws = draws[:: len(draws) // 400 + 1]
    predictors = [part.sigma_by_group for part in bound.sessions]
    every = predictors[0].rows(np.arange(len(predictors[0].design)))
    by_row = np.array([every.evaluate(draw) for draw in draws])
    by_row = by_row * bound.optional.recorded_sigma(draws)[:, None]
    return draws, np.column_stack([by_row[:, each.index].max(axis=1) for each in predictors])


def ample_buffer(bound: BoundModel, values: Floats) -> float | None:
    """The width that an automatic buffer needs, if it is one that may be widened."""
    if not may_widen(bound.model, bound.survey):
        return None
    sigmas = _largest_sigmas(bound, values)[1]
    widths = [bound.decay.ample * float(np.quantile(sigmas, _QUANTILE, axis=0).max())]
    for part in bound.sessions:
        centres = [collar.centre for collar in part.collars if collar.history is not None]
        widths += [float(np.hypot(*(part.design.xy - centre).T).min()) for centre in centres]
    return max(widths)


def _edge_gap(session: Session) -> float:
    """The distance from a station that a quarter of the state space's outer edge lies within."""
    rings = shapely.get_exterior_ring(shapely.get_parts(session.space.geometry))
    outlines = shapely.multilinestrings(rings)
    edge = shapely.line_interpolate_point(outlines, np.arange(64) / 64, normalized=True)
    offsets = shapely.get_coordinates(edge)[:, None] - session.design.xy
    return float(np.quantile(np.linalg.norm(offsets, axis=2).min(axis=1), 0.25))


def _chance_of_record(part: BoundSession, values: Floats, centres: Floats) -> Floats:
    """Roughly, for an animal at each of ``centres``: the hazard is taken to fall as ``g`` does."""
    hazards = part.station_hazards(values)
    shares = np.bincount(part.classes.groups, part.shares.evaluate(values))
    chance, stations = np.zeros(len(centres)), part.design.xy
    sigmas = part.sigma_by_group.evaluate(values)
    for hazard, share, sigma in zip(hazards, shares, sigmas, strict=True):
        for some in np.array_split(np.arange(len(centres)), len(stations) // 300 + 1):
            squared = ((centres[some, None] - stations) ** 2).sum(axis=2) / sigma**2
            chance[some] -= share * np.expm1(-np.exp(-part.decay.fall(squared)) @ hazard)
    return chance


def _share_left_out(part: BoundSession, values: Floats, sigma: float) -> float:
    """Of the animals that would be recorded, those centred beyond the buffer."""
    space, stations = part.space, part.design.xy
    width, shape = space.distance or 0.0, space.shape or "circles"
    reach = StateSpace.buffer(stations, width + part.decay.ample * sigma, shape=shape)
    centres = reach.sample(_POINTS, 0)
    inside = space.contains(centres)
    beyond = ~inside
    if space.kind != "buffer":
        # Where habitat ends short of the buffer's edge, no animals are missing beyond it.
        edge = StateSpace.buffer(stations, 0.9 * width, shape=shape).geometry
        lines = shapely.shortest_line(edge, shapely.points(centres))
        beyond &= space.contains(shapely.get_coordinates(lines)[::2])
    chance = _chance_of_record(part, values, centres)
    return float(chance[beyond].sum() / max(chance[inside | beyond].sum(), 1e-300))


def _buffer_doubts(bound: BoundModel, values: Floats) -> list[Doubt]:
    decay, units = bound.decay, bound.survey.units
    draws, sigmas = _largest_sigmas(bound, values)
    found = [
        (_edge_gap(part.session), float(np.median(own)), part, own)
        for part, own in zip(bound.sessions, sigmas.T, strict=True)
    ]
    if not (tight := [each for each in found if each[0] < decay.enough * each[1]]):
        return []
    gap, sigma, part, own = min(tight, key=lambda each: each[0] / each[1])
    ample = f"{figure(decay.ample * max(each[1] for each in tight))} {units}"
    where = in_sessions([each[2].name for each in tight])
    cause = (
        f"The buffer is too small for sigma{where}: much of "
        f"the state space's edge is within {figure(gap)} {units} of a station, and sigma is about "
        f"{figure(sigma)} {units}. Animals centred outside could have been detected, which "
        "inflates density."
    )
    if part.space.distance:
        # The draws about a low sigma, since the rates that go with it are higher.
        near = np.argsort(np.abs(own - np.quantile(own, _LOW_QUANTILE)))[: len(own) // 10 + 1]
        share = _share_left_out(part, np.median(draws[near], axis=0), sigma)
        if share > _MOST_LEFT_OUT:
            cause += f" They would be at least {share:.0%} of the animals recorded."
            remedy = f"Give a {argument('buffer')} of {ample}, or leave it out."
            return [Doubt("small-buffer", cause, remedy, stops=True)]
    remedy = f"Use a buffer of {ample}, unless the edge is a real limit of the habitat."
    return [Doubt("small-buffer", cause, remedy, stops=False)]


def _collar_doubts(bound: BoundModel) -> list[Doubt]:
    """A centre that must lie in the state space, far from its fixes, inflates sigma."""
    outside, stops = [], False
    for part in bound.sessions:
        for collar in part.collars:
            if collar.history is not None and not part.space.contains(np.array([collar.centre]))[0]:
                outside.append(collar.individual)
                distance = float(part.space.geometry.distance(shapely.Point(collar.centre)))
                own_sigma = math.sqrt(collar.spread / (2 * collar.count))
                stops |= distance > _FAR_OUTSIDE * own_sigma > 0
    if not outside:
        return []
    cause = (
        f"The fixes of {listed(outside, 5)} centre outside the state space, "
        "where no activity centre can lie, which inflates sigma."
    )
    return [Doubt("collar-outside", cause, "Widen the state space, or check the fixes.", stops)]


def edge_doubts(bound: BoundModel, values: Floats, ample: float | None) -> list[Doubt]:
    """``ample`` is the ``ample_buffer`` of ``values``, the engine's by chain and draw."""
    if all(part.space.is_whole_world for part in bound.sessions):
        return []
    if ample and ample > (bound.survey.automatic_buffer or 0):
        return []  # It is about to be widened.
    return _collar_doubts(bound) + _buffer_doubts(bound, values)
