"""Take the margin off a piece, once the averages at its nodes have been made with it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..base.arrays import IntArray, frozen
from .cells import CellBlock, with_rows
from .global_ids import GlobalIds
from .mesh import Mesh
from .piece import Piece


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
    for layer in range(min(piece.ghost_levels, len(is_kept)) + 1):
        if layer:
            for block, rows in with_rows(mesh.cells):
                is_kept[rows] = is_used[block.data].any(axis=1)
        for block, rows in with_rows(mesh.cells):
            is_used[block.data[is_kept[rows]]] = True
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
