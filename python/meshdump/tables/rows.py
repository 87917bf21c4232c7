"""The numbers of some rows, and the form that an entry's rows take."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..cores import map_in_order, threads_for

_ROWS_AT_ONCE = 1 << 16
_RADIX_BITS = 16
_RADIX_PAYS_UP_TO_BITS = 48


class Form(NamedTuple):
    """A row is an id, perhaps a type, and then `columns` numbers that are all whole or all real."""

    typed: bool
    columns: int
    whole: bool
    ignore_rest: bool = False

    @property
    def width(self) -> int:
        return 1 + self.typed + self.columns

    def fits(self, words: int) -> bool:
        return words >= self.width if self.ignore_rest else words == self.width


ONLY_IDS = Form(typed=False, columns=0, whole=True, ignore_rest=True)


class Rows(NamedTuple):
    ids: Array
    types: Array  # of shape (rows, 0) where the rows have none
    data: Array

    @classmethod
    def empty(cls, form: Form, count: int) -> Rows:
        return cls(
            np.empty(count, np.int64),
            np.empty(count if form.typed else (count, 0), np.int64),
            np.empty((count, form.columns), np.int64 if form.whole else np.float64),
        )

    @classmethod
    def concatenate(cls, parts: Sequence[Rows]) -> Rows:
        return cls(*map(np.concatenate, zip(*parts)))

    def take(self, positions: Array) -> Rows:
        return Rows(*(column.take(positions, axis=0) for column in self))

    def sorted_by_id(self) -> Rows:
        order = _rising_order(self.ids)
        result = Rows(*map(np.empty_like, self))

        def gather(start: int) -> None:
            part = slice(start, start + _ROWS_AT_ONCE)
            for source, target in zip(self, result):
                source.take(order[part], axis=0, out=target[part], mode="clip")  # unbuffered

        starts = range(0, len(order), _ROWS_AT_ONCE)
        list(map_in_order(gather, starts, threads_for(order.nbytes)))
        return result


def _rising_order(ids: Array) -> Array:
    """numpy sorts 16-bit keys by radix, several times faster than it sorts whole ids."""
    low = int(ids.min())
    bits = (int(ids.max()) - low).bit_length()
    if bits > _RADIX_PAYS_UP_TO_BITS:
        return np.argsort(ids)
    keys = ids - low
    return np.lexsort([(keys >> at).astype(np.uint16) for at in range(0, bits + 1, _RADIX_BITS)])
