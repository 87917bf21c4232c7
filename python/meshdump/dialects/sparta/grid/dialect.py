"""The output of dump grid: boxes, which are quads in 2D and hexahedra in 3D."""

from __future__ import annotations

from types import MappingProxyType

import numpy as np

from ....base.arrays import FloatArray, IntArray
from ....mesh.piece import Piece
from ...interface import MeshOptions
from .. import headers
from ..dump import Cells, SpartaDump
from ..geometry import Geometry
from ..geometry_files import levels_in
from ..step_table import StepTable
from .boxes import Boxes, lower_corners, piece_of_grid, whole_grid
from .levels import Levels, parse_levels
from .placing import grid_cells, missing_geometry


class SpartaGrid(SpartaDump[Boxes]):
    name = "SPARTA grid"
    panel_word = "grid"
    tables = (headers.GRID_TABLE,)
    refusals = headers.REFUSALS
    signatures = headers.SIGNATURES
    value_kinds = MappingProxyType({"element": headers.CELLS})
    more_cell_arrays = ("sub_cell",)

    def advice(self, options: MeshOptions) -> str:
        names = self._first_header()
        has_ids = "id" in names or "idstr" in names
        if self._levels(options) or not has_ids or not missing_geometry(names):
            return ""
        return "Type the cells of each level into Grid Levels, as in 15x12 2x2 or 6x4x4."

    def _place_cells(self, table: StepTable, options: MeshOptions) -> Cells[Boxes]:
        ids, boxes = grid_cells(table, self._levels(options))
        return Cells(ids, np.ones(len(ids), np.int64), boxes)

    def _levels(self, options: MeshOptions) -> Levels | None:
        typed = parse_levels(options.grid_levels) if options.grid_levels.strip() else None
        return levels_in(self._geometry_files(options), typed)

    def _piece_order(self, cells: Cells[Boxes]) -> IntArray:
        """By position, since ids scatter the children of one cell."""
        return np.argsort(lower_corners(cells.places), kind="stable")

    def _geometry(
        self,
        cells: Cells[Boxes],
        box: FloatArray,
        piece: Piece,
        order: IntArray | None,
        cuts: tuple[int, ...],
    ) -> Geometry:
        if order is None:
            return whole_grid(cells.places, box)
        return piece_of_grid(cells.places, box, piece, order, cuts)
