"""A look at the files that were passed over, for anything that mattered."""

from collections.abc import Collection, Sequence

from partialid.data.log import Log
from partialid.data.notes import Place
from partialid.ingest.columns.content import Column, station_key
from partialid.ingest.columns.lookup import find, name_column
from partialid.ingest.files import Files
from partialid.ingest.find.folder import Spare, by_content, is_map, peek
from partialid.io.table import Table
from partialid.io.values import labels
from partialid.wording import option

# A folder of photographs' tables can hold thousands; those with a telling name come first.
_MOST_OPENED = 200


def _seems(files: Files, spare: Spare, keys: Collection[str]) -> tuple[str, str] | None:
    """What an unused table seems to hold, and the option that would take it."""
    if spare.table:
        return f"{spare.table.replace('_', ' ')}, by its name", spare.table
    if (table := peek(files, spare.source)) is None:
        return None
    if (kind := by_content(files, spare.source)) == "detections":
        return "records", kind
    own = find(table, "station")
    columns = [Column(table, name) for name in table.columns[:50]]
    if any((c.name == own or not c.is_numeric) and c.share_among(keys) > 0.5 for c in columns):
        return "something about the stations", "operation"
    return ("points or vertices", kind) if kind == "state_space" else None


def audit_files(log: Log, files: Files, unused: Sequence[Spare], stations: Sequence[Table]) -> None:
    """An unread table of a kind that was read is an error. A map may only be a picture's."""
    keys = {
        station_key(name)
        for table in dict.fromkeys(stations if unused else ())
        for column in filter(None, (name_column(table), find(table, "camera")))
        for name in labels(table, column).levels
    }
    for spare in sorted(unused, key=lambda spare: spare.table is None)[:_MOST_OPENED]:
        source = spare.source
        if log.ledger.is_explained(source.name) or (is_map(source) and spare.table == "stations"):
            continue
        seen = ("an area or a map", "state_space") if is_map(source) else _seems(files, spare, keys)
        if seen is None or (seen[1] == "state_space" and files.options.state_space is not None):
            continue
        is_doubtful = seen[1] == "state_space" and spare.table is None
        log.add(
            "warning" if is_doubtful else "error",
            "unused-map" if is_doubtful else "unused-file",
            Place(source.name),
            f"This seems to hold {seen[0]}, but was not used.",
            f"If it belongs to the survey, merge it into its table or give "
            f"{option(seen[1], source.address)}; if not, give {option('ignore', source.address)}.",
        )
