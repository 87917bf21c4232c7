"""The levels of a grid, and the boxes that they make of cell ids.

Level 1 has the lowest bits of an id. Each level's bits hold 1 + ix + nx * (iy + ny * iz), the
cell's number within its parent, and 0 ends the id.
"""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from typing import Callable, NamedTuple

import numpy as np

from ....base import limits
from ....base.arrays import FloatArray, IntArray, ranked
from ....base.errors import MeshDumpError, quoted
from .boxes import Axis, Boxes

Level = tuple[int, int, int]
# Takes a cause and the row that has it.
RowError = Callable[[str, int], MeshDumpError]

HOW_TO_TYPE = (
    "Type the cells at each level into Grid Levels (--grid-levels): 15x12 2x2 for "
    "'create_grid 15 12 1' refined 2 by 2, or 6x4x4 2x2x2 in 3D."
)
_LEVEL = re.compile(r"[0-9]{1,18}(?:x[0-9]{1,18}){1,2}")


class Levels(NamedTuple):
    """The cells along each axis at each level, as far as they are known."""

    counts: tuple[Level, ...]
    is_3d: bool
    last_repeats: bool = False
    is_repeat_certain: bool = False  # else a level that is only a repeat must look like one
    remedy: str = HOW_TO_TYPE  # if they do not fit

    def __str__(self) -> str:
        return " ".join("x".join(map(str, level[: 2 + self.is_3d])) for level in self.counts)


def bits_of(level: Level) -> int:
    return math.prod(level).bit_length()


def checked(levels: Levels) -> Levels:
    counts = levels.counts
    if not all(map(all, counts)) or (1, 1, 1) in counts[1:]:
        raise MeshDumpError(
            f"the levels {quoted(str(levels))} have one that divides nothing", HOW_TO_TYPE
        )
    if len(counts) > limits.GRID_LEVELS or max(map(bits_of, counts)) > 63:
        raise MeshDumpError(
            f"the levels {quoted(str(levels))} do not fit in 64-bit ids", HOW_TO_TYPE
        )
    return levels


def parse_levels(text: str) -> Levels:
    """Levels such as 15x12 2x2, or the three numbers of create_grid, such as 15 12 1."""
    words = re.sub(r"\s*[x*\u00d7]\s*", "x", str(text).lower()).replace(",", " ").split()
    if len(words) == 3 and not any("x" in word for word in words):
        words = ["x".join(words[:2] if words[2] == "1" else words)]
    if not all(map(_LEVEL.fullmatch, words)) or len({word.count("x") for word in words}) != 1:
        raise MeshDumpError(f"{quoted(str(text))} is not a list of grid levels", HOW_TO_TYPE)
    numbers = [[*map(int, word.split("x")), 1] for word in words]
    counts = tuple((nx, ny, nz) for nx, ny, nz, *_ in numbers)
    return checked(Levels(counts, is_3d=len(numbers[0]) == 4, last_repeats=True))


def child_indices(numbers: IntArray, level: Level) -> list[IntArray]:
    """ix, iy and iz of children that are numbered from 0."""
    rows = numbers // level[0]
    layers = rows // level[1]
    return [numbers - rows * level[0], rows - layers * level[1], layers]


def repacked(ids: IntArray, bits: Sequence[int], levels: Levels, error: RowError) -> IntArray:
    """SPARTA's own ids, from ids that have other numbers of bits a level."""
    packed, shift = np.zeros_like(ids), 0
    for depth, width in enumerate(bits):
        level = level_at(levels, depth, error, int(ids.argmax()))
        fields = lowest_bits(ids, width)
        ids = ids >> width
        if fields.max() > math.prod(level) or shift + width > 63:
            raise error(f"this idstr is no cell of the levels {levels}", int(fields.argmax()))
        packed |= fields << shift
        shift += bits_of(level)
    return packed


