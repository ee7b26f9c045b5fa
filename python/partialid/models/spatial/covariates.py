"""What a spatial formula can refer to, and the design matrices that follow.

Every variable is an array that broadcasts over four axes: the animal's group, its experience of
capture, the station (of any session) and the occasion.
A formula's design spans only the axes that it uses.
"""

from collections.abc import Mapping

import numpy as np
import polars as pl

from ...data.arrays import Bools, Ints
from ...errors import ModelError
from ...survey import Survey
from ..formula import Formula, Variable
from .guesses import spacing
from .stack import Stack

#: The experiences are: never caught, caught only elsewhere, caught at this station.
RESPONSES = {"c": [0.0, 1.0, 1.0], "c_station": [0.0, 0.0, 1.0]}
_BUILT_IN = ("time", "Time", "paired", *RESPONSES)
#: A station that moves by less than this share of the stations' spacing is the same station.
_SAME_PLACE = 0.1
MOST_DESIGN_ENTRIES = 20_000_000


def column_variables(frame: pl.DataFrame, wanted: set[str] | None = None) -> dict[str, Variable]:
    names = [name for name in frame.columns if wanted is None or name in wanted]
    return {name: Variable.of(frame[name].to_numpy()) for name in names}


def session_variables(survey: Survey) -> dict[str, Variable]:
    """What describes each session, if there are several."""
    if not survey.sessions:
        return {}
    numbers = np.arange(len(survey.sessions), dtype=np.float64)
    own = column_variables(survey.session_covariates.drop("session"))
    own["session"] = Variable(numbers, tuple(survey.sessions))
    return own | {"Session": Variable(numbers)}


def covariate_names(survey: Survey) -> list[str]:
    """Everything but traits that a formula for a rate may use."""
    designs = [session.design for session in survey.parts]
    return [
        *(name for name in designs[0].stations.columns if name != "station_index"),
        *dict.fromkeys(name for own in designs for name in own.occasion_covariates.columns),
        *dict.fromkeys(name for own in designs for name in own.station_occasion_covariates),
        *session_variables(survey),
        *_BUILT_IN,
    ]


def _station_identities(survey: Survey, stack: Stack) -> Variable:
    """One name in several sessions is one station only if it stays in about the same place."""
    owners = pl.Series([session.name for session in stack.sessions]).gather(stack.session)
    stations = survey.stations.with_columns(session=owners)
    near = _SAME_PLACE * min(map(spacing, stack.sessions))
    wanders = [(pl.col(axis).max() - pl.col(axis).min()).over("station") > near for axis in "xy"]
    own = pl.format("{}:{}", "session", "station")
    names = stations.select(pl.when(pl.any_horizontal(wanders)).then(own).otherwise("station"))
    return Variable.of(names.to_series().to_numpy())


def _occasion_variables(stack: Stack, wanted: set[str]) -> dict[str, Variable]:
    """With several sessions these differ between stations too."""
    tables = [own.design.occasion_covariates for own in stack.sessions]
    variables = {}
    for name in wanted & {name for table in tables for name in table.columns}:
        columns = [
            table[name] if name in table.columns else pl.Series(name, [None] * own.n_occasions)
            for table, own in zip(tables, stack.sessions, strict=True)
        ]
        whole = pl.concat([column.to_frame() for column in columns], how="vertical_relaxed")
        variable = Variable.of(whole[name].to_numpy())
        pieces = np.split(variable.values[None], np.cumsum([len(c) for c in columns])[:-1], axis=1)
        values = stack.cells(pieces, np.nan)
        by_station = values[stack.session] if len(tables) > 1 else values
        variables[name] = Variable(by_station, variable.levels)
    return variables


def survey_variables(survey: Survey, stack: Stack, wanted: set[str]) -> dict[str, Variable]:
    """Those of ``wanted`` that describe sessions, stations, occasions or experience."""
    names = [*covariate_names(survey), *survey.traits]
    for name in wanted:
        if names.count(name) > 1:
            raise ModelError(
                f"{name!r} names more than one covariate or trait, or is one of the built-in "
                f"terms ({', '.join(_BUILT_IN)}). Rename the column."
            )
    by_station = column_variables(survey.stations, wanted)
    for name, each in session_variables(survey).items():
        by_station[name] = Variable(each.values[stack.session], each.levels)
    if "station" in wanted:
        by_station["station"] = _station_identities(survey, stack)
    occasions = np.arange(stack.occasions, dtype=float)[None]
    by_cell = _occasion_variables(stack, wanted)
    by_cell["time"] = Variable(occasions, tuple(str(k + 1) for k in range(stack.occasions)))
    by_cell["Time"] = Variable(occasions)
    designs = [session.design for session in stack.sessions]
    for name in wanted & {name for own in designs for name in own.station_occasion_covariates}:
        arrays = (own.station_occasion_covariates.get(name, own.effort * np.nan) for own in designs)
        by_cell[name] = Variable.of(stack.cells(arrays, np.nan))
    if "paired" in wanted:
        by_cell["paired"] = Variable(stack.paired_effort / np.maximum(stack.effort, 1e-300))
    variables = {name: Variable(np.reshape(by, (1, 3, 1, 1))) for name, by in RESPONSES.items()}
    variables |= {name: each.reshape(1, 1, -1, 1) for name, each in by_station.items()}
    variables |= {name: each.reshape(1, 1, *each.values.shape) for name, each in by_cell.items()}
    return {name: variable for name, variable in variables.items() if name in wanted}


def cases_of(
    formula: Formula, variables: Mapping[str, Variable], in_use: Bools, survey: Survey
) -> tuple[dict[str, Variable], Bools]:
    """The combinations of a formula's variables that occur, and their entries of its four axes.

    ``in_use`` marks the station-occasions at which the parameter matters.
    """
    used = {name: variables[name] for name in (*formula.variables, *formula.groups)}
    shape = np.broadcast_shapes((1, 1, 1, 1), *(each.values.shape for each in used.values()))
    unused_axes = tuple(axis for axis in (0, 1) if shape[axis + 2] == 1)
    occurs = np.broadcast_to(in_use.any(axis=unused_axes, keepdims=True), shape)
    # A factor that stands alone, or has random effects, needs no columns.
    dense = [] if formula.only_factor(used) else formula.variables
    columns = len(used) + sum(len(used[name].levels or "1") for name in dense)
    if int(occurs.sum()) * columns > MOST_DESIGN_ENTRIES:
        raise ModelError(
            f"The formula in {', '.join(used)} would need a table of more than "
            f"{MOST_DESIGN_ENTRIES:,} numbers. Use longer occasions or fewer levels."
        )
    flat = {}
    for name, variable in used.items():
        values = np.broadcast_to(variable.values, shape)
        if (missing := np.argwhere(~np.isfinite(values) & occurs)).size:
            *_, station, occasion = missing[0]
            names = survey.stations.row(int(station), named=True)
            places = [f"station {names['station']}", f"occasion {occasion + 1}"]
            where = [p for p, n in zip(places, variable.values.shape[2:], strict=True) if n > 1]
            if survey.sessions:
                where.insert(0, f"session {names['session']}")
            raise ModelError(
                f"The covariate {name!r} has no value for {', '.join(where or places)}, where "
                "a detector was working. Fill it in, or leave the covariate out."
            )
        flat[name] = Variable(values[occurs], variable.levels)
    return flat, occurs


def laid_out(numbers: Ints, where: Bools) -> Ints:
    """Puts ``numbers`` back at the entries marked in ``where``, with zero at the others."""
    index = np.zeros(where.shape, dtype=np.intp)
    index[where] = numbers
    return index
