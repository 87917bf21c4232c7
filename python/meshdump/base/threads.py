"""Work on threads, within the cores that this process may use."""

from __future__ import annotations

import os
from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Callable, TypeVar

In = TypeVar("In")
Out = TypeVar("Out")

_MAX_THREADS = 8  # one thread feeds the others, and keeps up with about this many
_THREADS_PAY_FROM = 2 << 20  # bytes of work
_QUEUED_ITEMS_PER_THREAD = 2  # one in work and one waiting, so that no thread is idle
_LOCAL_RANK_COUNT_VARIABLES = (
    "OMPI_COMM_WORLD_LOCAL_SIZE",
    "MPI_LOCALNRANKS",
    "MV2_COMM_WORLD_LOCAL_SIZE",
    "SLURM_STEP_TASKS_PER_NODE",
)


def _read_count_from_environment(name: str) -> int:
    """Return the number that an environment variable starts with, or 0 if there is none.

    The value may be a list: Slurm writes "4(x2),3", and OpenMP "4,2".
    """
    text = os.environ.get(name, "").replace("(", ",").split(",")[0]
    return int(text) if text.isdecimal() else 0


def _count_ranks_on_this_host() -> int:
    """Return the number of MPI ranks that the launcher has started on this host, or else 1."""
    for name in _LOCAL_RANK_COUNT_VARIABLES:
        if count := _read_count_from_environment(name):
            return count
    return 1


def choose_thread_count() -> int:
    """Return the number of threads that this process should use.

    MESHDUMP_THREADS decides if it is set. Otherwise the number is limited by the CPU affinity,
    by this rank's share of the host's cores, by OMP_NUM_THREADS and by _MAX_THREADS.
    """
    if requested := _read_count_from_environment("MESHDUMP_THREADS"):
        return requested
    host_cores = os.cpu_count() or 1
    allowed_cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else host_cores
    cores_per_rank = host_cores // _count_ranks_on_this_host()
    openmp_limit = _read_count_from_environment("OMP_NUM_THREADS") or _MAX_THREADS
    return max(1, min(allowed_cores, cores_per_rank, openmp_limit, _MAX_THREADS))


def choose_threads_for_size(size_in_bytes: int) -> int:
    """Return the number of threads for this much data, which is 1 if it is too little to pay."""
    return choose_thread_count() if size_in_bytes > _THREADS_PAY_FROM else 1


def map_in_order(work: Callable[[In], Out], items: Iterable[In], threads: int) -> Iterator[Out]:
    """Yield work(item) for each item in order, running the calls on a pool of threads.

    Unlike with Executor.map, only a few items are under way at a time, so memory stays bounded.
    """
    if threads < 2:
        yield from map(work, items)
        return
    with ThreadPoolExecutor(threads) as pool:
        waiting: deque[Future[Out]] = deque()
        for item in items:
            waiting.append(pool.submit(work, item))
            if len(waiting) > _QUEUED_ITEMS_PER_THREAD * threads:
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()
