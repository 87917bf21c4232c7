"""Place the cells of a grid by what the user has typed, by the run's log, or by the dump alone."""

from __future__ import annotations

import numpy as np

from ....base.errors import MeshDumpError
from ....index.entry import row_count
from ...interface import CELLS_CHANGE, MeshOptions
from ..geometry_files import levels_in, open_geometry_files
from ..layouts import is_axisymmetric
from ..run.witnesses import Witness
from ..sparta_run import SpartaRun
from ..step_table import StepTable
from .levels import HOW_TO_TYPE, Levels, checked, parse_levels
from .placing import GridFacts, Placement, grid_cells, lacks_coordinates

_SAMPLE_ROWS = 2000
_ROOM_FOR_ROUNDING = 1.1  # vol may be printed with few digits


class GridRun(SpartaRun):
    dump_style = "grid"

    def advice(self, options: MeshOptions) -> str:
        names = self._first.layout.header
        first = next(iter(self._witnesses.values()), None)
        has_levels = self._given_levels(options) or (first and _levels_of(first)[0])
        has_ids = "id" in names or "idstr" in names
        if has_levels or not has_ids or not lacks_coordinates(names):
            return ""
        return "Type the cells of each level into Grid Levels, as in 15x12 2x2 or 6x4x4."

    def remarks(self) -> list[str]:
        is_adapted = any(each.run.geometry.grid.adapted for each in self._witnesses.values())
        counts = {row_count(entries) for entries in self._entries.values()}
        if len(counts) > 1 or (is_adapted and len(self._entries) > 1):
            return [CELLS_CHANGE, *super().remarks()]
        return super().remarks()

    def placement_key(self, timestep: int) -> object:
        """What the places of the cells depend on, beside their columns and the options."""
        if not (witness := self._witnesses.get(timestep)):
            return None
        geometry = witness.run.geometry
        return geometry.grid, geometry.box, geometry.dimension, witness.assumed

    def placement(self, table: StepTable, options: MeshOptions) -> Placement:
        """With the log if that fits, and else as if there were none."""
        table.check_coordinates()
        given = self._given_levels(options)
        misfit = None
        if witness := self._witnesses.get(table.timestep):
            try:
                return self._placement_by(witness, given, table)
            except MeshDumpError as error:
                misfit = error.copy()
        facts = GridFacts(given, None, False, self._why_no_help(table.timestep))
        try:
            return grid_cells(table, facts)._replace(misfit_of_log=misfit)
        except MeshDumpError:
            if misfit:
                raise misfit.copy() from None
            raise

    def _placement_by(self, witness: Witness, given: Levels | None, table: StepTable) -> Placement:
        facts = _facts_of(witness, given, table)
        placement = grid_cells(table, facts)
        columns = tuple(table.cells.coordinates)
        lacks_z = len(placement.boxes) == 3 and not any("z" in name for name in columns)
        if facts.levels and not given and (lacks_coordinates(columns) or lacks_z):
            _check_volumes(table, placement, facts.levels)
            self.assume(witness.assumed or witness.run.geometry.grid.assumed)
        return placement

    def _given_levels(self, options: MeshOptions) -> Levels | None:
        typed = parse_levels(options.grid_levels) if options.grid_levels.strip() else None
        return levels_in(self._geometry_files, typed)


def _facts_of(witness: Witness, given: Levels | None, table: StepTable) -> GridFacts:
    """Levels that the user gives win."""
    geometry, path = witness.run.geometry, witness.run.place.path
    box = np.array(geometry.box) if geometry.box else None
    if given:
        return GridFacts(given, box)
    if geometry.dimension == 2 and table.cells.proves_3d:
        raise table.error(f"the dump is 3D, but the run in {path} is 2D", HOW_TO_TYPE)
    levels, why_none = _levels_of(witness)
    return GridFacts(levels, box, geometry.dimension == 3, f", and {path} {why_none}")


def _levels_of(witness: Witness) -> tuple[Levels | None, str]:
    """The levels, or else why there are none."""
    geometry = witness.run.geometry
    grid, counts = geometry.grid, geometry.grid.levels
    try:
        if grid.file:
            in_file = levels_in(open_geometry_files([grid.file]), None)
            counts = in_file.counts if in_file else ()
        if not counts:
            return None, grid.why_unknown
        levels = Levels(
            (*counts, grid.adapted) if grid.adapted else counts,
            is_3d=geometry.dimension == 3 or counts[0][2] > 1,
            last_repeats=bool(grid.adapted),
            is_repeat_certain=True,
            remedy=f"{witness.run.place.path} is of another run. {HOW_TO_TYPE}",
        )
        return checked(levels), ""
    except MeshDumpError as error:
        return None, f"gives no levels ({error.path or 'create_grid'}: {error.cause})"


def _check_volumes(table: StepTable, placement: Placement, levels: Levels) -> None:
    """The gas cannot fill more than its cell. A sample of the rows shows wrong levels."""
    printed = table.named("vol")
    if printed is None or is_axisymmetric(table.parts[0]):
        return
    rows = np.arange(0, len(printed), len(printed) // _SAMPLE_ROWS | 1)
    widths = [
        axis.edges[axis.upper[rows]] - axis.edges[axis.lower[rows]] for axis in placement.boxes
    ]
    volumes = np.prod(widths, axis=0)
    if (is_too_large := printed[rows] > _ROOM_FOR_ROUNDING * volumes).any():
        row, volume = int(rows[is_too_large][0]), volumes[is_too_large][0]
        cause = f"vol is {printed[row]:g}, but the levels {levels} give this cell {volume:g}"
        raise table.error(cause, levels.remedy, row)
