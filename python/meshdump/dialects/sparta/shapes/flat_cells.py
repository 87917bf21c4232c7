"""Cut the cells of a 2D grid at the wall, and divide those that have more nodes than corners."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ....base.arrays import BoolArray, FloatArray, IntArray
from ....base.shapes import TRIANGLE
from ..grid.cell_finder import CellFinder, hanging_pairs
from .dividing import BoxGrid, Cells, Division, Nodes, Rings, for_rows, joined_cells, rings_around
from .polygons import NoShape, Region, regions_in, triangles_of, volume_of
from .wall_path import WallPath

_ERROR_OF_A_BOX = 1e-4  # of its volume
_ERROR_OF_FOUR_DIGITS = 6e-4
_THINNEST_IN_A_FAN = 1e-9  # of the polygon

Strokes = dict[tuple[int, int], int]  # the number of each, by its ends


def divide_flat(grid: BoxGrid, nodes: Nodes, wall: WallPath | None, wall_error: float) -> Division:
    """With no wall, the cells that it seems to cut stay boxes."""
    cutter = _Cutter(grid, nodes, wall_error)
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


class _Cutter:
    """Finds the regions of cells, and holds them against the dump's volumes."""

    def __init__(self, grid: BoxGrid, nodes: Nodes, wall_error: float) -> None:
        self._grid, self._nodes = grid, nodes
        self._places: dict[int, Sequence[float]] = {}
        self.shares = np.ones(len(grid.corners))  # of each box that its region fills
        (x0, x1), (y0, y1) = ((edges[lower], edges[upper]) for edges, lower, upper in grid.boxes)
        widths, heights = x1 - x0, y1 - y0
        self._whole = widths * heights * (np.pi * (y0 + y1) if grid.is_axisymmetric else 1)
        shifts = 4 * (grid.box_error + wall_error) / np.minimum(widths, heights)
        self._slack = self._whole * (_ERROR_OF_A_BOX + shifts)

    def judge_boxes(self, has_gas: BoolArray) -> tuple[BoolArray, BoolArray]:
        """If no row is cut: whether each is drawn, and whether its volume says otherwise."""
        if self._grid.volumes is None:
            return has_gas.copy(), np.zeros(len(has_gas), bool)
        is_doubted = ~self._fit(slice(None), self._whole * has_gas)
        return has_gas | is_doubted, is_doubted

    def regions_by_row(
        self, cells: IntArray, rings: Rings, strokes: dict[int, Strokes], has_gas: BoolArray
    ) -> dict[int, list[Region] | None]:
        """None for a row that no region fits, and [] for a whole box. The others have no gas."""
        ends = [node for each in strokes.values() for stroke in each for node in stroke]
        involved = np.union1d(rings.nodes, np.array(ends, np.int64))
        self._places = dict(zip(involved.tolist(), self._nodes.at(involved)[:, :2].tolist()))
        found: dict[int, list[Region] | None] = {}
        around, stops = rings.nodes.tolist(), np.cumsum(rings.counts).tolist()
        for cell, start, stop in zip(cells.tolist(), [0, *stops], stops):
            ring, rows = around[start:stop], self._grid.rows_of(cell)
            try:
                regions = [Region(ring, [], -1)] if has_gas[cell] else []
                if cell in strokes:
                    regions = regions_in(ring, strokes[cell], self._places)
                found.update(self._matched(rows, regions, ring))
            except NoShape:
                found.update(dict.fromkeys(rows))
        return found

    def triangles(
        self, by_row: dict[int, list[Region]], wall_points: int
    ) -> tuple[Cells, list[int]]:
        """And the rows that give none. A region is a fan if its centre sees all of its outline."""
        regions = [region for each in by_row.values() for region in each]
        rows = np.array([row for row, each in by_row.items() for _ in each], np.int64)
        outlines = Rings(
            np.array([node for each in regions for node in each.outline], np.int64),
            np.array([len(each.outline) for each in regions], np.int64),
        )
        centres, is_fan = _centres_of(outlines, self._nodes)
        is_fan &= np.array([not each.holes for each in regions], bool) & (outlines.counts > 3)
        strokes = np.array([each.first_stroke for each in regions], np.int64)
        added = self._nodes.add_of_wall(centres[is_fan], wall_points + 2 * strokes[is_fan])
        fans = outlines.chosen(is_fan)
        found, failed = [Cells(fans.fans(added), rows[is_fan][fans.owners()])], []
        for number in np.flatnonzero(~is_fan).tolist():
            try:
                corners = np.array(triangles_of(regions[number], self._places), np.int64).reshape(
                    -1, 3
                )
                found.append(Cells(corners, np.full(len(corners), rows[number])))
            except NoShape:
                failed.append(int(rows[number]))
        corners, rows = joined_cells(found)
        is_sound = ~np.isin(rows, failed)
        return Cells(corners[is_sound], rows[is_sound]), failed

    def _matched(
        self, rows: range, regions: list[Region], ring: list[int]
    ) -> dict[int, list[Region]]:
        """In their order if that fits, and else by their volumes. Slivers may lack a partner."""
        grid = self._grid
        groups = _touching(regions) if len(regions) > len(rows) else [[each] for each in regions]
        loops = (
            [loop for each in group for loop in (each.outline, *each.holes)] for group in groups
        )
        volumes = [
            sum(volume_of(loop, self._places, grid.is_axisymmetric) for loop in each)
            for each in loops
        ]
        pairs = list(zip(rows, range(len(groups))))
        if len(rows) != len(groups) or not all(self._fit(row, volumes[n]) for row, n in pairs):
            pairs = self._pairs_by_volume(rows, volumes)
        for row, number in pairs:
            self.shares[row] = volumes[number] / self._whole[row]
        is_box = (
            len(regions) == 1
            and not regions[0].holes
            and sorted(regions[0].outline) == sorted(ring)
        )
        return {row: [] if is_box else groups[number] for row, number in pairs}

    def _pairs_by_volume(self, rows: range, volumes: list[float]) -> list[tuple[int, int]]:
        printed = self._grid.volumes
        if printed is None:
            raise NoShape
        by_size = sorted(rows, key=lambda row: -printed[row])
        numbers = sorted(range(len(volumes)), key=lambda number: -volumes[number])
        sizes = [volumes[number] for number in numbers] + [0.0] * (len(rows) + 1)
        is_sliver = [size <= self._slack[rows[0]] for size in sizes]
        for place, row in enumerate(by_size):
            is_ambiguous = not is_sliver[place + 1] and self._fit(row, sizes[place + 1])
            if is_ambiguous or not self._fit(row, sizes[place]):
                raise NoShape
        if not is_sliver[len(rows)]:
            raise NoShape
        return list(zip(by_size, numbers))

    def _fit(self, rows: int | slice, volumes: float | FloatArray) -> BoolArray:
        if self._grid.volumes is None:
            return np.ones((), bool)
        printed = self._grid.volumes[rows]
        fits: BoolArray = (
            abs(printed - volumes) <= self._slack[rows] + _ERROR_OF_FOUR_DIGITS * printed
        )
        return fits


