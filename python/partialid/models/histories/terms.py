"""The terms that formulas over occasions can use, and the random effect ``h`` among them."""

import re
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from ...data.arrays import Floats, Ints
from ...errors import ModelError
from ..formula import Formula, Variable
from ..run import whole_number

_ADDED_H = re.compile(r"(?<=[~+])\s*h\s*(?=[-+]|$)")


def without_h(parameter: str, text: str) -> tuple[Formula, bool]:
    """The fixed part of a formula, and whether it has the individual random effect."""
    if "h" not in (whole := Formula(parameter, text)).variables:
        return whole, False
    fixed = text.strip()
    for term in reversed(list(_ADDED_H.finditer(fixed))):
        before, after = fixed[: term.start()], fixed[term.end() :]
        if before.count("(") == before.count(")"):
            fixed = (before[:-1] if before.endswith("+") else before + "1") + after
    formula = Formula(parameter, fixed)
    if "h" in formula.variables:
        raise whole.error(
            "h is a random intercept for each animal, so it can only be added, as in '~time + h'."
        )
    return formula, True


def parse_bins(name: str, bins: object, lowest: int) -> tuple[int, ...]:
    """The first value of each class."""
    if bins is None:
        return ()
    if isinstance(bins, str) or not isinstance(bins, Sequence | np.ndarray):
        raise ModelError(f"{name} must be a list of whole numbers, such as [1, 3], not {bins!r}.")
    starts = tuple(whole_number(f"Each of {name}", start, lowest, 10**6) for start in bins)
    if any(a >= b for a, b in pairwise(starts)):
        raise ModelError(f"{name} must rise: each number is the first value of a class.")
    return starts


def factor(values: Ints, starts: Sequence[int] = (), option: str = "") -> Variable:
    """A level for each whole number, or for each class that begins at one of ``starts``."""
    low, high = int(values.min()), int(values.max())
    if starts and starts[-1] > high:
        raise ModelError(
            f"{option} begins a class at {starts[-1]}, but with this many occasions the values "
            f"run only from {low} to {high}. Each number is the first value of a class."
        )
    firsts = [low, *(start for start in starts or range(high + 1) if start > low)]
    levels = [f"{a}" if b == a + 1 else f"{a}-{b - 1}" for a, b in pairwise(firsts)]
    levels.append(f"{firsts[-1]}+" if firsts[-1] < high else f"{firsts[-1]}")
    return Variable(np.searchsorted(firsts[1:], values, side="right").astype(float), tuple(levels))


def time_terms(occasion: Ints, times: Floats) -> dict[str, Variable]:
    """``time`` and the centred trend ``Time``, for occasions numbered from 0."""
    middle = (times[occasion.min()] + times[occasion.max()]) / 2
    return {"time": factor(occasion + 1), "Time": Variable(times[occasion] - middle)}
