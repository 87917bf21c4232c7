"""Columns whose rows are chosen and sorted several times, but copied only once."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Callable

import numpy as np

from .....base.arrays import BoolArray, FloatArray, IntArray, frozen
from .....base.threads import take_into

# Makes a new column of one column from each of some groups of rows.
Join = Callable[[Sequence[IntArray]], IntArray]


class DeferredColumns:
    """Row n stands at `places[n]` in some tables, if those are laid end to end."""

    def __init__(self, tables: list[list[FloatArray]], places: IntArray) -> None:
        self._tables = tables
        self._places = places
        self._is_kept = False

    @classmethod
    def joined(
        cls, parts: Sequence[DeferredColumns], join: Join = np.concatenate
    ) -> DeferredColumns:
        """The tables of the longest part are laid first, where gathering is fastest."""
        places = [part._places for part in parts]
        tables: list[list[FloatArray]] = []
        rows_before = 0
        for number in sorted(range(len(parts)), key=lambda number: -len(places[number])):
            if rows_before:
                places[number] = places[number] + rows_before
            rows_before += sum(map(_length, parts[number]._tables))
            tables += parts[number]._tables
        return cls(tables, join(places))

    def chosen(self, rows: IntArray | BoolArray) -> DeferredColumns:
        return DeferredColumns(self._tables, self._places[rows])

    def column(self, number: int) -> FloatArray:
        return next(_gathered([[table[number]] for table in self._tables], self._places))

    def columns(self) -> list[FloatArray]:
        return list(_gathered(list(map(list, self._tables)), self._places))

    def keep_only(self, rows: IntArray | None) -> list[FloatArray]:
        """The columns of these rows, or of all. No other row may be asked for afterwards."""
        if not self._is_kept:
            places = self._places if rows is None else self._places.take(rows)
            tables, self._tables = list(map(list, self._tables)), []
            self._tables, self._is_kept = [list(map(frozen, _gathered(tables, places)))], True
            self._places[slice(None) if rows is None else rows] = np.arange(len(places))
        return list(self._tables[0])


def _length(table: list[FloatArray]) -> int:
    return len(table[0]) if table else 0


def _gathered(tables: list[list[FloatArray]], places: IntArray) -> Iterator[FloatArray]:
    """Column by column. Each is taken out of the tables, which are so freed as the result grows."""
    first, *others = tables
    rows_of_others = np.flatnonzero(places >= _length(first))
    places_in_others = places.take(rows_of_others) - _length(first)
    while first:
        column, source = np.empty(len(places)), first.pop(0)
        if len(source):
            take_into(column, source, places)  # which fills the others' rows with anything
        if others:
            joined = np.concatenate([table.pop(0) for table in others])
            column[rows_of_others] = joined.take(places_in_others)
        yield column
