"""How the chance of a sign in a sound survey becomes an error, a warning or nothing."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from partialid.data.arrays import Floats
from partialid.data.log import Log
from partialid.data.notes import Place

# The false-alarm rates of each test, which keep those of all together below 0.5% and 5%.
STOP, WARN = 5e-4, 5e-3
_SMALLEST_SHAPE = 0.3  # Stirling's series is good to 3% here, and fails below.


@dataclass(frozen=True)
class Sign:
    """Something odd, with the `chance` that a sound survey shows as much."""

    chance: float
    code: str
    where: Place | Sequence[Place]
    cause: str
    remedy: str
    can_stop: bool = True

    def tell(self, log: Log, tries: int = 1) -> bool:
        """Log it if it is rare enough, given that so many sessions were tried."""
        chance = self.chance * tries
        if chance < STOP and self.can_stop:
            log.error(self.code, self.where, self.cause, self.remedy)
        elif chance < WARN:
            log.warn(self.code, self.where, self.cause, self.remedy)
        return chance < WARN


def normal_tail(z: float) -> float:
    return math.erfc(z / math.sqrt(2)) / 2


def log_rising(x: Floats | float, n: Floats | int) -> Floats:
    """ln Γ(x + n) / Γ(x), plus n, by Stirling's series."""
    x = np.maximum(x, _SMALLEST_SHAPE)
    ends = (x + n - 0.5) * np.log(x + n) - (x - 0.5) * np.log(x)
    return np.asarray(ends + (1 / (x + n) - 1 / x) / 12)


def none_of(n: Floats | int, share: Floats | float, evenness: float) -> Floats:
    """The chance that none of `n` things falls in a part whose share is Beta about `share`.

    `evenness` is the sum of the Beta's shapes.
    """
    return np.asarray(np.exp(log_rising(evenness * (1 - share), n) - log_rising(evenness, n)))
