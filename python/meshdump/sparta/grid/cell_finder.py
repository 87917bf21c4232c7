"""Find the cells at places of the lattice that all faces of a grid make.

Faces are numbered along each axis, so a node is a point of that lattice and a cell a box in it.
A *doubled* coordinate is 2n on face n, and 2n + 1 anywhere between that and the next.
"""

from __future__ import annotations

from itertools import product

import numpy as np

from ...base.arrays import BoolArray, IntArray, concatenate_integers
from ...mesh.ids import IdIndex
from .boxes import Boxes, compute_lattice_places, take_boxes


class CellFinder:
    """Finds cells by their place in the lattice, among some rows of a grid that do not overlap."""

    def __init__(self, boxes: Boxes, rows: IntArray) -> None:
        """Index the cells of `boxes` that have the indices `rows`, in one group for each size."""
        self._boxes = boxes
        self._size_groups = [
            _SizeGroup(take_boxes(boxes, group), group) for group in _group_by_size(boxes, rows)
        ]

    def find_cells_at(self, places: IntArray) -> IntArray:
        """Return the row of the cell that covers each box of the lattice, or -1 if none does.

        `places` has the shape (n, axes), and gives the lower faces of those boxes.
        """
        rows = np.full(len(places), -1)
        for group in self._size_groups:
            # At most one group has a cell at each place, and the other groups give -1.
            np.maximum(rows, group.locate_cells(places), out=rows)
        return rows

    def find_cells_beside(self, doubled: IntArray) -> tuple[IntArray, IntArray]:
        """Return the pairs of a point and a cell that has it on an edge or face, but not a corner.

        `doubled` has the points' doubled coordinates, in the shape (n, axes). The result is an
        array of indices into it, and an array of the cells' rows.
        """
        row_count, pairs = len(self._boxes[0].lower), []
        # A point on a face touches the lattice boxes on both sides, so look to each side in turn.
        for offset in product((0, 1), repeat=len(self._boxes)):
            rows = self.find_cells_at((doubled - offset) // 2)
            points = np.flatnonzero(rows >= 0)
            is_on_face = self.are_on_faces(doubled[points], rows[points])
            is_corner = is_on_face.all(axis=1)
            points = points[is_on_face.any(axis=1) & ~is_corner]
            pairs.append(points * row_count + rows[points])
        # Each pair is packed into one number, so that np.unique can drop the repeats.
        return np.divmod(np.unique(concatenate_integers(pairs)), max(row_count, 1))

    def are_on_faces(self, doubled: IntArray, rows: IntArray) -> BoolArray:
        """Tell for each point and axis whether the point is on a face of its cell in `rows`.

        `doubled` has the doubled coordinates of n points, and `rows` the index of one cell for each
        point. Both `doubled` and the result have the shape (n, axes).
        """
        return np.column_stack(
            [
                (along == 2 * lower[rows].astype(int)) | (along == 2 * upper[rows].astype(int))
                for along, (_, lower, upper) in zip(doubled.T, self._boxes)
            ]
        )


def spans_several(boxes: Boxes) -> BoolArray:
    """Tell for each cell whether it covers several boxes of the lattice.

    Only such a cell can have a hanging node on it.
    """
    is_large: BoolArray = np.logical_or.reduce([axis.upper - axis.lower > 1 for axis in boxes])
    return is_large


def classify_sizes(boxes: Boxes) -> IntArray:
    """Return for each cell an integer that rises with its volume, or its area in 2D.

    It is twice the base-2 logarithm of the ratio to the smallest cell, rounded. Two levels differ
    in volume by a factor of 2 or more, so they never share a number.
    """
    measures = sum(np.log2(edges[upper] - edges[lower]) for edges, lower, upper in boxes)
    sizes: IntArray = np.rint(2 * (measures - np.min(measures, initial=np.inf))).astype(np.int64)
    return sizes


def _group_by_size(boxes: Boxes, rows: IntArray) -> list[IntArray]:
    """Group the rows by the size of their cells.

    The cells that cover just one box of the lattice form a single group, whatever their size.
    """
    is_large = spans_several(boxes)[rows]
    large = rows[is_large]
    sizes = classify_sizes(take_boxes(boxes, large))
    groups = [rows[~is_large], *(large[sizes == size] for size in np.unique(sizes))]
    return [group for group in groups if len(group)]


class _SizeGroup:
    """An index of cells of one size.

    Along an axis, two such cells either span the same faces or do not overlap.
    """

    def __init__(self, boxes: Boxes, rows: IntArray) -> None:
        """Index the cells with these `boxes`, which are the `rows` of the whole grid."""
        self._boxes = boxes
        self._rows = np.append(rows, -1)  # so that the index -1, for no cell, gives -1
        self._starts_so_far = []  # by axis: how many layers of cells start up to each face
        for axis in boxes:
            is_start = np.zeros(len(axis.edges), bool)
            is_start[axis.lower] = True
            self._starts_so_far.append(np.cumsum(is_start))
        self._index = IdIndex(self._compute_keys([axis.lower for axis in boxes]))

    def locate_cells(self, places: IntArray) -> IntArray:
        """Return the row of the cell that covers each box of the lattice, or -1 if none does.

        `places` has the shape (n, axes), and gives the indices of the lower faces of those boxes.
        """
        indices = self._index.locate(self._compute_keys(list(places.T)))
        # A place in a gap has the key of the cell before the gap, so check that it is inside.
        for along, axis in zip(places.T, self._boxes):
            indices[(along < axis.lower[indices]) | (along >= axis.upper[indices])] = -1
        return self._rows[indices]

    def _compute_keys(self, places: list[IntArray]) -> IntArray:
        """Return a key that is equal for all places from one cell's start up to the next start.

        `places` has an array of face indices for each axis. Along each axis, a place is given the
        count of the layers of cells that start at or before it. Those counts are the digits of the
        key.
        """
        keys = np.zeros(len(places[0]), np.int64)
        for starts, along in zip(reversed(self._starts_so_far), reversed(places)):
            layer_count = starts[-1]
            keys = keys * (layer_count + 1) + starts.take(along, mode="clip")
        return keys


def find_hanging_pairs(
    boxes: Boxes, rows: IntArray, corners: IntArray, node_ids: IntArray
) -> tuple[IntArray, IntArray]:
    """Return the pairs of a node and a cell that has it on an edge or face, but not as a corner.

    Only the cells in `rows` are considered. `corners` has the node indices of all cells. The result
    is an array of node indices and an array of rows.
    """
    large = rows[spans_several(boxes)[rows]]
    if not len(large):
        return large, large
    # A node that is a corner of as many cells as fit around it hangs on none.
    uses = np.bincount(corners.ravel(), minlength=len(node_ids))
    np.subtract.at(uses, np.delete(corners, rows, axis=0), 1)  # Cells not in `rows` do not count.
    candidates = np.flatnonzero(uses < corners.shape[1])
    doubled = 2 * compute_lattice_places(node_ids[candidates], boxes)
    nodes, cells = CellFinder(boxes, large).find_cells_beside(doubled)
    return candidates[nodes], cells
