"""Work on threads, within the cores that this process may use.

Long arrays go slice by slice. A slice's intermediate results stay in the processor's cache, where
those of a whole array would need fresh memory, whose first use costs more than the arithmetic.
"""

from __future__ import annotations

import os
from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Callable, TypeVar

import numpy as np

from .arrays import BoolArray, IntArray, SomeArray

In = TypeVar("In")
Out = TypeVar("Out")

_MOST_THREADS = 8  # one thread feeds the others, and keeps up with about this many
_THREADS_PAY_FROM = 2 << 20
_RANKS_ON_THIS_HOST = (
    "OMPI_COMM_WORLD_LOCAL_SIZE",
    "MPI_LOCALNRANKS",
    "MV2_COMM_WORLD_LOCAL_SIZE",
    "SLURM_STEP_TASKS_PER_NODE",
)

T = TypeVar("T")

ROWS_AT_ONCE = 1 << 16
_TABLE_SLOTS_A_KEY = 8
_SAMPLE_STRIDE = 61  # a prime, so that few grids have this period


def _setting(name: str) -> int:
    # Slurm writes "4(x2),3", and OpenMP "4,2".
    text = os.environ.get(name, "").replace("(", ",").split(",")[0]
    return int(text) if text.isdecimal() else 0


def thread_count() -> int:
    if asked := _setting("MESHDUMP_THREADS"):
        return asked
    on_host = os.cpu_count() or 1
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else on_host
    ranks = next(filter(None, map(_setting, _RANKS_ON_THIS_HOST)), 1)
    most = _setting("OMP_NUM_THREADS") or _MOST_THREADS
    return max(1, min(allowed, on_host // ranks, most, _MOST_THREADS))


def threads_for(size_in_bytes: int) -> int:
    return thread_count() if size_in_bytes > _THREADS_PAY_FROM else 1


def map_in_order(work: Callable[[In], Out], items: Iterable[In], threads: int) -> Iterator[Out]:
    """Like map, with only a few items under way so that memory stays bounded."""
    if threads < 2:
        yield from map(work, items)
        return
    with ThreadPoolExecutor(threads) as pool:
        waiting: deque[Future[Out]] = deque()
        for item in items:
            waiting.append(pool.submit(work, item))
            if len(waiting) > 2 * threads:
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()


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
