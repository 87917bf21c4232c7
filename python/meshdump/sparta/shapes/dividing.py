"""Define the data structures with which both 2D and 3D cells are divided.

The *lattice* is the tensor product of all distinct face coordinates of a grid. A *doubled* index
along an axis is 2n on face n, and 2n + 1 anywhere between that face and the next.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...base.arrays import BoolArray, FloatArray, IntArray, concatenate_ranges, pad_to_3d
from ..grid.boxes import Boxes, compute_lattice_places, compute_points

OPPOSITE_CORNERS = [0, 2]  # the lower left and upper right corner among the four of a quad
BOX_SIDE_COUNT = 4  # of a 2D box


@dataclass(frozen=True, eq=False)
class BoxGrid:
    """The rows of a grid dump, each as an axis-aligned box.

    A cell that the wall splits has one row for each of its sub cells. These rows are consecutive
    and have the same box. A *cell* is identified by the index of its first row.
    """

    boxes: Boxes  # where each row lies along each axis of the lattice
    node_ids: IntArray  # each node's number in the lattice, from 1 and rising
    corners: IntArray  # the indices into `node_ids` of each row's corners
    sub_cells: IntArray  # 0 for an unsplit cell, and 1 to N for the rows of a split one
    volumes: FloatArray | None  # the dump's column vol, or None if the dump lacks it
    volume_error: float  # by how much a fixed number of decimals may have rounded the volumes
    box: FloatArray  # the simulation box, as xlo xhi ylo yhi zlo zhi
    printed_box: FloatArray  # the simulation box as the dump prints it
    box_error: float  # how far a cell may lie from its true place
    is_axisymmetric: bool

    @cached_property
    def cells(self) -> IntArray:
        """The first row of each cell."""
        return np.flatnonzero(self.sub_cells <= 1)

    def find_cells_of_rows(self, rows: IntArray) -> IntArray:
        """Return the first row of the cell to which each row belongs."""
        return rows - np.maximum(self.sub_cells[rows] - 1, 0)

    def find_rows_of_cell(self, cell: int) -> range:
        """Return the rows of the cell whose first row is `cell`: one for each of its sub cells."""
        stop = cell + 1
        while stop < len(self.sub_cells) and self.sub_cells[stop] > 1:
            stop += 1
        return range(cell, stop)

    def mark_rows_of_cells(self, cells: IntArray) -> BoolArray:
        """Return a mask over all rows that is true for the rows of these cells."""
        is_marked = np.zeros(len(self.sub_cells), bool)
        is_marked[cells] = True
        later_rows = np.flatnonzero(self.sub_cells > 1)
        is_marked[later_rows] = is_marked[self.find_cells_of_rows(later_rows)]
        return is_marked

    def get_lower_indices(self, rows: IntArray) -> IntArray:
        """Return the lattice indices of the rows' lower corners, with shape (rows, axes)."""
        return np.column_stack([axis.lower[rows] for axis in self.boxes]).astype(np.int64)

    def get_upper_indices(self, rows: IntArray) -> IntArray:
        """Return the lattice indices of the rows' upper corners, with shape (rows, axes)."""
        return np.column_stack([axis.upper[rows] for axis in self.boxes]).astype(np.int64)


class CellParts(NamedTuple):
    """Mesh cells of one shape, with the row of the dump that each is a part of."""

    corners: IntArray  # node indices, with shape (parts, corners)
    rows: IntArray  # the row index of each part


class NodePool:
    """The nodes of a grid, followed by those that are added while its cells are divided.

    An added node needs an id that is the same on all ranks. That id is later derived either from
    the node's doubled lattice index or from its *wall number*. For a wall with P points, the wall
    number is i for point i, P + 2s for the centre of the region whose first segment is s, and P +
    2s + 1 for the copy of a point that belongs to the side of segment s.
    """

    def __init__(self, grid: BoxGrid) -> None:
        self._grid = grid
        # Each list gains one array for each batch of added nodes.
        self.added_points = [np.zeros((0, 3))]
        self.doubled_indices = [np.zeros((0, len(grid.boxes)), np.int64)]
        self.wall_numbers = [np.zeros(0, np.int64)]  # -1 for a node that is added in the lattice

    def __len__(self) -> int:
        return len(self._grid.node_ids) + sum(map(len, self.added_points))

    def add_in_lattice(self, points: FloatArray, doubled: IntArray) -> IntArray:
        """Add nodes that are identified by doubled lattice indices, and return their indices."""
        return self._add(points, doubled, np.full(len(points), -1))

    def add_from_wall(self, points: FloatArray, numbers: IntArray) -> IntArray:
        """Add 2D nodes that are identified by wall numbers, and return their indices."""
        return self._add(points, np.zeros((len(points), 2), np.int64), numbers)

    def get_points(self, nodes: IntArray) -> FloatArray:
        """Return the x, y and z of each node, along a new last axis."""
        boxes, grid_ids = self._grid.boxes, self._grid.node_ids
        # Added nodes are out of range here, so "clip" gives them a placeholder for now.
        places = compute_lattice_places(grid_ids.take(nodes.ravel(), mode="clip"), boxes)
        points = compute_points(places, boxes).reshape(*nodes.shape, 3)
        is_added = nodes >= len(grid_ids)
        if is_added.any():
            points[is_added] = np.concatenate(self.added_points)[nodes[is_added] - len(grid_ids)]
        return points

    def _add(
        self, points: FloatArray, doubled_indices: IntArray, wall_numbers: IntArray
    ) -> IntArray:
        first = len(self)
        self.added_points.append(pad_to_3d(points))
        self.doubled_indices.append(doubled_indices)
        self.wall_numbers.append(wall_numbers)
        return first + np.arange(len(points))


