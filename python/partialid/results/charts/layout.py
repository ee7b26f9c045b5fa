"""Where the parts of a panel go, in points, whatever then draws them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from .colours import Scale
from .parts import Area, Axis, Floats, Lines, Names, Panel, Points, Text
from .text import KEY_SIZE, SIZE, TITLE_SIZE, round_ticks, width

TICK, PAD, LEADING = 3.5, 3.5, 1.2
#: A colour bar's distance from its panel, its width, and its share of the panel's height.
BAR_GAP, BAR_WIDTH, BAR_SHARE = 10.0, 11.0, 0.8
#: In a key, the width of a sample, and the gaps after it and after its words.
SAMPLE, SAMPLE_GAP, COLUMN_GAP = 22.0, 5.0, 12.0
_EDGE, _ABOVE, _NAME_SIZE = 5.0, 26.0, 7.0

Entry = Lines | Area | Points


def most_ticks(axis: Axis, length: float, *, across: bool) -> int:
    """The parts into which an axis can be cut without crowding its numbers."""
    words = round_ticks(min(axis.limits), max(axis.limits), 8, whole=axis.whole).values()
    room = _widest(list(words), axis.size) + 9 if across else 20
    return int(np.clip(length // room, 2, 8))


def ticks(axis: Axis, length: float, *, across: bool) -> Mapping[float, str]:
    low, high = sorted(axis.limits)
    if axis.ticks is not None:
        return {place: words for place, words in axis.ticks.items() if low <= place <= high}
    return round_ticks(low, high, most_ticks(axis, length, across=across), whole=axis.whole)


def bar_ticks(scale: Scale) -> Mapping[float, str]:
    every = scale.ticks or round_ticks(scale.low, scale.high, 6)
    return {place: words for place, words in every.items() if scale.low <= place <= scale.high}


def _widest(texts: Sequence[str], size: float) -> float:
    return max((width(text, size) for text in texts), default=0.0)


def reach(words: Mapping[float, str], axis: Axis, *, across: bool) -> float:
    """How far an axis's ticks and their words stand out from it."""
    texts = list(words.values())
    if not texts:
        return 0.0
    lines = 1 + max(text.count("\n") for text in texts)
    level = across and not axis.turned
    return (
        TICK * axis.line
        + PAD
        + (lines * LEADING * axis.size if level else _widest(texts, axis.size))
    )


def bar_reach(scale: Scale) -> float:
    """How far a colour bar and its numbers stand out from the panel."""
    return BAR_GAP + BAR_WIDTH + TICK + PAD + _widest(list(bar_ticks(scale).values()), SIZE)


@dataclass(frozen=True)
class Key:
    title: str
    #: Read downwards, column by column.
    columns: list[list[Entry]]

    @classmethod
    def of(cls, panel: Panel, room: float) -> Key:
        """With as few rows as will fit in ``room``."""
        entries, key = panel.key, cls(panel.key_title, [])
        for rows in range(1, len(entries) + 1):
            parts = np.array_split(np.arange(len(entries)), -(-len(entries) // rows))
            key = cls(panel.key_title, [[entries[place] for place in part] for part in parts])
            if key.width <= room - 2 * _EDGE:
                break
        return key

    @property
    def widths(self) -> list[float]:
        words = (_widest([entry.label for entry in column], KEY_SIZE) for column in self.columns)
        return [SAMPLE + SAMPLE_GAP + each + COLUMN_GAP for each in words]

    @property
    def width(self) -> float:
        return sum(self.widths) - COLUMN_GAP

    def middle(self, wanted: float, room: float) -> float:
        """As near to where it is ``wanted`` as ``room`` allows."""
        half = self.width / 2 + _EDGE
        return min(max(wanted, half), room - half)

    @property
    def row(self) -> float:
        """The height of one."""
        areas = [e.area for column in self.columns for e in column if isinstance(e, Points)]
        return max([15.0, *(float(np.max(area)) ** 0.5 + 2 for area in areas)])

    @property
    def height(self) -> float:
        rows = len(self.columns[0]) + bool(self.title) if self.columns else 0
        return rows * self.row + _EDGE * bool(rows)


@dataclass(frozen=True)
class Margins:
    """The room around a panel's axes. Its key lies below that."""

    left: float
    right: float
    below: float
    above: float = _ABOVE

    @classmethod
    def around(cls, panels: Sequence[Panel]) -> Margins:
        """Enough for any of them, so that they line up."""
        return cls(*np.max([cls._needed(panel) for panel in panels], axis=0).tolist())

    @staticmethod
    def _needed(panel: Panel) -> tuple[float, float, float]:
        (across, up), x, y = panel.size, panel.x, panel.y
        words, label = ticks(x, across, across=True), PAD + LEADING * SIZE
        overhang = 0 if x.turned or x.ticks else _widest(list(words.values()), x.size) / 2
        left = reach(ticks(y, up, across=False), y, across=False) + label * bool(y.label)
        left = max(left, overhang, (width(x.label) - across) / 2)
        right = bar_reach(panel.bar) + label if panel.bar else max(overhang, 6)
        right = max(right, 1.13 * width(panel.title, TITLE_SIZE) - across)
        right = max(right, (width(x.label) - across) / 2, Key.of(panel, 0).width - left - across)
        below = reach(words, x, across=True) + label * bool(x.label)
        return left + _EDGE, right + _EDGE, below + _EDGE


def located(panel: Panel, xy: Floats) -> Floats:
    """Points to the right of and above the axes' corner."""
    start, end = np.transpose([panel.x.limits, panel.y.limits])
    return np.asarray((xy - start) / (end - start) * panel.size)


def written(panel: Panel, names: Names) -> list[Text]:
    points, height, found = located(panel, names.xy), _NAME_SIZE, []
    taken = np.hstack([points - 1.5, points + 1.5])
    for name, place, point in zip(names.names, names.xy, points, strict=True):
        wide = width(name, _NAME_SIZE)
        for rise, side in ((1, 1), (1, -1), (-1 - height, 1), (-1 - height, -1)):
            low = point + np.array([names.gap if side > 0 else -names.gap - wide, rise])
            high = low + np.array([wide, height])
            if not ((low < taken[:, 2:]) & (high > taken[:, :2])).all(axis=1).any():
                shift = side * names.gap, rise + height / 2
                x, y = place
                found.append(
                    Text(
                        x, y, name, size=height, align="left" if side > 0 else "right", shift=shift
                    )
                )
                taken = np.vstack([taken, [*low, *high]])
                break
    return found
