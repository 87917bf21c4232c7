"""A 2D wall laid over the lattice of a grid: its strokes, and which side of it a place is on.

The gas lies to the left of each line. All of this depends on the wall and the lattice alone, so
every rank finds the same points under the same numbers.
"""

from __future__ import annotations

import math

import numpy as np

from ...base.arrays import BoolArray, FloatArray, IntArray, counting_within
from ..grid.boxes import Boxes

_ROUNDING = 1e-10  # of the box
_NO_AREA = 1e-13  # of the box
_MOST_SNAPPING = 1e-3  # of the smallest cell


class WallPath:
    """The lines, cut at every face of the lattice into strokes that run from `starts` to `ends`."""

    def __init__(self, lines: FloatArray, boxes: Boxes, box: FloatArray, error: float) -> None:
        """Points that are within `error` of a face are put on it, so that no sliver is left."""
        finest = min(np.diff(axis.edges).min() for axis in boxes)
        slack = min(max(error, _ROUNDING * np.abs(box[:4]).max()), _MOST_SNAPPING * finest)
        self._faces, offsets = [], []  # with those of the box, which a group of cells may not reach
        for (edges, _, _), low, high in zip(boxes, box[::2], box[1::2]):
            before = [low] if edges[0] > low + _MOST_SNAPPING * finest else []
            after = [high] if edges[-1] < high - _MOST_SNAPPING * finest else []
            self._faces.append(np.concatenate([before, edges, after]))
            offsets.append(len(before))
        self._offsets = np.array(offsets)
        self._lows, self._highs = np.array([faces[[0, -1]] for faces in self._faces]).T
        along_lines, line_numbers = _cut(lines, self._faces, slack)
        distinct, numbers = np.unique(along_lines @ np.array([1, 1j]), return_inverse=True)
        self.points = np.column_stack([distinct.real, distinct.imag]) + 0.0
        self.doubled = np.column_stack([*map(_doubled, self.points.T, self._faces)])
        self.doubled -= 2 * self._offsets
        is_in_box = ((self.points >= self._lows) & (self.points <= self._highs)).all(axis=1)
        starts, ends = numbers[:-1], numbers[1:]
        is_stroke = (np.diff(line_numbers) == 0) & (starts != ends)
        is_stroke &= is_in_box[starts] & is_in_box[ends]
        self.starts, self.ends = starts[is_stroke], ends[is_stroke]
        self.lines = line_numbers[:-1][is_stroke]  # that each stroke is of
        self._first, self._last = self.points[self.starts], self.points[self.ends]

    def places_of_gas(self) -> IntArray:
        """The box of the lattice that has the left side of each stroke."""
        first, last = self.doubled[self.starts], self.doubled[self.ends]
        is_on_a_face = (first == last) & (first % 2 == 0)
        along_x, along_y = (self._last - self._first).T
        is_gas_below = np.column_stack([along_y > 0, along_x < 0])
        places: IntArray = np.minimum(first, last) // 2 - (is_on_a_face & is_gas_below)
        return places

    def are_in_gas(self, boxes: Boxes) -> BoolArray:
        """For cells that the wall does not cut.

        The way to each starts at the box's first corner, and goes up its side and then along a row.
        """
        x_middles, y_middles = ((faces[:-1] + faces[1:]) / 2 for faces in self._faces)
        heights, changes = self._crossings_of_side()
        at_side = np.append(0, np.cumsum(changes))[np.searchsorted(heights, y_middles, "right")]
        (x0, y0), (x1, y1) = self._first.T, self._last.T
        rows_before, rows_after = np.searchsorted(y_middles, y0), np.searchsorted(y_middles, y1)
        crossing = np.flatnonzero(
            (rows_before != rows_after) & (np.maximum(x0, x1) > self._lows[0])
        )
        x0, y0, x1, y1 = x0[crossing], y0[crossing], x1[crossing], y1[crossing]
        rows = np.minimum(rows_before, rows_after)[crossing]
        columns = np.searchsorted(x_middles, x0 + (y_middles[rows] - y0) / (y1 - y0) * (x1 - x0))
        width = len(x_middles) + 1
        order = np.argsort(rows * width + columns)
        keys = (rows * width + columns)[order]
        sums = np.append(0, np.cumsum(np.where(y1 > y0, -1, 1)[order]))
        of_rows = at_side - sums[np.searchsorted(keys, np.arange(len(y_middles)) * width)]
        x, y = (axis.lower.astype(np.int64) + each for axis, each in zip(boxes, self._offsets))
        counts = of_rows[y] + sums[np.searchsorted(keys, y * width + x, "right")]
        found: BoolArray = counts + self._is_corner_in_gas() > 0
        return found

    def flow_volume(self, is_axisymmetric: bool) -> float:
        whole = self._volume_above(self._lows[1:], is_axisymmetric)[0]
        return float(self._volume_gained(is_axisymmetric) + whole * self._is_corner_in_gas())

    def forks(self) -> dict[int, list[tuple[float, int]]]:
        """The points that have gas on several sides, as on a plate of no thickness.

        Each has the angle and number of the strokes that leave it. The box's outside counts as -1.
        """
        count = len(self.points)
        outward = (self.points == self._highs).astype(int) - (self.points == self._lows)
        is_at_face = outward.any(axis=1) & (np.bincount(self.ends, minlength=count) > 0)
        is_fork = np.bincount(self.starts, minlength=count) + is_at_face > 1
        rays: dict[int, list[tuple[float, int]]] = {}
        for stroke in np.flatnonzero(is_fork[self.starts]).tolist():
            x, y = self._last[stroke] - self._first[stroke]
            rays.setdefault(int(self.starts[stroke]), []).append((math.atan2(y, x), stroke))
        for point in np.flatnonzero(is_fork & is_at_face).tolist():
            rays[point].append((math.atan2(outward[point, 1], outward[point, 0]), -1))
        return rays

    def _crossings_of_side(self) -> tuple[FloatArray, IntArray]:
        """Going up just within the low x face: the heights, and 1 for into gas or -1 for out."""
        starts_there, ends_there = (
            each[:, 0] == self._lows[0] for each in (self._first, self._last)
        )
        is_on_floor = np.maximum(self._first[:, 1], self._last[:, 1]) == self._lows[1]
        crosses = (starts_there != ends_there) & ~is_on_floor
        heights = np.where(starts_there, self._first[:, 1], self._last[:, 1])[crosses]
        order = np.argsort(heights)
        return heights[order], np.where(starts_there, 1, -1)[crosses][order]

    def _is_corner_in_gas(self) -> bool:
        """Otherwise the gas would be more than the box holds, or less than none."""
        return bool(self._volume_gained(False) <= _NO_AREA * np.prod(self._highs - self._lows))

    def _volume_gained(self, is_axisymmetric: bool) -> float:
        """The gas, less the whole box if its first corner is in the gas."""
        first, last = self._first, self._last
        is_within = np.maximum(first[:, 0], last[:, 0]) > self._lows[0]
        # Simpson's rule is exact for what lies to the right of a stroke.
        widths = sum(
            weight * (self._highs[0] - x) * (2 * np.pi * y if is_axisymmetric else 1)
            for weight, (x, y) in ((1, first.T), (4, (first + last).T / 2), (1, last.T))
        )
        to_the_right = (widths * (last - first)[:, 1] / 6)[is_within].sum()
        heights, changes = self._crossings_of_side()
        return float(changes @ self._volume_above(heights, is_axisymmetric) - to_the_right)

    def _volume_above(self, heights: FloatArray, is_axisymmetric: bool) -> FloatArray:
        length, top = self._highs[0] - self._lows[0], self._highs[1]
        volumes: FloatArray = length * (top - heights)
        return volumes * np.pi * (top + heights) if is_axisymmetric else volumes


