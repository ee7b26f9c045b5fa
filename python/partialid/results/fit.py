"""The result of fitting a model."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, fields
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import polars as pl

from ..errors import PartialIdError
from ..models.base import Model
from ..models.parameters import split_name
from ..models.posterior import Posterior
from ..models.threads import limited
from . import display, effects, gis, inference_data, populations, sessions
from .convergence import Mixing
from .density import DensityMap
from .files import DATA_FILE, Inputs, PathLike, data_files
from .goodness import REPLICATES, Checks
from .occasions import Probabilities
from .summary import in_area, mixing_of, summarise

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ..studies import Study


@dataclass(frozen=True, repr=False, eq=False)
class Fit:
    """A model, the data that it was fitted to, and its posterior."""

    model: Model
    data: Any
    posterior: Posterior
    seed: int
    #: Whether the run was interrupted before it had made all its draws.
    partial: bool
    #: The versions of the software that made the draws.
    versions: Mapping[str, str]
    #: The file that the fit was loaded from, if it was.
    file: Path | None = None
    #: The fingerprint of the data as they were given, if the model changed their state space.
    _given: str | None = None
    #: The most threads that its maps may use, which are those that made it. Saving forgets them.
    _threads: int | None = None
    #: In a loaded fit, the ``marks`` of the files that its data came from.
    _marks: tuple[str, ...] = ()
    #: For the view of one session, the whole fit and the session's name.
    _part_of: tuple[Fit, str] | None = None

    @property
    def draws(self) -> pl.DataFrame:
        """``chain``, ``draw`` and a column per parameter."""
        return self.posterior.draws.clone()

    @property
    def warnings(self) -> tuple[str, ...]:
        """Reasons for caution, in plain language."""
        return self.posterior.warnings

    @property
    def notes(self) -> tuple[str, ...]:
        """What was chosen, merged or left unused on the way from the files to the fit."""
        return (*self.data.notes, *self.posterior.notes, *self.posterior.accepted)

    # Tables

    def summary(self, *, level: float = 0.95, per_km2: float = 100) -> pl.DataFrame:
        """A row per parameter. ``lower`` and ``upper`` bound the HPD interval at ``level``.

        Density is per ``per_km2`` square kilometres. Random effects are in ``effects``.
        """
        if (level, per_km2) == (0.95, 100):
            return display.Whole(self._summary)
        draws, units = in_area(self._main_draws, self.posterior.units, per_km2)
        return display.Whole(summarise(draws, units, level=level, known=self._mixing))

    def effects(self, *, level: float = 0.95) -> pl.DataFrame:
        """A row per ``term`` such as ``(1 | station)`` and ``level``: its effect on the link scale.

        The other columns are those of ``summary``.
        """
        return self._effects.clone() if level == 0.95 else effects.table(self, level)

    def matches(self, *, mcse: bool = False) -> pl.DataFrame:
        """``left``, ``right`` and the ``probability`` that they are one animal, highest first.

        Pairs that no draw joined are left out. ``mcse`` adds each one's Monte Carlo error, which
        is null in a fit that was saved without it.
        """
        table = self._table("matches")
        if "mcse" not in table.columns:
            table = table.with_columns(mcse=pl.lit(None, pl.Float64))
        return table if mcse else table.drop("mcse")

    def unmatched(self) -> pl.DataFrame:
        """For each partial history, the ``probability`` that it matches no other."""
        return self._table("unmatched")

    def sources(self) -> pl.DataFrame:
        """For each station's unidentified samples, the ``probability`` of each ``individual``.

        A null individual stands for all the animals that were never identified.
        """
        return self._table("sources")

    def probabilities(self, *, level: float = 0.95) -> pl.DataFrame:
        """Detection (``p``), recapture (``c``) and survival (``phi``) by occasion, from 0 to 1."""
        return display.Whole(self._probabilities.table(level))

    def sigma_sources(self) -> pl.DataFrame:
        """With telemetry, what the collars and the records each say of sigma by themselves."""
        if "sigma_sources" not in self.posterior.tables:
            raise PartialIdError("This fit used no telemetry, so sigma has only one source.")
        return self._table("sigma_sources")

    # Sessions

    def by_session(self, *, level: float = 0.95, per_km2: float = 100) -> pl.DataFrame:
        """A row per ``session`` and ``parameter``: N, density, n_detected and N by class."""
        if (level, per_km2) == (0.95, 100):
            return display.Whole(self._by_session)
        return display.Whole(sessions.by_session(self, level, per_km2))

    def change(
        self,
        first: object,
        second: object,
        *,
        level: float = 0.95,
        per_km2: float = 100,
        draws: bool = False,
    ) -> pl.DataFrame:
        """The posterior of the change from the ``first`` session to the ``second``.

        The rows are ``density_difference``, ``density_ratio`` (unless the first session may have
        had no animals) and ``N_difference``. With ``draws``, they are columns of draws instead.
        """
        if draws:
            return sessions.change_draws(self, first, second, per_km2)[0]
        return display.Whole(sessions.change(self, first, second, level, per_km2))

    # Space. With several sessions a table has them all, and a ``session`` column, unless given one.

    def density_map(
        self, *, cell: float | str | None = None, per_km2: float = 100, session: object = None
    ) -> pl.DataFrame:
        """A row per cell: ``x``, ``y``, ``area_km2``, ``abundance`` and ``density``.

        ``abundance`` is the posterior mean number of activity centres, and sums to the mean of N.
        ``cell`` is a width such as 0.5 or "500 m"; by default a mask keeps its own pixels.
        """
        parts = sessions.chosen(self, session)
        return sessions.stacked(parts, lambda view: DensityMap.of(view, cell).frame(per_km2))

    def export_density(
        self,
        path: PathLike,
        *,
        cell: float | str | None = None,
        per_km2: float = 100,
        crs: str | int | None = None,
        session: object = None,
    ) -> Path:
        """Writes the density map as ``.geojson``, ``.tif`` or ``.csv``, by the name's ending.

        A raster holds one ``session``, and a ``.zip`` file has a raster for each. ``crs`` names
        the coordinate system of a survey that was read without one.
        """
        return gis.export_density(self, path, cell=cell, per_km2=per_km2, crs=crs, session=session)

    def abundance_in(
        self,
        polygon: Any,
        *,
        crs: str | int | None = None,
        level: float = 0.95,
        per_km2: float = 100,
        session: object = None,
    ) -> pl.DataFrame:
        """Abundance and density of the animals centred in a polygon, such as a park.

        ``polygon`` is anything that ``StateSpace.polygon`` takes, and ``crs`` is its system if it
        does not say. ``area_km2`` is the part of it that lies in the state space. Sessions
        whose state space it misses are left out.
        """
        parts = populations.reached(sessions.chosen(self, session), polygon, crs)
        options: dict[str, Any] = {"crs": crs, "level": level, "per_km2": per_km2}
        return display.Whole(
            sessions.stacked(parts, lambda view: populations.abundance_in(view, polygon, **options))
        )

    def activity_centres(self, *, session: object = None) -> pl.DataFrame:
        """For each history, the posterior mean and sd of its animal's centre.

        The centre is within ``radius`` of ``x``, ``y`` with probability 0.95.
        """
        return sessions.stacked(sessions.chosen(self, session), populations.activity_centres)

    # Checking

    def goodness_of_fit(self, *, replicates: int = REPLICATES) -> pl.DataFrame:
        """Posterior predictive checks: statistics of the data beside those of simulated data.

        A row is ``flagged`` if the data are more extreme than 99.5% of the replicates.
        """
        return display.Whole(self._checks(replicates).table())

    def back_simulate(self, **options: Any) -> Study:
        """Simulates from the fitted values and refits, to measure bias and coverage."""
        from ..studies import back_simulate

        return back_simulate(self, **options)

    # Showing and keeping

    def plot(self, kind: str = "overview", **options: Any) -> Figure:
        """A matplotlib figure.

        For any model: "overview", "trace", "posterior" and "checks". For spatial ones: "survey",
        "density", "centres" and "detection". With partial histories: "matches", and in space
        "history" with ``individual=``. Also "effects", "sources" and "probabilities", as for those
        tables. With sessions: "sessions", and the plots of places and matches take ``session=``.
        The overview's map shows true coordinates only with ``coordinates=True``.
        """
        from .charts.figures import figure_of
        from .plots import chart

        return figure_of(chart(self, kind, options))

    def report(
        self,
        path: PathLike = "report.html",
        *,
        title: str | None = None,
        regions: Mapping[str, Any] | None = None,
        replicates: int = REPLICATES,
        coordinates: bool = False,
    ) -> Path:
        """Writes one self-contained HTML page, and returns its path.

        ``regions`` names polygons, such as a park, that get estimates of their own. The maps show
        distances from their own corner, unless true ``coordinates`` are asked for.
        """
        from .report import write_report

        return write_report(
            self, path, title=title, regions=regions, replicates=replicates, coordinates=coordinates
        )

    def save(self, path: PathLike) -> Path:
        """Writes the data, model, seed, versions and draws to one file for ``partialid.load``."""
        from .saving import save

        return save(self, path)

    def to_arviz(self) -> Any:
        """The draws as the ``posterior`` group of an ArviZ object. Needs the ``arviz`` extra."""
        return inference_data.to_arviz(self)

    def __repr__(self) -> str:
        return display.as_text(self)

    def _repr_html_(self) -> str:
        return display.as_html(self)

    # What several of the above share. All of it follows from the fields and the seed.

    @property
    def _inputs(self) -> Inputs:
        """The files that nothing made from this fit may replace."""
        inputs = data_files(self.data) | dict.fromkeys(self._marks, DATA_FILE)
        return inputs | {self.file: "the saved fit itself"} if self.file else inputs

    @property
    def _divides_pixels(self) -> bool:
        """Whether centres lie anywhere in a mask's pixels, and not at their points."""
        return bool(self.posterior.sampler.get("divides_pixels"))

    @property
    def _fingerprints(self) -> set[str]:
        """Those of the data as given and as used. Fits that share one are of the same data."""
        return {self.data.fingerprint(), *filter(None, [self._given])}

    def _table(self, name: str) -> pl.DataFrame:
        if name not in self.posterior.tables:
            raise PartialIdError(f"{type(self.model).__name__} fits have no table of {name}.")
        return self.posterior.tables[name].clone()

    @cached_property
    def _main_draws(self) -> pl.DataFrame:
        return effects.main_draws(self.posterior)

    @property
    def _main_parameters(self) -> list[str]:
        return self._main_draws.columns[2:]

    @cached_property
    def _effects(self) -> pl.DataFrame:
        return effects.table(self, 0.95)

    @cached_property
    def _mixing(self) -> dict[str, Mixing]:
        return mixing_of(self.posterior.draws)

    @cached_property
    def _summary(self) -> pl.DataFrame:
        return summarise(self._main_draws, self.posterior.units, known=self._mixing)

    @cached_property
    def _by_session(self) -> pl.DataFrame:
        return sessions.by_session(self, 0.95, 100)

    @cached_property
    def _analysed(self) -> Any:
        if self._part_of:
            return self._part_of[0]._analysed.sessions[self._part_of[1]]
        return self.model.analysed(self.data, self.seed)

    @cached_property
    def _views(self) -> dict[str | None, Fit]:
        return sessions.views(self)

    @property
    def _whole(self) -> tuple[Fit, str | None]:
        """The fit that the model must be asked about, and the session to ask for."""
        return self._part_of or (self, None)

    @property
    def _estimates_abundance(self) -> bool:
        return any(split_name(name)[0] == "N" for name in self.posterior.units)

    @cached_property
    def _populations(self) -> populations.Populations:
        with limited(self._threads):
            return populations.Populations.draw(self)

    @cached_property
    def _density_map(self) -> DensityMap:
        return DensityMap.count(self, None)

    @cached_property
    def _probabilities(self) -> Probabilities:
        return Probabilities.of(self)

    def _checks(self, replicates: int) -> Checks:
        last: Checks | None = vars(self).get("_last_checks")
        if last is None or len(last.replicates) != replicates:
            last = vars(self)["_last_checks"] = Checks.run(self, replicates)
        return last

    def __getstate__(self) -> dict[str, Any]:
        kept = {field.name for field in fields(self)} - {"_threads", "_part_of"}
        return {name: value for name, value in vars(self).items() if name in kept}
