"""What every model is: a frozen value that prints itself, fits data and simulates data."""

from __future__ import annotations

import json
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, fields, replace
from enum import Enum, auto
from typing import TYPE_CHECKING, Any, ClassVar, Protocol, Self

import numpy as np
import polars as pl

from ..errors import ModelError
from ..priors import Continuous, Prior
from ..wording import argument, listed, suggest
from . import conflict
from .abundance import Abundance, is_unbounded
from .formula import INTERCEPT, Formula
from .parameters import Floats, Parameters, split_name
from .posterior import Posterior
from .run import Run
from .simulation import Simulation

if TYPE_CHECKING:
    from ..results import Fit

#: Every model, under its name on the command line and in saved fits.
MODELS: dict[str, type[Model]] = {}


def require_choice(name: str, value: object, *choices: str) -> None:
    if value not in choices:
        raise ModelError(f"{name} cannot be {value!r}. {suggest(str(value), choices)}")


class Bound(Protocol):
    """A model bound to one data set."""

    @property
    def parameters(self) -> Parameters: ...

    @property
    def abundances(self) -> Sequence[Abundance]:
        """The prior on the number of animals, in each session that has one."""

    def values(self, reported: Mapping[str, Any]) -> Floats:
        """The engine's values, along the last axis, from columns of reported parameters."""


@dataclass(frozen=True)
class Likelihood:
    """What a comparison of models needs of one."""

    bound: Bound
    #: The engine's JSON for the model and its data.
    design: str
    #: What it is the probability of. Each entry is keyed by what to say if two models differ in it.
    meaning: Mapping[str, object]
    #: What its log lacks to be on a level with other models'.
    log_constant: float = 0.0


class Misfit(Enum):
    """What the data can vary in more than a model allows."""

    SIDES = auto()
    ANIMALS = auto()
    STATIONS = auto()
    RANGES = auto()
    TIMING = auto()
    SESSIONS = auto()


@dataclass(frozen=True)
class Estimate:
    """A posterior, with the model and the data as they stood once their defaults were settled."""

    model: Model
    data: Any
    posterior: Posterior


#: New values for some of a model's options.
Change = dict[str, Any]


