"""Results of several sessions, of telemetry, and of exponential decay."""

import io
import json
import zipfile

import numpy as np
import polars as pl
import pytest
import tifffile
from click.testing import CliRunner

import partialid as pid
from partialid.cli import main
from partialid.results.report import estimates, second_look
from support.results import write_folder_of

RATES = {"lambda_single": 0.25, "lambda_both": 0.2, "sigma": 0.55}
SIZES = {"2019": 15, "2020": 70, "far": 20}
NEAR = [(0, 0), (3, 0), (3, 2), (0, 2)]


@pytest.fixture(scope="module")
def design():
    """Two years of one site, with different occasions, and another site 100 km away."""
    stations = pid.station_grid(3, 3, occasions=5, cameras=2).stations
    far = pid.Survey(
        None, stations.with_columns(pl.col("x") + 100), units="km", occasions=5, buffer=2
    )
    years = {
        year: pid.station_grid(4, 4, occasions=k, cameras="hybrid")
        for year, k in (("2019", 4), ("2020", 6))
    }
    return pid.Survey.of_sessions(years | {"far": far}, {"session": [*years, "far"]})


@pytest.fixture(scope="module")
def years(design, quick):
    values = RATES | {"N": SIZES, "share": {"M": 0.5}}
    model = pid.TwoFlank(traits=["sex"])
    return quick(model, model.simulate(design, values, seed=1).data, draws=120)


def test_each_session_has_its_rows_in_any_unit_of_area(years):
    table, summary = years.by_session(per_km2=1), years.summary(per_km2=1)
    own = table.filter(session="2020")
    assert own["parameter"].to_list() == ["N", "density", "n_detected", "N[F]", "N[M]"]
    assert own[4, "mean"] == pytest.approx(years.draws["N[2020:M]"].mean())
    assert own[1, "mean"] == pytest.approx(own[0, "mean"] / 49)
    assert summary.filter(parameter="density[2020]")["unit", "mean"].equals(own[1]["unit", "mean"])


def test_the_change_is_worked_out_draw_by_draw(years, fit):
    before, after = (years.draws[f"density[{year}]"].to_numpy() for year in (2019, 2020))
    draws = years.change(2019, 2020, draws=True)
    assert draws["density_ratio"].to_numpy() == pytest.approx(after / before)
    difference, ratio, _ = years.change("2019", "2020").rows(named=True)
    assert difference["mean"] == pytest.approx((after - before).mean())
    assert ratio["lower"] < 70 / 15 < ratio["upper"]
    assert ratio["probability_of_increase"] == difference["probability_of_increase"] > 0.99
    assert years.change("2020", "2019")["probability_of_increase"].max() < 0.01
    with pytest.raises(pid.PartialIdError, match="Did you mean '2019'"):
        years.change("2091", "2020")
    with pytest.raises(pid.PartialIdError, match="has one session"):
        fit.change("2019", "2020")


def test_maps_regions_and_centres_belong_to_their_sessions(years):
    cells, centres = years.density_map(cell=1), years.activity_centres()
    for session, survey in years.data.sessions.items():
        own = cells.filter(session=session)
        assert own.equals(years.density_map(cell=1, session=session))
        assert own["abundance"].sum() == pytest.approx(years.draws[f"N[{session}]"].mean())
        found = centres.filter(session=session)
        assert found["individual"].equals(survey.individuals["individual"])
        assert survey.state_space.contains(found["x", "y"].to_numpy()).all()
    region = years.abundance_in(NEAR).filter(parameter="N")
    assert region["session"].to_list() == ["2019", "2020"]
    inside = cells.filter(
        pl.col("x").is_between(0, 3), pl.col("y").is_between(0, 2), session="2020"
    )
    assert region[1, "mean"] == pytest.approx(inside["abundance"].sum(), rel=0.02)
    with pytest.raises(pid.PartialIdError, match="no part of the state space"):
        years.abundance_in(NEAR, session="far")


@pytest.mark.filterwarnings("ignore:The survey has no coordinate system")
def test_exports_keep_the_sessions_apart(years, tmp_path):
    features = json.loads(years.export_density(tmp_path / "a.geojson", cell=1).read_text())[
        "features"
    ]
    assert [each["properties"] for each in features] == years.density_map(cell=1).to_dicts()
    with pytest.raises(pid.PartialIdError, match="A raster holds one session"):
        years.export_density(tmp_path / "a.tif")
    one = years.export_density(tmp_path / "a.tif", cell=1, session="2020").read_bytes()
    assert tifffile.imread(io.BytesIO(one)).shape == (7, 7)
    with zipfile.ZipFile(years.export_density(tmp_path / "a.zip", cell=1)) as archive:
        assert archive.namelist() == ["01_2019.tif", "02_2020.tif", "03_far.tif"]
        assert archive.read("02_2020.tif") == one


def test_plots_show_every_session_or_name_the_one_that_they_show(years):
    (points,) = years.plot("sessions").axes[0].lines
    assert (
        points.get_ydata().tolist()
        == years.by_session().filter(parameter="density")["median"].to_list()
    )
    maps = years.plot("density").axes
    assert [axes.get_title("left") for axes in maps] == [*SIZES]
    assert len({axes.images[0].norm.vmax for axes in maps}) == 1
    assert years.plot("centres", session="far").axes[0].get_title("left").startswith("far: ")
    best = years.matches().sort("probability")[-1, "session"]
    assert years.plot("history").axes[0].get_title("left").startswith(f"{best}: ")
    assert len(years.plot().axes) == 2


