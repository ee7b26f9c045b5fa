"""The report's pictures put each thing where its axes say, as matplotlib's figures do."""

import base64
import io
import re
from xml.etree import ElementTree

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image as Bitmap

from partialid.results.charts import Axis, Image, Lines, Panel, Points, Scale, svg
from partialid.results.charts.layout import Margins
from partialid.results.charts.text import round_ticks
from partialid.results.plots import chart

SVG = "{http://www.w3.org/2000/svg}"


def drawn(panel):
    return ElementTree.fromstring(svg.draw(panel, Margins.around([panel])).svg)


def reader(picture, x_ticks, y_ticks):
    """Turns a place in the picture into values, by the numbers that are written on its axes."""
    texts = {each.text: each for each in picture.iter(f"{SVG}text")}
    across = [float(texts[str(tick)].get("x")) for tick in x_ticks]
    # A number's middle is about a third of its size above its foot.
    down = [float(texts[str(tick)].get("y")) - 33 for tick in y_ticks]
    lines = np.polyfit(across, x_ticks, 1), np.polyfit(down, y_ticks, 1)
    return lambda *place: [
        np.polyval(line, float(at)) for line, at in zip(lines, place, strict=True)
    ]


def test_points_and_lines_lie_at_their_values():
    marks = [Points([12, 18], [110, 170], 20, "#000"), Lines.through([11, 15], [190, 130], "#f00")]
    picture = drawn(Panel("", Axis("", (10, 20)), Axis("", (100, 200)), marks, (200, 150)))
    read = reader(picture, (10, 20), (100, 200))
    points = [read(each.get("cx"), each.get("cy")) for each in picture.iter(f"{SVG}circle")]
    assert np.array(points) == pytest.approx(np.array([[12, 110], [18, 170]]), rel=2e-3)
    (line,) = picture.iterfind(f".//{SVG}path[@stroke='#f00']")
    x, y, right, down = map(int, re.findall(r"-?\d+", line.get("d")))
    assert read(x, y) + read(x + right, y + down) == pytest.approx([11, 190, 15, 130], rel=2e-3)


@pytest.mark.parametrize("smooth", [False, True])
@pytest.mark.parametrize("limits", [(100, 200), (200, 100)])
def test_an_image_is_the_right_way_up_and_in_the_colours_of_its_scale(limits, smooth):
    values = np.zeros((10, 10))
    values[6:, :4] = 4
    marks = [Image(values, (10, 20, 100, 200), Scale("viridis", 0, 16, 0.5), smooth=smooth)]
    picture = drawn(Panel("", Axis("", (10, 20)), Axis("", limits), marks, (200, 150)))
    (image,) = picture.iter(f"{SVG}image")
    packed = base64.b64decode(image.get("href").partition(",")[2])
    pixels = np.array(Bitmap.open(io.BytesIO(packed)).convert("RGB"))
    rows, columns = np.nonzero(pixels[..., 1] > 75)
    x, y, width, height = (float(image.get(name)) for name in ("x", "y", "width", "height"))
    middle = x + width * columns.mean() / pixels.shape[1], y + height * rows.mean() / len(pixels)
    assert reader(picture, (10, 20), (100, 200))(*middle) == pytest.approx([12, 180], rel=0.02)
    assert pixels[int(rows.mean()), int(columns.mean())].tolist() == [0x21, 0x91, 0x8C]


@pytest.mark.parametrize("ramp", ["viridis", "cividis", "Blues", "RdBu_r"])
def test_colours_are_those_of_the_figures(ramp):
    from matplotlib import colormaps

    shares = np.linspace(0, 1, 50)
    assert np.abs(Scale(ramp).along(shares) - 255 * colormaps[ramp](shares)[:, :3]).mean() < 2


@settings(derandomize=True, max_examples=200, database=None)
@given(st.floats(-1e7, 1e7), st.floats(1e-4, 1e6), st.integers(3, 8))
def test_a_tick_says_where_it_is(low, span, most):
    ticks = round_ticks(low, low + span, most)
    assert 1 <= len(ticks) <= most + 1
    for place, words in ticks.items():
        assert float(words.replace("−", "-")) == pytest.approx(place, abs=1e-3 * span)


def test_names_stay_text(odd_fit, odd_names):
    (panel,) = chart(odd_fit, "matches", {}).panels
    picture = drawn(panel)
    assert {each.text for each in picture.iter(f"{SVG}text")} >= {
        n for n in odd_names if len(n) < 17
    }
    tags = {each.tag.removeprefix(SVG) for each in picture.iter()}
    assert tags == {"svg", "rect", "clipPath", "path", "g", "image", "text"}
