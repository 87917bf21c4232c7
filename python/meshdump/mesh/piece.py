"""Which share of a mesh is asked for."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..base.arrays import Array, frozen


class Piece(NamedTuple):
    """Piece `number` among `of` pieces, with that many layers of its neighbours' cells."""

    number: int = 0
    of: int = 1
    ghost_levels: int = 0

    def cuts(self, count: int, chosen: Array = None) -> tuple[int, ...]:
        """Where each piece starts in a list of cells, and where the last one ends.

        If a filter has `chosen` cells that would leave a piece with none, those are shared out
        instead: ParaView's statistics and integrals go wrong on an empty rank.
        """

        def even(total: int) -> list[int]:  # rounded up, so that piece 0 is never the empty one
            return [-(-total * number // self.of) for number in range(self.of + 1)]

        cuts = even(count)
        if chosen is not None and chosen.any():
            positions = np.flatnonzero(chosen)
            if not np.diff(np.searchsorted(positions, cuts)).all():
                cuts = [0, *np.append(positions, count)[even(len(positions))[1:]].tolist()]
        return tuple(cuts)

    def ghost_flags(self, foreign_cells: Array, foreign_nodes: Array) -> tuple[Array, Array]:
        """VTK's flags for the cells and nodes that another piece owns; None where none can be."""
        if self.of == 1:
            return None, None
        cells = frozen(foreign_cells.astype(np.uint8)) if self.ghost_levels else None
        return cells, frozen(foreign_nodes.astype(np.uint8))


WHOLE = Piece()


class NodeOwners:
    """Finds which of a piece's nodes belong to other pieces.

    Node n belongs to the first piece that uses it, counting from piece n and wrapping around.
    That spreads the nodes over all pieces, even if the cells of each are scattered.
    """

    def __init__(self, piece: Piece, node_numbers: Array) -> None:
        self._piece = piece
        self._pieces_ahead = ((piece.number - node_numbers) % piece.of).astype(np.int32)
        self.foreign = np.zeros(len(node_numbers), bool)

    def add_cells(self, corners: Array, pieces: Array) -> None:
        """Take in cells, as positions among the nodes, and the piece that each belongs to."""
        distance = (self._piece.number - pieces - 1) % self._piece.of
        self.foreign[corners[self._pieces_ahead[corners] > distance[:, None]]] = True


class Cutout(NamedTuple):
    """A piece of some cells: the rows and nodes that it keeps, and which of them are ghosts."""

    rows: Array
    nodes: Array
    corners: Array  # as positions among `nodes`
    ghost_cells: Array
    ghost_nodes: Array


def cut_out(corners: Array, node_numbers: Array, pieces: Array, piece: Piece) -> Cutout:
    """Takes cells that include all neighbours of the piece's own, and the piece of each."""
    owners = NodeOwners(piece, node_numbers)
    owners.add_cells(corners, pieces)
    kept = pieces == piece.number
    used = np.zeros(len(node_numbers), bool)
    used[corners[kept]] = True
    foreign = owners.foreign | ~used
    for _ in range(min(piece.ghost_levels, len(corners))):
        kept = used[corners].any(axis=1)
        used[corners[kept]] = True
    rows, nodes = np.flatnonzero(kept), np.flatnonzero(used)
    ghosts = piece.ghost_flags(pieces[rows] != piece.number, foreign[nodes])
    return Cutout(rows, nodes, (np.cumsum(used) - 1)[corners[rows]], *ghosts)
