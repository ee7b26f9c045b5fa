"""The ``fit`` command."""

import warnings
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import click
from click.core import ParameterSource

from partialid.errors import DataError
from partialid.wording import suggest

from ..api.fit import Fit
from ..api.models import MODELS, PublicModel, Survival
from ..errors import INTERRUPTED, PartialIdError, PartialIdWarning
from ..results.regions import placed
from ..survey import Survey
from ..survey.recipe import NAME, Recipe
from .data import data_options, read_data, recipe_of
from .models import MODEL_OPTIONS, build_model, model_options, usual_model
from .results import (
    coordinates_option,
    destination,
    list_written,
    named_files,
    region_option,
    write_results,
)

# What a recipe has for the run. The last two apply to histories after they are read.
_OF_A_RUN = ("model", *MODEL_OPTIONS, "prior", "seed", "chains", "draws", "only", "data_type")


def _with_recipe(path: str | None, options: dict[str, Any]) -> tuple[str, dict[str, Any]]:
    """The path and the flags. A recipe that is named gives those that the command leaves out."""
    named = recipe_of(options) or (path if path and path.endswith(".toml") else None)
    if not named:
        if path is None:
            raise click.UsageError("Give the PATH of the data, or a --recipe.")
        return path, options
    recipe, context = Recipe.load(named), click.get_current_context()
    flags = {flag.name: flag for flag in context.command.params}
    for name, value in recipe.fit.items():
        if name not in _OF_A_RUN:
            raise DataError(f"{named} has {name!r} for the fit. {suggest(name, _OF_A_RUN)}")
        if context.get_parameter_source(name) is not ParameterSource.COMMANDLINE:
            options = options | {name: flags[name].type_cast_value(context, value)}
    return path or str(recipe.file), options


def fit_and_show(model: PublicModel, data: Any, **options: Any) -> Fit:
    with warnings.catch_warnings():
        # They are printed with the fit.
        warnings.simplefilter("ignore", PartialIdWarning)
        result = model.fit(data, **options)
    # A reader that has closed the pipe must not cost the user the files that follow.
    with suppress(BrokenPipeError):
        click.echo(result)
    return result


def _require_regions(data: Any, regions: Mapping[str, str], out: str | None) -> None:
    """Finds a fault with a region before the fit, which may be long."""
    if out is None:
        raise PartialIdError("A region's estimates are written to files. Add --out FOLDER.")
    if not isinstance(data, Survey):
        raise PartialIdError("Histories have no places in them. Leave out --region.")
    for name, file in regions.items():
        polygon = placed(data.apart()[0], file).geometry
        if not any(polygon.intersection(part.space.geometry).area for part in data.parts):
            raise PartialIdError(
                f"The region {name!r} holds no part of the state space. Check its units and its "
                "coordinate system."
            )


@click.command()
@click.argument("path", required=False)
@click.option("--out", metavar="FOLDER", help="Where to write the results.")
@click.option("--overwrite", is_flag=True, help="Replace earlier results in that folder.")
@click.option("--report/--no-report", default=True, help="Also write the report and the maps.")
@region_option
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
    path: str | None,
    out: str | None,
    overwrite: bool,
    report: bool,
    regions: tuple[str, ...],
    coordinates: bool,
    **options: Any,
) -> None:
    """Fit a model to the data at PATH and print the estimates.

    PATH is a folder, a workbook, or a file of records or histories. With --recipe and no PATH, the
    run that wrote the recipe is repeated.
    """
    path, options = _with_recipe(path, options)
    flags = {name: options[name] for name in _OF_A_RUN if options[name] not in (None, ())}
    model, prior = options.pop("model"), options.pop("prior")
    for_model = {name: options.pop(name) for name in MODEL_OPTIONS}
    run = {name: options.pop(name) for name in ("seed", "chains", "draws", "threads", "progress")}
    without_places = model is not None and not MODELS[model].is_spatial
    is_open = model == Survival.name
    as_read, data = read_data(path, as_histories=without_places, keeps_seasons=is_open, **options)
    if polygons := named_files(regions):
        _require_regions(data, polygons, out)
    to = None if out is None else destination(out, data, overwrite=overwrite, regions=polygons)
    assert as_read._recipe is not None
    model = model or usual_model(data, has_intervals="intervals" in as_read._recipe.options)
    result = fit_and_show(build_model(model, prior, for_model), data, **run)
    if to is not None:
        flags = {
            k: v for k, v in flags.items() if k not in as_read._recipe.options or k in MODEL_OPTIONS
        }
        repeat = flags | {"model": model, "seed": result.seed}
        text = as_read._recipe.text(to.folder, as_read._account.notes, repeat)
        recipe = {"fit.toml" if to.is_taken(NAME) else NAME: text}
        list_written(
            write_results(
                result, to, report=report, coordinates=coordinates, regions=polygons, texts=recipe
            )
        )
    if result.partial:
        raise click.exceptions.Exit(INTERRUPTED)
