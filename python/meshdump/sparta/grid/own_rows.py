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
from ..step_table import ParsedRows, StepTable
from .boxes import Axis, Boxes
from .placing import Placement

_SAMPLE_ROWS = 2048
_MOST_TRIES = 4


class PlacedRows(NamedTuple):
    """The sorted rows that a process holds. Their boxes use the faces of the whole grid."""

    placement: Placement
    values: list[FloatArray]
    # The indices of the rows that this rank parsed itself; the rest are samples from other ranks.
    # It is None if this process has read the whole grid.
    own: IntArray | None = None


def read_and_place_own_rows(
    source: TableSource, parts: Parts, place: Callable[[StepTable], Placement], ranks: Ranks
) -> PlacedRows:
    """Read this rank's rows, and `place` them together with samples from the other ranks.

    An error that all ranks agree on is raised. If they still disagree after a few tries, raise
    CannotReadTogether.
    """
    blamed: set[int] = set()  # the rows that errors have named, as indices among all rows
    for _ in range(_MOST_TRIES):
        parsed, own_rows = _read_own_rows_with_samples(source.storage, parts, blamed, ranks)
        table = StepTable(source, parts, parsed)
        del parsed  # to free the unsorted ids
        outcome: Placement | MeshDumpError
        try:
            outcome = place(table)
        except MeshDumpError as error:
            outcome = error.copy()
        verdicts, rows_at_fault = zip(*ranks.exchange(_summarize_outcome(outcome)))
        do_ranks_agree = len(set(verdicts)) == 1
        if do_ranks_agree:
            if isinstance(outcome, MeshDumpError):
                raise outcome.copy()
            # `order` has the index that each sorted row had before sorting, as in `own_rows`.
            order = np.arange(len(outcome.ids)) if table.order is None else table.order
            own = np.flatnonzero((order >= own_rows.start) & (order < own_rows.stop))
            placement = outcome._replace(boxes=_unify_faces(outcome.boxes, ranks))
            narrow_signed_type = np.min_scalar_type(-len(order))
            return PlacedRows(placement, table.values, own.astype(narrow_signed_type))
        blamed.update(row for row in rows_at_fault if row is not None)
    raise CannotReadTogether


def _summarize_outcome(outcome: Placement | MeshDumpError) -> tuple[str, int | None]:
    """Return a text that must be equal on every rank, and the row that an error names, if any.

    The outcome is one rank's placement, or the error that prevented it. A placement may carry an
    error too, which says why the log did not fit. The ranks compare the texts to see whether they
    agree.
    """
    fault = outcome if isinstance(outcome, MeshDumpError) else outcome.misfit_of_log
    row = fault.row if isinstance(fault, GeometryError) else None
    if isinstance(outcome, MeshDumpError):
        return str(fault), row
    return repr((outcome.levels, outcome.is_from_box, len(outcome.boxes), str(fault))), row


def _read_own_rows_with_samples(
    storage: Storage, parts: Parts, blamed: Collection[int], ranks: Ranks
) -> tuple[ParsedRows, range]:
    """Read this rank's rows, and surround them with samples from the other ranks, in file order.

    The samples include the `blamed` rows, which are counted among all rows of the step. Return the
    rows, and the range of this rank's own among them.
    """
    sample_size = _SAMPLE_ROWS // ranks.size + 2
    # Each rank adds two rows to its sample: those with its smallest and its largest id.
    room = (sample_size + 2) * ranks.size + len(blamed)
    parsed = read_own_rows(storage, parts, parts[0].layout.form, ranks, room)
    own_step_rows = range(parsed.first_row, parsed.first_row + len(parsed.ids[parsed.rows]))
    columns = [parsed.ids, *parsed.data]
    chosen = _choose_sample(parsed, blamed, sample_size)
    # A sample is the rows' indices among all rows of the step, and their columns.
    own_sample = own_step_rows.start + chosen, [column[parsed.rows][chosen] for column in columns]
    step_rows_by_rank, columns_by_rank = zip(*ranks.exchange(own_sample))
    step_rows = np.concatenate(step_rows_by_rank)
    is_before, is_after = step_rows < own_step_rows.start, step_rows >= own_step_rows.stop
    # The samples go into the spare room before and after this rank's own rows.
    start = parsed.rows.start - int(is_before.sum())
    stop = parsed.rows.stop + int(is_after.sum())
    for column, sampled in zip(columns, map(np.concatenate, zip(*columns_by_rank))):
        column[start : parsed.rows.start] = sampled[is_before]
        column[parsed.rows.stop : stop] = sampled[is_after]
    filled = SeparateColumns(
        parsed.ids[start:stop], None, [column[start:stop] for column in parsed.data]
    )
    own_rows = range(parsed.rows.start - start, parsed.rows.stop - start)
    sampled_step_rows = step_rows[is_before | is_after]

    def get_step_row(row: int) -> int:
        """Turn an index into `filled` into an index among all rows of the step."""
        if row in own_rows:
            return own_step_rows[row - own_rows.start]
        return int(sampled_step_rows[row if row < own_rows.start else row - len(own_step_rows)])

    return ParsedRows(filled, get_step_row), own_rows


def _choose_sample(parsed: OwnRows, blamed: Collection[int], count: int) -> IntArray:
    """Return the indices of about `count` of this rank's rows, counted from its first row.

    The sample has random rows, and the rows with the smallest and the largest id, which belong to
    the coarsest and the deepest level. It also has this rank's share of the `blamed` rows: those
    that errors have named, given as indices among all rows of the step.
    """
    ids = parsed.ids[parsed.rows]
    if not len(ids):
        return np.zeros(0, np.int64)
    wanted = [row - parsed.first_row for row in blamed if 0 <= row - parsed.first_row < len(ids)]
    wanted += [int(ids.argmin()), int(ids.argmax())]
    return np.union1d(np.random.default_rng(0).integers(len(ids), size=count), wanted)


def _unify_faces(boxes: Boxes, ranks: Ranks) -> Boxes:
    """Return the boxes with their faces renumbered among those of all ranks.

    All ranks compute a face alike, so equal numbers are one face.
    """
    by_rank = ranks.exchange([axis.edges for axis in boxes])
    if not all(np.diff(edges).all() for edges_by_axis in by_rank for edges in edges_by_axis):
        raise CannotReadTogether  # cells so small that two of their faces round to one number
    common = []
    for axis, edges_by_rank in zip(boxes, zip(*by_rank)):
        edges = np.unique(np.concatenate(edges_by_rank))
        if len(edges) == len(axis.edges):  # This rank already has all faces.
            common.append(axis)
            continue
        narrow_signed_type = np.min_scalar_type(-len(edges) - 1)
        places = np.searchsorted(edges, axis.edges).astype(narrow_signed_type)
        common.append(Axis(edges, places.take(axis.lower), places.take(axis.upper)))
    return common
