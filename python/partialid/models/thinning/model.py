"""Spatial capture-recapture in which each sample keeps its identity only by chance."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from dataclasses import InitVar, dataclass
from typing import Any

import numpy as np
import polars as pl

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
from ..spatial.model import DENSITY_UNIT, SpatialModel
from ..spatial.records import Records
from ..spatial.simulate import simulation_structure
from ..spatial.structure import Structure
from .advice import Limit, identity_warnings
from .encode import encode
from .latent import centres_array, draw_centres, sources_table
from .simulate import simulate_survey

_OVERDISPERSION_PRIOR = Gamma(1, 0.5)
_NEEDS_IDENTITY = "an unidentified sample does not show which animal left it"


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class RandomThinning(SpatialModel):
    """Counts of samples, of which some could not be identified: their ``individual`` is blank."""

    #: A formula over the covariates of a habitat mask.
    density: str = "~1"
    #: An upper limit on N.
    max_abundance: int | None = None
    #: A formula for the mean number of samples, identified or not, at distance zero.
    lambda0: str = "~1"
    #: A formula for the chance that a sample is identified.
    theta: str = "~1"
    #: ``"poisson"``, or ``"negative-binomial"`` for samples that come in clumps.
    counts: str = "poisson"
    # No options, but calls, saved fits and study stores may spell out their only values.
    sigma: InitVar[str] = "~1"
    traits: InitVar[Sequence[str]] = ()
    detection: InitVar[str] = "hazard"

    name = "random-thinning"
    detected_means = "identified"
    formula_fields = ("lambda0", "theta", "density")
    description = "spatial capture-recapture with random thinning of the samples' identities"
    citations = (citations.JIMENEZ,)

    def __post_init__(self, sigma: str, traits: Sequence[str], detection: str) -> None:
        super().__post_init__()
        require_choice("counts", self.counts, "poisson", "negative-binomial")
        if detection != "hazard":
            raise ModelError(
                f"Counts have a rate and no probability: use {option('detection', 'hazard')}."
            )
        if traits or str(sigma).replace(" ", "") != "~1":
            raise ModelError(
                f"RandomThinning takes no traits and no formula for sigma: {_NEEDS_IDENTITY}. "
                f"Leave them out, or fit {model_call('SCR', records='count')} to the identified "
                "records."
            )

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | {"sigma": "~1", "traits": (), "detection": "hazard"}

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
        if refused := sorted(structure.terms & {"c", "c_station", *structure.classes.levels}):
            raise ModelError(
                f"RandomThinning cannot use {refused[0]!r} in a formula: {_NEEDS_IDENTITY}. Use "
                f"station and occasion covariates, or fit {model_call('SCR', records='count')} to "
                "the identified records."
            )
        identified = structure.survey.individual_index >= 0
        share = float(identified.sum() + 1) / (len(identified) + 2)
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
        structure, records = Structure(self, survey), Records.of(survey)
        limit = Limit.choose(structure, records)
        given = encode(structure, records, limit.abundance)
        output = self._run(_engine.sample_thinning, json.dumps(given.fields), structure, run)

        values, total = output["values"], output["sizes"].sum(axis=2)
        report = json.loads(output["report"])
        parameters = structure.parameters
        reported = parameters.report(values)
        order = ("lambda0", "sigma", "theta", "overdispersion", "density", "sd", "effect")
        names = sorted(reported, key=lambda name: order.index(split_name(name)[0]))
        identified = len(np.unique(records.history[records.history >= 0]))
        columns = {
            "N": total,
            "density": total / structure.hundreds_of_km2,
            **{name: reported[name] for name in names},
            "n_detected": np.full_like(total, identified),
        }
        units = parameters.units | {
            "N": "animals",
            "n_detected": "animals",
            "density": DENSITY_UNIT,
        }
        unused = [
            f"The trait {trait!r} was not used: {_NEEDS_IDENTITY}." for trait in survey.traits
        ]
        return Posterior(
            draws=draws_frame(columns),
            units={name: units[name] for name in columns},
            priors=parameters.describe_priors() | limit.priors,
            tables={
                "sources": sources_table(survey, given.sites, output["sources"]),
                **parameters.tables(),
            },
            arrays={
                "states": output["states"].astype(np.int64),
                "centres": centres_array(output["animals"]),
            },
            sampler=report,
            notes=(*limit.notes, *unused),
            warnings=(
                *warnings,
                *limit.warnings(total),
                *identity_warnings(structure, records),
                *parameter_warnings(structure, values),
                *integration_warnings(report["integral_error"], structure.pixel),
            ),
        )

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
        return draw_centres(Structure(self, survey), posterior, seed, states, repeats)

    def simulate(
        self,
        design: Survey,
        parameters: Mapping[str, Any] | None = None,
        /,
        *,
        seed: int | None = None,
        marked: int = 0,
        **values: Any,
    ) -> Simulation[Survey]:
        """Simulates a survey on the stations, effort and state space of ``design``.

        Give ``N`` and every parameter under the name that a fit reports, as keywords or in a
        dict. ``marked`` of the N animals are on a roster beforehand.
        """
        structure = simulation_structure(self, self._survey(design), None)
        rng = np.random.default_rng(parse_seed(seed))
        return simulate_survey(structure, flatten(parameters, values), rng, marked=marked)

    def replicate(self, data: Any, draw: Mapping[str, float], seed: int) -> Simulation[Any]:
        structure = Structure(self, data)
        given = {name: draw[name] for name in ["N", *structure.parameters.units]}
        rng = np.random.default_rng(seed)
        return simulate_survey(structure, given, rng, marked=structure.abundance.marked)
