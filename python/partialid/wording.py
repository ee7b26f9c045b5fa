"""How numbers, lists and options are written in every message and page."""

import codecs
import difflib
import json
import math
import re
import shlex
import sys
import textwrap
import unicodedata
from collections.abc import Container, Iterable, Mapping, Sequence
from contextvars import ContextVar

#: The command sets this, so that advice is written in flags.
on_command_line = ContextVar("on_command_line", default=False)
_FLAGS = {"priors": "prior"}
# A command takes the options of the model and of the reading, and both have `traits`.
_READING_FLAGS = {"traits": "trait_columns"}
_BARE = re.compile(r"[\w.:=/+-][\w.,:=/#+-]*")  # What needs no quotation marks in any shell.
_QUOTED_FLAG = re.compile(r"""--[\w-]+ ("[^"]*"|'[^']*')+""")
#: The name of an error handler for encodings that lack a character: km² becomes km2.
NEAREST_LETTERS = "partialid.nearest"


def _nearest(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    letter = error.object[error.start]
    plain = unicodedata.normalize("NFKD", letter).encode("ascii", "ignore")
    return (plain or letter.encode("ascii", "backslashreplace")).decode(), error.start + 1


codecs.register_error(NEAREST_LETTERS, _nearest)


def printable(text: str) -> str:
    """The text in the characters that ``print`` can write here."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return text.encode(encoding, NEAREST_LETTERS).decode(encoding)


def figure(value: float | None, digits: int = 3) -> str:
    """Significant figures without exponents where they can be avoided; whole numbers as such."""
    if value is None or not math.isfinite(value):
        return "" if value is None else str(value)
    if value and not 1e-6 <= abs(value) < 1e12:
        return f"{value:.{digits - 1}e}"
    if value == round(value):
        return f"{value + 0:,.0f}"
    magnitude = math.floor(math.log10(abs(float(f"{value:.{digits}g}"))))
    return f"{value:,.{max(digits - 1 - magnitude, 0)}f}"


def number(value: float) -> str:
    """A measurement: four significant figures, or all of the whole part."""
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"


def percent(probability: float) -> str:
    """Never 0% or 100%, which a sample of draws cannot show."""
    return "<1%" if probability < 0.005 else ">99%" if probability > 0.995 else f"{probability:.0%}"


def listed(items: Sequence[str], most: int | None = None) -> str:
    if most is not None and len(items) > most:
        return f"{', '.join(items[:most])} and {len(items) - most} more"
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def quoted(values: Iterable[object], most: int = 10) -> str:
    """The first few distinct values in quotes, and how many more there are."""
    distinct = list(dict.fromkeys(str(value) for value in values))
    shown = ", ".join(repr(v if len(v) <= 60 else v[:57] + "...") for v in distinct[:most])
    return shown + (f" and {len(distinct) - most:,} more" if len(distinct) > most else "")


def duration(days: float) -> str:
    amount, unit = (figure(days), "day") if days >= 1 else (figure(24 * days), "hour")
    return f"{amount} {unit}" if amount == "1" else f"{amount} {unit}s"


def counted(n: int, noun: str, plural: str | None = None) -> str:
    """A number with its noun: "1 record", "2,000 records"."""
    return f"{n:,} {noun if n == 1 else plural or noun + 's'}"


def plural(noun: str, n: int) -> str:
    return noun if n == 1 else f"{noun}s"


def in_sessions(names: Sequence[str]) -> str:
    """Such as " in sessions A and B"; nothing for the only session, which has no name."""
    return f" in {plural('session', len(names))} {listed(names, 6)}" if any(names) else ""


def aligned(columns: Mapping[str, Sequence[str]], numeric: Container[str]) -> str:
    """A table with no row or column left out. Its ``numeric`` columns are set to the right."""
    padded = []
    for name, cells in columns.items():
        width, pad = max(map(len, [name, *cells])), str.rjust if name in numeric else str.ljust
        padded.append([pad(cell, width) for cell in [name, *cells]])
    return "\n".join("  ".join(row).rstrip() for row in zip(*padded, strict=True))


def with_remarks(text: str, notes: Iterable[str], warnings: Iterable[str]) -> str:
    """A printed result, with its notes and warnings below it."""
    remarks = [f"Note: {note}" for note in notes] + [f"Warning: {each}" for each in warnings]
    return "\n".join([text, "", *remarks]) if remarks else text


def wrap(text: str, indent: str = "", later: str | None = None) -> str:
    """A sentence folded for a terminal, with paths and options left whole."""
    whole = _QUOTED_FLAG.sub(lambda found: found[0].replace(" ", "\0"), text)
    return textwrap.fill(
        whole,
        width=100,
        initial_indent=indent,
        subsequent_indent=indent + "  " if later is None else later,
        break_long_words=False,
        break_on_hyphens=False,
    ).replace("\0", " ")


def suggest(name: str, choices: Iterable[str]) -> str:
    """A sentence that offers the nearest valid name and lists the valid ones."""
    valid = list(choices)
    folded = {choice.casefold(): choice for choice in valid}
    nearest = difflib.get_close_matches(name.casefold(), folded, n=1)
    hint = f"Did you mean {folded[nearest[0]]!r}? " if nearest else ""
    shown = ", ".join(valid[:20]) + (", ..." if len(valid) > 20 else "")
    return f"{hint}Choose from: {shown or '(none)'}."


def flag(name: str) -> str:
    return "--" + _FLAGS.get(name, name).replace("_", "-")


def reading_flag(name: str) -> str:
    return flag(_READING_FLAGS.get(name, name))


def _in_shell(text: str) -> str:
    if _BARE.fullmatch(text):
        return text
    # Double quotes are the ones that every shell takes, the Windows prompt included.
    return shlex.quote(text) if re.search(r'["`$!]|\\(\\|$)', text) else f'"{text}"'


def _escaped(key: object) -> str:
    """A name in KEY=VALUE, whose own = and : must not end it."""
    return re.sub("[=:]", r"\\\g<0>", str(key))


def _flag_values(value: object) -> list[str]:
    """What follows each repeat of a reading's flag: VALUE, KEY=VALUE, or COLUMN:OLD=NEW."""
    if isinstance(value, dict):
        return [
            f"{_escaped(key)}{':' if isinstance(part, dict) else '='}{text}"
            for key, part in value.items()
            for text in _flag_values(part)
        ]
    if value is False:
        return ["off"]
    parts = value if isinstance(value, list) else [value]
    return ["" if part is None else str(part) for part in parts]


def _in_python(value: object) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_in_python(k)}: {_in_python(v)}" for k, v in value.items()) + "}"
    return json.dumps(value, ensure_ascii=False) if isinstance(value, str | list) else str(value)


