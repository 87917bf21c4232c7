"""SPARTA's grids and surfaces as dialects: one table is a whole step."""

from __future__ import annotations

from abc import abstractmethod
from functools import partial
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from ...base.arrays import Array, bounds_of, frozen
from ...base.errors import Report
from ...base.shapes import HEXAHEDRON, LINE, QUAD, TRIANGLE
from ...index.catalog import Catalog
from ...index.entry import Entry, Parts, row_count
from ...mesh.cells import CellBlock
from ...mesh.global_ids import GlobalIds, global_ids, made_distinct, wrapping_keeps_apart
from ...mesh.ids import IdIndex
from ...mesh.mesh import ELEMENT_ARRAYS, NODE_ARRAYS, Mesh
from ...mesh.piece import Piece, cut_out
from ...tables.box import read_box
from ..interface import Counts, Dialect, MeshOptions, StepRequest, Values
from ..timeline import Timeline
from . import headers, surface
from .boxes import Geometry, lower_corners, piece_of_grid, whole_grid
from .geometry_files import GeometryFile, levels_in, open_geometry_files
from .grid import grid_cells, missing_geometry
from .levels import Levels, parse_levels
from .parts import all_duplicates, evident_duplicates
from .step_table import MeshColumns, StepTable

_SUB_CELL = "sub_cell"
_SHAPES = {shape.corners: shape.name for shape in (LINE, TRIANGLE, QUAD, HEXAHEDRON)}


class _Cells(NamedTuple):
    """The cells of a whole step, before they get points."""

    ids: Array
    types: Array
    where: Array  # the boxes of a grid, or the vertices of a surface


class _SpartaDump(Dialect):
    """What grids and surfaces share: reading a step's table, and keeping a mesh that lasts."""

    minor_arrays = ("split", "proc", "vol", "area")

    def __init__(self, catalog: Catalog, report: Report) -> None:
        super().__init__(catalog, report)
        kind, certain = self.tables[0].kind, partial(all_duplicates, self.storage)
        self.timeline = Timeline(
            catalog, [kind], evident_duplicates, certain, report, may_be_unordered=False
        )
        self._entries = self.timeline.entries[kind]
        self.timesteps = sorted(self._entries)

    def geometry_paths(self, options: MeshOptions) -> list[str]:
        return [file.path for file in self._geometry_files(options)]

    def mesh_entries(self, timestep: int) -> list[Entry]:
        return list(self._entries[timestep])

    def counts(self, timestep: int) -> Counts:
        return Counts(None, {"cell": row_count(self._parts(timestep))})

    def box(self, timestep: int) -> Array:
        entry = self._entries[timestep][0]
        return read_box(entry) if entry.box else np.full(6, np.nan)

    def read(self, request: StepRequest) -> tuple[Mesh, Values]:
        parts, piece = self._parts(request.timestep), request.piece
        table = self.cache.get("table", parts, partial(self._read_table, parts))
        key = (self.cache.latest("columns")[0], request.options)
        cells = self.cache.get("cells", key, partial(self._checked_cells, table, request.options))
        fixed = dict(zip(ELEMENT_ARRAYS, cells))
        fixed.update(dict.fromkeys(self.more_cell_arrays, table.cells.copy_numbers))
        values: Values = {
            source: table.values if source == parts else self._held_values(source, table.cells)
            for source in request.element_tables
        }
        cuts, order = piece.cuts(len(cells.ids)), None
        if piece.of > 1 and len(cells.ids):
            order = self.cache.get("order", key, partial(self._piece_order, cells))
            if request.chooses_cells:
                cuts = piece.cuts(len(order), request.chooses_cells(fixed, values)[order])

        def make() -> tuple[Mesh, Array]:
            if len(cells.ids):
                geometry = self._geometry(cells, table.cells.box, piece, order, cuts)
            else:
                none = np.zeros(0, np.int64)
                geometry = Geometry(
                    np.zeros((0, 3)),
                    none,
                    none,
                    GlobalIds(none, True),
                    None,
                    *piece.ghost_flags(none, none),
                )
            return _mesh(geometry, fixed, table.cells), geometry.rows

        mesh, rows = self.cache.get("mesh", (key, piece, cuts), make)
        if rows is not None:
            values = {source: [c.take(rows) for c in columns] for source, columns in values.items()}
        return mesh, values

    @abstractmethod
    def _cells(self, table: StepTable, options: MeshOptions) -> _Cells: ...

    @abstractmethod
    def _piece_order(self, cells: _Cells) -> Array:
        """The rows in the order in which they are dealt out to pieces."""

    @abstractmethod
    def _geometry(
        self, cells: _Cells, box: Array, piece: Piece, order: Array, cuts: tuple[int, ...]
    ) -> Geometry: ...

    def _parts(self, timestep: int) -> Parts:
        return self.timeline.kept(self._entries[timestep])

    def _geometry_files(self, options: MeshOptions) -> list[GeometryFile]:
        names = options.geometry_files
        return self.cache.get("geometry files", names, partial(open_geometry_files, names))

    def _read_table(self, parts: Parts) -> StepTable:
        """A step with the mesh columns of the last one takes over its token, and so its mesh."""
        table = StepTable(self.storage, parts)
        token, earlier = self.cache.latest("columns") or (None, None)
        if earlier and earlier.equals(table.cells):
            table.cells = earlier
        else:
            token = object()
        self.cache.get("columns", token, lambda: (token, table.cells))
        return table

    def _checked_cells(self, table: StepTable, options: MeshOptions) -> _Cells:
        if not row_count(table.parts):
            return _Cells(*[np.zeros(0, np.int64)] * 3)
        table.check_coordinates()
        return self._cells(table, options)

    def _held_values(self, source: Parts, cells: MeshColumns) -> list[Array]:
        """Values of an earlier step, for the cells that it had too."""
        old = self.cache.get("held", source, partial(StepTable, self.storage, source))
        if old.cells.equals(cells):
            return old.values
        rows = np.full(len(cells.copy_numbers), -1)
        if (
            old.cells.ids is not None
            and cells.ids is not None
            and old.cells.idstr_bits == cells.idstr_bits
        ):
            known, wanted = (
                made_distinct(each.ids, each.copy_numbers) for each in (old.cells, cells)
            )
            rows = IdIndex(known).locate(wanted)
        return [np.append(column, np.nan)[rows] for column in old.values]


