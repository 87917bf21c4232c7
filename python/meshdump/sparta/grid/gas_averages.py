"""Average a grid's values so that only gas counts, and no crack opens between levels."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...base.arrays import BoolArray, FloatArray, IntArray, as_integers
from ...mesh.averages import NodeSums, Weighting
from ...mesh.mesh import Mesh
from .boxes import Boxes, taken
from .cell_finder import hanging_pairs, sizes_of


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


def hanging_nodes(mesh: Mesh, boxes: Boxes) -> list[HangingNodes]:
    """Those that lie on an edge or face of a coarser cell. The coarsest cells come first."""
    if not mesh.cells:
        return []
    corners, points = mesh.cells[0].data, mesh.points[:, : len(boxes)]
    whole_cells = np.flatnonzero(mesh.cell_data["sub_cell"] <= 1)
    all_nodes, all_cells = hanging_pairs(
        boxes, whole_cells, corners, as_integers(mesh.point_data["node_id"])
    )
    sizes, found = sizes_of(taken(boxes, all_cells)), []
    for size in np.unique(sizes)[::-1]:
        nodes, cells = all_nodes[sizes == size], all_cells[sizes == size]
        weights = _weights(points[nodes], points[corners[cells]])
        found.append(HangingNodes(nodes, cells, corners[cells], weights))
    return found


def _weights(points: FloatArray, corners: FloatArray) -> FloatArray:
    """Multilinear, as VTK interpolates within such a cell."""
    low, high = corners[:, :1], corners[:, -2:-1]
    fractions = (points[:, None] - low) / (high - low)
    weights: FloatArray = np.where(corners == high, fractions, 1 - fractions).prod(axis=2)
    return weights
