"""Read nodes and cells, and join the corners of cells to the nodes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..base.arrays import (
    FloatArray,
    IntArray,
    bounds_of,
    box_around,
    frozen,
    in_three_dimensions,
    joined,
    repeats_in,
)
from ..base.shapes import SHAPES, VERTEX
from ..itemfile.blocks import ParsedBlock
from ..itemfile.entry import TYPE, Entry, Layout, Parts
from ..itemfile.reading import read_box, read_some, read_sorted
from ..itemfile.rows import Rows
from ..itemfile.spans import TableSource
from ..mesh.global_ids import GlobalIds, global_ids, wrapping_keeps_apart
from ..mesh.ids import IdIndex
from ..mesh.mesh import CellBlock, Ghosts, with_rows
from ..mesh.piece import Piece

_SLACK_OF_BOX = 1e-4  # of its size, for numbers that are printed with few digits


class Nodes(NamedTuple):
    """Ids, types and coordinates by rising id, and the box."""

    ids: IntArray
    types: IntArray
    points: FloatArray
    box: FloatArray


def read_nodes(source: TableSource, parts: Parts, kept: IdIndex | None = None) -> Nodes:
    """Read all nodes or the kept ones. With no BOX BOUNDS, the box is that of all nodes."""
    layout = parts[0].layout
    for entry in parts:
        entry.check()
        if entry.layout != layout:
            cause = f"the nodes have other columns than those of {parts[0].file.path}"
            raise entry.error(cause, "Write the same columns in all files of a step.")
    may_lack_types = layout.form.width == 4 and not layout.header
    boxes: list[FloatArray] = []
    ranges_of_columns: list[FloatArray] = []

    def choose(parsed: ParsedBlock) -> Rows:
        rows = parsed.rows
        if not parsed.block.entry.box and len(rows.ids):
            boxes.append(bounds_of(_points_of(rows, layout)))
        if may_lack_types and len(rows.ids):
            ranges_of_columns.append(bounds_of(np.column_stack([rows.types, rows.reals])))
        return rows if kept is None else rows.take(np.flatnonzero(kept.locate(rows.ids) >= 0))

    read = read_sorted if kept is None else read_some
    rows = read(source, parts, choose)
    stated = [read_box(entry) for entry in parts if entry.box]
    if ranges_of_columns:
        _require_flat(parts[0], box_around(ranges_of_columns), stated)
    types = rows.types if TYPE in layout.form.roles else np.ones(len(rows.ids), np.int64)
    points, box = _points_of(rows, layout), box_around(boxes + stated)
    return Nodes(frozen(rows.ids), frozen(types), frozen(points), frozen(box))


def _points_of(rows: Rows, layout: Layout) -> FloatArray:
    axes = [name for name in layout.header if name in ("x", "y", "z")]
    return in_three_dimensions(rows.reals.take(np.argsort(axes), axis=1) if axes else rows.reals)


def _require_flat(entry: Entry, ranges: FloatArray, boxes: Sequence[FloatArray]) -> None:
    """Four unnamed columns are id type x y, unless they could as well be id x y z."""
    box = box_around(boxes) if boxes else np.array([-np.inf, np.inf] * 3)

    def lie_in_box(bounds: FloatArray) -> bool:
        low, high = box[: len(bounds) : 2], box[1 : len(bounds) : 2]
        slack = _SLACK_OF_BOX * (box[1::2] - box[::2]).max()
        return bool((bounds[::2] >= low - slack).all() and (bounds[1::2] <= high + slack).all())

    has_one_type = ranges[0] == ranges[1]
    if lie_in_box(ranges) and not (has_one_type and lie_in_box(ranges[2:])):
        raise entry.error(
            "the four columns of these nodes can be id type x y, or id x y z",
            "Name them in the header, as in ITEM: NODES id type x y.",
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
    shapes: Sequence[str] = ()  # of the whole mesh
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
        # A piece does not know which shapes have an id elsewhere, so each is tried with all.
        vtk_types = [SHAPES[shape].vtk_type for shape in self.shapes]
        ids, numbers = np.meshgrid(np.unique(all_ids), [0, *vtk_types])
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
    return Topology(cells, frozen(ids), frozen(types), [parts[0].layout.kind for parts in shapes])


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
    return Topology(cells, nodes.ids, nodes.types, (), ValueOwners(nobody, nobody), ghosts)
