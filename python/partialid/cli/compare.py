"""The ``compare`` command."""

import warnings
from pathlib import Path

import click

from .. import comparison
from ..api.models import load
from ..errors import PartialIdError, PartialIdWarning
from ..results.files import as_path, atomic, write_csv
from .folder import Destination
from .results import list_written

_FILES = ("models.csv", "summary.csv", "draws.parquet", "matches.csv")


def _weights(text: str | None) -> list[float] | None:
    try:
        return None if text is None else [float(part) for part in text.split(",")]
    except ValueError:
        raise PartialIdError(f"--weights takes numbers such as 2,1,1, not {text!r}.") from None


def _matching(pattern: Path) -> list[Path]:
    """The Windows prompt leaves wildcards to the program."""
    if pattern.exists():
        return [pattern]
    root = Path(pattern.anchor)
    return sorted(root.glob(str(pattern.relative_to(root)))) or [pattern]


@click.command()
@click.argument("paths", nargs=-1, required=True)
@click.option("--weights", metavar="A,B", help="Prior odds of the models. Equal by default.")
@click.option("--out", metavar="FOLDER", help="Where to write the results.")
@click.option("--overwrite", is_flag=True, help="Replace earlier results in that folder.")
@click.option("--seed", type=int, help="By default, that of the first fit.")
def compare(
    paths: tuple[str, ...], weights: str | None, out: str | None, overwrite: bool, seed: int | None
) -> None:
    """Compare models that were fitted to the same data, and average over them.

    Each of PATHS is a saved fit, or a folder that `partialid fit --out` wrote.
    """
    found = [path for pattern in paths for path in _matching(as_path(pattern))]
    fits = [load(path / "fit.pid" if path.is_dir() else path) for path in found]
    inputs = {file: role for fit in fits for file, role in fit._inputs.items()}
    if out is not None and (as_path(out) / "fit.pid").exists():
        raise PartialIdError(f"{out} holds a fit. Choose another folder for the comparison.")
    to = None if out is None else Destination(out, _FILES, overwrite=overwrite, inputs=inputs)
    # The warnings are printed with the result.
    with warnings.catch_warnings(action="ignore", category=PartialIdWarning):
        result = comparison.compare(fits, weights=_weights(weights), seed=seed)
    click.echo(result)
    if to is not None:
        with to.draft() as draft:
            write_csv(result.probabilities, draft / "models.csv", {})
            write_csv(result.summary(), draft / "summary.csv", {})
            write_csv(result.matches(), draft / "matches.csv", {})
            with atomic(draft / "draws.parquet", {}) as file:
                result.draws.write_parquet(file)
            list_written(to.publish(draft))
