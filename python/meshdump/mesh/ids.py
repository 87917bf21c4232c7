"""Look up the positions of ids, in memory that grows with their number and not their values."""

from __future__ import annotations

import threading
from typing import Callable, NamedTuple, Protocol

import numpy as np

from ..base.arrays import IntArray
from ..base.cache import EqualArrays

_MAX_DENSE_SPAN_PER_ID = 8
_MIN_IDS_TO_HASH = 4096  # fewer fit in the CPU's cache, where a binary search is as fast
_MIN_HASH_SLOTS_PER_ID = 3
_MULTIPLIERS = (0x9E3779B97F4A7C15, 0xC2B2AE3D27D4EB4F, 0xD6E8FEB86659FD93)


class Lookup(Protocol):
    """A way to find ids."""

    def locate(self, wanted: IntArray) -> IntArray:
        """Return the position of each wanted id, or -1 for an unknown one."""


class IdIndex:
    """A map from distinct ids to their positions in the array that it was made from.

    Consecutive ascending ids need only a subtraction. Other ids get a direct table if they are
    dense, and hash tables if they are sparse. Those are built at the first lookup, which may come
    from any thread.
    """

    def __init__(
        self,
        ids: IntArray,
        make_sparse_lookup: Callable[[IntArray], Lookup | None] = lambda ids: None,
    ) -> None:
        """Index the ids. `make_sparse_lookup` may offer a faster lookup than the hash tables."""
        self.count = len(ids)
        self._make_sparse_lookup = make_sparse_lookup
        # These are the lowest and the highest id. Without ids, 0 and -1 make an empty range.
        self._low, self._high = (int(ids.min()), int(ids.max())) if len(ids) else (0, -1)
        self._span = self._high - self._low + 1
        are_consecutive = self._span == self.count and bool((ids[1:] > ids[:-1]).all())
        self._ids = None if are_consecutive else ids  # None means the ids from _low to _high
        self._lookup: Lookup | None = None  # None until the first lookup
        self._lookup_lock = threading.Lock()

    def make_cache_key(self) -> object:
        """Return a cache key that is equal for indices of the same ids in the same order."""
        return self._low, self.count, EqualArrays(self._ids)

    def get_all_ids(self) -> IntArray:
        return np.arange(self.count) + self._low if self._ids is None else self._ids

    def get_ids_at(self, positions: IntArray) -> IntArray:
        return positions + self._low if self._ids is None else self._ids[positions]

    def locate(self, wanted: IntArray) -> IntArray:
        """Return the position of each wanted id, or -1 for an unknown one, in the same shape."""
        if not wanted.size or (wanted.min() >= self._low and wanted.max() <= self._high):
            return self._locate_in_range(wanted)
        positions = np.full(wanted.shape, -1, np.int64)
        in_range = (wanted >= self._low) & (wanted <= self._high)
        positions[in_range] = self._locate_in_range(wanted[in_range])
        return positions

    def locate_in_place(self, wanted: IntArray) -> bool:
        """Overwrite the wanted ids with their positions if that is quick, and tell whether it was.

        It is quick if the ids of the index are consecutive and all wanted ids are among them.
        """
        if self._ids is not None or not wanted.size:
            return False
        if wanted.min() < self._low or wanted.max() > self._high:
            return False
        wanted -= self._low
        return True

    def _locate_in_range(self, wanted: IntArray) -> IntArray:
        """Do the work of `locate` for ids that lie between the lowest and the highest known id."""
        if self._ids is None:
            return wanted - self._low
        with self._lookup_lock:
            if self._lookup is None:
                if self._span <= _MAX_DENSE_SPAN_PER_ID * self.count:
                    self._lookup = _DirectLookup(self._ids, self._low)
                else:
                    offered = self._make_sparse_lookup(self._ids)
                    self._lookup = offered or _HashLookup(self._ids, self._span)
        return self._lookup.locate(wanted.reshape(-1)).reshape(wanted.shape)


def _make_positions(count: int) -> IntArray:
    """Return range(count) as an array, in 32 bits if they are enough."""
    return np.arange(count, dtype=np.int32 if count < 2**31 else np.int64)


class _DirectLookup:
    """A table with a slot for every number from the lowest to the highest id, for dense ids."""

    def __init__(self, ids: IntArray, low: int) -> None:
        """Store the position of each id at the slot `id - low`, and -1 in all other slots."""
        positions = _make_positions(len(ids))
        self._low = low
        self._table = np.full(int(ids.max()) - low + 1, -1, positions.dtype)
        self._table[ids - low] = positions

    def locate(self, wanted: IntArray) -> IntArray:
        return self._table.take(wanted - self._low).astype(np.int64)


class _HashTable(NamedTuple):
    """The parameters of a hash function, and the position of the id in each slot."""

    multiplier: np.uint64
    shift: np.uint64
    positions: IntArray


class _HashLookup:
    """A cascade of hash tables, for sparse ids.

    Each slot holds the position of one id. The ids that lose a collision go on to the next, smaller
    table, and the last few to a sorted array for binary search. That needs no probing, so all the
    work is vectorised.
    """

    def __init__(self, ids: IntArray, span: int) -> None:
        """Build the tables. `span` is the highest id minus the lowest, plus 1."""
        self._ids = ids
        self._tables: list[_HashTable] = []
        unplaced = _make_positions(len(ids))
        # The first table keeps near ids near, so a cell's corners share cache lines.
        first_multiplier = (2**64 - 1) // span
        for number in (first_multiplier, *_MULTIPLIERS):
            if len(unplaced) < _MIN_IDS_TO_HASH:
                break
            bits = (_MIN_HASH_SLOTS_PER_ID * len(unplaced)).bit_length()
            multiplier, shift = np.uint64(number), np.uint64(64 - bits)
            slots = _compute_slots(ids[unplaced], multiplier, shift)
            positions = np.zeros(1 << bits, unplaced.dtype)
            # Of several ids with the same slot, one wins. The others remain unplaced.
            positions[slots] = unplaced
            self._tables.append(_HashTable(multiplier, shift, positions))
            unplaced = unplaced[positions[slots] != unplaced]
        # These are the positions of the ids that are in no table, sorted by id.
        self._leftover = unplaced[np.argsort(ids[unplaced])]
        self._leftover_ids = ids[self._leftover]

    def locate(self, wanted: IntArray, level: int = 0) -> IntArray:
        """Return the position of each wanted id or -1, searching from the table `level` on."""
        if level == len(self._tables):
            return self._search_leftovers(wanted)
        table = self._tables[level]
        positions = table.positions.take(_compute_slots(wanted, table.multiplier, table.shift))
        positions = positions.astype(np.int64)
        # A slot may hold the position of another id. The search then goes on in the next table.
        missed = np.flatnonzero(self._ids.take(positions) != wanted)
        positions[missed] = self.locate(wanted[missed], level + 1)
        return positions

    def _search_leftovers(self, wanted: IntArray) -> IntArray:
        """Return the position of each wanted id or -1, searching the ids that are in no table."""
        if not len(self._leftover):
            return np.full(len(wanted), -1, np.int64)
        nearest = np.minimum(np.searchsorted(self._leftover_ids, wanted), len(self._leftover) - 1)
        is_found = self._leftover_ids[nearest] == wanted
        return np.where(is_found, self._leftover[nearest], -1).astype(np.int64)


def _compute_slots(ids: IntArray, multiplier: np.uint64, shift: np.uint64) -> IntArray:
    """Return the slot of each id by multiply-shift hashing: the top bits of a 64-bit product."""
    mixed = ids.view(np.uint64) * multiplier
    mixed >>= shift
    return mixed.view(np.int64)
