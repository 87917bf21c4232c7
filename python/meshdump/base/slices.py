"""Work on long arrays slice by slice, on threads.

A slice's intermediate results stay in the processor's cache, where those of a whole array would
need fresh memory, whose first use costs more than the arithmetic.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Callable, TypeVar

import numpy as np

from .arrays import BoolArray, IntArray, SomeArray
from .threads import map_in_order, threads_for

T = TypeVar("T")

ROWS_AT_ONCE = 1 << 16
_TABLE_SLOTS_A_KEY = 8
_SAMPLE_STRIDE = 61  # a prime, so that few grids have this period


def slices_of(count: int) -> Iterator[slice]:
    """They make up range(count)."""
    return (slice(start, start + ROWS_AT_ONCE) for start in range(0, count, ROWS_AT_ONCE))


def map_slices(work: Callable[[slice], T], count: int) -> Iterator[T]:
    """Yield work(rows) for each slice in order."""
    return map_in_order(work, slices_of(count), threads_for(8 * count))


def for_each_slice(work: Callable[[slice], None], count: int) -> None:
    list(map_slices(work, count))


def take_into(target: SomeArray, source: SomeArray, rows: IntArray) -> None:
    """A row beyond the source's end gives its last."""

    def gather(some: slice) -> None:
        source.take(rows[some], axis=0, out=target[some], mode="clip")  # which needs no buffer

    for_each_slice(gather, len(rows))


def taken_rows(columns: Iterable[SomeArray], rows: IntArray) -> list[SomeArray]:
    taken = []
    for column in columns:
        taken.append(np.empty_like(column, shape=len(rows)))
        take_into(taken[-1], column, rows)
    return taken


def reorder(columns: list[SomeArray], order: IntArray) -> None:
    """Replace each column by its rows in this order. The old columns' memory is written over."""
    spare = None
    for place, column in enumerate(columns):
        if spare is None or spare.dtype != column.dtype:
            spare = np.empty_like(column)
        take_into(spare, column, order)
        columns[place], spare = spare, column


def mark(flags: BoolArray, keys: IntArray) -> None:
    def mark_some(rows: slice) -> None:
        flags[keys[rows].ravel()] = True

    for_each_slice(mark_some, len(keys))


def renumber(keys: IntArray, span: int) -> IntArray:
    """Return the distinct keys, rising, and replace each key by its position among them.

    The keys lie in range(span).
    """
    if span > _TABLE_SLOTS_A_KEY * keys.size:
        distinct, positions = np.unique(keys.ravel(), return_inverse=True)
        keys[:] = positions.reshape(keys.shape)
        return distinct.astype(np.int64)
    is_present = np.zeros(span, bool)
    mark(is_present, keys[::_SAMPLE_STRIDE])  # which is enough where each key has many rows
    if not is_present.all():
        mark(is_present, keys)
    distinct = np.flatnonzero(is_present)
    if len(distinct) < span:
        table = np.empty(span, np.min_scalar_type(-len(distinct) - 1))
        table[distinct] = np.arange(len(distinct))

        def replace(rows: slice) -> None:
            keys[rows] = table.take(keys[rows])

        for_each_slice(replace, len(keys))
    return distinct
