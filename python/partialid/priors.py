"""The priors that can be given to a model, as in ``priors={"sigma": Gamma(4, 2, unit="km")}``."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from numbers import Real
from statistics import NormalDist
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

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
Floats = NDArray[np.float64]


@dataclass(frozen=True, repr=False)
class Prior:
    """Any prior."""

    #: The arguments that must be above zero.
    _positive: ClassVar[tuple[str, ...]] = ()

    def __post_init__(self) -> None:
        for name, value in Prior._arguments(self).items():
            if value is None and isinstance(self, Normal) and name in ("lower", "upper"):
                continue
            object.__setattr__(self, name, self._number(name, value))

    def _number(self, name: str, value: object) -> float:
        if not isinstance(value, Real) or not math.isfinite(value):
            raise ModelError(f"{type(self).__name__}: {name} must be a number, not {value!r}.")
        if name in self._positive and value <= 0:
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
            arguments = ", ".join(family.__match_args__)
            raise ModelError(
                f"Cannot read the prior {text!r}. Write it as {family.__name__}({arguments})."
            ) from None


def _family(name: str) -> type[Prior]:
    if name not in __all__:
        raise ModelError(f"There is no prior called {name!r}. {suggest(name, __all__)}")
    family: type[Prior] = globals()[name]
    return family


@dataclass(frozen=True, repr=False)
class Continuous(Prior):
    """A prior on one real number.

    A prior on a length can state its ``unit``, "m" or "km". Otherwise it is in the survey's.
    """

    unit: str | None = field(default=None, kw_only=True)
    _engine_name: ClassVar[str]

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.unit not in (None, *LENGTHS):
            raise ModelError(
                f"{type(self).__name__}: unit cannot be {self.unit!r}. "
                f"{suggest(str(self.unit), LENGTHS)}"
            )

    def _arguments(self) -> dict[str, Any]:
        return super()._arguments() | ({"unit": self.unit} if self.unit else {})

    def converted(self, unit: str) -> Continuous:
        """The same prior for a length that is measured in ``unit``."""
        factor = LENGTHS[self.unit or unit] / LENGTHS[unit]
        return replace(self, unit=None, **(self._scaled(factor) if factor != 1 else {}))

    def _scaled(self, factor: float) -> dict[str, Any]:
        """The arguments that change when the parameter is multiplied by ``factor``."""
        raise NotImplementedError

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
        return {"family": self._engine_name, **super()._arguments()}


@dataclass(frozen=True, repr=False)
class _Bounded(Continuous):
    lower: float
    upper: float

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.lower >= self.upper:
            raise ModelError(f"{self}: lower must be below upper.")

    @property
    def support(self) -> tuple[float, float]:
        return self.lower, self.upper

    def _scaled(self, factor: float) -> dict[str, Any]:
        return {"lower": self.lower * factor, "upper": self.upper * factor}


@dataclass(frozen=True, repr=False)
class Uniform(_Bounded):
    """Flat between two bounds."""

    _engine_name = "uniform"

    def log_density(self, x: Floats) -> Floats:
        return np.zeros_like(x)

    def in_words(self) -> str:
        return f"uniform from {figure(self.lower, 4)} to {figure(self.upper, 4)}"

    def sample(self, rng: np.random.Generator) -> float:
        return float(rng.uniform(self.lower, self.upper))


@dataclass(frozen=True, repr=False)
class LogUniform(_Bounded):
    """Proportional to one over the parameter, between two bounds."""

    _engine_name = "log_uniform"
    _positive = ("lower",)

    def log_density(self, x: Floats) -> Floats:
        return -np.log(x)

    def in_words(self) -> str:
        return f"reciprocal from {figure(self.lower, 4)} to {figure(self.upper, 4)}"

    def sample(self, rng: np.random.Generator) -> float:
        return math.exp(rng.uniform(math.log(self.lower), math.log(self.upper)))


@dataclass(frozen=True, repr=False)
class Normal(Continuous):
    """Normal, cut to the bounds given and to the values that the parameter can take."""

    mean: float
    sd: float
    lower: float | None = None
    upper: float | None = None
    _engine_name = "normal"
    _positive = ("sd",)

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

    def _scaled(self, factor: float) -> dict[str, Any]:
        return {name: x * factor for name, x in vars(self).items() if isinstance(x, float)}

    def log_density(self, x: Floats) -> Floats:
        return -0.5 * ((x - self.mean) / self.sd) ** 2

    def sample(self, rng: np.random.Generator) -> float:
        normal = NormalDist(self.mean, self.sd)
        lower, upper = self.support
        return normal.inv_cdf(rng.uniform(normal.cdf(lower), normal.cdf(upper)))


@dataclass(frozen=True, repr=False)
class LogNormal(Continuous):
    """The log of the parameter is normal."""

    meanlog: float
    sdlog: float
    _engine_name = "log_normal"
    _positive = ("sdlog",)

    @property
    def avoids_zero(self) -> bool:
        return True

    def _scaled(self, factor: float) -> dict[str, Any]:
        return {"meanlog": self.meanlog + math.log(factor)}

    def log_density(self, x: Floats) -> Floats:
        return -0.5 * ((np.log(x) - self.meanlog) / self.sdlog) ** 2 - np.log(x)

    def sample(self, rng: np.random.Generator) -> float:
        return float(rng.lognormal(self.meanlog, self.sdlog))


@dataclass(frozen=True, repr=False)
class Gamma(Continuous):
    """Gamma with mean ``shape / rate``."""

    shape: float
    rate: float
    _engine_name = "gamma"
    _positive = ("shape", "rate")

    @property
    def avoids_zero(self) -> bool:
        return self.shape > 1

    def _scaled(self, factor: float) -> dict[str, Any]:
        return {"rate": self.rate / factor}

    def log_density(self, x: Floats) -> Floats:
        return (self.shape - 1) * np.log(x) - self.rate * x

    def sample(self, rng: np.random.Generator) -> float:
        return float(rng.gamma(self.shape, 1 / self.rate))


@dataclass(frozen=True, repr=False)
class InverseGamma(Continuous):
    """One over the parameter is ``Gamma(shape, rate=scale)``."""

    shape: float
    scale: float
    _engine_name = "inverse_gamma"
    _positive = ("shape", "scale")

    @property
    def avoids_zero(self) -> bool:
        return True

    def _scaled(self, factor: float) -> dict[str, Any]:
        return {"scale": self.scale * factor}

    def log_density(self, x: Floats) -> Floats:
        return -(self.shape + 1) * np.log(x) - self.scale / x

    def sample(self, rng: np.random.Generator) -> float:
        return self.scale / float(rng.gamma(self.shape))


@dataclass(frozen=True, repr=False)
class Beta(Continuous):
    """Beta with mean ``a / (a + b)``."""

    a: float
    b: float
    _engine_name = "beta"
    _positive = ("a", "b")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.unit:
            raise ModelError(f"{self}: a Beta prior is for a probability, which has no unit.")

    @property
    def support(self) -> tuple[float, float]:
        return 0.0, 1.0

    @property
    def avoids_zero(self) -> bool:
        return self.a > 1

    def log_density(self, x: Floats) -> Floats:
        return (self.a - 1) * np.log(x) + (self.b - 1) * np.log1p(-x)

    def sample(self, rng: np.random.Generator) -> float:
        return float(rng.beta(self.a, self.b))


@dataclass(frozen=True, repr=False)
class HalfCauchy(Continuous):
    """The positive half of a Cauchy distribution; its median is ``scale``."""

    scale: float
    _engine_name = "half_cauchy"
    _positive = ("scale",)

    def _scaled(self, factor: float) -> dict[str, Any]:
        return {"scale": self.scale * factor}

    def log_density(self, x: Floats) -> Floats:
        return -np.log1p((x / self.scale) ** 2)

    def sample(self, rng: np.random.Generator) -> float:
        return abs(float(rng.standard_cauchy())) * self.scale


@dataclass(frozen=True, repr=False)
class Dirichlet(Prior):
    """For shares that sum to one: one concentration for all of them, or one for each."""

    concentration: float | tuple[float, ...] = 1.0
    _positive = ("concentration",)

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


@dataclass(frozen=True, repr=False)
class OnAbundance(Prior):
    """A prior on N, proportional to ``Γ(N + shape) / N! · ratio^N``."""

    def shape_and_ratio(self) -> tuple[float, float]:
        raise NotImplementedError


@dataclass(frozen=True, repr=False)
class Flat(OnAbundance):
    """Every N is equally likely."""

    def shape_and_ratio(self) -> tuple[float, float]:
        return 1.0, 1.0

    def in_words(self) -> str:
        return "flat"


@dataclass(frozen=True, repr=False)
class Reciprocal(OnAbundance):
    """Proportional to 1/N."""

    def shape_and_ratio(self) -> tuple[float, float]:
        return 0.0, 1.0

    def in_words(self) -> str:
        return "proportional to 1/N"


@dataclass(frozen=True, repr=False)
class NegativeBinomial(OnAbundance):
    """An informative prior on N. Its sd must exceed a Poisson's, the square root of the mean."""

    mean: float
    sd: float
    _positive = ("mean", "sd")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.sd**2 <= self.mean:
            raise ModelError(f"{self}: sd must be above {math.sqrt(self.mean):.4g}.")

    def shape_and_ratio(self) -> tuple[float, float]:
        excess = self.sd**2 - self.mean
        return self.mean**2 / excess, excess / self.sd**2
