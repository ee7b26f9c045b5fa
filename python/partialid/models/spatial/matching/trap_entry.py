"""Dey's model, which separates entering a station from being photographed there."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from partialid.data.arrays import Floats
from partialid.data.session import Session
from partialid.errors import ModelError

from ... import citations
from ...parameters import Predictor
from ..binding import Binder
from ..bound import BoundModel
from ..records import BOTH, Observation
from .encode import DataSet
from .model import MatchingModel


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class TrapEntry(MatchingModel):
    #: A formula for the chance of entry on one occasion at distance zero.
    p0: str = "~1"
    #: A formula for one camera's chance of photographing an animal that has entered.
    phi: str = "~1"
    detection: str = "half-normal"

    name = "trap-entry"
    observation = Observation("trap_entry", one_record_per_visit=True)
    formula_fields = ("p0", "phi", "sigma", "density")
    individual_fields = ("p0", "sigma")
    without_ghosts = "has no hazard of a record"
    description = "the spatial partial identity model with trap entry and camera success"
    citations = (citations.DEY, citations.ROYLE)

    def _require_stations(self, session: Session) -> None:
        if (most := session.design.effort.max()) > 1 + 1e-9:
            raise ModelError(
                "TrapEntry allows one entry an occasion, so effort cannot exceed 1, but it reaches "
                f"{most:g}. Give the operation table as working cameras (0, 1, 2)."
            )

    def _rates(self, binder: Binder) -> list[Predictor]:
        entry = binder.probability("p0", start=1.5 * binder.guess_chance(), is_rate=True)
        return [entry, binder.probability("phi")]

    def chances(
        self, rates: Sequence[Floats], g: Floats, effort: Floats, paired: Floats
    ) -> dict[str, Floats]:
        p0, phi = rates
        entry = p0 * g if self.detection == "half-normal" else 1 - np.power(1 - p0, g)
        one = entry * (paired * phi * (1 - phi) + (effort - paired) * phi / 2)
        return {"B": entry * paired * phi**2, "L": one, "R": one}

    def _cautions(self, bound: BoundModel, data_sets: Sequence[DataSet]) -> list[str]:
        warnings = super()._cautions(bound, data_sets)
        if not any((data.records.flank == BOTH).any() for data in data_sets):
            warnings.append(
                "There is no both-side record, so the data cannot separate entry (p0) from camera "
                "success (phi): only their product is estimated, and each alone reflects its "
                "prior. N and density are not affected."
            )
        return warnings