class _Priors(Mapping[str, Prior]):
    """A mapping that cannot be changed but can be pickled."""

    def __init__(self, priors: object) -> None:
        if not isinstance(priors, Mapping):
            raise ModelError(
                "priors must be a dict, as in priors={'sigma': priors.Gamma(4, 2, unit='km')}."
            )
        self._priors = {
            str(name): Prior.parse(prior) if isinstance(prior, str) else prior
            for name, prior in priors.items()
        }
        for name, prior in self._priors.items():
            if not isinstance(prior, Prior):
                raise ModelError(
                    f"The prior of {name} must come from partialid.priors, not {prior!r}."
                )

    def __getitem__(self, name: str) -> Prior:
        return self._priors[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._priors)

    def __len__(self) -> int:
        return len(self._priors)

    def __repr__(self) -> str:
        return repr(self._priors)


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Model:
    """The base of all models. Its fields, and those of subclasses, must be JSON values."""

    #: Replacements for the default priors, by parameter name.
    priors: Mapping[str, Prior] = field(default_factory=dict)

    #: The name on the command line and in saved fits. Giving one registers the class.
    name: ClassVar[str]
    #: The fields that hold formulas.
    formula_fields: ClassVar[tuple[str, ...]] = ()
    #: What the model is, as a phrase for a methods section, and the works to cite for it.
    description: ClassVar[str]
    citations: ClassVar[tuple[str, ...]] = ()
    #: Whether the model fits a ``Survey``, and not ``Histories``.
    is_spatial: ClassVar[bool] = False
    #: What a report must say against relying on the model, if anything.
    caution: ClassVar[str] = ""
    #: What happened to the animals that ``n_detected`` counts.
    detected_means: ClassVar[str] = "recorded"
    #: What each family of parameters stands for.
    _meanings: ClassVar[Mapping[str, str]] = {}

    def __init_subclass__(cls) -> None:
        if "name" in vars(cls):
            MODELS[cls.name] = cls

    def __post_init__(self) -> None:
        object.__setattr__(self, "priors", _Priors(self.priors or {}))
        for name in self.formula_fields:
            formula = self.formula(name)
            if formula.groups and name not in self.random_fields():
                allowed = listed([argument(each) for each in self.random_fields()])
                only = f" Only {allowed} can have them." if allowed else ""
                raise formula.error(f"this formula takes no random intercepts.{only}")

    def random_fields(self) -> tuple[str, ...]:
        """The formulas that may have terms such as ``(1 | station)``."""
        return ()

    def formula(self, name: str) -> Formula:
        return Formula(name, getattr(self, name))

    def fit(
        self,
        data: Any,
        *,
        seed: int | None = None,
        chains: int = 4,
        draws: int | None = None,
        threads: int | None = None,
        progress: bool | None = None,
    ) -> Fit:
        """Samples the posterior.

        ``draws`` is per chain. Unless it is given it is 2,500, or up to eight times that if the
        chains need more. The same ``seed`` gives the same draws whatever ``threads`` is.
        A progress bar shows on long runs unless ``progress`` says otherwise. Ctrl-C returns the
        draws made so far, with ``fit.partial`` set.
        """
        # The one import against the flow of the package: results build on models.
        from ..results.fitting import fit

        run = Run.parse(seed=seed, chains=chains, draws=draws, threads=threads, progress=progress)
        return fit(self, data, run, may_lengthen=draws is None)

    def settled(self, data: Any) -> Self:
        """The model with the options filled in that were left to the data."""
        return self

    def estimate(self, data: Any, run: Run) -> Estimate:
        """One run of the sampler under the defaults that suit the data."""
        model = self.settled(data)
        return Estimate(model, data, model._sample(data, run))

    def with_priors_to_draw_from(self) -> Self:
        """The model for a calibration, in which N's default prior is one that can be drawn from."""
        return self

    def with_own_buffer(self, survey: Any) -> Any:
        """The data with the state space that the model's N refers to."""
        return survey

    def bind(self, data: Any, seed: int) -> Bound:
        """The model's parameters on these data. Refuses options that the data cannot serve."""
        raise NotImplementedError

    def _sample(self, data: Any, run: Run) -> Posterior:
        raise NotImplementedError

    def _short_run(self, data: Any, whole: Posterior, run: Run) -> pl.DataFrame | None:
        """A few draws to check the ``whole`` run against, unless that was interrupted, or this
        model cannot be fitted to these data."""
        if run.is_whole(whole.draws):
            with suppress(ModelError, KeyboardInterrupt):
                short = replace(run, chains=1, threads=1, draws=conflict.DRAWS, progress=False)
                draws = self._sample(data, short).draws
                sizes = [draws[each.name] for each in self.bind(data, run.seed).abundances]
                if not sizes or not is_unbounded(np.sum([*sizes], axis=0)):
                    return draws
        return None

    def review(self, data: Any, posterior: Posterior, run: Run) -> Posterior:
        """Records which priors the user chose, and warns of those that conflict with the data."""
        limited = ["N"] * (self.to_dict().get("max_abundance") is not None)
        if not self.priors:
            return replace(posterior, chosen_priors=tuple(limited))
        bound = self.bind(data, run.seed)

        def rerun() -> pl.DataFrame:
            # The data may need the priors. The posterior then shows what conflict it can.
            draws = replace(self, priors={})._short_run(data, posterior, run)
            return posterior.draws if draws is None else draws

        return replace(
            posterior,
            chosen_priors=(*bound.parameters.chosen, *limited),
            warnings=(*conflict.warnings(bound, posterior.draws, rerun), *posterior.warnings),
        )

    # What results ask of a model

    def meaning(self, parameter: str, *, is_coefficient: bool) -> str:
        """What a parameter stands for; empty if there is nothing to add to its name."""
        family, term = split_name(parameter)
        if family == "sd":
            return f"Standard deviation of the random effects of {term}"
        known = {"n_detected": f"Different animals {self.detected_means}", **self._meanings}
        text = known.get(family, "")
        if text and is_coefficient and term:
            term = "baseline" if term == INTERCEPT else f"effect of {term}"
        return f"{text}: {term}" if text and term else text

    def methods(self) -> list[str]:
        """Sentences that state the model's options in a methods section."""
        varying = [
            f"{name} {formula}"
            for name in self.formula_fields
            if not (formula := self.formula(name)).is_constant or formula.groups
        ]
        said = [f"The formulas were {listed(varying)}." if varying else "No covariates were used."]
        if any(self.formula(name).groups for name in self.formula_fields):
            said.append("Random intercepts were normal on the link scale, with an estimated sd.")
        return said

    def data_methods(self, data: Any) -> list[str]:
        """Further sentences, for the options that the data settle."""
        return []

    def remedies(self, misfit: Misfit, data: Any, seed: int) -> list[Change]:
        """Changes that might mend a misfit: only those that the model accepts on these data."""
        accepted = []
        for change in self._remedies(misfit, data):
            with suppress(ModelError):
                if (changed := replace(self, **change)) != self:
                    changed.bind(data, seed)
                    accepted.append(change)
        return accepted

    def _remedies(self, misfit: Misfit, data: Any) -> list[Change]:
        return []

    def _adding(self, term: str, *names: str) -> Change:
        """The change that adds a term to those of the formulas ``names`` that lack it."""
        return {
            name: formula.plus(term)
            for name in names
            if not (formula := self.formula(name)).has(term)
        }

    def likelihood(self, data: Any, seed: int) -> Likelihood:
        raise ModelError(
            f"{type(self).__name__} fits cannot be compared. Closed, Survival and the spatial "
            "models of identified records can."
        )

    # Simulation

    def simulate(
        self, design: Any, parameters: Mapping[str, Any] | None = None, /, **options: Any
    ) -> Simulation[Any]:
        """Simulates data with the layout of ``design``; returns them with the truth."""
        raise NotImplementedError

    def draw_from_prior(self, design: Any, rng: np.random.Generator) -> dict[str, float]:
        """Parameter values for ``simulate``, drawn from the priors, which must be proper."""
        raise NotImplementedError

    def analysed(self, data: Any, seed: int) -> Any:
        """The data as a fit with this seed sees them. Some estimators use only a part."""
        return data

    def replicate(self, data: Any, draw: Mapping[str, float], seed: int) -> Simulation[Any]:
        """New data like ``analysed(data)``, from one row of a fit's draws."""
        raise NotImplementedError

    def _default_priors(self) -> dict[str, str]:
        """The default priors in words, before any data are known."""
        return {}

    def _prior_unit(self, family: str, term: str) -> str:
        """How the numbers of a prior are read, as far as that is known without data."""
        return ""

    def to_dict(self) -> dict[str, Any]:
        options = {item.name: getattr(self, item.name) for item in fields(self)}
        options["priors"] = {name: prior.to_dict() for name, prior in self.priors.items()}
        return {"model": self.name, **options}

    @staticmethod
    def from_dict(options: Mapping[str, Any]) -> Model:
        arguments = dict(options)
        name = arguments.pop("model", "")
        require_choice("model", name, *MODELS)
        priors = {key: Prior.from_dict(prior) for key, prior in arguments.pop("priors", {}).items()}
        return MODELS[name]._from_options(arguments | {"priors": priors})

    @classmethod
    def _from_options(cls, options: dict[str, Any]) -> Model:
        return cls(**options)

    def _is_default(self, name: str, default: object) -> bool:
        return getattr(self, name) in (default, {})

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Model) and self.to_dict() == other.to_dict()

    def __hash__(self) -> int:
        return hash(json.dumps(self.to_dict(), sort_keys=True))

    @property
    def label(self) -> str:
        """The call that makes this model, without the options left at their defaults."""
        options = [(item.name, getattr(self, item.name), item.default) for item in fields(self)]
        changed = [
            f"{name}={value!r}"
            for name, value, default in options[1:] + options[:1]
            if not self._is_default(name, default)
        ]
        return f"{type(self).__name__}({', '.join(changed)})"

    def __repr__(self) -> str:
        priors = self._default_priors()
        for name, prior in self.priors.items():
            unit = self._prior_unit(*split_name(name))
            unstated = unit and isinstance(prior, Continuous) and not prior.unit
            priors[name] = f"{prior}, {unit}" if unstated else str(prior)
        width = max(map(len, [*self.formula_fields, *priors]), default=0)
        lines = [f"{self.label}: {self.description}", "Formulas"]
        lines += [f"  {name:<{width}}  {self.formula(name)}" for name in self.formula_fields]
        lines += ["Priors", *(f"  {name:<{width}}  {prior}" for name, prior in priors.items())]
        return "\n".join(lines)
