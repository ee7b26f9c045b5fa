"""What a number of one session is called."""

from __future__ import annotations

from ..parameters import split_name

DENSITY_UNIT = "per 100 km²"


def in_session(name: str, session: str | None) -> str:
    """``N`` becomes ``N[2019]``, and ``N[F]`` becomes ``N[2019:F]``. None is the only session."""
    if session is None:
        return name
    family, label = split_name(name)
    return f"{family}[{session}{':' * bool(label)}{label}]"
