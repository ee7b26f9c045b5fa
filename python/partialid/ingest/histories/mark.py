"""MARK .inp files: a history, a frequency for each group, covariates, and a semicolon."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from partialid.data import limits
from partialid.data.log import Log
from partialid.data.notes import Place
from partialid.errors import DataError
from partialid.ingest.files import Files
from partialid.io.files import Source
from partialid.io.table import Table
from partialid.io.text import decode
from partialid.wording import counted, option

_RECORD = re.compile(r"(?m)^\s*(?:/\*[^\n]*?\*/)?[ \t]*[0-9.]{2,}(?:[ \t]+-?[0-9.]+)+[ \t]*;")
# Comments, the models that follow the histories, and the commands that come before them.
_NO_DATA = r"(?is)/\*.*?\*/|proc\s+(estimate|stop).*|\b(proc|time|glabel|strata|icovariates)\b[^;]*"
_OTHER_DATA = r"(?i)etype\s*=\s*(\w*(?:strata|dead|both|known|barker|brownie|nest)\w*)"
_WHOLE = re.compile(r"-?[0-9]{1,12}")


def is_mark(source: Source) -> bool:
    has_records = source.kind == "text" and _RECORD.search(source.read(4000).decode("latin-1"))
    return source.suffix == ".inp" or bool(has_records)


def with_commands(files: Files, source: Source) -> Files:
    """The options with what MARK's commands, as RMark writes them, say of the histories."""
    text = decode(source.read(as_table=True), source.name, Log(), files.options.encoding)
    if not re.search(r"(?i)proc\s+chmatrix", text):
        return files
    if (kind := re.search(_OTHER_DATA, text)) and not files.options.values:
        pool = f"To pool states, give {option('values', {'history': {'2': '1'}})}."
        raise DataError(f"{source.name} has the data type {kind[1]}, not live encounters. {pool}")
    times = " ".join(re.findall(r"(?i)time\s+interval([^;]*)", text)).split()
    stated: dict[str, Any] = {
        "groups": re.findall(r"(?i)glabel\s*\(\d+\)\s*=\s*([^;]*[^;\s])", text),
        "covariate_names": " ".join(re.findall(r"(?i)icovariates([^;]*)", text)).split(),
        "intervals": [] if set(times) in ({"0"}, {"1"}) else times,
    }
    unset = {k: own for k, own in stated.items() if own and getattr(files.options, k) is None}
    return files.with_options(replace(files.options, **unset))


def _statements(text: str, name: str) -> tuple[list[list[str]], list[int]]:
    """The fields of each record, and the row on which it starts."""
    if (start := text.find("/*", text.rfind("*/") + 1)) >= 0:
        row = text.count("\n", 0, start) + 1
        raise DataError(f"{name} row {row}: a comment is never closed. End it with */.")
    text = re.sub(_NO_DATA, lambda skipped: " " + "\n" * skipped[0].count("\n"), text)
    records, rows, row = [], [], 1
    limits.require("histories", text.count(";"), name)
    for statement in text.split(";"):
        if fields := statement.split():
            records.append(fields)
            rows.append(row + statement.count("\n", 0, len(statement) - len(statement.lstrip())))
        row += statement.count("\n")
    if statement.strip():
        raise DataError(f"{name} row {rows[-1]}: the record does not end in a semicolon. Add one.")
    if not records:
        raise DataError(f"{name} holds no histories. Write each as: 0101 1;")
    lengths = np.array([len(fields) for fields in records])
    usual = int(np.bincount(lengths).argmax())
    if (uneven := (lengths != usual) | (lengths < 2)).any():
        raise DataError(
            f"{Place.of(name, np.array(rows)[uneven])}: the record does not have "
            f"{counted(max(usual, 2), 'field')} like the others. Give each a history, a frequency "
            "for each group and the same covariates, and end it with a semicolon."
        )
    return records, rows


def _count_groups(log: Log, name: str, columns: list[tuple[str, ...]]) -> int:
    """How many of the columns after the history are frequencies, where the file shows it."""
    whole = [all(_WHOLE.fullmatch(cell) for cell in column) for column in columns]
    leading = max(1, whole.index(False) if False in whole else len(whole))
    if leading == 1:
        return 1
    counts = np.abs(np.array(columns[:leading], dtype=np.int64))
    # One animal to a row belongs to exactly one group.
    exclusive = [k for k in range(1, leading + 1) if ((counts[:k] > 0).sum(axis=0) == 1).all()]
    if exclusive and (exclusive[-1] == leading or counts[: exclusive[-1]].max() <= 1):
        return exclusive[-1]
    cause = f"All {leading} whole-number columns after the history were read as groups."
    remedy = f"If some are covariates, name the groups with {option('groups')}."
    log.warn("mark-groups", Place(name), cause, remedy)
    return leading


def read_inp(log: Log, files: Files, source: Source) -> Table:
    """A row for each record and group: history, frequency, perhaps group, and covariates."""
    name, groups, covariates = source.name, files.options.groups, files.options.covariate_names
    log.ledger.read(source.files())
    text = decode(source.read(as_table=True), name, log, files.options.encoding)
    records, rows = _statements(text, name)
    histories, *columns = zip(*records, strict=True)
    if groups is not None:
        n_groups = len(groups)
    elif covariates is not None:
        n_groups = len(columns) - len(covariates)
    else:
        n_groups = _count_groups(log, name, columns)
    groups = [str(k + 1) for k in range(n_groups)] if groups is None else groups
    if covariates is None:
        covariates = [f"covariate{k + 1}" for k in range(len(columns) - n_groups)]
    names = ["history", "frequency", "group", *covariates]
    if n_groups < 1 or n_groups + len(covariates) != len(columns) or len(set(names)) < len(names):
        raise DataError(
            f"{name} has {counted(len(columns), 'column')} after the history. Give one distinct "
            "name for each in groups and covariate_names together, with at least one group."
        )
    held = f"{counted(n_groups, 'group')} and {counted(len(covariates), 'covariate')}"
    hint = f"{option('groups')} names the groups"
    log.choose("groups", f"{name} was read as a MARK file with {held}; {hint}.")
    index = np.repeat(np.arange(len(records)), n_groups)
    frequencies = [cell for fields in records for cell in fields[1 : 1 + n_groups]]
    grouped = {"group": [*groups] * len(records)} if n_groups > 1 else {}
    own = {k: pl.Series(v)[index] for k, v in zip(covariates, columns[n_groups:], strict=True)}
    counts = {"history": pl.Series(histories)[index], "frequency": frequencies}
    frame = pl.DataFrame(counts | grouped | own)
    roles = {"history": "history", "frequency": "frequency"}
    table = Table(frame, name, np.array(rows, dtype=np.int64)[index], roles=roles)
    if (lost := frame["frequency"].str.contains(r"^-0*[1-9]").to_numpy()).any():
        raise DataError(
            f"{table.at(lost)}: a negative frequency marks animals that were not released, which "
            "the models do not allow for. Delete these records, or make the frequency positive."
        )
    return table
