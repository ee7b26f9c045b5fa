"""Simulates the files in jaguars/: three years of a falling population, with collars in the first.

As in a real study, the same animals live on from year to year, and successive fixes are correlated.
"""

from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import polars as pl

import partialid as pid

ALIVE = {2021: 70, 2022: 56, 2023: 42}
SIGMA = {"F": 1500, "M": 2500}
SINGLE, BOTH, DAYS, BUFFER = 0.015, 0.02, 70, 10_000
rng = np.random.default_rng(1)

grid = np.array([(column, row) for row in range(6) for column in range(6)])
places = (np.array([310_000, 1_860_000]) + 2500 * grid + rng.normal(0, 200, grid.shape)).round()
cameras = 1 + (grid % 2 == 1).all(axis=1)
names = [f"S{number + 1:02}" for number in range(len(grid))]
space = pid.StateSpace.buffer(places, BUFFER)
centres = space.sample(ALIVE[2021], rng)
sexes = rng.choice(["F", "M"], len(centres), p=[0.6, 0.4])
distances = np.linalg.norm(centres[:, None] - places, axis=2)
nearest = np.argsort(np.linalg.norm(centres - places.mean(axis=0), axis=1))
collared = [animal for sex in SIGMA for animal in nearest[sexes[nearest] == sex][:2]]

stations, photographs = [], []
for year, alive in ALIVE.items():
    start = datetime(year, 2, 1, 12)
    end = start + timedelta(DAYS)
    stations += [
        (year, name, int(x), int(y), int(count), start.date(), end.date())
        for name, (x, y), count in zip(names, places, cameras, strict=True)
    ]
    rates = {"left": SINGLE * cameras, "right": SINGLE * cameras, "both": BOTH * (cameras == 2)}
    for animal in range(alive):
        near = np.exp(-0.5 * (distances[animal] / SIGMA[sexes[animal]]) ** 2)
        for side, rate in rates.items():
            for name in np.repeat(names, rng.poisson(rate * near * DAYS)):
                time = start + timedelta(minutes=int(rng.integers(DAYS * 1440)))
                photographs.append((time, year, animal, str(name), side))

# Flanks are linked by a photograph of both, or when the animal is handled.
complete = {animal for _, _, animal, _, side in photographs if side == "both"} | {*collared}
catalogue = {(animal, "J"): f"J{number + 1:02}" for number, animal in enumerate(collared)}
records = []
for time, year, animal, name, side in sorted(photographs):
    letter = "J" if animal in complete else side[0].upper()
    number = sum(kind == letter for _, kind in catalogue) + 1
    label = catalogue.setdefault((animal, letter), f"{letter}{number:02}")
    known = "yes" if animal in collared else None
    records.append((year, label, name, time, side, str(sexes[animal]), known))

fixes = []
for animal in collared:
    offset = rng.normal(size=2)
    for step in range(4 * 60):
        offset = 0.7 * offset + np.sqrt(1 - 0.7**2) * rng.normal(size=2)
        x, y = centres[animal] + SIGMA[sexes[animal]] * offset
        time = datetime(2021, 2, 2) + timedelta(hours=6 * step)
        fixes.append((catalogue[animal, "J"], time, round(x), round(y), str(sexes[animal])))

folder = Path(__file__).with_name("jaguars")
folder.mkdir(exist_ok=True)
for name, rows, header in (
    ("stations", stations, "session station x y cameras setup retrieval"),
    ("detections", records, "session individual station timestamp flank sex known"),
    ("telemetry", fixes, "individual timestamp x y sex"),
):
    table = pl.DataFrame(rows, schema=header.split(), orient="row")
    table.write_csv(folder / f"{name}.csv", datetime_format="%Y-%m-%d %H:%M")
print({year: round(alive / space.area * 1e8, 2) for year, alive in ALIVE.items()}, "per 100 km²")
