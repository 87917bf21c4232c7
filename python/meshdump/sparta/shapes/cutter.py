"""Find the regions of the cells at a wall, match them to the dump's rows, and make triangles."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TypeVar

import numpy as np

from ...base.arrays import BoolArray, FloatArray, IntArray
from ...base.slices import for_each_slice
from .dividing import BoxGrid, Cells, Nodes, Rings, joined_cells
from .polygons import NoShape, Region, regions_in, triangles_of, volume_of

_ERROR_OF_A_BOX = 1e-4  # of its volume
_ERROR_OF_FOUR_DIGITS = 6e-4
_THINNEST_IN_A_FAN = 1e-9  # of the polygon

Volumes = TypeVar("Volumes", float, FloatArray)
Strokes = dict[tuple[int, int], int]  # the number of each, by its ends


class Cutter:
    """Finds the regions of cells, and holds them against the dump's volumes."""

    def __init__(self, grid: BoxGrid, nodes: Nodes, wall_error: float) -> None:
        self._grid, self._nodes = grid, nodes
        self._places: dict[int, Sequence[float]] = {}
        self.shares = np.ones(len(grid.corners))  # of each box that its region fills
        self._error = grid.box_error + wall_error

    def judge_boxes(self, has_gas: BoolArray) -> tuple[BoolArray, BoolArray]:
        """If no row is cut: whether each is drawn, and whether its volume says otherwise."""
        is_doubted = np.zeros(len(has_gas), bool)

        def judge(rows: slice) -> None:
            assert self._grid.volumes is not None
            whole, slack = self._volumes_and_slack(rows)
            printed = self._grid.volumes[rows]
            is_doubted[rows] = ~(_excess(printed, whole * has_gas[rows]) <= slack)

        if self._grid.volumes is not None:
            for_each_slice(judge, len(has_gas))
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
        boxes = zip(*(each.tolist() for each in self._volumes_and_slack(cells)))
        for cell, start, stop, (whole, slack) in zip(cells.tolist(), [0, *stops], stops, boxes):
            ring, rows = around[start:stop], self._grid.rows_of(cell)
            try:
                regions = [Region(ring, [], -1)] if has_gas[cell] else []
                if cell in strokes:
                    regions = regions_in(ring, strokes[cell], self._places)
                found.update(self._matched(rows, regions, ring, whole, slack))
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
        self, rows: range, regions: list[Region], ring: list[int], whole: float, slack: float
    ) -> dict[int, list[Region]]:
        grid, places = self._grid, self._places
        groups = _touching(regions) if len(regions) > len(rows) else [[each] for each in regions]
        loops = ([loop for each in some for loop in (each.outline, *each.holes)] for some in groups)
        volumes = [
            sum(volume_of(one, places, grid.is_axisymmetric) for one in some) for some in loops
        ]
        if grid.volumes is not None:
            numbers = _partners(grid.volumes[rows.start : rows.stop].tolist(), volumes, slack)
        elif len(rows) == len(groups):
            numbers = dict(enumerate(range(len(groups))))
        else:
            raise NoShape
        for place, number in numbers.items():
            self.shares[rows[place]] = volumes[number] / whole
        is_box = [(sorted(outline), holes) for outline, holes, _ in regions] == [(sorted(ring), [])]
        return {rows[place]: [] if is_box else groups[number] for place, number in numbers.items()}

    def _volumes_and_slack(self, rows: IntArray | slice) -> tuple[FloatArray, FloatArray]:
        """Of the rows' boxes; and how far a volume within each may be off."""
        grid = self._grid
        (x0, x1), (y0, y1) = ((a.edges[a.lower[rows]], a.edges[a.upper[rows]]) for a in grid.boxes)
        widths, heights = x1 - x0, y1 - y0
        volumes = widths * heights * (np.pi * (y0 + y1) if grid.is_axisymmetric else 1)
        return volumes, volumes * (_ERROR_OF_A_BOX + 4 * self._error / np.minimum(widths, heights))


def _excess(printed: Volumes, found: Volumes) -> Volumes:
    """Of their difference, over what printing explains."""
    return abs(printed - found) - _ERROR_OF_FOUR_DIGITS * printed


def _partners(printed: list[float], found: list[float], slack: float) -> dict[int, int]:
    """The region of each sub cell: in order if that fits, else by size. Slivers may have none."""
    if len(printed) == len(found) and all(each <= slack for each in map(_excess, printed, found)):
        return dict(enumerate(range(len(found))))
    places, numbers = (sorted(range(len(v)), key=v.__getitem__)[::-1] for v in (printed, found))
    sizes = [found[number] for number in numbers] + [0.0] * (len(printed) + 1)
    for place, size, next_size in zip(places, sizes, sizes[1:]):
        is_ambiguous = next_size > slack >= _excess(printed[place], next_size)
        if is_ambiguous or not _excess(printed[place], size) <= slack:
            raise NoShape
    if sizes[len(printed)] > slack:
        raise NoShape
    return dict(zip(places, numbers))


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
