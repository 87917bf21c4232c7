"""The parser that defines what rows mean: it reads every variation and explains every fault."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Callable

from ..base.errors import MeshDumpError
from .entry import DATA, SKIPPED, Form
from .lines import numbered_rows, tidied
from .numbers import real_number, whole_number
from .rows import Rows

_FORTRAN_EXPONENTS = bytes.maketrans(b"dD", b"ee")


def parse(block: bytes, form: Form, path: str, line: int) -> Rows:
    try:
        return _parse_by_column(block, form)
    except MeshDumpError:
        raise next(faults(block, form, path, line)) from None


def _readers(form: Form) -> list[tuple[int, Callable[[bytes], float]]]:
    """The place in the row and the reader of each column that is not skipped."""
    return [
        (place, real_number if role == DATA and not form.whole else whole_number)
        for place, role in enumerate(form.roles)
        if role != SKIPPED
    ]


def _parse_by_column(block: bytes, form: Form) -> Rows:
    text = tidied(block)
    split = [row for line in text.split(b"\n") if (row := line.split())]
    widths = set(map(len, split))
    if not all(form.fits(width) for width in widths):
        raise MeshDumpError("rows differ in width")
    rows = Rows.empty(form, len(split))
    if not split:
        return rows
    # Python's own int and float are much faster, and too lenient only about underscores.
    plain = b"_" not in text
    columns = list(zip(*split))
    for target, (place, reader) in zip(rows.columns(form), _readers(form)):
        words = columns[place]
        try:
            if not plain:
                raise ValueError
            target[:] = _with_builtins(words, reader is whole_number)
        except (ValueError, OverflowError):
            target[:] = list(map(reader, words))
    return rows


def _with_builtins(words: Sequence[bytes], whole: bool) -> list[int] | list[float]:
    if not whole:
        return list(map(float, b" ".join(words).translate(_FORTRAN_EXPONENTS).split()))
    if max(map(len, words)) > 18:  # might not fit, and old numpy would wrap it
        raise ValueError
    return list(map(int, words))


def faults(block: bytes, form: Form, path: str, first_line: int) -> Iterator[MeshDumpError]:
    """One error for each row that cannot be read."""
    readers = _readers(form)
    for line, row in numbered_rows(block, first_line):
        words = row.split()
        try:
            for place, reader in readers:
                if place < len(words):
                    reader(words[place])
        except MeshDumpError as error:
            yield MeshDumpError(error.cause, error.remedy, path, line)
            continue
        if not form.fits(len(words)):
            cause = f"the row has {len(words)} columns, where this entry has {form.width}"
            yield MeshDumpError(cause, form.remedy, path, line)
