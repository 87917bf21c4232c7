"""Average the values of cells onto their nodes."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..base.arrays import (
    Allocate,
    BoolArray,
    FloatArray,
    IntArray,
    NumberArray,
    concatenate_integers,
)
from ..base.cache import EqualArrays, Slot
from ..base.slices import run_on_slices, split_into_slices
from .mesh import CellBlock, count_cells, iterate_block_rows

# A block gets tables only if it has a cell for every so many nodes of the mesh.
_MOST_NODES_A_CELL = 8


class NodeSums:
    """Add up the values of the cells around each node.

    Gathering values by index is several times faster than scattering them. So for each corner of
    each large block, a table gives for every node one cell that has the node at that corner.
    Further cells with the same node at the same corner are left over, as are those of small
    blocks, and only their values are scattered.

    A corner whose node is -1 adds to no sum.
    """

    def __init__(self, blocks: Sequence[CellBlock], node_count: int) -> None:
        self._node_count = node_count
        # For each corner of each large block, an array with a cell index for every node.
        self._cell_tables: list[IntArray] = []
        leftover_nodes, leftover_cells = [], []
        no_cell = count_cells(blocks)  # one past the last cell, for a node with no cell there
        for block, rows in iterate_block_rows(blocks):
            tables: list[IntArray] = []
            if len(block.data) * _MOST_NODES_A_CELL >= node_count:
                tables = _make_cell_tables(block.data, rows.start, node_count, no_cell)
            self._cell_tables += tables
            for corner, nodes in enumerate(block.data.T):
                is_leftover = np.ones(no_cell + 1, bool)
                if tables:
                    is_leftover[tables[corner]] = False
                cells = np.flatnonzero(is_leftover[rows])
                cells = cells[nodes[cells] >= 0]
                leftover_nodes.append(nodes[cells])
                leftover_cells.append(rows.start + cells)
        # These are the pairs of a node and a cell that are in no table.
        self._leftover_nodes = concatenate_integers(leftover_nodes)
        self._leftover_cells = concatenate_integers(leftover_cells)

    def sum_around_nodes(self, values: FloatArray, weights: FloatArray | float = 1.0) -> FloatArray:
        """Return for each node the sum of values * weights over the cells around it."""
        # np.zeros would be slower, because older numpy asks for no huge pages for it.
        weighted, sums = np.empty(len(values) + 1), np.empty(self._node_count)
        np.multiply(values, weights, out=weighted[:-1])
        weighted[-1] = 0  # the tables point here where a node has no cell

        def gather(nodes: slice) -> None:
            sums[nodes] = 0
            with np.errstate(
                all="ignore"
            ):  # Values may be infinite. Each thread has its own state.
                for table in self._cell_tables:
                    sums[nodes] += weighted.take(table[nodes])

        run_on_slices(gather, self._node_count)
        if len(self._leftover_nodes):
            leftover_values = weighted.take(self._leftover_cells)
            del weighted  # Its memory then serves for the next array of this size.
            sums += np.bincount(self._leftover_nodes, leftover_values, self._node_count)
        return sums


def _make_cell_tables(
    corners: IntArray, first_cell: int, node_count: int, no_cell: int
) -> list[IntArray]:
    """Return for each corner of a block an array that gives a cell with each node at that corner.

    The block's cells are numbered from `first_cell`. Of several such cells the last one stays, and
    a node with none gets `no_cell`.
    """
    index_type = np.min_scalar_type(-no_cell - 1)  # the smallest signed type that holds it
    # The extra column takes the node -1.
    tables = np.full((corners.shape[1], node_count + 1), no_cell, index_type)
    cells = np.arange(first_cell, first_cell + len(corners), dtype=index_type)
    for rows in split_into_slices(len(corners)):
        for table, nodes in zip(tables, corners[rows].T.copy()):
            table[nodes] = cells[rows]
    return list(tables[:, :-1])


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

    def average_arrays(
        self,
        arrays: Sequence[NumberArray],
        chosen: BoolArray | None,
        weighting: Weighting,
        allocate: Allocate,
    ) -> list[FloatArray]:
        """Return the averages at the nodes for each array of cell values, component by component.

        Only the cells in the mask `chosen` count, or all if it is None. A cell whose value is NaN
        does not count, and a node gets NaN if no cell around it does.
        """
        sums = self._sums
        is_counted = np.ones(len(arrays[0]), bool) if chosen is None else chosen
        weights = weighting.compute_weights(is_counted)
        totals = self._weight_sums.get(EqualArrays(weights), lambda: sums.sum_around_nodes(weights))

        def average_column(column: NumberArray) -> FloatArray:
            values = column.astype(np.float64, copy=False)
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

        def average(array: NumberArray) -> FloatArray:
            if array.ndim == 1:
                return average_column(array)
            averages = allocate((len(totals), array.shape[1]))
            for of_nodes, of_cells in zip(averages.T, array.T):
                of_nodes[:] = average_column(of_cells)
            return averages

        with np.errstate(all="ignore"):  # 0 / 0 gives the NaN of a node with no counted cell.
            return list(map(average, arrays))
