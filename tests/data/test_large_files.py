"""A file past a limit is refused without being held, shown here with the limits made small."""

import gzip
import lzma
import tracemalloc
import zipfile

import pytest

from partialid import DataError, Survey
from partialid.data.limits import LIMITS

STATIONS = {"station": ["P", "Q"], "x": [0, 900], "y": [0, 0]}
TEXT = b"individual,station,occasion\n" + b"animal,P,1\n" * 400_000


@pytest.mark.parametrize(
    ("name", "limit", "words"),
    [
        ("d.csv", "partialid.io.text.MAX_ROWS", "rows"),
        ("d.csv", "partialid.io.text.MAX_CELLS", "cells"),
        ("d.csv.gz", "partialid.io.unpacking.MAX_FILE_BYTES", "unpacks to more"),
        ("d.rds", "partialid.io.unpacking.MAX_FILE_BYTES", "unpacks to more"),
        ("d.zip", "partialid.io.files.MAX_FILE_BYTES", "unpacks to more"),
        ("d.csv.gz", None, "400,000 records"),
    ],
)
def test_refused_in_little_memory(tmp_path, monkeypatch, name, limit, words):
    path = tmp_path / name
    if name.endswith("zip"):
        with zipfile.ZipFile(path, "w") as archive:
            archive.writestr("d.csv", TEXT)
    else:
        pack = {".gz": gzip.compress, ".rds": lambda data: lzma.compress(data, preset=0)}
        path.write_bytes(pack.get(path.suffix, bytes)(TEXT))
    for module in ("files", "unpacking"):
        monkeypatch.setattr(f"partialid.io.{module}.CHUNK", 2**16)
    monkeypatch.setattr(limit, 300_000) if limit else monkeypatch.setitem(
        LIMITS, "records", 300_000
    )
    Survey(None, STATIONS, units="m", occasions=1)  # Imports are not to count.
    tracemalloc.start()
    try:
        with pytest.raises(DataError, match=words):
            Survey(path, STATIONS, units="m")
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < len(TEXT) / 2
