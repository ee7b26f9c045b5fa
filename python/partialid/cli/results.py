"""The folder of results that the commands write, and the command that reports on a saved fit."""

from __future__ import annotations

import os
import warnings
from collections.abc import Sequence
from contextlib import suppress
from itertools import pairwise
from pathlib import Path

import click
import polars as pl

from ..errors import ModelError, PartialIdError, PartialIdWarning
from ..results import Fit, load
from ..results.files import (
    Inputs,
    PathLike,
    as_path,
    atomic,
    require_unused,
    write_csv,
    write_workbook,
)
from ..results.goodness import REPLICATES

_SAVED, _REPORT, _WORKBOOK = "fit.pid", "report.html", "results.xlsx"
_PICTURE = "overview.png"
_RASTER, _RASTERS, _POLYGONS = _MAPS = ("density.tif", "density.zip", "density.geojson")
_POSTERIOR_TABLES = ("matches", "unmatched", "sources", "sigma_sources")
_LATER_TABLES = (
    "effects",
    "sessions",
    "changes",
    "probabilities",
    "activity_centres",
    "goodness_of_fit",
)
_FILES = (
    "summary.csv",
    "draws.parquet",
    *(f"{name}.csv" for name in (*_POSTERIOR_TABLES, *_LATER_TABLES)),
    _SAVED,
    *_MAPS,
    _PICTURE,
    _WORKBOOK,
    _REPORT,
)


def check_output(
    folder: PathLike, overwrite: bool, inputs: Inputs | None = None, names: Sequence[str] = _FILES
) -> None:
    """Refuses a folder that cannot be written to, or where ``names`` are inputs or results."""
    folder = as_path(folder)
    for name in names:
        require_unused(folder / name, inputs or {})
    nearest = next(p for p in (folder, *folder.absolute().parents) if os.path.lexists(p))
    if not nearest.is_dir():
        raise PartialIdError(f"{nearest} is not a folder. Choose another place for the results.")
    if not os.access(nearest, os.W_OK | os.X_OK):
        raise PartialIdError(f"You may not write in {nearest}. Choose another folder.")
    earlier = [name for name in names if (folder / name).exists()]
    if earlier and not overwrite:
        raise PartialIdError(
            f"{folder} already holds results ({', '.join(earlier)}). Choose another folder, or "
            "add --overwrite to replace them."
        )


def save_in(fit: Fit, folder: PathLike) -> Path:
    """Saves the fit in place of any earlier results."""
    folder = as_path(folder)
    check_output(folder, True, fit._inputs, [name for name in _FILES if name != _SAVED])
    try:
        folder.mkdir(parents=True, exist_ok=True)
        fit.save(folder / _SAVED)
        # An earlier fit's files must not pass for this one's.
        for name in _FILES:
            if name != _SAVED:
                (folder / name).unlink(missing_ok=True)
    except OSError as error:
        raise PartialIdError(
            f"Cannot write {error.filename}: {error.strerror}. Close it if another program has it "
            "open, or choose another folder."
        ) from error
    return folder / _SAVED


def write_results(fit: Fit, folder: PathLike, *, report: bool = True) -> list[Path]:
    """Writes a fit's files in place of any earlier results, and returns their paths."""
    return write_beside(fit, save_in(fit, folder), report=report)


