"""Augustine's two-flank spatial partial identity model."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

from ...errors import ModelError
from ...survey import Survey
from .. import citations
from ..parameters import Floats, Predictor
from .matching import MatchingModel
from .stack import sessions_of
from .structure import Structure


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class TwoFlank(MatchingModel):
    """Left, right and both-side photographs from single, paired or hybrid camera arrays.

    With one camera at every station this is Royle's independent-hazards model.
    """

    #: A formula for the rate at which one camera records one named flank at distance zero.
    lambda_single: str = "~1"
    #: A formula for the rate of both-side records while two cameras work.
    lambda_both: str = "~1"

    name = "two-flank"
    observation = "two_flank"
    formula_fields = ("lambda_single", "lambda_both", "sigma", "density")
    description = "the two-flank spatial partial identity model"
    citations: ClassVar[tuple[str, ...]] = (citations.AUGUSTINE, citations.ROYLE)

    def _rates(self, structure: Structure) -> list[Predictor]:
        single = structure.rate("lambda_single")
        if (paired := structure.paired_in_use).any():
            return [single, structure.rate("lambda_both", paired)]
        if not self.formula("lambda_both").is_constant:
            raise ModelError(
                "lambda_both has a formula, but no station ever had two working cameras. Leave "
                "it out, or check the cameras column and the operation table."
            )
        return [single, structure.fixed(0.5)]

    def _encounter_formulas(self, survey: Survey) -> tuple[str, ...]:
        paired = any(own.paired_effort.any() for own in sessions_of(survey).values())
        return self.formula_fields[: 1 + paired]

    def _chances(
        self, rates: Sequence[Floats], g: Floats, effort: Floats, paired: Floats
    ) -> dict[str, Floats]:
        one = self._curve(rates[0], g, effort + paired)
        return {"B": self._curve(rates[1], g, paired), "L": one, "R": one}
