"""One fit, in the terms that the comparison needs."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ..errors import ModelError
from ..models.abundance import Abundance
from ..models.parameters import Floats, Parameters
from ..models.posterior import as_columns
from ..results.fitted import Fitted

_FEWEST_STATES = 200


@dataclass(frozen=True)
class Contender:
    name: str
    fit: Fitted
    parameters: Parameters
    abundances: tuple[Abundance, ...]
    #: The engine's JSON for the model and its data.
    design: str
    #: The engine's values at each draw whose matching was kept.
    values: Floats
    #: What the likelihood is the probability of. Each entry is keyed by what to say if it differs.
    meaning: Mapping[str, object]
    log_constant: float

    @classmethod
    def of(cls, name: str, fit: Fitted) -> Contender:
        try:
            likelihood = fit.model.likelihood(fit.data, fit.seed)
        except ModelError as error:
            raise ModelError(f"{name}: {error}") from None
        if fit.posterior.outdated_priors:
            raise ModelError(
                f"{name} was fitted with default priors that have since been corrected, so it "
                "cannot be compared. Fit it again."
            )
        states = fit.posterior.arrays["states"]
        if len(states) < _FEWEST_STATES:
            raise ModelError(
                f"{name} has {len(states)} draws, and a comparison needs at least "
                f"{_FEWEST_STATES}. Fit it again with more."
            )
        bound = likelihood.bound
        values = bound.values(as_columns(fit.posterior.draws[states]))
        return cls(
            name,
            fit,
            bound.parameters,
            tuple(bound.abundances),
            likelihood.design,
            values,
            likelihood.meaning,
            likelihood.log_constant,
        )

    def encode(self, log_weight: float) -> dict[str, Any]:
        return {
            "parameters": self.parameters.encode(),
            "log_weight": log_weight + self.log_constant,
            "refinements": self.fit.posterior.sampler["refinements"],
            "values": self.values.tolist(),
            "partners": self.fit.posterior.arrays["partners"].tolist(),
        }
