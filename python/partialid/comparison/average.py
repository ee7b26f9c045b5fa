"""Averages over fitted models, whatever gave their weights."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from ..data.arrays import Ints
from ..errors import PartialIdError
from ..results.fitted import Fitted
from ..results.summary import pooled_summary


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Average:
    fits: Mapping[str, Fitted]
    seed: int
    notes: tuple[str, ...]
    warnings: tuple[str, ...]

    @property
    def _shares(self) -> dict[str, float]:
        """Each model's weight, highest first."""
        raise NotImplementedError

    def _draws_of(self, name: str) -> pl.DataFrame:
        return self.fits[name].posterior.draws

    @cached_property
    def _rows(self) -> dict[str, Ints]:
        """The draws that each fit lends to the average, evenly spaced through its chains."""
        lengths = {name: len(fit.posterior.draws) for name, fit in self.fits.items()}
        ends = np.round(np.cumsum([*self._shares.values()]) * min(lengths.values()))
        counts = np.diff(ends, prepend=0).astype(int)
        lent = zip(self._shares, counts, strict=True)
        return {name: np.arange(count) * lengths[name] // count for name, count in lent if count}

    @cached_property
    def _units(self) -> dict[str, str]:
        """What every model reports, except coefficients, whose meaning depends on the formula."""
        first, *others = (fit.posterior.units for fit in self.fits.values())
        coefficients = next(iter(self.fits.values())).posterior.coefficients
        shared = (name for name in first if all(each.get(name) == first[name] for each in others))
        return {name: first[name] for name in shared if name not in coefficients}

    @property
    def draws(self) -> pl.DataFrame:
        """Model-averaged draws, in random order: ``model`` and each parameter that all share."""
        parts = [
            self._draws_of(name)[rows].select(pl.lit(name).alias("model"), *self._units)
            for name, rows in self._rows.items()
        ]
        draws = pl.concat(parts, how="vertical_relaxed")
        return draws[np.random.default_rng(self.seed).permutation(len(draws))]

    def summary(self, *, level: float = 0.95) -> pl.DataFrame:
        """A model-averaged row per shared parameter, with the HPD interval at ``level``."""
        return pooled_summary(self.draws.drop("model"), self._units, level)

    def by_occasion(self, *, level: float = 0.95) -> pl.DataFrame:
        """Model-averaged ``p``, ``c`` and ``phi`` on the real scale, for models of histories.

        In a model without ``c``, recapture is as likely as capture.
        """
        tables: dict[str, tuple[pl.DataFrame, dict[Any, Any]]] = {}
        for name, fit in self.fits.items():
            if fit.model.is_spatial:
                raise PartialIdError("by_occasion is for Closed and Survival fits.")
            rows = self._rows.get(name, np.zeros(0, dtype=np.intp))
            model: Any = fit.model
            draws = fit.posterior.draws[rows]
            labels, values = model.probabilities(fit.data, draws, every_class=True)
            tables[name] = labels, dict(zip(_keys(labels), values.T, strict=True))
        labels = pl.concat(labels for labels, _ in tables.values()).unique(maintain_order=True)
        by_cohort = pl.col("cohort").is_not_null()
        labels = labels.filter(by_cohort == by_cohort.any().over("parameter"))
        within = [name for name in ("class", "cohort", "occasion") if name in labels.columns]
        labels = labels.sort(pl.col("parameter") != "p", "parameter", *within)
        columns = {}
        for name, own in zip(labels["name"], _keys(labels), strict=True):
            parameter, occasion, _, *member = own
            keys = [own, (parameter, occasion, None, *member), ("p", occasion, None, *member)]
            found = [next((t[key] for key in keys if key in t), None) for _, t in tables.values()]
            # A model by class has no probability for an occasion when that class was not sampled.
            if len(held := [each for each in found if each is not None]) == len(found):
                columns[name] = np.concatenate(held)
        labels = labels.filter(pl.col("name").is_in([*columns]))
        summary = pooled_summary(pl.DataFrame(columns), {}, level).drop("parameter", "unit")
        return labels.drop("name").hstack(summary)

    def matches(self) -> pl.DataFrame:
        """``left``, ``right`` and the model-averaged ``probability`` that they are one animal."""
        weighted = pl.concat(
            self.fits[name].matches().with_columns(pl.col("probability") * share)
            for name, share in self._shares.items()
        )
        summed = weighted.group_by(pl.exclude("probability"), maintain_order=True).sum()
        total = summed.select(weighted.columns)
        return total.sort("probability", descending=True, maintain_order=True)


def _keys(labels: pl.DataFrame) -> list[tuple[Any, ...]]:
    return labels["parameter", "occasion", "cohort", *{"class"} & {*labels.columns}].rows()
