"""Spatial mark-resight: only some animals carry marks by which they can be identified."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from partialid.errors import ModelError
from partialid.priors import Beta, Uniform
from partialid.survey import Survey
from partialid.wording import argument

from ... import citations
from ...base import require_choice
from ...classes import TraitLevels
from ...labels import Label
from ...parameters import PROBABILITY, REAL, Family, Predictor
from ...posterior import Posterior
from ...run import Run
from ...simulation import Simulation, flatten
from ..binding import ONE_CASE, Binder
from ..bound import BoundModel, Marks
from ..model import bind_values
from ..simulate import Tracking, simulate_sessions
from .mark_advice import DESCRIPTIONS, kind_notes, require_marks
from .mark_simulation import RESIGHTED, complete_values, observe_marked
from .marks import KINDS, sample_kinds
from .model import SampleModel
from .sampling import sample_centres, trait_notes
from .simulate import Sampling


def _certain(is_one: bool) -> Predictor:
    """A chance that the kinds of sample leave at one or at zero."""
    zero = Predictor(REAL, 0, np.zeros((1, 0)), ONE_CASE)
    return Predictor.fixed(1.0, ONE_CASE) if is_one else zero


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class MarkResight(SampleModel):
    #: Who is marked: ``"known"`` for a roster that is a random sample of the population,
    #: ``"captured"`` for the animals caught at the marking traps, or ``"natural"``. ``"auto"``
    #: takes the second with marking tables, the first with a roster alone, and else the last.
    marks: str = "auto"
    #: A formula over traits and sessions for the spatial scale of detection and of capture.
    #: Unless it is given, each sex has its own if sex is a trait.
    sigma: str | None = None
    #: A formula over the covariates of a habitat mask and of the sessions. Unless it is given,
    #: each session has a density of its own.
    density: str | None = None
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
    replication = RESIGHTED
    uses_marks = True
    animal_fields = ("sigma", "p_marking")

    def __post_init__(self) -> None:
        super().__post_init__()
        require_choice("marks", self.marks, "auto", *DESCRIPTIONS)

    def marks_of(self, survey: Survey) -> str:
        """What ``marks`` comes to on this survey."""
        if self.marks != "auto":
            return self.marks
        if any(own.marking is not None for own in survey.parts):
            return "captured"
        return "known" if survey.individuals["marked"].any() else "natural"

    def roster_is_given(self, survey: Survey) -> bool:
        return self.marks_of(survey) == "known"

    def _bind(self, survey: Survey, levels: TraitLevels | None) -> BoundModel:
        """A design, which comes with ``levels``, can give every kind of sample."""
        seen = np.bincount(sample_kinds(survey.detections), minlength=len(KINDS)).tolist()
        counts = seen if levels is None else [1] * len(KINDS)
        binder, kind, share = Binder(self, survey, levels), self.marks_of(survey), None
        self._require_formulas(binder, "theta", "theta_unmarked")
        rates = [binder.rate("lambda0", counts=True), *self._readings(binder, counts)]
        if kind == "captured":
            rates.append(binder.probability("p_marking", start=0.05))
        else:
            self._require_plain("p_marking", f"it needs {argument('marks', 'captured')}")
        if kind == "natural":
            start = (sum(counts[:2]) + 1) / (sum(counts[:3]) + 2)
            share = binder.parameters.scalar(
                Label("share_marked"), scale=PROBABILITY, default=Uniform(0, 1), start=start
            )
        return binder.bound(rates, Marks(kind, counts, share))

    def _readings(self, binder: Binder, counts: Sequence[int]) -> list[Predictor]:
        """``theta``, ``mark_seen`` and ``theta_unmarked``. A flat Dirichlet prior on a marked
        animal's three kinds of sample is Beta(1, 2) on the first and uniform on the second."""
        identified, marked, unmarked, unknown = counts
        parameters, is_split = binder.parameters, bool(identified and marked and unknown)
        if is_split and not parameters.is_default("theta_marked"):
            raise ModelError(
                "theta_marked is (1 − theta) · mark_seen, where mark_seen is the chance that a "
                "marked animal's unidentified sample shows the mark. Give mark_seen the prior."
            )

        def chance(name: str, hits: int, misses: int, *, is_first_of_three: bool) -> Predictor:
            if not (hits and misses):
                self._require_plain(name, f"the kinds of sample leave no {name} to estimate")
                parameters.allow_priors(self.keys_of_priors(name))
                return _certain(hits > 0)
            prior = Beta(1, 2) if is_first_of_three else Uniform(0, 1)
            start = (hits + 1) / (hits + misses + 2)
            return binder.predictor(Family(name, PROBABILITY, prior, start, "probability"))

        theta = chance("theta", identified, marked + unknown, is_first_of_three=is_split)
        mark_seen = _certain(marked > 0)
        if marked and unknown:
            place = parameters.scalar(
                Label("mark_seen" if identified else "theta_marked"),
                scale=PROBABILITY,
                default=Uniform(0, 1),
                start=0.6,
                unit="probability",
                family="mark_seen",
            )
            mark_seen = Predictor(REAL, place, np.ones((1, 1)), ONE_CASE)
        else:
            parameters.allow_priors(self.keys_of_priors("mark_seen", "theta_marked"))
        theta_unmarked = chance("theta_unmarked", unmarked, unknown, is_first_of_three=False)
        return [theta, mark_seen, theta_unmarked]

    def _require_plain(self, name: str, reason: str) -> None:
        if not (formula := self.formula(name)).is_constant or formula.groups:
            raise formula.error(f"{reason}. Leave the formula out.")

    def derived(self, columns: Mapping[str, Any]) -> dict[str, Any]:
        if not {"theta", "mark_seen"} <= columns.keys():
            return {}
        return {"theta_marked": (1 - columns["theta"]) * columns["mark_seen"]}

    def _sample(self, data: Any, run: Run) -> Posterior:
        findings = self._checked(data)
        require_marks(data, self.marks_of(data))
        bound = self.bind(data, run.seed)
        notes = kind_notes(bound, were_chosen=self.marks == "auto") + trait_notes(bound)
        return sample_centres(bound, run, findings, notes)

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
        levels: TraitLevels | None = None,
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
        bound = bind_values(self._for_simulation(design, given, marked), design, given, levels)
        sampling = Sampling.of(bound, marked, trait_known, Tracking(collars, fixes))
        observer = partial(observe_marked, sampling=sampling, worn=worn)
        return simulate_sessions(bound, given, seed, observer, marked)

    def _for_simulation(
        self, design: Survey, given: Mapping[str, float], marked: int
    ) -> MarkResight:
        """The model with the ``marks`` that a simulation's values call for."""
        families = {Label.typed(name).family for name in given}
        asked = {
            "known": marked,
            "captured": "p_marking" in families,
            "natural": "share_marked" in families,
        }
        kinds = {kind for kind, is_asked in asked.items() if is_asked} | {self.marks} - {"auto"}
        if len(kinds) != 1:
            own = "" if self.marks == "auto" else f" This model's marks are {self.marks}."
            raise ModelError(
                "Say who is marked, in one way only: give marked=, a number of animals, for "
                f"known marks; p_marking for captured ones; or share_marked for natural ones.{own}"
            )
        if kinds == {"captured"} and all(own.marking is None for own in design.parts):
            raise ModelError(
                f"Captures need traps. Give the design {argument('marking_stations')} and "
                f"{argument('marking_operation')}."
            )
        return replace(self, marks=kinds.pop())
