"""Define the interface to the MPI ranks that read a dump, and the work that they do together.

Nothing here depends on MPI itself. The implementation that does is in vtkio/mpi.py.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from typing import Callable, TypeVar

import numpy as np

from .arrays import BoolArray, IntArray
from .errors import MeshDumpError
from .slices import run_on_slices

T = TypeVar("T")

_GOLDEN_RATIO_OF_64_BITS = np.uint64(0x9E3779B97F4A7C15)
_HASH_BITS = 40


class Ranks:
    """The MPI processes that read a dump. This base class stands for a single process.

    All methods are collective: every rank must make the same calls in the same order.
    """

    rank = 0
    size = 1

    def exchange(self, value: T) -> list[T]:
        """Send a value to all ranks, and return every rank's value in rank order (allgather)."""
        return [value]

    def send_to_ranks(self, by_receiver: dict[int, T]) -> dict[int, T]:
        """Send each value to the rank that is its key (MPI's alltoall).

        Return the values that this rank receives, by sender and in rank order. The values may be
        taken out of `by_receiver`, so that they are freed once they are sent.
        """
        received = {}
        for sender, sent in enumerate(self.exchange(by_receiver)):
            if self.rank in sent:
                received[sender] = sent[self.rank]
        return received

    def run_on_all(self, work: Callable[[], T]) -> list[T]:
        """Run `work` on every rank, and return the results of all in rank order.

        If it fails on one rank, all raise the error, so that none is left waiting.
        """
        if self.size == 1:
            return [work()]
        # An error is sent to the other ranks as a value, in place of the result.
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
        """Run `work` on rank 0 only. Every rank gets the result, or raises the error."""
        # The list lets the other ranks return "no result", whatever type the result has.
        results_by_rank = self.run_on_all(lambda: [work()] if self.rank == 0 else [])
        (result,) = results_by_rank[0]
        return result


ONE_RANK = Ranks()


class CannotReadTogether(Exception):
    """The ranks cannot do this work together. All get this signal, and each then does it alone."""


class Lockstep:
    """Guard the exchanges among ranks that may go different ways, as after an error or a cache hit.

    Each exchange names its purpose. As soon as two ranks name different ones, all get
    CannotReadTogether, then and at each later try. So no rank waits for ever, provided that each
    calls `leave` at the end.
    """

    def __init__(self, ranks: Ranks) -> None:
        self.ranks = ranks
        self._is_together = ranks.size > 1

    def get_ranks_for(self, purpose: object) -> Ranks | None:
        """Return the ranks for one piece of work, or None if this process works alone.

        Each exchange among them may raise CannotReadTogether, so pass them to `try_together`.
        """
        return _LockstepRanks(self, purpose) if self._is_together else None

    def leave(self) -> None:
        """Tell the other ranks that this one makes no more exchanges, so that none waits for it."""
        with suppress(CannotReadTogether):
            self.exchange(purpose=None, value=None)

    def exchange(self, purpose: object, value: T) -> list[T]:
        """Return the values of all ranks if all name this purpose, or raise CannotReadTogether.

        The purpose None means that this rank is leaving.
        """
        if not self._is_together:
            raise CannotReadTogether
        purposes, values = zip(*self.ranks.exchange((purpose, value)))
        if purpose is None or any(other != purpose for other in purposes):
            self._is_together = False
            raise CannotReadTogether
        return list(values)


def try_together(ranks: Ranks | None, work: Callable[[Ranks], T]) -> T | None:
    """Return `work(ranks)`, or None if this process has to do the work alone.

    That is the case if `ranks` is None, or if the ranks stop working together during the work.
    """
    if ranks is None:
        return None
    try:
        return work(ranks)
    except CannotReadTogether:
        return None


class _LockstepRanks(Ranks):
    """Ranks whose exchanges all go through a Lockstep, under one purpose."""

    def __init__(self, lockstep: Lockstep, purpose: object) -> None:
        self._lockstep = lockstep
        self._purpose = purpose
        self.rank, self.size = lockstep.ranks.rank, lockstep.ranks.size

    def exchange(self, value: T) -> list[T]:
        return self._lockstep.exchange(self._purpose, value)

    def send_to_ranks(self, by_receiver: dict[int, T]) -> dict[int, T]:
        # This empty exchange raises if a rank has left. Sending would wait for that rank for ever.
        self.exchange(None)
        return self._lockstep.ranks.send_to_ranks(by_receiver)


def is_sampled(keys: IntArray, fraction: float) -> BoolArray:
    """Return a mask that picks a pseudo-random sample of about this fraction of the keys.

    The choice depends only on the hash of each key, so it is the same on any rank and in any order.
    """
    hash_limit = int(min(fraction, 1) * 2**_HASH_BITS)
    is_in_sample = np.empty(len(keys), bool)

    def fill(rows: slice) -> None:
        is_in_sample[rows] = hash_keys(keys[rows]) < hash_limit

    run_on_slices(fill, len(keys))
    return is_in_sample


def group_rows_by_rank(ranks_of_rows: IntArray) -> Iterator[tuple[int, IntArray]]:
    """Yield each rank that occurs in the array, with the ascending indices at which it does.

    For example, [2, 0, 2] gives (0, [1]) and (2, [0, 2]).
    """
    counts = np.bincount(ranks_of_rows)
    # For integers of up to 16 bits, numpy's stable sort is a fast radix sort.
    narrow_ranks = ranks_of_rows.astype(np.min_scalar_type(len(counts)))
    groups = np.split(np.argsort(narrow_ranks, kind="stable"), np.cumsum(counts)[:-1])
    return ((rank, rows) for rank, rows in enumerate(groups) if len(rows))


def has_repeated_key(ranks: Ranks, keys: IntArray, groups: IntArray | None = None) -> bool:
    """Tell whether any key occurs twice among the keys of all ranks.

    If `groups` gives a group for each key, only a key in two different groups counts. Each key is
    sent to the rank that its hash picks, so equal keys meet and no rank has to hold them all.
    """
    # The keys come last, because np.lexsort sorts by the last column first.
    columns = [keys] if groups is None else [groups, keys]
    by_receiver = {
        rank: [column.take(rows) for column in columns]
        for rank, rows in group_rows_by_rank(hash_keys(keys) % ranks.size)
    }
    received = ranks.send_to_ranks(by_receiver).values()
    is_repeat = np.zeros(0, bool)
    if received:
        columns = [np.concatenate(pieces) for pieces in zip(*received)]
        received_keys = columns[-1]
        order = np.lexsort(columns)  # by key, and equal keys by group
        is_repeat = np.diff(received_keys.take(order)) == 0
        if groups is not None:
            received_groups = columns[0]
            is_repeat &= np.diff(received_groups.take(order)) != 0
    return any(ranks.exchange(bool(is_repeat.any())))


def hash_keys(keys: IntArray) -> IntArray:
    """Return a hash in range(2**_HASH_BITS) for each key.

    This is Fibonacci hashing, done twice with an xorshift in between. With one round alone, a
    sample of a regular grid would lie along a few slanted planes.
    """
    hashes = keys.astype(np.uint64)
    hashes *= _GOLDEN_RATIO_OF_64_BITS
    hashes ^= hashes >> np.uint64(32)
    hashes *= _GOLDEN_RATIO_OF_64_BITS
    hashes >>= np.uint64(64 - _HASH_BITS)
    return hashes.view(np.int64)
