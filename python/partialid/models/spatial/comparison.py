"""Estimators that avoid matching, for comparison with the partial identity models.

All of them are biased or overconfident; ``docs/models.md`` says how.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl

from ...errors import ModelError
from ...priors import Flat
from ...survey import Survey
from ...wording import argument, model_call
from .. import citations
from ..base import Likelihood, require_choice
from ..doubts import improper
from ..parameters import split_name
from ..posterior import Posterior
from ..run import Run
from ..simulation import Simulation
from .advice import require_recaptures
from .density import EXPECTED
from .encode import DataSet
from .matching import MatchingModel
from .names import DENSITY_UNIT
from .outputs import describe_priors
from .records import BOTH, LEFT, RIGHT
from .scr import SCR
from .stack import each_session, sessions_of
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


def _fixes(survey: Survey) -> dict[str, Any]:
    """The options that carry the survey's fixes over to other records, as they are."""
    return (
        {}
        if survey.telemetry.is_empty()
        else {"telemetry": survey.telemetry, "fix_interval": False}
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

    # The papers pool the sexes, and their prior on N is flat.
    sigma: str | None = "~1"
    traits: Sequence[str] | None = ()
    records: str | None = "binary"

    abundance_prior = Flat()
    caution = _CAUTION

    def _require_records(self, survey: Survey) -> None:
        MatchingModel._require_records(self, survey)
        self.scored_records(survey)

    def _reduce(self, session: Survey, whole: Survey, seed: int) -> Survey:
        raise NotImplementedError

    def _reduced(self, survey: Survey, seed: int) -> Survey:
        return each_session(
            survey, lambda own: self._reduce(own, survey, seed) if own.has_flanks else own
        )

    def simulate(
        self, design: Survey, parameters: Mapping[str, Any] | None = None, /, **options: Any
    ) -> Simulation[Survey]:
        """Simulates the two-flank survey that this estimator reduces; see ``TwoFlank``."""
        shared = ("sigma", "density", "traits", "detection", "decay", "session_effects")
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
        sessions = sessions_of(survey).values()
        records = [
            side
            for own in sessions
            for side in own.individuals["side"].gather(own.individual_index)
        ]
        return max(("left", "right"), key=lambda side: (histories.count(side), records.count(side)))

    def _reduce(self, session: Survey, whole: Survey, seed: int) -> Survey:
        sides = ["complete", self._choose(whole, seed)]
        kept = _with_traits(session).filter(pl.col("side").is_in(sides)).drop("side", "flank")
        roster = session.individuals.filter("marked").select("individual", *session.traits)
        return session.with_detections(
            kept, marked=roster if len(roster) else None, **_fixes(session)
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

    def _reduce(self, session: Survey, whole: Survey, seed: int) -> Survey:
        records = _with_traits(session)
        stacked = pl.concat(
            records.filter(pl.col("flank") != other).with_columns(pl.col("individual") + suffix)
            for other, suffix in (("R", " (left)"), ("L", " (right)"))
        )
        return session.with_detections(stacked.drop("side", "flank"), **_fixes(session))

    def _sample(self, data: Any, run: Run) -> Posterior:
        # With one density for both samples, their two populations add up to one twice as large.
        of_n = (
            prior for name, prior in self.priors.items() if split_name(name)[0] in ("N", EXPECTED)
        )
        if any(prior != Flat() for prior in of_n):
            raise ModelError(
                f"Heuristic has a flat prior on N. Use {argument('max_abundance')} to bound it."
            )
        doubled = replace(self, max_abundance=self.max_abundance and 2 * self.max_abundance)
        posterior = MatchingModel._sample(doubled, data, run)
        totals = [
            name for name, unit in posterior.units.items() if unit in ("animals", DENSITY_UNIT)
        ]
        return replace(
            posterior,
            draws=posterior.draws.with_columns(pl.col(totals) / 2),
            priors=describe_priors(self.bind(data, run.seed)),
        )

    def likelihood(self, data: Any, seed: int) -> Likelihood:
        raise _no_likelihood(self)

    def _populations(self) -> list[tuple[str, int]]:
        return [("N", 2)]


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class NaiveIndependence(TwoFlank):
    """Augustine's naive estimator: the mean N of separate left, right and both-side analyses.

    The analyses share their detection parameters.
    """

    # The papers pool the sexes, and their prior on N is flat.
    sigma: str | None = "~1"
    traits: Sequence[str] | None = ()

    abundance_prior = Flat()
    name = "naive"
    observation = "binary"
    caution = _CAUTION
    description = "the naive independence estimator, which averages separate analyses of each flank"
    citations = (citations.AUGUSTINE,)

    def _require_records(self, survey: Survey) -> None:
        super()._require_records(survey)
        _refuse_roster(self, survey)

    def _data_sets(self, part: Structure) -> list[DataSet]:
        survey = part.survey
        records = TwoFlank().scored_records(survey)
        single, paired = survey.effort + survey.paired_effort, survey.paired_effort
        # An animal may be in every analysis, so its fixes count once, apart from its records.
        collars, data_sets = [replace(collar, history=None) for collar in part.collars], []
        for flank, effort, rate in ((LEFT, single, 0), (RIGHT, single, 0), (BOTH, paired, 1)):
            own = records.take(records.flank == flank)
            if flank != BOTH or len(own):
                present, history = np.unique(own.history, return_inverse=True)
                individuals = survey.individuals[present].with_columns(side=pl.lit("complete"))
                own, rates = replace(own, history=history).without_flanks(), [part.rates[rate]]
                data_sets.append(
                    DataSet(part, individuals, own, effort, 0 * effort, rates, collars)
                )
                collars = []
        return data_sets

    def likelihood(self, data: Any, seed: int) -> Likelihood:
        raise _no_likelihood(self)

    def _populations(self) -> list[tuple[str, int]]:
        return [("N_left", 1), ("N_right", 1), ("N_both", 1)]

    def _counts(
        self, data_sets: Sequence[DataSet], drawn: Sequence[dict[str, Any]]
    ) -> dict[str, Any]:
        names = [name for name in drawn[0] if name != "n_detected"]
        means = {name: np.mean([each[name] for each in drawn], axis=0) for name in names}
        return means | {
            name: each["N"] for (name, _), each in zip(self._populations(), drawn, strict=False)
        }

    def _require_enough(self, structure: Structure, data_sets: Sequence[DataSet]) -> None:
        """Each N has a flat prior, which costs the rate that it depends on one recapture."""
        single, both = list[int](), list[int]()
        for data in data_sets:
            data.structure.abundance.require_room_for(len(data.individuals))
            of_rate = single if data.rates[0] is data.structure.rates[0] else both
            of_rate.append(len(data.records) - len(data.individuals))
        if not structure.parts[0].abundance.is_proper and (
            sum(single) < 2 or (both and not any(both))
        ):
            raise improper(
                "no-recaptures",
                "The separate analyses have too few recaptures to limit their N, so the posterior "
                f"is improper. Give {argument('max_abundance')}, or fit {model_call('TwoFlank')}.",
            )
        require_recaptures(
            structure, [TwoFlank().scored_records(p.survey) for p in structure.parts]
        )
