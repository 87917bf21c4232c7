"""Find the levels with which cell ids give the centres or corners that a dump prints.

The search goes down level by level. The bits that a level takes of an id are unknown, so each
number of bits is tried. They give a row's number within its parent, of which each count of cells
along x would make an index. A count stays only if that index puts every row of a sample at its
printed x; then the same is done for y and z. A level that is left is checked on all rows, and the
search goes on below it with the rows that have more bits.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np

from ....base import limits
from ....base.arrays import BoolArray, FloatArray, IntArray
from .digits import Coordinate
from .levels import Level, bits_of, child_indices, lowest_bits

_SAMPLE_ROWS = 96
_GOLDEN_RATIO = (1 + 5**0.5) / 2
_TESTS_AT_ONCE = 4096
_ROWS_AT_ONCE = 1 << 15
# A unit of work is one pass over up to _ROWS_AT_ONCE numbers.
_WORK_FOR_THE_SEARCH = 4000
_CHECKS_OF_ALL_ROWS = 40


class Undecided(Exception):
    """The search met too many near fits to tell whether just one is right."""


def fitting_levels(
    ids: IntArray, coordinates: Sequence[Coordinate], box: FloatArray, bits: Sequence[int] = ()
) -> list[tuple[Level, ...]]:
    """Up to two lists of levels that fit every row. An axis with no coordinate has one layer.

    The ids are sorted. `bits` are given if they were packed from idstr.
    """
    low, size = box[::2], box[1::2] - box[::2]
    relative = [
        c._replace(
            values=(c.values - low[c.axis]) / size[c.axis], tolerance=c.tolerance / size[c.axis]
        )
        for c in coordinates
    ]
    if ids[0] <= 0:
        return []
    return list(islice(_Search(bits, len(ids)).below(ids, relative, depth=0), 2))


class _Search:
    """Goes down level by level. Coordinates are relative to each row's parent, from 0 to 1."""

    def __init__(self, bits: Sequence[int], rows: int) -> None:
        self._bits = bits
        self._work_left = _WORK_FOR_THE_SEARCH + _CHECKS_OF_ALL_ROWS * rows // _ROWS_AT_ONCE

    def below(
        self, ids: IntArray, coordinates: list[Coordinate], depth: int
    ) -> Iterator[tuple[Level, ...]]:
        """`ids` are without the bits of the levels above."""
        sample = _sample_of_rows(len(ids))
        sampled = [c._replace(values=c.values[sample]) for c in coordinates]
        all_bits = int(ids[-1]).bit_length()
        for bits in self._bits[depth : depth + 1] or range(all_bits, 0, -1):
            # The bits of the last level may be more than its ids show, as in a grid group.
            are_counted = not self._bits and bits < all_bits
            for level in self._candidates(ids[sample], sampled, bits, are_counted, depth):
                if not self._fits_all(ids, coordinates, bits, level):
                    continue
                if bits >= all_bits:
                    yield (level,)
                    continue
                start = int(np.searchsorted(ids, 1 << bits))
                indices = child_indices(_numbers_in_parent(ids[start:], bits), level)
                within = [
                    c._replace(
                        values=c.values[start:] * level[c.axis] - indices[c.axis],
                        tolerance=c.tolerance * level[c.axis],
                    )
                    for c in coordinates
                ]
                for deeper in self.below(ids[start:] >> bits, within, depth + 1):
                    yield (level, *deeper)

    def _spend(self, numbers: int = 0) -> None:
        self._work_left -= 1 + 4 * numbers // _ROWS_AT_ONCE
        if self._work_left < 0:
            raise Undecided

    def _candidates(
        self, ids: IntArray, coordinates: list[Coordinate], bits: int, are_counted: bool, depth: int
    ) -> Iterator[Level]:
        """The levels that fit some rows, found one axis after the other."""
        numbers = _numbers_in_parent(ids, bits)
        is_leaf = ids >> bits == 0
        most = limits.INFERRED_CELLS_AN_AXIS[depth > 0]

        def along(axis: int, cells_before: int) -> list[int]:
            on_axis = [c for c in coordinates if c.axis == axis]
            highest = min(most, ((1 << bits) - 1) // cells_before) if are_counted else most
            counts = np.arange(1, (highest if on_axis else 1) + 1)
            self._spend(len(counts))
            rest = numbers // cells_before
            row = 0
            if all(c.axis <= axis for c in coordinates):  # no later axis takes what is left
                counts = counts[counts > rest.max()]
            while len(counts) and row < len(ids):
                rows = slice(row, row + max(1, _TESTS_AT_ONCE // len(counts)))
                column = counts[:, None]
                for c in on_axis:
                    fits = _fits(c, rows, rest[rows] % column, column, is_leaf[rows])
                    column = column[fits.all(axis=1)]
                counts = column.ravel()
                row = rows.stop
            return list(map(int, counts))

        for nx in along(0, 1) if numbers.min() >= 0 else ():
            for ny in along(1, nx):
                for nz in along(2, nx * ny):
                    level = (nx, ny, nz)
                    divides = level != (1, 1, 1) or not depth
                    if divides and (not are_counted or bits_of(level) == bits):
                        yield level

    def _fits_all(
        self, ids: IntArray, coordinates: list[Coordinate], bits: int, level: Level
    ) -> bool:
        for start in range(0, len(ids), _ROWS_AT_ONCE):
            self._spend()
            rows = slice(start, start + _ROWS_AT_ONCE)
            numbers = _numbers_in_parent(ids[rows], bits)
            if numbers.min() < 0 or numbers.max() >= math.prod(level):
                return False
            indices = child_indices(numbers, level)
            is_leaf = ids[rows] >> bits == 0
            for c in coordinates:
                if not _fits(c, rows, indices[c.axis], level[c.axis], is_leaf).all():
                    return False
        return True


def _sample_of_rows(count: int) -> IntArray:
    """Steps of the golden ratio fall in with no period of the grid. The last row comes first."""
    if count <= _SAMPLE_ROWS:
        return np.arange(count)[::-1]
    places = 1 - np.arange(_SAMPLE_ROWS) * _GOLDEN_RATIO % 1
    return (places * (count - 1)).astype(np.int64)


def _numbers_in_parent(ids: IntArray, bits: int) -> IntArray:
    """From 0, for a level that has the lowest bits."""
    return lowest_bits(ids, bits) - 1


def _fits(
    coordinate: Coordinate, rows: slice, index: IntArray, count: IntArray | int, is_leaf: BoolArray
) -> BoolArray:
    """A cell of this level has the coordinate at its fraction, and a deeper one anywhere inside."""
    inside = coordinate.values[rows] * count - index
    slack = coordinate.tolerance * count
    fits = np.abs(inside - coordinate.fraction) <= slack
    return fits if is_leaf.all() else np.where(is_leaf, fits, np.abs(inside - 0.5) <= 0.5 + slack)
