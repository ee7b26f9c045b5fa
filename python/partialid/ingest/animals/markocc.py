"""Occasions of marking among those of sighting, as secr's markocc tells them apart."""

from dataclasses import replace

import numpy as np
import polars as pl

from partialid.data.arrays import frozen
from partialid.data.log import Log
from partialid.data.notes import Place
from partialid.data.parts import Design
from partialid.errors import DataError
from partialid.ingest.columns.lookup import find
from partialid.ingest.design.counts import read_markocc
from partialid.ingest.options import Options
from partialid.ingest.rows.draft import Draft, read_traits
from partialid.ingest.stages import Inputs
from partialid.io.table import Table, from_memory
from partialid.io.values import labels
from partialid.wording import counted, option, quoted


def _roster(
    log: Log, options: Options, seen: Draft, unseen: Table | None, *, dated: bool
) -> Table | None:
    """The animals of some records, with their first occasion if `dated`, and the `unseen`."""
    seen = seen.take(np.flatnonzero(seen.individual.codes >= 0))
    columns = [seen.individual.to_series("individual"), pl.Series("(row)", seen.origins.row)]
    columns += [values.to_series(name) for name, values in seen.traits.items()]
    frame = pl.DataFrame([*columns, pl.Series("from", seen.occasion)])
    if unseen is not None and (column := find(unseen, "individual")):
        traits = read_traits(log, unseen, options.traits)
        more = [labels(unseen, column).to_series("individual"), pl.Series("(row)", unseen.rows)]
        more += [values.to_series(name) for name, values in traits.items()]
        frame = pl.concat([frame, pl.DataFrame(more)], how="diagonal")
    if not len(frame):
        return None
    animals = frame.group_by("individual", maintain_order=True)
    names = [name for name in frame.columns[2:] if name != "from"]
    sizes = animals.agg(pl.col(names).drop_nulls().n_unique())
    constant = [name for name in names if (sizes[name] <= 1).all() and frame[name].count()]
    frame = animals.agg(pl.col("(row)", "from").min(), pl.col(constant).drop_nulls().first())
    file = seen.origins.files[0] if unseen is None else unseen.name
    return replace(
        from_memory(frame.drop(["(row)"] if dated else ["(row)", "from"]), file),
        rows=frame["(row)"].to_numpy(),
    )


def by_markocc(
    log: Log, inputs: Inputs, design: Design, draft: Draft
) -> tuple[Design, Design | None, Draft, Draft | None, Table | None]:
    """The design of the sighting and that of the marking, the records of each, and the roster.

    Both designs keep every occasion, with no effort on those of the other.
    """
    options, unseen, n = inputs.options, inputs.unseen, design.effort.shape[1]
    markocc = read_markocc(log, options.markocc)
    assert markocc is not None and draft.occasion is not None and draft.detector is not None
    if options.occasion_length or options.start or options.marking_stations is not None:
        raise DataError(
            "markocc describes the occasions as they stand, at the stations. It cannot go with "
            "occasion_length, start or the marking tables; leave those out."
        )
    if (markocc == 1).all():
        return design, None, draft, None, None
    if len(markocc) < n or (len(markocc) > n and not (options.occasions or inputs.is_shared)):
        raise DataError(f"markocc has {len(markocc)} values for {n} occasions. Give one for each.")
    markocc = markocc[:n]
    kind = markocc[draft.occasion.astype(np.int64) - 1]
    if (markocc == -1).any():
        log.warn(
            "unresolved-occasions",
            draft.at(kind == -1),
            f"Occasion {quoted(np.flatnonzero(markocc == -1) + 1)} has a markocc of -1, and was "
            "left out: the model takes marks to be as easy to see on every occasion.",
            "This costs precision, and biases nothing.",
        )

    def only(value: int) -> Design:
        effort, paired = (
            frozen(own * (markocc == value)) for own in (design.effort, design.paired_effort)
        )
        return replace(design, effort=effort, paired_effort=paired)

    sighted, caught = draft.take(kind == 0), draft.take(kind == 1)
    if not (markocc == 1).any():
        if unseen is None and options.marked is None:
            log.warn(
                "all-marked-seen",
                [Place(name) for name in draft.origins.files[:1]],
                "No occasion is one of marking, so the animals that were identified count as all "
                "that were marked. If some were never seen, abundance comes out too low.",
                f"List them all with {option('marked')}. If their number is unknown, leave out "
                "markocc, and the marks count as natural.",
            )
        return only(0), None, sighted, None, _roster(log, options, sighted, unseen, dated=False)
    if (unnamed := caught.individual.codes < 0).any():
        cause = "An unidentified animal is counted on an occasion of marking."
        log.error("marking-occasion", caught.at(unnamed), cause, "Correct the count or markocc.")
    caught = caught.without(unnamed)
    assert caught.detector is not None and caught.occasion is not None
    keys = np.column_stack([caught.individual.codes, caught.detector, caught.occasion])
    once = np.sort(np.unique(keys, axis=0, return_index=True)[1])
    if len(once) < len(caught):
        repeats = counted(len(caught) - len(once), "repeat")
        log.choose("markocc", f"{repeats} of a capture at one trap and occasion counted once.")
    caught = caught.take(once)
    log.choose(
        "markocc",
        f"The records of occasion {quoted(np.flatnonzero(markocc == 1) + 1)} are captures for "
        "marking, and each animal wears its mark from its first.",
    )
    traps = replace(only(1), stations=design.stations[:, :3], detector=None)
    return only(0), traps, sighted, caught, _roster(log, options, caught, unseen, dated=True)
