"""Spatial capture-recapture of fully identified animals, and of two unlinked methods."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import polars as pl

from partialid.data.arrays import Floats
from partialid.data.session import Session
from partialid.errors import ModelError
from partialid.survey import Survey
from partialid.wording import argument, model_call

from ... import citations
from ...base import require_choice
from ...parameters import Predictor
from ..binding import Binder
from ..records import Observation, RecordArrays
from .model import MatchingModel


def _has_counts(survey: Survey) -> bool:
    """Whether the detectors are said to count, or repeats on the only occasion are all there is."""
    sessions = survey.parts
    if any(own.design.detector == "count" for own in sessions):
        return True
    if any(own.n_occasions > 1 for own in sessions):
        return False
    scored = (RecordArrays.of(own) for own in sessions)
    return any(len(each.once_each()) < len(each) for each in scored)


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class SCR(MatchingModel):
    #: A formula for the rate of records at distance zero.
    lambda0: str = "~1"
    #: ``"binary"`` for at most one record a station and occasion, or ``"count"`` for Poisson.
    #: Unless it is given, count detectors and one occasion with repeats have counts.
    records: str | None = None

    name = "scr"
    formula_fields = ("lambda0", "sigma", "density")
    description = "spatial capture-recapture of fully identified animals"
    citations = (citations.ROYLE,)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.records is not None:
            require_choice("records", self.records, "binary", "count")
        if self.observation.is_count and self.detection != "hazard":
            raise ModelError(
                f"Counts have a rate and no probability: use {argument('detection', 'hazard')}."
            )

    @property
    def observation(self) -> Observation:
        return Observation(self.records or "binary")

    def settled(self, data: Any) -> Self:
        model = super().settled(data)
        if self.records is None and self.detection == "hazard" and _has_counts(data):
            return replace(model, records="count")
        return model

    def _require_records(self, session: Session) -> None:
        partial = session.records.individuals.filter(pl.col("side") != "complete")
        if partial["side"].n_unique() > 1:
            others = model_call("TwoMethod")
            if session.has_flanks:
                others = f"{model_call('TwoFlank')}, or {model_call('OneSide')} to use one side"
            raise ModelError(
                f"SCR needs complete identities, but {len(partial)} histories are partial (such "
                f"as {partial['individual'][0]!r}) and some may be the same animal. Fit {others}."
            )

    def _rates(self, binder: Binder) -> list[Predictor]:
        return [binder.rate("lambda0", counts=self.observation.is_count)]

    def chances(
        self, rates: Sequence[Floats], g: Floats, effort: Floats, paired: Floats
    ) -> dict[str, Floats]:
        if self.observation.is_count:
            return {"": rates[0] * g * effort}
        return {"": self._curve(rates[0], g, effort)}


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class TwoMethod(SCR):
    lambda0: str = "~method"

    name = "two-method"
    description = "spatial capture-recapture with two methods whose identities are not linked"

    @property
    def observation(self) -> Observation:
        return replace(super().observation, sides_are_methods=True)

    def _require_stations(self, session: Session) -> None:
        if len(session.design.methods) != 2:
            raise ModelError(
                "TwoMethod needs a method column with two values in the stations table; this "
                f"survey has {', '.join(session.design.methods) or 'none'}."
            )

    def _require_records(self, session: Session) -> None:
        pass
