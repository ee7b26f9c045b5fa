"""The code in the README and the tutorial, and every example, runs as written."""

import os
import re
import runpy
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
from click.testing import CliRunner

import partialid as pid
from partialid.cli import main

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
WORKED = {kind: ROOT / "examples" / f"several_{kind}.py" for kind in ("years", "sites")}
EXAMPLES = sorted({*(ROOT / "examples").glob("*.py")} - {*WORKED.values()})

pytestmark = pytest.mark.filterwarnings("ignore::partialid.PartialIdWarning")


@pytest.mark.parametrize("page", ["README.md", "docs/tutorial.md"])
def test_the_code_of_a_page_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    names = {}
    text = (ROOT / page).read_text(encoding="utf-8")
    for language, code in re.findall(r"```(python|sh)\n(.*?)```", text, re.DOTALL):
        if language == "python":
            exec(code, names)
        for command in re.findall(r"^partialid (.*)", code.replace("\\\n", ""), re.MULTILINE):
            # The page's Python has made a report already, and one takes seconds.
            extra = ["--no-report"] if command.startswith("fit") else []
            result = CliRunner().invoke(main, shlex.split(command, comments=True) + extra)
            assert result.exit_code == 0, result.output
    assert isinstance(names["fit"], pid.Fit)
    assert list(tmp_path.rglob("*.html"))


def worked_study(kind, data, tables):
    """Runs a page's script, and checks the page against the ``tables`` of what the script made."""
    text = (ROOT / "docs" / f"several-{kind}.md").read_text(encoding="utf-8")
    code = "".join(re.findall(r"```python\n(.*?)```", text, re.DOTALL)).splitlines()
    script = WORKED[kind].read_text(encoding="utf-8").splitlines()
    assert [line for line in code if line not in script] == [f'folder = "examples/data/{data}"']
    made = runpy.run_path(str(WORKED[kind]))
    found = [row for table in tables(made) for row in table.select(made["estimate"]).rows()]
    stated = re.findall(r"^\|[^|]+" + r"\| (-?[\d.]+) " * 3 + r"\|$", text, re.MULTILINE)
    for said, row in zip(stated, found, strict=True):
        # Another processor gives other draws: allow for the Monte Carlo error of a bound.
        assert list(map(float, said)) == pytest.approx(row, abs=0.1 * (row[2] - row[1]))
    assert made["fit"].warnings == ()
    return made


def test_the_study_of_years_gives_what_its_page_says():
    def tables(made):
        fit = made["fit"]
        densities = fit.by_session().filter(parameter="density")
        whole = [densities, fit.sigma_sources(), fit.change("2021", "2023")[:2]]
        return [*whole, made["line"], made["lasting"], made["change"][2], made["trend"]]

    made = worked_study("years", "jaguars", tables)
    assert made["lasting"][0, "probability_of_decline"] == pytest.approx(0.98, abs=0.015)


def test_the_study_of_sites_gives_what_its_page_says():
    names = "slope", "curve", "reserves", "total"
    made = worked_study("sites", "reserves", lambda made: [made[name] for name in names])
    assert (made["inside"]["N"] >= 20).mean() == pytest.approx(0.73, abs=0.04)


@pytest.mark.parametrize("script", EXAMPLES, ids=lambda script: script.name)
def test_an_example_runs(script, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", [str(script)])
    try:
        runpy.run_path(str(script), run_name="__main__")
    except SystemExit as leaving:
        assert not leaving.code
    assert capsys.readouterr().out


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8"))

    def leads_somewhere(file, anchor):
        target = page.parent / (file or page.name)
        if not anchor or not target.exists():
            return target.exists()
        headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
        return anchor in {re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings}

    assert [link for link in links if not leads_somewhere(*link)] == []


def test_the_reference_names_everything_public():
    text = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    methods = [name for name in vars(pid.Fit) if name[0] != "_"]
    public = [*pid.__all__, *pid.priors.__all__, *methods]
    assert [name for name in public if not re.search(rf"\b{name}\b", text)] == []


def test_importing_leaves_the_heavy_libraries_alone():
    heavy = {"arviz", "arviz_stats", "formulaic", "matplotlib", "pandas", "pyproj", "scipy"}
    script = "import sys, partialid.cli.fit; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True, env=os.environ)
    assert heavy.isdisjoint(loaded.split())
