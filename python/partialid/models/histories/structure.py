"""A model of histories bound to one study: its parameters, as reported and in the engine."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...data import Histories
from ..abundance import Abundance
from ..parameters import LINK_UNITS, Floats, Parameters
from .chance import Chance
from .marks import Marks
from .terms import Ints, Layout

SIDES = ("complete", "left", "right")


def engine_order(histories: Histories) -> Ints:
    """The rows of the histories: complete, then left, then right."""
    return np.concatenate([np.flatnonzero(histories.side == side) for side in SIDES])


@dataclass(frozen=True)
class Structure:
    layout: Layout
    parameters: Parameters
    abundance: Abundance
    #: ``p``, and for survival ``phi``.
    chances: Mapping[str, Chance]
    marks: Marks

    @property
    def units(self) -> dict[str, str]:
        """The unit of each reported parameter."""
        ones = dict.fromkeys(self.parameters.units, 1.0)
        units = dict.fromkeys(self.marks.names, "probability")
        return {
            name: LINK_UNITS[chance.link]
            for chance in self.chances.values()
            for name in chance.report(ones)
        } | units

    def report(self, columns: Mapping[str, Any]) -> dict[str, Any]:
        """The reported parameters, from the engine's."""
        reported: dict[str, Any] = {}
        for chance in self.chances.values():
            reported |= chance.report(columns)
        return reported | self.marks.report(columns)

    def values(self, reported: Mapping[str, Any]) -> Floats:
        """The engine's values, along the last axis, from columns of reported parameters."""
        columns = self.marks.unreport(reported)
        for chance in self.chances.values():
            columns |= chance.unreport(reported)
        return np.stack([columns[name] for name in self.parameters.units], axis=-1)

    def encode(self, histories: Histories, states: int) -> dict[str, Any]:
        """``Design`` in the Rust core. ``states`` is how many states an animal can be in."""
        codes = histories.codes[engine_order(histories)]
        records: list[list[tuple[int, int]]] = [[] for _ in range(len(codes))]
        for row, occasion, code in np.column_stack([*np.nonzero(codes), codes[codes > 0]]).tolist():
            records[row].append((occasion, code))
        chances = {name: chance.encode(states) for name, chance in self.chances.items()}
        return {
            "histories": records,
            "sides": {side: int((histories.side == side).sum()) for side in SIDES},
            "marks": self.marks.encode(),
            "process": {**chances, "abundance": self.abundance.encode()},
        }
