"""Estimators that avoid matching, for comparison with the partial identity models.

All of them are biased or overconfident; ``docs/models.md`` says how.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl

from ... import _engine
from ...data import Survey
from ...errors import ModelError, model_call, option
from ...priors import Flat
from .. import citations
from ..abundance import Abundance
from ..base import Likelihood, require_choice
from ..posterior import Posterior
from ..run import Run
from ..simulation import Simulation
from .encode import DataSet
from .matching import MatchingModel
from .model import DENSITY_UNIT
from .records import BOTH, LEFT, RIGHT
from .scr import SCR
from .structure import Structure
from .two_flank import TwoFlank

_CAUTION = (
    "This estimator is for comparison with older work. It discards records or counts them twice, "
    "so its estimate can be biased or its interval too narrow. Base decisions on TwoFlank."
)


def _no_likelihood(model: MatchingModel) -> ModelError:
    return ModelError(
        f"{type(model).__name__} counts animals more than once, so it has no likelihood to "
        "compare. Leave it out."
    )


def _with_traits(survey: Survey) -> pl.DataFrame:
    """The detections, each with its history's side and traits."""
    histories = survey.individuals.select("side", *survey.traits)[survey.individual_index]
    return survey.detections.select("individual", "station_index", "occasion", "flank").hstack(
        histories
    )


