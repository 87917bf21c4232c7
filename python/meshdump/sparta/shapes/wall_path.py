"""Cut a 2D wall into segments at the lattice of a grid, and tell which side of it has the gas.

The gas lies to the left of each line. All of this depends on the wall and the lattice alone, so
every rank finds the same points under the same numbers.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...base.arrays import BoolArray, FloatArray, IntArray, concatenate_ranges
from ...base.slices import run_on_slices
from ..grid.boxes import Boxes

_ROUNDING = 1e-10  # relative to the largest coordinate of the box
_NO_AREA = 1e-13  # relative to the area of the box
_MOST_SNAPPING = 1e-3  # relative to the finest spacing of the lattice

OUTSIDE = -1  # stands for the outside of the box where the number of a segment is expected


class Ray(NamedTuple):
    """A segment that leaves a point, and its direction in radians from the x axis."""

    angle: float
    segment: int


class WallPath:
    """The lines of a wall within the box, cut into segments at every face of the lattice.

    `points` has the distinct x and y, and `doubled` has their doubled lattice indices: 2n on face
    n, and 2n + 1 between that face and the next. Segment s runs from point `starts[s]` to point
    `ends[s]`, and is a piece of line `lines[s]`. `uncut_lines` are the lines as they were given.
    `contacts` has an array of point indices and one of line indices, which pair each point with
    every line that it lies on.

    The *box* is the simulation box. Its *side* is its low x face, and its *floor* its low y face.
    """

    def __init__(self, lines: FloatArray, boxes: Boxes, box: FloatArray, error: float) -> None:
        """Cut `lines`, of shape (lines, 2, 2), at the faces of `boxes` and of the simulation `box`.

        A point within `error` of a face is moved onto it, so that no sliver is left.
        """
        finest_spacing = min(np.diff(axis.edges).min() for axis in boxes)
        most_snapping = _MOST_SNAPPING * finest_spacing
        x_and_y_bounds = box[:4]
        tolerance = min(max(error, _ROUNDING * np.abs(x_and_y_bounds).max()), most_snapping)
        # `_faces` has the face coordinates by axis. A lattice index plus `_offsets` indexes them.
        self._faces, self._offsets = _extend_faces_to_box(boxes, box, most_snapping)
        # These are the x and y of the box's lower corner and of its upper corner.
        self._lows, self._highs = np.array([faces[[0, -1]] for faces in self._faces]).T

        cut_points, line_numbers = _cut_lines_at_faces(lines, self._faces, tolerance)
        # As complex numbers, the points can be made distinct by a one-dimensional sort.
        distinct, point_numbers = np.unique(cut_points @ np.array([1, 1j]), return_inverse=True)
        self.points = np.column_stack([distinct.real, distinct.imag]) + 0.0  # turns -0.0 into 0.0
        self.doubled = np.column_stack([*map(_find_doubled_indices, self.points.T, self._faces)])
        self.doubled -= 2 * self._offsets

        # A segment joins two consecutive points of one line, if they differ and are in the box.
        is_in_box = ((self.points >= self._lows) & (self.points <= self._highs)).all(axis=1)
        starts, ends = point_numbers[:-1], point_numbers[1:]
        is_segment = (np.diff(line_numbers) == 0) & (starts != ends)
        is_segment &= is_in_box[starts] & is_in_box[ends]
        self.starts, self.ends = starts[is_segment], ends[is_segment]
        self.lines = line_numbers[:-1][is_segment]
        self.uncut_lines, self.contacts = lines[:, :, :2], (point_numbers, line_numbers)
        self._start_points, self._end_points = self.points[self.starts], self.points[self.ends]

    def find_boxes_on_gas_side(self) -> IntArray:
        """Return the x and y index of the lattice box to the left of each segment."""
        first, last = self.doubled[self.starts], self.doubled[self.ends]
        is_on_a_face = (first == last) & (first % 2 == 0)
        along_x, along_y = (self._end_points - self._start_points).T
        # A segment on a face has the box of the lower index on its left if it runs towards high y
        # (on an x face) or towards low x (on a y face).
        is_gas_below = np.column_stack([along_y > 0, along_x < 0])
        indices: IntArray = np.minimum(first, last) // 2
        indices[is_on_a_face & is_gas_below] -= 1
        return indices

    def mark_cells_in_gas(self, boxes: Boxes) -> BoolArray:
        """Return a mask of the cells that lie in the gas. It is valid for cells that are not cut.

        This is ray casting with signed crossings. The route to a cell starts at the lower left
        corner of the box, goes up the low x face, and then along the middle of a row of the
        lattice. Each crossing of the wall into the gas counts 1, and each crossing out of the gas
        -1.
        """
        x_middles, y_middles = ((faces[:-1] + faces[1:]) / 2 for faces in self._faces)
        heights, side_changes = self._find_side_crossings()
        crossings_below_row = np.searchsorted(heights, y_middles, "right")
        count_at_side = np.append(0, np.cumsum(side_changes))[crossings_below_row]

        # All rows share one running sum over the crossings, sorted by row and then by column.
        rows, columns, changes = self._find_row_crossings(x_middles, y_middles)
        width = len(x_middles) + 1  # A crossing may lie beyond the middle of the last column.
        keys = rows * width + columns
        order = np.argsort(keys)
        keys, running_sums = keys[order], np.append(0, np.cumsum(changes[order]))
        sums_before_rows = running_sums[np.searchsorted(keys, np.arange(len(y_middles)) * width)]
        row_offsets = count_at_side - sums_before_rows

        count_at_corner = 1 if self._is_corner_in_gas() else 0
        is_in_gas = np.empty(len(boxes[0].lower), bool)

        def mark_slice(cells: slice) -> None:
            x, y = (
                axis.lower[cells].astype(np.int64) + offset
                for axis, offset in zip(boxes, self._offsets)
            )
            counts = row_offsets[y] + running_sums[np.searchsorted(keys, y * width + x, "right")]
            is_in_gas[cells] = counts + count_at_corner > 0

        run_on_slices(mark_slice, len(is_in_gas))
        return is_in_gas

    def compute_flow_volume(self, is_axisymmetric: bool) -> float:
        """Return the area of gas in the box, or the volume that it sweeps around the x axis."""
        volume = self._integrate_gas_volume(is_axisymmetric)
        if self._is_corner_in_gas():
            _, floor_height = self._lows
            (box_volume,) = self._compute_volume_above(np.array([floor_height]), is_axisymmetric)
            volume += box_volume
        return float(volume)

    def find_forks(self) -> dict[int, list[Ray]]:
        """Return the rays of each point that has gas on several sides, as on a thin plate.

        The keys are indices into `points`. Such a point has more than one ray leaving it. Where a
        segment ends on a face of the box, the outward direction counts as a ray too, and has
        OUTSIDE as its segment.
        """
        count = len(self.points)
        # On each axis this is 1 on the box's upper face, -1 on its lower face, and 0 elsewhere.
        outward = (self.points == self._highs).astype(int) - (self.points == self._lows)
        is_at_face = outward.any(axis=1) & (np.bincount(self.ends, minlength=count) > 0)
        ray_counts = np.bincount(self.starts, minlength=count)
        ray_counts[is_at_face] += 1
        is_fork = ray_counts > 1
        rays: dict[int, list[Ray]] = {}
        for segment in np.flatnonzero(is_fork[self.starts]).tolist():
            x, y = self._end_points[segment] - self._start_points[segment]
            rays.setdefault(int(self.starts[segment]), []).append(Ray(math.atan2(y, x), segment))
        for point in np.flatnonzero(is_fork & is_at_face).tolist():
            rays[point].append(Ray(math.atan2(outward[point, 1], outward[point, 0]), OUTSIDE))
        return rays

    def _find_row_crossings(
        self, x_middles: FloatArray, y_middles: FloatArray
    ) -> tuple[IntArray, IntArray, IntArray]:
        """Return the row, column and sign of each crossing of the wall with a row's midline.

        Rows and columns are those of the lattice, and `x_middles` and `y_middles` are the
        coordinates of their middles. A crossing's column is the first whose middle is not to the
        left of the crossing. Going towards high x, the sign is 1 into the gas and -1 out of the
        gas.
        """
        (x0, y0), (x1, y1) = self._start_points.T, self._end_points.T
        start_rows, end_rows = np.searchsorted(y_middles, y0), np.searchsorted(y_middles, y1)
        # A segment on the low x face is passed already, since each row starts just inside it.
        is_off_the_side = np.maximum(x0, x1) > self._lows[0]
        crossing = np.flatnonzero((start_rows != end_rows) & is_off_the_side)
        x0, y0, x1, y1 = x0[crossing], y0[crossing], x1[crossing], y1[crossing]
        rows = np.minimum(start_rows, end_rows)[crossing]
        columns = np.searchsorted(x_middles, x0 + (y_middles[rows] - y0) / (y1 - y0) * (x1 - x0))
        return rows, columns, np.where(y1 > y0, -1, 1)

    def _find_side_crossings(self) -> tuple[FloatArray, IntArray]:
        """Return the rising heights at which the wall meets the low x face, and a sign for each.

        Going up just inside that face, the sign is 1 into the gas and -1 out of it.
        """
        (start_x, start_y), (end_x, end_y) = self._start_points.T, self._end_points.T
        low_x, low_y = self._lows
        starts_on_side, ends_on_side = start_x == low_x, end_x == low_x
        # The way up starts just above the floor, so it never crosses a segment that lies there.
        is_on_floor = np.maximum(start_y, end_y) == low_y
        crosses = (starts_on_side != ends_on_side) & ~is_on_floor
        heights = np.where(starts_on_side, start_y, end_y)[crosses]
        order = np.argsort(heights)
        return heights[order], np.where(starts_on_side, 1, -1)[crosses][order]

    def _is_corner_in_gas(self) -> bool:
        """Tell whether the lower left corner of the box is in the gas.

        The integral along the wall gives the area of gas if the corner is in a body, and that is
        positive. If the corner is in the gas, the integral is less by the area of the whole box,
        and so is 0 or negative.
        """
        integral = self._integrate_gas_volume(is_axisymmetric=False)
        box_area = np.prod(self._highs - self._lows)
        return bool(integral <= _NO_AREA * box_area)

    def _integrate_gas_volume(self, is_axisymmetric: bool) -> float:
        """Return the volume of gas, minus that of the box if its lower left corner is in the gas.

        By Green's theorem, each segment adds or removes what lies to its right, and each crossing
        of the low x face adds or removes all of the box above it.
        """
        first, last = self._start_points, self._end_points
        is_off_the_side = np.maximum(first[:, 0], last[:, 0]) > self._lows[0]

        def measure_to_right(points: FloatArray) -> FloatArray:
            """Return the volume per unit of height between each point and the high x face."""
            x, y = points.T
            widths: FloatArray = self._highs[0] - x
            return widths * (2 * np.pi * y) if is_axisymmetric else widths

        # That measure is at most quadratic along a segment, so Simpson's rule is exact.
        middles = (first + last) / 2
        weighted = measure_to_right(first) + 4 * measure_to_right(middles) + measure_to_right(last)
        _, rises = (last - first).T
        to_the_right = (weighted * rises / 6)[is_off_the_side].sum()
        heights, changes = self._find_side_crossings()
        return float(changes @ self._compute_volume_above(heights, is_axisymmetric) - to_the_right)

    def _compute_volume_above(self, heights: FloatArray, is_axisymmetric: bool) -> FloatArray:
        """Return the volume of the part of the box above each height."""
        (left, _), (right, top) = self._lows, self._highs
        length = right - left
        volumes: FloatArray = length * (top - heights)
        return volumes * np.pi * (top + heights) if is_axisymmetric else volumes


def _extend_faces_to_box(
    boxes: Boxes, box: FloatArray, tolerance: float
) -> tuple[list[FloatArray], IntArray]:
    """Return the lattice's face coordinates by axis, extended to the simulation `box`.

    A dump of a group of cells may end more than `tolerance` short of a face of the box, and that
    face is then added. Also return for each axis how many faces were put in front, 0 or 1.
    """
    faces, offsets = [], []
    for axis, (low, high) in zip(boxes, box.reshape(3, 2)):
        before = [low] if axis.edges[0] > low + tolerance else []
        after = [high] if axis.edges[-1] < high - tolerance else []
        faces.append(np.concatenate([before, axis.edges, after]))
        offsets.append(len(before))
    return faces, np.array(offsets)


def _cut_lines_at_faces(
    lines: FloatArray, faces: list[FloatArray], tolerance: float
) -> tuple[FloatArray, IntArray]:
    """Return the ends of the lines and their crossings with the faces, and the line of each point.

    `lines` has the shape (lines, 2, 2), and `faces` has the rising face coordinates for each axis.
    A point within `tolerance` of a face is moved onto that face. The points are ordered by the
    index of their line, and from the start of each line to its end.
    """
    starts, ends = (_snap_to_faces(lines[:, end], faces, tolerance) for end in (0, 1))
    # The two sides of a thin plate must get the very same points, so both are cut from one end.
    is_vertical = starts[:, 0] == ends[:, 0]
    is_reversed = np.where(is_vertical, starts[:, 1] > ends[:, 1], starts[:, 0] > ends[:, 0])
    first = np.where(is_reversed[:, None], ends, starts)
    last = np.where(is_reversed[:, None], starts, ends)

    # Each point has its line, and the fraction of the way from `first` to `last` at which it lies.
    all_lines = np.arange(len(lines))
    points, line_numbers = [first, last], [all_lines, all_lines]
    fractions = [np.zeros(len(lines)), np.ones(len(lines))]
    for axis, axis_faces in enumerate(faces):
        first_faces = np.searchsorted(axis_faces, np.minimum(first, last)[:, axis], "right")
        stop_faces = np.searchsorted(axis_faces, np.maximum(first, last)[:, axis])
        counts = np.maximum(stop_faces - first_faces, 0)
        crossing_lines = np.repeat(all_lines, counts)
        crossed_faces = axis_faces[first_faces[crossing_lines] + concatenate_ranges(counts)]
        origins, directions = first[crossing_lines], (last - first)[crossing_lines]
        crossing_fractions = (crossed_faces - origins[:, axis]) / directions[:, axis]
        crossings = origins + crossing_fractions[:, None] * directions
        crossings[:, axis] = crossed_faces
        line_numbers.append(crossing_lines)
        fractions.append(crossing_fractions)
        points.append(_snap_to_faces(crossings, faces, tolerance))

    line_of_point, progress = np.concatenate(line_numbers), np.concatenate(fractions)
    progress = np.where(is_reversed[line_of_point], -progress, progress)
    order = np.lexsort([progress, line_of_point])
    return np.concatenate(points)[order], line_of_point[order]


def _snap_to_faces(points: FloatArray, faces: list[FloatArray], tolerance: float) -> FloatArray:
    """Return the points with each coordinate moved onto a face, if one is within `tolerance`."""
    columns = []
    for column, axis_faces in zip(points.T, faces):
        near = axis_faces.take(np.searchsorted(axis_faces, column - tolerance), mode="clip")
        columns.append(np.where(np.abs(near - column) <= tolerance, near, column))
    return np.column_stack(columns)


def _find_doubled_indices(coordinates: FloatArray, faces: FloatArray) -> IntArray:
    """Return 2n for a coordinate on face n, and 2n + 1 for one between that face and the next."""
    # On face n the two searches give n and n + 1. Between it and the next, both give n + 1.
    return np.searchsorted(faces, coordinates) + np.searchsorted(faces, coordinates, "right") - 1
