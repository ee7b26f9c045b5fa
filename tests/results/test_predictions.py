"""Predictions, response curves, the fitted surface and density_sampled."""

import json
from dataclasses import replace

import numpy as np
import polars as pl
import pytest
import tifffile
from click.testing import CliRunner

import partialid as pid
from partialid.cli import main
from partialid.results.charts import Lines
from partialid.results.plots import chart

pytestmark = pytest.mark.filterwarnings("ignore::partialid.PartialIdWarning")

GRID, PIXEL = pid.station_grid(5, 5, occasions=5), 0.4
QUICK = {"seed": 1, "chains": 1, "draws": 300}


def pixels(buffer):
    steps = 2 + PIXEL * np.arange(-round((2 + buffer) / PIXEL), round((2 + buffer) / PIXEL) + 1)
    x, y = (axis.ravel() for axis in np.meshgrid(steps, steps))
    forest, soil = np.sin(1.3 * x) + np.cos(y), np.where(y > 2, "sand", "clay")
    return pl.DataFrame({"x": x, "y": y, "forest": forest, "soil": soil})


MASK = pixels(2)
BLANK = GRID.with_state_space(pid.StateSpace.mask(MASK))
MODEL = pid.SCR(density="~forest + soil", sigma="~sex")
VALUES = {"density": {"forest": 0.8, "soilsand": 0.3}, "sigma": {"F": 0.4, "M": 0.6}}
VALUES |= {"lambda0": 0.4, "share[F]": 0.5}


@pytest.fixture(scope="module")
def habitat():
    survey = MODEL.simulate(BLANK, VALUES, N=90, seed=1).data
    return MODEL.fit(survey, seed=1, chains=2, draws=1000)


def relative(draws, table):
    slopes = draws["density[forest]", "density[soilsand]"].to_numpy()
    return np.exp(slopes @ np.array([table["forest"], table["soil"] == "sand"], dtype=float))


def surface_draws(fit, table=MASK):
    return fit.predict("density", table, draws=True).drop("chain", "draw").to_numpy()


def test_the_expected_abundance_is_gamma_given_n_and_spread_as_the_slopes_say(habitat):
    draws, surface = habitat.draws, surface_draws(habitat)
    expected, sizes = surface.sum(axis=1) * PIXEL**2 / 100, draws["N"].to_numpy()
    scores = (expected - sizes) / np.sqrt(sizes)
    assert (scores.mean(), scores.std()) == pytest.approx((0, 1), abs=0.06)
    shape = relative(draws, MASK)
    np.testing.assert_allclose(surface / surface[:, :1], shape / shape[:, :1])


@pytest.mark.parametrize(("prior", "extra"), [("Flat()", 1), ("Reciprocal()", 0)])
def test_the_prior_on_n_sets_the_shape_of_the_gamma(prior, extra):
    survey = pid.SCR().simulate(GRID, N=12, lambda0=1, sigma=0.7, marked=3, seed=1).data
    fit = pid.SCR(priors={"N": prior}).fit(survey, seed=1, chains=1, draws=2000)
    animals = fit.predict("density")["mean"][0] * survey.state_space.area / 100
    assert animals == pytest.approx(fit.draws["N"].mean() + extra, abs=0.25)


def test_density_sampled_is_the_integral_worked_out_in_every_draw(habitat):
    draws, surface = habitat.draws[::10], surface_draws(habitat)[::10]
    offsets = MASK["x", "y"].to_numpy()[:, None] - GRID.stations["x", "y"].to_numpy()
    squared, wanted = (offsets**2).sum(axis=2), []
    for row, density in zip(draws.iter_rows(named=True), surface, strict=True):
        chance = 0
        for sex in "FM":
            hazard = row["lambda0"] * np.exp(-squared / (2 * row[f"sigma[{sex}]"] ** 2))
            chance += row[f"share[{sex}]"] * (1 - np.exp(-5 * hazard.sum(axis=1)))
        wanted.append(density @ chance / chance.sum())
    np.testing.assert_allclose(draws["density_sampled"], wanted, rtol=0.003)


def test_a_fit_that_was_saved_without_density_sampled_gains_it(habitat, tmp_path):
    posterior = habitat.posterior
    units = {name: unit for name, unit in posterior.units.items() if name != "density_sampled"}
    older = replace(posterior, draws=posterior.draws.drop("density_sampled"), units=units)
    for fit in (replace(habitat, posterior=older), habitat):
        loaded = pid.load(fit.save(tmp_path / "fit.pid"))
        assert loaded.draws.equals(habitat.draws)
        assert loaded.predict("density").equals(habitat.predict("density"))


