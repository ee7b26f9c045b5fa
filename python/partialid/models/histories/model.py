"""What the models of histories share. A subclass says how animals come to be seen."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from numbers import Real
from typing import Any, ClassVar, Self

import numpy as np
import polars as pl

from ... import _engine
from ...errors import ModelError
from ...survey import Histories, Survey
from ...wording import argument
from .. import citations
from ..abundance import Abundance
from ..base import Change, Likelihood, Misfit, Model, require_choice
from ..doubts import Doubt, Findings
from ..parameters import LINK_UNITS, Floats, Parameters
from ..posterior import Posterior, matching_posterior
from ..run import Run, parse_seed, whole_number
from ..simulation import Simulation, flatten
from ..spatial.classes import has_both_sexes, names_a_sex, parse_traits
from .chance import Chance
from .encode import encode, engine_order
from .layout import Layout
from .marks import Marks
from .simulate import known_share
from .structure import Structure
from .terms import without_h

DATA_TYPES = ("never", "sometimes", "always", "single")
_LABELS = {"name": pl.String, "parameter": pl.String, "occasion": pl.Int64, "cohort": pl.Int64}
#: At this relative variance of its estimate, a likelihood rests on one or two matchings.
_ROUGH_ESTIMATE = 0.4
_MEANINGS = {
    "N": "Number of animals",
    "share": "Share of the animals",
    "p": "Detection",
    "phi": "Survival",
    "delta": "Chance that a record shows one given side alone",
    "delta_1": "Chance that a record shows the left side only",
    "delta_2": "Chance that a record shows the right side only",
    "sigma_p": "Variation in detection between animals",
    "sigma_phi": "Variation in survival between animals",
    "alpha": "Chance that both sides, when recorded, are seen at once",
}

_PROCESS = (
    "Closed accounts for the animals never seen and Survival does not. Compare each kind apart."
)
_TRAITS = (
    "they score different traits. Give every model the same traits, even those whose formulas do "
    "not use them."
)

#: A probability's parameter, occasion and cohort.
Label = tuple[str, int, int | None]


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class HistoryModel(Model):
    #: A formula for the chance of detection on one occasion.
    p: str = "~1"
    #: ``"~type"`` if the two marks have their own chances of being seen, or ``"~1"`` if not.
    delta: str = "~type"
    #: Categorical traits, such as sex. Histories that differ in one cannot be the same animal.
    #: Unless they are given, sex is one if both sexes were recorded.
    traits: Sequence[str] | None = None

    citations = (citations.MCCLINTOCK,)
    _meanings = _MEANINGS
    #: The engine's name for the likelihood.
    process: ClassVar[str]
    most_occasions: ClassVar[int]
    #: The count that is also reported by class.
    _total: ClassVar[str]
    #: The names that formulas have built in.
    _terms: ClassVar[tuple[str, ...]]

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "delta", str(self.delta).replace(" ", ""))
        object.__setattr__(self, "traits", parse_traits(self.traits))
        require_choice("delta", self.delta, "~type", "~1")
        for name in self.formula_fields:
            without_h(name, getattr(self, name))

    def settled(self, data: Any) -> Self:
        covariates = self._histories(data).covariates
        if self.traits is None and has_both_sexes(covariates.get_column("sex", default=())):
            return replace(self, traits=("sex",))
        return self

    # What a subclass supplies

    @property
    def _link(self) -> str:
        return "logit"

    def _abundance(self, parameters: Parameters) -> Abundance:
        raise NotImplementedError

    def _chances(self, layout: Layout, parameters: Parameters) -> list[Chance]:
        raise NotImplementedError

    def _takes_particulars(self, layout: Layout) -> bool:
        """Whether each animal may have its own covariates and occasions of sampling."""
        return False

    def _label(self, chance: Chance, state: int, occasion: int) -> Label:
        raise NotImplementedError

    def _remarks(
        self, structure: Structure, columns: Mapping[str, Any]
    ) -> tuple[list[str], list[str]]:
        """Notes and warnings about a finished fit."""
        raise NotImplementedError

    def _doubts(self, structure: Structure, histories: Histories) -> list[Doubt]:
        """What speaks against fitting these histories. Raises if they cannot be fitted at all."""
        return []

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

    def _population_like(self, structure: Structure, draw: Mapping[str, float]) -> dict[str, float]:
        raise NotImplementedError

    # Fitting

    def _layout(self, design: object, data_type: str | None = None) -> Layout:
        if data_type is not None:
            require_choice("data_type", data_type, *DATA_TYPES)
        variables = [each for name in self.formula_fields for each in self.formula(name).variables]
        if isinstance(design, Real):
            occasions = whole_number("The number of occasions", design, 2, self.most_occasions)
            traits = dict.fromkeys([*(self.traits or ()), *{"sex"} & {*variables}])
            return Layout.blank(occasions, data_type or "sometimes", list(traits))
        histories = self._histories(design)
        if not 2 <= histories.n_occasions <= self.most_occasions:
            raise ModelError(
                f"{type(self).__name__} needs from 2 to {self.most_occasions:,} occasions, and "
                f"these histories have {histories.n_occasions:,}. Change the length of an occasion."
            )
        taken = {*self._terms, *histories.occasion_covariates.columns}
        variables = [name for name in variables if name not in taken]
        layout = Layout.of(
            histories, data_type or histories.data_type, self.traits or (), variables
        )
        if not self._takes_particulars(layout):
            _refuse_particulars(layout, histories)
        return layout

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
        marks = Marks(
            parameters,
            layout.data_type,
            by_type=self.delta == "~type",
            histories=len(layout.firsts),
        )
        chances = {chance.name: chance for chance in self._chances(layout, parameters)}
        shares = [f"share[{label}]" for label in layout.classes.labels]
        first_share = parameters.shares("share", shares) if len(shares) > 1 else None
        parameters.check_priors_used()
        return Structure(layout, parameters, abundance, chances, marks, first_share)

    def bind(self, data: Any, seed: int) -> Structure:
        model = self.settled(data) if isinstance(data, Histories) else self
        return model._structure(model._layout(data))

    def describe_to_engine(self, histories: Histories) -> tuple[Structure, str]:
        """The model bound to the histories, and the engine's JSON for both."""
        structure = self.bind(histories, 0)
        return structure, json.dumps(encode(structure, histories, self.process))

    def _sample(self, data: Any, run: Run) -> Posterior:
        histories = self._histories(data)
        report = histories.check()
        report.raise_errors()
        structure, design = self.describe_to_engine(histories)
        parameters, order = structure.parameters, engine_order(histories)
        sides = histories.side[order].tolist()
        _require_room(structure.abundance, sides)
        doubts = self._doubts(structure, histories)
        findings = Findings.of_report(report) + Findings.of_doubts(doubts, histories.accepted)
        run.require_room_for(len(parameters.units) + len(structure.layout.classes) + 2)
        with run.reporter() as progress:
            output = _engine.sample_histories(
                design, json.dumps(parameters.encode()), run.encode(), progress
            )
        counts = {
            name: np.moveaxis(output[name].astype(np.int64), 2, 0)
            for name in ("abundance", "by_class", "distinct")
        }
        total = dict(zip(["N"], counts["abundance"], strict=False))
        by_class = dict(zip(structure.by_class(self._total), counts["by_class"], strict=True))
        detected = {"n_detected": counts["distinct"][0]}
        first, last = (total | by_class, detected) if total else ({}, detected | by_class)
        columns = first | structure.report(parameters.report(output["values"])) | last
        notes, warnings = self._remarks(structure, columns)
        notes += [note for chance in structure.chances.values() for note in chance.notes()]
        if unused := structure.layout.unused:
            notes.append(
                f"Animals were pooled over {', '.join(unused)}, which the model does not use."
            )
        warnings += _weight_warnings(json.loads(output["report"]))
        return matching_posterior(
            output,
            [histories.ids[row] for row in order],
            sides,
            columns=columns,
            units=structure.units | dict.fromkeys(first | last, "animals"),
            priors=parameters.describe_priors() | structure.abundance.describe_prior(),
            notes=[*self._notes(histories), *notes],
            warnings=[*findings.warnings, *warnings],
            accepted=findings.accepted,
        )

    def _default_priors(self) -> dict[str, str]:
        delta = "Dirichlet(1)" if self.delta == "~type" else "Beta(1, 1) on delta_1 + delta_2"
        priors = {
            "delta": delta,
            "alpha": "Beta(1, 1)",
            "share": "Dirichlet(1), or weaker for more than four, if there are traits",
        }
        if not all(self.formula(name).has_intercept for name in self.formula_fields):
            priors["levels"] = (
                "without an intercept, three or more are Normal(0, 2) about their mean"
            )
        return priors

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
        structure, design = self.describe_to_engine(data)
        meaning = {_PROCESS: self.process, _TRAITS: structure.layout.classes.levels}
        return Likelihood(structure, design, meaning)

    def probabilities(
        self, histories: Histories, draws: pl.DataFrame, *, every_class: bool = False
    ) -> tuple[pl.DataFrame, Floats]:
        """Probabilities on the real scale: their labels, and their values by draw and label.

        The labels are ``name``, ``parameter`` (p, c or phi), ``occasion`` (for phi, the one that
        the interval starts on) and ``cohort`` (null unless the formula has age or cohort).
        If a formula has traits, or with ``every_class``, there is also ``class``. The values are
        for average covariates of animals, and with ``h`` they are means over animals.
        """
        structure = self._structure(self._layout(histories))
        columns = {name: draws[name].to_numpy() for name in structure.units}
        rows, values = [], []
        for chance in structure.chances.values():
            layout, cells = structure.layout, chance.cells
            traits = [*layout.classes.levels] if every_class else cells.traits
            first: dict[tuple[str, int, int | None, str], int] = {}
            for member, label in enumerate(layout.class_labels(traits)):
                numbers = cells.numbers[member % len(cells.numbers)]
                for state, occasion in np.argwhere(numbers >= 0).tolist():
                    key = (*self._label(chance, state, occasion), label)
                    first.setdefault(key, numbers[state, occasion])
            for parameter, occasion, cohort, label in first:
                index = ",".join(str(part) for part in (label, cohort, occasion) if part)
                rows.append((f"{parameter}[{index}]", parameter, occasion, cohort, label or None))
            values.append(chance.mean(columns, np.array([*first.values()])))
        labels = pl.DataFrame(rows, schema=_LABELS | {"class": pl.String}, orient="row")
        by_class = labels["class"].is_not_null().any()
        return labels if by_class else labels.drop("class"), np.hstack(values)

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
        model = (
            replace(self, traits=("sex",)) if self.traits is None and names_a_sex(given) else self
        )
        structure = model._structure(model._layout(design, data_type))
        return self._simulate(structure, given, known, np.random.default_rng(parse_seed(seed)))

    def draw_from_prior(self, design: Any, rng: np.random.Generator) -> dict[str, float]:
        structure = self.bind(design, 0)
        drawn = structure.report(structure.parameters.draw_from_prior(rng))
        return self._population_from_prior(structure, rng) | {k: float(x) for k, x in drawn.items()}

    def replicate(self, data: Any, draw: Mapping[str, float], seed: int) -> Simulation[Any]:
        structure = _replication_structure(self, data)
        given = self._population_like(structure, draw)
        given |= {name: draw[name] for name in structure.units}
        known = known_share(data, draw.get("n_detected", len(data)))
        return self._simulate(structure, given, known, np.random.default_rng(seed))


