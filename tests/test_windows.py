"""What the command meets on Windows, and while it starts."""

import codecs
import os
import subprocess
import sys

import click.core
import pytest

from partialid.cli import main
from support.surveys import simulated, write_folder

QUICK = ["--units", "km", "--chains", "1", "--draws", "20", "--no-report"]


@pytest.fixture
def folder(tmp_path):
    return write_folder(simulated(), tmp_path / "survey")


def python(*arguments, **environment):
    command = [sys.executable, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, env=os.environ | environment, check=False)


def test_a_formula_is_not_taken_for_a_home_folder(folder, monkeypatch, capsys):
    monkeypatch.setattr(click.core, "os", type("Windows", (), vars(os) | {"name": "nt"}))
    monkeypatch.setattr(
        click.core, "_expand_args", lambda words: [w.replace("~", "C:") for w in words]
    )
    monkeypatch.setattr(
        sys, "argv", ["partialid", "fit", str(folder), "--lambda-single", "~c", *QUICK]
    )
    main(standalone_mode=False)
    assert "lambda_single[c]" in capsys.readouterr().out


def test_output_in_a_small_code_page_and_csv_files_for_excel(folder, tmp_path):
    out = tmp_path / "výsledky-虎"
    done = python("-m", "partialid", "fit", folder, "--out", out, *QUICK, PYTHONIOENCODING="cp1250")
    assert done.returncode == 0, done.stderr
    assert "per 100 km2" in done.stdout.decode("cp1250")
    assert r"výsledky-\u864e" in done.stdout.decode("cp1250")
    table = (out / "summary.csv").read_bytes()
    assert table.startswith(codecs.BOM_UTF8)
    assert "km²" in table.decode()
    script = "import sys, partialid; print(partialid.load(sys.argv[1]))"
    assert b"km2" in python("-c", script, out / "fit.pid", PYTHONIOENCODING="cp1250").stdout


@pytest.mark.parametrize("raised", ["KeyboardInterrupt", "ImportError from KeyboardInterrupt()"])
@pytest.mark.parametrize("library", ["click", "polars"])
def test_ctrl_c_while_the_libraries_load_prints_no_traceback(library, raised):
    script = f"""if True:
        import runpy, sys
        class Interrupt:
            def find_spec(self, name, *_):
                if name == "{library}":
                    try:
                        raise KeyboardInterrupt
                    except KeyboardInterrupt:
                        raise {raised}
        sys.meta_path.insert(0, Interrupt())
        sys.argv.append("demo")
        runpy.run_module("partialid", run_name="__main__")
    """
    done = python("-c", script)
    assert (done.returncode, done.stderr.split()) == (130, [b"Aborted!"])


def test_one_thread_holds_for_polars_too_and_a_fit_loads_no_heavy_library(folder):
    script = """if True:
        import atexit, runpy, sys
        atexit.register(lambda: print(sys.modules["polars"].thread_pool_size(), *sys.modules))
        runpy.run_module("partialid", run_name="__main__")
    """
    flags = ["--threads=1", "--lambda-single", "~Time", *QUICK]
    done = python("-c", script, "fit", folder, *flags, POLARS_MAX_THREADS="3")
    threads, *loaded = done.stdout.decode().splitlines()[-1].split()
    assert threads == "1"
    assert {"arviz_stats", "matplotlib", "pandas", "scipy", "rich"}.isdisjoint(loaded)
