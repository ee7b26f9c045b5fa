"""Colours and dashes that colour-blind readers can tell apart, and scales of colour for numbers."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

# The palette of Okabe and Ito.
BLUE, VERMILION, GREEN, ORANGE = "#0072B2", "#D55E00", "#009E73", "#E69F00"
SKY, PURPLE = "#56B4E9", "#CC79A7"
COLOURS = (BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY)
INK, GREY, PALE, WHITE = "#1f2933", "#7b8794", "#f2f4f5", "#ffffff"
#: Lengths of line and gap, in widths of the line.
Dashes = tuple[float, ...]
SOLID, DASHED, DOTTED, _DASH_DOTTED = DASHES = ((), (3.7, 1.6), (1, 1.65), (6.4, 1.6, 1, 1.6))


@dataclass(frozen=True)
class Scale:
    """One with a ``label`` is shown as a bar beside its panel."""

    #: The name of a colour map of matplotlib.
    ramp: str
    low: float = 0.0
    high: float = 1.0
    power: float = 1.0
    label: str = ""
    ticks: Mapping[float, str] | None = None

    @property
    def colouring(self) -> dict[str, Any]:
        """As matplotlib takes it."""
        from matplotlib.colors import PowerNorm

        return {"cmap": self.ramp, "norm": PowerNorm(self.power, self.low, self.high)}

    def colours(self, values: Sequence[float]) -> list[str]:
        from matplotlib.cm import ScalarMappable
        from matplotlib.colors import to_hex

        return list(map(to_hex, ScalarMappable(**self.colouring).to_rgba(np.array(values))))
