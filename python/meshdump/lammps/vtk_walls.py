"""Show the walls of LIGGGHTS: the series of mesh/stl or mesh/vtk, or an input mesh at rest."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import NamedTuple

import numpy as np

from ..base.arrays import FloatArray, IntArray, broadcast_ones, compute_bounds, freeze
from ..base.cache import SameObject, Slot
from ..base.errors import Report
from ..base.shapes import SHAPES
from ..dialect.interface import Counts, LogFacts, Step, StepRequest, Values
from ..itemfile.catalog import Catalog
from ..itemfile.spans import TableSource
from ..mesh.global_ids import GlobalIds
from ..mesh.mesh import CellBlock, Ghosts, Mesh, count_cells, iterate_block_rows
from ..mesh.piece import Trimmed
from ..mesh.tensors import TensorConvention
from .pieces import cut_piece
from .vtk_files import FileContent, read_surface
from .vtk_series import StepFiles, VtkSeries


class _Wall(NamedTuple):
    """The whole wall of one timestep."""

    mesh: Mesh
    columns: dict[str, list[FloatArray]]  # the values, under "node" and "element"


class WallSeries(VtkSeries):
    """A wall at each timestep. For a wall at rest, give the same PlacedFile for all timesteps.

    The cells are numbered from 1. A cell's type is the number of its file among the files of the
    step, counted from 1.
    """

    name = "wall"
    panel_word = "wall"
    minor_arrays = ("meshid", "area", "owner")
    read_file = read_surface

    def __init__(
        self, catalog: Catalog, files: Mapping[int, StepFiles], clock: LogFacts, report: Report
    ) -> None:
        super().__init__(catalog, files, clock, report)
        self._wall: Slot[_Wall] = self.cache.add_slot()
        self._piece: Slot[Trimmed] = self.cache.add_slot()

    def choose_tensor_convention(self, log_facts: LogFacts) -> TensorConvention | None:
        return None

    def count_nodes_and_cells(self, timestep: int, source: TableSource) -> Counts:
        mesh = self._get_wall(timestep).mesh
        return Counts(len(mesh.points), {block.type: len(block.data) for block in mesh.cells})

    def find_box(self, timestep: int) -> FloatArray:
        return self._get_wall(timestep).mesh.box

    def read(self, request: StepRequest) -> Step:
        """Read the whole wall of a timestep, and return the piece for the requesting rank."""
        mesh, columns = self._get_wall(request.timestep)
        tables = {owner: self.get_value_entries(owner)[request.timestep] for owner in columns}
        values: Values = {tables[owner]: columns[owner] for owner in columns}
        if request.piece.of == 1:
            return Step(mesh, values)
        chosen = request.chooses_cells(mesh.cell_data, values) if request.chooses_cells else None
        # A wall at rest is the same mesh at every step, so its piece is cut only once.
        key = SameObject(mesh), request.piece, None if chosen is None else chosen.tobytes()
        piece = self._piece.get(key, partial(cut_piece, mesh, request.piece, chosen))
        rows = {"node": piece.nodes, "element": piece.cells}
        values = {
            tables[owner]: [each[rows[owner]] for each in columns[owner]] for owner in columns
        }
        return Step(piece.mesh, values)

    def _get_wall(self, timestep: int) -> _Wall:
        return self._wall.get(self.identify_files(timestep), partial(self._read_wall, timestep))

    def _read_wall(self, timestep: int) -> _Wall:
        """Read the files of a timestep, and join them into one mesh with its values."""
        contents = self.read_files(timestep)
        points = freeze(np.concatenate([content.points for content in contents]))
        # The cells are regrouped by shape, and `order` puts values from the files in that order.
        cells, order = _join_cells(contents)
        point_counts = [len(content.points) for content in contents]
        cell_counts = [count_cells(content.cells) for content in contents]
        node_ids = freeze(np.arange(len(points), dtype=np.int64) + 1)
        cell_ids = freeze(order + 1)
        types = freeze(np.repeat(np.arange(len(contents), dtype=np.int64) + 1, cell_counts)[order])
        mesh = Mesh(
            points=points,
            box=freeze(compute_bounds(points)),
            cells=cells,
            point_data={"node_id": node_ids, "node_type": broadcast_ones(len(points))},
            cell_data={"element_id": cell_ids, "element_type": types},
            global_node_ids=GlobalIds(node_ids, are_safe=True),
            global_cell_ids=GlobalIds(cell_ids, are_safe=True),
            ghosts=Ghosts(),
        )
        of_points = self.join_columns("node", [c.point_arrays for c in contents], point_counts)
        of_cells = self.join_columns("element", [c.cell_arrays for c in contents], cell_counts)
        columns = {"node": of_points, "element": [freeze(each[order]) for each in of_cells]}
        return _Wall(mesh, {owner: columns[owner] for owner in self.value_kinds})


def _join_cells(contents: list[FileContent]) -> tuple[list[CellBlock], IntArray]:
    """Join the cells of several files into one block for each shape.

    Also return, for each cell of those blocks, its index among the cells of all files in their
    order. The corners refer to the points of all files, joined in the same order.
    """
    corners: dict[str, list[IntArray]] = {shape: [] for shape in SHAPES}
    rows: dict[str, list[IntArray]] = {shape: [] for shape in SHAPES}
    points_before = cells_before = 0
    for content in contents:
        for block, own_rows in iterate_block_rows(content.cells):
            corners[block.type].append(block.data + points_before)
            rows[block.type].append(np.arange(own_rows.start, own_rows.stop) + cells_before)
        points_before += len(content.points)
        cells_before += count_cells(content.cells)
    blocks = [
        CellBlock(shape, freeze(np.concatenate(parts))) for shape, parts in corners.items() if parts
    ]
    in_order = [part for parts in rows.values() for part in parts]
    return blocks, np.concatenate([np.empty(0, np.int64), *in_order])
