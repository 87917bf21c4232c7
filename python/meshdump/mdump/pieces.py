"""Read one piece of a mesh without ever holding the whole of it.

A "piece" is the share of a step that one reading process is asked for. `shapes` has the element
entries of each cell shape. "Output order" is shape by shape, and by id within a shape. The
`integers` of element rows are their corners.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import accumulate
from typing import Callable

import numpy as np

from ..base.arrays import BoolArray, IntArray, concatenate_integers
from ..itemfile.blocks import ParsedBlock
from ..itemfile.entry import ID, TYPE, Form, Parts, count_table_rows
from ..itemfile.reading import read_chosen_rows, read_ids, read_sorted
from ..itemfile.rows import Rows
from ..itemfile.spans import TableSource
from ..mesh.ids import IdIndex
from ..mesh.piece import NodeOwners, Piece, grow_ghost_layers, mark_corners
from .topology import Topology, ValueOwners, build_topology, index_elements, locate_corners

# A function that takes a shape's position among the shapes and a block of its rows, and returns
# a mask of the rows to keep.
RowFilter = Callable[[int, Rows], BoolArray]


def read_all_elements(source: TableSource, shapes: Sequence[Parts]) -> ValueOwners:
    """Read only the ids of all elements, and index them in output order."""
    return index_elements(
        concatenate_integers([read_ids(source, parts) for parts in shapes]), len(shapes)
    )


def read_types(source: TableSource, shapes: Sequence[Parts]) -> IntArray:
    """Read only the types of all elements, in output order."""
    form = Form(ID + TYPE, ignore_rest=True)
    return concatenate_integers([read_sorted(source, parts, form=form).types for parts in shapes])


def read_piece(
    source: TableSource,
    shapes: Sequence[Parts],
    nodes: IdIndex,
    elements: ValueOwners,
    piece: Piece,
    cuts: Sequence[int],
) -> tuple[Topology, IntArray]:
    """Read the cells of one piece, and return them with the ids of the piece's nodes.

    `nodes` and `elements` index the whole mesh. In output order (shape by shape, then by id), piece
    n has the cells from `cuts[n]` up to `cuts[n + 1]`. Piece 0 also takes the nodes that no cell
    uses. The cells are read once to find the piece's own, and once more for each layer of ghost
    cells. The corners that are returned are positions among the piece's nodes.
    """
    piece_finders = _make_piece_finders(shapes, elements.all, cuts)
    node_owners = NodeOwners(piece, np.arange(nodes.count))
    is_node_unused = np.full(nodes.count, piece.number == 0)

    def note_use_and_keep_own(shape: int, rows: Rows) -> BoolArray:
        """Note which pieces use the nodes of these cells, and return a mask of the own cells."""
        pieces = piece_finders[shape](rows.ids)
        node_owners.add_cells(rows.integers, pieces)
        if piece.number == 0:
            is_node_unused[rows.integers] = False
        return np.equal(pieces, piece.number)

    tables = _read_cells(source, shapes, nodes, note_use_and_keep_own)
    # Piece 0 starts with the nodes that no cell uses, and the other pieces with no nodes.
    is_node_kept = is_node_unused
    mark_corners(is_node_kept, [table.integers for table in tables])
    is_node_owned = is_node_kept & ~node_owners.foreign
    if piece.ghost_levels:
        del tables  # This frees their memory before the cells are read again.
        tables = grow_ghost_layers(
            is_node_kept,
            piece.ghost_levels,
            lambda marked: _read_cells(source, shapes, nodes, _make_neighbour_filter(marked)),
            lambda tables: [table.integers for table in tables],
        )

    node_positions = np.flatnonzero(is_node_kept)
    piece_nodes = IdIndex(node_positions)
    tables = [table._replace(data=piece_nodes.locate(table.integers)) for table in tables]
    pieces = concatenate_integers([find(table.ids) for find, table in zip(piece_finders, tables)])
    ghosts = piece.make_ghost_flags(pieces != piece.number, ~is_node_owned[node_positions])
    topology = replace(build_topology(shapes, tables), whole_mesh=elements, ghosts=ghosts)
    return topology, nodes.get_ids_at(node_positions)


def _make_piece_finders(
    shapes: Sequence[Parts], elements: IdIndex, cuts: Sequence[int]
) -> list[Callable[[IntArray], IntArray]]:
    """Return for each shape a function that maps ids of its elements to their piece numbers.

    `elements` indexes the ids of all elements in output order. Piece n has the elements at the
    positions from `cuts[n]` up to `cuts[n + 1]`.
    """

    def make_finder(start: int, stop: int) -> Callable[[IntArray], IntArray]:
        # The shape has the cells from start to stop. Its ids rise, so a bisection among the ids
        # at which pieces begin finds the piece.
        cuts_between_pieces = cuts[1:-1]
        first_piece = sum(cut <= start for cut in cuts_between_pieces)
        cuts_within = np.array([cut for cut in cuts if start < cut < stop], np.int64)
        first_ids = elements.get_ids_at(cuts_within)
        return lambda ids: first_piece + np.searchsorted(first_ids, ids, "right")

    ends = list(accumulate(map(count_table_rows, shapes)))
    return [make_finder(start, stop) for start, stop in zip([0, *ends], ends)]


def _read_cells(
    source: TableSource, shapes: Sequence[Parts], nodes: IdIndex, keep: RowFilter
) -> list[Rows]:
    """Read the rows that `keep` accepts, shape by shape, with corners as positions in `nodes`."""

    def read(shape: int, parts: Parts) -> Rows:
        def choose(parsed: ParsedBlock) -> Rows:
            rows = locate_corners(parsed, nodes)
            return rows.take(np.flatnonzero(keep(shape, rows)))

        return read_chosen_rows(source, parts, choose)

    return [read(shape, parts) for shape, parts in enumerate(shapes)]


def _make_neighbour_filter(marked_nodes: BoolArray) -> RowFilter:
    """Return a filter that keeps the cells with at least one corner among the marked nodes."""
    return lambda shape, rows: np.logical_or.reduce(marked_nodes[rows.integers], axis=1)
