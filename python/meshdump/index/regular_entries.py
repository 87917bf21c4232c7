"""Index many small entries quickly, as long as each is complete and spelled the usual way."""

from __future__ import annotations

import re

from ..text.files import TextFile
from ..text.lines import NumberedRow, count_lines
from .entry import Entry
from .vocabulary import Vocabulary

# What nearly every writer produces, up to the end of the first row.
_USUAL_HEADER = re.compile(
    rb"ITEM: TIMESTEP *\n *(\d{1,18}) *\nITEM: NUMBER OF ([A-Z]+(?: [A-Z]+)?) *\n *(\d{1,18}) *\n"
    rb"(?:ITEM: BOX BOUNDS([ a-z]*)\n%s)?"
    rb"ITEM: \2((?: [ -9;-~]*)?)\n(?=([-+. \w]+)\n)" % (rb"( *[-+.\d][-+. \w]*)\n" * 3)
)
_NEXT_USUAL_HEADER = b"\nITEM: TIMESTEP"


def regular_entries(
    file: TextFile, vocabulary: Vocabulary, block: bytes, at: int, offset: int, line: int
) -> list[Entry]:
    """The complete entries from `at` on, in a block at `offset` that has no blank or comment."""
    entries = []
    while match := _USUAL_HEADER.match(block, at):
        start = match.end()
        at = block.find(b":", start) - len(b"ITEM")
        timestep, item, count, box_words, x, y, z, words, row = match.groups()
        table = vocabulary.tables.get(item.decode())
        if not table or at < 0 or not block.startswith(_NEXT_USUAL_HEADER, at - 1):
            break
        if (rows := count_lines(block, start, at)) != int(count):
            break
        layout = table.layout_of(table.word, words.decode().strip(), len(row.split()))
        box: tuple[NumberedRow, ...] = ()
        faces = ""
        if x:
            box = NumberedRow(line + 5, x), NumberedRow(line + 6, y), NumberedRow(line + 7, z)
            faces = box_words.decode().strip()
        header_line = line + (8 if box else 4)
        entries.append(
            Entry(
                file,
                int(timestep),
                layout,
                rows,
                header_line,
                start=offset + start,
                stop=offset + at,
                box=box,
                first_row=row,
                box_words=faces,
            )
        )
        line = header_line + 1 + rows
    return entries
