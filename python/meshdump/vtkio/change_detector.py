"""Notice changes to VTK objects that a reader hands out again and again.

VTK has no read-only arrays, and a Python filter can write to its input without a trace.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

_LANES = 1021  # a prime, so that swapped coordinates or corners land in other lanes


class ChangeDetector:
    """Remembers checksums of some VTK objects, to tell later whether they were written to."""

    def __init__(self, objects: Sequence[Any]) -> None:
        self._objects = objects
        self._state = self._observe()

    def is_unchanged(self) -> bool:
        return self._observe() == self._state

    def _observe(self) -> list[tuple[str | None, int, bytes]]:
        return [
            (array.GetName(), array.GetNumberOfComponents(), _digest(array))
            for held in self._objects
            for array in _arrays_in(held)
        ]


def _arrays_in(held: Any) -> Iterator[Any]:
    if held.IsA("vtkCellArray"):
        yield held.GetOffsetsArray()
        yield held.GetConnectivityArray()
    else:
        yield held.GetData() if held.IsA("vtkPoints") else held


def _digest(array: Any) -> bytes:
    """Sums that run at the speed of memory; a CRC would take longer than parsing the step."""
    if not array.GetNumberOfTuples():
        return b""
    raw = np.frombuffer(array, np.uint8)
    # The last part is kept as it is: an even number of flipped signs cancels in a sum.
    rows = max(len(raw) // (8 * _LANES) - 1, 0)
    summed = rows * 8 * _LANES
    sums = raw[:summed].view(np.uint64).reshape(rows, _LANES).sum(axis=0)
    return bytes(sums.tobytes() + raw[summed:].tobytes())
