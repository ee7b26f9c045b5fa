"""Parameters by family, so that a few hundred levels do not bury the main estimates."""

from collections.abc import Iterable

from ..models.labels import Index
from ..wording import listed

MOST_PLOTTED = 24
#: A family with more members is set apart, or shown in part.
LARGE = 12


def by_family(names: Iterable[str], index: Index) -> dict[str, list[str]]:
    """The levels or terms of each family. A plain name, such as N beside N[F], stands alone."""
    families: dict[str, list[str]] = {}
    for name in names:
        label = index[name]
        families.setdefault(f"{label.family}[...]" if label.detail else name, []).append(name)
    return families


def foremost(names: Iterable[str], index: Index, most: int) -> list[str]:
    """Up to ``most`` names in their own order, taking turns among the families."""
    order = list(names)
    families = by_family(order, index).values()
    turn = {name: place for own in families for place, name in enumerate(own)}
    chosen = set(sorted(order, key=turn.__getitem__)[:most])
    return [name for name in order if name in chosen]


def in_brief(names: Iterable[str], index: Index) -> str:
    """Accounts for every name, giving a long family by its ends and its size."""
    parts = []
    for own in by_family(names, index).values():
        parts += own if len(own) <= 4 else [f"{own[0]} to {own[-1]} ({len(own)} in all)"]
    return listed(parts)
