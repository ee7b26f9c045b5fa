"""Estimators that avoid matching, for comparison with the partial identity models.

All of them are biased or overconfident; ``docs/models.md`` says how.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl

from partialid.data.session import Session
from partialid.errors import ModelError
from partialid.priors import Flat
from partialid.survey import Survey
from partialid.wording import argument, model_call

from ... import citations
from ...base import Likelihood, require_choice
from ...doubts import improper
from ...posterior import Posterior
from ...run import Run
from ...simulation import Simulation
from ..bound import BoundModel, BoundSession
from ..density import DENSITY_UNIT, EXPECTED
from ..outputs import describe_priors
from ..records import BOTH, LEFT, RIGHT, Observation, RecordArrays
from .advice import require_recaptures, spatial_recapture_warnings
from .encode import DataSet, identified_records
from .model import MatchingModel
from .scr import SCR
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
    records = survey.detections.select("individual", "station_index", "occasion", "flank")
    return records.hstack(histories)


def _fixes(survey: Survey) -> dict[str, Any]:
    """The options that carry the survey's fixes over to other records, as they are."""
    fixes = survey.telemetry
    return {} if fixes.is_empty() else {"telemetry": fixes, "fix_interval": False}


def _refuse_roster(model: MatchingModel, session: Session) -> None:
    if session.records.individuals["marked"].any():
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

    def _require_records(self, session: Session) -> None:
        MatchingModel._require_records(self, session)
        identified_records(self, session)

    def _reduce(self, own: Survey, whole: Survey, seed: int) -> Survey:
        raise NotImplementedError

    def analysed(self, data: Any, seed: int) -> Any:
        if data.has_flanks:
            data = data.rejoined(
                [self._reduce(own, data, seed) if own.has_flanks else own for own in data.apart()]
            )
        return super().analysed(data, seed)

    def simulate(
        self, design: Survey, parameters: Mapping[str, Any] | None = None, /, **options: Any
    ) -> Simulation[Survey]:
        """Simulates the two-flank survey that this estimator reduces; see ``TwoFlank``."""
        shared = ("sigma", "density", "traits", "detection", "decay", "session_effects", "ghosts")
        source = TwoFlank(lambda_single=self.lambda0, **{key: getattr(self, key) for key in shared})
        return source.simulate(design, parameters, **options)


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class OneSide(_Reduced):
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
        sessions = (session.records for session in survey.parts)
        by_session = (own.individuals["side"].gather(own.individual_index) for own in sessions)
        records = [side for sides in by_session for side in sides]
        return max(("left", "right"), key=lambda side: (histories.count(side), records.count(side)))

    def _reduce(self, own: Survey, whole: Survey, seed: int) -> Survey:
        sides = ["complete", self._choose(whole, seed)]
        kept = _with_traits(own).filter(pl.col("side").is_in(sides)).drop("side", "flank")
        roster = own.individuals.filter("marked").select("individual", *own.traits)
        return own.with_detections(kept, marked=roster if len(roster) else None, **_fixes(own))

    def _sample(self, data: Any, run: Run) -> Posterior:
        posterior = super()._sample(data, run)
        side = self._choose(data, run.seed)
        dropped = (~data.individuals["side"].is_in(["complete", side])).sum()
        note = f"The {side} side was used, and {dropped} histories of the other were left out."
        return replace(posterior, notes=(note, *posterior.notes))


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Heuristic(_Reduced):
    name = "heuristic"
    description = "Royle's heuristic estimator, which treats the flanks as independent samples"
    populations = 2
    without_ghosts = "counts animals more than once"

    def _require_records(self, session: Session) -> None:
        super()._require_records(session)
        _refuse_roster(self, session)

    def _reduce(self, own: Survey, whole: Survey, seed: int) -> Survey:
        records = _with_traits(own)
        stacked = pl.concat(
            records.filter(pl.col("flank") != other).with_columns(pl.col("individual") + suffix)
            for other, suffix in (("R", " (left)"), ("L", " (right)"))
        )
        return own.with_detections(stacked.drop("side", "flank"), **_fixes(own))

    def _sample(self, data: Any, run: Run) -> Posterior:
        # With one density for both samples, their two populations add up to one twice as large.
        if any(self.priors[key] != Flat() for key in self.keys_of_priors("N", EXPECTED)):
            raise ModelError(
                f"Heuristic has a flat prior on N. Use {argument('max_abundance')} to bound it."
            )
        doubled = replace(self, max_abundance=self.max_abundance and 2 * self.max_abundance)
        posterior = MatchingModel._sample(doubled, data, run)
        totals = [name for name, of in posterior.units.items() if of in ("animals", DENSITY_UNIT)]
        halved = posterior.draws.with_columns(pl.col(totals) / 2)
        return replace(posterior, draws=halved, priors=describe_priors(self.bind(data, run.seed)))

    def likelihood(self, data: Any, seed: int) -> Likelihood:
        raise _no_likelihood(self)


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class NaiveIndependence(TwoFlank):
    # The papers pool the sexes, and their prior on N is flat.
    sigma: str | None = "~1"
    traits: Sequence[str] | None = ()

    abundance_prior = Flat()
    name = "naive"
    observation = Observation("binary")
    without_ghosts = Heuristic.without_ghosts
    caution = _CAUTION
    description = "the naive independence estimator, which averages separate analyses of each flank"
    citations = (citations.AUGUSTINE,)

    def _require_records(self, session: Session) -> None:
        super()._require_records(session)
        _refuse_roster(self, session)

    def data_sets(self, bound: BoundModel) -> list[DataSet]:
        return [data for part in bound.sessions for data in self._analyses(part)]

    def _flanks(self, part: BoundSession) -> RecordArrays:
        return identified_records(self, part.session).once_each()

    def _analyses(self, part: BoundSession) -> Iterator[DataSet]:
        records, paired = self._flanks(part), part.design.paired_effort
        single = part.design.effort + paired
        # An animal may be in every analysis, so its fixes count once, apart from its records.
        collars = [replace(collar, history=None) for collar in part.collars]
        for flank, size in ((LEFT, "N_left"), (RIGHT, "N_right"), (BOTH, "N_both")):
            own = records.take(records.flank == flank)
            effort, rate = (paired, 1) if flank == BOTH else (single, 0)
            rates = part.rates[rate : rate + 1]
            if flank != BOTH or len(own):
                present, history = np.unique(own.history, return_inverse=True)
                individuals = part.individuals[present].with_columns(side=pl.lit("complete"))
                own = replace(own, history=history).without_flanks()
                yield DataSet(
                    part, individuals, own, effort, 0 * effort, rates, collars, size, rate
                )
                collars = []

    def likelihood(self, data: Any, seed: int) -> Likelihood:
        raise _no_likelihood(self)

    def _cautions(self, bound: BoundModel, data_sets: Sequence[DataSet]) -> list[str]:
        """Each N has a flat prior, which costs the rate that it depends on one recapture."""
        single, both = list[int](), list[int]()
        for data in data_sets:
            data.part.abundance.require_room_for(len(data.individuals))
            of_rate = both if data.size == "N_both" else single
            of_rate.append(len(data.records) - len(data.individuals))
        are_too_few = sum(single) < 2 or (both and not any(both))
        if are_too_few and not bound.sessions[0].abundance.is_proper:
            raise improper(
                "no-recaptures",
                "The separate analyses have too few recaptures to limit their N, so the posterior "
                f"is improper. Give {argument('max_abundance')}, or fit {model_call('TwoFlank')}.",
            )
        require_recaptures(bound, [self._flanks(part) for part in bound.sessions])
        left = [data.records for data in data_sets if data.size == "N_left"]
        return spatial_recapture_warnings(bound, left)
