"""Sort rows and search ids with the optional C++ library. The work is done in ids.h."""

from __future__ import annotations

import numpy as np

from ..base.arrays import IntArray, SomeArray
from ..base.slices import run_on_slices, take_into
from .cpp_library import get_library, is_available

_MOST_IDS_IN_A_BUCKET = 128  # if ids crowd more than that, a hash table finds them sooner


def argsort(ids: IntArray, lowest_id: int, bits: int) -> IntArray | None:
    """Return the indexes that sort the ids, as a stable `np.argsort` does.

    `bits` is the number of bits in the highest id minus the lowest. Return None without the
    library, or if those bits and an index do not fit into one 64-bit key.
    """
    if not is_available() or not 0 < bits <= 64 - len(ids).bit_length():
        return None
    ids = np.ascontiguousarray(ids, np.int64)
    order, spare = np.empty_like(ids), np.empty_like(ids)
    get_library().meshdump_argsort_ids_v1(
        ids.ctypes.data, len(ids), lowest_id, bits, order.ctypes.data, spare.ctypes.data
    )
    return order


def reorder_rows(source: SomeArray, order: IntArray) -> SomeArray:
    """Return source[order], where `order` is a permutation of the rows.

    The library is faster than numpy, because it asks for the memory of each row ahead of time.
    """
    target: SomeArray = np.empty_like(source)
    if not source.size:  # absent ids, types or data are arrays with no columns
        return target
    if not (is_available() and source.flags.c_contiguous and source.itemsize == 8):
        take_into(target, source, order)
        return target
    width = source.size // len(source)

    def gather(rows: slice) -> None:
        positions = np.ascontiguousarray(order[rows], np.int64)
        get_library().meshdump_take_rows_v1(
            source.ctypes.data,
            width,
            positions.ctypes.data,
            len(positions),
            target[rows].ctypes.data,
        )

    run_on_slices(gather, len(source))
    return target


class BucketLookup:
    """A lookup of rising ids, which divides their range into equal buckets and searches in one."""

    def __init__(self, ids: IntArray) -> None:
        """Make one or two buckets for each id. `make_bucket_lookup` checks that the ids suit."""
        self._ids = np.ascontiguousarray(ids, np.int64)
        distance = int(ids[-1]) - int(ids[0])
        shift = (distance // (2 * len(ids))).bit_length()
        self._starts = np.zeros((distance >> shift) + 1, np.int32)
        self._buckets = self._ids.ctypes.data, len(ids), shift, self._starts.ctypes.data
        self.most_in_a_bucket: int = get_library().meshdump_fill_buckets_v1(*self._buckets)

    def locate(self, wanted: IntArray) -> IntArray:
        """Return the position of each wanted id, or -1 for an unknown one."""
        wanted = np.ascontiguousarray(wanted, np.int64)
        positions = np.empty_like(wanted)
        get_library().meshdump_search_buckets_v1(
            *self._buckets,
            self.most_in_a_bucket,
            wanted.ctypes.data,
            wanted.size,
            positions.ctypes.data,
        )
        return positions


def make_bucket_lookup(ids: IntArray) -> BucketLookup | None:
    """Return a lookup of the ids, or None without the library or unless they rise fairly evenly."""
    if not is_available() or not 1 < len(ids) < 2**31 or not (ids[1:] > ids[:-1]).all():
        return None
    lookup = BucketLookup(ids)
    return lookup if lookup.most_in_a_bucket <= _MOST_IDS_IN_A_BUCKET else None
