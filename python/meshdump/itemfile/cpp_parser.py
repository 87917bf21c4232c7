"""Parse clean rows with the optional C++ library built from rows.cpp."""

from __future__ import annotations

from .cpp_library import get_library, is_available
from .entry import Form
from .rows import Rows

__all__ = ["count_lines", "is_available", "parse"]


def count_lines(block: bytes) -> int:
    return int(get_library().meshdump_count_lines_v2(block, len(block)))


def parse(block: bytes, form: Form, count: int, into: Rows | None = None) -> Rows | None:
    """Parse exactly `count` rows, into the arrays of `into` if it is given.

    Return None for anything unusual, which another parser then reads or explains.
    """
    rows = into or Rows.allocate(form, count)
    parsed_count = get_library().meshdump_parse_rows_v2(
        block,
        form.roles.encode(),
        len(block),
        count,
        form.whole,
        form.ignore_rest,
        rows.ids.ctypes.data,
        rows.types.ctypes.data,
        rows.data.ctypes.data,
    )
    return rows if parsed_count == count else None
