"""The package declares exactly the libraries that it imports."""

import ast
import re
import sys
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
EXTRAS = {name: each for name, each in PROJECT["optional-dependencies"].items() if name != "dev"}
DISTRIBUTIONS = {
    "charset_normalizer": "charset-normalizer",
    "python_calamine": "python-calamine",
}
# zoneinfo loads tzdata where the system has no zones. A dask client is made by the user.
INDIRECT = {"tzdata", "dask"}
# Calls that import the module named by their first argument.
IMPORTERS = {"import_module", "library"}


def declared(requirements):
    return {re.match(r"[\w.-]+", requirement)[0] for requirement in requirements}


def imported(node):
    match node:
        case ast.Import(names):
            return [alias.name for alias in names]
        case ast.ImportFrom(module, _, 0):
            return [module]
        case ast.Call(ast.Name(function), [ast.Constant(str(name)), *_]) if function in IMPORTERS:
            return [name]
    return []


def libraries(nodes_of):
    files = [*(ROOT / "python").rglob("*.py"), *(ROOT / "r" / "inst").rglob("*.py")]
    trees = (ast.parse(file.read_text(encoding="utf-8")) for file in files)
    nodes = (node for tree in trees for node in nodes_of(tree))
    tops = {name.split(".")[0] for node in nodes for name in imported(node)}
    return {
        DISTRIBUTIONS.get(top, top) for top in tops - {*sys.stdlib_module_names, "partialid", ""}
    }


def test_what_is_declared_is_what_is_imported():
    everything = declared(PROJECT["dependencies"]).union(*map(declared, EXTRAS.values()))
    assert libraries(ast.walk) == everything - INDIRECT


def test_no_module_needs_an_extra_to_load():
    assert libraries(lambda tree: tree.body) <= declared(PROJECT["dependencies"])
