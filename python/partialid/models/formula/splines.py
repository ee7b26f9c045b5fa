"""Natural cubic splines, with the very columns of R's ``splines::ns``."""

from dataclasses import dataclass

import numpy as np

from ...data.arrays import Floats
from .syntax import FormulaError

MOST_COLUMNS = 20


@dataclass(frozen=True)
class NaturalSpline:
    """Cubic between the ``knots``, and straight beyond the two ``ends``."""

    knots: Floats
    ends: Floats

    def __post_init__(self) -> None:
        if self.ends.shape != (2,) or not self.ends[0] < self.ends[1]:
            raise FormulaError("it needs two different boundary knots, or values that vary")
        if not ((self.knots > self.ends[0]) & (self.knots < self.ends[1])).all():
            raise FormulaError(
                "a knot is not inside the range of the values, as happens when many of them are "
                "equal. Lower df, or give knots = c(...) inside that range"
            )

    @classmethod
    def at_quantiles(cls, x: Floats, columns: int, ends: Floats) -> "NaturalSpline":
        inside = x[(x >= ends.min()) & (x <= ends.max())]
        if not inside.size:
            raise FormulaError("it needs two different boundary knots, with values between them")
        return cls(np.quantile(inside, np.arange(1, columns) / columns), ends)

    def basis(self, x: Floats) -> Floats:
        from scipy.interpolate import BSpline

        every = np.sort([*self.ends.repeat(4), *self.knots])
        # The first B-spline is left to the intercept.
        cubic = BSpline(every, np.eye(len(every) - 4)[:, 1:], 3)
        within = x.clip(*self.ends)
        columns = cubic(within) + (x - within)[:, None] * cubic(within, 1)
        return np.asarray(columns @ _null_space(cubic(self.ends, 2).T))


def _null_space(curvatures: Floats) -> Floats:
    """The combinations of B-splines that have no curvature at either end.

    Any basis would fit alike. These two Householder reflections give the one that R reports.
    """
    rotation = np.eye(len(curvatures))
    for step in range(2):
        normal = (rotation.T @ curvatures)[:, step]
        normal[:step] = 0
        length = np.linalg.norm(normal)
        normal[step] += -length if normal[step] < -1e-12 * length else length
        rotation -= 2 * np.outer(rotation @ normal, normal) / (normal @ normal)
    return rotation[:, 2:]
