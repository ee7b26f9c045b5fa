"""The shapes in which detection can fall with distance, and the room that each needs."""

from collections.abc import Callable
from dataclasses import dataclass

from ...data.arrays import Floats


@dataclass(frozen=True)
class Decay:
    #: ``−ln g``, from the squared distance in sigmas.
    fall: Callable[[Floats], Floats]
    #: Sigma, for each sd of an animal's records along one axis.
    sigma_per_spread: float
    #: Of a station's records, 4.4% are of animals centred further away than ``enough`` sigmas,
    #: and 0.03% further than ``ample``.
    enough: float
    ample: float


DECAYS = {
    "gaussian": Decay(lambda squared: squared / 2, 1.0, 2.5, 4.0),
    "exponential": Decay(lambda squared: squared**0.5, 3**-0.5, 4.9, 10.4),
}
