"""Turn cells that are boxes into points and corners, sharing the points where cells meet.

The distinct faces of all cells, extended across the whole grid, form a rectilinear *lattice*. Every
corner of a cell is a point of that lattice. Its points are numbered from 0, with x running fastest.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...base.arrays import BoolArray, FloatArray, IntArray, freeze
from ...base.errors import MeshDumpError
from ...base.slices import mark, renumber, run_on_slices
from ...mesh.global_ids import LARGEST, GlobalIds
from ...mesh.piece import Piece, cut_out
from ..geometry import Geometry

# For each corner of a quad, in VTK's order. A hexahedron is two quads.
_IS_AT_UPPER_X = [0, 1, 1, 0]
_IS_AT_UPPER_Y = [0, 0, 1, 1]
_LARGEST_INT64 = 2**63 - 1


class Axis(NamedTuple):
    """Where the cells lie along one axis.

    `edges` has the distinct coordinates of their faces, rising. `lower` and `upper` have the
    indices into `edges` of each cell's two faces, and may have a narrow integer type to save
    memory.
    """

    edges: FloatArray
    lower: IntArray
    upper: IntArray


# The boxes of some cells, as one Axis for each dimension. So len(boxes) is 2 or 3.
Boxes = list[Axis]
# The bounding box of some cells: for each axis, the indices of their first and their last face.
# The extent of no cells is the empty tuple.
Extent = tuple[tuple[int, int], ...]


def number_lower_corners(boxes: Boxes) -> IntArray:
    """Return the number of each cell's lower corner in the lattice."""
    first, *others = (
        _multiply_as_int64(axis.lower, stride)
        for axis, stride in zip(boxes, _compute_strides(boxes))
    )
    return sum(others, first)


def find_nodes(boxes: Boxes) -> tuple[IntArray, IntArray]:
    """Return the rising ids of the cells' nodes, and each cell's corners as indices into those.

    A node's id is 1 more than its number in the lattice. The lattice is cropped to the extent of
    the cells while corners are merged, so that a small piece needs no array of the whole size.
    """
    extent = compute_extent(boxes) or tuple((0, 0) for _ in boxes)
    cropped = [
        Axis(axis.edges[low : high + 1], axis.lower - low, axis.upper - low)
        for axis, (low, high) in zip(boxes, extent)
    ]
    corners = _number_all_corners(cropped)
    shape = [len(axis.edges) for axis in reversed(cropped)]
    is_full = len(corners) > 0 and _fills_lattice(cropped, corners[:, 0])
    point_count = math.prod(shape)
    # `renumber` also turns `corners` into indices into the numbers.
    numbers = np.arange(point_count, dtype=np.int64) if is_full else renumber(corners, point_count)
    if point_count == _compute_strides(boxes)[-1]:  # Nothing was cropped.
        numbers += 1
        return numbers, corners
    # These are the face indices of the nodes in the cropped lattice, as z, y, x.
    places = np.indices(shape, sparse=True) if is_full else np.unravel_index(numbers, shape)
    ids = np.ones(1, np.int64)
    for along_axis, (low, _), stride in zip(reversed(places), extent, _compute_strides(boxes)):
        ids = ids + _multiply_as_int64(along_axis + low, stride)
    return ids.ravel(), corners


def build_whole_geometry(boxes: Boxes, box: FloatArray) -> Geometry:
    """Return the points and corners of all cells."""
    return _build_geometry(boxes, box, *find_nodes(boxes))


def take_boxes(boxes: Boxes, rows: IntArray | BoolArray) -> Boxes:
    return [Axis(axis.edges, axis.lower[rows], axis.upper[rows]) for axis in boxes]


def compute_extent(boxes: Boxes) -> Extent:
    """Return the indices of the cells' first and last face on each axis, or () without cells."""
    if not len(boxes[0].lower):
        return ()
    return tuple((int(axis.lower.min()), int(axis.upper.max())) for axis in boxes)


def build_piece_geometry(boxes: Boxes, box: FloatArray, piece: Piece, pieces: IntArray) -> Geometry:
    """Return the points and corners of a piece and of its ghost cells.

    `boxes` has the cells of the piece and those near it, and `pieces` the piece of each.
    """
    node_ids, corners = find_nodes(boxes)
    cutout = cut_out(corners, node_ids - 1, pieces, piece, keeps_all=piece.has_margin)
    node_ids = node_ids if cutout.rows is None else node_ids[cutout.nodes]
    geometry = _build_geometry(boxes, box, node_ids, cutout.corners)
    return geometry._replace(rows=cutout.rows, ghosts=cutout.ghosts)


def compute_lattice_places(node_ids: IntArray, boxes: Boxes) -> IntArray:
    """Return the index of each node's face along each axis, in the shape (nodes, axes)."""
    rest, places = node_ids - 1, np.empty((len(boxes), len(node_ids)), np.int64)
    for axis, along_axis in zip(boxes, places):
        above = rest // len(axis.edges)  # np.divmod is several times slower.
        np.subtract(rest, above * len(axis.edges), out=along_axis)
        rest = above
    return places.T


def compute_points(places: IntArray, boxes: Boxes) -> FloatArray:
    """Return the x, y and z of the nodes at these places of the lattice. In 2D, z is 0."""
    points = np.zeros((len(places), 3))
    for axis, along_axis, coordinates in zip(boxes, places.T, points.T):
        coordinates[:] = axis.edges.take(along_axis)
    return points


