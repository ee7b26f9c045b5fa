"""The report, as a browser shows it, and what it says."""

import html
import json
import re
import shutil
import subprocess
from dataclasses import replace
from datetime import date

import polars as pl
import pytest

import partialid as pid
from partialid.results.report import estimates, methods, second_look
from partialid.wording import figure

#: Opens the report in a frame as narrow as a phone, and writes down what the browser made of it.
PROBE = """<!doctype html><meta charset="utf-8">
<iframe src="report.html" width="380" onload="
  const page = this.contentDocument, all = query => [...page.querySelectorAll(query)];
  all('details').forEach(part => part.open = true);
  document.querySelector('pre').textContent = JSON.stringify({
    title: page.title,
    text: page.body.innerText,
    headings: all('h2').map(heading => heading.textContent),
    images: all('img').map(image => [image.naturalWidth, image.alt]),
    addresses: all('[src], [href]').map(e => e.getAttribute('src') ?? e.getAttribute('href')),
    anchors: all('[id]').map(element => '#' + element.id),
    scripts: all('script, link, iframe, [onerror]').length,
    overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
    tableOverflow: Math.max(...all('.wide').map(e => e.scrollWidth - e.clientWidth)),
    scales: Object.fromEntries(all('img').map(e => [e.alt, e.width / e.naturalWidth])),
    figures: all('figure').length,
    cardSize: this.contentWindow.getComputedStyle(all('.card b')[0]).fontSize,
    mode: page.compatMode,
  })"></iframe><pre></pre>"""


@pytest.fixture(scope="module")
def in_browser(odd_fit, odd_names, tmp_path_factory):
    browser = next(filter(None, map(shutil.which, ["chromium", "chromium-browser"])), None)
    if browser is None:
        pytest.skip("Chromium is not installed")
    folder = tmp_path_factory.mktemp("page")
    regions = {"<u>Park</u>": [(0, 0), (9, 0), (0, 3)]}
    odd_fit.report(folder / "report.html", title=odd_names[0], regions=regions, replicates=20)
    (folder / "probe.html").write_text(PROBE)
    flags = "--headless --no-sandbox --disable-gpu --allow-file-access-from-files --dump-dom"
    flags += " --disable-background-networking --disable-component-update"
    command = [browser, *flags.split(), f"--user-data-dir={folder / 'profile'}"]
    done = subprocess.run(
        [*command, (folder / "probe.html").as_uri()], capture_output=True, check=True, timeout=120
    )
    return json.loads(html.unescape(re.search("<pre>(.+)</pre>", done.stdout.decode())[1]))


def test_the_page_renders_whole_and_in_order(in_browser):
    assert in_browser["headings"] == [
        *("Estimates", "Warnings", "Maps", "Matches worth a second look"),
        *("Diagnostics", "Priors", "Methods"),
    ]
    assert in_browser["figures"] == 8
    assert all(width > 200 and alt for width, alt in in_browser["images"])
    assert (in_browser["cardSize"], in_browser["mode"]) == ("35.2px", "CSS1Compat")
    assert in_browser["overflow"] == 0


def test_a_phone_shows_every_interval_and_every_panel_at_a_legible_size(in_browser):
    assert in_browser["tableOverflow"] == 0
    scales = in_browser["scales"]
    assert len(scales) > 20 and min(scales.values()) > 0.8


def test_the_page_needs_nothing_else(in_browser):
    for address in in_browser["addresses"]:
        assert address.startswith("data:image/svg+xml") or address in in_browser["anchors"]


def test_names_stay_text(in_browser, odd_names):
    assert (in_browser["scripts"], in_browser["title"]) == (0, odd_names[0])
    for name in [*odd_names[:5], "</b>$", "<i>dark</i>", "<u>Park</u>"]:
        assert name in in_browser["text"]


def test_the_page_gives_the_estimates_and_every_warning(in_browser, odd_fit):
    text, n = in_browser["text"], odd_fit.summary().row(0, named=True)
    assert f"{n['median']:.0f} animals\n\n95% interval {n['lower']:.0f} to {n['upper']:.0f}" in text
    assert odd_fit.warnings and all(warning in text for warning in odd_fit.warnings)
    assert "before you use these figures" in text and "Not well enough" in text
    assert "<u>Park</u>: 20% of the polygon lies outside" in text


def test_a_notebook_shows_names_as_text(fit):
    noted = replace(fit, posterior=replace(fit.posterior, notes=("<img src=x>",)))
    assert "&lt;img src=x&gt;" in noted._repr_html_() and "<img" not in noted._repr_html_()
    assert noted._repr_html_().count("<tr>") == len(fit.summary()) + 1


def test_a_second_look_weighs_what_the_model_was_not_told(quick):
    rows = [
        *[("A", "S1", k, "B", "F") for k in (1, 2)],
        *[("L1", "S5", k, "L", "F") for k in (1, 2, 4)],
        *[("R1", "S5", k, "R", None) for k in (2, 4)],
        *[("L2", "S9", k, "L", "F") for k in (1, 3)],
        *[("R2", "S9", k, "R", "M") for k in (1, 3)],
        ("A", "S2", 3, "L", "F"),
    ]
    columns = ["individual", "station", "occasion", "flank", "sex"]
    design = pid.station_grid(3, 3, occasions=4, cameras=2)
    survey = design.with_detections(pl.DataFrame(rows, columns, orient="row"))
    fit = quick(pid.TwoFlank(traits=[]), survey)
    best, *others = second_look.pairs(fit)
    assert (best.left.name, best.right.name, best.together) == ("L1", "R1", 2)
    assert (best.left.traits, best.left.records) == ("sex F", ["S5: occasions 1, 2 and 4"])
    assert all(pair.right.name != "R2" for pair in others)
    assert re.search(r"sex differs: L2 with R2 .* traits=\['sex'\]", second_look.ruled_out(fit))


