"""Read nodes and cells, and join the corners of cells to the nodes.

The "parts" of a table are its entries in several files, usually one file for each MPI rank. A
"piece" is the share of a step that one reading process is asked for. `shapes` has the element
entries of each cell shape. A "position" is an index into an array of nodes or elements, as
opposed to an id.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..base.arrays import (
    FloatArray,
    IntArray,
    compute_bounds,
    concatenate_integers,
    find_repeated_ids,
    freeze,
    merge_boxes,
    pad_to_3d,
)
from ..base.shapes import SHAPES, VERTEX
from ..itemfile.blocks import ParsedBlock
from ..itemfile.cpp_ids import make_bucket_lookup
from ..itemfile.entry import TYPE, Entry, Layout, Parts
from ..itemfile.reading import read_box, read_chosen_rows, read_sorted
from ..itemfile.rows import Rows
from ..itemfile.spans import TableSource
from ..mesh.global_ids import GlobalIds, can_wrap_ids, make_global_ids
from ..mesh.ids import IdIndex
from ..mesh.mesh import CellBlock, Ghosts, iterate_block_rows
from ..mesh.piece import Piece

# Nodes may lie outside the box by this fraction of its longest side, since numbers are rounded.
_SLACK_OF_BOX = 1e-4


class NodeTable(NamedTuple):
    """The ids, types and (n, 3) coordinates of nodes, sorted by id, and the box of the mesh."""

    ids: IntArray
    types: IntArray
    points: FloatArray
    box: FloatArray


def read_nodes(source: TableSource, parts: Parts, kept: IdIndex | None = None) -> NodeTable:
    """Read all nodes of a table, or only those whose ids are in `kept`.

    The box encloses the BOX BOUNDS of all parts. A part that has none contributes the bounds of all
    its nodes, kept or not. Nodes with no type column get type 1.
    """
    layout = parts[0].layout
    for entry in parts:
        entry.check()
        if entry.layout != layout:
            cause = f"the nodes have other columns than those of {parts[0].file.path}"
            raise entry.make_error(cause, "Write the same columns in all files of a step.")
    # Four unnamed columns are read as id type x y, but they might be id x y z.
    may_lack_types = layout.form.width == 4 and not layout.header
    boxes: list[FloatArray] = []
    ranges_of_columns: list[FloatArray] = []

    def measure_and_select(parsed: ParsedBlock) -> Rows:
        """Note the bounds of a block's rows, and return the rows to keep."""
        rows = parsed.rows
        if not parsed.block.entry.box and len(rows.ids):
            boxes.append(compute_bounds(_extract_points(rows, layout)))
        if may_lack_types and len(rows.ids):
            ranges_of_columns.append(compute_bounds(np.column_stack([rows.types, rows.reals])))
        return rows if kept is None else rows.take(np.flatnonzero(kept.locate(rows.ids) >= 0))

    read = read_sorted if kept is None else read_chosen_rows
    rows = read(source, parts, measure_and_select)
    stated_boxes = [read_box(entry) for entry in parts if entry.box]
    if ranges_of_columns:
        _require_flat(parts[0], merge_boxes(ranges_of_columns), stated_boxes)
    types = rows.types if TYPE in layout.form.roles else np.ones(len(rows.ids), np.int64)
    points, box = _extract_points(rows, layout), merge_boxes(boxes + stated_boxes)
    return NodeTable(freeze(rows.ids), freeze(types), freeze(points), freeze(box))


def _extract_points(rows: Rows, layout: Layout) -> FloatArray:
    """Return (n, 3) coordinates in the order x y z, whatever order the header gives them in."""
    axes = [name for name in layout.header if name in ("x", "y", "z")]
    coordinates = rows.reals.take(np.argsort(axes), axis=1) if axes else rows.reals
    return pad_to_3d(coordinates)


def _require_flat(entry: Entry, ranges: FloatArray, boxes: Sequence[FloatArray]) -> None:
    """Raise if four unnamed columns, which are read as id type x y, could as well be id x y z.

    `ranges` has the minimum and maximum of each of the last three columns, and `boxes` are the BOX
    BOUNDS. The columns are ambiguous if they fit the box as x y z, unless the type is the same in
    all rows and the last two fit the box as x y.
    """
    box = merge_boxes(boxes) if boxes else np.array([-np.inf, np.inf] * 3)
    box_low, box_high = box.reshape(3, 2).T
    slack = _SLACK_OF_BOX * (box_high - box_low).max()

    def is_in_box(column_ranges: FloatArray) -> bool:
        """Tell whether two or three columns fit the box if they are taken for x y or x y z."""
        axis_count = len(column_ranges)
        low, high = column_ranges.T
        is_above_low = (low >= box_low[:axis_count] - slack).all()
        return bool(is_above_low and (high <= box_high[:axis_count] + slack).all())

    range_by_column = ranges.reshape(3, 2)
    lowest_type, highest_type = range_by_column[0]
    fits_as_xyz = is_in_box(range_by_column)
    fits_as_type_xy = lowest_type == highest_type and is_in_box(range_by_column[1:])
    if fits_as_xyz and not fits_as_type_xy:
        raise entry.make_error(
            "the four columns of these nodes can be id type x y, or id x y z",
            "Name them in the header, as in ITEM: NODES id type x y.",
        )


