"""Use geometry files in place of the log's surface: a dump with vertices, or surface files."""

from __future__ import annotations

import os
from bisect import bisect_right
from collections.abc import Sequence

from ...base.errors import MeshDumpError, Report
from ...dialect.timeline import FileTimeline
from ...itemfile.catalog import Catalog
from ...itemfile.paths import expand
from ...itemfile.spans import TableSource
from ...itemfile.vocabulary import Vocabulary, find_first_table
from .. import layouts
from ..geometry_files import GeometryFile
from ..log.records import ReadSurf, SurfaceHistory
from ..rank_files import CellDuplicateFinder
from ..step_table import StepTable
from . import elements
from .elements import GIVE_THE_LOG, Surface


def open_dump_with_vertices(
    names: Sequence[str], vocabulary: Vocabulary, report: Report
) -> DumpWithVertices | None:
    """Open the geometry files as a surface dump, or return None if the first is not a dump.

    `names` are the paths or patterns that the user gave as geometry files. The result is None too
    if there are no names.
    """
    if not names or not find_first_table(expand(names)[0], vocabulary):
        return None
    return DumpWithVertices(Catalog(names, vocabulary, exact=True).refresh(), report)


class DumpWithVertices:
    """A surface dump whose vertex columns supply the geometry for another dump."""

    def __init__(self, catalog: Catalog, report: Report) -> None:
        if {entry.layout.kind for entry in catalog.entries} != {layouts.SURFS}:
            cause = "this dump is not of a surface"
            first_path = next(iter(catalog.scans))
            raise MeshDumpError(cause, GIVE_THE_LOG, first_path)
        self._source = TableSource(catalog.storage)
        self._timeline = FileTimeline(catalog, [layouts.SURFS], CellDuplicateFinder(), report)

    def find_step_at_or_before(self, timestep: int) -> int:
        """Return the last dumped step that is not after `timestep`, or else the first step."""
        timesteps = self._timeline.timesteps
        return timesteps[max(bisect_right(timesteps, timestep) - 1, 0)]

    def read_surface_at(self, timestep: int, needs_ids: bool = True) -> Surface:
        """Read the surface of the last step that is not after `timestep`, or else of the first.

        Raise if the dump has no vertices or, with `needs_ids`, no distinct ids.
        """
        entries = self._timeline.entries[layouts.SURFS][self.find_step_at_or_before(timestep)]
        table = StepTable(self._source, self._timeline.drop_duplicates(entries, self._source))
        cells = table.cells
        names = elements.find_vertex_columns(list(cells.coordinates), cells.proves_3d)
        has_distinct_ids = cells.ids is not None and not cells.copy_numbers.any()
        if not names or (needs_ids and not has_distinct_ids):
            cause = "this dump does not have both vertices and distinct ids, so it places no other"
            raise table.make_error(cause, GIVE_THE_LOG)
        table.check_coordinates()
        return elements.build_from_columns(table, names)


def are_all_read_by_run(files: Sequence[GeometryFile], history: SurfaceHistory) -> bool:
    """Tell whether each file has the base name of one that a read_surf command reads."""
    if not files:
        return True
    reads = (command for command in history.commands if isinstance(command, ReadSurf))
    names_read = {os.path.basename(command.path) for command in reads}
    return all(os.path.basename(file.path) in names_read for file in files)