def _refuse_roster(model: MatchingModel, survey: Survey) -> None:
    if survey.individuals["marked"].any():
        raise ModelError(
            f"{type(model).__name__} cannot use a roster of marked animals. Read the survey "
            f"without it, or fit {model_call('TwoFlank')} or {model_call('OneSide')}."
        )


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class _Reduced(SCR):
    """Ordinary SCR on a part of a two-flank survey."""

    caution = _CAUTION

    def _require_records(self, survey: Survey) -> None:
        MatchingModel._require_records(self, survey)
        self.scored_records(survey)

    def simulate(
        self, design: Survey, parameters: Mapping[str, Any] | None = None, /, **options: Any
    ) -> Simulation[Survey]:
        """Simulates the two-flank survey that this estimator reduces; see ``TwoFlank``."""
        shared = ("sigma", "density", "traits", "detection")
        source = TwoFlank(lambda_single=self.lambda0, **{key: getattr(self, key) for key in shared})
        return source.simulate(design, parameters, **options)


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class OneSide(_Reduced):
    """SCR on the complete identities plus the partial histories of one side."""

    #: ``"best"`` (the side with more histories), ``"random"``, ``"left"`` or ``"right"``.
    side: str = "best"

    name = "one-side"
    description = "spatial capture-recapture of the complete identities and one flank"
    citations = (citations.AUGUSTINE,)

    def __post_init__(self) -> None:
        super().__post_init__()
        require_choice("side", self.side, "best", "random", "left", "right")

    def _choose(self, survey: Survey, seed: int) -> str:
        if self.side == "random":
            return ("left", "right")[np.random.default_rng(seed).integers(2)]
        if self.side != "best":
            return self.side
        histories = survey.individuals["side"].to_list()
        records = survey.individuals["side"].gather(survey.individual_index).to_list()
        return max(("left", "right"), key=lambda side: (histories.count(side), records.count(side)))

    def analysed(self, data: Any, seed: int) -> Any:
        if not data.has_flanks:
            return data
        kept = _with_traits(data).filter(
            pl.col("side").is_in(["complete", self._choose(data, seed)])
        )
        roster = data.individuals.filter("marked").select("individual", *data.traits)
        return data.with_detections(
            kept.drop("side", "flank"), marked=roster if len(roster) else None
        )

    def _sample(self, data: Any, run: Run) -> Posterior:
        posterior = super()._sample(data, run)
        side = self._choose(data, run.seed)
        dropped = (~data.individuals["side"].is_in(["complete", side])).sum()
        note = f"The {side} side was used, and {dropped} histories of the other were left out."
        return replace(posterior, notes=(note, *posterior.notes))


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Heuristic(_Reduced):
    """Royle's heuristic: the left and right records as two independent samples of one density."""

    name = "heuristic"
    description = "Royle's heuristic estimator, which treats the flanks as independent samples"

    def _require_records(self, survey: Survey) -> None:
        super()._require_records(survey)
        _refuse_roster(self, survey)

    def analysed(self, data: Any, seed: int) -> Any:
        if not data.has_flanks:
            return data
        records = _with_traits(data)
        stacked = pl.concat(
            records.filter(pl.col("flank") != other).with_columns(pl.col("individual") + suffix)
            for other, suffix in (("R", " (left)"), ("L", " (right)"))
        )
        return data.with_detections(stacked.drop("side", "flank"))

    def _sample(self, data: Any, run: Run) -> Posterior:
        # With one density for both samples, their two populations add up to one twice as large.
        if "N" in self.priors:
            raise ModelError(
                f"Heuristic has a flat prior on N. Use {option('max_abundance')} to bound it."
            )
        doubled = replace(self, max_abundance=self.max_abundance and 2 * self.max_abundance)
        posterior = MatchingModel._sample(doubled, data, run)
        totals = [
            name for name, unit in posterior.units.items() if unit in ("animals", DENSITY_UNIT)
        ]
        return replace(
            posterior,
            draws=posterior.draws.with_columns(pl.col(totals) / 2),
            priors={**posterior.priors, **Abundance(Flat(), self.max_abundance).describe_prior()},
        )

    def likelihood(self, data: Any, seed: int) -> Likelihood:
        raise _no_likelihood(self)

    def _populations(self) -> list[tuple[str, int]]:
        return [("N", 2)]

    def replicate(self, data: Any, draw: Mapping[str, float], seed: int) -> Simulation[Any]:
        return super().replicate(data, {**draw, "N": round(2 * draw["N"])}, seed)


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class NaiveIndependence(TwoFlank):
    """Augustine's naive estimator: the mean N of separate left, right and both-side analyses.

    The analyses share their detection parameters.
    """

    name = "naive"
    observation = "binary"
    caution = _CAUTION
    description = "the naive independence estimator, which averages separate analyses of each flank"
    citations = (citations.AUGUSTINE,)

    def _require_records(self, survey: Survey) -> None:
        super()._require_records(survey)
        _refuse_roster(self, survey)

    def _data_sets(self, structure: Structure) -> list[DataSet]:
        survey = structure.survey
        records = TwoFlank().scored_records(survey)
        single, paired = survey.effort + survey.paired_effort, survey.paired_effort
        data_sets = []
        for flank, effort, rate in ((LEFT, single, 0), (RIGHT, single, 0), (BOTH, paired, 1)):
            own = records.take(records.flank == flank)
            if flank != BOTH or len(own):
                present, history = np.unique(own.history, return_inverse=True)
                individuals = survey.individuals[present].with_columns(side=pl.lit("complete"))
                own = replace(own, history=history).without_flanks()
                data_sets.append(
                    DataSet(individuals, own, effort, 0 * effort, [structure.rates[rate]])
                )
        return data_sets

    def likelihood(self, data: Any, seed: int) -> Likelihood:
        raise _no_likelihood(self)

    def _populations(self) -> list[tuple[str, int]]:
        return [("N_left", 1), ("N_right", 1), ("N_both", 1)]

    def _sample(self, data: Any, run: Run) -> Posterior:
        survey, warnings = self._checked(data)
        structure, data_sets, designs = self.describe_to_engine(survey, run.seed)
        _require_separate_recaptures(structure, data_sets)
        output = self._run(_engine.sample_spatial, f"[{','.join(designs)}]", structure, run)
        totals = output["abundance"][..., None]
        by_class = output["by_class"].reshape(*totals.shape[:3], -1)
        drawn = np.concatenate([totals, by_class], axis=3)
        each = {
            name: drawn[..., i, 0].astype(np.int64)
            for i, (name, _) in enumerate(self._populations()[: len(data_sets)])
        }
        names = ["N", *(f"N[{label}]" for label in structure.classes.labels)]
        counts = dict(zip(names, np.moveaxis(drawn.mean(axis=2), 2, 0), strict=False))
        warnings += structure.abundance.warnings(drawn[..., 0])
        return self._posterior(output, structure, data_sets[0], counts | each, warnings)

    def replicate(self, data: Any, draw: Mapping[str, float], seed: int) -> Simulation[Any]:
        return super().replicate(data, {**draw, "N": round(draw["N"])}, seed)


def _require_separate_recaptures(structure: Structure, data_sets: Sequence[DataSet]) -> None:
    """Each N has its own flat prior, so each costs the rate that it depends on one recapture."""
    structure.abundance.require_room_for(max(len(data.individuals) for data in data_sets))
    left, right, *both = (len(data.records) - len(data.individuals) for data in data_sets)
    if not structure.abundance.is_proper and (left + right < 2 or both == [0]):
        raise ModelError(
            "The separate analyses have too few recaptures to limit their N, so the posterior is "
            f"improper. Give {option('max_abundance')}, or fit {model_call('TwoFlank')}."
        )