def test_without_newdata_each_level_stands_at_the_other_means(habitat):
    table = habitat.predict("density", per_km2=1)
    assert table["soil"].to_list() == ["clay", "sand"]
    assert table["forest"].to_list() == pytest.approx([MASK["forest"].mean()] * 2)
    assert table["mean"].to_numpy() * 100 == pytest.approx(habitat.predict("density")["mean"])
    assert habitat.predict("sigma", {"sex": "M"})["mean"][0] == pytest.approx(
        habitat.draws["sigma[M]"].mean()
    )


@pytest.mark.parametrize(
    ("name", "newdata", "said"),
    [
        ("density", {"forest": [0], "soil": ["peat"]}, "never saw the level 'peat' of soil"),
        ("sigma", {"sex": ["U"]}, "never saw the level 'U' of sex"),
        ("density", {"forest": [0]}, "lacks soil"),
        ("density", {"forest": [0, None], "soil": "clay"}, "no value of forest in row 2"),
        ("density", {"forest": ["dense"], "soil": "clay"}, "was a number"),
        ("density", {"forest": [1e6], "soil": "clay"}, "too large"),
        ("density", MASK[:0], "no rows"),
        ("density", [1, 2], "must be a table"),
        ("lambda", None, "lambda0"),
    ],
)
def test_bad_rows_are_refused_with_their_cause(habitat, name, newdata, said):
    with pytest.raises(pid.PartialIdError, match=said):
        habitat.predict(name, newdata)


def test_the_surface_summarises_the_predictions_of_its_pixels_and_cells(habitat):
    table, draws = habitat.density_map(kind="expected", level=0.8), surface_draws(habitat)
    assert table["x", "y"].equals(MASK["x", "y"])
    np.testing.assert_allclose(table["density"], draws.mean(axis=0))
    np.testing.assert_allclose(table["sd"], draws.std(axis=0, ddof=1))
    held = (draws >= table["lower"].to_numpy() - 1e-9) & (draws <= table["upper"].to_numpy() + 1e-9)
    assert held.mean(axis=0) == pytest.approx(0.8, abs=0.002)

    cell = habitat.density_map(kind="expected", cell=2.5).filter(x=1.25, y=3.75).row(0, named=True)
    inside = MASK.select(pl.col("x").is_between(-0.01, 2.5) & pl.col("y").is_between(2.5, 5))
    means = draws[:, inside.to_series().to_numpy()].mean(axis=1)
    assert (cell["density"], cell["sd"]) == pytest.approx((means.mean(), means.std(ddof=1)))


def test_the_surface_extends_over_another_mask_and_into_a_raster(habitat, tmp_path):
    other = MASK.with_columns(pl.col("x") + 100, pl.col("forest") * 2)
    table = habitat.density_map(kind="expected", state_space=other)
    np.testing.assert_allclose(table["density"], surface_draws(habitat, other).mean(axis=0))
    assert table["extrapolated"].filter(other["forest"].abs() > 2).all()
    assert not table["extrapolated"].filter(other["forest"].abs() < 1.5).any()

    path = habitat.export_density(tmp_path / "map.tif", kind="expected", state_space=other)
    bands = table["density", "sd", "lower", "upper", "extrapolated"].to_numpy().T
    np.testing.assert_allclose(tifffile.imread(path)[:, ::-1].reshape(5, -1), bands, rtol=1e-6)
    path = habitat.export_density(tmp_path / "map.geojson", kind="expected", state_space=other)
    assert json.loads(path.read_text())["features"][7]["properties"] == table.row(7, named=True)

    with pytest.raises(pid.PartialIdError, match="state space lacks soil"):
        habitat.density_map(kind="expected", state_space=other.drop("soil"))
    with pytest.raises(pid.PartialIdError, match="own state space only"):
        habitat.density_map(state_space=other)


def test_each_session_has_its_surface_and_another_mask_has_the_shared_one():
    design = pid.Survey.of_sessions({"a": BLANK, "b": BLANK})
    model = pid.SCR(density="~forest + (1 | session)")
    values = {"expected_density": 70, "density[forest]": 0.8, "sd[density|session]": 0.5}
    fit = model.fit(model.simulate(design, values, lambda0=0.4, sigma=0.5, seed=2).data, **QUICK)
    draws, forest = fit.draws, (MASK["forest"] - MASK["forest"].mean()).to_numpy()
    shared = draws["expected_density"].to_numpy()[:, None] * np.exp(
        np.outer(draws["density[forest]"], forest)
    )
    found = fit.density_map(kind="expected", state_space=MASK)
    np.testing.assert_allclose(found["density"], shared.mean(axis=0))
    own = shared * np.exp(draws["effect[density|session:b]"].to_numpy())[:, None]
    found = fit.density_map(kind="expected").filter(session="b")
    np.testing.assert_allclose(found["density"], own.mean(axis=0))
    both = (draws["density_sampled[a]"] + draws["density_sampled[b]"]) / 2
    np.testing.assert_allclose(draws["density_sampled"], both)
    assert len(chart(fit, "surface", {}).panels) == 2


