"""A probability with a formula and perhaps a random effect, bound to one study."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ...data.arrays import Bools, Floats, Ints
from ...errors import ModelError
from ...priors import Beta, Continuous, Normal, Prior, Uniform
from ..labels import Label
from ..parameters import LEARNT, LINK_UNITS, POSITIVE, REAL, Family, Parameters, Predictor
from ..parameters.linear import add_link_coefficients, distinct_rows
from .cells import Cells
from .links import apply_link, inverse_link, mean_chance


def refuse_probability_prior(name: str, prior: Prior | None, link: str) -> None:
    if isinstance(prior, Beta | Uniform) and prior.support[0] >= 0 and prior.support[1] <= 1:
        raise ModelError(
            f"The prior of {name} is for its coefficients on the {link} scale, but {prior} looks "
            "like one for a probability. Use a Normal prior."
        )


class Chance:
    """``link⁻¹(x · β + z)`` in each of the ``cells``."""

    def __init__(
        self,
        name: str,
        cells: Cells,
        parameters: Parameters,
        *,
        link: str,
        prior: Normal,
        start: float,
        baseline_prior: Normal | None = None,
        pools_classes: bool = False,
    ) -> None:
        """``prior`` is that of every coefficient, unless the intercept has a ``baseline_prior``."""
        self.name, self.link, self.cells = name, link, cells
        self.names = [Label(name, term=column).name for column in cells.columns]
        parameters.formulas[name] = cells.formula
        #: Gives the reported coefficients from the engine's.
        self._basis = cells.centring
        default = baseline_prior or prior
        family = Family(name, REAL, default, apply_link(link, start), LINK_UNITS[link])
        by_class = cells.class_columns() if pools_classes else None
        baseline = None
        if by_class and parameters.is_default(name, *(self.names[k] for k in by_class[0])):
            # The engine holds each class's own level in place of its contrast with the first.
            baseline, rows = by_class
            family, to_contrasts = replace(family, spread=LEARNT), np.eye(len(self.names))
            to_contrasts[np.ix_(baseline, baseline)] = np.linalg.inv(rows)
            self._basis = cells.centring @ to_contrasts
        self._places = add_link_coefficients(
            parameters, family, cells.columns, cells.average, prior.sd / cells.spreads, baseline
        )
        self._sd, self._variance = f"sigma_{name}", f"sigma2_{name}"
        #: Whether the engine holds the random effect's "sd" or its "variance", and where.
        self._spread: tuple[str, int] | None = None

    def add_random_effect(self, parameters: Parameters, kind: str, default: Continuous) -> None:
        """``default`` is on the ``kind`` "sd" or "variance". A user's can be on either."""
        names = {"sd": self._sd, "variance": self._variance}
        given = [each for each, name in names.items() if not parameters.is_default(name)]
        if len(given) > 1:
            raise ModelError(f"Give a prior for {' or for '.join(names.values())}, not for both.")
        kind = given[0] if given else kind
        start = 0.7 if kind == "sd" else 0.05
        place = parameters.scalar(Label(names[kind]), POSITIVE, default, start, straightness=2.0)
        self._spread = kind, place

    @property
    def is_random(self) -> bool:
        return self._spread is not None

    def _coefficients(self, columns: Mapping[str, Any]) -> Floats:
        return np.stack([np.asarray(columns[name]) for name in self.names], axis=-1)

    def _transformed(self, columns: Mapping[str, Any], matrix: Floats) -> dict[str, Any]:
        each = np.moveaxis(self._coefficients(columns) @ matrix.T, -1, 0)
        return dict(zip(self.names, each, strict=True))

    def report(self, columns: Mapping[str, Any]) -> dict[str, Any]:
        """The reported parameters, from the engine's. A random effect is reported by its sd."""
        reported = self._transformed(columns, self._basis)
        if self._spread:
            is_sd = self._spread[0] == "sd"
            reported[self._sd] = columns[self._sd] if is_sd else columns[self._variance] ** 0.5
        return reported

    def unreport(self, reported: Mapping[str, Any]) -> dict[str, Any]:
        """The inverse of ``report``."""
        columns = self._transformed(reported, np.linalg.inv(self._basis).astype(float))
        if self._spread:
            columns |= {self._sd: reported[self._sd], self._variance: reported[self._sd] ** 2}
        return columns

    def linear(self, reported: Mapping[str, float]) -> Floats:
        """The linear predictor by animal and cell."""
        return np.asarray(self.cells.design @ self._coefficients(reported))

    def mean(self, draws: Mapping[str, Floats], cells: Ints) -> Floats:
        """By draw, the probability in these cells at average covariates, as a mean over ``h``."""
        rows, index = distinct_rows(self.cells.average[cells])
        linear = self._coefficients(draws) @ rows.T
        if self.is_random:
            return mean_chance(self.link, linear, draws[self._sd])[:, index]
        return inverse_link(self.link, linear)[:, index]

    def draw_effects(
        self, reported: Mapping[str, float], count: int, rng: np.random.Generator
    ) -> Floats:
        return rng.normal(0, reported.get(self._sd, 0.0), count)

    def notes(self) -> list[str]:
        if self.cells.has_full_rank:
            return []
        return [
            f"Some terms in the formula of {self.name} are constant or follow from the others, so "
            "only the priors separate their coefficients. Read the probabilities, not those."
        ]

    def encode(self, animals: Ints, cells: Ints, applies: Bools, lengths: Floats) -> dict[str, Any]:
        """``Chance`` in the Rust core. The arguments are by profile, state and occasion."""
        animals, cells, applies, lengths = np.broadcast_arrays(animals, cells, applies, lengths)
        design = self.cells.design
        rows = design[animals[applies] % len(design), cells[applies]] @ self._basis
        distinct, index = distinct_rows(np.column_stack([rows, lengths[applies]]))
        cases: Ints = np.zeros(cells.shape, dtype=np.intp)
        cases[applies] = 1 + index
        in_order = distinct[:, np.argsort(self._places)]
        linear = Predictor(REAL, int(self._places.min()), in_order, np.arange(len(distinct)))
        return {
            "link": self.link,
            "linear": linear.encode(),
            "lengths": distinct[:, -1].tolist(),
            "cases": cases.ravel().tolist(),
            "states": len(cases[0]),
            "occasions": len(cases[0, 0]),
            "spread": dict([self._spread]) if self._spread else None,
        }
