"""A titled list of facts, notes and problems, as text and as HTML."""

import html
import os
from abc import ABC, abstractmethod
from itertools import groupby
from pathlib import Path

import polars as pl

from partialid.data.account import Account
from partialid.data.report import Report
from partialid.errors import DataError
from partialid.survey.recipe import Recipe
from partialid.wording import printable, wrap


class Described(ABC):
    """Data that print themselves in a terminal and in a notebook."""

    #: How they were read, unless they have been changed since.
    _recipe: Recipe | None = None

    @property
    @abstractmethod
    def _account(self) -> Account: ...

    @property
    def notes(self) -> tuple[str, ...]:
        """What was merged, inferred, chosen or left out in reading."""
        return tuple(str(note) for note in self._account.notes if not note.is_problem)

    @property
    def choices(self) -> tuple[str, ...]:
        """The notes that tell of an option or an inference that changed what a model sees."""
        return tuple(map(str, self._account.choices.notes))

    @property
    def accepted(self) -> tuple[str, ...]:
        """The codes of the errors and warnings that count as notes, here and in a fit."""
        return self._account.accepted

    @property
    def sources(self) -> tuple[Path, ...]:
        """The resolved path of every file that the data came from; in a saved fit, its name."""
        return self._account.sources

    @property
    def ledger(self) -> pl.DataFrame:
        """A row for each file, sheet and column: file, table, column, use and detail."""
        return self._account.ledger()

    def ledger_lines(self) -> list[tuple[str, str, str]]:
        """The ledger in brief, as (file, use, text), with runs of occasion columns folded."""
        return self._account.lines()

    def describe_ledger(self) -> str:
        """The ledger as the table that `partialid check` prints."""
        lines = ["Files and columns"]
        for file, rows in groupby(self.ledger_lines(), lambda line: line[0]):
            (_, use, text), *columns = rows
            lines.append(
                f"  {file}: {text if use == 'table' else ', '.join(filter(None, (use, text)))}"
            )
            lines += [wrap(text, f"    {use:<11}", " " * 15) for _, use, text in columns]
        return "\n".join(lines)

    def save_recipe(self, path: str | os.PathLike[str]) -> Path:
        """Write how the data were read to a file, or to partialid.toml in a folder.

        The readers use the one in the data's own folder. What it states counts as confirmed.
        """
        if self._recipe is None:
            raise DataError(
                "A recipe tells how files were read, and these data were made or changed since. "
                "Save it from the data as read_survey or read_histories gave them."
            )
        self.check().raise_errors()
        return self._recipe.save(path, self._account.notes)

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
        return printable(self.describe())

    def describe(self, *, checks: bool = True) -> str:
        """The text that printing shows, with or without the tally of problems."""
        lines = self._lines() if checks else self.facts()
        width = max(13, *(len(label) + 1 for label in lines))
        facts = [f"  {label:<{width}}{text}" for label, text in lines.items()]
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
