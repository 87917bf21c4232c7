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
from ...base.slices import map_slices, run_on_slices
from .digits import Coordinate
from .levels import Level, compute_child_indices, count_bits, extract_child_numbers

_SAMPLE_ROWS = 96
_GOLDEN_RATIO = (1 + 5**0.5) / 2
_TESTS_AT_ONCE = 4096
# A unit of work is one pass over up to _NUMBERS_A_UNIT numbers.
_NUMBERS_A_UNIT = 1 << 16
_WORK_FOR_THE_SEARCH = 4000
_CHECKS_OF_ALL_ROWS = 40
_PASSES_A_TEST = 8  # the passes over its numbers that one test is charged for


class UndecidedError(Exception):
    """The search met too many near fits to tell whether just one is right."""


class _RelativeCoordinate(NamedTuple):
    """A coordinate column that is scaled to run from 0 to 1 across each row's parent cell.

    The tolerance is already scaled. The values are scaled on demand, by `low` and `size`, so that
    the whole column need not be copied.
    """

    axis: int
    fraction: float  # 0 for a cell's lower face, 0.5 for its centre, and 1 for its upper face
    values: FloatArray
    tolerance: float
    low: float = 0.0
    size: float = 1.0

    def scale_rows(self, rows: slice) -> FloatArray:
        return (self.values[rows] - self.low) / self.size


def find_fitting_levels(
    ids: IntArray, coordinates: Sequence[Coordinate], box: FloatArray, bits: Sequence[int] = ()
) -> list[tuple[Level, ...]]:
    """Return up to two lists of levels that fit every row, which is enough to show ambiguity.

    The ids must be sorted. If they were packed from idstr, `bits` gives the bits of each level. An
    axis with no coordinate is taken to have one layer of cells. Raise UndecidedError if the search
    takes too long.
    """
    lows, sizes = box[::2], box[1::2] - box[::2]
    relative = [
        _RelativeCoordinate(
            axis, fraction, values, tolerance / sizes[axis], lows[axis], sizes[axis]
        )
        for _, axis, fraction, values, tolerance in coordinates
    ]
    if ids[0] <= 0:  # No grid has such an id.
        return []
    all_fits = _LevelSearch(bits, len(ids)).search_below(ids, relative, depth=0)
    return list(islice(all_fits, 2))


