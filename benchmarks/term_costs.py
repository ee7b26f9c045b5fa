"""Times ghosts, effects of individuals and the tests for missing terms, against a plain fit."""

import statistics
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import click
from cases import DATA
from measure import smallest_ess
from missing_terms import GHOSTS, RANGES, RATES

import partialid as pid
from partialid.models.run import Run
from partialid.models.spatial.matching.missing_terms import with_missing_terms

#: Each term on a survey that has it.
TERMS = {"sim-ghosts": GHOSTS, "sim-rates-differ": RATES, "sim-ranges-differ": RANGES}


def timed(work: Callable[[], Any]) -> tuple[float, Any]:
    start = time.process_time()
    result = work()
    return time.process_time() - start, result


def costs(model: pid.TwoFlank, survey: pid.Survey, seed: int) -> tuple[float, float, float]:
    """CPU seconds to sample, those for each effective draw, and those of the tests."""
    run = Run.parse(seed=seed, threads=1, progress=False)
    seconds, found = timed(partial(model.estimate, survey, run))
    settled, posterior = found.model, found.posterior
    tests, _ = timed(lambda: with_missing_terms(settled, settled.bind(found.data, seed), posterior))
    return seconds, seconds / smallest_ess(posterior.draws), tests


@click.command(help=__doc__)
@click.argument("surveys", nargs=-1)
@click.option("--data", type=Path, default=DATA, help="A folder with a folder for each survey.")
@click.option("--seeds", default=3, show_default=True)
def main(surveys: tuple[str, ...], data: Path, seeds: int) -> None:
    warnings.simplefilter("ignore")

    def medians(model: pid.TwoFlank, survey: pid.Survey) -> list[float]:
        runs = [costs(model, survey, seed) for seed in range(1, seeds + 1)]
        return [statistics.median(column) for column in zip(*runs, strict=True)]

    for name in surveys or (*TERMS, "ocelot", "sim-hybrid"):
        survey = pid.read_survey(data / name, units="km")
        seconds, effective, tests = medians(pid.TwoFlank(), survey)
        print(f"{name}: {seconds:.2f} CPU s, to which the tests add {tests / seconds:.0%}")
        if name in TERMS:
            own = medians(TERMS[name], survey)
            print(
                f"  with its term: {own[0] / seconds:.1f} times for a draw, "
                f"{own[1] / effective:.1f} for an effective one; "
                f"the tests add {own[2] / own[0]:.0%}",
                flush=True,
            )


if __name__ == "__main__":
    main()
