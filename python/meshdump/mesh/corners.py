"""Recognise and repair the twisted cells that LAMMPS writes for a triclinic box."""

from __future__ import annotations

import numpy as np

from ..base.arrays import FloatArray, IntArray, frozen
from ..base.shapes import HEXAHEDRON, QUAD
from .cells import CellBlock

_REPAIRED_ORDER = {QUAD.name: [0, 1, 3, 2], HEXAHEDRON.name: [0, 1, 3, 2, 4, 5, 7, 6]}
# Corners a, b, c, d with b - a = d - c, in a parallelepiped listed with x running fastest.
_PARALLEL_EDGES = np.array([(0, 1, 2, 3), (0, 1, 4, 5), (0, 1, 6, 7), (0, 2, 4, 6)])
_ROUNDING = 5.1e-6  # of a number printed with %g, and a little room
_FIRST_LOOK = 8


def could_be_twisted(block: CellBlock, points: FloatArray) -> bool:
    """Whether every cell is a parallelogram or parallelepiped in x-fastest order."""
    if block.type not in _REPAIRED_ORDER:
        return False
    edges = _PARALLEL_EDGES[: 1 if block.type == QUAD.name else None]
    for cells in (block.data[:_FIRST_LOOK], block.data):
        for edge in edges:
            first, second, slack = _edge_pair(points, cells[:, edge])
            if not (np.abs(first - second) <= slack).all():
                return False
    return True


def is_twisted(block: CellBlock, points: FloatArray) -> bool:
    """Cells that are flat to within rounding fit either order, so one must be plainly crossed."""
    if not could_be_twisted(block, points):
        return False
    first, second, slack = _edge_pair(points, block.data[:, _PARALLEL_EDGES[0]])
    lengths = np.linalg.norm(first + second, axis=1)
    return bool((lengths > 2 * np.linalg.norm(slack, axis=1)).any())


def reordered(block: CellBlock) -> CellBlock:
    return block._replace(data=frozen(block.data.take(_REPAIRED_ORDER[block.type], axis=1)))


def _edge_pair(points: FloatArray, corners: IntArray) -> tuple[FloatArray, FloatArray, FloatArray]:
    a, b, c, d = (points[corner] for corner in corners.T)
    size = np.abs(a) + np.abs(b) + np.abs(c) + np.abs(d)
    # A coordinate that should be 0 carries the writer's own rounding, as in 4.44089e-16.
    return b - a, d - c, _ROUNDING * size + 1e-12 * size.max(axis=1, keepdims=True)
