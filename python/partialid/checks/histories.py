"""Checks that the codes of histories suit their data type."""

import numpy as np

from partialid.data.arrays import Bools
from partialid.data.histories import DATA_TYPES, HistoryParts
from partialid.data.log import Log
from partialid.data.notes import Place
from partialid.data.report import Report
from partialid.wording import option, quoted

_IMPOSSIBLE = {"single": (2, 3, 4), "never": (4,), "sometimes": (), "always": (3,)}


def _are_live_dead_pairs(seen: Bools) -> bool:
    """Whether even places, as MARK's recoveries do, end histories and never begin one."""
    first, so_far, deaths = seen.argmax(axis=1), seen.cumsum(axis=1), seen[:, 1:-1:2].sum()
    fits = not (first % 2).any() and not (seen & (so_far < so_far[:, -1:]))[:, 1::2].any()
    # Last records on one even occasion may only mean that nobody looked on the others.
    is_spread = seen[:, 1::2].any(axis=0).sum() > 1
    is_telling = len(seen) >= 12 and is_spread and deaths > (0 if first.any() else 9)
    return bool(fits and is_telling and seen.shape[1] % 2 == 0 and len(np.unique(seen, axis=0)) > 4)


def histories_report(parts: HistoryParts) -> Report:
    log, codes = Log(parts.account.accepted), parts.codes.clip(0)
    log.notes += parts.account.notes
    whole_file = Place(parts.file)
    seen = (codes > 0).sum(axis=1)
    if (empty := seen == 0).any():
        remedy = "Delete the row: animals that were never seen are what is estimated."
        log.error("empty-history", parts.at(empty), "The history is all zeros.", remedy)
    if (wrong := np.isin(codes, _IMPOSSIBLE[parts.data_type])).any():
        meaning = f"{parts.data_type!r} ({DATA_TYPES[parts.data_type]})"
        cause = f"The code {quoted(np.unique(codes[wrong]))} cannot occur when the data type is"
        remedy = f"Correct it, or give {option('data_type', 'sometimes')}."
        log.error("data-type", parts.at(wrong.any(axis=1)), f"{cause} {meaning}.", remedy)
    if _are_live_dead_pairs(codes > 0):
        cause = "The digits seem to be pairs, live and dead (LDLD). No model takes dead recoveries."
        log.error("dead-recoveries", whole_file, cause, "Keep only the first digit of each pair.")
    linked = (parts.side == "complete") & ~parts.known & ~(codes == 4).any(axis=1)
    if linked.any() and parts.data_type != "single":
        states = {str(code): "1" for code in np.unique(codes[codes > 1])}
        # MARK has no second mark, and without a 4 nothing shows that two were ever seen together.
        are_states = not parts.known.any() and (codes.max() < 4 or parts.file.endswith(".inp"))
        cause = "The history has both marks, but no code 4 or known value to link them."
        remedy = (
            "If they are one animal's, mark it as known; if not, give each its own row. If the "
            f"digits are states or sites, as in MARK, give {option('values', {'history': states})}."
        )
        (log.error if are_states else log.warn)("unexplained-link", parts.at(linked), cause, remedy)
    if not len(codes):
        log.warn("no-records", whole_file, "There are no histories.", "Check the file.")
    elif seen.max() < 2:
        cause = "No history has a second occasion, so the data say little about detection."
        log.warn("no-recaptures", whole_file, cause, "A fit then needs informative priors.")
    return log.report()
