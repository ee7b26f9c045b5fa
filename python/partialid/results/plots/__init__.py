"""A fit's plots, by name."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from ...errors import PartialIdError
from ...wording import suggest
from ..charts import Chart, short
from ..sessions import chosen
from . import checks, effects, identity, maps, overview, parameters, sessions

if TYPE_CHECKING:
    from ..fit import Fit

PLOTS: dict[str, Callable[..., Chart]] = {
    "overview": overview.overview,
    "survey": maps.survey,
    "density": maps.density,
    "centres": maps.centres,
    "detection": parameters.detection,
    "effects": effects.effects,
    "sessions": sessions.sessions,
    "trace": parameters.trace,
    "posterior": parameters.posterior,
    "matches": identity.matches,
    "history": identity.history,
    "sources": maps.sources,
    "probabilities": parameters.probabilities,
    "checks": checks.checks,
}
#: These have a panel for each session unless given one.
_PANELLED = ("survey", "density")
#: These show one session: by default the first, or the one at the top of the table named.
_OF_ONE_SESSION = {
    "centres": "",
    "detection": "",
    "matches": "matches",
    "history": "matches",
    "sources": "sources",
}


def _default_session(fit: Fit, kind: str, individual: object) -> str | None:
    table = fit.posterior.tables.get(_OF_ONE_SESSION[kind])
    if None in fit._views or table is None or not len(table):
        return next(iter(fit._views))
    if individual is not None and len(own := fit.unmatched().filter(individual=str(individual))):
        return str(own[0, "session"])
    return str(table.sort("probability", descending=True, maintain_order=True)[0, "session"])


def chart(fit: Fit, kind: str, options: Mapping[str, Any]) -> Chart:
    if not isinstance(kind, str) or kind not in PLOTS:
        raise PartialIdError(f"There is no plot called {kind!r}. {suggest(str(kind), PLOTS)}")
    valid = list(inspect.signature(PLOTS[kind]).parameters)[1:]
    valid += ["session"] * (kind in (*_PANELLED, *_OF_ONE_SESSION))
    for name in options:
        if name not in valid:
            raise PartialIdError(f"The {kind} plot has no option {name!r}. {suggest(name, valid)}")
    given = dict(options)
    session = given.pop("session", None)
    if session is None and kind in _OF_ONE_SESSION:
        session = _default_session(fit, kind, given.get("individual"))
    if session is None:
        return PLOTS[kind](fit, **given)
    (view,) = chosen(fit, session).values()
    found = PLOTS[kind](view, **given)
    first, *others = found.panels
    title = f"{short(session, 20)}: {first.title}"
    abridged = first.abridged and replace(first.abridged, title=title)
    return replace(found, panels=[replace(first, title=title, abridged=abridged), *others])
