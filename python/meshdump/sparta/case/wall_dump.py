"""Read one surface dump of a run, with what the run's commands tell of its rows."""

from __future__ import annotations

import copy
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ...base.arrays import FloatArray, IntArray
from ...base.cache import SameObject, Slot
from ...base.errors import GeometryError, MeshDumpError, Report
from ...dialect.interface import Counts, StepRequest, Values
from ...itemfile.catalog import Catalog
from ...itemfile.entry import Parts
from ...itemfile.spans import TableSource
from ..log.log_matches import LogMatch
from ..log.records import LoggedGeometry, Removal, SurfaceHistory
from ..log.search import LogSearchResult
from ..step_table import StepTable
from ..surface.elements import Surface
from ..surface.placement import SurfacePlacer
from ..surface.surface_dialect import SpartaSurface
from ..surface.surface_facts import SurfaceLogFacts
from .groups import Groups, list_changes_since
from .logged_surface import replay_surface

_PRINTING_TOLERANCE = 1e-5  # relative to a coordinate that is dumped with six digits
_NEIGHBOURS = 8  # how far from its place in a sorted list an element is looked for


class WallRows(NamedTuple):
    """The rows of a step, and their elements or else the reason why those cannot be placed."""

    table: StepTable
    values: Values
    surface: Surface | None
    failure: MeshDumpError | None


class WallDump(SpartaSurface):
    """A surface dump without the rows of removed elements, whose values need no geometry."""

    def __init__(self, catalog: Catalog, report: Report) -> None:
        super().__init__(catalog, report)
        self._log_matches: dict[int, LogMatch] = {}
        self._groups: Slot[Groups] = self.cache.add_slot()
        self._placer: Slot[SurfacePlacer] = self.cache.add_slot()
        self._live_table: Slot[StepTable] = self.cache.add_slot()

    def use_log_search(self, search_result: LogSearchResult) -> SurfaceLogFacts:
        self._log_matches = dict(search_result.log_matches)
        return super().use_log_search(search_result)

    def find_groups(self, timestep: int) -> Groups:
        """Return the members of the groups over the whole history that a step is part of."""
        geometry = self._log_matches[timestep].run.geometry
        changes = geometry.elements.changes
        return self._groups.get(
            SameObject(changes), partial(Groups, changes, partial(self._replay, geometry))
        )

    def count_nodes_and_cells(self, timestep: int, source: TableSource) -> Counts:
        if self._count_after_removal(timestep) is None:
            return super().count_nodes_and_cells(timestep, source)
        table = self._read_whole_table(source, self._find_parts(timestep, source))
        return Counts(None, {"cell": len(table.cells.copy_numbers)})

    def read_rows(self, request: StepRequest) -> WallRows:
        """Read all rows of a step, and try to place them. Raise only if the rows are at fault."""
        parts = self._find_parts(request.timestep, request.source)
        table = self._read_whole_table(request.source, parts)
        values = self._collect_values(request, table)
        if not len(table.cells.copy_numbers):
            return WallRows(table, values, None, None)
        try:
            surface, _, _ = self.read_whole_surface(request._replace(element_tables=()))
        except MeshDumpError as error:
            # A faulty row or a repeated id would spoil the totals too, so they are not excused.
            blames_a_row = isinstance(error, GeometryError) and error.row is not None
            if blames_a_row or (table.cells.ids is not None and table.cells.copy_numbers.any()):
                raise
            return WallRows(table, values, None, error.copy())
        return WallRows(table, values, surface, None)

    def identify_rows(self, rows: WallRows) -> IntArray:
        """Return the id of each row, or 0. Rows with no id are looked up by their vertices."""
        cells = rows.table.cells
        if cells.ids is not None:
            return cells.ids
        geometry = self._log_matches[rows.table.timestep].run.geometry
        known = self._replay(geometry, geometry.surface) if rows.surface else None
        if rows.surface and known and len(known.ids):
            return _find_ids_by_position(rows.surface.vertices, known)
        return np.zeros(len(cells.copy_numbers), np.int64)

    def _replay(self, geometry: LoggedGeometry, history: SurfaceHistory) -> Surface | None:
        """Return the surface that `history` builds, or None if that is unknown."""
        if geometry.box and geometry.dimension:
            with suppress(MeshDumpError):
                return replay_surface(geometry, history, self._placer)
        return None

    def _count_after_removal(self, timestep: int) -> int | None:
        """Return the number of elements if it is known and some have been removed, or else None."""
        if timestep not in self._log_matches:
            return None
        history = self._log_matches[timestep].run.geometry.elements
        latest_first = list_changes_since(history, first_index=0, timestep=-np.inf)
        for later_change_count, change in enumerate(latest_first):
            if isinstance(change, Removal):
                count = self.find_groups(timestep).get_count(history.length)
                if count is None and not later_change_count:
                    return change.remaining  # The count that remove_surf printed still holds.
                return count
        return None

    def _read_whole_table(self, source: TableSource, parts: Parts) -> StepTable:
        table = super()._read_whole_table(source, parts)
        count = self._count_after_removal(table.timestep)
        if count is None:
            return table
        return self._live_table.get(SameObject(table), partial(_drop_stale_rows, table, count))


