"""Cells to a survey: which table and column is which, and what their values mean."""

from partialid.ingest.build import other_records
from partialid.ingest.collapse import to_histories
from partialid.ingest.histories import history_parts
from partialid.ingest.placing import Tables
from partialid.ingest.read import holds_histories, read_histories, read_survey
from partialid.ingest.region import other_space
from partialid.ingest.sessions import (
    of_sessions,
    other_session_records,
    other_session_spaces,
    read_tables,
    widened,
)
from partialid.ingest.spaces import mask_from, points_from, polygon_from

__all__ = [
    "Tables",
    "history_parts",
    "holds_histories",
    "mask_from",
    "of_sessions",
    "other_records",
    "other_session_records",
    "other_session_spaces",
    "other_space",
    "points_from",
    "polygon_from",
    "read_histories",
    "read_survey",
    "read_tables",
    "to_histories",
    "widened",
]
