"""Files become cells in `io`, cells a survey in `ingest`, and `data` knows of neither."""

import ast
import importlib
from pathlib import Path

import pytest

import partialid

ROOT = Path(partialid.__file__).parent


def imports(package):
    """The other parts of partialid that a package imports, each with the files that do so."""
    found = {}
    for file in (ROOT / package).rglob("*.py"):
        here = ("partialid", *file.relative_to(ROOT).parts)
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            if not isinstance(node, ast.Import | ast.ImportFrom):
                continue
            start = [*here[: -getattr(node, "level", 0)], getattr(node, "module", None)]
            for alias in node.names:
                top, *rest = ".".join(filter(None, [*start, alias.name])).split(".")
                if top == "partialid" and rest[0] not in (package, "errors", "wording"):
                    found.setdefault(rest[0], set()).add(file.name)
    return found


def test_each_layer_imports_only_what_it_is_built_on():
    assert imports("data") == {"ingest": {"reading.py"}}
    assert imports("io").keys() == {"data"}
    assert imports("ingest").keys() == {"data", "io"}


@pytest.mark.parametrize("name", ["Histories", "StateSpace", "read_histories", "read_survey"])
def test_public_names_import_from_data(name):
    assert getattr(importlib.import_module("partialid.data"), name) is getattr(partialid, name)
