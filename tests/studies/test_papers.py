"""The papers' scripts build every scenario, match the reported sample sizes, and run."""

import importlib
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import polars as pl
import pytest

from partialid.priors import Flat

pytestmark = pytest.mark.filterwarnings("ignore::partialid.PartialIdWarning")
OPTIONS = SimpleNamespace(limit=4, pair_a_quarter=False)


@pytest.fixture
def paper(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "examples" / "papers")
    return importlib.import_module


@pytest.mark.parametrize(
    ("name", "count"), [("augustine", 36), ("royle", 8), ("dey", 2), ("jimenez", 12)]
)
def test_each_script_has_its_whole_table_and_runs(paper, name, count, monkeypatch, tmp_path):
    script = paper(name)
    names = list(getattr(script, "NAMES", None) or script.CASES)
    assert len({repr(script.build(each, OPTIONS)[0]._identity()) for each in names}) == count

    for estimator in script.build(names[0], OPTIONS)[1].values():
        model = getattr(estimator, "model", estimator)
        assert model.priors.get("N", model.abundance_prior) == Flat()

    parser = script.common.parser("", names, replicates=1)
    parser.set_defaults(**vars(OPTIONS))
    options = ["--draws", "50", "--workers", "1", "--csv", str(tmp_path / "table.csv")]
    monkeypatch.setattr(sys, "argv", [name, names[-1], *options])
    script.common.run(parser, names, script.build, script.tabulate)
    table = pl.read_csv(tmp_path / "table.csv")
    assert set(table["estimator"]) == set(script.build(names[-1], OPTIONS)[1])
    assert table["failed"].sum() == 0


@pytest.mark.parametrize(
    ("name", "complete", "partial"), [("S3.6b", 0, 24.9), ("S6.8", 27.9, 8), ("S9.8", 13.3, 16.3)]
)
def test_augustines_inferred_settings_give_the_papers_histories(paper, name, complete, partial):
    scenario, _ = paper("augustine").build(name, OPTIONS)
    animals = [scenario.simulate(seed).truth.animals for seed in range(25)]
    counts = np.array([each.select("complete", "left").count().row(0) for each in animals])
    errors = counts.std(axis=0) / 5
    assert (np.abs(counts.mean(axis=0) - [complete, partial]) <= 3 * errors).all()


def test_royles_estimators_see_the_same_records_with_more_identities(paper):
    royle = paper("royle")
    survey, truth = royle.build("N80-p0.2-sigma0.5", OPTIONS)[0].simulate(1)
    marked, known = royle.ten_marked(survey, truth), royle.all_known(survey, truth)
    assert len(survey.detections) == len(marked.detections) == len(known.detections)
    assert len(marked.individuals.filter(side="complete", marked=True)) == 10
    assert known.individuals["side"].to_list() == ["complete"] * truth["n_detected"]
