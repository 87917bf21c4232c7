"""Index the files that a `dump local` with % in its name writes on ranks other than the first.

Both programs give only the first rank's file any ITEM: lines. The others have bare rows, which can
be put to a step only if each step has files of its own.
"""

from __future__ import annotations

import os
import re

from ..base.errors import MeshDumpError
from ..itemfile.catalog import scan_file
from ..itemfile.entry import Entry
from ..itemfile.files import TextFile
from ..itemfile.lines import count_lines_and_rows
from ..itemfile.storage import Storage
from ..itemfile.vocabulary import Vocabulary, find_first_table
from . import local_headers

_NUMBER = re.compile(r"[0-9]+")
_HEADER_BYTES = 1 << 16  # how much of a file is searched for its first table


def index_rank_file(file: TextFile, vocabulary: Vocabulary) -> Entry | None:
    """Return an entry for a file of bare rows, with the header from the file of rank 0.

    For pairs.500.3.dump, that is pairs.500.0.dump. Each number in the name is tried as the rank.
    Return None if there is no such file. Raise if the rows cannot be put to one timestep.
    """
    folder, name = os.path.split(file.path)
    for rank in _NUMBER.finditer(name):
        before, after = name[: rank.start()], name[rank.end() :]
        first = os.path.join(folder, f"{before}0{after}")
        if int(rank.group()) == 0 or not os.path.isfile(first):
            continue
        if find_first_table(first, vocabulary, _HEADER_BYTES) != local_headers.TABLE:
            continue
        entries = scan_file(first, vocabulary, Storage(), None, exact=False).entries
        other_numbers = [int(number) for number in _NUMBER.findall(f"{before} {after}")]
        is_file_of_one_step = len(entries) == 1 and entries[0].timestep in other_numbers
        if is_file_of_one_step:
            return _index_rows(file, entries[0])
        if file.stamp.size:
            raise MeshDumpError(
                "this is one rank's file of a dump local, and does not say where its steps begin",
                "Dump to one file, or put * as well as % into the name, as in pairs.*.%.dump.",
                file.path,
            )
    return None


def _index_rows(file: TextFile, header: Entry) -> Entry:
    """Return an entry for all rows of a file, with the timestep, columns and box of `header`.

    `header` is the entry in the file of rank 0. If the last row is cut short, the result has a
    fault, which is raised when the step is read.
    """
    entry = Entry(file, header.timestep, header.layout, rows=0, line=0, start=0, stop=0)
    for block in Storage().read_blocks(file):
        if not block.endswith(b"\n"):
            cause = "the last row of this rank's links is cut short"
            fault = MeshDumpError(cause, "If the run is still writing, reload later.")
            entry = entry._replace(layout=header.layout._replace(fault=fault))
            break
        lines, rows = count_lines_and_rows(block, 0, len(block))
        entry = entry._replace(
            rows=entry.rows + rows,
            stop=entry.stop + len(block),
            has_blanks=entry.has_blanks or lines != rows,
            first_row=entry.first_row or block[: block.index(b"\n")],
        )
    return entry._replace(box=header.box, box_words=header.box_words)
