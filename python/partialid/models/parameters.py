"""A model's parameters: their priors, their place in the engine, and their reported names."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from ..errors import ModelError, suggest
from ..priors import LENGTHS, Beta, Continuous, Dirichlet, Normal, Prior
from .formula import INTERCEPT

Floats = NDArray[np.float64]
P = TypeVar("P", bound=Prior)

MOST_PARAMETERS = 250


@dataclass(frozen=True)
class Scale:
    """The values that a parameter can take, and the link on which its formulas are linear."""

    link: str
    lower: float
    upper: float
    apply: Callable[[Any], Any]
    inverse: Callable[[Any], Any]


REAL = Scale("identity", -math.inf, math.inf, lambda x: x, lambda x: x)
POSITIVE = Scale("log", 0.0, math.inf, np.log, np.exp)
PROBABILITY = Scale(
    "logit", 0.0, 1.0, lambda p: np.log(p / (1 - p)), lambda x: np.exp(-np.logaddexp(0, -x))
)

#: The unit of a coefficient, by its link.
LINK_UNITS = {link: f"{link} scale" for link in ("identity", "log", "logit", "probit")}


def split_name(name: str) -> tuple[str, str]:
    """A parameter's family and its level or term: ``sigma[F]`` gives ``sigma`` and ``F``."""
    family, _, term = name.partition("[")
    return family, term.removesuffix("]")


def unit_phrase(unit: str) -> str:
    """What follows a prior to say what its numbers mean. Probabilities and counts need nothing."""
    if unit in LINK_UNITS.values():
        return f", on the {unit}"
    if unit in LENGTHS:
        return f", in {unit}"
    return "" if unit in ("", "probability", "animals") else f", {unit}"


@dataclass(frozen=True)
class Belief:
    """What a prior of the user's says of one number, to be checked against the data."""

    #: The name under which the prior was given, and that of the number.
    key: str
    name: str
    prior: Continuous
    #: What would apply without it, unless that is improper.
    default: Continuous | None
    scale: Scale
    unit: str
    #: The number, from engine values that lie along the last axis.
    read: Callable[[Floats], Floats]
    states_unit: bool = False


@dataclass(frozen=True)
class Predictor:
    """Entry ``i`` of a parameter is ``scale.inverse(design[index[i]] · values[first:])``."""

    scale: Scale
    first: int
    design: Floats
    index: NDArray[np.intp]

    def evaluate(self, values: Floats) -> Floats:
        """The entries, shaped like ``index``, for one vector of engine values."""
        linear = self.design @ values[self.first : self.first + self.design.shape[1]]
        entries: Floats = self.scale.inverse(linear)[self.index]
        return entries

    def encode(self) -> dict[str, Any]:
        rows, columns = np.nonzero(self.design)
        return {
            "link": self.scale.link,
            "starts": np.searchsorted(rows, np.arange(len(self.design) + 1)).tolist(),
            "places": (self.first + columns).tolist(),
            "weights": self.design[rows, columns].tolist(),
            "index": self.index.ravel().tolist(),
        }

    @staticmethod
    def fixed(value: float, index: NDArray[np.intp]) -> Predictor:
        """A constant of 1 or 1/2: the inverse link of an empty sum."""
        return Predictor({1.0: POSITIVE, 0.5: PROBABILITY}[value], 0, np.zeros((1, 0)), index)


@dataclass(frozen=True)
class _Scalar:
    name: str
    prior: Continuous
    scale: Scale
    start: float
    #: Whether the engine's value is the link of the number that the prior describes.
    linked: bool = False


@dataclass(frozen=True)
class _Shares:
    names: tuple[str, ...]
    concentration: tuple[float, ...]


