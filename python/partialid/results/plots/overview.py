"""One picture of a fit: where the animals are, how many, and who is who."""

from __future__ import annotations

from typing import TYPE_CHECKING

from .identity import draw_matches
from .maps import draw_density
from .parameters import draw_detection, draw_posterior, draw_probability
from .sessions import draw_sessions
from .style import Plot, panels, plain

if TYPE_CHECKING:
    from ..fit import Fit


def overview(fit: Fit) -> Plot:
    if None not in fit._views:
        figure, (first, second) = panels(2, 2, 5, 4.3)
        draw_sessions(first, fit)
        session, view = next(iter(fit._views.items()))
        draw_detection(second, view)
        second.set_title(f"Detection by distance in {plain(session, 14)}")
        return figure
    spatial = fit.model.is_spatial
    matched = len(fit.posterior.tables.get("matches", ())) > 0
    figure, (first, second, *third) = panels(2 + (spatial or matched), 3, 4.3, 4.3)
    if spatial:
        draw_density(first, fit)
    else:
        draw_probability(first, fit, "p")
    if "N" in fit.posterior.units:
        draw_posterior(second, fit, "N")
        second.set_title("Abundance")
    else:
        draw_probability(second, fit, "phi")
    if matched:
        draw_matches(third[0], fit, 12)
    elif spatial:
        draw_detection(third[0], fit)
    for axes in (second, *third):
        if not axes.images:
            axes.set_box_aspect(1)
    return figure
