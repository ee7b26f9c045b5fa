"""The result of a comparison: model probabilities, and averages over the models."""

from collections.abc import Mapping
from dataclasses import dataclass

import polars as pl

from ..wording import with_remarks
from .average import Average


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Comparison(Average):
    """What ``compare`` returns."""

    #: ``model``, ``probability`` and its Monte Carlo standard error ``mcse``, highest first.
    probabilities: pl.DataFrame
    #: The prior probability of each model.
    weights: Mapping[str, float]

    @property
    def _shares(self) -> dict[str, float]:
        return dict(self.probabilities["model", "probability"].rows())

    def __repr__(self) -> str:
        summary = self.summary()
        width = max(map(len, [*self.fits, *summary["parameter"], "model-averaged"]))
        lines = [f"{'model':<{width}}  {'prior':>7}  {'posterior':>9}  {'mcse':>7}"]
        lines += [
            f"{name:<{width}}  {self.weights[name]:7.3f}  {probability:9.3f}  {error:7.3f}"
            for name, probability, error in self.probabilities.rows()
        ]
        shown = ("mean", "sd", "median", "lower", "upper")
        lines += ["", f"{'model-averaged':<{width}}" + "".join(f"{name:>11}" for name in shown)]
        lines += [
            f"{name:<{width}}" + "".join(f"{value:11.4g}" for value in values)
            for name, *values in summary.select("parameter", *shown).rows()
        ]
        return with_remarks("\n".join(lines), self.notes, self.warnings)
