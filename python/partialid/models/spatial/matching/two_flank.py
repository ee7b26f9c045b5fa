"""Augustine's two-flank spatial partial identity model."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

from partialid.data.arrays import Floats
from partialid.errors import ModelError
from partialid.survey import Survey

from ... import citations
from ...citations import Citation
from ...parameters import Predictor
from ..binding import HALF, Binder
from ..optional_terms import INDIVIDUAL_TERM
from ..records import Observation
from .model import MatchingModel


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class TwoFlank(MatchingModel):
    #: A formula for the rate at which one camera records one named flank at distance zero.
    lambda_single: str = "~1"
    #: A formula for the rate of both-side records while two cameras work.
    lambda_both: str = "~1"

    name = "two-flank"
    observation = Observation("two_flank")
    formula_fields = ("lambda_single", "lambda_both", "sigma", "density")
    individual_fields = ("lambda_single", "lambda_both", "sigma")
    description = "the two-flank spatial partial identity model"
    citations: ClassVar[tuple[Citation, ...]] = (citations.AUGUSTINE, citations.ROYLE)

    def _rates(self, binder: Binder) -> list[Predictor]:
        single = binder.rate("lambda_single")
        if (paired := binder.paired_in_use).any():
            return [single, binder.rate("lambda_both", paired)]
        both, one = self.formula("lambda_both"), self.formula("lambda_single")
        if not both.is_constant or (both.has(INDIVIDUAL_TERM) and not one.has(INDIVIDUAL_TERM)):
            raise ModelError(
                "lambda_both has a formula, but no station ever had two working cameras. Leave "
                "it out, or check the cameras column and the operation table."
            )
        return [single, HALF]

    def encounter_formulas(self, survey: Survey) -> tuple[str, ...]:
        paired = any(own.design.paired_effort.any() for own in survey.parts)
        return self.formula_fields[: 1 + paired]

    def chances(
        self, rates: Sequence[Floats], g: Floats, effort: Floats, paired: Floats
    ) -> dict[str, Floats]:
        one = self._curve(rates[0], g, effort + paired)
        return {"B": self._curve(rates[1], g, paired), "L": one, "R": one}
