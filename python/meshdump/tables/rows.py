"""The numbers of some rows."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..base.arrays import Array
from ..base.threads import map_in_order, threads_for
from ..index.layout import DATA, ID, TYPE, Form

_ROWS_AT_ONCE = 1 << 16
_RADIX_BITS = 16
_RADIX_PAYS_UP_TO_BITS = 48


class Rows(NamedTuple):
    """Parsed rows. Ids and types have the shape (rows, 0) where the rows have none."""

    ids: Array
    types: Array
    data: Array

    @classmethod
    def empty(cls, form: Form, count: int) -> Rows:
        ids, types = (
            np.empty(count if r in form.roles else (count, 0), np.int64) for r in (ID, TYPE)
        )
        data = np.empty((count, form.roles.count(DATA)), np.int64 if form.whole else np.float64)
        return cls(ids, types, data)

    def columns(self, form: Form) -> list[Array]:
        """A view of each column that is not skipped, in the order of a row."""
        views = {ID: iter([self.ids]), TYPE: iter([self.types]), DATA: iter(self.data.T)}
        return [next(views[role]) for role in form.roles if role in views]

    @classmethod
    def concatenate(cls, parts: Sequence[Rows]) -> Rows:
        return cls(*map(np.concatenate, zip(*parts)))

    def between(self, start: int, stop: int) -> Rows:
        return Rows(*(column[start:stop] for column in self))

    def take(self, positions: Array) -> Rows:
        return Rows(*(column.take(positions, axis=0) for column in self))

    def sorted_by_id(self) -> Rows:
        order = rising_order(self.ids)
        result = Rows(*map(np.empty_like, self))

        def gather(start: int) -> None:
            part = slice(start, start + _ROWS_AT_ONCE)
            for source, target in zip(self, result):
                source.take(order[part], axis=0, out=target[part], mode="clip")  # unbuffered

        starts = range(0, len(order), _ROWS_AT_ONCE)
        list(map_in_order(gather, starts, threads_for(order.nbytes)))
        return result


def rising_order(ids: Array) -> Array:
    """Stable. numpy sorts 16-bit keys by radix, several times faster than it sorts whole ids."""
    low = int(ids.min())
    bits = (int(ids.max()) - low).bit_length()
    if bits > _RADIX_PAYS_UP_TO_BITS:
        return np.argsort(ids, kind="stable")
    keys = ids - low
    return np.lexsort([(keys >> at).astype(np.uint16) for at in range(0, bits + 1, _RADIX_BITS)])
