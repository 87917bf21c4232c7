"""Find the regions of the cells at a wall, match them to the dump's rows, and make triangles."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import chain
from typing import TypeVar

import numpy as np

from ...base.arrays import BoolArray, FloatArray, IntArray
from ...base.slices import run_on_slices
from .dividing import (
    BOX_SIDE_COUNT,
    OPPOSITE_CORNERS,
    BoxGrid,
    CellParts,
    NodePool,
    Rings,
    concatenate_parts,
)
from .polygons import NoShapeError, Region, compute_volume, trace_regions, triangulate
from .sides import Cell, Group, WallSides

_BOX_TOLERANCE = 1e-4  # relative to the volume of a cell's box
_PRINTING_TOLERANCE = 6e-4  # relative to a volume that is printed with four digits
_THINNEST_IN_A_FAN = 1e-9  # the least area of a triangle, relative to that of its polygon
_NO_SEGMENT = -1  # the first segment of a region that no wall bounds

Volumes = TypeVar("Volumes", float, FloatArray)
Segments = dict[tuple[int, int], int]  # the number of each wall segment, by its start and end node


class _UnknownSidesError(NoShapeError):
    """The regions of a cell fit its rows in more than one way."""


class CellCutter:
    """Finds the regions of gas in 2D cells, and checks them against the dump's volumes.

    `gas_shares` is the fraction of each row's box that its regions fill. It is 1 until
    `find_regions_by_row` has matched that row. `ambiguous_rows` lists the rows that it has left
    unmatched only because it cannot tell on which side of the wall each lies.
    """

    def __init__(
        self, grid: BoxGrid, nodes: NodePool, sides: WallSides | None, wall_error: float
    ) -> None:
        """Prepare to cut the cells of `grid`, and to add the new nodes to `nodes`.

        `sides` is None if the wall is unknown. `wall_error` is the uncertainty of the wall's
        coordinates.
        """
        self._grid, self._nodes, self._sides = grid, nodes, sides
        self.ambiguous_rows: list[int] = []
        self._points: dict[int, Sequence[float]] = {}  # the x and y of the traced cells' nodes
        self.gas_shares = np.ones(len(grid.corners))
        self._coordinate_error = grid.box_error + wall_error

    def check_uncut_boxes(self, has_gas: BoolArray) -> tuple[BoolArray, BoolArray]:
        """Return two masks that assume no row is cut: the rows to draw, and the doubted rows.

        `has_gas` marks the rows that lie in the gas. Such a row should have the printed volume of
        its whole box, and any other row should have 0. A row is doubted if its volume is not as
        expected. The rows to draw are those with gas and the doubted rows.
        """
        is_doubted = np.zeros(len(has_gas), bool)

        def check_slice(rows: slice) -> None:
            assert self._grid.volumes is not None
            box_volumes, tolerances = self._measure_boxes(rows)
            printed = self._grid.volumes[rows]
            expected = box_volumes * has_gas[rows]
            # The comparison is negated so that a NaN is doubted too.
            is_doubted[rows] = ~(_compute_mismatch(printed, expected) <= tolerances)

        if self._grid.volumes is not None:
            run_on_slices(check_slice, len(has_gas))
        return has_gas | is_doubted, is_doubted

    def find_regions_by_row(
        self, cells: IntArray, rings: Rings, segments: dict[int, Segments], has_gas: BoolArray
    ) -> dict[int, list[Region] | None]:
        """Return the regions of gas for the rows of `cells`.

        A cell has one row in the dump, or one for each sub cell if the wall splits it. `cells`
        names each cell to trace by its first row, and `rings` has the nodes around each of them.
        `segments` has the wall's segments by cell. `has_gas` is a mask over all rows,
        which decides for the cells that have no segment.

        In the result, a row maps to [] if the gas fills its box, and to None if the regions of its
        cell cannot be traced or do not fit the dump. A row with no gas is left out.
        """
        self._points = self._collect_points(rings, segments)
        regions_by_row: dict[int, list[Region] | None] = {}
        ring_nodes, stops = rings.nodes.tolist(), np.cumsum(rings.counts).tolist()
        box_volumes, tolerances = (array.tolist() for array in self._measure_boxes(cells))
        for cell, start, stop, box_volume, tolerance in zip(
            cells.tolist(), [0, *stops], stops, box_volumes, tolerances
        ):
            ring, rows = ring_nodes[start:stop], self._grid.find_rows_of_cell(cell)
            try:
                if cell in segments:
                    regions = trace_regions(ring, segments[cell], self._points)
                elif has_gas[cell]:
                    regions = [Region(ring, holes=[], first_segment=_NO_SEGMENT)]
                else:
                    regions = []  # The cell lies within a body.
                pairs = self._match_rows(rows, regions, ring, segments.get(cell, {}), tolerance)
            except NoShapeError as error:
                regions_by_row.update(dict.fromkeys(rows, None))
                if isinstance(error, _UnknownSidesError):
                    self.ambiguous_rows.extend(rows)
                continue
            is_whole_box = (
                len(regions) == 1
                and not regions[0].holes
                and sorted(regions[0].outline) == sorted(ring)
            )
            for row, (group, volume) in pairs.items():
                self.gas_shares[row] = volume / box_volume
                regions_by_row[row] = [] if is_whole_box else group
        return regions_by_row

    def _collect_points(
        self, rings: Rings, segments: dict[int, Segments]
    ) -> dict[int, Sequence[float]]:
        """Return the x and y of each node that is in a ring or at an end of a segment."""
        segment_ends: list[int] = []
        for cell_segments in segments.values():
            segment_ends.extend(chain.from_iterable(cell_segments))
        involved = np.union1d(rings.nodes, np.array(segment_ends, np.int64))
        return dict(zip(involved.tolist(), self._nodes.get_points(involved)[:, :2].tolist()))

    def triangulate_regions(
        self, regions_by_row: dict[int, list[Region]], wall_point_count: int
    ) -> tuple[CellParts, list[int]]:
        """Return the triangles of the rows' regions, and the rows that could not be triangulated.

        A region with more than three nodes and no hole becomes a fan about its centroid, if the
        whole outline is visible from the centroid. Other regions are triangulated by ear clipping.
        `wall_point_count` is the number of the wall's points, above which the centroids are
        numbered. The regions must come from the last call of `find_regions_by_row`.
        """
        regions = list(chain.from_iterable(regions_by_row.values()))
        region_counts = np.array([len(group) for group in regions_by_row.values()], np.int64)
        rows = np.repeat(np.array(list(regions_by_row), np.int64), region_counts)
        outlines = Rings(
            np.array([node for region in regions for node in region.outline], np.int64),
            np.array([len(region.outline) for region in regions], np.int64),
        )
        centroids, sees_outline = _find_centroids(outlines, self._nodes)
        has_holes = np.array([bool(region.holes) for region in regions], bool)
        is_fan = sees_outline & ~has_holes & (outlines.counts > 3)
        first_segments = np.array([region.first_segment for region in regions], np.int64)
        # Centres take the even offsets, and copies of wall points the odd ones (see NodePool).
        wall_numbers = wall_point_count + 2 * first_segments[is_fan]
        centres = self._nodes.add_from_wall(centroids[is_fan], wall_numbers)
        fans = outlines.select(is_fan)
        parts = [CellParts(fans.make_fans(centres), rows[is_fan][fans.find_owners()])]

        failed_rows = []
        for index in np.flatnonzero(~is_fan).tolist():
            try:
                triangles = triangulate(regions[index], self._points)
            except NoShapeError:
                failed_rows.append(int(rows[index]))
                continue
            corners = np.array(triangles, np.int64).reshape(-1, 3)
            parts.append(CellParts(corners, np.full(len(corners), rows[index])))
        corners, rows = concatenate_parts(parts)
        is_kept = ~np.isin(rows, failed_rows)
        return CellParts(corners[is_kept], rows[is_kept]), failed_rows

    def _match_rows(
        self,
        rows: range,
        regions: list[Region],
        ring: list[int],
        segments: Segments,
        tolerance: float,
    ) -> dict[int, tuple[Group, float]]:
        """Return the regions of one cell by the row that they belong to, with their volume.

        `rows` are the cell's rows in the dump, `ring` has the nodes around the cell, and `segments`
        has the wall within it. `tolerance` is the volume by which a row may differ from its
        regions.

        First each region is tried as a row of its own. If that fails, the regions that SPARTA may
        count as one sub cell are joined. Raise NoShapeError unless the regions fit the rows in
        exactly one way.
        """
        separate = [[region] for region in regions]
        if self._sides is None or len(regions) < 2:
            return self._pair_groups(rows, separate, tolerance, is_in_order=True)
        corners = self._nodes.get_points(self._grid.corners[rows.start, OPPOSITE_CORNERS])
        cell = Cell(ring, segments, corners[:, :2])
        joined = self._sides.join_regions(regions, cell)
        can_join = len(joined) < len(regions)
        if len(regions) <= len(rows):
            # Two regions may share one row while a sliver, which has no region, takes another row.
            # The counts then agree by chance, and the order of the regions proves nothing.
            is_count_in_doubt = can_join and self._sides.may_have_slivers(regions, cell)
            ordered = None if is_count_in_doubt else self._sides.sort_groups(separate, cell)
            try:
                return self._pair_groups(
                    rows, ordered or separate, tolerance, is_in_order=bool(ordered)
                )
            except NoShapeError as error:
                if not can_join or isinstance(error, _UnknownSidesError):
                    raise
        ordered = self._sides.sort_groups(joined, cell)
        return self._pair_groups(rows, ordered or joined, tolerance, is_in_order=bool(ordered))

    def _pair_groups(
        self, rows: range, groups: list[Group], tolerance: float, is_in_order: bool
    ) -> dict[int, tuple[Group, float]]:
        """Return each group of regions and its volume by its row, or raise NoShapeError.

        `rows` are the rows of one cell, and each group holds the regions of one sub cell. They are
        paired by volume, within `tolerance`, if the dump has volumes. Otherwise only the order can
        pair them: `is_in_order` says that the groups are known to be in the order of SPARTA's sub
        cells.
        """
        volumes = [self._measure_regions(group) for group in groups]
        if self._grid.volumes is not None:
            printed = self._grid.volumes[rows.start : rows.stop].tolist()
            pairs = _pair_by_volume(printed, volumes, tolerance, is_in_order)
        elif len(rows) != len(groups):
            raise NoShapeError
        elif is_in_order:
            pairs = {index: index for index in range(len(groups))}
        else:
            raise _UnknownSidesError
        return {rows[row]: (groups[index], volumes[index]) for row, index in pairs.items()}

    def _measure_regions(self, regions: list[Region]) -> float:
        """Return the total volume of gas. Holes run clockwise, so their volumes are negative."""
        loops = chain.from_iterable((region.outline, *region.holes) for region in regions)
        return sum(compute_volume(loop, self._points, self._grid.is_axisymmetric) for loop in loops)

    def _measure_boxes(self, rows: IntArray | slice) -> tuple[FloatArray, FloatArray]:
        """Return the volume of each row's box, and the tolerance for a volume within that box."""
        grid = self._grid
        x_axis, y_axis = grid.boxes
        x0, x1 = x_axis.edges[x_axis.lower[rows]], x_axis.edges[x_axis.upper[rows]]
        y0, y1 = y_axis.edges[y_axis.lower[rows]], y_axis.edges[y_axis.upper[rows]]
        widths, heights = x1 - x0, y1 - y0
        volumes = widths * heights * (np.pi * (y0 + y1) if grid.is_axisymmetric else 1)
        # Each side of a box may be off by the coordinate error, and add or remove a strip so wide.
        strip_shares = BOX_SIDE_COUNT * self._coordinate_error / np.minimum(widths, heights)
        relative_tolerances = _BOX_TOLERANCE + strip_shares
        return volumes, volumes * relative_tolerances + grid.volume_error


