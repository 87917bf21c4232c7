"""Cut a mesh into pieces, with layers of ghost cells.

A "piece" is the share of the mesh that one MPI rank reads. Ghost cells and ghost nodes are
copies of those that another piece owns, which are also called "foreign". "Corners" are indices
into the nodes, not node ids.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Callable, NamedTuple, TypeVar

import numpy as np

from ..base.arrays import BoolArray, IntArray, freeze
from ..base.ranks import ONE_RANK, Ranks
from ..base.slices import mark, split_into_slices
from .global_ids import GlobalIds
from .mesh import CellBlock, Ghosts, Mesh, iterate_block_rows

Cells = TypeVar("Cells")


class Piece(NamedTuple):
    """The part of a mesh that one rank is asked for.

    Args:
        number: The index of this piece, counted from 0.
        of: The number of pieces that the mesh is cut into.
        ghost_levels: The number of layers of other pieces' cells to add around its own.
        has_margin: Whether the piece has a margin: further ghost cells than were asked for, so
            that the averages at its nodes see all the cells that they need.
    """

    number: int = 0
    of: int = 1
    ghost_levels: int = 0
    has_margin: bool = False

    def add_margin(self) -> Piece:
        """Return this piece with one more layer of ghost cells, to be trimmed after averaging."""
        return self._replace(ghost_levels=self.ghost_levels + 1, has_margin=True)

    def compute_cuts(self, count: int, chosen: BoolArray | None = None) -> tuple[int, ...]:
        """Return where each piece starts in a list of `count` cells, and where the last piece ends.

        The pieces get equal numbers of cells: 10 cells in 3 pieces give (0, 4, 7, 10). `chosen`
        is a mask of the cells that pass the filter, or None without a filter. If some pieces,
        but not all, would get no chosen cell, the pieces get equal numbers of chosen cells
        instead.
        """
        cuts = self._divide_evenly(count)
        if chosen is not None and self.needs_rebalancing(assign_pieces(cuts)[chosen]):
            chosen_rows = np.flatnonzero(chosen)
            # Each piece ends at the first chosen cell of the next, or at the end of the list.
            ends_among_chosen = self._divide_evenly(len(chosen_rows))[1:]
            ends = np.append(chosen_rows, count)[ends_among_chosen]
            cuts = [0, *ends.tolist()]
        return tuple(cuts)

    def _divide_evenly(self, count: int) -> list[int]:
        """Return the bounds of equal shares, rounded up so that piece 0 is not the empty one."""
        return [(count * number + self.of - 1) // self.of for number in range(self.of + 1)]

    def needs_rebalancing(self, pieces_of_chosen: IntArray, ranks: Ranks = ONE_RANK) -> bool:
        """Tell whether a filter leaves some pieces, but not all, without any cell.

        The cells must then be shared out anew, because ParaView's statistics and integrals go wrong
        on an empty rank. `pieces_of_chosen` has the piece of each cell that the filter keeps; the
        `ranks` have all those cells between them.
        """
        seen_here = np.flatnonzero(np.bincount(pieces_of_chosen)).tolist()
        pieces_with_cells = set().union(*ranks.exchange(seen_here))
        return 0 < len(pieces_with_cells) < self.of

    def make_ghost_flags(self, foreign_cells: BoolArray, foreign_nodes: BoolArray) -> Ghosts:
        """Return VTK's ghost flags, given masks of the cells and nodes that other pieces own."""
        if self.of == 1:
            return Ghosts()
        cells = freeze(foreign_cells.astype(np.uint8)) if self.ghost_levels else None
        return Ghosts(cells, freeze(foreign_nodes.astype(np.uint8)))


WHOLE = Piece()


def assign_pieces(cuts: Sequence[int]) -> IntArray:
    """Return the piece of each cell, given where each piece starts and where the last one ends."""
    # The negative argument asks for the smallest signed type that holds all piece numbers.
    numbers = np.arange(len(cuts) - 1, dtype=np.min_scalar_type(-len(cuts)))
    return np.repeat(numbers, np.diff(cuts))


