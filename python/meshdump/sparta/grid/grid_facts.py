"""Place the cells of a grid by what the user has typed, by the run's log, or by the dump alone."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ...base.arrays import FloatArray
from ...base.errors import MeshDumpError
from ...base.ranks import ONE_RANK
from ...dialect.interface import CELLS_CHANGE
from ...itemfile.entry import count_table_rows
from ...itemfile.paths import expand
from ...itemfile.vocabulary import find_first_table
from ...options import Options
from ..geometry_files import (
    GeometryFile,
    merge_file_levels,
    open_geometry_files,
    parse_timestep_in_name,
)
from ..layouts import is_axisymmetric
from ..log.log_matches import LogMatch
from ..log.records import MoveSurf, ReadSurf
from ..log_facts import SpartaLogFacts
from ..shapes.sides import Fidelity
from ..shapes.true_shapes import Wall
from ..step_table import StepTable
from ..surface.elements import Surface, read_surface
from ..surface.placement import explain_unknown_surface
from ..surface.surface_sources import DumpWithVertices, are_all_read_by_run, open_dump_with_vertices
from .digits import compute_box_errors
from .levels import HOW_TO_TYPE, Levels, parse_levels, validate_levels
from .placing import GridFacts, Placement, lacks_coordinates, place_cells
from .volumes import find_volume_rounding

_SAMPLE_ROWS = 2000
_ROOM_FOR_ROUNDING = 1.1  # vol may be printed with few digits


class GridLogFacts(SpartaLogFacts):
    """The levels, box and wall of a grid dump, as far as its log and geometry files give them."""

    dump_style = "grid"

    def advise_on_missing_input(self, options: Options) -> str:
        """Ask for the levels if the dump has ids but no positions, and nothing else gives them."""
        names = self._first.layout.header
        first_match = next(iter(self._log_matches.values()), None)
        has_levels = self._read_given_levels(options) or (
            first_match and _find_logged_levels(first_match)[0]
        )
        has_ids = "id" in names or "idstr" in names
        if has_levels or not has_ids or not lacks_coordinates(names):
            return ""
        return "Type the cells of each level into Grid Levels, as in 15x12 2x2 or 6x4x4."

    def list_remarks(self) -> list[str]:
        is_adapted = any(
            log_match.run.geometry.grid.adapted for log_match in self._log_matches.values()
        )
        counts = {count_table_rows(entries) for entries in self._entries.values()}
        if len(counts) > 1 or (is_adapted and len(self._entries) > 1):
            return [CELLS_CHANGE, *super().list_remarks()]
        return super().list_remarks()

    def list_geometry_paths(self) -> list[str]:
        if "dump" not in self._kinds.values():
            return super().list_geometry_paths()
        return list(self._kinds)

    def make_wall_key(self, timestep: int) -> object:
        """Return a cache key that is equal for steps that have the same wall."""
        log_match, dump = self._log_matches.get(timestep), self._dump_of_wall
        log_key = None
        if log_match:
            geometry = log_match.run.geometry
            log_key = geometry.key, geometry.may_be_distributed, log_match.assumed
        dump_step = dump.find_step_at_or_before(timestep) if dump else None
        return log_key, dump_step, self._choose_surface_paths(timestep)

    def find_wall(self, timestep: int, box: FloatArray) -> Wall:
        """Return the lines that bound the gas of a 2D grid at a step, or why they are unknown.

        A surface dump among the geometry files comes first. Next comes the surface that the log's
        commands build, provided that they read all given surface files, and last those files alone.
        """
        log_match = self._log_matches.get(timestep)
        files = open_geometry_files(self._choose_surface_paths(timestep))
        flow_volume = (
            _find_flow_volume(log_match, is_axisymmetric(self._first)) if log_match else None
        )
        try:
            if self._dump_of_wall:
                surface, fidelity = _read_dumped_surface(self._dump_of_wall, timestep)
                # The dump's vertices have six digits, as the bounds of the box do.
                error_in_x, error_in_y, *_ = compute_box_errors(box)
                error = float(max(error_in_x, error_in_y))
                wall = Wall(
                    surface.vertices, error=error, flow_volume=flow_volume, fidelity=fidelity
                )
            elif log_match and are_all_read_by_run(files, log_match.run.geometry.surface):
                surface, is_transparent = self.build_logged_surface(log_match, 2, files)
                lines = surface.vertices[~is_transparent]
                wall = Wall(lines, flow_volume=flow_volume, assumed=log_match.assumed)
                if _is_surface_as_read(log_match):
                    wall = wall._replace(fidelity=Fidelity.EXACT)
            elif files:
                surface = read_surface(files, box)
                wall = Wall(surface.vertices[np.argsort(surface.ids)], flow_volume=flow_volume)
            else:
                return Wall(None, "the surface is not known" + self._explain_missing_log(timestep))
        except MeshDumpError as error:
            cause = explain_unknown_surface(error)
            return Wall(None, f"the surface is not known, as {cause} ({error.path})")
        if log_match and log_match.run.geometry.may_be_distributed:
            wall = wall._replace(fidelity=Fidelity.UNORDERED)
        is_flat = surface.vertices.shape[1] == 2
        return wall if is_flat else Wall(None, "the surface has triangles, but the grid is flat")

    def make_placement_key(self, timestep: int) -> object:
        """Return a cache key for what the log contributes to the placement of a step's cells."""
        log_match = self._log_matches.get(timestep)
        if not log_match:
            return None
        geometry = log_match.run.geometry
        return geometry.grid, geometry.box, geometry.dimension, log_match.assumed

    def place_rows(self, table: StepTable, options: Options) -> Placement:
        """Place the cells with the help of the log, or without it if it does not fit.

        If both attempts fail, the error from the attempt with the log is raised.
        """
        table.check_coordinates()
        given = self._read_given_levels(options)
        misfit = None
        if log_match := self._log_matches.get(table.timestep):
            try:
                return self._place_with_log(log_match, given, table)
            except MeshDumpError as error:
                misfit = error.copy()
        facts = GridFacts(levels=given, why_no_levels=self._explain_missing_log(table.timestep))
        try:
            return place_cells(table, facts)._replace(misfit_of_log=misfit)
        except MeshDumpError:
            if misfit:
                raise misfit.copy() from None
            raise

    def _place_with_log(
        self, log_match: LogMatch, given: Levels | None, table: StepTable
    ) -> Placement:
        """Place the cells with the box and levels of a log, though `given` levels win.

        If the dump lacks the coordinates that would confirm the log's levels, they are checked
        against the column vol, and the user is told of any assumption behind them.
        """
        facts = _collect_grid_facts(log_match, given, table)
        placement = place_cells(table, facts)
        columns = tuple(table.cells.coordinates)
        lacks_z = len(placement.boxes) == 3 and not any("z" in name for name in columns)
        if facts.levels and not given and (lacks_coordinates(columns) or lacks_z):
            _check_volumes(table, placement, facts.levels)
            self.assume(log_match.assumed or log_match.run.geometry.grid.assumed)
        return placement

    def _read_given_levels(self, options: Options) -> Levels | None:
        """Return the levels that the user has typed or given in grid files, or None."""
        typed = parse_levels(options.grid_levels) if options.grid_levels.strip() else None
        return merge_file_levels(
            self._grid_files if options.true_shapes else self._geometry_files, typed
        )

    @cached_property
    def _grid_files(self) -> list[GeometryFile]:
        """The grid files among the geometry files. With true shapes, the others give the wall."""
        return open_geometry_files([path for path, kind in self._kinds.items() if kind == "grid"])

    @cached_property
    def _kinds(self) -> dict[str, str]:
        """The kind of each geometry file that is no log, by path: "dump", "surface" or "grid"."""

        def detect_kind(path: str) -> str:
            if find_first_table(path, self._catalog.vocabulary):
                return "dump"
            is_surface = {"lines", "triangles"} & set(GeometryFile(path).counts)
            return "surface" if is_surface else "grid"

        names = self._search.other_files
        if not names:
            return {}
        return {path: detect_kind(path) for path in expand(names)}

    @cached_property
    def _dump_of_wall(self) -> DumpWithVertices | None:
        paths = [path for path, kind in self._kinds.items() if kind == "dump"]
        return open_dump_with_vertices(paths, self._catalog.vocabulary, self._report)

    def _choose_surface_paths(self, timestep: int) -> list[str]:
        """Return the surface files that apply at a step.

        Of a series that write_surf has numbered by timestep, that is the latest file up to the
        step, or else the first. Files that are no such series all apply.
        """
        paths = [path for path, kind in self._kinds.items() if kind == "surface"]
        by_step = {parse_timestep_in_name(path) or 0: path for path in paths}
        has_distinct_steps = len(by_step) == len(paths) > 1
        has_file_per_rank = any("base" in path for path in paths)
        if not has_distinct_steps or has_file_per_rank:
            return paths
        steps_so_far = [step for step in by_step if step <= timestep]
        return [by_step[max(steps_so_far, default=min(by_step))]]


