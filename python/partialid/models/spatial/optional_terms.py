"""The terms that a matching model may have: effects of individuals, and ghosts."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...data.arrays import Floats
from ...priors import Normal, Uniform
from ..labels import Label
from ..parameters import LINK_UNITS, POSITIVE, PROBABILITY, Parameters
from ..parameters.scales import Scale

#: The group of ``(1 | individual)``.
INDIVIDUAL = "individual"
INDIVIDUAL_TERM = f"(1 | {INDIVIDUAL})"
RATE_SD, SIGMA_SD = Label("sd", term=INDIVIDUAL), Label("sd", term=f"sigma|{INDIVIDUAL}")
GHOST_SHARE, GHOSTS = Label("ghost_share"), Label("n_ghosts")


@dataclass(frozen=True)
class EncounterRate:
    """A rate that says how often an animal meets a station. Those come first among the rates."""

    scale: Scale
    #: Whether it takes each animal's effect.
    varies: bool


@dataclass(frozen=True)
class OptionalTerms:
    rates: tuple[EncounterRate, ...] = ()
    #: The place of each parameter among the values, if the model has it.
    rate_sd: int | None = None
    sigma_sd: int | None = None
    ghost_share: int | None = None

    @classmethod
    def added(
        cls, parameters: Parameters, rates: Sequence[EncounterRate], *, of_sigma: bool, ghosts: bool
    ) -> "OptionalTerms":
        """Adds the parameters of the terms that are wanted."""

        def sd(label: Label, scale: Scale, prior_scale: float) -> int:
            return parameters.scalar(
                label,
                scale=POSITIVE,
                default=Normal(0, prior_scale, lower=0),
                start=prior_scale / 2,
                unit=LINK_UNITS[scale.link],
                family="sd",
            )

        varying = [rate.scale for rate in rates if rate.varies]
        return cls(
            tuple(rates),
            sd(RATE_SD, varying[0], 1.0) if varying else None,
            sd(SIGMA_SD, POSITIVE, 0.5) if of_sigma else None,
            parameters.scalar(GHOST_SHARE, scale=PROBABILITY, default=Uniform(0, 1), start=0.05)
            if ghosts
            else None,
        )

    def encode(self, may_be_ghost: Sequence[bool]) -> dict[str, Any]:
        """``TermPlaces`` in the Rust core."""
        return {
            "rate_sd": self.rate_sd,
            "sigma_sd": self.sigma_sd,
            "ghost_share": self.ghost_share,
            "may_be_ghost": may_be_ghost,
        }

    def sds(self, values: Floats) -> Floats:
        """Those of the effects on the rates and on sigma, along the last axis; 0 if absent."""
        none = np.zeros(values.shape[:-1])
        places = (self.rate_sd, self.sigma_sd)
        return np.stack([none if at is None else values[..., at] for at in places], axis=-1)

    def draw_effects(self, values: Floats, size: int, rng: np.random.Generator) -> Floats:
        """A row for each animal: its effect on the rates, and that on sigma."""
        if self.rate_sd is None and self.sigma_sd is None:
            return np.zeros((size, 2))
        return rng.normal(0, self.sds(values), (size, 2))

    def shifted(self, rates: Sequence[Floats], effects: Floats) -> list[Floats]:
        """The ``rates`` of animals with these ``effects``, which broadcast against them."""
        found = list(rates)
        for number, own in enumerate(self.rates):
            if own.varies:
                with np.errstate(divide="ignore"):
                    found[number] = own.scale.inverse(own.scale.apply(rates[number]) + effects)
        return found

    def recorded_sigma(self, values: Floats) -> Floats:
        """The sigma of the animal behind a typical record, as a multiple of that at no effect.

        Records come from animals in proportion to their sigma squared.
        """
        return np.asarray(np.exp(2 * self.sds(values)[..., 1] ** 2))
