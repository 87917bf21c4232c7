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

from ...base.arrays import BoolArray, FloatArray, IntArray, freeze
from ...base.ranks import Ranks, group_rows_by_rank
from ...base.slices import take_into
from ...mesh.piece import Piece
from ..step_table import sort_cell_keys
from .boxes import Axis, Boxes, Extent, compute_extent, take_boxes
from .partition import are_touching, count_layers_needed, partition_cells


class GridCells(NamedTuple):
    """Some cells of a grid, with what is needed to sort them and to fetch their values."""

    ids: IntArray
    boxes: Boxes
    origins: IntArray  # where each cell was parsed, as row * (number of ranks) + rank
    pieces: IntArray  # the number of the piece that owns each cell
    split: FloatArray | None  # the dump's column, by which sub cells are sorted

    def take_rows(self, rows: IntArray) -> GridCells:
        return GridCells(
            self.ids.take(rows),
            take_boxes(self.boxes, rows),
            self.origins.take(rows),
            self.pieces.take(rows),
            None if self.split is None else self.split.take(rows),
        )

    def strip_edges(self) -> GridCells:
        """Return a copy for sending that lacks the face coordinates, which every rank has."""
        return self._replace(boxes=[axis._replace(edges=axis.edges[:0]) for axis in self.boxes])


def make_grid_cells(
    ids: IntArray, boxes: Boxes, split: FloatArray | None, own: IntArray | None, ranks: Ranks
) -> GridCells:
    """Return the cells that this process has parsed, all in piece 0 for now.

    `split` is the dump's column of that name, if it has one. If the indices `own` are given, only
    those rows are kept; the other rows are samples from other ranks.
    """
    narrow_type = np.min_scalar_type(-(len(ids) + 1) * ranks.size)
    # The origin of a row is row * ranks.size + ranks.rank.
    origins = np.arange(ranks.rank, len(ids) * ranks.size, ranks.size, dtype=narrow_type)
    cells = GridCells(ids, boxes, origins, np.zeros(len(ids), np.int8), split)
    return cells if own is None else cells.take_rows(own)


def distribute_cells(
    cells: GridCells, count: int, chosen: BoolArray | None, ranks: Ranks
) -> GridCells:
    """Cut the grid into `count` pieces, and send each cell to the rank that builds its piece.

    The pieces get about equally many cells, or equally many `chosen` ones. Return the cells that
    this rank then holds. A process that is alone keeps all cells.
    """
    cells = cells._replace(pieces=partition_cells(cells.ids, cells.boxes, count, chosen, ranks))
    if ranks.size == 1:
        return cells
    by_owner = {
        owner: cells.take_rows(rows).strip_edges()
        for owner, rows in group_rows_by_rank(cells.pieces)
    }
    no_cells = cells.take_rows(np.zeros(0, np.int64))  # This keeps the face coordinates.
    del cells  # to free their memory before the ranks exchange them
    return _merge_cells(no_cells, list(ranks.send_to_ranks(by_owner).values()))


def gather_neighbourhood(held: GridCells, piece: Piece, ranks: Ranks) -> GridCells:
    """Return the cells of the piece and the layers of cells around it, sorted.

    In each round, the ranks exchange the bounding boxes of the cells that they have gathered so
    far, and each sends those of its `held` cells that newly touch another's box.
    """
    is_near = held.pieces == piece.number  # the held cells that have been gathered so far
    held_extent = compute_extent(held.boxes)
    # `extent` bounds all that this rank has gathered, and `extents` has that of every rank.
    extent = held_extent if is_near.all() else compute_extent(take_boxes(held.boxes, is_near))
    extents: list[Extent] = [()] * ranks.size
    received: list[GridCells] = []
    for _ in range(count_layers_needed(piece, held.boxes, ranks)):
        extents_before, extents = extents, ranks.exchange(extent)
        if extents == extents_before:
            break  # No rank has gathered more, so further rounds would add nothing.
        to_send = {
            rank: _select_newly_touching(held, before, now)
            for rank, (before, now) in enumerate(zip(extents_before, extents))
            if rank != ranks.rank and _do_extents_touch(held_extent, now)
        }
        received += ranks.send_to_ranks(to_send).values()
        near_boxes = [cells.boxes for cells in received]
        if not is_near.all():  # A process that is alone holds the neighbours itself.
            is_near = are_touching(held.boxes, extent)
            near_boxes.append(take_boxes(held.boxes, is_near))
        extent = reduce(_merge_extents, map(compute_extent, near_boxes), extent)
    near = held if is_near.all() else held.take_rows(np.flatnonzero(is_near))
    return _merge_cells(near, received) if received else near


