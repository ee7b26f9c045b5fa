"""Sessions' times, trends, totals and regions, and what the report makes of sites and years."""

import html
import re
from datetime import date
from pathlib import Path

import numpy as np
import polars as pl
import pytest
import shapely
from click.testing import CliRunner

import partialid as pid
from partialid.cli import main
from partialid.results.report.sessions import verdict

YEARS = [2010, 2011, 2012, 2015, 2016, 2018]
GRID = np.array([(x, y) for x in range(4) for y in range(3)], dtype=float)
WEST, EAST = (shapely.box(low, -2, high, 4) for low, high in ((-2, 1.5), (1.5, 5)))


def surveyed(centres, rng, shift=0.0):
    """A survey of animals that are named by their rows, with NaN for those that are dead."""
    places = GRID + np.array([shift, 0])
    chance = 0.4 * np.exp(-((centres[:, None] - places) ** 2).sum(axis=2) / 0.7)
    seen = np.argwhere(rng.random((*chance.shape, 4)) < chance[..., None]).tolist()
    rows = [(f"A{animal}", f"S{at}", k + 1) for animal, at, k in seen]
    stations = pl.DataFrame(places, ["x", "y"]).with_columns(
        station=pl.format("S{}", pl.int_range(12))
    )
    records = pl.DataFrame(rows, ["individual", "station", "occasion"], orient="row")
    return pid.Survey(
        records,
        stations,
        units="km",
        occasions=4,
        buffer=2,
        buffer_shape="rectangle",
        accept=["small-buffer"],
    )


@pytest.fixture(scope="module")
def survey():
    """Animals live for five years. Those in the east are replaced, and most in the west are not."""
    rng = np.random.default_rng(1)
    east, west = (rng.uniform((x, -2), (x + 3.5, 4), (n, 2)) for x, n in ((1.5, 130), (-2, 70)))
    births = np.concatenate([np.linspace(2005, 2018, 130), 2007 + 11 * np.linspace(0, 1, 70) ** 4])
    centres, each = np.vstack([east, west]), {}
    for k, year in enumerate(YEARS):
        alive = (births <= year) & (year < births + 5)
        each[f"s{k}"] = surveyed(np.where(alive[:, None], centres, np.nan), rng)
    table = {"session": list(each), "Year": YEARS, "rain": [3.0, 1, 4, 1, 5, 2]}
    return pid.Survey.of_sessions(each, table)


@pytest.fixture(scope="module")
def free(survey, quick):
    return quick(pid.SCR(), survey, draws=100)


@pytest.fixture(scope="module")
def reserves(quick):
    """Five sites in a row. The first two share some of their buffers."""
    rng = np.random.default_rng(2)
    shifts, sizes = {"b": 0, "e": 5, "a": 20, "d": 40, "c": 60}, (70, 0, 12, 25, 70)
    centres = np.vstack(
        [
            rng.uniform((x - 2, -2), (x + 5 + 5 * (x == 0), 4), (n, 2))
            for x, n in zip(shifts.values(), sizes, strict=True)
        ]
    )
    each = {name: surveyed(centres, rng, shift) for name, shift in shifts.items()}
    table = {
        "session": list(each),
        "prey": [3.0, 3, 1, 2, 5],
        "year": [2010, 2014, 2011, 2012, 2013],
    }
    model = pid.SCR(density="~prey", session_effects=False)
    return quick(model, pid.Survey.of_sessions(each, table), draws=100)


def widening(survey):
    times = dict(zip(survey.sessions, YEARS, strict=True))
    seen = survey.detections.unique(["session", "individual"]).with_columns(
        c=pl.col("session").replace_strict(times)
    )
    seen = seen.with_columns(pl.col("c") - pl.col("c").mean())
    sums = seen.group_by("individual").agg(pl.col("c").sum())["c"]
    return ((sums**2).sum() / (seen["c"] ** 2).sum()) ** 0.5


def slopes_of(draws):
    return np.log1p(draws["trend"].to_numpy() / 100)


def stretched(slopes, factor):
    return slopes.mean() + factor * (slopes - slopes.mean())


