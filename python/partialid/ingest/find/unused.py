"""A look at the files that were passed over, for anything that mattered."""

from collections.abc import Collection, Sequence

from partialid.data.log import Log
from partialid.data.notes import Place
from partialid.ingest.columns.content import Column, station_key
from partialid.ingest.columns.lookup import find
from partialid.ingest.files import Files
from partialid.ingest.find.folder import Spare, by_content, is_map, peek
from partialid.wording import option

_MOST_OPENED = 30


def _seems(
    files: Files, spare: Spare, keys: Collection[str], *, bounded: bool
) -> tuple[str, str] | None:
    """What an unused file seems to hold, and the table that it would be."""
    source = spare.source
    if spare.table == "state_space" or is_map(source):
        return None if bounded or spare.table == "stations" else ("an area or a map", "state_space")
    if spare.table:
        return f"{spare.table.replace('_', ' ')}, by its name", spare.table
    if (table := peek(files, source)) is None:
        return None
    kind = by_content(files, source)
    if kind == "detections":
        return "records", kind
    own = find(table, "station")
    columns = [Column(table, name) for name in table.columns[:50]]
    if any((c.name == own or not c.is_numeric) and c.share_among(keys) > 0.5 for c in columns):
        return "something about the stations", "operation"
    return ("points or vertices", kind) if kind == "state_space" and not bounded else None


def audit_files(
    log: Log, files: Files, unused: Sequence[Spare], names: Collection[str], *, bounded: bool
) -> None:
    """`bounded` says that a state space was read."""
    keys = set(map(station_key, names))
    for spare in unused[:_MOST_OPENED]:
        if seen := _seems(files, spare, keys, bounded=bounded):
            address = spare.source.address
            log.warn(
                "unused-file",
                Place(spare.source.name),
                f"This seems to hold {seen[0]}, but was not used.",
                f"If it belongs to the survey, merge it into its table or give "
                f"{option(seen[1], address)}; if not, give {option('ignore', address)}.",
            )
