"""The numbers of some rows."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..base.arrays import FloatArray, IntArray, NumberArray, as_integers
from ..base.slices import take_into
from .entry import DATA, ID, SKIPPED, TYPE, Form

_RADIX_BITS = 16
_RADIX_PAYS_UP_TO_BITS = 48
_RADIX_PAYS_FROM_RUNS = 256


class Rows(NamedTuple):
    """Parsed rows. Ids and types have the shape (rows, 0) where the rows have none."""

    ids: IntArray
    types: IntArray
    data: NumberArray  # whole or real, as the form says

    @classmethod
    def empty(cls, form: Form, count: int) -> Rows:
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
        """The data of a form that is not whole."""
        return self.data.astype(np.float64, copy=False)

    @property
    def integers(self) -> IntArray:
        """The data of a form that is whole."""
        return as_integers(self.data)

    def columns(self, form: Form) -> list[NumberArray]:
        """A view of each column that is not skipped, in the order of a row."""
        data_columns = iter(self.data.T)
        return [
            self.ids if role == ID else self.types if role == TYPE else next(data_columns)
            for role in form.roles
            if role != SKIPPED
        ]

    def between(self, start: int, stop: int) -> Rows:
        return Rows(self.ids[start:stop], self.types[start:stop], self.data[start:stop])

    def take(self, positions: IntArray) -> Rows:
        return Rows(
            self.ids.take(positions, axis=0),
            self.types.take(positions, axis=0),
            self.data.take(positions, axis=0),
        )

    def sorted_by_id(self) -> Rows:
        order = rising_order(self.ids)
        result = Rows(np.empty_like(self.ids), np.empty_like(self.types), np.empty_like(self.data))
        for source, target in zip(self, result):
            if source.size:
                take_into(target, source, order)
        return result


def rising_order(ids: IntArray) -> IntArray:
    """Stable. numpy sorts 16-bit keys by radix, several times faster than it sorts whole ids.

    But it merges a few rising runs faster still, such as those that SPARTA's ranks write.
    """
    low = int(ids.min())
    bits = (int(ids.max()) - low).bit_length()
    runs = 1 + np.count_nonzero(ids[1:] < ids[:-1])
    if bits > _RADIX_PAYS_UP_TO_BITS or runs < _RADIX_PAYS_FROM_RUNS:
        return np.argsort(ids, kind="stable")
    keys = ids - low
    digits = [(keys >> shift).astype(np.uint16) for shift in range(0, bits + 1, _RADIX_BITS)]
    return np.lexsort(digits)
