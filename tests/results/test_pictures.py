"""Charts show all that they hold, and the report's pictures keep users' text as text."""

import base64
from itertools import combinations
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest

from partialid.results.charts import Axis, Chart, Image, Names, Panel, Points
from partialid.results.charts.colours import Scale
from partialid.results.charts.figures import figure_of, svgs
from partialid.results.plots import chart
from partialid.results.report.pictures import pictures_of

SVG = "{http://www.w3.org/2000/svg}"


def panel(marks, title="", size=(200, 150)):
    return Panel(title, Axis("x", (0, 10)), Axis("y", (0, 10)), marks, size)


def parsed(address):
    return ElementTree.fromstring(base64.b64decode(address.partition(",")[2]))


def texts(picture):
    return {each.text.strip() for each in picture.iter(f"{SVG}text")}


@pytest.mark.parametrize(
    "kind", ["overview", "survey", "density", "history", "matches", "posterior", "checks"]
)
def test_nothing_is_cut_off_or_lies_on_another_panel(fit, kind):
    figure = fit.plot(kind)
    boxes = [axes.get_tightbbox() for axes in figure.axes]
    assert all(figure.bbox.contains(*corner) for box in boxes for corner in box.corners())
    assert not any(first.overlaps(second) for first, second in combinations(boxes, 2))


def test_names_stay_text(odd_fit, odd_names):
    (shown,) = pictures_of(chart(odd_fit, "matches", {}))
    picture = parsed(shown.address)
    assert texts(picture) >= {name for name in odd_names if len(name) < 17}
    assert not {"script", "img"} & {each.tag.removeprefix(SVG) for each in picture.iter()}


def test_dollar_signs_are_not_mathematics():
    marks = [Points([1], [1], 9, "#000", label="$b_1$"), Names(["$c^2$"], np.ones((1, 2)))]
    ((picture, _),) = svgs([panel(marks, "$a$")])
    assert texts(ElementTree.fromstring(picture)) >= {"$a$", "$b_1$", "$c^2$"}


def test_a_wide_panel_is_drawn_again_for_a_phone():
    (wide,), (small,) = (pictures_of(Chart([panel([], size=(width, 150))])) for width in (500, 200))
    assert float(parsed(wide.narrow).get("width").removesuffix("pt")) == pytest.approx(270, abs=8)
    assert small.narrow is None


def test_each_picture_holds_its_own_panel_whatever_the_user_has_set(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    panels = [panel([Image(np.eye(3), (0, 10, 0, 10), Scale("Blues"))], name) for name in "AB"]
    usual = svgs(panels)
    assert [texts(ElementTree.fromstring(svg)) & {*"AB"} for svg, _ in usual] == [{"A"}, {"B"}]
    with matplotlib.rc_context({"svg.image_inline": False, "axes.facecolor": "black"}):
        assert svgs(panels) == usual
    assert not list(tmp_path.iterdir())


def test_crowded_names_are_left_out_and_never_overlap():
    figure = figure_of(
        Chart([panel([Names([f"Station {n}" for n in range(9)], np.full((9, 2), 5))])])
    )
    boxes = [text.get_window_extent().padded(-1) for text in figure.axes[0].texts]
    assert len(boxes) == 4
    assert not any(first.overlaps(second) for first, second in combinations(boxes, 2))
