"""Which files of a folder are results that a command wrote, and so neither data nor the user's."""

import hashlib
import json
import zipfile
from collections.abc import Mapping
from pathlib import Path

RECORD = ".partialid-results.json"

# Before folders had a record, the commands always wrote one of these sets, and perhaps the others.
_OLD_SETS = (
    ("fit.pid", "summary.csv", "draws.parquet"),
    ("models.csv", "summary.csv", "draws.parquet"),
)
_OLD_OTHERS = (
    *("matches.csv", "unmatched.csv", "sources.csv", "sigma_sources.csv", "effects.csv"),
    *("sessions.csv", "changes.csv", "probabilities.csv", "activity_centres.csv"),
    *("goodness_of_fit.csv", "density.tif", "density.zip", "density.geojson", "overview.png"),
    *("results.xlsx", "report.html", "trend.csv", "total.csv", "regions.csv"),
    *("region_changes.csv", "region_trends.csv", "region_totals.csv"),
)


def file_digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def record_text(digests: Mapping[str, str]) -> str:
    return json.dumps({"files": dict(sorted(digests.items()))}, indent=1)


def _is_as_written(path: Path) -> bool:
    """Whether a file of a folder without a record has the form that the commands gave it."""
    if not path.is_file():
        return False
    if path.suffix == ".csv":
        with path.open("rb") as file:
            return file.read(4) == '"'.encode("utf-8-sig")
    if path.suffix == ".xlsx":
        with zipfile.ZipFile(path) as workbook:
            return b'<sheet name="summary"' in workbook.read("xl/workbook.xml")
    return path.suffix != ".html" or b"partialid" in path.read_bytes()


def _unrecorded(folder: Path) -> list[str]:
    for names in _OLD_SETS:
        if all(_is_as_written(folder / name) for name in names):
            return [*names, *(name for name in _OLD_OTHERS if _is_as_written(folder / name))]
    return []


def our_files(folder: Path) -> dict[str, str]:
    """The results in a folder, each with its digest. One that was changed since is the user's."""
    try:
        if not (folder / RECORD).exists():
            return {name: file_digest(folder / name) for name in _unrecorded(folder)}
        listed = json.loads((folder / RECORD).read_bytes())["files"]
        present = (path for path in folder.iterdir() if path.name in listed and path.is_file())
        return {p.name: listed[p.name] for p in present if file_digest(p) == listed[p.name]}
    except (OSError, ValueError, LookupError, TypeError, zipfile.BadZipFile):
        return {}
