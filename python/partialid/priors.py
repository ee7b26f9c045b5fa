"""The priors that can be given to a model, as in ``priors={"sigma": Gamma(4, 2, unit="km")}``."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from numbers import Real
from statistics import NormalDist
from typing import Any, ClassVar, dataclass_transform

import numpy as np

from .data.arrays import Floats
from .errors import ModelError
from .wording import figure, suggest

__all__ = [
    "Beta",
    "Dirichlet",
    "Flat",
    "Gamma",
    "HalfCauchy",
    "InverseGamma",
    "LogNormal",
    "LogUniform",
    "NegativeBinomial",
    "Normal",
    "Reciprocal",
    "Uniform",
]

#: The units that a prior on a length can state, in metres.
LENGTHS = {"m": 1.0, "km": 1000.0}


@dataclass_transform(frozen_default=True, field_specifiers=(field,))
@dataclass(frozen=True, repr=False)
class Prior:
    """Any prior. Every subclass is a frozen dataclass."""

    #: The arguments that need not be above zero.
    _signed: ClassVar[tuple[str, ...]] = ()

    def __init_subclass__(cls) -> None:
        dataclass(frozen=True, repr=False)(cls)

    def __post_init__(self) -> None:
        for name, value in Prior._arguments(self).items():
            is_optional = isinstance(self, Normal) and name in ("lower", "upper")
            if value is not None or not is_optional:
                object.__setattr__(self, name, self._number(name, value))

    def _number(self, name: str, value: object) -> float:
        if not isinstance(value, Real) or not math.isfinite(value):
            raise ModelError(f"{type(self).__name__}: {name} must be a number, not {value!r}.")
        if name not in self._signed and value <= 0:
            raise ModelError(f"{type(self).__name__}: {name} must be above 0, not {value!r}.")
        return float(value)

    def _arguments(self) -> dict[str, Any]:
        return {item.name: getattr(self, item.name) for item in fields(self) if not item.kw_only}

    def __repr__(self) -> str:
        shown = [f"{name}={value!r}" for name, value in self._arguments().items()]
        return f"{type(self).__name__}({', '.join(shown)})"

    def __str__(self) -> str:
        given = [(name, value) for name, value in self._arguments().items() if value is not None]
        shown = [f"{n}={v:.4g}" if isinstance(v, float) else f"{n}={v!r}" for n, v in given]
        return f"{type(self).__name__}({', '.join(shown)})"

    @classmethod
    def families(cls) -> list[str]:
        """The names of the priors of this kind."""
        return [name for name in __all__ if issubclass(_family(name), cls)]

    def in_words(self) -> str:
        return str(self)

    def to_dict(self) -> dict[str, Any]:
        return {"family": type(self).__name__, **self._arguments()}

    @staticmethod
    def from_dict(fields: Mapping[str, Any]) -> Prior:
        arguments = dict(fields)
        return _family(arguments.pop("family", ""))(**arguments)

    @staticmethod
    def parse(text: str) -> Prior:
        """The prior written as in Python, such as ``Gamma(4, 2, unit=km)``; quotes are optional."""
        name, _, rest = text.strip().removesuffix(")").partition("(")
        family = _family(name.strip())
        try:
            parts = [part.rpartition("=") for part in rest.split(",") if part.strip()]
            numbers = [float(value) for key, _, value in parts if not key]
            named: dict[str, Any] = {key.strip(): value for key, _, value in parts if key}
            for key, value in named.items():
                named[key] = value.strip(" '\"") if key == "unit" else float(value)
            if family is Dirichlet and len(numbers) > 1:
                return Dirichlet(tuple(numbers))
            return family(*numbers, **named)
        except ModelError:
            raise
        except (TypeError, ValueError):
            form = f"{family.__name__}({', '.join(family.__match_args__)})"
            raise ModelError(f"Cannot read the prior {text!r}. Write it as {form}.") from None


def _family(name: str) -> type[Prior]:
    if name not in __all__:
        raise ModelError(f"There is no prior called {name!r}. {suggest(name, __all__)}")
    family: type[Prior] = globals()[name]
    return family


class Continuous(Prior):
    """A prior on one real number.

    A prior on a length can state its ``unit``, "m" or "km". Otherwise it is in the survey's.
    """

    unit: str | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.unit not in (None, *LENGTHS):
            choices = suggest(str(self.unit), LENGTHS)
            raise ModelError(f"{type(self).__name__}: unit cannot be {self.unit!r}. {choices}")

    def _arguments(self) -> dict[str, Any]:
        return super()._arguments() | ({"unit": self.unit} if self.unit else {})

    def converted(self, unit: str) -> Continuous:
        """The same prior for a length that is measured in ``unit``."""
        factor = LENGTHS[self.unit or unit] / LENGTHS[unit]
        return replace(self, unit=None, **(self._scaled(factor) if factor != 1 else {}))

    def _scaled(self, factor: float) -> dict[str, Any]:
        """The arguments that change when the parameter is multiplied by ``factor``."""
        given = {name: x for name, x in self._arguments().items() if x is not None}
        return {name: x * factor for name, x in given.items() if name not in ("shape", "unit")}

    def log_density(self, x: Floats) -> Floats:
        """Up to a constant, and within the support."""
        raise NotImplementedError

    @property
    def support(self) -> tuple[float, float]:
        return 0.0, math.inf

    @property
    def avoids_zero(self) -> bool:
        """Whether the density falls to nothing as the parameter nears zero."""
        return self.support[0] > 0

    def sample(self, rng: np.random.Generator) -> float:
        raise NotImplementedError

    def encode(self) -> dict[str, Any]:
        family = re.sub("(?<=[a-z])(?=[A-Z])", "_", type(self).__name__).lower()
        return {"family": family, **super()._arguments()}


class _Bounded(Continuous):
    lower: float
    upper: float
    _shape: ClassVar[str]

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.lower >= self.upper:
            raise ModelError(f"{self}: lower must be below upper.")

    @property
    def support(self) -> tuple[float, float]:
        return self.lower, self.upper

    def in_words(self) -> str:
        return f"{self._shape} from {figure(self.lower, 4)} to {figure(self.upper, 4)}"


class Uniform(_Bounded):
    """Flat between two bounds."""

    _shape = "uniform"
    _signed = ("lower", "upper")

    def log_density(self, x: Floats) -> Floats:
        return np.zeros_like(x)

    def sample(self, rng: np.random.Generator) -> float:
        return float(rng.uniform(self.lower, self.upper))


class LogUniform(_Bounded):
    """Proportional to one over the parameter, between two bounds."""

    _shape = "reciprocal"
    _signed = ("upper",)

    def log_density(self, x: Floats) -> Floats:
        return -np.log(x)

    def sample(self, rng: np.random.Generator) -> float:
        return math.exp(rng.uniform(math.log(self.lower), math.log(self.upper)))


class Normal(Continuous):
    """Normal, cut to the bounds given and to the values that the parameter can take."""

    mean: float
    sd: float
    lower: float | None = None
    upper: float | None = None
    _signed = ("mean", "lower", "upper")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.lower is None and self.upper is not None:
            raise ModelError(f"{self}: an upper bound needs a lower bound too.")
        low, high = (NormalDist(self.mean, self.sd).cdf(bound) for bound in self.support)
        if high - low < 1e-9:
            raise ModelError(f"{self} has almost no probability between its bounds.")

    @property
    def support(self) -> tuple[float, float]:
        lower = -math.inf if self.lower is None else self.lower
        return lower, math.inf if self.upper is None else self.upper

    @property
    def avoids_zero(self) -> bool:
        return self.support[0] > 0 or self.mean > 4 * self.sd

    def log_density(self, x: Floats) -> Floats:
        return -0.5 * ((x - self.mean) / self.sd) ** 2

    def sample(self, rng: np.random.Generator) -> float:
        normal = NormalDist(self.mean, self.sd)
        lower, upper = self.support
        return normal.inv_cdf(rng.uniform(normal.cdf(lower), normal.cdf(upper)))


class LogNormal(Continuous):
    """The log of the parameter is normal."""

    meanlog: float
    sdlog: float
    _signed = ("meanlog",)
    avoids_zero = True

    def _scaled(self, factor: float) -> dict[str, Any]:
        return {"meanlog": self.meanlog + math.log(factor)}

    def log_density(self, x: Floats) -> Floats:
        return -0.5 * ((np.log(x) - self.meanlog) / self.sdlog) ** 2 - np.log(x)

    def sample(self, rng: np.random.Generator) -> float:
        return float(rng.lognormal(self.meanlog, self.sdlog))


class Gamma(Continuous):
    """Gamma with mean ``shape / rate``."""

    shape: float
    rate: float

    @property
    def avoids_zero(self) -> bool:
        return self.shape > 1

    def _scaled(self, factor: float) -> dict[str, Any]:
        return {"rate": self.rate / factor}

    def log_density(self, x: Floats) -> Floats:
        return (self.shape - 1) * np.log(x) - self.rate * x

    def sample(self, rng: np.random.Generator) -> float:
        return float(rng.gamma(self.shape, 1 / self.rate))


class InverseGamma(Continuous):
    """One over the parameter is ``Gamma(shape, rate=scale)``."""

    shape: float
    scale: float
    avoids_zero = True

    def log_density(self, x: Floats) -> Floats:
        return -(self.shape + 1) * np.log(x) - self.scale / x

    def sample(self, rng: np.random.Generator) -> float:
        return self.scale / float(rng.gamma(self.shape))


class Beta(Continuous):
    """Beta with mean ``a / (a + b)``."""

    a: float
    b: float
    support = (0.0, 1.0)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.unit:
            raise ModelError(f"{self}: a Beta prior is for a probability, which has no unit.")

    @property
    def avoids_zero(self) -> bool:
        return self.a > 1

    def log_density(self, x: Floats) -> Floats:
        return (self.a - 1) * np.log(x) + (self.b - 1) * np.log1p(-x)

    def sample(self, rng: np.random.Generator) -> float:
        return float(rng.beta(self.a, self.b))


class HalfCauchy(Continuous):
    """The positive half of a Cauchy distribution; its median is ``scale``."""

    scale: float

    def log_density(self, x: Floats) -> Floats:
        return -np.log1p((x / self.scale) ** 2)

    def sample(self, rng: np.random.Generator) -> float:
        return abs(float(rng.standard_cauchy())) * self.scale


class Dirichlet(Prior):
    """For shares that sum to one: one concentration for all of them, or one for each."""

    concentration: float | tuple[float, ...] = 1.0

    def __post_init__(self) -> None:
        if np.ndim(self.concentration) == 0:
            super().__post_init__()
        else:
            each = tuple(self._number("concentration", x) for x in np.ravel(self.concentration))
            object.__setattr__(self, "concentration", each)

    def for_shares(self, count: int) -> tuple[float, ...]:
        if not isinstance(self.concentration, tuple):
            return (self.concentration,) * count
        if len(self.concentration) != count:
            raise ModelError(f"{self} needs one concentration, or {count}: one for each share.")
        return self.concentration


class OnAbundance(Prior):
    """A prior on N, proportional to ``Γ(N + shape) / N! · ratio^N``."""

    def shape_and_ratio(self) -> tuple[float, float]:
        raise NotImplementedError


class Flat(OnAbundance):
    """Every N is equally likely."""

    def shape_and_ratio(self) -> tuple[float, float]:
        return 1.0, 1.0

    def in_words(self) -> str:
        return "flat"


class Reciprocal(OnAbundance):
    """Proportional to 1/N."""

    def shape_and_ratio(self) -> tuple[float, float]:
        return 0.0, 1.0

    def in_words(self) -> str:
        return "proportional to 1/N"


class NegativeBinomial(OnAbundance):
    """An informative prior on N. Its sd must exceed a Poisson's, the square root of the mean."""

    mean: float
    sd: float

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.sd**2 <= self.mean:
            raise ModelError(f"{self}: sd must be above {math.sqrt(self.mean):.4g}.")

    def shape_and_ratio(self) -> tuple[float, float]:
        excess = self.sd**2 - self.mean
        return self.mean**2 / excess, excess / self.sd**2
