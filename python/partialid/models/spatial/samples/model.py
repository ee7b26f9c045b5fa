"""What the models of unidentified samples share: the sampler with explicit activity centres."""

from collections.abc import Sequence

import polars as pl

from partialid.data.arrays import Floats
from partialid.data.session import Session
from partialid.errors import ModelError
from partialid.wording import model_call

from ..binding import Binder
from ..bound import BoundModel, BoundSession
from ..latent import Kept
from ..model import SpatialModel
from ..records import Observation
from .latent import explicit_centres


class SampleModel(SpatialModel):
    """Animals leave counts of samples, and not every sample says whose it is."""

    observation = Observation("count")
    detected_means = "identified"

    def _require_formulas(self, binder: Binder, *chances: str) -> None:
        """``chances`` names the formulas for what is read from a sample."""
        if refused := binder.terms & {"c", "c_station"}:
            raise ModelError(
                f"{type(self).__name__} cannot use {min(refused)!r} in a formula: an unidentified "
                "sample does not show which animal left it. Use station and occasion covariates, "
                f"or fit {model_call('SCR', records='count')} to the identified records."
            )
        for formula in map(self.formula, chances):
            if traits := binder.classes.levels.keys() & formula.variables:
                raise formula.error(
                    f"the chance of identification cannot depend on {min(traits)!r}, or on any "
                    "trait. Use station and occasion covariates."
                )

    def chances(
        self, rates: Sequence[Floats], g: Floats, effort: Floats, paired: Floats
    ) -> dict[str, Floats]:
        return {"": rates[0] * g * effort}

    def _require_records(self, session: Session) -> None:
        partial = session.records.individuals.filter(pl.col("side") != "complete")
        if partial["side"].n_unique() > 1:
            other = "TwoFlank" if session.has_flanks else "TwoMethod"
            raise ModelError(
                f"{type(self).__name__} needs each record to be fully identified or blank, but "
                f"{len(partial)} histories are partial (such as {partial['individual'][0]!r}) and "
                f"some may be the same animal. Fit {model_call(other)}."
            )

    def _centres(self, bound: BoundModel, part: BoundSession, kept: Kept) -> pl.DataFrame:
        return explicit_centres(bound, part, kept)