def _find_flow_volume(log_match: LogMatch, is_axisymmetric: bool) -> float | None:
    """Return the flow volume that the last read_surf printed, or None if it may have changed.

    Only move_surf is taken to keep the volume, and not in an axisymmetric run, where a move changes
    the size of the rings.
    """
    for command in reversed(log_match.run.geometry.surface.list_commands()):
        if isinstance(command, ReadSurf):
            return command.printed.volume_of_cells
        if is_axisymmetric or not isinstance(command, MoveSurf):
            break
    return None


def _read_dumped_surface(dump: DumpWithVertices, timestep: int) -> tuple[Surface, Fidelity]:
    """Return the surface at a step. Only ids can put its lines in SPARTA's order."""
    try:
        return dump.read_surface_at(timestep), Fidelity.ORDERED
    except MeshDumpError:
        return dump.read_surface_at(timestep, needs_ids=False), Fidelity.UNORDERED


def _is_surface_as_read(log_match: LogMatch) -> bool:
    """Tell whether no command has moved the vertices, which SPARTA might round in another way."""
    commands = log_match.run.geometry.surface.list_commands()
    return all(isinstance(command, ReadSurf) and not command.moves for command in commands)


def _collect_grid_facts(log_match: LogMatch, given: Levels | None, table: StepTable) -> GridFacts:
    """Return the levels, box and dimension from a log. Levels that the user has `given` win."""
    geometry, path = log_match.run.geometry, log_match.run.place.path
    box = np.array(geometry.box) if geometry.box else None
    if given:
        return GridFacts(given, box)
    if geometry.dimension == 2 and table.cells.proves_3d:
        raise table.make_error(f"the dump is 3D, but the run in {path} is 2D", HOW_TO_TYPE)
    levels, why_none = _find_logged_levels(log_match)
    return GridFacts(levels, box, geometry.dimension == 3, f", and {path} {why_none}")


