"""Parse rows word by word, accepting every variation and explaining every fault.

This slow parser defines what rows mean. The fast parsers must agree with it or decline.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Callable

from ..base.errors import MeshDumpError
from .entry import DATA, SKIPPED, Form
from .lines import iterate_numbered_rows, tidy_text
from .numbers import parse_real_number, parse_whole_number
from .rows import Rows

_FORTRAN_EXPONENTS = bytes.maketrans(b"dD", b"ee")
_SAFE_INTEGER_CHARACTERS = 18  # a longer integer might not fit in 64 bits


def parse(block: bytes, form: Form, path: str, line: int) -> Rows:
    """Parse the rows, or raise an error for the first faulty row.

    The error names the file `path`. `line` is the line number at which the block starts.
    """
    try:
        return _parse_by_column(block, form)
    except MeshDumpError:
        # Only a second pass, row by row, can tell on which line the fault is.
        raise next(find_faults(block, form, path, line)) from None


def _choose_readers(form: Form) -> list[tuple[int, Callable[[bytes], float]]]:
    """Return the index and the parsing function of each column that is not skipped."""
    return [
        (column_index, parse_real_number if role == DATA and not form.whole else parse_whole_number)
        for column_index, role in enumerate(form.roles)
        if role != SKIPPED
    ]


def _parse_by_column(block: bytes, form: Form) -> Rows:
    """Parse the rows one column at a time. An error from here does not name its line."""
    text = tidy_text(block)
    words_by_row = [words for words in map(bytes.split, text.split(b"\n")) if words]
    widths = set(map(len, words_by_row))
    if not all(form.allows_width(width) for width in widths):
        raise MeshDumpError("rows differ in width")
    rows = Rows.allocate(form, len(words_by_row))
    if not words_by_row:
        return rows
    # Python's own int and float are much faster, and too lenient only about underscores.
    can_use_builtins = b"_" not in text
    columns = list(zip(*words_by_row))
    for target, (column_index, reader) in zip(rows.list_columns(form), _choose_readers(form)):
        words = columns[column_index]
        if can_use_builtins:
            with suppress(ValueError, OverflowError):
                target[:] = _parse_with_builtins(words, reader is parse_whole_number)
                continue
        target[:] = list(map(reader, words))
    return rows


def _parse_with_builtins(words: Sequence[bytes], whole: bool) -> list[int] | list[float]:
    """Parse words with `int` if `whole`, else with `float`.

    Raise ValueError for a spelling that needs the slower, more careful parser.
    """
    if not whole:
        return list(map(float, b" ".join(words).translate(_FORTRAN_EXPONENTS).split()))
    if max(map(len, words)) > _SAFE_INTEGER_CHARACTERS:  # old numpy would wrap an overflow
        raise ValueError
    return list(map(int, words))


def find_faults(block: bytes, form: Form, path: str, first_line: int) -> Iterator[MeshDumpError]:
    """Yield one error for each row that has a bad number or the wrong number of columns."""
    readers = _choose_readers(form)
    for line, row in iterate_numbered_rows(block, first_line):
        words = row.split()
        try:
            for column_index, reader in readers:
                if column_index < len(words):
                    reader(words[column_index])
        except MeshDumpError as error:
            yield MeshDumpError(error.cause, error.remedy, path, line)
            continue
        if not form.allows_width(len(words)):
            cause = f"the row has {len(words)} columns, where this entry has {form.width}"
            yield MeshDumpError(cause, form.remedy, path, line)
