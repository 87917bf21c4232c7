"""Cut an entry into blocks of lines, and parse one with the fastest parser that can."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ..base.errors import MeshDumpError
from . import cpp_parser, numpy_parser, word_parser
from .entry import Entry, Form
from .files import HOW_TO_RELOAD
from .lines import count_lines, count_lines_and_rows, numbered_rows
from .rows import Rows
from .storage import Storage


class Block(NamedTuple):
    """Whole lines of one entry. The text is empty if another rank has parsed them."""

    entry: Entry
    text: bytes
    line: int  # the number of its first line
    start: int  # the position of its first row in the table
    rows: int

    def parsed(self, form: Form, into: Rows | None = None) -> Rows:
        rows = parse_block(self.text, form, self.rows, self.entry.file.path, self.line, into)
        if len(rows.ids) != self.rows:
            raise miscounted(self.entry)
        return rows

    def lines(self) -> Sequence[int]:
        if self.entry.has_blanks:
            return [line for line, _ in numbered_rows(self.text, self.line)]
        return range(self.line, self.line + self.rows)


class ParsedBlock(NamedTuple):
    """Parsed rows that still know where they stood."""

    rows: Rows
    block: Block

    def error(self, row: int, cause: str, remedy: str) -> MeshDumpError:
        return self.block.entry.error(cause, remedy, self.block.lines()[row])


def as_rows(text: bytes, form: Form) -> bytes:
    text = text if text.endswith(b"\n") else text + b"\n"
    return text.replace(b", ", b"  ") if form.commas and b"," in text else text


def line_count(text: bytes) -> int:
    if cpp_parser.available():
        return cpp_parser.count_lines(text)
    return count_lines(text, 0, len(text))


def lines_and_rows(entry: Entry, text: bytes) -> tuple[int, int]:
    if entry.has_blanks:
        return count_lines_and_rows(text, 0, len(text))
    lines = line_count(text)
    return lines, lines


def texts_of(
    storage: Storage, entry: Entry, start: int, first_bytes: int | None = None
) -> Iterator[bytes]:
    """Whole lines, from an offset to the entry's end. The first text has up to `first_bytes`."""
    is_end_known = not entry.ends_unread_archive
    stop = entry.stop if is_end_known else None
    with entry.file.unchanged() as handle:
        for text in storage.blocks_from(entry.file, handle, start, stop, first_bytes):
            if not is_end_known and not text.endswith(b"\n"):
                raise miscounted(entry)
            yield text
            start += len(text)
    if not is_end_known and storage.is_cut_archive(entry.file, start):
        raise miscounted(entry)


def numbered_blocks(storage: Storage, entry: Entry) -> Iterator[Block]:
    """It is an error if the rows are not as many as indexed."""
    line, start = entry.line + 1, 0
    for text in texts_of(storage, entry, entry.start):
        text = as_rows(text, entry.layout.form)
        lines, rows = lines_and_rows(entry, text)
        if start + rows > entry.rows:
            raise miscounted(entry)
        yield Block(entry, text, line, start, rows)
        line += lines
        start += rows
    if start < entry.rows:
        raise miscounted(entry)


def miscounted(entry: Entry) -> MeshDumpError:
    return entry.error("the entry changed after the file was opened", HOW_TO_RELOAD)


def parse_block(
    text: bytes, form: Form, count: int, path: str, line: int, into: Rows | None = None
) -> Rows:
    """With the fastest parser that can read it. The result may or may not be `into`."""
    rows = cpp_parser.parse(text, form, count, into) if cpp_parser.available() else None
    if rows is None:
        rows = numpy_parser.parse(text, form)
    return word_parser.parse(text, form, path, line) if rows is None else rows
