"""Compressed bytes, unpacked only once they are known to fit."""

from collections.abc import Iterator
from typing import IO, Any

from partialid.data.limits import MAX_FILE_BYTES
from partialid.errors import DataError

CHUNK = 2**22


def unpacked(stream: Any, *, any_kind: bool) -> IO[bytes]:
    """The stream without gzip; with `any_kind`, without R's bzip2 and xz too."""
    start = stream.peek(6)[:6]
    inner: Any = stream
    if start.startswith(b"\x1f\x8b"):
        import gzip

        inner = gzip.GzipFile(fileobj=stream)
    elif any_kind and start.startswith(b"BZh"):
        import bz2

        inner = bz2.BZ2File(stream)
    elif any_kind and start == b"\xfd7zXZ\x00":
        import lzma

        inner = lzma.LZMAFile(stream)  # noqa: SIM115
    result: IO[bytes] = inner
    return result


def too_large(name: str) -> DataError:
    return DataError(
        f"{name} unpacks to more than the limit of {MAX_FILE_BYTES:,} bytes. "
        "Export only the species and columns that you need."
    )


def chunks(stream: IO[bytes], name: str) -> Iterator[bytes]:
    """The stream piece by piece, as far as the limit on a file."""
    total = 0
    while chunk := stream.read(CHUNK):
        total += len(chunk)
        if total > MAX_FILE_BYTES:
            raise too_large(name)
        yield chunk
