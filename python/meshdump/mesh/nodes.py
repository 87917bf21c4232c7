"""Read nodes and their box."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..arrays import Array, bounds_of, box_around, frozen
from ..errors import MeshDumpError
from ..index.entry import Entry, Parts
from ..tables.reading import Chunk, read_some, read_sorted
from ..tables.rows import Rows
from ..text.numbers import real_number
from ..text.storage import Storage
from .ids import IdIndex


class Nodes(NamedTuple):
    rows: Rows
    box: Array


def read_nodes(storage: Storage, parts: Parts, kept: IdIndex | None = None) -> Nodes:
    """Read all nodes or the kept ones. With no BOX BOUNDS, the box is that of all nodes."""
    boxes: list[Array] = []

    def choose(chunk: Chunk) -> Rows:
        rows = chunk.rows
        if not chunk.block.entry.box and len(rows.ids):
            boxes.append(bounds_of(rows.data))
        return rows if kept is None else rows.take(np.flatnonzero(kept.locate(rows.ids) >= 0))

    rows = (read_sorted if kept is None else read_some)(storage, parts, choose)
    boxes += [read_box(entry) for entry in parts if entry.box]
    return Nodes(Rows(*map(frozen, rows)), frozen(box_around(boxes)))


def read_box(entry: Entry) -> Array:
    bounds = []
    for line, row in entry.box:
        try:
            numbers = [real_number(word) for word in row.split()]
        except MeshDumpError as error:
            raise entry.error(error.cause, error.remedy, line) from None
        if len(numbers) not in (2, 3):
            raise entry.error(
                f"a line of BOX BOUNDS has {len(numbers)} numbers",
                "Write the low and the high bound, and at most a tilt factor after them.",
                line,
            )
        bounds += numbers[:2]
    return np.array(bounds)
