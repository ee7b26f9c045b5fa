"""The options for reading a survey, checked once and put in standard form."""

from __future__ import annotations

import operator
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, fields
from datetime import date, timedelta
from numbers import Real
from typing import Any, ClassVar, Literal

from partialid.data import limits
from partialid.data.codes import acceptable
from partialid.data.state_space import BUFFER_SHAPES
from partialid.data.times import DAY, parse_duration
from partialid.errors import DataError
from partialid.wording import option, suggest

ColumnMap = Mapping[str, str | Sequence[str] | None]
LAYOUTS = {
    "native": "native",
    "secr": "secr",
    "spacecap": "SPACECAP",
    "spim": "SPIM",
    "oscr": "oSCR",
    "camtrapr": "camtrapR",
    "camtrap-dp": "Camtrap DP",
    "wildbook": "Wildbook",
    "multimark": "multimark",
}
CHOICES = {
    "units": ("m", "km"),
    "layout": tuple(LAYOUTS),
    "unpaired_both": ("refuse", "split"),
    "decimal": (".", ","),
    "date_order": ("dmy", "mdy", "ymd"),
    "off_days": ("refuse", "keep", "drop"),
    "duplicates": ("keep", "drop"),
    "shared_ids": ("linked", "separate"),
    "blank_status": ("marked", "unmarked", "unknown"),
    "operation_values": ("cameras", "effort"),
    "detector": ("proximity", "count", "multi", "single"),
    "buffer_shape": BUFFER_SHAPES,
    "data_type": ("never", "sometimes", "always", "single"),
}
_UNIT_NAMES = {
    prefix + name + plural: prefix[:1] + "m"
    for prefix in ("", "kilo")
    for name in ("metre", "meter")
    for plural in ("", "s")
}
NO_MARK_RESIGHT = "Any status of the samples, dates of marks and marking tables were left out."
# How each option is told among a survey's choices, unless the step that applies it says more.
_SAID = {
    "layout": "The tables were read in the {} layout.",
    "columns": "Columns were given their roles by hand: {}.",
    "values": "Values were given their meanings by hand: {}.",
    "ignore": "As asked, these were ignored: {}.",
    "fill_down": "Blank cells took the value above them in {}.",
    "only": "Only records with {} were used.",
    "without": "Records with {} were left out.",
    "merge_within": "Stations count as one only if within {} of each other.",
    "detector": "The type of detector is {!r}.",
    "encoding": "Text was read as {}.",
    "decimal": "Numbers were read with {!r} as the decimal mark.",
    "date_order": "Dates were read in the order {}.",
    "species": "Only the species {!r} was used.",
    "session": "Only the session {!r} was used.",
    "sessions": "A table gave covariates of the sessions.",
    "split_sessions": "The survey was cut into sessions by {}.",
    "non_habitat": "Polygons that are not habitat were cut out of the state space.",
    "mask_covariates": "Maps gave covariates of the state space.",
    "telemetry": "A table of telemetry fixes was given.",
    "fix_interval": "Only fixes at least {} apart were used.",
    "crs": "The coordinate system was given as {}.",
    "buffer": "The buffer around the stations was set to {}.",
    "buffer_shape": "The buffer has the shape {!r}.",
    "pixel_area": "The area of each point of the mask was set to {}.",
    "occasions": "The number of occasions was set to {}.",
    "occasion_length": "The length of an occasion was set to {}.",
    "start": "The survey was set to start on {}.",
    "end": "The survey was set to end on {}.",
    "timezone": "Times with an offset from UTC were put on the clock of {}.",
    "cameras": "The number of cameras at every station was set to {}.",
    "operation_values": "The values of the operation were read as {}.",
    "paired_effort": "The effort with two cameras came from a table of its own.",
    "off_days": "The rule for records made when their station was off was {!r}; there were none.",
    "unpaired_both": "The rule for both-side records at one camera was {!r}; there were none.",
    "pair_within": "Photographs of both flanks within {} count as one both-side record.",
    "independence": "Repeats within {} count once.",
    "duplicates": "The rule for duplicated rows was {!r}; there were none.",
    "shared_ids": "IDs with records of both kinds count as {}.",
    "match_case": "IDs that differ only in case or spaces were kept apart.",
    "unidentified": "Records were not required to have IDs.",
    "traits": "The traits were named: {}.",
    "methods": "The methods were put in the order {}.",
    "marked": "A list gave the animals that were marked.",
    "blank_status": "An unidentified sample without a status counts as {}.",
    "marking_stations": "A table gave the traps at which animals were caught to be marked.",
    "marking_operation": "A table gave the operation of the marking traps.",
    "marking_detections": "A table gave the captures at the marking traps.",
    "markocc": "The occasions were divided into those of marking and those of sighting.",
    "unmarked_counts": "A table gave counts of unmarked animals.",
    "marked_counts": "A table gave counts of marked animals that were not identified.",
    "unknown_counts": "A table gave counts of animals of unknown status.",
    "mark_resight": NO_MARK_RESIGHT,
    "occasion_covariates": "A table gave covariates of the occasions.",
    "station_occasion_covariates": "Tables gave covariates of the stations on each occasion.",
    "accept": "As asked, problems with these codes count as notes: {}.",
}
_SAID_WHEN_OFF = {
    "unidentified": "Any unidentified records were left out.",
    "pair_within": "Left and right photographs of one visit were kept as separate records.",
    "independence": "Every photograph of a burst was kept as a record.",
    "split_sessions": "The survey was kept as one session, whatever its pauses.",
    "fix_interval": "Every telemetry fix was used.",
}
# The tables and options whose choices lapse when the state space, or the records, are replaced.
ABOUT_SPACE = frozenset(
    {"state_space", "buffer", "buffer_shape", "pixel_area", "non_habitat", "mask_covariates"}
)
ABOUT_RECORDS = frozenset(
    {"detections", "unidentified", "marked", "off_days", "unpaired_both", "pair_within"}
    | {"independence", "duplicates", "shared_ids", "match_case", "traits", "species", "only"}
    | {"without", "telemetry", "fix_interval", "blank_status", "marking_detections"}
    | {"unmarked_counts", "marked_counts", "unknown_counts"}
)


