"""Work on threads, within the cores that this process may use."""

from __future__ import annotations

import os
from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Callable, TypeVar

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
