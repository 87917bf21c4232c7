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
from ...base.slices import map_slices, renumber, run_on_slices
from .boxes import Axis, Boxes
from .levels import (
    ID_BITS,
    Level,
    Levels,
    RowError,
    compute_child_indices,
    count_bits,
    extract_child_numbers,
    get_level,
    keep_lowest_bits,
)


class _UsedLevel(NamedTuple):
    """A level that the ids reach."""

    counts: Level
    shift: int  # the bits of an id that the levels above take
    leaves: slice  # the rows of the cells that it does not divide further


def decode_ids(ids: IntArray, levels: Levels, box: FloatArray, error: RowError) -> Boxes:
    """Return the box of each cell from its id, and raise if an id does not fit the levels.

    The ids must be sorted. `box` is the simulation box, as xlo, xhi, ylo, yhi, zlo, zhi. `error`
    makes the exception from a cause and a row. Faces are first counted in cells of the finest
    level, as integers, and only the distinct faces are then turned into coordinates.
    """
    used = _find_used_levels(ids, levels, error)
    counts_by_axis = list(zip(*(level.counts for level in used)))[: levels.dimension]
    # The narrowest signed type that holds the last face.
    types = [np.min_scalar_type(-math.prod(counts) - 1) for counts in counts_by_axis]
    faces = [np.empty((2, len(ids)), dtype) for dtype in types]
    for depth, level in enumerate(used, 1):
        # The width of a cell of this level along each axis, in cells of the finest level.
        widths = [math.prod(counts[depth:]) for counts in counts_by_axis]
        level_faces = [axis_faces[:, level.leaves] for axis_faces in faces]
        _fill_faces(level_faces, ids[level.leaves], used[:depth], widths)
    lows, highs = box[::2], box[1::2]
    return list(map(_build_axis, faces, counts_by_axis, lows, highs))


def has_cell_in_cell(ids: IntArray, levels: Levels) -> bool:
    """Tell whether a cell's ancestor is among the cells too.

    The ids must be sorted, and each must have been accepted by `decode_ids`, though not all in one
    call.
    """
    shift = 0  # the bits of an id that the levels down to `depth` take
    for depth in range(ID_BITS):  # Each level takes at least one bit.
        shift += count_bits(levels.counts[min(depth, len(levels.counts) - 1)])
        if _find_first_with_more_bits(ids, shift) == len(ids):
            break  # No cell lies deeper.
        if _find_row_with_ancestor(ids, shift) is not None:
            return True
    return False


def _find_used_levels(ids: IntArray, levels: Levels, error: RowError) -> list[_UsedLevel]:
    """Return the levels that the sorted ids reach, and raise if an id does not fit them."""
    if ids[0] < 1:
        raise error(f"the id {ids[0]} is no cell", 0)
    used: list[_UsedLevel] = []
    start = 0  # the first row that reaches the current level
    shift = 0  # the bits of an id that the levels above the current level take
    while start < len(ids):
        level = get_level(levels, len(used), error, start)
        lowest, highest = _find_child_number_range(ids[start:], shift, level)
        if lowest < 0 or highest >= math.prod(level):
            numbers = extract_child_numbers(ids[start:] >> shift, count_bits(level))
            row = start + int(((numbers < 0) | (numbers >= math.prod(level))).argmax())
            raise error(f"the id {ids[row]} is no cell of the levels {levels}", row)
        # A repeat of the last known level is believed only if some id uses its last child.
        is_guessed = len(used) >= len(levels.counts) and not levels.is_repeat_certain
        if is_guessed and highest < math.prod(level) - 1:
            cause = f"level {len(used) + 1} seems to be no repeat of the levels {levels}"
            raise error(cause, start)
        nested_row = _find_row_with_ancestor(ids, shift) if used else None
        if nested_row is not None:
            cells = (
                f"cell {ids[nested_row]} lies in cell {keep_lowest_bits(ids[nested_row], shift)}"
            )
            raise error(f"with the levels {levels}, {cells}", nested_row)
        stop = _find_first_with_more_bits(ids, shift + count_bits(level))
        used.append(_UsedLevel(level, shift, slice(start, stop)))
        counts_by_axis = zip(*(used_level.counts for used_level in used))
        if max(map(math.prod, counts_by_axis)) > limits.GRID_CELLS_AN_AXIS:
            raise error(f"the levels {levels} do not fit in 64-bit ids", start)
        start, shift = stop, shift + count_bits(level)
    return used


def _find_first_with_more_bits(ids: IntArray, bits: int) -> int:
    """Return the index of the first sorted id that needs more than `bits` bits, or len(ids)."""
    return len(ids) if bits >= ID_BITS else int(np.searchsorted(ids, 1 << bits))


def _find_child_number_range(ids: IntArray, shift: int, level: Level) -> tuple[int, int]:
    """Return the lowest and highest child number, from 0, of the level that starts at `shift`."""

    def find_range_in(rows: slice) -> tuple[int, int]:
        numbers = extract_child_numbers(ids[rows] >> shift, count_bits(level))
        return int(numbers.min()), int(numbers.max())

    lowest, highest = zip(*map_slices(find_range_in, len(ids)))
    return min(lowest), max(highest)


def _find_row_with_ancestor(ids: IntArray, bits: int) -> int | None:
    """Return the first row whose lowest `bits` are the whole id of another row, or None."""
    start = _find_first_with_more_bits(ids, bits)
    has_parent = np.isin(keep_lowest_bits(ids[start:], bits), ids[:start])
    return start + int(has_parent.argmax()) if has_parent.any() else None


def _fill_faces(
    faces: Sequence[IntArray], ids: IntArray, ancestry: Sequence[_UsedLevel], widths: Sequence[int]
) -> None:
    """Write the lower and upper faces of the cells of one level into `faces`.

    Faces are counted in cells of the finest level, in which these cells are `widths` wide.
    `ancestry` lists the levels from the first down to theirs. Each level multiplies a cell's index
    along an axis by its count, and adds the index within the parent.
    """

    def fill(rows: slice) -> None:
        indices: list[IntArray] = []
        for level, shift, _ in ancestry:
            within = compute_child_indices(
                extract_child_numbers(ids[rows] >> shift, count_bits(level)), level
            )
            # At the first level, `indices` is empty and this loop adds nothing.
            for child_index, parent_index, count in zip(within, indices, level):
                child_index += parent_index * count
            indices = within
        for (lower, upper), index, width in zip(faces, indices, widths):
            lower[rows] = index * width
            upper[rows] = lower[rows] + width

    run_on_slices(fill, len(ids))


def _build_axis(faces: IntArray, counts: Sequence[int], low: float, high: float) -> Axis:
    """Turn faces that are counted in cells of the finest level into an Axis from `low` to `high`.

    `faces` has the shape (2, cells), and is renumbered in place. `counts` has the number of cells
    along this axis at each level.
    """
    total = math.prod(counts)
    places = renumber(faces.reshape(-1), total + 1)
    # The same operations as SPARTA's, level by level, give the same rounding.
    # `lows` and `highs` close in on the finest cell that starts at each face.
    lows = np.full(len(places), low)
    highs = np.full(len(places), high)
    width = total
    for count in counts:
        width //= count
        index = places // width % count
        size = highs - lows
        highs = np.where(index == count - 1, highs, lows + (index + 1) * size / count)
        lows = lows + index * size / count
    edges = np.where(places == total, high, lows)  # No cell starts at the upper end of the box.
    lower, upper = faces
    return Axis(edges, lower, upper)
