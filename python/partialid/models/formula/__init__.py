"""Formulas as R users write them, turned into design matrices."""

import copy
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Self

import numpy as np

from ...data.arrays import Floats
from ...errors import ModelError
from ...wording import argument, suggest
from .syntax import FormulaError, Node, parse
from .terms import INTERCEPT, columns, count_columns, expand, split_groups
from .values import Variable, Variables, check_functions, evaluate, made_factors

__all__ = ["INTERCEPT", "MOST_PARAMETERS", "TOO_MANY", "BoundFormula", "Formula", "Variable"]

_LONGEST = 500
MOST_PARAMETERS = 2000
TOO_MANY = (
    f"more than {MOST_PARAMETERS:,} parameters. Use longer occasions, a trend such as 'Time' in "
    "place of 'time', or fewer levels."
)


class Formula:
    """The right-hand side of a formula, such as ``~ sex + (1 | station)``, for one parameter.

    Everything but ``groups`` speaks of the fixed part alone.
    """

    def __init__(self, parameter: str, text: object) -> None:
        self.label = argument(parameter, text)
        if not isinstance(text, str) or not text.strip().startswith("~"):
            raise self.error("a formula is text that starts with ~, like '~1'.")
        self._text = text.strip()[1:].strip()
        if not 0 < len(self._text) <= _LONGEST:
            raise self.error(f"a formula needs 1 to {_LONGEST} characters after the ~.")
        with self._explaining():
            fixed, groups = split_groups(parse(self._text))
            self._fixed = fixed or Node("number", "1")
            check_functions(self._fixed)
            self._terms = expand(self._fixed)
        #: The factors that have a random intercept, as ``station`` has in ``(1 | station)``.
        self.groups = tuple(dict.fromkeys(groups))
        self.variables = list(dict.fromkeys(self._fixed.names()))

    def __str__(self) -> str:
        return f"~{self._text}"

    def error(self, cause: str) -> ModelError:
        return ModelError(f"{self.label}: {cause}")

    @contextmanager
    def _explaining(self) -> Iterator[None]:
        try:
            yield
        except FormulaError as error:
            raise self.error(str(error)) from None

    @property
    def is_constant(self) -> bool:
        return self._terms == [()] and not self.variables

    @property
    def has_intercept(self) -> bool:
        return () in self._terms

    @property
    def numbers_as_factors(self) -> set[str]:
        """The covariates whose values are levels, as those of ``year`` are in ``factor(year)``."""
        return set(made_factors(self._fixed))

    def has(self, term: str) -> bool:
        """Whether the formula already uses what a term, such as ``(1 | station)``, refers to."""
        other = Formula("term", f"~{term}")
        return {*other.variables} <= {*self.variables} and {*other.groups} <= {*self.groups}

    def plus(self, term: str) -> str:
        """The text of this formula with one more term."""
        return f"~{term}" if self._text == "1" else f"~{self._text} + {term}"

    def without_group(self, group: str) -> Self:
        """The same formula, with one random intercept set aside."""
        other = copy.copy(self)
        other.groups = tuple(each for each in self.groups if each != group)
        return other

    def check(self, available: Mapping[str, Variable]) -> None:
        for name in self.variables:
            if name not in available:
                raise self.error(f"{name!r} is not available here. {suggest(name, available)}")

    def only_factor(self, variables: Mapping[str, Variable]) -> str | None:
        """The factor's name, if the formula is one factor, perhaps in ``relevel``, and no more."""
        name = self.lone_variable
        return name if name and variables[name].levels else None

    @property
    def lone_variable(self) -> str | None:
        if not self._terms:
            return None
        part = next(iter(self._terms[-1]), self._fixed)
        plain = part.parts[0] if (part.kind, part.word) == ("call", "relevel") else part
        forms = [form.format(part) for form in ("{}", "1+{}", "0+{}", "{}-1", "-1+{}")]
        return plain.word if plain.kind == "name" and str(self._fixed) in forms else None

    def levels(self, variables: Mapping[str, Variable]) -> Variable:
        """The ``only_factor`` with just the levels that occur, in the formula's order."""
        with self._explaining():
            rows = len(variables[self.variables[0]].values)
            return evaluate(self._terms[-1][0], variables, rows)

    def matrix(
        self,
        variables: Mapping[str, Variable],
        rows: int,
        *,
        spare: int = 1,
        before: Variables | None = None,
    ) -> tuple[list[str], Floats]:
        """The columns' names, as R gives them, and the design matrix. Variables are 1-D.

        A caller that drops empty columns may ask for ``spare`` times as many as a model can have.
        """
        self.check(variables)
        with self._explaining(), np.errstate(all="ignore"):
            parts = dict.fromkeys(part for term in self._terms for part in term)
            values = {part: evaluate(part, variables, rows, before) for part in parts}
            if count_columns(self._terms, values) > spare * MOST_PARAMETERS:
                raise self.error(f"this makes {TOO_MANY}")
            found = columns(self._terms, values, rows)
        if not found:
            raise self.error("the formula has no terms. Use '~1' for a constant.")
        for name, column in found:
            if not np.isfinite(column).all():
                raise self.error(f"{name} is not a finite number everywhere. Check for log(0).")
        return [name for name, _ in found], np.column_stack([column for _, column in found])

    def require_full_rank(self, names: list[str], matrix: Floats) -> None:
        scaled = matrix / np.maximum(np.linalg.norm(matrix, axis=0), 1e-300)
        pivots = np.abs(np.diag(np.linalg.qr(scaled, mode="r")))
        for name, pivot in zip(names, [*pivots, 0.0], strict=False):
            if pivot < 1e-10:
                raise self.error(
                    f"{name} is constant, or follows from the other terms, so its effect cannot "
                    "be estimated from these data. Remove it."
                )


@dataclass(frozen=True)
class BoundFormula:
    """A formula with the rows that it was fitted to, which fix its levels, centres and bases."""

    formula: Formula
    variables: Variables

    def matrix(self, variables: Variables, rows: int) -> tuple[list[str], Floats]:
        """The same columns on other rows. A level that the fit did not have is an error."""
        return self.formula.matrix(variables, rows, spare=4, before=self.variables)

    def own_matrix(self) -> tuple[list[str], Floats]:
        """The columns on the rows that it was fitted to."""
        rows = max((len(self.variables[name].values) for name in self.formula.variables), default=1)
        return self.formula.matrix(self.variables, rows, spare=4)

    @property
    def columns(self) -> list[str]:
        return self.own_matrix()[0]
