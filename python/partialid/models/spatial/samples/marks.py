"""What a mark-resight model makes of a survey's marks, and how the engine is told of them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from partialid.data.arrays import Floats, Ints
from partialid.data.session import Session

from ...parameters import Predictor
from ..bound import BoundSession
from ..encode import by_owner, named_rows

#: The kinds of sample. The last three are the statuses of an unidentified one.
KINDS = ("identified", "marked", "unmarked", "unknown")
IDENTIFIED, MARKED, UNMARKED, UNKNOWN = range(4)
#: The places among the rates, after ``lambda0``.
THETA, MARK_SEEN, THETA_UNMARKED, P_MARKING = range(1, 5)


def sample_kinds(records: pl.DataFrame) -> Ints:
    """Each detection's place in ``KINDS``."""
    status = records.get_column("status", default=pl.repeat("unknown", len(records), eager=True))
    kinds = np.zeros(len(records), np.intp)
    for kind in (MARKED, UNMARKED, UNKNOWN):
        kinds[((status == KINDS[kind]) & records["individual"].is_null()).to_numpy()] = kind
    return kinds


def p_marking(part: BoundSession) -> Predictor:
    """By group."""
    return part.by_group(part.rates[P_MARKING])


@dataclass(frozen=True)
class Wears:
    """Who wore a mark when, in one session."""

    #: By pattern and period, the share of the time. The first two patterns are never and always.
    shares: Floats
    #: Each history's pattern, and each occasion's period.
    pattern: Ints
    period: Ints

    @classmethod
    def of(cls, session: Session) -> Wears:
        ends = np.repeat([[0.0], [1.0]], session.n_occasions, axis=1)
        distinct, pattern = np.unique(np.vstack([ends, session.worn]), axis=0, return_inverse=True)
        # An animal on the roster counts as marked even if it never wore its mark.
        shares, period = np.unique(np.vstack([ends, distinct]), axis=1, return_inverse=True)
        pattern = pattern.ravel()[2:] + 2
        return cls(shares, np.where(pattern == len(distinct) + 1, 1, pattern), period.ravel())


def add_marks(fields: dict[str, Any], part: BoundSession, wears: Wears) -> None:
    """Completes the engine's ``Session``."""
    fields["wears"] = wears.shares.tolist()
    for history, pattern in zip(fields["histories"], wears.pattern.tolist(), strict=True):
        history["wear"] = pattern
    if part.marks.kind == "captured" and (marking := part.session.marking) is not None:
        fields["traps"] = named_rows(at=marking.xy, days=marking.effort.sum(axis=1))
        animal, trap = np.nonzero(marking.counts)
        captures = named_rows(trap=trap, count=marking.counts[animal, trap])
        by_history = by_owner(captures, animal, len(wears.pattern))
        for history, own in zip(fields["histories"], by_history, strict=True):
            history["captures"] = own
