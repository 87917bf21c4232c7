"""Turn cells that are boxes into points and corners, sharing the points where cells meet."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ....base.arrays import BoolArray, FloatArray, IntArray, frozen, ranked
from ....base.errors import MeshDumpError
from ....base.threads import map_in_order, threads_for
from ....mesh.global_ids import GlobalIds
from ....mesh.piece import Piece, cut_out
from ..geometry import Geometry
from .node_numbers import node_numbering

# In VTK's order: whether each corner of a hexahedron lies at the upper x, y and z.
_CORNERS = [(x, y, z) for z in (0, 1) for x, y in ((0, 0), (1, 0), (1, 1), (0, 1))]
_ROWS_AT_ONCE = 1 << 14


class Axis(NamedTuple):
    """The distinct coordinates of cell faces, rising, and those of each cell among them.

    `lower` and `upper` may have a narrow integer type, to save memory.
    """

    edges: FloatArray
    lower: IntArray
    upper: IntArray


# Two axes for a flat grid, and else three.
Boxes = list[Axis]


def lower_corners(boxes: Boxes) -> IntArray:
    """Each cell's first corner, as a point's number in the lattice of all edges."""
    first, *others = (_scaled(axis.lower, stride) for axis, stride in zip(boxes, _strides(boxes)))
    return sum(others, first)


def whole_grid(boxes: Boxes, box: FloatArray) -> Geometry:
    keys, corners = _shared_corners(boxes)
    return _geometry(boxes, box, keys, corners)


def piece_of_grid(
    boxes: Boxes, box: FloatArray, piece: Piece, order: IntArray, cuts: tuple[int, ...]
) -> Geometry:
    """Pieces are runs of `order`. Only the cells near this one get corners."""
    pieces = np.empty(len(order), np.int32)
    pieces[order] = np.repeat(np.arange(piece.of), np.diff(cuts))
    # A hanging node needs the corners of its coarse cell, which may hang on a coarser one.
    layers = piece.ghost_levels + (_most_levels(boxes) if piece.has_margin else 0)
    rows = _rows_near(pieces == piece.number, boxes[-1], max(layers, 1))
    keys, corners = _shared_corners([Axis(a.edges, a.lower[rows], a.upper[rows]) for a in boxes])
    part = cut_out(corners, keys, pieces[rows], piece, keeps_all=piece.has_margin)
    geometry = _geometry(boxes, box, keys[part.nodes], part.corners)
    return geometry._replace(rows=rows[part.rows], ghosts=part.ghosts)


def _most_levels(boxes: Boxes) -> int:
    """Below the first. Two levels differ in measure by a factor of 2 or more."""
    widths = [axis.edges.take(axis.upper) - axis.edges.take(axis.lower) for axis in boxes]
    measures = np.log2(widths).sum(axis=0)
    return len(np.unique(np.rint(2 * (measures - measures.min())))) - 1


def _rows_near(chosen: BoolArray, axis: Axis, layers: int) -> IntArray:
    """Those that touch the slab which the chosen cells span along the axis, so many times over."""
    if chosen.any():
        for _ in range(min(layers, len(axis.edges))):
            low, high = axis.lower[chosen].min(), axis.upper[chosen].max()
            chosen = (axis.lower <= high) & (axis.upper >= low)
    return np.flatnonzero(chosen)


def _strides(boxes: Boxes) -> list[int]:
    """The last is the size of the lattice."""
    strides = [math.prod(len(axis.edges) for axis in boxes[:n]) for n in range(len(boxes) + 1)]
    if strides[-1] >= 2**63:
        raise MeshDumpError("the grid has too many distinct faces", "Dump a group of its cells.")
    return strides


def _scaled(places: IntArray, stride: int) -> IntArray:
    return np.multiply(places, stride, dtype=np.int64)


def _shared_corners(boxes: Boxes) -> tuple[IntArray, IntArray]:
    """The lattice points in use, and the corners of each cell among them."""
    strides = _strides(boxes)
    keys = np.empty((len(boxes[0].lower), 2 ** len(boxes)), np.int64)

    def fill(start: int) -> None:
        rows = slice(start, start + _ROWS_AT_ONCE)
        ends = [
            (_scaled(axis.lower[rows], stride), _scaled(axis.upper[rows], stride))
            for axis, stride in zip(boxes, strides)
        ]
        for column, corner in zip(keys[rows].T, _CORNERS):
            first, *others = (end[is_upper] for end, is_upper in zip(ends, corner))
            np.add(first, sum(others[1:], others[0]), out=column)

    list(map_in_order(fill, range(0, len(keys), _ROWS_AT_ONCE), threads_for(keys.nbytes)))
    return ranked(keys, strides[-1])


def _geometry(boxes: Boxes, box: FloatArray, keys: IntArray, corners: IntArray) -> Geometry:
    points, global_numbers = np.zeros((len(keys), 3)), np.ones(len(keys), np.int64)
    numbering = node_numbering([axis.edges for axis in boxes], box)

    def fill(start: int) -> None:
        rows = slice(start, start + _ROWS_AT_ONCE)
        rest = keys[rows]
        for axis, column, added in zip(boxes, points[rows].T, numbering.added_by_faces):
            above = rest // len(axis.edges)
            places = rest - above * len(axis.edges)
            rest = above
            column[:] = axis.edges.take(places)
            global_numbers[rows] += added.take(places)

    list(map_in_order(fill, range(0, len(keys), _ROWS_AT_ONCE), threads_for(points.nbytes)))
    return Geometry(points, corners, keys + 1, GlobalIds(frozen(global_numbers), numbering.is_safe))
