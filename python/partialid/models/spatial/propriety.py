"""Refuses a model whose posterior neither the data nor the priors limit."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...priors import Continuous
from ...wording import argument, listed
from ..doubts import improper
from ..parameters import Floats, Predictor, split_name
from .density import EXPECTED
from .structure import Structure


def limits_abundance(structure: Structure) -> bool:
    """Whether the user's priors, or a limit, bound every session's N."""
    if structure.abundances:
        return all(each.is_proper for each in structure.abundances)
    return EXPECTED in structure.parameters.chosen


def has_informative_prior(structure: Structure, name: str) -> bool:
    """Whether the priors keep ``name``, or each of its levels or its intercept, away from zero."""
    priors = structure.parameters.priors
    if f"{name}[Intercept]" in priors:
        return True
    family = [priors[name]] if name in priors else _of_levels(structure, name)
    return all(isinstance(prior, Continuous) and prior.avoids_zero for prior in family)


def _of_levels(structure: Structure, name: str) -> list[object]:
    return [p for key, p in structure.parameters.priors.items() if split_name(key)[0] == name]


def sigma_remedies() -> str:
    example = argument("priors", {"sigma": "LogNormal(0, 0.3, unit=km)"})
    return (
        f"Give sigma an informative prior, from telemetry or a similar study ({example} says "
        f"about 1 km); or add collars, or give {argument('max_abundance')}."
    )


def _fixed_rows(structure: Structure, predictor: Predictor) -> Floats:
    """A column for each of the engine's values, without the random effects."""
    rows = np.unique(predictor.index)
    names = list(structure.parameters.units)
    matrix = np.zeros((len(rows), len(names)))
    slopes = slice(predictor.first, predictor.first + predictor.design.shape[1])
    matrix[:, slopes] = predictor.design[rows]
    np.put_along_axis(matrix, predictor.all_picks[rows], 1.0, axis=1)
    return matrix[:, [name not in structure.parameters.effects for name in names]]


def _with_own_sigma(structure: Structure, informed: Sequence[bool]) -> list[Structure]:
    """The sessions whose sigma does not follow from those that are ``informed``."""
    rows = [_fixed_rows(structure, part.sigma_by_group) for part in structure.parts]
    known = np.unique(
        np.vstack([own for own, is_so in zip(rows, informed, strict=True) if is_so]), axis=0
    )
    rank = np.linalg.matrix_rank(known)
    return [
        part
        for part, own, is_so in zip(structure.parts, rows, informed, strict=True)
        if not is_so and np.linalg.matrix_rank(np.vstack([known, own])) > rank
    ]


def require_own_evidence(
    structure: Structure, moved: Sequence[bool], recaptured: Sequence[bool]
) -> None:
    """A session with an N and a detection parameter of its own needs records that inform that.

    ``moved`` says of each session whether anything measured sigma there."""
    if not structure.abundances or not structure.survey.sessions:
        return
    parameters = structure.parameters

    def lacks_prior(part: Structure, name: str) -> bool:
        own = f"{name}[{part.session}]"
        return not part.abundance.is_proper and parameters.is_default(own, name)

    if any(moved) and not all(moved):
        own = [part for part in _with_own_sigma(structure, moved) if lacks_prior(part, "sigma")]
        if names := [str(part.session) for part in own]:
            raise improper(
                "no-spatial-recaptures",
                f"Session {listed(names, 6)} has a sigma of its own and no spatial recaptures, so "
                "nothing limits its N. Let the sessions share what they show with "
                f"{argument('sigma', '~(1 | session)')}, give sigma an informative prior, or leave "
                "the session out.",
            )
    for name in structure.model._encounter_formulas(structure.survey)[:1]:
        names = [
            str(part.session)
            for part, is_so in zip(structure.parts, recaptured, strict=True)
            if not is_so
            and f"{name}[{part.session}]" in parameters.priors
            and lacks_prior(part, name)
        ]
        if names and structure.model.formula(name).lone_variable == "session":
            raise improper(
                "no-recaptures",
                f"Session {listed(names, 6)} has a {name} of its own and no recaptures, so nothing "
                f"limits its N. Let the sessions share {name}, give it an informative prior, or "
                "leave the session out.",
            )
