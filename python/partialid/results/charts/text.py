"""The words and numbers on a chart, and the room that they take."""

from __future__ import annotations

import math
from unicodedata import east_asian_width

import numpy as np

SIZE, TITLE_SIZE, KEY_SIZE = 9.5, 10.5, 9.0


def short(text: object, longest: int = 40) -> str:
    """A user's text, kept from crowding out the chart."""
    shown = "".join(letter if letter.isprintable() else " " for letter in str(text))
    if len(shown) > longest:
        return f"{shown[: longest // 2]}…{shown[-(longest // 2 - 1) :]}"
    return shown


def _ems(letter: str) -> float:
    if letter in " .,:;'()[]-fijlrtI":
        return 0.35
    if letter in "%@mwMW…×÷−" or east_asian_width(letter) in "WF":
        return 1.0
    return 0.7 if letter.isupper() else 0.62


def width(text: str, size: float = SIZE) -> float:
    """About that of its longest line in points, in a font as wide as DejaVu Sans."""
    return size * max(sum(map(_ems, line)) for line in text.split("\n"))


def round_ticks(low: float, high: float, most: int, *, whole: bool = False) -> dict[float, str]:
    """Round numbers that cut a range into at most so many parts, each as it is written."""
    least = max((high - low) / most, float(whole))
    power = 10.0 ** math.floor(math.log10(least))
    step = next(each * power for each in (1, 2, 5, 10) if each * power >= least * (1 - 1e-9))
    ticks = np.arange(math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9) + 1) * step
    decimals = max(-math.floor(math.log10(step) + 1e-9), 0)
    extreme = not 1e-5 < max(abs(low), abs(high)) < 1e9
    return {
        tick: format(tick, ".4g" if extreme else f".{decimals}f").replace("-", "−", tick < 0)
        for tick in ticks.tolist()
    }
