"""Place the cells of a grid when each rank has parsed only its own rows.

Each rank places its rows together with a sample of the others', just as one process places a whole
grid. If all come to the same levels or the same error, that is the result for the whole grid too.
If not, the rows that their errors name join the sample, and they try again.
"""

from __future__ import annotations

from collections.abc import Collection
from typing import Callable, NamedTuple

import numpy as np

from ...base.arrays import FloatArray, IntArray
from ...base.errors import GeometryError, MeshDumpError
from ...base.ranks import CannotReadTogether, Ranks
from ...itemfile.entry import Parts
from ...itemfile.reading import SeparateColumns, read_own_rows
from ...itemfile.spans import OwnRows, TableSource
from ...itemfile.storage import Storage
from ..step_table import SomeRows, StepTable
from .boxes import Axis, Boxes
from .placing import Placement

_SAMPLE_ROWS = 2048
_MOST_TRIES = 4


class PlacedRows(NamedTuple):
    """The rows that a process holds, sorted. The faces of the boxes are those of the whole grid."""

    placement: Placement
    values: list[FloatArray]
    own: IntArray | None = None  # the rows that are no sample; None if it holds the whole grid


def placed_own_rows(
    source: TableSource, parts: Parts, place: Callable[[StepTable], Placement], ranks: Ranks
) -> PlacedRows:
    blamed: set[int] = set()
    for _ in range(_MOST_TRIES):
        some, own_rows = _own_rows_with_samples(source.storage, parts, blamed, ranks)
        table = StepTable(source, parts, some)
        del some  # whose unsorted ids are of no more use
        outcome: Placement | MeshDumpError
        try:
            outcome = place(table)
        except MeshDumpError as error:
            outcome = error.copy()
        verdicts, rows_at_fault = zip(*ranks.exchange(_verdict(outcome)))
        if len(set(verdicts)) == 1:
            if isinstance(outcome, MeshDumpError):
                raise outcome.copy()
            order = np.arange(len(outcome.ids)) if table.order is None else table.order
            own = np.flatnonzero((order >= own_rows.start) & (order < own_rows.stop))
            placement = outcome._replace(boxes=_on_common_faces(outcome.boxes, ranks))
            return PlacedRows(placement, table.values, own.astype(np.min_scalar_type(-len(order))))
        blamed.update(row for row in rows_at_fault if row is not None)
    raise CannotReadTogether


def _verdict(outcome: Placement | MeshDumpError) -> tuple[str, int | None]:
    """All that must be the same on every rank, and the row that an error names."""
    fault = outcome if isinstance(outcome, MeshDumpError) else outcome.misfit_of_log
    row = fault.row if isinstance(fault, GeometryError) else None
    if isinstance(outcome, MeshDumpError):
        return str(fault), row
    return repr((outcome.levels, outcome.is_from_box, len(outcome.boxes), str(fault))), row


def _own_rows_with_samples(
    storage: Storage, parts: Parts, blamed: Collection[int], ranks: Ranks
) -> tuple[SomeRows, range]:
    """A rank's rows among the others' samples, in the order of the files; and which are its own."""
    count = _SAMPLE_ROWS // ranks.size + 2
    room = (count + 2) * ranks.size + len(blamed)
    parsed = read_own_rows(storage, parts, parts[0].layout.form, ranks, room)
    own = range(parsed.first_row, parsed.first_row + len(parsed.ids[parsed.rows]))
    columns = [parsed.ids, *parsed.data]
    chosen = _sample_of(parsed, blamed, count)
    mine = own.start + chosen, [column[parsed.rows][chosen] for column in columns]
    numbers_by_rank, columns_by_rank = zip(*ranks.exchange(mine))
    numbers = np.concatenate(numbers_by_rank)
    is_before, is_after = numbers < own.start, numbers >= own.stop
    start = parsed.rows.start - int(is_before.sum())
    stop = parsed.rows.stop + int(is_after.sum())
    for column, sampled in zip(columns, map(np.concatenate, zip(*columns_by_rank))):
        column[start : parsed.rows.start] = sampled[is_before]
        column[parsed.rows.stop : stop] = sampled[is_after]
    filled = SeparateColumns(
        parsed.ids[start:stop], None, [each[start:stop] for each in parsed.data]
    )
    own_rows = range(parsed.rows.start - start, parsed.rows.stop - start)
    of_others = numbers[is_before | is_after]

    def number_of(row: int) -> int:
        if row in own_rows:
            return own[row - own_rows.start]
        return int(of_others[row if row < own_rows.start else row - len(own)])

    return SomeRows(filled, number_of), own_rows


def _sample_of(parsed: OwnRows, blamed: Collection[int], count: int) -> IntArray:
    """Its rows are counted from the rank's first. The largest id is of the deepest level."""
    ids = parsed.ids[parsed.rows]
    if not len(ids):
        return np.zeros(0, np.int64)
    wanted = [row - parsed.first_row for row in blamed if 0 <= row - parsed.first_row < len(ids)]
    wanted += [int(ids.argmin()), int(ids.argmax())]
    return np.union1d(np.random.default_rng(0).integers(len(ids), size=count), wanted)


def _on_common_faces(boxes: Boxes, ranks: Ranks) -> Boxes:
    """All ranks compute a face alike, so equal numbers are one face."""
    mine = [axis.edges for axis in boxes]
    by_rank = ranks.exchange(mine)
    if not all(np.diff(edges).all() for each in by_rank for edges in each):
        raise CannotReadTogether  # cells so small that two of their faces round to one number
    common = []
    for axis, edges_by_rank in zip(boxes, zip(*by_rank)):
        edges = np.unique(np.concatenate(edges_by_rank))
        if len(edges) == len(axis.edges):
            common.append(axis)
            continue
        places = np.searchsorted(edges, axis.edges).astype(np.min_scalar_type(-len(edges) - 1))
        common.append(Axis(edges, places.take(axis.lower), places.take(axis.upper)))
    return common
