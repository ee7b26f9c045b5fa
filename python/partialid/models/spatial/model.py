"""What all spatial models share: rates that fall with distance from an animal's activity centre."""

from __future__ import annotations

import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, ClassVar, Self

import numpy as np
import polars as pl

from ...errors import ModelError
from ...priors import Flat, OnAbundance, Reciprocal
from ...survey import Survey
from ...wording import argument, listed, model_call
from ..abundance import LARGEST_MAXIMUM
from ..base import Change, Estimate, Misfit, Model, require_choice
from ..doubts import Findings
from ..formula import Formula
from ..parameters import Floats, Predictor
from ..posterior import Posterior
from ..run import Run, whole_number
from .buffer import may_widen, widened, with_first_buffer
from .classes import names_a_sex, parse_traits, records_both_sexes
from .collars import sigma_sources
from .covariates import usable_terms
from .decay import DECAYS
from .density import SESSION_EFFECTS, needs_session_effects
from .latent import bound, detection_curve
from .names import DENSITY_UNIT
from .records import Catalogue, Records
from .sessions import session_size
from .simulate import Population, Recorder, replication_structure, simulation_structure
from .stack import sessions_of
from .structure import Structure

__all__ = ["DENSITY_UNIT", "NOT_GIVEN", "SpatialModel"]

