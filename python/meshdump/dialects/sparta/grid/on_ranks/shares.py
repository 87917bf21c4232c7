"""Place the cells of a grid when each rank has parsed only a share of its rows.

Each rank places its share together with a sample of all shares, just as one process places a whole
grid. If all come to the same levels or the same error, that is the result for the whole grid too.
If not, the rows that their errors name join the sample, and they try again.
"""

from __future__ import annotations

from collections.abc import Collection
from typing import Callable, NamedTuple

import numpy as np

from .....base.arrays import BoolArray, FloatArray, IntArray, joined
from .....base.errors import MeshDumpError
from .....base.ranks import Parted, Ranks
from .....index.entry import Parts
from .....tables.divided import Share, read_share
from .....tables.reading import SeparateColumns
from .....tables.rows import Rows
from .....text.storage import Storage
from ...step_table import SomeRows, StepTable
from ..boxes import Axis, Boxes
from ..placing import Placement

_SAMPLE_ROWS = 2048
_MOST_TRIES = 4

Place = Callable[[StepTable], Placement]


class PlacedShare(NamedTuple):
    """The faces of the boxes are those of the whole grid."""

    placement: Placement
    values: list[FloatArray]
    is_own: BoolArray  # False for the sample of other shares


def placed_share(storage: Storage, parts: Parts, place: Place, ranks: Ranks) -> PlacedShare:
    blamed: set[int] = set()
    for _ in range(_MOST_TRIES):
        share = read_share(storage, parts, parts[0].layout.form, ranks)
        own_rows = share.first_row, share.first_row + sum(len(rows.ids) for rows in share.chunks)
        table = StepTable(storage, parts, _with_sample(share, blamed, ranks))
        outcome: Placement | MeshDumpError
        try:
            table.check_coordinates()
            outcome = place(table)
        except MeshDumpError as error:
            outcome = error.copy()
        verdicts, blamed_by_rank = zip(*ranks.exchange((_verdict(outcome), table.blamed)))
        if len(set(verdicts)) == 1:
            if isinstance(outcome, MeshDumpError):
                raise outcome.copy()
            assert table.row_numbers is not None
            is_own = (table.row_numbers >= own_rows[0]) & (table.row_numbers < own_rows[1])
            boxes = _on_common_faces(outcome.placed.boxes, ranks)
            placement = outcome._replace(placed=outcome.placed._replace(boxes=boxes))
            return PlacedShare(placement, table.values, is_own)
        blamed.update(*blamed_by_rank)
    raise Parted


def _verdict(outcome: Placement | MeshDumpError) -> str:
    """All that must be the same on every rank."""
    if isinstance(outcome, MeshDumpError):
        return str(outcome)
    placed = outcome.placed
    return repr((placed.levels, placed.is_from_box, len(placed.boxes), str(outcome.misfit_of_log)))


def _with_sample(share: Share, blamed: Collection[int], ranks: Ranks) -> SomeRows:
    """The share among the samples of the other ranks, in the order of the files. It is emptied."""
    samples = ranks.exchange(_sample_of(share, blamed, _SAMPLE_ROWS // ranks.size + 2))
    chunks: list[Rows] = []
    numbers: list[IntArray] = []
    for rank, sample in enumerate(samples):
        if rank == ranks.rank:
            chunks += share.chunks
            count = sum(len(rows.ids) for rows in share.chunks)
            numbers.append(np.arange(share.first_row, share.first_row + count))
        else:
            chunks += [rows for rows, _ in sample]
            numbers += [its_numbers for _, its_numbers in sample]
    share.chunks.clear()
    ids = np.concatenate([rows.ids for rows in chunks])
    data = [np.empty(len(ids)) for _ in range(chunks[0].data.shape[1])]
    stop = len(ids)
    while chunks:  # each is freed as the columns fill
        reals = chunks.pop().reals
        for column, values in zip(data, reals.T):
            column[stop - len(values) : stop] = values
        stop -= len(reals)
    return SomeRows(SeparateColumns(ids, None, data), joined(numbers))


def _sample_of(share: Share, blamed: Collection[int], count: int) -> list[tuple[Rows, IntArray]]:
    """Rows and their numbers, if there are any. The largest id is of the deepest level."""
    ids = joined([rows.ids for rows in share.chunks])
    if not len(ids):
        return []
    wanted = [row - share.first_row for row in blamed if 0 <= row - share.first_row < len(ids)]
    wanted += [int(ids.argmin()), int(ids.argmax())]
    chosen = np.union1d(np.random.default_rng(0).integers(len(ids), size=count), wanted)
    found, start = [], 0
    for rows in share.chunks:
        stop = start + len(rows.ids)
        found.append(rows.take(chosen[(chosen >= start) & (chosen < stop)] - start))
        start = stop
    return [(Rows.concatenate(found), chosen + share.first_row)]


def _on_common_faces(boxes: Boxes, ranks: Ranks) -> Boxes:
    """All ranks compute a face alike, so equal numbers are one face."""
    mine = [axis.edges for axis in boxes]
    by_rank = ranks.exchange(mine)
    if not all(np.diff(edges).all() for each in by_rank for edges in each):
        raise Parted  # cells so small that two of their faces round to one number
    common = []
    for axis, edges_by_rank in zip(boxes, zip(*by_rank)):
        edges = np.unique(np.concatenate(edges_by_rank))
        places = np.searchsorted(edges, axis.edges).astype(np.min_scalar_type(-len(edges) - 1))
        common.append(Axis(edges, places.take(axis.lower), places.take(axis.upper)))
    return common
