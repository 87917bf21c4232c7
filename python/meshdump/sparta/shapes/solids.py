"""Divide the 3D cells that have hanging nodes, so that neighbours share whole faces.

Such a cell becomes pyramids and tets about its centre. Its faces are first cut into those of its
finer neighbours. A face with more than four nodes around it is a fan about its own centre.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import product

import numpy as np

from ...base.arrays import FloatArray, IntArray
from ...base.shapes import PYRAMID, TETRA
from ...base.slices import run_on_slices
from ..grid.boxes import compute_lattice_places
from ..grid.cell_finder import CellFinder, find_hanging_pairs
from .dividing import (
    BOX_SIDE_COUNT,
    BoxGrid,
    CellParts,
    Division,
    NodePool,
    build_rings,
    concatenate_parts,
    copy_parts_to_rows,
)

_LOWER, _UPPER = 0, 1
_OPPOSITE_CORNERS = [0, 6]  # of a hexahedron
_NEARLY_WHOLE = 0.999  # A cell with a higher fraction of gas counts as uncut.

# The corners of a hexahedron's lower and upper face on each axis. Both normals point up the axis.
_FACES = np.array(
    [[(0, 3, 7, 4), (1, 2, 6, 5)], [(0, 4, 5, 1), (3, 7, 6, 2)], [(0, 1, 2, 3), (4, 5, 6, 7)]]
)


def divide_solids(grid: BoxGrid, nodes: NodePool) -> Division:
    """Divide the cells that have hanging nodes, and leave out the rows whose volume is 0.

    The wall does not cut 3D cells, so their gas fractions are known only from their volumes.
    """
    hanging, coarse_cells = find_hanging_pairs(grid.boxes, grid.cells, grid.corners, grid.node_ids)
    divided = np.unique(coarse_cells)
    tets, pyramids = _make_tets_and_pyramids(divided, hanging, grid, nodes)

    is_kept = np.ones(len(grid.corners), bool) if grid.volumes is None else grid.volumes != 0
    is_divided = grid.mark_rows_of_cells(divided)
    divided_rows = np.flatnonzero(is_kept & is_divided)
    whole_rows = np.flatnonzero(is_kept & ~is_divided)
    no_rows = np.zeros(0, np.int64)
    return Division(
        whole_rows=whole_rows,
        box_corners=grid.corners,
        parts={
            TETRA.name: copy_parts_to_rows(tets, divided_rows, grid),
            PYRAMID.name: copy_parts_to_rows(pyramids, divided_rows, grid),
        },
        gas_shares=_compute_gas_shares(grid),
        doubted_rows=no_rows,
        ambiguous_rows=no_rows,
        stacked_rows=np.flatnonzero(grid.sub_cells),
    )


def _compute_gas_shares(grid: BoxGrid) -> FloatArray:
    """Return the fraction of each row's box that is gas, or NaN if the dump has no volumes."""
    if grid.volumes is None:
        return np.full(len(grid.corners), np.nan)
    all_shares = grid.volumes.copy()

    def divide_by_boxes(rows: slice) -> None:
        shares = all_shares[rows]
        for edges, lower, upper in grid.boxes:
            shares /= edges.take(upper[rows]) - edges.take(lower[rows])
        # Uncut cells must all count alike, however their volumes were rounded in print.
        shares[shares > _NEARLY_WHOLE] = 1

    run_on_slices(divide_by_boxes, len(all_shares))
    return all_shares


def _make_tets_and_pyramids(
    divided: IntArray, hanging: IntArray, grid: BoxGrid, nodes: NodePool
) -> tuple[CellParts, CellParts]:
    """Return the tets and the pyramids that join the faces of the `divided` cells to their centres.

    `divided` has the first row of each cell to divide, sorted, and `hanging` has the indices of the
    hanging nodes. A face with four nodes gives a pyramid. A face with hanging nodes on its edges is
    made a fan of triangles, and gives a tet for each triangle.
    """
    faces = concatenate_parts(list(_split_faces(divided, hanging, grid)))
    rings = build_rings(faces.corners, hanging, nodes)
    centre_points = nodes.get_points(grid.corners[divided][:, _OPPOSITE_CORNERS]).mean(axis=1)
    # A centre is identified by the doubled index of the lowest lattice box in its cell.
    centres = nodes.add_in_lattice(centre_points, 2 * grid.get_lower_indices(divided) + 1)
    apexes = centres[np.searchsorted(divided, faces.rows)]

    is_fan = rings.counts > BOX_SIDE_COUNT
    pyramids = CellParts(np.column_stack([faces.corners, apexes])[~is_fan], faces.rows[~is_fan])
    fans = rings.select(is_fan)
    bases = fans.make_fans(_add_face_centres(faces.corners[is_fan], grid, nodes))
    face_of_base = np.flatnonzero(is_fan)[fans.find_owners()]
    tets = CellParts(np.column_stack([bases, apexes[face_of_base]]), faces.rows[face_of_base])
    return tets, pyramids


