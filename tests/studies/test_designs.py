"""Designs from a pilot, on the user's own ground; and the command."""

import numpy as np
import polars as pl
import pytest
import shapely
from click.testing import CliRunner

import partialid as pid
from partialid.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::partialid.PartialIdWarning")

ANIMAL = {"density": 100, "sigma": 0.5, "lambda_single": 0.3, "lambda_both": 0.3}
QUICK = {"occasions": 6, "units": "km", "replicates": 0}
RUN = {"seed": 1, "chains": 1, "draws": 150}
TRIANGLE = [(0, 0), (9, 0), (0, 9)]


def medians(fit):
    return dict(fit.summary().select("parameter", "median").rows())


def with_trail(side, shift=0.0):
    grid = pid.station_grid(side, side, occasions=6)
    stations = grid.stations.with_columns(trail=pl.col("x") + shift)
    return pid.Survey(None, stations, None, grid.state_space, units="km", occasions=6)


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    design = pid.station_grid(5, 5, occasions=8)
    values = {"sigma": {"F": 0.4, "M": 0.7}, "share": {"M": 0.4}, "lambda_single": 0.2}
    data = pid.TwoFlank().simulate(design, values, N=40, seed=1).data
    fit = pid.TwoFlank(max_abundance=120).fit(data, **RUN)
    return fit.save(tmp_path_factory.mktemp("pilot") / "fit.pid")


@pytest.fixture(scope="module")
def pilot(saved):
    return pid.load(saved)


def test_a_scenario_has_the_pilots_animals_on_other_ground(pilot):
    design = pid.station_grid(9, 9, occasions=4, spacing=1000, units="m")
    said = medians(pilot)
    for scenario in (pid.Scenario(pilot, design), pid.Scenario(pilot.model, design, pilot)):
        truth = scenario.simulate(1).truth
        assert truth["density"] == pytest.approx(said["density"], rel=0.01)
        assert truth["sigma[M]"] == pytest.approx(1000 * said["sigma[M]"])
        assert truth["lambda_single"] == pytest.approx(said["lambda_single"])
        assert scenario.model.max_abundance is None
    changed = pid.Scenario(pilot, design, sigma=300, N=7).simulate(1).truth
    assert (changed["sigma[F]"], changed["sigma[M]"], changed["N"]) == pytest.approx((300, 300, 7))
    assert pid.Scenario(pilot).simulate(1).truth["N"] == pytest.approx(said["N"], abs=0.51)


def test_a_covariate_carries_over_only_if_it_means_the_same():
    values = {"N": 50, "sigma": 0.5, "lambda0": {"Intercept": -2, "trail": 0.4}}
    data = pid.SCR(lambda0="~trail").simulate(with_trail(5), values, seed=1).data
    fit = pid.SCR(lambda0="~trail").fit(data, **RUN)
    said = medians(fit)
    kept = pid.Scenario(fit, with_trail(4, 1.0)).simulate(1).truth
    assert kept["lambda0[trail]"] == pytest.approx(said["lambda0[trail]"])
    plain = pid.Scenario(fit, pid.station_grid(4, 4, occasions=6))
    mean = np.exp(said["lambda0[Intercept]"] + said["lambda0[trail]"] * np.arange(5)).mean()
    assert plain.simulate(1).truth["lambda0"] == pytest.approx(mean)
    assert "lambda0 ~trail" in repr(plain)
    scaled = pid.SCR(lambda0="~scale(trail)").fit(data, **RUN)
    assert pid.Scenario(scaled, with_trail(4, 1.0)).model.lambda0 == "~1"


def test_a_pilots_sessions_are_averaged_or_picked():
    grid = pid.station_grid(4, 4, occasions=6)
    years = pid.Survey.of_sessions({"2020": grid, "2021": grid})
    data = pid.SCR().simulate(years, N={"2020": 60, "2021": 20}, sigma=0.5, lambda0=0.4, seed=1)[0]
    fit = pid.SCR().fit(data, **RUN)
    sizes = [medians(fit)[f"N[{year}]"] for year in years.sessions]
    assert pid.Scenario(fit).simulate(1).truth["N"] == pytest.approx(np.mean(sizes), abs=0.51)
    assert pid.Scenario(fit, session=2020).simulate(1).truth["N"] == pytest.approx(
        sizes[0], abs=0.51
    )
    assert pid.Scenario(fit, fit.data).simulate(1).truth["N[2021]"] == round(sizes[1])


