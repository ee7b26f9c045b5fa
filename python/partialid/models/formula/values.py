"""Covariates, and the arithmetic and functions of R that a formula can apply to them."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...data.arrays import Floats
from ...wording import suggest
from .splines import MOST_COLUMNS, NaturalSpline
from .syntax import FormulaError, Node, spell_number

_LOGICAL = ("FALSE", "TRUE")


@dataclass(frozen=True)
class Variable:
    """A covariate: numbers, or for a factor the numbers of its ``levels``. NaN is missing."""

    values: Floats
    levels: tuple[str, ...] | None = None

    @classmethod
    def of(cls, values: object) -> Variable:
        """From numbers, or from text, whose levels sort by code point in every locale."""
        array = np.asarray(values)
        if array.dtype.kind in "biuf":
            return cls(array.astype(float))
        texts = array.ravel().tolist()
        levels = sorted({text for text in texts if text is not None})
        codes = {level: float(code) for code, level in enumerate(levels)}
        coded = np.array([codes.get(text, np.nan) for text in texts])
        return cls(coded.reshape(array.shape), tuple(levels))

    def reshape(self, *shape: int) -> Variable:
        return Variable(self.values.reshape(shape), self.levels)

    def used_levels(self) -> list[str]:
        return [(self.levels or ())[code] for code in np.unique(self.values).astype(int)]

    def with_levels(self, levels: list[str]) -> Variable:
        """The same factor with its levels in this order."""
        places = {level: float(place) for place, level in enumerate(levels)}
        codes = np.array([places.get(level, np.nan) for level in self.levels or ()])
        return Variable(codes[self.values.astype(int)], tuple(levels))


#: Numbers (a column each, from a basis), a factor, a text, or the items of ``c(...)``.
Value = Any
Variables = Mapping[str, Variable]


def _numbers(value: Value) -> Any:
    if isinstance(value, Variable) and value.levels == _LOGICAL:
        return value.values
    if isinstance(value, Variable | str | list) or np.ndim(value) > 1:
        raise FormulaError("it needs numbers, not a factor, text or several columns")
    return value


def _logical(truths: Any) -> Variable:
    return Variable(np.asarray(truths, dtype=float), _LOGICAL)


def _level(value: Value) -> str:
    if isinstance(value, str | float):
        return value if isinstance(value, str) else spell_number(value)
    raise FormulaError("a level is a number or a text in quotes")


def _among(x: Value, items: Value) -> Variable:
    items = items if isinstance(items, list) else [items]
    if not isinstance(x, Variable) or x.levels == _LOGICAL:
        return _logical(sum(_numbers(x) == _numbers(item) for item in items) > 0)
    return _logical(np.isin(x.values, [_place(_level(item), x.levels or ()) for item in items]))


def _place(level: str, levels: Any) -> int:
    if level not in levels:
        raise FormulaError(f"there is no level {level!r}. {suggest(level, levels)[:-1]}")
    return int(levels.index(level))


def _equal(x: Value, y: Value) -> Variable:
    return _among(y, x) if isinstance(x, str) else _among(x, y)


def _factor(x: Value, levels: Value = None) -> Variable:
    if isinstance(x, Variable):
        factor = x
    else:
        distinct, codes = np.unique(_numbers(x), return_inverse=True)
        if not np.isfinite(distinct).all():
            raise FormulaError("some of its values are not finite numbers")
        factor = Variable(codes.astype(float), tuple(map(spell_number, distinct)))
    if levels is None:
        return factor
    order = [_level(level) for level in (levels if isinstance(levels, list) else [levels])]
    if missing := [level for level in factor.used_levels() if level not in order]:
        raise FormulaError(f"levels leaves out {missing[0]!r}")
    return factor.with_levels(list(dict.fromkeys(order)))


def _relevel(x: Value, ref: Value) -> Variable:
    if not isinstance(x, Variable):
        raise FormulaError("relevel needs a factor. Put numbers in factor(...) first")
    levels = x.used_levels()
    if isinstance(ref, float) and ref in range(1, len(levels) + 1):
        ref = levels[int(ref) - 1]
    elif not isinstance(ref, str):
        raise FormulaError(f"ref is a level in quotes, or its place from 1 to {len(levels)}")
    return x.with_levels([levels.pop(_place(ref, levels)), *levels])


class _Truth(float):
    """TRUE or FALSE, which ``scale`` tells from 1 and 0."""


_TRUE = _Truth(1)


def _scale(x: Value, center: Value = _TRUE, scale: Value = _TRUE) -> Any:
    x = np.atleast_1d(_numbers(x))
    x = x - (x.mean() * center if isinstance(center, _Truth) else _numbers(center))
    if isinstance(scale, _Truth):
        scale = np.sqrt((x**2).sum() / max(len(x) - 1, 1)) if scale else 1.0
    return x / _numbers(scale)


def _poly(x: Value, degree: Value = 1.0, *, raw: Value = 0.0) -> Any:
    x = np.atleast_1d(_numbers(x))
    if not (isinstance(degree, float) and degree in range(1, min(len(np.unique(x)), 10))):
        raise FormulaError(
            "its degree must be from 1 to 9, and below the number of distinct values"
        )
    if not isinstance(raw, float):
        raise FormulaError("raw is TRUE or FALSE")
    if raw:
        return x[:, None] ** np.arange(1, degree + 1)
    basis, triangle = np.linalg.qr(_scale(x)[:, None] ** np.arange(degree + 1))
    return (basis * np.sign(np.diag(triangle)))[:, 1:]


def _constants(value: Value, name: str) -> Floats:
    items = value if isinstance(value, list) else [value]
    if not all(isinstance(item, float) and np.isfinite(item) for item in items):
        raise FormulaError(f"{name} are numbers, as in c(1, 2.5)")
    return np.sort(items)


def _ns(x: Value, df: Value = None, knots: Value = None, *, boundary: Value = None) -> Any:
    return _spline(x, df, knots, boundary=boundary).basis(np.atleast_1d(_numbers(x)))


def _spline(
    x: Value, df: Value = None, knots: Value = None, *, boundary: Value = None
) -> NaturalSpline:
    x = np.atleast_1d(_numbers(x))
    if not np.isfinite(x).all():
        raise FormulaError("some of its values are not finite numbers")
    ends = np.array([x.min(), x.max()])
    if boundary is not None:
        ends = _constants(boundary, "Boundary.knots")
    if knots is not None:
        return NaturalSpline(_constants(knots, "knots"), ends)
    df = 1.0 if df is None else df
    if not (isinstance(df, float) and df in range(1, min(len(np.unique(x)), MOST_COLUMNS + 1))):
        raise FormulaError(
            f"its df must be from 1 to {MOST_COLUMNS}, and below the number of distinct values"
        )
    return NaturalSpline.at_quantiles(x, int(df), ends)


def _log(x: Value, base: Value = np.e) -> Any:
    return np.log(_numbers(x)) / np.log(_numbers(base))


def _numeric(function: Callable[[Any], Any]) -> Callable[[Value], Any]:
    return lambda x: function(_numbers(x))


_AS_IN_NUMPY = ("log10", "log2", "log1p", "exp", "sqrt", "abs", "sin", "cos", "floor")
_FUNCTIONS: dict[str, Callable[..., Value]] = {
    "I": lambda x: x,
    "factor": _factor,
    "as.factor": lambda x: _factor(x),
    "relevel": _relevel,
    "log": _log,
    "scale": _scale,
    "center": _numeric(lambda x: x - np.mean(x)),
    "poly": _poly,
    "ns": _ns,
    "as.numeric": _numeric(lambda x: x),
    "ifelse": lambda test, yes, no: np.where(_numbers(test), _numbers(yes), _numbers(no)),
    "pmin": lambda x, y: np.minimum(_numbers(x), _numbers(y)),
    "pmax": lambda x, y: np.maximum(_numbers(x), _numbers(y)),
    "c": lambda *items: list(items),
    **{name: _numeric(getattr(np, name)) for name in _AS_IN_NUMPY},
}
#: The functions whose result in one row depends on the other rows.
_LEARNING = ("factor", "as.factor", "relevel", "scale", "center", "poly", "ns")
#: R's names for arguments, where Python cannot have them.
_KEYWORDS = {"Boundary.knots": "boundary"}
_ARITHMETIC: dict[str, Callable[[Any, Any], Any]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": np.power,
    "%%": np.mod,
}
_TESTS: dict[str, Callable[[Any, Any], Any]] = {
    "<": np.less,
    ">": np.greater,
    "<=": np.less_equal,
    ">=": np.greater_equal,
    "&": np.logical_and,
    "|": np.logical_or,
}


def check_functions(node: Node) -> None:
    if node.kind == "call" and node.word not in _FUNCTIONS:
        raise FormulaError(f"unknown function. {suggest(node.word, _FUNCTIONS)}")
    for part in node.parts:
        check_functions(part)


def _subject(call: Node) -> Node:
    """The argument ``x``."""
    keyed = [part.parts[0] for part in call.parts if (part.kind, part.word) == ("keyword", "x")]
    return [*keyed, *(part for part in call.parts if part.kind != "keyword")][0]


def made_factors(node: Node) -> Iterator[str]:
    """The covariates that stand by themselves in ``factor``."""
    is_factor = node.kind == "call" and node.word in ("factor", "as.factor")
    if is_factor and (subject := _subject(node)).kind == "name":
        yield subject.word
    for part in node.parts:
        yield from made_factors(part)


def label(node: Node) -> str:
    """A term's name. The order of a factor's levels is no part of it."""
    if node.kind == "call" and node.word in ("relevel", "factor", "as.factor"):
        inner = label(_subject(node))
        return inner if node.word == "relevel" else f"factor({inner})"
    return str(node)


def _operate(sign: str, x: Value, y: Value = None) -> Value:
    if sign == "(":
        return x
    if sign == "!":
        return _logical(_numbers(x) == 0)
    if y is None:
        x, y = 0.0, x
    if sign in ("==", "!="):
        return _equal(x, y) if sign == "==" else _operate("!", _equal(x, y))
    if sign == "%in%":
        return _among(x, y)
    if sign in _TESTS:
        x, y = _numbers(x), _numbers(y)
        if np.isnan(x).any() or np.isnan(y).any():
            raise FormulaError("it compares values that are not numbers")
        return _logical(_TESTS[sign](x, y))
    if sign not in _ARITHMETIC:
        raise FormulaError(f"{sign} has no meaning inside a function")
    return _ARITHMETIC[sign](_numbers(x), _numbers(y))


def _polynomial(old: Any, result: Any, new: Any) -> Any:
    """At ``new``, the polynomials that took ``old`` to each column of ``result``."""
    powers = np.arange(result[0].size + 1)
    old, new = (((x - old.mean()) / old.std())[:, None] ** powers for x in (old, new))
    return new @ np.linalg.lstsq(old, result)[0]


def _with_known_levels(factor: Variable, levels: Sequence[str]) -> Variable:
    if unseen := [level for level in factor.used_levels() if level not in levels]:
        raise FormulaError(f"the fit had no level {unseen[0]!r}. {suggest(unseen[0], levels)[:-1]}")
    return factor.with_levels(list(levels))


def _as_before(node: Node, variables: Variables, before: Variables) -> Value:
    """One of ``_LEARNING``, with the levels, centre or basis that it found in ``before``."""
    x, result = _subject(node), _evaluate(node, before, None)
    new = _evaluate(x, variables, before)
    if node.word == "ns":
        given, named = _arguments(node, before, None)
        return _spline(*given, **named).basis(np.atleast_1d(_numbers(new)))
    if isinstance(result, Variable):
        return _with_known_levels(_factor(new), result.levels or ())
    return _polynomial(_numbers(_evaluate(x, before, None)), result, _numbers(new))


def _arguments(
    node: Node, variables: Variables, before: Variables | None
) -> tuple[list[Value], dict[str, Value]]:
    """The values of those given by position, and of those given by name."""
    given = [_evaluate(part, variables, before) for part in node.parts if part.kind != "keyword"]
    keywords = {part.word: part.parts[0] for part in node.parts if part.kind == "keyword"}
    return given, {
        _KEYWORDS.get(word, word): _evaluate(part, variables, before)
        for word, part in keywords.items()
    }


def _evaluate(node: Node, variables: Variables, before: Variables | None) -> Value:
    if node.kind == "name":
        variable = variables[node.word]
        value = variable.values if variable.levels is None else variable
        if before is not None and before[node.word].levels:
            return _with_known_levels(_factor(value), before[node.word].levels or ())
        return value
    if before is not None and node.kind == "call" and node.word in _LEARNING:
        return _as_before(node, variables, before)
    if node.kind == "text":
        return node.word
    if node.kind == "number":
        return _Truth(node.number) if node.word in _LOGICAL else node.number
    given, named = _arguments(node, variables, before)
    if node.kind == "sign":
        return _operate(node.word, *given)
    signature = inspect.signature(_FUNCTIONS[node.word])
    try:
        signature.bind(*given, **named)
    except TypeError:
        in_r = {ours: theirs for theirs, ours in _KEYWORDS.items()}
        takes = ", ".join(in_r.get(name, name) for name in signature.parameters)
        raise FormulaError(f"{node.word} takes {takes}") from None
    return _FUNCTIONS[node.word](*given, **named)


def evaluate(
    node: Node, variables: Variables, rows: int, before: Variables | None = None
) -> Variable:
    """A factor without its unused levels, or numbers, which have two axes if from a basis.

    With ``before``, levels, centres and bases are those that its rows gave.
    """
    try:
        with np.errstate(all="ignore"):
            value = _evaluate(node, variables, before)
        if isinstance(value, str | list):
            raise FormulaError("it is no covariate")
        found = value if isinstance(value, Variable) else Variable(np.asarray(value, dtype=float))
        if found.values.shape[:1] != (rows,):
            raise FormulaError("it names no covariate")
        if found.levels and before is not None:
            return _with_known_levels(found, _evaluate(node, before, None).used_levels())
    except FormulaError as error:
        raise FormulaError(f"cannot work out {node}: {error}.") from None
    return found.with_levels(found.used_levels()) if found.levels else found
