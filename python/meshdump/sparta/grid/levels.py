"""The levels of a grid, and how a cell's id names its place in them.

Level 1 has the lowest bits of an id. Each level's bits hold 1 + ix + nx * (iy + ny * iz), the
cell's number within its parent, and 0 ends the id.
"""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from typing import Callable, NamedTuple

import numpy as np

from ...base import limits
from ...base.arrays import IntArray
from ...base.errors import MeshDumpError, quote_input

# The numbers of cells along x, y and z into which a level divides a parent cell, or the box.
Level = tuple[int, int, int]
# A function that makes an error from a cause and the index of the row at fault.
RowError = Callable[[str, int], MeshDumpError]

# An id is a signed 64-bit integer and is positive, which leaves this many bits for its levels.
ID_BITS = 63

HOW_TO_TYPE = (
    "Type the cells at each level into Grid Levels (--grid-levels): 15x12 2x2 for "
    "'create_grid 15 12 1' refined 2 by 2, or 6x4x4 2x2x2 in 3D."
)
_LEVEL = re.compile(r"[0-9]{1,18}(?:x[0-9]{1,18}){1,2}")


class Levels(NamedTuple):
    """The cells along each axis at each level, as far as they are known."""

    counts: tuple[Level, ...]
    is_3d: bool
    last_repeats: bool = False  # deeper levels are divided like the last one in `counts`
    is_repeat_certain: bool = False  # if not, the ids must use the last child of a repeated level
    remedy: str = HOW_TO_TYPE  # what to tell the user if the levels do not fit

    def __str__(self) -> str:
        return " ".join("x".join(map(str, level[: self.dimension])) for level in self.counts)

    @property
    def dimension(self) -> int:
        return 3 if self.is_3d else 2


def count_bits(level: Level) -> int:
    """Return how many bits of an id a level takes."""
    return math.prod(level).bit_length()


def validate_levels(levels: Levels) -> Levels:
    """Return the levels, or raise if one divides nothing or they are too large for 64-bit ids."""
    counts = levels.counts
    has_zero = any(0 in level for level in counts)
    if has_zero or (1, 1, 1) in counts[1:]:
        raise MeshDumpError(
            f"the levels {quote_input(str(levels))} have one that divides nothing", HOW_TO_TYPE
        )
    if len(counts) > limits.GRID_LEVELS or max(map(count_bits, counts)) > ID_BITS:
        raise MeshDumpError(
            f"the levels {quote_input(str(levels))} do not fit in 64-bit ids", HOW_TO_TYPE
        )
    return levels


def parse_levels(text: str) -> Levels:
    """Parse levels such as 15x12 2x2, or the three numbers of create_grid, such as 15 12 1.

    The last level is taken to repeat for deeper cells.
    """
    # Accept x, * or the multiplication sign within a level, and blanks or commas between levels.
    words = re.sub(r"\s*[x*\u00d7]\s*", "x", str(text).lower()).replace(",", " ").split()
    if len(words) == 3 and not any("x" in word for word in words):
        is_2d = words[-1] == "1"  # create_grid takes nx ny nz, and nz is 1 in 2D
        words = ["x".join(words[:-1] if is_2d else words)]
    have_same_dimension = len({word.count("x") for word in words}) == 1
    if not all(map(_LEVEL.fullmatch, words)) or not have_same_dimension:
        raise MeshDumpError(f"{quote_input(str(text))} is not a list of grid levels", HOW_TO_TYPE)
    numbers = [[*map(int, word.split("x")), 1] for word in words]  # the 1 serves as nz in 2D
    counts = tuple((nx, ny, nz) for nx, ny, nz, *_ in numbers)
    return validate_levels(Levels(counts, is_3d=words[0].count("x") == 2, last_repeats=True))


def compute_child_indices(numbers: IntArray, level: Level) -> list[IntArray]:
    """Return ix, iy and iz for children whose numbers are ix + nx * (iy + ny * iz)."""
    nx, ny, _ = level
    rows = numbers // nx  # iy + ny * iz
    iz = rows // ny
    return [numbers - rows * nx, rows - iz * ny, iz]


def repack_ids(ids: IntArray, bits: Sequence[int], levels: Levels, error: RowError) -> IntArray:
    """Return SPARTA's own ids for ids made from idstr, which give `bits[n]` bits to level n.

    An id made from idstr gives a level only the bits that its highest number in the dump needs.
    SPARTA gives it the bits that its count of cells needs, so each level's number is moved to its
    proper place.
    """
    packed, shift = np.zeros_like(ids), 0
    for depth, width in enumerate(bits):
        deepest_row = int(ids.argmax())  # the row to blame if there are too few levels
        level = get_level(levels, depth, error, deepest_row)
        child_numbers = keep_lowest_bits(ids, width)
        ids = ids >> width
        if child_numbers.max() > math.prod(level) or shift + width > ID_BITS:
            raise error(
                f"this idstr is no cell of the levels {levels}", int(child_numbers.argmax())
            )
        packed |= child_numbers << shift
        shift += count_bits(level)
    return packed


def extract_child_numbers(ids: IntArray, bits: int) -> IntArray:
    """Return each cell's number within its parent, from 0, for the level in the lowest `bits`."""
    return keep_lowest_bits(ids, bits) - 1


def keep_lowest_bits(ids: IntArray, bits: int) -> IntArray:
    return ids & ((1 << bits) - 1)


def get_level(levels: Levels, depth: int, error: RowError, row: int) -> Level:
    """Return the level at a depth, counted from 0, or raise an error at `row` if there is none.

    Below the listed levels the last level is returned, if the levels say that it repeats. A level
    of 1x1x1 divides nothing, and so cannot repeat.
    """
    last = levels.counts[-1]
    if depth < len(levels.counts):
        return levels.counts[depth]
    if not levels.last_repeats or last == (1, 1, 1):
        raise error(f"this cell lies deeper than the levels {levels}", row)
    return last
