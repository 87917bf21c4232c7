"""Keep the memory that the process holds close to the memory that it uses."""

from __future__ import annotations

import ctypes
import sys

_LARGE_BYTES = 4 << 20
_C_LIBRARY = ctypes.CDLL(None) if sys.platform == "linux" else None


def make_room(byte_count: int) -> None:
    """Give freed memory back to the system, if so many bytes are large and about to be allocated.

    The GNU C library keeps freed blocks of up to 32 MB for later. The arrays of a step differ in
    size, and fit those gaps so badly that they would add up to a quarter to the peak of a million
    cells. With any other C library this does nothing.
    """
    if byte_count >= _LARGE_BYTES and (trim := getattr(_C_LIBRARY, "malloc_trim", None)):
        trim(0)
