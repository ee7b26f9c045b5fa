"""Royle's multi-state observation model."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import citations
from ..base import Change, Misfit
from ..parameters import Floats, Predictor
from .matching import MatchingModel
from .structure import Structure


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class MultiState(MatchingModel):
    """At most one capture a station and occasion, which shows the left, the right or both sides.

    ``share_both``, ``share_left`` and ``share_right`` describe captures while two cameras work.
    """

    #: A formula for the rate of captures at distance zero.
    lambda0: str = "~1"
    #: Whether left and right are equally likely. If not, ``left_of_single`` is estimated.
    symmetric: bool = True

    name = "multi-state"
    observation = "multi_state"
    one_record_per_visit = True
    formula_fields = ("lambda0", "sigma", "density")
    description = "the multi-state spatial partial identity model"
    citations = (citations.ROYLE,)

    def _rates(self, structure: Structure) -> list[Predictor]:
        paired = structure.paired_in_use
        return [
            structure.rate("lambda0"),
            structure.probability("share_both", paired) if paired.any() else structure.fixed(0.5),
            structure.fixed(0.5) if self.symmetric else structure.probability("left_of_single"),
        ]

    def _chances(
        self, rates: Sequence[Floats], g: Floats, effort: Floats, paired: Floats
    ) -> dict[str, Floats]:
        caught = self._curve(rates[0], g, effort)
        both = rates[1] * paired / np.maximum(effort, 1e-300)
        single = caught * (1 - both)
        return {"B": caught * both, "L": single * rates[2], "R": single * (1 - rates[2])}

    def _remedies(self, misfit: Misfit, data: Any) -> list[Change]:
        return [{"symmetric": False}] if misfit is Misfit.SIDES else super()._remedies(misfit, data)

    def _derived(self, columns: Mapping[str, Any]) -> dict[str, Any]:
        if "share_both" not in columns and self.symmetric:
            return super()._derived(columns)
        single, left = 1 - columns.get("share_both", 0.0), columns.get("left_of_single", 0.5)
        shares = {"share_left": single * left, "share_right": single * (1 - left)}
        return super()._derived(columns) | shares
