"""The ``fit`` command."""

from __future__ import annotations

import warnings
from pathlib import Path
from typing import Any

import click

from ..__main__ import INTERRUPTED
from ..errors import PartialIdWarning
from ..models import MODELS, Model
from ..results import Fit
from ..results.files import data_files
from .data import data_options, load_data
from .models import MODEL_OPTIONS, build_model, model_options, usual_model
from .results import check_output, save_in, write_beside


def fit_and_show(
    model: Model, data: Any, out: str | None, **options: Any
) -> tuple[Fit, Path | None]:
    """The fit is saved first, so that nothing that follows can lose it."""
    with warnings.catch_warnings():
        # They are printed with the fit.
        warnings.simplefilter("ignore", PartialIdWarning)
        result = model.fit(data, **options)
    try:
        return result, None if out is None else save_in(result, out)
    finally:
        click.echo(result)


def write_and_list(result: Fit, saved: Path, *, report: bool) -> None:
    written = write_beside(result, saved, report=report)
    click.echo(f"\nWrote {', '.join(path.name for path in written)} in {saved.parent}")


@click.command()
@click.argument("path")
@click.option("--out", metavar="FOLDER", help="Where to write the results.")
@click.option("--overwrite", is_flag=True, help="Replace earlier results in that folder.")
@click.option("--report/--no-report", default=True, help="Also write the report and the maps.")
@model_options
@click.option("--seed", type=int, help="The same seed gives the same draws.")
@click.option("--chains", type=int, default=4, show_default=True, help="The number of chains.")
@click.option("--draws", type=int, default=2500, show_default=True, help="Draws in each chain.")
@click.option("--threads", type=int, help="By default, all cores.")
@click.option("--progress/--no-progress", default=None, help="By default, on long runs only.")
@data_options
def fit(
    path: str,
    out: str | None,
    overwrite: bool,
    report: bool,
    model: str | None,
    prior: tuple[str, ...],
    **options: Any,
) -> None:
    """Fit a model to the data at PATH and print the estimates.

    PATH is a folder, a workbook, or a file of records or histories.
    """
    for_model = {name: options.pop(name) for name in MODEL_OPTIONS}
    run = {name: options.pop(name) for name in ("seed", "chains", "draws", "threads", "progress")}
    without_places = model is not None and not MODELS[model].is_spatial
    data = load_data(path, as_histories=without_places, **options)
    if out is not None:
        check_output(out, overwrite, data_files(data))
    chosen = build_model(model or usual_model(data), prior, for_model)
    result, saved = fit_and_show(chosen, data, out, **run)
    if saved:
        write_and_list(result, saved, report=report and not result.partial)
    if result.partial:
        raise click.exceptions.Exit(INTERRUPTED)
