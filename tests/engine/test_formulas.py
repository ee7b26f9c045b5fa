"""Formulas, against R's model.matrix."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import partialid as pid
from partialid import ModelError
from partialid.models.formula import BoundFormula, Formula, Variable

X = np.array([1.0, 2.0, 3.0, 5.0])
VARIABLES = {
    "x": Variable(X),
    "dist.road": Variable(X[::-1]),
    "bait type": Variable.of(np.array(["fish", "none", "fish", "lure"], dtype=object)),
}

FROM_R = json.loads(Path(__file__).with_name("model_matrix.json").read_text(encoding="utf-8"))
DATA = {name: Variable.of(column) for name, column in FROM_R["data"].items()}


def _our_name(name):
    """R's name without spaces, and without the arguments that only order the levels."""
    name = name.replace(" ", "").replace("(Intercept)", "Intercept").replace("as.factor", "factor")
    name = re.sub(r"relevel\((.+),[^,]+?\)", r"\1", re.sub(r",levels=c\(.*?\)", "", name))
    return name.replace("2L", "2")


@pytest.mark.parametrize("text", FROM_R["answers"])
def test_the_design_is_that_of_model_matrix(text):
    names, matrix = Formula("p", text).matrix(DATA, 12)
    answer = FROM_R["answers"][text]
    assert names == [_our_name(name) for name in answer]
    np.testing.assert_allclose(matrix.T, list(answer.values()), rtol=1e-7, atol=1e-12)


@pytest.mark.parametrize(("text", "rank"), [("~f:g", 6), ("~x + x:f - 1", 3), ("~f:x + f:g", 9)])
def test_terms_without_their_margins_get_no_redundant_column_and_lack_none(text, rank):
    matrix = Formula("p", text).matrix(DATA, 12)[1]
    assert matrix.shape[1] == np.linalg.matrix_rank(matrix) == rank


@pytest.mark.parametrize(
    ("text", "fixed", "groups"),
    [
        ("~(1|station)", "~1", ("station",)),
        ("~(1 | station) + f", "~f", ("station",)),
        ("~0 + f + (1 | a) + (1 | `b c`) + (1 | a)", "~0 + f", ("a", "b c")),
        ("~(1 | a) - 1 + x", "~x - 1", ("a",)),
        ("~x * z + (1 | a) - z", "~x + x:z", ("a",)),
    ],
)
def test_random_intercepts_are_set_apart_from_the_fixed_part(text, fixed, groups):
    mixed, plain = Formula("p", text), Formula("p", fixed)
    assert mixed.groups == groups
    assert (mixed.variables, mixed.is_constant) == (plain.variables, plain.is_constant)
    assert mixed.only_factor(DATA) == plain.only_factor(DATA)
    assert mixed.matrix(DATA, 12)[0] == plain.matrix(DATA, 12)[0]


def test_relevel_only_reorders_a_lone_factor():
    survey, _ = pid.SCR().simulate(
        pid.station_grid(4, 4, occasions=3), N=40, lambda0=0.5, sigma=0.6, seed=1
    )
    plain, moved = (
        pid.SCR(lambda0=text).fit(survey, seed=1).summary()
        for text in ("~time", "~relevel(time, '3')")
    )
    assert moved["parameter"][2:5].to_list() == ["lambda0[3]", "lambda0[1]", "lambda0[2]"]
    both = plain.join(moved, "parameter")
    assert ((both["mean"] - both["mean_right"]).abs() <= 0.2 * both["sd"]).all()


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        ("~1", {"Intercept": [1, 1, 1, 1]}),
        ("~ I(x^2)", {"Intercept": [1, 1, 1, 1], "I(x^2)": X**2}),
        ("~0 + log(dist.road)", {"log(dist.road)": np.log(X[::-1])}),
        ("~x:dist.road - 1", {"x:dist.road": X * X[::-1]}),
        (
            "~`bait type`",
            {"Intercept": [1] * 4, "bait typelure": [0, 0, 0, 1], "bait typenone": [0, 1, 0, 0]},
        ),
    ],
)
def test_terms_are_read_and_named_as_in_r(text, columns):
    names, matrix = Formula("p", text).matrix(VARIABLES, 4)
    assert names == list(columns)
    np.testing.assert_allclose(matrix.T, list(columns.values()))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x", "starts with ~"),
        ("~x +", "unfinished"),
        ("~x y", "cannot read 'y'"),
        ("~dist.raod", "Did you mean 'dist.road'"),
        ("~log(x - 1)", "not a finite number"),
        ("~I(9^9^9^9 + x)", "not a finite number"),
        ("~eval(x)", "unknown function"),
        ("~I(__import__('os'))", "cannot read"),
        ("~I(x.__class__)", "not available"),
        ("~{print(1)}", "cannot read"),
        ("~relevel(`bait type`, 'fsh')", "Did you mean 'fish'"),
        ("~relevel(x, 1)", "needs a factor"),
        ("~factor(x, levels = c(1, 2))", "leaves out '3'"),
        ("~I(`bait type` == 'Fish')", "no level 'Fish'"),
        ("~log(`bait type`)", "needs numbers"),
        ("~log(x, 2, 3)", "log takes x, base"),
        ("~x / 1e3", r"inside I\(...\)"),
        ("~(x | station)", r"random slope.*Write \(1 \| station\)"),
        ("~(1 | site/station)", r"write \(1 \| site\) \+ \(1 \| station\)"),
        ("~1 | station", "added in brackets"),
        ("~x:(1 | station)", "added in brackets"),
        ("~" + "(" * 200 + "x" + ")" * 200, "nested too deeply"),
    ],
)
def test_bad_formulas(text, message):
    with pytest.raises(ModelError, match=message):
        Formula("p", text).matrix(VARIABLES, 4)


