"""Average the values of cells onto their nodes."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..base.arrays import BoolArray, FloatArray, IntArray, joined
from ..base.cache import EqualArrays, Slot
from ..base.threads import map_in_order, threads_for
from .mesh import CellBlock, cell_count, with_rows

_NODES_AT_ONCE = 1 << 14


class NodeSums:
    """Adds up the values of the cells around each node.

    Looking values up is several times faster than scattering them. So for each corner, a table
    gives one cell that has a node there. Further cells with that node and corner are scattered.
    """

    def __init__(self, blocks: Sequence[CellBlock], node_count: int) -> None:
        self._node_count = node_count
        self._tables: list[IntArray] = []
        nodes_left, cells_left = [], []
        no_cell = cell_count(blocks)
        for block, rows in with_rows(blocks):
            cells = np.arange(rows.start, rows.stop)
            for nodes in block.data.T:
                table = np.full(node_count + 1, no_cell)  # the last is for the node -1
                table[nodes] = cells
                self._tables.append(table[:-1])
                is_left = (table.take(nodes) != cells) & (nodes >= 0)
                nodes_left.append(nodes[is_left])
                cells_left.append(cells[is_left])
        self._nodes_left = joined(nodes_left)
        self._cells_left = joined(cells_left)

    def of(self, values: FloatArray, weights: FloatArray | float = 1.0) -> FloatArray:
        # Not np.zeros, for which older numpy asks for no huge pages.
        weighted, sums = np.empty(len(values) + 1), np.empty(self._node_count)
        np.multiply(values, weights, out=weighted[:-1])
        weighted[-1] = 0  # for a node with no such cell
        for start in range(0, self._node_count, _NODES_AT_ONCE):
            nodes = slice(start, start + _NODES_AT_ONCE)
            sums[nodes] = 0
            for table in self._tables:
                sums[nodes] += weighted.take(table[nodes])
        if len(self._nodes_left):
            sums += np.bincount(self._nodes_left, weighted[self._cells_left], self._node_count)
        return sums


class Weighting:
    """How much each cell counts. A dialect whose cells do not all count alike has a subclass."""

    corners: Sequence[CellBlock] = ()  # in place of the mesh's, with -1 where a cell does not count

    def weights(self, counts: BoolArray) -> FloatArray:
        return counts.astype(np.float64)

    def averages(
        self,
        values: FloatArray,
        counts: BoolArray,
        weights: FloatArray,
        totals: FloatArray,
        sums: NodeSums,
    ) -> FloatArray:
        """`totals` has the sum of the weights around each node."""
        averages = sums.of(values, weights)
        averages /= totals
        return averages


class Averager:
    """Holds what depends on the cells alone."""

    def __init__(self, blocks: Sequence[CellBlock], node_count: int) -> None:
        self._sums = NodeSums(blocks, node_count)
        self._totals: Slot[FloatArray] = Slot()

    def averages(
        self, columns: Sequence[FloatArray], chosen: BoolArray | None, weighting: Weighting
    ) -> list[FloatArray]:
        """Only `chosen` cells count. A node gets NaN if no cell around it has a number."""
        sums = self._sums
        counts = np.ones(len(columns[0]), bool) if chosen is None else chosen
        weights = weighting.weights(counts)
        totals = self._totals.get(EqualArrays(weights), lambda: sums.of(weights))

        def average(values: FloatArray) -> FloatArray:
            with np.errstate(all="ignore"):
                if np.isfinite(values).all():
                    return weighting.averages(values, counts, weights, totals, sums)
                is_known = counts & ~np.isnan(values)
                known, its_weights = np.where(is_known, values, 0), weighting.weights(is_known)
                return weighting.averages(known, is_known, its_weights, sums.of(its_weights), sums)

        return list(map_in_order(average, columns, threads_for(8 * len(weights) * len(columns))))