def _split_faces(divided: IntArray, hanging: IntArray, grid: BoxGrid) -> Iterator[CellParts]:
    """Yield the faces of the `divided` cells as quads whose normals point into the cell.

    A face that finer neighbours cover completely is replaced by their faces. Any other face stays
    whole. `divided` has the first row of each cell, and must be sorted. `hanging` has the indices
    of the hanging nodes. Each quad comes with the row of its divided cell.
    """
    finder = CellFinder(grid.boxes, divided)
    fine_cells = _find_cells_with_corners(hanging, grid)  # the finer neighbours
    lows, highs = grid.get_lower_indices(fine_cells), grid.get_upper_indices(fine_cells)
    divided_spans = grid.get_upper_indices(divided) - grid.get_lower_indices(divided)
    for axis, side in product(range(3), (_LOWER, _UPPER)):
        # A fine cell touches the upper face of a divided cell with its own lower face, and the
        # other way round. `across` is the lattice box just beyond that face of each fine cell.
        across = lows.copy()
        across[:, axis] = lows[:, axis] - 1 if side == _UPPER else highs[:, axis]
        neighbours = finder.find_cells_at(across)
        touching = np.flatnonzero(neighbours >= 0)  # indices into `fine_cells`
        touched = np.searchsorted(divided, neighbours[touching])  # indices into `divided`

        # Areas are counted in squares of the lattice, so that they compare exactly.
        fine_areas = np.delete(highs - lows, axis, 1).prod(1)
        whole_areas = np.delete(divided_spans, axis, 1).prod(1)
        is_covered = np.bincount(touched, fine_areas[touching], len(divided)) == whole_areas
        covering, uncovered = touching[is_covered[touched]], divided[~is_covered]

        own_face, opposite_face = _FACES[axis, side], _FACES[axis, 1 - side]
        if side == _UPPER:  # Reversing the corners turns the normal down, into the cell.
            own_face, opposite_face = own_face[::-1], opposite_face[::-1]
        yield CellParts(grid.corners[fine_cells[covering]][:, opposite_face], neighbours[covering])
        yield CellParts(grid.corners[uncovered][:, own_face], uncovered)


def _find_cells_with_corners(nodes: IntArray, grid: BoxGrid) -> IntArray:
    """Return the first row of each cell that has one of `nodes` as a corner."""
    if not len(nodes):  # This spares a uniform grid the pass over all its cells.
        return nodes
    is_wanted = np.zeros(len(grid.node_ids), bool)
    is_wanted[nodes] = True
    return np.flatnonzero(is_wanted[grid.corners].any(axis=1) & (grid.sub_cells <= 1))


def _add_face_centres(corners: IntArray, grid: BoxGrid, nodes: NodePool) -> IntArray:
    """Add a node at the centre of each quad, and return the index of each quad's centre node.

    `corners` has the four nodes of each quad. Quads that coincide share one centre node.
    """
    # Nodes are in lattice order, so a face's lowest and highest node are the ends of a diagonal.
    diagonals = np.column_stack([corners.min(axis=1), corners.max(axis=1)])
    distinct, diagonal_of_face = np.unique(diagonals, axis=0, return_inverse=True)
    lows, highs = (compute_lattice_places(grid.node_ids[ends], grid.boxes) for ends in distinct.T)
    # The centre lies on a lattice face (even index) only along the axis of the quad's normal.
    doubled = np.where(highs > lows, 2 * lows + 1, 2 * lows)
    centres = nodes.add_in_lattice(nodes.get_points(distinct).mean(axis=1), doubled)
    return centres[diagonal_of_face.ravel()]
