"""The two axes of a study: how data are simulated, and how they are analysed."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from ..errors import ModelError
from ..models.base import Model
from ..models.simulation import Simulation, Truth
from ..models.spatial.model import SpatialModel
from ..priors import Flat
from ..survey import Survey


def require_model(model: object, role: str) -> Model:
    if isinstance(model, Model):
        return model
    if isinstance(model, type) and issubclass(model, Model):
        raise ModelError(f"{role} must be a model and not its class: write {model.__name__}().")
    raise ModelError(f"{role} must be a model such as TwoFlank(), not {type(model).__name__}.")


class Scenario:
    """A way to simulate data. The arguments after ``model`` are those of ``model.simulate``."""

    is_from_prior: ClassVar[bool] = False

    def __init__(
        self,
        model: Model,
        design: Any,
        parameters: Mapping[str, Any] | None = None,
        /,
        **options: Any,
    ) -> None:
        if "seed" in options:
            raise ModelError("A scenario has no seed of its own. Give the seed to study().")
        self.model = require_model(model, "The first argument of a scenario")
        self.design = design
        self._parameters = dict(parameters or {})
        self._options = options

    @staticmethod
    def from_prior(model: Model, design: Any, /, **options: Any) -> Scenario:
        """Every replicate draws its own parameters from the model's priors."""
        if isinstance(design, Survey):
            # The prior on N leaves out the marked animals, and reads their number from the design.
            is_given = not isinstance(model, SpatialModel) or model.roster_is_given(design)
            roster = int(design.individuals["marked"].sum()) * is_given
            marked = options.setdefault("marked", roster) if roster else options.get("marked", 0)
            if marked != roster:
                names = [f"M{number}" for number in range(marked)]
                design = design.with_detections(None, marked=names or None)
        model = require_model(model, "The first argument of a scenario")
        if isinstance(model, SpatialModel) and model.max_abundance and "N" not in model.priors:
            # A limit makes a flat prior proper. Under the default, most draws would be tiny.
            model = replace(model, priors={**model.priors, "N": Flat()})
        return _FromPrior(model, design, **options)

    def simulate(self, seed: int) -> Simulation[Any]:
        """One data set, with its truth."""
        return self.model.simulate(self.design, self._parameters, seed=seed, **self._options)

    def _identity(self) -> dict[str, Any]:
        design = self.design.fingerprint() if hasattr(self.design, "fingerprint") else self.design
        return {
            "kind": type(self).__name__,
            "model": self.model.to_dict(),
            "design": design,
            "values": self._parameters | self._options,
        }

    def __repr__(self) -> str:
        values = (f"{name}={value!r}" for name, value in (self._parameters | self._options).items())
        return f"Scenario({', '.join([self.model.label, *values])})"


class _FromPrior(Scenario):
    is_from_prior = True

    def simulate(self, seed: int) -> Simulation[Any]:
        rng = np.random.default_rng(seed)
        levels = {name: self._options[name] for name in {"levels"} & self._options.keys()}
        drawn = self.model.draw_from_prior(self.design, rng, **levels)
        seed = int(rng.integers(2**63))
        return self.model.simulate(self.design, drawn, seed=seed, **self._options)


@dataclass(frozen=True)
class Estimator:
    """A model, with a step that turns each simulated data set into what that model should see.

    ``prepare(data, truth)`` returns the data to fit, or None to skip the replicate.
    """

    model: Model
    prepare: Callable[[Any, Truth], Any] | None = None

    def __post_init__(self) -> None:
        require_model(self.model, "An estimator")
        if self.prepare is not None and not callable(self.prepare):
            raise ModelError("prepare must be a function of the simulated data and their truth.")

    def _data(self, simulation: Simulation[Any]) -> Any:
        return simulation.data if self.prepare is None else self.prepare(*simulation)