class SpartaGrid(_SpartaDump):
    """The output of dump grid: boxes, which are quads in 2D and hexahedra in 3D."""

    name = "SPARTA grid"
    tables = (headers.GRID_TABLE,)
    refusals = headers.REFUSALS
    signatures = headers.SIGNATURES
    value_kinds = MappingProxyType({"element": headers.CELLS})
    more_cell_arrays = (_SUB_CELL,)

    def advice(self, options: MeshOptions) -> str:
        names = self._entries[self.timesteps[0]][0].layout.header
        if self._levels(options) or not {"id", "idstr"} & set(names) or not missing_geometry(names):
            return ""
        return "Type the cells of each level into Grid Levels, as in 15x12 2x2 or 6x4x4."

    def _cells(self, table: StepTable, options: MeshOptions) -> _Cells:
        ids, boxes = grid_cells(table, self._levels(options))
        return _Cells(ids, np.ones(len(ids), np.int64), boxes)

    def _levels(self, options: MeshOptions) -> Levels | None:
        typed = parse_levels(options.grid_levels) if options.grid_levels.strip() else None
        return levels_in(self._geometry_files(options), typed)

    def _piece_order(self, cells: _Cells) -> Array:
        """By position, since ids scatter the children of one cell."""
        return np.argsort(lower_corners(cells.where), kind="stable")

    def _geometry(
        self, cells: _Cells, box: Array, piece: Piece, order: Array, cuts: tuple[int, ...]
    ) -> Geometry:
        boxes = cells.where
        return (
            whole_grid(boxes, box)
            if order is None
            else piece_of_grid(boxes, box, piece, order, cuts)
        )


class SpartaSurface(_SpartaDump):
    """The output of dump surf: lines in 2D, and triangles in 3D."""

    name = "SPARTA surface"
    tables = (headers.SURFACE_TABLE,)
    value_kinds = MappingProxyType({"element": headers.SURFS})

    def advice(self, options: MeshOptions) -> str:
        names = self._entries[self.timesteps[0]][0].layout.header
        if self._geometry_files(options) or surface.vertex_columns(names, is_3d=False):
            return ""
        return "Give the file of write_surf in Geometry Files."

    def _cells(self, table: StepTable, options: MeshOptions) -> _Cells:
        cells = table.cells
        if names := surface.vertex_columns(list(cells.coordinates), cells.proves_3d):
            return _Cells(*surface.from_columns(table, names))
        if cells.ids is None:
            raise table.error("the dump has neither ids nor vertices", "Add them to the dump line.")
        if not (files := self._geometry_files(options)):
            raise table.error("the dump does not say where its elements lie", surface.HOW_TO_GIVE)
        read = partial(surface.read_surface, files, cells.box)
        return _Cells(*surface.from_files(table, self.cache.get("surface", files, read)))

    def _piece_order(self, cells: _Cells) -> Array:
        return np.arange(len(cells.ids))

    def _geometry(
        self, cells: _Cells, box: Array, piece: Piece, order: Array, cuts: tuple[int, ...]
    ) -> Geometry:
        points, corners = surface.shared_points(cells.where)
        points = np.pad(points, [(0, 0), (0, 3 - points.shape[1])])
        ids = np.arange(1, len(points) + 1, dtype=np.int64)
        if order is None:
            return Geometry(points, corners, ids, GlobalIds(ids, True))
        rows, nodes, corners, *ghosts = cut_out(
            corners, ids, np.repeat(np.arange(piece.of), np.diff(cuts)), piece
        )
        return Geometry(
            points[nodes], corners, ids[nodes], GlobalIds(ids[nodes], True), rows, *ghosts
        )


def _mesh(geometry: Geometry, fixed: dict[str, Array], columns: MeshColumns) -> Mesh:
    points, corners, node_ids, global_node_ids, rows, *ghosts = geometry

    def kept(array: Array) -> Array:
        return frozen(array if rows is None else array.take(rows))

    cell_data = {name: kept(array) for name, array in fixed.items()}
    copy_numbers = kept(columns.copy_numbers)
    can_wrap = wrapping_keeps_apart(fixed["element_id"], columns.copy_numbers)
    return Mesh(
        frozen(points),
        bounds_of(points) if columns.box is None else columns.box,
        [CellBlock(_SHAPES[corners.shape[1]], frozen(corners))] if len(corners) else [],
        dict(zip(NODE_ARRAYS, map(frozen, (node_ids, np.ones(len(points), np.int64))))),
        cell_data,
        global_node_ids,
        global_ids(cell_data["element_id"], copy_numbers, can_wrap),
        *ghosts,
    )
