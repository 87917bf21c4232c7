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
from ...base.errors import MeshDumpError, quoted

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


def numbers_in_parent(ids: IntArray, bits: int) -> IntArray:
    """From 0, for a level that has the lowest bits."""
    return lowest_bits(ids, bits) - 1


def lowest_bits(ids: IntArray, bits: int) -> IntArray:
    return ids & ((1 << bits) - 1)


def level_at(levels: Levels, depth: int, error: RowError, row: int) -> Level:
    last = levels.counts[-1]
    if depth < len(levels.counts):
        return levels.counts[depth]
    if not levels.last_repeats or last == (1, 1, 1):
        raise error(f"this cell lies deeper than the levels {levels}", row)
    return last
