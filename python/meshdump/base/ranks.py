"""The processes that share a job, and what they work out together. vtkio/mpi.py has MPI."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from typing import Callable, TypeVar

import numpy as np

from .arrays import BoolArray, IntArray
from .errors import MeshDumpError
from .slices import for_each_slice

T = TypeVar("T")

_GOLDEN_RATIO_OF_64_BITS = np.uint64(0x9E3779B97F4A7C15)
_HASH_BITS = 40


class Ranks:
    """The processes of one job, which all make the same calls. This base class is one process."""

    rank = 0
    size = 1

    def exchange(self, mine: T) -> list[T]:
        """Give every rank the value of every rank."""
        return [mine]

    def deal(self, by_receiver: dict[int, T]) -> dict[int, T]:
        """Give each value to the rank that is its key. The result is by sender, rising.

        The values may be taken out of the dict, so that they are freed once they are sent.
        """
        by_sender = enumerate(self.exchange(by_receiver))
        return {sender: each[self.rank] for sender, each in by_sender if self.rank in each}

    def run_on_all(self, work: Callable[[], T]) -> list[T]:
        """Run work on every rank. If it fails on one, it fails on all, so none is left waiting."""
        if self.size == 1:
            return [work()]
        outcome: T | MeshDumpError
        try:
            outcome = work()
        except MeshDumpError as error:
            outcome = error.copy()
        except Exception as error:
            outcome = MeshDumpError(f"rank {self.rank} failed: {type(error).__name__}: {error}")
        results = []
        for result in self.exchange(outcome):
            if isinstance(result, MeshDumpError):
                raise result.copy()
            results.append(result)
        return results

    def run_on_first(self, work: Callable[[], T]) -> T:
        """Run work on rank 0, and give every rank its result or its failure."""
        results_by_rank = self.run_on_all(lambda: [work()] if self.rank == 0 else [])
        (result,) = results_by_rank[0]
        return result


ONE_RANK = Ranks()


class CannotReadTogether(Exception):
    """The ranks cannot do this work together. All get this signal, and each then does it alone."""


class Lockstep:
    """Exchanges among ranks that may go different ways, as after an error or a cache hit.

    Each exchange names its purpose. As soon as two ranks name different ones, all get
    CannotReadTogether, then and at each later try. So no rank waits for ever, provided that each
    calls `leave` at the end.
    """

    def __init__(self, ranks: Ranks) -> None:
        self.ranks = ranks
        self._is_together = ranks.size > 1

    def ranks_for(self, purpose: object) -> Ranks | None:
        """Return the ranks for one piece of work, or None if this process works alone.

        Each exchange among them may raise CannotReadTogether, so pass them to `try_together`.
        """
        return _RanksInStep(self, purpose) if self._is_together else None

    def leave(self) -> None:
        with suppress(CannotReadTogether):
            self.exchange(None, None)

    def exchange(self, purpose: object, mine: T) -> list[T]:
        if not self._is_together:
            raise CannotReadTogether
        purposes, values = zip(*self.ranks.exchange((purpose, mine)))
        if purpose is None or any(other != purpose for other in purposes):
            self._is_together = False
            raise CannotReadTogether
        return list(values)


def try_together(ranks: Ranks | None, work: Callable[[Ranks], T]) -> T | None:
    """Run the work on the ranks. Return None if there are none, or if each must do it alone."""
    if ranks is None:
        return None
    try:
        return work(ranks)
    except CannotReadTogether:
        return None


class _RanksInStep(Ranks):
    def __init__(self, lockstep: Lockstep, purpose: object) -> None:
        self._lockstep = lockstep
        self._purpose = purpose
        self.rank, self.size = lockstep.ranks.rank, lockstep.ranks.size

    def exchange(self, mine: T) -> list[T]:
        return self._lockstep.exchange(self._purpose, mine)

    def deal(self, by_receiver: dict[int, T]) -> dict[int, T]:
        self.exchange(None)  # which shows that no rank has left
        return self._lockstep.ranks.deal(by_receiver)


def is_sampled(keys: IntArray, fraction: float) -> BoolArray:
    """About this fraction of the keys. A key's answer is the same on any rank and in any order."""
    bound = int(min(fraction, 1) * 2**_HASH_BITS)
    found = np.empty(len(keys), bool)

    def fill(rows: slice) -> None:
        found[rows] = hashed(keys[rows]) < bound

    for_each_slice(fill, len(keys))
    return found


def rows_by_rank(ranks_of_rows: IntArray) -> Iterator[tuple[int, IntArray]]:
    """Each rank that occurs, with its rows in rising order."""
    counts = np.bincount(ranks_of_rows)
    narrow = ranks_of_rows.astype(np.min_scalar_type(len(counts)))  # which numpy sorts by radix
    groups = np.split(np.argsort(narrow, kind="stable"), np.cumsum(counts)[:-1])
    return ((rank, rows) for rank, rows in enumerate(groups) if len(rows))


def any_key_repeats(ranks: Ranks, keys: IntArray, groups: IntArray | None = None) -> bool:
    """Among the keys of all ranks; with groups, only in two different ones. No rank gets all."""
    columns = [keys] if groups is None else [groups, keys]
    by_receiver = {
        rank: [column.take(rows) for column in columns]
        for rank, rows in rows_by_rank(hashed(keys) % ranks.size)
    }
    received = ranks.deal(by_receiver).values()
    columns = [np.concatenate(pieces) for pieces in zip(*received)] or [keys[:0]]
    order = np.lexsort(columns)
    *of_groups, of_keys = (np.diff(column.take(order)) for column in columns)
    repeats = of_keys == 0
    for changes in of_groups:
        repeats &= changes != 0
    return any(ranks.exchange(bool(repeats.any())))


def hashed(keys: IntArray) -> IntArray:
    """One product alone would sample a regular grid along a few slanted planes."""
    hashes = keys.astype(np.uint64)
    hashes *= _GOLDEN_RATIO_OF_64_BITS
    hashes ^= hashes >> np.uint64(32)
    hashes *= _GOLDEN_RATIO_OF_64_BITS
    hashes >>= np.uint64(64 - _HASH_BITS)
    return hashes.view(np.int64)