@pytest.fixture(scope="module")
def gradient():
    """A survey without a mask, far from the origin, whose density rises eastwards."""
    model, stations = pid.SCR(density="~x"), GRID.stations.select("station", pl.col("x") + 700, "y")
    design = pid.Survey(None, stations, units="km", occasions=5, buffer=2)
    made = model.simulate(design, {"density[x]": 0.3}, N=150, lambda0=0.4, sigma=0.5, seed=1).data
    records = made.detections.select("individual", "station", "occasion")
    return model, lambda **options: pid.Survey(
        records, stations, units="km", occasions=5, **options
    )


def test_a_wide_buffer_moves_neither_a_slope_nor_density_sampled_but_is_warned_of(gradient):
    model, survey = gradient
    near, far = (model.fit(survey(buffer=b), seed=1, chains=2, draws=2500) for b in (2, 10))
    for name in ("density[x]", "density_sampled"):
        before, after = near.draws[name], far.draws[name]
        assert abs(after.mean() - before.mean()) < 0.08 * before.std()
    assert near.draws["density[x]"].mean() == pytest.approx(0.3, abs=0.15)
    assert far.draws["density"].mean() > 2 * near.draws["density"].mean()
    assert not any("outside the range" in warning for warning in near.warnings)
    assert "where x is outside the range" in far.warnings[-1]


def test_the_warning_can_be_accepted(gradient):
    model, survey = gradient
    fit = model.fit(survey(buffer=5, accept=["extrapolated-density"]), **QUICK)
    assert not any("outside the range" in said for said in fit.warnings)
    assert any("outside the range" in said for said in fit.notes)


def test_coordinates_serve_an_automatic_buffer_and_a_curve_hides_them(gradient):
    model, survey = gradient
    fit = model.fit(survey(), **QUICK)
    assert fit.data.automatic_buffer >= 4 * fit.draws["sigma"].quantile(0.85)
    assert pid.compare([fit, pid.SCR().fit(survey(), **QUICK)]).summary() is not None
    hidden, shown = (chart(fit, "response", {"coordinates": c}).panels[0] for c in (False, True))
    assert hidden.x.limits[0] == 0 and shown.x.limits[0] > 690
    solid = next(m for m in shown.marks if isinstance(m, Lines) and not m.dashes).paths[0]
    table = fit.predict("density", {"x": solid[:, 0]})
    np.testing.assert_allclose(solid[:, 1], table["median"])
    assert not table["extrapolated"].any()
    assert fit.predict("density", {"x": solid[-1, 0] + 0.01})["extrapolated"].all()


def test_the_commands_write_predictions_and_maps(habitat, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    habitat.save("fit.pid")
    MASK.write_csv("mask.csv")
    MASK[:3].write_csv("new.csv")

    def run(command):
        return CliRunner().invoke(main, command.split())

    assert "sand" in run("predict . density").output
    done = run("predict . density --newdata new.csv --out rows.csv --plot curve.png")
    assert done.exit_code == 0, done.output
    assert run("map fit.pid map.csv --state-space mask.csv").exit_code == 0
    wanted = surface_draws(habitat).mean(axis=0)
    np.testing.assert_allclose(pl.read_csv("rows.csv")["mean"], wanted[:3])
    np.testing.assert_allclose(pl.read_csv("map.csv")["density"], wanted)
    assert (tmp_path / "curve.png").read_bytes().startswith(b"\x89PNG")
    assert "already exists" in run("map fit.pid map.csv").output
    assert "destroy" in run("map . mask.csv --state-space mask.csv --overwrite").output
    assert "destroy" in run("predict . density --newdata new.csv --out new.csv --overwrite").output


def test_the_prior_of_a_slope_does_not_depend_on_the_buffer():
    def prior(buffer):
        steps = np.arange(-buffer, 3.1 + buffer, 0.5)
        x, y = (axis.ravel() for axis in np.meshgrid(steps, steps))
        mask = pid.StateSpace.mask(pl.DataFrame({"x": x, "y": y, "height": x}))
        design = pid.station_grid(4, 4, occasions=6).with_state_space(mask)
        return pid.SCR(density="~height").bind(design, 0).parameters.priors["density[height]"]

    assert prior(2).sd == pytest.approx(prior(10).sd)
