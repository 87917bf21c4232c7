"""Read one piece of a mesh without ever holding the whole of it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import accumulate
from typing import Callable

import numpy as np

from ..base.arrays import BoolArray, IntArray, joined
from ..itemfile.blocks import ParsedBlock
from ..itemfile.entry import ID, TYPE, Form, Parts, row_count
from ..itemfile.reading import read_ids, read_some, read_sorted
from ..itemfile.rows import Rows
from ..itemfile.spans import TableSource
from ..mesh.ids import IdIndex
from ..mesh.piece import NodeOwners, Piece, grow_ghost_layers, mark_corners
from .topology import Topology, ValueOwners, element_owners, topology_of, with_node_positions

# Takes a shape's number and some of its rows, and marks those to keep.
Keep = Callable[[int, Rows], BoolArray]


def read_all_elements(source: TableSource, shapes: Sequence[Parts]) -> ValueOwners:
    return element_owners(joined([read_ids(source, parts) for parts in shapes]), len(shapes))


def read_types(source: TableSource, shapes: Sequence[Parts]) -> IntArray:
    form = Form(ID + TYPE, ignore_rest=True)
    return joined([read_sorted(source, parts, form=form).types for parts in shapes])


def read_piece(
    source: TableSource,
    shapes: Sequence[Parts],
    nodes: IdIndex,
    elements: ValueOwners,
    piece: Piece,
    cuts: Sequence[int],
) -> tuple[Topology, IntArray]:
    """A piece's cells, and the ids of its nodes.

    A piece is a run of cells in output order. Piece 0 also takes the nodes of no cell. The cells
    are read once to find the piece's own, and once more for each layer of ghost cells.
    """
    pieces_of = _piece_finders(shapes, elements.all, cuts)
    node_owners = NodeOwners(piece, np.arange(nodes.count))
    unused = np.full(nodes.count, piece.number == 0)

    def note_use_and_keep_own(shape: int, rows: Rows) -> BoolArray:
        pieces = pieces_of[shape](rows.ids)
        node_owners.add_cells(rows.integers, pieces)
        if piece.number == 0:
            unused[rows.integers] = False
        return np.equal(pieces, piece.number)

    tables = _read_cells(source, shapes, nodes, note_use_and_keep_own)
    kept = unused
    mark_corners(kept, [table.integers for table in tables])
    owned = kept & ~node_owners.foreign
    if piece.ghost_levels:
        del tables
        tables = grow_ghost_layers(
            kept,
            piece.ghost_levels,
            lambda marked: _read_cells(source, shapes, nodes, _touches(marked)),
            lambda tables: [table.integers for table in tables],
        )

    positions = np.flatnonzero(kept)
    local = IdIndex(positions)
    tables = [table._replace(data=local.locate(table.integers)) for table in tables]
    pieces = joined([find(table.ids) for find, table in zip(pieces_of, tables)])
    ghosts = piece.ghost_flags(pieces != piece.number, ~owned[positions])
    topology = replace(topology_of(shapes, tables), whole_mesh=elements, ghosts=ghosts)
    return topology, nodes.ids_at(positions)


def _piece_finders(
    shapes: Sequence[Parts], elements: IdIndex, cuts: Sequence[int]
) -> list[Callable[[IntArray], IntArray]]:
    """For each shape, a function from the ids of its elements to their pieces."""

    def finder(start: int, stop: int) -> Callable[[IntArray], IntArray]:
        first_piece = sum(cut <= start for cut in cuts[1:-1])
        cuts_within = np.array([cut for cut in cuts if start < cut < stop], np.int64)
        first_ids = elements.ids_at(cuts_within)
        return lambda ids: first_piece + np.searchsorted(first_ids, ids, "right")

    ends = list(accumulate(map(row_count, shapes)))
    return [finder(start, stop) for start, stop in zip([0, *ends], ends)]


def _read_cells(
    source: TableSource, shapes: Sequence[Parts], nodes: IdIndex, keep: Keep
) -> list[Rows]:
    def read(shape: int, parts: Parts) -> Rows:
        def choose(parsed: ParsedBlock) -> Rows:
            rows = with_node_positions(parsed, nodes)
            return rows.take(np.flatnonzero(keep(shape, rows)))

        return read_some(source, parts, choose)

    return [read(shape, parts) for shape, parts in enumerate(shapes)]


def _touches(marked_nodes: BoolArray) -> Keep:
    return lambda shape, rows: np.logical_or.reduce(marked_nodes[rows.integers], axis=1)
