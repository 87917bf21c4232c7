"""Average the values of cells onto their nodes."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..base.arrays import BoolArray, FloatArray, IntArray, concatenate_integers
from ..base.cache import EqualArrays, Slot
from ..base.threads import choose_threads_for_size, map_in_order
from .mesh import CellBlock, count_cells, iterate_block_rows

_NODES_AT_ONCE = 1 << 14


class NodeSums:
    """Add up the values of the cells around each node.

    Gathering values by index is several times faster than scattering them. So for each corner of
    each block, a table gives for every node one cell that has the node at that corner. Further
    cells with the same node at the same corner are left over, and only their values are scattered.

    A corner whose node is -1 adds to no sum.
    """

    def __init__(self, blocks: Sequence[CellBlock], node_count: int) -> None:
        self._node_count = node_count
        # For each corner of each block, an array with a cell index for every node.
        self._cell_tables: list[IntArray] = []
        leftover_nodes, leftover_cells = [], []
        no_cell = count_cells(blocks)  # one past the last cell, for a node with no cell there
        for block, rows in iterate_block_rows(blocks):
            cells = np.arange(rows.start, rows.stop)
            for nodes in block.data.T:
                table = np.full(node_count + 1, no_cell)  # the extra row takes the node -1
                table[nodes] = cells  # Of several cells with the same node, only one stays.
                self._cell_tables.append(table[:-1])
                is_leftover = (table.take(nodes) != cells) & (nodes >= 0)
                leftover_nodes.append(nodes[is_leftover])
                leftover_cells.append(cells[is_leftover])
        # The pairs of a node and a cell that found no room in the tables.
        self._leftover_nodes = concatenate_integers(leftover_nodes)
        self._leftover_cells = concatenate_integers(leftover_cells)

    def sum_around_nodes(self, values: FloatArray, weights: FloatArray | float = 1.0) -> FloatArray:
        """Return for each node the sum of values * weights over the cells around it."""
        # np.zeros would be slower, because older numpy asks for no huge pages for it.
        weighted, sums = np.empty(len(values) + 1), np.empty(self._node_count)
        np.multiply(values, weights, out=weighted[:-1])
        weighted[-1] = 0  # the tables point here where a node has no cell
        for start in range(0, self._node_count, _NODES_AT_ONCE):
            nodes = slice(start, start + _NODES_AT_ONCE)
            sums[nodes] = 0
            for table in self._cell_tables:
                sums[nodes] += weighted.take(table[nodes])
        if len(self._leftover_nodes):
            leftover_values = weighted[self._leftover_cells]
            sums += np.bincount(self._leftover_nodes, leftover_values, self._node_count)
        return sums


class Weighting:
    """The rule for how much each cell counts in the average at a node.

    In this base class all cells count alike. A dialect whose cells do not has a subclass.

    Attributes:
        corners: If not empty, the connectivity to average over in place of the mesh's. It has -1
            at each corner where a cell does not count.
    """

    corners: Sequence[CellBlock] = ()

    def compute_weights(self, counts: BoolArray) -> FloatArray:
        """Return the weight of each cell. It must be 0 where the mask `counts` is False."""
        return counts.astype(np.float64)

    def compute_averages(
        self,
        values: FloatArray,
        counts: BoolArray,
        weights: FloatArray,
        totals: FloatArray,
        sums: NodeSums,
    ) -> FloatArray:
        """Return for each node the weighted average of the values of the cells around it.

        Args:
            values: A value for each cell.
            counts: A mask of the cells that take part.
            weights: The weight of each cell, as this class computes it from that mask.
            totals: The sum of the weights around each node.
            sums: The means to add up other values of cells around each node.
        """
        averages = sums.sum_around_nodes(values, weights)
        averages /= totals
        return averages


class Averager:
    """Average cell values onto the nodes of one mesh, reusing the work that all steps share."""

    def __init__(self, blocks: Sequence[CellBlock], node_count: int) -> None:
        self._sums = NodeSums(blocks, node_count)
        # The sum of the weights around each node, kept while the weights stay the same.
        self._weight_sums: Slot[FloatArray] = Slot()

    def average_columns(
        self, columns: Sequence[FloatArray], chosen: BoolArray | None, weighting: Weighting
    ) -> list[FloatArray]:
        """Return the averages at the nodes for each column of cell values.

        Only the cells in the mask `chosen` count, or all if it is None. A cell whose value is NaN
        does not count, and a node gets NaN if no cell around it does.
        """
        sums = self._sums
        is_counted = np.ones(len(columns[0]), bool) if chosen is None else chosen
        weights = weighting.compute_weights(is_counted)
        totals = self._weight_sums.get(EqualArrays(weights), lambda: sums.sum_around_nodes(weights))

        def average(values: FloatArray) -> FloatArray:
            with np.errstate(all="ignore"):  # 0 / 0 gives the NaN of a node with no counted cell.
                if np.isfinite(values).all():
                    return weighting.compute_averages(values, is_counted, weights, totals, sums)
                # This column may have NaNs, so it needs weights of its own that leave them out.
                is_known = is_counted & ~np.isnan(values)
                known_values = np.where(is_known, values, 0)
                known_weights = weighting.compute_weights(is_known)
                known_totals = sums.sum_around_nodes(known_weights)
                return weighting.compute_averages(
                    known_values, is_known, known_weights, known_totals, sums
                )

        size_in_bytes = weights.nbytes * len(columns)
        return list(map_in_order(average, columns, choose_threads_for_size(size_in_bytes)))
