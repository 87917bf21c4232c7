"""Read nodes and their box."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...base.arrays import FloatArray, IntArray, bounds_of, box_around, frozen
from ...index.entry import Parts
from ...mesh.ids import IdIndex
from ...tables.blocks import Chunk
from ...tables.box import read_box
from ...tables.reading import read_some, read_sorted
from ...tables.rows import Rows
from ...text.storage import Storage


class Nodes(NamedTuple):
    """Ids, types and coordinates by rising id, and the box."""

    ids: IntArray
    types: IntArray
    points: FloatArray
    box: FloatArray


def read_nodes(storage: Storage, parts: Parts, kept: IdIndex | None = None) -> Nodes:
    """Read all nodes or the kept ones. With no BOX BOUNDS, the box is that of all nodes."""
    boxes: list[FloatArray] = []

    def choose(chunk: Chunk) -> Rows:
        rows = chunk.rows
        if not chunk.block.entry.box and len(rows.ids):
            boxes.append(bounds_of(rows.reals))
        return rows if kept is None else rows.take(np.flatnonzero(kept.locate(rows.ids) >= 0))

    read = read_sorted if kept is None else read_some
    rows = read(storage, parts, choose)
    boxes += [read_box(entry) for entry in parts if entry.box]
    return Nodes(
        frozen(rows.ids), frozen(rows.types), frozen(rows.reals), frozen(box_around(boxes))
    )