@pytest.mark.parametrize(
    ("model", "values", "name"),
    [
        (pid.TrapEntry(), {"p0": 0.4, "phi": 0.6}, "phi"),
        (pid.MultiState(), {"lambda0": 0.4, "share_both": 0.4}, "share_both"),
        (pid.RandomThinning(), {"lambda0": 0.4, "theta": 0.6}, "theta"),
        (pid.MarkResight(), {"lambda0": 0.4, "theta": 1, "marked": 12}, "lambda0"),
        (pid.MarkResight(), {"lambda0": 0.4, "theta": 0.7, "share_marked": 0.5}, "share_marked"),
    ],
)
def test_every_kind_of_pilot_serves(model, values, name):
    design = pid.station_grid(4, 4, occasions=6, cameras=2)
    fit = model.fit(model.simulate(design, N=70, sigma=0.5, seed=1, **values).data, **RUN)
    result = pid.compare_designs(fit, cameras=16, occasions=6, spacings=[1], replicates=0)
    assert result.summary()["approximate_rse"].is_between(0.05, 0.5).all()
    for scenario in (list(result.scenarios.values())[-1], pid.Scenario(fit, fit.data)):
        assert scenario.simulate(1).truth[name] == pytest.approx(medians(fit)[name])


def test_a_fit_of_histories_gives_its_values():
    data = pid.Closed().simulate(6, N=50, p=0.3, delta_1=0.4, delta_2=0.4, seed=1).data
    fit = pid.Closed().fit(data, **RUN)
    assert pid.Scenario(fit.model, 10, fit).simulate(1).truth["N"] == round(medians(fit)["N"])
    with pytest.raises(pid.ModelError, match="spatial model"):
        pid.compare_designs(fit, cameras=9, spacings=[1], **QUICK)


def test_only_the_shortlist_is_simulated(pilot):
    result = pid.compare_designs(
        pid.TwoFlank(),
        pilot,
        cameras=16,
        occasions=8,
        spacings=[5, 1],
        shortlist=1,
        replicates=2,
        draws=50,
        seed=1,
        workers=1,
    )
    table = result.summary()
    assert table.select("scenario", "replicates").rows() == [
        ("single, 1 km", 2),
        ("single, 5 km", None),
    ]
    assert "give a value for lambda_both" in repr(result)
    assert len(result.plot().axes) == 3
    with pytest.raises(pid.ModelError, match="no paired stations"):
        pid.compare_designs(pilot, cameras=16, spacings=[1], arrays=["paired"], **QUICK)
    both = pid.compare_designs(pilot, {"lambda_both": 0.1}, cameras=16, spacings=[1], **QUICK)
    assert len(both.designs) == 3


def test_a_grid_stays_inside_the_boundary():
    result = pid.compare_designs(
        pid.TwoFlank(), ANIMAL, cameras=20, spacings=[1, 1.7, 4], boundary=TRIANGLE, **QUICK
    )
    stations = result.stations()
    assert (stations["x"] + stations["y"] <= 9 + 1e-9).all()
    assert stations.select("x", "y").to_numpy().min() >= 0
    assert set(stations.group_by("scenario").agg(pl.col("cameras").sum())["cameras"]) == {20}
    assert "paired, 1.7 km" in result.designs
    assert "'single, 4 km' is left out" in repr(result)
    around = shapely.Polygon(TRIANGLE).buffer(1.5).area
    for design in result.designs.values():
        assert design.state_space.area == pytest.approx(around, rel=0.005)


