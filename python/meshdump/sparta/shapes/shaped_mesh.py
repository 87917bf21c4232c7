"""Make a mesh of a grid's divided cells, with its ids and ghosts."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from ...base.arrays import (
    BoolArray,
    FloatArray,
    IntArray,
    NumberArray,
    broadcast_ones,
    concatenate_integers,
    freeze,
)
from ...base.ranks import Ranks
from ...base.shapes import HEXAHEDRON, QUAD, SHAPES
from ...base.slices import map_slices, mark, run_on_slices
from ...mesh.global_ids import (
    LARGEST,
    GlobalIds,
    can_wrap_ids,
    compute_copy_numbers,
    make_global_ids,
)
from ...mesh.mesh import (
    ELEMENT_ARRAYS,
    NODE_ARRAYS,
    CellBlock,
    Ghosts,
    Mesh,
    allocate_blocks,
    iterate_block_rows,
)
from ...mesh.piece import NodeOwners, Piece, trim_margin
from ..grid.boxes import choose_node_numbering, fill_nodes
from .dividing import BoxGrid, CellParts, Division, NodePool

_WALL_ID_COUNT = 1 << 24  # So many of the highest global ids are reserved for wall nodes.


@dataclass(frozen=True, eq=False)
class ShapedMesh:
    """A mesh of true shapes, with the link from its cells to the rows of the grid."""

    mesh: Mesh
    rows: IntArray  # the row of the grid that each cell of the mesh is a part of
    gas_shares: FloatArray  # for each cell, the gas fraction of its row's box, or NaN if unknown
    stacked_cells: IntArray  # the cells of those sub cells that are drawn as their whole box

    @cached_property
    def corners_counted_once(self) -> list[CellBlock]:
        """The mesh's cells, with -1 for each node that an earlier part of the same row has too.

        With these, a row counts once in the average at a node, however many of its parts meet
        there.
        """
        blocks = []
        seen = np.zeros(0, np.int64)
        for block, cells in iterate_block_rows(self.mesh.cells):
            if block.type not in (QUAD.name, HEXAHEDRON.name):  # A box is the only part of its row.
                # A key stands for a pair of a row and a node.
                keys = (block.data + len(self.mesh.points) * self.rows[cells, None]).ravel()
                seen_count = len(seen)
                seen, first_positions = np.unique(np.append(seen, keys), return_index=True)
                # The positions below `seen_count` are those of keys from earlier blocks.
                new_positions = first_positions[first_positions >= seen_count] - seen_count
                corners = np.full(block.data.shape, -1)
                corners.flat[new_positions] = block.data.flat[new_positions]
                block = block._replace(data=corners)
            blocks.append(block)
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
    parts = {shape: _sort_by_row(cells) for shape, cells in division.parts.items()}
    rows_by_shape = {shape: cells.rows for shape, cells in parts.items()}
    rows_by_shape[box_shape] = division.whole_rows
    blocks = allocate_blocks(
        {shape: len(rows_by_shape[shape]) for shape in SHAPES if len(rows_by_shape.get(shape, ()))}
    )
    rows = concatenate_integers([rows_by_shape[block.type] for block in blocks])
    is_used = _fill_blocks(blocks, parts, division, len(nodes))
    points, node_ids, global_node_ids = _collect_used_nodes(is_used, grid, nodes, ranks)

    # Few grids have split cells, and many have no parts. Constant arrays then take no memory.
    sub_cells: IntArray = np.broadcast_to(np.int64(0), len(rows))
    if grid.sub_cells.any():
        sub_cells = grid.sub_cells.take(rows)
    shares, copy_numbers = np.broadcast_to(1.0, len(rows)), sub_cells
    if len(rows) > len(division.whole_rows):
        shares, copy_numbers = shares.copy(), copy_numbers.copy()
        part_shares, part_numbers = _compute_shares_and_copy_numbers(parts, grid, ids, nodes)
        for block, cells in iterate_block_rows(blocks):
            if block.type != box_shape:
                shares[cells], copy_numbers[cells] = (
                    part_shares[block.type],
                    part_numbers[block.type],
                )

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
        "sub_cell": freeze(sub_cells),
        "share": freeze(shares),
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
    if pieces is not None and not piece.has_margin:
        trimmed = trim_margin(mesh, piece)
        mesh, rows = trimmed.mesh, rows[trimmed.cells]
    is_stacked = np.zeros(len(ids), bool)
    is_stacked[division.stacked_rows] = True
    gas_shares = freeze(division.gas_shares.take(rows))
    return ShapedMesh(mesh, rows, gas_shares, np.flatnonzero(is_stacked.take(rows)))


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

    def measure(corners: IntArray, cells: slice) -> FloatArray:
        return _compute_relative_volumes(nodes.get_points(corners[cells]), grid.is_axisymmetric)

    volumes: list[FloatArray] = []
    for block in parts.values():
        volumes += map_slices(partial(measure, block.corners), len(block.rows))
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


def _fill_blocks(
    blocks: list[CellBlock], parts: dict[str, CellParts], division: Division, node_count: int
) -> BoolArray:
    """Write the corners of the `parts` and of the whole rows into the blocks of their shapes.

    Return a mask of the nodes in use. The corners are indices among those nodes alone.
    """
    is_used = np.zeros(node_count, bool)

    def copy_boxes(corners: IntArray, cells: slice) -> None:
        division.box_corners.take(division.whole_rows[cells], 0, out=corners[cells], mode="clip")
        is_used[corners[cells].ravel()] = True

    for shape, corners in blocks:
        if shape in parts:
            corners[:] = parts[shape].corners
            mark(is_used, corners)
        else:
            run_on_slices(partial(copy_boxes, corners), len(corners))
    if not is_used.all():
        new_positions = np.cumsum(is_used) - 1
        for block in blocks:
            _renumber(block.data, new_positions)
    return is_used


def _collect_used_nodes(
    is_used: BoolArray, grid: BoxGrid, nodes: NodePool, ranks: Ranks
) -> tuple[FloatArray, IntArray, GlobalIds]:
    """Return the points, ids and global ids of the marked nodes. All ranks call this together.

    The global id of a node of the grid, or of the doubled lattice, is given by its position. Nodes
    with a wall number count down from the largest global id (see NodePool).
    """
    is_of_grid, is_added = np.split(is_used, [len(grid.node_ids)])
    grid_ids = grid.node_ids[is_of_grid]
    doubled = np.concatenate(nodes.doubled_indices)[is_added]
    wall_numbers = np.concatenate(nodes.wall_numbers)[is_added]
    node_ids = np.concatenate([grid_ids, _make_added_node_ids(doubled, wall_numbers, grid)])

    faces = [_insert_midpoints(axis.edges) for axis in grid.boxes]
    numbering = choose_node_numbering(faces, grid.box, LARGEST - _WALL_ID_COUNT)
    on_faces = numbering._replace(added_by_faces=[added[::2] for added in numbering.added_by_faces])
    points, numbers = np.empty((len(node_ids), 3)), np.empty(len(node_ids), np.int64)
    of_grid, added = slice(len(grid_ids)), slice(len(grid_ids), None)
    fill_nodes(points[of_grid], numbers[of_grid], grid_ids, grid.boxes, on_faces)
    points[added] = np.concatenate(nodes.added_points)[is_added]
    numbers[added] = np.where(
        wall_numbers < 0, numbering.number_nodes(doubled), LARGEST - wall_numbers
    )
    fits_reserved_ids = bool(wall_numbers.max(initial=0) < _WALL_ID_COUNT)
    is_safe = all(ranks.exchange(fits_reserved_ids)) and numbering.is_safe
    return points, node_ids, GlobalIds(freeze(numbers), is_safe)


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
