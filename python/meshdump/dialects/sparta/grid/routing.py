"""Send each cell to the rank that owns it, and on to the neighbours that need it."""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from ....base.arrays import BoolArray, FloatArray, IntArray, frozen
from ....base.ranks import Ranks, rows_by_rank
from ....index.entry import Layout
from ....mesh.piece import Piece
from ..step_table import sorted_keys
from .boxes import Axis, Boxes, Extent, extent_of, taken
from .on_ranks.deferred import DeferredColumns, Join
from .on_ranks.merge import Merge
from .partition import layers_around, pieces_of, touches


class GridRows(NamedTuple):
    ids: IntArray
    boxes: Boxes
    values: DeferredColumns

    def chosen(self, rows: IntArray | BoolArray) -> GridRows:
        return GridRows(self.ids[rows], taken(self.boxes, rows), self.values.chosen(rows))


def grid_rows(ids: IntArray, boxes: Boxes, values: list[FloatArray]) -> GridRows:
    return GridRows(ids, boxes, DeferredColumns([values], np.arange(len(ids))))


class Neighbourhood(NamedTuple):
    """A rank's own cells and those near them, sorted as the rows of a whole step are."""

    rows: GridRows
    pieces: IntArray  # of each row


class _Parcel(NamedTuple):
    """Some cells as they are sent."""

    ids: IntArray
    faces: list[IntArray]  # the lower and the upper one on each axis
    values: list[FloatArray]


def owned_rows(
    rows: GridRows, is_sent: BoolArray, chosen: BoolArray | None, ranks: Ranks
) -> list[GridRows]:
    """A rank's own rows from each sender, and so with sub cells in the order of the files.

    Each rank gets about as many rows, or as many chosen ones.
    """
    counted = is_sent if chosen is None else is_sent & chosen
    owners = pieces_of(rows.ids, rows.boxes, ranks.size, counted, ranks)
    stays = owners == ranks.rank
    leaving = np.flatnonzero(is_sent & ~stays)
    parcels = {
        owner: _as_parcel(rows.chosen(leaving.take(its_rows)))
        for owner, its_rows in rows_by_rank(owners.take(leaving))
    }
    by_sender = {rank: _as_rows(parcel, rows.boxes) for rank, parcel in ranks.deal(parcels).items()}
    by_sender[ranks.rank] = rows.chosen(is_sent & stays)
    return [by_sender[rank] for rank in sorted(by_sender)]


def neighbourhood(own: list[GridRows], layout: Layout, piece: Piece, ranks: Ranks) -> Neighbourhood:
    """Each group of own rows must be sorted by id."""
    near = _near(own, piece, ranks)
    groups = [*own, *(rows for _, rows in near)]
    owners = [ranks.rank] * len(own) + [owner for owner, _ in near]
    longest = max(range(len(own)), key=lambda number: len(own[number].ids))
    merge = Merge([rows.ids for rows in groups], longest)
    narrow = np.min_scalar_type(-ranks.size - 1)
    pieces = merge.joined([np.full(len(rows.ids), n, narrow) for rows, n in zip(groups, owners)])
    rows = _joined(groups, merge.joined)
    if ("split", 0) in layout.labels:
        order, _ = sorted_keys(rows.ids, [], rows.values.column(layout.labels.index(("split", 0))))
        if order is not None:
            rows, pieces = rows.chosen(order), pieces.take(order)
    return Neighbourhood(rows._replace(ids=frozen(rows.ids)), pieces)


def _near(own: Sequence[GridRows], piece: Piece, ranks: Ranks) -> list[tuple[int, GridRows]]:
    """The cells of other ranks that `rows_near` would find, each group with its owner."""
    own_extent = extent = reduce(_around, (extent_of(rows.boxes) for rows in own))
    extents: list[Extent] = [()] * ranks.size
    found: list[tuple[int, GridRows]] = []
    for _ in range(layers_around(piece, [rows.boxes for rows in own], ranks)):
        extents_before, extents = extents, ranks.exchange(extent)
        if extents == extents_before:
            break
        parcels = {
            rank: _as_parcel(_newly_touching(own, before, now))
            for rank, (before, now) in enumerate(zip(extents_before, extents))
            if rank != ranks.rank and _overlap(own_extent, now)
        }
        for owner, parcel in ranks.deal(parcels).items():
            rows = _as_rows(parcel, own[0].boxes)
            found.append((owner, rows))
            extent = _around(extent, extent_of(rows.boxes))
    return found


def _newly_touching(groups: Sequence[GridRows], before: Extent, now: Extent) -> GridRows:
    new = []
    for rows in groups:
        touching = rows.chosen(np.flatnonzero(touches(rows.boxes, now)))
        ids, boxes, values = touching.chosen(~touches(touching.boxes, before))
        new.append(grid_rows(ids, boxes, values.columns()))
    return _joined(new)


def _overlap(one: Extent, other: Extent) -> bool:
    return bool(one and other) and all(a[0] <= b[1] and b[0] <= a[1] for a, b in zip(one, other))


def _around(one: Extent, other: Extent) -> Extent:
    return tuple((min(a[0], b[0]), max(a[1], b[1])) for a, b in zip(one, other)) or one or other


def _joined(groups: Sequence[GridRows], join: Join = np.concatenate) -> GridRows:
    faces = list(map(join, zip(*(_faces_of(rows.boxes) for rows in groups))))
    return GridRows(
        join([rows.ids for rows in groups]),
        _with_faces(groups[0].boxes, faces),
        DeferredColumns.joined([rows.values for rows in groups], join),
    )


def _as_parcel(rows: GridRows) -> _Parcel:
    return _Parcel(rows.ids, _faces_of(rows.boxes), rows.values.columns())


def _as_rows(parcel: _Parcel, same_grid: Boxes) -> GridRows:
    return grid_rows(parcel.ids, _with_faces(same_grid, parcel.faces), parcel.values)


def _faces_of(boxes: Boxes) -> list[IntArray]:
    return [faces for axis in boxes for faces in (axis.lower, axis.upper)]


def _with_faces(same_grid: Boxes, faces: Sequence[IntArray]) -> Boxes:
    return list(map(Axis, [axis.edges for axis in same_grid], faces[::2], faces[1::2]))
