"""How an option of the readers is declared, and how its value is checked."""

import operator
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from partialid.data.arrays import as_list
from partialid.data.times import parse_duration
from partialid.data.vocabulary import ROLES
from partialid.errors import DataError
from partialid.wording import option, suggest

_UNIT_NAMES = dict.fromkeys(("metre", "metres", "meter", "meters"), "m")
_UNIT_NAMES |= {f"kilo{name}": "km" for name in _UNIT_NAMES}


@dataclass(frozen=True)
class Declared:
    """All that Python, the command line and the account of a reading know of an option."""

    #: The group that decides which calls take it, and which changes to a survey undo it.
    about: str
    #: Its fixed values; or what its flag takes: "FILE", "A,B", "KEY=VALUE", or "NAME..." for a
    #: flag that is repeated. None if it has no flag.
    takes: tuple[str, ...] | str | type[int] | type[bool] | None
    help: str
    #: How it is told among the choices, unless the step that applies it says more.
    said: str | None
    #: The same for False, if that turns it off.
    said_when_off: str | None
    parse: Callable[[str, Any], Any] | None

    def parsed(self, name: str, value: Any) -> Any:
        if isinstance(self.takes, tuple):
            return _choice(name, value, self.takes)
        if isinstance(self.takes, str) and "=" in self.takes and not isinstance(value, Mapping):
            raise DataError(f"{name} must be a dict from names to values.")
        return self.parse(name, value) if self.parse else value

    def told(self, value: object) -> str | None:
        sentence = self.said_when_off if value is False and self.said_when_off else self.said
        return sentence.format(_told(value)) if sentence and "{" in sentence else sentence


def declare(
    about: str,
    takes: tuple[str, ...] | str | type[int] | type[bool] | None,
    help: str,
    said: str | None = None,
    *,
    off: str | None = None,
    parse: Callable[[str, Any], Any] | None = None,
    default: Any = None,
) -> Any:
    """A field of `Options`."""
    declared = Declared(about, takes, help, said, off, parse)
    return field(default=default, metadata={"declared": declared})


def _told(value: object) -> str:
    if isinstance(value, Mapping):
        return "; ".join(f"{key} = {_told(part) or 'none'}" for key, part in value.items())
    if isinstance(value, tuple | list):
        return ", ".join(map(_told, value))
    return "" if value is None else str(value)


def _choice(name: str, value: object, choices: Sequence[str]) -> str:
    """One of an option's fixed values, in any letter case."""
    text = str(value).strip().lower()
    text = _UNIT_NAMES.get(text, text)
    if text not in choices:
        raise DataError(f"{name} cannot be {value!r}. {suggest(text, choices)}")
    return text


def whole_number(name: str, value: Any, most: float = float("inf")) -> int:
    try:
        number = operator.index(value)
    except TypeError:
        number = 0
    if isinstance(value, bool) or not 1 <= number <= most:
        span = "above zero" if most == float("inf") else f"from 1 to {most}"
        raise DataError(f"{name} is {value!r}. Give a whole number {span}.")
    return number


def name_list(name: str, value: object) -> tuple[str, ...]:
    if isinstance(value, str):
        return (value,)
    if not isinstance(value, Sequence):
        raise DataError(f"{name} is {value!r}. Give a list of names.")
    return tuple(map(str, value))


def role_columns(name: str, columns: Mapping[str, Any]) -> dict[str, tuple[str, ...]]:
    """The names given for each role; none where it is declined."""
    for role in columns:
        if role not in ROLES:
            raise DataError(
                f"{name} maps a role to your column's name, and {role!r} is not a role. "
                + suggest(str(role), ROLES)
            )
    return {
        role: () if own is None else tuple(map(str, as_list(own))) for role, own in columns.items()
    }


def meanings(name: str, values: Mapping[str, Any]) -> Mapping[str, Any]:
    if not all(isinstance(own, Mapping) for own in values.values()):
        example = option(name, {"flank": {"port": "L"}})
        raise DataError(f"{name} must give a dict for each column, as in {example}.")
    return values


def time_unless_off(name: str, value: object) -> object:
    if value is not False:
        parse_duration(value, name)
    return value
