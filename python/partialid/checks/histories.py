"""Checks that the codes of histories suit their data type."""

import numpy as np

from partialid.data.histories import DATA_TYPES, HistoryParts
from partialid.data.log import Log
from partialid.data.notes import Place
from partialid.data.report import Report
from partialid.wording import option, quoted

_IMPOSSIBLE = {"single": (2, 3, 4), "never": (4,), "sometimes": (), "always": (3,)}


def histories_report(parts: HistoryParts) -> Report:
    log, codes = Log(parts.account.accepted), parts.codes.clip(0)
    log.notes += parts.account.notes
    whole_file = Place(parts.file)
    seen = (codes > 0).sum(axis=1)
    if (empty := seen == 0).any():
        remedy = "Delete the row: animals that were never seen are what is estimated."
        log.error("empty-history", parts.at(empty), "The history is all zeros.", remedy)
    if (wrong := np.isin(codes, _IMPOSSIBLE[parts.data_type])).any():
        log.error(
            "data-type",
            parts.at(wrong.any(axis=1)),
            f"The code {quoted(np.unique(codes[wrong]))} cannot occur when the data type is "
            f"{parts.data_type!r} ({DATA_TYPES[parts.data_type]}).",
            f"Correct it, or give {option('data_type', 'sometimes')}.",
        )
    linked = (parts.side == "complete") & ~parts.known & ~(codes == 4).any(axis=1)
    if linked.any() and parts.data_type != "single":
        states = {str(code): "1" for code in np.unique(codes[codes > 1])}
        log.warn(
            "unexplained-link",
            parts.at(linked),
            "The history has both marks, but no code 4 and no known value to show that they "
            "are one animal's. It was taken as complete.",
            "Mark it as known if that is right; if not, give each mark its own row. If the "
            "digits are states or sites, as in MARK's multistate files, they are not marks: "
            f"give {option('values', {'history': states})}.",
        )
    if not len(codes):
        log.warn("no-records", whole_file, "There are no histories.", "Check the file.")
    elif seen.max() < 2:
        cause = "No history has a second occasion, so the data say little about detection."
        log.warn("no-recaptures", whole_file, cause, "A fit then needs informative priors.")
    return log.report()
