"""Read nodes and cells, and join the corners of cells to the nodes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...base.arrays import FloatArray, IntArray, bounds_of, box_around, frozen, joined, repeats_in
from ...base.shapes import ELEMENT_SHAPES, SHAPES, VERTEX
from ...index.entry import Parts
from ...mesh.global_ids import GlobalIds, global_ids, wrapping_keeps_apart
from ...mesh.ids import IdIndex
from ...mesh.mesh import CellBlock, Ghosts, with_rows
from ...mesh.piece import Piece
from ...tables.blocks import ParsedBlock
from ...tables.reading import read_box, read_some, read_sorted
from ...tables.rows import Rows
from ...tables.spans import TableSource

_COPY_NUMBERS = [0, *(shape.vtk_type for shape in ELEMENT_SHAPES.values())]


class Nodes(NamedTuple):
    """Ids, types and coordinates by rising id, and the box."""

    ids: IntArray
    types: IntArray
    points: FloatArray
    box: FloatArray


def read_nodes(source: TableSource, parts: Parts, kept: IdIndex | None = None) -> Nodes:
    """Read all nodes or the kept ones. With no BOX BOUNDS, the box is that of all nodes."""
    boxes: list[FloatArray] = []

    def choose(parsed: ParsedBlock) -> Rows:
        rows = parsed.rows
        if not parsed.block.entry.box and len(rows.ids):
            boxes.append(bounds_of(rows.reals))
        return rows if kept is None else rows.take(np.flatnonzero(kept.locate(rows.ids) >= 0))

    read = read_sorted if kept is None else read_some
    rows = read(source, parts, choose)
    boxes += [read_box(entry) for entry in parts if entry.box]
    return Nodes(
        frozen(rows.ids), frozen(rows.types), frozen(rows.reals), frozen(box_around(boxes))
    )


class ValueOwners(NamedTuple):
    """The nodes or the elements that a table of values is joined to."""

    all: IdIndex
    kept: IdIndex  # the same object, unless this is a piece
    shared_ids: IntArray = np.empty(0, np.int64)  # that elements of two shapes have


@dataclass(frozen=True, eq=False)
class Topology:
    """A step's elements, with their corners as positions among the nodes."""

    cells: list[CellBlock]
    ids: IntArray
    types: IntArray
    whole_mesh: ValueOwners | None = None  # set in a piece
    ghosts: Ghosts = field(default_factory=Ghosts)

    @cached_property
    def owners(self) -> ValueOwners:
        if self.whole_mesh is None:
            return element_owners(self.ids, len(self.cells))
        return self.whole_mesh._replace(kept=IdIndex(self.ids))

    @cached_property
    def global_ids(self) -> GlobalIds:
        """Elements that share an id are told apart by their shapes."""
        all_ids, shared_ids = self.owners.all.all_ids(), self.owners.shared_ids
        if not len(shared_ids):
            return global_ids(self.ids, None, wrapping_keeps_apart(all_ids))
        copy_numbers = np.isin(self.ids, shared_ids).astype(np.int64)
        for block, rows in with_rows(self.cells):
            copy_numbers[rows] *= SHAPES[block.type].vtk_type
        # A piece does not know the shapes in other pieces, so every id is tried with every shape.
        ids, numbers = np.meshgrid(np.unique(all_ids), _COPY_NUMBERS)
        can_wrap = wrapping_keeps_apart(ids.ravel(), numbers.ravel())
        return global_ids(self.ids, copy_numbers, can_wrap)


def element_owners(ids: IntArray, shapes: int) -> ValueOwners:
    shared = repeats_in(ids) if shapes > 1 else ids[:0]
    index = IdIndex(ids)
    return ValueOwners(index, index, shared)


def topology_of(shapes: Sequence[Parts], tables: Sequence[Rows]) -> Topology:
    """Takes one table a shape. A shape with no rows gives no block."""
    cells = [
        CellBlock(parts[0].layout.kind, frozen(table.integers))
        for parts, table in zip(shapes, tables)
        if len(table.ids)
    ]
    ids = joined([table.ids for table in tables])
    types = joined([table.types for table in tables])
    return Topology(cells, frozen(ids), frozen(types))


def with_node_positions(parsed: ParsedBlock, nodes: IdIndex) -> Rows:
    rows = parsed.rows
    if nodes.locate_in_place(rows.integers):
        return rows
    positions = nodes.locate(rows.integers)
    if positions.size and positions.min() < 0:
        row, corner = np.argwhere(positions < 0)[0]
        raise parsed.error(
            row,
            f"element {rows.ids[row]} names node {rows.data[row, corner]}, which is unknown",
            "Add the node to the NODES entry in use at this step, or correct the element.",
        )
    return rows._replace(data=positions)


def read_topology(source: TableSource, shapes: Sequence[Parts], nodes: IdIndex) -> Topology:
    def read(parts: Parts) -> Rows:
        return read_sorted(source, parts, lambda parsed: with_node_positions(parsed, nodes))

    return topology_of(shapes, [read(parts) for parts in shapes])


def vertices(nodes: Nodes, piece: Piece) -> Topology:
    """One cell a node, so that nodes with no elements can be seen."""
    corners = frozen(np.arange(len(nodes.ids), dtype=np.int64).reshape(-1, 1))
    cells = [CellBlock(VERTEX.name, corners)] if len(corners) else []
    nobody = IdIndex(nodes.ids[:0])
    none = np.zeros(len(corners), bool)
    ghosts = piece.ghost_flags(none, none)
    return Topology(cells, nodes.ids, nodes.types, ValueOwners(nobody, nobody), ghosts)
