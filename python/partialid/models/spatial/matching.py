"""The spatial models whose sampler matches partial histories.

A subclass names its rates and says what a station records.
"""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import polars as pl

from ... import _engine
from ...data import Survey
from ...errors import ModelError, model_call, on_command_line, option
from ..base import Likelihood, require_choice
from ..parameters import Floats
from ..posterior import Posterior, matching_posterior
from ..run import Run, parse_seed
from ..simulation import Simulation, flatten
from . import advice
from .encode import DataSet, encode
from .latent import draw_centres
from .model import DENSITY_UNIT, SpatialModel
from .records import Records
from .simulate import simulate_survey, simulation_structure
from .structure import Structure


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class MatchingModel(SpatialModel):
    #: A formula over traits for the spatial scale of detection.
    sigma: str = "~1"
    #: A formula over the covariates of a habitat mask.
    density: str = "~1"
    #: Categorical traits, such as sex. Histories that differ in one cannot be the same animal.
    traits: Sequence[str] = ()
    #: ``"hazard"`` for a Gaussian hazard, or ``"half-normal"`` for a half-normal probability.
    detection: str = "hazard"
    #: An upper limit on N. None is needed unless the data have no recaptures.
    max_abundance: int | None = None

    #: The engine's name for the observation model.
    observation: ClassVar[str]
    #: Whether an animal leaves at most one record at a station on one occasion.
    one_record_per_visit: ClassVar[bool] = False
    #: Whether partial histories come from two methods, and not from two flanks.
    sides_are_methods: ClassVar[bool] = False

    def __post_init__(self) -> None:
        super().__post_init__()
        require_choice("detection", self.detection, "hazard", "half-normal")

    @property
    def _observation(self) -> str:
        return self.observation

    @property
    def _scores_flanks(self) -> bool:
        return self._observation not in ("binary", "count")

    def _require_records(self, survey: Survey) -> None:
        if not survey.has_flanks and len(survey.detections):
            other = "TwoMethod" if len(survey.methods) > 1 else "SCR"
            raise ModelError(
                f"{type(self).__name__} needs a flank column (B, L or R) in the detections. "
                f"Add one, or fit {model_call(other)}."
            )

    def _warnings(self, structure: Structure, records: Records) -> list[str]:
        return advice.spatial_recapture_warnings(structure, records)

    # Fitting

    def _curve(self, baseline: Floats, g: Floats, effort: Floats) -> Floats:
        """The chance of at least one record in ``effort``."""
        if self.detection == "hazard":
            return -np.expm1(-baseline * g * effort)
        return 1 - (1 - baseline * g) ** effort

    def scored_records(self, survey: Survey) -> Records:
        records = Records.of(survey)
        if (blank := records.history < 0).any():
            drop = "--drop-unidentified" if on_command_line.get() else "unidentified=False"
            raise ModelError(
                f"{survey.locate(records.row[blank].tolist())}: the individual is blank, and "
                f"{type(self).__name__} cannot use unidentified records. Fit "
                f"{model_call('RandomThinning')}, which can, or leave them out with {drop}."
            )
        if not self._scores_flanks:
            records = records.without_flanks()
        if not self.counts_records:
            records = records.once_each()
        return records.one_per_visit(survey) if self.one_record_per_visit else records

    def _data_sets(self, structure: Structure) -> list[DataSet]:
        survey = structure.survey
        records = self.scored_records(survey)
        return [
            DataSet(
                survey.individuals, records, survey.effort, survey.paired_effort, structure.rates
            )
        ]

    def describe_to_engine(
        self, survey: Survey, seed: int
    ) -> tuple[Structure, list[DataSet], list[str]]:
        """The model bound to the survey, its data sets, and the engine's JSON for each."""
        structure = self.bind(survey, seed)
        data_sets = self._data_sets(structure)
        designs = [json.dumps(encode(structure, data, self._observation)) for data in data_sets]
        return structure, data_sets, designs

    def _sample(self, data: Any, run: Run) -> Posterior:
        survey, warnings = self._checked(data)
        structure, (data_set,), (design,) = self.describe_to_engine(survey, run.seed)
        sides = data_set.individuals["side"].to_list()
        most_pairs = min(sides.count("left"), sides.count("right"))
        structure.abundance.require_room_for(len(sides) - most_pairs)
        advice.require_recaptures(structure, data_set.records)
        output = self._run(_engine.sample_spatial, f"[{design}]", structure, run)
        n, total = (output[name][..., 0].astype(np.int64) for name in ("distinct", "abundance"))
        by_class = np.moveaxis(output["by_class"].astype(np.int64), 2, 0)
        marked_unseen = len(sides) - len(np.unique(data_set.records.history))
        counts = {
            f"N[{label}]": each
            for label, each in zip(structure.classes.labels, by_class, strict=False)
        }
        return self._posterior(
            output,
            structure,
            data_set,
            {"N": total, **counts, "n_detected": n - marked_unseen},
            warnings + structure.abundance.warnings(total),
        )

    def _posterior(
        self,
        output: Mapping[str, Any],
        structure: Structure,
        data_set: DataSet,
        counts: Mapping[str, Any],
        warnings: list[str],
    ) -> Posterior:
        """``counts`` holds the draws of N and of the other numbers of animals."""
        parameters, survey = structure.parameters, structure.survey
        values = output["values"]
        reported = parameters.report(values)
        total = counts["N"]
        columns = {"N": total, "density": total / structure.hundreds_of_km2}
        unused = [trait for trait in survey.traits if trait not in structure.classes.levels]
        notes = [
            f"The trait {trait!r} was not used. To rule out matches that conflict in it and to "
            f"estimate its shares, add {option('traits', [*self.traits, trait])}."
            for trait in unused
        ]
        return matching_posterior(
            output,
            data_set.individuals["individual"].to_list(),
            data_set.individuals["side"].to_list(),
            columns=columns | reported | self._derived(reported) | dict(counts),
            units=parameters.units | dict.fromkeys(counts, "animals") | {"density": DENSITY_UNIT},
            priors=parameters.describe_priors() | structure.abundance.describe_prior(),
            tables=parameters.tables(),
            pixel=structure.pixel,
            notes=[*data_set.records.notes, *notes],
            warnings=warnings
            + self._warnings(structure, data_set.records)
            + advice.parameter_warnings(structure, values),
        )

    # After a fit

    def likelihood(self, data: Any, seed: int) -> Likelihood:
        structure, (data_set,), (design,) = self.describe_to_engine(data, seed)
        records = data_set.records
        meaning = {
            "they use different parts of the survey. Give them the same side, and do not mix in "
            "others.": structure.survey.fingerprint(),
            f"they score different traits. Give every model the same {option('traits')}, even "
            "those whose formulas do not use them.": sorted(structure.classes.levels.items()),
            "one counts records and the other asks only whether there was one. Use the same "
            f"{option('records')}.": self.counts_records,
            "one scores which flank each record shows and the other does not. Leave one of them "
            "out.": self._scores_flanks,
            "one joins an animal's left and right records of a visit into a both-side record and "
            "the other keeps them apart. Join them in the data and fit both again.": (
                records.row.tolist(),
                records.flank.tolist(),
            ),
        }
        return Likelihood(structure, design, meaning)

    def centres(
        self,
        survey: Survey,
        posterior: Posterior,
        *,
        seed: int,
        states: int = 500,
        repeats: int = 1,
    ) -> pl.DataFrame:
        return draw_centres(self, survey, posterior, seed, states, repeats)

    def _populations(self) -> list[tuple[str, int]]:
        """For each data set, the column that holds its N, and how many populations it stacks."""
        return [("N", 1)]

    # Simulation

    def simulate(
        self,
        design: Survey,
        parameters: Mapping[str, Any] | None = None,
        /,
        *,
        seed: int | None = None,
        marked: int = 0,
        known: float = 0.0,
        trait_known: float = 1.0,
        levels: Mapping[str, Sequence[str]] | None = None,
        **values: Any,
    ) -> Simulation[Survey]:
        """Simulates a survey on the stations, effort and state space of ``design``.

        Give ``N`` and every parameter under the name that a fit reports, as keywords or in a
        dict: ``sigma=0.5``, or ``sigma={"F": 0.3, "M": 0.6}`` for ``sigma[F]`` and ``sigma[M]``.
        ``marked`` of the N animals are on a roster beforehand. ``known`` is the chance that other
        evidence completes an animal's identity, and ``trait_known`` the chance that a history
        shows a trait. ``levels`` names the levels of traits other than sex.
        """
        given = flatten(parameters, values)
        structure = simulation_structure(self, self._survey(design), levels)
        return simulate_survey(
            self,
            structure,
            given,
            np.random.default_rng(parse_seed(seed)),
            marked=marked,
            known=known,
            trait_known=trait_known,
        )

    def replicate(self, data: Any, draw: Mapping[str, float], seed: int) -> Simulation[Any]:
        structure = simulation_structure(self, data, None)
        individuals = data.individuals
        shown = [individuals[t].is_not_null().to_numpy().mean() for t in structure.classes.levels]
        return simulate_survey(
            self,
            structure,
            {name: draw[name] for name in ["N", *structure.parameters.units]},
            np.random.default_rng(seed),
            marked=structure.abundance.marked,
            known=None,
            trait_known=float(np.mean(shown or [1.0])),
        )
