"""Refuses a model whose posterior neither the data nor the priors limit."""

from collections.abc import Sequence
from itertools import compress

import numpy as np

from partialid.models.spatial.records import RecordArrays

from ...data.arrays import Floats
from ...priors import Continuous
from ...wording import argument, listed
from ..doubts import improper
from ..formula.terms import INTERCEPT
from ..labels import Label
from ..parameters import Predictor
from .bound import BoundModel, BoundSession
from .density import EXPECTED


def limits_abundance(bound: BoundModel) -> bool:
    """Whether the user's priors, or a limit, bound every session's N."""
    if bound.abundances:
        return all(each.is_proper for each in bound.abundances)
    return EXPECTED in bound.parameters.chosen


def has_informative_prior(bound: BoundModel, name: str) -> bool:
    """Whether the priors keep ``name``, or each of its levels or its intercept, away from zero."""
    priors = bound.parameters.priors
    if Label(name, term=INTERCEPT).name in priors:
        return True
    levels = [priors[key] for key in bound.parameters.index.of(name) if key in priors]
    family = [priors[name]] if name in priors else levels
    return all(isinstance(prior, Continuous) and prior.avoids_zero for prior in family)


def has_moves(part: BoundSession, identified: RecordArrays) -> bool:
    """Whether an animal was identified or caught at two places, or wore a collar."""
    places = np.column_stack([identified.history, part.design.xy[identified.station]])
    if part.marks.kind == "captured" and (marking := part.session.marking) is not None:
        animal, trap = np.nonzero(marking.counts)
        places = np.vstack([places, np.column_stack([animal, marking.xy[trap]])])
    moved = len(np.unique(places, axis=0)) > len(np.unique(places[:, 0]))
    return moved or any(collar.spread for collar in part.collars)


def sigma_remedies() -> str:
    example = argument("priors", {"sigma": "LogNormal(0, 0.3, unit=km)"})
    return (
        f"Give sigma an informative prior, from telemetry or a similar study ({example} says "
        f"about 1 km); or add collars, or give {argument('max_abundance')}."
    )


def _fixed_rows(bound: BoundModel, predictor: Predictor) -> Floats:
    """A column for each of the engine's values, without the random effects."""
    rows = np.unique(predictor.index)
    names = list(bound.parameters.units)
    matrix = np.zeros((len(rows), len(names)))
    slopes = slice(predictor.first, predictor.first + predictor.design.shape[1])
    matrix[:, slopes] = predictor.design[rows]
    np.put_along_axis(matrix, predictor.all_picks[rows], 1.0, axis=1)
    return matrix[:, [bound.parameters.index[name].family != "effect" for name in names]]


def _with_own_sigma(bound: BoundModel, informed: Sequence[bool]) -> list[BoundSession]:
    """The sessions whose sigma does not follow from those that are ``informed``."""
    rows = {part: _fixed_rows(bound, part.sigma_by_group) for part in bound.sessions}
    known = np.unique(np.vstack([*compress(rows.values(), informed)]), axis=0)
    others = [part for part, is_so in zip(rows, informed, strict=True) if not is_so]
    rank = np.linalg.matrix_rank
    return [part for part in others if rank(np.vstack([known, rows[part]])) > rank(known)]


def require_own_evidence(
    bound: BoundModel, moved: Sequence[bool], recaptured: Sequence[bool]
) -> None:
    """A session with an N and a detection parameter of its own needs records that inform that.

    ``moved`` says of each session whether anything measured sigma there."""
    if not bound.abundances or len(bound.sessions) == 1:
        return
    parameters = bound.parameters

    def lacks_prior(part: BoundSession, name: str) -> bool:
        own = Label(name, session=part.name).name
        return not part.abundance.is_proper and parameters.is_default(own, name)

    if any(moved) and not all(moved):
        own = [part for part in _with_own_sigma(bound, moved) if lacks_prior(part, "sigma")]
        if names := [part.name for part in own]:
            raise improper(
                "no-spatial-recaptures",
                f"Session {listed(names, 6)} has a sigma of its own and no spatial recaptures, so "
                "nothing limits its N. Let the sessions share what they show with "
                f"{argument('sigma', '~(1 | session)')}, give sigma an informative prior, or leave "
                "the session out.",
            )
    name = bound.model.formula_fields[0]
    if bound.model.formula(name).lone_variable == "session":
        without = [p for p, is_so in zip(bound.sessions, recaptured, strict=True) if not is_so]
        own = [part for part in without if Label(name, session=part.name).name in parameters.priors]
        if names := [part.name for part in own if lacks_prior(part, name)]:
            raise improper(
                "no-recaptures",
                f"Session {listed(names, 6)} has a {name} of its own and no recaptures, so nothing "
                f"limits its N. Let the sessions share {name}, give it an informative prior, or "
                "leave the session out.",
            )
