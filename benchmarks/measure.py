"""Times one case in a process of its own, and prints the figures as JSON."""

from __future__ import annotations

import json
import resource
import statistics
import sys
import time
import warnings
from pathlib import Path

import polars as pl
from cases import CASES

from partialid.results.summary import by_chain, diagnose, hpd_interval


def smallest_ess(draws: pl.DataFrame) -> float:
    """The smallest bulk ESS over N and the parameters. Peers' draws go through this too."""
    columns = by_chain(draws.select(pl.exclude("^n_detected.*$")))
    return min(ess for x in columns.values() if (ess := diagnose(x)["ess_bulk"]) is not None)


def peak_megabytes() -> float:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (2**20 if sys.platform == "darwin" else 2**10)


def measure(name: str, data_folder: Path, threads: int) -> dict[str, object]:
    case = CASES[name]
    runs = []
    for seed in range(1, case.repeats + 1):
        data = case.read(data_folder / case.folder)
        cpu, wall = time.process_time(), time.perf_counter()
        draws = case.model.fit(data, seed=seed, threads=threads, progress=False).draws
        runs.append((time.process_time() - cpu, time.perf_counter() - wall, draws))
    megabytes = peak_megabytes()
    sizes = [smallest_ess(draws) for *_, draws in runs]
    return {
        "cpu": statistics.median(run[0] for run in runs),
        "wall": statistics.median(run[1] for run in runs),
        "first_wall": runs[0][1],
        "ess": statistics.median(sizes),
        "rate": statistics.median(ess / run[0] for ess, run in zip(sizes, runs, strict=True)),
        "megabytes": megabytes,
        "interval": hpd_interval(draws["N"].to_numpy(), 0.99) if "N" in draws.columns else None,
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print(json.dumps(measure(sys.argv[1], Path(sys.argv[2]), int(sys.argv[3]))))