def _touching(regions: list[Region]) -> list[list[Region]]:
    """SPARTA splits no cell at a wall that only touches its edge, or that has no thickness."""
    groups: list[list[Region]] = []
    for region in regions:
        near = [g for g in groups if any(set(each.outline) & set(region.outline) for each in g)]
        groups = [group for group in groups if group not in near[1:]]
        if near:
            near[0] += [each for group in near[1:] for each in group] + [region]
        else:
            groups.append([region])
    return groups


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


def _centres_of(outlines: Rings, nodes: Nodes) -> tuple[FloatArray, BoolArray]:
    """The centroids, and whether each sees all of its outline."""
    owners, count = outlines.owners(), len(outlines.counts)
    starts, ends = (nodes.at(each)[:, :2] for each in outlines.edges().T)
    origins = starts[np.cumsum(outlines.counts) - outlines.counts]
    starts, ends = starts - origins[owners], ends - origins[owners]
    areas = _cross(starts, ends)
    totals = np.bincount(owners, areas, count)
    moments = [np.bincount(owners, areas * along, count) for along in (starts + ends).T]
    centres = np.column_stack(moments) / np.maximum(3 * totals, np.finfo(float).tiny)[:, None]
    seen = _cross(starts - centres[owners], ends - centres[owners])
    is_hidden = ~(seen > _THINNEST_IN_A_FAN * totals[owners])
    return origins + centres, np.bincount(owners, is_hidden, count) == 0


def _cross(first: FloatArray, second: FloatArray) -> FloatArray:
    return first[:, 0] * second[:, 1] - first[:, 1] * second[:, 0]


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
