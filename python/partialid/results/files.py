"""Writes files whole or not at all, never over an input, and with users' text kept as text."""

import hashlib
import io
import os
import secrets
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

import polars as pl
import polars.selectors as cs

from ..errors import PartialIdError
from ..io.results_record import file_digest
from ..survey.display import Described

PathLike = str | os.PathLike[str]
#: Files that must not be replaced, each with what it is. Text stands for one of a file's ``marks``.
Inputs = Mapping[Path | str, str]
DATA_FILE = "a file that the data came from"

_TABLES = (".csv", ".tsv", ".txt", ".inp", ".xlsx", ".xlsm", ".xls", ".ods", ".parquet")
_MOST_SHEET_ROWS = 1_048_575


def as_path(path: object) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise PartialIdError(f"Give the path of a file, not {type(path).__name__}.")
    return Path(path).expanduser()


def data_files(data: Described) -> dict[Path | str, str]:
    """A loaded fit knows its files by name alone, and guards them by their ``marks``."""
    return {path: DATA_FILE for path in data.sources if path.is_absolute()}


def marks(path: Path) -> list[str]:
    """Digests of a file's place and of its content, by which it is known again though edited or
    moved. They give away neither."""
    found = [hashlib.sha256(os.fsencode(path.resolve())).hexdigest()]
    with suppress(OSError):
        found.append(file_digest(path))
    return found


def require_unused(path: PathLike, inputs: Inputs) -> None:
    """Refuses to write over an input under any of its names: links, or another case."""
    target = as_path(path)
    if not os.path.isfile(target):  # noqa: PTH113 (Path.is_file raises for a name that is too long)
        return
    own = marks(target) if any(isinstance(source, str) for source in inputs) else []
    for source, role in inputs.items():
        with suppress(OSError):
            if source in own if isinstance(source, str) else target.samefile(source):
                is_alias = isinstance(source, Path) and target.name != source.name
                raise PartialIdError(
                    f"{path} is {role}{f' ({source})' if is_alias else ''}, and writing there "
                    "would destroy it. Choose another name or folder."
                )


def require_no_table(path: PathLike) -> None:
    """A fit whose data have moved, or that an early release saved, cannot name their files."""
    target = as_path(path)
    if target.suffix.lower() in _TABLES and target.is_file() and target.stat().st_size:
        raise PartialIdError(
            f"{path} is a table that may hold data, and writing there would destroy it. Choose "
            "another name."
        )


@contextmanager
def atomic(path: PathLike, inputs: Inputs) -> Iterator[BinaryIO]:
    """A file that takes the place of ``path`` only once it is completely on the disk.

    Its content is gathered in memory, so a process that is killed meanwhile leaves nothing behind.
    """
    require_unused(path, inputs)
    target = Path(os.path.realpath(as_path(path)))
    if target.exists() and not target.is_file():
        raise PartialIdError(f"{path} is a folder or a device. Give the name of a file.")
    draft = target.with_name(f".{secrets.token_hex(6)}.part")
    yield (content := io.BytesIO())
    try:
        with draft.open("xb") as file:
            file.write(content.getbuffer())
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            draft.chmod(target.stat().st_mode)
        draft.replace(target)
    except OSError as error:
        raise PartialIdError(
            f"Cannot write {path}: {error.strerror or error}. Check that its folder exists and "
            "has room, and that no other program has the file open."
        ) from error
    finally:
        with suppress(OSError):
            draft.unlink()


def write_csv(table: pl.DataFrame, path: PathLike, inputs: Inputs) -> None:
    """Text is quoted, and gains an apostrophe if a spreadsheet would run it as a formula.

    Without the byte-order mark, Excel would read the file in the computer's own code page.
    """
    inert = table.with_columns(pl.col(pl.String).str.replace(r"^(\s*[=+\-@]|[\t\r\n])", "'${1}"))
    with atomic(path, inputs) as file:
        file.write(inert.write_csv(quote_style="non_numeric").encode("utf-8-sig"))


def write_workbook(tables: Mapping[str, pl.DataFrame], path: PathLike, inputs: Inputs) -> None:
    """A sheet per table. Unlike a CSV file, it can mark an ID such as 007 or 3-4 as text."""
    import xlsxwriter

    with atomic(path, inputs) as file, xlsxwriter.Workbook(file, {"in_memory": True}) as workbook:
        bold, text = workbook.add_format({"bold": True}), workbook.add_format({"num_format": "@"})
        for name, table in tables.items():
            sheet = workbook.add_worksheet(name)
            # Whatever its options, the library would take text such as {=A1} for a formula.
            sheet.add_write_handler(str, type(sheet).write_string)
            if len(table) > _MOST_SHEET_ROWS:
                sheet.write(0, 0, f"The table is too long for a sheet. See {name}.csv.")
                continue
            sheet.write_row(0, 0, table.columns, bold)
            finite = table.with_columns(pl.when(cs.float().is_finite()).then(cs.float()))
            for place, column in enumerate(finite):
                sheet.write_column(1, place, column, text if column.dtype == pl.String else None)
            sheet.freeze_panes(1, 0)
            sheet.autofit()
