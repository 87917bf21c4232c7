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
from ..log.records import NotReproduced, ReadSurf
from ..log_facts import SpartaLogFacts
from ..step_table import StepTable
from . import elements
from .clipping import has_pieces_from_rounding
from .elements import GIVE_THE_LOG, Surface
from .placement import NotReproducedError, has_clip
from .surface_sources import DumpWithVertices, are_all_read_by_run, open_dump_with_vertices

_AS_IN_FILE = (
    "The surface lies as in its file. If read_surf has moved it, give the run's log "
    "in Geometry Files."
)
# These keywords of read_surf multiply, and builds of SPARTA round the results in different ways.
_INEXACT_MOVES = frozenset({"rotate", "scale", "ftrans"})


class SurfaceLogFacts(SpartaLogFacts):
    """Finds the vertices of a surface dump's elements.

    They come from the first of these sources that exists: the dump's own columns; another dump that
    has them; surface files that the log does not name; the files that the log names, with its
    commands applied to them.
    """

    dump_style = "surf"

    def advise_on_missing_input(self, options: Options) -> str:
        has_vertices = elements.find_vertex_columns(self._first.layout.header, is_3d=False)
        if self._other_dump or self._geometry_files or self._log_matches or has_vertices:
            return ""
        return "Give the run's log, or the file of write_surf, in Geometry Files."

    def list_geometry_paths(self) -> list[str]:
        return (
            expand(self._search.other_files) if self._other_dump else super().list_geometry_paths()
        )

    def make_surface_key(self, timestep: int) -> object:
        """Return a cache key for all that a step's vertices depend on, beside its own columns."""
        if self._other_dump:
            return self._other_dump.find_step_at_or_before(timestep)
        log_match = self._log_matches.get(timestep)
        if log_match is None:
            return None
        return log_match.run.geometry.key, log_match.assumed

    def find_surface(self, table: StepTable) -> tuple[Surface, list[str]]:
        """Return the elements of a step, with findings if they may in truth lie elsewhere."""
        cells = table.cells
        table.check_coordinates()
        names = elements.find_vertex_columns(list(cells.coordinates), cells.proves_3d)
        if names:
            return elements.build_from_columns(table, names), []
        if cells.ids is None:
            raise table.make_error(
                "the dump has neither ids nor vertices", "Add id to the dump line."
            )
        if not cells.ids.any():
            cause = "every id is 0, as SPARTA of 10 Sep 2025 writes them"
            raise table.make_error(cause, "Run with another release.")
        if self._other_dump:
            return elements.look_up_by_id(
                table, cells.ids, self._other_dump.read_surface_at(table.timestep)
            ), []
        return self._place_by_log_or_files(table, cells.ids)

    def _place_by_log_or_files(self, table: StepTable, ids: IntArray) -> tuple[Surface, list[str]]:
        """Return the elements with these ids and any findings, from the log or the surface files.

        The log is used if its run reads all files that the user gave. If its surface does not fit
        the dump, the given files are used as they are, with a warning. There is no such fallback if
        the log has a command that changes the surface in a way that cannot be reproduced.
        """
        files, log_match = self._geometry_files, self._log_matches.get(table.timestep)
        if log_match and are_all_read_by_run(files, log_match.run.geometry.surface):
            try:
                whole = self._replay_log(log_match, table)
                surface = elements.look_up_by_id(table, ids, whole)
                self.assume(log_match.assumed)
                self._warn_if_ids_depend_on_rounding(log_match, whole, table)
                return surface, []
            except MeshDumpError as error:
                if not files or isinstance(error, NotReproducedError):
                    raise
                misfit = error.copy()
            surface = self._place_by_files(table, ids, files)
            self.warn_of_misfit(misfit, table.timestep)
            return surface, [_AS_IN_FILE]
        if not files:
            cause = "the dump does not say where its elements lie"
            raise table.make_error(cause + self._explain_missing_log(table.timestep), GIVE_THE_LOG)
        if log_match:
            self._warn_if_it_moves(log_match, 3 if table.cells.proves_3d else 2)
        is_input = not all(file.is_written_by_sparta for file in files)
        return self._place_by_files(table, ids, files), [_AS_IN_FILE] if is_input else []

    def _place_by_files(
        self, table: StepTable, ids: IntArray, files: list[GeometryFile]
    ) -> Surface:
        """Return the elements with these ids as they lie in the files, with no command applied."""
        read = partial(elements.read_surface, files, table.box)
        surface = self._surface_in_files.get(EqualArrays(table.box), read)
        return elements.look_up_by_id(table, ids, surface)

    def _replay_log(self, log_match: LogMatch, table: StepTable) -> Surface:
        """Return the surface as the run's commands left it, or raise if it has no element."""
        likely_dimension = 3 if table.cells.proves_3d else 2  # used only if the log has none
        surface, _ = self.build_logged_surface(log_match, likely_dimension, self._geometry_files)
        if not len(surface.ids):
            cause = "the run has no surface at this step"
            raise MeshDumpError(cause, GIVE_THE_LOG, log_match.run.place.path)
        return surface

    def _warn_if_ids_depend_on_rounding(
        self, log_match: LogMatch, whole: Surface, table: StepTable
    ) -> None:
        """Warn if clip has left pieces whose numbering the log cannot confirm."""
        keywords: set[str] = set()
        for command in log_match.run.geometry.surface.list_commands():
            if isinstance(command, ReadSurf) and has_clip(command):
                keywords.update(move.keyword for move in command.moves)
        were_exact = keywords.isdisjoint(_INEXACT_MOVES)
        if keywords and has_pieces_from_rounding(whole.vertices, table.box, were_exact):
            cause = (
                "clip has cut within rounding of a vertex, so some values may be shown on the "
                "wrong elements if SPARTA was built to round in another way"
            )
            remedy = "Run with 'clip 1e-8', which moves such vertices onto the face."
            self._report(MeshDumpWarning(cause, remedy, log_match.run.place.path))

    def _warn_if_it_moves(self, log_match: LogMatch, dimension: int) -> None:
        """Warn of each command that moves the surface. `dimension` serves if the log has none."""
        geometry = log_match.run.geometry
        for command in geometry.surface.list_commands():
            if isinstance(command, NotReproduced) and command.is_moving:
                cause = f"{command.cause}, but the geometry files show it at rest"
                remedy = elements.suggest_vertex_columns(geometry.dimension or dimension)
                self._report(MeshDumpWarning(cause, remedy, *command.place))

    @cached_property
    def _surface_in_files(self) -> Slot[Surface]:
        return Slot()

    @cached_property
    def _other_dump(self) -> DumpWithVertices | None:
        """The dump that the user gave as a geometry file, if there is one."""
        return open_dump_with_vertices(
            self._search.other_files, self._catalog.vocabulary, self._report
        )
