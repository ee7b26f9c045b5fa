"""One species and one session from a table that holds several."""

from __future__ import annotations

import numpy as np

from partialid.data.options import Options
from partialid.data.problems import count, option
from partialid.data.vocabulary import MISSING, fold_id
from partialid.errors import DataError, suggest
from partialid.io.reader import Reader
from partialid.io.table import Table
from partialid.io.values import labels, one_case


def _select(reader: Reader, table: Table, role: str, wanted: object, *, required: bool) -> Table:
    column = reader.find(table, role)
    if column is None:
        if wanted is not None and required:
            raise DataError(
                f"{role} is {wanted!r}, but {table.name} has no {role} column. Leave the option "
                f"out, or name the column with {option('columns', {role: 'NAME'})}."
            )
        return table
    values = one_case(reader, table, column, labels(table, column).without(MISSING))
    if wanted is None:
        if len(values.levels) < 2:
            return table
        sizes = np.bincount(values.codes + 1, minlength=len(values.levels) + 1)[1:]
        listed = [f"{values.levels[i]!r} ({sizes[i]:,})" for i in np.argsort(-sizes, kind="stable")]
        raise DataError(
            f"{table.name} has rows of more than one {role}: {', '.join(listed[:20])}"
            f"{', ...' if len(listed) > 20 else ''}. Say which is meant, such as "
            f"{option(role, values.levels[sizes.argmax()])}; or, if they are all one, give "
            f"{option('columns', {role: None})}."
        )
    chosen = values.where(lambda level: fold_id(level) == fold_id(str(wanted)))
    if not chosen.any() and required:
        hint = suggest(str(wanted), values.levels)
        raise DataError(f"{table.name} has no {role} {str(wanted)!r}. {hint}")
    if (blank := values.codes < 0).any():
        cause = f"The {role} is blank, so the row was left out."
        reader.warn("blank-value", table.at(blank), cause, f"Fill it in if it is {str(wanted)!r}.")
    if not chosen.all():
        kept = count(int(chosen.sum()), "row")
        reader.choose(
            role, f"Of {len(table):,} in {table.name}, {kept} of {role} {str(wanted)!r} were used."
        )
    return table.take(chosen)


def select(
    reader: Reader, table: Table, options: Options, *, required: bool = False, species: bool = True
) -> Table:
    """The rows of the species and session asked for. Unasked, several of either is an error."""
    if species:
        table = _select(reader, table, "species", options.species, required=required)
    return _select(reader, table, "session", options.session, required=required)