class ValueOwners(NamedTuple):
    """The nodes or the elements that a table of values is joined to.

    `all` indexes the ids of the whole mesh, and `kept` those for which values are wanted.
    """

    all: IdIndex
    kept: IdIndex  # the same object, unless this is a piece
    shared_ids: IntArray = np.empty(0, np.int64)  # ids that elements of two shapes have


@dataclass(frozen=True, eq=False)
class Topology:
    """A step's elements, with their corners as positions among the nodes."""

    cells: list[CellBlock]
    ids: IntArray
    types: IntArray
    shapes: Sequence[str] = ()  # all shapes of the whole mesh, even in a piece
    whole_mesh: ValueOwners | None = None  # set in a piece
    ghosts: Ghosts = field(default_factory=Ghosts)

    @cached_property
    def owners(self) -> ValueOwners:
        """The indexes of the element ids, by which values are joined to the elements."""
        if self.whole_mesh is None:
            return index_elements(self.ids, len(self.cells))
        return self.whole_mesh._replace(kept=IdIndex(self.ids))

    @cached_property
    def global_ids(self) -> GlobalIds:
        """The elements' global ids for VTK, in which those that share an id differ by shape.

        Elements of two shapes may have the same id. A "copy number" then tells them apart.
        """
        all_ids, shared_ids = self.owners.all.get_all_ids(), self.owners.shared_ids
        if not len(shared_ids):
            return make_global_ids(self.ids, None, can_wrap_ids(all_ids))
        # The copy number is the VTK cell type for a shared id, and 0 for any other.
        copy_numbers = np.isin(self.ids, shared_ids).astype(np.int64)
        for block, rows in iterate_block_rows(self.cells):
            copy_numbers[rows] *= SHAPES[block.type].vtk_type
        # A piece does not know which shapes have an id elsewhere, so every id is tried with
        # every copy number.
        vtk_types = [SHAPES[shape].vtk_type for shape in self.shapes]
        ids, numbers = np.meshgrid(np.unique(all_ids), [0, *vtk_types])
        can_wrap = can_wrap_ids(ids.ravel(), numbers.ravel())
        return make_global_ids(self.ids, copy_numbers, can_wrap)


def index_elements(ids: IntArray, shape_count: int) -> ValueOwners:
    """Index the ids of all elements, and find those that occur in more than one shape."""
    shared = find_repeated_ids(ids) if shape_count > 1 else ids[:0]
    index = IdIndex(ids, make_bucket_lookup)
    return ValueOwners(index, index, shared)


def build_topology(shapes: Sequence[Parts], tables: Sequence[Rows]) -> Topology:
    """Build a topology from one table of rows for each shape. An empty table gives no block."""
    cells = [
        CellBlock(parts[0].layout.kind, freeze(table.integers))
        for parts, table in zip(shapes, tables)
        if len(table.ids)
    ]
    ids = concatenate_integers([table.ids for table in tables])
    types = concatenate_integers([table.types for table in tables])
    return Topology(cells, freeze(ids), freeze(types), [parts[0].layout.kind for parts in shapes])


def locate_corners(parsed: ParsedBlock, nodes: IdIndex) -> Rows:
    """Return a block of elements with their node ids replaced by positions among the `nodes`.

    The block's own array may be overwritten. An unknown node id is an error.
    """
    rows = parsed.rows
    if nodes.locate_in_place(rows.integers):  # This is the quick way, for consecutive node ids.
        return rows
    positions = nodes.locate(rows.integers)
    # An unknown id has the position -1.
    if positions.size and positions.min() < 0:
        row, corner = np.argwhere(positions < 0)[0]
        raise parsed.make_error(
            row,
            f"element {rows.ids[row]} names node {rows.data[row, corner]}, which is unknown",
            "Add the node to the NODES entry in use at this step, or correct the element.",
        )
    return rows._replace(data=positions)


def read_topology(source: TableSource, shapes: Sequence[Parts], nodes: IdIndex) -> Topology:
    """Read all elements, shape by shape and sorted by id, and join their corners to the nodes."""

    def read(parts: Parts) -> Rows:
        return read_sorted(source, parts, lambda parsed: locate_corners(parsed, nodes))

    return build_topology(shapes, [read(parts) for parts in shapes])


def make_vertex_topology(nodes: NodeTable, piece: Piece) -> Topology:
    """Make a vertex cell for each node, so that nodes with no elements can be seen."""
    corners = freeze(np.arange(len(nodes.ids), dtype=np.int64).reshape(-1, 1))
    cells = [CellBlock(VERTEX.name, corners)] if len(corners) else []
    no_elements = IdIndex(nodes.ids[:0])
    owners = ValueOwners(no_elements, no_elements)
    is_ghost = np.zeros(len(corners), bool)
    ghosts = piece.make_ghost_flags(is_ghost, is_ghost)
    return Topology(cells, nodes.ids, nodes.types, whole_mesh=owners, ghosts=ghosts)
