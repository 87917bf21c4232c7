"""Divide a table among the ranks: each reads and parses a run of its bytes, and keeps the rows."""

from __future__ import annotations

from collections.abc import Iterator
from functools import reduce
from itertools import accumulate
from typing import NamedTuple

from ..base.checksums import Checksum
from ..base.errors import MeshDumpError
from ..base.ranks import Parted, Ranks
from ..base.threads import map_in_order, threads_for
from ..index.entry import Entry, Parts, byte_count
from ..index.layout import Form
from ..text.lines import count_lines_and_rows
from ..text.storage import Storage
from . import shared
from .blocks import as_rows, line_count, parse_block, texts_of
from .reading import check_size, stream
from .rows import Rows


class Share(NamedTuple):
    """One rank's rows, in the order of the files."""

    chunks: list[Rows]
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


def read_share(storage: Storage, parts: Parts, form: Form, ranks: Ranks) -> Share:
    """A fault on any rank gives all of them the error of a serial read."""
    check_size(storage, parts)
    chunks: list[Rows] = []
    mine: list[_Tally] | None
    try:
        mine = [
            _read_span(storage, part, span, form, chunks)
            for part, span in _spans(parts, ranks.rank, ranks.size).items()
        ]
    except MeshDumpError:
        mine = None
    by_rank = ranks.exchange(mine)
    of_parts: list[list[_Tally]] = [[] for _ in parts]
    for tallies in by_rank:
        for tally in tallies or ():
            of_parts[tally.part].append(tally)
    counts = [sum(tally.rows for tally in tallies) for tallies in of_parts]
    if None in by_rank or counts != [entry.rows for entry in parts]:
        chunks.clear()
        storage.lockstep.leave()
        list(stream(storage, parts, lambda chunk: None, form))
        raise Parted
    if storage.checksums is not None:
        for entry, tallies in zip(parts, of_parts):
            checksums = (tally.checksum for tally in tallies)
            storage.checksums[entry] = reduce(Checksum.followed_by, checksums, Checksum())
    rows_before = (tally.rows for tallies in by_rank[: ranks.rank] for tally in tallies or ())
    return Share(chunks, sum(rows_before))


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


def _read_span(storage: Storage, part: int, span: _Span, form: Form, chunks: list[Rows]) -> _Tally:
    """Appends to the chunks."""
    entry, checksum = span.entry, Checksum()

    def texts() -> Iterator[bytes]:
        nonlocal checksum
        for text in _texts_in(storage, span):
            if storage.checksums is not None:
                checksum = checksum.with_text(text)
            yield text

    def parse(text: bytes) -> Rows:
        lines = as_rows(text, form)
        count = (
            count_lines_and_rows(lines, 0, len(lines))[1] if entry.has_blanks else line_count(lines)
        )
        rows = parse_block(lines, form, count, entry.file.path, entry.line)
        if len(rows.ids) != count:
            raise MeshDumpError("some lines are blank")
        return rows

    parsed = list(map_in_order(parse, texts(), threads_for(entry.size)))
    chunks += parsed
    return _Tally(part, sum(len(rows.ids) for rows in parsed), checksum)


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
