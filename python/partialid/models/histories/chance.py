"""A probability with a formula and perhaps a random effect, bound to one study."""

from __future__ import annotations

import math
from collections.abc import Mapping
from statistics import NormalDist
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...errors import ModelError
from ...priors import Beta, Continuous, Prior, Uniform
from ..formula import INTERCEPT, Formula, Variable
from ..parameters import LINK_UNITS, POSITIVE, PROBABILITY, REAL, Floats, Parameters, Predictor


def apply_link(link: str, chance: float) -> float:
    return NormalDist().inv_cdf(chance) if link == "probit" else math.log(chance / (1 - chance))


def inverse_link(link: str, linear: Floats) -> Floats:
    if link == "logit":
        return np.asarray(PROBABILITY.inverse(linear))
    from scipy.special import ndtr

    return np.asarray(ndtr(linear))


def mean_chance(link: str, linear: Floats, sd: Floats) -> Floats:
    """The mean over a normal random effect. ``linear`` has a row for each entry of ``sd``."""
    sd = sd[:, None]
    if link == "probit":
        return inverse_link(link, linear / np.hypot(1, sd))
    # This is the chance that a normal plus a logistic variable is below the linear predictor.
    # Whichever of the two is narrower is summed over by the trapezoid rule.
    mean, narrow = np.zeros_like(linear), sd[:, 0] < 1
    for z in np.arange(-8, 9) * 0.7:
        weight = 0.7 * NormalDist().pdf(z)
        mean[narrow] += weight * inverse_link("logit", linear[narrow] + z * sd[narrow])
    for z in np.arange(-25, 26) * 0.7:
        weight = 0.7 / (2 + 2 * math.cosh(z))
        mean[~narrow] += weight * inverse_link("probit", (linear[~narrow] + z) / sd[~narrow])
    return mean


def refuse_probability_prior(name: str, prior: Prior | None, link: str) -> None:
    if isinstance(prior, Beta | Uniform) and prior.support[0] >= 0 and prior.support[1] <= 1:
        raise ModelError(
            f"The prior of {name} is for its coefficients on the {link} scale, but {prior} looks "
            "like one for a probability. Use a Normal prior."
        )


class Chance:
    """``link⁻¹(x · β + z)`` by an animal's state and the occasion.

    ``cells`` marks the states and occasions that can occur, and ``variables`` has an entry for
    each of them.
    """

    def __init__(
        self,
        name: str,
        formula: Formula,
        variables: Mapping[str, Variable],
        cells: NDArray[np.bool_],
        parameters: Parameters,
        *,
        link: str,
        prior: Continuous,
        start: float,
    ) -> None:
        self.name, self.formula, self.link, self.cells = name, formula, link, cells
        columns, matrix = formula.matrix(variables, int(cells.sum()))
        # Interactions have columns for cases that cannot occur, such as age 3 at time 2.
        occurs = np.flatnonzero(matrix.any(axis=0))
        if not occurs.size:
            raise ModelError(f"Every term in the formula of {name} is zero. Use '~1'.")
        self.columns = [columns[number] for number in occurs]
        self.design, row = np.unique(matrix[:, occurs], axis=0, return_inverse=True)
        #: The row of the design, by state and occasion.
        self.rows: NDArray[np.intp] = np.zeros(cells.shape, dtype=np.intp)
        self.rows[cells] = row.ravel()
        self.names = [f"{name}[{column}]" for column in self.columns]
        self._first = len(parameters.units)
        for column, full_name in zip(self.columns, self.names, strict=True):
            parameters.scalar(
                full_name,
                scale=REAL,
                default=prior,
                start=apply_link(link, start) if column == INTERCEPT else 0.0,
                unit=LINK_UNITS[link],
                family=name,
            )
        #: Whether the engine holds the random effect's "sd" or its "variance", and where.
        self._spread: tuple[str, int] | None = None

    def add_random_effect(self, parameters: Parameters, kind: str, default: Continuous) -> None:
        """``default`` is on the ``kind`` "sd" or "variance". A user's can be on either."""
        names = {"sd": f"sigma_{self.name}", "variance": f"sigma2_{self.name}"}
        given = [each for each, name in names.items() if not parameters.is_default(name)]
        if len(given) > 1:
            raise ModelError(f"Give a prior for {' or for '.join(names.values())}, not for both.")
        kind = given[0] if given else kind
        start = 0.7 if kind == "sd" else 0.05
        place = parameters.scalar(names[kind], scale=POSITIVE, default=default, start=start)
        self._spread = kind, place

    @property
    def is_random(self) -> bool:
        return self._spread is not None

    def report(self, columns: Mapping[str, Any]) -> dict[str, Any]:
        """The reported parameters, from the engine's. A random effect is reported by its sd."""
        reported = {name: columns[name] for name in self.names}
        if self._spread:
            sd, variance = f"sigma_{self.name}", f"sigma2_{self.name}"
            reported[sd] = columns[sd] if self._spread[0] == "sd" else columns[variance] ** 0.5
        return reported

    def unreport(self, reported: Mapping[str, Any]) -> dict[str, Any]:
        """The inverse of ``report``."""
        columns = {name: reported[name] for name in self.names}
        if self._spread:
            sd, variance = f"sigma_{self.name}", f"sigma2_{self.name}"
            columns |= {sd: reported[sd], variance: reported[sd] ** 2}
        return columns

    def linear(self, reported: Mapping[str, Any]) -> Floats:
        """The linear predictor, with the rows of the design along the last axis."""
        return np.asarray(np.stack([reported[name] for name in self.names], -1) @ self.design.T)

    def mean(self, draws: Mapping[str, Floats]) -> Floats:
        """The mean probability over animals, by draw and row of the design."""
        if self.is_random:
            return mean_chance(self.link, self.linear(draws), draws[f"sigma_{self.name}"])
        return inverse_link(self.link, self.linear(draws))

    def draw_effects(
        self, reported: Mapping[str, float], count: int, rng: np.random.Generator
    ) -> Floats:
        return rng.normal(0, reported.get(f"sigma_{self.name}", 0.0), count)

    def rank(self, where: NDArray[np.bool_]) -> int:
        """How many of the probabilities in ``where`` can vary freely."""
        rows = self.design[np.unique(self.rows[self.cells & where])]
        return (
            int(np.linalg.matrix_rank(rows / np.abs(self.design).max(axis=0))) if len(rows) else 0
        )

    def notes(self) -> list[str]:
        if self.rank(self.cells) == len(self.names):
            return []
        return [
            f"Some terms in the formula of {self.name} are constant or follow from the others, so "
            "only the priors separate their coefficients. Read the probabilities, not those."
        ]

    def encode(self, states: int) -> dict[str, Any]:
        linear = Predictor(REAL, self._first, self.design, np.arange(len(self.design)))
        return {
            "link": self.link,
            "linear": linear.encode(),
            "rows": np.broadcast_to(self.rows, (states, self.rows.shape[1])).tolist(),
            "spread": dict([self._spread]) if self._spread else None,
        }
