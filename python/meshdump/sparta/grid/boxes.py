"""Turn cells that are boxes into points and corners, sharing the points where cells meet."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...base.arrays import BoolArray, FloatArray, IntArray, frozen
from ...base.errors import MeshDumpError
from ...base.slices import for_each_slice, mark, renumber
from ...mesh.global_ids import LARGEST, GlobalIds
from ...mesh.piece import Piece, cut_out
from ..geometry import Geometry

# For each corner of a quad, in VTK's order. A hexahedron is two quads.
_IS_AT_UPPER_X = [0, 1, 1, 0]
_IS_AT_UPPER_Y = [0, 0, 1, 1]
_DENSE_POINTS_A_CELL = 2  # up to which all points of a lattice are numbered, used or not


class Axis(NamedTuple):
    """The distinct coordinates of cell faces, rising, and those of each cell among them.

    `lower` and `upper` may have a narrow integer type, to save memory.
    """

    edges: FloatArray
    lower: IntArray
    upper: IntArray


# Two axes for a flat grid, and else three.
Boxes = list[Axis]
# The first and the last face of some cells on each axis. It is empty if there are none.
Extent = tuple[tuple[int, int], ...]


def lower_corners(boxes: Boxes) -> IntArray:
    """Each cell's first corner, as a point's number in the lattice of all edges."""
    first, *others = (_scaled(axis.lower, stride) for axis, stride in zip(boxes, _strides(boxes)))
    return sum(others, first)


def whole_grid(boxes: Boxes, box: FloatArray) -> Geometry:
    corners = _lattice_corners(boxes)
    span = _strides(boxes)[-1]
    if _fills_lattice(boxes, corners[:, 0]):
        keys: IntArray = np.arange(span, dtype=np.int64)
    else:
        keys = renumber(corners, span)
    return _geometry(boxes, box, keys, corners)


def taken(boxes: Boxes, rows: IntArray | BoolArray) -> Boxes:
    return [Axis(axis.edges, axis.lower[rows], axis.upper[rows]) for axis in boxes]


def extent_of(boxes: Boxes) -> Extent:
    if not len(boxes[0].lower):
        return ()
    return tuple((int(axis.lower.min()), int(axis.upper.max())) for axis in boxes)


def piece_of_grid(boxes: Boxes, box: FloatArray, piece: Piece, pieces: IntArray) -> Geometry:
    """Takes the cells of a piece and those near it, and the piece of each.

    Corners are shared within their extent, so that no array has the size of the whole lattice.
    """
    extent = extent_of(boxes) or tuple((0, 0) for _ in boxes)
    cropped = [
        Axis(axis.edges[low : high + 1], axis.lower - low, axis.upper - low)
        for axis, (low, high) in zip(boxes, extent)
    ]
    corners = _lattice_corners(cropped)
    shape = [len(axis.edges) for axis in reversed(cropped)]
    if math.prod(shape) <= _DENSE_POINTS_A_CELL * len(corners):
        places = np.indices(shape, sparse=True)
    else:
        places = np.unravel_index(renumber(corners, math.prod(shape)), shape)
    keys = np.zeros(1, np.int64)
    for along_axis, (low, _), stride in zip(reversed(places), extent, _strides(boxes)):
        keys = keys + _scaled(along_axis + low, stride)
    keys = keys.ravel()
    part = cut_out(corners, keys, pieces, piece, keeps_all=piece.has_margin)
    keys = keys if part.rows is None else keys[part.nodes]
    geometry = _geometry(boxes, box, keys, part.corners)
    return geometry._replace(rows=part.rows, ghosts=part.ghosts)


def _strides(boxes: Boxes) -> list[int]:
    """The last is the size of the lattice."""
    strides = [math.prod(len(axis.edges) for axis in boxes[:n]) for n in range(len(boxes) + 1)]
    if strides[-1] >= 2**63:
        raise MeshDumpError("the grid has too many distinct faces", "Dump a group of its cells.")
    return strides


def _scaled(places: IntArray, stride: int) -> IntArray:
    return np.multiply(places, stride, dtype=np.int64)


def _lattice_corners(boxes: Boxes) -> IntArray:
    """The corners of each cell, as numbers of points in the lattice of all edges."""
    strides = _strides(boxes)
    keys = np.empty((len(boxes[0].lower), 2 ** len(boxes)), np.int64)
    narrow = np.min_scalar_type(-strides[-1] - 1)  # in which the sums are fastest

    def fill(rows: slice) -> None:
        x, y, *z = (
            np.array([axis.lower[rows], axis.upper[rows]], narrow) * narrow.type(stride)
            for axis, stride in zip(boxes, strides)
        )
        quad = x[_IS_AT_UPPER_X] + y[_IS_AT_UPPER_Y]
        keys[rows] = (np.concatenate([quad + layer for layer in z[0]]) if z else quad).T

    for_each_slice(fill, len(keys))
    return keys


def _fills_lattice(boxes: Boxes, first_corners: IntArray) -> bool:
    """Whether a cell starts at each box of the lattice, so that all its points are in use."""
    box_count = math.prod(len(axis.edges) - 1 for axis in boxes)
    if box_count > len(first_corners):
        return False
    starts_a_cell = np.zeros(_strides(boxes)[-1], bool)
    mark(starts_a_cell, first_corners)
    return bool(np.count_nonzero(starts_a_cell) == box_count)


def _geometry(boxes: Boxes, box: FloatArray, keys: IntArray, corners: IntArray) -> Geometry:
    """The keys are the points' numbers in the lattice, and are turned into the nodes' ids."""
    # Not np.zeros, for which older numpy asks for no huge pages.
    points, global_numbers = np.empty((len(keys), 3)), np.empty(len(keys), np.int64)
    numbering = node_numbering([axis.edges for axis in boxes], box)

    def fill(rows: slice) -> None:
        points[rows, len(boxes) :] = 0
        global_numbers[rows] = 1
        rest = keys[rows]
        for axis, column, added in zip(boxes, points[rows].T, numbering.added_by_faces):
            above = rest // len(axis.edges)
            places = rest - above * len(axis.edges)
            rest = above
            column[:] = axis.edges.take(places)
            global_numbers[rows] += added.take(places)

    for_each_slice(fill, len(keys))
    keys += 1
    return Geometry(points, corners, keys, GlobalIds(frozen(global_numbers), numbering.is_safe))


class NodeNumbering(NamedTuple):
    """A node's global id is 1, and what its face on each axis adds."""

    added_by_faces: list[IntArray]
    is_safe: bool


