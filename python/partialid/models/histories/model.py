"""What the models of histories share. A subclass says how animals come to be seen."""

from __future__ import annotations

import json
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any, ClassVar

import numpy as np
import polars as pl

from ... import _engine
from ...data import Histories, Survey
from ...errors import ModelError
from .. import citations
from ..abundance import Abundance
from ..base import Change, Likelihood, Misfit, Model, require_choice
from ..parameters import LINK_UNITS, Floats, Parameters
from ..posterior import Posterior, matching_posterior
from ..run import Run, parse_seed, whole_number
from ..simulation import Simulation, flatten
from .chance import Chance
from .marks import Marks
from .matchings import require_few_enough
from .simulate import known_share
from .structure import Structure, engine_order
from .terms import Layout, without_h

DATA_TYPES = ("never", "sometimes", "always", "single")
_LABELS = {"name": pl.String, "parameter": pl.String, "occasion": pl.Int64, "cohort": pl.Int64}
_MEANINGS = {
    "N": "Number of animals",
    "p": "Detection",
    "phi": "Survival",
    "delta": "Chance that a record shows one given side alone",
    "delta_1": "Chance that a record shows the left side only",
    "delta_2": "Chance that a record shows the right side only",
    "sigma_p": "Variation in detection between animals",
    "sigma_phi": "Variation in survival between animals",
    "alpha": "Chance that both sides, when recorded, are seen at once",
}