class Rings(NamedTuple):
    """The nodes around several polygons in one flat array, and how many each polygon has."""

    nodes: IntArray
    counts: IntArray

    def find_owners(self) -> IntArray:
        """Return the index of the polygon to which each entry of `nodes` belongs."""
        return np.repeat(np.arange(len(self.counts)), self.counts)

    def select(self, is_chosen: BoolArray) -> Rings:
        return Rings(self.nodes[np.repeat(is_chosen, self.counts)], self.counts[is_chosen])

    def list_edges(self) -> IntArray:
        """Return each node and the next one around its polygon, with shape (nodes, 2)."""
        following = np.arange(len(self.nodes)) + 1
        last_positions = np.cumsum(self.counts) - 1
        following[last_positions] -= self.counts  # back to the first node of the same polygon
        return np.column_stack([self.nodes, self.nodes[following]])

    def make_fans(self, centres: IntArray) -> IntArray:
        """Return one triangle for each edge, which joins it to the centre node of its polygon."""
        return np.column_stack([self.list_edges(), np.repeat(centres, self.counts)])


def build_rings(rectangles: IntArray, extra_nodes: IntArray, nodes: NodePool) -> Rings:
    """Return the nodes around each axis-aligned rectangle, in the order of its corners.

    `rectangles` has four nodes a row. A ring also gets every node of `extra_nodes` or of another
    rectangle that lies on one of its edges. To find them, the nodes are sorted once for each axis,
    with that axis as the least significant key. The nodes of an edge along that axis are then
    consecutive.
    """
    involved = np.union1d(rectangles, extra_nodes)
    points = nodes.get_points(involved)
    # np.lexsort takes its least significant key first, so each axis is rolled to the front.
    orders = np.array([np.lexsort(np.roll(points, -axis, axis=1).T) for axis in range(3)])
    positions = np.argsort(orders, axis=1)  # of each node in each of the three orders

    corners = np.searchsorted(involved, rectangles)
    starts, ends = corners.ravel(), np.roll(corners, -1, axis=1).ravel()
    edge_axes = np.argmax(points[starts] != points[ends], axis=1)
    start_positions = positions[edge_axes, starts]
    distances = positions[edge_axes, ends] - start_positions

    # Each edge gives its nodes from its start up to, but not including, its end.
    counts = np.abs(distances)
    offsets = np.repeat(np.sign(distances), counts) * concatenate_ranges(counts)
    ring_nodes = orders[np.repeat(edge_axes, counts), np.repeat(start_positions, counts) + offsets]
    return Rings(involved[ring_nodes], counts.reshape(-1, BOX_SIDE_COUNT).sum(axis=1))


def copy_parts_to_rows(parts: CellParts, rows: IntArray, grid: BoxGrid) -> CellParts:
    """Give each of `rows` a copy of all parts of its cell.

    `parts.rows` must be first rows of cells. An unsplit cell thus keeps its parts. If `rows` has
    two sub cells of one split cell, each gets all parts, and so is drawn as the cell's whole box.
    """
    order = np.argsort(parts.rows, kind="stable")
    cells, sorted_cells = grid.find_cells_of_rows(rows), parts.rows[order]
    first = np.searchsorted(sorted_cells, cells)
    counts = np.searchsorted(sorted_cells, cells, "right") - first
    chosen = order[np.repeat(first, counts) + concatenate_ranges(counts)]
    return CellParts(parts.corners[chosen], np.repeat(rows, counts))


def concatenate_parts(parts: list[CellParts]) -> CellParts:
    corners = np.concatenate([block.corners for block in parts])
    return CellParts(corners, np.concatenate([block.rows for block in parts]))


class Division(NamedTuple):
    """The shapes into which the rows of a grid are turned."""

    whole_rows: IntArray  # the rows that are drawn as one quad or hexahedron
    box_corners: IntArray  # the nodes that each row of the grid has if it is drawn so
    parts: dict[str, CellParts]  # the parts of the other rows, by the name of their shape
    gas_shares: FloatArray  # the gas fraction of each row's box, or NaN if it is unknown
    doubted_rows: IntArray  # the rows that stay boxes because the wall does not explain them
    ambiguous_rows: IntArray  # those of the doubted rows whose side of the wall is unknown
    stacked_rows: IntArray  # the sub cells that are drawn as the whole box of their cell
