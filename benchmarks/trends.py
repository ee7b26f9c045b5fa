"""Measures trends' intervals on populations whose animals live on from year to year.

The animals are simulated here, with none of the package's code. Each keeps its activity centre, and
survives a year with chance 0.8. Recruits are Poisson, in proportion to the expected number of
animals. In the drifting population they follow the number alive, so a chance fall is never undone.
"""

from __future__ import annotations

import json
import warnings
from pathlib import Path

import click
import numpy as np
import polars as pl

import partialid as pid

YEARS, SURVIVAL = np.arange(2010, 2022), 0.8
SIDE, BUFFER, OCCASIONS, RATE, SIGMA = 3, 2.0, 3, 0.35, 0.6
STATIONS = np.array([(x, y) for x in range(SIDE) for y in range(SIDE)], dtype=float)
#: The growth in a year, and the expected number of animals in the first.
POPULATIONS = {"level": (1.0, 50), "falling": (0.9, 85), "drifting": (1.0, 50)}
WEST = [(-BUFFER, -BUFFER), (1, -BUFFER), (1, SIDE - 1 + BUFFER), (-BUFFER, SIDE - 1 + BUFFER)]


def simulate(population: str, seed: int) -> tuple[pid.Survey, dict[str, float]]:
    """The survey, and the yearly percent change of a line through the true numbers."""
    growth, size = POPULATIONS[population]
    rng = np.random.default_rng(seed)
    centres = rng.uniform(-BUFFER, SIDE - 1 + BUFFER, (100 * size, 2))
    alive = np.arange(born := rng.poisson(size))
    records, sizes = [], []
    for year in YEARS:
        sizes.append((len(alive), (centres[alive, 0] < 1).sum()))
        squares = ((centres[alive, None] - STATIONS) ** 2).sum(axis=2)
        chance = 1 - np.exp(-RATE * np.exp(-squares / (2 * SIGMA**2)))
        seen = rng.random((*chance.shape, OCCASIONS)) < chance[..., None]
        records += [
            (str(year), f"A{alive[i]}", f"S{j}", k + 1) for i, j, k in np.argwhere(seen).tolist()
        ]
        parents = len(alive) if population == "drifting" else size * growth ** (year - YEARS[0])
        recruits = born + np.arange(rng.poisson((growth - SURVIVAL) * parents))
        alive = np.concatenate([alive[rng.random(len(alive)) < SURVIVAL], recruits])
        born += len(recruits)
    survey = pid.Survey(
        pl.DataFrame(records, ["session", "individual", "station", "occasion"], orient="row"),
        pl.DataFrame(
            {"station": [f"S{j}" for j in range(SIDE**2)], "x": STATIONS[:, 0], "y": STATIONS[:, 1]}
        ),
        sessions=pl.DataFrame({"session": YEARS.astype(str), "year": YEARS}),
        units="km",
        occasions=OCCASIONS,
        buffer=BUFFER,
        buffer_shape="rectangle",
        accept=["small-buffer"],
    )
    lines = 100 * np.expm1(np.polyfit(YEARS, np.log(np.maximum(sizes, 0.5)), 1)[0])
    return survey, {"whole": lines[0], "west": lines[1]}


def measure(population: str, seed: int, draws: int) -> list[dict[str, object]]:
    growth = POPULATIONS[population][0]
    survey, lines = simulate(population, seed)
    run = {"seed": seed, "chains": 1, "draws": draws, "progress": False}
    fitted, free = pid.SCR(density="~year").fit(survey, **run), pid.SCR().fit(survey, **run)
    found = {"fitted": (fitted.trend(), lines["whole"]), "line": (free.trend(), lines["whole"])}
    if seed % 8 == 0:
        found["line in a region"] = free.trend(WEST), lines["west"]
    kept = ["mean", "sd", "median", "lower", "upper", "widened_by"]
    return [
        {
            "population": population,
            "seed": seed,
            "trend": name,
            "growth": 100 * (growth - 1),
            "line": line,
        }
        | table.select(kept).row(0, named=True)
        for name, (table, line) in found.items()
    ]


def covered(truth: str, shrunk_by: pl.Expr) -> pl.Expr:
    """How often the interval holds a truth, after it is shrunk about its middle."""
    middle = pl.col("median")
    lower, upper = (middle + (pl.col(end) - middle) / shrunk_by for end in ("lower", "upper"))
    return pl.col(truth).is_between(lower, upper).mean()


@click.command(help=__doc__)
@click.argument("populations", nargs=-1, type=click.Choice(list(POPULATIONS)))
@click.option("--studies", default=200, show_default=True)
@click.option("--draws", default=400, show_default=True)
@click.option("--store", type=click.Path(path_type=Path), help="A file that keeps the results.")
def main(populations: tuple[str, ...], studies: int, draws: int, store: Path | None) -> None:
    warnings.simplefilter("ignore")
    lines = store.read_text().splitlines() if store and store.exists() else []
    rows = [json.loads(line) for line in lines]
    done = {(row["population"], row["seed"]) for row in rows}
    for seed in range(studies):
        for population in (name for name in populations or POPULATIONS if (name, seed) not in done):
            rows += measure(population, seed, draws)
            if store:
                store.write_text("".join(json.dumps(row) + "\n" for row in rows))
    table = (
        pl.DataFrame(rows)
        .group_by("trend", "population", maintain_order=True)
        .agg(
            studies=pl.len(),
            estimate=pl.col("median").mean(),
            spread=pl.col("median").std(),
            sd=pl.col("sd").mean(),
            widened_by=pl.col("widened_by").mean(),
            covers_growth=covered("growth", pl.lit(1)),
            growth_unwidened=covered("growth", pl.col("widened_by")),
            covers_line=covered("line", pl.lit(1)),
            line_unwidened=covered("line", pl.col("widened_by")),
        )
        .sort("trend", maintain_order=True)
    )
    with pl.Config(tbl_cols=-1, tbl_width_chars=200, float_precision=3):
        print(table)


if __name__ == "__main__":
    main()
