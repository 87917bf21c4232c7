"""Parse clean rows with the optional C++ library built from rows.cpp."""

from __future__ import annotations

import ctypes
import os
from functools import cache
from pathlib import Path

from .entry import Form
from .rows import Rows

# The plugin's zip has the libraries of several systems.
_SUFFIXES = (".dll", ".pyd") if os.name == "nt" else (".so", ".dylib")


@cache
def _load_library() -> ctypes.CDLL | None:
    """Load the first library in this folder that suits the system, or return None if none does."""
    for path in sorted(Path(__file__).parent.glob("meshdump_rows*")):
        if path.suffix not in _SUFFIXES:
            continue
        try:
            library = ctypes.CDLL(str(path))
            # The names change with the arguments, so a library of another release is never called.
            parse, count = library.meshdump_parse_rows_v2, library.meshdump_count_lines_v2
        except (OSError, AttributeError):
            continue
        parse.restype = count.restype = ctypes.c_int64
        parse.argtypes = [
            *[ctypes.c_char_p] * 2,  # the text, and the roles of its columns
            *[ctypes.c_int64] * 4,  # the text's length, the row count, and two flags of the Form
            *[ctypes.c_void_p] * 3,  # the arrays that receive the ids, the types and the data
        ]
        count.argtypes = [ctypes.c_char_p, ctypes.c_int64]
        return library
    return None


def _get_library() -> ctypes.CDLL:
    library = _load_library()
    assert library is not None, "ask is_available() first"
    return library


def is_available() -> bool:
    """Tell whether the library can be loaded and MESHDUMP_PARSER=numpy does not turn it off."""
    return os.environ.get("MESHDUMP_PARSER") != "numpy" and _load_library() is not None


def count_lines(block: bytes) -> int:
    return int(_get_library().meshdump_count_lines_v2(block, len(block)))


def parse(block: bytes, form: Form, count: int, into: Rows | None = None) -> Rows | None:
    """Parse exactly `count` rows, into the arrays of `into` if it is given.

    Return None for anything unusual, which another parser then reads or explains.
    """
    rows = into or Rows.allocate(form, count)
    parsed_count = _get_library().meshdump_parse_rows_v2(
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
