"""Make a mesh of a grid's divided cells, with its ids and ghosts."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...base.arrays import BoolArray, FloatArray, IntArray, NumberArray, broadcast_ones, freeze
from ...base.ranks import Ranks
from ...base.shapes import HEXAHEDRON, QUAD, SHAPES
from ...base.slices import mark, run_on_slices, take_into
from ...mesh.global_ids import (
    LARGEST,
    GlobalIds,
    can_wrap_ids,
    compute_copy_numbers,
    make_global_ids,
)
from ...mesh.mesh import ELEMENT_ARRAYS, NODE_ARRAYS, CellBlock, Ghosts, Mesh, iterate_block_rows
from ...mesh.piece import NodeOwners, Piece, trim_margin
from ..grid.boxes import choose_node_numbering
from ..grid.cell_finder import compute_lattice_places
from .dividing import BoxGrid, CellParts, Division, NodePool

_WALL_ID_COUNT = 1 << 24  # So many of the highest global ids are reserved for wall nodes.


@dataclass(frozen=True, eq=False)
class ShapedMesh:
    """A mesh of true shapes, with the link from its cells to the rows of the grid."""

    mesh: Mesh
    rows: IntArray  # the row of the grid that each cell of the mesh is a part of
    gas_shares: FloatArray  # the gas fraction of each row's box, or NaN if it is unknown
    stacked_rows: IntArray  # the sub cells that are drawn as the whole box of their cell

    @cached_property
    def corners_counted_once(self) -> list[CellBlock]:
        """The mesh's cells, with -1 for each node that an earlier part of the same row has too.

        With these, a row counts once in the average at a node, however many of its parts meet
        there.
        """
        blocks = [block._replace(data=block.data.copy()) for block in self.mesh.cells]
        seen = np.zeros(0, np.int64)
        for block, cells in iterate_block_rows(blocks):
            if block.type not in (QUAD.name, HEXAHEDRON.name):  # A box is the only part of its row.
                # A key stands for a pair of a row and a node.
                keys = (block.data + len(self.mesh.points) * self.rows[cells, None]).ravel()
                seen_count = len(seen)
                seen, first_positions = np.unique(np.append(seen, keys), return_index=True)
                # The positions below `seen_count` are those of keys from earlier blocks.
                new_positions = first_positions[first_positions >= seen_count] - seen_count
                is_repeated = np.ones(len(keys), bool)
                is_repeated[new_positions] = False
                block.data[is_repeated.reshape(block.data.shape)] = -1
        return blocks


def build_shaped_mesh(
    grid: BoxGrid,
    ids: IntArray,
    nodes: NodePool,
    division: Division,
    piece: Piece,
    pieces: IntArray | None,
    ranks: Ranks,
) -> ShapedMesh:
    """Assemble the whole and the divided rows into a mesh, with ids and ghost flags.

    `ids` has the cell id of each row, and `pieces` the piece of each row, or None if there is only
    one. The grid includes a margin around `piece`, because a cell's shape depends on its
    neighbours. That margin is removed at the end, unless the piece asks for it.
    """
    box_shape = QUAD.name if len(grid.boxes) == 2 else HEXAHEDRON.name
    by_shape = {shape: _sort_by_row(cells) for shape, cells in division.parts.items()}
    shares, part_numbers = _compute_shares_and_copy_numbers(by_shape, grid, ids, nodes)
    by_shape[box_shape] = CellParts(division.whole_corners, division.whole_rows)
    shares[box_shape] = np.ones(len(division.whole_rows))
    part_numbers[box_shape] = grid.sub_cells.take(division.whole_rows)
    shapes = [shape for shape in SHAPES if shape in by_shape]
    rows = np.concatenate([by_shape[shape].rows for shape in shapes])
    copy_numbers = np.concatenate([part_numbers[shape] for shape in shapes])
    blocks = [
        CellBlock(shape, by_shape[shape].corners) for shape in shapes if len(by_shape[shape].rows)
    ]
    points, node_ids, global_node_ids = _keep_used_nodes(blocks, grid, nodes, ranks)

    cell_ids, ghosts = freeze(ids.take(rows)), Ghosts()
    # With several ranks, each rank judges the ids of its own cells, and not those of its margin.
    own_cells: BoolArray | slice = slice(None)
    if pieces is not None:
        ghosts = _find_ghosts(blocks, node_ids, pieces.take(rows), piece)
        if ranks.size > 1:
            own_cells = pieces.take(rows) == piece.number
    can_wrap = can_wrap_ids(cell_ids[own_cells], copy_numbers[own_cells], ranks)
    cell_data: dict[str, NumberArray] = {
        # These are the id and the type. All cells of a grid have type 1, and so do all nodes.
        **dict(zip(ELEMENT_ARRAYS, (cell_ids, broadcast_ones(len(rows))))),
        "sub_cell": freeze(grid.sub_cells.take(rows)),
        "share": freeze(np.concatenate([shares[shape] for shape in shapes])),
    }
    mesh = Mesh(
        points=freeze(points),
        box=grid.printed_box,
        cells=[block._replace(data=freeze(block.data)) for block in blocks],
        point_data=dict(zip(NODE_ARRAYS, (freeze(node_ids), broadcast_ones(len(points))))),
        cell_data=cell_data,
        global_node_ids=global_node_ids,
        global_cell_ids=make_global_ids(cell_ids, copy_numbers, can_wrap),
        ghosts=ghosts,
    )
    if pieces is None or piece.has_margin:
        return ShapedMesh(mesh, rows, division.gas_shares, division.stacked_rows)
    trimmed = trim_margin(mesh, piece)
    return ShapedMesh(trimmed.mesh, rows[trimmed.cells], division.gas_shares, division.stacked_rows)


def _sort_by_row(cells: CellParts) -> CellParts:
    order = np.argsort(cells.rows, kind="stable")
    return CellParts(cells.corners[order], cells.rows[order])


def _compute_shares_and_copy_numbers(
    parts: dict[str, CellParts], grid: BoxGrid, ids: IntArray, nodes: NodePool
) -> tuple[dict[str, FloatArray], dict[str, IntArray]]:
    """Return each part's share of its row's volume, and its copy number, both by shape.

    `parts` has the triangles, tets or pyramids by the name of their shape, and `ids` has the cell
    id of each row. The copy number tells apart the parts that have the same cell id, for their
    global ids.
    """
    volumes = [
        _compute_relative_volumes(nodes.get_points(block.corners), grid.is_axisymmetric)
        for block in parts.values()
    ]
    rows = np.concatenate([block.rows for block in parts.values()])
    _, row_of_part = np.unique(rows, return_inverse=True)
    # The floor keeps a row with no measurable volume from dividing by 0.
    all_volumes = np.maximum(np.concatenate(volumes), np.finfo(float).tiny)
    shares = all_volumes / np.bincount(row_of_part, all_volumes)[row_of_part]
    order, numbers = np.argsort(rows, kind="stable"), np.empty(len(rows), np.int64)
    numbers[order] = compute_copy_numbers(ids[rows[order]])
    # A sub cell that is drawn whole has its sub cell number, so parts are numbered above those.
    in_split_cells = np.flatnonzero(grid.sub_cells[rows])
    sub_cell_counts = [
        len(grid.find_rows_of_cell(cell))
        for cell in grid.find_cells_of_rows(rows[in_split_cells]).tolist()
    ]
    numbers[in_split_cells] += np.array(sub_cell_counts, np.int64) + 1
    ends = np.cumsum([len(block.rows) for block in parts.values()])[:-1]
    return dict(zip(parts, np.split(shares, ends))), dict(zip(parts, np.split(numbers, ends)))


def _compute_relative_volumes(corners: FloatArray, is_axisymmetric: bool) -> FloatArray:
    """Return the volumes of triangles, tets, or pyramids on a rectangle, up to a constant factor.

    `corners` has the shape (parts, corners, 3). The factor is the same for all parts of one grid.
    """
    sides = corners[:, 1:] - corners[:, :1]
    normals = np.cross(sides[:, 0], sides[:, 1])
    corner_count = corners.shape[1]
    volumes: FloatArray
    if corner_count == 3:
        volumes = normals[:, 2]  # The z component is twice the triangle's area.
        if is_axisymmetric:  # The swept volume grows with the y of the centroid.
            volumes = volumes * corners[:, :, 1].sum(axis=1)
    else:
        tet_count = 1 if corner_count == 4 else 2  # A pyramid is two tets of equal volume.
        to_apex = sides[:, -1]
        volumes = (normals * to_apex).sum(axis=1) * tet_count
    return volumes


def _keep_used_nodes(
    blocks: list[CellBlock], grid: BoxGrid, nodes: NodePool, ranks: Ranks
) -> tuple[FloatArray, IntArray, GlobalIds]:
    """Return the points, ids and global ids of the nodes that the blocks use.

    The blocks' corners are renumbered in place to refer to these nodes.
    """
    is_used = np.zeros(sum(map(len, nodes.points)), bool)
    for block in blocks:
        mark(is_used, block.data)
    if not is_used.all():
        new_positions = np.cumsum(is_used) - 1
        for block in blocks:
            _renumber(block.data, new_positions)
    is_of_grid, is_added = np.split(is_used, [len(grid.points)])
    grid_ids = grid.node_ids[is_of_grid]
    doubled = np.concatenate(nodes.doubled_indices)[is_added]
    wall_numbers = np.concatenate(nodes.wall_numbers)[is_added]
    node_ids = np.concatenate([grid_ids, _make_added_node_ids(doubled, wall_numbers, grid)])
    global_node_ids = _make_global_node_ids(grid_ids, doubled, wall_numbers, grid, ranks)
    points = np.empty((len(node_ids), 3))
    take_into(points[: len(grid_ids)], grid.points, np.flatnonzero(is_of_grid))
    _, *added_batches = nodes.points
    if added_batches:
        points[len(grid_ids) :] = np.concatenate(added_batches)[is_added]
    return points, node_ids, global_node_ids


def _make_added_node_ids(doubled: IntArray, wall_numbers: IntArray, grid: BoxGrid) -> IntArray:
    """Return the ids of added nodes, which lie above any id that a node of the grid can have.

    `doubled` has each added node's doubled lattice indices. `wall_numbers` has its wall number, or
    -1 if the doubled indices identify the node (see NodePool). The ids of the doubled lattice come
    first, and those of the wall follow.
    """
    face_counts = [len(axis.edges) for axis in grid.boxes]
    doubled_counts = [2 * count - 1 for count in face_counts]  # the faces, and the gaps between
    strides = np.cumprod([1, *doubled_counts[:-1]])
    lattice_size = np.prod(doubled_counts)
    ids: IntArray = np.where(wall_numbers < 0, doubled @ strides, lattice_size + wall_numbers)
    ids += 1 + math.prod(face_counts)
    return ids


def _make_global_node_ids(
    grid_ids: IntArray, doubled: IntArray, wall_numbers: IntArray, grid: BoxGrid, ranks: Ranks
) -> GlobalIds:
    """Return the global ids of the grid's nodes, followed by those of the added nodes.

    `grid_ids` has the ids of the grid's nodes. For each added node, `wall_numbers` has its wall
    number, or -1 if its doubled lattice indices in `doubled` identify it (see NodePool).

    A node of the doubled lattice is numbered by its position. Nodes with a wall number count down
    from the largest global id. All ranks must call this together.
    """
    faces = [_insert_midpoints(axis.edges) for axis in grid.boxes]
    terms_by_axis, is_safe = choose_node_numbering(faces, grid.box, LARGEST - _WALL_ID_COUNT)
    numbers = np.empty(len(grid_ids) + len(wall_numbers), np.int64)
    grid_numbers, added_numbers = np.split(numbers, [len(grid_ids)])

    def number_lattice_nodes(indices: IntArray) -> IntArray:
        """Return 1 plus the sum of each axis's term, for doubled indices of shape (nodes, axes)."""
        first, *others = (terms.take(column) for terms, column in zip(terms_by_axis, indices.T))
        total: IntArray = sum(others, first + 1)
        return total

    def number_slice(rows: slice) -> None:
        grid_numbers[rows] = number_lattice_nodes(
            2 * compute_lattice_places(grid_ids[rows], grid.boxes)
        )

    run_on_slices(number_slice, len(grid_ids))
    added_numbers[:] = np.where(
        wall_numbers < 0, number_lattice_nodes(doubled), LARGEST - wall_numbers
    )
    fits_reserved_ids = bool(wall_numbers.max(initial=0) < _WALL_ID_COUNT)
    is_safe &= all(ranks.exchange(fits_reserved_ids))
    return GlobalIds(freeze(numbers), is_safe)


