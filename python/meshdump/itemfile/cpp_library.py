"""Load the optional C++ library that is built from rows.cpp."""

from __future__ import annotations

import ctypes
import os
from functools import cache
from pathlib import Path

# The plugin's zip has the libraries of several systems.
_SUFFIXES = (".dll", ".pyd") if os.name == "nt" else (".so", ".dylib")

_TEXT, _INTEGER, _ARRAY = ctypes.c_char_p, ctypes.c_int64, ctypes.c_void_p
_BUCKETS = [_ARRAY, _INTEGER, _INTEGER, _ARRAY]
# These are the types of each function's result and arguments, which rows.cpp explains. The names
# change with the arguments, so a library of another release is never called.
_SIGNATURES: dict[str, tuple[type | None, list[type]]] = {
    "meshdump_count_lines_v2": (_INTEGER, [_TEXT, _INTEGER]),
    "meshdump_parse_rows_v2": (_INTEGER, [_TEXT, _TEXT, *[_INTEGER] * 4, *[_ARRAY] * 3]),
    "meshdump_argsort_ids_v1": (None, [_ARRAY, *[_INTEGER] * 3, _ARRAY, _ARRAY]),
    "meshdump_take_rows_v1": (None, [_ARRAY, _INTEGER, _ARRAY, _INTEGER, _ARRAY]),
    "meshdump_fill_buckets_v1": (_INTEGER, [*_BUCKETS]),
    "meshdump_search_buckets_v1": (None, [*_BUCKETS, _INTEGER, _ARRAY, _INTEGER, _ARRAY]),
}


@cache
def _load_library() -> ctypes.CDLL | None:
    """Load the first library in this folder that suits the system, or return None if none does."""
    for path in sorted(Path(__file__).parent.glob("meshdump_rows*")):
        if path.suffix not in _SUFFIXES:
            continue
        try:
            library = ctypes.CDLL(str(path))
            for name, types in _SIGNATURES.items():
                function = getattr(library, name)
                function.restype, function.argtypes = types
        except (OSError, AttributeError):
            continue
        return library
    return None


def get_library() -> ctypes.CDLL:
    library = _load_library()
    assert library is not None, "ask is_available() first"
    return library


def is_available() -> bool:
    """Tell whether the library can be loaded and MESHDUMP_PARSER=numpy does not turn it off."""
    return os.environ.get("MESHDUMP_PARSER") != "numpy" and _load_library() is not None