PIECES = [*"xx012+-*:/^()),|>!", "==", "%in%", "'fish'", "`bait type`", "TRUE", "ref="]
PIECES += [f"{name}(" for name in ("I", "poly", "factor", "relevel", "scale", "c", "log")]


@settings(derandomize=True)
@given(st.lists(st.sampled_from(PIECES), max_size=7))
def test_any_text_gives_a_finite_matrix_or_the_packages_error(pieces):
    try:
        names, matrix = Formula("p", "~" + "".join(pieces)).matrix(VARIABLES, 4)
    except ModelError:
        return
    assert matrix.shape == (4, len(names))
    assert np.isfinite(matrix).all()


def _rows(variables, rows):
    """As they would be read from a table of those rows alone, which lacks some levels."""
    return {name: Variable.of(np.array(FROM_R["data"][name])[rows]) for name in variables}


@pytest.mark.parametrize("rows", [[0], [7, 2, 2, 11]])
@pytest.mark.parametrize("text", FROM_R["answers"])
def test_a_bound_formula_gives_the_same_columns_on_other_rows(text, rows):
    formula = Formula("p", text)
    names, whole = formula.matrix(DATA, 12)
    again, some = BoundFormula(formula, DATA).matrix(_rows(DATA, rows), len(rows))
    assert again == names
    np.testing.assert_allclose(some, whole[rows], rtol=1e-9, atol=1e-11)


def test_a_bound_formula_goes_beyond_its_rows_but_not_beyond_its_levels():
    bound = BoundFormula(Formula("p", "~scale(x) + poly(x, 2)"), VARIABLES)
    far = bound.matrix({"x": Variable(np.array([9.0]))}, 1)[1][0]
    square = np.polyfit(X, bound.formula.matrix(VARIABLES, 4)[1][:, 3], 2)
    assert far[[1, 3]] == pytest.approx([(9 - X.mean()) / X.std(ddof=1), np.polyval(square, 9)])
    other = {"x": Variable(np.array([9.0])), "bait type": Variable.of(np.array(["meat"]))}
    for text, level in (("~`bait type`", "meat"), ("~factor(x)", "9"), ("~I(x > 7)", "TRUE")):
        with pytest.raises(ModelError, match=f"the fit had no level '{level}'"):
            BoundFormula(Formula("p", text), VARIABLES).matrix(other, 1)


def test_a_bound_model_keeps_each_formula_with_its_cases():
    design = pid.station_grid(3, 3, occasions=2)
    formulas = pid.SCR(lambda0="~scale(x)").bind(design, 1).parameters.formulas
    names, matrix = formulas["lambda0"].matrix({"x": Variable(np.array([1.0, 4.0]))}, 2)
    assert names == ["Intercept", "scale(x)"]
    assert matrix[:, 1] == pytest.approx([0, 3 / 0.75**0.5])
