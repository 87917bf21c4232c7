"""The base of SPARTA's grid and surface dialects, in which one table is a whole step."""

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
from ..itemfile.entry import Entry, Layout, Parts, count_table_rows
from ..itemfile.reading import read_box
from ..itemfile.spans import TableSource
from ..mesh.global_ids import make_ids_distinct
from ..mesh.ids import IdIndex
from .layouts import is_axisymmetric
from .log.search import LogSearchResult
from .log_facts import SomeLogFacts
from .rank_files import CellDuplicateFinder
from .step_table import MeshColumns, StepTable


class SpartaDump(Dialect, Generic[SomeLogFacts]):
    """Reads and caches the table of a step, and finds the log of the run that wrote it.

    Steps with equal mesh columns get the very same MeshColumns object. Subclasses use that object
    as a cache key, so a mesh that does not change is built once, whatever the order of its rows.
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
        # The ranks fill this slot together, so it is outside the cache, which one rank may clear.
        self._log_facts_slot: Slot[SomeLogFacts] = Slot()
        self._table: Slot[StepTable] = self.cache.add_slot()
        self._held_tables: dict[Layout, Slot[StepTable]] = defaultdict(self.cache.add_slot)
        self._mesh_columns: Slot[MeshColumns] = self.cache.add_slot()

    def find_log_facts(
        self, geometry_files: tuple[str, ...], ranks: Ranks = ONE_RANK
    ) -> SomeLogFacts:
        """Return the log facts for these geometry files. The first rank searches for all ranks."""
        find = partial(
            self.log_facts_class.find,
            self.catalog,
            self._entries,
            geometry_files,
            ranks,
            self.report,
        )
        return self._log_facts_slot.get(geometry_files, find)

    def use_log_search(self, search_result: LogSearchResult) -> SomeLogFacts:
        """Adopt the result of a log search, to be used whenever no geometry files are given."""
        make = partial(
            self.log_facts_class, self.catalog, self._entries, search_result, self.report
        )
        return self._log_facts_slot.get((), make)

    def choose_tensor_convention(self, log_facts: LogFacts) -> None:
        """Assume no order, since the user chooses the columns of SPARTA's computes."""

    def list_remarks(self) -> list[str]:
        if not is_axisymmetric(self._entries[self.timesteps[0]][0]):
            return []
        return [
            "The run is axisymmetric: vol and area are those of whole rings, "
            "but Integrate Variables measures in the plane."
        ]

    def list_mesh_entries(self, timestep: int) -> list[Entry]:
        return list(self._entries[timestep])

    def count_nodes_and_cells(self, timestep: int, source: TableSource) -> Counts:
        return Counts(None, {"cell": count_table_rows(self._find_parts(timestep, source))})

    def find_box(self, timestep: int) -> FloatArray:
        entry = self._entries[timestep][0]
        return read_box(entry) if entry.box else np.full(6, np.nan)

    def _find_parts(self, timestep: int, source: TableSource) -> Parts:
        """Return the entries of a step without duplicates, after checking for missing files."""
        self._missing_parts.check(timestep, source)
        return self.timeline.drop_duplicates(self._entries[timestep], source)

    def _read_whole_table(self, source: TableSource, parts: Parts) -> StepTable:
        """Read all rows of a step, and reuse the cached mesh columns if they are equal."""

        def read() -> StepTable:
            table = StepTable(source, parts)
            table.cells = self._mesh_columns.get(table.cells.make_cache_key(), lambda: table.cells)
            return table

        return self._table.get(parts, read)

    def _collect_values(self, request: StepRequest, table: StepTable) -> Values:
        """Return the columns of each requested table of values, in the row order of `table`."""
        values: Values = {}
        for parts in request.element_tables:
            if parts == table.parts:
                values[parts] = table.values
            else:
                values[parts] = self._read_matching_values(request, parts, table.cells)
        return values

    def _read_matching_values(
        self, request: StepRequest, parts: Parts, cells: MeshColumns
    ) -> list[FloatArray]:
        """Read the values of an earlier step or of another dump, in the row order of `cells`.

        Cells are matched by id and copy number. A cell that the other table lacks gets NaN.
        """
        other_table = self._held_tables[parts[0].layout].get(
            parts, partial(StepTable, request.source, parts)
        )
        other_cells = other_table.cells
        if other_cells.make_cache_key() == cells.make_cache_key():
            return other_table.values
        rows: IntArray = np.full(len(cells.copy_numbers), -1)
        are_packed_alike = other_cells.idstr_bits == cells.idstr_bits
        if other_cells.ids is not None and cells.ids is not None and are_packed_alike:
            index = IdIndex(make_ids_distinct(other_cells.ids, other_cells.copy_numbers))
            rows = index.locate(make_ids_distinct(cells.ids, cells.copy_numbers))
        return [
            np.append(column, np.nan)[rows] for column in other_table.values
        ]  # -1 takes the NaN
