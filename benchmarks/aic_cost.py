"""Times `aic` beside the fit that it is given, and prints a Markdown table."""

import statistics
import time
import warnings
from pathlib import Path

import click
from cases import CASES, DATA
from run import FOLDER, table

import partialid as pid

USUAL = (
    *("ocelot", "ocelot, by sex", "ocelot, exponential", "ocelot, station effects"),
    *("ocelot, 4 sessions", "bobcat", "sim-hybrid", "36 station levels", "sim-large", "sim-entry"),
    *("tiger", "sa-leopards", "closed p~1", "closed p~h", "closed p~time", "closed, N 500"),
    *("sim-survival", "survival, 200 animals"),
)


def row(name: str, folder: Path, repeats: int) -> list[str]:
    case, fits, searches, errors = CASES[name], [], [], []
    data = case.read(folder / case.folder)
    for seed in range(1, min(case.repeats, repeats) + 1):
        start = time.process_time()
        fit = case.model.fit(data, seed=seed, threads=1, progress=False)
        middle = time.process_time()
        errors.append(pid.aic([fit], threads=1).table["mcse"][0])
        fits.append(middle - start)
        searches.append(time.process_time() - middle)
    of_fit, of_aic = statistics.median(fits), statistics.median(searches)
    return [name, f"{of_fit:.2f}", f"{of_aic:.2f}", f"{of_aic / of_fit:.2f}", f"{max(errors):.3f}"]


@click.command(help=__doc__)
@click.argument("names", nargs=-1, type=click.Choice(list(CASES)))
@click.option("--data", type=FOLDER, default=DATA)
@click.option("--repeats", default=3, help="The most seeds for a case.")
def main(names: tuple[str, ...], data: Path, repeats: int) -> None:
    warnings.simplefilter("ignore", pid.PartialIdWarning)
    header = ["Case", "The fit, CPU s", "`aic`, CPU s", "Ratio", "Largest `mcse`"]
    table(header, (row(name, data, repeats) for name in names or USUAL))


if __name__ == "__main__":
    main()
