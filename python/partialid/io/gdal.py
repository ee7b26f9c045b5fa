"""What the readers of layers and of rasters share: paths and coordinate systems."""

import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from partialid.data.arrays import Floats
from partialid.data.projection import WGS84
from partialid.io.files import JSON_SUFFIXES, Source
from partialid.io.text import encoding_of, unknown_encoding

_TEXT_SUFFIXES = (".kml", ".gpx", ".asc", *JSON_SUFFIXES)
_MOST_RECODED = 2**26  # Bytes. A larger file was written by a program, not saved from an editor.
_DECLARED = r"""\A(\s*<\?xml[^>]*?encoding=["'])([\w.-]+)"""


def defined(crs: object, xy: Floats) -> str | None:
    """A file's coordinate system, unless it is a placeholder or degrees that cannot be."""
    text = str(crs or "")
    if not text or re.match(r'LOCAL_CS|ENGCRS|\w+\["(?:GCS_)?Undefined', text):
        return None
    return None if text == WGS84 and (np.abs(xy) > (360, 90)).any() else text


def _recoded(source: Source) -> bytes | None:
    """The file as plain UTF-8, if it is text that was saved in some other way."""
    data = source.read(_MOST_RECODED) if source.suffix in _TEXT_SUFFIXES else b""
    if not 0 < len(data) < _MOST_RECODED:
        return None
    found = re.match(_DECLARED, data[:200].decode("latin-1"))
    declared = found[2] if found and found[2].lower() not in ("utf-8", "utf8") else None
    try:
        text = data.decode(declared or encoding_of(data) or "utf-8")
    except (UnicodeError, LookupError):
        raise unknown_encoding(source.name) from None
    recoded = re.sub(_DECLARED, r"\1UTF-8", text).encode()
    return None if recoded == data else recoded


@contextmanager
def gdal_path(source: Source) -> Iterator[str]:
    """The path of the file, or of a copy in the one encoding that GDAL is sure to read."""
    if (data := _recoded(source)) is None:
        yield source.for_gdal
        return
    from tempfile import TemporaryDirectory

    with TemporaryDirectory() as folder:
        copy = Path(folder, Path(source.member or source.path).name.removesuffix(".gz"))
        copy.write_bytes(data)
        for beside in source.files()[1:]:
            shutil.copy(beside, folder)
        yield str(copy)
