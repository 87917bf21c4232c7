"""Average a grid's values so that only gas counts, and no crack opens between levels.

A hanging node lies on an edge or face of a coarser cell. Faces are numbered along each axis, so a
node is a point of a lattice and a cell a box in it. Only a node that is a corner of fewer cells
than fit around it can hang. Each lattice cell around it is looked up among the cells of each size.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from ....base.arrays import BoolArray, FloatArray, IntArray
from ....mesh.averages import NodeSums, Weighting
from ....mesh.ids import IdIndex


class GasWeighting(Weighting):
    """A cell with no gas does not count, and the sub cells of a cell share a weight of 1."""

    def __init__(
        self, amounts: FloatArray, sub_cells: IntArray, hanging: Sequence[HangingNodes]
    ) -> None:
        """The amounts of gas need be in proportion only among the sub cells of one cell."""
        self._amounts = amounts
        self._sub_cells = sub_cells
        self._hanging = hanging

    def weights(self, counts: BoolArray) -> FloatArray:
        weights = (counts & (self._amounts > 0)).astype(np.float64)
        rows = np.flatnonzero(self._sub_cells)
        amounts = np.where(weights[rows] > 0, self._amounts[rows], 0)
        totals = _of_whole_cell(amounts, self._sub_cells[rows])
        weights[rows] = np.divide(amounts, totals, out=np.zeros(len(rows)), where=totals > 0)
        return weights

    def averages(
        self,
        values: FloatArray,
        counts: BoolArray,
        weights: FloatArray,
        totals: FloatArray,
        sums: NodeSums,
    ) -> FloatArray:
        averages = super().averages(values, counts, weights, totals, sums)
        # Within a body a node gets 0, as its cells have. Contour would make NaN points of a NaN.
        if not totals.all():
            is_within_body = totals == 0
            if not counts.all():
                is_within_body &= sums.of(counts.astype(np.float64)) > 0
            averages[is_within_body] = 0
        has_gas = _of_whole_cell(weights, self._sub_cells) > 0 if self._hanging else counts
        for nodes, cells, corners, shares in self._hanging:
            on_cell = np.where(shares > 0, averages[corners] * shares, 0).sum(axis=1)
            averages[nodes[has_gas[cells]]] = on_cell[has_gas[cells]]
        return averages


def _of_whole_cell(amounts: FloatArray, sub_cells: IntArray) -> FloatArray:
    """For each row, the sum over the sub cells of its cell."""
    rows = np.flatnonzero(sub_cells)
    if not len(rows):
        return amounts
    cells = np.cumsum(sub_cells[rows] == 1)
    sums = amounts.copy()
    sums[rows] = np.bincount(cells, amounts[rows])[cells]
    return sums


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
