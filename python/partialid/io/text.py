"""The bytes and the text of a file, in whichever encoding it was saved."""

from __future__ import annotations

import codecs
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

import numpy as np

from partialid.data.limits import MAX_CELLS, MAX_FILE_BYTES, MAX_ROWS
from partialid.data.log import Log
from partialid.data.vocabulary import normalise
from partialid.errors import DataError
from partialid.wording import option, suggest

_OTHER_SCRIPT = re.compile(rb"[\x80-\xff]{4}|(?:[\x80-\x9f].){3}")

# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def require_file(path: Path) -> None:
    """Raise unless the path is a file of a size that can be read."""
    try:
        if path.is_dir():
            raise DataError(f"{path} is a folder. Give the path of one file in it.")
        if not path.exists():
            beside = sorted(p.name for p in path.parent.iterdir()) if path.parent.is_dir() else []
            hint = suggest(path.name, beside) if beside else "Check the path."
            raise DataError(f"{path} does not exist. {hint}")
        size = path.stat().st_size
    except OSError as error:
        raise _unreadable(path, error) from error
    if size > MAX_FILE_BYTES:
        raise DataError(
            f"{path.name} has {size:,} bytes, and the limit is {MAX_FILE_BYTES:,}. "
            "Export only the species and columns that you need."
        )


def _unreadable(path: Path, error: OSError) -> DataError:
    return DataError(
        f"{str(path)[:200]} cannot be opened ({error.strerror}). "
        "Check its path and permissions, and close it in other programs."
    )


def damaged(name: str, kind: str, error: BaseException) -> DataError:
    reason = (str(error).splitlines() or [type(error).__name__])[0]
    return DataError(
        f"{name} cannot be read as {kind} ({reason}). "
        "Save it again without a password, or export it as CSV."
    )


@contextmanager
def opened(path: Path) -> Iterator[IO[bytes]]:
    require_file(path)
    try:
        with path.open("rb") as file:
            yield file
    except OSError as error:
        raise _unreadable(path, error) from error


def count_rows(chunks: Iterable[bytes], name: str) -> int:
    """The rows of a text, which is refused as soon as it passes the limit on rows or on cells."""
    rows = cells = 0
    end = gap = b""
    for chunk in chunks:
        if not end:
            end = b"\r" if b"\r" in chunk and b"\n" not in chunk else b"\n"
            gap = max((b",", b";", b"\t", b"|"), key=chunk.count)
            gap = gap if 2 * chunk.count(gap) >= chunk.count(end) else b""
        codes = np.frombuffer(chunk, dtype=np.uint8)
        rows += int(np.count_nonzero(codes == ord(end)))
        # Without a delimiter, each cell ends where spaces begin.
        ends = codes == ord(gap) if gap else (codes[1:] <= ord(" ")) & (codes[:-1] > ord(" "))
        cells += int(np.count_nonzero(ends))
        for what, n, most in (("rows", rows, MAX_ROWS), ("cells", cells, MAX_CELLS)):
            if n > most:
                raise DataError(
                    f"{name} has more than the limit of {most:,} {what}. Export one species and "
                    "session, with only the columns that you need."
                )
    return rows


def require_cells(name: str, rows: int, columns: int) -> None:
    if rows * columns > MAX_CELLS:
        raise DataError(
            f"{name} spans {rows:,} rows and {columns:,} columns, and the limit is "
            f"{MAX_CELLS:,} cells. Delete the rows and columns that you do not need."
        )


def _declared(data: bytes) -> str | None:
    """The encoding that a byte-order mark, or the zero bytes of UTF-16, give away."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:2000]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) <= len(head) / 40:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _stray_bytes(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252"), error.end


codecs.register_error("partialid.cp1252", _stray_bytes)


def _without_declaration(data: bytes, name: str, log: Log) -> str:
    """UTF-8; else Windows-1252, for stray bytes or for all, unless that gives nonsense."""
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        pass
    sample = data[:1_000_000].decode("utf-8", errors="replace")
    stray = sample.count("\ufffd")
    mixed = 0 < stray <= len(re.findall("[\x80-\u017f]", sample)) or not stray
    # Accents come singly in the languages of Windows-1252; other scripts make long runs.
    if not mixed and (run := _OTHER_SCRIPT.search(data)):
        raise UnicodeDecodeError("cp1252", data, run.start(), run.end(), "another script")
    text = data.decode("utf-8", errors="partialid.cp1252") if mixed else data.decode("cp1252")
    log.remark(
        "encoding",
        f"{name} is not {'all ' * mixed}UTF-8, and was read as Windows-1252"
        f"{' in part' * mixed}; if accented names look wrong, give {option('encoding')}.",
    )
    return text


def decode(data: bytes, name: str, log: Log, encoding: str | None = None) -> str:
    """Text with plain line ends: by its mark, else as given, else UTF-8, else Windows-1252."""
    encoding = _declared(data) or encoding
    not_text = f"{name} is not a text file. Save the table as CSV, xlsx or Parquet."
    if not encoding and b"\0" in data[:4000].rstrip(b"\0"):
        raise DataError(not_text)
    try:
        text = data.decode(encoding) if encoding else _without_declaration(data, name, log)
    except UnicodeError as error:
        row = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise DataError(
            f"{name} row {row}: the text is not {encoding or 'UTF-8 or Windows-1252'}. Save the "
            f"file as CSV UTF-8, or name its encoding, as in {option('encoding', 'cp1251')}."
        ) from None
    except (LookupError, ValueError, TypeError):
        raise DataError(
            f"{encoding!r} is not a text encoding. Usual ones are utf-8, cp1252 and cp1250."
        ) from None
    text = text.rstrip("\x1a\x00")
    if "\x00" in text:
        raise DataError(not_text)
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return normalise(text)
