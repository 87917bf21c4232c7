"""The output of dump surf: lines in 2D, and triangles in 3D."""

from __future__ import annotations

from functools import partial
from types import MappingProxyType

import numpy as np

from ....base.arrays import FloatArray, IntArray, in_three_dimensions
from ....base.cache import Slot
from ....base.errors import Report
from ....index.catalog import Catalog
from ....mesh.global_ids import GlobalIds
from ....mesh.piece import Piece, cut_out
from ...interface import MeshOptions
from .. import headers
from ..dump import Cells, SpartaDump
from ..geometry import Geometry
from ..step_table import StepTable
from . import elements


class SpartaSurface(SpartaDump[FloatArray]):
    """The places of its cells are their vertices, as in elements.Surface."""

    name = "SPARTA surface"
    panel_word = "surface"
    tables = (headers.SURFACE_TABLE,)
    value_kinds = MappingProxyType({"element": headers.SURFS})

    def __init__(self, catalog: Catalog, report: Report) -> None:
        super().__init__(catalog, report)
        self._surface_in_files: Slot[elements.Surface] = self.cache.slot()

    def advice(self, options: MeshOptions) -> str:
        has_vertices = elements.vertex_columns(self._first_header(), is_3d=False)
        if self._geometry_files(options) or has_vertices:
            return ""
        return "Give the file of write_surf in Geometry Files."

    def _place_cells(self, table: StepTable, options: MeshOptions) -> Cells[FloatArray]:
        placed = self._surface_of(table, options)
        return Cells(placed.ids, placed.types, placed.vertices)

    def _surface_of(self, table: StepTable, options: MeshOptions) -> elements.Surface:
        cells = table.cells
        if names := elements.vertex_columns(list(cells.coordinates), cells.proves_3d):
            return elements.from_columns(table, names)
        if cells.ids is None:
            raise table.error("the dump has neither ids nor vertices", "Add them to the dump line.")
        if not (files := self._geometry_files(options)):
            raise table.error("the dump does not say where its elements lie", elements.HOW_TO_GIVE)
        known = self._surface_in_files.get(files, partial(elements.read_surface, files, table.box))
        return elements.from_files(table, cells.ids, known)

    def _piece_order(self, cells: Cells[FloatArray]) -> IntArray:
        return np.arange(len(cells.ids))

    def _geometry(
        self,
        cells: Cells[FloatArray],
        box: FloatArray,
        piece: Piece,
        order: IntArray | None,
        cuts: tuple[int, ...],
    ) -> Geometry:
        points, corners = elements.shared_points(cells.places)
        points = in_three_dimensions(points)
        ids = np.arange(1, len(points) + 1, dtype=np.int64)
        if order is None:
            return Geometry(points, corners, ids, GlobalIds(ids, are_safe=True))
        part = cut_out(corners, ids, np.repeat(np.arange(piece.of), np.diff(cuts)), piece)
        ids = ids[part.nodes]
        global_ids = GlobalIds(ids, are_safe=True)
        return Geometry(points[part.nodes], part.corners, ids, global_ids, part.rows, part.ghosts)
