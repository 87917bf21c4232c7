"""Geometry files that stand in for the log's surface: a dump with vertices, or surface files."""

from __future__ import annotations

import os
from bisect import bisect_right
from collections.abc import Sequence

from ...base.errors import MeshDumpError, Report
from ...dialect.timeline import FileTimeline
from ...itemfile.catalog import Catalog
from ...itemfile.paths import expand
from ...itemfile.spans import TableSource
from ...itemfile.vocabulary import Vocabulary, first_table
from .. import layouts
from ..geometry_files import GeometryFile
from ..log.records import ReadSurf, SurfaceHistory
from ..rank_files import CellDuplicateFinder
from ..step_table import StepTable
from . import elements
from .elements import GIVE_THE_LOG, Surface


def dump_with_vertices(
    names: Sequence[str], vocabulary: Vocabulary, report: Report
) -> DumpWithVertices | None:
    """The geometry files as a dump, if they are one."""
    if not names or not first_table(expand(names)[0], vocabulary):
        return None
    return DumpWithVertices(Catalog(names, vocabulary, exact=True).refresh(), report)


class DumpWithVertices:
    def __init__(self, catalog: Catalog, report: Report) -> None:
        if {entry.layout.kind for entry in catalog.entries} != {layouts.SURFS}:
            cause = "this dump is not of a surface"
            raise MeshDumpError(cause, GIVE_THE_LOG, next(iter(catalog.scans)))
        self._source = TableSource(catalog.storage)
        self._timeline = FileTimeline(catalog, [layouts.SURFS], CellDuplicateFinder(), report)

    def step_at_or_before(self, timestep: int) -> int:
        timesteps = self._timeline.timesteps
        return timesteps[max(bisect_right(timesteps, timestep) - 1, 0)]

    def at(self, timestep: int, needs_ids: bool = True) -> Surface:
        entries = self._timeline.entries[layouts.SURFS][self.step_at_or_before(timestep)]
        table = StepTable(self._source, self._timeline.kept(entries, self._source))
        cells = table.cells
        names = elements.vertex_columns(list(cells.coordinates), cells.proves_3d)
        if not names or (needs_ids and (cells.ids is None or cells.copy_numbers.any())):
            cause = "this dump does not have both vertices and distinct ids, so it places no other"
            raise table.error(cause, GIVE_THE_LOG)
        table.check_coordinates()
        return elements.from_columns(table, names)


def are_all_read(files: Sequence[GeometryFile], history: SurfaceHistory) -> bool:
    """Whether each file has the name of one that the run reads."""
    commands = history.commands if files else ()
    read = {os.path.basename(each.path) for each in commands if isinstance(each, ReadSurf)}
    return all(os.path.basename(file.path) in read for file in files)
