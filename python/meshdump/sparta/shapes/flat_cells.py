"""Cut the cells of a 2D grid at the wall, and divide those that have more nodes than corners."""

from __future__ import annotations

import math
from itertools import chain

import numpy as np

from ...base.arrays import BoolArray, IntArray
from ...base.shapes import TRIANGLE
from ..grid.cell_finder import CellFinder, find_hanging_pairs
from .cutter import CellCutter, Segments
from .dividing import (
    BOX_SIDE_COUNT,
    OPPOSITE_CORNERS,
    BoxGrid,
    CellParts,
    Division,
    NodePool,
    Rings,
    build_rings,
    concatenate_parts,
    copy_parts_to_rows,
)
from .sides import Fidelity, WallSides
from .wall_path import OUTSIDE, WallPath


def divide_flat_cells(
    grid: BoxGrid, nodes: NodePool, wall: WallPath | None, wall_error: float, fidelity: Fidelity
) -> Division:
    """Turn the rows of a 2D grid into quads and triangles that fill the gas.

    A row that the wall cuts is triangulated, and a row with no gas is left out. A row stays a box,
    and is listed as doubted, if the wall does not explain its volume or its sub cells. If `wall` is
    None, the wall is unknown, and every row that seems to be cut is doubted.

    New nodes are added to `nodes`. `wall_error` is the uncertainty of the wall's coordinates, and
    `fidelity` says how closely its lines are known to be SPARTA's own.
    """
    # Each of the `edge_nodes` lies on an edge of the cell at the same index of `host_cells`.
    edge_nodes, host_cells = find_hanging_pairs(grid.boxes, grid.cells, grid.corners, grid.node_ids)
    segments: dict[int, Segments] = {}
    sides = None
    has_gas = np.ones(len(grid.corners), bool) if grid.volumes is None else grid.volumes > 0
    if wall:
        has_gas = wall.mark_cells_in_gas(grid.boxes)
        wall_nodes = _add_wall_nodes(wall, grid, nodes)
        finder = CellFinder(grid.boxes, grid.cells)
        wall_points, touched_cells = finder.find_cells_beside(wall.doubled)
        edge_nodes = np.append(edge_nodes, wall_nodes[wall_points])
        host_cells = np.append(host_cells, touched_cells)
        segments = _group_segments_by_cell(wall, wall_nodes, finder)
        if grid.box_error:  # Exact lines are of no use against faces that are not exact.
            fidelity = min(fidelity, Fidelity.ORDERED)
        sides = WallSides(wall, wall_nodes, fidelity)

    # Regions are traced in the cells that have wall segments, or that the dump says are split.
    traced_cells = np.union1d(np.array([*segments], np.int64), np.flatnonzero(grid.sub_cells == 1))
    ringed_cells = np.union1d(host_cells, traced_cells)
    rings = build_rings(grid.corners[ringed_cells], edge_nodes, nodes)
    traced_rings = rings.select(np.isin(ringed_cells, traced_cells))
    cutter = CellCutter(grid, nodes, sides, wall_error)
    regions_by_row = cutter.find_regions_by_row(traced_cells, traced_rings, segments, has_gas)
    cut_rows = {row: regions for row, regions in regions_by_row.items() if regions}
    triangles, failed_rows = cutter.triangulate_regions(cut_rows, len(wall.points) if wall else 0)

    # In traced cells, the outcome of tracing replaces the check of the uncut box.
    # `is_box` marks the rows that are drawn uncut.
    is_box, is_doubted = cutter.check_uncut_boxes(has_gas)
    is_traced = grid.mark_rows_of_cells(traced_cells)
    is_box[is_traced] = is_doubted[is_traced] = False
    unmatched_rows = [row for row, regions in regions_by_row.items() if regions is None]
    uncut_rows = [row for row in regions_by_row if row not in cut_rows]
    is_doubted[failed_rows + unmatched_rows] = True
    is_box[failed_rows + uncut_rows] = True
    if grid.volumes is not None:
        is_box &= grid.volumes != 0

    fans, whole_rows = _divide_boxes(is_box, ringed_cells, rings, grid, nodes)
    parts = concatenate_parts([triangles, fans])
    quads = grid.corners
    if wall and wall.find_forks():
        quads = quads.copy()
        _separate_wall_sides(wall, wall_nodes, [parts.corners, quads], nodes)
    is_gas_unknown = wall is None and grid.volumes is None
    gas_shares = np.where(is_doubted | is_gas_unknown, np.nan, cutter.gas_shares)
    return Division(
        whole_rows=whole_rows,
        box_corners=quads,
        parts={TRIANGLE.name: parts},
        gas_shares=gas_shares,
        doubted_rows=np.flatnonzero(is_doubted),
        ambiguous_rows=np.array(cutter.ambiguous_rows, np.int64),
        stacked_rows=np.flatnonzero(is_doubted & (grid.sub_cells > 0)),
    )


