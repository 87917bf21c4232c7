"""Divide the 3D cells that have hanging nodes, so that neighbours share whole faces.

Such a cell becomes pyramids and tets about its centre. Its faces are first cut into those of its
finer neighbours. A face with more than four nodes around it is a fan about its own centre.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import product

import numpy as np

from ...base.arrays import IntArray
from ...base.shapes import PYRAMID, TETRA
from ..grid.cell_finder import CellFinder, hanging_pairs, places_of
from .dividing import BoxGrid, Cells, Division, Nodes, for_rows, joined_cells, rings_around

# For each axis, the corners of a hexahedron's lower and upper face. Their normals run along it.
_FACES = np.array(
    [[(0, 3, 7, 4), (1, 2, 6, 5)], [(0, 4, 5, 1), (3, 7, 6, 2)], [(0, 1, 2, 3), (4, 5, 6, 7)]]
)


def divide_solids(grid: BoxGrid, nodes: Nodes) -> Division:
    hanging, holders = hanging_pairs(grid.boxes, grid.cells, grid.corners, grid.node_ids)
    divided = np.unique(holders)
    faces = joined_cells(list(_faces_of(divided, hanging, grid)))
    rings = rings_around(faces.corners, hanging, nodes)
    middles = nodes.at(grid.corners[divided][:, [0, 6]]).mean(axis=1)
    centres = nodes.add_in_lattice(middles, 2 * grid.lower_places(divided) + 1)
    tops = centres[np.searchsorted(divided, faces.rows)]
    is_fan = rings.counts > 4
    pyramids = Cells(np.column_stack([faces.corners, tops])[~is_fan], faces.rows[~is_fan])
    fans = rings.chosen(is_fan)
    bases = fans.fans(_centres_of_faces(faces.corners[is_fan], grid, nodes))
    of_fans = np.flatnonzero(is_fan)[fans.owners()]
    tets = Cells(np.column_stack([bases, tops[of_fans]]), faces.rows[of_fans])

    is_kept = np.ones(len(grid.corners), bool) if grid.volumes is None else grid.volumes != 0
    is_divided = grid.in_cells(divided)
    rows, whole = np.flatnonzero(is_kept & is_divided), np.flatnonzero(is_kept & ~is_divided)
    parts = {TETRA.name: for_rows(tets, rows, grid), PYRAMID.name: for_rows(pyramids, rows, grid)}
    return Division(
        whole, grid.corners.take(whole, axis=0), parts, np.full(len(is_kept), np.nan), whole[:0]
    )


def _faces_of(divided: IntArray, hanging: IntArray, grid: BoxGrid) -> Iterator[Cells]:
    """With their normals into the cell. One that finer cells cover only in part stays whole."""
    finder = CellFinder(grid.boxes, divided)
    is_hanging = np.zeros(len(grid.points), bool)
    is_hanging[hanging] = True
    near = np.flatnonzero(is_hanging[grid.corners].any(axis=1) & (grid.sub_cells <= 1))
    lows, highs = grid.lower_places(near), grid.upper_places(near)
    spans = grid.upper_places(divided) - grid.lower_places(divided)
    for axis, is_upper in product(range(3), (0, 1)):
        # The cells beyond this face of a divided one touch it with their opposite face.
        across = lows.copy()
        across[:, axis] = lows[:, axis] - 1 if is_upper else highs[:, axis]
        holders = finder.cells_at(across)
        areas, whole_areas = (np.delete(each, axis, 1).prod(1) for each in (highs - lows, spans))
        beside = np.flatnonzero(holders >= 0)
        numbers = np.searchsorted(divided, holders[beside])
        is_covered = np.bincount(numbers, areas[beside], len(divided)) == whole_areas
        finer, whole = beside[is_covered[numbers]], divided[~is_covered]
        inward = slice(None, None, -1 if is_upper else 1)
        yield Cells(
            grid.corners[near[finer]][:, _FACES[axis, 1 - is_upper, inward]], holders[finer]
        )
        yield Cells(grid.corners[whole][:, _FACES[axis, is_upper, inward]], whole)


def _centres_of_faces(corners: IntArray, grid: BoxGrid, nodes: Nodes) -> IntArray:
    """The cells on both sides of a face get one node."""
    ends = np.column_stack([corners.min(axis=1), corners.max(axis=1)])  # as the ids rise
    distinct, numbers = np.unique(ends, axis=0, return_inverse=True)
    lows, highs = (places_of(grid.node_ids[each], grid.boxes) for each in distinct.T)
    centres = nodes.add_in_lattice(nodes.at(distinct).mean(axis=1), 2 * lows + (highs > lows))
    return centres[numbers.ravel()]
