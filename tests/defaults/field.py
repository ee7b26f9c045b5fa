"""Surveys as they come from the field: simulated here, and read from their tables."""

from datetime import datetime, timedelta

import numpy as np
import polars as pl

import partialid as pid

QUICK = {"seed": 1, "chains": 1, "draws": 300}
START = datetime(2024, 3, 1, 5, 17, 23)


def grid(side=5, **columns):
    row, column = np.divmod(np.arange(side**2), side)
    names = [f"S{k}" for k in range(side**2)]
    return pl.DataFrame({"station": names, "x": 1.0 * column, "y": 1.0 * row}).with_columns(
        **columns
    )


def records_of(centres, stations, *, sigma=0.5, rate=0.3, occasions=8, seed=1):
    """Poisson counts of animals A0, A1, ... as a row for each record."""
    squared = ((centres[:, None] - stations.select("x", "y").to_numpy()) ** 2).sum(axis=2)
    means = rate * np.exp(-squared / (2 * np.reshape(sigma, (-1, 1)) ** 2))
    counts = np.random.default_rng(seed).poisson(np.repeat(means[:, :, None], occasions, axis=2))
    animal, station, occasion = (np.repeat(each, counts[counts > 0]) for each in counts.nonzero())
    names = [f"A{k}" for k in animal]
    return pl.DataFrame(
        {"individual": names, "station": stations["station"][station], "occasion": occasion + 1}
    )


def centres_around(stations, animals, reach=3.0, seed=1):
    xy = stations.select("x", "y").to_numpy()
    return np.random.default_rng([seed, 1]).uniform(
        xy.min(axis=0) - reach, xy.max(axis=0) + reach, (animals, 2)
    )


def tables(animals=60, seed=1, **options):
    """The records and the stations, with animals up to 3 km beyond the array."""
    stations = grid()
    return records_of(
        centres_around(stations, animals, seed=seed), stations, seed=seed, **options
    ), stations


def timed(records, start=START):
    """Each record on the day of its occasion, and at least three minutes from any other."""
    days = pl.duration(days=pl.col("occasion") - 1, minutes=3 * pl.row_index().over("occasion"))
    return records.with_columns(timestamp=pl.lit(start) + days).drop("occasion")


def later(records, seconds):
    return records.with_columns(pl.col("timestamp") + timedelta(seconds=seconds))


def survey_of(records, stations, **options):
    return pid.Survey(records, stations, units="km", **{"buffer": 2.5} | options)


def median(fit, name):
    return fit.draws[name].median()
