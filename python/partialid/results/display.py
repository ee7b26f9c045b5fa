"""A fit as text for a terminal and as HTML for a notebook."""

from __future__ import annotations

from html import escape
from typing import TYPE_CHECKING

import polars as pl

from ..wording import printable

if TYPE_CHECKING:
    from .fit import Fit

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


def as_text(fit: Fit) -> str:
    aligned = [
        [
            (str.rjust if column[0] in _FORMATS else str.ljust)(cell, max(map(len, column)))
            for cell in column
        ]
        for column in _columns(fit.summary())
    ]
    lines = [f"{fit.model.label}: {run_size(fit)}, seed {fit.seed}", ""]
    lines += ["  ".join(row).rstrip() for row in zip(*aligned, strict=True)]
    remarks = [f"Note: {n}" for n in fit.notes] + [f"Warning: {w}" for w in fit.warnings]
    return printable("\n".join(lines + [""] * bool(remarks) + remarks))


def as_html(fit: Fit) -> str:
    columns = _columns(fit.summary())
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
    remarks = [("Warning", w) for w in fit.warnings] + [("Note", n) for n in fit.notes]
    return (
        f"<div><p><b>{escape(fit.model.label)}</b>: {run_size(fit)}, seed {fit.seed}</p>"
        f"<table><thead><tr>{rows[0]}</tr></thead><tbody>{body}</tbody></table>"
        + "".join(f"<p><b>{kind}:</b> {escape(text)}</p>" for kind, text in remarks)
        + "</div>"
    )
