"""Find the ids of cells from their coordinates and the levels.

Going down level by level, each row is put into the cell that holds its coordinates. A row that is
alone there, and has that cell's own coordinates, is that cell. The others go on to the next level.
"""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from ...base import limits
from ...base.arrays import BoolArray, FloatArray, IntArray
from ..layouts import AXES
from .digits import Coordinate
from .levels import Level, Levels, RowError, bits_of, level_at


def ids_from_coordinates(
    coordinates: Sequence[Coordinate], levels: Levels, box: FloatArray, error: RowError
) -> IntArray:
    """No two rows have the same coordinates."""
    size = box[1::2] - box[::2]
    # Within each row's cell of the level above, from 0 to 1.
    relative = [
        each._replace(
            values=(each.values - box[2 * each.axis]) / size[each.axis],
            tolerance=each.tolerance / size[each.axis],
        )
        for each in coordinates
    ]
    ids = np.zeros(len(coordinates[0].values), np.int64)
    rows = np.arange(len(ids))
    covered = Fraction(0)
    share_of_cell = Fraction(1)
    fits_two: int | None = None
    shift = depth = 0
    while len(rows):
        level = level_at(levels, depth, error, int(rows[0]))
        if shift + bits_of(level) > 63 or depth >= limits.GRID_LEVELS:
            raise error(f"these coordinates are no cell of the levels {levels}", int(rows[0]))
        numbers, relative = _into_children(relative, level, levels, rows, error)
        ids[rows] |= (numbers + 1) << shift
        _, cells, counts = np.unique(ids[rows], return_inverse=True, return_counts=True)
        is_leaf = _are_at_their_fractions(relative) & (counts[cells] == 1)
        shift += bits_of(level)
        depth += 1
        share_of_cell /= level[0] * level[1] * level[2]
        covered += share_of_cell * int(is_leaf.sum())
        if fits_two is None and (depth < len(levels.counts) or levels.last_repeats):
            child = levels.counts[min(depth, len(levels.counts) - 1)]
            if is_leaf.any() and _has_a_child_with_its_coordinates(relative, child):
                fits_two = int(rows[is_leaf][0])
        rows = rows[~is_leaf]
        relative = [each._replace(values=each.values[~is_leaf]) for each in relative]
    # In a whole grid, a cell that stood for one of its children would leave a hole.
    if fits_two is not None and covered != 1:
        cause = "these coordinates fit more than one cell, and the dump is not of the whole grid"
        raise error(cause, fits_two)
    return ids


def _into_children(
    coordinates: list[Coordinate], level: Level, levels: Levels, rows: IntArray, error: RowError
) -> tuple[IntArray, list[Coordinate]]:
    """Each row's child, numbered from 0; and its coordinates within that child."""
    indices = [_indices(coordinates, axis, level[axis], rows, error) for axis in range(3)]
    within = [
        each._replace(
            values=each.values * level[each.axis] - indices[each.axis],
            tolerance=each.tolerance * level[each.axis],
        )
        for each in coordinates
    ]
    for each in within:
        # Digits that cannot tell a cell from its children would hide a refinement.
        is_outside = np.abs(each.values - 0.5) > 0.5 + each.tolerance
        if each.tolerance >= 1 / 8 or is_outside.any():
            cause = f"this {each.name} is that of no cell of the levels {levels}, in its digits"
            raise error(cause, int(rows[is_outside.argmax()]))
    return indices[0] + level[0] * (indices[1] + level[1] * indices[2]), within


def _indices(
    coordinates: list[Coordinate], axis: int, count: int, rows: IntArray, error: RowError
) -> IntArray:
    on_axis = next((each for each in coordinates if each.axis == axis), None)
    if on_axis is None:
        if count > 1:
            cause = f"the dump has no ids, and does not say where its cells lie along {AXES[axis]}"
            raise error(cause, int(rows[0]))
        return np.zeros(len(rows), np.int64)
    inside = on_axis.values + on_axis.tolerance * (1 - 2 * on_axis.fraction)  # off the face
    return np.clip(inside * count, 0, count - 1).astype(np.int64)


def _are_at_their_fractions(coordinates: list[Coordinate]) -> BoolArray:
    fits = [np.abs(each.values - each.fraction) <= each.tolerance for each in coordinates]
    are_all_there: BoolArray = np.logical_and.reduce(fits)
    return are_all_there


def _has_a_child_with_its_coordinates(coordinates: list[Coordinate], level: Level) -> bool:
    """The first child has its parent's lower corner, and the middle one of three its centre."""
    for axis, count in enumerate(level):
        fractions = {each.fraction for each in coordinates if each.axis == axis}
        if count > 1 and (len(fractions) > 1 or (fractions == {0.5} and count % 2 == 0)):
            return False
    return level != (1, 1, 1)