def _find_logged_levels(log_match: LogMatch) -> tuple[Levels | None, str]:
    """Return the log's levels and "", or None and the reason why it gives none.

    The reason is worded to follow the log's path in a sentence.
    """
    geometry = log_match.run.geometry
    grid, counts = geometry.grid, geometry.grid.levels
    try:
        if grid.file:
            in_file = merge_file_levels(open_geometry_files([grid.file]), None)
            counts = in_file.counts if in_file else ()
        if not counts:
            return None, grid.why_unknown
        levels = Levels(
            (*counts, grid.adapted) if grid.adapted else counts,
            is_3d=geometry.dimension == 3 or counts[0][2] > 1,
            last_repeats=bool(grid.adapted),
            is_repeat_certain=True,
            remedy=f"{log_match.run.place.path} is of another run. {HOW_TO_TYPE}",
        )
        return validate_levels(levels), ""
    except MeshDumpError as error:
        return None, f"gives no levels ({error.path or 'create_grid'}: {error.cause})"


def _check_volumes(table: StepTable, placement: Placement, levels: Levels) -> None:
    """Raise if a sampled row's vol is larger than its cell, which exposes wrong levels."""
    printed = table.get_column("vol")
    if printed is None or is_axisymmetric(table.parts[0]):
        return
    # An even stride could meet the same child of every divided cell, and no other.
    odd_stride = len(printed) // _SAMPLE_ROWS | 1
    rows = np.arange(0, len(printed), odd_stride)
    widths = [
        axis.edges[axis.upper[rows]] - axis.edges[axis.lower[rows]] for axis in placement.boxes
    ]
    volumes = np.prod(widths, axis=0)
    rounding = find_volume_rounding(table.parts[0], printed[rows], placement.boxes, ONE_RANK)
    is_too_large = printed[rows] > _ROOM_FOR_ROUNDING * volumes + rounding.error
    if is_too_large.any():
        row, volume = int(rows[is_too_large][0]), volumes[is_too_large][0]
        cause = f"vol is {printed[row]:g}, but the levels {levels} give this cell {volume:g}"
        raise table.make_error(cause, levels.remedy, row)
