"""Take a numbered file to hold one step, so that its header is enough to index it.

The rows are counted when they are parsed. If they belie this, the file is scanned exactly.
"""

from __future__ import annotations

import os
import re
from collections.abc import Sequence

from ..text.decoding import Coding
from ..text.files import TextFile, opened
from .entry import Entry
from .jumps import RestOfTable
from .sniff import first_table, first_timestep
from .vocabulary import Vocabulary

_FEWEST_BYTES_A_NUMBER = 2
_MOST_BYTES_A_NUMBER = 26  # 17 digits with sign, point, exponent and blank
_GZIP_SIZE_WRAPS_AT = 1 << 32
_MOST_GZIP_RATIO = 1032  # that deflate can reach
_HEADER_BYTES = 2048
_TAIL_BYTES = 2048


def names_timestep(path: str, timestep: int) -> bool:
    return timestep in map(int, re.findall(r"[0-9]+", os.path.basename(path)))


def starts_with_named_step(path: str, vocabulary: Vocabulary) -> bool:
    table = first_table(path, vocabulary, within=_HEADER_BYTES)
    if not table or not table.is_whole_step:
        return False
    timestep = first_timestep(path, within=_HEADER_BYTES)
    return timestep is not None and names_timestep(path, timestep)


def is_named_step(entries: Sequence[Entry]) -> bool:
    """Whether all that a file holds is one table, at the timestep in its name."""
    return len(entries) == 1 and names_timestep(entries[0].file.path, entries[0].timestep)


def presumed_end(file: TextFile, rest: RestOfTable) -> int | None:
    """The end of the file's text, unless its size or last bytes speak against ending the table."""
    numbers = rest.rows * rest.width
    earliest = rest.start + numbers * _FEWEST_BYTES_A_NUMBER
    latest = rest.start + numbers * _MOST_BYTES_A_NUMBER
    with opened(file.path) as handle:
        handle.seek(max(file.stamp.size - _TAIL_BYTES, 0))
        tail = handle.read(min(_TAIL_BYTES, file.stamp.size))
    if file.coding == Coding("gzip"):
        # An archive ends with the size of its text, and one that is cut ends with any number.
        stated = int.from_bytes(tail[-4:], "little")
        end = earliest + (stated - earliest) % _GZIP_SIZE_WRAPS_AT
        return end if end <= min(latest, _MOST_GZIP_RATIO * file.stamp.size) else None
    ends_with_rows = file.coding == Coding() and tail.endswith(b"\n") and b":" not in tail
    return file.stamp.size if ends_with_rows and earliest <= file.stamp.size <= latest else None
