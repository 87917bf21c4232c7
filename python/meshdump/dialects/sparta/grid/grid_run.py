"""Place the cells of a grid by what the user has typed, by the run's log, or by the dump alone."""

from __future__ import annotations

import numpy as np

from ....base.errors import MeshDumpError
from ....index.entry import row_count
from ...interface import CELLS_CHANGE, MeshOptions
from ..geometry_files import levels_in, open_geometry_files
from ..run.matching import is_printed_as
from ..run.search import LoggedDump
from ..sparta_run import SpartaRun
from ..step_table import StepTable
from .levels import HOW_TO_TYPE, Levels, checked, parse_levels
from .placing import GridFacts, Placement, grid_cells, lacks_coordinates


class GridRun(SpartaRun):
    dump_style = "grid"

    def advice(self, options: MeshOptions) -> str:
        names = self._first.layout.header
        has_levels = self._given_levels(options) or (self._log and _levels_of(self._log)[0])
        has_ids = "id" in names or "idstr" in names
        if has_levels or not has_ids or not lacks_coordinates(names):
            return ""
        return "Type the cells of each level into Grid Levels, as in 15x12 2x2 or 6x4x4."

    def remarks(self) -> list[str]:
        is_adapted = bool(self._log and self._log.command.simulation.adapted_levels)
        counts = {row_count(entries) for entries in self._entries.values()}
        if len(counts) > 1 or (is_adapted and len(self._entries) > 1):
            return [CELLS_CHANGE, *super().remarks()]
        return super().remarks()

    def placement(self, table: StepTable, options: MeshOptions) -> Placement:
        """With the log if that fits, and else as if there were none."""
        table.check_coordinates()
        given = self._given_levels(options)
        misfit = None
        if log := self.log_at(table.timestep):
            try:
                return grid_cells(table, _facts_of(log, given, table))
            except MeshDumpError as error:
                misfit = error.copy()
        facts = GridFacts(given, None, False, self._why_no_help(table.timestep))
        try:
            return grid_cells(table, facts)._replace(misfit_of_log=misfit)
        except MeshDumpError:
            if misfit:
                raise misfit.copy() from None
            raise

    def _given_levels(self, options: MeshOptions) -> Levels | None:
        typed = parse_levels(options.grid_levels) if options.grid_levels.strip() else None
        return levels_in(self._geometry_files, typed)


def _facts_of(run: LoggedDump, given: Levels | None, table: StepTable) -> GridFacts:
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


def _levels_of(run: LoggedDump) -> tuple[Levels | None, str]:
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
