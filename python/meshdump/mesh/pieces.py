"""Read one rank's share of a mesh without ever holding the whole of it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Callable, NamedTuple

import numpy as np

from ..arrays import Array, frozen, joined
from ..index.entry import Entry
from ..tables.reading import Chunk, read_some, read_sorted
from ..tables.rows import ONLY_IDS, Rows
from ..text.storage import Storage
from .ids import IdIndex
from .topology import Members, Topology, element_members, parts_of, with_node_positions


class Piece(NamedTuple):
    number: int = 0
    of: int = 1
    ghost_levels: int = 0

    def share(self, count: int) -> tuple[int, int]:
        """Rounded up, so that the first pieces are the ones with cells when cells are few."""
        return -(-count * self.number // self.of), -(-count * (self.number + 1) // self.of)


WHOLE = Piece()


def read_ids(storage: Storage, entry: Entry) -> Array:
    return read_sorted(storage, entry, form=ONLY_IDS).ids


def read_piece(
    storage: Storage, entries: Sequence[Entry], nodes: IdIndex, piece: Piece
) -> Topology:
    """A piece is a run of cells in output order. Piece 0 also takes the nodes of no cell."""
    whole_mesh, own_ids = _share_ids(storage, entries, piece)
    unused = np.ones(nodes.count, bool) if piece.number == 0 else None

    def is_own(entry: Entry, rows: Rows) -> Array:
        low, high = own_ids[entry.layout.kind]
        return (rows.ids >= low) & (rows.ids <= high)

    def note_use_and_keep_own(entry: Entry, rows: Rows) -> Array:
        if unused is not None:
            unused[rows.data] = False
        return is_own(entry, rows)

    tables = _read_cells(storage, entries, nodes, note_use_and_keep_own)
    kept = own_nodes = _corners_of(tables, nodes)
    if unused is not None:
        own_nodes |= unused
    for _ in range(piece.ghost_levels):
        del tables
        tables = _read_cells(storage, entries, nodes, _touches(kept))
        kept = kept | _corners_of(tables, nodes)

    positions = np.flatnonzero(kept)
    local = IdIndex(positions)
    tables = [table._replace(data=local.locate(table.data)) for table in tables]
    ghost_cells = ghost_nodes = None
    if piece.ghost_levels:
        ghosts = [~is_own(entry, table) for entry, table in zip(entries, tables)]
        ghost_cells = frozen(joined(ghosts).astype(np.uint8))
        ghost_nodes = frozen((~own_nodes[positions]).astype(np.uint8))
    return Topology(
        *parts_of(entries, tables), whole_mesh, nodes.ids_at(positions), ghost_cells, ghost_nodes
    )


def _share_ids(
    storage: Storage, entries: Sequence[Entry], piece: Piece
) -> tuple[Members, dict[str, tuple[int, int]]]:
    """Index all elements, and find the lowest and highest id that this piece has of each shape."""
    start, stop = piece.share(sum(entry.rows for entry in entries))
    all_ids = [read_ids(storage, entry) for entry in entries]
    bounds = {}
    for entry, ids in zip(entries, all_ids):
        own = ids[max(start, 0) : max(stop, 0)]
        bounds[entry.layout.kind] = (int(own[0]), int(own[-1])) if len(own) else (1, 0)
        start, stop = start - len(ids), stop - len(ids)
    return element_members(joined(all_ids), len(entries)), bounds


def _read_cells(
    storage: Storage, entries: Sequence[Entry], nodes: IdIndex, keep: Callable[[Entry, Rows], Array]
) -> list[Rows]:
    def read(entry: Entry) -> Rows:
        def choose(chunk: Chunk) -> Rows:
            rows = with_node_positions(chunk, entry, nodes)
            return rows.take(np.flatnonzero(keep(entry, rows)))

        return read_some(storage, entry, choose)

    return [read(entry) for entry in entries]


def _touches(marked_nodes: Array) -> Callable[[Entry, Rows], Array]:
    return lambda entry, rows: marked_nodes[rows.data].any(axis=1)


def _corners_of(tables: Sequence[Rows], nodes: IdIndex) -> Array:
    marked = np.zeros(nodes.count, bool)
    for table in tables:
        marked[table.data] = True
    return marked
