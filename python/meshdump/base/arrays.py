"""Define the array types of the package, and small helpers for arrays."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Callable, TypeVar

import numpy as np
from numpy.typing import NDArray

IntArray = NDArray[np.signedinteger]
NumberArray = NDArray[np.number]  # whole or real
FloatArray = NDArray[np.float64]
BoolArray = NDArray[np.bool_]
ByteArray = NDArray[np.uint8]
SomeArray = TypeVar("SomeArray", bound=NDArray[np.generic])
# This returns an unfilled array of real numbers with the given shape, as np.empty does.
Allocate = Callable[[tuple[int, int]], FloatArray]


def freeze(array: SomeArray) -> SomeArray:
    """Make the array read-only and return it, since the cache and other snapshots share it."""
    array.flags.writeable = False
    return array


def broadcast_ones(count: int) -> IntArray:
    """Return a read-only array of `count` ones. It takes no memory, and so is not contiguous."""
    return np.broadcast_to(np.int64(1), count)


def concatenate_integers(parts: Sequence[IntArray]) -> IntArray:
    """Concatenate any number of integer arrays. A single array is returned without a copy."""
    if len(parts) == 1:
        return parts[0]
    return np.concatenate(parts) if parts else np.empty(0, np.int64)


def cast_to_int64(array: NumberArray) -> IntArray:
    """Convert an array that is known to hold ids or types to int64, without a copy if it is so."""
    return array.astype(np.int64, copy=False)


def are_identical(first: NumberArray | None, second: NumberArray | None) -> bool:
    """Tell whether two arrays have the same shape, type and bits. None equals only None.

    Unlike with `==`, NaN equals NaN and 0.0 differs from -0.0.
    """
    if first is second:
        return True
    if first is None or second is None:
        return False
    if first.shape != second.shape or first.dtype != second.dtype:
        return False
    unsigned_type = f"u{first.itemsize}"
    return bool(np.array_equal(first.view(unsigned_type), second.view(unsigned_type)))


def find_repeated_ids(ids: IntArray) -> IntArray:
    """Return the ids that occur more than once, each of them once and in ascending order."""
    ordered = np.sort(ids)
    return np.unique(ordered[1:][ordered[1:] == ordered[:-1]])


def concatenate_ranges(counts: IntArray) -> IntArray:
    """Concatenate range(count) for all counts. The counts [2, 3] give [0, 1, 0, 1, 2]."""
    starts = np.cumsum(counts) - counts
    return np.arange(counts.sum()) - np.repeat(starts, counts)


def count_components(array: NDArray[np.generic]) -> int:
    """Return the number of values in each row, which is 1 for a one-dimensional array."""
    return 1 if array.ndim == 1 else int(array.shape[1])


def pad_to_3d(points: FloatArray) -> FloatArray:
    """Return the points with three columns, filling in zeros for the coordinates they lack."""
    missing = 3 - points.shape[1]
    return np.pad(points, [(0, 0), (0, missing)]) if missing else points


def compute_bounds(points: FloatArray) -> FloatArray:
    """Return the bounding box of (n, 3) points as xlo xhi ylo yhi zlo zhi.

    NaN coordinates are ignored. If there are no points, the box is all zeros.
    """
    if not len(points):
        return np.zeros(6)
    bounds = []
    for coordinates in points.T:
        bounds += [np.fmin.reduce(coordinates), np.fmax.reduce(coordinates)]
    return np.array(bounds)


def merge_boxes(boxes: Sequence[FloatArray]) -> FloatArray:
    """Return the smallest box that contains all the boxes, each as xlo xhi ylo yhi zlo zhi."""
    if len(boxes) == 1:
        return boxes[0]
    # Each box gives two points, its lowest and its highest corner.
    corners = np.concatenate([box.reshape(3, 2).T for box in boxes]) if boxes else np.empty((0, 3))
    return compute_bounds(corners)
