"""Average a grid's values so that only gas counts, and no crack opens between levels."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...base.arrays import BoolArray, FloatArray, IntArray, cast_to_int64
from ...mesh.averages import NodeSums, Weighting
from ...mesh.mesh import Mesh
from .boxes import Boxes, take_boxes
from .cell_finder import classify_sizes, find_hanging_pairs


class GasWeighting(Weighting):
    """Weights the cells of a grid for point averages.

    A cell with no gas does not count, and the sub cells of a split cell share a weight of 1.
    """

    def __init__(
        self, amounts: FloatArray, sub_cells: IntArray, hanging: Sequence[HangingNodes]
    ) -> None:
        """Take each row's amount of gas and its sub cell number, which is 0 in an unsplit cell.

        The amounts need to be in proportion only among the sub cells of one cell. `hanging` has the
        nodes that lie on an edge or face of a coarser cell, with the coarsest cells first.
        """
        self.row_count = len(amounts)
        self._amounts = amounts
        self._sub_cells = sub_cells
        self._hanging = hanging

    def compute_weights(self, counts: BoolArray) -> FloatArray:
        """Return 1 for a counted cell with gas, and for a sub cell its share of the gas.

        `counts` is a mask of the cells that take part in the average. All other cells get 0.
        """
        weights = (counts & (self._amounts > 0)).astype(np.float64)
        rows = np.flatnonzero(self._sub_cells)
        amounts = np.where(weights[rows] > 0, self._amounts[rows], 0)
        totals = _sum_over_sub_cells(amounts, self._sub_cells[rows])
        weights[rows] = np.divide(amounts, totals, out=np.zeros(len(rows)), where=totals > 0)
        return weights

    def compute_averages(
        self,
        values: FloatArray,
        counts: BoolArray,
        weights: FloatArray,
        totals: FloatArray,
        sums: NodeSums,
    ) -> FloatArray:
        """Return the weighted average at each node, with two corrections.

        A node with no gas around it gets 0. A hanging node gets the value interpolated from the
        corners of its coarse cell, if that cell has gas, so that the field is continuous.

        `values`, the mask `counts` of the cells that take part, and `weights` have an item for each
        cell. `totals` has the sum of the weights around each node.
        """
        averages = super().compute_averages(values, counts, weights, totals, sums)
        # Within a body a node gets 0, as its cells have. Contour would make NaN points of a NaN.
        if not totals.all():
            is_within_body = totals == 0
            if not counts.all():  # A node with no counted cell around it keeps its NaN.
                is_within_body &= sums.sum_around_nodes(counts.astype(np.float64)) > 0
            averages[is_within_body] = 0
        if not self._hanging:
            return averages
        has_gas = _sum_over_sub_cells(weights, self._sub_cells) > 0
        for nodes, cells, corners, shares in self._hanging:
            # np.where keeps out the NaN of a corner that has no share in the node.
            on_cell = np.where(shares > 0, averages[corners] * shares, 0).sum(axis=1)
            averages[nodes[has_gas[cells]]] = on_cell[has_gas[cells]]
        return averages


def _sum_over_sub_cells(amounts: FloatArray, sub_cells: IntArray) -> FloatArray:
    """Return for each row the sum of the amounts over all sub cells of its cell.

    `sub_cells` is 0 for an unsplit cell, and 1 to N for the consecutive rows of a split cell. For
    example, the amounts [5, 1, 2] with the sub cell numbers [0, 1, 2] give [5, 3, 3].
    """
    rows = np.flatnonzero(sub_cells)
    if not len(rows):
        return amounts
    cells = np.cumsum(sub_cells[rows] == 1)  # Each sub cell 1 starts a new split cell.
    sums = amounts.copy()
    sums[rows] = np.bincount(cells, amounts[rows])[cells]
    return sums


class HangingNodes(NamedTuple):
    """The nodes that hang on cells of one size.

    For each node, `cells` has the cell that it hangs on, `corners` has that cell's corner nodes,
    and `weights` has their interpolation weights at the node.
    """

    nodes: IntArray
    cells: IntArray
    corners: IntArray
    weights: FloatArray


def find_hanging_nodes(mesh: Mesh, boxes: Boxes) -> list[HangingNodes]:
    """Return the nodes that lie on an edge or face of a coarser cell, grouped by its size.

    The coarsest cells come first, since the corners of finer ones may hang on them.
    """
    if not mesh.cells:
        return []
    corners, points = mesh.cells[0].data, mesh.points[:, : len(boxes)]
    # The sub cells of a split cell share one box, so only the first is taken.
    whole_cells = np.flatnonzero(mesh.cell_data["sub_cell"] <= 1)
    all_nodes, all_cells = find_hanging_pairs(
        boxes, whole_cells, corners, cast_to_int64(mesh.point_data["node_id"])
    )
    sizes, groups = classify_sizes(take_boxes(boxes, all_cells)), []
    for size in np.unique(sizes)[::-1]:
        nodes, cells = all_nodes[sizes == size], all_cells[sizes == size]
        weights = _compute_corner_weights(points[nodes], points[corners[cells]])
        groups.append(HangingNodes(nodes, cells, corners[cells], weights))
    return groups


def _compute_corner_weights(points: FloatArray, corners: FloatArray) -> FloatArray:
    """Return the multilinear weights of a cell's corners at a point, as VTK interpolates them.

    `points` has the shape (n, axes), `corners` (n, corners, axes), and the result (n, corners).
    """
    # In VTK's order, the last corner but one is opposite the first, in a quad and a hexahedron.
    low, high = corners[:, :1], corners[:, -2:-1]
    fractions = (points[:, None] - low) / (high - low)
    weights: FloatArray = np.where(corners == high, fractions, 1 - fractions).prod(axis=2)
    return weights
