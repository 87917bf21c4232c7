"""Make a mesh of a grid's divided cells, with its ids, ghosts and weights for averages."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...base.arrays import BoolArray, FloatArray, IntArray, NumberArray, frozen, repeated_one
from ...base.ranks import Ranks
from ...base.shapes import HEXAHEDRON, QUAD, SHAPES
from ...base.slices import for_each_slice, mark, take_into
from ...mesh.global_ids import LARGEST, GlobalIds, copy_numbers_of, global_ids, wrapping_keeps_apart
from ...mesh.mesh import ELEMENT_ARRAYS, NODE_ARRAYS, CellBlock, Ghosts, Mesh, with_rows
from ...mesh.piece import NodeOwners, Piece, without_margin
from ..grid.boxes import node_numbering
from ..grid.cell_finder import places_of
from ..grid.gas_averages import GasWeighting
from .dividing import BoxGrid, Cells, Division, Nodes

_GLOBAL_IDS_OF_THE_WALL = 1 << 24  # the highest ones


@dataclass(frozen=True, eq=False)
class ShapedMesh:
    mesh: Mesh
    rows: IntArray  # of the grid, for each cell
    gas_shares: FloatArray  # for each row of the grid, as in a Division

    @cached_property
    def corners_counted_once(self) -> list[CellBlock]:
        """With -1 for a node that an earlier part of the same row has too."""
        blocks = [block._replace(data=block.data.copy()) for block in self.mesh.cells]
        seen = np.zeros(0, np.int64)
        for block, cells in with_rows(blocks):
            if block.type not in (QUAD.name, HEXAHEDRON.name):
                keys = (block.data + len(self.mesh.points) * self.rows[cells, None]).ravel()
                earlier = len(seen)
                seen, firsts = np.unique(np.append(seen, keys), return_index=True)
                is_repeated = np.ones(len(keys), bool)
                is_repeated[firsts[firsts >= earlier] - earlier] = False
                block.data[is_repeated.reshape(block.data.shape)] = -1
        return blocks


class ShapedWeighting(GasWeighting):
    """A row counts once at each of its nodes, by the share of its box that the gas fills."""

    def __init__(self, shaped: ShapedMesh, of_boxes: GasWeighting) -> None:
        """The weighting of the boxes is for the rows whose true shape is unknown."""
        super().__init__(np.zeros(0), np.zeros(0, np.int64), hanging=())
        shares = shaped.gas_shares
        if np.isnan(shares).any():
            shares = np.where(
                np.isnan(shares), of_boxes.weights(np.ones(len(shares), bool)), shares
            )
        self._weights = shares.take(shaped.rows)
        self.corners = shaped.corners_counted_once

    def weights(self, counts: BoolArray) -> FloatArray:
        return self._weights * counts


def shaped_mesh(
    grid: BoxGrid,
    ids: IntArray,
    nodes: Nodes,
    division: Division,
    piece: Piece,
    pieces: IntArray | None,
    ranks: Ranks,
) -> ShapedMesh:
    """The grid has a margin around the piece, whose outer cells lack some of their neighbours."""
    box_shape = QUAD.name if len(grid.boxes) == 2 else HEXAHEDRON.name
    by_shape = {shape: _by_row(cells) for shape, cells in division.parts.items()}
    shares, part_numbers = _shares_and_numbers(by_shape, grid, ids, nodes)
    by_shape[box_shape] = Cells(division.whole_corners, division.whole_rows)
    shares[box_shape] = np.ones(len(division.whole_rows))
    part_numbers[box_shape] = grid.sub_cells.take(division.whole_rows)
    shapes = [shape for shape in SHAPES if shape in by_shape]
    rows = np.concatenate([by_shape[shape].rows for shape in shapes])
    copy_numbers = np.concatenate([part_numbers[shape] for shape in shapes])
    blocks = [CellBlock(s, by_shape[s].corners) for s in shapes if len(by_shape[s].rows)]
    points, node_ids, global_node_ids = _used_nodes(blocks, grid, nodes, ranks)

    cell_ids, ghosts = frozen(ids.take(rows)), Ghosts()
    own: BoolArray | slice = slice(None)
    if pieces is not None:
        ghosts = _ghosts(blocks, node_ids, pieces.take(rows), piece)
        own = pieces.take(rows) == piece.number if ranks.size > 1 else own
    can_wrap = wrapping_keeps_apart(cell_ids[own], copy_numbers[own], ranks)
    cell_data: dict[str, NumberArray] = {
        **dict(zip(ELEMENT_ARRAYS, (cell_ids, repeated_one(len(rows))))),
        "sub_cell": frozen(grid.sub_cells.take(rows)),
        "share": frozen(np.concatenate([shares[shape] for shape in shapes])),
    }
    mesh = Mesh(
        points=frozen(points),
        box=grid.printed_box,
        cells=[block._replace(data=frozen(block.data)) for block in blocks],
        point_data=dict(zip(NODE_ARRAYS, (frozen(node_ids), repeated_one(len(points))))),
        cell_data=cell_data,
        global_node_ids=global_node_ids,
        global_cell_ids=global_ids(cell_ids, copy_numbers, can_wrap),
        ghosts=ghosts,
    )
    if pieces is None or piece.has_margin:
        return ShapedMesh(mesh, rows, division.gas_shares)
    trimmed = without_margin(mesh, piece)
    return ShapedMesh(trimmed.mesh, rows[trimmed.cells], division.gas_shares)


def _by_row(cells: Cells) -> Cells:
    order = np.argsort(cells.rows, kind="stable")
    return Cells(cells.corners[order], cells.rows[order])


def _shares_and_numbers(
    parts: dict[str, Cells], grid: BoxGrid, ids: IntArray, nodes: Nodes
) -> tuple[dict[str, FloatArray], dict[str, IntArray]]:
    """By shape: each part's share of its row, and a number that sets it apart within its cell."""
    volumes = [_volumes(nodes.at(each.corners), grid.is_axisymmetric) for each in parts.values()]
    rows = np.concatenate([each.rows for each in parts.values()])
    _, of_rows = np.unique(rows, return_inverse=True)
    all_volumes = np.maximum(np.concatenate(volumes), np.finfo(float).tiny)
    shares = all_volumes / np.bincount(of_rows, all_volumes)[of_rows]
    order, numbers = np.argsort(rows, kind="stable"), np.empty(len(rows), np.int64)
    numbers[order] = copy_numbers_of(ids[rows[order]])
    # A sub cell that is drawn whole has its own number.
    in_split_cells = np.flatnonzero(grid.sub_cells[rows])
    counts = [len(grid.rows_of(cell)) for cell in grid.cells_of(rows[in_split_cells]).tolist()]
    numbers[in_split_cells] += np.array(counts, np.int64) + 1
    ends = np.cumsum([len(each) for each in volumes])[:-1]
    return dict(zip(parts, np.split(shares, ends))), dict(zip(parts, np.split(numbers, ends)))


