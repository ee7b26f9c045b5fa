"""Matching the station names of other tables to the detectors of the stations table."""

from collections.abc import Mapping, Sequence

import numpy as np

from partialid.data.arrays import Ints
from partialid.data.log import Log
from partialid.data.notes import Locator
from partialid.data.vocabulary import fold_id
from partialid.ingest.columns.content import station_key
from partialid.io.values import Labels
from partialid.wording import quoted, suggest


class Directory:
    """Finds detectors by the names, and methods, that other tables give them."""

    def __init__(
        self,
        names: Sequence[str],
        methods: Sequence[str | None] | None,
        file: str,
        aliases: Mapping[str, str] | None = None,
    ):
        self.file = file
        # The station of each camera that the table lists under a name of its own.
        self.aliases = {station_key(old): new for old, new in (aliases or {}).items()}
        self.detectors: dict[str, dict[str | None, int]] = {}
        for index, name in enumerate(names):
            method = methods[index] if methods else None
            self.detectors.setdefault(name, {})[method and fold_id(method)] = index

    def spell(self, log: Log, written: Labels, at: Locator) -> Labels:
        """The stations' own spelling of each name. Unknown names are logged and made missing."""
        if all(level in self.detectors for level in written.levels):
            return written
        numbers = {station_key(name): name for name in self.detectors if name.isdigit()}
        exact = self.aliases | numbers
        written = written.map(lambda n: n if n in self.detectors else exact.get(station_key(n), n))
        folded: dict[str, str | None] = {}
        for name in self.detectors:
            folded[fold_id(name)] = None if fold_id(name) in folded else name
        names = written.map(lambda n: n if n in self.detectors else folded.get(fold_id(n)))
        respelt = (names.codes >= 0) & written.where(lambda n: n not in self.detectors)
        if respelt.any():
            log.warn(
                "station-spelling",
                at(respelt),
                f"Station {quoted(written.present(respelt))} differs in case or spaces from "
                f"{quoted(names.present(respelt))} in {self.file}, and was taken to be the same.",
                "Spell them alike.",
            )
        if (unknown := (names.codes < 0) & (written.codes >= 0)).any():
            missing = written.present(unknown)
            log.error(
                "unknown-station",
                at(unknown),
                f"Station {quoted(missing)} is not in {self.file}.",
                f"Add it there, or correct the name. {self._hint(missing[0])}",
            )
        return names

    def _hint(self, name: str) -> str:
        padded = [known for known in self.detectors if known.lstrip("0") == name.lstrip("0")]
        if padded:
            return f"Leading zeros count: {name!r} is not {padded[0]!r}."
        return suggest(name, list(self.detectors)[:5000])

    def find(self, log: Log, written: Labels, method: Labels | None, at: Locator) -> Ints:
        """The detector of each row, or -1."""
        names = self.spell(log, written, at)
        ways = [*map(fold_id, method.levels), None] if method else [None]
        lookup = np.full((len(names.levels) + 1, len(ways)), -1, dtype=np.int64)
        for code, name in enumerate(names.levels):
            there = self.detectors[name]
            only = next(iter(there.values())) if len(there) == 1 else -1
            lookup[code] = [only if w is None or None in there else there.get(w, -1) for w in ways]
        index = lookup[names.codes, method.codes if method else 0]
        if (lost := (index < 0) & (names.codes >= 0)).any():
            log.error(
                "unknown-method",
                at(lost),
                f"The method is blank, or is not one that {self.file} gives to station "
                f"{quoted(names.present(lost))}.",
                "Name the method in a method column; list a station once for each of its methods.",
            )
        return np.asarray(index)
