"""Place the cells of a grid by what the user has typed, by the run's log, or by the dump alone."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ...base.arrays import FloatArray
from ...base.errors import MeshDumpError
from ...dialect.interface import CELLS_CHANGE
from ...itemfile.entry import row_count
from ...itemfile.paths import expand
from ...itemfile.vocabulary import first_table
from ...options import Options
from ..geometry_files import GeometryFile, levels_in, open_geometry_files, timestep_in_name
from ..layouts import is_axisymmetric
from ..log.log_matches import LogMatch
from ..log.records import MoveSurf, ReadSurf
from ..log_facts import SpartaLogFacts
from ..shapes.true_shapes import Wall
from ..step_table import StepTable
from ..surface.elements import read_surface
from ..surface.placement import explain_unknown_surface
from ..surface.surface_sources import DumpWithVertices, are_all_read, dump_with_vertices
from .digits import box_errors
from .levels import HOW_TO_TYPE, Levels, checked, parse_levels
from .placing import GridFacts, Placement, grid_cells, lacks_coordinates

_SAMPLE_ROWS = 2000
_ROOM_FOR_ROUNDING = 1.1  # vol may be printed with few digits


class GridLogFacts(SpartaLogFacts):
    dump_style = "grid"

    def advice(self, options: Options) -> str:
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

    def geometry_paths(self) -> list[str]:
        if "dump" not in self._kinds.values():
            return super().geometry_paths()
        return list(self._kinds)

    def wall_key(self, timestep: int) -> object:
        witness, dump = self._witnesses.get(timestep), self._dump_of_wall
        of_log = witness and (witness.run.geometry.key, witness.assumed)
        return of_log, dump and dump.step_at_or_before(timestep), self._surface_paths(timestep)

    def wall(self, timestep: int, box: FloatArray) -> Wall:
        """Of a 2D grid. As for a surface dump, geometry files come before the log."""
        witness = self._witnesses.get(timestep)
        files = open_geometry_files(self._surface_paths(timestep))
        flow_volume = _flow_volume(witness, is_axisymmetric(self._first)) if witness else None
        try:
            if self._dump_of_wall:
                surface = self._dump_of_wall.at(timestep, needs_ids=False)
                error = float(max(box_errors(box)[:2]))  # both have six digits
                wall = Wall(surface.vertices, error=error, flow_volume=flow_volume)
            elif witness and are_all_read(files, witness.run.geometry.surface):
                surface, is_transparent = self.logged_surface(witness, 2, files)
                wall = Wall(surface.vertices[~is_transparent], "", 0, flow_volume, witness.assumed)
            elif files:
                surface = read_surface(files, box)
                wall = Wall(surface.vertices[np.argsort(surface.ids)], flow_volume=flow_volume)
            else:
                return Wall(None, "the surface is not known" + self._why_no_help(timestep))
        except MeshDumpError as error:
            cause = explain_unknown_surface(error)
            return Wall(None, f"the surface is not known, as {cause} ({error.path})")
        is_flat = surface.vertices.shape[1] == 2
        return wall if is_flat else Wall(None, "the surface has triangles, but the grid is flat")

    def placement_key(self, timestep: int) -> object:
        """What the places of the cells depend on, beside their columns and the options."""
        if not (witness := self._witnesses.get(timestep)):
            return None
        geometry = witness.run.geometry
        return geometry.grid, geometry.box, geometry.dimension, witness.assumed

    def placement(self, table: StepTable, options: Options) -> Placement:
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

    def _placement_by(self, witness: LogMatch, given: Levels | None, table: StepTable) -> Placement:
        facts = _facts_of(witness, given, table)
        placement = grid_cells(table, facts)
        columns = tuple(table.cells.coordinates)
        lacks_z = len(placement.boxes) == 3 and not any("z" in name for name in columns)
        if facts.levels and not given and (lacks_coordinates(columns) or lacks_z):
            _check_volumes(table, placement, facts.levels)
            self.assume(witness.assumed or witness.run.geometry.grid.assumed)
        return placement

    def _given_levels(self, options: Options) -> Levels | None:
        typed = parse_levels(options.grid_levels) if options.grid_levels.strip() else None
        return levels_in(self._grid_files if options.true_shapes else self._geometry_files, typed)

    @cached_property
    def _grid_files(self) -> list[GeometryFile]:
        """With true shapes, the other geometry files are those of the wall."""
        return open_geometry_files([path for path, kind in self._kinds.items() if kind == "grid"])

    @cached_property
    def _kinds(self) -> dict[str, str]:
        def kind_of(path: str) -> str:
            if first_table(path, self._catalog.vocabulary):
                return "dump"
            is_surface = {"lines", "triangles"} & set(GeometryFile(path).counts)
            return "surface" if is_surface else "grid"

        names = self._search.other_files
        return {path: kind_of(path) for path in (expand(names) if names else ())}

    @cached_property
    def _dump_of_wall(self) -> DumpWithVertices | None:
        paths = [path for path, kind in self._kinds.items() if kind == "dump"]
        return dump_with_vertices(paths, self._catalog.vocabulary, self._report)

    def _surface_paths(self, timestep: int) -> list[str]:
        """Of a numbered series from write_surf, the latest up to the step."""
        paths = [path for path, kind in self._kinds.items() if kind == "surface"]
        by_step = {timestep_in_name(path) or 0: path for path in paths}
        if len(by_step) < 2 or len(by_step) < len(paths) or any("base" in path for path in paths):
            return paths
        return [by_step[max((step for step in by_step if step <= timestep), default=min(by_step))]]


def _flow_volume(witness: LogMatch, is_axisymmetric: bool) -> float | None:
    """As read_surf printed it. A move keeps it, but for the rings of an axisymmetric run."""
    for command in reversed(witness.run.geometry.surface.so_far()):
        if isinstance(command, ReadSurf):
            return command.printed.volume_of_cells
        if is_axisymmetric or not isinstance(command, MoveSurf):
            break
    return None


def _facts_of(witness: LogMatch, given: Levels | None, table: StepTable) -> GridFacts:
    """Levels that the user gives win."""
    geometry, path = witness.run.geometry, witness.run.place.path
    box = np.array(geometry.box) if geometry.box else None
    if given:
        return GridFacts(given, box)
    if geometry.dimension == 2 and table.cells.proves_3d:
        raise table.error(f"the dump is 3D, but the run in {path} is 2D", HOW_TO_TYPE)
    levels, why_none = _levels_of(witness)
    return GridFacts(levels, box, geometry.dimension == 3, f", and {path} {why_none}")


def _levels_of(witness: LogMatch) -> tuple[Levels | None, str]:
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
