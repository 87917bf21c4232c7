"""Hold parsed rows as arrays of ids, types and data, and sort them by id."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..base.arrays import FloatArray, IntArray, NumberArray, cast_to_int64
from . import cpp_ids
from .entry import DATA, ID, SKIPPED, TYPE, Form

_RADIX_BITS = 16
_MOST_BITS_FOR_RADIX_SORT = 48
_FEWEST_SEQUENCES_FOR_RADIX_SORT = 256


class Rows(NamedTuple):
    """Parsed rows. Ids and types have the shape (rows, 0) where the rows have none."""

    ids: IntArray
    types: IntArray
    data: NumberArray  # of shape (rows, DATA columns); int64 or float64, as the form says

    @classmethod
    def allocate(cls, form: Form, count: int) -> Rows:
        """Allocate uninitialised arrays for `count` rows of this form."""
        ids = np.empty(count if ID in form.roles else (count, 0), np.int64)
        types = np.empty(count if TYPE in form.roles else (count, 0), np.int64)
        shape = (count, form.roles.count(DATA))
        return cls(ids, types, np.empty(shape, np.int64) if form.whole else np.empty(shape))

    @classmethod
    def concatenate(cls, parts: Sequence[Rows]) -> Rows:
        return cls(
            np.concatenate([part.ids for part in parts]),
            np.concatenate([part.types for part in parts]),
            np.concatenate([part.data for part in parts]),
        )

    @property
    def reals(self) -> FloatArray:
        """The data, typed as floats, for a form whose DATA columns are real numbers."""
        return self.data.astype(np.float64, copy=False)

    @property
    def integers(self) -> IntArray:
        """The data, typed as integers, for a form whose DATA columns are integers."""
        return cast_to_int64(self.data)

    def list_columns(self, form: Form) -> list[NumberArray]:
        """Return a view of each column that is not skipped, in the order of the words in a row."""
        data_columns = iter(self.data.T)
        columns: list[NumberArray] = []
        for role in form.roles:
            if role == ID:
                columns.append(self.ids)
            elif role == TYPE:
                columns.append(self.types)
            elif role != SKIPPED:
                columns.append(next(data_columns))
        return columns

    def view_range(self, start: int, stop: int) -> Rows:
        """Return a view of the rows from `start` up to, but not including, `stop`."""
        return Rows(self.ids[start:stop], self.types[start:stop], self.data[start:stop])

    def take(self, positions: IntArray) -> Rows:
        return Rows(
            self.ids.take(positions, axis=0),
            self.types.take(positions, axis=0),
            self.data.take(positions, axis=0),
        )

    def sort_by_id(self) -> Rows:
        """Return a copy that is sorted by id. Rows with equal ids keep their order."""
        order = argsort_ids(self.ids)
        return Rows(
            cpp_ids.reorder_rows(self.ids, order),
            cpp_ids.reorder_rows(self.types, order),
            cpp_ids.reorder_rows(self.data, order),
        )


def argsort_ids(ids: IntArray) -> IntArray:
    """Return the indexes that sort the ids, as a stable `np.argsort` does.

    Shuffled ids get a radix sort: the C++ library's, or else one by 16-bit digits, which numpy does
    several times faster than it sorts 64-bit keys. But numpy is faster still at merging a few
    rising sequences, such as SPARTA's ranks write, so such ids are left to `np.argsort`.
    """
    lowest_id = int(ids.min())
    bits = (int(ids.max()) - lowest_id).bit_length()
    rising_sequences = 1 + np.count_nonzero(ids[1:] < ids[:-1])
    if bits > _MOST_BITS_FOR_RADIX_SORT or rising_sequences < _FEWEST_SEQUENCES_FOR_RADIX_SORT:
        return np.argsort(ids, kind="stable")
    order = cpp_ids.argsort(ids, lowest_id, bits)
    if order is not None:
        return order
    keys = ids - lowest_id
    digits = [(keys >> shift).astype(np.uint16) for shift in range(0, bits + 1, _RADIX_BITS)]
    return np.lexsort(digits)
