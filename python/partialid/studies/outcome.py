"""The result of a study."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Any

import polars as pl

from ..errors import PartialIdError, PartialIdWarning, SparseDataWarning
from ..wording import aligned, suggest, with_remarks
from . import text
from .migrations import outdated_warnings
from .performance import GROUP, LOW_ESS, performance, tally
from .replicate import Record
from .store import Key, Store
from .uniformity import rank_tests

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_KEYS = {"scenario": pl.String(), "estimator": pl.String(), "replicate": pl.Int64()}
_SIZES = ("complete", "left", "right", "records", "unidentified", "spatial_recaptures")
_FITS = _KEYS | {"status": pl.String()} | dict.fromkeys(_SIZES, pl.Int64())
_NUMBERS = ("truth", "mean", "sd", "median", "mode", "lower", "upper")
_FIGURES = dict.fromkeys((*_NUMBERS, "central_lower", "central_upper", "ess"), pl.Float64())
_ESTIMATES = _KEYS | {"parameter": pl.String()} | _FIGURES | {"rank": pl.Int64()}


class Study:
    """What ``study`` returns."""

    def __init__(
        self, plan: Mapping[str, Any], records: Mapping[Key, Record], replicates: int
    ) -> None:
        self.seed: int = plan["seed"]
        self.level: float = plan["level"]
        self._finished, self._wanted = len(records), replicates * len(plan["scenarios"])
        rows = [
            {"scenario": scenario, "replicate": number, **fit}
            for scenario in plan["scenarios"]
            for number in range(replicates)
            for fit in _in_order(records.get((scenario, number), []), plan["scenarios"][scenario])
        ]
        estimates = [row | estimate for row in rows for estimate in row.get("estimates", ())]
        #: A row per scenario, estimator and replicate: its ``status`` (ok, failed or skipped), the
        #: sample sizes that the estimator saw, and the error or the warnings as ``message``.
        self.fits = pl.DataFrame(rows, schema=_FITS | {"message": pl.String()})
        #: A row per successful fit and parameter, with the truth and the posterior's summaries.
        self.estimates = pl.DataFrame(estimates, schema=_ESTIMATES)
        self._outdated = outdated_warnings(plan, self.estimates)

    @staticmethod
    def load(store: str | os.PathLike[str]) -> Study:
        """The replicates in a store, which a running study may still be adding to."""
        if Path(store).expanduser().is_file():
            with closing(Store(store)) as kept:
                if plan := kept.identity():
                    records = kept.records()
                    return Study(plan, records, max((n + 1 for _, n in records), default=0))
        raise PartialIdError(f"There is no study in {store}. Give the file named as store=.")

    @property
    def partial(self) -> bool:
        """Whether the study stopped before all its replicates were done."""
        return self._finished < self._wanted

    @property
    def warnings(self) -> tuple[str, ...]:
        """Reasons for caution, in plain language."""
        return tuple(self._warnings())

    def _warnings(self) -> dict[str, type[PartialIdWarning]]:
        """Each with the category that it is issued in."""
        found, total = dict.fromkeys(self._outdated, PartialIdWarning), len(self.fits)
        counts = tally(self.fits, self.estimates).drop(GROUP).sum().row(0, named=True)
        if self.partial:
            message = (
                f"This study is partial, with {self._finished:,} of {self._wanted:,} replicates. "
                "If it has a store, the same call carries on from here."
            )
            found[message] = PartialIdWarning
        if counts["failed"]:
            reasons = self.fits.filter(status="failed").group_by("message", maintain_order=True)
            commonest = reasons.len().sort("len", descending=True, maintain_order=True)[0, 0]
            message = (
                f"{counts['failed']:,} of {total:,} fits failed, so the summary describes only the "
                f"others, which may flatter the estimator. The commonest cause: {commonest}"
            )
            found[message] = PartialIdWarning
        if counts["no_spatial_recaptures"]:
            message = (
                f"{counts['no_spatial_recaptures']:,} of {total:,} fits had no spatial recaptures. "
                "They are in the summary unless you ask for require_spatial_recaptures=True."
            )
            found[message] = SparseDataWarning
        if counts["low_ess"]:
            message = (
                f"{counts['low_ess']:,} of {total:,} fits had an effective sample size below "
                f"{LOW_ESS}, so their intervals are rough. Ask for more draws."
            )
            found[message] = PartialIdWarning
        return found

    def summary(
        self,
        parameters: str | Sequence[str] | None = None,
        *,
        point: str = "mean",
        interval: str = "hpd",
        require_spatial_recaptures: bool = False,
    ) -> pl.DataFrame:
        """A row per scenario, estimator and parameter; ``*_mcse`` are Monte Carlo errors.

        ``point`` is the posterior's mean, median or mode, and ``interval`` is ``"hpd"`` or
        ``"central"``. ``used`` replicates went into the figures; the last columns count those that
        failed, were skipped, had no spatial recaptures or mixed poorly.
        """
        estimates = self.estimates
        if parameters is not None:
            estimates = estimates.filter(pl.col("parameter").is_in(self._known(parameters)))
        if require_spatial_recaptures:
            without = self.fits.filter(spatial_recaptures=0)
            estimates = estimates.join(without, on=list(_KEYS), how="anti", maintain_order="left")
        figures, counts = performance(estimates, point, interval), tally(self.fits, self.estimates)
        joined = counts.join(figures, on=GROUP, how="left", maintain_order="left_right")
        table = joined.select(*figures.columns, *counts.drop(GROUP).columns)
        return table.with_columns(pl.col("used").fill_null(0))

    def rank_tests(self) -> pl.DataFrame:
        """For scenarios drawn from the prior, a test that each parameter's ranks are uniform."""
        return rank_tests(self.estimates)

    def plot(
        self,
        parameter: str | None = None,
        *,
        point: str = "mean",
        interval: str = "hpd",
        require_spatial_recaptures: bool = False,
    ) -> Figure:
        """Bias, RMSE, coverage and interval width of one parameter, by default the first."""
        from .plots import plot_performance

        if self.estimates.is_empty():
            raise PartialIdError("No fit succeeded, so there is nothing to plot. See .fits.")
        parameter = parameter or str(self.estimates[0, "parameter"])
        table = self.summary(
            parameter,
            point=point,
            interval=interval,
            require_spatial_recaptures=require_spatial_recaptures,
        )
        return plot_performance(table, f"Posterior {point} of {parameter}", self.level)

    def _known(self, parameters: str | Sequence[str]) -> list[str]:
        names = [parameters] if isinstance(parameters, str) else list(parameters)
        known = self.estimates["parameter"].unique(maintain_order=True).to_list()
        for name in names:
            if known and name not in known:
                raise PartialIdError(f"No estimator reports {name!r}. {suggest(name, known)}")
        return names

    def __repr__(self) -> str:
        table = self.summary()
        labels = {name: text.plain(table[name]) for name in (*GROUP, "parameter")}
        columns = labels | {
            "used": [f"{used}/{of}" for used, of in table.select("used", "replicates").rows()],
            "truth": text.plain(table["truth"]),
            "bias of mean": text.with_error(table, "bias"),
            "RMSE": text.with_error(table, "rmse"),
            f"{100 * self.level:g}% coverage": text.with_error(table, "coverage", ".3f"),
            "HPD width": text.with_error(table, "width"),
        }
        text_of_table = aligned(columns, columns.keys() - labels)
        heading = f"{self._finished:,} simulated data sets, seed {self.seed}"
        return with_remarks(f"{heading}\n\n{text_of_table}", (), self.warnings)


def _in_order(record: Record, scenario: Mapping[str, Any]) -> Record:
    """A resumed study may list its estimators in another order than the run that was stored."""
    return sorted(record, key=lambda fit: list(scenario["estimators"]).index(fit["estimator"]))