def test_the_methods_state_what_was_done(fit, quick):
    model = pid.TwoFlank(lambda_single="~time", priors={"sigma": "Gamma(4, 6)"}, max_abundance=99)
    done = quick(model, fit.data)
    text = methods.paragraph(done, 200, ["distances moved"])
    for fact in [
        "(Augustine et al. 2018; Royle 2015)",
        f"{len(fit.data.detections)} records",
        "16 stations over 5 occasions",
        "49 km²",
        "lambda_single ~time",
        "N, proportional to 1/N, up to 99",
        "sigma, Gamma(shape=4, rate=6)",
        "2 chains of 40 draws",
        "seed 3",
        "misfit in the distances moved",
    ]:
        assert fact in text
    assert set(done.posterior.chosen_priors) == {"N", "sigma"}


def test_the_methods_give_every_prior_the_occasions_and_each_choice(quick, tmp_path):
    days = [date(2024, 3, day) for day in (1, 1, 2, 9, 10, 11, 15, 16, 21, 28)]
    records = pl.DataFrame(
        {"individual": [*"AAABBACCBA"], "station": [*"SSTSTTSSSS"], "date": days}
    )
    stations = pl.DataFrame({"station": [*"ST"], "x": [0.0, 1.0], "y": [0.0, 0.0], "slope": [3, 9]})
    options = {"units": "km", "buffer": 2, "occasion_length": "2d", "duplicates": "drop"}
    survey = pid.Survey(records, stations, **options)
    fit = quick(pid.SCR(lambda0="~time", priors={"lambda0": "Gamma(2, 4)"}), survey)
    page = html.unescape(fit.report(tmp_path / "a.html", replicates=20).read_text(encoding="utf-8"))
    section = page.partition('<section id="methods">')[2].partition("<h3>References")[0]
    assert "14 occasions of 2 days (2024-03-01 to 2024-03-28)" in section
    assert "lambda0[1] to lambda0[14] (14 in all), Gamma(shape=2, rate=4), per unit" in section
    assert survey.choices and fit.posterior.notes
    assert all(
        text in section and text in fit.notes for text in survey.choices + fit.posterior.notes
    )
    assert re.search(r"Files and columns.*>covariate</td><td>[^<]*slope", page, re.DOTALL)
    assert "The 14 values of lambda0[...]" in page


def test_printing_shows_the_median_and_every_check(fit):
    heading, n = (line.split() for line in str(fit).splitlines()[2:4])
    assert float(n[heading.index("median")]) == fit.draws["N"].median()
    checks = fit.goodness_of_fit(replicates=20)
    assert len(checks) > 10
    assert all(name in str(checks) and name in repr(checks) for name in checks["statistic"])


def test_tables_of_estimates_print_every_column(fit):
    for table in (fit.summary(), fit.abundance_in([(0, 0), (3, 0), (0, 3)])):
        heading, first, *_ = (line.split() for line in str(table).splitlines())
        assert heading == table.columns
        assert float(first[heading.index("median")]) == table[0, "median"]


def test_capture_and_recapture_share_their_axes_and_a_root_scale_says_so(fit, fit_of):
    p, c = fit_of("closed").plot("probabilities").axes
    assert (p.get_xlim(), p.get_ylim()) == (c.get_xlim(), c.get_ylim())
    image = fit.plot("density", cell=0.1).axes[0].images[0]
    assert image.norm.gamma == 0.5
    assert "square-root" in image.colorbar.ax.get_ylabel()


@pytest.mark.parametrize(
    ("value", "text"),
    [(42, "42"), (7.579, "7.58"), (0.0049961, "0.00500"), (9.9996, "10.0"), (12345.6, "12,346")],
)
def test_figures_have_three_digits(value, text):
    assert figure(value) == text


def test_both_ends_of_an_interval_have_the_same_decimals():
    row = {"unit": "km", "median": 2.061, "lower": 1.654, "upper": 2.57}
    assert estimates.interval(row) == "1.7 to 2.6"
    assert (
        estimates.interval(row | {"median": 0.56, "lower": 0.512, "upper": 0.61}) == "0.51 to 0.61"
    )


def test_the_ocelot_headlines(shared):
    model = pid.TwoFlank(traits=[], priors={"N": "Flat()"})
    fit = model.fit(pid.read_survey(shared / "ocelot", units="km"), seed=1)
    best = second_look.pairs(fit)[0]
    assert (best.left.name, best.right.name, best.together) == ("L10", "R10", 6)
    density, abundance, recorded, _ = estimates.cards(fit)
    assert float(density.value) == pytest.approx(7.45, abs=0.2)
    assert abundance.value in ("42", "43") and "570 km²" in abundance.detail
    assert "30 IDs" in recorded.detail