def _add_wall_nodes(wall: WallPath, grid: BoxGrid, nodes: NodePool) -> IntArray:
    """Return the index of the node at each point of the wall.

    A point at a node of the grid takes that node. For any other point, a node is added to `nodes`.
    """
    x_count, y_count = (len(axis.edges) for axis in grid.boxes)
    x, y = (wall.doubled // 2).T
    # This is the id that a node of the grid has at these lattice indices, if there is such a node.
    lattice_ids = 1 + x + x_count * y
    wall_nodes: IntArray = np.minimum(
        np.searchsorted(grid.node_ids, lattice_ids), len(grid.node_ids) - 1
    )
    # A point is at a lattice node if both its doubled indices are even and in range.
    is_in_lattice = (wall.doubled % 2 == 0).all(axis=1) & (x >= 0) & (x < x_count) & (y < y_count)
    new_points = np.flatnonzero(~is_in_lattice | (grid.node_ids[wall_nodes] != lattice_ids))
    wall_nodes[new_points] = nodes.add_from_wall(wall.points[new_points], new_points)
    return wall_nodes


def _group_segments_by_cell(
    wall: WallPath, wall_nodes: IntArray, finder: CellFinder
) -> dict[int, Segments]:
    """Return the wall's segments, grouped by the cell on their gas side.

    The wall was cut at every face of the lattice, including those that run through a coarse cell.
    The pieces of one line are joined again within such a cell, under the number of the first piece.
    """
    cells = finder.find_cells_at(wall.find_boxes_on_gas_side())
    starts_within_cell = ~finder.are_on_faces(wall.doubled[wall.starts], cells).any(axis=1)
    is_of_same_line = np.zeros(len(cells), bool)  # as the previous segment
    is_of_same_line[1:] = np.diff(wall.lines) == 0
    continues_previous = is_of_same_line & starts_within_cell
    # These are the first and last piece of each joined segment. The slice is for an empty wall.
    firsts = np.flatnonzero(~continues_previous)
    lasts = np.append(firsts[1:], len(cells))[: len(firsts)] - 1
    ends = zip(wall_nodes[wall.starts[firsts]].tolist(), wall_nodes[wall.ends[lasts]].tolist())
    segments_by_cell: dict[int, Segments] = {}
    for cell, segment, number in zip(cells[firsts].tolist(), ends, firsts.tolist()):
        segments_by_cell.setdefault(cell, {})[segment] = number
    segments_by_cell.pop(-1, None)  # These segments lie in no cell of this grid.
    return segments_by_cell


def _divide_boxes(
    is_box: BoolArray, ringed_cells: IntArray, rings: Rings, grid: BoxGrid, nodes: NodePool
) -> tuple[CellParts, IntArray]:
    """Return the triangles of the boxes with nodes on their edges, and the rows of the other boxes.

    `is_box` marks the rows that are drawn uncut, and `rings` has the nodes around `ringed_cells`. A
    box with more than four nodes becomes a fan about its centre, so that its neighbours share whole
    edges.
    """
    has_box = is_box.copy()  # for the first row of a cell: whether any of its rows is drawn uncut
    has_box[grid.find_cells_of_rows(np.flatnonzero(is_box & (grid.sub_cells > 1)))] = True
    is_fan = (rings.counts > BOX_SIDE_COUNT) & has_box[ringed_cells]
    fan_cells, fan_rings = ringed_cells[is_fan], rings.select(is_fan)
    centre_points = nodes.get_points(grid.corners[fan_cells][:, OPPOSITE_CORNERS]).mean(axis=1)
    # A centre is identified by the doubled index of the lowest lattice box in its cell.
    centres = nodes.add_in_lattice(centre_points, 2 * grid.get_lower_indices(fan_cells) + 1)
    fans = CellParts(fan_rings.make_fans(centres), fan_cells[fan_rings.find_owners()])
    is_in_fan = grid.mark_rows_of_cells(fan_cells)
    fan_rows, whole_rows = np.flatnonzero(is_box & is_in_fan), np.flatnonzero(is_box & ~is_in_fan)
    return copy_parts_to_rows(fans, fan_rows, grid), whole_rows


def _separate_wall_sides(
    wall: WallPath, wall_nodes: IntArray, blocks: list[IntArray], nodes: NodePool
) -> None:
    """Give each side of a wall its own nodes where two sides coincide, as on a thin plate.

    `wall_nodes` has the node index of each point of the wall. Each array in `blocks` has the corner
    nodes of some mesh cells, and is changed in place.

    A *fork* is a node with gas on several sides. It is copied once for each segment that leaves it.
    Seen from the fork, a cell takes the copy of the first segment that lies clockwise from the
    cell's centre.
    """
    forks = {int(wall_nodes[point]): rays for point, rays in wall.find_forks().items()}
    all_rays = chain.from_iterable(forks.values())
    segments = np.array([ray.segment for ray in all_rays if ray.segment != OUTSIDE])
    # Copies take the odd offsets, and centres of regions the even ones (see NodePool).
    wall_numbers = len(wall.points) + 2 * segments + 1
    copies = nodes.add_from_wall(wall.points[wall.starts[segments]], wall_numbers)
    copy_of_segment = dict(zip(segments.tolist(), copies.tolist()))
    for corners in blocks:
        cells, positions = np.nonzero(np.isin(corners, [*forks]))
        centres = nodes.get_points(corners[cells]).mean(axis=1)
        directions = centres - nodes.get_points(corners[cells, positions])
        for cell, position, (x, y, _) in zip(
            cells.tolist(), positions.tolist(), directions.tolist()
        ):
            node, angle = corners[cell, position], math.atan2(y, x)
            clockwise_turns = [((angle - ray.angle) % math.tau, ray.segment) for ray in forks[node]]
            _, segment = min(clockwise_turns)
            # The ray that points out of the box has no copy, so its cells keep the original node.
            corners[cell, position] = copy_of_segment.get(segment, node)