def _compute_mismatch(printed: Volumes, computed: Volumes) -> Volumes:
    """Return by how much two volumes differ, beyond what rounding in print explains."""
    return abs(printed - computed) - _PRINTING_TOLERANCE * printed


def _pair_by_volume(
    printed: list[float], computed: list[float], tolerance: float, is_in_order: bool
) -> dict[int, int]:
    """Map the index of each printed volume to that of the computed volume which fits it.

    `printed` has the dump's volumes of one cell's rows, and `computed` has those of its regions. If
    `is_in_order` and all volumes agree within `tolerance`, the lists are paired in their given
    order. Otherwise they are paired by size: [1, 3] and [3, 1] give {1: 0, 0: 1}.

    A volume within `tolerance` of 0 may stay unpaired in either list. Raise NoShapeError if no
    pairing fits, or if a printed volume fits two computed volumes.
    """
    fits_in_order = len(printed) == len(computed) and all(
        mismatch <= tolerance for mismatch in map(_compute_mismatch, printed, computed)
    )
    if is_in_order and fits_in_order:
        return {index: index for index in range(len(computed))}

    # Both orders run from the largest volume to the smallest.
    printed_order = sorted(range(len(printed)), key=printed.__getitem__)[::-1]
    computed_order = sorted(range(len(computed)), key=computed.__getitem__)[::-1]
    # The zeros let a sliver be compared with no region at all.
    sizes = [computed[index] for index in computed_order] + [0.0] * (len(printed) + 1)
    for index, size, next_size in zip(printed_order, sizes, sizes[1:]):
        fits = _compute_mismatch(printed[index], size) <= tolerance
        next_fits = _compute_mismatch(printed[index], next_size) <= tolerance
        if not fits:
            raise NoShapeError
        if next_fits and next_size > tolerance:
            raise _UnknownSidesError
    largest_left_over = sizes[len(printed)]
    if largest_left_over > tolerance:
        raise NoShapeError
    return dict(zip(printed_order, computed_order))


