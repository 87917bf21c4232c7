"""Divide the bytes of a table among the MPI ranks, so that each parses only its own spans.

A table can be spread over several files. Its `parts` are its entries, one from each file. A span is
a range of bytes in one part.

After parsing, the ranks either pass all numbers to each other, or each rank keeps its own rows.
Faults are not reported here. Instead the ranks raise CannotReadTogether and the caller reads alone,
so that errors and their line numbers are those of a serial read.
"""

from __future__ import annotations

import math
from bisect import bisect_right
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import accumulate, chain
from operator import attrgetter
from typing import Callable, NamedTuple, TypeVar

import numpy as np

from ..base.arrays import FloatArray, IntArray
from ..base.errors import MeshDumpError
from ..base.ranks import ONE_RANK, CannotReadTogether, Lockstep, Ranks
from ..base.threads import choose_thread_count, map_in_order
from .blocks import (
    Block,
    ParsedBlock,
    count_entry_lines_and_rows,
    make_miscount_error,
    prepare_for_parsing,
    read_entry_text,
)
from .decoding import Coding
from .entry import DATA, Entry, Form, Parts, count_table_bytes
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

    def get_ranks_for(self, parts: Parts, purpose: object) -> Ranks | None:
        """Return the ranks that can divide a table, or None if it is small or there are none.

        `purpose` identifies the work, so that ranks which ask for different work notice it.
        """
        if self.lockstep.ranks.size == 1 or count_table_bytes(parts) < SMALLEST_SHARED_BYTES:
            return None
        first = parts[0]
        return self.lockstep.get_ranks_for((first.file.path, first.start, len(parts), purpose))


class Span(NamedTuple):
    """A range of bytes in an entry, which stands for the lines that begin within it."""

    part: int  # the index of the entry among the parts of its table
    entry: Entry
    start: int
    stop: int


