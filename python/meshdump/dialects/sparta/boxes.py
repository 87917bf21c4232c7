"""Turn cells that are boxes into points and corners, sharing the points where cells meet."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...base.arrays import Array, frozen, ranked
from ...base.errors import MeshDumpError
from ...base.threads import map_in_order, threads_for
from ...mesh.global_ids import GlobalIds
from ...mesh.piece import Piece, cut_out
from .node_numbers import node_numbering

# In VTK's order: whether each corner of a hexahedron lies at the upper x, y and z.
_CORNERS = [(x, y, z) for z in (0, 1) for x, y in ((0, 0), (1, 0), (1, 1), (0, 1))]
_ROWS_AT_ONCE = 1 << 14


class Axis(NamedTuple):
    """The distinct coordinates of cell faces, rising, and those of each cell among them.

    `lower` and `upper` may have a narrow integer type, to save memory.
    """

    edges: Array
    lower: Array
    upper: Array


# Two axes for a flat grid, and else three.
Boxes = list[Axis]


class Geometry(NamedTuple):
    """Points and corners for some rows of a step: all of them if `rows` is None."""

    points: Array
    corners: Array
    node_ids: Array
    global_node_ids: GlobalIds
    rows: Array = None
    ghost_cells: Array = None
    ghost_nodes: Array = None


def lower_corners(boxes: Boxes) -> Array:
    """Each cell's first corner, as a point's number in the lattice of all edges."""
    return sum(_scaled(axis.lower, stride) for axis, stride in zip(boxes, _strides(boxes)))


def whole_grid(boxes: Boxes, box: Array) -> Geometry:
    return _geometry(boxes, box, *_shared_corners(boxes))


def piece_of_grid(
    boxes: Boxes, box: Array, piece: Piece, order: Array, cuts: tuple[int, ...]
) -> Geometry:
    """Pieces are runs of `order`. Only the cells near this one get corners."""
    pieces = np.empty(len(order), np.int32)
    pieces[order] = np.repeat(np.arange(piece.of), np.diff(cuts))
    near, last = pieces == piece.number, boxes[-1]
    for _ in range(min(max(piece.ghost_levels, 1), len(last.edges)) if near.any() else 0):
        near = (last.lower <= last.upper[near].max()) & (last.upper >= last.lower[near].min())
    rows = np.flatnonzero(near)
    keys, corners = _shared_corners([Axis(a.edges, a.lower[rows], a.upper[rows]) for a in boxes])
    part = cut_out(corners, keys, pieces[rows], piece)
    return _geometry(boxes, box, keys[part.nodes], part.corners)._replace(
        rows=rows[part.rows], ghost_cells=part.ghost_cells, ghost_nodes=part.ghost_nodes
    )


def _strides(boxes: Boxes) -> list[int]:
    """The last is the size of the lattice."""
    strides = [math.prod(len(axis.edges) for axis in boxes[:n]) for n in range(len(boxes) + 1)]
    if strides[-1] >= 2**63:
        raise MeshDumpError("the grid has too many distinct faces", "Dump a group of its cells.")
    return strides


def _scaled(places: Array, stride: int) -> Array:
    return np.multiply(places, stride, dtype=np.int64)


def _shared_corners(boxes: Boxes) -> tuple[Array, Array]:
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


def _geometry(boxes: Boxes, box: Array, keys: Array, corners: Array) -> Geometry:
    points, global_numbers = np.zeros((len(keys), 3)), np.ones(len(keys), np.int64)
    numbering = node_numbering([axis.edges for axis in boxes], box)

    def fill(start: int) -> None:
        rows = slice(start, start + _ROWS_AT_ONCE)
        rest = keys[rows]
        for axis, column, added in zip(boxes, points[rows].T, numbering.added_by_faces):
            above = rest // len(axis.edges)
            places, rest = rest - above * len(axis.edges), above
            column[:] = axis.edges.take(places)
            global_numbers[rows] += added.take(places)

    list(map_in_order(fill, range(0, len(keys), _ROWS_AT_ONCE), threads_for(points.nbytes)))
    return Geometry(points, corners, keys + 1, GlobalIds(frozen(global_numbers), numbering.is_safe))
