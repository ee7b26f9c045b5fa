"""Signs that effort, a covariate or an ID holds a code in place of a value."""

import re
from collections.abc import Collection, Iterator
from dataclasses import replace

import numpy as np
import polars as pl

from partialid.checks.evidence import Sign
from partialid.checks.idle import named
from partialid.data.arrays import Bools, Floats, rows_with
from partialid.data.log import Log
from partialid.data.parts import Design
from partialid.data.session import Session
from partialid.data.sessions import Sessions
from partialid.wording import counted, figure, option

# What spreadsheets and rasters write where they have no value.
_CODES = (-99, -999, -999.9, -9999, -99999, -999999, -32768, 999, 9999, 99999, 999999, 65535)
_LEAP = 1000  # No measurement leaps by this factor from one value to the next in size.
_FEWEST = 5  # Values below a leap. Fewer do not show what is usual.
_USAGE = re.compile("(0*[12]){5}")  # Five days of work, which no round number resembles.
_Named = Iterator[tuple[str, Sign]]


def _absurd(values: Floats) -> Bools:
    """Codes that lie far beyond the other values, and values that dwarf most others."""
    coded = np.isin(values, _CODES)
    rest = values[~coded & np.isfinite(values)]
    if not len(rest):
        return np.zeros_like(coded)
    is_only_negative = (values < 0) & (rest.min() >= 0)
    absurd = coded & (is_only_negative | (np.abs(values) > 2 * np.abs(rest).max()))
    sizes = np.abs(rest[rest != 0])
    if len(sizes) > _FEWEST and sizes.max() > _LEAP * sizes.min():
        upper = np.sort(sizes)[max(len(sizes) // 2, _FEWEST) - 1 :]
        leaps = upper[1:][(upper[1:] > _LEAP * upper[:-1]) & (upper[1:] > _LEAP)]
        absurd |= np.abs(values) >= leaps.min(initial=np.inf)
    return np.asarray(absurd)


def _sign(what: str, values: Floats, absurd: Bools, design: Design | None = None) -> Sign:
    """The rows of `values` are the stations of the `design`, if there is one."""
    rows = rows_with(absurd.reshape(len(absurd), -1))
    at = f"station {named(design, rows)}" if design else f"entry {np.argmax(rows) + 1:,}"
    return Sign(
        0.0,
        "absurd-values",
        design.at(rows) if design else (),
        f"{what} has {counted(int(absurd.sum()), 'value')} that cannot be a measurement, such as "
        f"{figure(float(values[absurd][0]))} at {at}. It may be a code for no data, or separate "
        "digits read as one number.",
        "Enter the true values, with a column for each occasion's effort. A covariate that no "
        "formula names does no harm.",
    )


def absurd_effort(design: Design) -> Sign | None:
    absurd = _absurd(design.effort)
    is_usage = _USAGE.match(f"{design.effort.max():.0f}")
    # A float keeps 15 digits.
    if is_usage and all(set(f"{x:.0f}"[:15]) <= set("012") for x in np.unique(design.effort)):
        absurd = design.effort > 2
    return _sign("Effort", design.effort, absurd, design) if absurd.any() else None


def check_ids(log: Log, survey: Sessions) -> None:
    """An ID that is a usual code for no data, and unlike the others, is seldom an animal's."""
    names = pl.concat(session.records.individuals["individual"] for session in survey.each).unique()
    numbers = names.cast(pl.Float64, strict=False).to_numpy()
    coded = np.isin(numbers, _CODES)
    rest = np.abs(numbers[~coded & np.isfinite(numbers)])
    for name in sorted(names.filter(coded & (np.abs(numbers) > 2 * rest.max(initial=0)))):
        own = [
            (s.records, s.records.detections["individual"].eq_missing(name)) for s in survey.each
        ]
        log.warn(
            "absurd-values",
            [place for records, rows in own for place in records.origins.at(rows.to_numpy())],
            f"The ID {name!r} counts as an animal, but it looks like a code for none.",
            f"If it stands for no animal, give {option('without', {'individual': name})}. If for "
            f"unidentified ones, give {option('values', {'individual': {name: None}})}.",
        )


def _in_table(frame: pl.DataFrame | None, of: str, design: Design | None = None) -> _Named:
    for column in () if frame is None else frame:
        if column.dtype.is_numeric():
            values, what = column.cast(pl.Float64).to_numpy(), f"Covariate {column.name!r}"
            if (absurd := _absurd(values)).any():
                yield column.name, _sign(f"{what} of the {of}", values, absurd, design)


def _in_session(session: Session) -> _Named:
    design = session.design
    for name, values in design.station_occasion_covariates.items():
        # A code does no harm where the station did not work.
        if (absurd := _absurd(values) & (design.effort > 0)).any():
            yield name, _sign(f"Covariate {name!r}", values, absurd, design)
    yield from _in_table(design.stations[:, 3:], "stations", design)
    yield from _in_table(design.occasion_covariates, "occasions")
    yield from _in_table(session.space.covariates, "mask")


def check_covariates(log: Log, survey: Sessions, used: Collection[str] = ()) -> None:
    """Absurd values are errors in the covariates that are `used`, and warnings in the others."""
    read = [session for session in survey.each if not session.space.is_whole_world]
    found = [(log.of_session(session.name), _in_session(session)) for session in read]
    for own, signs in [(log, _in_table(survey.covariates, "sessions")), *found] if read else ():
        for name, sign in signs:
            replace(sign, can_stop=name in used).tell(own)
