"""The ``fit`` command."""

import warnings
from contextlib import suppress
from typing import Any

import click

from ..api.fit import Fit
from ..api.models import MODELS, PublicModel, Survival
from ..errors import INTERRUPTED, PartialIdWarning
from .data import data_options, load_data
from .models import MODEL_OPTIONS, build_model, model_options, usual_model
from .results import coordinates_option, destination, list_written, write_results


def fit_and_show(model: PublicModel, data: Any, **options: Any) -> Fit:
    with warnings.catch_warnings():
        # They are printed with the fit.
        warnings.simplefilter("ignore", PartialIdWarning)
        result = model.fit(data, **options)
    # A reader that has closed the pipe must not cost the user the files that follow.
    with suppress(BrokenPipeError):
        click.echo(result)
    return result


@click.command()
@click.argument("path")
@click.option("--out", metavar="FOLDER", help="Where to write the results.")
@click.option("--overwrite", is_flag=True, help="Replace earlier results in that folder.")
@click.option("--report/--no-report", default=True, help="Also write the report and the maps.")
@coordinates_option
@model_options
@click.option("--seed", type=int, help="The same seed gives the same draws.")
@click.option("--chains", type=int, default=4, show_default=True, help="The number of chains.")
@click.option(
    "--draws", type=int, help="In each chain. By default 2,500, or more until they converge."
)
@click.option("--threads", type=int, help="By default, all cores.")
@click.option("--progress/--no-progress", default=None, help="By default, on long runs only.")
@data_options
def fit(
    path: str,
    out: str | None,
    overwrite: bool,
    report: bool,
    coordinates: bool,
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
    is_open = model == Survival.name
    data = load_data(path, as_histories=without_places, keeps_seasons=is_open, **options)
    to = None if out is None else destination(out, data, overwrite=overwrite)
    usual = model or usual_model(data, has_intervals=options["intervals"] is not None)
    result = fit_and_show(build_model(usual, prior, for_model), data, **run)
    if to is not None:
        list_written(write_results(result, to, report=report, coordinates=coordinates))
    if result.partial:
        raise click.exceptions.Exit(INTERRUPTED)
