"""Find the cells at places of the lattice that all faces of a grid make.

Faces are numbered along each axis, so a node is a point of that lattice and a cell a box in it.
A *doubled* coordinate is 2n on face n, and 2n + 1 anywhere between that and the next.
"""

from __future__ import annotations

from itertools import product

import numpy as np

from ...base.arrays import BoolArray, IntArray, joined
from ...mesh.ids import IdIndex
from .boxes import Boxes, taken


class CellFinder:
    """Among some rows of a grid, which do not overlap."""

    def __init__(self, boxes: Boxes, rows: IntArray) -> None:
        self._boxes = boxes
        self._levels = [_Level(taken(boxes, each), each) for each in _by_size(boxes, rows)]

    def cells_at(self, places: IntArray) -> IntArray:
        """The row that has each box of the lattice, or -1."""
        found = np.full(len(places), -1)
        for level in self._levels:
            np.maximum(found, level.cells_at(places), out=found)
        return found

    def cells_beside(self, doubled: IntArray) -> tuple[IntArray, IntArray]:
        """Each pair of a point and a row that has it on an edge or face, but not as a corner."""
        row_count, pairs = len(self._boxes[0].lower), []
        for offset in product((0, 1), repeat=len(self._boxes)):
            rows = self.cells_at((doubled - offset) // 2)
            points = np.flatnonzero(rows >= 0)
            is_on_face = self.are_on_faces(doubled[points], rows[points])
            points = points[is_on_face.any(axis=1) & ~is_on_face.all(axis=1)]
            pairs.append(points * row_count + rows[points])
        return np.divmod(np.unique(joined(pairs)), max(row_count, 1))

    def are_on_faces(self, doubled: IntArray, rows: IntArray) -> BoolArray:
        """For each point and axis, whether it lies on the lower or the upper face of its row."""
        return np.column_stack(
            [
                (along == 2 * lower[rows].astype(int)) | (along == 2 * upper[rows].astype(int))
                for along, (_, lower, upper) in zip(doubled.T, self._boxes)
            ]
        )


def spans_several(boxes: Boxes) -> BoolArray:
    """Whether each cell is more than one box of the lattice. Only then can a node hang on it."""
    found: BoolArray = np.logical_or.reduce([axis.upper - axis.lower > 1 for axis in boxes])
    return found


def sizes_of(boxes: Boxes) -> IntArray:
    """Rising numbers. Two levels differ in measure by a factor of 2 or more, so they share none."""
    measures = sum(np.log2(edges[upper] - edges[lower]) for edges, lower, upper in boxes)
    sizes: IntArray = np.rint(2 * (measures - np.min(measures, initial=np.inf))).astype(np.int64)
    return sizes


def _by_size(boxes: Boxes, rows: IntArray) -> list[IntArray]:
    is_large = spans_several(boxes)[rows]
    large = rows[is_large]
    sizes = sizes_of(taken(boxes, large))
    groups = [rows[~is_large], *(large[sizes == size] for size in np.unique(sizes))]
    return [group for group in groups if len(group)]


class _Level:
    """Cells of one size. Along an axis, two of them span the same faces or do not overlap."""

    def __init__(self, boxes: Boxes, rows: IntArray) -> None:
        self._boxes = boxes
        self._rows = np.append(rows, -1)
        self._starts_so_far = []  # for each axis and face
        for axis in boxes:
            is_start = np.zeros(len(axis.edges), bool)
            is_start[axis.lower] = True
            self._starts_so_far.append(np.cumsum(is_start))
        self._index = IdIndex(self._keys([axis.lower for axis in boxes]))

    def cells_at(self, places: IntArray) -> IntArray:
        found = self._index.locate(self._keys(list(places.T)))
        for along, axis in zip(places.T, self._boxes):
            found[(along < axis.lower[found]) | (along >= axis.upper[found])] = -1
        return self._rows[found]

    def _keys(self, places: list[IntArray]) -> IntArray:
        """Equal for places at or after the start of one cell, and before that of the next."""
        keys = np.zeros(len(places[0]), np.int64)
        for starts, along in zip(reversed(self._starts_so_far), reversed(places)):
            keys = keys * (starts[-1] + 1) + starts.take(along, mode="clip")
        return keys


def hanging_pairs(
    boxes: Boxes, rows: IntArray, corners: IntArray, node_ids: IntArray
) -> tuple[IntArray, IntArray]:
    """Each pair of a node and one of the rows that has it on an edge or face."""
    large = rows[spans_several(boxes)[rows]]
    if not len(large):
        return large, large
    # A node that is a corner of as many cells as fit around it hangs on none.
    uses = np.bincount(corners.ravel(), minlength=len(node_ids))
    np.subtract.at(uses, np.delete(corners, rows, axis=0), 1)
    candidates = np.flatnonzero(uses < corners.shape[1])
    nodes, cells = CellFinder(boxes, large).cells_beside(2 * places_of(node_ids[candidates], boxes))
    return candidates[nodes], cells


def places_of(node_ids: IntArray, boxes: Boxes) -> IntArray:
    """In the lattice, from which the nodes of a grid have their ids."""
    rest, places = node_ids - 1, []
    for axis in boxes:
        above = rest // len(axis.edges)
        places.append(rest - above * len(axis.edges))
        rest = above
    return np.array(places).T
