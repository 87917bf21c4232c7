"""Work on long arrays slice by slice, on threads.

A slice's intermediate results stay in the processor's cache, where those of a whole array would
need fresh memory, whose first use costs more than the arithmetic.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import Callable, TypeVar

import numpy as np

from .arrays import Allocate, BoolArray, FloatArray, IntArray, NumberArray, SomeArray
from .threads import choose_threads_for_size, map_in_order

T = TypeVar("T")

ROWS_AT_ONCE = 1 << 15
_MAX_TABLE_SLOTS_PER_KEY = 8
_BYTES_PER_ROW = 8  # an estimate, by which to decide whether threads pay
_SAMPLE_STRIDE = 61  # a prime, so that few grids have this period


def split_into_slices(count: int) -> Iterator[slice]:
    """Yield consecutive slices of ROWS_AT_ONCE rows that together cover range(count)."""
    return (slice(start, start + ROWS_AT_ONCE) for start in range(0, count, ROWS_AT_ONCE))


def map_slices(work: Callable[[slice], T], count: int) -> Iterator[T]:
    """Yield work(rows) for each slice of range(count) in order, using threads if there are many."""
    return map_in_order(
        work, split_into_slices(count), choose_threads_for_size(_BYTES_PER_ROW * count)
    )


def run_on_slices(work: Callable[[slice], None], count: int) -> None:
    """Call work(rows) for each slice of range(count), perhaps on threads, and wait for all."""
    list(map_slices(work, count))


def take_into(target: SomeArray, source: SomeArray, rows: IntArray) -> None:
    """Set target[:] = source[rows] without a temporary array.

    Indices are clipped: one beyond the end gives the last row, and a negative one the first.
    """

    def gather(chunk: slice) -> None:
        # In its default mode, `take` would write to a buffer first.
        source.take(rows[chunk], axis=0, out=target[chunk], mode="clip")

    run_on_slices(gather, len(rows))


def take_from_columns(columns: Iterable[SomeArray], rows: IntArray) -> list[SomeArray]:
    """Return column[rows] for each one-dimensional column. Indices are clipped to its range."""
    taken = []
    for column in columns:
        taken.append(np.empty_like(column, shape=len(rows)))
        take_into(taken[-1], column, rows)
    return taken


def stack_columns(columns: Sequence[NumberArray], allocate: Allocate) -> FloatArray:
    """Return an array of real numbers that has these columns side by side."""
    table = allocate((len(columns[0]), len(columns)))

    def fill(rows: slice) -> None:
        for target, column in zip(table.T, columns):
            target[rows] = column[rows]

    run_on_slices(fill, len(table))
    return table


def reorder(columns: list[SomeArray], order: IntArray) -> None:
    """Replace each column in the list by column[order], where `order` is a permutation.

    To save memory, each old column is overwritten to hold the next result of the same type.
    """
    spare = None
    for index, column in enumerate(columns):
        if spare is None or spare.dtype != column.dtype:
            spare = np.empty_like(column)
        take_into(spare, column, order)
        columns[index], spare = spare, column


def mark(flags: BoolArray, keys: IntArray) -> None:
    """Set flags[keys] = True. `keys` may have any number of columns."""

    def mark_slice(rows: slice) -> None:
        flags[keys[rows].ravel()] = True

    run_on_slices(mark_slice, len(keys))


def renumber(keys: IntArray, span: int) -> IntArray:
    """Return the distinct keys in ascending order, and overwrite each key with its index in them.

    The keys must lie in range(span). The result is that of np.unique with return_inverse, but
    unless the keys are sparse in that range, a lookup table takes the place of the sort.

    For example, the keys [7, 2, 7] become [1, 0, 1], and [2, 7] is returned.
    """
    if span > _MAX_TABLE_SLOTS_PER_KEY * keys.size:
        distinct, positions = np.unique(keys.ravel(), return_inverse=True)
        keys[:] = positions.reshape(keys.shape)
        return distinct.astype(np.int64)
    is_present = np.zeros(span, bool)
    # If each key occurs many times, a sample may already show that all are present.
    mark(is_present, keys[::_SAMPLE_STRIDE])
    if not is_present.all():
        mark(is_present, keys)
    distinct = np.flatnonzero(is_present)
    if len(distinct) < span:  # Otherwise each key already equals its index.
        # The negative argument asks for the smallest signed type that holds all indices.
        table = np.empty(span, np.min_scalar_type(-len(distinct) - 1))
        table[distinct] = np.arange(len(distinct))

        def replace(rows: slice) -> None:
            keys[rows] = table.take(keys[rows])

        run_on_slices(replace, len(keys))
    return distinct
