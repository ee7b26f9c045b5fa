"""An R data file as named tables, as a workbook has sheets."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import polars as pl

from partialid.data.vocabulary import TABLES, fold
from partialid.ingest.columns.wide import dated
from partialid.ingest.objects import oscr, secr, spim, stacking
from partialid.ingest.objects.parts import left_over, shape_of, within
from partialid.io.r import frames
from partialid.io.r.frames import RTable, refused
from partialid.io.r.objects import NULL, RValue, load
from partialid.io.table import from_memory

_DEEPEST = 3  # Lists within lists.
_HISTORY = "^[0-4.]{2,}$"
_STUDIES = {"capthist": secr.capthist, "secr": secr.fitted, "scrFrame": oscr.scr_frame}
_MISSHAPEN = (ValueError, TypeError, LookupError, StopIteration, pl.exceptions.PolarsError)


@dataclass
class Contents:
    """Tables by name, such as "ovenCH$stations". The one object of an .rds file has no name."""

    tables: dict[str, RTable] = field(default_factory=dict)
    studies: list[str] = field(default_factory=list)  # Objects that each hold a whole survey.
    masks: list[str] = field(default_factory=list)
    joined: list[str] = field(default_factory=list)  # Tables that are also part of another.
    joins: dict[str, RTable] = field(default_factory=dict)  # Those others.
    # For everything in the file, the object that it belongs to and its shape.
    parts: dict[str, tuple[str, tuple[int, ...]]] = field(default_factory=dict)
    aside: set[str] = field(default_factory=set)  # Tables that are read only when named.
    sizes: set[int] = field(default_factory=set)  # The numbers of rows in arrays of records.
    _lists: dict[str, list[RTable]] = field(default_factory=dict)  # With a table for each session.

    def under(self, name: str) -> list[str]:
        """The tables of an object, or of the whole file."""
        own = [k for k in self.tables if not name or k == name or k.startswith(name + "$")]
        return [k for k in own if k == name or k not in (*self.joined, *self.aside)]

    def _set_aside(self, owner: str, name: str, value: RValue) -> None:
        name += "_" if name in self.tables.keys() - self.aside else ""
        self.parts[name] = (owner, shape_of(value))
        cells = frames.column(value)
        if table := frames.table(value) if cells is None else RTable(cells.to_frame("V1")):
            self.tables[name] = table
            self.aside.add(name)

    def _study(self, name: str, read: Callable[[RValue], dict[str, RTable]], value: RValue) -> None:
        value.asked.clear()
        try:
            found = read(value)
        except _MISSHAPEN as error:
            found = dict.fromkeys(("detections", "stations"), _misshapen(error))
        if "operation" in found and not found["operation"].is_in_file:
            always = from_memory(found.pop("operation").frame, "the occasions of the records")
            found["stations"] = replace(found["stations"], implied={"operation": always})
        for part, table in found.items():
            self.tables[own := within(name, part)] = replace(table, is_made=True)
            self.parts[own] = (name, () if part.startswith("covariate_") else table.frame.shape)
            self.masks += [own] if part == "state_space" else []
        self.sizes.update(own.shape[0] for own in value.parts if len(own.shape) > 2)
        self.studies += [name] if {"detections", "histories"} & found.keys() else []

    def _add(self, name: str, value: RValue, owner: str, depth: int) -> None:
        texts = value.vector if getattr(value.vector, "dtype", None) == pl.String else None
        if kind := next(filter(value.inherits, _STUDIES), None):
            self._study(name, _STUDIES[kind], value)
        elif value.inherits("mask"):
            self.tables[name] = secr.mask(value)
            self.masks.append(name)
        elif value.inherits("traps"):
            self.tables[name] = secr.traps(value)
        elif (table := _table(name, value)) is not None:
            self.tables[name] = table
        elif value.vector is not None and len(value.shape) > 2:
            self.tables[name] = stacking.from_array(value)
        elif texts is not None and texts.count() and texts.str.contains(_HISTORY).all():
            ids = {"individual": value.names} if all(value.names) else {}
            self.tables[name] = RTable(pl.DataFrame({**ids, "history": texts}))
        elif value.parts and spim.is_study(value):
            self._study(name, spim.study, value)
        elif not any(value.names) and (each := _tables_in(name, value)):
            self._lists[name] = each
            value.asked.clear()
            self.masks += [name] if value.inherits("ssDF") else []
        elif value.parts and depth < _DEEPEST:
            for k, (part, own) in enumerate(zip(value.names, value.parts, strict=True), 1):
                is_result = "call" in value.names and part not in ("scrFrame", "ssDF")
                self.add(within(name, part or str(k)), NULL if is_result else own, name, depth + 1)
            if value["Enc.Mat"].given and value["trapCoords"].given:
                self.studies.append(name)
            return
        if name in self.tables or name in self._lists:
            self.parts[name] = (name, shape_of(value))
        elif name not in self.studies:
            self._set_aside(owner, name, value)
        for left in left_over(name, value):
            self._set_aside(name, *left)

    def add(self, name: str, value: RValue, owner: str, depth: int = 0) -> None:
        try:
            self._add(name, value, owner, depth)
        except _MISSHAPEN as error:
            self.tables[name] = _misshapen(error)

    def settle(self) -> None:
        """Join the tables of sessions. A list has them in the order of the records' sessions."""
        self.joins, self.joined = oscr.joined(self.tables)
        self.tables |= self.joins
        named = {
            tuple(oscr.session_names(table))
            for name, table in self.tables.items()
            if fold(name.rpartition("$")[2]) in TABLES["detections"]
        }
        for name, tables in self._lists.items():
            fitting = [own for own in named if len(own) == len(tables)]
            sessions = fitting[0] if len(fitting) == 1 else stacking.numbered(len(tables))
            stack = oscr.traps_by_session if "tdf" in name.lower() else stacking.stacked
            table = stack(dict(zip(sessions, tables, strict=True))) if tables[1:] else tables[0]
            if name in self.masks:  # Tr numbers oSCR's sessions.
                frame = table.frame.drop("Tr", "habitat", strict=False).with_columns(habitat=1)
                table = replace(table, frame=frame)
            self.tables[name] = table


def _table(name: str, value: RValue) -> RTable | None:
    table, is_tdf = frames.table(value), "tdf" in name.rpartition("$")[2].lower()
    is_by_place = table and is_tdf and not dated(table.frame.columns)
    return oscr.numbered_operation(table) if table and is_by_place else table


def _tables_in(name: str, value: RValue) -> list[RTable]:
    """The elements of a list, if all are tables."""
    found = [table for part in value.parts if (table := _table(name, part))]
    return found if len(found) == len(value.parts) else []


def _misshapen(error: Exception) -> RTable:
    reason = (str(error).splitlines() or [type(error).__name__])[0]
    return refused(f"cannot be read as its package writes it ({reason}). Export its tables as CSV.")


def contents(data: bytes, file: str) -> Contents:
    found = Contents()
    for name, value in load(data, file).items():
        if not name.startswith("."):
            found.add(name, value, name)
    found.settle()
    return found
