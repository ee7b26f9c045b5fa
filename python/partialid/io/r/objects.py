"""The vectors and lists in an .rds or .RData file. Functions and environments are passed over."""

from __future__ import annotations

import sys
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import polars as pl

from partialid.data.arrays import Floats
from partialid.errors import DataError
from partialid.io.text import encoding_of, unknown_encoding

_WORKSPACE = (b"RDX", b"RDA", b"RDB")
_SINGLE = (b"X\n", b"A\n", b"A\r", b"B\n")
_ZSTD = b"\x28\xb5\x2f\xfd"
_LATIN_1, _UTF_8 = 4, 8  # Flags on a string.
# The parser follows a workspace by recursion, a level for each object.
_DEPTH = 20_000


@dataclass(frozen=True, eq=False)
class RValue:
    """A vector, a list, or something that holds no data; with its attributes."""

    vector: pl.Series | None = None
    parts: tuple[RValue, ...] = ()
    attributes: dict[str, RValue] = field(default_factory=dict)
    asked: set[str] = field(default_factory=set)  # What was read, as "$element" and "@attribute".

    def __len__(self) -> int:
        return len(self.parts if self.vector is None else self.vector)

    def attribute(self, name: str) -> RValue:
        self.asked.add("@" + name)
        return self.attributes.get(name, NULL)

    def to_list(self) -> list[Any]:
        return [] if self.vector is None else self.vector.to_list()

    def inherits(self, *classes: str) -> bool:
        return any(name in classes for name in self.attribute("class").to_list())

    @property
    def names(self) -> list[str]:
        """A name for each element, empty where it has none."""
        return [name or "" for name in self.attribute("names").to_list()] or [""] * len(self)

    def __getitem__(self, name: str) -> RValue:
        self.asked.add("$" + name)
        return dict(zip(self.names, self.parts, strict=False)).get(name, NULL)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(int, self.attribute("dim").to_list()))

    def dimnames(self, axis: int) -> list[Any]:
        axes = self.attribute("dimnames").parts
        return axes[axis].to_list() if axes else []

    def array(self) -> Floats:
        """Numbers in R's shape, with NaN for NA."""
        if self.vector is None:
            return np.array([part.array() for part in self.parts]).T
        return self.vector.cast(pl.Float64).to_numpy().reshape(self.shape or -1, order="F")

    @property
    def given(self) -> bool:
        """Whether this is more than NULL or NA."""
        return bool(self.parts if self.vector is None else self.vector.count())


NULL = RValue()


class _Converter:
    """From the parser's tree, which mirrors R's memory."""

    def __init__(self, encoding: str | None, n_bytes: int) -> None:
        self.encoding = encoding or "utf-8"
        self.longest = max(n_bytes, 10_000)  # The data beside a longer 1:n would not fit.

    def text(self, node: Any) -> str | None:
        node = node.referenced_object or node
        node = node.value if node.info.type.name == "SYM" else node
        if node.value is None:
            return None
        flags, data = node.info.gp, bytes(node.value)
        declared = "cp1252" if flags & _LATIN_1 else "utf-8" if flags & _UTF_8 else self.encoding
        try:
            return data.decode(declared)
        except (UnicodeError, LookupError):
            return data.decode(encoding_of(data) or "utf-8")

    def pairs(self, node: Any) -> Iterator[tuple[str, RValue]]:
        while node is not None and node.info.type.name == "LIST":
            yield (node.tag and self.text(node.tag)) or "", self.value(node.value[0])
            node = node.value[1]

    def value(self, node: Any) -> RValue:
        kind = node.info.type.name
        if kind == "ALTREP":
            info, state, attributes = node.value
            expanded = self.compact(self.text(info.value[0]) or "", state)
            return RValue(expanded.vector, expanded.parts, dict(self.pairs(attributes)))
        vector, parts = None, tuple[RValue, ...]()
        if kind == "VEC":
            parts = tuple(map(self.value, node.value))
        elif kind == "STR":
            vector = pl.Series(list(map(self.text, node.value)), dtype=pl.String)
        elif kind in ("LGL", "INT", "REAL"):
            vector = pl.Series(np.ma.getdata(node.value), nan_to_null=True)
            if np.ma.is_masked(node.value):
                vector = vector.set(pl.Series(node.value.mask), None)
        elif kind != "S4":
            return NULL
        return RValue(vector, parts, dict(self.pairs(node.attributes)))

    def compact(self, kind: str, state: Any) -> RValue:
        """A vector that R saved as the rule that makes it, such as 1:10."""
        if kind in ("compact_intseq", "compact_realseq"):
            n, start, step = state.value
            values = start + step * np.arange(n if n <= self.longest else 0)
            return RValue(pl.Series(values).cast(pl.Int64 if "int" in kind else pl.Float64))
        if kind == "deferred_string":
            numbers = self.value(state.value[0]).to_list()
            texts = [None if number is None else f"{number:.15g}" for number in numbers]
            return RValue(pl.Series(texts, dtype=pl.String))
        return self.value(state.value[0]) if kind.startswith("wrap_") else NULL


def load(data: bytes, name: str) -> dict[str, RValue]:
    """The objects of a workspace by name, or that of an .rds file under "". `data` is unpacked."""
    workspace = data.startswith(_WORKSPACE)
    if not workspace and not data.startswith(_SINGLE):
        what = "compressed with zstd" if data.startswith(_ZSTD) else "not an R data file"
        raise DataError(f'{name} is {what}. Write it with saveRDS or save, and compress = "gzip".')
    from partialid.io.r.parser import parse  # It brings pandas, which is slow to import.

    depth = sys.getrecursionlimit()
    try:
        sys.setrecursionlimit(max(depth, _DEPTH))
        with warnings.catch_warnings(action="ignore"):
            parsed = parse(data, 5 if workspace else 0)
        converter = _Converter(parsed.extra.encoding, len(data))
        whole = parsed.object
        return dict(converter.pairs(whole)) if workspace else {"": converter.value(whole)}
    except UnicodeError as error:
        raise unknown_encoding(name) from error
    except NotImplementedError as error:
        raise DataError(
            f"{name} holds a kind of R object that cannot be read ({error}). In R, write only the "
            'data to a file, as with save(captures, traps, file = "survey.RData").'
        ) from error
    except Exception as error:  # A damaged file can make the parser fail in any way.
        raise DataError(f"{name} is damaged or cut short. Save it again from R.") from error
    finally:
        sys.setrecursionlimit(depth)
