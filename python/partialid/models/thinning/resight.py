"""Spatial mark-resight: only some animals carry marks by which they can be identified."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from types import MappingProxyType
from typing import Any, cast

import numpy as np
import polars as pl

from ...errors import ModelError
from ...priors import Beta, Uniform
from ...survey import Survey
from ...wording import argument
from .. import citations
from ..base import require_choice
from ..doubts import Doubt, Findings
from ..parameters import PROBABILITY, REAL, Family, Predictor, split_name
from ..run import parse_seed
from ..simulation import Simulation, flatten
from ..spatial.model import NOT_GIVEN
from ..spatial.records import Catalogue, Records
from ..spatial.sessions import simulate_sessions
from ..spatial.simulate import Recorder, Tracking, require_chance, simulation_structure
from ..spatial.stack import sessions_of
from ..spatial.structure import Structure
from .base import SampleModel
from .mark_advice import DESCRIPTIONS, kind_notes, mark_warnings, marking_doubts, require_marks
from .mark_simulation import Marking, Sightings, complete_values, like_data, simulate_resighting
from .marks import KINDS, MarkStructure, sample_kinds
from .simulate import shares_shown

_NO_CASES = np.zeros((1, 1, 1, 1), np.intp)


def _certain(is_one: bool) -> Predictor:
    """A chance that the kinds of sample leave at one or at zero."""
    zero = Predictor(REAL, 0, np.zeros((1, 0)), _NO_CASES)
    return Predictor.fixed(1.0, _NO_CASES) if is_one else zero


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class MarkResight(SampleModel):
    """Sightings of marked and unmarked animals, told apart by the detections' ``status``."""

    #: Who is marked: ``"known"`` for a roster that is a random sample of the population,
    #: ``"captured"`` for the animals caught at the marking traps, or ``"natural"``. ``"auto"``
    #: takes the second with marking tables, the first with a roster alone, and else the last.
    marks: str = "auto"
    #: A formula over traits and sessions for the spatial scale of detection and of capture.
    #: Unless it is given, each sex has its own if sex is a trait.
    sigma: str | None = None
    #: A formula over the covariates of a habitat mask and of the sessions. Unless it is given,
    #: each session has a density of its own.
    density: str = NOT_GIVEN
    #: Categorical traits, such as sex. A sample that shows one can only be from an animal with it.
    #: Unless they are given, sex is one if both sexes were recorded.
    traits: Sequence[str] | None = None
    #: An upper limit on N.
    max_abundance: int | None = None
    #: A formula for the mean number of samples, of all kinds, at distance zero.
    lambda0: str = "~1"
    #: A formula for the chance that a marked animal's sample is identified.
    theta: str = "~1"
    #: A formula for the chance that an unmarked animal's sample shows that it has no mark.
    theta_unmarked: str = "~1"
    #: A formula over traits and sessions for the chance of a capture on one day at distance zero.
    p_marking: str = "~1"
    #: ``"gaussian"``, or ``"exponential"`` for detection that falls as ``exp(−distance / sigma)``.
    decay: str = "gaussian"
    #: Whether a slope among five or more sessions in ``density`` brings ``(1 | session)``.
    session_effects: bool = True

    name = "mark-resight"
    formula_fields = ("lambda0", "theta", "theta_unmarked", "p_marking", "sigma", "density")
    description = "spatial mark-resight"
    citations = (citations.SOLLMANN, citations.WHITTINGTON)
    uses_marks = True
    _meanings = MappingProxyType(
        {**SampleModel._meanings, "theta": "Chance that a marked animal's sample is identified"}
    )
    animal_fields = ("sigma", "p_marking")

    def __post_init__(self) -> None:
        super().__post_init__()
        require_choice("marks", self.marks, "auto", *DESCRIPTIONS)

    def marks_of(self, survey: Survey) -> str:
        """What ``marks`` comes to on this survey."""
        if self.marks != "auto":
            return self.marks
        if any(own.marking is not None for own in sessions_of(survey).values()):
            return "captured"
        return "known" if survey.individuals["marked"].any() else "natural"

    def roster_is_given(self, survey: Survey) -> bool:
        return self.marks_of(survey) == "known"

    def _structure(
        self, survey: Survey, levels: Mapping[str, Sequence[str]] | None = None
    ) -> MarkStructure:
        """A design, which comes with ``levels``, can give every kind of sample."""
        seen = np.bincount(sample_kinds(survey), minlength=len(KINDS)).tolist()
        counts = seen if levels is None else [1] * len(KINDS)
        return MarkStructure(self, survey, levels, self.marks_of(survey), counts)

    def _rates(self, structure: Structure) -> list[Predictor]:
        assert isinstance(structure, MarkStructure)
        self._require_formulas(structure, "theta", "theta_unmarked")
        rates = [structure.rate("lambda0", counts=True), *self._readings(structure)]
        if structure.marks == "captured":
            rates.append(structure.probability("p_marking", start=0.05))
        else:
            self._require_plain("p_marking", f"it needs {argument('marks', 'captured')}")
        if structure.marks == "natural":
            start = (sum(structure.counts[:2]) + 1) / (sum(structure.counts[:3]) + 2)
            structure.share_marked = structure.parameters.scalar(
                "share_marked", scale=PROBABILITY, default=Uniform(0, 1), start=start
            )
        return rates

    def _readings(self, structure: MarkStructure) -> list[Predictor]:
        """``theta``, ``mark_seen`` and ``theta_unmarked``. A flat Dirichlet prior on a marked
        animal's three kinds of sample is Beta(1, 2) on the first and uniform on the second."""
        identified, marked, unmarked, unknown = structure.counts
        parameters, is_split = structure.parameters, bool(identified and marked and unknown)
        if is_split and not parameters.is_default("theta_marked"):
            raise ModelError(
                "theta_marked is (1 − theta) · mark_seen, where mark_seen is the chance that a "
                "marked animal's unidentified sample shows the mark. Give mark_seen the prior."
            )

        def drop(*names: str) -> None:
            parameters.allow_priors(key for key in self.priors if split_name(key)[0] in names)

        def chance(name: str, hits: int, misses: int, *, is_first_of_three: bool) -> Predictor:
            if not (hits and misses):
                self._require_plain(name, f"the kinds of sample leave no {name} to estimate")
                drop(name)
                return _certain(hits > 0)
            prior = Beta(1, 2) if is_first_of_three else Uniform(0, 1)
            start = (hits + 1) / (hits + misses + 2)
            return structure.predictor(Family(name, PROBABILITY, prior, start, "probability"))

        theta = chance("theta", identified, marked + unknown, is_first_of_three=is_split)
        mark_seen = _certain(marked > 0)
        if marked and unknown:
            place = parameters.scalar(
                "mark_seen" if identified else "theta_marked",
                scale=PROBABILITY,
                default=Uniform(0, 1),
                start=0.6,
                unit="probability",
                family="mark_seen",
            )
            mark_seen = Predictor(REAL, place, np.ones((1, 1)), _NO_CASES)
        else:
            drop("mark_seen", "theta_marked")
        return [
            theta,
            mark_seen,
            chance("theta_unmarked", unmarked, unknown, is_first_of_three=False),
        ]

    def _require_plain(self, name: str, reason: str) -> None:
        if not (formula := self.formula(name)).is_constant or formula.groups:
            raise formula.error(f"{reason}. Leave the formula out.")

    def _derived(self, columns: Mapping[str, Any]) -> dict[str, Any]:
        if not {"theta", "mark_seen"} <= columns.keys():
            return super()._derived(columns)
        marked = (1 - columns["theta"]) * columns["mark_seen"]
        return super()._derived(columns) | {"theta_marked": marked}

    def _checked(self, data: object) -> tuple[Survey, Findings]:
        survey, findings = super()._checked(data)
        require_marks(survey, self.marks_of(survey))
        return survey, findings

    def _counts(
        self, structure: Structure, records: Records, output: Mapping[str, Any], session: int
    ) -> dict[str, Any]:
        counts = super()._counts(structure, records, output, session)
        total, marked = counts["N"], output["marked"][:, :, session]
        return {"N": total, "N_marked": marked, "N_unmarked": total - marked} | counts

    def _warnings(self, structure: Structure) -> list[str]:
        return mark_warnings(cast(MarkStructure, structure))

    def _roster_doubts(
        self, structure: Structure, draws: pl.DataFrame, report: Mapping[str, Any]
    ) -> list[Doubt]:
        return marking_doubts(structure, report.get("roster_chance"))

    def _notes(self, structure: Structure) -> list[str]:
        return [*kind_notes(cast(MarkStructure, structure)), *super()._notes(structure)]

    def _default_priors(self) -> dict[str, str]:
        priors = super()._default_priors() | {
            "theta": "flat Dirichlet, with theta_marked and the rest",
            "share_marked": "flat, if marks are natural",
            "p_marking": "flat, if marks come from captures",
        }
        unused = {"known": ("share_marked", "p_marking"), "natural": ("p_marking",)}
        unused["captured"] = ("share_marked",)
        return {name: x for name, x in priors.items() if name not in unused.get(self.marks, ())}

    def data_methods(self, data: Any) -> list[str]:
        return [DESCRIPTIONS[self.marks_of(data)]]

    def simulate(
        self,
        design: Survey,
        parameters: Mapping[str, Any] | None = None,
        /,
        *,
        seed: int | None = None,
        marked: int = 0,
        worn: Sequence[tuple[int, int]] = (),
        trait_known: float = 1.0,
        levels: Mapping[str, Sequence[str]] | None = None,
        collars: int = 0,
        fixes: int = 30,
        **values: Any,
    ) -> Simulation[Survey]:
        """Simulates a survey on the stations, marking traps and state space of ``design``.

        Give ``N`` and every parameter under the name that a fit reports, as keywords or in a
        dict. Without ``theta_marked`` and ``theta_unmarked``, every sample shows its status.
        The marked are ``marked`` animals at random, or those caught with ``p_marking``, or a
        ``share_marked`` with natural marks. ``worn`` lists pairs of a first and last occasion,
        which the animals on the roster take in turn. The first of those wear the ``collars``.
        ``trait_known``, ``levels``, ``fixes`` and sessions are as for ``RandomThinning``.
        """
        given = complete_values(flatten(parameters, values))
        model = self._for_values(design, given)._for_simulation(design, given, marked)
        structure = simulation_structure(model, design, levels)
        shown = dict.fromkeys(structure.classes.levels, require_chance("trait_known", trait_known))
        rng = np.random.default_rng(parse_seed(seed))

        def simulate(part: Structure, given: Mapping[str, float]) -> Simulation[Survey]:
            marking = Marking.of(part.survey, marked, worn)
            own = cast(MarkStructure, part)
            return simulate_resighting(own, given, rng, marking, shown, Tracking(collars, fixes))

        return simulate_sessions(structure, given, rng, simulate, marked)

    def _for_simulation(
        self, design: Survey, given: Mapping[str, float], marked: int
    ) -> MarkResight:
        """The model with the ``marks`` that a simulation's values call for."""
        families = {split_name(name)[0] for name in given}
        asked = {
            "known": marked,
            "captured": "p_marking" in families,
            "natural": "share_marked" in families,
        }
        kinds = {kind for kind, is_asked in asked.items() if is_asked} | {self.marks} - {"auto"}
        if len(kinds) != 1:
            raise ModelError(
                "Say who is marked, in one way only: give marked=, a number of animals, for "
                "known marks; p_marking for captured ones; or share_marked for natural ones."
                + f" This model's marks are {self.marks}."
                * (self.marks != "auto")
            )
        if kinds == {"captured"} and all(
            own.marking is None for own in sessions_of(design).values()
        ):
            raise ModelError(
                f"Captures need traps. Give the design {argument('marking_stations')} and "
                f"{argument('marking_operation')}."
            )
        return replace(self, marks=kinds.pop())

    def catalogue(self, session: Survey) -> Catalogue:
        marking = session.marking if self.marks in ("auto", "captured") else None
        captures = np.zeros(0, np.intp) if marking is None else marking.counts.sum(axis=1)
        return replace(
            super().catalogue(session), kinds=sample_kinds(session), captures=captures[captures > 0]
        )

    def _like(self, data: Survey) -> MarkStructure:
        return like_data(self, data)

    def _recorder(self, part: Structure) -> Recorder:
        own, marking = cast(MarkStructure, part), Marking.like(part)
        return lambda population, rng: Sightings.draw(own, population, marking, rng).catalogue()

    def replicate(self, data: Any, draw: Mapping[str, float], seed: int) -> Simulation[Any]:
        structure, rng = self._like(data), np.random.default_rng(seed)

        def simulate(part: Structure, given: Mapping[str, float]) -> Simulation[Survey]:
            own, shown = cast(MarkStructure, part), shares_shown(part)
            return simulate_resighting(
                own, given, rng, Marking.like(own), shown, Tracking.like(part)
            )

        return simulate_sessions(structure, self._given_by(draw, structure), rng, simulate)