#: A probability's parameter, occasion, cohort, and the chance and row that give it.
Label = tuple[str, int, int | None, str, int]


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class HistoryModel(Model):
    #: A formula for the chance of detection on one occasion.
    p: str = "~1"
    #: ``"~type"`` if the two marks have their own chances of being seen, or ``"~1"`` if not.
    delta: str = "~type"

    citations = (citations.MCCLINTOCK,)
    _meanings = _MEANINGS
    #: The engine's name for the likelihood.
    process: ClassVar[str]
    most_occasions: ClassVar[int]

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "delta", str(self.delta).replace(" ", ""))
        require_choice("delta", self.delta, "~type", "~1")
        for name in self.formula_fields:
            without_h(name, getattr(self, name))

    # What a subclass supplies

    @property
    def _link(self) -> str:
        return "logit"

    def _abundance(self, parameters: Parameters) -> Abundance:
        raise NotImplementedError

    def _chances(self, layout: Layout, parameters: Parameters) -> list[Chance]:
        raise NotImplementedError

    def _states(self, layout: Layout) -> int:
        """The number of states that an animal can be in."""
        raise NotImplementedError

    def _labels(self, structure: Structure) -> list[Label]:
        raise NotImplementedError

    def _remarks(
        self, structure: Structure, columns: Mapping[str, Any]
    ) -> tuple[list[str], list[str]]:
        """Notes and warnings about a finished fit."""
        raise NotImplementedError

    def _notes(self, histories: Histories) -> list[str]:
        """What to know before reading the estimates."""
        return []

    def _simulate(
        self,
        structure: Structure,
        given: Mapping[str, float],
        known: float,
        rng: np.random.Generator,
    ) -> Simulation[Histories]:
        raise NotImplementedError

    def _population_from_prior(
        self, structure: Structure, rng: np.random.Generator
    ) -> dict[str, float]:
        raise NotImplementedError

    def _population_like(self, histories: Histories, draw: Mapping[str, float]) -> dict[str, float]:
        raise NotImplementedError

    # Fitting

    def _layout(self, design: object, data_type: str | None = None) -> Layout:
        if data_type is not None:
            require_choice("data_type", data_type, *DATA_TYPES)
        if isinstance(design, Real):
            occasions = whole_number("The number of occasions", design, 2, self.most_occasions)
            return Layout(occasions, data_type or "sometimes", pl.DataFrame())
        histories = self._histories(design)
        if not 2 <= histories.n_occasions <= self.most_occasions:
            raise ModelError(
                f"{type(self).__name__} needs from 2 to {self.most_occasions:,} occasions, and "
                f"these histories have {histories.n_occasions:,}. Change the length of an occasion."
            )
        return Layout(
            histories.n_occasions,
            data_type or histories.data_type,
            histories.occasion_covariates,
            tuple(histories.covariates.columns),
        )

    def _histories(self, data: object) -> Histories:
        if isinstance(data, Histories):
            return data
        remedy = (
            "Collapse it with survey.to_histories(occasion_length=...)."
            if isinstance(data, Survey)
            else "Make them with partialid.read_histories(path)."
        )
        raise ModelError(
            f"{type(self).__name__} needs Histories, not {type(data).__name__}. {remedy}"
        )

    def _structure(self, layout: Layout) -> Structure:
        parameters = Parameters(self.priors)
        abundance = self._abundance(parameters)
        # The sampler follows a skewed parameter best when it comes first.
        marks = Marks(parameters, layout.data_type, by_type=self.delta == "~type")
        chances = {chance.name: chance for chance in self._chances(layout, parameters)}
        parameters.check_priors_used()
        return Structure(layout, parameters, abundance, chances, marks)

    def bind(self, data: Any, seed: int) -> Structure:
        return self._structure(self._layout(data))

    def describe_to_engine(self, histories: Histories) -> tuple[Structure, str]:
        """The model bound to the histories, and the engine's JSON for both."""
        structure = self._structure(self._layout(histories))
        design = structure.encode(histories, self._states(structure.layout))
        return structure, json.dumps({self.process: design})

    def _sample(self, data: Any, run: Run) -> Posterior:
        histories = self._histories(data)
        report = histories.check()
        report.raise_errors()
        structure, design = self.describe_to_engine(histories)
        parameters, order = structure.parameters, engine_order(histories)
        sides = histories.side[order].tolist()
        _require_room(structure.abundance, sides)
        require_few_enough(sides)
        size = len(parameters.units)
        run.require_room_for(size + 3)
        with run.reporter() as progress:
            output = _engine.sample_histories(
                design, json.dumps(parameters.encode()), run.encode(), progress
            )
        reported = structure.report(parameters.report(output["values"]))
        total = np.moveaxis(output["abundance"].astype(np.int64), 2, 0)
        n = output["distinct"][..., 0].astype(np.int64)
        columns = dict(zip(["N"], total, strict=False)) | reported | {"n_detected": n}
        notes, warnings = self._remarks(structure, columns)
        notes += [note for chance in structure.chances.values() for note in chance.notes()]
        if unused := structure.layout.individual_covariates:
            notes.append(f"All animals were pooled: the model does not use {', '.join(unused)}.")
        return matching_posterior(
            output,
            [histories.ids[row] for row in order],
            sides,
            columns=columns,
            units=structure.units | dict.fromkeys(["N", "n_detected"], "animals"),
            priors=parameters.describe_priors() | structure.abundance.describe_prior(),
            notes=[*self._notes(histories), *notes],
            warnings=[*report.warnings, *warnings],
        )

    def _default_priors(self) -> dict[str, str]:
        delta = "Dirichlet(1)" if self.delta == "~type" else "Beta(1, 1) on delta_1 + delta_2"
        return {"delta": delta, "alpha": "Beta(1, 1)"}

    def _random_effect_priors(self, key: str, words: str) -> dict[str, str]:
        """The default for each random effect that has no prior of the user's."""
        return {
            f"{key}_{name}": words
            for name in self.formula_fields
            if without_h(name, getattr(self, name))[1]
            and not {f"sigma_{name}", f"sigma2_{name}"} & {*self.priors}
        }

    def _prior_unit(self, family: str, term: str) -> str:
        return f"on the {LINK_UNITS[self._link]}" if family in self.formula_fields else ""

    # After a fit

    def methods(self) -> list[str]:
        return [f"Probabilities were modelled on the {self._link} scale.", *super().methods()]

    def _remedies(self, misfit: Misfit, data: Any) -> list[Change]:
        return {
            Misfit.SIDES: [{"delta": "~type"}],
            Misfit.ANIMALS: [self._adding("h", "p")],
            Misfit.TIMING: [self._adding("time", "p"), self._adding("c", "p")],
        }.get(misfit, [])

    def likelihood(self, data: Any, seed: int) -> Likelihood:
        cause = (
            "Closed accounts for the animals never seen and Survival does not. Compare each kind "
            "apart."
        )
        return Likelihood(*self.describe_to_engine(data), {cause: self.process})

    def probabilities(
        self, histories: Histories, draws: pl.DataFrame
    ) -> tuple[pl.DataFrame, Floats]:
        """Probabilities on the real scale: their labels, and their values by draw and label.

        The labels are ``name``, ``parameter`` (p, c or phi), ``occasion`` (for phi, the one that
        the interval starts on) and ``cohort`` (null unless the formula has age or cohort).
        With ``h`` the values are means over animals.
        """
        structure = self._structure(self._layout(histories))
        columns = {name: draws[name].to_numpy() for name in structure.units}
        means = {name: chance.mean(columns) for name, chance in structure.chances.items()}
        rows, values = [], []
        for parameter, occasion, cohort, chance, row in self._labels(structure):
            index = f"{occasion}" if cohort is None else f"{cohort},{occasion}"
            rows.append((f"{parameter}[{index}]", parameter, occasion, cohort))
            values.append(means[chance][:, row])
        return pl.DataFrame(rows, schema=_LABELS, orient="row"), np.stack(values, axis=1)

    # Simulation

    def simulate(
        self,
        design: int | Histories,
        parameters: Mapping[str, Any] | None = None,
        /,
        *,
        seed: int | None = None,
        data_type: str | None = None,
        known: float = 0.0,
        **values: Any,
    ) -> Simulation[Histories]:
        """Simulates histories on ``design``: a number of occasions, or histories to imitate.

        Give every parameter under the name that a fit reports, as keywords or in a dict:
        ``p={"Intercept": -1, "c": 0.5}`` stands for ``p[Intercept]`` and ``p[c]``, and a constant
        may be given as a probability, ``p=0.2``. With a number of occasions, the data type is
        "sometimes" if ``alpha`` is given, else "never" if ``delta_1`` is, else "single". ``known``
        is the chance that other evidence completes an animal's identity.
        """
        given = flatten(parameters, values)
        if not isinstance(known, Real) or not 0 <= float(known) <= 1:
            raise ModelError(f"known is a chance from 0 to 1, not {known!r}.")
        if data_type is None and not isinstance(design, Histories) and "alpha" not in given:
            data_type = "never" if {"delta_1", "delta_2"} & {*given} else "single"
        structure = self._structure(self._layout(design, data_type))
        return self._simulate(structure, given, known, np.random.default_rng(parse_seed(seed)))

    def draw_from_prior(self, design: Any, rng: np.random.Generator) -> dict[str, float]:
        structure = self._structure(self._layout(design))
        drawn = structure.report(structure.parameters.draw_from_prior(rng))
        return self._population_from_prior(structure, rng) | drawn

    def replicate(self, data: Any, draw: Mapping[str, float], seed: int) -> Simulation[Any]:
        structure = self._structure(self._layout(data))
        given = self._population_like(data, draw) | {name: draw[name] for name in structure.units}
        known = known_share(data, draw.get("n_detected", len(data)))
        return self._simulate(structure, given, known, np.random.default_rng(seed))


def _require_room(abundance: Abundance, sides: list[str]) -> None:
    abundance.require_room_for(len(sides) - min(sides.count("left"), sides.count("right")))
    if not sides and not (abundance.is_proper and abundance.prior.shape_and_ratio()[0] > 0):
        raise ModelError("There are no histories, so there is nothing to fit. Check the file.")