def divide_into_spans(parts: Sequence[Entry], count: int) -> list[list[Span]]:
    """Divide a table into `count` lists of spans with about equal bytes, in the files' order."""
    # These offsets count the bytes of all parts as if they were one text.
    part_bounds = [0, *accumulate(entry.size for entry in parts)]
    cuts = [part_bounds[-1] * number // count for number in range(count + 1)]
    # A compressed file can only be unpacked from its start. So if there are enough files, each
    # cut is moved to the nearest boundary between two files.
    if len(parts) >= count and parts[0].file.coding.compression:
        cuts = [min(part_bounds, key=lambda bound: abs(bound - cut)) for cut in cuts]

    def cut_spans(low: int, high: int) -> Iterator[Span]:
        """Yield a span for each part that overlaps the offsets from `low` up to `high`."""
        while low < high:
            part = bisect_right(part_bounds, low) - 1
            stop = min(high, part_bounds[part + 1])
            shift = parts[part].start - part_bounds[part]  # to offsets in the part's own file
            yield Span(part, parts[part], low + shift, stop + shift)
            low = stop

    return [list(cut_spans(low, high)) for low, high in zip(cuts, cuts[1:])]


def read_span_text(storage: Storage, span: Span) -> Iterator[bytes]:
    """Yield the whole lines that begin within a span, in blocks.

    Reading starts a byte early, which shows whether a line begins exactly at the span's start. A
    binary entry has no lines, so its span yields just its own bytes.
    """
    entry = span.entry
    if entry.layout.is_binary:
        with entry.file.open_unchanged() as handle:
            for start in range(span.start, span.stop, BLOCK_BYTES):
                handle.seek(start)
                yield handle.read(min(BLOCK_BYTES, span.stop - start))
        return
    offset = max(span.start - 1, entry.start)
    is_last = span.stop == entry.stop  # the last span is read to the end, which checks that end
    first_bytes = span.stop - offset + _LINE_BYTES  # enough to finish the span's last line
    for text in read_entry_text(storage, entry, offset, first_bytes):
        start = _find_line_start(text, span.start - offset)
        stop = len(text) if is_last else _find_line_start(text, span.stop - offset)
        if start < stop:
            yield text[start:stop]
        offset += len(text)
        if offset >= span.stop and not is_last:
            return


def _find_line_start(text: bytes, position: int) -> int:
    """Return the first start of a line at or after `position`, or else the length of the text."""
    if position <= 0:
        return 0
    newline = text.find(b"\n", position - 1)
    return newline + 1 if newline >= 0 else len(text)


def read_span_blocks(storage: Storage, spans: Iterable[Span]) -> Iterator[tuple[Span, Block]]:
    """Yield each block of the spans, together with its span.

    A block's `start` counts only the rows of these spans. Its true line number is not known, so its
    `line` is that of the entry's header.
    """
    rows_before = 0
    for span in spans:
        for text in read_span_text(storage, span):
            lines = prepare_for_parsing(text, span.entry.layout.form)
            _, count = count_entry_lines_and_rows(span.entry, lines)
            yield span, Block(span.entry, lines, span.entry.line, rows_before, count)
            rows_before += count


def _parse_and_exchange(
    storage: Storage, spans: Iterable[Span], ranks: Ranks, parse: Callable[[Span, Block], T]
) -> list[list[T]]:
    """Apply `parse` to the blocks of this rank's spans, and return the results of every rank.

    If any rank meets a fault, all raise CannotReadTogether.
    """
    spans_and_blocks = read_span_blocks(storage, spans)
    has_failed = False
    try:
        results = list(
            map_in_order(lambda pair: parse(*pair), spans_and_blocks, choose_thread_count())
        )
    except MeshDumpError:
        results = []
        has_failed = True
    results_by_rank, failures = zip(*ranks.exchange((results, has_failed)))
    if any(failures):
        raise CannotReadTogether
    return list(results_by_rank)


def can_read_together(parts: Parts) -> bool:
    """Tell whether all parts are in plain files and have no blank lines.

    An archive cannot be entered at an arbitrary byte, and blank lines would hide the line numbers.
    """
    return all(entry.file.coding == Coding() and not entry.has_blanks for entry in parts)


class _ParsedSpan(NamedTuple):
    """The rows of one block of a span, with the position by which they are put in order."""

    part: int  # the index of the entry among the parts of its table
    start: int  # the byte offset of the span in its file
    rows: Rows


def read_together(
    source: TableSource, parts: Parts, form: Form, ranks: Ranks
) -> Iterator[ParsedBlock]:
    """Yield all rows on every rank, in the order of the files, while sharing out the parsing.

    The table is cut into turns of about one block, which are dealt to the ranks round-robin. The
    ranks exchange their rows after each batch of turns. Raise CannotReadTogether if a row is
    faulty or the rows are not as many as were indexed.
    """
    turns_per_rank = math.ceil(count_table_bytes(parts) / (ranks.size * _BYTES_A_TURN))
    turns = divide_into_spans(parts, ranks.size * turns_per_rank)
    batch_size = ranks.size * max(1, _TURNS_AN_EXCHANGE // ranks.size)
    first_rows = [0, *accumulate(entry.rows for entry in parts)]  # each part's row in the table
    rows_done = [0] * len(parts)  # the number of rows yielded so far from each part

    def parse(span: Span, block: Block) -> _ParsedSpan:
        return _ParsedSpan(span.part, span.start, block.parse(form))

    for first_turn in range(0, len(turns), batch_size):
        batch = turns[first_turn : first_turn + batch_size]
        own_spans = chain.from_iterable(batch[ranks.rank :: ranks.size])
        by_rank = _parse_and_exchange(source.storage, own_spans, ranks, parse)
        source.storage.count_as_read(sum(span.stop - span.start for span in chain(*batch)))
        for part, _, rows in sorted(chain(*by_rank), key=attrgetter("part", "start")):
            entry = parts[part]
            rows_before = rows_done[part]
            count = len(rows.ids)
            rows_done[part] += count
            if rows_done[part] > entry.rows:
                raise CannotReadTogether
            line = entry.line + 1 + rows_before
            block = Block(entry, b"", line, start=first_rows[part] + rows_before, rows=count)
            yield ParsedBlock(rows, block)
    if rows_done != [entry.rows for entry in parts]:
        raise CannotReadTogether


class OwnRows(NamedTuple):
    """One rank's ids and real columns, in the order of the files, with unset rows around them."""

    ids: IntArray
    data: list[FloatArray]
    rows: slice  # the part of the arrays that is set
    first_row: int  # the index of the first of these rows in the whole table


def read_apart(storage: Storage, parts: Parts, form: Form, ranks: Ranks, room: int) -> OwnRows:
    """Parse this rank's share of the table's bytes, and keep those rows on this rank.

    `room` is the number of unset rows to leave at each end of the arrays, for the caller to fill.
    The ranks exchange only their row counts. Raise CannotReadTogether if a row is faulty or the
    counts do not add up to those that were indexed.
    """
    spans = divide_into_spans(parts, ranks.size)[ranks.rank]
    # Only the pages that are written take memory, so rows need not be counted first.
    most_rows = compute_row_limit(spans)
    ids = np.empty(most_rows + 2 * room, np.int64)
    data = [np.empty(len(ids)) for _ in range(form.roles.count(DATA))]

    def parse(span: Span, block: Block) -> tuple[int, int]:
        """Store a block's rows in the arrays, and return its part's index and its row count."""
        if block.start + block.rows > most_rows:
            raise make_miscount_error(span.entry)
        rows, start = block.parse(form), room + block.start
        for column, values in zip([ids, *data], [rows.ids, *rows.data.T]):
            column[start : start + block.rows] = values
        return span.part, block.rows

    counts_by_rank = _parse_and_exchange(storage, spans, ranks, parse)
    rows_by_part: Counter[int] = Counter()
    for part, count in chain(*counts_by_rank):
        rows_by_part[part] += count
    if any(rows_by_part[part] != entry.rows for part, entry in enumerate(parts)):
        raise CannotReadTogether
    own_count = sum(count for _, count in counts_by_rank[ranks.rank])
    first_row = sum(count for _, count in chain(*counts_by_rank[: ranks.rank]))
    return OwnRows(ids, data, slice(room, room + own_count), first_row)


def compute_row_limit(spans: Iterable[Span]) -> int:
    """Return an upper bound on the rows in the spans. A word takes at least a digit and a blank."""
    return sum(
        min((stop - start) // (2 * entry.layout.form.width) + 1, entry.rows)
        for _, entry, start, stop in spans
    )
