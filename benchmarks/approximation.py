"""The quick approximation of a design's precision, against simulation.

    python benchmarks/approximation.py S2.6 low-0.1 --replicates 200 --store runs

The scenarios are those of examples/papers, each fitted as its paper does, and some for the models
that those papers lack. With no names, all are run. With --replicates 0, they are only timed.
"""

import argparse
import sys
import time
import warnings
from pathlib import Path

import partialid as pid

sys.path.insert(0, str(Path(__file__).parents[1] / "examples" / "papers"))
import augustine
import dey
import jimenez
import royle

PAPERS = {augustine: augustine.NAMES, royle: royle.CASES, dey: dey.CASES, jimenez: jimenez.NAMES}
#: The estimate that each paper judges.
POINTS = {augustine: "mode", royle: "mean", dey: "mean", jimenez: "median"}


def others():
    grid = pid.station_grid(7, 7, occasions=6, buffer=1.5)
    hybrid = pid.station_grid(7, 7, occasions=6, buffer=1.5, cameras="hybrid")
    wide = pid.station_grid(10, 10, occasions=8, buffer=1.5)
    stations = grid.stations.select("station", "x", "y").to_dict(as_series=False)
    space = {"state_space": grid.state_space, "units": "km", "occasions": 6}
    methods = pid.Survey(None, stations | {"method": (["camera", "scat"] * 25)[:49]}, **space)
    traps = {"station": list("PQRS"), "x": [2, 2, 4, 4], "y": [2, 4, 2, 4]}
    trapped = pid.Survey(
        None, stations, marking_stations=traps, marking_operation=[[1] * 10] * 4, **space
    )
    usual = {"N": 50, "sigma": 0.5, "lambda0": 0.3}
    rates = {"lambda0": {"camera": 0.4, "scat": 0.2}}
    return {
        "scr": pid.Scenario(pid.SCR(), grid, usual),
        "multi-state": pid.Scenario(pid.MultiState(), hybrid, usual, share_both=0.5),
        "two-method": pid.Scenario(pid.TwoMethod(), methods, usual | rates),
        "thinning-few": pid.Scenario(
            pid.RandomThinning(), wide, usual, N=12, lambda0=0.8, theta=0.2
        ),
        "thinning-more": pid.Scenario(pid.RandomThinning(), wide, usual, N=25, theta=0.4),
        "known": pid.Scenario(pid.MarkResight(), grid, usual, theta=0.8, marked=15),
        "natural": pid.Scenario(pid.MarkResight(), grid, usual, theta=0.8, share_marked=0.4),
        "captured": pid.Scenario(pid.MarkResight(), trapped, usual, theta=0.8, p_marking=0.3),
    }


def cases():
    """By name: the scenario, its estimator and the kind of estimate."""
    settings, found = argparse.Namespace(limit=4, pair_a_quarter=False), {}
    for paper, names in PAPERS.items():
        for name in names:
            scenario, estimators = paper.build(name, settings)
            found[name] = scenario, next(iter(estimators.values())), POINTS[paper]
    sparsest = {f"{name}-default": found[name][0] for name in ("medium-0.1", "high-0.1")}
    by_default = others() | sparsest
    return found | {name: (each, each.model, "median") for name, each in by_default.items()}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*")
    parser.add_argument("--replicates", type=int, default=200)
    parser.add_argument("--store", type=Path)
    options, every = parser.parse_args(), cases()
    warnings.simplefilter("ignore", pid.PartialIdWarning)
    print("| Scenario | Approximation | CPU seconds | RMSE | Ratio | Posterior sd | Ratio |")
    for name in options.names or every:
        scenario, estimator, point = every[name]
        start = time.process_time()
        quick = scenario.approximate()[0, "approximate_rse"]
        cells = [name, f"{quick:.3f}", f"{time.process_time() - start:.2f}"]
        if options.replicates:
            study = pid.study(
                {name: scenario},
                estimator,
                replicates=options.replicates,
                seed=1,
                chains=1,
                draws=200,
                workers=1,
                store=options.store and options.store / f"{name}.study",
            )
            row = study.summary("N", point=point).row(0, named=True)
            for figure in ("rmse", "posterior_sd"):
                value, error = row[figure] / row["truth"], row[f"{figure}_mcse"] / row["truth"]
                cells += [f"{value:.3f} ± {error:.3f}", f"{quick / value:.2f}"]
        print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
