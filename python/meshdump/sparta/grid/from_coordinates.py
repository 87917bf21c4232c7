"""Find the ids of cells from their coordinates and the levels.

Going down level by level, each row is put into the cell that holds its coordinates. A row that is
alone there, and has that cell's own coordinates, is that cell. The others go on to the next level.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from ...base import limits
from ...base.arrays import BoolArray, FloatArray, IntArray
from ..layouts import AXES
from .digits import LARGEST_TOLERANCE, Coordinate
from .levels import ID_BITS, Level, Levels, RowError, count_bits, get_level


def find_ids_from_coordinates(
    coordinates: Sequence[Coordinate], levels: Levels, box: FloatArray, error: RowError
) -> IntArray:
    """Return SPARTA's id for the cell of each row, and raise unless exactly one cell fits.

    No two rows may have the same coordinates, so a split cell must be given only once.
    """
    size = box[1::2] - box[::2]
    # These coordinates run from 0 to 1 across each row's cell of the level above.
    relative = [
        coordinate._replace(
            values=(coordinate.values - box[2 * coordinate.axis]) / size[coordinate.axis],
            tolerance=coordinate.tolerance / size[coordinate.axis],
        )
        for coordinate in coordinates
    ]
    ids = np.zeros(len(coordinates[0].values), np.int64)
    rows = np.arange(len(ids))  # those whose cell is not yet found
    covered = Fraction(0)  # the share of the box that the cells found so far fill
    share_of_cell = Fraction(1)  # the share of the box that one cell of this level fills
    ambiguous_row: int | None = None  # the first row that could also be a child of its cell
    depth = 0  # the index of the current level
    shift = 0  # the bits of an id that the levels above take
    while len(rows):
        level = get_level(levels, depth, error, int(rows[0]))
        if shift + count_bits(level) > ID_BITS or depth >= limits.GRID_LEVELS:
            raise error(f"these coordinates are no cell of the levels {levels}", int(rows[0]))
        numbers, relative = _descend_into_children(relative, level, levels, rows, error)
        ids[rows] |= (numbers + 1) << shift  # An id counts the children from 1.
        _, cells, counts = np.unique(ids[rows], return_inverse=True, return_counts=True)
        is_alone_in_cell = counts[cells] == 1
        is_leaf = _are_at_their_fractions(relative) & is_alone_in_cell
        shift += count_bits(level)
        depth += 1
        share_of_cell /= math.prod(level)
        covered += share_of_cell * int(is_leaf.sum())
        has_deeper_level = depth < len(levels.counts) or levels.last_repeats
        if ambiguous_row is None and has_deeper_level:
            child = levels.counts[min(depth, len(levels.counts) - 1)]
            if is_leaf.any() and _has_a_child_with_its_coordinates(relative, child):
                ambiguous_row = int(rows[is_leaf][0])
        rows = rows[~is_leaf]
        relative = [
            coordinate._replace(values=coordinate.values[~is_leaf]) for coordinate in relative
        ]
    # In a whole grid, a cell that stood for one of its children would leave a hole.
    if ambiguous_row is not None and covered != 1:
        cause = "these coordinates fit more than one cell, and the dump is not of the whole grid"
        raise error(cause, ambiguous_row)
    return ids


def _descend_into_children(
    coordinates: list[Coordinate], level: Level, levels: Levels, rows: IntArray, error: RowError
) -> tuple[IntArray, list[Coordinate]]:
    """Return the child cell that holds each row, numbered from 0, and the coordinates within it.

    The given coordinates run from 0 to 1 across the parent, and the new ones across the child.
    `level` divides the parent. `levels` and `rows` serve only for error messages.
    """
    indices = [
        _find_child_indices(coordinates, axis, level[axis], rows, error) for axis in range(3)
    ]
    within = [
        coordinate._replace(
            values=coordinate.values * level[coordinate.axis] - indices[coordinate.axis],
            tolerance=coordinate.tolerance * level[coordinate.axis],
        )
        for coordinate in coordinates
    ]
    for coordinate in within:
        is_outside = np.abs(coordinate.values - 0.5) > 0.5 + coordinate.tolerance
        # Digits that cannot tell a cell from its children would hide a refinement.
        is_too_coarse = coordinate.tolerance >= LARGEST_TOLERANCE
        if is_too_coarse or is_outside.any():
            cause = (
                f"this {coordinate.name} is that of no cell of the levels {levels}, in its digits"
            )
            raise error(cause, int(rows[is_outside.argmax()]))
    ix, iy, iz = indices
    nx, ny, _ = level
    return ix + nx * (iy + ny * iz), within


def _find_child_indices(
    coordinates: list[Coordinate], axis: int, count: int, rows: IntArray, error: RowError
) -> IntArray:
    """Return which of the `count` children along an axis holds each row, counted from 0.

    The coordinates run from 0 to 1 across the parent cell. `rows` has their indices in the table,
    and serves only for the error that is raised if a divided axis has no coordinate.
    """
    on_axis = next((coordinate for coordinate in coordinates if coordinate.axis == axis), None)
    if on_axis is None:
        if count > 1:
            cause = f"the dump has no ids, and does not say where its cells lie along {AXES[axis]}"
            raise error(cause, int(rows[0]))
        return np.zeros(len(rows), np.int64)
    # A coordinate of a face is moved into its cell, so that rounding cannot pick the neighbour.
    inward = 1 - 2 * on_axis.fraction  # +1 for a lower face, 0 for a centre, -1 for an upper face
    inside = on_axis.values + on_axis.tolerance * inward
    return np.clip(inside * count, 0, count - 1).astype(np.int64)


def _are_at_their_fractions(coordinates: list[Coordinate]) -> BoolArray:
    """Tell for each row whether its relative coordinates are the cell's own faces or centre."""
    fits = [
        np.abs(coordinate.values - coordinate.fraction) <= coordinate.tolerance
        for coordinate in coordinates
    ]
    are_all_there: BoolArray = np.logical_and.reduce(fits)
    return are_all_there


def _has_a_child_with_its_coordinates(coordinates: list[Coordinate], level: Level) -> bool:
    """Tell whether a cell divided by `level` would print the same coordinates as one child.

    For example, the first child has its parent's lower corner, and the middle one of three has its
    parent's centre.
    """
    for axis, count in enumerate(level):
        fractions = {coordinate.fraction for coordinate in coordinates if coordinate.axis == axis}
        gives_width = len(fractions) > 1  # Two of the lower face, centre and upper face do.
        is_centre_between_children = fractions == {0.5} and count % 2 == 0
        if count > 1 and (gives_width or is_centre_between_children):
            return False
    return level != (1, 1, 1)
