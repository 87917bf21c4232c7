"""What counts as a line, a blank and a row."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

_NEWLINE, _RETURN, _SPACE, _HASH = b"\n\r #"
_ASCII_BLANKS = b" \t\v\f\x1a"
# No-break and thin spaces, a byte-order mark, then the no-break space of 8-bit code pages.
_OTHER_BLANKS = (*(blank.encode() for blank in "\xa0\u2007\u2009\u202f\u3000\ufeff"), b"\xa0")
# Only after a blank: Windows programs write infinity as 1.#INF.
_COMMENT = re.compile(rb"(?<!\S)#[^\n]*")
_LINE_WITH_TEXT = re.compile(rb"\S[^\n]*")
_START_OF_ROW = re.compile(rb"\n[^\n#]")
_NUMPY_PAYS_FROM = 2048


class NumberedRow(NamedTuple):
    line: int
    text: bytes


def with_unix_line_ends(block: bytes) -> bytes:
    """Turn CR LF into a blank and LF, and a lone CR into LF. Offsets stay as they are."""
    if b"\r" not in block:
        return block
    codes = np.frombuffer(block, np.uint8).copy()
    returns = np.flatnonzero(codes == _RETURN)
    paired = codes[np.minimum(returns + 1, len(codes) - 1)] == _NEWLINE
    codes[returns] = np.where(paired, _SPACE, _NEWLINE)
    return codes.tobytes()


def with_plain_blanks(text: bytes) -> bytes:
    if not text.isascii():
        for blank in _OTHER_BLANKS:
            text = text.replace(blank, b" ")
    return text.replace(b"\x1a", b" ")  # the end-of-file mark of DOS


def tidied(text: bytes) -> bytes:
    """Leave only words and ASCII white space, line for line."""
    text = with_plain_blanks(text)
    return _COMMENT.sub(b"", text) if b"#" in text else text


def count_lines(block: bytes, start: int, stop: int) -> int:
    if stop - start < _NUMPY_PAYS_FROM:
        return block.count(b"\n", start, stop)
    return int(np.count_nonzero(np.frombuffer(block, np.uint8, stop - start, start) == _NEWLINE))


def count_lines_and_rows(block: bytes, start: int, stop: int) -> tuple[int, int]:
    """Count whole lines, and those of them that are neither blank nor a comment."""
    if stop - start >= _NUMPY_PAYS_FROM:
        codes = np.frombuffer(block, np.int8, stop - start, start)
        ends = codes == _NEWLINE
        lines = int(np.count_nonzero(ends))
        # As signed bytes, all that can start a line which is no row lies at or below "#".
        doubtful = codes[1:] <= _HASH
        doubtful &= ends[:-1]
        if codes[0] > _HASH and not doubtful.any():
            return lines, lines
    text = b"\n" + with_plain_blanks(block[start:stop]).translate(None, _ASCII_BLANKS)
    if stop - start < _NUMPY_PAYS_FROM:
        return text.count(b"\n", 0, -1), len(_START_OF_ROW.findall(text))
    codes = np.frombuffer(text, np.uint8)
    firsts = codes[1:][codes[:-1] == _NEWLINE]
    return len(firsts), int(np.count_nonzero((firsts != _NEWLINE) & (firsts != _HASH)))


def numbered_rows(text: bytes, line: int) -> Iterator[NumberedRow]:
    """Yield the rows of a text whose first line has the given number."""
    text = tidied(text)
    counted = 0
    for match in _LINE_WITH_TEXT.finditer(text):
        line += text.count(b"\n", counted, match.start())
        counted = match.start()
        yield NumberedRow(line, match.group())
