"""Join a table of values to nodes or elements by id."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..base.arrays import FloatArray, IntArray, frozen
from ..base.cache import Cache, Slot
from ..dialect.interface import Values
from ..itemfile.blocks import ParsedBlock
from ..itemfile.entry import Parts
from ..itemfile.reading import check_size, for_each_block, repeated_id
from ..itemfile.spans import TableSource
from .headers import NODE_VALUES
from .topology import ValueOwners


class ValueTables:
    """Keeps the tables that the latest step asked for, as long as their owners stay the same."""

    def __init__(self, cache: Cache) -> None:
        self._tables: Slot[dict[tuple[Parts, bool], FloatArray]] = cache.slot()

    def get(
        self,
        source: TableSource,
        asked_for: Sequence[Parts],
        owners: ValueOwners,
        mesh_timestep: int,
    ) -> Values:
        tables = self._tables.get((owners.all, owners.kept), dict)
        wanted = [(parts, parts[0].timestep < mesh_timestep) for parts in asked_for]
        for unwanted in tables.keys() - set(wanted):
            del tables[unwanted]
        for parts, is_older in wanted:
            if (parts, is_older) not in tables:
                tables[parts, is_older] = read_values(source, parts, owners, is_older)
        return {parts: list(table) for (parts, _), table in tables.items()}


def read_values(
    source: TableSource, parts: Parts, owners: ValueOwners, is_older_than_mesh: bool
) -> FloatArray:
    """One row a value column, in the order of `owners.kept`, with NaN where none is given.

    Held values that are older than the mesh may name ids that are gone.
    """
    check_size(source.storage, parts)
    entry = parts[0]
    if len(owners.shared_ids) and entry.rows:
        raise entry.error(
            f"elements of two shapes have the id {owners.shared_ids[0]}, so values are ambiguous",
            "Number the elements of all shapes in one sequence.",
        )
    table = np.empty((len(entry.layout.value_places), owners.kept.count))
    given = np.zeros(owners.kept.count, bool)
    is_piece = owners.kept is not owners.all
    named = np.zeros(owners.all.count, bool) if is_piece else given

    def place(parsed: ParsedBlock) -> int:
        ids, values = parsed.rows.ids, parsed.rows.data
        positions = owners.all.locate(ids)
        known = positions >= 0
        if not known.all():
            if not is_older_than_mesh:
                _raise_unknown(parsed, int(known.argmin()))
            ids, values, positions = ids[known], values[known], positions[known]
        count = len(ids)
        if is_piece:
            named[positions] = True
            positions = owners.kept.locate(ids)
            own = np.flatnonzero(positions >= 0)
            values, positions = values.take(own, axis=0), positions.take(own)
        where = _as_slice(positions)
        given[where] = True
        for target, column in zip(table, values.T):
            target[where] = column
        return count

    # Parts were each checked when they were joined, and may share nodes.
    if sum(for_each_block(source, parts, place)) != np.count_nonzero(named) and len(parts) == 1:
        raise repeated_id(source.storage, entry)
    if not given.all():
        table[:, ~given] = np.nan
    return frozen(table)


def _as_slice(positions: IntArray) -> IntArray | slice:
    """Rows in order, the usual case, are copied in one move."""
    has_span = len(positions) and positions[-1] - positions[0] == len(positions) - 1
    if has_span and (positions[1:] > positions[:-1]).all():
        return slice(positions[0], positions[-1] + 1)
    return positions


def _raise_unknown(parsed: ParsedBlock, row: int) -> None:
    owner = "node" if parsed.block.entry.layout.kind == NODE_VALUES else "element"
    raise parsed.error(
        row,
        f"a value is given for {owner} {parsed.rows.ids[row]}, which is unknown",
        f"Check that the {owner}s in use at this step have that id, and that no file is missing.",
    )