def fetch_values(origins: IntArray, values: Sequence[FloatArray], ranks: Ranks) -> list[FloatArray]:
    """Fetch the values of the cells with these origins from the ranks that parsed them.

    An origin is row * (number of ranks) + rank. `values` are the columns that this rank has parsed.
    The result has the same columns, with a row for each origin. All ranks must call this together.
    """
    rows, holders = np.divmod(origins, ranks.size)
    foreign = np.flatnonzero(holders != ranks.rank)
    # For each other rank, the indices into `origins` of the cells that it has parsed.
    places_by_holder = {
        holder: foreign.take(indices)
        for holder, indices in group_rows_by_rank(holders.take(foreign))
    }
    requests = ranks.send_to_ranks(
        {holder: rows.take(places) for holder, places in places_by_holder.items()}
    )
    answers = {}
    for asker, asked_rows in requests.items():
        answers[asker] = [column.take(asked_rows) for column in values]
    received = ranks.send_to_ranks(answers)
    columns = []
    for own_column in values:
        column = np.empty(len(rows))
        if len(own_column):
            take_into(column, own_column, rows)  # the foreign rows are corrected below
        for holder, holder_columns in received.items():
            column[places_by_holder[holder]] = holder_columns.pop(0)  # Popping frees the memory.
        columns.append(freeze(column))
    return columns


def _select_newly_touching(held: GridCells, before: Extent, now: Extent) -> GridCells:
    """Return, ready for sending, the cells that touch the extent `now` but not that `before`."""
    touching = held.take_rows(np.flatnonzero(are_touching(held.boxes, now)))
    return touching.take_rows(np.flatnonzero(~are_touching(touching.boxes, before))).strip_edges()


def _do_extents_touch(first: Extent, second: Extent) -> bool:
    """Tell whether two bounding boxes touch or overlap. An empty extent touches nothing."""
    if not first or not second:
        return False
    return all(
        low <= other_high and other_low <= high
        for (low, high), (other_low, other_high) in zip(first, second)
    )


def _merge_extents(first: Extent, second: Extent) -> Extent:
    """Return the smallest extent that holds both. Either may be empty."""
    if not first or not second:
        return first or second
    return tuple(
        (min(low, other_low), max(high, other_high))
        for (low, high), (other_low, other_high) in zip(first, second)
    )


def _merge_cells(own: GridCells, received: Sequence[GridCells]) -> GridCells:
    """Concatenate the cells, and sort them as the rows of a whole step are sorted.

    The face coordinates come from `own`, since received cells have none.
    """
    ids, boxes, origins, pieces, split = zip(own, *received)
    axes = []
    for axis_by_group in zip(*boxes):
        edges = axis_by_group[0].edges
        lowers = [axis.lower for axis in axis_by_group]
        uppers = [axis.upper for axis in axis_by_group]
        axes.append(Axis(edges, np.hstack(lowers), np.hstack(uppers)))
    all_split = None if own.split is None else np.hstack(split)
    cells = GridCells(np.hstack(ids), axes, np.hstack(origins), np.hstack(pieces), all_split)
    order, _ = sort_cell_keys(cells.ids, positions=[], split=cells.split)
    return cells if order is None else cells.take_rows(order)
