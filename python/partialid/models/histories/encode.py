"""Histories and their model as the engine takes them: ``Design`` in the Rust core."""

import json
from typing import Any

import numpy as np

from ...data.arrays import Ints
from ...errors import ModelError
from ...survey import Histories
from .bound import BoundHistories

SIDES = ("complete", "left", "right")
#: Distinct left histories times distinct right ones. Time and memory grow in proportion.
MOST_PAIRS = 4_000_000


def engine_order(histories: Histories) -> Ints:
    """The rows of the histories: complete, then left, then right."""
    return np.concatenate([np.flatnonzero(histories.side == side) for side in SIDES])


def _distinct(*columns: Any) -> tuple[Ints, Ints]:
    """The first of each distinct row of the columns, and the number of every row among those."""
    rows = np.ascontiguousarray(np.column_stack(columns))
    whole = rows.view(np.dtype((np.void, rows.itemsize * rows.shape[1]))).ravel()
    return np.unique(whole, return_index=True, return_inverse=True)[1:]


def _require_few_enough(histories: Histories, memberships: Ints) -> None:
    sides = histories.side == "left", histories.side == "right"
    lefts, rights = (len(_distinct(histories.codes[own], memberships[own])[0]) for own in sides)
    if lefts * rights > MOST_PAIRS:
        raise ModelError(
            f"{lefts:,} different left and {rights:,} different right histories make more than the "
            f"{MOST_PAIRS:,} pairs that this model holds. Use longer occasions, or fit separate "
            "areas or periods."
        )


def encode_histories(bound: BoundHistories, histories: Histories) -> str:
    """A *profile* decides an animal's chances. It is a class, or else a class with the
    particulars of one animal."""
    layout, count = bound.layout, len(bound.layout.classes)
    allowed, by_class = layout.allowed(), layout.sampled_by_class()
    kinds, memberships = _distinct(allowed, *bound.particulars())
    _require_few_enough(histories, memberships)
    kind, classes = np.nonzero(allowed[kinds])
    if bound.is_by_animal:
        animals, profiles = kinds[kind], np.arange(len(kind))
        own_class, sampled = classes, layout.sampled[animals]
    else:
        animals, profiles = np.zeros(count, dtype=np.intp), classes
        own_class, sampled = np.arange(count), by_class
    lists: list[list[dict[str, int]]] = [[] for _ in kinds]
    for number, member, profile in np.column_stack([kind, classes, profiles]).tolist():
        lists[number].append({"class": member, "profile": profile})

    chances = {}
    for name, chance in bound.chances.items():
        states = np.arange(chance.cells.numbers.shape[1])[None, :]
        # An animal with a profile of its own has one state, the occasion of its first capture.
        states = layout.firsts[animals, None] if bound.is_by_animal else states
        cells = chance.cells.of(own_class[:, None], states)
        applies = (cells >= 0) & (sampled[:, None] | (name == "phi"))
        lengths = np.append(1.0, layout.intervals) if name == "phi" else np.ones(1)
        chances[name] = chance.encode(animals[:, None, None], cells, applies, lengths)

    order, groups = engine_order(histories), layout.groups()
    records = [
        {
            "occasions": (seen := np.flatnonzero(histories.codes[row])).tolist(),
            "codes": histories.codes[row, seen].tolist(),
            "memberships": int(memberships[row]),
            "group": int(groups[row]),
        }
        for row in order
    ]
    design = {
        "histories": records,
        "sides": {side: int((histories.side == side).sum()) for side in SIDES},
        "memberships": lists,
        "classes": count,
        "first_share": bound.first_share,
        "sampled_occasions": by_class.sum(axis=1).tolist(),
        "marks": bound.marks.encode(),
        "p": chances.pop("p"),
        "population": {"survival" if bound.is_open else "closed": chances},
        "abundance": bound.abundance.encode(),
    }
    return json.dumps(design)