def test_a_time_is_the_year_or_the_name_or_the_middle_date_or_the_rank():
    grid = pid.station_grid(2, 2, occasions=3)

    def dated(start, end):
        stations = grid.stations.with_columns(setup=start, retrieval=end)
        return pid.Survey(None, stations, units="km", buffer=2)

    def times(sessions, table=None):
        return pid.Survey.of_sessions(sessions, table).session_times

    wet, dry = dated(date(2019, 3, 1), date(2019, 5, 4)), dated(date(2020, 6, 1), date(2020, 8, 1))
    table = {"session": ["1", "5"], "year": [2001, 2003.5]}
    assert times({"1": wet, "5": dry}, table) == {"1": 2001, "5": 2003.5}
    assert times({"1": wet, "5": dry}) == {"1": 1, "5": 5}
    assert times({"w": wet, "d": dry}) == pytest.approx({"w": 2019.25, "d": 2020.5}, abs=0.003)
    assert times({"s10": grid, "s2": grid}) == {"s2": 1, "s10": 2}
    assert grid.session_times == {}


def test_without_a_term_of_time_a_line_is_fitted_in_each_draw(free, survey):
    logs = np.log([free.draws[f"density[{name}]"] for name in survey.sessions])
    expected = stretched(np.polyfit(YEARS, logs, 1)[0], widening(survey))
    assert widening(survey) > 1.2
    assert slopes_of(free.trend(draws=True)) == pytest.approx(expected)
    (row,) = free.trend().rows(named=True)
    assert row["mean"] == pytest.approx(100 * np.expm1(expected).mean())
    assert row["probability_of_decline"] == (expected < 0).mean()
    assert row["unit"] == "% per year"
    assert re.search(r"\nNote: .*these years only\. \d+ IDs", str(free.trend()))


@pytest.mark.parametrize(
    ("formula", "term", "in_a_year"),
    [
        ("~Year + rain", "Year", 1),
        ("~scale(Year)", "scale(Year)", 1 / np.std(YEARS, ddof=1)),
        ("~Session", "Session", np.polyfit(YEARS, range(6), 1)[0]),
    ],
)
def test_a_fitted_slope_is_by_the_year_and_is_widened(survey, quick, formula, term, in_a_year):
    fit = quick(pid.SCR(density=formula, session_effects="rain" in formula), survey)
    expected = stretched(in_a_year * fit.draws[f"density[{term}]"].to_numpy(), widening(survey))
    assert slopes_of(fit.trend(draws=True)) == pytest.approx(expected)


def test_only_recurring_ids_of_one_flank_and_one_site_widen_a_trend(quick):
    grid = pid.station_grid(3, 3, occasions=4, cameras=2)
    far = pid.Survey(
        None, grid.stations.with_columns(pl.col("x") + 50), units="km", occasions=4, buffer=2
    )

    def session(design, *ids):
        rows = [(name, at, k, name[0]) for name in ids for at, k in (("S1", 1), ("S2", 2))]
        return design.with_detections(
            pl.DataFrame(rows, ["individual", "station", "occasion", "flank"], orient="row")
        )

    each = {
        "2001": session(grid, "B1", "L1", "R1"),
        "2002": session(grid, "B1", "L1", "R1"),
        "2003": session(grid, "B2", "L2"),
        "2004": session(grid, "B3", "L3"),
        "2005": session(far, "B3", "L3"),
    }
    row = quick(pid.TwoFlank(), pid.Survey.of_sessions(each)).trend().row(0, named=True)
    # The centred times are -1.5, -0.5, 0.5 and 1.5 for each side, and the first two are one animal.
    assert row["widened_by"] == pytest.approx(((4 + 0.25 + 2.25) / 5) ** 0.5)
    assert "2 IDs" in row["note"]


