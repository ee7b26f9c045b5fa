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
from ...errors import ModelError
from ...priors import Flat
from ...survey import Survey
from ...wording import argument, model_call, on_command_line
from ..base import Likelihood, require_choice
from ..doubts import Findings
from ..parameters import Floats
from ..posterior import Posterior, draws_frame, matching_posterior
from ..run import Run, parse_seed
from ..simulation import Simulation, flatten
from . import advice
from .buffer import ample_buffer, edge_doubts
from .density import EXPECTED
from .encode import DataSet, encode
from .latent import draw_centres
from .model import NOT_GIVEN, SpatialModel
from .outputs import default_notes, describe_priors, name_draws, roster_warnings, session_notes
from .records import Records
from .replicates import Replicator
from .roster import roster_doubts
from .sessions import simulate_sessions
from .simulate import (
    Identities,
    Recorder,
    Tracking,
    simulate_survey,
    simulation_structure,
)
from .structure import Structure


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class MatchingModel(SpatialModel):
    #: A formula over traits and sessions for the spatial scale of detection.
    #: Unless it is given, each sex has its own if sex is a trait.
    sigma: str | None = None
    #: A formula over the covariates of a habitat mask and of the sessions. Unless it is given,
    #: each session has a density of its own.
    density: str = NOT_GIVEN
    #: Categorical traits, such as sex. Histories that differ in one cannot be the same animal.
    #: Unless they are given, sex is one if both sexes were recorded.
    traits: Sequence[str] | None = None
    #: ``"hazard"`` for a Gaussian hazard, or ``"half-normal"`` for a half-normal probability.
    detection: str = "hazard"
    #: An upper limit on N. None is needed unless the data have no recaptures.
    max_abundance: int | None = None
    #: ``"gaussian"``, or ``"exponential"`` for detection that falls as ``exp(−distance / sigma)``.
    decay: str = "gaussian"
    #: Whether a slope among five or more sessions in ``density`` brings ``(1 | session)``.
    session_effects: bool = True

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

    def _warnings(self, structure: Structure, records: Sequence[Records]) -> list[str]:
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
        return self._scored(records, survey)

    def _scored(self, records: Records, survey: Survey) -> Records:
        if not self._scores_flanks:
            records = records.without_flanks()
        if not self.counts_records:
            records = records.once_each()
        return records.one_per_visit(survey) if self.one_record_per_visit else records

    def _data_sets(self, part: Structure) -> list[DataSet]:
        """Those of one session."""
        survey, records = part.survey, self.scored_records(part.survey)
        effort = survey.effort, survey.paired_effort
        return [DataSet(part, survey.individuals, records, *effort, part.rates, part.collars)]

    def describe_to_engine(
        self, survey: Survey, seed: int
    ) -> tuple[Structure, list[DataSet], list[str]]:
        """The model bound to the survey, its data sets, and the engine's JSON for each."""
        model = self.settled(survey)
        structure = model.bind(survey, seed)
        data_sets = [data for part in structure.parts for data in model._data_sets(part)]
        strata = [json.dumps(encode(data, model._observation)) for data in data_sets]
        return structure, data_sets, strata

    def _require_enough(self, structure: Structure, data_sets: Sequence[DataSet]) -> None:
        for data in data_sets:
            sides = data.individuals["side"].to_list()
            most_pairs = min(sides.count("left"), sides.count("right"))
            data.structure.abundance.require_room_for(len(sides) - most_pairs)
        advice.require_recaptures(structure, [data.records for data in data_sets])

    def _counts(
        self, data_sets: Sequence[DataSet], drawn: Sequence[dict[str, Any]]
    ) -> dict[str, Any]:
        """One session's numbers of animals, from those of each of its data sets."""
        return drawn[0]

    def _sample(self, data: Any, run: Run) -> Posterior:
        survey, findings = self._checked(data)
        structure, data_sets, strata = self.describe_to_engine(survey, run.seed)
        self._require_enough(structure, data_sets)
        output = self._run(_engine.sample_spatial, f"[{','.join(strata)}]", structure, run)

        drawn, counts, records = _numbers_drawn(output, data_sets), [], []
        for part in structure.parts:
            own = [i for i, each in enumerate(data_sets) if each.structure is part]
            counts.append(self._counts([data_sets[i] for i in own], [drawn[i] for i in own]))
            records.append(data_sets[own[0]].records)
        columns, units = name_draws(structure, output["values"], counts)
        values = output["values"]
        ample = ample_buffer(structure, values)
        doubts = edge_doubts(structure, values, ample)
        doubts += roster_doubts(structure, draws_frame(columns))
        findings += Findings.of_doubts(doubts, survey.accepted)
        warnings = list(findings.warnings)
        for each, numbers in zip(data_sets, drawn, strict=True):
            warnings += (
                each.structure.abundance.warnings(numbers["N"]) if structure.abundances else []
            )
        divides = structure.has_mask and json.loads(output["report"])["refinements"] > 0
        warnings += roster_warnings(structure) + self._warnings(structure, records)
        histories = _in_engine_order(data_sets)
        return matching_posterior(
            output,
            histories["individual"].to_list(),
            histories["side"].to_list(),
            sessions=histories["session"].to_list() if survey.sessions else None,
            columns=columns,
            units=units,
            priors=describe_priors(structure),
            tables=structure.parameters.tables(),
            sampler={"divides_pixels": divides, "ample_buffer": ample},
            notes=default_notes(structure, divides_pixels=divides)
            + self._notes(structure, records),
            warnings=warnings + advice.parameter_warnings(structure, values),
            accepted=findings.accepted,
        )

    def _notes(self, structure: Structure, records: Sequence[Records]) -> list[str]:
        of_records = [
            note if part.session is None else f"Session {part.session}: {note}"
            for part, own in zip(structure.parts, records, strict=True)
            for note in own.notes
        ]
        unused = [
            f"The trait {trait!r} was not used. To rule out matches that conflict in it and to "
            f"estimate its shares, add {argument('traits', [*(self.traits or ()), trait])}."
            for trait in structure.survey.traits
            if trait not in structure.classes.levels
        ]
        return of_records + unused + session_notes(structure)

    # After a fit

    def likelihood(self, data: Any, seed: int) -> Likelihood:
        structure, data_sets, strata = self.describe_to_engine(data, seed)
        areas, abundances = [part.hundreds_of_km2 for part in structure.parts], structure.abundances
        is_vague = not any(each.is_proper for each in abundances)
        meaning = {
            "they use different parts of the survey. Give them the same side, and do not mix in "
            "others.": self._reduced(data, seed).detections.hash_rows().to_list(),
            f"their automatic buffers differ. Give the survey a {argument('buffer')}.": is_vague
            or areas,
            "one gives each session a prior on N and the other models density. Give them all a "
            f"formula, such as {argument('density', '~1')} or "
            f"{argument('density', '~Session')}.": bool(abundances),
            f"they score different traits. Give every model the same {argument('traits')}, even "
            "those whose formulas do not use them.": sorted(structure.classes.levels.items()),
            "one counts records and the other asks only whether there was one. Use the same "
            f"{argument('records')}.": self.counts_records,
            "one scores which flank each record shows and the other does not. Leave one of them "
            "out.": self._scores_flanks,
            "one joins an animal's left and right records of a visit into a both-side record and "
            "the other keeps them apart. Join them in the data and fit both again.": (
                [(each.records.row.tolist(), each.records.flank.tolist()) for each in data_sets]
            ),
        }
        # Under a flat prior on N, the likelihood grows in proportion to the area that is never
        # seen. Taking that out lets automatic buffers of different widths be compared.
        flat = [part.hundreds_of_km2 for part in structure.parts if part.abundance.prior == Flat()]
        if not abundances:
            flat = [min(flat)] if flat and structure.parameters.is_default(EXPECTED) else []
        log_constant = -float(np.log(flat).sum()) if is_vague else 0.0
        return Likelihood(structure, f"[{','.join(strata)}]", meaning, log_constant)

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
        return draw_centres(self, survey, posterior, seed, states, repeats, session)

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
        collars: int = 0,
        fixes: int = 30,
        **values: Any,
    ) -> Simulation[Survey]:
        """Simulates a survey on the stations, effort and state space of ``design``.

        Give ``N`` and every parameter under the name that a fit reports, as keywords or in a
        dict: ``sigma=0.5``, or ``sigma={"F": 0.3, "M": 0.6}`` for ``sigma[F]`` and ``sigma[M]``.
        ``marked`` of the N animals are on a roster beforehand. ``known`` is the chance that other
        evidence completes an animal's identity, and ``trait_known`` the chance that a history
        shows a trait. ``levels`` names the levels of traits other than sex. ``collars`` animals
        give so many ``fixes`` each: the marked ones first, and then others that are not counted.

        With sessions, all these apply to each, and ``N={"2019": 40, ...}`` gives each its own. If
        density has a formula, ``expected_density`` and its slopes can take the place of ``N``.
        """
        given = flatten(parameters, values)
        model = self._for_values(design, given)
        structure = simulation_structure(model, design, levels)
        identities, rng = (
            Identities(marked, known, trait_known),
            np.random.default_rng(parse_seed(seed)),
        )

        def simulate(part: Structure, given: Mapping[str, float]) -> Simulation[Survey]:
            return simulate_survey(model, part, given, rng, identities, Tracking(collars, fixes))

        return simulate_sessions(structure, given, rng, simulate, marked)

    def replicate(self, data: Any, draw: Mapping[str, float], seed: int) -> Simulation[Any]:
        structure, rng = self._like(data), np.random.default_rng(seed)

        def simulate(part: Structure, given: Mapping[str, float]) -> Simulation[Survey]:
            return simulate_survey(
                self, part, given, rng, Identities.like(part), Tracking.like(part)
            )

        return simulate_sessions(structure, self._given_by(draw, structure), rng, simulate)

    def _recorder(self, part: Structure) -> Recorder:
        return Replicator(self, part).catalogue

    @property
    def _stacked(self) -> int:
        return self._populations()[0][1]


def _numbers_drawn(output: Mapping[str, Any], data_sets: Sequence[DataSet]) -> list[dict[str, Any]]:
    """Each data set's draws of N, of N by class, and of the animals detected."""
    totals, distinct = (output[name].astype(np.int64) for name in ("abundance", "distinct"))
    by_class = output["by_class"].astype(np.int64).reshape(*totals.shape, -1)
    drawn = []
    for number, data in enumerate(data_sets):
        classes = zip(
            data.structure.classes.labels, np.moveaxis(by_class[:, :, number], 2, 0), strict=False
        )
        marked_unseen = len(data.individuals) - len(np.unique(data.records.history))
        drawn.append(
            {"N": totals[..., number]}
            | {f"N[{label}]": each for label, each in classes}
            | {"n_detected": distinct[..., number] - marked_unseen}
        )
    return drawn


def _in_engine_order(data_sets: Sequence[DataSet]) -> pl.DataFrame:
    """All the histories by side, and within a side by data set."""
    histories = pl.concat(
        data.individuals.select(
            "individual", "side", session=pl.lit(data.structure.session, pl.String)
        )
        for data in data_sets
    )
    return histories.sort("side", maintain_order=True)