def fill_nodes(
    points: FloatArray,
    global_numbers: IntArray,
    node_ids: IntArray,
    boxes: Boxes,
    numbering: NodeNumbering,
) -> None:
    """Write the coordinates and the global ids of the nodes with these ids into the two arrays."""

    def fill(rows: slice) -> None:
        places = compute_lattice_places(node_ids[rows], boxes)
        points[rows] = compute_points(places, boxes)
        global_numbers[rows] = numbering.number_nodes(places)

    run_on_slices(fill, len(node_ids))


def _compute_strides(boxes: Boxes) -> list[int]:
    """Return the step in a point's number along each axis, followed by the count of all points.

    For example, a lattice with 4 faces along x and 3 along y gives [1, 4, 12].
    """
    strides = [math.prod(len(axis.edges) for axis in boxes[:n]) for n in range(len(boxes) + 1)]
    if strides[-1] > _LARGEST_INT64:
        raise MeshDumpError("the grid has too many distinct faces", "Dump a group of its cells.")
    return strides


def _multiply_as_int64(places: IntArray, stride: int) -> IntArray:
    return np.multiply(places, stride, dtype=np.int64)


def _number_all_corners(boxes: Boxes) -> IntArray:
    """Return the lattice numbers of each cell's corners, in VTK's order, with 4 or 8 in a row."""
    strides = _compute_strides(boxes)
    keys = np.empty((len(boxes[0].lower), 2 ** len(boxes)), np.int64)
    narrow_type = np.min_scalar_type(-strides[-1] - 1)  # The narrowest signed type is fastest.

    def fill(rows: slice) -> None:
        # Each of x, y and z has two rows: what the lower and the upper face add to a number.
        x, y, *z = (
            np.array([axis.lower[rows], axis.upper[rows]], narrow_type) * narrow_type.type(stride)
            for axis, stride in zip(boxes, strides)
        )
        quad = x[_IS_AT_UPPER_X] + y[_IS_AT_UPPER_Y]
        if z:
            bottom, top = z[0]
            keys[rows] = np.concatenate([quad + bottom, quad + top]).T
        else:
            keys[rows] = quad.T

    run_on_slices(fill, len(keys))
    return keys


def _fills_lattice(boxes: Boxes, lower_corners: IntArray) -> bool:
    """Tell whether a cell starts at each box of the lattice, so that all its points are in use."""
    box_count = math.prod(len(axis.edges) - 1 for axis in boxes)
    if box_count > len(lower_corners):
        return False
    starts_a_cell = np.zeros(_compute_strides(boxes)[-1], bool)
    mark(starts_a_cell, lower_corners)
    return bool(np.count_nonzero(starts_a_cell) == box_count)


def _build_geometry(
    boxes: Boxes, box: FloatArray, node_ids: IntArray, corners: IntArray
) -> Geometry:
    """Return the geometry of the nodes with these ids. `corners` holds indices into the ids."""
    points, global_numbers = np.empty((len(node_ids), 3)), np.empty(len(node_ids), np.int64)
    numbering = choose_node_numbering([axis.edges for axis in boxes], box)
    fill_nodes(points, global_numbers, node_ids, boxes, numbering)
    return Geometry(points, corners, node_ids, GlobalIds(freeze(global_numbers), numbering.is_safe))


class NodeNumbering(NamedTuple):
    """A rule for global node ids: 1, plus `added_by_faces[axis][face]` for each axis.

    `is_safe` says whether all such ids lie within the range that VTK can handle.
    """

    added_by_faces: list[IntArray]
    is_safe: bool

    def number_nodes(self, places: IntArray) -> IntArray:
        """Return the global ids for face indices in the shape (nodes, axes)."""
        first, *others = (added.take(faces) for added, faces in zip(self.added_by_faces, places.T))
        numbers: IntArray = sum(others, first + 1)
        return numbers


def choose_node_numbering(
    faces: Sequence[FloatArray], box: FloatArray, largest: int = LARGEST
) -> NodeNumbering:
    """Return a rule for global node ids that stay the same while a grid adapts.

    `faces` has the rising face coordinates of each axis. A node's own id is its number in the
    lattice of the faces in use, and changes when faces are added. So the box is cut into as many
    equal slots as ids up to `largest` allow, about 46,000 an axis in 2D and 1,290 in 3D, and a node
    takes the number of its slot. If any two faces would share a slot, the nodes' own ids have to
    serve.
    """
    lows, highs = box.reshape(3, 2)[: len(faces)].T
    counts = _count_slots(highs - lows, largest)
    slots = [
        np.rint(np.clip((coordinates - low) / (high - low), 0, 1) * (count - 1)).astype(np.int64)
        for coordinates, low, high, count in zip(faces, lows, highs, counts)
    ]
    has_slot_for_each_face = all(np.diff(along_axis).all() for along_axis in slots)
    if not has_slot_for_each_face:
        counts = [len(coordinates) for coordinates in faces]
        slots = [np.arange(count, dtype=np.int64) for count in counts]
    added = [along_axis * math.prod(counts[:axis]) for axis, along_axis in enumerate(slots)]
    return NodeNumbering(added, is_safe=math.prod(counts) <= largest)


def _count_slots(lengths: FloatArray, room: int) -> list[int]:
    """Return how many slots each axis gets, so that there are about `room` in all.

    `lengths` are the sides of the simulation box. Slots are about as long as wide, as cells are:
    the lengths (1, 4) and a room of 100 give [5, 20]. Even the shortest axis gets at least two
    slots.
    """
    counts = [0] * len(lengths)
    by_length = np.argsort(lengths, kind="stable")
    for place, axis in enumerate(by_length):
        # With n slots here, this axis and the longer ones take prod(n * proportions) in all.
        proportions = lengths[by_length[place:]] / lengths[axis]
        counts[axis] = max(int((room / proportions.prod()) ** (1 / len(proportions))), 2)
        room //= counts[axis]
    return counts