def decode(ids: IntArray, levels: Levels, box: FloatArray, error: RowError) -> Boxes:
    """Takes sorted ids, in which the cells of each level follow those of the level above.

    Each level multiplies a cell's index along an axis by its count, and adds the index within the
    parent. So in the end all cells are counted in cells of the finest level.
    """
    if ids[0] < 1:
        raise error(f"the id {ids[0]} is no cell", 0)
    dimension = 2 + levels.is_3d
    used: list[Level] = []
    starts: list[int] = []  # the first row that each level divides
    lower: list[IntArray] = []
    start, shift = 0, 0
    while start < len(ids):
        level = level_at(levels, len(used), error, start)
        fields = lowest_bits(ids[start:] >> shift, bits_of(level)) - 1
        if fields.min() < 0 or fields.max() >= math.prod(level):
            row = start + int(((fields < 0) | (fields >= math.prod(level))).argmax())
            raise error(f"the id {ids[row]} is no cell of the levels {levels}", row)
        is_guessed = len(used) >= len(levels.counts) and not levels.is_repeat_certain
        if is_guessed and fields.max() < math.prod(level) - 1:
            raise error(
                f"level {len(used) + 1} seems to be no repeat of the levels {levels}", start
            )
        if not used and bits_of(level) < 32 and ids[-1] >> bits_of(level) == 0:
            fields = fields.astype(np.int32)  # which divides faster, and no level is to follow
        indices = child_indices(fields, level)[:dimension]
        for axis, count, index in zip(lower, level, indices):
            axis *= count
            axis[start:] += index
        if used:
            _check_parents_are_absent(ids, start, shift, levels, error)
        lower = lower or indices
        used.append(level)
        starts.append(start)
        shift += bits_of(level)
        if max(map(math.prod, zip(*used))) > limits.GRID_CELLS_AN_AXIS:
            raise error(f"the levels {levels} do not fit in 64-bit ids", start)
        start = len(ids) if shift > 62 else int(np.searchsorted(ids, 1 << shift))
    return [
        _axis(lower[n], [level[n] for level in used], starts, *box[2 * n : 2 * n + 2])
        for n in range(dimension)
    ]


def lowest_bits(ids: IntArray, bits: int) -> IntArray:
    return ids & ((1 << bits) - 1)


def level_at(levels: Levels, depth: int, error: RowError, row: int) -> Level:
    last = levels.counts[-1]
    if depth < len(levels.counts):
        return levels.counts[depth]
    if not levels.last_repeats or last == (1, 1, 1):
        raise error(f"this cell lies deeper than the levels {levels}", row)
    return last


def has_cell_in_cell(ids: IntArray, levels: Levels) -> bool:
    """Takes sorted ids that `decode` has accepted, though not all in one call."""
    shift = 0
    for depth in range(63):
        shift += bits_of(levels.counts[min(depth, len(levels.counts) - 1)])
        start = len(ids) if shift > 62 else int(np.searchsorted(ids, 1 << shift))
        if start == len(ids):
            break
        if np.isin(lowest_bits(ids[start:], shift), ids[:start]).any():
            return True
    return False


def _check_parents_are_absent(
    ids: IntArray, start: int, shift: int, levels: Levels, error: RowError
) -> None:
    parents = lowest_bits(ids[start:], shift)
    if (present := np.isin(parents, ids[:start])).any():
        row = int(present.argmax())
        cause = f"with the levels {levels}, cell {ids[start + row]} lies in cell {parents[row]}"
        raise error(cause, start + row)


def _axis(lower: IntArray, counts: list[int], starts: list[int], low: float, high: float) -> Axis:
    """`lower` counts cells of the finest level."""
    total = math.prod(counts)
    ends = np.empty((2, len(lower)), np.min_scalar_type(-total - 1))  # signed, and holds the total
    ends[:] = lower
    for depth, (start, stop) in enumerate(zip(starts, [*starts[1:], None])):
        ends[1, start:stop] += math.prod(counts[depth + 1 :])
    places, (lower, upper) = ranked(ends, total + 1)
    places = places.astype(np.int64)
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
    return Axis(np.where(places == total, high, lows), lower, upper)