def grow_ghost_layers(
    is_used: BoolArray,
    layers: int,
    find_touching_cells: Callable[[BoolArray], Cells],
    list_corners: Callable[[Cells], Sequence[IntArray]],
) -> Cells:
    """Return the cells within some layers of the used nodes, and mark their nodes as used too.

    Args:
        is_used: A mask of the nodes to start from. It is updated in place.
        layers: The number of layers, at least 1.
        find_touching_cells: Returns the cells that touch a mask of nodes, from memory or a file.
        list_corners: Returns the connectivity of those cells, as one array for each shape.
    """
    for layer in range(layers):
        used_before = np.count_nonzero(is_used)
        cells = find_touching_cells(is_used)
        mark_corners(is_used, list_corners(cells))
        # Stop when no node was added, but not after the first layer: ranks that read together
        # can no longer do so if one of them stops early.
        if layer > 0 and np.count_nonzero(is_used) == used_before:
            break
    return cells


def mark_corners(is_used: BoolArray, blocks: Iterable[IntArray]) -> None:
    """Set `is_used` to True for every node in these connectivity arrays."""
    for corners in blocks:
        mark(is_used, corners)


def _find_cells_within_layers(
    blocks: Sequence[IntArray], is_used: BoolArray, layers: int
) -> list[BoolArray]:
    """Return for each connectivity array a mask of the cells within the layers of the used nodes.

    The nodes of those cells are marked in `is_used` too.
    """

    def find_touching_cells(is_marked: BoolArray) -> list[BoolArray]:
        return [np.logical_or.reduce(is_marked[corners], axis=1) for corners in blocks]

    def list_corners(masks: list[BoolArray]) -> list[IntArray]:
        return [corners[mask] for corners, mask in zip(blocks, masks)]

    return grow_ghost_layers(is_used, layers, find_touching_cells, list_corners)


class NodeOwners:
    """Find which of a piece's nodes belong to other pieces, and mark them in the mask `foreign`.

    The node with the number n belongs to the first piece that uses it, counting from piece n and
    wrapping around. That spreads the nodes over all pieces, even if the cells of each are
    scattered.
    """

    def __init__(self, piece: Piece, node_numbers: IntArray) -> None:
        """Start with no foreign nodes. `node_numbers` must be the same in all pieces."""
        self._piece = piece
        # For each node, this many pieces come before `piece` in the order of claims.
        self._pieces_ahead = ((piece.number - node_numbers) % piece.of).astype(np.int32)
        self.foreign = np.zeros(len(node_numbers), bool)

    def add_cells(self, corners: IntArray, pieces: IntArray) -> None:
        """Mark each node of these cells as foreign if the cell's piece has an earlier claim to it.

        `corners` has a row of indices into the nodes for each cell, and `pieces` has its piece.
        """
        # Count the pieces that lie strictly between each cell's piece and this piece, going round.
        pieces_between = (self._piece.number - pieces - 1) % self._piece.of
        # The cell's piece has the earlier claim if it is among the pieces that are ahead.
        has_earlier_claim = self._pieces_ahead[corners] > pieces_between[:, None]
        self.foreign[corners[has_earlier_claim]] = True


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
    """Cut a piece and its ghost layers out of cells of one shape, and drop the unused nodes.

    Args:
        corners: A row of node indices for each cell. The cells must include all neighbours of the
            piece's own. The array is overwritten, since the result reuses its memory.
        node_numbers: A number for each node that is the same in all pieces; see NodeOwners.
        pieces: The piece that each cell belongs to.
        piece: The piece to cut out.
        keeps_all: Whether to keep all other cells as ghosts, and not only the piece's layers.
    """
    is_cell_kept = pieces == piece.number
    other_rows = np.flatnonzero(~is_cell_kept)
    other_corners = corners[other_rows]
    is_node_used = np.zeros(len(node_numbers), bool)
    if is_cell_kept.any():
        # Mark the nodes of the piece's own cells. Overwriting the other rows with an own cell for
        # a moment is faster than copying the array without them.
        first_own_row = is_cell_kept.argmax()
        corners[other_rows] = corners[first_own_row]
        mark(is_node_used, corners)
        corners[other_rows] = other_corners
    is_node_foreign = ~is_node_used
    other_pieces = pieces[other_rows].astype(np.int64)
    is_node_foreign[_find_foreign_nodes(other_corners, node_numbers, other_pieces, piece)] = True
    if keeps_all:
        is_cell_kept[:] = True
        is_node_used[other_corners] = True
    elif piece.ghost_levels:
        (is_ghost,) = _find_cells_within_layers([other_corners], is_node_used, piece.ghost_levels)
        is_cell_kept[other_rows] = is_ghost
    ghosts = piece.make_ghost_flags(
        pieces[is_cell_kept] != piece.number, is_node_foreign[is_node_used]
    )
    if is_cell_kept.all() and is_node_used.all():
        return Cutout(None, is_node_used, corners, ghosts)
    rows = np.flatnonzero(is_cell_kept)
    return Cutout(rows, is_node_used, _compact_corners(corners, rows, is_node_used), ghosts)