class _LevelSearch:
    """A depth-first search for the levels, with a budget of work."""

    def __init__(self, bits: Sequence[int], rows: int) -> None:
        """Prepare to search `rows` rows. `bits` has the bits of each level, or is empty."""
        self._bits = bits  # known only for ids that were packed from idstr
        self._work_left = _WORK_FOR_THE_SEARCH + _CHECKS_OF_ALL_ROWS * rows // _NUMBERS_A_UNIT

    def search_below(
        self, ids: IntArray, coordinates: list[_RelativeCoordinate], depth: int
    ) -> Iterator[tuple[Level, ...]]:
        """Yield each list of levels, from `depth` downward, that fits all these rows.

        The `ids` are sorted, and the bits of the levels above have been shifted out of them.
        """
        sample = _sample_rows(len(ids))
        sampled = [column._replace(values=column.values[sample]) for column in coordinates]
        all_bits = int(ids[-1]).bit_length()  # those of the largest id
        bits_to_try = [self._bits[depth]] if depth < len(self._bits) else range(all_bits, 0, -1)
        for bits in bits_to_try:
            # The bits of the last level may be more than its ids show, as in a grid group.
            are_bits_exact = not self._bits and bits < all_bits
            for level in self._find_candidates(ids[sample], sampled, bits, are_bits_exact, depth):
                if not self._fits_all(ids, coordinates, bits, level):
                    continue
                if bits >= all_bits:  # No row lies deeper.
                    yield (level,)
                    continue
                start = int(np.searchsorted(ids, 1 << bits))  # the first row of a deeper level
                deeper = [column._replace(values=column.values[start:]) for column in coordinates]
                within = _rescale_to_cells(ids[start:], deeper, bits, level)
                for deeper_levels in self.search_below(ids[start:] >> bits, within, depth + 1):
                    yield (level, *deeper_levels)

    def _spend_work(self, numbers: int = 0) -> None:
        """Charge the budget for one test of so many numbers, and raise if it is used up."""
        self._work_left -= 1 + _PASSES_A_TEST * numbers // _NUMBERS_A_UNIT
        if self._work_left < 0:
            raise UndecidedError

    def _find_candidates(
        self,
        ids: IntArray,
        coordinates: list[_RelativeCoordinate],
        bits: int,
        are_bits_exact: bool,
        depth: int,
    ) -> Iterator[Level]:
        """Yield each level (nx, ny, nz) that fits a sample of rows, finding one axis at a time.

        The level has the lowest `bits` of the ids. With `are_bits_exact`, it must need exactly that
        many bits.
        """
        numbers = extract_child_numbers(ids, bits)
        is_leaf = ids >> bits == 0  # The id has no bits of a deeper level.
        max_at_first_level, max_deeper = limits.INFERRED_CELLS_AN_AXIS
        max_count = max_at_first_level if depth == 0 else max_deeper

        def find_counts(axis: int, cells_before: int) -> list[int]:
            """Return the counts that fit an axis, given the product of those of earlier axes."""
            on_axis = [coordinate for coordinate in coordinates if coordinate.axis == axis]
            if not on_axis:
                highest = 1  # An axis with no coordinate has one layer of cells.
            elif are_bits_exact:
                most_cells = (1 << bits) - 1
                highest = min(max_count, most_cells // cells_before)
            else:
                highest = max_count
            counts = np.arange(1, highest + 1)
            self._spend_work(len(counts))
            rest = numbers // cells_before  # Modulo the count, this is the index along the axis.
            is_last_axis = all(coordinate.axis <= axis for coordinate in coordinates)
            if is_last_axis:  # No later axis takes a part of `rest`, so it is the index itself.
                counts = counts[counts > rest.max()]
            return _keep_fitting_counts(counts, rest, on_axis, is_leaf)

        if numbers.min() < 0:  # Some id has only zeros in these bits, which names no child.
            return
        for nx in find_counts(axis=0, cells_before=1):
            for ny in find_counts(axis=1, cells_before=nx):
                for nz in find_counts(axis=2, cells_before=nx * ny):
                    level = (nx, ny, nz)
                    divides = level != (1, 1, 1) or depth == 0  # Only level 1 may be one cell.
                    if divides and (not are_bits_exact or count_bits(level) == bits):
                        yield level

    def _fits_all(
        self, ids: IntArray, coordinates: list[_RelativeCoordinate], bits: int, level: Level
    ) -> bool:
        """Tell whether the level, in the lowest `bits` of the ids, fits every row's coordinates."""

        def fits(rows: slice) -> bool:
            numbers = extract_child_numbers(ids[rows], bits)
            if numbers.min() < 0 or numbers.max() >= math.prod(level):
                return False
            indices = compute_child_indices(numbers, level)
            is_leaf = ids[rows] >> bits == 0
            return all(
                _are_in_place(
                    coordinate, rows, indices[coordinate.axis], level[coordinate.axis], is_leaf
                ).all()
                for coordinate in coordinates
            )

        for does_fit in map_slices(fits, len(ids)):
            self._spend_work()
            if not does_fit:
                return False
        return True


def _keep_fitting_counts(
    counts: IntArray, numbers: IntArray, on_axis: list[_RelativeCoordinate], is_leaf: BoolArray
) -> list[int]:
    """Return those candidate `counts` of cells along an axis that put every row in its place.

    A row's index along the axis is its item of `numbers` modulo the count, and must fit all the
    coordinates `on_axis`. `is_leaf` marks the rows that lie no deeper than this level. Rows are
    tested in batches, which grow as the candidates get fewer.
    """
    start = 0
    while len(counts) and start < len(numbers):
        rows = slice(start, start + max(1, _TESTS_AT_ONCE // len(counts)))
        remaining = counts[:, None]  # so that each count is tested against each row
        for coordinate in on_axis:
            indices = numbers[rows] % remaining
            fits = _are_in_place(coordinate, rows, indices, remaining, is_leaf[rows])
            remaining = remaining[fits.all(axis=1)]
        counts = remaining.ravel()
        start = rows.stop
    return list(map(int, counts))


def _sample_rows(count: int) -> IntArray:
    """Return the indices of a sample of `count` rows, starting with the last row.

    The steps follow the golden ratio, so that they coincide with no period of the grid.
    """
    if count <= _SAMPLE_ROWS:
        return np.arange(count)[::-1]
    places = 1 - np.arange(_SAMPLE_ROWS) * _GOLDEN_RATIO % 1
    return (places * (count - 1)).astype(np.int64)


def _rescale_to_cells(
    ids: IntArray, coordinates: list[_RelativeCoordinate], bits: int, level: Level
) -> list[_RelativeCoordinate]:
    """Return the coordinates relative to the cell of this level that each row lies in.

    The given coordinates run from 0 to 1 across the parent, and the new ones across the child.
    `level` divides the parent, and the lowest `bits` of each id say which child holds the row.
    """
    within = [
        _RelativeCoordinate(
            column.axis, column.fraction, np.empty(len(ids)), column.tolerance * level[column.axis]
        )
        for column in coordinates
    ]

    def fill(rows: slice) -> None:
        indices = compute_child_indices(extract_child_numbers(ids[rows], bits), level)
        for outer, inner in zip(coordinates, within):
            inner.values[rows] = outer.scale_rows(rows) * level[outer.axis] - indices[outer.axis]

    run_on_slices(fill, len(ids))
    return within


def _are_in_place(
    coordinate: _RelativeCoordinate,
    rows: slice,
    index: IntArray,
    count: IntArray | int,
    is_leaf: BoolArray,
) -> BoolArray:
    """Tell for each row whether its coordinate fits child `index` of `count` along its axis.

    A leaf is that child itself, so its coordinate must be the child's face or centre. A deeper cell
    may lie anywhere inside the child.
    """
    expected: FloatArray | float = coordinate.fraction
    slack: NumberArray | float = coordinate.tolerance * count
    if not is_leaf.all():  # A deeper cell lies within half a width of the child's centre.
        expected = np.where(is_leaf, expected, 0.5)
        slack = np.where(is_leaf, 0.0, 0.5) + slack
    misfit = coordinate.scale_rows(rows) * count
    misfit -= index  # in place, since new arrays cost more than the arithmetic
    misfit -= expected
    return np.abs(misfit, out=misfit) <= slack
