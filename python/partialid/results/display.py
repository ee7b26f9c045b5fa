"""A fit as text for a terminal and as HTML for a notebook."""

from collections.abc import Iterable
from html import escape

import polars as pl

from ..wording import aligned, counted, on_command_line, printable, with_remarks
from .families import foremost
from .fitted import Fitted
from .tables import FORMATS, MOST_ROWS, cells


def run_size(fit: Fitted) -> str:
    chains = fit.posterior.draws["chain"].n_unique()
    each = len(fit.posterior.draws) // chains
    return f"{counted(chains, 'chain')} of {each:,} draws"


def _columns(fit: Fitted) -> dict[str, list[str]]:
    names = foremost(fit._main_parameters, fit.posterior.index, MOST_ROWS)
    shown = fit.summary().filter(pl.col("parameter").is_in(names))
    return {name: cells(shown[name]) for name in ("parameter", *FORMATS, "unit")}


def _notes(fit: Fitted) -> list[str]:
    where = "{}.csv, which --out writes" if on_command_line.get() else "fit.{}()"
    notes = []
    if (total := len(fit._main_parameters)) > MOST_ROWS:
        notes.append(
            f"These are {MOST_ROWS} of the {total:,} parameters in {where.format('summary')}."
        )
    if count := len(fit.posterior.effects):
        notes.append(f"The {count:,} random effects are in {where.format('effects')}.")
    return [*notes, *fit.data.choices, *fit.posterior.notes, *fit.posterior.accepted]


def as_text(fit: Fitted) -> str:
    heading = f"{fit.model.label}: {run_size(fit)}, seed {fit.seed}"
    text = f"{heading}\n\n{aligned(_columns(fit), FORMATS)}"
    return printable(with_remarks(text, _notes(fit), fit.warnings))


def _html_row(tag: str, row: Iterable[str], sides: list[str]) -> str:
    texts = zip(map(escape, row), sides, strict=True)
    return "".join(f'<{tag} style="text-align:{side}">{text}</{tag}>' for text, side in texts)


def as_html(fit: Fitted) -> str:
    columns = _columns(fit)
    sides = ["right" if name in FORMATS else "left" for name in columns]
    head, rows = _html_row("th", columns, sides), zip(*columns.values(), strict=True)
    body = "".join(f"<tr>{_html_row('td', row, sides)}</tr>" for row in rows)
    remarks = [("Warning", w) for w in fit.warnings] + [("Note", n) for n in _notes(fit)]
    below = "".join(f"<p><b>{kind}:</b> {escape(text)}</p>" for kind, text in remarks)
    return (
        f"<div><p><b>{escape(fit.model.label)}</b>: {run_size(fit)}, seed {fit.seed}</p>"
        f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>{below}</div>"
    )
