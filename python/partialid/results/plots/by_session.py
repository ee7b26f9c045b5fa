"""Sessions side by side."""

from typing import Any

import numpy as np

from ..charts import Axis, Chart, Lines, Mark, Panel, Points, short
from ..charts.colours import BLUE
from ..fitted import Fitted
from ..summary import density_unit

_MOST_NAMED = 30


def sessions_panel(fit: Fitted, per_km2: float = 100, height: float = 200) -> Panel:
    table = fit.by_session(per_km2=per_km2).filter(parameter="density")
    lower, middle, upper = table["lower", "median", "upper"].to_numpy().T
    places = np.arange(len(table))
    marks: list[Mark] = [
        Lines.between((places, lower), (places, upper), BLUE, 1.6),
        Points(places, middle, 42 if len(table) < 15 else 20, BLUE),
    ]
    names = list(enumerate(short(name, 22) for name in table["session"]))
    ticks: Any = dict(names[:: -(-len(table) // _MOST_NAMED)])
    crowded = (max(map(len, ticks.values())) + 1) * len(ticks) > 36
    style: Any = {"turned": crowded, "size": 7.5 if len(ticks) > 20 else 9}
    x = Axis("", (-0.6, len(table) - 0.4), ticks=ticks, **style)
    y = Axis(f"animals {density_unit(per_km2)}", (0, 1.08 * upper.max() or 1))
    width = float(np.clip(14 * len(table), 300, 560))
    return Panel("Density (median and 95% interval)", x, y, marks, (width, height))


def sessions(fit: Fitted, *, per_km2: float = 100) -> Chart:
    return Chart([sessions_panel(fit, per_km2)])