def _told(value: object) -> str:
    if isinstance(value, Mapping):
        return "; ".join(f"{key} = {_told(part) or 'none'}" for key, part in value.items())
    if isinstance(value, tuple | list):
        return ", ".join(map(_told, value))
    return "" if value is None else str(value)


def choice(name: str, value: object) -> Any:
    """One of an option's fixed values, in any letter case."""
    if value is None:
        return None
    text = str(value).strip().lower()
    text = _UNIT_NAMES.get(text, text) if name == "units" else text
    if text not in CHOICES[name]:
        raise DataError(f"{name} cannot be {value!r}. {suggest(text, CHOICES[name])}")
    return text


def whole(name: str, value: Any, most: float = float("inf")) -> int:
    try:
        number = operator.index(value)
    except TypeError:
        number = 0
    if isinstance(value, bool) or not 1 <= number <= most:
        span = "above zero" if most == float("inf") else f"from 1 to {most}"
        raise DataError(f"{name} is {value!r}. Give a whole number {span}.")
    return number


def names(name: str, value: object) -> tuple[str, ...]:
    if isinstance(value, str):
        return (value,)
    if not isinstance(value, Sequence):
        raise DataError(f"{name} is {value!r}. Give a list of names.")
    return tuple(map(str, value))


def as_list(value: Any) -> list[Any]:
    """One value, or several, as a list."""
    return list(value) if isinstance(value, Collection) and not isinstance(value, str) else [value]


def require_known(given: Mapping[str, Any], valid: Sequence[str]) -> None:
    for name in given:
        if name not in valid:
            raise DataError(f"There is no option {name!r}. {suggest(name, valid)}")


