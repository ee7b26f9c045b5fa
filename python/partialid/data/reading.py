"""The one way from the value types to the code that reads users' tables into them."""

from __future__ import annotations

from types import ModuleType


def ingest() -> ModuleType:
    """Imported late, because `ingest` is built on this package."""
    import partialid.ingest

    return partialid.ingest
