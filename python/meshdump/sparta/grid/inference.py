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
from typing import NamedTuple

import numpy as np

from ...base import limits
from ...base.arrays import BoolArray, FloatArray, IntArray, NumberArray
from ...base.slices import ROWS_AT_ONCE, for_each_slice, map_slices
from .digits import Coordinate
from .levels import Level, bits_of, child_indices, numbers_in_parent

_SAMPLE_ROWS = 96
_GOLDEN_RATIO = (1 + 5**0.5) / 2
_TESTS_AT_ONCE = 4096
# A unit of work is one pass over up to ROWS_AT_ONCE numbers.
_WORK_FOR_THE_SEARCH = 4000
_CHECKS_OF_ALL_ROWS = 40


class Undecided(Exception):
    """The search met too many near fits to tell whether just one is right."""


class _Relative(NamedTuple):
    """A coordinate that `at` gives from 0 to 1 across each row's parent. So is its tolerance."""

    axis: int
    fraction: float
    values: FloatArray
    tolerance: float
    low: float = 0.0
    size: float = 1.0

    def at(self, rows: slice) -> FloatArray:
        return (self.values[rows] - self.low) / self.size


def fitting_levels(
    ids: IntArray, coordinates: Sequence[Coordinate], box: FloatArray, bits: Sequence[int] = ()
) -> list[tuple[Level, ...]]:
    """Up to two lists of levels that fit every row. An axis with no coordinate has one layer.

    The ids are sorted. `bits` are given if they were packed from idstr.
    """
    lows, sizes = box[::2], box[1::2] - box[::2]
    relative = [
        _Relative(axis, fraction, values, tolerance / sizes[axis], lows[axis], sizes[axis])
        for _, axis, fraction, values, tolerance in coordinates
    ]
    if ids[0] <= 0:
        return []
    return list(islice(_Search(bits, len(ids)).below(ids, relative, depth=0), 2))


class _Search:
    """Goes down level by level."""

    def __init__(self, bits: Sequence[int], rows: int) -> None:
        self._bits = bits
        self._work_left = _WORK_FOR_THE_SEARCH + _CHECKS_OF_ALL_ROWS * rows // ROWS_AT_ONCE

    def below(
        self, ids: IntArray, coordinates: list[_Relative], depth: int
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
                of_deeper = [c._replace(values=c.values[start:]) for c in coordinates]
                within = _within_cells(ids[start:], of_deeper, bits, level)
                for deeper in self.below(ids[start:] >> bits, within, depth + 1):
                    yield (level, *deeper)

    def _spend(self, numbers: int = 0) -> None:
        self._work_left -= 1 + 8 * numbers // ROWS_AT_ONCE
        if self._work_left < 0:
            raise Undecided

    def _candidates(
        self, ids: IntArray, coordinates: list[_Relative], bits: int, are_counted: bool, depth: int
    ) -> Iterator[Level]:
        """The levels that fit some rows, found one axis after the other."""
        numbers = numbers_in_parent(ids, bits)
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
        self, ids: IntArray, coordinates: list[_Relative], bits: int, level: Level
    ) -> bool:
        def fits(rows: slice) -> bool:
            numbers = numbers_in_parent(ids[rows], bits)
            if numbers.min() < 0 or numbers.max() >= math.prod(level):
                return False
            indices = child_indices(numbers, level)
            is_leaf = ids[rows] >> bits == 0
            return all(
                _fits(c, rows, indices[c.axis], level[c.axis], is_leaf).all() for c in coordinates
            )

        for does_fit in map_slices(fits, len(ids)):
            self._spend()
            if not does_fit:
                return False
        return True


def _sample_of_rows(count: int) -> IntArray:
    """Steps of the golden ratio fall in with no period of the grid. The last row comes first."""
    if count <= _SAMPLE_ROWS:
        return np.arange(count)[::-1]
    places = 1 - np.arange(_SAMPLE_ROWS) * _GOLDEN_RATIO % 1
    return (places * (count - 1)).astype(np.int64)


def _within_cells(
    ids: IntArray, coordinates: list[_Relative], bits: int, level: Level
) -> list[_Relative]:
    """Relative to the cell of this level that each row lies in."""
    within = [
        _Relative(c.axis, c.fraction, np.empty(len(ids)), c.tolerance * level[c.axis])
        for c in coordinates
    ]

    def fill(rows: slice) -> None:
        indices = child_indices(numbers_in_parent(ids[rows], bits), level)
        for outer, inner in zip(coordinates, within):
            inner.values[rows] = outer.at(rows) * level[outer.axis] - indices[outer.axis]

    for_each_slice(fill, len(ids))
    return within


def _fits(
    coordinate: _Relative, rows: slice, index: IntArray, count: IntArray | int, is_leaf: BoolArray
) -> BoolArray:
    """A cell of this level has the coordinate at its fraction, and a deeper one anywhere inside."""
    expected: FloatArray | float = coordinate.fraction
    slack: NumberArray | float = coordinate.tolerance * count
    if not is_leaf.all():
        expected = np.where(is_leaf, expected, 0.5)
        slack = np.where(is_leaf, 0.0, 0.5) + slack
    misfit = coordinate.at(rows) * count
    misfit -= index  # in place, since new arrays cost more than the arithmetic
    misfit -= expected
    return np.abs(misfit, out=misfit) <= slack
