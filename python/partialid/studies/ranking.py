"""The result of comparing designs."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl

from ..data import projection
from ..survey import Survey
from ..wording import aligned, with_remarks
from . import text
from .outcome import Study
from .power import Power, power_of
from .scenario import Scenario

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def _as_share(error: float | None) -> str:
    return "" if error is None else "over 100%" if error > 1 else f"{error:.1%}"


@dataclass(frozen=True, repr=False, eq=False)
class DesignComparison:
    """What ``compare_designs`` returns."""

    #: The replicates, with a scenario for each design that was simulated; None if none was.
    study: Study | None
    #: Each design with its animals, by name.
    scenarios: Mapping[str, Scenario]
    #: What was taken from a pilot, and which designs could not be laid out.
    notes: tuple[str, ...]
    #: A row for each design with its quick approximation, the best first.
    _layouts: pl.DataFrame

    @property
    def designs(self) -> dict[str, Survey]:
        """Each design as a survey with no records, under its scenario's name."""
        return {name: scenario.design for name, scenario in self.scenarios.items()}

    def stations(self) -> pl.DataFrame:
        """A row per design and station, with its ``cameras``, and its degrees if they are known."""
        tables = []
        for name, survey in self.designs.items():
            table = survey.stations.select(pl.lit(name).alias("scenario"), "station", "x", "y")
            table = table.with_columns(cameras=np.where(survey.paired_effort.any(axis=1), 2, 1))
            if survey.crs:
                lon, lat = projection.to_degrees(
                    survey.parts[0].design.xy, survey.crs, survey.units
                ).T
                table = table.with_columns(longitude=lon, latitude=lat)
            tables.append(table)
        return pl.concat(tables, how="diagonal")

    def summary(self, *, point: str = "median") -> pl.DataFrame:
        """How well each design estimates density, with the smallest relative RMSE first.

        Designs with failed fits come after the others, since their figures leave out their worst
        surveys. Those that were not simulated follow, in the order of ``approximate_rse``.
        """
        if self.study is None:
            return self._layouts.clone()
        figures = self.study.summary("density", point=point)
        errors = ("rmse", "rmse_mcse", "width", "width_mcse")
        kept = figures.select(
            "scenario",
            pl.col("^relative_bias.*$"),
            (pl.col(errors) / pl.col("truth")).name.prefix("relative_"),
            pl.col("^coverage.*$"),
            pl.col("replicates", "failed", "no_spatial_recaptures"),
        )
        seen = self.study.estimates.filter(parameter="n_detected").group_by("scenario")
        table = self._layouts.join(seen.agg(detected=pl.col("truth").mean()), "scenario", "left")
        blind = 2 * pl.col("no_spatial_recaptures") > pl.col("replicates")
        order = [(pl.col("failed") > 0) | blind, "relative_rmse", "approximate_rse", "scenario"]
        return table.join(kept, "scenario", "left").sort(order, nulls_last=True)

    def power(
        self, decline: float | Sequence[float], years: int | Sequence[int], **options: Any
    ) -> Power:
        """For each design, the chance that its repeats show a decline; see ``Scenario.power``."""
        precisions = {name: self.scenarios[name]._precision for name in self._layouts["scenario"]}
        return power_of(precisions, decline, years, **options)

    def plot(self, *, point: str = "median") -> Figure:
        """Precision against spacing, with a line for each kind of array."""
        from .plots import plot_designs

        units, table = next(iter(self.designs.values())).units, self.summary(point=point)
        if self.study is None:
            return plot_designs(table, units, "The quick approximation")
        return plot_designs(table.drop_nulls("replicates"), units, f"Posterior {point} of density")

    def __repr__(self) -> str:
        table = self.summary()
        columns = {"design": text.plain(table["scenario"])}
        columns |= {name: text.plain(table[name]) for name in ("stations", "paired")}
        columns |= {
            "animals": text.plain(table["expected_animals"], ".1f"),
            "recaptures": text.plain(table["expected_recaptures"], ".1f"),
            "approximate SE": [_as_share(error) for error in table["approximate_rse"]],
        }
        heading = "Expected numbers, and the error of density as a share of the true density"
        if self.study is not None:
            heading = "Errors of the posterior median, as a share of the true density"
            columns |= {
                "RMSE": text.with_error(table, "relative_rmse", ".0%"),
                "bias": text.with_error(table, "relative_bias", "+.0%"),
                "HPD width": text.with_error(table, "relative_width", ".0%"),
                "coverage": text.plain(table["coverage"], ".2f"),
                "failed": text.plain(table["failed"]),
                "no spatial recaptures": text.plain(table["no_spatial_recaptures"]),
            }
        body = aligned(columns, columns.keys() - {"design"})
        warnings = () if self.study is None else self.study.warnings
        return with_remarks(f"{heading}\n\n{body}", self.notes, warnings)
