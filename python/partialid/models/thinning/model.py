"""Spatial capture-recapture in which each sample keeps its identity only by chance."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from dataclasses import InitVar, dataclass
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ... import _engine
from ...data import Survey
from ...errors import ModelError, model_call, option
from ...priors import Gamma
from .. import citations
from ..base import Change, Misfit, require_choice
from ..parameters import POSITIVE, REAL, Floats, Predictor, split_name
from ..posterior import Posterior, draws_frame
from ..run import Run, parse_seed
from ..simulation import Simulation, flatten
from ..soundness import integration_warnings
from ..spatial.advice import parameter_warnings
from ..spatial.model import NOT_GIVEN, SpatialModel
from ..spatial.outputs import describe_priors, name_draws, roster_warnings, session_notes
from ..spatial.records import Records
from ..spatial.sessions import simulate_sessions
from ..spatial.simulate import Tracking, replication_structure, require_chance, simulation_structure
from ..spatial.structure import Structure
from .advice import Limit, identity_warnings
from .encode import encode
from .latent import draw_centres, kept_arrays, sources_table
from .simulate import shares_shown, simulate_survey

_OVERDISPERSION_PRIOR = Gamma(1, 0.5)
_NEEDS_IDENTITY = "an unidentified sample does not show which animal left it"


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class RandomThinning(SpatialModel):
    """Counts of samples, of which some could not be identified: their ``individual`` is blank."""

    #: A formula over traits and sessions for the spatial scale of detection.
    sigma: str = "~1"
    #: A formula over the covariates of a habitat mask and of the sessions. Unless it is given,
    #: each session has a density of its own.
    density: str = NOT_GIVEN
    #: Categorical traits, such as sex. A sample that shows one can only be from an animal with it.
    traits: Sequence[str] = ()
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
    # No option, but calls, saved fits and study stores may spell out its only value.
    detection: InitVar[str] = "hazard"

    name = "random-thinning"
    detected_means = "identified"
    formula_fields = ("lambda0", "theta", "sigma", "density")
    description = "spatial capture-recapture with random thinning of the samples' identities"
    citations = (citations.JIMENEZ,)

    def __post_init__(self, detection: str) -> None:
        super().__post_init__()
        require_choice("counts", self.counts, "poisson", "negative-binomial")
        if detection != "hazard":
            raise ModelError(
                f"Counts have a rate and no probability: use {option('detection', 'hazard')}."
            )

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | {"detection": "hazard"}

    @property
    def _count_family(self) -> str:
        return "Poisson" if self.counts == "poisson" else "negative binomial"

    def _remedies(self, misfit: Misfit, data: Any) -> list[Change]:
        clumped = [{"counts": "negative-binomial"}] * (misfit in (Misfit.ANIMALS, Misfit.TIMING))
        return [*super()._remedies(misfit, data), *clumped]

    @property
    def counts_records(self) -> bool:
        return True

    def _rates(self, structure: Structure) -> list[Predictor]:
        traits = structure.classes.levels
        refused = structure.terms & {"c", "c_station"}
        if refused:
            raise ModelError(
                f"RandomThinning cannot use {min(refused)!r} in a formula: {_NEEDS_IDENTITY}. Use "
                f"station and occasion covariates, or fit {model_call('SCR', records='count')} to "
                "the identified records."
            )
        for trait in traits:
            if trait in self.formula("theta").variables:
                raise self.formula("theta").error(
                    f"the chance of identification cannot depend on {trait!r}, or on any trait. "
                    "Use station and occasion covariates."
                )
            if self.counts != "poisson":
                raise ModelError(
                    f"The trait {trait!r} needs {option('counts', 'poisson')}: clumps of "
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

    def _chances(
        self, rates: Sequence[Floats], g: Floats, effort: Floats, paired: Floats
    ) -> dict[str, Floats]:
        return {"": rates[0] * g * effort}

    def _require_records(self, survey: Survey) -> None:
        partial = survey.individuals.filter(pl.col("side") != "complete")
        if partial["side"].n_unique() > 1:
            other = "TwoFlank" if survey.has_flanks else "TwoMethod"
            raise ModelError(
                f"RandomThinning needs each record to be fully identified or blank, but "
                f"{len(partial)} histories are partial (such as {partial['individual'][0]!r}) and "
                f"some may be the same animal. Fit {model_call(other)}."
            )

    def _default_priors(self) -> dict[str, str]:
        priors = super()._default_priors()
        if self.counts == "negative-binomial":
            priors["overdispersion"] = str(_OVERDISPERSION_PRIOR)
        return priors

    def _sample(self, data: Any, run: Run) -> Posterior:
        survey, warnings = self._checked(data)
        structure = self.bind(survey, run.seed)
        records = [Records.of(part.survey) for part in structure.parts]
        limit = Limit.choose(structure, records)
        given = encode(structure, records, limit.rooms)
        output = self._run(_engine.sample_thinning, json.dumps(given.fields), structure, run)

        values, report = output["values"], json.loads(output["report"])
        output["sizes"] = output["sizes"].reshape(*values.shape[:2], len(records), -1)
        counts = [
            _counts(structure, own, output["sizes"][:, :, number])
            for number, own in enumerate(records)
        ]
        columns, units = name_draws(structure, values, counts)
        order = _sigma_before_theta(list(columns))
        return Posterior(
            draws=draws_frame({name: columns[name] for name in order}),
            units={name: units[name] for name in order},
            priors=describe_priors(structure) | limit.priors,
            tables={
                "sources": sources_table(structure, given.sites, output["sources"]),
                **structure.parameters.tables(),
            },
            arrays=kept_arrays(output),
            sampler=report,
            notes=(*self._buffer_notes(survey), *limit.notes, *self._notes(structure)),
            warnings=(
                *warnings,
                *limit.warnings([own["N"] for own in counts]),
                *roster_warnings(structure),
                *identity_warnings(structure, records, values),
                *parameter_warnings(structure, values),
                *integration_warnings(report["integral_error"], structure.pixel),
            ),
        )

    def _notes(self, structure: Structure) -> list[str]:
        unused = [
            f"The trait {trait!r} was not used. To let it say which animals left the unidentified "
            f"samples, and to estimate its shares, add {option('traits', [*self.traits, trait])}"
            + ("." if self.counts == "poisson" else f" with {option('counts', 'poisson')}.")
            for trait in structure.survey.traits
            if trait not in structure.classes.levels
        ]
        return unused + session_notes(structure)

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
        """Whole populations from the posterior, as for the other spatial models.

        ``individual`` is null for an animal that was never identified.
        """
        return draw_centres(self.bind(survey, seed), posterior, seed, states, repeats, session)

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
        structure = simulation_structure(self, self._survey(design), levels)
        shown = dict.fromkeys(structure.classes.levels, require_chance("trait_known", trait_known))
        rng = np.random.default_rng(parse_seed(seed))

        def simulate(part: Structure, given: Mapping[str, float]) -> Simulation[Survey]:
            tracking = Tracking(collars, fixes)
            return simulate_survey(part, given, rng, marked=marked, shown=shown, tracking=tracking)

        return simulate_sessions(structure, flatten(parameters, values), rng, simulate, marked)

    def replicate(self, data: Any, draw: Mapping[str, float], seed: int) -> Simulation[Any]:
        structure, rng = replication_structure(self, data), np.random.default_rng(seed)

        def simulate(part: Structure, given: Mapping[str, float]) -> Simulation[Survey]:
            marked, shown, tracking = part.abundance.marked, shares_shown(part), Tracking.like(part)
            return simulate_survey(part, given, rng, marked=marked, shown=shown, tracking=tracking)

        parts = [] if self._redraws_sizes(data) else structure.parts
        names = [*(part.abundance.name for part in parts), *structure.parameters.units]
        return simulate_sessions(structure, {name: draw[name] for name in names}, rng, simulate)


def _sigma_before_theta(names: list[str]) -> list[str]:
    families = [split_name(name)[0] for name in names]
    first = families.index("theta")
    return names[:first] + sorted(names[first:], key=lambda name: split_name(name)[0] != "sigma")


def _counts(structure: Structure, records: Records, sizes: NDArray[np.int64]) -> dict[str, Any]:
    """One session's numbers of animals, from its ``sizes`` by chain, draw and class."""
    total, labels = sizes.sum(axis=2), structure.classes.labels
    by_class = {f"N[{label}]": sizes[..., number] for number, label in enumerate(labels) if label}
    identified = len(np.unique(records.history[records.history >= 0]))
    return {"N": total, **by_class, "n_detected": np.full_like(total, identified)}