@lru_cache(maxsize=1)
def _replication_structure(model: HistoryModel, data: Histories) -> Structure:
    """A check of fit asks for the same one hundreds of times."""
    return model._structure(model._layout(data))


def _require_room(abundance: Abundance, sides: list[str]) -> None:
    abundance.require_room_for(len(sides) - min(sides.count("left"), sides.count("right")))
    if not sides and not (abundance.is_proper and abundance.prior.shape_and_ratio()[0] > 0):
        raise ModelError("There are no histories, so there is nothing to fit. Check the file.")


def _refuse_particulars(layout: Layout, histories: Histories) -> None:
    for name in layout.numbers.columns:
        raise ModelError(
            f"{name!r} is a number that describes animals, which only Survival takes, and only "
            f"with one mark type. If its values are categories, give {argument('traits', [name])}. "
            "Otherwise cut it into classes, or use 'h' for differences between animals."
        )
    if (apart := layout.sampled_apart()).any():
        raise ModelError(
            f"{histories.locate(apart)}: the history has a '.' where others have none, so it is "
            "not known when the animals, or marks, that were never seen could have been. Give "
            "every history the same dots; or, if groups were sampled apart, name the column that "
            f"gives each history's group in {argument('traits')}."
        )


def _weight_warnings(report: Mapping[str, Any]) -> list[str]:
    matchings, variance = report.get("matchings", 1), report.get("weight_variance", 0)
    if variance <= _ROUGH_ESTIMATE * matchings:
        return []
    return [
        f"The sum over matchings is estimated roughly: the weights of its {matchings:.0f} "
        f"matchings have a relative variance of {variance:.0f}, so one or two outweigh the rest. "
        "Chains may stick, and R-hat may not show it. Compare fits with different seeds, or use "
        "longer occasions."
    ]
