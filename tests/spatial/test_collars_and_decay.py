"""Telemetry and exponential decay, against enumeration and against the reference data."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest

import partialid as pid
from partialid.models.spatial.matching.encode import encode_all
from support import outcomes
from support.agreement import assert_agrees
from support.enumeration import Enumeration, Tracked, rectangles
from support.surveys import VALUES
from support.tiny import fixes_of, single_cameras, survey_in, within

FLAT = {"N": "Flat()"}
pytestmark = pytest.mark.filterwarnings("ignore::partialid.PartialIdWarning")

BOX, RANGES = (-1, -1, 2, 2), {"lambda_single": (0.1, 0.9), "sigma": (0.35, 1.0)}
HISTORIES = {
    "C1": [(0, 0, "L"), (1, 1, "L"), (0, 2, "R")],
    "L1": [(0, 0, "L"), (2, 2, "L")],
    "L2": [(1, 0, "L")],
    "R1": [(0, 0, "R")],
    "R2": [(1, 1, "R"), (1, 2, "R")],
}
CASE = single_cameras(
    [(0, 0), (1.1, -0.2), (-0.3, 1)], 3, HISTORIES, BOX, RANGES, order=12, nodes=24
)
CLOSE = {"mean": 0.035, "sd": 0.04, "match": 0.015}


def test_collars_on_a_complete_a_partial_a_marked_and_an_unseen_animal():
    fixes, table = fixes_of(C1=((0.3, 0), 4), L2=((1, 0), 2), C2=((0, 1), 3), T1=((0.5, 0.5), 3))
    case = replace(CASE, histories=HISTORIES | {"C2": []}, marked=1)
    exact = Tracked(case, fixes)
    survey = survey_in(BOX, case, telemetry=table, marked=["C2"])
    fit = within(pid.TwoFlank(), RANGES).fit(survey, seed=1, draws=6000)
    assert_agrees(fit, exact.posterior(exact.stray("T1")), **CLOSE)


def test_collars_of_unknown_sex_with_sigma_by_sex():
    fixes, table = fixes_of(L1=((0, 0.5), 3), T1=((0.5, 0.5), 5))
    ranges = {"lambda_single": (0.2, 0.6), "sigma[F]": (0.35, 0.6), "sigma[M]": (0.6, 1.1)}
    case = replace(
        CASE,
        ranges=ranges | {"share[M]": (0, 1)},
        sigma=lambda t, kind: t[f"sigma[{kind}]"],
        shares=lambda t: {"F": 1 - t["share[M]"], "M": t["share[M]"]},
        kinds={"C1": "M"},
        order=5,
        nodes=rectangles([BOX], 18),
    )
    plain = survey_in(BOX, case)
    sexes = pl.when(pl.col("individual") == "C1").then(pl.lit("M"))
    records = plain.detections.with_columns(sex=sexes, known=pl.col("individual") == "C1")
    survey = plain.with_detections(records.drop("station"), telemetry=table)
    exact = Tracked(case, fixes)
    fit = within(pid.TwoFlank(sigma="~sex"), ranges).fit(survey, seed=1, draws=6000)
    assert_agrees(fit, exact.posterior(exact.stray("T1")), **CLOSE)


def test_many_fixes_are_integrated_within_a_masks_pixels():
    """The centre is known to a tenth of a pixel, and lies at the corner of four."""
    points = np.mgrid[-0.875:2:0.25, -0.875:2:0.25].reshape(2, -1).T
    _, table = fixes_of(C1=((0.25, 0.0), 500))
    spaces = [pid.StateSpace.mask(points, pixel_area=0.0625), BOX]
    on_mask, on_plane = (
        within(pid.TwoFlank(), RANGES).fit(survey_in(space, CASE, telemetry=table), seed=1).draws
        for space in spaces
    )
    for name in ("sigma", "N"):
        assert on_mask[name].mean() == pytest.approx(
            on_plane[name].mean(), abs=0.08 * on_plane[name].std()
        )


@pytest.mark.parametrize("curve", ["hazard", "half-normal"])
def test_exponential_decay(curve):
    def outcome(t, at, y):
        # The enumeration's own g is Gaussian, and gives the distance.
        g = np.exp(-np.sqrt(-2 * np.log(np.maximum(at.g, 1e-300))))
        shape = outcomes.hazard if curve == "hazard" else outcomes.half_normal
        return outcomes.two_flank(t["lambda_single"], 0, type(at)(**vars(at) | {"g": g}), y, shape)

    case = replace(CASE, outcome=outcome, order=8, nodes=rectangles([BOX], 70))
    model = within(pid.TwoFlank(decay="exponential", detection=curve), RANGES)
    fit = model.fit(survey_in(BOX, case), seed=1, draws=6000)
    assert_agrees(fit, Enumeration(case).posterior(), **CLOSE)


@pytest.mark.parametrize(
    ("case", "model"),
    [
        ("sim-telemetry", pid.TwoFlank(priors=FLAT)),
        ("ny-bears", pid.SCR(priors=FLAT)),
        ("ocelot exponential", pid.TwoFlank(decay="exponential", traits=[], priors=FLAT)),
    ],
)
def test_the_reference_surveys(shared, expected, case, model):
    right = expected[case]
    survey = pid.read_survey(shared / right["data"], **right["read"], fix_interval=False)
    assert_agrees(model.fit(survey, seed=1), right)


def collared(scale):
    design = pid.station_grid(5, 5, occasions=10, cameras="hybrid")
    survey = pid.TwoFlank().simulate(design, VALUES, collars=2, fixes=40, seed=1).data
    spread = pl.col("x", "y") - pl.col("x", "y").mean().over("individual")
    fixes = survey.telemetry.select("individual", spread * scale + 2)
    return survey.with_detections(survey.detections.drop("station"), telemetry=fixes)


@pytest.mark.parametrize(("scale", "warned"), [(1, False), (1.8, True)])
def test_sigma_from_each_source_and_a_warning_if_they_disagree(scale, warned):
    fit = pid.TwoFlank().fit(collared(scale), seed=1, draws=300)
    sources = dict(fit.posterior.tables["sigma_sources"]["source", "median"].rows())
    assert sources == pytest.approx({"collars": 0.5 * scale, "records": 0.5}, rel=0.15)
    assert any("collars and the records disagree" in text for text in fit.warnings) == warned


@pytest.mark.parametrize(
    "model", [pid.OneSide(), pid.Heuristic(), pid.NaiveIndependence()], ids=str
)
def test_the_comparison_estimators_count_each_collar_once(model):
    strata = model.data_sets(model.bind(collared(1), 1))
    assert encode_all(strata).count('"count": 40') == 2


def test_exponential_decay_refuses_telemetry():
    with pytest.raises(pid.ModelError, match="Leave out that or the telemetry"):
        pid.TwoFlank(decay="exponential").fit(collared(1))


def test_compare_weighs_the_decays_alike_with_automatic_and_given_buffers():
    design = pid.station_grid(7, 7, occasions=12, spacing=0.7, buffer=4)
    given = pid.SCR().simulate(design, N=100, lambda0=0.3, sigma=0.6, seed=1).data
    automatic, found = given.with_state_space(), []
    for survey in (automatic, given):
        models = {decay: pid.SCR(decay=decay) for decay in ("gaussian", "exponential")}
        fits = {
            key: model.fit(survey, seed=1, chains=1, draws=200) for key, model in models.items()
        }
        found.append(dict(pid.compare(fits).probabilities["model", "probability"].rows()))
        assert not any("buffer is too small" in text for text in fits["exponential"].warnings)
        assert any("widened" in note for note in fits["exponential"].notes) == (survey is automatic)
    assert found[0]["gaussian"] > 0.85
    assert found[0] == pytest.approx(found[1], abs=0.04)
