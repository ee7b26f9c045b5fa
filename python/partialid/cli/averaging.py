"""What the commands that weigh saved fits share: loading them, and writing their averages."""

from collections.abc import Sequence
from pathlib import Path

import click
import polars as pl

from ..api.fit import Fit
from ..comparison.average import Average
from ..results.files import as_path, atomic, write_csv
from .folder import Destination
from .models import Command
from .results import list_written, require_no_fit, saved_fit

_FILES = ("models.csv", "summary.csv", "draws.parquet", "matches.csv")


def averaging_options(command: Command) -> Command:
    """Gives a click command ``paths``, ``out``, ``overwrite`` and ``seed``."""
    for option in (
        click.option("--seed", type=int, help="By default, that of the first fit."),
        click.option("--overwrite", is_flag=True, help="Replace earlier results in that folder."),
        click.option("--out", metavar="FOLDER", help="Where to write the results."),
        click.argument("paths", nargs=-1, required=True),
    ):
        command = option(command)
    return command


def _matching(pattern: Path) -> list[Path]:
    """The Windows prompt leaves wildcards to the program."""
    if pattern.exists():
        return [pattern]
    root = Path(pattern.anchor)
    return sorted(root.glob(str(pattern.relative_to(root)))) or [pattern]


def open_fits(
    paths: Sequence[str], out: str | None, *, overwrite: bool
) -> tuple[list[Fit], Destination | None]:
    """The saved fits, and the folder for what is made of them."""
    found = [path for pattern in paths for path in _matching(as_path(pattern))]
    fits = [saved_fit(path) for path in found]
    if out is None:
        return fits, None
    require_no_fit(out, "comparison")
    inputs = {file: role for fit in fits for file, role in fit._inputs.items()}
    return fits, Destination(out, _FILES, overwrite=overwrite, inputs=inputs)


def show(result: Average, models: pl.DataFrame, to: Destination | None) -> None:
    """Prints the result, and writes it with its table of ``models``."""
    click.echo(result)
    if to is None:
        return
    with to.draft() as draft:
        write_csv(models, draft / "models.csv", {})
        write_csv(result.summary(), draft / "summary.csv", {})
        write_csv(result.matches(), draft / "matches.csv", {})
        with atomic(draft / "draws.parquet", {}) as file:
            result.draws.write_parquet(file)
        list_written(to.publish(draft))
