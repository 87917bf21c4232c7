"""Cut one rank's piece out of a mesh that every rank has read whole."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..base.arrays import BoolArray
from ..mesh.mesh import Ghosts, Mesh, count_cells, iterate_block_rows
from ..mesh.piece import Piece, Trimmed, assign_pieces, trim_margin


def cut_piece(mesh: Mesh, piece: Piece, chosen: BoolArray | None) -> Trimmed:
    """Return a piece with its ghost layers, and the rows of its nodes and cells in the whole mesh.

    `chosen` marks the cells that the user's filter keeps, so that each piece gets some of those
    cells. It is None without a filter. A node belongs to the first piece that uses the node.
    """
    piece_of_cell = assign_pieces(piece.compute_cuts(count_cells(mesh.cells), chosen))
    no_piece = piece.of  # It is higher than the number of any piece.
    piece_of_node = np.full(len(mesh.points), no_piece)
    for block, rows in iterate_block_rows(mesh.cells):
        np.minimum.at(piece_of_node, block.data, piece_of_cell[rows, None])
    piece_of_node[piece_of_node == no_piece] = (
        0  # The first piece gets the nodes that no cell uses.
    )
    ghosts = Ghosts(
        (piece_of_cell != piece.number).astype(np.uint8),
        (piece_of_node != piece.number).astype(np.uint8),
    )
    return trim_margin(replace(mesh, ghosts=ghosts), piece)
