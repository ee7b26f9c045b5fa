"""A titled list of facts, notes and problems, as text and as HTML."""

from __future__ import annotations

import html
from abc import ABC, abstractmethod

from partialid.data.problems import Report, wrap


def number(value: float) -> str:
    """Four significant figures, or all of the whole part, with thousands marked."""
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"


class Described(ABC):
    """Data that print themselves in a terminal and in a notebook."""

    @property
    @abstractmethod
    def notes(self) -> tuple[str, ...]: ...

    @abstractmethod
    def check(self) -> Report: ...

    @abstractmethod
    def facts(self) -> dict[str, str]:
        """The summary that printing shows, as labelled lines of text."""

    def _lines(self) -> dict[str, str]:
        report = self.check()
        verdict = "" if report.ok else "; cannot be fitted"
        hint = " (see .check())" if report.problems else ""
        return {**self.facts(), "Checks": report.tally() + verdict + hint}

    def __repr__(self) -> str:
        return self.describe()

    def describe(self, *, checks: bool = True) -> str:
        """The text that printing shows, with or without the tally of problems."""
        lines = self._lines() if checks else self.facts()
        facts = [f"  {label:<13}{text}" for label, text in lines.items()]
        notes = ["Notes", *(wrap(f"- {note}", "  ") for note in self.notes)] if self.notes else []
        return "\n".join([type(self).__name__, *facts, *notes])

    def _repr_html_(self) -> str:
        left = 'style="text-align:left"'
        rows = "".join(
            f"<tr><th {left}>{html.escape(label)}</th><td {left}>{html.escape(text)}</td></tr>"
            for label, text in self._lines().items()
        )
        notes = "".join(f"<li>{html.escape(note)}</li>" for note in self.notes)
        title = type(self).__name__
        return (
            f"<div><b>{title}</b><table>{rows}</table>{f'<ul>{notes}</ul>' if notes else ''}</div>"
        )
