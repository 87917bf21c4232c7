"""Read one rank's share of a mesh without ever holding the whole of it."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import accumulate
from typing import Callable

import numpy as np

from ...base.arrays import Array, joined
from ...index.entry import Parts, row_count
from ...index.layout import ID, TYPE, Form
from ...mesh.ids import IdIndex
from ...mesh.piece import NodeOwners, Piece
from ...tables.blocks import Chunk
from ...tables.reading import read_ids, read_some, read_sorted
from ...tables.rows import Rows
from ...text.storage import Storage
from .topology import Topology, ValueOwners, cells_of, element_owners, with_node_positions

# Takes a shape's number and some of its rows, and marks those to keep.
Keep = Callable[[int, Rows], Array]


def read_all_elements(storage: Storage, shapes: Sequence[Parts]) -> ValueOwners:
    return element_owners(joined([read_ids(storage, parts) for parts in shapes]), len(shapes))


def read_types(storage: Storage, shapes: Sequence[Parts]) -> Array:
    form = Form(ID + TYPE, ignore_rest=True)
    return joined([read_sorted(storage, parts, form=form).types for parts in shapes])


def read_piece(
    storage: Storage,
    shapes: Sequence[Parts],
    nodes: IdIndex,
    elements: ValueOwners,
    piece: Piece,
    cuts: Sequence[int],
) -> Topology:
    """A piece is a run of cells in output order. Piece 0 also takes the nodes of no cell."""
    pieces_of = _piece_finders(shapes, elements.all, cuts)
    node_owners = NodeOwners(piece, np.arange(nodes.count))
    unused = np.full(nodes.count, piece.number == 0)

    def note_use_and_keep_own(shape: int, rows: Rows) -> Array:
        pieces = pieces_of[shape](rows.ids)
        node_owners.add_cells(rows.data, pieces)
        if piece.number == 0:
            unused[rows.data] = False
        return pieces == piece.number

    tables = _read_cells(storage, shapes, nodes, note_use_and_keep_own)
    kept = _corners_of(tables, nodes) | unused
    owned = kept & ~node_owners.foreign
    for level in range(piece.ghost_levels):
        del tables
        tables = _read_cells(storage, shapes, nodes, _touches(kept))
        before, kept = kept, kept | _corners_of(tables, nodes)
        if level and (kept == before).all():  # rare, since it parts the ranks
            break

    positions = np.flatnonzero(kept)
    local = IdIndex(positions)
    tables = [table._replace(data=local.locate(table.data)) for table in tables]
    foreign = [find(table.ids) != piece.number for find, table in zip(pieces_of, tables)]
    ghosts = piece.ghost_flags(joined(foreign), ~owned[positions])
    return Topology(*cells_of(shapes, tables), elements, nodes.ids_at(positions), *ghosts)


def _piece_finders(
    shapes: Sequence[Parts], elements: IdIndex, cuts: Sequence[int]
) -> list[Callable[[Array], Array]]:
    """For each shape, a function from the ids of its elements to their pieces."""

    def finder(start: int, stop: int) -> Callable[[Array], Array]:
        earlier = sum(cut <= start for cut in cuts[1:-1])
        first_ids = elements.ids_at(np.array([c for c in cuts if start < c < stop], np.int64))
        return lambda ids: earlier + np.searchsorted(first_ids, ids, "right")

    ends = list(accumulate(map(row_count, shapes)))
    return list(map(finder, [0, *ends], ends))


def _read_cells(
    storage: Storage, shapes: Sequence[Parts], nodes: IdIndex, keep: Keep
) -> list[Rows]:
    def read(shape: int, parts: Parts) -> Rows:
        def choose(chunk: Chunk) -> Rows:
            rows = with_node_positions(chunk, nodes)
            return rows.take(np.flatnonzero(keep(shape, rows)))

        return read_some(storage, parts, choose)

    return [read(shape, parts) for shape, parts in enumerate(shapes)]


def _touches(marked_nodes: Array) -> Keep:
    return lambda shape, rows: marked_nodes[rows.data].any(axis=1)


def _corners_of(tables: Sequence[Rows], nodes: IdIndex) -> Array:
    marked = np.zeros(nodes.count, bool)
    for table in tables:
        marked[table.data] = True
    return marked
