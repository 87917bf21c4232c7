"""Parse clean rows with numpy's own C reader."""

from __future__ import annotations

import io
import warnings

import numpy as np

from .rows import Form, Rows

# Before 1.23 loadtxt is a Python loop, and reads ids through floats.
_LOADTXT_IS_C = np.lib.NumpyVersion(np.__version__) >= "1.23.0"
# numpy takes these for blanks or for the end of a word.
_MISREAD = (b"\0", b"\x1c", b"\x1d", b"\x1e", b"\x1f")


def parse(block: bytes, form: Form) -> Rows | None:
    """Return None for anything odd, which the words parser then reads or explains."""
    if not _LOADTXT_IS_C or not block.isascii() or any(byte in block for byte in _MISREAD):
        return None
    fields = [
        (name, column.dtype, column.shape[1:])
        for name, column in zip(Rows._fields, Rows.empty(form, 0))
    ]
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error")  # numpy before 2.3 cuts 1.5 to 1 with only a warning
            table = np.loadtxt(
                io.BytesIO(block),
                np.dtype(fields),
                comments=None,
                usecols=[0] if form.ignore_rest else None,
                ndmin=1,
                encoding="ascii",
            )
    except (ValueError, Warning):
        return None
    return Rows(*(np.ascontiguousarray(table[name]) for name in Rows._fields))
