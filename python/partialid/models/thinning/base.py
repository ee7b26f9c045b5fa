"""What the models of unidentified samples share: the sampler with explicit activity centres."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import polars as pl

from ... import _engine
from ...errors import ModelError
from ...survey import Survey
from ...wording import argument, model_call
from ..doubts import Doubt, Findings
from ..parameters import Floats, split_name
from ..posterior import Posterior, draws_frame
from ..run import Run
from ..soundness import NOTABLE_ERROR, integration_warnings
from ..spatial.advice import parameter_warnings
from ..spatial.buffer import ample_buffer, edge_doubts
from ..spatial.latent import bound
from ..spatial.model import SpatialModel
from ..spatial.outputs import (
    default_notes,
    describe_priors,
    name_draws,
    roster_warnings,
    session_notes,
)
from ..spatial.records import Records
from ..spatial.roster import roster_doubts
from ..spatial.structure import Structure
from .advice import Limit, identity_warnings, require_identities, stranded_warnings
from .encode import encode
from .latent import draw_centres, kept_arrays, sources_table

_NEEDS_IDENTITY = "an unidentified sample does not show which animal left it"


class SampleModel(SpatialModel):
    """Animals leave counts of samples, and not every sample says whose it is."""

    detected_means = "identified"

    @property
    def counts_records(self) -> bool:
        return True

    def _require_formulas(self, structure: Structure, *chances: str) -> None:
        """``chances`` names the formulas for what is read from a sample."""
        if refused := structure.terms & {"c", "c_station"}:
            raise ModelError(
                f"{type(self).__name__} cannot use {min(refused)!r} in a formula: "
                f"{_NEEDS_IDENTITY}. Use station and occasion covariates, or fit "
                f"{model_call('SCR', records='count')} to the identified records."
            )
        for formula in map(self.formula, chances):
            for trait in structure.classes.levels.keys() & formula.variables:
                raise formula.error(
                    f"the chance of identification cannot depend on {trait!r}, or on any trait. "
                    "Use station and occasion covariates."
                )

    def _chances(
        self, rates: Sequence[Floats], g: Floats, effort: Floats, paired: Floats
    ) -> dict[str, Floats]:
        return {"": rates[0] * g * effort}

    def _require_records(self, survey: Survey) -> None:
        partial = survey.individuals.filter(pl.col("side") != "complete")
        if partial["side"].n_unique() > 1:
            other = "TwoFlank" if survey.has_flanks else "TwoMethod"
            raise ModelError(
                f"{type(self).__name__} needs each record to be fully identified or blank, but "
                f"{len(partial)} histories are partial (such as {partial['individual'][0]!r}) and "
                f"some may be the same animal. Fit {model_call(other)}."
            )

    def _sample(self, data: Any, run: Run) -> Posterior:
        survey, findings = self._checked(data)
        structure = self.bind(survey, run.seed)
        records = [Records.of(part.survey) for part in structure.parts]
        limit = Limit.choose(structure, records)
        given = encode(structure, records, limit.rooms)
        require_identities(structure, records)
        for divides in (False, True):
            design = json.dumps(given.fields | {"divides_pixels": divides})
            output = self._run(_engine.sample_thinning, design, structure, run)
            values, report = output["values"], json.loads(output["report"])
            if report["integral_error"] <= NOTABLE_ERROR or values.shape[1] < run.draws:
                break

        output["sizes"] = output["sizes"].reshape(*values.shape[:2], len(records), -1)
        counts = [
            self._counts(structure, own, output, number) for number, own in enumerate(records)
        ]
        columns, units = name_draws(structure, values, counts)
        order = _in_order(list(columns))
        draws = draws_frame({name: columns[name] for name in order})
        ample = ample_buffer(structure, values)
        doubts = edge_doubts(structure, values, ample)
        doubts += self._roster_doubts(structure, draws, report)
        findings += Findings.of_doubts(doubts, survey.accepted)
        report |= {"divides_pixels": divides, "ample_buffer": ample}
        return Posterior(
            draws=draws,
            units={name: units[name] for name in order},
            priors=describe_priors(structure),
            tables={
                "sources": sources_table(structure, given.sites, output["sources"]),
                **structure.parameters.tables(),
            },
            arrays=kept_arrays(output),
            sampler=report,
            notes=(*default_notes(structure, divides_pixels=divides), *self._notes(structure)),
            warnings=(
                *findings.warnings,
                *limit.warnings([own["N"] for own in counts]),
                *self._warnings(structure),
                *stranded_warnings(structure, given.sites, output["stranded"]),
                *roster_warnings(structure),
                *identity_warnings(structure, records, values),
                *parameter_warnings(structure, values),
                *integration_warnings(report["integral_error"]),
            ),
            accepted=findings.accepted,
        )

    def _counts(
        self, structure: Structure, records: Records, output: Mapping[str, Any], session: int
    ) -> dict[str, Any]:
        """One session's numbers of animals, by chain and draw."""
        sizes, labels = output["sizes"][:, :, session], structure.classes.labels
        by_class = {f"N[{label}]": sizes[..., place] for place, label in enumerate(labels) if label}
        total, identified = sizes.sum(axis=2), len(np.unique(records.history[records.history >= 0]))
        return {"N": total, **by_class, "n_detected": np.full_like(total, identified)}

    def _warnings(self, structure: Structure) -> list[str]:
        """Those that are this model's own."""
        return []

    def _roster_doubts(
        self, structure: Structure, draws: pl.DataFrame, report: Mapping[str, Any]
    ) -> list[Doubt]:
        """``report`` is the sampler's."""
        return roster_doubts(structure, draws)

    def _notes(self, structure: Structure) -> list[str]:
        needed = "" if self._count_family == "Poisson" else f" with {argument('counts', 'poisson')}"
        unused = [
            f"The trait {trait!r} was not used. To let it say which animals left the unidentified "
            "samples, and to estimate its shares, add "
            f"{argument('traits', [*(self.traits or ()), trait])}{needed}."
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

        ``individual`` is null for an animal that is on no roster and was never identified.
        """
        return draw_centres(bound(self, survey, seed), posterior, seed, states, repeats, session)


def _in_order(names: list[str]) -> list[str]:
    """Sigma follows ``lambda0``, and ``theta_marked`` follows ``theta``."""
    families = [split_name(name)[0] for name in names]
    first = len(names) - families[::-1].index("lambda0")
    rank = {"sigma": 0, "theta": 1, "theta_marked": 2}
    return names[:first] + sorted(names[first:], key=lambda name: rank.get(split_name(name)[0], 3))
