"""Foxes are trapped and tagged in the middle of a camera array, which then sees all foxes.

The data are simulated. The fit that models the captures is set beside one that wrongly takes the
tagged foxes for a random sample.
"""

import warnings

import numpy as np
import polars as pl

import partialid as pid

grid = pid.station_grid(7, 7, occasions=10)
x, y = (axis.ravel() for axis in np.meshgrid([2.0, 3.0, 4.0], [2.0, 3.0, 4.0]))
design = pid.Survey(
    None,
    grid.stations,
    grid.effort,
    grid.state_space,
    units="km",
    marking_stations={"station": [f"T{number}" for number in range(1, 10)], "x": x, "y": y},
    marking_operation=np.ones((9, 12)),
)

model = pid.MarkResight()
readings = {"theta": 0.6, "theta_marked": 0.25, "theta_unmarked": 0.85}
survey, truth = model.simulate(
    design, readings, N=60, lambda0=0.25, sigma=0.6, p_marking=0.15, collars=3, fixes=15, seed=1
)
print(survey)

fit = model.fit(survey, seed=1, draws=500)
print(fit)
print(f"The truth: N = {truth['N']}, of which {truth['N_marked']} were tagged.")

print("\nWhich fox was probably seen when its tag could not be read")
likely = fit.sources().filter(pl.col("marked_probability") > 0.5)
print(likely.select("station", "marked_samples", "individual", "marked_probability").head(8))

with warnings.catch_warnings():
    warnings.simplefilter("ignore", pid.PartialIdWarning)
    naive = pid.MarkResight(marks="known").fit(survey, seed=1, draws=500)
print(f"\nN if the captures are left out: {naive.draws['N'].mean():.1f}", *naive.warnings, sep="\n")
