"""Read cells, and join their corners to nodes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..arrays import Array, frozen, joined, lowest_repeat
from ..index.entry import Entry
from ..shapes import VERTEX
from ..snapshot import CellBlock
from ..tables.reading import Chunk, read_sorted
from ..tables.rows import Rows
from ..text.storage import Storage
from .ids import IdIndex


class Members(NamedTuple):
    """The nodes or the elements that a table of values is joined to."""

    all: IdIndex
    kept: IdIndex  # the same object, unless this is a piece
    shared_id: int | None = None  # one that elements of two shapes have


@dataclass(frozen=True, eq=False)
class Topology:
    cells: list[CellBlock]
    ids: Array
    types: Array
    whole_mesh: Members | None = None  # set in a piece
    node_ids: Array = None  # set in a piece
    ghost_cells: Array = None
    ghost_nodes: Array = None

    @cached_property
    def members(self) -> Members:
        if self.whole_mesh is None:
            return element_members(self.ids, len(self.cells))
        return self.whole_mesh._replace(kept=IdIndex(self.ids))


def element_members(ids: Array, shapes: int) -> Members:
    shared = lowest_repeat(ids) if shapes > 1 else None
    index = IdIndex(ids)
    return Members(index, index, shared)


def parts_of(
    entries: Sequence[Entry], tables: Sequence[Rows]
) -> tuple[list[CellBlock], Array, Array]:
    """The blocks, ids and types of one table a shape. A shape with no rows gives no block."""
    cells = [
        CellBlock(entry.layout.kind, frozen(table.data))
        for entry, table in zip(entries, tables)
        if len(table.ids)
    ]
    ids = joined([table.ids for table in tables])
    types = joined([table.types for table in tables])
    return cells, frozen(ids), frozen(types)


def with_node_positions(chunk: Chunk, entry: Entry, nodes: IdIndex) -> Rows:
    rows = chunk.rows
    positions = nodes.locate(rows.data)
    if positions.size and positions.min() < 0:
        row, corner = np.argwhere(positions < 0)[0]
        raise entry.error(
            f"element {rows.ids[row]} names node {rows.data[row, corner]}, which is unknown",
            "Add the node to the NODES entry in use at this step, or correct the element.",
            chunk.lines()[row],
        )
    return rows._replace(data=positions)


def read_topology(storage: Storage, entries: Sequence[Entry], nodes: IdIndex) -> Topology:
    def read(entry: Entry) -> Rows:
        return read_sorted(storage, entry, lambda chunk: with_node_positions(chunk, entry, nodes))

    return Topology(*parts_of(entries, [read(entry) for entry in entries]))


def vertices(nodes: Rows, with_ghosts: bool = False) -> Topology:
    """One cell a node, so that nodes with no elements can be seen."""
    corners = frozen(np.arange(len(nodes.ids), dtype=np.int64).reshape(-1, 1))
    cells = [CellBlock(VERTEX.name, corners)] if len(corners) else []
    nobody = IdIndex(nodes.ids[:0])
    ghosts = frozen(np.zeros(len(corners), np.uint8)) if with_ghosts else None
    return Topology(cells, nodes.ids, nodes.types, Members(nobody, nobody), None, ghosts, ghosts)