def _cut(lines: FloatArray, faces: list[FloatArray], slack: float) -> tuple[FloatArray, IntArray]:
    """The points along each line, with its ends, and the line of each."""
    starts, ends = (_snapped(lines[:, end], faces, slack) for end in (0, 1))
    # The two sides of a thin plate must get the very same points, so both are cut from one end.
    is_reversed = (starts[:, 0] > ends[:, 0]) | (starts[:, 0] == ends[:, 0]) & (starts > ends)[:, 1]
    first, last = (
        np.where(is_reversed[:, None], *pair) for pair in ((ends, starts), (starts, ends))
    )
    numbers = [np.arange(len(lines))] * 2
    fractions, points = [np.zeros(len(lines)), np.ones(len(lines))], [first, last]
    for axis, along in enumerate(faces):
        lowest = np.searchsorted(along, np.minimum(first, last)[:, axis], "right")
        counts = np.maximum(np.searchsorted(along, np.maximum(first, last)[:, axis]) - lowest, 0)
        crossing = np.repeat(numbers[0], counts)
        crossed = along[lowest[crossing] + counting_within(counts)]
        start, way = first[crossing], (last - first)[crossing]
        fraction = (crossed - start[:, axis]) / way[:, axis]
        point = start + fraction[:, None] * way
        point[:, axis] = crossed
        numbers.append(crossing)
        fractions.append(fraction)
        points.append(_snapped(point, faces, slack))
    of_lines, along_lines = np.concatenate(numbers), np.concatenate(fractions)
    order = np.lexsort([np.where(is_reversed[of_lines], -along_lines, along_lines), of_lines])
    return np.concatenate(points)[order], of_lines[order]


def _snapped(points: FloatArray, faces: list[FloatArray], slack: float) -> FloatArray:
    columns = []
    for column, along in zip(points.T, faces):
        near = along.take(np.searchsorted(along, column - slack), mode="clip")
        columns.append(np.where(np.abs(near - column) <= slack, near, column))
    return np.column_stack(columns)


def _doubled(coordinates: FloatArray, faces: FloatArray) -> IntArray:
    return np.searchsorted(faces, coordinates) + np.searchsorted(faces, coordinates, "right") - 1
