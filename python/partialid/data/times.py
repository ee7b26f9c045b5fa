"""Moments and lengths of time in seconds, as options state them and messages show them."""

import re
from datetime import datetime, timedelta

from partialid.errors import DataError

DAY = 86_400.0
# A pause this long, in days, is taken as a sign of separate sessions.
SEASON_DAYS = 120
_EPOCH = datetime(1970, 1, 1)
_DURATION = re.compile(r"([0-9]{1,12}(?:\.[0-9]*)?|\.[0-9]+)\s*([a-z]+)")
_SECONDS = {
    name: seconds
    for names, seconds in (
        ("s sec secs second seconds", 1.0),
        ("m min mins minute minutes", 60.0),
        ("h hr hrs hour hours", 3600.0),
        ("d day days", DAY),
        ("w wk week weeks", 7 * DAY),
    )
    for name in names.split()
}


def show_time(seconds: float) -> str:
    moment = _EPOCH + timedelta(seconds=round(seconds))
    return str(moment.date() if seconds % DAY == 0 else moment)


def show_duration(seconds: float) -> str:
    units = (("day", DAY), ("hour", 3600), ("minute", 60), ("second", 1))
    name, size = next((unit for unit in units if seconds % unit[1] == 0 and seconds), units[-1])
    return f"{seconds / size:g} {name}{'' if seconds == size else 's'}"


def parse_duration(value: object, name: str) -> float:
    """Seconds in a timedelta, or in text such as "30min" and "7 days"."""
    if isinstance(value, timedelta) and value >= timedelta(0):
        return value.total_seconds()
    found = _DURATION.fullmatch(value.strip().lower()) if isinstance(value, str) else None
    if not found or found[2] not in _SECONDS:
        raise DataError(
            f"{name} is {value!r}, which is not a length of time. "
            'Give a number and a unit, such as "10s", "30min", "12h" or "7d".'
        )
    return float(found[1]) * _SECONDS[found[2]]