class Parameters:
    """Collects parameters in the order of the engine's vector of values."""

    def __init__(self, priors: Mapping[str, Prior]) -> None:
        self._given = priors
        self._blocks: list[_Scalar | _Shares] = []
        #: For each centred intercept, its place and the covariate means that it stands at.
        self._centres: list[tuple[int, Floats]] = []
        self._valid_keys: dict[str, None] = {}
        #: The reported name of each engine value, in order, with its unit.
        self.units: dict[str, str] = {}
        #: The prior in force for each name.
        self.priors: dict[str, Prior] = {}
        #: For those that the user chose, the key that each was given under.
        self.chosen: dict[str, str] = {}
        self._prior_units: dict[str, str] = {}
        self.beliefs: list[Belief] = []

    def prior(self, keys: Sequence[str], default: P, kind: type[P]) -> P:
        """The user's prior under the first of ``keys`` that has one, or else ``default``."""
        self._valid_keys.update(dict.fromkeys(keys))
        key = next((key for key in keys if key in self._given), None)
        prior = default if key is None else self._given[key]
        if not isinstance(prior, kind):
            valid = ", ".join(family.__name__ for family in kind.__subclasses__() or [kind])
            raise ModelError(f"{prior} cannot be the prior of {key}. Choose from: {valid}.")
        self.priors[keys[0]] = prior
        if key is not None:
            self.chosen[keys[0]] = key
        return prior

    def describe_priors(self) -> dict[str, str]:
        """The prior in force for each name, in words and with its unit."""
        described = {}
        for name, prior in self.priors.items():
            unit, given = (
                self._prior_units.get(name, ""),
                self._given.get(self.chosen.get(name, "")),
            )
            described[name] = prior.in_words() + unit_phrase(unit)
            if isinstance(given, Continuous) and given.unit not in (None, unit):
                described[name] += f" (given as {given})"
        return described

    def is_default(self, *keys: str) -> bool:
        return not any(key in self._given for key in keys)

    def _continuous(
        self, keys: Sequence[str], default: Continuous, scale: Scale, unit: str
    ) -> Continuous:
        """The prior in the parameter's own unit, and cut to the values that it can take."""
        prior = self.prior(keys, default, Continuous)
        if prior.unit:
            if unit not in LENGTHS:
                raise ModelError(
                    f"The prior {prior} states a unit of length, but {keys[0]} is no length"
                    f"{f' (its unit is {unit!r})' * bool(unit)}. Leave the unit out."
                )
            prior = prior.converted(unit)
        lower, upper = prior.support
        if lower < scale.lower or upper > scale.upper:
            if not isinstance(prior, Normal):
                raise ModelError(
                    f"{keys[-1]} lies between {scale.lower:g} and {scale.upper:g}, but its prior "
                    f"{prior} reaches outside. Use a Uniform, Beta or Normal prior that fits."
                )
            upper = min(upper, scale.upper)
            prior = replace(
                prior, lower=max(lower, scale.lower), upper=upper if upper < math.inf else None
            )
        self.priors[keys[0]], self._prior_units[keys[0]] = prior, unit
        return prior

    def _believe(
        self,
        name: str,
        prior: Continuous,
        default: Continuous,
        scale: Scale,
        place: int,
        linked: bool = False,
    ) -> None:
        """Has the prior of ``name`` checked against the data, if the user chose it."""
        if name in self.chosen:
            inverse = (scale if linked else REAL).inverse
            key, unit = self.chosen[name], self._prior_units[name]
            states_unit = "unit" in self._given[key].to_dict()
            self.beliefs.append(
                Belief(
                    key,
                    name,
                    prior,
                    default,
                    scale,
                    unit,
                    lambda values: inverse(values[..., place]),
                    states_unit,
                )
            )

    def believe_share(self, key: str, name: str, prior: Beta, place: int) -> None:
        """Has one margin of the Dirichlet prior under ``key`` checked, if the user chose it."""
        if key in self.chosen:
            self.beliefs.append(
                Belief(
                    key, name, prior, Beta(1, 1), PROBABILITY, "", lambda values: values[..., place]
                )
            )

    def _add(self, block: _Scalar | _Shares, unit: str) -> int:
        first = len(self.units)
        for name in [block.name] if isinstance(block, _Scalar) else block.names:
            if name in self.units:
                raise ModelError(f"Two parameters would be called {name}. Rename a covariate.")
            self.units[name] = unit
        if len(self.units) > MOST_PARAMETERS:
            raise ModelError(
                f"The model has more than {MOST_PARAMETERS} parameters. Use longer occasions, "
                "a trend such as 'Time' in place of 'time', or fewer levels."
            )
        self._blocks.append(block)
        return first

    def scalar(
        self,
        name: str,
        *,
        scale: Scale,
        default: Continuous,
        start: float,
        unit: str = "",
        family: str | None = None,
    ) -> int:
        """Adds one number on its own scale and returns its place.

        A prior given under ``family`` applies to it unless it has its own.
        """
        prior = self._continuous([name, family] if family else [name], default, scale, unit)
        self._believe(name, prior, default, scale, len(self.units))
        return self._add(_Scalar(name, prior, scale, start), unit)

    def shares(self, family: str, names: Sequence[str], default: Dirichlet | None = None) -> int:
        """Adds shares that sum to one and returns the place of the first."""
        prior = self.prior([family], default or Dirichlet(), Dirichlet)
        weights = prior.for_shares(len(names))
        for place, (name, weight) in enumerate(zip(names, weights, strict=True), len(self.units)):
            self.believe_share(family, name, Beta(weight, sum(weights) - weight), place)
        return self._add(_Shares(tuple(names), weights), "")

    def coefficients(
        self,
        family: str,
        columns: Sequence[str],
        matrix: Floats,
        *,
        scale: Scale,
        baseline: Continuous,
        start: float,
        baseline_unit: str = "",
    ) -> tuple[int, Floats]:
        """Adds weakly constrained coefficients; returns their place and the matrix to use.

        The prior of ``family`` (by default ``baseline``) describes the parameter on its own
        scale at the covariates' means, so that it does not depend on where their zero lies.
        """
        first, names = len(self.units), [f"{family}[{column}]" for column in columns]
        unit = LINK_UNITS[scale.link]
        centred = columns[0] == INTERCEPT and self.is_default(names[0])
        for number, (name, column) in enumerate(zip(names, matrix.T, strict=True)):
            if centred and number == 0:
                self._valid_keys[name] = None
                prior = self._continuous([family], baseline, scale, baseline_unit)
                self._believe(family, prior, baseline, scale, first, linked=True)
                self._add(_Scalar(name, prior, scale, start, linked=True), unit)
                continue
            is_indicator = bool(np.isin(column, (0, 1)).all())
            default = Normal(0, 2.5 if is_indicator else 2.5 / (float(column.std()) or 1.0))
            guess = float(scale.apply(start)) if columns[number] == INTERCEPT else 0.0
            self.scalar(name, scale=REAL, default=default, start=guess, unit=unit)
        if not centred:
            return first, matrix
        means = np.concatenate([[0.0], matrix[:, 1:].mean(axis=0)])
        self._centres.append((first, means))
        return first, matrix - means

    def check_priors_used(self) -> None:
        for key in self._given:
            if key not in self._valid_keys:
                raise ModelError(
                    f"There is a prior for {key!r}, but this model has no such parameter on "
                    f"these data. {suggest(key, self._valid_keys)}"
                )

    def encode(self) -> list[dict[str, Any]]:
        return [
            {"kind": "shares", "concentration": block.concentration}
            if isinstance(block, _Shares)
            else {
                "kind": "scalar",
                "prior": block.prior.encode(),
                "link": block.scale.link if block.linked else "identity",
                "start": block.start,
            }
            for block in self._blocks
        ]

    def report(self, values: Floats) -> dict[str, Floats]:
        """The reported columns for engine values, which lie along the last axis."""
        columns = [values[..., place] for place in range(len(self.units))]
        for first, means in self._centres:
            columns[first] = columns[first] - values[..., first : first + len(means)] @ means
        return dict(zip(self.units, columns, strict=True))

    def values(self, reported: Mapping[str, float]) -> Floats:
        """The engine values for one set of reported ones. One share may be left out."""
        known = dict(reported)
        for block in self._blocks:
            if isinstance(block, _Shares):
                _complete_shares(block.names, known)
            elif block.name not in known:
                raise ModelError(f"Give a value for {block.name}. Needed: {', '.join(self.units)}.")
            else:
                scale, value = REAL if block.linked else block.scale, known[block.name]
                if not (math.isfinite(value) and scale.lower <= value <= scale.upper):
                    raise ModelError(
                        f"{block.name} must lie between {scale.lower:g} and {scale.upper:g}, "
                        f"not at {value}."
                    )
        return self.unreport(known)

    def unreport(self, columns: Mapping[str, Any]) -> Floats:
        """The inverse of ``report``, for numbers or for arrays of draws."""
        values = np.stack([columns[name] for name in self.units], axis=-1).astype(float)
        for first, means in self._centres:
            values[..., first] += values[..., first : first + len(means)] @ means
        return values

    def draw_from_prior(self, rng: np.random.Generator) -> dict[str, float]:
        """One set of reported values drawn from the priors."""
        values: list[float] = []
        for block in self._blocks:
            if isinstance(block, _Shares):
                values.extend(rng.dirichlet(block.concentration))
            else:
                value = block.prior.sample(rng)
                values.append(block.scale.apply(value) if block.linked else value)
        return {name: float(value) for name, value in self.report(np.array(values)).items()}


def _complete_shares(names: tuple[str, ...], known: dict[str, float]) -> None:
    missing = [name for name in names if name not in known]
    rest = 1 - sum(known.get(name, 0.0) for name in names)
    if len(missing) == 1:
        known[missing[0]], rest = rest, 0.0
    if len(missing) > 1 or abs(rest) > 1e-6 or not all(known[name] > -1e-9 for name in names):
        raise ModelError(f"Give {', '.join(names)} as shares that sum to 1.")