def _compact_corners(corners: IntArray, rows: IntArray, is_used: BoolArray) -> IntArray:
    """Return corners[rows] as indices among the used nodes, written over the start of `corners`."""
    # The negative argument asks for the smallest signed type that holds all node indices.
    new_positions = np.cumsum(is_used, dtype=np.min_scalar_type(-len(is_used) - 1)) - 1
    new_corners = corners[: len(rows)]
    # Rows move towards the start, so the slices must be done in order and not on threads.
    for chunk in split_into_slices(len(rows)):
        new_corners[chunk] = new_positions.take(corners.take(rows[chunk], axis=0))
    return new_corners


def _find_foreign_nodes(
    corners: IntArray, node_numbers: IntArray, pieces: IntArray, piece: Piece
) -> IntArray:
    """Return the nodes to which the piece of one of these cells has an earlier claim than `piece`.

    Each corner is treated as a node of its own, so the work grows with these cells and not with all
    nodes. The result may have repeats.
    """
    nodes = corners.ravel()
    owners = NodeOwners(piece, node_numbers.take(nodes))
    owners.add_cells(np.arange(len(nodes)).reshape(corners.shape), pieces)
    return nodes[owners.foreign]


class Trimmed(NamedTuple):
    """A piece without its margin, and the indices that its nodes and cells had with the margin."""

    mesh: Mesh
    nodes: IntArray
    cells: IntArray


def trim_margin(mesh: Mesh, piece: Piece) -> Trimmed:
    """Trim a mesh with a margin to the piece's own cells and nodes and the ghosts it asks for.

    The margin is an extra layer of ghost cells that was read only to compute averages at nodes.
    """
    assert mesh.ghosts.cells is not None and mesh.ghosts.nodes is not None
    is_foreign_cell, is_foreign_node = mesh.ghosts.cells > 0, mesh.ghosts.nodes > 0
    is_cell_kept = ~is_foreign_cell
    is_node_used = ~is_foreign_node
    mark_corners(
        is_node_used,
        [block.data[is_cell_kept[rows]] for block, rows in iterate_block_rows(mesh.cells)],
    )
    if piece.ghost_levels and mesh.cells:
        corners = [block.data for block in mesh.cells]
        is_cell_kept = np.concatenate(
            _find_cells_within_layers(corners, is_node_used, piece.ghost_levels)
        )
    nodes, cells = np.flatnonzero(is_node_used), np.flatnonzero(is_cell_kept)
    new_positions = np.cumsum(is_node_used) - 1
    blocks = [
        CellBlock(block.type, freeze(new_positions[block.data[is_cell_kept[rows]]]))
        for block, rows in iterate_block_rows(mesh.cells)
        if is_cell_kept[rows].any()
    ]
    trimmed = Mesh(
        points=freeze(mesh.points[nodes]),
        box=mesh.box,
        cells=blocks,
        point_data={name: freeze(array[nodes]) for name, array in mesh.point_data.items()},
        cell_data={name: freeze(array[cells]) for name, array in mesh.cell_data.items()},
        global_node_ids=_take_global_ids(mesh.global_node_ids, nodes),
        global_cell_ids=_take_global_ids(mesh.global_cell_ids, cells),
        ghosts=piece.make_ghost_flags(is_foreign_cell[cells], is_foreign_node[nodes]),
        periodic_cell=mesh.periodic_cell,
    )
    return Trimmed(trimmed, nodes, cells)


def _take_global_ids(ids: GlobalIds, rows: IntArray) -> GlobalIds:
    return ids._replace(numbers=freeze(ids.numbers[rows]))
