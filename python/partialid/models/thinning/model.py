"""Spatial capture-recapture in which each sample keeps its identity only by chance."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import InitVar, dataclass
from functools import partial
from typing import Any

import numpy as np

from ...errors import ModelError
from ...priors import Gamma
from ...survey import Survey
from ...wording import argument
from .. import citations
from ..base import Change, Misfit, require_choice
from ..parameters import POSITIVE, REAL, Predictor
from ..run import parse_seed
from ..simulation import Simulation, flatten
from ..spatial.model import NOT_GIVEN
from ..spatial.sessions import simulate_sessions
from ..spatial.simulate import (
    Recorder,
    Tracking,
    require_chance,
    simulation_structure,
)
from ..spatial.structure import Structure
from .base import SampleModel
from .simulate import shares_shown, simulate_survey, thinned_catalogue

_OVERDISPERSION_PRIOR = Gamma(1, 0.5)


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class RandomThinning(SampleModel):
    """Counts of samples, of which some could not be identified: their ``individual`` is blank."""

    #: A formula over traits and sessions for the spatial scale of detection.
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
    #: A formula for the mean number of samples, identified or not, at distance zero.
    lambda0: str = "~1"
    #: A formula for the chance that a sample is identified.
    theta: str = "~1"
    #: ``"poisson"``, or ``"negative-binomial"`` for samples that come in clumps.
    counts: str = "poisson"
    #: ``"gaussian"``, or ``"exponential"`` for detection that falls as ``exp(−distance / sigma)``.
    decay: str = "gaussian"
    #: Whether a slope among five or more sessions in ``density`` brings ``(1 | session)``.
    session_effects: bool = True
    # No option, but calls, saved fits and study stores may spell out its only value.
    detection: InitVar[str] = "hazard"

    name = "random-thinning"
    formula_fields = ("lambda0", "theta", "sigma", "density")
    description = "spatial capture-recapture with random thinning of the samples' identities"
    citations = (citations.JIMENEZ,)

    def __post_init__(self, detection: str) -> None:
        super().__post_init__()
        require_choice("counts", self.counts, "poisson", "negative-binomial")
        if detection != "hazard":
            raise ModelError(
                f"Counts have a rate and no probability: use {argument('detection', 'hazard')}."
            )

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | {"detection": "hazard"}

    @property
    def _takes_traits(self) -> bool:
        return self.counts == "poisson"

    @property
    def _count_family(self) -> str:
        return "Poisson" if self.counts == "poisson" else "negative binomial"

    def _remedies(self, misfit: Misfit, data: Any) -> list[Change]:
        clumped = [{"counts": "negative-binomial"}] * (misfit in (Misfit.ANIMALS, Misfit.TIMING))
        return [*super()._remedies(misfit, data), *clumped]

    def _rates(self, structure: Structure) -> list[Predictor]:
        self._require_formulas(structure, "theta")
        for trait in structure.classes.levels if self.counts != "poisson" else ():
            raise ModelError(
                f"The trait {trait!r} needs {argument('counts', 'poisson')}: clumps of "
                "unidentified samples cannot be shared among classes. Leave one of them out."
            )
        names = structure.survey.detections["individual"]
        share = (names.count() + 1) / (len(names) + 2)
        rates = [
            structure.rate("lambda0", counts=True),
            structure.probability("theta", start=share),
        ]
        if self.counts == "negative-binomial":
            first = structure.parameters.scalar(
                "overdispersion", scale=POSITIVE, default=_OVERDISPERSION_PRIOR, start=0.5
            )
            rates.append(Predictor(REAL, first, np.ones((1, 1)), np.zeros((1, 1, 1, 1), np.intp)))
        return rates

    def _default_priors(self) -> dict[str, str]:
        priors = super()._default_priors()
        if self.counts == "negative-binomial":
            priors["overdispersion"] = str(_OVERDISPERSION_PRIOR)
        return priors

    def simulate(
        self,
        design: Survey,
        parameters: Mapping[str, Any] | None = None,
        /,
        *,
        seed: int | None = None,
        marked: int = 0,
        trait_known: float = 1.0,
        levels: Mapping[str, Sequence[str]] | None = None,
        collars: int = 0,
        fixes: int = 30,
        **values: Any,
    ) -> Simulation[Survey]:
        """Simulates a survey on the stations, effort and state space of ``design``.

        Give ``N`` and every parameter under the name that a fit reports, as keywords or in a
        dict. ``marked`` of the N animals are on a roster beforehand. ``trait_known`` is the chance
        that a sample shows a trait, and ``levels`` names the levels of traits other than sex.
        ``collars``, ``fixes`` and sessions are as for the other spatial models.
        """
        given = flatten(parameters, values)
        structure = simulation_structure(self._for_values(design, given), design, levels)
        shown = dict.fromkeys(structure.classes.levels, require_chance("trait_known", trait_known))
        rng = np.random.default_rng(parse_seed(seed))

        def simulate(part: Structure, given: Mapping[str, float]) -> Simulation[Survey]:
            tracking = Tracking(collars, fixes)
            return simulate_survey(part, given, rng, marked=marked, shown=shown, tracking=tracking)

        return simulate_sessions(structure, given, rng, simulate, marked)

    def _recorder(self, part: Structure) -> Recorder:
        return partial(thinned_catalogue, part)

    def replicate(self, data: Any, draw: Mapping[str, float], seed: int) -> Simulation[Any]:
        structure, rng = self._like(data), np.random.default_rng(seed)

        def simulate(part: Structure, given: Mapping[str, float]) -> Simulation[Survey]:
            marked, shown, tracking = part.abundance.marked, shares_shown(part), Tracking.like(part)
            return simulate_survey(part, given, rng, marked=marked, shown=shown, tracking=tracking)

        return simulate_sessions(structure, self._given_by(draw, structure), rng, simulate)
