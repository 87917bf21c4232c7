"""Split cells into triangles that face outward, in the order that Pizza.py's viz gives them."""

from __future__ import annotations

import numpy as np

from ..base.arrays import BoolArray, FloatArray, IntArray, joined
from .cells import CellBlock, with_rows

_TRIANGLES = {
    "triangle": [(0, 1, 2)],
    "quad": [(0, 1, 2), (0, 2, 3)],
    "tetra": [(0, 1, 3), (1, 2, 3), (0, 3, 2), (0, 2, 1)],
    "hexahedron": [
        *[(0, 2, 1), (0, 3, 2), (4, 5, 6), (4, 6, 7), (0, 1, 5), (0, 5, 4)],
        *[(3, 6, 2), (3, 7, 6), (0, 7, 3), (0, 4, 7), (1, 2, 6), (1, 6, 5)],
    ],
}


def triangles_of(
    points: FloatArray, blocks: list[CellBlock], chosen: BoolArray
) -> tuple[IntArray, FloatArray]:
    """Each triangle's cell, and a row of its three corners and its unit normal."""
    cells, corners = [], []
    for block, span in with_rows(blocks):
        rows = np.flatnonzero(chosen[span])
        if block.type in _TRIANGLES:
            cells.append(np.repeat(span.start + rows, len(_TRIANGLES[block.type])))
            corners.append(block.data[rows][:, _TRIANGLES[block.type]].ravel())
    places = points[joined(corners)].reshape(-1, 3, 3)
    normals = np.cross(places[:, 1] - places[:, 0], places[:, 2] - places[:, 0])
    lengths = np.linalg.norm(normals, axis=1, keepdims=True)
    normals = np.divide(normals, lengths, out=np.zeros_like(normals), where=lengths > 0)
    return joined(cells), np.hstack([places.reshape(-1, 9), normals])
