"""Simulates the files in reserves/: six reserves in one landscape, where ocelots favour forest."""

from pathlib import Path

import numpy as np
import polars as pl

RESERVES = {
    "Aguada": (14, 13),
    "Bajo Verde": (38, 12),
    "Cerro Alto": (63, 14),
    "Dos Rios": (15, 37),
    "El Palmar": (39, 38),
    "Sabana": (62, 36),
}
CORNER, COLUMNS, ROWS = np.array([400_000, 1_900_000]), 76, 50
#: Per 100 km² where half the land is forest, and the slope of its logarithm on forest.
DENSITY, SLOPE, RESERVE_SD = 11, 2.0, 0.15
RATE, SIGMA, WEEKS = 0.25, 1100, 8
rng = np.random.default_rng(1)

cells = np.array([(x, y) for y in range(ROWS) for x in range(COLUMNS)]) + 0.5
waves = np.cos(cells @ rng.normal(0, 0.2, (2, 12)) + rng.uniform(0, 2 * np.pi, 12)).sum(axis=1)
forest = (1 / (1 + np.exp(-0.5 * waves + (cells[:, 0] - COLUMNS / 2) / 30))).round(2)

middles = np.array([*RESERVES.values()])
nearest = np.linalg.norm(cells[:, None] - middles, axis=2).argmin(axis=1)
effects = rng.normal(0, RESERVE_SD, len(RESERVES))[nearest]
animals = rng.poisson(DENSITY / 100 * np.exp(SLOPE * (forest - 0.5) + effects))
centres = CORNER + 1000 * (
    cells.repeat(animals, axis=0) + rng.uniform(-0.5, 0.5, (animals.sum(), 2))
)

grid = np.array([(column, row) for row in range(-2, 3) for column in range(-2, 3)])
stations, records, true_total = [], [], 0
for reserve, middle in RESERVES.items():
    places = (
        CORNER + 1000 * np.array(middle) + 2000 * grid + rng.normal(0, 150, grid.shape)
    ).round()
    names = [f"{reserve[0]}{number + 1:02}" for number in range(len(grid))]
    stations += [
        (reserve, name, int(x), int(y)) for name, (x, y) in zip(names, places, strict=True)
    ]
    distances = np.linalg.norm(centres[:, None] - places, axis=2)
    true_total += (distances.min(axis=1) < 4500).sum()
    chance = 1 - np.exp(-RATE * np.exp(-0.5 * (distances / SIGMA) ** 2))
    seen = np.argwhere(rng.random((*chance.shape, WEEKS)) < chance[..., None])
    records += [
        (reserve, f"O{animal:03}", names[at], week + 1) for animal, at, week in seen.tolist()
    ]

folder = Path(__file__).with_name("reserves")
folder.mkdir(exist_ok=True)
for name, rows, header in (
    ("stations", stations, "session station x y"),
    ("detections", records, "session individual station occasion"),
):
    pl.DataFrame(rows, schema=header.split(), orient="row").write_csv(folder / f"{name}.csv")
header = (
    f"ncols {COLUMNS}\nnrows {ROWS}\nxllcorner {CORNER[0]}\nyllcorner {CORNER[1]}\ncellsize 1000"
)
np.savetxt(
    folder / "forest.asc", forest.reshape(ROWS, -1)[::-1], "%.2f", header=header, comments=""
)
print(f"{true_total} animals live within 4.5 km of a station.")
