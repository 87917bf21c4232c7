"""Send each cell to the rank that owns it, and on to the neighbours that need it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple, cast

import numpy as np

from .....base.arrays import BoolArray, FloatArray, IntArray, NumberArray, frozen
from .....base.ranks import Ranks
from .....base.scattered_keys import rows_by_rank
from .....base.slices import reorder
from .....index.layout import Layout
from .....mesh.piece import Piece
from ...step_table import column_named, sorted_keys
from ..boxes import Axis, Boxes, Extent, extent_of
from ..partition import layers_around, pieces_of, touches

# Some cells as they are sent: their ids, their lower and upper faces on each axis, and values.
Parcel = list[NumberArray]


class GridRows(NamedTuple):
    ids: IntArray
    boxes: Boxes
    values: list[FloatArray]


class Neighbourhood(NamedTuple):
    """A rank's own cells and those near them, sorted as the rows of a whole step are."""

    rows: GridRows
    pieces: IntArray  # of each row


def parcels_for_owners(
    rows: GridRows, is_sent: BoolArray, chosen: BoolArray | None, ranks: Ranks
) -> dict[int, Parcel]:
    """Each owner gets about as many cells, or as many chosen ones."""
    counted = is_sent if chosen is None else is_sent & chosen
    owners = pieces_of(rows.ids, rows.boxes, ranks.size, counted, ranks)
    nobody = ranks.size
    owners[~is_sent] = nobody
    columns = _as_parcel(rows)
    return {
        owner: [column.take(its_rows) for column in columns]
        for owner, its_rows in rows_by_rank(owners)
        if owner != nobody
    }


def neighbourhood(
    parcels: dict[int, Parcel], empty: GridRows, layout: Layout, piece: Piece, ranks: Ranks
) -> Neighbourhood:
    """`empty` has no rows, but the faces of the grid and the types of the columns."""
    own = [_as_parcel(empty), *ranks.deal(parcels).values()]
    by_owner = [(ranks.rank, parcel) for parcel in own]
    by_owner += _near(own, empty, piece, ranks)
    pieces = np.concatenate(
        [np.full(len(parcel[0]), owner, np.int32) for owner, parcel in by_owner]
    )
    # Column by column, so that the parcels are freed as the columns are made.
    columns = [np.concatenate([parcel.pop(0) for _, parcel in by_owner]) for _ in _as_parcel(empty)]
    unsorted = _as_rows(columns, empty)
    order, _ = sorted_keys(unsorted.ids, [], column_named("split", layout, unsorted.values))
    del unsorted
    if order is not None:
        reorder(columns, order)
        pieces = pieces.take(order)
    return Neighbourhood(_as_rows(list(map(frozen, columns)), empty), pieces)


def _near(
    own: Sequence[Parcel], empty: GridRows, piece: Piece, ranks: Ranks
) -> list[tuple[int, Parcel]]:
    """The cells of other ranks that `rows_near` would find, each parcel with its owner."""
    boxes = _as_rows(_joined(own, 1 + 2 * len(empty.boxes)), empty).boxes
    own_extent = extent = extent_of(boxes)
    starts = np.cumsum([len(parcel[0]) for parcel in own])[:-1]
    extents: list[Extent] = [()] * ranks.size
    found: list[tuple[int, Parcel]] = []
    for _ in range(layers_around(piece, boxes, ranks)):
        extents_before, extents = extents, ranks.exchange(extent)
        if extents == extents_before:
            break
        parcels = {}
        for rank, (before, now) in enumerate(zip(extents_before, extents)):
            if rank != ranks.rank and _overlap(own_extent, now):
                is_new = np.split(touches(boxes, now) & ~touches(boxes, before), starts)
                new = [[column[rows] for column in parcel] for parcel, rows in zip(own, is_new)]
                parcels[rank] = _joined(new, len(new[0]))
        for owner, parcel in ranks.deal(parcels).items():
            found.append((owner, parcel))
            extent = _around(extent, extent_of(_as_rows(parcel, empty).boxes))
    return found


def _overlap(one: Extent, other: Extent) -> bool:
    return bool(one and other) and all(a[0] <= b[1] and b[0] <= a[1] for a, b in zip(one, other))


def _around(one: Extent, other: Extent) -> Extent:
    return tuple((min(a[0], b[0]), max(a[1], b[1])) for a, b in zip(one, other)) or one


def _joined(parcels: Sequence[Parcel], columns: int) -> Parcel:
    return [np.concatenate([parcel[place] for parcel in parcels]) for place in range(columns)]


def _as_parcel(rows: GridRows) -> Parcel:
    faces = [column for axis in rows.boxes for column in (axis.lower, axis.upper)]
    return [rows.ids, *faces, *rows.values]


def _as_rows(parcel: Parcel, empty: GridRows) -> GridRows:
    width = 1 + 2 * len(empty.boxes)
    ids, *faces = cast("list[IntArray]", parcel[:width])
    edges = [axis.edges for axis in empty.boxes]
    boxes = list(map(Axis, edges, faces[::2], faces[1::2]))
    return GridRows(ids, boxes, cast("list[FloatArray]", parcel[width:]))