def test_one_density_for_sessions_that_differ_is_a_misfit(design, years, quick):
    uneven = pid.TwoFlank().simulate(design, RATES, N=SIZES | {"2019": 8, "2020": 110}, seed=1)
    pooled = quick(pid.TwoFlank(density="~1"), uneven.data)
    (warning,) = [text for text in pooled._checks(40).warnings() if "per session" in text]
    assert "density='~session'" in warning
    assert estimates.cards(pooled)[0].label == "Expected density"
    free = years.goodness_of_fit(replicates=20)
    assert not free.filter(check="records per session")[0, "flagged"]
    histories = free.filter(pl.col("statistic").str.starts_with("histories, "))["observed"]
    assert histories.sum() == len(years.data.individuals)


def test_the_report_and_the_files_of_a_loaded_fit(years, tmp_path):
    write_folder_of(years, tmp_path, report=False)
    assert pl.read_csv(tmp_path / "sessions.csv")["mean"].equals(years.by_session()["mean"])
    changes = pl.read_csv(tmp_path / "changes.csv", infer_schema=False)
    assert changes["from", "to"].unique().rows() == [("2019", "2020")]
    total = (years.draws["N[2020]"] + years.draws["N[far]"]).mean()
    assert pl.read_csv(tmp_path / "total.csv")[0, "mean"] == pytest.approx(total)
    loaded = pid.load(tmp_path / "fit.pid")
    page = loaded.report(tmp_path / "a.html", regions={"Park": NEAR}, replicates=20).read_text()
    for text in (
        "<h2>Sessions</h2>",
        "Density, far",
        "Park, 2020",
        "3 sessions, each with 4 to 6 occasions",
    ):
        assert text in page
    for pair in second_look.pairs(loaded):
        row = years.matches().filter(
            left=pair.left.name, right=pair.right.name, session=pair.session
        )
        assert row["probability"].to_list() == [pair.probability]


def test_a_comparison_and_a_back_simulation_keep_the_sessions(years, quick):
    other = quick(pid.TwoFlank(traits=["sex"], lambda_single="~Time"), years.data, draws=120)
    matches = pid.compare([years, other]).matches()
    assert matches.columns == years.matches().columns
    assert matches["probability"].max() <= 1
    study = years.back_simulate(replicates=1, chains=1, draws=100, workers=1)
    assert study.estimates.filter(parameter="N[far]")["truth"][0] == round(
        years.draws["N[far]"].mean()
    )
    assert study.fits[0, "records"] == pytest.approx(len(years.data.detections), rel=0.4)


def test_the_command_tells_no_density_formula_from_one_density(tmp_path):
    one = pid.station_grid(3, 3, occasions=4)
    design = pid.Survey.of_sessions({"a": one, "b": one})
    survey = pid.SCR().simulate(design, N=25, lambda0=0.5, sigma=0.6, seed=1).data
    one.stations.write_csv(tmp_path / "stations.csv")
    survey.detections.drop("station_index").write_csv(tmp_path / "detections.csv")
    command = ["fit", str(tmp_path), "--units=km", "--buffer=3", "--chains=1", "--draws=20"]
    for flags, pooled in (([], False), (["--density", "~1", "--decay", "exponential"], True)):
        output = CliRunner().invoke(main, command + flags, catch_exceptions=False).output
        assert "\ndensity[b] " in output
        assert ("expected_density" in output) == ("exponential" in output) == pooled


def test_collars_are_on_the_map_and_in_the_report(quick, fit, tmp_path):
    design = pid.station_grid(4, 4, occasions=5, cameras=2)
    survey = pid.TwoFlank().simulate(design, RATES, N=25, collars=2, fixes=30, seed=1).data
    collared = quick(pid.TwoFlank(), survey)
    assert collared.sigma_sources()["source"].to_list() == ["collars", "records"]
    (fixes,) = [
        c for c in collared.plot("survey").axes[0].collections if c.get_label() == "collar fix"
    ]
    assert np.array_equal(fixes.get_offsets(), survey.telemetry["x", "y"].to_numpy())
    page = collared.report(tmp_path / "a.html", replicates=20).read_text()
    assert "Sigma from each source" in page and "60 fixes of 2 collared animals" in page
    with pytest.raises(pid.PartialIdError, match="no telemetry"):
        fit.sigma_sources()


def test_results_use_the_buffer_that_exponential_decay_widened(fit, quick):
    records = fit.data.detections.drop("station_index")
    survey = pid.Survey(records, fit.data.stations, units="km", occasions=5)
    wide = quick(pid.TwoFlank(decay="exponential"), survey)
    area = wide.density_map()["area_km2"].sum()
    assert area > 1.2 * survey.state_space.area
    assert wide.draws["density"].mean() == pytest.approx(100 * wide.draws["N"].mean() / area)
    reach = float(estimates.cards(wide)[-1].detail.split()[6])
    assert reach == pytest.approx(4.74 * wide.draws["sigma"].median(), rel=0.08)


def test_the_index_tells_sessions_from_classes_whatever_they_are_called():
    one = pid.station_grid(4, 4, occasions=6)
    design = pid.Survey.of_sessions({"F": one, "a:M": one})
    values = {"N": 25, "lambda0": 0.4, "sigma": 0.5, "share[M]": 0.5}
    data = pid.SCR().simulate(design, values, seed=1).data
    with pytest.warns(pid.PartialIdWarning):
        fit = pid.SCR(lambda0="~session").fit(data, seed=1, chains=1, draws=10)
    names = ["N[F]", "N[a:M]", "N[a:M:F]", "lambda0[F]", "sigma[F]"]
    found = [(fit.posterior.index[n].session, fit.posterior.index[n].animal_class) for n in names]
    assert found == [("F", ""), ("a:M", ""), ("a:M", "F"), ("F", ""), ("", "F")]
