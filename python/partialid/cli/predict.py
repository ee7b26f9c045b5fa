"""The ``predict`` and ``map`` commands, which put a saved fit to new covariates and ground."""

from pathlib import Path
from typing import Any

import click

from ..api.fit import Fit
from ..errors import PartialIdError
from ..results.files import as_path, atomic, require_unused, write_csv
from ..results.surface import KINDS, is_expected
from .results import saved_fit

_saved = click.argument("saved", type=click.Path(path_type=Path))
_level = click.option("--level", default=0.95, show_default=True, help="Of the intervals.")
_per_km2 = click.option(
    "--per-km2", default=100.0, show_default=True, help="The area that densities are for."
)
_overwrite = click.option("--overwrite", is_flag=True, help="Replace a file that exists.")
_coordinates = click.option(
    "--coordinates", is_flag=True, help="Show true coordinates on a picture."
)


def _free(path: Path, fit: Fit, given: list[str | None], *, overwrite: bool) -> Path:
    """``given`` are the other files that the command reads."""
    path, read = as_path(path), [as_path(each) for each in given if each]
    require_unused(path, {**fit._inputs, **dict.fromkeys(read, "a file that this command reads")})
    if path.exists() and not overwrite:
        raise PartialIdError(f"{path} already exists. Choose another name, or add --overwrite.")
    return path


def _require_ending(path: Path | None, flag: str, ending: str) -> None:
    if path is not None and path.suffix.lower() != ending:
        raise PartialIdError(f"{flag} writes a {ending} file, so end its name in {ending}.")


def _write_picture(fit: Fit, path: Path, kind: str, *, is_local: bool, **options: Any) -> None:
    from ..results.charts.figures import figure_of, png
    from ..results.charts.local import from_corners
    from ..results.plots import chart

    found = chart(fit, kind, options)
    with atomic(path, fit._inputs) as file:
        file.write(png(figure_of(from_corners(found) if is_local else found)))
    click.echo(f"Wrote {path}")


@click.command()
@_saved
@click.argument("parameter")
@click.option("--newdata", metavar="FILE", help="A table of covariates. By default, each level.")
@click.option("--out", type=click.Path(path_type=Path), help="A .csv file for the table.")
@click.option("--draws", is_flag=True, help="Write each row's draws to --out, not their summary.")
@click.option("--plot", type=click.Path(path_type=Path), help="A .png file for response curves.")
@click.option("--covariate", help="The one covariate to plot. By default, all in the formula.")
@_level
@_per_km2
@_coordinates
@_overwrite
def predict(
    saved: Path,
    parameter: str,
    newdata: str | None,
    out: Path | None,
    draws: bool,
    plot: Path | None,
    covariate: str | None,
    coordinates: bool,
    overwrite: bool,
    **options: Any,
) -> None:
    """Predict a PARAMETER that has a formula, such as density, from a saved fit.

    SAVED is a .pid file, or a folder of results that holds one.
    """
    _require_ending(out, "--out", ".csv")
    _require_ending(plot, "--plot", ".png")
    if draws and out is None:
        raise PartialIdError("The draws are too many to print. Add --out draws.csv.")
    if covariate and plot is None:
        raise PartialIdError("--covariate chooses what --plot shows. Add --plot curve.png.")
    fit = saved_fit(saved)
    out, plot = (each and _free(each, fit, [newdata], overwrite=overwrite) for each in (out, plot))
    table = fit.predict(parameter, newdata, draws=draws, **options)
    if plot:
        chosen = {"parameter": parameter, "covariate": covariate, "coordinates": coordinates}
        _write_picture(fit, plot, "response", is_local=False, **chosen, **options)
    if out:
        write_csv(table, out, fit._inputs)
    click.echo(f"Wrote {out}" if out else table)


def _other_ground(
    fit: Fit, state_space: str | None, pixel_area: str | None, covariates: tuple[str, ...]
) -> Any:
    if state_space is None:
        if pixel_area or covariates:
            raise PartialIdError("Pixels and covariates are those of --state-space. Add that.")
        return None
    if bare := [each for each in covariates if "=" not in each]:
        raise PartialIdError(f"Name each covariate, as in --mask-covariates forest={bare[0]}.")
    files = dict(each.split("=", 1) for each in covariates) or None
    survey = fit._views[0].survey("Density maps")
    placed = survey.with_state_space(state_space, pixel_area=pixel_area, mask_covariates=files)
    return placed.state_space


@click.command("map")
@_saved
@click.argument("out", type=click.Path(path_type=Path))
@click.option(
    "--kind",
    type=click.Choice(KINDS),
    default="expected",
    show_default=True,
    help="The fitted surface, or where this population's activity centres lie.",
)
@click.option("--state-space", metavar="FILE", help="Another mask or polygon to map.")
@click.option("--pixel-area", help="Of that mask, such as '1 km2'.")
@click.option(
    "--mask-covariates",
    multiple=True,
    metavar="NAME=FILE",
    help="A raster or layer that gives that mask a covariate. Can be repeated.",
)
@click.option("--session", help="By default, every session.")
@click.option("--cell", help="The width of the cells, such as '500 m'.")
@click.option("--crs", help="The coordinate system of a survey that was read without one.")
@_level
@_per_km2
@_coordinates
@_overwrite
def density_map(
    saved: Path,
    out: Path,
    kind: str,
    state_space: str | None,
    pixel_area: str | None,
    mask_covariates: tuple[str, ...],
    crs: str | None,
    level: float,
    coordinates: bool,
    overwrite: bool,
    **options: Any,
) -> None:
    """Write a density map of a saved fit.

    SAVED is a .pid file, or a folder of results that holds one. OUT ends in .tif, .geojson, .csv
    or .png, or in .zip for a raster of each session.
    """
    fit = saved_fit(saved)
    read = [state_space, *(each.partition("=")[2] for each in mask_covariates)]
    out = _free(out, fit, read, overwrite=overwrite)
    space = _other_ground(fit, state_space, pixel_area, mask_covariates)
    if out.suffix.lower() != ".png":
        fit.export_density(out, kind=kind, state_space=space, crs=crs, level=level, **options)
        click.echo(f"Wrote {out}")
    elif is_expected(kind, space):
        _write_picture(fit, out, "surface", is_local=not coordinates, state_space=space, **options)
    else:
        _write_picture(fit, out, "density", is_local=not coordinates, **options)
