"""Numbers and lists as a reader who is no statistician would have them written."""

from __future__ import annotations

import codecs
import math
import sys
import unicodedata
from collections.abc import Sequence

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


def percent(probability: float) -> str:
    """Never 0% or 100%, which a sample of draws cannot show."""
    return "<1%" if probability < 0.005 else ">99%" if probability > 0.995 else f"{probability:.0%}"


def listed(items: Sequence[str], most: int | None = None) -> str:
    if most is not None and len(items) > most:
        return f"{', '.join(items[:most])} and {len(items) - most} more"
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def duration(days: float) -> str:
    amount, unit = (figure(days), "day") if days >= 1 else (figure(24 * days), "hour")
    return f"{amount} {unit}{'s' * (amount != '1')}"


def counted(number: int, noun: str, plural: str | None = None) -> str:
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"
