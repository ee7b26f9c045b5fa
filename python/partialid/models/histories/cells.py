"""The model matrix of one formula, over every class, state and occasion that can occur."""

from collections.abc import Callable, Mapping

import numpy as np

from ...data.arrays import Bools, Floats, Ints
from ..formula import BoundFormula, Formula, Variable
from ..parameters import FEWEST_POOLED
from .layout import Layout

#: Animals times cells, when a formula has covariates of animals.
_MOST_ROWS = 2_000_000

#: Gives the built-in terms for each cell's state and occasion.
Terms = Callable[[Ints, Ints], Mapping[str, Variable]]


class Cells:
    """A cell is a class, a state and an occasion. An axis of length one stands for all."""

    def __init__(self, formula: Formula, layout: Layout, occurs: Bools, terms: Terms) -> None:
        """``occurs`` is by class, state and occasion."""
        self.traits = [trait for trait in layout.classes.levels if trait in formula.variables]
        occurs = occurs if self.traits else np.asarray(occurs.any(axis=0, keepdims=True))
        #: The number of each cell, or -1 if it cannot occur.
        self.numbers: Ints = np.where(occurs, occurs.cumsum().reshape(occurs.shape) - 1, -1)
        self.classes, self.states, self.occasions = np.nonzero(occurs)
        if not occurs.any():
            raise formula.error("no occasion after the first was sampled.")
        of_cells = self._variables(formula, layout, terms(self.states, self.occasions))
        self._trait_levels = np.array([of_cells[trait].values for trait in self.traits])
        numbers = [column for column in layout.numbers if column.name in formula.variables]
        animals, cells = len(layout.numbers) if numbers else 1, len(self.classes)
        if numbers and not 0 < animals * cells <= _MOST_ROWS:
            raise formula.error(
                f"{animals:,} animals with {cells:,} probabilities each are not within the "
                f"{_MOST_ROWS:,} that a formula can have. Use fewer occasions, or no age or cohort."
            )
        variables = {
            name: Variable(np.tile(each.values, animals), each.levels)
            for name, each in of_cells.items()
        } | {column.name: Variable.of(column.to_numpy().repeat(cells)) for column in numbers}
        offered = dict.fromkeys([*layout.unused, *layout.numbers.columns], Variable(np.zeros(0)))
        columns, matrix = formula.matrix(offered | variables, animals * cells, spare=4)
        self.formula = BoundFormula(formula, variables)
        # Interactions have columns for cases that cannot occur, such as age 3 at time 2.
        kept = np.flatnonzero(matrix.any(axis=0))
        if not kept.size:
            raise formula.error("every term is zero. Use '~1'.")
        self.columns = [columns[number] for number in kept]
        #: By animal, cell and column; and its mean over animals.
        self.design: Floats = matrix[:, kept].reshape(animals, cells, -1)
        self.average: Floats = self.design.mean(axis=0)
        self.spreads, self.centring = self._standardise()

    def _variables(
        self, formula: Formula, layout: Layout, terms: Mapping[str, Variable]
    ) -> dict[str, Variable]:
        """What describes a cell: the built-in terms, its traits and its occasion's covariates."""
        variables = dict(terms)
        for trait, levels in layout.trait_columns().items():
            whole = Variable.of(np.array(levels, dtype=object))
            variables[trait] = Variable(whole.values[self.classes], whole.levels)
        for column in layout.occasion_covariates:
            whole = Variable.of(column.to_numpy())
            variables.setdefault(column.name, Variable(whole.values[self.occasions], whole.levels))
        sources = {
            "a built-in term": terms,
            "an occasion covariate": layout.occasion_covariates.columns,
            "a covariate of animals": [*layout.traits.columns, *layout.numbers.columns],
        }
        for name in formula.variables:
            if len(found := [kind for kind, names in sources.items() if name in names]) > 1:
                raise formula.error(
                    f"{name!r} is both {found[0]} and {found[1]}. Rename the covariate."
                )
            if name in variables and (missing := ~np.isfinite(variables[name].values)).any():
                first = self.occasions[missing][0] + 1
                raise formula.error(f"{name!r} has no value on occasion {first}. Fill it in.")
        return variables | dict(terms)

    def _standardise(self) -> tuple[Floats, Floats]:
        """Makes priors blind to the unit and the zero of animals' covariates.

        Returns each column's sd among animals, or 1; and the matrix that gives the reported
        coefficients from those of a model whose other terms describe the average animal.
        """
        personal = np.ptp(self.design, axis=0).any(axis=0)
        centring = np.eye(len(self.columns))
        if personal.any():
            fitted = np.linalg.lstsq(self.average[:, ~personal], self.average[:, personal])[0]
            centring[np.ix_(~personal, personal)] = -fitted
        return np.where(personal, self.design.std(axis=0).max(axis=0), 1.0), centring

    def class_columns(self) -> tuple[list[int], Floats] | None:
        """The columns that give each of three or more groups of classes a level of its own, and
        their rows by group. The groups are those of all the traits, or else of the largest."""
        if not self.traits:
            return None
        found = []
        for levels in (self._trait_levels, *self._trait_levels[:, None]):
            _, first, group = np.unique(levels, axis=1, return_index=True, return_inverse=True)
            is_level = (self.average == self.average[first][group.ravel()]).all(axis=0)
            rows = self.average[np.ix_(first, is_level)]
            if len(first) == is_level.sum() == np.linalg.matrix_rank(rows) >= FEWEST_POOLED:
                found.append((np.flatnonzero(is_level).tolist(), rows))
        return max(found, key=lambda each: len(each[0]), default=None)

    def of(self, classes: Ints, states: Ints) -> Ints:
        """For classes and states that broadcast together, the cell on each occasion, or -1."""
        own_class, own_state = classes % self.numbers.shape[0], states % self.numbers.shape[1]
        return np.asarray(self.numbers[own_class, own_state])

    def _rank(self, rows: Floats) -> int:
        rows = np.unique(rows / np.abs(self.design).max(axis=(0, 1)), axis=0)
        return int(np.linalg.matrix_rank(rows)) if len(rows) else 0

    def rank(self, where: Bools | None = None) -> int:
        """How many of the average animal's probabilities, in these cells, can vary freely."""
        return self._rank(self.average if where is None else self.average[where])

    def is_free(self, occasion: int) -> bool:
        """Whether some term is informed by this occasion alone."""
        return self.rank(self.occasions != occasion) < self.rank()

    @property
    def has_full_rank(self) -> bool:
        return self._rank(self.design.reshape(-1, len(self.columns))) == len(self.columns)