def test_a_region_has_its_own_trend_change_and_draws(free):
    west, east = (free.trend(region).row(0, named=True) for region in (WEST, EAST))
    assert west["median"] < east["median"] - 5 and west["probability_of_decline"] > 0.95
    assert east["lower"] < 0 < east["upper"]
    left, right = (free.abundance_in(region, draws=True) for region in (WEST, EAST))
    whole = free.draws.unpivot([f"N[s{k}]" for k in range(6)], index=["chain", "draw"])
    whole = whole.with_columns(session=pl.col("variable").str.slice(2, 2))
    both = left.with_columns(N=left["N"] + right["N"]).join(whole, ["chain", "draw", "session"])
    assert len(both) == len(left) and (both["N"] == both["value"]).all()
    assert left["density"].to_numpy() == pytest.approx(100 * left["N"].to_numpy() / 21)
    change = free.change("s0", "s5", region=WEST, draws=True)
    wide = left.pivot("session", index=["chain", "draw", "repeat"], values="N")
    wide = wide.join(change, ["chain", "draw", "repeat"])
    assert len(wide) and (wide["N_difference"] == wide["s5"] - wide["s0"]).all()
    assert free.change("s0", "s5", region=WEST)["probability_of_increase"].max() < 0.05


def test_a_change_is_of_the_ground_that_both_sessions_cover(survey, quick):
    first = survey.sessions["s0"]
    wider = first.with_state_space(pid.StateSpace.rectangle(xmin=-6, xmax=5, ymin=-2, ymax=4))
    fit = quick(pid.SCR(), pid.Survey.of_sessions({"2010": first, "2011": wider}), draws=100)
    with pytest.warns(pid.PartialIdWarning, match="outside the state space"):
        row = fit.change(2010, 2011, region=shapely.box(-6, -2, 1.5, 4)).row(-1, named=True)
    assert abs(row["mean"]) < 5
    with pytest.raises(pid.PartialIdError, match="no part of the state space of session 2010"):
        fit.change(2010, 2011, region=shapely.box(-6, -2, -3, 4))


def test_the_trend_of_a_region_is_that_of_the_site_that_samples_it(quick):
    rng, land = (
        np.random.default_rng(3),
        pid.StateSpace.rectangle(xmin=-2, xmax=13, ymin=-2, ymax=4),
    )
    sizes, each = {"near1": 160, "near2": 50, "far1": 50, "far2": 160}, {}
    for name, size in sizes.items():
        centres = rng.uniform((-2, -2), (13, 4), (size, 2))
        each[name] = surveyed(centres, rng, 8 * ("far" in name)).with_state_space(land)
    table = {"session": [*sizes], "year": [2001, 2002] * 2}
    fit = quick(pid.SCR(), pid.Survey.of_sessions(each, table))
    assert fit.trend(WEST)[0, "upper"] < -20
    assert fit.trend()[0, "lower"] < 0 < fit.trend()[0, "upper"]


def test_what_has_no_trend_or_total_is_refused(free, survey, reserves, quick):
    with pytest.raises(pid.PartialIdError, match=r"hide a trend.*density='~Session'"):
        quick(pid.SCR(density="~1"), survey).trend()
    with pytest.raises(pid.PartialIdError, match="No site was surveyed twice"):
        reserves.trend()
    with pytest.raises(pid.PartialIdError, match="s0 and s1 surveyed the same ground"):
        free.total()
    with pytest.raises(pid.PartialIdError, match="Name one or more"):
        reserves.total([])
    plots = dict(zip(("oak", "ash"), survey.sessions.values(), strict=False))
    with pytest.raises(pid.PartialIdError, match="Only the alphabet"):
        quick(pid.SCR(), pid.Survey.of_sessions(plots)).trend()
    apart = quick(pid.SCR(), pid.Survey.of_sessions(plots, {"session": [*plots], "site": [1, 2]}))
    assert apart.total(draws=True)["N"].equals(apart.draws["N[oak]"] + apart.draws["N[ash]"])


def test_a_total_counts_shared_ground_once(reserves):
    draws = reserves.draws
    assert reserves.total(["a", "c"], draws=True)["N"].equals(draws["N[a]"] + draws["N[c]"])
    halves = {"b": shapely.box(-2, -2, 4, 4), "e": shapely.box(4, -2, 10, 4)}
    parts = [reserves.abundance_in(half, session=name)[0, "mean"] for name, half in halves.items()]
    n, density = reserves.total(["b", "e"]).rows(named=True)
    assert n["area_km2"] == pytest.approx(72)
    assert n["mean"] == pytest.approx(sum(parts), rel=0.01)
    assert density["mean"] == pytest.approx(100 * n["mean"] / 72)
    assert reserves.total(region=shapely.box(2, 0, 7, 2))[0, "area_km2"] == pytest.approx(10)


