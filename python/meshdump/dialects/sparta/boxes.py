"""Turn cells that are boxes into points and corners, sharing the points where cells meet."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...base.arrays import Array, ranked
from ...base.errors import MeshDumpError
from ...base.threads import map_in_order, threads_for
from ...mesh.piece import Piece, cut_out

# In VTK's order: whether each corner of a hexahedron lies at the upper x, y and z.
_CORNERS = [(x, y, z) for z in (0, 1) for x, y in ((0, 0), (1, 0), (1, 1), (0, 1))]
_ROWS_AT_ONCE = 1 << 14
_MIXERS = (0x9E3779B97F4A7C15, 0xC2B2AE3D27D4EB4F, 0xD6E8FEB86659FD93)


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
    global_node_ids: Array
    rows: Array = None
    ghost_cells: Array = None
    ghost_nodes: Array = None


def lower_corners(boxes: Boxes) -> Array:
    """Each cell's first corner, as a point's number in the lattice of all edges."""
    return sum(_scaled(axis.lower, stride) for axis, stride in zip(boxes, _strides(boxes)))


def whole_grid(boxes: Boxes) -> Geometry:
    return _geometry(boxes, *_shared_corners(boxes))


def piece_of_grid(boxes: Boxes, piece: Piece, order: Array, cuts: tuple[int, ...]) -> Geometry:
    """Pieces are runs of `order`. Only the cells near this one get corners."""
    pieces = np.empty(len(order), np.int32)
    pieces[order] = np.repeat(np.arange(piece.of), np.diff(cuts))
    near, last = pieces == piece.number, boxes[-1]
    for _ in range(min(max(piece.ghost_levels, 1), len(last.edges)) if near.any() else 0):
        near = (last.lower <= last.upper[near].max()) & (last.upper >= last.lower[near].min())
    rows = np.flatnonzero(near)
    keys, corners = _shared_corners([Axis(a.edges, a.lower[rows], a.upper[rows]) for a in boxes])
    part = cut_out(corners, keys, pieces[rows], piece)
    return _geometry(boxes, keys[part.nodes], part.corners)._replace(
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


def _geometry(boxes: Boxes, keys: Array, corners: Array) -> Geometry:
    """A node's global id is a hash of its position, which stays the same when a grid adapts."""
    points, hashes = np.zeros((len(keys), 3)), np.zeros(len(keys), np.uint64)
    edge_hashes = [_hashed(axis.edges, mixer) for axis, mixer in zip(boxes, _MIXERS)]

    def fill(start: int) -> None:
        rows = slice(start, start + _ROWS_AT_ONCE)
        rest = keys[rows]
        for axis, column, of_edges in zip(boxes, points[rows].T, edge_hashes):
            above = rest // len(axis.edges)
            places, rest = rest - above * len(axis.edges), above
            column[:] = axis.edges.take(places)
            hashes[rows] += of_edges.take(places)
        hashes[rows] >>= np.uint64(1)

    list(map_in_order(fill, range(0, len(keys), _ROWS_AT_ONCE), threads_for(points.nbytes)))
    return Geometry(points, corners, keys + 1, hashes.view(np.int64))


def _hashed(coordinates: Array, mixer: int) -> Array:
    bits = (coordinates + 0.0).view(np.uint64)  # adding 0.0 turns -0.0 into 0.0
    for _ in range(3):
        bits = (bits ^ bits >> np.uint64(31)) * np.uint64(mixer) + np.uint64(mixer)
    return bits
