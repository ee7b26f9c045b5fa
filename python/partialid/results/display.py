"""A fit as text for a terminal and as HTML for a notebook."""

from __future__ import annotations

from collections.abc import Container
from html import escape
from typing import TYPE_CHECKING, Any

import polars as pl

from ..wording import on_command_line, printable
from . import effects
from .families import foremost

if TYPE_CHECKING:
    from .fit import Fit

_MOST_ROWS = 100
_FORMATS = dict.fromkeys(("mean", "sd", "median", "lower", "upper", "mode"), ".4g")
_FORMATS |= {"ess_bulk": ".0f", "r_hat": ".3f"}


def run_size(fit: Fit) -> str:
    chains = fit.posterior.draws["chain"].n_unique()
    each = len(fit.posterior.draws) // chains
    return f"{chains} chain{'s' * (chains > 1)} of {each:,} draws"


def _cell(value: float | None, spec: str) -> str:
    if value is None:
        return ""
    return format(value, ".0f" if 9999 < abs(value) < 1e9 else spec)


def _columns(summary: pl.DataFrame) -> list[list[str]]:
    """Each column's heading, then its cells."""
    numbers = [[name, *(_cell(x, spec) for x in summary[name])] for name, spec in _FORMATS.items()]
    return [["parameter", *summary["parameter"]], *numbers, ["unit", *summary["unit"]]]


def _shown(fit: Fit) -> pl.DataFrame:
    names = foremost(fit._main_parameters, _MOST_ROWS)
    return fit.summary().filter(pl.col("parameter").is_in(names))


def _notes(fit: Fit) -> list[str]:
    where = "{}.csv, which --out writes" if on_command_line.get() else "fit.{}()"
    notes = []
    if (total := len(fit._main_parameters)) > _MOST_ROWS:
        notes.append(
            f"These are {_MOST_ROWS} of the {total:,} parameters in {where.format('summary')}."
        )
    if count := len(effects.labels(fit.posterior)):
        notes.append(f"The {count:,} random effects are in {where.format('effects')}.")
    return [*notes, *fit.notes]


def _aligned(columns: list[list[str]], numeric: Container[str]) -> list[str]:
    """The lines of a table, from each column's heading and cells."""
    padded = [
        [(str.rjust if column[0] in numeric else str.ljust)(cell, width) for cell in column]
        for column in columns
        for width in [max(map(len, column))]
    ]
    return ["  ".join(row).rstrip() for row in zip(*padded, strict=True)]


class Whole(pl.DataFrame):
    """A short table that prints all its rows and columns, where Polars would hide the middle."""

    def __str__(self) -> str:
        if len(self) > _MOST_ROWS or not self.width:
            return printable(super().__str__())
        columns = [
            [column.name, *(_cell(x, spec) if column.dtype.is_float() else str(x) for x in column)]
            for column in self
            for spec in [_FORMATS.get(column.name, ".4g")]
        ]
        numeric = [column.name for column in self if column.dtype.is_numeric()]
        return printable("\n".join(_aligned(columns, numeric)))

    def _repr_html_(self, **options: Any) -> str:
        with pl.Config(tbl_rows=_MOST_ROWS, tbl_cols=-1, fmt_str_lengths=60):
            return super()._repr_html_(**options)


def as_text(fit: Fit) -> str:
    lines = [f"{fit.model.label}: {run_size(fit)}, seed {fit.seed}", ""]
    lines += _aligned(_columns(_shown(fit)), _FORMATS)
    remarks = [f"Note: {n}" for n in _notes(fit)] + [f"Warning: {w}" for w in fit.warnings]
    return printable("\n".join(lines + [""] * bool(remarks) + remarks))


def as_html(fit: Fit) -> str:
    columns = _columns(_shown(fit))
    sides = ["right" if column[0] in _FORMATS else "left" for column in columns]
    rows = [
        "".join(
            f'<{tag} style="text-align:{side}">{escape(cell)}</{tag}>'
            for cell, side in zip(row, sides, strict=True)
        )
        for number, row in enumerate(zip(*columns, strict=True))
        for tag in ["td" if number else "th"]
    ]
    body = "".join(f"<tr>{row}</tr>" for row in rows[1:])
    remarks = [("Warning", w) for w in fit.warnings] + [("Note", n) for n in _notes(fit)]
    return (
        f"<div><p><b>{escape(fit.model.label)}</b>: {run_size(fit)}, seed {fit.seed}</p>"
        f"<table><thead><tr>{rows[0]}</tr></thead><tbody>{body}</tbody></table>"
        + "".join(f"<p><b>{kind}:</b> {escape(text)}</p>" for kind, text in remarks)
        + "</div>"
    )
