"""Names a spatial sampler's draws, and says what must be said of several sessions."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from ...errors import ModelError
from ...wording import argument
from ..parameters import Floats
from .density import SESSION_EFFECTS
from .names import DENSITY_UNIT, in_session
from .structure import Structure


def name_draws(
    structure: Structure, values: Floats, counts: Sequence[Mapping[str, Any]]
) -> tuple[dict[str, Any], dict[str, str]]:
    """The columns of a fit's draws and their units. ``counts`` holds each session's numbers of
    animals, under the names that a survey of one session gives them."""
    parts = list(zip(structure.parts, counts, strict=True))
    totals = {in_session("N", part.session): own["N"] for part, own in parts}
    densities = {
        in_session("density", part.session): own["N"] / part.hundreds_of_km2 for part, own in parts
    }
    others = {
        in_session(name, part.session): own[name]
        for name in dict.fromkeys(name for own in counts for name in own if name != "N")
        for part, own in parts
        if name in own
    }
    reported = structure.parameters.report(values)
    for name in densities.keys() & reported.keys():
        raise ModelError(f"Two parameters would be called {name}. Rename a session or a covariate.")
    derived = structure.model._derived(reported)
    columns = totals | densities | _with_mean_sigma(reported, derived) | derived | others
    units = dict.fromkeys([*totals, *others], "animals") | dict.fromkeys(densities, DENSITY_UNIT)
    units |= {"sigma": structure.survey.units} if "sigma" in derived else {}
    return columns, dict.fromkeys(columns, "") | structure.parameters.units | units


def _with_mean_sigma(reported: dict[str, Any], derived: Mapping[str, Any]) -> dict[str, Any]:
    """The sexes' mean sigma stands before their own."""
    if "sigma" not in derived:
        return reported
    items = list(reported.items())
    place = next(k for k, (name, _) in enumerate(items) if name.startswith("sigma["))
    return dict([*items[:place], ("sigma", derived["sigma"]), *items[place:]])


def default_notes(structure: Structure, *, divides_pixels: bool) -> list[str]:
    """What the model did by default that the user might not expect."""
    notes = []
    if structure.model.ties_sigma_of_sexes:
        notes.append(
            "Each sex has its own sigma, and sigma is their geometric mean. "
            f"{argument('sigma', '~1')} pools them, and {argument('traits', [])} leaves sex out."
        )
    if SESSION_EFFECTS in {term for term, _ in structure.parameters.effects.values()}:
        notes.append(
            f"Density varies among sessions beyond its formula, with sd[{SESSION_EFFECTS}]. "
            f"Without that, as with {argument('session_effects', False)}, slopes look too certain."
        )
    if divides_pixels:
        notes.append(
            "The mask's pixels are coarse beside sigma, so centres could lie anywhere in them."
        )
    return notes


def session_notes(structure: Structure) -> list[str]:
    if not structure.survey.sessions:
        return []
    return [
        "Each session is a closed population of its own. Repeat surveys of one site are treated "
        "as independent, so an animal that is seen in several counts once in each."
    ]


def describe_priors(structure: Structure) -> dict[str, str]:
    """Sessions whose N have the same prior share one entry."""
    own = {
        name: text for each in structure.abundances for name, text in each.describe_prior().items()
    }
    others = {k: v for k, v in structure.parameters.describe_priors().items() if k not in own}
    if len({*own.values()}) == 1 and len(own) > 1:
        own = {"N": f"{next(iter(own.values()))}, in each session"}
    return own | others


def roster_warnings(structure: Structure) -> list[str]:
    warnings = []
    if not structure.abundances and any(part.abundance.marked for part in structure.parts):
        warnings.append(
            "expected_density and its slopes describe only the animals that are not on the roster "
            "of marked ones. Each session's N and density count those too."
        )
    return warnings
