"""What SPARTA's grids and surfaces share: one table is a whole step."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import ClassVar, Generic, NamedTuple, TypeVar

import numpy as np

from ...base.arrays import BoolArray, FloatArray, IntArray
from ...base.cache import Slot
from ...base.errors import MeshDumpError, MeshDumpWarning, Report
from ...base.ranks import Ranks
from ...index.catalog import Catalog
from ...index.entry import Entry, Layout, Parts, row_count
from ...mesh.global_ids import made_distinct, wrapping_keeps_apart
from ...mesh.ids import IdIndex
from ...mesh.mesh import ELEMENT_ARRAYS, Mesh
from ...mesh.piece import Piece
from ...tables.reading import read_box
from ..interface import ArrayOfColumns, Counts, Dialect, MeshOptions, StepRequest, Values
from ..timeline import Timeline
from .geometry import Geometry, mesh_of, no_geometry
from .geometry_files import GeometryFile, open_geometry_files
from .layouts import is_axisymmetric
from .rank_files import all_duplicates, evident_duplicates
from .run.array_names import arrays_from, description
from .run.matching import DumpOutline
from .run.report import meanings_in, remarks_on, why_no_help
from .run.search import Run, Search, search
from .step_table import MeshColumns, StepTable

# Where the cells lie: the boxes of a grid, or the vertices of a surface.
Places = TypeVar("Places")


@dataclass(frozen=True, eq=False)
class Cells(Generic[Places]):
    """The cells of a whole step, before they get points."""

    ids: IntArray
    types: IntArray
    places: Places
    findings: Sequence[str] = ()
    is_doubtful: bool = False  # whether other geometry from the user might be better


class LatestStep(NamedTuple):
    """The columns of values that were last read, and which of their rows the mesh has."""

    layout: Layout
    values: Sequence[FloatArray]
    mesh: Mesh
    rows: IntArray | None


def _values_at(rows: IntArray | None, values: Values) -> Values:
    if rows is None:
        return values
    return {source: [column.take(rows) for column in each] for source, each in values.items()}


class SpartaDump(Dialect, Generic[Places]):
    """Reads a step's table, and keeps the mesh for as long as its columns stay the same.

    A step whose mesh columns equal the last one's takes over that very object. It is the key of
    the slots for cells and mesh, so a grid that stays is built once, whatever its rows' order.
    """

    minor_arrays = ("split", "proc", "vol", "area")
    dump_style: ClassVar[str]  # as in SPARTA's dump command

    def __init__(self, catalog: Catalog, report: Report) -> None:
        super().__init__(catalog, report)
        kind = self.tables[0].kind
        certain = partial(all_duplicates, self.storage)
        self.timeline = Timeline(
            catalog, [kind], evident_duplicates, certain, report, may_be_unordered=False
        )
        self._entries = self.timeline.entries[kind]
        self.timesteps = sorted(self._entries)
        # The ranks fill it together, so it is no part of the cache, which one alone may clear.
        self._search_for_log: Slot[Search] = Slot()
        self._table: Slot[StepTable] = self.cache.slot()
        self._held_table: Slot[StepTable] = self.cache.slot()
        self._mesh_columns: Slot[MeshColumns] = self.cache.slot()
        self._open_geometry_files: Slot[list[GeometryFile]] = self.cache.slot()
        self._cells: Slot[Cells[Places] | None] = self.cache.slot()
        self._pieces: Slot[IntArray] = self.cache.slot()
        self._latest: Slot[LatestStep] = self.cache.slot()
        self._mesh_and_rows: Slot[tuple[Mesh, IntArray | None]] = self.cache.slot()

    def geometry_paths(self, options: MeshOptions) -> list[str]:
        run = self._search.run
        scripts = [run.path] if run and not run.is_log else []
        return [file.path for file in self._geometry_files()] + scripts

    def find_log(self, geometry_files: tuple[str, ...], ranks: Ranks) -> None:
        def find() -> Search:
            return ranks.run_on_first(lambda: search(self._outline(), geometry_files))

        found = self._search_for_log.get(geometry_files, find)
        if found.was_named and not found.run:
            cause = f"this geometry file is not used: {found.passed_over}"
            self.report(MeshDumpWarning(cause, "Give the log of this very run."))

    def meanings(self) -> Mapping[str, str]:
        layouts = {entry.layout for entries in self._entries.values() for entry in entries[:1]}
        headers = sorted(
            {(place, name) for each in layouts for place, (name, _) in enumerate(each.labels)}
        )
        meanings = meanings_in(self._search, [name for _, name in headers])
        return {name: words for name, each in meanings.items() if (words := description(each))}

    def arrays_from_log(
        self, numbers: Mapping[str, int], taken: Collection[str]
    ) -> list[ArrayOfColumns]:
        run = self._search.run
        if not run:
            cause = "the arrays keep their headers" + why_no_help(self._search, 0)
            self.report(MeshDumpWarning(cause, "Give the run's log in Geometry Files."))
            return []
        meanings = meanings_in(self._search, numbers)
        known = {header: meaning for header, meaning in meanings.items() if meaning.keyword}
        return arrays_from(known, numbers, taken, is_flat=run.command.simulation.dimension == 2)

    def remarks(self) -> list[str]:
        remarks = []
        if is_axisymmetric(self._entries[self.timesteps[0]][0]):
            remarks.append(
                "The run is axisymmetric: vol and area are those of whole rings, "
                "but Integrate Variables measures in the plane."
            )
        return remarks + remarks_on(self._search)

    def starts_with_zeros(self, timestep: int) -> bool:
        """A fix that averages has no result before its first period is over."""
        entry = self._entries[timestep][0]
        words = zip(entry.layout.header, entry.first_row.replace(b",", b" ").split())
        averages = [word for name, word in words if name.startswith("f_")]
        return bool(averages) and not any(word.strip(b"+-.0eE") for word in averages)

    def needs_geometry(self, options: MeshOptions) -> bool:
        cells = self._cells.latest
        is_given = bool(options.grid_levels.strip() or options.geometry_files)
        return is_given or bool(self.advice(options)) or bool(cells and cells.is_doubtful)

    def findings(self) -> list[str]:
        cells = self._cells.latest
        return list(cells.findings) if cells else []

    def mesh_entries(self, timestep: int) -> list[Entry]:
        return list(self._entries[timestep])

    def counts(self, timestep: int) -> Counts:
        return Counts(None, {"cell": row_count(self._parts(timestep))})

    def box(self, timestep: int) -> FloatArray:
        entry = self._entries[timestep][0]
        return read_box(entry) if entry.box else np.full(6, np.nan)

    def read(self, request: StepRequest) -> tuple[Mesh, Values]:
        parts = self._parts(request.timestep)
        piece = request.piece
        self._latest.clear()
        table = self._table.get(parts, partial(self._read_table, parts))
        key = (table.cells, request.options, self._geometry_at(request.timestep))
        cells = self._cells.get(key, partial(self._checked_cells, table, request.options))
        fixed = self._fixed_arrays(cells, table.cells.copy_numbers)
        values: Values = {
            source: table.values if source == parts else self._held_values(source, table.cells)
            for source in request.element_tables
        }
        pieces, balance = None, b""
        if cells and piece.of > 1:
            pieces = self._pieces.get((key, piece.of), partial(self._pieces_of, cells, piece, None))
            chosen = request.chooses_cells(fixed, values) if request.chooses_cells else None
            if chosen is not None and 0 < len(np.unique(pieces[chosen])) < piece.of:
                pieces = self._pieces_of(cells, piece, chosen)
                balance = np.packbits(chosen).tobytes()

        def make() -> tuple[Mesh, IntArray | None]:
            geometry = no_geometry(piece)
            if cells:
                geometry = self._geometry(cells, table.box, piece, pieces)
            copy_numbers = table.cells.copy_numbers
            can_wrap = wrapping_keeps_apart(fixed["element_id"], copy_numbers)
            return mesh_of(geometry, fixed, copy_numbers, table.cells.box, can_wrap), geometry.rows

        mesh, rows = self._mesh_and_rows.get((key, piece, balance), make)
        self._latest.put(LatestStep(parts[0].layout, table.values, mesh, rows))
        return mesh, _values_at(rows, values)

    @abstractmethod
    def _place_cells(self, table: StepTable, options: MeshOptions) -> Cells[Places]: ...

    @abstractmethod
    def _pieces_of(self, cells: Cells[Places], piece: Piece, chosen: BoolArray | None) -> IntArray:
        """The piece of each row, such that all have about as many rows, or as many chosen ones."""

    @abstractmethod
    def _geometry(
        self, cells: Cells[Places], box: FloatArray, piece: Piece, pieces: IntArray | None
    ) -> Geometry:
        """The pieces of the rows are None for the whole mesh."""

    def _geometry_at(self, timestep: int) -> object:
        """What the places of the cells depend on, beside their columns and the options."""
        return self._run_at(timestep) is None

    @property
    def _search(self) -> Search:
        return self._search_for_log.latest or Search(None, "", False, ())

    def _run_at(self, timestep: int) -> Run | None:
        run = self._search.run
        has_step = run and any(stage.has(timestep) for stage in run.command.stages)
        return run if has_step else None

    def _warn_of_log(self, misfit: MeshDumpError, run: Run) -> None:
        cause = f"{run.path} is not used for the mesh, and its names may be wrong: {misfit.cause}"
        remedy = "If a later run has overwritten it, move it away."
        self.report(MeshDumpWarning(cause, remedy, misfit.path, misfit.line))

    def _outline(self) -> DumpOutline:
        timestep = self.timesteps[0]
        entries = self._entries[timestep]
        first = entries[0]
        try:
            box = self.box(timestep)
        except MeshDumpError:  # reading the step reports it
            box = np.full(6, np.nan)
        header = first.layout.header
        return DumpOutline(self.dump_style, first.file.path, header, box, timestep, first.rows)

    def _first_header(self) -> tuple[str, ...]:
        return self._entries[self.timesteps[0]][0].layout.header

    def _parts(self, timestep: int) -> Parts:
        return self.timeline.kept(self._entries[timestep])

    def _geometry_files(self) -> list[GeometryFile]:
        names = self._search.other_files
        return self._open_geometry_files.get(names, partial(open_geometry_files, names))

    def _read_table(self, parts: Parts) -> StepTable:
        table = StepTable(self.storage, parts)
        earlier = self._mesh_columns.latest
        if earlier and earlier.equals(table.cells):
            table.cells = earlier
        self._mesh_columns.put(table.cells)
        return table

    def _checked_cells(self, table: StepTable, options: MeshOptions) -> Cells[Places] | None:
        if not row_count(table.parts):
            return None
        table.check_coordinates()
        return self._place_cells(table, options)

    def _fixed_arrays(
        self, cells: Cells[Places] | None, copy_numbers: IntArray
    ) -> dict[str, IntArray]:
        none = np.zeros(0, np.int64)
        arrays = dict(zip(ELEMENT_ARRAYS, (cells.ids, cells.types) if cells else (none, none)))
        return arrays | dict.fromkeys(self.more_cell_arrays, copy_numbers)

    def _held_values(self, source: Parts, cells: MeshColumns) -> list[FloatArray]:
        """Values of an earlier step, for the cells that it had too."""
        held = self._held_table.get(source, partial(StepTable, self.storage, source))
        earlier = held.cells
        if earlier.equals(cells):
            return held.values
        rows: IntArray = np.full(len(cells.copy_numbers), -1)
        are_packed_alike = earlier.idstr_bits == cells.idstr_bits
        if earlier.ids is not None and cells.ids is not None and are_packed_alike:
            index = IdIndex(made_distinct(earlier.ids, earlier.copy_numbers))
            rows = index.locate(made_distinct(cells.ids, cells.copy_numbers))
        return [np.append(column, np.nan)[rows] for column in held.values]  # -1 takes the NaN