def node_numbering(
    faces: Sequence[FloatArray], box: FloatArray, largest: int = LARGEST
) -> NodeNumbering:
    """Global ids that last while a grid adapts, from the rising faces along each axis.

    A node's own id is its number in the lattice of the faces in use, and changes when faces are
    added. So the box is cut into as many equal slots as safe global ids allow, about 46,000 an axis
    in 2D and 1,290 in 3D, and a node takes the number of its slot. Where two faces would share a
    slot, the node's own id has to serve.
    """
    lows, highs = box.reshape(3, 2)[: len(faces)].T
    counts = _slot_counts(highs - lows, largest)
    slots = [
        np.rint(np.clip((coordinates - low) / (high - low), 0, 1) * (count - 1)).astype(np.int64)
        for coordinates, low, high, count in zip(faces, lows, highs, counts)
    ]
    if not all(np.diff(along_axis).all() for along_axis in slots):
        counts = [len(coordinates) for coordinates in faces]
        slots = [np.arange(count, dtype=np.int64) for count in counts]
    added = [along_axis * math.prod(counts[:axis]) for axis, along_axis in enumerate(slots)]
    return NodeNumbering(added, is_safe=math.prod(counts) <= largest)


def _slot_counts(lengths: FloatArray, room: int) -> list[int]:
    """Slots are about as long as wide, as cells are. The shortest axis gets at least two."""
    counts = [0] * len(lengths)
    by_length = np.argsort(lengths, kind="stable")
    for place, axis in enumerate(by_length):
        proportions = lengths[by_length[place:]] / lengths[axis]
        counts[axis] = max(int((room / proportions.prod()) ** (1 / len(proportions))), 2)
        room //= counts[axis]
    return counts
