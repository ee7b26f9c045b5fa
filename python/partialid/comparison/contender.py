"""One fit, in the terms that the comparison needs."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from ..data.arrays import Floats
from ..errors import ModelError
from ..models.abundance import Abundance
from ..models.base import Likelihood
from ..models.parameters import Parameters
from ..models.posterior import as_columns
from ..results.fitted import Fitted

_FEWEST_STATES = 200


@dataclass(frozen=True)
class Contender:
    name: str
    fit: Fitted
    likelihood: Likelihood
    #: The engine's values at each draw whose matching was kept.
    values: Floats

    @property
    def parameters(self) -> Parameters:
        return self.likelihood.bound.parameters

    @property
    def abundances(self) -> tuple[Abundance, ...]:
        return tuple(self.likelihood.bound.abundances)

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
        values = likelihood.bound.values(as_columns(fit.posterior.draws[states]))
        return cls(name, fit, likelihood, values)

    def encode(self, log_weight: float) -> dict[str, Any]:
        return {
            "parameters": self.parameters.encode(),
            "log_weight": log_weight + self.likelihood.log_constant,
            "refinements": self.fit.posterior.sampler["refinements"],
            "values": self.values.tolist(),
            "partners": self.fit.posterior.arrays["partners"].tolist(),
        }
