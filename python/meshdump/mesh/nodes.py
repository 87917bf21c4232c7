"""Read nodes and their box."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..arrays import Array, bounds_of, frozen
from ..errors import MeshDumpError
from ..index.entry import Entry
from ..tables.reading import Chunk, read_some, read_sorted
from ..tables.rows import Rows
from ..text.numbers import real_number
from ..text.storage import Storage
from .ids import IdIndex


class Nodes(NamedTuple):
    rows: Rows
    box: Array


def read_nodes(storage: Storage, entry: Entry, kept: IdIndex | None = None) -> Nodes:
    """Read all nodes or the kept ones. With no BOX BOUNDS, the box is that of all nodes."""
    extremes: list[Array] = []

    def choose(chunk: Chunk) -> Rows:
        rows = chunk.rows
        if not entry.box and len(rows.ids):
            extremes.append(bounds_of(rows.data).reshape(3, 2).T)
        return rows if kept is None else rows.take(np.flatnonzero(kept.locate(rows.ids) >= 0))

    rows = (read_sorted if kept is None else read_some)(storage, entry, choose)
    box = read_box(entry) if entry.box else bounds_of(np.array(extremes).reshape(-1, 3))
    return Nodes(Rows(*map(frozen, rows)), frozen(box))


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
