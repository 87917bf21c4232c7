"""Find the nodes of a refined grid that lie on an edge or face of a coarser cell.

Faces are numbered along each axis, so a node is a point of a lattice and a cell a box in it. Only
a node that is a corner of fewer cells than fit around it can hang. For such a node, each lattice
cell around it is looked up among the cells of each size.
"""

from __future__ import annotations

from itertools import product
from typing import NamedTuple

import numpy as np

from ..base.arrays import FloatArray, IntArray
from .ids import IdIndex


class HangingNodes(NamedTuple):
    """Nodes on cells of one size, with the weight of each corner of their cell."""

    nodes: IntArray
    cells: IntArray
    corners: IntArray
    weights: FloatArray


def hanging_nodes(points: FloatArray, corners: IntArray, cells: IntArray) -> list[HangingNodes]:
    """Takes boxes in VTK's order, and those of them that count. The coarsest come first."""
    dimension = 2 if corners.shape[1] == 4 else 3
    points = points[:, :dimension]
    lowest, highest = corners[cells, 0], corners[cells, -2]
    # Two levels differ in measure by a factor of 2 or more, so they never share a size.
    measures = np.log2(points[highest] - points[lowest]).sum(axis=1)
    sizes = np.rint(2 * (measures - measures.min())).astype(np.int64)
    if not sizes.any():
        return []
    lattice = np.column_stack([np.unique(axis, return_inverse=True)[1] for axis in points.T])
    uses = np.bincount(corners[cells].ravel(), minlength=len(points))
    candidates = np.flatnonzero(uses < 2**dimension)
    found = []
    for size in np.unique(sizes)[:0:-1]:
        of_size = np.flatnonzero(sizes == size)
        boxes = _Boxes(lattice[lowest[of_size]], lattice[highest[of_size]])
        rows, holders = boxes.with_points_that_are_no_corners(lattice[candidates])
        nodes, its_cells = candidates[rows], cells[of_size[holders]]
        its_corners = corners[its_cells]
        weights = _weights(points[nodes], points[its_corners])
        found.append(HangingNodes(nodes, its_cells, its_corners, weights))
    return found


class _Boxes:
    """Cells of one level. Along an axis, two of them span the same faces or do not overlap."""

    def __init__(self, lows: IntArray, highs: IntArray) -> None:
        self._lows = lows
        self._highs = highs
        self._starts = [np.unique(along_axis) for along_axis in lows.T]
        self._index = IdIndex(self._keys(lows))

    def with_points_that_are_no_corners(self, points: IntArray) -> tuple[IntArray, IntArray]:
        """Each pair of a point and a box that has it on an edge or face."""
        pairs = []
        for offset in product((-1, 0), repeat=points.shape[1]):
            boxes = self._index.locate(self._keys(points + offset))
            rows = np.flatnonzero(boxes >= 0)
            near, low, high = points[rows], self._lows[boxes[rows]], self._highs[boxes[rows]]
            touches = ((low <= near) & (near <= high)).all(axis=1)
            is_corner = ((low == near) | (near == high)).all(axis=1)
            rows = rows[touches & ~is_corner]
            pairs.append(rows * len(self._lows) + boxes[rows])
        return np.divmod(np.unique(np.concatenate(pairs)), len(self._lows))

    def _keys(self, places: IntArray) -> IntArray:
        """Equal for places at or after the start of one box, and before that of the next."""
        keys = np.zeros(len(places), np.int64)
        for starts, along_axis in zip(self._starts, places.T):
            keys = keys * (len(starts) + 1) + np.searchsorted(starts, along_axis, "right")
        return keys


def _weights(points: FloatArray, corners: FloatArray) -> FloatArray:
    """Multilinear, as VTK interpolates within such a cell."""
    low, high = corners[:, :1], corners[:, -2:-1]
    fractions = (points[:, None] - low) / (high - low)
    weights: FloatArray = np.where(corners == high, fractions, 1 - fractions).prod(axis=2)
    return weights
