"""Cut the cells of a 2D grid at the wall, and divide those that have more nodes than corners."""

from __future__ import annotations

import math

import numpy as np

from ...base.arrays import IntArray
from ...base.shapes import TRIANGLE
from ..grid.cell_finder import CellFinder, hanging_pairs
from .cutter import Cutter, Strokes
from .dividing import BoxGrid, Cells, Division, Nodes, Rings, for_rows, joined_cells, rings_around
from .wall_path import WallPath


def divide_flat(grid: BoxGrid, nodes: Nodes, wall: WallPath | None, wall_error: float) -> Division:
    """With no wall, the cells that it seems to cut stay boxes."""
    cutter = Cutter(grid, nodes, wall_error)
    others, holders = hanging_pairs(grid.boxes, grid.cells, grid.corners, grid.node_ids)
    strokes: dict[int, Strokes] = {}
    has_gas = np.ones(len(grid.corners), bool) if grid.volumes is None else grid.volumes > 0
    if wall:
        has_gas, wall_nodes = wall.are_in_gas(grid.boxes), _nodes_of(wall, grid, nodes)
        finder = CellFinder(grid.boxes, grid.cells)
        points, touched = finder.cells_beside(wall.doubled)
        others, holders = np.append(others, wall_nodes[points]), np.append(holders, touched)
        strokes = _strokes_by_cell(wall, wall_nodes, finder)
    traced = np.union1d(np.array([*strokes], np.int64), np.flatnonzero(grid.sub_cells == 1))
    ringed = np.union1d(holders, traced)
    rings = rings_around(grid.corners[ringed], others, nodes)

    is_box, is_doubted = cutter.judge_boxes(has_gas)
    is_traced = np.isin(ringed, traced)
    regions = cutter.regions_by_row(traced, rings.chosen(is_traced), strokes, has_gas)
    is_in_traced = grid.in_cells(traced)
    is_box[is_in_traced] = is_doubted[is_in_traced] = False
    cut = {row: its_regions for row, its_regions in regions.items() if its_regions}
    triangles, failed = cutter.triangles(cut, len(wall.points) if wall else 0)
    is_doubted[failed + [row for row, each in regions.items() if each is None]] = True
    is_box[failed + [row for row in regions if row not in cut]] = True
    if grid.volumes is not None:
        is_box &= grid.volumes != 0

    is_fan = (rings.counts > 4) & np.isin(ringed, grid.cells_of(np.flatnonzero(is_box)))
    is_in_fan = grid.in_cells(ringed[is_fan])
    fans = _fans_of_boxes(ringed[is_fan], rings.chosen(is_fan), grid, nodes)
    parts = joined_cells([triangles, for_rows(fans, np.flatnonzero(is_box & is_in_fan), grid)])
    whole = np.flatnonzero(is_box & ~is_in_fan)
    quads = grid.corners.take(whole, axis=0)
    if wall:
        _part_the_sides(wall, wall_nodes, [parts.corners, quads], nodes)
    shares = np.where(is_doubted | (wall is None and grid.volumes is None), np.nan, cutter.shares)
    return Division(whole, quads, {TRIANGLE.name: parts}, shares, np.flatnonzero(is_doubted))


def _nodes_of(wall: WallPath, grid: BoxGrid, nodes: Nodes) -> IntArray:
    """For each point of the wall: the grid's node there, or else a new one."""
    columns, rows = (len(axis.edges) for axis in grid.boxes)
    x, y = (wall.doubled // 2).T
    found: IntArray = np.minimum(
        np.searchsorted(grid.node_ids, 1 + x + columns * y), len(grid.node_ids) - 1
    )
    is_in_lattice = (wall.doubled % 2 == 0).all(axis=1) & (x >= 0) & (x < columns) & (y < rows)
    new = np.flatnonzero(~is_in_lattice | (grid.node_ids[found] != 1 + x + columns * y))
    found[new] = nodes.add_of_wall(wall.points[new], new)
    return found


def _strokes_by_cell(
    wall: WallPath, wall_nodes: IntArray, finder: CellFinder
) -> dict[int, Strokes]:
    """A line is whole again where it was cut at a face that does not bound this cell."""
    cells = finder.cells_at(wall.places_of_gas())
    is_joint_within = ~finder.are_on_faces(wall.doubled[wall.starts], cells).any(axis=1)
    goes_on = np.append(False, np.diff(wall.lines) == 0)[: len(cells)] & is_joint_within
    firsts = np.flatnonzero(~goes_on)
    lasts = np.append(firsts[1:], len(cells))[: len(firsts)] - 1
    ends = zip(wall_nodes[wall.starts[firsts]].tolist(), wall_nodes[wall.ends[lasts]].tolist())
    found: dict[int, Strokes] = {}
    for cell, stroke, number in zip(cells[firsts].tolist(), ends, firsts.tolist()):
        found.setdefault(cell, {})[stroke] = number
    found.pop(-1, None)
    return found


def _fans_of_boxes(cells: IntArray, rings: Rings, grid: BoxGrid, nodes: Nodes) -> Cells:
    middles = nodes.at(grid.corners[cells][:, [0, 2]]).mean(axis=1)
    centres = nodes.add_in_lattice(middles, 2 * grid.lower_places(cells) + 1)
    return Cells(rings.fans(centres), cells[rings.owners()])


def _part_the_sides(
    wall: WallPath, wall_nodes: IntArray, blocks: list[IntArray], nodes: Nodes
) -> None:
    """Where two sides of a wall lie on each other, each gets a node of its own.

    The side of a cell is named by the first stroke that comes clockwise from the cell's centre.
    """
    forks = {int(wall_nodes[point]): rays for point, rays in wall.forks().items()}
    if not forks:
        return
    strokes = np.array([stroke for rays in forks.values() for _, stroke in rays if stroke >= 0])
    added = nodes.add_of_wall(wall.points[wall.starts[strokes]], len(wall.points) + 2 * strokes + 1)
    node_of = dict(zip(strokes.tolist(), added.tolist()))
    for corners in blocks:
        cells, places = np.nonzero(np.isin(corners, [*forks]))
        ways = nodes.at(corners[cells]).mean(axis=1) - nodes.at(corners[cells, places])
        for cell, place, (x, y, _) in zip(cells.tolist(), places.tolist(), ways.tolist()):
            node, angle = corners[cell, place], math.atan2(y, x)
            _, stroke = min(((angle - ray) % math.tau, stroke) for ray, stroke in forks[node])
            corners[cell, place] = node_of.get(stroke, node)
