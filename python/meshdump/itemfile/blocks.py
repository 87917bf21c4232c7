"""Cut the rows of an entry into blocks of lines, and parse each with the fastest able parser.

An entry is one table of a file at one timestep. A row is a line that is neither blank nor a
comment.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ..base.errors import MeshDumpError
from . import cpp_parser, numpy_parser, word_parser
from .entry import Entry, Form
from .files import HOW_TO_RELOAD
from .lines import count_lines, count_lines_and_rows, iterate_numbered_rows
from .rows import Rows
from .storage import Storage


class Block(NamedTuple):
    """Consecutive whole lines of one entry.

    The text is empty if MPI ranks have shared the parsing, since only the numbers are then passed
    on.
    """

    entry: Entry
    text: bytes
    line: int  # the number of its first line
    start: int  # the index of its first row in the table
    rows: int  # the number of its lines that are neither blank nor a comment

    def parse(self, form: Form, into: Rows | None = None) -> Rows:
        """Parse the text, and raise if it has another number of rows than was counted.

        `form` says how to parse each column. `into` offers arrays that the parser may fill to save
        a copy. Not every parser uses them, so always take the numbers from the result.
        """
        rows = parse_block(self.text, form, self.rows, self.entry.file.path, self.line, into)
        if len(rows.ids) != self.rows:
            raise make_miscount_error(self.entry)
        return rows

    def list_line_numbers(self) -> Sequence[int]:
        """Return the line number in the file of each row."""
        if self.entry.has_blanks:
            return [line for line, _ in iterate_numbered_rows(self.text, self.line)]
        return range(self.line, self.line + self.rows)


class ParsedBlock(NamedTuple):
    """Parsed rows together with their block, so that an error can name the line of a row."""

    rows: Rows
    block: Block

    def make_error(self, row: int, cause: str, remedy: str) -> MeshDumpError:
        """Return an error at the line of a row, which is counted from 0 within the block."""
        return self.block.entry.make_error(cause, remedy, self.block.list_line_numbers()[row])


def prepare_for_parsing(text: bytes, form: Form) -> bytes:
    """End the text with a newline, and blank out commas after words if the form allows them."""
    text = text if text.endswith(b"\n") else text + b"\n"
    return text.replace(b", ", b"  ") if form.commas and b"," in text else text


def count_newlines(text: bytes) -> int:
    """Count the newlines in a text, with the C++ library if it is available."""
    if cpp_parser.is_available():
        return cpp_parser.count_lines(text)
    return count_lines(text, 0, len(text))


def count_entry_lines_and_rows(entry: Entry, text: bytes) -> tuple[int, int]:
    """Return the numbers of lines and of rows in a text that is part of the entry."""
    if entry.has_blanks:
        return count_lines_and_rows(text, 0, len(text))
    lines = count_newlines(text)
    return lines, lines


def read_entry_text(
    storage: Storage, entry: Entry, start: int, first_bytes: int | None = None
) -> Iterator[bytes]:
    """Yield the text of an entry in whole lines, from the byte offset `start` to the entry's end.

    `first_bytes` limits the size of the first read, for callers that may stop early. None means a
    full block.

    The scanner may have presumed, without unpacking a compressed file, that the entry runs to the
    end of that file. The file is then read to its end, and an error is raised if it is truncated.
    """
    is_end_known = not entry.ends_unread_archive
    stop = entry.stop if is_end_known else None
    with entry.file.open_unchanged() as handle:
        for text in storage.read_blocks_from(entry.file, handle, start, stop, first_bytes):
            if not is_end_known and not text.endswith(b"\n"):
                raise make_miscount_error(entry)
            yield text
            start += len(text)
    if not is_end_known and storage.is_cut_archive(entry.file, start):
        raise make_miscount_error(entry)


def read_entry_blocks(storage: Storage, entry: Entry) -> Iterator[Block]:
    """Yield the blocks of an entry, and raise if they have more or fewer rows than were indexed."""
    line = entry.line + 1  # the rows begin below the header
    rows_before = 0
    for text in read_entry_text(storage, entry, entry.start):
        text = prepare_for_parsing(text, entry.layout.form)
        lines, rows = count_entry_lines_and_rows(entry, text)
        if rows_before + rows > entry.rows:
            raise make_miscount_error(entry)
        yield Block(entry, text, line, rows_before, rows)
        line += lines
        rows_before += rows
    if rows_before < entry.rows:
        raise make_miscount_error(entry)


def make_miscount_error(entry: Entry) -> MeshDumpError:
    """Return the error for an entry whose rows are not those that the index promises."""
    return entry.make_error("the entry changed after the file was opened", HOW_TO_RELOAD)


def parse_block(
    text: bytes, form: Form, count: int, path: str, line: int, into: Rows | None = None
) -> Rows:
    """Parse `count` rows with the C++ parser, else with numpy, else word by word.

    The two fast parsers decline anything unusual. Only the word parser raises errors, for which it
    needs the `path` and the number of the text's first `line`. The C++ parser writes to `into` if
    that is given; the others return new arrays.
    """
    rows = cpp_parser.parse(text, form, count, into) if cpp_parser.is_available() else None
    if rows is None:
        rows = numpy_parser.parse(text, form)
    return word_parser.parse(text, form, path, line) if rows is None else rows
