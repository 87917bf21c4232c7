"""The output of dump grid: boxes, which are quads in 2D and hexahedra in 3D."""

from __future__ import annotations

from contextlib import suppress
from functools import partial
from types import MappingProxyType

import numpy as np

from ....base.arrays import BoolArray, FloatArray, IntArray, as_integers, repeated_one
from ....base.errors import MeshDumpError, MeshDumpWarning, Report
from ....base.ranks import Parted, RanksInStep
from ....index.catalog import Catalog
from ....index.entry import ID, Parts, row_count
from ....mesh.averages import GridWeights
from ....mesh.mesh import Mesh
from ....mesh.piece import Piece
from ....tables.divided import is_worth_dividing
from ...interface import CELLS_CHANGE, MeshOptions, StepRequest, Values
from .. import layouts
from ..geometry import Geometry
from ..geometry_files import levels_in, open_geometry_files
from ..run.matching import is_printed_as
from ..run.report import why_no_help
from ..run.search import Run
from ..sparta_dialect import Cells, LatestStep, SpartaDump
from ..step_table import StepTable, column_named
from .boxes import Boxes, piece_of_grid, taken, whole_grid
from .levels import HOW_TO_TYPE, Levels, checked, parse_levels
from .on_ranks.divided import DividedGrid
from .partition import layers_around, pieces_of, rows_near
from .placing import GridFacts, Placement, findings_on, grid_cells, lacks_coordinates

_MANY_CELLS = 10**6


class SpartaGrid(SpartaDump[Boxes]):
    name = "SPARTA grid"
    panel_word = "grid"
    dump_style = "grid"
    tables = (layouts.GRID_TABLE,)
    refusals = layouts.REFUSALS
    signatures = layouts.SIGNATURES
    value_kinds = MappingProxyType({"element": layouts.CELLS})
    more_cell_arrays = ("sub_cell",)

    def __init__(self, catalog: Catalog, report: Report) -> None:
        super().__init__(catalog, report)
        self._divided = DividedGrid(self.storage, self.cache)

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

    def read(self, request: StepRequest) -> tuple[Mesh, Values]:
        parts = self._parts(request.timestep)
        if need := _need_for_whole_grid(request, parts):
            # Before the grid is read, since a job that runs out of memory is killed without a word.
            if request.piece.of > 1 and row_count(parts) >= _MANY_CELLS:
                self.report(need)
        elif self._can_divide(request.piece, parts):
            with suppress(Parted):
                return self._read_divided(request, parts)
        return super().read(request)

    def grid_weights(self) -> GridWeights | None:
        """With no column vol, a cell whose values are all 0 is taken to have no gas."""
        assert self._latest.latest, "a step has been read"
        layout, values, mesh, rows = self._latest.latest
        sub_cells = as_integers(mesh.cell_data["sub_cell"])
        if not values:  # the arrays are held from an earlier step
            return GridWeights(np.zeros(len(sub_cells)), sub_cells)
        amounts = column_named("vol", layout, values)
        if amounts is None:
            has_gas = np.zeros(len(values[0]), bool)
            for (name, _), column in zip(layout.labels, values):
                if name not in self.minor_arrays:
                    has_gas |= column != 0
            amounts = has_gas.astype(np.float64)
        return GridWeights(amounts if rows is None else amounts.take(rows), sub_cells)

    def _can_divide(self, piece: Piece, parts: Parts) -> bool:
        is_one_of_the_ranks = piece.of == self.storage.lockstep.ranks.size
        return is_one_of_the_ranks and is_worth_dividing(self.storage, parts)

    def _read_divided(self, request: StepRequest, parts: Parts) -> tuple[Mesh, Values]:
        purpose = "grid", parts[0].file.path, request.timestep, request.piece._replace(number=0)
        ranks = RanksInStep(self.storage.lockstep, (purpose, bool(request.chooses_cells)))
        self._latest.clear()
        place = partial(self._placement, options=request.options)
        built, values = self._divided.read(request, parts, place, ranks)
        self._report_misfit(built.misfit_of_log, request.timestep)
        none = np.zeros(0, np.int64)
        self._cells.put(Cells(none, none, [], built.findings, built.is_doubtful))
        self._latest.put(LatestStep(parts[0].layout, values, built.mesh, None))
        return built.mesh, dict.fromkeys(request.element_tables, values)

    def _place_cells(self, table: StepTable, options: MeshOptions) -> Cells[Boxes]:
        placement = self._placement(table, options)
        self._report_misfit(placement.misfit_of_log, table.timestep)
        ids, boxes, *_ = placement.placed
        findings, is_doubtful = findings_on(placement, table.cells.copy_numbers)
        return Cells(ids, repeated_one(len(ids)), boxes, findings, is_doubtful)

    def _placement(self, table: StepTable, options: MeshOptions) -> Placement:
        """With the log if that fits, and else as if there were none."""
        given = self._given_levels(options)
        misfit = None
        if run := self._run_at(table.timestep):
            try:
                return _placed_by(_facts_of(run, given, table), table)
            except MeshDumpError as error:
                misfit = error.copy()
        facts = GridFacts(given, None, False, why_no_help(self._search, table.timestep))
        try:
            return _placed_by(facts, table)._replace(misfit_of_log=misfit)
        except MeshDumpError:
            if misfit:
                raise misfit.copy() from None
            raise

    def _report_misfit(self, misfit: MeshDumpError | None, timestep: int) -> None:
        if misfit and (run := self._run_at(timestep)):
            self._warn_of_log(misfit, run)

    def _given_levels(self, options: MeshOptions) -> Levels | None:
        typed = parse_levels(options.grid_levels) if options.grid_levels.strip() else None
        return levels_in(self._geometry_files(), typed)

    def _pieces_of(self, cells: Cells[Boxes], piece: Piece, chosen: BoolArray | None) -> IntArray:
        return pieces_of(cells.ids, cells.places, piece.of, chosen)

    def _geometry(
        self, cells: Cells[Boxes], box: FloatArray, piece: Piece, pieces: IntArray | None
    ) -> Geometry:
        boxes = cells.places
        if pieces is None:
            return whole_grid(boxes, box)
        near = rows_near(boxes, pieces == piece.number, layers_around(piece, [boxes]))
        geometry = piece_of_grid(taken(boxes, near), box, piece, pieces[near])
        return geometry._replace(rows=near if geometry.rows is None else near[geometry.rows])


def _need_for_whole_grid(request: StepRequest, parts: Parts) -> MeshDumpWarning | None:
    """Placing cells that have no id, and holding an earlier step's values, need all cells."""
    if ID not in parts[0].layout.form.roles:
        reason = "the dump has no id column"
        remedy = "Add id to the dump line, and the ranks will divide it."
    elif any(source != parts for source in request.element_tables):
        reason = "Hold takes values from an earlier step"
        remedy = "Set Missing Values to NaN, and the ranks will divide it."
    else:
        return None
    cause = f"{reason}, so every rank holds the whole grid"
    return MeshDumpWarning(cause, remedy, parts[0].file.path, parts[0].line)


def _placed_by(facts: GridFacts, table: StepTable) -> Placement:
    placed = grid_cells(table, facts)
    if facts.exact_box is None:
        return Placement(placed, table.box, is_box_exact=False)
    return Placement(placed, facts.exact_box, is_box_exact=True)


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