def test_a_fit_of_an_earlier_release_has_a_trend():
    fit = pid.load(Path(__file__).parent / "version_2" / "trend.pid")
    slope = (
        fit.draws["density[Session]"].mean()
        * np.polyfit([*fit.data.session_times.values()], range(len(fit.data.sessions)), 1)[0]
    )
    assert slopes_of(fit.trend(draws=True)).mean() == pytest.approx(slope)


def words_of(page):
    return " ".join(html.unescape(re.sub("<[^>]+>", " ", page)).split())


def test_the_report_of_sites_sorts_them_and_has_the_slope_first(reserves, tmp_path):
    page = reserves.report(tmp_path / "a.html", replicates=20).read_text(encoding="utf-8")
    assert re.findall("<h2>(.*)</h2>", page)[:4] == ["Estimates", "Covariates", "Sites", "Warnings"]
    medians = {name: reserves.draws[f"density[{name}]"].median() for name in "abcde"}
    ranked = sorted(medians, key=medians.get, reverse=True)
    assert re.findall('<th scope="row">([a-e])</th>', page) == ranked
    ticks = reserves.plot("sessions").axes[0].get_yticklabels()
    assert [tick.get_text() for tick in ticks] == ranked[::-1]
    assert all(f"activity centres: {name}" in page for name in "abcde")
    ratio = np.median(np.exp(reserves.draws["density[prey]"].to_numpy() * (4.2 - 1.4)))
    said = re.search(r"Where prey is 4.20, expected density is ([\d.]+) times", words_of(page))
    assert float(said[1]) == pytest.approx(ratio, abs=0.051)
    assert "decline" not in page and "rose" not in page


def test_every_one_of_many_sessions_has_a_map(survey, quick):
    many = pid.Survey.of_sessions(dict.fromkeys(range(13), survey.sessions["s5"]))
    assert len(quick(pid.SCR(), many, draws=5).plot("survey").axes) == 13


def test_the_command_writes_the_trends_of_the_whole_and_of_a_region(free, tmp_path):
    free.save(tmp_path / "fit.pid")
    (tmp_path / "west.wkt").write_text(WEST.wkt)
    flags = ["report", str(tmp_path), "--region", f"=W={tmp_path / 'west.wkt'}", "--replicates=20"]
    CliRunner().invoke(main, flags, catch_exceptions=False)
    row = free.trend().row(0, named=True)
    assert pl.read_csv(tmp_path / "trend.csv").drop("note").equals(free.trend().drop("note"))
    inside = pl.read_csv(tmp_path / "region_trends.csv")
    assert inside["region", "mean"].rows() == [("'=W", free.trend(WEST)[0, "mean"])]
    assert len(pl.read_csv(tmp_path / "region_changes.csv")["to"].unique()) == 5
    assert (
        pl.read_parquet(tmp_path / "region_draws.parquet")
        .drop("region")
        .equals(free.abundance_in(WEST, draws=True))
    )
    text = words_of((tmp_path / "report.html").read_text(encoding="utf-8"))
    said = re.search(r"Years [^.]+\. The change was (\S+)% per year", text)
    assert float(said[1]) == pytest.approx(row["median"], abs=0.51)
    assert "=W: density" in text and not (tmp_path / "total.csv").exists()


def test_a_region_is_checked_before_the_fit(tmp_path):
    (tmp_path / "far.wkt").write_text(shapely.box(900, 900, 901, 901).wkt)
    data = Path(__file__).parents[2] / "examples" / "data" / "jaguars"
    flags = ["fit", str(data), "--units=m", f"--region={tmp_path / 'far.wkt'}"]
    assert "Add --out" in CliRunner().invoke(main, flags).output
    assert "holds no part" in CliRunner().invoke(main, [*flags, f"--out={tmp_path}"]).output


@pytest.mark.parametrize(
    ("chance", "words"),
    [
        (0.995, "almost certainly fell"),
        (0.85, "probably fell"),
        (0.6, "do not show"),
        (0.03, "very likely rose"),
    ],
)
def test_the_chance_of_a_decline_in_words(chance, words):
    assert words in verdict(chance)
