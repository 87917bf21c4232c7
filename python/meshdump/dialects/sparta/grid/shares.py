"""Place the cells of a grid when each rank has parsed only a share of its rows.

Each rank places its share together with a sample of all shares, just as one process places a whole
grid. If all come to the same levels or the same error, that is the result for the whole grid too.
If not, the rows that their errors name join the sample, and they try again.
"""

from __future__ import annotations

from collections.abc import Collection
from typing import Callable, NamedTuple

import numpy as np

from ....base.arrays import BoolArray, IntArray
from ....base.errors import MeshDumpError
from ....base.ranks import Parted, Ranks
from ....index.entry import Parts
from ....tables.divided import Share, read_share
from ....tables.reading import SeparateColumns
from ....text.storage import Storage
from ..step_table import SomeRows, StepTable
from .boxes import Axis, Boxes
from .on_ranks.deferred import DeferredColumns
from .placing import Placement

_SAMPLE_ROWS = 2048
_MOST_TRIES = 4

Place = Callable[[StepTable], Placement]


class PlacedShare(NamedTuple):
    """The faces of the boxes are those of the whole grid."""

    placement: Placement
    values: DeferredColumns
    is_own: BoolArray  # False for the sample of other shares


def placed_share(storage: Storage, parts: Parts, place: Place, ranks: Ranks) -> PlacedShare:
    blamed: set[int] = set()
    for _ in range(_MOST_TRIES):
        some, own_rows = _share_with_samples(storage, parts, blamed, ranks)
        table = StepTable(storage, parts, some)
        del some  # whose unsorted ids are of no more use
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
            order = np.arange(len(outcome.placed.ids)) if table.order is None else table.order
            is_own = (order >= own_rows.start) & (order < own_rows.stop)
            boxes = _on_common_faces(outcome.placed.boxes, ranks)
            placement = outcome._replace(placed=outcome.placed._replace(boxes=boxes))
            return PlacedShare(placement, DeferredColumns([table.values], order), is_own)
        blamed.update(*blamed_by_rank)
    raise Parted


def _verdict(outcome: Placement | MeshDumpError) -> str:
    """All that must be the same on every rank."""
    if isinstance(outcome, MeshDumpError):
        return str(outcome)
    placed = outcome.placed
    return repr((placed.levels, placed.is_from_box, len(placed.boxes), str(outcome.misfit_of_log)))


def _share_with_samples(
    storage: Storage, parts: Parts, blamed: Collection[int], ranks: Ranks
) -> tuple[SomeRows, range]:
    """A rank's rows among the others' samples, in the order of the files; and which are its own."""
    count = _SAMPLE_ROWS // ranks.size + 2
    room = (count + 2) * ranks.size + len(blamed)
    share = read_share(storage, parts, parts[0].layout.form, ranks, room)
    own = range(share.first_row, share.first_row + len(share.ids[share.rows]))
    columns = [share.ids, *share.data]
    chosen = _sample_of(share, blamed, count)
    mine = own.start + chosen, [column[share.rows][chosen] for column in columns]
    numbers_by_rank, columns_by_rank = zip(*ranks.exchange(mine))
    numbers = np.concatenate(numbers_by_rank)
    is_before, is_after = numbers < own.start, numbers >= own.stop
    start = share.rows.start - int(is_before.sum())
    stop = share.rows.stop + int(is_after.sum())
    for column, sampled in zip(columns, map(np.concatenate, zip(*columns_by_rank))):
        column[start : share.rows.start] = sampled[is_before]
        column[share.rows.stop : stop] = sampled[is_after]
    filled = SeparateColumns(share.ids[start:stop], None, [each[start:stop] for each in share.data])
    own_rows = range(share.rows.start - start, share.rows.stop - start)
    of_others = numbers[is_before | is_after]

    def number_of(row: int) -> int:
        if row in own_rows:
            return own[row - own_rows.start]
        return int(of_others[row if row < own_rows.start else row - len(own)])

    return SomeRows(filled, number_of), own_rows


def _sample_of(share: Share, blamed: Collection[int], count: int) -> IntArray:
    """Its rows are counted from the share's first. The largest id is of the deepest level."""
    ids = share.ids[share.rows]
    if not len(ids):
        return np.zeros(0, np.int64)
    wanted = [row - share.first_row for row in blamed if 0 <= row - share.first_row < len(ids)]
    wanted += [int(ids.argmin()), int(ids.argmax())]
    return np.union1d(np.random.default_rng(0).integers(len(ids), size=count), wanted)


def _on_common_faces(boxes: Boxes, ranks: Ranks) -> Boxes:
    """All ranks compute a face alike, so equal numbers are one face."""
    mine = [axis.edges for axis in boxes]
    by_rank = ranks.exchange(mine)
    if not all(np.diff(edges).all() for each in by_rank for edges in each):
        raise Parted  # cells so small that two of their faces round to one number
    common = []
    for axis, edges_by_rank in zip(boxes, zip(*by_rank)):
        edges = np.unique(np.concatenate(edges_by_rank))
        if len(edges) == len(axis.edges):
            common.append(axis)
            continue
        places = np.searchsorted(edges, axis.edges).astype(np.min_scalar_type(-len(edges) - 1))
        common.append(Axis(edges, places.take(axis.lower), places.take(axis.upper)))
    return common
