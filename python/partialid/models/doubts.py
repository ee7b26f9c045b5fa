"""Doubts about a model's assumptions: each stops a fit or is warned of, unless it is accepted."""

from __future__ import annotations

from collections.abc import Collection, Iterable
from dataclasses import dataclass

from ..data.report import Report
from ..errors import ModelError
from ..wording import argument


@dataclass(frozen=True)
class Doubt:
    #: One of ``data.codes``, and of its ``STOPS`` if it can stop.
    code: str
    cause: str
    remedy: str
    #: Whether the evidence is plain enough to stop the fit.
    stops: bool


@dataclass(frozen=True)
class Findings:
    """What the checks of the data and the model have to say of a fit that goes on."""

    warnings: tuple[str, ...] = ()
    #: The errors and warnings that the user accepted.
    accepted: tuple[str, ...] = ()

    def __add__(self, later: Findings) -> Findings:
        return Findings(self.warnings + later.warnings, self.accepted + later.accepted)

    @classmethod
    def of_report(cls, report: Report) -> Findings:
        return cls(report.warnings, report.accepted)

    @classmethod
    def of_doubts(cls, doubts: Iterable[Doubt], accepted: Collection[str]) -> Findings:
        """Raises the first doubt that stops the fit."""
        warnings, notes = [], []
        for doubt in doubts:
            said = f"{doubt.cause} {doubt.remedy}"
            if doubt.code in accepted:
                notes.append(f"{doubt.cause} This was accepted ({doubt.code}).")
            elif doubt.stops:
                way_on = argument("accept", [doubt.code])
                raise ModelError(f"{said} To go on regardless, read the data with {way_on}.")
            else:
                warnings.append(f"{said} [{doubt.code}]")
        return cls(tuple(warnings), tuple(notes))


def improper(code: str, said: str) -> ModelError:
    """The error for a posterior that the data cannot limit, which no one can accept."""
    return ModelError(f"{said} [{code}]")
