"""Divide the bytes of a table among the ranks, each of which reads and parses its own spans.

The ranks then either pass all numbers to each other, or each keep theirs. They report no fault
here: they raise CannotReadTogether and read alone, so errors and their lines are those of a
serial read.
"""

from __future__ import annotations

import math
from bisect import bisect_right
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import accumulate, chain
from typing import Callable, NamedTuple, TypeVar

import numpy as np

from ..base.arrays import FloatArray, IntArray
from ..base.errors import MeshDumpError
from ..base.ranks import ONE_RANK, CannotReadTogether, Lockstep, Ranks
from ..base.threads import map_in_order, thread_count
from .blocks import Block, ParsedBlock, as_rows, lines_and_rows, miscounted, texts_of
from .decoding import Coding
from .entry import DATA, Entry, Form, Parts, byte_count
from .rows import Rows
from .storage import BLOCK_BYTES, Storage

T = TypeVar("T")

SMALLEST_SHARED_BYTES = 1 << 16
_LINE_BYTES = 512  # of a usual line; a longer one takes another read
_BYTES_A_TURN = BLOCK_BYTES - 2 * _LINE_BYTES  # so that one read has a span and its last line
_TURNS_AN_EXCHANGE = 16


class TableSource(NamedTuple):
    """The text that tables are read from, and the ranks that read them together."""

    storage: Storage
    lockstep: Lockstep = Lockstep(ONE_RANK)

    def ranks_for(self, parts: Parts, purpose: object) -> Ranks | None:
        """Return the ranks that can divide a table, or None if it is small or there are none."""
        if self.lockstep.ranks.size == 1 or byte_count(parts) < SMALLEST_SHARED_BYTES:
            return None
        first = parts[0]
        return self.lockstep.ranks_for((first.file.path, first.start, len(parts), purpose))


class Span(NamedTuple):
    """The lines of an entry that begin within these bytes."""

    part: int
    entry: Entry
    start: int
    stop: int


