"""Dey's back-simulation: how an estimator would do if its own estimates were the truth."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..errors import ModelError
from ..models.labels import Label
from ..models.simulation import Simulation
from ..results.fitted import Fitted
from .outcome import Study
from .runner import study
from .scenario import Scenario


class _LikeTheData(Scenario):
    #: The term of each random effect. Their means are shrunk, so each replicate draws its own.
    terms: Mapping[str, str]

    def simulate(self, seed: int) -> Simulation[Any]:
        rng, values = np.random.default_rng([seed, 1]), self._parameters
        sds = {name: values[Label("sd", term=term).name] for name, term in self.terms.items()}
        effects = {name: rng.normal(0, sd) for name, sd in sds.items()}
        return self.model.replicate(self.design, values | effects, seed)


def back_simulate(fit: Fitted, *, replicates: int = 100, **options: Any) -> Study:
    """Simulates the fitted survey again at the posterior means, and fits each data set.

    Numbers of animals are rounded, and random effects are drawn anew.
    The options are those of ``study``; the seed is the fit's
    unless given.
    """
    if fit.model.analysed(fit.data, fit.seed) is not fit.data:
        raise ModelError(
            f"{type(fit.model).__name__} rearranges the data before fitting, so simulating from "
            "its own model would hide its bias. Use study() with a TwoFlank scenario and this "
            "model as the estimator."
        )
    means = {}
    for column in fit._main_draws.drop("chain", "draw"):
        mean = float(column.to_numpy().mean())
        means[column.name] = round(mean) if column.dtype.is_integer() else mean
    scenario = _LikeTheData(fit.model, fit.data, means)
    scenario.terms = dict(fit.posterior.effects["parameter", "term"].rows())
    return study({"fitted": scenario}, replicates=replicates, **{"seed": fit.seed, **options})
