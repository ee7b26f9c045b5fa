"""Tables of a parameter on rows of covariates: the user's, its levels, or along a curve."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import polars as pl

from ..data.arrays import Floats
from ..errors import PartialIdError
from ..models.formula import Variable
from ..models.formula.syntax import spell_number
from ..models.spatial.density import DENSITY_UNIT
from ..models.spatial.expected import pieces
from ..wording import listed, suggest
from .new_rows import as_frame
from .responses import Response, Responses
from .summary import density_unit, pooled_summary

_ADDED = ("mean", "sd", "median", "mode", "lower", "upper", "unit", "extrapolated")
_MOST_DRAWN = 200_000_000
#: Values of a covariate along its curve.
_STEPS = 61


def _levels(column: pl.Series, known: Variable, response: Response) -> Variable:
    """Numbers name levels as they are written, so 2019 is the session "2019"."""
    if column.dtype.is_numeric():
        texts = [spell_number(value) for value in column]
    else:
        texts = column.cast(pl.String).to_list()
    given, levels = Variable.of(np.array(texts, dtype=object)), known.used_levels()
    if unseen := [level for level in given.levels or () if level not in levels]:
        raise PartialIdError(
            f"The fit of {response.name} never saw the level {unseen[0]!r} of {column.name}, so it "
            f"has no estimate for it. {suggest(unseen[0], levels)}"
        )
    return given.with_levels(list(known.levels or ()))


def variables_in(rows: pl.DataFrame, response: Response, what: str) -> dict[str, Variable]:
    """The formula's covariates, with levels numbered as in the fit. ``what`` names the table."""
    if missing := [name for name in response.covariates if name not in rows.columns]:
        raise PartialIdError(
            f"{what} lacks {listed(missing)}, which the formula of {response.name} "
            f"({response.known.formula}) needs. Add a column for each; it has "
            f"{listed(rows.columns, 10) or 'none'}."
        )
    variables = {}
    for name, known in response.covariates.items():
        column = rows[name]
        is_blank = (
            ~column.is_finite().fill_null(False) if column.dtype.is_float() else column.is_null()
        )
        if is_blank.any():
            raise PartialIdError(
                f"{what} has no value of {name} in row {is_blank.arg_true()[0] + 1}. Fill it in, "
                "or leave the row out."
            )
        if known.levels:
            variables[name] = _levels(column, known, response)
            continue
        is_number = column.dtype.is_numeric() or column.dtype == pl.Boolean
        numbers = (column if is_number else column.cast(pl.String)).cast(pl.Float64, strict=False)
        if numbers.has_nulls():
            raise PartialIdError(
                f"{name} was a number in the fit, but {what} has "
                f"{column.filter(numbers.is_null())[0]!r}. Give numbers."
            )
        variables[name] = Variable(numbers.to_numpy())
    return variables


def _as_column(name: str, variable: Variable, values: Floats) -> pl.Series:
    if variable.levels:
        return pl.Series(name, variable.levels).gather(values.astype(np.int64))
    return pl.Series(name, values)


def usual_rows(response: Response, along: str | None = None) -> pl.DataFrame:
    """Each combination of levels that occurs, at the means of the other covariates.

    With ``along``, each is repeated over the range of that numeric covariate.
    """
    covariates = response.covariates
    discrete = [name for name in covariates if response.is_discrete(name)]
    found = np.zeros((1, 0))
    if discrete:
        found = np.unique(np.column_stack([covariates[name].values for name in discrete]), axis=0)
    steps = np.zeros(1)
    if along is not None:
        every, sampled = covariates[along].values, response.sampled[along].values
        low, high, margin = sampled.min(), sampled.max(), np.ptp(sampled) / 4
        # A little of what lies beyond the sampled range shows where the curve is heading.
        steps = np.linspace(max(every.min(), low - margin), min(every.max(), high + margin), _STEPS)
        steps = np.unique([*steps, low, high])
    values = {
        name: np.full(len(found) * len(steps), v.values.mean()) for name, v in covariates.items()
    }
    values |= dict(zip(discrete, found.repeat(len(steps), axis=0).T, strict=True))
    if along is not None:
        values[along] = np.tile(steps, len(found))
    return pl.DataFrame([_as_column(name, covariates[name], own) for name, own in values.items()])