def test_stations_are_chosen_among_the_candidates():
    lon, lat = np.random.default_rng(1).uniform((30, -25), (30.1, -24.9), (150, 2)).T
    sites = pl.DataFrame({"station": [f"P{k}" for k in range(150)], "lon": lon, "lat": lat})
    west = "POLYGON ((30 -25, 30.06 -25, 30.06 -24.9, 30 -24.9, 30 -25))"
    options = {"cameras": 12, "arrays": ["hybrid"], "stations": sites, "boundary": west, **QUICK}
    for spacings in ([1.2], None):
        result = pid.compare_designs(pid.TwoFlank(), ANIMAL, spacings=spacings, **options)
        chosen = result.stations().join(sites, "station")
        assert (len(chosen), chosen["cameras"].sum()) == (10, 12)
        assert chosen["longitude"].to_numpy() == pytest.approx(chosen["lon"].to_numpy(), abs=1e-7)
        assert chosen["lon"].max() <= 30.06
        xy = chosen.select("x", "y").to_numpy()
        gaps = np.linalg.norm(xy[:, None] - xy, axis=2)[np.triu_indices(10, 1)]
        assert gaps.min() >= (1.2 if spacings else 2)
    park = pid.StateSpace.polygon(west, crs=4326)
    options |= {"stations": None, "boundary": park, "spacings": [1]}
    grid = pid.compare_designs(pid.TwoFlank(), ANIMAL, **options).stations()
    assert grid["longitude"].mean() == pytest.approx(30.03, abs=0.005)


def test_finished_designs_are_compared_as_they_are():
    line = {"station": list("ABCDEFGHI"), "x": list(range(9)), "y": [0] * 9}
    block = pid.station_grid(3, 3, occasions=6, cameras=2)
    habitat = pid.StateSpace.rectangle(-1, -1, 9, 3)
    layouts = {"line": line, "block": block}
    result = pid.compare_designs(pid.TwoFlank(), ANIMAL, stations=layouts, habitat=habitat, **QUICK)
    assert result.summary().select("scenario", "paired").rows() == [("block", 9), ("line", 0)]
    assert result.designs["line"].state_space.area == 40
    assert len(result.plot().axes[0].containers) == 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cameras": 9}, "Give spacings"),
        ({"spacings": [1]}, "Give cameras"),
        ({"cameras": 9, "spacings": [1], "occasions": None}, "Give occasions"),
        ({"cameras": 9, "spacings": [1], "boundry": 1}, "Did you mean 'boundary'"),
        ({"cameras": 9, "spacings": [20], "boundary": TRIANGLE}, "room for 1 of"),
        ({"cameras": 9, "spacings": [1], "habitat": TRIANGLE}, "boundary too"),
    ],
)
def test_bad_layouts(options, message):
    with pytest.raises(pid.PartialIdError, match=message):
        pid.compare_designs(pid.TwoFlank(), ANIMAL, **QUICK | options)


def test_the_command_writes_what_python_gives(saved, pilot, tmp_path):
    pl.DataFrame(TRIANGLE, ["x", "y"], orient="row").write_csv(park := tmp_path / "park.csv")
    flags = ["--cameras", 16, "--occasions", 8, "--spacings", "1,1.5", "--boundary", park]
    flags += ["--value", "density=50", "--decline", 0.4, "--years", 6, "--out", tmp_path / "out"]
    done = CliRunner().invoke(main, list(map(str, ["design", saved.parent, *flags])))
    assert done.exit_code == 0, done.output
    options = {"cameras": 16, "occasions": 8, "spacings": [1, 1.5], "boundary": TRIANGLE}
    result = pid.compare_designs(pilot, {"density": 50}, replicates=0, **options)
    for name, table in {"designs": result, "power": result.power(0.4, 6)}.items():
        assert pl.read_csv(tmp_path / "out" / f"{name}.csv").rows() == table.summary().rows()
        assert (tmp_path / "out" / f"{name}.png").stat().st_size
    refused = CliRunner().invoke(main, ["design", str(saved), "--decline", "0.3"])
    assert (refused.exit_code, "--years" in refused.output) == (1, True)
