"""Average the values of a mesh of true shapes at its nodes."""

from __future__ import annotations

import numpy as np

from ...base.arrays import BoolArray, FloatArray, IntArray, concatenate_integers
from ...base.shapes import QUAD, TRIANGLE
from ...mesh.averages import NodeSums
from ...mesh.mesh import iterate_block_rows
from ..grid.gas_averages import GasWeighting
from .shaped_mesh import ShapedMesh

_ENOUGH_GAS = 0.25  # the gas around a node, in whole cells, that gives a mean with little noise


class ShapedWeighting(GasWeighting):
    """Counts a row once at each of its nodes, weighted by the gas fraction of its box.

    A split cell that is drawn as a box has the gas of both sides of a wall at each of its nodes, so
    it counts only at the nodes where no other cell does.

    A cut 3D cell is a box that reaches into the body, where a node may have nothing but slivers
    around it. These hold so few particles that their values are mostly noise. Such a node takes the
    gas that it lacks from the next layer of cells, so a piece needs two layers as its margin.
    """

    def __init__(self, shaped: ShapedMesh, of_boxes: GasWeighting | None) -> None:
        """Take the weights from `shaped`, and from `of_boxes` where a fraction is unknown.

        `of_boxes` weights the rows of the grid. It may be None if all fractions are known.
        """
        # This class computes its own weights, and a mesh of true shapes has no hanging nodes.
        super().__init__(np.zeros(0), np.zeros(0, np.int64), hanging=())
        self._weights = shaped.gas_shares
        if of_boxes:
            box_weights = of_boxes.compute_weights(np.ones(of_boxes.row_count, bool))
            is_unknown = np.isnan(self._weights)
            self._weights = np.where(is_unknown, box_weights.take(shaped.rows), self._weights)
        # Stacked cells are the mesh cells of split cells that are drawn as boxes. Their weights
        # are set aside for the nodes at which no other cell counts.
        self._stacked_cells = shaped.stacked_cells
        self._stacked_weights = self._weights[self._stacked_cells]
        if len(self._stacked_cells):
            self._weights = self._weights.copy()
            self._weights[self._stacked_cells] = 0
        self.corners = shaped.corners_counted_once
        # These three have an entry for each corner of a sliver: its mesh cell, its node, and a
        # label that is equal for the parts of one row.
        self._sliver_cells, self._sliver_nodes = self._list_corners_of_slivers()
        _, self._sliver_rows = np.unique(shaped.rows[self._sliver_cells], return_inverse=True)

    def compute_weights(self, counts: BoolArray) -> FloatArray:
        return self._weights if counts.all() else self._weights * counts

    def compute_averages(
        self,
        values: FloatArray,
        counts: BoolArray,
        weights: FloatArray,
        totals: FloatArray,
        sums: NodeSums,
    ) -> FloatArray:
        """Return the weighted average at each node, corrected for slivers and split cells.

        `values` and `weights` have an entry for each mesh cell, and `counts` marks the cells that
        take part. `totals` has the sum of the weights around each node.
        """
        averages = super().compute_averages(values, counts, weights, totals, sums)
        if len(self._sliver_cells):
            self._widen_averages_of_slivers(averages, counts, totals)
        if len(self._stacked_cells) and not totals.all():
            stacked_weights = np.zeros(len(values))
            stacked_weights[self._stacked_cells] = self._stacked_weights
            stacked_weights *= counts
            stacked_totals = sums.sum_around_nodes(stacked_weights)
            nodes = np.flatnonzero((totals == 0) & (stacked_totals > 0))
            stacked_sums = sums.sum_around_nodes(values, stacked_weights)
            averages[nodes] = stacked_sums[nodes] / stacked_totals[nodes]
        return averages

    def _list_corners_of_slivers(self) -> tuple[IntArray, IntArray]:
        """Return the cell and the node of each corner of the 3D cells that have little gas."""
        is_sliver = (self._weights > 0) & (self._weights < _ENOUGH_GAS)
        cells, nodes = [], []
        for block, rows in iterate_block_rows(self.corners):
            if block.type not in (TRIANGLE.name, QUAD.name):
                slivers = np.flatnonzero(is_sliver[rows])
                # A corner is -1 where an earlier part of the same row has that node already.
                indices, positions = np.nonzero(block.data[slivers] >= 0)
                cells.append(rows.start + slivers[indices])
                nodes.append(block.data[slivers[indices], positions])
        return concatenate_integers(cells), concatenate_integers(nodes)

    def _widen_averages_of_slivers(
        self, averages: FloatArray, counts: BoolArray, totals: FloatArray
    ) -> None:
        """Blend the average at each node that has too little gas with a mean over a wider area.

        `averages` has a value for each node, and is changed in place. `totals` has the amount of
        gas around each node, and `counts` marks the mesh cells that take part. The wider mean is
        over all corners of the slivers at the node, weighted by the gas at those corners.
        """
        is_counted = counts[self._sliver_cells]
        rows, corners = self._sliver_rows[is_counted], self._sliver_nodes[is_counted]
        nodes, node_of_corner = np.unique(corners, return_inverse=True)

        def sum_widely(of_corners: FloatArray) -> FloatArray:
            """Return for each of `nodes` the sum over all corners of the slivers that touch it."""
            of_rows = np.bincount(rows, of_corners)
            return np.bincount(node_of_corner, of_rows[rows], len(nodes)).astype(np.float64)

        wide = sum_widely(averages[corners] * totals[corners]) / sum_widely(totals[corners])
        own_shares = totals[nodes] / _ENOUGH_GAS
        blended = own_shares * averages[nodes] + (1 - own_shares) * wide
        averages[nodes] = np.where(own_shares < 1, blended, averages[nodes])
