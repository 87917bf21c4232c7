"""Parse clean rows with numpy's own C readers."""

from __future__ import annotations

import io
import warnings
from itertools import groupby

import numpy as np

from ..base.arrays import NumberArray, cast_to_int64
from .entry import DATA, ID, SKIPPED, TYPE, Form
from .rows import Rows

# Before 1.23 loadtxt is a Python loop, and reads ids through floats.
_LOADTXT_IS_C = np.lib.NumpyVersion(np.__version__) >= "1.23.0"
# numpy takes these for blanks or for the end of a word.
_MISREAD = (b"\0", b"\x1c", b"\x1d", b"\x1e", b"\x1f")


def can_run_on_threads(form: Form) -> bool:
    """Tell whether rows of this form are all integers, and so gain from being parsed on threads.

    numpy releases the global interpreter lock only while it reads integers.
    """
    is_id_and_type_then_data = form.roles.rstrip(DATA) == ID + TYPE
    return form.whole and not form.ignore_rest and is_id_and_type_then_data


def parse(block: bytes, form: Form) -> Rows | None:
    """Parse the rows, or return None for anything unusual, which is left to the word parser."""
    return _parse_digits(block, form) if can_run_on_threads(form) else _parse_table(block, form)


def _parse_digits(block: bytes, form: Form) -> Rows | None:
    """Parse rows of unsigned integers (id, type, data) with `np.fromstring`, or return None.

    This fast path is for elements. Without it, the first frame of a mesh takes a third longer.
    """
    other_characters = block.translate(None, b"0123456789 \t\n")
    if other_characters or not block.endswith(b"\n"):
        return None
    # No word is negative, so a -1 for each line end shows how wide the rows are.
    numbers = np.fromstring(block.replace(b"\n", b" -1 "), np.int64, sep=" ")
    has_overflowed = numbers.max() == np.iinfo(np.int64).max  # numpy clips what is too large
    if has_overflowed or len(numbers) % (form.width + 1):
        return None
    table = numbers.reshape(-1, form.width + 1)
    # Every row has the right width only if the -1 marks fill the last column and no other.
    if np.count_nonzero(numbers < 0) != len(table) or table[:, -1].max() >= 0:
        return None
    return Rows(ids=table[:, 0], types=table[:, 1], data=table[:, 2:-1])


def _parse_table(block: bytes, form: Form) -> Rows | None:
    """Parse rows of any form with `np.loadtxt`, or return None if it fails or might misread."""
    if not _LOADTXT_IS_C or not block.isascii() or any(byte in block for byte in _MISREAD):
        return None
    # Neighbouring columns of one role make one field: "itddd" gives i0, t1 and d2, 3 wide.
    role_counts = [(role, len(list(neighbours))) for role, neighbours in groupby(form.roles)]
    data_type = np.int64 if form.whole else np.float64
    dtypes = {ID: np.int64, TYPE: np.int64, DATA: data_type, SKIPPED: "S1"}
    fields = [(f"{role}{n}", dtypes[role], (count,)) for n, (role, count) in enumerate(role_counts)]
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error")  # numpy before 2.3 cuts 1.5 to 1 with only a warning
            table = np.loadtxt(
                io.BytesIO(block),
                np.dtype(fields),
                comments=None,
                usecols=range(form.width) if form.ignore_rest else None,
                ndmin=1,
                encoding="ascii",
            )
    except (ValueError, Warning):
        return None

    def get_fields(role: str) -> list[NumberArray]:
        return [table[name] for name, _type, _shape in fields if name.startswith(role)]

    # A role that the form lacks gets an array of no columns. ID and TYPE are one column each.
    placeholders = Rows.allocate(form, len(table))
    ids = get_fields(ID)[0][:, 0] if ID in form.roles else placeholders.ids
    row_types = get_fields(TYPE)[0][:, 0] if TYPE in form.roles else placeholders.types
    data = get_fields(DATA) or [placeholders.data]
    return Rows(
        cast_to_int64(ids),
        cast_to_int64(row_types),
        data[0] if len(data) == 1 else np.hstack(data),
    )
