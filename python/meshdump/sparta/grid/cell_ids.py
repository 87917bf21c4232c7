"""Turn the ids of cells into boxes, given the levels.

The ids are sorted, so the cells of each level follow those of the level above.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...base import limits
from ...base.arrays import FloatArray, IntArray
from ...base.slices import for_each_slice, map_slices, renumber
from .boxes import Axis, Boxes
from .levels import (
    Level,
    Levels,
    RowError,
    bits_of,
    child_indices,
    level_at,
    lowest_bits,
    numbers_in_parent,
)


class _UsedLevel(NamedTuple):
    counts: Level
    shift: int  # the bits of an id that the levels above take
    leaves: slice  # the rows of the cells that it does not divide further


def decode(ids: IntArray, levels: Levels, box: FloatArray, error: RowError) -> Boxes:
    """Faces are first counted in cells of the finest level."""
    used = _used_levels(ids, levels, error)
    counts_by_axis = list(zip(*(level.counts for level in used)))[: 2 + levels.is_3d]
    # The narrowest signed type that holds the last face.
    types = [np.min_scalar_type(-math.prod(counts) - 1) for counts in counts_by_axis]
    faces = [np.empty((2, len(ids)), each) for each in types]
    for depth, level in enumerate(used, 1):
        widths = [math.prod(counts[depth:]) for counts in counts_by_axis]
        its_faces = [each[:, level.leaves] for each in faces]
        _fill_faces(its_faces, ids[level.leaves], used[:depth], widths)
    return list(map(_axis, faces, counts_by_axis, box[::2], box[1::2]))


def has_cell_in_cell(ids: IntArray, levels: Levels) -> bool:
    """Takes ids that `decode` has accepted, though not all in one call."""
    shift = 0
    for depth in range(63):
        shift += bits_of(levels.counts[min(depth, len(levels.counts) - 1)])
        if _first_with_more_bits(ids, shift) == len(ids):
            break
        if _row_with_its_parent(ids, shift) is not None:
            return True
    return False


def _used_levels(ids: IntArray, levels: Levels, error: RowError) -> list[_UsedLevel]:
    """It is an error if an id does not fit them."""
    if ids[0] < 1:
        raise error(f"the id {ids[0]} is no cell", 0)
    used: list[_UsedLevel] = []
    start, shift = 0, 0
    while start < len(ids):
        level = level_at(levels, len(used), error, start)
        lowest, highest = _range_of_numbers(ids[start:], shift, level)
        if lowest < 0 or highest >= math.prod(level):
            numbers = numbers_in_parent(ids[start:] >> shift, bits_of(level))
            row = start + int(((numbers < 0) | (numbers >= math.prod(level))).argmax())
            raise error(f"the id {ids[row]} is no cell of the levels {levels}", row)
        is_guessed = len(used) >= len(levels.counts) and not levels.is_repeat_certain
        if is_guessed and highest < math.prod(level) - 1:
            cause = f"level {len(used) + 1} seems to be no repeat of the levels {levels}"
            raise error(cause, start)
        if used and (inner := _row_with_its_parent(ids, shift)) is not None:
            cells = f"cell {ids[inner]} lies in cell {lowest_bits(ids[inner], shift)}"
            raise error(f"with the levels {levels}, {cells}", inner)
        stop = _first_with_more_bits(ids, shift + bits_of(level))
        used.append(_UsedLevel(level, shift, slice(start, stop)))
        if max(map(math.prod, zip(*(each.counts for each in used)))) > limits.GRID_CELLS_AN_AXIS:
            raise error(f"the levels {levels} do not fit in 64-bit ids", start)
        start, shift = stop, shift + bits_of(level)
    return used


def _first_with_more_bits(ids: IntArray, bits: int) -> int:
    return len(ids) if bits > 62 else int(np.searchsorted(ids, 1 << bits))


def _range_of_numbers(ids: IntArray, shift: int, level: Level) -> tuple[int, int]:
    def range_in(rows: slice) -> tuple[int, int]:
        numbers = numbers_in_parent(ids[rows] >> shift, bits_of(level))
        return int(numbers.min()), int(numbers.max())

    lowest, highest = zip(*map_slices(range_in, len(ids)))
    return min(lowest), max(highest)


def _row_with_its_parent(ids: IntArray, bits: int) -> int | None:
    """The first cell whose lowest bits are the id of another."""
    start = _first_with_more_bits(ids, bits)
    has_parent = np.isin(lowest_bits(ids[start:], bits), ids[:start])
    return start + int(has_parent.argmax()) if has_parent.any() else None


def _fill_faces(
    faces: Sequence[IntArray], ids: IntArray, above: Sequence[_UsedLevel], widths: Sequence[int]
) -> None:
    """For cells of one level, which are `widths` wide. `above` ends with that level.

    Each level multiplies a cell's index along an axis by its count, and adds the index within the
    parent.
    """

    def fill(rows: slice) -> None:
        indices: list[IntArray] = []
        for level, shift, _ in above:
            within = child_indices(numbers_in_parent(ids[rows] >> shift, bits_of(level)), level)
            for inner, outer, count in zip(within, indices, level):
                inner += outer * count
            indices = within
        for (lower, upper), index, width in zip(faces, indices, widths):
            lower[rows] = index * width
            upper[rows] = lower[rows] + width

    for_each_slice(fill, len(ids))


def _axis(faces: IntArray, counts: Sequence[int], low: float, high: float) -> Axis:
    total = math.prod(counts)
    places = renumber(faces.reshape(-1), total + 1)
    # The same operations as SPARTA's, level by level, give the same rounding.
    lows = np.full(len(places), low)
    highs = np.full(len(places), high)
    width = total
    for count in counts:
        width //= count
        index = places // width % count
        size = highs - lows
        highs = np.where(index == count - 1, highs, lows + (index + 1) * size / count)
        lows = lows + index * size / count
    return Axis(np.where(places == total, high, lows), *faces)
