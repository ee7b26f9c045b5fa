"""The errors and warnings that the package raises, and the wording of their advice."""

from __future__ import annotations

import difflib
import re
from collections.abc import Iterable, Mapping
from contextvars import ContextVar

from .wording import listed

#: The command sets this, so that advice is written in flags.
on_command_line = ContextVar("on_command_line", default=False)


class PartialIdError(ValueError):
    """Base of every error that a user can put right. Its message says how."""


class DataError(PartialIdError):
    """The data cannot be read, or contradict themselves."""


class ModelError(PartialIdError):
    """The model is badly specified, or cannot be fitted to these data."""


class PartialIdWarning(UserWarning):
    """The result stands, but read this before relying on it."""


def suggest(name: str, choices: Iterable[str]) -> str:
    """A sentence that offers the nearest valid name and lists the valid ones."""
    valid = list(choices)
    folded = {choice.casefold(): choice for choice in valid}
    nearest = difflib.get_close_matches(name.casefold(), folded, n=1)
    hint = f"Did you mean {folded[nearest[0]]!r}? " if nearest else ""
    listed = ", ".join(valid[:20]) + (", ..." if len(valid) > 20 else "")
    return f"{hint}Choose from: {listed or '(none)'}."


def flag(name: str) -> str:
    return "--" + {"priors": "prior"}.get(name, name).replace("_", "-")


def option(name: str, value: object = ...) -> str:
    """An option as the caller would type it: ``traits=['sex']``, or ``--traits sex``."""
    if not on_command_line.get():
        return name if value is ... else f"{name}={value!r}"
    if value is ...:
        return flag(name)
    if isinstance(value, Mapping):
        return " ".join(option(name, f"{key}={each}") for key, each in value.items())
    if isinstance(value, bool):
        return f"{flag(name)} {'yes' if value else 'no'}"
    text = (",".join(map(str, value)) or "none") if isinstance(value, list | tuple) else str(value)
    if not re.fullmatch(r"[\w.,-]+", text):
        # Double quotes are the ones that every shell takes, the Windows prompt included.
        text = f"'{text}'" if re.search(r'["`$]', text) else f'"{text}"'
    return f"{flag(name)} {text}"


def model_call(model: str, **options: object) -> str:
    """A model as the caller would ask for it: ``TwoFlank``, or ``--model two-flank``."""
    given = [option(name, value) for name, value in options.items()]
    if on_command_line.get():
        return " ".join(
            [option("model", re.sub("(?<=[a-z])(?=[A-Z])", "-", model).lower()), *given]
        )
    return f"{model}({', '.join(given)})" if given else model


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
