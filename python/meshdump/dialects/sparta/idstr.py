"""Read SPARTA's idstr, a cell's number at each level, as in 11-1-9."""

from __future__ import annotations

from itertools import accumulate

import numpy as np

from ...base.arrays import IntArray
from ...base.errors import quoted
from ...index.entry import Parts
from ...tables.blocks import numbered_blocks
from ...text.lines import numbered_rows
from ...text.storage import Storage

_NO_PATH = [0]  # what recent releases write in every row


def read_idstr(storage: Storage, parts: Parts) -> tuple[IntArray | None, tuple[int, ...]]:
    """Ids packed as SPARTA's are, but in as few bits a level as the step needs; and those bits."""
    paths = _paths(storage, parts)
    if all(path == _NO_PATH for path in paths):
        return None, ()
    depth = min(max(map(len, paths)), 64)
    highest = [max(path[level] for path in paths if len(path) > level) for level in range(depth)]
    bits = [number.bit_length() for number in highest]
    if sum(bits) > 63:
        raise parts[0].error("an idstr does not fit in a 64-bit integer", "Correct the rows.")
    shifts = [0, *accumulate(bits)]
    ids = [sum(number << shift for number, shift in zip(path, shifts)) for path in paths]
    return np.array(ids, np.int64), tuple(bits)


def _paths(storage: Storage, parts: Parts) -> list[list[int]]:
    place = parts[0].layout.header.index("idstr")
    paths: list[list[int]] = []
    for entry in parts:
        for block in numbered_blocks(storage, entry):
            for line, row in numbered_rows(block.text, block.line):
                word = row.split()[place]
                path = [_number(field) for field in word.split(b"-")]
                may_be_zero = word == b"0" and (not paths or paths[0] == _NO_PATH)
                if not all(path) and not may_be_zero:
                    cause = f"{quoted(word)} is not an idstr"
                    raise entry.error(cause, "Write the cell's number at each level: 11-1-9.", line)
                paths.append(path)
    return paths


def _number(field: bytes) -> int:
    return int(field) if field.isdigit() and len(field) < 19 else 0