def _drop_stale_rows(table: StepTable, count: int) -> StepTable:
    """Return the table with only the rows of the `count` elements that remove_surf has left.

    A dump keeps its first number of rows, and fills those beyond the last element from memory that
    is no longer in use. Their ids are 0 or arbitrary.
    """
    cells = table.cells
    remedy = "After remove_surf, undump and dump again."
    if cells.ids is None:
        if len(cells.copy_numbers) > count:
            raise table.make_error("no ids tell the rows of removed elements from others", remedy)
        return table
    rows = np.flatnonzero((cells.ids >= 1) & (cells.ids <= count))
    if cells.copy_numbers[rows].any():
        raise table.make_error("rows of removed elements have the ids of others", remedy)
    if len(rows) == len(cells.ids):
        return table
    live = copy.copy(table)
    live.order = rows if table.order is None else table.order[rows]
    live.values = [column[rows] for column in table.values]
    live.cells = replace(
        cells,
        ids=cells.ids[rows],
        types=None if cells.types is None else cells.types[rows],
        copy_numbers=cells.copy_numbers[rows],
        coordinates={name: column[rows] for name, column in cells.coordinates.items()},
    )
    return live


def _find_ids_by_position(vertices: FloatArray, known: Surface) -> IntArray:
    """Return for each element in `vertices` the id of the known element that lies there.

    `vertices` has the coordinates of each element's corners. The id is 0 unless exactly one element
    of `known` fits. The elements are sorted by a weighted sum of their coordinates, so that each is
    compared with only a few neighbours in that order.
    """
    wanted, offered = (each.reshape(len(each), -1) for each in (vertices, known.vertices))
    ids, match_counts = np.zeros((2, len(wanted)), np.int64)
    if wanted.shape[1] != offered.shape[1]:
        return np.asarray(ids)
    # The roots of primes make equal sums unlikely for different elements, even on a lattice.
    weights = np.sqrt([2, 3, 5, 7, 11, 13, 17, 19, 23])[: wanted.shape[1]]
    order = np.argsort(offered @ weights)
    places = np.searchsorted((offered @ weights)[order], wanted @ weights)
    tolerance = _PRINTING_TOLERANCE * np.abs(offered).max()
    for offset in range(-_NEIGHBOURS, _NEIGHBOURS):
        rows = order.take(places + offset, mode="clip")
        is_match = (np.abs(offered[rows] - wanted) <= tolerance).all(axis=1)
        is_match &= known.ids[rows] != ids  # At the ends of the list, a row comes up repeatedly.
        ids[is_match] = known.ids[rows[is_match]]
        match_counts += is_match
    return np.where(match_counts == 1, ids, 0)
