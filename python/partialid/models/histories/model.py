"""What the models of histories share. A subclass says how animals come to be seen."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from numbers import Real
from typing import Any, ClassVar, Self

import numpy as np
import polars as pl

from ... import _engine
from ...data.arrays import Floats
from ...errors import ModelError
from ...survey import Histories, Survey
from ...wording import argument
from .. import citations
from ..abundance import Abundance
from ..base import Likelihood, Model, require_choice
from ..classes import has_both_sexes, names_a_sex, parse_traits
from ..doubts import Doubt, Findings
from ..labels import Index
from ..parameters import Parameters
from ..posterior import Posterior, draws_frame, with_matches
from ..run import Run, whole_number
from ..simulation import Simulation, flatten
from .bound import BoundHistories
from .chance import Chance
from .encode import encode_histories, engine_order
from .entry import Entry
from .layout import Layout
from .marks import MarkTypes
from .populations import population_from_prior, simulate_histories
from .simulate import known_share
from .terms import without_h

DATA_TYPES = ("never", "sometimes", "always", "single")
_LABELS = {"name": pl.String, "parameter": pl.String, "occasion": pl.Int64, "cohort": pl.Int64}
#: At this relative variance of its estimate, a likelihood rests on one or two matchings.
_ROUGH_ESTIMATE = 0.4

_PROCESS = (
    "Closed accounts for the animals never seen and Survival does not. Compare each kind apart."
)
_TRAITS = (
    "they score different traits. Give every model the same traits, even those whose formulas do "
    "not use them."
)

#: A probability's parameter, occasion and cohort.
Slot = tuple[str, int, int | None]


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
    link = "logit"
    most_occasions: ClassVar[int]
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

    def _abundance(self, parameters: Parameters) -> Abundance:
        raise NotImplementedError

    def _chances(self, layout: Layout, parameters: Parameters) -> list[Chance]:
        raise NotImplementedError

    def _takes_particulars(self, layout: Layout) -> bool:
        """Whether each animal may have its own covariates and occasions of sampling."""
        return False

    def _label(self, chance: Chance, state: int, occasion: int) -> Slot:
        raise NotImplementedError

    def _warnings(self, bound: BoundHistories, columns: Mapping[str, Any]) -> list[str]:
        """Those about a finished fit."""
        raise NotImplementedError

    def _doubts(self, bound: BoundHistories, histories: Histories) -> list[Doubt]:
        """What speaks against fitting these histories. Raises if they cannot be fitted at all."""
        return []

    def _notes(self, histories: Histories) -> list[str]:
        """What to know before reading the estimates."""
        return []

    # Fitting

    def _layout(self, design: object, data_type: str | None) -> Layout:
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
        data_type = data_type or histories.data_type
        layout = Layout.of(histories, data_type, self.traits or (), variables)
        if not self._takes_particulars(layout):
            _refuse_particulars(layout, histories)
        return layout

    def _histories(self, data: object) -> Histories:
        if isinstance(data, Histories):
            return data
        remedy = "Make them with partialid.read_histories(path)."
        if isinstance(data, Survey):
            remedy = "Collapse it with survey.to_histories(occasion_length=...)."
        raise ModelError(
            f"{type(self).__name__} needs Histories, not {type(data).__name__}. {remedy}"
        )

    def _bind(self, design: object, data_type: str | None = None) -> BoundHistories:
        layout, parameters = self._layout(design, data_type), Parameters(self.priors)
        abundance = self._abundance(parameters)
        # The sampler follows a skewed parameter best when it comes first.
        marks = MarkTypes(parameters, layout, by_type=self.delta == "~type")
        chances = {chance.name: chance for chance in self._chances(layout, parameters)}
        first_share = parameters.shares(layout.classes.labels) if len(layout.classes) > 1 else None
        parameters.check_priors_used()
        return BoundHistories(layout, parameters, abundance, chances, marks, first_share)

    def bind(self, data: Any, seed: int) -> BoundHistories:
        model = self.settled(data) if isinstance(data, Histories) else self
        return model._bind(data)

    def _sample(self, data: Any, run: Run) -> Posterior:
        histories = self._histories(data)
        report = histories.check()
        report.raise_errors()
        bound = self.bind(histories, run.seed)
        design = encode_histories(bound, histories)
        parameters, order = bound.parameters, engine_order(histories)
        sides = histories.side[order].tolist()
        _require_room(bound.abundance, sides)
        doubts = self._doubts(bound, histories)
        findings = Findings.of_report(report) + Findings.of_doubts(doubts, histories.accepted)
        run.require_room_for(len(parameters.units) + len(bound.layout.classes) + 2)
        priors = json.dumps(parameters.encode())
        with run.reporter() as progress:
            output = _engine.sample_histories(design, priors, run.encode(), progress)

        names = ("abundance", "by_class", "distinct")
        counts = {name: np.moveaxis(output[name].astype(np.int64), 2, 0) for name in names}
        total = dict(zip(["N"], counts["abundance"], strict=False))
        by_class = dict(zip(bound.by_class(bound.abundance.name), counts["by_class"], strict=True))
        detected = {"n_detected": counts["distinct"][0]}
        first, last = (total | by_class, detected) if total else ({}, detected | by_class)
        columns = first | bound.report(parameters.report(output["values"])) | last
        warnings = self._warnings(bound, columns)
        notes = [note for chance in bound.chances.values() for note in chance.notes()]
        if unused := ", ".join(bound.layout.unused):
            notes.append(f"Animals were pooled over {unused}, which the model does not use.")
        warnings += _weight_warnings(json.loads(output["report"]))
        units = bound.units | dict.fromkeys(first | last, "animals")
        posterior = Posterior(
            draws=draws_frame(columns),
            units={name: units[name] for name in columns},
            index=Index(parameters.index).enter(bound.class_labels(bound.abundance.name)),
            priors=parameters.describe_priors() | bound.abundance.describe_prior(),
            notes=(*self._notes(histories), *notes),
            warnings=(*findings.warnings, *warnings),
            accepted=findings.accepted,
        )
        return with_matches(posterior, output, [histories.ids[row] for row in order], sides)

    # After a fit

    def likelihood(self, data: Any, seed: int) -> Likelihood:
        bound = self.bind(data, seed)
        meaning = {_PROCESS: bound.is_open, _TRAITS: bound.layout.classes.levels}
        return Likelihood(bound, encode_histories(bound, data), meaning)

    def probabilities(
        self, histories: Histories, draws: pl.DataFrame, *, every_class: bool = False
    ) -> tuple[pl.DataFrame, Floats]:
        """Probabilities on the real scale: their labels, and their values by draw and label.

        The labels are ``name``, ``parameter`` (p, c or phi), ``occasion`` (for phi, the one that
        the interval starts on) and ``cohort`` (null unless the formula has age or cohort).
        If a formula has traits, or with ``every_class``, there is also ``class``. The values are
        for average covariates of animals, and with ``h`` they are means over animals.
        """
        bound = self._bind(histories)
        columns = {name: draws[name].to_numpy() for name in bound.units}
        rows, values = [], []
        for chance in bound.chances.values():
            layout, cells = bound.layout, chance.cells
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
        by_sex = self.traits is None and names_a_sex(given)
        model = replace(self, traits=("sex",)) if by_sex else self
        return simulate_histories(model._bind(design, data_type), given, known, seed)

    def draw_from_prior(self, design: Any, rng: np.random.Generator) -> dict[str, float]:
        bound = self.bind(design, 0)
        drawn = bound.report(bound.parameters.draw_from_prior(rng))
        return population_from_prior(bound, rng) | {k: float(x) for k, x in drawn.items()}

    def replicate(self, data: Any, draw: Mapping[str, float], seed: int) -> Simulation[Any]:
        bound = _bound_once(self, data)
        given = {name: draw[name] for name in (bound.abundance.name, *bound.units)}
        if bound.is_open:
            given |= Entry(bound).observed()
        known = known_share(data, draw.get("n_detected", len(data)))
        return simulate_histories(bound, given, known, seed)


@lru_cache(maxsize=1)
def _bound_once(model: HistoryModel, data: Histories) -> BoundHistories:
    """A check of fit asks for the same one hundreds of times."""
    return model._bind(data)


def _require_room(abundance: Abundance, sides: list[str]) -> None:
    abundance.require_room_for(len(sides) - min(sides.count("left"), sides.count("right")))
    if not sides and not (abundance.is_proper and abundance.prior.shape_and_ratio()[0] > 0):
        raise ModelError("There are no histories, so there is nothing to fit. Check the file.")


def _refuse_particulars(layout: Layout, histories: Histories) -> None:
    if layout.numbers.width:
        name = layout.numbers.columns[0]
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
