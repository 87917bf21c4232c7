"""Bring the cells of a piece, and those near it, to the process that builds it.

Ranks that each hold some cells send them to each other. A process that holds the whole grid takes
the same steps with ONE_RANK, and sends nothing. Values stay where they were parsed until a piece
knows which it needs.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from ...base.arrays import BoolArray, FloatArray, IntArray, frozen
from ...base.ranks import Ranks, rows_by_rank
from ...base.slices import take_into
from ...mesh.piece import Piece
from ..step_table import sorted_keys
from .boxes import Axis, Boxes, Extent, extent_of, taken
from .partition import layers_around, pieces_of, touches


class GridCells(NamedTuple):
    """Some cells, with what it takes to sort them and to fetch their values."""

    ids: IntArray
    boxes: Boxes
    origins: IntArray  # a cell's row where it was parsed, times the ranks, plus that rank
    pieces: IntArray
    split: FloatArray | None  # the dump's column, by which sub cells are sorted

    def chosen(self, rows: IntArray) -> GridCells:
        return GridCells(
            self.ids.take(rows),
            taken(self.boxes, rows),
            self.origins.take(rows),
            self.pieces.take(rows),
            None if self.split is None else self.split.take(rows),
        )

    def without_edges(self) -> GridCells:
        """For sending, since every rank has them."""
        return self._replace(boxes=[axis._replace(edges=axis.edges[:0]) for axis in self.boxes])


def parsed_cells(
    ids: IntArray, boxes: Boxes, split: FloatArray | None, own: IntArray | None, ranks: Ranks
) -> GridCells:
    """Of the rows that this process has parsed, or of its `own` among them. All are in piece 0."""
    narrow = np.min_scalar_type(-(len(ids) + 1) * ranks.size)
    origins = np.arange(ranks.rank, len(ids) * ranks.size, ranks.size, dtype=narrow)
    cells = GridCells(ids, boxes, origins, np.zeros(len(ids), np.int8), split)
    return cells if own is None else cells.chosen(own)


def with_owners(cells: GridCells, count: int, chosen: BoolArray | None, ranks: Ranks) -> GridCells:
    """Cut the grid into pieces with about as many cells, or chosen ones. Each rank gets its own."""
    cells = cells._replace(pieces=pieces_of(cells.ids, cells.boxes, count, chosen, ranks))
    if ranks.size == 1:
        return cells
    by_owner = {
        owner: cells.chosen(rows).without_edges() for owner, rows in rows_by_rank(cells.pieces)
    }
    none = cells.chosen(np.zeros(0, np.int64))
    del cells
    return _joined(none, list(ranks.deal(by_owner).values()))


def neighbourhood(held: GridCells, piece: Piece, ranks: Ranks) -> GridCells:
    """The cells of the piece, and layer by layer all that touch the extent of those so far."""
    is_near = held.pieces == piece.number
    held_extent = extent_of(held.boxes)
    extent = held_extent if is_near.all() else extent_of(taken(held.boxes, is_near))
    extents: list[Extent] = [()] * ranks.size
    received: list[GridCells] = []
    for _ in range(layers_around(piece, held.boxes, ranks)):
        extents_before, extents = extents, ranks.exchange(extent)
        if extents == extents_before:
            break
        to_send = {
            rank: _newly_touching(held, before, now)
            for rank, (before, now) in enumerate(zip(extents_before, extents))
            if rank != ranks.rank and _overlap(held_extent, now)
        }
        received += ranks.deal(to_send).values()
        found = [cells.boxes for cells in received]
        if not is_near.all():
            is_near = touches(held.boxes, extent)
            found.append(taken(held.boxes, is_near))
        extent = reduce(_around, map(extent_of, found), extent)
    near = held if is_near.all() else held.chosen(np.flatnonzero(is_near))
    return _joined(near, received) if received else near


def values_at(origins: IntArray, values: Sequence[FloatArray], ranks: Ranks) -> list[FloatArray]:
    """Each rank gives the columns that it has parsed, and gets those of the cells that it names."""
    rows, holders = np.divmod(origins, ranks.size)
    foreign = np.flatnonzero(holders != ranks.rank)
    places = {holder: foreign.take(each) for holder, each in rows_by_rank(holders.take(foreign))}
    asked = ranks.deal({holder: rows.take(each) for holder, each in places.items()})
    answers = {asker: [column.take(each) for column in values] for asker, each in asked.items()}
    received = ranks.deal(answers)
    columns = []
    for own_column in values:
        column = np.empty(len(rows))
        if len(own_column):
            take_into(column, own_column, rows)  # which fills the foreign rows with anything
        for holder, its_columns in received.items():
            column[places[holder]] = its_columns.pop(0)
        columns.append(frozen(column))
    return columns


def _newly_touching(held: GridCells, before: Extent, now: Extent) -> GridCells:
    touching = held.chosen(np.flatnonzero(touches(held.boxes, now)))
    return touching.chosen(np.flatnonzero(~touches(touching.boxes, before))).without_edges()


def _overlap(one: Extent, other: Extent) -> bool:
    return bool(one and other) and all(a[0] <= b[1] and b[0] <= a[1] for a, b in zip(one, other))


def _around(one: Extent, other: Extent) -> Extent:
    return tuple((min(a[0], b[0]), max(a[1], b[1])) for a, b in zip(one, other)) or one or other


def _joined(own: GridCells, received: Sequence[GridCells]) -> GridCells:
    """Sorted as the rows of a whole step are."""
    ids, boxes, origins, pieces, split = zip(own, *received)
    axes = [
        Axis(each[0].edges, np.hstack([a.lower for a in each]), np.hstack([a.upper for a in each]))
        for each in zip(*boxes)
    ]
    all_split = None if own.split is None else np.hstack(split)
    cells = GridCells(np.hstack(ids), axes, np.hstack(origins), np.hstack(pieces), all_split)
    order, _ = sorted_keys(cells.ids, [], cells.split)
    return cells if order is None else cells.chosen(order)
