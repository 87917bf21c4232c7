"""Read a table together: each rank reads and parses its byte ranges, and all get the numbers.

If anything goes wrong on any rank, the ranks part and each reads the rest alone. So errors and
their lines are always those of a serial read.
"""

from __future__ import annotations

import zlib
from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import BinaryIO, NamedTuple

from ..base.checksums import joined_crc
from ..base.errors import MeshDumpError
from ..base.threads import map_in_order, thread_count
from ..index.entry import Entry, Parts
from ..index.layout import Form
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
        self._storage, self._parts, self._form = storage, parts, form
        self.bytes_done = [0] * len(parts)
        self.rows_done = [0] * len(parts)

    def chunks(self) -> Iterator[Chunk]:
        """In the order of the files, for as long as the ranks stay together."""
        lockstep, parts = self._storage.lockstep, self._parts
        if not lockstep.is_together or not self._can_be_shared():
            return
        ranks, spans = lockstep.ranks, self._spans(lockstep.ranks.size)
        at_once = ranks.size * max(1, _SPANS_AN_EXCHANGE // ranks.size)
        checksums, start = [0] * len(parts), 0
        for first in range(0, len(spans), at_once):
            batch = spans[first : first + at_once]
            try:
                mine = self._parse(batch[ranks.rank :: ranks.size])
            except MeshDumpError:
                lockstep.leave()
                return
            shares = lockstep.exchange((parts[0].file.path, len(parts), batch[0], self._form), mine)
            if shares is None:
                return
            for number, (part, *_) in enumerate(batch):
                rows, size, checksum = shares[number % ranks.size][number // ranks.size]
                entry, count = parts[part], len(rows.ids)
                line = entry.line + 1 + self.rows_done[part]
                self.bytes_done[part] += size
                self.rows_done[part] += count
                self._storage.count_as_read(size)
                is_at_end = entry.start + self.bytes_done[part] == entry.stop
                if self.rows_done[part] > entry.rows or (
                    is_at_end and self.rows_done[part] < entry.rows
                ):
                    raise miscounted(entry)
                if self._storage.checksums is not None:
                    checksums[part] = joined_crc(checksums[part], checksum, size)
                    self._storage.checksums.update({entry: checksums[part]} if is_at_end else {})
                if count:
                    yield Chunk(rows, Block(entry, b"", line, start, count))
                start += count

    def _can_be_shared(self) -> bool:
        """An archive cannot be entered at a byte."""
        return sum(
            entry.stop - entry.start for entry in self._parts
        ) >= SMALLEST_SHARED_BYTES and all(
            entry.file.coding == Coding() and not entry.has_blanks for entry in self._parts
        )

    def _spans(self, ranks: int) -> list[_Span]:
        """Of one size, and about as many for every rank."""
        total = sum(entry.stop - entry.start for entry in self._parts)
        count = ranks * -(-total // (ranks * BLOCK_BYTES))
        size = -(-total // count)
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
        start, stop = (self._next_line(entry, handle, offset) for offset in span[1:])
        return self._storage.text_at(entry.file, handle, start, stop - start)

    def _next_line(self, entry: Entry, handle: BinaryIO, offset: int) -> int:
        """The first offset from here on at which a line begins."""
        while entry.start < offset < entry.stop:
            text = self._storage.text_at(entry.file, handle, offset - 1, _LINE_BYTES)
            if (end := text.find(b"\n")) >= 0:
                return min(offset + end, entry.stop)
            offset += _LINE_BYTES
        return min(offset, entry.stop)
