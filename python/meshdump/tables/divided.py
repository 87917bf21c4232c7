"""Divide a table among the ranks: each reads and parses a run of its bytes, and keeps the rows."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import reduce
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from ..base.arrays import FloatArray, IntArray, NumberArray
from ..base.checksums import Checksum
from ..base.errors import MeshDumpError
from ..base.ranks import Parted, Ranks
from ..base.threads import map_in_order, threads_for
from ..index.entry import DATA, Entry, Form, Parts, byte_count
from ..text.storage import Storage
from . import shared
from .blocks import Block, as_rows, lines_and_rows, miscounted, texts_of
from .reading import check_size, stream


class Share(NamedTuple):
    """One rank's ids and real columns, in the order of the files, with unset rows around them."""

    ids: IntArray
    data: list[FloatArray]
    rows: slice  # that are set
    first_row: int  # among those of the whole table


class _Span(NamedTuple):
    """The lines of an entry that begin within these bytes. With no stop, all to its end."""

    entry: Entry
    start: int
    stop: int | None


class _Tally(NamedTuple):
    part: int
    rows: int
    checksum: Checksum


def is_worth_dividing(storage: Storage, parts: Parts) -> bool:
    return storage.lockstep.is_together and byte_count(parts) >= shared.SMALLEST_SHARED_BYTES


def read_share(storage: Storage, parts: Parts, form: Form, ranks: Ranks, room: int = 0) -> Share:
    """With `room` for more rows at each end. A fault gives all ranks the error of a serial read."""
    check_size(storage, parts)
    spans = _spans(parts, ranks.rank, ranks.size)
    # Only the pages that are written take memory, so rows need not be counted first.
    length = sum(map(_most_rows, spans.values())) + 2 * room
    ids = np.empty(length, np.int64)
    data = [np.empty(length) for _ in range(form.roles.count(DATA))]
    stop = room
    mine: list[_Tally] | None
    try:
        tallies = []
        for part, span in spans.items():
            free = slice(stop, stop + _most_rows(span))
            columns = [column[free] for column in (ids, *data)]
            tallies.append(_Tally(part, *_read_span(storage, span, form, columns)))
            stop += tallies[-1].rows
        mine = tallies
    except MeshDumpError:
        mine = None
    by_rank = ranks.exchange(mine)
    of_parts: list[list[_Tally]] = [[] for _ in parts]
    for of_rank in by_rank:
        for tally in of_rank or ():
            of_parts[tally.part].append(tally)
    counts = [sum(tally.rows for tally in tallies) for tallies in of_parts]
    if None in by_rank or counts != [entry.rows for entry in parts]:
        storage.lockstep.leave()
        list(stream(storage, parts, lambda chunk: None, form))
        raise Parted
    if storage.checksums is not None:
        for entry, tallies in zip(parts, of_parts):
            checksums = (tally.checksum for tally in tallies)
            storage.checksums[entry] = reduce(Checksum.followed_by, checksums, Checksum())
    rows_before = (tally.rows for tallies in by_rank[: ranks.rank] for tally in tallies or ())
    return Share(ids, data, slice(room, stop), sum(rows_before))


def _spans(parts: Parts, rank: int, ranks: int) -> dict[int, _Span]:
    """By part. An archive can only be unpacked from its start, so given enough, none is cut."""
    ends = [0, *accumulate(entry.size for entry in parts)]
    low, high = (ends[-1] * number // ranks for number in (rank, rank + 1))
    if len(parts) >= ranks and parts[0].file.coding.compression:
        low, high = _nearest(ends, low), _nearest(ends, high)
    spans = {}
    for part, (entry, begin, end) in enumerate(zip(parts, ends, ends[1:])):
        if max(low, begin) < min(high, end):
            stop = entry.start + high - begin if high < end else None
            spans[part] = _Span(entry, entry.start + max(low - begin, 0), stop)
    return spans


def _nearest(numbers: list[int], target: int) -> int:
    return min(numbers, key=lambda number: abs(number - target))


def _most_rows(span: _Span) -> int:
    """A word takes at least a digit and a blank."""
    entry, start, stop = span
    size = (entry.stop if stop is None else stop) - start
    return min(size // (2 * entry.layout.form.width) + 1, entry.rows)


def _read_span(
    storage: Storage, span: _Span, form: Form, columns: Sequence[NumberArray]
) -> tuple[int, Checksum]:
    """Fills the ids and the real columns from their start. Returns how many rows it has read."""
    entry, checksum, rows_read = span.entry, Checksum(), 0

    def blocks() -> Iterator[Block]:
        nonlocal checksum, rows_read
        for text in _texts_in(storage, span):
            if storage.checksums is not None:
                checksum = checksum.with_text(text)
            lines = as_rows(text, form)
            _, count = lines_and_rows(entry, lines)
            if rows_read + count > len(columns[0]):
                raise miscounted(entry)
            yield Block(entry, lines, entry.line, rows_read, count)
            rows_read += count

    def parse(block: Block) -> None:
        rows = block.parsed(form)
        for column, values in zip(columns, [rows.ids, *rows.data.T]):
            column[block.start : block.start + block.rows] = values

    list(map_in_order(parse, blocks(), threads_for(entry.size)))
    return rows_read, checksum


def _texts_in(storage: Storage, span: _Span) -> Iterator[bytes]:
    """Reading starts a byte early, which shows whether a line begins at the span's start."""
    offset = max(span.start - 1, span.entry.start)
    for text in texts_of(storage, span.entry, offset):
        start = _next_line(text, span.start - offset)
        stop = len(text) if span.stop is None else _next_line(text, span.stop - offset)
        if start < stop:
            yield text[start:stop]
        offset += len(text)
        if span.stop is not None and offset >= span.stop:
            return


def _next_line(text: bytes, position: int) -> int:
    """The first place from this one on at which a line begins, or else the end."""
    if position <= 0:
        return 0
    return text.find(b"\n", position - 1) + 1 or len(text)
