"""The files of a Camtrap DP package, or of a download from Wildlife Insights."""

import json
from contextlib import suppress
from pathlib import Path

from partialid.data.log import Log
from partialid.ingest.files import Files
from partialid.io.files import Source

#: By a column of the deployments, the files beside them that no model needs.
_COMPANIONS = {"deploymentstart": ["media"], "placename": ["cameras", "projects"]}


def tables(log: Log, files: Files, place: Path, sources: list[Source]) -> list[Source]:
    """The sources with those that a package lists in subfolders, less the harmless companions."""
    names = {source: source.stem.casefold() for source in sources}
    home = place.parent if place.name == "datapackage.json" else place
    with suppress(OSError, ValueError, LookupError, TypeError):
        listed = json.loads(Source(home / "datapackage.json").read())["resources"]
        for path, name in ((home / r["path"], r["name"]) for r in listed if "path" in r):
            if path.is_file() and path.resolve().is_relative_to(home.resolve()):
                names[next((s for s in sources if s.path == path), Source(path))] = name
    deployments = next((files.peek(s) for s in names if names[s] == "deployments"), None)
    columns = deployments.by_folded_name if deployments else {}
    spare = [name for c in columns if "deploymentid" in columns for name in _COMPANIONS.get(c, ())]
    if "projects" in spare and "sequences" in names.values():
        spare += [name for name in names.values() if name.startswith("images")]
    for source in (source for source in names if names[source] in spare):
        log.ledger.pass_over(source.name, "it adds nothing to the records or the effort")
    return [source for source in names if names[source] not in spare]
