"""Join a table of values to nodes or elements by id."""

from __future__ import annotations

import numpy as np

from ..arrays import Array, frozen
from ..index.entry import NODE_VALUES, Entry
from ..tables.reading import Chunk, check_size, repeated_id, stream
from ..text.storage import Storage
from .topology import Members


def read_values(storage: Storage, entry: Entry, members: Members, outlived_mesh: bool) -> Array:
    """One row a value column, in the order of the kept members, with NaN where none is given.

    Held values that have outlived their mesh may name ids that are gone.
    """
    check_size(storage, entry)
    if members.shared_id is not None and entry.rows:
        raise entry.error(
            f"elements of two shapes have the id {members.shared_id}, so values are ambiguous",
            "Number the elements of all shapes in one sequence.",
        )
    table = np.empty((entry.layout.width - 1, members.kept.count))
    given = np.zeros(members.kept.count, bool)
    is_piece = members.kept is not members.all
    named = np.zeros(members.all.count, bool) if is_piece else given

    def place(chunk: Chunk) -> int:
        ids, values = chunk.rows.ids, chunk.rows.data
        positions = members.all.locate(ids)
        known = positions >= 0
        if not known.all():
            if not outlived_mesh:
                _raise_unknown(entry, chunk, int(known.argmin()))
            ids, values, positions = ids[known], values[known], positions[known]
        count = len(ids)
        if is_piece:
            named[positions] = True
            positions = members.kept.locate(ids)
            own = np.flatnonzero(positions >= 0)
            values, positions = values[own], positions[own]
        where = _as_slice(positions)
        given[where] = True
        for target, column in zip(table, values.T):
            target[where] = column
        return count

    if sum(stream(storage, entry, place)) != np.count_nonzero(named):
        raise repeated_id(storage, entry)
    if not given.all():
        table[:, ~given] = np.nan
    return frozen(table)


def _as_slice(positions: Array) -> Array:
    """Rows in order, the usual case, are copied in one move."""
    has_span = len(positions) and positions[-1] - positions[0] == len(positions) - 1
    if has_span and (positions[1:] > positions[:-1]).all():
        return slice(positions[0], positions[-1] + 1)
    return positions


def _raise_unknown(entry: Entry, chunk: Chunk, row: int) -> None:
    owner = "node" if entry.layout.kind == NODE_VALUES else "element"
    raise entry.error(
        f"a value is given for {owner} {chunk.rows.ids[row]}, which is unknown",
        f"Check that the {owner}s in use at this step have that id, and that no file is missing.",
        chunk.lines()[row],
    )
