"""Royle's multi-state observation model."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from partialid.data.arrays import Floats

from ... import citations
from ...parameters import Predictor
from ..binding import HALF, Binder
from ..records import Observation
from .model import MatchingModel


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class MultiState(MatchingModel):
    #: A formula for the rate of captures at distance zero.
    lambda0: str = "~1"
    #: Whether left and right are equally likely. If not, ``left_of_single`` is estimated.
    symmetric: bool = True

    name = "multi-state"
    observation = Observation("multi_state", one_record_per_visit=True)
    formula_fields = ("lambda0", "sigma", "density")
    description = "the multi-state spatial partial identity model"
    citations = (citations.ROYLE,)

    def _rates(self, binder: Binder) -> list[Predictor]:
        paired = binder.paired_in_use
        return [
            binder.rate("lambda0"),
            binder.probability("share_both", paired) if paired.any() else HALF,
            HALF if self.symmetric else binder.probability("left_of_single"),
        ]

    def chances(
        self, rates: Sequence[Floats], g: Floats, effort: Floats, paired: Floats
    ) -> dict[str, Floats]:
        caught = self._curve(rates[0], g, effort)
        both = rates[1] * paired / np.maximum(effort, 1e-300)
        single = caught * (1 - both)
        return {"B": caught * both, "L": single * rates[2], "R": single * (1 - rates[2])}

    def derived(self, columns: Mapping[str, Any]) -> dict[str, Any]:
        if "share_both" not in columns and self.symmetric:
            return {}
        single, left = 1 - columns.get("share_both", 0.0), columns.get("left_of_single", 0.5)
        return {"share_left": single * left, "share_right": single * (1 - left)}