def _volumes(corners: FloatArray, is_axisymmetric: bool) -> FloatArray:
    """Of triangles, tets, or pyramids on a rectangle; up to a factor that a grid's parts share."""
    sides = corners[:, 1:] - corners[:, :1]
    normals = np.cross(sides[:, 0], sides[:, 1])
    volumes: FloatArray = (normals * sides[:, -1]).sum(axis=1) * (corners.shape[1] - 3)
    if corners.shape[1] == 3:
        volumes = normals[:, 2] * (corners[:, :, 1].sum(axis=1) if is_axisymmetric else 1)
    return volumes


def _used_nodes(
    blocks: list[CellBlock], grid: BoxGrid, nodes: Nodes, ranks: Ranks
) -> tuple[FloatArray, IntArray, GlobalIds]:
    """Their points, ids and global ids. The blocks' corners are renumbered in place."""
    is_used = np.zeros(sum(map(len, nodes.points)), bool)
    for block in blocks:
        mark(is_used, block.data)
    if not is_used.all():
        new_positions = np.cumsum(is_used) - 1
        for block in blocks:
            _renumber(block.data, new_positions)
    is_of_grid, is_added = np.split(is_used, [len(grid.points)])
    grid_ids = grid.node_ids[is_of_grid]
    places, of_wall = (
        np.concatenate(each)[is_added] for each in (nodes.places, nodes.wall_numbers)
    )
    faces = [_with_middles(axis.edges) for axis in grid.boxes]
    strides = np.cumprod([1, *map(len, faces)])
    added_ids = np.where(of_wall < 0, places @ strides[:-1], strides[-1] + of_wall)
    added_ids += 1 + math.prod(len(axis.edges) for axis in grid.boxes)

    added_by_faces, is_safe = node_numbering(faces, grid.box, LARGEST - _GLOBAL_IDS_OF_THE_WALL)
    node_ids = np.concatenate([grid_ids, added_ids])
    numbers = np.empty(len(node_ids), np.int64)
    of_grid, of_added = np.split(numbers, [len(grid_ids)])

    def number_at(doubled: IntArray) -> IntArray:
        first, *others = (added.take(along) for added, along in zip(added_by_faces, doubled.T))
        found: IntArray = sum(others, first + 1)
        return found

    def number_some(some: slice) -> None:
        of_grid[some] = number_at(2 * places_of(grid_ids[some], grid.boxes))

    for_each_slice(number_some, len(grid_ids))
    of_added[:] = np.where(of_wall < 0, number_at(places), LARGEST - of_wall)
    is_safe &= all(ranks.exchange(bool(of_wall.max(initial=0) < _GLOBAL_IDS_OF_THE_WALL)))
    points = np.empty((len(node_ids), 3))
    take_into(points[: len(grid_ids)], grid.points, np.flatnonzero(is_of_grid))
    points[len(grid_ids) :] = np.concatenate([points[:0], *nodes.points[1:]])[is_added]
    return points, node_ids, GlobalIds(frozen(numbers), is_safe)


def _renumber(corners: IntArray, new_positions: IntArray) -> None:
    def replace(rows: slice) -> None:
        corners[rows] = new_positions.take(corners[rows])

    for_each_slice(replace, len(corners))


def _with_middles(edges: FloatArray) -> FloatArray:
    return np.insert(edges, range(1, len(edges)), (edges[:-1] + edges[1:]) / 2)


def _ghosts(blocks: list[CellBlock], node_ids: IntArray, pieces: IntArray, piece: Piece) -> Ghosts:
    owners, is_of_own_cell = NodeOwners(piece, node_ids), np.zeros(len(node_ids), bool)
    for block, rows in with_rows(blocks):
        is_own = pieces[rows] == piece.number
        mark(is_of_own_cell, block.data[is_own])
        owners.add_cells(block.data[~is_own], pieces[rows][~is_own].astype(np.int64))
    flags = piece.with_margin().ghost_flags
    return flags(pieces != piece.number, owners.foreign | ~is_of_own_cell)