def divided(parts: Sequence[Entry], count: int) -> list[list[Span]]:
    """So many lists of spans, with about as many bytes each, in the order of the files."""
    ends = [0, *accumulate(entry.size for entry in parts)]
    cuts = [ends[-1] * number // count for number in range(count + 1)]
    # An archive can only be unpacked from its start, so given enough of them, none is cut.
    if len(parts) >= count and parts[0].file.coding.compression:
        cuts = [min(ends, key=lambda end: abs(end - cut)) for cut in cuts]

    def spans_between(low: int, high: int) -> Iterator[Span]:
        while low < high:
            part = bisect_right(ends, low) - 1
            stop, shift = min(high, ends[part + 1]), parts[part].start - ends[part]
            yield Span(part, parts[part], low + shift, stop + shift)
            low = stop

    return [list(spans_between(low, high)) for low, high in zip(cuts, cuts[1:])]


def texts_in(storage: Storage, span: Span) -> Iterator[bytes]:
    """Reading starts a byte early, which shows whether a line begins at the span's start."""
    entry = span.entry
    offset = max(span.start - 1, entry.start)
    is_last = span.stop == entry.stop  # and so is read to the end, which checks that end
    for text in texts_of(storage, entry, offset, span.stop - offset + _LINE_BYTES):
        start = _next_line(text, span.start - offset)
        stop = len(text) if is_last else _next_line(text, span.stop - offset)
        if start < stop:
            yield text[start:stop]
        offset += len(text)
        if offset >= span.stop and not is_last:
            return


def _next_line(text: bytes, position: int) -> int:
    """The first place from this one on at which a line begins, or else the end."""
    if position <= 0:
        return 0
    return text.find(b"\n", position - 1) + 1 or len(text)


def blocks_in(storage: Storage, spans: Iterable[Span]) -> Iterator[tuple[Span, Block]]:
    """A block's start counts the rows of these spans alone, and its line is not known."""
    rows_before = 0
    for span in spans:
        for text in texts_in(storage, span):
            lines = as_rows(text, span.entry.layout.form)
            _, count = lines_and_rows(span.entry, lines)
            yield span, Block(span.entry, lines, span.entry.line, rows_before, count)
            rows_before += count


def _parsed_on_all(
    storage: Storage, spans: Iterable[Span], ranks: Ranks, parse: Callable[[Span, Block], T]
) -> list[list[T]]:
    """By rank, the results for its blocks."""

    blocks = blocks_in(storage, spans)
    try:
        mine, has_failed = list(map_in_order(lambda b: parse(*b), blocks, thread_count())), False
    except MeshDumpError:
        mine, has_failed = [], True
    by_rank, failures = zip(*ranks.exchange((mine, has_failed)))
    if any(failures):
        raise CannotReadTogether
    return list(by_rank)


def can_read_together(parts: Parts) -> bool:
    """An archive cannot be entered at any byte, and blank lines would hide the line numbers."""
    return all(entry.file.coding == Coding() and not entry.has_blanks for entry in parts)


def read_together(
    source: TableSource, parts: Parts, form: Form, ranks: Ranks
) -> Iterator[ParsedBlock]:
    """Give every rank all rows, in the order of the files. The ranks take turns at the bytes."""
    turns_a_rank = math.ceil(byte_count(parts) / (ranks.size * _BYTES_A_TURN))
    turns = divided(parts, ranks.size * turns_a_rank)
    at_once = ranks.size * max(1, _TURNS_AN_EXCHANGE // ranks.size)
    first_rows = [0, *accumulate(entry.rows for entry in parts)]
    rows_done = [0] * len(parts)

    def parse(span: Span, block: Block) -> tuple[int, int, Rows]:
        return span.part, span.start, block.parsed(form)

    for first in range(0, len(turns), at_once):
        batch = turns[first : first + at_once]
        mine = chain.from_iterable(batch[ranks.rank :: ranks.size])
        by_rank = _parsed_on_all(source.storage, mine, ranks, parse)
        source.storage.count_as_read(sum(span.stop - span.start for span in chain(*batch)))
        for part, _, rows in sorted(chain(*by_rank), key=lambda parsed: parsed[:2]):
            entry, done, count = parts[part], rows_done[part], len(rows.ids)
            rows_done[part] += count
            if rows_done[part] > entry.rows:
                raise CannotReadTogether
            line = entry.line + 1 + done
            yield ParsedBlock(rows, Block(entry, b"", line, first_rows[part] + done, count))
    if rows_done != [entry.rows for entry in parts]:
        raise CannotReadTogether


class OwnRows(NamedTuple):
    """One rank's ids and real columns, in the order of the files, with unset rows around them."""

    ids: IntArray
    data: list[FloatArray]
    rows: slice  # that are set
    first_row: int  # among those of the whole table


def read_apart(storage: Storage, parts: Parts, form: Form, ranks: Ranks, room: int) -> OwnRows:
    """Each rank keeps the rows of its own bytes, with `room` for more rows at each end."""
    spans = divided(parts, ranks.size)[ranks.rank]
    # Only the pages that are written take memory, so rows need not be counted first.
    most_rows = most_rows_in(spans)
    ids = np.empty(most_rows + 2 * room, np.int64)
    data = [np.empty(len(ids)) for _ in range(form.roles.count(DATA))]

    def parse(span: Span, block: Block) -> tuple[int, int]:
        if block.start + block.rows > most_rows:
            raise miscounted(span.entry)
        rows, start = block.parsed(form), room + block.start
        for column, values in zip([ids, *data], [rows.ids, *rows.data.T]):
            column[start : start + block.rows] = values
        return span.part, block.rows

    by_rank = _parsed_on_all(storage, spans, ranks, parse)
    rows_by_part: Counter[int] = Counter()
    for part, count in chain(*by_rank):
        rows_by_part[part] += count
    if any(rows_by_part[part] != entry.rows for part, entry in enumerate(parts)):
        raise CannotReadTogether
    counts = [sum(count for _, count in of_rank) for of_rank in by_rank]
    return OwnRows(ids, data, slice(room, room + counts[ranks.rank]), sum(counts[: ranks.rank]))


def most_rows_in(spans: Iterable[Span]) -> int:
    """A word takes at least a digit and a blank."""
    return sum(
        min((stop - start) // (2 * entry.layout.form.width) + 1, entry.rows)
        for _, entry, start, stop in spans
    )
