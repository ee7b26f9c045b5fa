"""Random intercepts of a spatial model, such as ``(1 | station)``."""

from collections.abc import Mapping

import numpy as np

from partialid.models.spatial.stack import Stack

from ...data.arrays import Bools, Floats, Ints
from ..formula import Formula, Variable
from ..parameters import POSITIVE, Family, Grouping, Parameters

#: Not knowing where the animals live costs a level about this share of what its records tell.
_LOST_INFORMATION = 0.3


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

    def __init__(
        self, parameters: Parameters, variables: dict[str, Variable], stack: Stack
    ) -> None:
        self._parameters, self._variables = parameters, variables
        records, effort = stack.records, stack.effort + stack.paired_effort
        # A level that happened to get no records still has its effort's worth of information.
        self._evidence = (records + effort * (records.sum() / (effort.sum() or 1.0))) / 2
        #: Each term's first place, and the values of its variable that are levels, in rising order.
        self._terms: dict[tuple[str | None, str], tuple[int, Floats]] = {}

    def groupings(
        self,
        formula: Formula,
        family: Family,
        cases: Mapping[str, Variable],
        where: Bools,
        *,
        is_rate: bool,
    ) -> list[Grouping]:
        owner, found = None if is_rate else family.name, []
        # What one record tells of the quantity.
        information = 1.0 if is_rate or family.scale is POSITIVE else 0.2
        for group in formula.groups:
            if (owner, group) not in self._terms:
                taken = any(group == other for _, other in self._terms)
                term, variable = f"{owner}|{group}" if taken else group, self._variables[group]
                values = np.broadcast_to(variable.values[0, 0], where.shape)[where]
                codes, labels, level = levels_of(formula, term, values, variable)
                totals = np.bincount(level, self._evidence[where]).astype(float)
                evidence = totals * information * (1 - _LOST_INFORMATION)
                first = self._parameters.random_effects(term, family.scale.link, labels, evidence)
                self._terms[owner, group] = first, codes
            first, codes = self._terms[owner, group]
            found.append(Grouping(first, np.searchsorted(codes, cases[group].values)))
        return found
