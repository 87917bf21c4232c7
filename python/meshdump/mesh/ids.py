"""Find where ids stand in a list, in memory that follows their number and not their size."""

from __future__ import annotations

import threading

import numpy as np

from ..base.arrays import IntArray
from ..base.cache import EqualArrays

_DENSE_SPAN_PER_ID = 8
_HASH_FROM = 4096  # ids; fewer fit in the cache, where a binary search is as fast
_MULTIPLIERS = (0x9E3779B97F4A7C15, 0xC2B2AE3D27D4EB4F, 0xD6E8FEB86659FD93)


class IdIndex:
    """Maps distinct ids to their positions."""

    def __init__(self, ids: IntArray) -> None:
        self.count = len(ids)
        self._low, self._high = (int(ids.min()), int(ids.max())) if len(ids) else (0, -1)
        self._span = self._high - self._low + 1
        are_consecutive = self._span == self.count and bool((ids[1:] > ids[:-1]).all())
        self._ids = None if are_consecutive else ids  # consecutive ids need no list
        self._finder: _DirectLookup | _Hashes | None = None
        self._building = threading.Lock()

    def as_key(self) -> object:
        """It equals that of another index of the same ids."""
        return self._low, self.count, EqualArrays(self._ids)

    def all_ids(self) -> IntArray:
        return np.arange(self.count) + self._low if self._ids is None else self._ids

    def ids_at(self, positions: IntArray) -> IntArray:
        return positions + self._low if self._ids is None else self._ids[positions]

    def locate(self, wanted: IntArray) -> IntArray:
        """The position of each wanted id, or -1."""
        if not wanted.size or (wanted.min() >= self._low and wanted.max() <= self._high):
            return self._locate_in_range(wanted)
        found = np.full(wanted.shape, -1, np.int64)
        in_range = (wanted >= self._low) & (wanted <= self._high)
        found[in_range] = self._locate_in_range(wanted[in_range])
        return found

    def locate_in_place(self, wanted: IntArray) -> bool:
        """Replace ids by their positions, if that is quick and none is unknown."""
        is_quick = self._ids is None and wanted.size and wanted.min() >= self._low
        if not is_quick or wanted.max() > self._high:
            return False
        wanted -= self._low
        return True

    def _locate_in_range(self, wanted: IntArray) -> IntArray:
        if self._ids is None:
            return wanted - self._low
        with self._building:
            if self._finder is None:
                dense = self._span <= _DENSE_SPAN_PER_ID * self.count
                self._finder = (
                    _DirectLookup(self._ids, self._low) if dense else _Hashes(self._ids, self._span)
                )
        return self._finder.locate(wanted.reshape(-1)).reshape(wanted.shape)


def _positions(count: int) -> IntArray:
    return np.arange(count, dtype=np.int32 if count < 2**31 else np.int64)


class _DirectLookup:
    def __init__(self, ids: IntArray, low: int) -> None:
        positions = _positions(len(ids))
        self._low = low
        self._table = np.full(int(ids.max()) - low + 1, -1, positions.dtype)
        self._table[ids - low] = positions

    def locate(self, wanted: IntArray) -> IntArray:
        return self._table.take(wanted - self._low).astype(np.int64)


class _Hashes:
    """Ids that collide in one table go on to a smaller one, and the last few to a sorted list."""

    def __init__(self, ids: IntArray, span: int) -> None:
        self._ids = ids
        self._levels: list[tuple[np.uint64, np.uint64, IntArray]] = []
        left = _positions(len(ids))
        # The first table keeps near ids near, so a cell's corners share cache lines.
        for number in ((2**64 - 1) // span, *_MULTIPLIERS):
            if len(left) < _HASH_FROM:
                break
            bits = (3 * len(left)).bit_length()
            multiplier, shift = np.uint64(number), np.uint64(64 - bits)
            slots = _slots(ids[left], multiplier, shift)
            table = np.zeros(1 << bits, left.dtype)
            table[slots] = left
            self._levels.append((multiplier, shift, table))
            left = left[table[slots] != left]
        self._left = left[np.argsort(ids[left])]
        self._left_ids = ids[self._left]

    def locate(self, wanted: IntArray, level: int = 0) -> IntArray:
        if level < len(self._levels):
            multiplier, shift, table = self._levels[level]
            found = table.take(_slots(wanted, multiplier, shift)).astype(np.int64)
            missed = np.flatnonzero(self._ids.take(found) != wanted)
            found[missed] = self.locate(wanted[missed], level + 1)
            return found
        if not len(self._left):
            return np.full(len(wanted), -1, np.int64)
        near = np.minimum(np.searchsorted(self._left_ids, wanted), len(self._left) - 1)
        return np.where(self._left_ids[near] == wanted, self._left[near], -1).astype(np.int64)


def _slots(ids: IntArray, multiplier: np.uint64, shift: np.uint64) -> IntArray:
    mixed = ids.view(np.uint64) * multiplier
    mixed >>= shift
    return mixed.view(np.int64)
