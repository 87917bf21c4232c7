"""Ask Linux to back a large array with huge pages, as numpy does for those that it allocates.

Filling fresh memory then takes one page fault for 2 MB, and not one for 4 kB.
"""

from __future__ import annotations

import ctypes
import mmap
import os

from .arrays import NumberArray

_PAYS_FROM_BYTES = 16 << 20  # with arrays of 8 MB, a first frame was slower


def ask_for_huge_pages(array: NumberArray) -> None:
    """For a contiguous array that has not been written yet. A refusal only costs time."""
    is_wanted = os.environ.get("NUMPY_MADVISE_HUGEPAGE") != "0"
    advice = getattr(mmap, "MADV_HUGEPAGE", None)  # which only Linux has
    if advice and is_wanted and array.nbytes >= _PAYS_FROM_BYTES:
        bytes_to_page_start = -array.ctypes.data % mmap.PAGESIZE
        start = ctypes.c_void_p(array.ctypes.data + bytes_to_page_start)
        length = ctypes.c_size_t(array.nbytes - bytes_to_page_start)
        ctypes.CDLL(None).madvise(start, length, advice)
