"""Keeps finished replicates in an SQLite file, so that a killed study can carry on."""

import json
import math
import os
import sqlite3
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ..errors import PartialIdError
from .migrations import reconcile
from .replicate import Record

#: A scenario's name and a replicate's number.
Key = tuple[str, int]

_APPLICATION = int.from_bytes(b"PIDS", "big")
_FORMAT = 1


class Store:
    """Each replicate is one transaction, so it is either stored whole or not at all."""

    def __init__(self, path: str | os.PathLike[str] | None) -> None:
        self.path = None if path is None else Path(path).expanduser()
        with self._explained():
            if self.path is not None:
                self.path.parent.mkdir(parents=True, exist_ok=True)
            target = ":memory:" if self.path is None else self.path.absolute()
            self._database = sqlite3.connect(target, timeout=60, isolation_level=None)

    def close(self) -> None:
        self._database.close()

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.Error, OSError, json.JSONDecodeError) as error:
            raise PartialIdError(
                f"Cannot use {self.path} as the store of a study: {error}. Give the name of a "
                "file that an earlier run of this study wrote, or of a new file."
            ) from None

    def _value(self, query: str) -> Any:
        return self._database.execute(query).fetchone()[0]

    def identity(self) -> dict[str, Any] | None:
        """The plan of the study that is stored, or None if the file is new."""
        with self._explained():
            if not self._value("SELECT count(*) FROM sqlite_master"):
                return None
            if self._value("PRAGMA application_id") != _APPLICATION:
                raise sqlite3.DatabaseError("it is another program's database")
            if self._value("PRAGMA user_version") > _FORMAT:
                raise PartialIdError(f"{self.path} is from a newer partialid. Upgrade to read it.")
            return dict(json.loads(self._value("SELECT identity FROM study")))

    def claim(self, identity: Mapping[str, Any]) -> None:
        """Starts the store of this study, or checks that it is one."""
        with self._explained(), self._database:
            self._database.execute("BEGIN IMMEDIATE")
            stored = self.identity()
            if stored is None:
                for statement in (
                    f"PRAGMA application_id = {_APPLICATION}",
                    f"PRAGMA user_version = {_FORMAT}",
                    "CREATE TABLE study (identity TEXT)",
                    "CREATE TABLE replicates (scenario TEXT, replicate INTEGER, record TEXT, "
                    "PRIMARY KEY (scenario, replicate))",
                ):
                    self._database.execute(statement)
                self._database.execute("INSERT INTO study VALUES (?)", [json.dumps(identity)])
            elif cause := reconcile(stored, identity):
                raise self.cannot_go_on(cause)
            elif difference := next(_differences(stored, identity), None):
                raise PartialIdError(
                    f"{self.path} holds a different study: {difference}. Nothing was changed. "
                    "Use another file for this study, or delete that one to start again."
                )

    def cannot_go_on(self, cause: str) -> PartialIdError:
        return PartialIdError(
            f"{self.path} cannot be carried on. {cause} Nothing was changed, and Study.load still "
            "opens it. Use another file to run the study again."
        )

    def add(self, key: Key, record: Record) -> None:
        # A replicate that is there already came from a second run of the same study, and is equal.
        with self._explained():
            self._database.execute(
                "INSERT OR IGNORE INTO replicates VALUES (?, ?, ?)", [*key, json.dumps(record)]
            )

    def records(self, replicates: float = math.inf) -> dict[Key, Record]:
        """Those among each scenario's first so many ``replicates``."""
        query = "SELECT scenario, replicate, record FROM replicates WHERE replicate < ?"
        with self._explained():
            rows = self._database.execute(query, [replicates])
            return {(scenario, number): json.loads(record) for scenario, number, record in rows}


def _differences(stored: Any, given: Any, place: tuple[str, ...] = ()) -> Iterator[str]:
    if isinstance(stored, dict) and isinstance(given, Mapping):
        for name in stored | dict(given):
            if name in stored and name in given:
                yield from _differences(stored[name], given[name], (*place, name))
            else:
                where = "the stored study" if name in stored else "this study"
                yield f"{' > '.join((*place, name))} is only in {where}"
    elif stored != given and place != ("partialid version",):
        is_hash = place[-1] in ("design", "first data set")
        change = "differs" if is_hash else f"was {stored!r} and is now {given!r}"
        yield f"{' > '.join(place)} {change}"
