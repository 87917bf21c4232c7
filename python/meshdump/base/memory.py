"""Tell Linux how the memory of large arrays is used. On other systems this does nothing."""

from __future__ import annotations

import ctypes
import mmap
import os
import sys

from .arrays import NumberArray

_LARGE_BYTES = 4 << 20
_MADV_HUGEPAGE = 14
_C_LIBRARY = ctypes.CDLL(None) if sys.platform == "linux" else None


def make_room(byte_count: int) -> None:
    """Give freed memory back to the system, if so many bytes are large and about to be allocated.

    The GNU C library keeps freed blocks of up to 32 MB for later. The arrays of a step differ in
    size, and fit those gaps so badly that they would add a quarter to the peak of a million cells.
    """
    if byte_count >= _LARGE_BYTES and (trim := getattr(_C_LIBRARY, "malloc_trim", None)):
        trim(0)


def ask_for_huge_pages(array: NumberArray) -> None:
    """Speed up the first writing to a large array of VTK's, if numpy does so for its own."""
    is_wanted = os.environ.get("NUMPY_MADVISE_HUGEPAGE") != "0"
    if array.nbytes >= _LARGE_BYTES and _C_LIBRARY and is_wanted:
        to_first_page = -array.ctypes.data % mmap.PAGESIZE
        start = ctypes.c_void_p(array.ctypes.data + to_first_page)
        _C_LIBRARY.madvise(start, ctypes.c_size_t(array.nbytes - to_first_page), _MADV_HUGEPAGE)
