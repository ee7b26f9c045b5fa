"""Detection and survival by occasion, as probabilities and not as coefficients."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from ..data.arrays import Floats
from ..errors import PartialIdError
from ..models.base import Model
from ..models.histories.model import HistoryModel
from .summary import pooled_summary

PROBABILITY_NAMES = {"p": "Detection", "c": "Recapture", "phi": "Survival"}

#: Age and cohort models of long studies have thousands of probabilities; they use fewer draws.
_MOST_NUMBERS = 20_000_000


@dataclass(frozen=True)
class Probabilities:
    #: ``name``, ``parameter``, ``occasion`` and ``cohort`` of each probability.
    labels: pl.DataFrame
    #: Draws by probabilities.
    values: Floats

    @classmethod
    def of(cls, model: Model, data: Any, draws: pl.DataFrame) -> Probabilities:
        if not isinstance(model, HistoryModel):
            raise PartialIdError(
                "Probabilities by occasion belong to Closed and Survival fits. For a spatial "
                "model, see summary() and plot('detection')."
            )
        count = len(model.probabilities(data, draws.head(1))[0])
        step = -(-count * len(draws) // _MOST_NUMBERS)
        return cls(*model.probabilities(data, draws.gather_every(step)))

    def table(self, level: float) -> pl.DataFrame:
        summary = pooled_summary(pl.DataFrame(self.values, orient="row"), {}, level)
        return self.labels.drop("name").hstack(summary.drop("parameter", "unit"))

    def averages(self) -> dict[str, dict[str, Any]]:
        """For each parameter, a summary of its mean over occasions, and whether it ``varies``."""
        found = {}
        for name in self.labels["parameter"].unique(maintain_order=True):
            own = self.values[:, (self.labels["parameter"] == name).to_numpy()]
            (row,) = pooled_summary(pl.DataFrame({name: own.mean(axis=1)}), {}, 0.95).to_dicts()
            found[name] = row | {"varies": bool(np.ptp(own, axis=1).max() > 1e-9)}
        return found