@dataclass
class Options:
    """All that `Survey` takes besides its four tables. `Survey` documents each."""

    units: str = ""
    layout: str | None = None
    columns: ColumnMap | None = None
    values: Mapping[str, Mapping[Any, Any]] | None = None
    ignore: Sequence[str] | None = None
    fill_down: Sequence[str] | None = None
    encoding: str | None = None
    decimal: str | None = None
    date_order: str | None = None
    species: str | None = None
    session: str | int | Sequence[str | int] | None = None
    sessions: Any = None
    split_sessions: str | Literal[False] | None = None
    crs: str | int | None = None
    buffer: float | str | None = None
    buffer_shape: str | None = None
    pixel_area: float | str | None = None
    non_habitat: Any = None
    mask_covariates: Mapping[str, Any] | None = None
    occasions: int | None = None
    occasion_length: str | float | timedelta | None = None
    start: str | date | None = None
    end: str | date | None = None
    timezone: str | None = None
    cameras: int | None = None
    merge_within: float | str | None = None
    detector: str | None = None
    operation_values: str | None = None
    paired_effort: Any = None
    off_days: str = "refuse"
    unpaired_both: str = "refuse"
    pair_within: str | timedelta | Literal[False] | None = None
    independence: str | timedelta | Literal[False] | None = None
    duplicates: str = "keep"
    shared_ids: str | None = None
    match_case: bool = False
    unidentified: Any = None
    only: Mapping[str, Any] | None = None
    without: Mapping[str, Any] | None = None
    traits: Sequence[str] | None = None
    methods: Sequence[str] | None = None
    marked: Any = None
    blank_status: str | None = None
    marking_stations: Any = None
    marking_operation: Any = None
    marking_detections: Any = None
    markocc: Any = None
    unmarked_counts: Any = None
    marked_counts: Any = None
    unknown_counts: Any = None
    mark_resight: bool = True
    telemetry: Any = None
    fix_interval: str | timedelta | Literal[False] | None = None
    occasion_covariates: Any = None
    station_occasion_covariates: Mapping[str, Any] | None = None
    accept: Sequence[str] | None = None

    FOR_FILES: ClassVar = (
        "columns",
        "values",
        "ignore",
        "fill_down",
        "encoding",
        "decimal",
        "accept",
    )
    FOR_SPACE: ClassVar = (
        *FOR_FILES,
        "buffer",
        "buffer_shape",
        "pixel_area",
        "non_habitat",
        "mask_covariates",
    )
    FOR_RECORDS: ClassVar = (
        *FOR_FILES,
        "off_days",
        "unpaired_both",
        "duplicates",
        "shared_ids",
        "match_case",
        "only",
        "without",
        "traits",
        "marked",
        "blank_status",
        "marking_detections",
        "telemetry",
        "fix_interval",
    )

    @classmethod
    def names(cls) -> list[str]:
        return [field.name for field in fields(cls)]

    @classmethod
    def of(cls, given: Mapping[str, Any], valid: Sequence[str] = ()) -> Options:
        require_known(given, valid or cls.names())
        options = cls(**{name: value for name, value in given.items() if value is not None})
        for name in CHOICES.keys() & given.keys():
            if given[name] is not None:
                setattr(options, name, choice(name, given[name]))
        if options.occasions is not None:
            options.occasions = whole("occasions", options.occasions)
            limits.require("occasions", options.occasions, "The survey")
        if options.cameras is not None:
            options.cameras = whole("cameras", options.cameras, 2)
        for name in ("traits", "methods", "ignore", "fill_down", "accept"):
            if getattr(options, name) is not None:
                setattr(options, name, names(name, getattr(options, name)))
        for name in (
            "columns",
            "values",
            "only",
            "without",
            "mask_covariates",
            "station_occasion_covariates",
        ):
            if not isinstance(getattr(options, name), Mapping | None):
                raise DataError(f"{name} must be a dict from names to values.")
        if not all(isinstance(meanings, Mapping) for meanings in (options.values or {}).values()):
            raise DataError(
                "values must give a dict for each column, as in "
                f"{option('values', {'flank': {'port': 'L'}})}."
            )
        options.accept = acceptable(options.accept or ()) or None
        for name in ("occasion_length", "pair_within", "independence", "fix_interval"):
            options.seconds(name)
        if options.split_sessions not in (None, False, "year"):
            parse_duration(options.split_sessions, 'split_sessions, unless it is "year",')
        if options.occasions and options.end:
            raise DataError("occasions and end both say when the survey ends. Give one of them.")
        return options

    @property
    def accepted(self) -> tuple[str, ...]:
        """A pause that the user's own rule for sessions leaves in one is accepted too."""
        has_rule = self.split_sessions is not None
        return (*(self.accept or ()), *(["long-pause"] if has_rule else []))

    def seconds(self, name: str) -> float | None:
        """A length of time. A bare number is allowed for occasions only, and counts days."""
        value = getattr(self, name)
        if value is None or (value is False and name != "occasion_length"):
            return None
        if name != "occasion_length":
            return parse_duration(value, name)
        bare = isinstance(value, Real) or str(value).replace(".", "", 1).isdigit()
        seconds = parse_duration(f"{value}d" if bare else value, name)
        if not 1 <= seconds <= 36_525 * DAY:
            raise DataError(f"occasion_length is {value!r}. Give between a second and a century.")
        return seconds

    def stated(self) -> dict[str, str]:
        """A sentence for each option that was given."""
        sentences = {}
        for entry in fields(self):
            value = getattr(self, entry.name)
            unset = value is entry.default or (isinstance(value, str) and value == entry.default)
            if entry.name != "units" and not unset and not (isinstance(value, dict) and not value):
                said = (_SAID | _SAID_WHEN_OFF if value is False else _SAID)[entry.name]
                sentences[entry.name] = said.format(_told(value)) if "{" in said else said
        return sentences

    def require_units(self) -> None:
        if not self.units:
            raise DataError(
                "The units of the coordinates are needed, and results will carry them. Give "
                f"{option('units', 'm')} or {option('units', 'km')}; UTM is in metres, and "
                "longitude and latitude are projected to whichever you choose."
            )
