"""The output of dump surf: lines in 2D, and triangles in 3D."""

from __future__ import annotations

import os
from bisect import bisect_right
from collections.abc import Sequence
from functools import partial
from types import MappingProxyType

import numpy as np

from ....base.arrays import BoolArray, FloatArray, IntArray
from ....base.cache import Slot
from ....base.errors import MeshDumpError, MeshDumpWarning, Report
from ....index.catalog import Catalog
from ....index.vocabulary import first_table
from ....mesh.piece import Piece
from ....text.paths import expand
from ...interface import MeshOptions
from .. import layouts
from ..geometry import Geometry
from ..geometry_files import GeometryFile, open_geometry_files
from ..run.facts import NotReproduced, ReadSurf, SurfaceCommand
from ..run.report import why_no_help
from ..run.search import Run
from ..sparta_dialect import Cells, SpartaDump
from ..step_table import StepTable
from . import elements
from .elements import GIVE_THE_LOG, Surface, surface_geometry
from .placement import NotReproducedError, placed_surface

_AS_IN_FILE = (
    "The surface lies as in its file. If read_surf has moved it, give the run's log "
    "in Geometry Files."
)


class SpartaSurface(SpartaDump[FloatArray]):
    """The places of its cells are their vertices, as in elements.Surface.

    They come from the first of these: the dump's own columns; another dump that has them; surface
    files that the log does not name; the files that it names, with its commands carried out.
    """

    name = "SPARTA surface"
    panel_word = "surface"
    dump_style = "surf"
    tables = (layouts.SURFACE_TABLE,)
    value_kinds = MappingProxyType({"element": layouts.SURFS})

    def __init__(self, catalog: Catalog, report: Report) -> None:
        super().__init__(catalog, report)
        self._vocabulary = catalog.vocabulary
        self._dump_with_vertices: Slot[SpartaSurface | None] = Slot()
        self._surface_in_files: Slot[Surface] = self.cache.slot()

    def advice(self, options: MeshOptions) -> str:
        has_vertices = elements.vertex_columns(self._first_header(), is_3d=False)
        if self._other_dump() or self._geometry_files() or self._search.run or has_vertices:
            return ""
        return "Give the run's log, or the file of write_surf, in Geometry Files."

    def geometry_paths(self, options: MeshOptions) -> list[str]:
        if self._other_dump():
            return expand(self._search.other_files)
        return super().geometry_paths(options)

    def _geometry_at(self, timestep: int) -> object:
        if other := self._other_dump():
            return other._step_at_or_before(timestep)
        run = self._search.run
        return run and run.surface_commands_at(timestep)

    def _place_cells(self, table: StepTable, options: MeshOptions) -> Cells[FloatArray]:
        cells = table.cells
        findings: Sequence[str] = ()
        if names := elements.vertex_columns(list(cells.coordinates), cells.proves_3d):
            surface = elements.from_columns(table, names)
        elif cells.ids is None:
            raise table.error("the dump has neither ids nor vertices", "Add id to the dump line.")
        elif not cells.ids.any():
            cause = "every id is 0, as SPARTA of 10 Sep 2025 writes them"
            raise table.error(cause, "Run with another release.")
        elif other := self._other_dump():
            surface = elements.from_files(table, cells.ids, other._own_surface(table.timestep))
        else:
            surface, findings = self._from_log_or_files(table, cells.ids)
        return Cells(surface.ids, surface.types, surface.vertices, findings, bool(findings))

    def _from_log_or_files(self, table: StepTable, ids: IntArray) -> tuple[Surface, list[str]]:
        files = self._geometry_files()
        run = self._search.run
        commands = run.surface_commands_at(table.timestep) if run else None
        if run and commands is not None and _are_all_read(files, run):
            try:
                return elements.from_files(table, ids, self._placed(run, commands, table)), []
            except MeshDumpError as error:
                if not files or isinstance(error, NotReproducedError):
                    raise
                misfit = error.copy()
            surface = self._as_in_files(table, ids, files)
            self._warn_of_log(misfit, run)
            return surface, [_AS_IN_FILE]
        if not files:
            cause = "the dump does not say where its elements lie"
            raise table.error(cause + why_no_help(self._search, table.timestep), GIVE_THE_LOG)
        if run and commands:
            self._warn_if_it_moves(run, commands)
        is_input = not all(file.is_written_by_sparta for file in files)
        return self._as_in_files(table, ids, files), [_AS_IN_FILE] if is_input else []

    def _as_in_files(self, table: StepTable, ids: IntArray, files: list[GeometryFile]) -> Surface:
        read = partial(elements.read_surface, files, table.box)
        return elements.from_files(table, ids, self._surface_in_files.get(files, read))

    def _placed(self, run: Run, commands: list[SurfaceCommand], table: StepTable) -> Surface:
        given = {os.path.basename(file.path): file for file in self._geometry_files()}

        def open_files(name: str) -> list[GeometryFile]:
            if file := given.get(os.path.basename(name)):
                return [file]
            path = run.file(name).replace("%", "base", 1)
            if not os.path.isfile(path):
                cause = f"the surface file that {run.path} reads is missing"
                raise MeshDumpError(cause, "Give it in Geometry Files (--geometry-file).", path)
            return open_geometry_files([path])

        exact_box = run.command.simulation.box
        box = np.array(exact_box) if exact_box else table.box
        return placed_surface(run, commands, box, open_files)

    def _warn_if_it_moves(self, run: Run, commands: list[SurfaceCommand]) -> None:
        for command in commands:
            if isinstance(command, NotReproduced) and command.is_moving:
                cause = f"{command.cause}, but the geometry files show it at rest"
                remedy = elements.add_vertices(run.command.simulation.dimension)
                self.report(MeshDumpWarning(cause, remedy, run.path, command.line))

    def _other_dump(self) -> SpartaSurface | None:
        """The geometry files as a dump, if they are one."""

        def index() -> SpartaSurface | None:
            if not names or not first_table(expand(names)[0], self._vocabulary):
                return None
            catalog = Catalog(names, self._vocabulary, exact=True).refresh()
            if {entry.layout.kind for entry in catalog.entries} != {layouts.SURFS}:
                cause = "this dump is not of a surface"
                raise MeshDumpError(cause, GIVE_THE_LOG, next(iter(catalog.scans)))
            return SpartaSurface(catalog, self.report)

        names = self._search.other_files
        return self._dump_with_vertices.get(names, index)

    def _step_at_or_before(self, timestep: int) -> int:
        return self.timesteps[max(bisect_right(self.timesteps, timestep) - 1, 0)]

    def _own_surface(self, timestep: int) -> Surface:
        table = StepTable(self.storage, self._parts(self._step_at_or_before(timestep)))
        cells = table.cells
        names = elements.vertex_columns(list(cells.coordinates), cells.proves_3d)
        if not names or cells.ids is None or cells.copy_numbers.any():
            cause = "this dump does not have both vertices and distinct ids, so it places no other"
            raise table.error(cause, GIVE_THE_LOG)
        table.check_coordinates()
        return elements.from_columns(table, names)

    def _pieces_of(
        self, cells: Cells[FloatArray], piece: Piece, chosen: BoolArray | None
    ) -> IntArray:
        return piece.runs(len(cells.ids), chosen)

    def _geometry(
        self, cells: Cells[FloatArray], box: FloatArray, piece: Piece, pieces: IntArray | None
    ) -> Geometry:
        return surface_geometry(cells.places, piece, pieces)


def _are_all_read(files: Sequence[GeometryFile], run: Run) -> bool:
    """Whether each file has the name of one that the run reads."""
    commands = run.command.simulation.surface_commands
    read = {os.path.basename(each.path) for each in commands if isinstance(each, ReadSurf)}
    return all(os.path.basename(file.path) in read for file in files)
