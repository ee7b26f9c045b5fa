"""Times the report of a survey as its sessions grow in number, with its libraries loaded."""

from __future__ import annotations

import tempfile
import time
import warnings
from pathlib import Path

import click

import partialid as pid


def seconds(sessions: int, page: Path) -> float:
    grid = pid.station_grid(5, 5, occasions=6, cameras="hybrid")
    design = pid.Survey.of_sessions({str(2000 + year): grid for year in range(sessions)})
    values = {"N": 40, "lambda_single": 0.15, "lambda_both": 0.15, "sigma": 0.55, "share[M]": 0.5}
    survey = pid.TwoFlank().simulate(design, values, seed=1).data
    fit = pid.TwoFlank().fit(survey, seed=1, chains=1, draws=400, threads=1, progress=False)
    start = time.process_time()
    fit.report(page)
    return time.process_time() - start


@click.command(help=__doc__)
@click.argument("sessions", nargs=-1, type=int)
def main(sessions: tuple[int, ...]) -> None:
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as folder:
        seconds(2, page := Path(folder) / "report.html")
        for count in sessions or (3, 12, 48):
            print(f"{count} sessions: {seconds(count, page):.1f} CPU s", flush=True)


if __name__ == "__main__":
    main()