def _scale(response: Response, per_km2: float) -> tuple[float, str]:
    unit = density_unit(per_km2)
    return (per_km2 / 100, unit) if response.unit == DENSITY_UNIT else (1.0, response.unit)


def _rows(response: Response, newdata: Any) -> tuple[pl.DataFrame, Mapping[str, Variable], int]:
    if newdata is None:
        rows = usual_rows(response)
    elif not len(rows := as_frame(newdata)):
        raise PartialIdError("newdata has no rows. Give some, or leave it out for each level.")
    return rows, variables_in(rows, response, "newdata"), max(len(rows), 1)


def finite_values(response: Response, draws: Floats) -> Floats:
    if not (np.abs(draws) < 1e150).all():
        raise PartialIdError(
            f"Some covariates are so far outside the sampled range that {response.name} is too "
            "large to work out. Check that they are in the units that the fit had."
        )
    return draws


def _values(response: Response, design: Floats, factor: float) -> Floats:
    with np.errstate(over="ignore"):
        return finite_values(response, factor * response.values(design))


def predicted(
    response: Response, newdata: Any = None, level: float = 0.95, per_km2: float = 100
) -> pl.DataFrame:
    (rows, variables, count), (factor, unit) = _rows(response, newdata), _scale(response, per_km2)
    if taken := [name for name in _ADDED if name in rows.columns]:
        # A covariate keeps its place under another name, so that the estimates can have theirs.
        rows = rows.rename({name: f"{name}_given" for name in taken})
    distinct, row = np.unique(response.design(variables, count), axis=0, return_inverse=True)
    tables = []
    for some in pieces(len(distinct), 10_000):
        draws = pl.from_numpy(_values(response, distinct[some], factor), orient="row")
        tables.append(pooled_summary(draws, {}, level).drop("parameter", "unit"))
    found = pl.concat(tables)[row.ravel()].with_columns(
        unit=pl.lit(unit), extrapolated=response.extrapolated(variables, count)
    )
    return pl.DataFrame([*rows, *found])


def predicted_draws(
    response: Response, newdata: Any, per_km2: float, keys: pl.DataFrame
) -> pl.DataFrame:
    """``keys``, which are ``chain`` and ``draw``, and then a column for each row."""
    _, variables, count = _rows(response, newdata)
    if count * len(keys) > _MOST_DRAWN:
        raise PartialIdError(
            f"{len(keys):,} draws of {count:,} rows are too many numbers. Ask for at most "
            f"{_MOST_DRAWN // len(keys):,} rows at a time."
        )
    values = _values(response, response.design(variables, count), _scale(response, per_km2)[0])
    names = [f"{response.name}[{number + 1}]" for number in range(count)]
    return keys.hstack(pl.from_numpy(values, names, orient="row"))


def response_tables(responses: Responses) -> dict[str, pl.DataFrame]:
    """``responses``, if any formula has a covariate: every curve, one after another.

    ``value`` is the covariate's if it is a number, and ``levels`` names those of the factors.
    """
    tables = []
    for name in responses.with_covariates:
        response = responses[name]
        discrete = [each for each in response.covariates if response.is_discrete(each)]
        numeric: list[str | None] = [each for each in response.covariates if each not in discrete]
        for along in numeric or [None]:
            rows = usual_rows(response, along)
            labels = {
                "parameter": name,
                "covariate": pl.Series([along] * len(rows), dtype=pl.String),
                "value": rows[along] if along else pl.Series([None] * len(rows), dtype=pl.Float64),
                "levels": [levels_in_words(row, discrete) for row in rows.iter_rows(named=True)],
            }
            tables.append(pl.DataFrame(labels).hstack(predicted(response, rows).select(_ADDED)))
    return {"responses": pl.concat(tables)} if tables else {}


def as_word(value: object) -> str:
    return spell_number(value) if isinstance(value, float) else str(value)


def levels_in_words(row: Mapping[str, Any], factors: Sequence[str]) -> str:
    return ", ".join(f"{name} = {as_word(row[name])}" for name in factors)
