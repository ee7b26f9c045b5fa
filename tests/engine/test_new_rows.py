"""Formulas and predictions on new rows, against R's model.matrix with stored terms."""

import json
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from scipy.special import expit, ndtr

import partialid as pid
from partialid.models.formula import BoundFormula, Formula, Variable

pytestmark = pytest.mark.filterwarnings("ignore::partialid.PartialIdWarning")

FROM_R = json.loads(Path(__file__).with_name("new_rows.json").read_text(encoding="utf-8"))
FITTED, NEW = (pl.DataFrame(FROM_R[rows], strict=False) for rows in ("fitted", "new"))
TEXT = "~ns(u, 2) + scale(v) + f"
DESIGN = np.array(FROM_R["answers"][TEXT])
QUICK = {"seed": 1, "chains": 1, "draws": 40}


def variables(table):
    return {column.name: Variable.of(column.to_numpy()) for column in table}


@pytest.mark.parametrize("text", FROM_R["answers"])
def test_the_design_of_new_rows_is_that_of_stored_terms(text):
    bound = BoundFormula(Formula("p", text), variables(FITTED))
    matrix = bound.matrix(variables(NEW), len(NEW))[1]
    np.testing.assert_allclose(matrix, FROM_R["answers"][text], rtol=1e-8, atol=1e-10)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("~ns(u, 0)", "df must be"),
        ("~ns(k, 3)", "distinct values"),
        ("~ns(f, 2)", "needs numbers"),
        ("~ns(u, knots = 30)", "not inside"),
        ("~ns(pmax(u, 7), 3)", "many of them are equal"),
        ("~ns(u, knots = u)", "knots are numbers"),
        ("~ns(u, 2, Boundary.knots = 1)", "two different boundary knots"),
        ("~ns(u, degree = 2)", "x, df, knots, Boundary.knots"),
    ],
)
def test_a_spline_that_cannot_be_made_says_why(text, said):
    with pytest.raises(pid.ModelError, match=said):
        Formula("p", text).matrix(variables(FITTED), len(FITTED))


def coefficients(fit, name):
    return fit.draws.select(pl.selectors.starts_with(f"{name}[")).to_numpy()


def check(fit, name, wanted, *, has_v=True):
    found = fit.predict(name, NEW, draws=True).drop("chain", "draw")
    np.testing.assert_allclose(found.to_numpy(), wanted, rtol=1e-6)
    table = fit.predict(name, FROM_R["new"])
    assert table.columns[:10] == [*NEW.columns, "mean", "sd", "median", "mode", "lower", "upper"]
    np.testing.assert_allclose(table["mean"], wanted.mean(axis=0), rtol=1e-6)
    assert table["extrapolated"].to_list() == [False, True, False, True, has_v]


STATIONS = pid.station_grid(4, 3, occasions=5).stations.select("station", "x", "y", cameras=2)
BLANK = pid.Survey(None, STATIONS.hstack(FITTED), units="km", occasions=5, buffer=2)
FLANKS = pid.TwoFlank(), {"lambda_single": 0.3, "lambda_both": 0.3}
WHOLE = pid.SCR(), {"lambda0": 0.6}
THINNED = pid.RandomThinning(), {"lambda0": 0.6, "theta": 0.7}
RESIGHTED = pid.MarkResight(), {"lambda0": 0.6, "theta": 0.7, "marked": 15}


@pytest.mark.parametrize(
    ("model", "name", "inverse", "source"),
    [
        (pid.TwoFlank, "lambda_both", np.exp, FLANKS),
        (pid.TrapEntry, "phi", expit, (pid.TrapEntry(), {"p0": 0.5, "phi": 0.6})),
        (pid.MultiState, "lambda0", np.exp, FLANKS),
        (pid.OneSide, "lambda0", np.exp, FLANKS),
        (pid.Heuristic, "lambda0", np.exp, FLANKS),
        (pid.NaiveIndependence, "lambda_single", np.exp, FLANKS),
        (pid.SCR, "lambda0", np.exp, WHOLE),
        (pid.RandomThinning, "theta", expit, THINNED),
        (pid.MarkResight, "lambda0", np.exp, RESIGHTED),
    ],
)
def test_spatial_models_predict_as_r_would(model, name, inverse, source):
    survey = source[0].simulate(BLANK, N=40, sigma=0.5, seed=1, **source[1]).data
    fit = model(**{name: TEXT}).fit(survey, **QUICK)
    check(fit, name, inverse(coefficients(fit, name) @ DESIGN.T))
    assert fit.predict("sigma")["mean"][0] == pytest.approx(fit.draws["sigma"].mean())
    assert fit.predict("density")["mean"][0] == pytest.approx(fit.draws["density"].mean(), rel=0.1)


@pytest.mark.parametrize(
    ("model", "inverse"), [(pid.Closed(p=f"{TEXT} + h"), expit), (pid.Survival(p=TEXT), ndtr)]
)
def test_models_of_histories_predict_as_r_would(model, inverse):
    # Survival has no p on its first occasion.
    covariates = pl.concat([FITTED[:1], FITTED]) if isinstance(model, pid.Survival) else FITTED
    codes = np.random.default_rng(1).binomial(1, 0.4, (30, len(covariates)))
    texts = ["".join(map(str, row)) for row in codes if row.any()]
    histories = pid.read_histories(pl.DataFrame({"ch": texts}), occasion_covariates=covariates)
    fit = model.fit(histories, **QUICK)
    check(fit, "p", inverse(coefficients(fit, "p") @ DESIGN.T))


def test_covariates_of_sessions_are_predicted_at_random_effects_of_zero():
    grid = pid.station_grid(3, 3, occasions=4)
    sites = {
        f"site{k}": WHOLE[0].simulate(grid, N=15, sigma=0.5, seed=k, lambda0=0.7).data
        for k in range(12)
    }
    survey = pid.Survey.of_sessions(sites, FITTED.with_columns(session=pl.Series([*sites])))
    fit = pid.SCR(density="~u + v", sigma="~factor(k) + u + (1 | session)").fit(survey, **QUICK)
    design = np.array(FROM_R["answers"]["~factor(k) + u"])
    check(fit, "sigma", np.exp(coefficients(fit, "sigma") @ design.T), has_v=False)
    slopes = fit.draws["density[u]", "density[v]"].to_numpy()
    centred = NEW["u", "v"].to_numpy() - FITTED["u", "v"].to_numpy().mean(axis=0)
    check(
        fit,
        "density",
        fit.draws["expected_density"].to_numpy()[:, None] * np.exp(slopes @ centred.T),
    )
