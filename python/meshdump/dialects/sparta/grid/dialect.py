"""The output of dump grid: boxes, which are quads in 2D and hexahedra in 3D."""

from __future__ import annotations

from types import MappingProxyType

import numpy as np

from ....base.arrays import FloatArray, IntArray, as_integers
from ....base.errors import MeshDumpError
from ....index.entry import row_count
from ....mesh.averages import GridWeights
from ....mesh.piece import Piece
from ...interface import CELLS_CHANGE, MeshOptions
from .. import headers
from ..dump import Cells, SpartaDump
from ..geometry import Geometry
from ..geometry_files import levels_in, open_geometry_files
from ..run.matching import is_printed_as
from ..run.report import why_no_help
from ..run.search import Run
from ..step_table import StepTable
from .boxes import Boxes, lower_corners, piece_of_grid, whole_grid
from .findings import findings_on
from .levels import HOW_TO_TYPE, Levels, checked, parse_levels
from .placing import GridFacts, grid_cells, lacks_coordinates


class SpartaGrid(SpartaDump[Boxes]):
    name = "SPARTA grid"
    panel_word = "grid"
    dump_style = "grid"
    tables = (headers.GRID_TABLE,)
    refusals = headers.REFUSALS
    signatures = headers.SIGNATURES
    value_kinds = MappingProxyType({"element": headers.CELLS})
    more_cell_arrays = ("sub_cell",)

    def advice(self, options: MeshOptions) -> str:
        names = self._first_header()
        run = self._search.run
        has_levels = self._given_levels(options) or (run and _levels_of(run)[0])
        has_ids = "id" in names or "idstr" in names
        if has_levels or not has_ids or not lacks_coordinates(names):
            return ""
        return "Type the cells of each level into Grid Levels, as in 15x12 2x2 or 6x4x4."

    def remarks(self) -> list[str]:
        run = self._search.run
        is_adapted = bool(run and run.command.simulation.adapted_levels)
        counts = {row_count(entries) for entries in self._entries.values()}
        if len(counts) > 1 or (is_adapted and len(self.timesteps) > 1):
            return [CELLS_CHANGE, *super().remarks()]
        return super().remarks()

    def grid_weights(self) -> GridWeights | None:
        """With no column vol, a cell whose values are all 0 is taken to have no gas."""
        table, built = self._table.latest, self._mesh_and_rows.latest
        assert table and built, "a step has been read"
        amounts = table.named("vol")
        if amounts is None:
            names = [name for name, _ in table.parts[0].layout.labels]
            has_gas = np.zeros(len(table.cells.copy_numbers), bool)
            for name, column in zip(names, table.values):
                if name not in self.minor_arrays:
                    has_gas |= column != 0
            amounts = has_gas.astype(np.float64)
        mesh, rows = built
        sub_cells = as_integers(mesh.cell_data["sub_cell"])
        return GridWeights(amounts if rows is None else amounts.take(rows), sub_cells)

    def _place_cells(self, table: StepTable, options: MeshOptions) -> Cells[Boxes]:
        """With the log if that fits, and else as if there were none."""
        given = self._given_levels(options)
        run = self._run_at(table.timestep)
        misfit = None
        if run:
            try:
                return _cells(table, _facts_of(run, given, table))
            except MeshDumpError as error:
                misfit = error.copy()
        try:
            cells = _cells(
                table, GridFacts(given, None, False, why_no_help(self._search, table.timestep))
            )
        except MeshDumpError:
            if misfit:
                raise misfit.copy() from None
            raise
        if run and misfit:
            self._warn_of_log(misfit, run)
        return cells

    def _given_levels(self, options: MeshOptions) -> Levels | None:
        typed = parse_levels(options.grid_levels) if options.grid_levels.strip() else None
        return levels_in(self._geometry_files(), typed)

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


def _cells(table: StepTable, facts: GridFacts) -> Cells[Boxes]:
    placed = grid_cells(table, facts)
    is_box_exact = facts.exact_box is not None
    box = table.box if facts.exact_box is None else facts.exact_box
    findings, is_doubtful = findings_on(placed, table.cells.copy_numbers, box, is_box_exact)
    return Cells(
        placed.ids, np.ones(len(placed.ids), np.int64), placed.boxes, findings, is_doubtful
    )


def _facts_of(run: Run, given: Levels | None, table: StepTable) -> GridFacts:
    """Levels that the user gives win."""
    simulation = run.command.simulation
    box = np.array(simulation.box) if simulation.box else None
    if box is not None and not is_printed_as(simulation.box, table.box):
        raise table.error(f"{run.path} has another box", HOW_TO_TYPE)
    if given:
        return GridFacts(given, box)
    if simulation.dimension == 2 and table.cells.proves_3d:
        raise table.error(f"the dump is 3D, but the run in {run.path} is 2D", HOW_TO_TYPE)
    levels, why_none = _levels_of(run)
    return GridFacts(levels, box, simulation.dimension == 3, f", and {run.path} {why_none}")


def _levels_of(run: Run) -> tuple[Levels | None, str]:
    """The levels, or else why there are none."""
    simulation = run.command.simulation
    counts = tuple(simulation.levels)
    if len(simulation.adapted_levels) > 1:
        return None, "adapts with cells of several sizes"
    try:
        if simulation.grid_file:
            in_file = levels_in(open_geometry_files([run.file(simulation.grid_file)]), None)
            counts = in_file.counts if in_file else ()
        if not counts:
            return None, simulation.why_no_levels
        levels = Levels(
            counts + tuple(simulation.adapted_levels),
            is_3d=simulation.dimension == 3,
            last_repeats=bool(simulation.adapted_levels),
            is_repeat_certain=True,
            remedy=f"{run.path} is of another run. {HOW_TO_TYPE}",
        )
        return checked(levels), ""
    except MeshDumpError as error:
        return None, f"gives no levels ({error.path or 'create_grid'}: {error.cause})"
