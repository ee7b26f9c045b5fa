"""The result of ``aic``: its table, and averages over the models."""

from collections.abc import Mapping
from dataclasses import dataclass

import polars as pl

from ..results.fitted import Fitted
from ..results.tables import Whole
from ..wording import aligned, printable, with_remarks
from .average import Average

_FORMATS = {"parameters": "d", "log_likelihood": ".2f", "aic": ".2f", "delta": ".2f"}
_FORMATS |= {"weight": ".3f", "mcse": ".3f"}


def _areas(fit: Fitted) -> dict[str, float]:
    """Of each session's state space. Histories have none."""
    return {own.name: own.space.area for own in fit.data.parts} if fit.model.is_spatial else {}


def area_notes(fits: Mapping[str, Fitted], best: str) -> list[str]:
    if all(_areas(fit) == _areas(fits[best]) for fit in fits.values()):
        return []
    return [
        f"The fits' automatic buffers differ. The averaged N is for the state space of {best}: "
        "each other model's N is its density times that area."
    ]


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Ranking(Average):
    """What ``aic`` returns. Its averages mix the fits' posteriors by their weights."""

    #: ``model``, ``parameters``, ``log_likelihood``, ``aic``, ``delta``, ``weight``, and the Monte
    #: Carlo standard error ``mcse`` of the log likelihood. The best model is first.
    table: pl.DataFrame

    @property
    def _shares(self) -> dict[str, float]:
        return dict(self.table["model", "weight"].rows())

    def _draws_of(self, name: str) -> pl.DataFrame:
        posterior = self.fits[name].posterior
        own, best = _areas(self.fits[name]), _areas(self.fits[self.table["model"][0]])
        if own == best:
            return posterior.draws
        labels = (posterior.index[column] for column in posterior.units)
        return posterior.draws.with_columns(
            (posterior.draws[label.name] * best[label.session] / own[label.session]).round()
            for label in labels
            if label.family == "N"
        )

    def __repr__(self) -> str:
        cells = {
            name: [format(x, spec) for x in self.table[name]] for name, spec in _FORMATS.items()
        }
        models = aligned({"model": self.table["model"].to_list(), **cells}, _FORMATS)
        averages = self.summary().select(
            pl.col("parameter").alias("model-averaged"),
            "mean",
            "sd",
            "median",
            "lower",
            "upper",
            "unit",
        )
        return printable(with_remarks(f"{models}\n\n{Whole(averages)}", self.notes, self.warnings))
