"""A fit's plots, by name."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import matplotlib

from ...errors import PartialIdError, suggest
from . import checks, effects, identity, maps, overview, parameters
from .style import SETTINGS, Plot

if TYPE_CHECKING:
    from ..fit import Fit

PLOTS: dict[str, Callable[..., Plot]] = {
    "overview": overview.overview,
    "survey": maps.survey,
    "density": maps.density,
    "centres": maps.centres,
    "detection": parameters.detection,
    "effects": effects.effects,
    "trace": parameters.trace,
    "posterior": parameters.posterior,
    "matches": identity.matches,
    "history": identity.history,
    "sources": maps.sources,
    "probabilities": parameters.probabilities,
    "checks": checks.checks,
}


def plot(fit: Fit, kind: str, options: Mapping[str, Any]) -> Plot:
    if not isinstance(kind, str) or kind not in PLOTS:
        raise PartialIdError(f"There is no plot called {kind!r}. {suggest(str(kind), PLOTS)}")
    valid = list(inspect.signature(PLOTS[kind]).parameters)[1:]
    for name in options:
        if name not in valid:
            raise PartialIdError(f"The {kind} plot has no option {name!r}. {suggest(name, valid)}")
    with matplotlib.rc_context(SETTINGS):
        return PLOTS[kind](fit, **options)
