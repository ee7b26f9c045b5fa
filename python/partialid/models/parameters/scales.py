"""The ranges, links and units of parameters."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...errors import ModelError
from ...priors import LENGTHS


@dataclass(frozen=True)
class Scale:
    """The values that a parameter can take, and the link on which its formulas are linear."""

    link: str
    lower: float
    upper: float
    apply: Callable[[Any], Any]
    inverse: Callable[[Any], Any]

    def require(self, name: str, value: float) -> None:
        if not (math.isfinite(value) and self.lower <= value <= self.upper):
            raise ModelError(
                f"{name} must lie between {self.lower:g} and {self.upper:g}, not at {value}."
            )


REAL = Scale("identity", -math.inf, math.inf, lambda x: x, lambda x: x)
POSITIVE = Scale("log", 0.0, math.inf, np.log, np.exp)
PROBABILITY = Scale(
    "logit", 0.0, 1.0, lambda p: np.log(p / (1 - p)), lambda x: np.exp(-np.logaddexp(0, -x))
)

#: The unit of a coefficient, by its link.
LINK_UNITS = {link: f"{link} scale" for link in ("identity", "log", "logit", "probit")}


def unit_phrase(unit: str) -> str:
    """What follows a prior to say what its numbers mean. Probabilities and counts need nothing."""
    if unit in LINK_UNITS.values():
        return f", on the {unit}"
    if unit in LENGTHS:
        return f", in {unit}"
    return "" if unit in ("", "probability", "animals") else f", {unit}"
