"""A fit as text for a terminal and as HTML for a notebook."""

from __future__ import annotations

from html import escape
from typing import TYPE_CHECKING, Any

import polars as pl

from ..errors import on_command_line
from ..wording import printable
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


class Whole(pl.DataFrame):
    """A short table that prints all its rows and columns."""

    @staticmethod
    def _settings() -> pl.Config:
        return pl.Config(
            tbl_rows=-1, tbl_cols=-1, fmt_str_lengths=60, tbl_width_chars=150, float_precision=3
        )

    def __str__(self) -> str:
        with self._settings():
            return printable(super().__str__())

    def _repr_html_(self, **options: Any) -> str:
        with self._settings():
            return super()._repr_html_(**options)


def as_text(fit: Fit) -> str:
    aligned = [
        [
            (str.rjust if column[0] in _FORMATS else str.ljust)(cell, max(map(len, column)))
            for cell in column
        ]
        for column in _columns(_shown(fit))
    ]
    lines = [f"{fit.model.label}: {run_size(fit)}, seed {fit.seed}", ""]
    lines += ["  ".join(row).rstrip() for row in zip(*aligned, strict=True)]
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