#: Advice offers a level for each occasion only up to this many.
_MOST_TIME_LEVELS = 30
#: The draws of a short run that measures sigma for the automatic buffer.
_PILOT_DRAWS = 300
_MEANINGS = {
    "N": "Animals with activity centres in the state space",
    "density": "Density",
    "expected_density": "Expected density, at the means of any covariates",
    "sigma": "Scale of movement about the activity centre",
    "lambda0": "Detection rate at the activity centre",
    "lambda_single": "Rate of one-side records at the activity centre, per camera and side",
    "lambda_both": "Rate of both-side records at the activity centre",
    "p0": "Chance of entering a station at the activity centre",
    "phi": "Chance that a camera photographs an animal that enters",
    "theta": "Chance that a sample is identified",
    "theta_marked": "Chance that a marked animal's sample shows its mark but no identity",
    "mark_seen": "Chance that a marked animal's unidentified sample shows its mark",
    "theta_unmarked": "Chance that an unmarked animal's sample shows that it has no mark",
    "p_marking": "Chance of capture at a marking trap at the activity centre, per occasion",
    "share_marked": "Chance that an animal has a natural mark",
    "N_marked": "Marked animals",
    "N_unmarked": "Unmarked animals",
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


class _NotGiven(str):
    """The default density formula. It reads as "~1", which it is for a survey of one session."""


NOT_GIVEN = _NotGiven("~1")


class SpatialModel(Model):
    """A subclass makes options of those attributes that it lets users change."""

    sigma: str | None = None
    density: str = NOT_GIVEN
    traits: Sequence[str] | None = None
    detection: str = "hazard"
    decay: str = "gaussian"
    max_abundance: int | None = None
    session_effects: bool = True

    #: The default prior on N, and on the expected density.
    abundance_prior: ClassVar[OnAbundance] = Reciprocal()
    #: Whether the model reads the status of samples, dated marks and marking tables.
    uses_marks: ClassVar[bool] = False
    #: The formulas that describe an animal, and so take only traits and the sessions' covariates.
    animal_fields: ClassVar[tuple[str, ...]] = ("sigma",)

    is_spatial = True
    _meanings: ClassVar[Mapping[str, str]] = _MEANINGS

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "traits", parse_traits(self.traits))
        require_choice("decay", self.decay, *DECAYS)
        if self.max_abundance is not None:
            maximum = whole_number("max_abundance", self.max_abundance, 1, LARGEST_MAXIMUM)
            object.__setattr__(self, "max_abundance", maximum)

    def to_dict(self) -> dict[str, Any]:
        # Stored studies know a model by this, so what they could not have said is left unsaid.
        options = super().to_dict() | {"density": str(self.density)}
        if self.decay == "gaussian":
            options.pop("decay", None)
        return options | {"pooled": True} if self._says_one_density else options

    @classmethod
    def _from_options(cls, options: dict[str, Any]) -> Model:
        if not options.pop("pooled", False) and options.get("density") == NOT_GIVEN:
            del options["density"]
        return super()._from_options(options)

    @property
    def _says_one_density(self) -> bool:
        return self.density == NOT_GIVEN and not isinstance(self.density, _NotGiven)

    def _is_default(self, name: str, default: object) -> bool:
        return super()._is_default(name, default) and not (
            name == "density" and self._says_one_density
        )

    def pools_density(self, survey: Survey) -> bool:
        """Whether the sessions' densities follow from the formula, and are not each their own."""
        own = (
            isinstance(self.density, _NotGiven)
            or self.formula("density").lone_variable == "session"
        )
        return bool(survey.sessions) and not own

    def _redraws_sizes(self, survey: Survey) -> bool:
        """A replicate tests a pooled density only if it draws each N anew. A roster needs its N."""
        has_roster = self.roster_is_given(survey) and survey.individuals["marked"].any()
        return self.pools_density(survey) and not has_roster

    def roster_is_given(self, survey: Survey) -> bool:
        """Whether marked animals are known to be there, and so are outside the prior on N."""
        return True

    def random_fields(self) -> tuple[str, ...]:
        return self.formula_fields

    def formula(self, name: str) -> Formula:
        if name == "sigma" and self.sigma is None:
            return Formula(name, "~sex" if self.ties_sigma_of_sexes else "~1")
        return super().formula(name)

    @property
    def ties_sigma_of_sexes(self) -> bool:
        """Whether sigma is left to its default, which is one for each sex if sex is a trait."""
        others = (name for name in self.formula_fields if name not in ("sigma", "density"))
        named = {variable for name in others for variable in self.formula(name).variables}
        return self.sigma is None and "sex" in {*(self.traits or ()), *named}

    # The defaults that depend on the data

    @property
    def _takes_traits(self) -> bool:
        return True

    def settled(self, data: Any) -> Self:
        survey, changes = self._survey(data), dict[str, Any]()
        if self.traits is None and self._takes_traits and records_both_sexes(survey):
            changes["traits"] = ("sex",)
        if self.session_effects and needs_session_effects(self.formula("density"), survey):
            changes["density"] = self.formula("density").plus("(1 | session)")
        return replace(self, **changes) if changes else self

    def _for_values(self, design: Any, given: Mapping[str, float]) -> Self:
        """The model for a simulation, with the defaults that its values provide for."""
        traits = ("sex",) * names_a_sex(given) if self.traits is None else self.traits
        has_effects = self.session_effects and f"sd[{SESSION_EFFECTS}]" in given
        changes: dict[str, Any] = {"traits": traits, "session_effects": has_effects}
        return replace(self, **changes).settled(design)

    def with_priors_to_draw_from(self) -> Self:
        """A limit makes a flat prior proper. Under the default, most draws would be tiny."""
        if self.max_abundance is None or "N" in self.priors:
            return self
        return replace(self, priors={**self.priors, "N": Flat()})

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
        sigmas = [values for name, values in columns.items() if name.startswith("sigma[")]
        return {"sigma": np.exp(np.log(sigmas).mean(axis=0))} if self.ties_sigma_of_sexes else {}

    # Fitting

    def estimate(self, data: Any, run: Run) -> Estimate:
        """An automatic buffer is widened until it suits sigma, first by short runs."""
        model = self.settled(data)
        survey = model.with_own_buffer(data)
        runs = [run]
        if may_widen(model, survey) and run.chains * run.draws > 2 * _PILOT_DRAWS:
            runs.insert(0, replace(run, chains=1, threads=1, draws=_PILOT_DRAWS))
        for each in runs:
            while True:
                posterior = model._sample(survey, each)
                if not each.is_whole(posterior.draws):
                    return Estimate(model, survey, posterior)
                if (wider := widened(survey, posterior.sampler.get("ample_buffer"))) is None:
                    break
                survey = wider
        return Estimate(model, survey, posterior)

    def bind(self, data: Any, seed: int) -> Structure:
        model = self.settled(data)
        return model._structure(model.analysed(data, seed))

    def _structure(
        self, survey: Survey, levels: Mapping[str, Sequence[str]] | None = None
    ) -> Structure:
        return Structure(self, survey, levels)

    def analysed(self, data: Any, seed: int) -> Any:
        return self.with_own_buffer(self._reduced(data, seed))

    def _reduced(self, survey: Survey, seed: int) -> Survey:
        """The records that the model uses."""
        return survey

    def with_own_buffer(self, survey: Survey) -> Survey:
        """An automatic buffer suits Gaussian decay, and a longer tail widens it."""
        return with_first_buffer(self, survey)

    def review(self, data: Any, posterior: Posterior, run: Run) -> Posterior:
        """Adds sigma from the collars alone and from the records alone, if there are collars."""
        posterior = super().review(data, posterior, run)
        if data.telemetry.is_empty():
            return posterior
        draws = self._short_run(data.without_telemetry(), posterior, run)
        columns = None if draws is None else {each.name: each.to_numpy() for each in draws}
        table, warnings = sigma_sources(self.bind(data, run.seed), columns)
        tables = {**posterior.tables, "sigma_sources": table}
        return replace(posterior, tables=tables, warnings=(*posterior.warnings, *warnings))

    def _survey(self, data: object) -> Survey:
        if not isinstance(data, Survey):
            raise ModelError(
                f"{type(self).__name__} needs a Survey, not {type(data).__name__}. "
                "Make one with partialid.read_survey(path, units=...)."
            )
        return data

    def _checked(self, data: object) -> tuple[Survey, Findings]:
        """The survey, once it has passed its checks, and what they found."""
        survey = self._survey(data)
        if survey.mark_resight and not self.uses_marks:
            raise ModelError(
                f"{type(self).__name__} cannot use {listed(survey.mark_resight)}, which the survey "
                f"has. Fit {model_call('MarkResight')}; or, to set that aside, read the survey "
                f"with {argument('mark_resight', False)}."
            )
        report = survey.check()
        report.raise_errors()
        for session in sessions_of(survey).values():
            self._require_stations(session)
            self._require_records(session)
        if self.decay != "gaussian" and len(survey.telemetry):
            raise ModelError(
                "Fixes are modelled as normal about the activity centre, so they cannot inform "
                f"sigma with {argument('decay', self.decay)}. Leave out that or the telemetry."
            )
        said_here = ["no-records", "no-recaptures", "no-spatial-recaptures", "small-buffer"]
        return survey, Findings.of_report(report.without(*said_here))

    def _run(self, sampler: Any, design: str, structure: Structure, run: Run) -> dict[str, Any]:
        counts = len(structure.parts) * (len(structure.classes) + 4)
        run.require_room_for(len(structure.parameters.units) + counts)
        parameters = json.dumps(structure.parameters.encode())
        with run.reporter() as progress:
            return dict(sampler(design, parameters, run.encode(), progress))

    def _default_priors(self) -> dict[str, str]:
        limit = f", up to {self.max_abundance}" if self.max_abundance else ""
        priors = {"N": f"{self.abundance_prior.in_words()}{limit}"}
        priors |= {
            name: "flat on its own scale" for name in self.formula_fields if name != "density"
        }
        priors["sigma"] = "flat on its own scale"
        if self.ties_sigma_of_sexes:
            priors["sigma"] += "; the log of the sexes' ratio is Normal(0, 0.5)"
        stated = (name for name in self.formula_fields if getattr(self, name) is not None)
        if not all(self.formula(name).is_constant for name in stated):
            priors["slopes"] = "Normal(0, 2.5) per sd of the covariate"
            priors["levels"] = "three or more are normal about their mean, on the link scale"
        if self.traits or "slopes" in priors:
            priors["shares"] = "flat, or weaker if there are more than four"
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
        if self.traits:
            said.append(f"Abundance was also estimated by {listed(self.traits)}.")
        return said

    @property
    def range_in_sigmas(self) -> float:
        """The distance from its centre within which about 95% of an animal's activity lies."""
        return DECAYS[self.decay].enough

    def _describe_detection(self) -> str:
        gaussian = self.decay == "gaussian"
        if self.counts_records:
            return (
                f"Counts were {self._count_family}, with a mean that fell with distance from the "
                f"activity centre as {'a half-normal' if gaussian else 'an exponential'} curve."
            )
        hazard = self.detection == "hazard"
        shape = ("a Gaussian" if hazard else "a half-normal") if gaussian else "an exponential"
        kind = "hazard" if hazard else "probability"
        return f"Detection fell with distance from the activity centre as {shape} {kind}."

    @property
    def _count_family(self) -> str:
        return "Poisson"

    def _encounter_formulas(self, survey: Survey) -> tuple[str, ...]:
        """The formulas that say how often an animal meets a station."""
        return self.formula_fields[:1]

    def _remedies(self, misfit: Misfit, data: Any) -> list[Change]:
        traits, of_stations, of_mask = usable_terms(data)
        rates = self._encounter_formulas(data)
        occasions = max(own.n_occasions for own in sessions_of(data).values())
        by_session = ["(1 | session)"] * bool(data.sessions)
        if data.sessions and not self.pools_density(data):
            of_mask = [f"session + {term}" for term in of_mask]
        times = ["Time", *["time"] * (occasions <= _MOST_TIME_LEVELS), "c"]
        additions: dict[Misfit, list[tuple[list[str], tuple[str, ...]]]] = {
            Misfit.ANIMALS: [([*traits, *by_session], rates)],
            Misfit.STATIONS: [(["(1 | station)", *of_stations], rates), (of_mask, ("density",))],
            Misfit.RANGES: [([*traits, *by_session], ("sigma",))],
            Misfit.TIMING: [(times, rates)],
            Misfit.SESSIONS: [(["session"], rates)],
        }
        apart = [{"density": "~session"}] * (misfit is Misfit.SESSIONS and self.pools_density(data))
        return apart + [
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
        session: str | None = None,
    ) -> pl.DataFrame:
        """Whole populations drawn from the posterior, with a row per animal.

        ``seed`` is the fit's. The columns are ``state`` (a row of the draws), ``repeat``,
        ``individual`` (null if never detected), ``partner`` (the right history joined to it),
        ``class``, ``x``, ``y`` and ``weight``; the weights of one population sum to its N. With
        several sessions, ``session`` names one.
        """
        raise NotImplementedError

    def catalogue(self, session: Survey) -> Catalogue:
        sides = session.individuals["side"].to_numpy().astype(str)
        return Catalogue(self.scored_records(session), sides)

    def replicate_catalogues(
        self, data: Survey, draws: Iterable[tuple[Mapping[str, float], int]]
    ) -> Iterator[list[Catalogue]]:
        """For each draw and seed, the ``catalogue`` of each session of a replicate, which is far
        quicker to make than its survey."""
        structure = self._like(data)
        recorders = [(part, self._recorder(part)) for part in structure.parts]
        for draw, seed in draws:
            given, rng = self._given_by(draw, structure), np.random.default_rng(seed)
            values = structure.values(given)
            yield [
                record(Population.of_size(part, size, values, rng), rng)
                for part, record in recorders
                for size in [session_size(part, given, values, 0, rng)]
            ]

    def _like(self, data: Survey) -> Structure:
        """The structure on which replicates of the data are simulated."""
        return replication_structure(self, data)

    def _recorder(self, part: Structure) -> Recorder:
        raise NotImplementedError

    def _given_by(self, draw: Mapping[str, float], structure: Structure) -> dict[str, float]:
        """What a replicate keeps of a draw."""
        anew = self._stacked == 1 and self._redraws_sizes(structure.survey)
        sizes = [] if anew else [part.abundance.name for part in structure.parts]
        given = {name: float(round(draw[name] * self._stacked)) for name in sizes}
        return given | {name: draw[name] for name in structure.parameters.units}

    @property
    def _stacked(self) -> int:
        """How many populations of N animals the analysed records are of."""
        return 1

    def detection_curve(
        self,
        survey: Survey,
        draws: pl.DataFrame,
        distances: Floats,
        *,
        seed: int = 0,
        session: str | None = None,
    ) -> dict[str, Floats]:
        """For each kind of record, its chance on one occasion, by draw and distance.

        That is for a naive animal at an average working station; count models give the mean.
        """
        return detection_curve(bound(self, survey, seed).part(session), draws, distances)

    def draw_from_prior(
        self,
        design: Any,
        rng: np.random.Generator,
        levels: Mapping[str, Sequence[str]] | None = None,
    ) -> dict[str, float]:
        structure = simulation_structure(self.settled(design), design, levels)
        drawn = structure.parameters.draw_from_prior(rng)
        return {each.name: each.draw_from_prior(rng) for each in structure.abundances} | drawn
