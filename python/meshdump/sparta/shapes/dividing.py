"""What flat and solid grids share: their boxes, the nodes that are added, and rings of nodes."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...base.arrays import BoolArray, FloatArray, IntArray, counting_within, in_three_dimensions
from ..grid.boxes import Boxes


@dataclass(frozen=True, eq=False)
class BoxGrid:
    """The rows of a grid as boxes. A *cell* is named by its first row; the others are sub cells."""

    boxes: Boxes
    points: FloatArray
    node_ids: IntArray
    corners: IntArray
    sub_cells: IntArray
    volumes: FloatArray | None  # the dump's column vol
    box: FloatArray
    printed_box: FloatArray
    box_error: float  # how far a cell may lie from its true place
    is_axisymmetric: bool

    @cached_property
    def cells(self) -> IntArray:
        return np.flatnonzero(self.sub_cells <= 1)

    def cells_of(self, rows: IntArray) -> IntArray:
        return rows - np.maximum(self.sub_cells[rows] - 1, 0)

    def rows_of(self, cell: int) -> range:
        stop = cell + 1
        while stop < len(self.sub_cells) and self.sub_cells[stop] > 1:
            stop += 1
        return range(cell, stop)

    def in_cells(self, cells: IntArray) -> BoolArray:
        """Whether each row is of one of these cells."""
        found = np.zeros(len(self.sub_cells), bool)
        found[cells] = True
        later_rows = np.flatnonzero(self.sub_cells > 1)
        found[later_rows] = found[self.cells_of(later_rows)]
        return found

    def lower_places(self, rows: IntArray) -> IntArray:
        return np.column_stack([axis.lower[rows] for axis in self.boxes]).astype(np.int64)

    def upper_places(self, rows: IntArray) -> IntArray:
        return np.column_stack([axis.upper[rows] for axis in self.boxes]).astype(np.int64)


class Cells(NamedTuple):
    """Of one shape, and the row of the dump that each is a part of."""

    corners: IntArray
    rows: IntArray


class Nodes:
    """Those of the grid, and then the added ones.

    An added node has a number that is the same on all ranks: one that the wall gives it, or else
    its doubled place in the lattice.
    """

    def __init__(self, grid: BoxGrid) -> None:
        self.points = [grid.points]
        self.places = [np.zeros((0, len(grid.boxes)), np.int64)]
        self.wall_numbers = [np.zeros(0, np.int64)]  # -1 for one that has a place

    def add_in_lattice(self, points: FloatArray, doubled: IntArray) -> IntArray:
        return self._add(points, doubled, np.full(len(points), -1))

    def add_of_wall(self, points: FloatArray, numbers: IntArray) -> IntArray:
        return self._add(points, np.zeros((len(points), 2), np.int64), numbers)

    def at(self, nodes: IntArray) -> FloatArray:
        """Without joining all points, most of which lie far from any divided cell."""
        of_grid, *added = self.points
        found = of_grid.take(nodes, axis=0, mode="clip")
        is_added = nodes >= len(of_grid)
        if is_added.any():
            found[is_added] = np.concatenate(added)[nodes[is_added] - len(of_grid)]
        return found

    def _add(self, points: FloatArray, places: IntArray, wall_numbers: IntArray) -> IntArray:
        first = sum(map(len, self.points))
        self.points.append(in_three_dimensions(points))
        self.places.append(places)
        self.wall_numbers.append(wall_numbers)
        return first + np.arange(len(points))


class Rings(NamedTuple):
    """The nodes around some polygons, one after the other, and how many each has."""

    nodes: IntArray
    counts: IntArray

    def owners(self) -> IntArray:
        return np.repeat(np.arange(len(self.counts)), self.counts)

    def chosen(self, is_chosen: BoolArray) -> Rings:
        return Rings(self.nodes[np.repeat(is_chosen, self.counts)], self.counts[is_chosen])

    def edges(self) -> IntArray:
        """From each node to the next."""
        following = np.arange(len(self.nodes)) + 1
        following[np.cumsum(self.counts) - 1] -= self.counts
        return np.column_stack([self.nodes, self.nodes[following]])

    def fans(self, centres: IntArray) -> IntArray:
        """A triangle for each edge."""
        return np.column_stack([self.edges(), np.repeat(centres, self.counts)])


def rings_around(rectangles: IntArray, others: IntArray, nodes: Nodes) -> Rings:
    """The four corners of each rectangle, with all of the other nodes that lie on its edges.

    Sorted with one axis last, the nodes of an edge along that axis follow each other.
    """
    involved = np.union1d(rectangles, others)
    points = nodes.at(involved)
    orders = np.array([np.lexsort(np.roll(points, -axis, axis=1).T) for axis in range(3)])
    ranks = np.argsort(orders, axis=1)
    corners = np.searchsorted(involved, rectangles)
    starts, ends = corners.ravel(), np.roll(corners, -1, axis=1).ravel()
    axes = np.argmax(points[starts] != points[ends], axis=1)
    first, steps = ranks[axes, starts], ranks[axes, ends] - ranks[axes, starts]
    counts = np.abs(steps)
    along = np.repeat(first, counts) + np.repeat(np.sign(steps), counts) * counting_within(counts)
    return Rings(
        involved[orders[np.repeat(axes, counts), along]], counts.reshape(-1, 4).sum(axis=1)
    )


def for_rows(parts: Cells, rows: IntArray, grid: BoxGrid) -> Cells:
    """Takes the parts of whole cells. Each of the rows gets all parts of its cell."""
    order = np.argsort(parts.rows, kind="stable")
    cells, sorted_cells = grid.cells_of(rows), parts.rows[order]
    first = np.searchsorted(sorted_cells, cells)
    counts = np.searchsorted(sorted_cells, cells, "right") - first
    chosen = order[np.repeat(first, counts) + counting_within(counts)]
    return Cells(parts.corners[chosen], np.repeat(rows, counts))


def joined_cells(parts: list[Cells]) -> Cells:
    return Cells(*map(np.concatenate, zip(*parts)))


class Division(NamedTuple):
    """What the rows of a grid become."""

    whole_rows: IntArray  # that are drawn as one box
    whole_corners: IntArray
    parts: dict[str, Cells]  # of the other rows, by shape
    gas_shares: FloatArray  # of each row's box; NaN if it is drawn as a box that may have a wall
    doubted_rows: IntArray  # that stay boxes, since the wall does not explain them
