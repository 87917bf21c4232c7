"""The types of arrays, and small helpers for those that steps share."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

IntArray = NDArray[np.signedinteger]
NumberArray = NDArray[np.number]  # whole or real
FloatArray = NDArray[np.float64]
BoolArray = NDArray[np.bool_]
ByteArray = NDArray[np.uint8]
SomeArray = TypeVar("SomeArray", bound=NDArray[np.generic])


def frozen(array: SomeArray) -> SomeArray:
    """Make an array read-only: the cache and other snapshots see the same memory."""
    array.flags.writeable = False
    return array


def repeated_one(count: int) -> IntArray:
    """A read-only array of ones that takes no memory, and so is not contiguous."""
    return np.broadcast_to(np.int64(1), count)


def joined(parts: Sequence[IntArray]) -> IntArray:
    """Concatenate integer arrays, with no copy of a single one."""
    if len(parts) == 1:
        return parts[0]
    return np.concatenate(parts) if parts else np.empty(0, np.int64)


def as_integers(array: NumberArray) -> IntArray:
    """For an array that is known to hold ids or types. Those of a dump are not copied."""
    return array.astype(np.int64, copy=False)


def identical(first: NumberArray | None, second: NumberArray | None) -> bool:
    """Compare bit for bit, so that NaN equals NaN and 0.0 differs from -0.0."""
    if first is second:
        return True
    if first is None or second is None:
        return False
    if first.shape != second.shape or first.dtype != second.dtype:
        return False
    bits = f"u{first.itemsize}"
    return bool(np.array_equal(first.view(bits), second.view(bits)))


def repeats_in(ids: IntArray) -> IntArray:
    """The ids that occur more than once, rising."""
    ordered = np.sort(ids)
    return np.unique(ordered[1:][ordered[1:] == ordered[:-1]])


def counting_within(counts: IntArray) -> IntArray:
    """0, 1, 0, 1, 2 for the counts 2 and 3."""
    return np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)


def components(array: NDArray[np.generic]) -> int:
    return 1 if array.ndim == 1 else int(array.shape[1])


def in_three_dimensions(points: FloatArray) -> FloatArray:
    """Add zeros for the coordinates that the points lack."""
    missing = 3 - points.shape[1]
    return np.pad(points, [(0, 0), (0, missing)]) if missing else points


def bounds_of(points: FloatArray) -> FloatArray:
    """xlo xhi ylo yhi zlo zhi, passing over NaN; zeros for no points."""
    if not len(points):
        return np.zeros(6)
    return np.array([limit.reduce(axis) for axis in points.T for limit in (np.fmin, np.fmax)])


def box_around(boxes: Sequence[FloatArray]) -> FloatArray:
    if len(boxes) == 1:
        return boxes[0]
    corners = np.concatenate([box.reshape(3, 2).T for box in boxes]) if boxes else np.empty((0, 3))
    return bounds_of(corners)
