"""Cut a mesh into pieces, with layers of ghost cells."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Callable, NamedTuple, TypeVar

import numpy as np

from ..base.arrays import BoolArray, IntArray, frozen
from ..base.ranks import ONE_RANK, Ranks
from ..base.slices import mark, slices_of
from .global_ids import GlobalIds
from .mesh import CellBlock, Ghosts, Mesh, with_rows

Cells = TypeVar("Cells")


class Piece(NamedTuple):
    """Piece `number` among `of` pieces, with that many layers of its neighbours' cells."""

    number: int = 0
    of: int = 1
    ghost_levels: int = 0
    has_margin: bool = False  # of further ghost cells: all that the averages at its nodes need

    def with_margin(self) -> Piece:
        return self._replace(ghost_levels=self.ghost_levels + 1, has_margin=True)

    def cuts(self, count: int, chosen: BoolArray | None = None) -> tuple[int, ...]:
        """Where each piece starts in a list of cells, and where the last one ends.

        The pieces get as many cells each, or as many of those that a filter has `chosen`.
        """

        def even(total: int) -> list[int]:  # rounded up, so that piece 0 is never the empty one
            return [-(-total * number // self.of) for number in range(self.of + 1)]

        cuts = even(count)
        if chosen is not None and self.must_share_out(pieces_by(cuts)[chosen]):
            positions = np.flatnonzero(chosen)
            cuts = [0, *np.append(positions, count)[even(len(positions))[1:]].tolist()]
        return tuple(cuts)

    def must_share_out(self, pieces_of_chosen: IntArray, ranks: Ranks = ONE_RANK) -> bool:
        """Whether a filter leaves some pieces with no cell, and others with some.

        ParaView's statistics and integrals go wrong on an empty rank.
        """
        with_cells = np.flatnonzero(np.bincount(pieces_of_chosen)).tolist()
        return 0 < len(set().union(*ranks.exchange(with_cells))) < self.of

    def ghost_flags(self, foreign_cells: BoolArray, foreign_nodes: BoolArray) -> Ghosts:
        if self.of == 1:
            return Ghosts()
        cells = frozen(foreign_cells.astype(np.uint8)) if self.ghost_levels else None
        return Ghosts(cells, frozen(foreign_nodes.astype(np.uint8)))


WHOLE = Piece()


def pieces_by(cuts: Sequence[int]) -> IntArray:
    """The piece of each cell."""
    numbers = np.arange(len(cuts) - 1, dtype=np.min_scalar_type(-len(cuts)))
    return np.repeat(numbers, np.diff(cuts))


def grow_ghost_layers(
    is_used: BoolArray,
    layers: int,
    cells_at: Callable[[BoolArray], Cells],
    corners_of: Callable[[Cells], Sequence[IntArray]],
) -> Cells:
    """The cells within one or more layers of the used nodes. Their nodes are marked as used too.

    `cells_at` finds the cells that touch some nodes, in memory or in a file.
    """
    for layer in range(layers):
        count = np.count_nonzero(is_used)
        cells = cells_at(is_used)
        mark_corners(is_used, corners_of(cells))
        # One layer more than needed, since ranks that read together part if one stops early.
        if layer and np.count_nonzero(is_used) == count:
            break
    return cells


def mark_corners(is_used: BoolArray, blocks: Iterable[IntArray]) -> None:
    for corners in blocks:
        mark(is_used, corners)


def _within_layers(blocks: Sequence[IntArray], is_used: BoolArray, layers: int) -> list[BoolArray]:
    """Of cells in memory: for each block of corners, which of its cells are within the layers."""
    return grow_ghost_layers(
        is_used,
        layers,
        lambda marked: [np.logical_or.reduce(marked[corners], axis=1) for corners in blocks],
        lambda masks: [corners[mask] for corners, mask in zip(blocks, masks)],
    )


class NodeOwners:
    """Finds which of a piece's nodes belong to other pieces.

    Node n belongs to the first piece that uses it, counting from piece n and wrapping around.
    That spreads the nodes over all pieces, even if the cells of each are scattered.
    """

    def __init__(self, piece: Piece, node_numbers: IntArray) -> None:
        self._piece = piece
        self._pieces_ahead = ((piece.number - node_numbers) % piece.of).astype(np.int32)
        self.foreign = np.zeros(len(node_numbers), bool)

    def add_cells(self, corners: IntArray, pieces: IntArray) -> None:
        """Take in cells, as positions among the nodes, and the piece that each belongs to."""
        distance = (self._piece.number - pieces - 1) % self._piece.of
        self.foreign[corners[self._pieces_ahead[corners] > distance[:, None]]] = True


class Cutout(NamedTuple):
    """A piece of some cells: the rows and nodes that it keeps, and which of them are ghosts."""

    rows: IntArray | None  # None if all rows and nodes are kept
    nodes: BoolArray
    corners: IntArray  # as positions among the nodes that are kept
    ghosts: Ghosts


def cut_out(
    corners: IntArray,
    node_numbers: IntArray,
    pieces: IntArray,
    piece: Piece,
    keeps_all: bool = False,
) -> Cutout:
    """Takes cells that include all neighbours of the piece's own, and the piece of each.

    The new corners take the memory of the old ones. Nodes that no cell uses are left out.
    """
    kept = pieces == piece.number
    others = np.flatnonzero(~kept)
    their_corners = corners[others]
    used = np.zeros(len(node_numbers), bool)
    if kept.any():
        # Leaving the other rows out would take longer than marking an own cell in their place.
        corners[others] = corners[kept.argmax()]
        mark(used, corners)
        corners[others] = their_corners
    foreign = ~used
    their_pieces = pieces[others].astype(np.int64)
    foreign[_foreign_nodes(their_corners, node_numbers, their_pieces, piece)] = True
    if keeps_all:
        kept[:] = True
        used[their_corners] = True
    elif piece.ghost_levels:
        (kept[others],) = _within_layers([their_corners], used, piece.ghost_levels)
    ghosts = piece.ghost_flags(pieces[kept] != piece.number, foreign[used])
    if kept.all() and used.all():
        return Cutout(None, used, corners, ghosts)
    rows = np.flatnonzero(kept)
    new_positions = np.cumsum(used, dtype=np.min_scalar_type(-len(used) - 1)) - 1
    new_corners = corners[: len(rows)]
    for some in slices_of(len(rows)):  # in order, since rows move forward
        new_corners[some] = new_positions.take(corners.take(rows[some], axis=0))
    return Cutout(rows, used, new_corners, ghosts)


def _foreign_nodes(
    corners: IntArray, node_numbers: IntArray, pieces: IntArray, piece: Piece
) -> IntArray:
    """Those that the pieces of these cells own. The work follows the cells, not all nodes."""
    nodes = corners.ravel()
    owners = NodeOwners(piece, node_numbers.take(nodes))
    owners.add_cells(np.arange(len(nodes)).reshape(corners.shape), pieces)
    return nodes[owners.foreign]


class Trimmed(NamedTuple):
    """A piece, and where its nodes and cells are in the piece with the margin."""

    mesh: Mesh
    nodes: IntArray
    cells: IntArray


def without_margin(mesh: Mesh, piece: Piece) -> Trimmed:
    """Keeps the piece's own cells and nodes, and as many layers of ghost cells as it asks for."""
    assert mesh.ghosts.cells is not None and mesh.ghosts.nodes is not None
    is_foreign_cell, is_foreign_node = mesh.ghosts.cells > 0, mesh.ghosts.nodes > 0
    is_kept = ~is_foreign_cell
    is_used = ~is_foreign_node
    mark_corners(is_used, [block.data[is_kept[rows]] for block, rows in with_rows(mesh.cells)])
    if piece.ghost_levels and mesh.cells:
        corners = [block.data for block in mesh.cells]
        is_kept = np.concatenate(_within_layers(corners, is_used, piece.ghost_levels))
    nodes, cells = np.flatnonzero(is_used), np.flatnonzero(is_kept)
    new_positions = np.cumsum(is_used) - 1
    blocks = [
        CellBlock(block.type, frozen(new_positions[block.data[is_kept[rows]]]))
        for block, rows in with_rows(mesh.cells)
        if is_kept[rows].any()
    ]
    trimmed = Mesh(
        points=frozen(mesh.points[nodes]),
        box=mesh.box,
        cells=blocks,
        point_data={name: frozen(array[nodes]) for name, array in mesh.point_data.items()},
        cell_data={name: frozen(array[cells]) for name, array in mesh.cell_data.items()},
        global_node_ids=_taken(mesh.global_node_ids, nodes),
        global_cell_ids=_taken(mesh.global_cell_ids, cells),
        ghosts=piece.ghost_flags(is_foreign_cell[cells], is_foreign_node[nodes]),
    )
    return Trimmed(trimmed, nodes, cells)


def _taken(ids: GlobalIds, rows: IntArray) -> GlobalIds:
    return ids._replace(numbers=frozen(ids.numbers[rows]))
