"""What SPARTA's grids and surfaces share: one table is a whole step."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass
from functools import partial
from typing import Generic, TypeVar

import numpy as np

from ...base.arrays import FloatArray, IntArray, bounds_of, frozen
from ...base.cache import Slot
from ...base.errors import Report
from ...base.shapes import HEXAHEDRON, LINE, QUAD, TRIANGLE
from ...index.catalog import Catalog
from ...index.entry import Entry, Parts, row_count
from ...mesh.cells import CellBlock
from ...mesh.global_ids import global_ids, made_distinct, wrapping_keeps_apart
from ...mesh.ids import IdIndex
from ...mesh.mesh import ELEMENT_ARRAYS, NODE_ARRAYS, Mesh
from ...mesh.piece import Piece
from ...tables.box import read_box
from ..interface import Counts, Dialect, MeshOptions, StepRequest, Values
from ..timeline import Timeline
from .geometry import Geometry, no_geometry
from .geometry_files import GeometryFile, open_geometry_files
from .parts import all_duplicates, evident_duplicates
from .step_table import MeshColumns, StepTable

_SHAPES = {shape.corners: shape.name for shape in (LINE, TRIANGLE, QUAD, HEXAHEDRON)}

# Where the cells lie: the boxes of a grid, or the vertices of a surface.
Places = TypeVar("Places")


@dataclass(frozen=True, eq=False)
class Cells(Generic[Places]):
    """The cells of a whole step, before they get points."""

    ids: IntArray
    types: IntArray
    places: Places


class SpartaDump(Dialect, Generic[Places]):
    """Reads a step's table, and keeps the mesh for as long as its columns stay the same.

    A step whose mesh columns equal the last one's takes over that very object. It is the key of
    the slots for cells and mesh, so a grid that stays is built once, whatever its rows' order.
    """

    minor_arrays = ("split", "proc", "vol", "area")

    def __init__(self, catalog: Catalog, report: Report) -> None:
        super().__init__(catalog, report)
        kind = self.tables[0].kind
        certain = partial(all_duplicates, self.storage)
        self.timeline = Timeline(
            catalog, [kind], evident_duplicates, certain, report, may_be_unordered=False
        )
        self._entries = self.timeline.entries[kind]
        self.timesteps = sorted(self._entries)
        self._table: Slot[StepTable] = self.cache.slot()
        self._held_table: Slot[StepTable] = self.cache.slot()
        self._mesh_columns: Slot[MeshColumns] = self.cache.slot()
        self._open_geometry_files: Slot[list[GeometryFile]] = self.cache.slot()
        self._cells: Slot[Cells[Places] | None] = self.cache.slot()
        self._order_for_pieces: Slot[IntArray] = self.cache.slot()
        self._mesh_and_rows: Slot[tuple[Mesh, IntArray | None]] = self.cache.slot()

    def geometry_paths(self, options: MeshOptions) -> list[str]:
        return [file.path for file in self._geometry_files(options)]

    def mesh_entries(self, timestep: int) -> list[Entry]:
        return list(self._entries[timestep])

    def counts(self, timestep: int) -> Counts:
        return Counts(None, {"cell": row_count(self._parts(timestep))})

    def box(self, timestep: int) -> FloatArray:
        entry = self._entries[timestep][0]
        return read_box(entry) if entry.box else np.full(6, np.nan)

    def read(self, request: StepRequest) -> tuple[Mesh, Values]:
        parts = self._parts(request.timestep)
        piece = request.piece
        table = self._table.get(parts, partial(self._read_table, parts))
        key = (table.cells, request.options)
        cells = self._cells.get(key, partial(self._checked_cells, table, request.options))
        fixed = self._fixed_arrays(cells, table.cells)
        values: Values = {
            source: table.values if source == parts else self._held_values(source, table.cells)
            for source in request.element_tables
        }
        cuts = piece.cuts(row_count(parts))
        order = None
        if cells and piece.of > 1:
            order = self._order_for_pieces.get(key, partial(self._piece_order, cells))
            if request.chooses_cells:
                cuts = piece.cuts(len(order), request.chooses_cells(fixed, values)[order])

        def make() -> tuple[Mesh, IntArray | None]:
            geometry = no_geometry(piece)
            if cells:
                geometry = self._geometry(cells, table.box, piece, order, cuts)
            return _mesh(geometry, fixed, table.cells), geometry.rows

        mesh, rows = self._mesh_and_rows.get((key, piece, cuts), make)
        if rows is not None:
            for source, columns in values.items():
                values[source] = [column.take(rows) for column in columns]
        return mesh, values

    @abstractmethod
    def _place_cells(self, table: StepTable, options: MeshOptions) -> Cells[Places]: ...

    @abstractmethod
    def _piece_order(self, cells: Cells[Places]) -> IntArray:
        """The rows in the order in which they are dealt out to pieces."""

    @abstractmethod
    def _geometry(
        self,
        cells: Cells[Places],
        box: FloatArray,
        piece: Piece,
        order: IntArray | None,
        cuts: tuple[int, ...],
    ) -> Geometry:
        """The order is None for the whole mesh."""

    def _first_header(self) -> tuple[str, ...]:
        return self._entries[self.timesteps[0]][0].layout.header

    def _parts(self, timestep: int) -> Parts:
        return self.timeline.kept(self._entries[timestep])

    def _geometry_files(self, options: MeshOptions) -> list[GeometryFile]:
        names = options.geometry_files
        return self._open_geometry_files.get(names, partial(open_geometry_files, names))

    def _read_table(self, parts: Parts) -> StepTable:
        table = StepTable(self.storage, parts)
        earlier = self._mesh_columns.latest
        if earlier and earlier.equals(table.cells):
            table.cells = earlier
        self._mesh_columns.put(table.cells)
        return table

    def _checked_cells(self, table: StepTable, options: MeshOptions) -> Cells[Places] | None:
        if not row_count(table.parts):
            return None
        table.check_coordinates()
        return self._place_cells(table, options)

    def _fixed_arrays(
        self, cells: Cells[Places] | None, columns: MeshColumns
    ) -> dict[str, IntArray]:
        none = np.zeros(0, np.int64)
        arrays = dict(zip(ELEMENT_ARRAYS, (cells.ids, cells.types) if cells else (none, none)))
        return arrays | dict.fromkeys(self.more_cell_arrays, columns.copy_numbers)

    def _held_values(self, source: Parts, cells: MeshColumns) -> list[FloatArray]:
        """Values of an earlier step, for the cells that it had too."""
        held = self._held_table.get(source, partial(StepTable, self.storage, source))
        earlier = held.cells
        if earlier.equals(cells):
            return held.values
        rows: IntArray = np.full(len(cells.copy_numbers), -1)
        are_packed_alike = earlier.idstr_bits == cells.idstr_bits
        if earlier.ids is not None and cells.ids is not None and are_packed_alike:
            index = IdIndex(made_distinct(earlier.ids, earlier.copy_numbers))
            rows = index.locate(made_distinct(cells.ids, cells.copy_numbers))
        return [np.append(column, np.nan)[rows] for column in held.values]  # -1 takes the NaN


def _mesh(geometry: Geometry, fixed: dict[str, IntArray], columns: MeshColumns) -> Mesh:
    def kept(array: IntArray) -> IntArray:
        return frozen(array if geometry.rows is None else array.take(geometry.rows))

    corners = frozen(geometry.corners)
    node_types = np.ones(len(geometry.points), np.int64)
    cell_data = {name: kept(array) for name, array in fixed.items()}
    can_wrap = wrapping_keeps_apart(fixed["element_id"], columns.copy_numbers)
    return Mesh(
        points=frozen(geometry.points),
        box=bounds_of(geometry.points) if columns.box is None else columns.box,
        cells=[CellBlock(_SHAPES[corners.shape[1]], corners)] if len(corners) else [],
        point_data=dict(zip(NODE_ARRAYS, (frozen(geometry.node_ids), frozen(node_types)))),
        cell_data={**cell_data},
        global_node_ids=geometry.global_node_ids,
        global_cell_ids=global_ids(cell_data["element_id"], kept(columns.copy_numbers), can_wrap),
        ghosts=geometry.ghosts,
    )
