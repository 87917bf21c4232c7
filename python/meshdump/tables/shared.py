"""Read a table together: each rank reads and parses its byte ranges, and all get the numbers.

The table is cut into spans of bytes, which are dealt out in turn. After each batch of spans the
ranks exchange what they have parsed, so every rank sees all rows in the order of the files.

If anything goes wrong on any rank, the ranks part and each reads the rest alone. So errors and
their lines are always those of a serial read.
"""

from __future__ import annotations

import math
import zlib
from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import BinaryIO, NamedTuple

from ..base.checksums import Checksum
from ..base.errors import MeshDumpError
from ..base.threads import map_in_order, thread_count
from ..index.entry import Entry, Form, Parts, byte_count
from ..text.decoding import Coding
from ..text.storage import BLOCK_BYTES, Storage
from .blocks import Block, Chunk, as_rows, line_count, miscounted, parse_block
from .rows import Rows

SMALLEST_SHARED_BYTES = 1 << 16
_SPANS_AN_EXCHANGE = 16
_LINE_BYTES = 512  # of a usual line; a longer one takes another read


class _Span(NamedTuple):
    """The lines that begin within these bytes of one of the parts."""

    part: int
    start: int
    stop: int


class _Parsed(NamedTuple):
    rows: Rows
    size: int
    checksum: int


class SharedTable:
    """`bytes_done` and `rows_done` tell, part by part, how far `chunks` has come."""

    def __init__(self, storage: Storage, parts: Parts, form: Form) -> None:
        self._storage = storage
        self._parts = parts
        self._form = form
        self._rows_in_all = 0
        self._checksums = [Checksum()] * len(parts)
        self.bytes_done = [0] * len(parts)
        self.rows_done = [0] * len(parts)

    def chunks(self) -> Iterator[Chunk]:
        """In the order of the files, for as long as the ranks stay together."""
        lockstep = self._storage.lockstep
        if not lockstep.is_together or not self._can_be_shared():
            return
        ranks = lockstep.ranks
        spans = self._spans(ranks.size)
        at_once = ranks.size * max(1, _SPANS_AN_EXCHANGE // ranks.size)
        for first in range(0, len(spans), at_once):
            batch = spans[first : first + at_once]
            try:
                mine = self._parse(batch[ranks.rank :: ranks.size])
            except MeshDumpError:
                lockstep.leave()
                return
            purpose = (self._parts[0].file.path, len(self._parts), batch[0], self._form)
            shares = lockstep.exchange(purpose, mine)
            if shares is None:
                return
            for number, span in enumerate(batch):
                turn, rank = divmod(number, ranks.size)
                chunk = self._take(span.part, shares[rank][turn])
                if chunk.block.rows:
                    yield chunk

    def _take(self, part: int, parsed: _Parsed) -> Chunk:
        """Give the next rows of a part their place in the table, and check their count."""
        entry = self._parts[part]
        count = len(parsed.rows.ids)
        line = entry.line + 1 + self.rows_done[part]
        block = Block(entry, b"", line, self._rows_in_all, count)
        self._rows_in_all += count
        self.rows_done[part] += count
        self.bytes_done[part] += parsed.size
        self._storage.count_as_read(parsed.size)
        is_at_end = self.bytes_done[part] == entry.size
        rows_left = entry.rows - self.rows_done[part]
        if rows_left < 0 or (is_at_end and rows_left):
            raise miscounted(entry)
        if self._storage.checksums is not None:
            checksum = Checksum(parsed.checksum, parsed.size)
            self._checksums[part] = self._checksums[part].followed_by(checksum)
            if is_at_end:
                self._storage.checksums[entry] = self._checksums[part]
        return Chunk(parsed.rows, block)

    def _can_be_shared(self) -> bool:
        """An archive cannot be entered at a byte."""
        is_plain = all(e.file.coding == Coding() and not e.has_blanks for e in self._parts)
        return is_plain and byte_count(self._parts) >= SMALLEST_SHARED_BYTES

    def _spans(self, ranks: int) -> list[_Span]:
        """Of one size, and about as many for every rank."""
        total = byte_count(self._parts)
        spans_a_rank = math.ceil(total / (ranks * BLOCK_BYTES))
        size = math.ceil(total / (ranks * spans_a_rank))
        return [
            _Span(part, start, min(start + size, entry.stop))
            for part, entry in enumerate(self._parts)
            for start in range(entry.start, entry.stop, size)
        ]

    def _parse(self, spans: Sequence[_Span]) -> list[_Parsed]:
        def parse(text: bytes) -> _Parsed:
            checksum = 0 if self._storage.checksums is None else zlib.crc32(text)
            if not text:
                return _Parsed(Rows.empty(self._form, 0), 0, 0)
            lines = as_rows(text, self._form)
            count = line_count(lines)
            rows = parse_block(lines, self._form, count, "", 0)
            if len(rows.ids) != count:
                raise MeshDumpError("some lines are blank")
            return _Parsed(rows, len(text), checksum)

        def texts() -> Iterator[bytes]:
            for part, its_spans in groupby(spans, key=lambda span: span.part):
                entry = self._parts[part]
                with entry.file.unchanged() as handle:
                    yield from (self._text_of(entry, handle, span) for span in its_spans)

        return list(map_in_order(parse, texts(), thread_count()))

    def _text_of(self, entry: Entry, handle: BinaryIO, span: _Span) -> bytes:
        start = self._next_line(entry, handle, span.start)
        stop = self._next_line(entry, handle, span.stop)
        return self._storage.text_at(entry.file, handle, start, stop - start)

    def _next_line(self, entry: Entry, handle: BinaryIO, offset: int) -> int:
        """The first offset from here on at which a line begins."""
        while entry.start < offset < entry.stop:
            text = self._storage.text_at(entry.file, handle, offset - 1, _LINE_BYTES)
            if (end := text.find(b"\n")) >= 0:
                return min(offset + end, entry.stop)
            offset += _LINE_BYTES
        return min(offset, entry.stop)
