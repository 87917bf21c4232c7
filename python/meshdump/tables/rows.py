"""The numbers of some rows, and the form that an entry's rows take."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Array


class Form(NamedTuple):
    """A row is an id, perhaps a type, and then `columns` numbers that are all whole or all real."""

    typed: bool
    columns: int
    whole: bool
    ignore_rest: bool = False

    @property
    def width(self) -> int:
        return 1 + self.typed + self.columns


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
