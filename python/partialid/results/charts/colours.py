"""Colours that colour-blind readers can tell apart, and scales that turn numbers into colours."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

# The palette of Okabe and Ito.
BLUE, VERMILION, GREEN, ORANGE = "#0072B2", "#D55E00", "#009E73", "#E69F00"
SKY, PURPLE = "#56B4E9", "#CC79A7"
COLOURS = (BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY)
INK, GREY, PALE, WHITE = "#1f2933", "#7b8794", "#f2f4f5", "#ffffff"

#: Evenly spaced stops along the colour maps that matplotlib knows by these names.
_RAMPS = {
    "viridis": "440154 482475 414487 355f8d 2a788e 21918c 22a884 44bf70 7ad151 bddf26 fde725",
    "cividis": "00224e 1a386f 434e6c 61656f 7d7c78 9b9476 bcae6c dec958 fee838",
    "Blues": "f7fbff deebf7 c6dbef 9dcae1 6aaed6 4191c6 2070b4 08509b 08306b",
    "RdBu_r": "053061 2065ab 4393c3 90c4dd d1e5f0 f7f6f6 fddbc7 f3a481 d6604d b1182b 67001f",
}


@dataclass(frozen=True)
class Scale:
    """One with a ``label`` is shown as a bar beside its panel."""

    ramp: str
    low: float = 0.0
    high: float = 1.0
    power: float = 1.0
    label: str = ""
    ticks: Mapping[float, str] | None = None

    def shares(self, values: ArrayLike) -> NDArray[np.float64]:
        """How far along the ramp each value lies."""
        linear = (np.asarray(values, dtype=float) - self.low) / (self.high - self.low)
        return np.asarray(linear.clip(0, 1) ** self.power)

    def along(self, shares: NDArray[Any]) -> NDArray[np.uint8]:
        """Red, green and blue at each share of the ramp."""
        stops = np.frombuffer(bytes.fromhex(_RAMPS[self.ramp]), np.uint8).reshape(-1, 3)
        places = np.linspace(0, 1, len(stops))
        channels = [np.interp(shares, places, channel) for channel in stops.T]
        return np.asarray(np.column_stack(channels).round(), np.uint8)

    def colours(self, values: ArrayLike) -> list[str]:
        return ["#" + each.tobytes().hex() for each in self.along(self.shares(values))]