def _renumber(corners: IntArray, new_positions: IntArray) -> None:
    """Replace each node index n in `corners` by `new_positions[n]`, in place."""

    def replace(rows: slice) -> None:
        corners[rows] = new_positions.take(corners[rows])

    run_on_slices(replace, len(corners))


def _insert_midpoints(edges: FloatArray) -> FloatArray:
    """Return the coordinates with the midpoints between them: [0, 2, 6] gives [0, 1, 2, 4, 6]."""
    return np.insert(edges, range(1, len(edges)), (edges[:-1] + edges[1:]) / 2)


def _find_ghosts(
    blocks: list[CellBlock], node_ids: IntArray, pieces: IntArray, piece: Piece
) -> Ghosts:
    """Flag as ghosts the cells of other pieces, and the nodes that this piece does not own.

    `pieces` has the piece of each cell in `blocks`.
    """
    owners, is_of_own_cell = NodeOwners(piece, node_ids), np.zeros(len(node_ids), bool)
    for block, rows in iterate_block_rows(blocks):
        is_own = pieces[rows] == piece.number
        mark(is_of_own_cell, block.data[is_own])
        owners.add_cells(block.data[~is_own], pieces[rows][~is_own].astype(np.int64))
    is_ghost_cell = pieces != piece.number
    is_ghost_node = owners.foreign | ~is_of_own_cell
    # The mesh still has its margin here, even if the piece has not asked for one.
    return piece.add_margin().make_ghost_flags(is_ghost_cell, is_ghost_node)