def _find_centroids(outlines: Rings, nodes: NodePool) -> tuple[FloatArray, BoolArray]:
    """Return each polygon's centroid, and whether the whole outline is visible from there.

    The centroids come from the shoelace formula. An outline is visible if every triangle of the fan
    about the centroid runs anticlockwise and is not too thin.
    """
    owners, count = outlines.find_owners(), len(outlines.counts)
    starts, ends = (nodes.get_points(column)[:, :2] for column in outlines.list_edges().T)
    # Working relative to each polygon's first node keeps the digits of small polygons.
    origins = starts[np.cumsum(outlines.counts) - outlines.counts]
    starts, ends = starts - origins[owners], ends - origins[owners]
    # Each edge spans a triangle with the origin. All areas here are doubled, which cancels out.
    areas = _compute_cross(starts, ends)
    totals = np.bincount(owners, areas, count)
    # A triangle's centroid is (start + end) / 3. The floor avoids dividing by an area of 0.
    moments = [np.bincount(owners, areas * coordinates, count) for coordinates in (starts + ends).T]
    centroids = np.column_stack(moments) / np.maximum(3 * totals, np.finfo(float).tiny)[:, None]
    fan_areas = _compute_cross(starts - centroids[owners], ends - centroids[owners])
    is_hidden = ~(fan_areas > _THINNEST_IN_A_FAN * totals[owners])
    return origins + centroids, np.bincount(owners, is_hidden, count) == 0


def _compute_cross(first: FloatArray, second: FloatArray) -> FloatArray:
    return first[:, 0] * second[:, 1] - first[:, 1] * second[:, 0]
