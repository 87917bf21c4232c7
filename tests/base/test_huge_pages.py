"""Large arrays that numpy did not allocate are marked for huge pages."""

import mmap
import re
import sys
from pathlib import Path

import numpy as np
import pytest

from meshdump.base.huge_pages import ask_for_huge_pages

HAS_HUGE_PAGES = sys.platform == "linux" and Path("/sys/kernel/mm/transparent_hugepage").exists()


def is_marked(address):
    mappings = Path("/proc/self/smaps").read_text()
    pattern = r"^([0-9a-f]+)-([0-9a-f]+) .*?^VmFlags:(.*?)$"
    return any(
        int(start, 16) <= address < int(stop, 16) and "hg" in flags.split()
        for start, stop, flags in re.findall(pattern, mappings, re.MULTILINE | re.DOTALL)
    )


@pytest.mark.skipif(not HAS_HUGE_PAGES, reason="the system has no transparent huge pages")
@pytest.mark.parametrize(
    ("megabytes", "setting", "expected"), [(32, "1", True), (32, "0", False), (8, "1", False)]
)
def test_an_array_that_starts_within_a_page(monkeypatch, megabytes, setting, expected):
    monkeypatch.setenv("NUMPY_MADVISE_HUGEPAGE", setting)
    memory = mmap.mmap(-1, megabytes << 20, mmap.MAP_PRIVATE)
    array = np.frombuffer(memory, offset=16)
    ask_for_huge_pages(array)
    assert is_marked(array.ctypes.data + mmap.PAGESIZE) == expected
    assert is_marked(array.ctypes.data + array.nbytes - 1) == expected
