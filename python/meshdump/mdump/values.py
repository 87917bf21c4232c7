"""Join a table of values to nodes or elements by id.

The "owners" of values are the nodes or the elements that they belong to. `owners.all` indexes
those of the whole mesh, and `owners.kept` those of the piece that this process reads. The
"parts" of a table are its entries in several files, usually one file for each MPI rank.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..base.arrays import FloatArray, IntArray, freeze
from ..base.cache import Cache, Slot
from ..dialect.interface import Values
from ..itemfile.blocks import ParsedBlock
from ..itemfile.entry import Parts
from ..itemfile.reading import check_size, for_each_block, make_repeated_id_error
from ..itemfile.spans import TableSource
from .headers import NODE_VALUES
from .topology import ValueOwners


class ValueTables:
    """Keeps the tables that the latest step asked for, as long as their owners stay the same."""

    def __init__(self, cache: Cache) -> None:
        # The key of a table is its parts, and whether it is older than the mesh.
        self._tables: Slot[dict[tuple[Parts, bool], FloatArray]] = cache.add_slot()

    def get(
        self,
        source: TableSource,
        asked_for: Sequence[Parts],
        owners: ValueOwners,
        mesh_timestep: int,
    ) -> Values:
        """Return the columns of each table asked for, reading only the tables that are not cached.

        `mesh_timestep` is the step at which the `owners` were written. A table from before that
        step may name ids that no longer exist.
        """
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
    """Read a table of values into an array of shape (value columns, kept owners).

    The values are in the order of `owners.kept`, with NaN where the table has no row. An unknown id
    is an error, unless `is_older_than_mesh` is set: held values may name ids that are gone.
    """
    check_size(source.storage, parts)
    entry = parts[0]
    if len(owners.shared_ids) and entry.rows:
        raise entry.make_error(
            f"elements of two shapes have the id {owners.shared_ids[0]}, so values are ambiguous",
            "Number the elements of all shapes in one sequence.",
        )
    table = np.empty((len(entry.layout.value_places), owners.kept.count))
    has_value = np.zeros(owners.kept.count, bool)
    is_piece = owners.kept is not owners.all
    # This marks, among all owners of the mesh, those for which the table has a row.
    is_listed = np.zeros(owners.all.count, bool) if is_piece else has_value

    def store_block(parsed: ParsedBlock) -> int:
        """Copy a block's values into the table, and count its rows that have a known id."""
        ids, values = parsed.rows.ids, parsed.rows.data
        positions = owners.all.locate(ids)
        known = positions >= 0
        if not known.all():
            if not is_older_than_mesh:
                first_unknown_row = int(known.argmin())
                _raise_unknown_id(parsed, first_unknown_row)
            ids, values, positions = ids[known], values[known], positions[known]
        count = len(ids)
        if is_piece:
            is_listed[positions] = True
            positions = owners.kept.locate(ids)
            kept_rows = np.flatnonzero(positions >= 0)
            values, positions = values.take(kept_rows, axis=0), positions.take(kept_rows)
        targets = _simplify_to_slice(positions)
        has_value[targets] = True
        for target, column in zip(table, values.T):
            target[targets] = column
        return count

    known_row_count = sum(for_each_block(source, parts, store_block))
    # More rows than distinct ids mean a repeated id. Several parts may share nodes, however, and
    # each was checked when they were joined.
    if len(parts) == 1 and known_row_count != np.count_nonzero(is_listed):
        raise make_repeated_id_error(source.storage, entry)
    if not has_value.all():
        table[:, ~has_value] = np.nan
    return freeze(table)


def _simplify_to_slice(positions: IntArray) -> IntArray | slice:
    """Return a slice if the positions are consecutive, the usual case, since that copies faster."""
    has_span = len(positions) and positions[-1] - positions[0] == len(positions) - 1
    if has_span and (positions[1:] > positions[:-1]).all():
        return slice(positions[0], positions[-1] + 1)
    return positions


def _raise_unknown_id(parsed: ParsedBlock, row: int) -> None:
    owner = "node" if parsed.block.entry.layout.kind == NODE_VALUES else "element"
    raise parsed.make_error(
        row,
        f"a value is given for {owner} {parsed.rows.ids[row]}, which is unknown",
        f"Check that the {owner}s in use at this step have that id, and that no file is missing.",
    )
