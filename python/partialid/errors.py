"""The errors and warnings that the package raises."""

from __future__ import annotations

from collections.abc import Iterable

from .wording import listed

#: The exit status that shells expect after Ctrl-C.
INTERRUPTED = 130


class PartialIdError(ValueError):
    """Base of every error that a user can put right. Its message says how."""


class DataError(PartialIdError):
    """The data cannot be read, or contradict themselves."""


class ModelError(PartialIdError):
    """The model is badly specified, or cannot be fitted to these data."""


class PartialIdWarning(UserWarning):
    """The result stands, but read this before relying on it."""


class SparseDataWarning(PartialIdWarning):
    """Some simulated data sets had no spatial recaptures."""


class Concern(str):
    """A warning about one parameter, whose name takes the place of ``{}`` in ``wording``."""

    __slots__ = ("parameter", "wording")
    parameter: str
    wording: str

    @classmethod
    def about(cls, parameter: str, wording: str) -> Concern:
        concern = cls(wording.replace("{}", parameter))
        concern.parameter, concern.wording = parameter, wording
        return concern


def merged(warnings: Iterable[str]) -> tuple[str, ...]:
    """Each warning once. Concerns with one wording become one that lists their parameters."""
    found: dict[str, dict[str, None]] = {}
    for each in warnings:
        if isinstance(each, Concern):
            found.setdefault(each.wording, {})[each.parameter] = None
        else:
            found.setdefault(each, {})
    return tuple(
        wording.replace("{}", listed(list(names), 12)) if names else wording
        for wording, names in found.items()
    )
