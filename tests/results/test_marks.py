"""How a mark-resight fit is checked, mapped and reported."""

import html

import numpy as np
import polars as pl
import pytest

import partialid as pid
from partialid.results.report import estimates, methods, second_look

DESIGN = pid.station_grid(5, 5, occasions=8, cameras=1)
VALUES = {"lambda0": 0.5, "sigma": 0.5, "theta": 0.6, "theta_marked": 0.3, "theta_unmarked": 0.9}


@pytest.fixture
def caught(fit_of):
    return fit_of("mark-resight")


def test_the_checks_count_each_kind_of_sample_and_the_captures(caught):
    observed = dict(caught.goodness_of_fit(replicates=20)["statistic", "observed"].rows())
    records, captures = caught.data.detections, caught.data.marking.detections
    blank = records.filter(pl.col("individual").is_null())["status"].to_list()
    animals = captures["individual"].n_unique()
    expected = {
        "samples, identified": len(records) - len(blank),
        "samples, marked, no ID": blank.count("marked"),
        "samples, unmarked": blank.count("unmarked"),
        "samples, unknown status": blank.count("unknown"),
        "animals caught": animals,
        "recaptures at the traps": len(captures) - animals,
    }
    assert {name: observed[name] for name in expected} == expected


def test_unmarked_samples_from_half_of_the_stations_are_flagged(quick):
    model = pid.MarkResight()
    survey = model.simulate(DESIGN, VALUES, N=500, marked=150, seed=1).data
    assert not quick(model, survey, chains=1).goodness_of_fit()["flagged"].any()
    kept = (pl.col("status") != "unmarked") | (pl.col("station_index") % 2 == 0)
    table = quick(model, survey.filter(kept), chains=1).goodness_of_fit()
    flagged = table.filter("flagged")["statistic"].to_list()
    assert "unevenness of unmarked samples" in flagged
    assert "unevenness of marked samples" not in flagged


@pytest.mark.parametrize("kind", ["survey", "density"])
def test_maps_show_the_traps(caught, kind):
    (traps,) = [c for c in caught.plot(kind).axes[0].collections if c.get_label() == "marking trap"]
    assert np.array_equal(traps.get_offsets(), caught.data.marking.xy)


def test_the_report_tells_marked_from_unmarked(caught, tmp_path):
    marked, records = len(caught.data.individuals), caught.data.detections
    card = estimates.cards(caught)[2]
    assert (card.label, card.detail) == ("Unmarked animals", f"beside {marked} marked")
    assert float(card.value) == pytest.approx(caught.draws["N"].median() - marked, abs=0.5)
    text = methods.paragraph(caught, 0, [])
    assert f"{len(records.filter(status='unmarked'))} unmarked" in text
    assert f"{marked} marked animals" in text
    assert f"{len(caught.data.marking.detections)} captures at 3 traps" in text
    blank = records.filter(pl.col("individual").is_null(), status="marked")["station"].to_list()
    rows = second_look.sources(caught)
    assert rows and all(row["samples"] == blank.count(row["station"]) for row in rows)
    page = caught.report(tmp_path / "a.html", replicates=20).read_text(encoding="utf-8")
    assert "sample that shows a mark" in html.unescape(page)
