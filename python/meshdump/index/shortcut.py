"""A short cut for files of many small entries, past all that is plainly in order."""

from __future__ import annotations

import re

from ..text.files import TextFile
from ..text.lines import count_lines
from . import headers
from .entry import Entry

# What nearly every writer produces, up to the end of the first row.
_USUAL_HEADER = re.compile(
    rb"ITEM: TIMESTEP *\n *(\d{1,18}) *\nITEM: NUMBER OF (%s) *\n *(\d{1,18}) *\n"
    rb"(?:ITEM: BOX BOUNDS[ a-z]*\n%s)?"
    rb"ITEM: \2((?: [ -9;-~]*)?)\n(?=([-+. \w]+)\n)"
    % ("|".join(headers.KIND_OF_WORD).encode(), rb"( *[-+.\d][-+. \w]*)\n" * 3)
)
_NEXT_USUAL_HEADER = b"\nITEM: TIMESTEP"


def usual_entries(file: TextFile, block: bytes, at: int, offset: int, line: int) -> list[Entry]:
    """The complete entries from `at` on, in a block at `offset` that has no blank or comment."""
    entries = []
    while match := _USUAL_HEADER.match(block, at):
        start = match.end()
        at = block.find(b":", start) - len(b"ITEM")
        timestep, item, count, x, y, z, words, row = match.groups()
        if at < 0 or not block.startswith(_NEXT_USUAL_HEADER, at - 1):
            break
        if (rows := count_lines(block, start, at)) != int(count):
            break
        layout = headers.layout_of(item.decode(), words.decode().strip(), len(row.split()))
        box = ((line + 5, x), (line + 6, y), (line + 7, z)) if x else ()
        line += 8 if x else 4
        span = offset + start, offset + at
        entries.append(Entry(file, int(timestep), layout, rows, line, *span, box, first_row=row))
        line += 1 + rows
    return entries
