"""Random intercepts of a spatial model, such as ``(1 | station)``."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ...data.arrays import Bools, Floats, Ints
from ..formula import Formula, Variable
from ..parameters import Grouping, Parameters
from .covariates import Cases

#: Not knowing where the animals live costs a level about this share of what its records tell.
_LOST_INFORMATION = 0.3


@dataclass(frozen=True)
class _Term:
    first: int
    #: The values of the variable that are levels, in rising order.
    codes: Floats


def levels_of(
    formula: Formula, term: str, values: Floats, variable: Variable
) -> tuple[Floats, list[str], Ints]:
    """The codes and labels of the levels among a variable's ``values``, and each value's level."""
    codes, level = np.unique(values, return_inverse=True)
    if len(codes) < 2:
        raise formula.error(f"{term} has one level, so it cannot vary. Remove the term.")
    labels = [
        variable.levels[int(code)] if variable.levels else f"{code:.15g}" for code in codes.tolist()
    ]
    return codes, labels, level


class RandomEffects:
    """The terms of one model. Its rates share each term, and any other quantity has its own."""

    def __init__(self, parameters: Parameters, records: Floats, effort: Floats) -> None:
        """``records`` and ``effort`` are by station and occasion."""
        self._parameters = parameters
        # A level that happened to get no records still has its effort's worth of information.
        self._evidence = (records + effort * (records.sum() / (effort.sum() or 1.0))) / 2
        self._terms: dict[tuple[str | None, str], _Term] = {}

    def groupings(
        self,
        formula: Formula,
        cases: Cases,
        variables: Mapping[str, Variable],
        where: Bools,
        *,
        link: str,
        owner: str | None,
        information: float,
    ) -> list[Grouping]:
        """``owner`` is None for a rate. ``information`` is what one record tells of it."""
        found = []
        for group in formula.groups:
            if (owner, group) not in self._terms:
                taken = any(group == other for _, other in self._terms)
                term = f"{owner}|{group}" if taken else group
                self._terms[owner, group] = self._add(
                    formula, term, variables[group], where, link, information
                )
            known = self._terms[owner, group]
            level = np.searchsorted(known.codes, cases.variables[group].values)
            found.append(Grouping(known.first, level))
        return found

    def _add(
        self,
        formula: Formula,
        term: str,
        variable: Variable,
        where: Bools,
        link: str,
        information: float,
    ) -> _Term:
        values = np.broadcast_to(variable.values[0, 0], where.shape)[where]
        codes, labels, level = levels_of(formula, term, values, variable)
        evidence = np.bincount(level, self._evidence[where]) * information * (1 - _LOST_INFORMATION)
        return _Term(self._parameters.random_effects(term, link, labels, evidence), codes)