def write_beside(fit: Fit, saved: Path, *, report: bool) -> list[Path]:
    """Writes what follows from a saved fit, and returns the paths of all its files."""
    folder = saved.parent
    with atomic(folder / "draws.parquet", fit._inputs) as file:
        fit.draws.write_parquet(file)
    tables = {"summary": fit.summary()}
    tables |= {name: t for name, t in fit.posterior.tables.items() if name in _POSTERIOR_TABLES}
    if "effects" in fit.posterior.tables:
        tables["effects"] = fit.effects()
    if None not in fit._views:
        tables["sessions"] = fit.by_session()
        tables["changes"] = pl.concat(
            fit.change(first, second).select(
                pl.lit(first).alias("from"), pl.lit(second).alias("to"), pl.all()
            )
            for first, second in pairwise(fit.data.sessions)
        )
    if not fit.model.is_spatial:
        tables["probabilities"] = fit.probabilities()
    _write_tables(tables, folder, fit._inputs)
    if report:
        click.echo(f"\nSaved the fit as {saved}. Checking it and writing the report...", err=True)
        fit.report(folder / _REPORT)
        tables |= _write_tables(_write_extras(fit, folder), folder, fit._inputs)
        remarks = [("warning", w) for w in fit.warnings] + [("note", n) for n in fit.notes]
        tables["notes"] = pl.DataFrame(remarks, ["kind", "text"], orient="row")
        write_workbook(tables, folder / _WORKBOOK, fit._inputs)
    return [folder / name for name in _FILES if (folder / name).exists()]


def _write_tables(
    tables: dict[str, pl.DataFrame], folder: Path, inputs: Inputs
) -> dict[str, pl.DataFrame]:
    for name, table in tables.items():
        write_csv(table, folder / f"{name}.csv", inputs)
    return tables


def _write_extras(fit: Fit, folder: Path) -> dict[str, pl.DataFrame]:
    """Writes the maps and the overview, and returns the tables that go with the report.

    What a fit is too large for is left out, and the report says why.
    """
    from ..results.charts.figures import png

    tables = {}
    with suppress(ModelError), atomic(folder / _PICTURE, fit._inputs) as file:
        file.write(png(fit.plot()))
    with suppress(ModelError):
        tables["goodness_of_fit"] = fit.goodness_of_fit()
        for message in fit._checks(REPLICATES).warnings():
            click.echo(f"Warning: {message}", err=True)
    if fit.model.is_spatial:
        with suppress(ModelError), warnings.catch_warnings():
            # The report and the files themselves say when there is no coordinate system.
            warnings.simplefilter("ignore", PartialIdWarning)
            tables["activity_centres"] = fit.activity_centres()
            for name in (_RASTERS if fit.data.sessions else _RASTER, _POLYGONS):
                fit.export_density(folder / name)
    return tables


@click.command()
@click.argument("saved", type=click.Path(path_type=Path))
@click.option(
    "--out", type=click.Path(path_type=Path), help="The page [default: report.html beside SAVED]."
)
@click.option("--title", help="The page's heading, such as the species and site.")
@click.option(
    "--region",
    "regions",
    multiple=True,
    metavar="NAME=FILE",
    help="A polygon, such as a park, that gets estimates of its own. Can be repeated.",
)
@click.option(
    "--replicates", default=REPLICATES, show_default=True, help="Simulations for the checks."
)
@click.option("--overwrite", is_flag=True, help="Replace the page if it exists.")
def report(
    saved: Path,
    out: Path | None,
    title: str | None,
    regions: tuple[str, ...],
    replicates: int,
    overwrite: bool,
) -> None:
    """Write the HTML report of a saved fit.

    SAVED is a .pid file, or a folder of results that holds one.
    """
    saved = as_path(saved)
    source = saved / _SAVED if saved.is_dir() else saved
    fit = load(source)
    out = as_path(out) if out else source.parent
    page = out / _REPORT if out.is_dir() else out
    require_unused(page, fit._inputs)
    if page.exists() and not overwrite:
        raise PartialIdError(f"{page} already exists. Choose another --out, or add --overwrite.")
    polygons = {}
    for region in regions:
        name, _, file = region.rpartition("=")
        if (name := name or Path(file).stem) in polygons:
            raise PartialIdError(f"Two regions are called {name!r}. Name each, as in Park={file}.")
        polygons[name] = file
    click.echo("Checking the fit and writing the report...", err=True)
    fit.report(page, title=title, regions=polygons, replicates=replicates)
    click.echo(f"Wrote {page}")
