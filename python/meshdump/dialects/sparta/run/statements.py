"""Cut a log or a script into statements, each a line number and words."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from typing import NamedTuple

from ....base import limits
from ....base.errors import MeshDumpError
from ....tables.blocks import line_count
from ....text.files import TextFile
from ....text.storage import Storage

_HEAD_BYTES = 1 << 16
_SIGN_OF_LOG = re.compile(rb"\A\s*SPARTA \(|^Created orthogonal box", re.MULTILINE)
_SIGN_OF_SCRIPT = re.compile(
    rb"^[ \t]*(?:create_box|create_grid|read_grid|read_surf|read_restart)[ \t]", re.MULTILINE
)
# Each line of a log that matters has one of these. A line of statistics has none, even with nan.
_LETTERS_THAT_MATTER = b'rmxlosS"'
_LETTER_THAT_MATTERS = re.compile(b"[%s]" % _LETTERS_THAT_MATTER)
_WORD = re.compile(r"""\"\"\"(.*?)\"\"\"|"([^"]*)"|'([^']*)'|(#.*)|([^\s#]+)""", re.DOTALL)


class Statement(NamedTuple):
    """A command, or in a log also a line that SPARTA has printed."""

    line: int
    words: list[str]
    has_variable: bool


def is_log(path: str) -> bool:
    return bool(_SIGN_OF_LOG.search(_head(path)))


def is_script(path: str) -> bool:
    return bool(_SIGN_OF_SCRIPT.search(_head(path)))


def statements(path: str, of_log: bool) -> Iterator[Statement]:
    """A line goes on in the next if it ends with & or leaves triple quotes open.

    In a log SPARTA has joined those that end with &.
    """
    first_line, text = 0, ""
    for line, more in _lines(path, of_log):
        if not text:
            first_line = line
        text += more.rstrip()
        if len(text) > limits.LINE_BYTES:
            raise _too_long(path, first_line)
        if text.endswith("&") and not of_log:
            text = text[:-1]
        elif text.count('"""') % 2:
            text += "\n"
        else:
            statement = _statement(first_line, text)
            text = ""
            if statement.words:
                yield statement


def real(word: str) -> float:
    number = float(word)
    if not math.isfinite(number):
        raise ValueError(word)
    return number


def whole(word: str) -> int:
    """SPARTA drops the fraction of a count that a variable has computed."""
    match = re.fullmatch(r"([0-9]{1,18})(\.[0-9]*)?", word)
    if not match:
        raise ValueError(word)
    return int(match[1])


def _statement(line: int, text: str) -> Statement:
    words, has_variable = [], False
    for triple, double, single, comment, bare in _WORD.findall(text):
        if not comment:
            words.append(triple or double or single or bare)
            has_variable |= "$" in bare  # SPARTA leaves what is in quotes alone
    return Statement(line, words, has_variable)


def _lines(path: str, only_those_that_matter: bool) -> Iterator[tuple[int, str]]:
    line = 1
    for block in Storage().blocks(TextFile(path)):
        if not block.endswith(b"\n"):
            if len(block) >= limits.LINE_BYTES:
                raise _too_long(path, line)
            if only_those_that_matter:
                return  # SPARTA is still writing this line, so its last number may be cut
            block += b"\n"
        found = _lines_that_matter(block) if only_those_that_matter else _all_lines(block)
        for number, text in found:
            yield line + number, text.decode("utf-8-sig", "surrogateescape")
        line += line_count(block)


def _all_lines(block: bytes) -> Iterator[tuple[int, bytes]]:
    return enumerate(block.split(b"\n")[:-1])


def _lines_that_matter(block: bytes) -> Iterator[tuple[int, bytes]]:
    if not any(letter in block for letter in _LETTERS_THAT_MATTER):  # much faster than a pattern
        return
    number = counted = stop = 0
    while letter := _LETTER_THAT_MATTERS.search(block, stop):
        start = block.rfind(b"\n", 0, letter.start()) + 1
        stop = block.index(b"\n", start)
        number += block.count(b"\n", counted, start)
        counted = start
        yield number, block[start:stop]


def _head(path: str) -> bytes:
    try:
        return Storage().head(TextFile(path), _HEAD_BYTES).replace(b"\r", b"\n")
    except MeshDumpError:
        return b""


def _too_long(path: str, line: int) -> MeshDumpError:
    cause = f"a line is longer than the limit of {limits.LINE_BYTES} bytes"
    return MeshDumpError(cause, "Check the line ends and the quotes.", path, line)
