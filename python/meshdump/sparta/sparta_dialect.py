"""What SPARTA's grids and surfaces share: one table is a whole step, and a log may tell more."""

from __future__ import annotations

from collections import defaultdict
from functools import partial
from typing import Generic

import numpy as np

from ..base.arrays import FloatArray, IntArray
from ..base.cache import Slot
from ..base.errors import Report
from ..base.ranks import ONE_RANK, Ranks
from ..dialect.interface import Counts, Dialect, LogFacts, StepRequest, Values
from ..dialect.missing_parts import MissingParts
from ..dialect.timeline import FileTimeline
from ..itemfile.catalog import Catalog
from ..itemfile.entry import Entry, Layout, Parts, row_count
from ..itemfile.reading import read_box
from ..itemfile.spans import TableSource
from ..mesh.global_ids import made_distinct
from ..mesh.ids import IdIndex
from .layouts import is_axisymmetric
from .log.search import Search
from .log_facts import SomeLogFacts
from .rank_files import CellDuplicateFinder
from .step_table import MeshColumns, StepTable


class SpartaDump(Dialect, Generic[SomeLogFacts]):
    """Reads a step's table. Steps with equal mesh columns get the very same object for them.

    That object is the key of the later slots, so a mesh that stays is built once, whatever the
    order of its rows.
    """

    minor_arrays = ("split", "proc", "vol", "area")
    timeline: FileTimeline
    log_facts_class: type[SomeLogFacts]

    def __init__(self, catalog: Catalog, report: Report) -> None:
        super().__init__(catalog, report)
        kind = self.tables[0].kind
        self.timeline = FileTimeline(catalog, [kind], CellDuplicateFinder(), report)
        self._entries = self.timeline.entries[kind]
        self.timesteps = sorted(self._entries)
        self._missing_parts = MissingParts(self.timeline, kind, kind, report)
        # The ranks fill it together, so it is no part of the cache, which one alone may clear.
        self._run: Slot[SomeLogFacts] = Slot()
        self._table: Slot[StepTable] = self.cache.slot()
        self._held_tables: dict[Layout, Slot[StepTable]] = defaultdict(self.cache.slot)
        self._mesh_columns: Slot[MeshColumns] = self.cache.slot()

    def find_log_facts(
        self, geometry_files: tuple[str, ...], ranks: Ranks = ONE_RANK
    ) -> SomeLogFacts:
        find = partial(
            self.log_facts_class.find,
            self.catalog,
            self._entries,
            geometry_files,
            ranks,
            self.report,
        )
        return self._run.get(geometry_files, find)

    def use_log_search(self, found: Search) -> SomeLogFacts:
        """In place of a search of its own, when no geometry files are given."""
        make = partial(self.log_facts_class, self.catalog, self._entries, found, self.report)
        return self._run.get((), make)

    def tensor_convention(self, log_facts: LogFacts) -> None:
        """Assume no order, since the user chooses the columns of SPARTA's computes."""

    def remarks(self) -> list[str]:
        if not is_axisymmetric(self._entries[self.timesteps[0]][0]):
            return []
        return [
            "The run is axisymmetric: vol and area are those of whole rings, "
            "but Integrate Variables measures in the plane."
        ]

    def mesh_entries(self, timestep: int) -> list[Entry]:
        return list(self._entries[timestep])

    def counts(self, timestep: int, source: TableSource) -> Counts:
        return Counts(None, {"cell": row_count(self._parts(timestep, source))})

    def box(self, timestep: int) -> FloatArray:
        entry = self._entries[timestep][0]
        return read_box(entry) if entry.box else np.full(6, np.nan)

    def _parts(self, timestep: int, source: TableSource) -> Parts:
        self._missing_parts.check(timestep, source)
        return self.timeline.kept(self._entries[timestep], source)

    def _whole_table(self, source: TableSource, parts: Parts) -> StepTable:
        def read() -> StepTable:
            table = StepTable(source, parts)
            table.cells = self._mesh_columns.get(table.cells.as_key(), lambda: table.cells)
            return table

        return self._table.get(parts, read)

    def _values(self, request: StepRequest, table: StepTable) -> Values:
        """For all rows of the table."""
        return {
            parts: table.values if parts == table.parts else self._held(request, parts, table.cells)
            for parts in request.element_tables
        }

    def _held(self, request: StepRequest, parts: Parts, cells: MeshColumns) -> list[FloatArray]:
        """Values of an earlier step or of another dump, for the cells that it had too."""
        held = self._held_tables[parts[0].layout].get(
            parts, partial(StepTable, request.source, parts)
        )
        earlier = held.cells
        if earlier.as_key() == cells.as_key():
            return held.values
        rows: IntArray = np.full(len(cells.copy_numbers), -1)
        are_packed_alike = earlier.idstr_bits == cells.idstr_bits
        if earlier.ids is not None and cells.ids is not None and are_packed_alike:
            index = IdIndex(made_distinct(earlier.ids, earlier.copy_numbers))
            rows = index.locate(made_distinct(cells.ids, cells.copy_numbers))
        return [np.append(column, np.nan)[rows] for column in held.values]  # -1 takes the NaN
