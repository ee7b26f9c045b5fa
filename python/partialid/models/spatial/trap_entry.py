"""Dey's model, which separates entering a station from being photographed there."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...errors import ModelError
from ...survey import Survey
from .. import citations
from ..parameters import Floats, Predictor
from .matching import MatchingModel
from .records import BOTH, Records
from .structure import Structure


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class TrapEntry(MatchingModel):
    """An animal enters a station, and each working camera then photographs one flank or fails."""

    #: A formula for the chance of entry on one occasion at distance zero.
    p0: str = "~1"
    #: A formula for one camera's chance of photographing an animal that has entered.
    phi: str = "~1"
    detection: str = "half-normal"

    name = "trap-entry"
    observation = "trap_entry"
    one_record_per_visit = True
    formula_fields = ("p0", "phi", "sigma", "density")
    description = "the spatial partial identity model with trap entry and camera success"
    citations = (citations.DEY, citations.ROYLE)

    def _require_stations(self, survey: Survey) -> None:
        if survey.effort.max() > 1 + 1e-9:
            raise ModelError(
                "TrapEntry allows one entry an occasion, so effort cannot exceed 1, but it reaches "
                f"{survey.effort.max():g}. Give the operation table as working cameras (0, 1, 2)."
            )

    def _rates(self, structure: Structure) -> list[Predictor]:
        entry = structure.probability("p0", start=1.5 * structure.guess_chance(), is_rate=True)
        return [entry, structure.probability("phi")]

    def _chances(
        self, rates: Sequence[Floats], g: Floats, effort: Floats, paired: Floats
    ) -> dict[str, Floats]:
        p0, phi = rates
        entry = p0 * g if self.detection == "half-normal" else 1 - np.power(1 - p0, g)
        one = entry * (paired * phi * (1 - phi) + (effort - paired) * phi / 2)
        return {"B": entry * paired * phi**2, "L": one, "R": one}

    def _warnings(self, structure: Structure, records: Sequence[Records]) -> list[str]:
        warnings = super()._warnings(structure, records)
        if not any((own.flank == BOTH).any() for own in records):
            warnings.append(
                "There is no both-side record, so the data cannot separate entry (p0) from camera "
                "success (phi): only their product is estimated, and each alone reflects its "
                "prior. N and density are not affected."
            )
        return warnings
