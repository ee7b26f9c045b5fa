"""What a mark-resight model makes of a survey's marks, and how the engine is told of them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ...survey import Survey
from ..parameters import Floats, Predictor
from ..spatial.encode import by_owner, named_rows
from ..spatial.structure import Structure

if TYPE_CHECKING:
    from .resight import MarkResight

Indices = NDArray[np.intp]

#: The kinds of sample. The last three are the statuses of an unidentified one.
KINDS = ("identified", "marked", "unmarked", "unknown")
IDENTIFIED, MARKED, UNMARKED, UNKNOWN = range(4)
#: The places among a structure's rates, after ``lambda0``.
THETA, MARK_SEEN, THETA_UNMARKED, P_MARKING = range(1, 5)


def sample_kinds(survey: Survey) -> Indices:
    """Each record's place in ``KINDS``."""
    records = survey.detections
    status = records.get_column("status", default=pl.repeat("unknown", len(records), eager=True))
    kinds = np.zeros(len(records), np.intp)
    for kind in (MARKED, UNMARKED, UNKNOWN):
        kinds[((status == KINDS[kind]) & records["individual"].is_null()).to_numpy()] = kind
    return kinds


class MarkStructure(Structure):
    """``marks`` is "known", "natural" or "captured". ``counts`` has the samples of each kind, and
    a kind with none is impossible."""

    def __init__(
        self,
        model: MarkResight,
        survey: Survey,
        levels: Mapping[str, Sequence[str]] | None,
        marks: str,
        counts: Sequence[int],
    ) -> None:
        self.marks, self.counts = marks, counts
        #: The place of ``share_marked`` among the values, if marks are natural.
        self.share_marked: int | None = None
        super().__init__(model, survey, levels)

    @property
    def p_marking(self) -> Predictor:
        """Of one session, by group."""
        return self.by_group(self.rates[P_MARKING])


@dataclass(frozen=True)
class Wears:
    """Who wore a mark when, in one session."""

    #: By pattern and period, the share of the time. The first two patterns are never and always.
    shares: Floats
    #: Each history's pattern, and each occasion's period.
    pattern: Indices
    period: Indices

    @classmethod
    def of(cls, survey: Survey) -> Wears:
        ends = np.repeat([[0.0], [1.0]], survey.n_occasions, axis=1)
        distinct, pattern = np.unique(np.vstack([ends, survey.worn]), axis=0, return_inverse=True)
        # An animal on the roster counts as marked even if it never wore its mark.
        shares, period = np.unique(np.vstack([ends, distinct]), axis=1, return_inverse=True)
        pattern = pattern.ravel()[2:] + 2
        return cls(shares, np.where(pattern == len(distinct) + 1, 1, pattern), period.ravel())


def add_marks(fields: dict[str, Any], part: MarkStructure, wears: Wears) -> None:
    """Completes the engine's ``Session``."""
    fields["wears"] = wears.shares.tolist()
    for history, pattern in zip(fields["histories"], wears.pattern.tolist(), strict=True):
        history["wear"] = pattern
    if part.marks == "captured" and (marking := part.survey.marking) is not None:
        fields["traps"] = named_rows(at=marking.xy, days=marking.effort.sum(axis=1))
        animal, trap = np.nonzero(marking.counts)
        captures = named_rows(trap=trap, count=marking.counts[animal, trap])
        by_history = by_owner(captures, animal, len(wears.pattern))
        for history, own in zip(fields["histories"], by_history, strict=True):
            history["captures"] = own
