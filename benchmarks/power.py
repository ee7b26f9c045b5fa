"""The power to show a decline, against simulated populations that are fitted year by year.

    python benchmarks/power.py --decline 0.5 --years 7 --replicates 200

The animals live on, die and are replaced in this script, which shares no code with the figure.
"""

import argparse
import warnings

import numpy as np
import polars as pl

import partialid as pid

GRID = pid.station_grid(5, 5, occasions=1, buffer=1.5)
SIZE, RATE, SIGMA, SURVIVAL = 70, 1.5, 0.5, 0.8


def study(rng, decline, years, variation):
    stations, (low, high) = GRID.stations, np.reshape(GRID.state_space.bounds, (2, 2))
    centres, names, born, before, sessions = np.empty((0, 2)), np.empty(0, int), 0, 0.0, {}
    for year in range(years + 1):
        expected = SIZE * (1 - decline) ** (year / years) * rng.lognormal(0, variation)
        living = min(SURVIVAL, expected / before) if before else 0.0
        lives = rng.random(len(names)) < living
        recruits = rng.poisson(max(expected - living * before, 0))
        centres = np.vstack([centres[lives], rng.uniform(low, high, (recruits, 2))])
        names = np.append(names[lives], born + np.arange(recruits))
        born, before = born + recruits, expected
        squared = ((centres[:, None] - stations.select("x", "y").to_numpy()) ** 2).sum(axis=2)
        counts = rng.poisson(RATE * np.exp(-squared / (2 * SIGMA**2)))
        animal, station = np.repeat(np.nonzero(counts), counts[counts > 0], axis=1)
        records = {"individual": [f"A{name}" for name in names[animal]], "station_index": station}
        records = pl.DataFrame(records).with_columns(occasion=1)
        sessions[2000 + year] = GRID.with_detections(records)._as_whole_world()
    return pid.Survey.of_sessions(sessions)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--decline", type=float, default=0.5)
    parser.add_argument("--years", type=int, default=7)
    parser.add_argument("--variation", type=float, default=0.1)
    parser.add_argument("--replicates", type=int, default=200)
    options = parser.parse_args()
    warnings.simplefilter("ignore", pid.PartialIdWarning)
    setting = options.decline, options.years
    scenario = pid.Scenario(pid.SCR(records="count"), GRID, N=SIZE, lambda0=RATE, sigma=SIGMA)
    said = scenario.power(*setting, survival=SURVIVAL, variation=options.variation).summary()
    model = pid.SCR(records="count", density="~Session", session_effects=options.variation > 0)
    shown, slopes = [], []
    for seed in range(options.replicates):
        survey = study(np.random.default_rng(seed), *setting, options.variation)
        trend = model.fit(survey, seed=seed, chains=1, draws=400, threads=1).trend()
        shown.append(trend[0, "probability_of_decline"] > 0.975)
        slopes.append(np.log1p(trend[0, "median"] / 100))
    error = np.std(shown) / len(shown) ** 0.5
    print(f"Power {said[0, 'power']:.2f}, simulated {np.mean(shown):.2f} ± {error:.2f}")
    print(f"The slope's sd {said[0, 'trend_se']:.4f}, simulated {np.std(slopes, ddof=1):.4f}")


if __name__ == "__main__":
    main()
