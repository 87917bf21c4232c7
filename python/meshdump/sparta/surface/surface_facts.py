"""Find where the elements of a surface dump lie."""

from __future__ import annotations

from functools import cached_property, partial

from ...base.arrays import IntArray
from ...base.cache import EqualArrays, Slot
from ...base.errors import MeshDumpError, MeshDumpWarning
from ...itemfile.paths import expand
from ...options import Options
from ..geometry_files import GeometryFile
from ..log.log_matches import LogMatch
from ..log.records import NotReproduced
from ..log_facts import SpartaLogFacts
from ..step_table import StepTable
from . import elements
from .elements import GIVE_THE_LOG, Surface
from .placement import NotReproducedError
from .surface_sources import DumpWithVertices, are_all_read, dump_with_vertices

_AS_IN_FILE = (
    "The surface lies as in its file. If read_surf has moved it, give the run's log "
    "in Geometry Files."
)


class SurfaceLogFacts(SpartaLogFacts):
    """The vertices come from the first of these: the dump's own columns; another dump that has
    them; surface files that the log does not name; the files that it names, with its commands done.
    """

    dump_style = "surf"

    def advice(self, options: Options) -> str:
        has_vertices = elements.vertex_columns(self._first.layout.header, is_3d=False)
        if self._other_dump or self._geometry_files or self._witnesses or has_vertices:
            return ""
        return "Give the run's log, or the file of write_surf, in Geometry Files."

    def geometry_paths(self) -> list[str]:
        return expand(self._search.other_files) if self._other_dump else super().geometry_paths()

    def surface_key(self, timestep: int) -> object:
        """What the vertices depend on, beside the step's own columns."""
        if self._other_dump:
            return self._other_dump.step_at_or_before(timestep)
        witness = self._witnesses.get(timestep)
        return witness and (witness.run.geometry.key, witness.assumed)

    def surface(self, table: StepTable) -> tuple[Surface, list[str]]:
        """With findings, which mean that it may lie elsewhere."""
        cells = table.cells
        table.check_coordinates()
        if names := elements.vertex_columns(list(cells.coordinates), cells.proves_3d):
            return elements.from_columns(table, names), []
        if cells.ids is None:
            raise table.error("the dump has neither ids nor vertices", "Add id to the dump line.")
        if not cells.ids.any():
            cause = "every id is 0, as SPARTA of 10 Sep 2025 writes them"
            raise table.error(cause, "Run with another release.")
        if self._other_dump:
            return elements.from_files(table, cells.ids, self._other_dump.at(table.timestep)), []
        return self._from_log_or_files(table, cells.ids)

    def _from_log_or_files(self, table: StepTable, ids: IntArray) -> tuple[Surface, list[str]]:
        files, witness = self._geometry_files, self._witnesses.get(table.timestep)
        if witness and are_all_read(files, witness.run.geometry.surface):
            try:
                surface = elements.from_files(table, ids, self._placed(witness, table))
                self.assume(witness.assumed)
                return surface, []
            except MeshDumpError as error:
                if not files or isinstance(error, NotReproducedError):
                    raise
                misfit = error.copy()
            surface = self._as_in_files(table, ids, files)
            self.warn_of_misfit(misfit, table.timestep)
            return surface, [_AS_IN_FILE]
        if not files:
            cause = "the dump does not say where its elements lie"
            raise table.error(cause + self._why_no_help(table.timestep), GIVE_THE_LOG)
        if witness:
            self._warn_if_it_moves(witness, 3 if table.cells.proves_3d else 2)
        is_input = not all(file.is_written_by_sparta for file in files)
        return self._as_in_files(table, ids, files), [_AS_IN_FILE] if is_input else []

    def _as_in_files(self, table: StepTable, ids: IntArray, files: list[GeometryFile]) -> Surface:
        read = partial(elements.read_surface, files, table.box)
        return elements.from_files(
            table, ids, self._surface_in_files.get(EqualArrays(table.box), read)
        )

    def _placed(self, witness: LogMatch, table: StepTable) -> Surface:
        surface, _ = self.logged_surface(
            witness, 3 if table.cells.proves_3d else 2, self._geometry_files
        )
        if not len(surface.ids):
            cause = "the run has no surface at this step"
            raise MeshDumpError(cause, GIVE_THE_LOG, witness.run.place.path)
        return surface

    def _warn_if_it_moves(self, witness: LogMatch, dimension: int) -> None:
        geometry = witness.run.geometry
        for command in geometry.surface.so_far():
            if isinstance(command, NotReproduced) and command.is_moving:
                cause = f"{command.cause}, but the geometry files show it at rest"
                remedy = elements.add_vertices(geometry.dimension or dimension)
                self._report(MeshDumpWarning(cause, remedy, *command.place))

    @cached_property
    def _surface_in_files(self) -> Slot[Surface]:
        return Slot()

    @cached_property
    def _other_dump(self) -> DumpWithVertices | None:
        return dump_with_vertices(self._search.other_files, self._catalog.vocabulary, self._report)
