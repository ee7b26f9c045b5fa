"""The kinds of parameter, as the engine has them (``Parameter`` in the Rust core)."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...priors import Beta, Continuous, HalfCauchy, Normal
from .scales import Floats, Scale

#: The sd of the levels of a factor about their mean, on the link scale.
LEVEL_SD = 2.0
#: An sd is moved on the log scale below about this, and on its own scale above.
_KNEE = 0.08


@dataclass(frozen=True)
class Scalar:
    names: tuple[str]
    prior: Continuous
    scale: Scale
    start: float
    #: Whether the engine's value is the link of the number that the prior describes.
    linked: bool = False
    #: How far the sampler's coordinate departs from a Beta's logit or a HalfCauchy's log.
    straightness: float | None = None

    def encode(self) -> dict[str, Any]:
        link = self.scale.link if self.linked else "identity"
        prior = self.prior.encode()
        if self.straightness and isinstance(self.prior, Beta | HalfCauchy):
            prior["straightness"] = self.straightness
        return {"kind": "scalar", "prior": prior, "link": link, "start": self.start}

    def draw(self, rng: np.random.Generator) -> Floats:
        value = self.prior.sample(rng)
        return np.array([self.scale.apply(value) if self.linked else value])


@dataclass(frozen=True)
class Shares:
    names: tuple[str, ...]
    concentration: tuple[float, ...]

    def encode(self) -> dict[str, Any]:
        return {"kind": "shares", "concentration": self.concentration}

    def draw(self, rng: np.random.Generator) -> Floats:
        return rng.dirichlet(self.concentration)


@dataclass(frozen=True)
class Levels:
    """``prior`` describes the levels' mean on the link scale, taken back to their own scale."""

    names: tuple[str, ...]
    prior: Continuous
    scale: Scale
    start: float
    linked: bool

    def encode(self) -> dict[str, Any]:
        return {
            "kind": "levels",
            "prior": self.prior.encode(),
            "link": self.scale.link,
            "linked": self.linked,
            "start": self.start,
            "count": len(self.names),
            "spread": LEVEL_SD,
        }

    def draw(self, rng: np.random.Generator) -> Floats:
        deviations = rng.normal(0, LEVEL_SD, len(self.names))
        levels = self.scale.apply(self.prior.sample(rng)) + deviations - deviations.mean()
        return np.asarray(levels if self.linked else self.scale.inverse(levels))


@dataclass(frozen=True)
class Effects:
    """The first name is the sd's. ``information`` is a rough Fisher information of each effect."""

    names: tuple[str, ...]
    prior: Continuous
    start: float
    information: tuple[float, ...]

    def encode(self) -> dict[str, Any]:
        return {
            "kind": "effects",
            "prior": self.prior.encode()
            | ({"knee": _KNEE} if isinstance(self.prior, Normal) else {}),
            "start": self.start,
            "information": self.information,
        }

    def draw(self, rng: np.random.Generator) -> Floats:
        sd = self.prior.sample(rng)
        return np.array([sd, *rng.normal(0, sd, len(self.information))])


Block = Scalar | Shares | Levels | Effects
