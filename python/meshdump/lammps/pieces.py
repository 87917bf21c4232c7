"""Cut one rank's piece out of a mesh that every rank has read whole."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..base.arrays import BoolArray
from ..mesh.mesh import Ghosts, Mesh, count_cells, iterate_block_rows
from ..mesh.piece import Piece, Trimmed, assign_pieces, trim_margin


def cut_piece(mesh: Mesh, piece: Piece, chosen: BoolArray | None) -> Trimmed:
    """Return a piece with its ghost layers, and the rows of its nodes and cells in the whole mesh.

    `chosen` marks the cells that the user's filter keeps, so that each piece gets some of them. A
    node belongs to the first piece that uses it.
    """
    pieces = assign_pieces(piece.compute_cuts(count_cells(mesh.cells), chosen))
    owners = np.full(len(mesh.points), piece.of)
    for block, rows in iterate_block_rows(mesh.cells):
        np.minimum.at(owners, block.data, pieces[rows, None])
    owners[owners == piece.of] = 0  # No cell uses these.
    ghosts = Ghosts(
        (pieces != piece.number).astype(np.uint8), (owners != piece.number).astype(np.uint8)
    )
    return trim_margin(replace(mesh, ghosts=ghosts), piece)
