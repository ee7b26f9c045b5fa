"""Sessions side by side."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from ..summary import density_unit
from .style import BLUE, Plot, fixed_panels, plain

if TYPE_CHECKING:
    from ..fit import Fit

_MOST_NAMED = 60


def draw_sessions(axes: Any, fit: Fit, per_km2: float = 100) -> None:
    table = fit.by_session(per_km2=per_km2).filter(parameter="density")
    lower, middle, upper = table["lower", "median", "upper"].to_numpy().T
    places = np.arange(len(table))
    axes.vlines(places, lower, upper, color=BLUE, linewidth=1.6)
    axes.plot(places, middle, "o", color=BLUE, markersize=6 if len(table) < 15 else 4)
    named = places[:: -(-len(table) // _MOST_NAMED)]
    names = [plain(name, 22) for name in table["session"].gather(named)]
    crowded = sum(map(len, names)) + 2 * len(names) > 45
    axes.set_xticks(named, names, rotation=90 * crowded, size=7 if len(names) > 25 else 9)
    axes.set(
        title="Density by session (median and 95% interval)",
        ylabel=f"animals {density_unit(per_km2)}",
        xlim=(-0.6, len(table) - 0.4),
        ylim=(0, 1.08 * upper.max() or 1),
    )


def sessions(fit: Fit, *, per_km2: float = 100) -> Plot:
    names = fit.by_session()["session"].unique()
    longest = min(max(map(len, names)), 22)
    below = 0.5 if (longest + 2) * len(names) <= 45 else 0.3 + 0.08 * longest
    width = float(np.clip(0.16 * len(names), 4.2, 8))
    figure, (axes,) = fixed_panels(1, width, 2.8, below=below)
    draw_sessions(axes, fit, per_km2)
    return figure
