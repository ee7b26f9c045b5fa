"""What all spatial models share: rates that fall with distance from an animal's activity centre."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import polars as pl

from ...data import Survey
from ...errors import ModelError
from ...wording import listed
from ..abundance import LARGEST_MAXIMUM
from ..base import Change, Misfit, Model
from ..parameters import Floats, Predictor
from ..posterior import Posterior
from ..run import Run, whole_number
from .classes import parse_traits
from .covariates import usable_terms
from .latent import detection_curve
from .records import Records
from .simulate import simulation_structure
from .structure import Structure

DENSITY_UNIT = "per 100 km²"
#: Advice offers a level for each occasion only up to this many.
_MOST_TIME_LEVELS = 30
_MEANINGS = {
    "N": "Animals with activity centres in the state space",
    "density": "Density",
    "sigma": "Scale of movement about the activity centre",
    "lambda0": "Detection rate at the activity centre",
    "lambda_single": "Rate of one-side records at the activity centre, per camera and side",
    "lambda_both": "Rate of both-side records at the activity centre",
    "p0": "Chance of entering a station at the activity centre",
    "phi": "Chance that a camera photographs an animal that enters",
    "theta": "Chance that a sample is identified",
    "overdispersion": "Variation in counts beyond Poisson",
    "share": "Share of the population",
    "share_both": "Share of captures that show both sides",
    "share_left": "Share of captures that show the left side only",
    "share_right": "Share of captures that show the right side only",
    "left_of_single": "Share of one-side captures that show the left",
    "N_left": "Animals, from left-side records alone",
    "N_right": "Animals, from right-side records alone",
    "N_both": "Animals, from both-side records alone",
}


class SpatialModel(Model):
    """A subclass makes options of those attributes that it lets users change."""

    sigma: str = "~1"
    density: str = "~1"
    traits: Sequence[str] = ()
    detection: str = "hazard"
    max_abundance: int | None = None

    is_spatial = True
    _meanings = _MEANINGS

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "traits", parse_traits(self.traits))
        if self.max_abundance is not None:
            maximum = whole_number("max_abundance", self.max_abundance, 1, LARGEST_MAXIMUM)
            object.__setattr__(self, "max_abundance", maximum)

    def random_fields(self) -> tuple[str, ...]:
        return tuple(name for name in self.formula_fields if name != "density")

    # What a subclass supplies

    def _rates(self, structure: Structure) -> list[Predictor]:
        """Adds the detection parameters, in the order that the engine expects them."""
        raise NotImplementedError

    def _chances(
        self, rates: Sequence[Floats], g: Floats, effort: Floats, paired: Floats
    ) -> dict[str, Floats]:
        """The chance of a record of each flank ("" for none), or its mean if they are counted."""
        raise NotImplementedError

    @property
    def counts_records(self) -> bool:
        """Whether records are counted, and not only present or absent on an occasion."""
        return False

    def _require_stations(self, survey: Survey) -> None:
        """Refuses stations or effort that this model cannot describe."""

    def _require_records(self, survey: Survey) -> None:
        """Refuses records that are not of this model's kind."""

    def scored_records(self, survey: Survey) -> Records:
        """The records as the model scores them."""
        return Records.of(survey)

    def _derived(self, columns: Mapping[str, Any]) -> dict[str, Any]:
        """Further parameters to report, worked out from the others."""
        return {}

    # Fitting

    def bind(self, data: Any, seed: int) -> Structure:
        return Structure(self, self.analysed(self._survey(data), seed))

    def _survey(self, data: object) -> Survey:
        if not isinstance(data, Survey):
            raise ModelError(
                f"{type(self).__name__} needs a Survey, not {type(data).__name__}. "
                "Make one with partialid.read_survey(path, units=...)."
            )
        return data

    def _checked(self, data: object) -> tuple[Survey, list[str]]:
        """The survey, once it has passed its checks, and the warnings that they gave."""
        survey = self._survey(data)
        report = survey.check()
        report.raise_errors()
        self._require_stations(survey)
        self._require_records(survey)
        said_here = ["no-records", "no-recaptures", "no-spatial-recaptures", "small-buffer"]
        return survey, list(
            report.without(*said_here, *[] if self.counts_records else ["bursts"]).warnings
        )

    def _run(self, sampler: Any, design: str, structure: Structure, run: Run) -> dict[str, Any]:
        run.require_room_for(len(structure.parameters.units) + len(structure.classes) + 4)
        parameters = json.dumps(structure.parameters.encode())
        with run.reporter() as progress:
            return dict(sampler(design, parameters, run.encode(), progress))

    def _default_priors(self) -> dict[str, str]:
        limit = f", up to {self.max_abundance}" if self.max_abundance else ""
        priors = {"N": f"flat{limit}"}
        priors |= {
            name: "flat on its own scale" for name in self.formula_fields if name != "density"
        }
        priors["sigma"] = "flat on its own scale"
        if not all(self.formula(name).is_constant for name in self.formula_fields):
            priors["slopes"] = "Normal(0, 2.5) per sd of the covariate"
            priors["levels"] = "three or more are Normal(0, 2) about their mean, on the link scale"
        if self.traits or "slopes" in priors:
            priors["shares"] = "flat"
        if any(self.formula(name).groups for name in self.formula_fields):
            priors["sd"] = "half-normal with scale 1, on the link scale"
        return priors

    def _prior_unit(self, family: str, term: str) -> str:
        if family == "sigma":
            is_level = self.formula("sigma").lone_variable is not None
            return "on the log scale" if term and not is_level else "in the survey's unit of length"
        is_rate = family.startswith("lambda") and not term and self.detection == "hazard"
        return "per unit effort" if is_rate else ""

    # After a fit

    def methods(self) -> list[str]:
        said = [self._describe_detection(), *super().methods()]
        return said + [f"Abundance was also estimated by {listed(self.traits)}."] * bool(
            self.traits
        )

    def _describe_detection(self) -> str:
        if self.counts_records:
            return (
                f"Counts were {self._count_family}, with a mean that fell with distance from the "
                "activity centre as a half-normal curve."
            )
        shape = "Gaussian hazard" if self.detection == "hazard" else "half-normal probability"
        return f"Detection fell with distance from the activity centre as a {shape}."

    @property
    def _count_family(self) -> str:
        return "Poisson"

    def _encounter_formulas(self, survey: Survey) -> tuple[str, ...]:
        """The formulas that say how often an animal meets a station."""
        return self.formula_fields[:1]

    def _remedies(self, misfit: Misfit, data: Any) -> list[Change]:
        traits, of_stations, of_mask = usable_terms(data)
        rates = self._encounter_formulas(data)
        times = ["Time", *["time"] * (data.n_occasions <= _MOST_TIME_LEVELS), "c"]
        additions: dict[Misfit, list[tuple[list[str], tuple[str, ...]]]] = {
            Misfit.ANIMALS: [(traits, rates)],
            Misfit.STATIONS: [(["(1 | station)", *of_stations], rates), (of_mask, ("density",))],
            Misfit.RANGES: [(traits, ("sigma",))],
            Misfit.TIMING: [(times, rates)],
        }
        return [
            self._adding(term, *names)
            for terms, names in additions.get(misfit, [])
            for term in terms
        ]

    def centres(
        self,
        survey: Survey,
        posterior: Posterior,
        *,
        seed: int,
        states: int = 500,
        repeats: int = 1,
    ) -> pl.DataFrame:
        """Whole populations drawn from the posterior, with a row per animal.

        ``seed`` is the fit's. The columns are ``state`` (a row of the draws), ``repeat``,
        ``individual`` (null if never detected), ``partner`` (the right history joined to it),
        ``class``, ``x``, ``y`` and ``weight``; the weights of one population sum to its N.
        """
        raise NotImplementedError

    def detection_curve(
        self, survey: Survey, draws: pl.DataFrame, distances: Floats, *, seed: int = 0
    ) -> dict[str, Floats]:
        """For each kind of record, its chance on one occasion, by draw and distance.

        That is for a naive animal at an average working station; count models give the mean.
        """
        return detection_curve(self.bind(survey, seed), draws, distances)

    def draw_from_prior(self, design: Any, rng: np.random.Generator) -> dict[str, float]:
        structure = simulation_structure(self, self._survey(design), None)
        drawn = structure.parameters.draw_from_prior(rng)
        return {"N": structure.abundance.draw_from_prior(rng), **drawn}
