"""Define and count lines and rows. A row is a line that is neither blank nor a comment."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

_NEWLINE, _RETURN, _SPACE, _HASH = b"\n\r #"
_ASCII_BLANKS = b" \t\v\f\x1a"
# These are Unicode spaces and the byte-order mark in UTF-8, then the no-break space of 8-bit code
# pages. That one must come last, because its byte is also part of the UTF-8 no-break space.
_OTHER_BLANKS = (*(blank.encode() for blank in "\xa0\u2007\u2009\u202f\u3000\ufeff"), b"\xa0")
# A # within a word starts no comment, because Windows programs write infinity as 1.#INF.
_COMMENT = re.compile(rb"(?<!\S)#[^\n]*")
_LINE_WITH_TEXT = re.compile(rb"\S[^\n]*")
_START_OF_ROW = re.compile(rb"\n[^\n#]")
_FEWEST_BYTES_FOR_NUMPY = 2048


class NumberedRow(NamedTuple):
    """The text of a row, with its line number in the file."""

    line: int
    text: bytes


def convert_line_ends(block: bytes) -> bytes:
    """Turn CR LF into a blank and LF, and a lone CR into LF. Offsets stay as they are."""
    if b"\r" not in block:
        return block
    codes = np.frombuffer(block, np.uint8).copy()
    returns = np.flatnonzero(codes == _RETURN)
    is_before_newline = codes[np.minimum(returns + 1, len(codes) - 1)] == _NEWLINE
    codes[returns] = np.where(is_before_newline, _SPACE, _NEWLINE)
    return codes.tobytes()


def replace_unusual_blanks(text: bytes) -> bytes:
    """Replace non-ASCII spaces, byte-order marks and DOS end-of-file marks with plain spaces."""
    if not text.isascii():
        for blank in _OTHER_BLANKS:
            text = text.replace(blank, b" ")
    return text.replace(b"\x1a", b" ")  # the end-of-file mark of DOS


def tidy_text(text: bytes) -> bytes:
    """Remove comments and replace unusual blanks with spaces. No line end is removed."""
    text = replace_unusual_blanks(text)
    return _COMMENT.sub(b"", text) if b"#" in text else text


def count_lines(block: bytes, start: int, stop: int) -> int:
    """Count the newlines in `block[start:stop]` without copying it."""
    if stop - start < _FEWEST_BYTES_FOR_NUMPY:
        return block.count(b"\n", start, stop)
    return int(np.count_nonzero(np.frombuffer(block, np.uint8, stop - start, start) == _NEWLINE))


def count_lines_and_rows(block: bytes, start: int, stop: int) -> tuple[int, int]:
    """Return the number of whole lines in `block[start:stop]`, and how many of them are rows."""
    if stop - start >= _FEWEST_BYTES_FOR_NUMPY:
        codes = np.frombuffer(block, np.int8, stop - start, start)
        is_newline = codes == _NEWLINE
        lines = int(np.count_nonzero(is_newline))
        # As signed bytes, all characters that can start a blank line or a comment are at most "#".
        # If no line starts with such a byte, every line is a row.
        may_start_non_row = codes[1:] <= _HASH
        may_start_non_row &= is_newline[:-1]
        if codes[0] > _HASH and not may_start_non_row.any():
            return lines, lines
    # Once all blanks are deleted, the first byte of a line shows whether it is a row. A newline is
    # put in front, so that every line follows a newline. The final newline starts no line.
    text = b"\n" + replace_unusual_blanks(block[start:stop]).translate(None, _ASCII_BLANKS)
    if stop - start < _FEWEST_BYTES_FOR_NUMPY:
        return text.count(b"\n", 0, -1), len(_START_OF_ROW.findall(text))
    codes = np.frombuffer(text, np.uint8)
    first_bytes = codes[1:][codes[:-1] == _NEWLINE]
    is_row = (first_bytes != _NEWLINE) & (first_bytes != _HASH)
    return len(first_bytes), int(np.count_nonzero(is_row))


def iterate_numbered_rows(text: bytes, line: int) -> Iterator[NumberedRow]:
    """Yield the rows of a text with their line numbers, given the number of its first `line`."""
    text = tidy_text(text)
    counted_up_to = 0
    for match in _LINE_WITH_TEXT.finditer(text):
        line += text.count(b"\n", counted_up_to, match.start())
        counted_up_to = match.start()
        yield NumberedRow(line, match.group())
