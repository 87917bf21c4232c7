"""Average the values of cells onto their nodes."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..base.arrays import BoolArray, FloatArray, IntArray, identical, joined
from ..base.threads import map_in_order, threads_for
from .hanging_nodes import HangingNodes, hanging_nodes
from .mesh import CellBlock, cell_count, with_rows

_NODES_AT_ONCE = 1 << 14


class GridWeights(NamedTuple):
    """What a grid of boxes says of its cells, beyond what any mesh does."""

    amounts: FloatArray  # of gas: 0 for none, and else in proportion among the sub cells of a cell
    sub_cells: IntArray  # 0 for a whole cell, and else 1 to N in a row


class _Sums:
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
                table = np.full(node_count, no_cell)
                table[nodes] = cells
                self._tables.append(table)
                is_left = table.take(nodes) != cells
                nodes_left.append(nodes[is_left])
                cells_left.append(cells[is_left])
        self._nodes_left = joined(nodes_left)
        self._cells_left = joined(cells_left)

    def of(self, values: FloatArray, weights: FloatArray | float = 1.0) -> FloatArray:
        weighted = np.zeros(len(values) + 1)  # the last is for a node with no such cell
        np.multiply(values, weights, out=weighted[:-1])
        sums = np.zeros(self._node_count)
        for start in range(0, self._node_count, _NODES_AT_ONCE):
            nodes = slice(start, start + _NODES_AT_ONCE)
            for table in self._tables:
                sums[nodes] += weighted.take(table[nodes])
        if len(self._nodes_left):
            sums += np.bincount(self._nodes_left, weighted[self._cells_left], self._node_count)
        return sums


class Averager:
    """Holds what depends on the mesh alone."""

    def __init__(
        self, points: FloatArray, blocks: Sequence[CellBlock], sub_cells: IntArray | None
    ) -> None:
        """`sub_cells` are given for a grid of boxes."""
        self._sums = _Sums(blocks, len(points))
        self._hanging: list[HangingNodes] = []
        if sub_cells is not None and blocks:
            self._hanging = hanging_nodes(points, blocks[0].data, np.flatnonzero(sub_cells <= 1))
        self._latest_weights: tuple[FloatArray, FloatArray] | None = None  # with their sums

    def averages(
        self, columns: Sequence[FloatArray], chosen: BoolArray | None, grid: GridWeights | None
    ) -> list[FloatArray]:
        """Only `chosen` cells count. A node gets NaN if no cell around it has a number."""
        if not columns:
            return []
        counts = np.ones(len(columns[0]), bool) if chosen is None else chosen
        weights = _weights(counts, grid)
        if not self._latest_weights or not identical(self._latest_weights[0], weights):
            self._latest_weights = weights, self._sums.of(weights)
        totals = self._latest_weights[1]

        def average(values: FloatArray) -> FloatArray:
            with np.errstate(all="ignore"):
                if np.isfinite(values).all():
                    return self._average(values, counts, weights, totals, grid)
                is_known = counts & ~np.isnan(values)
                its_weights = _weights(is_known, grid)
                known = np.where(is_known, values, 0)
                return self._average(known, is_known, its_weights, self._sums.of(its_weights), grid)

        return list(map_in_order(average, columns, threads_for(8 * len(weights) * len(columns))))

    def _average(
        self,
        values: FloatArray,
        counts: BoolArray,
        weights: FloatArray,
        totals: FloatArray,
        grid: GridWeights | None,
    ) -> FloatArray:
        averages = self._sums.of(values, weights)
        averages /= totals
        if grid is None:
            return averages
        # Within a body a node gets 0, as its cells have. Contour would make NaN points of a NaN.
        if not totals.all():
            is_within_body = totals == 0
            if not counts.all():
                is_within_body &= self._sums.of(counts.astype(np.float64)) > 0
            averages[is_within_body] = 0
        has_gas = _of_whole_cell(weights, grid.sub_cells) > 0 if self._hanging else counts
        for nodes, cells, corners, shares in self._hanging:
            on_cell = np.where(shares > 0, averages[corners] * shares, 0).sum(axis=1)
            averages[nodes[has_gas[cells]]] = on_cell[has_gas[cells]]
        return averages


def _weights(counts: BoolArray, grid: GridWeights | None) -> FloatArray:
    """Each cell counts once, so the sub cells of one share a weight of 1."""
    if grid is None:
        return counts.astype(np.float64)
    weights = (counts & (grid.amounts > 0)).astype(np.float64)
    rows = np.flatnonzero(grid.sub_cells)
    amounts = np.where(weights[rows] > 0, grid.amounts[rows], 0)
    totals = _of_whole_cell(amounts, grid.sub_cells[rows])
    weights[rows] = np.divide(amounts, totals, out=np.zeros(len(rows)), where=totals > 0)
    return weights


def _of_whole_cell(amounts: FloatArray, sub_cells: IntArray) -> FloatArray:
    """For each row, the sum over the sub cells of its cell."""
    rows = np.flatnonzero(sub_cells)
    if not len(rows):
        return amounts
    cells = np.cumsum(sub_cells[rows] == 1)
    sums = amounts.copy()
    sums[rows] = np.bincount(cells, amounts[rows])[cells]
    return sums