def option(name: str, value: object = None) -> str:
    """An option of the readers in Python and as a flag, since the data's notes serve both."""
    if value is None:
        return f"{name}= ({reading_flag(name)})"
    if value is True:
        return f"{name}=True ({reading_flag(name)})"
    flags = " ".join(f"{reading_flag(name)} {_in_shell(text)}" for text in _flag_values(value))
    return f"{name}={_in_python(value)} ({flags})"


def argument(name: str, value: object = ...) -> str:
    """An argument of a model or a fit as its caller would type it: ``draws=9`` or ``--draws 9``."""
    if not on_command_line.get():
        return name if value is ... else f"{name}={value!r}"
    if value is ...:
        return flag(name)
    if isinstance(value, Mapping):
        return " ".join(argument(name, f"{key}={each}") for key, each in value.items())
    if isinstance(value, bool):
        return f"{flag(name)} {'yes' if value else 'no'}"
    text = (",".join(map(str, value)) or "none") if isinstance(value, list | tuple) else str(value)
    return f"{flag(name)} {_in_shell(text)}"


def model_call(model: str, **arguments: object) -> str:
    """A model as the caller would ask for it: ``TwoFlank``, or ``--model two-flank``."""
    given = [argument(name, value) for name, value in arguments.items()]
    if on_command_line.get():
        name = re.sub("(?<=[a-z])(?=[A-Z])", "-", model).lower()
        return " ".join([argument("model", name), *given])
    return f"{model}({', '.join(given)})" if given else model
