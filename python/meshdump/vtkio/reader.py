"""The ParaView reader: it turns the properties of MeshDumpReader.xml into core calls."""

from __future__ import annotations

import json
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, TypedDict

from vtkmodules.util.vtkAlgorithm import VTKPythonAlgorithmBase
from vtkmodules.vtkCommonDataModel import vtkDataObject, vtkUnstructuredGrid

from ..base.errors import MeshDumpError, MeshDumpWarning
from ..base.ranks import ONE_RANK
from ..case.indexed_files import IndexedFiles
from ..case.known import is_dump, is_empty_dump
from ..dialect.interface import Dialect
from ..itemfile.entry import byte_count
from ..itemfile.spans import TableSource
from ..mesh.piece import Piece
from ..options import MISSING_VALUES, Options
from ..reports.summary import advice_for, columns_of_arrays, overview
from ..selection.filters import StepSelection
from ..selection.names import name_table
from ..selection.snapshots import SnapshotReader
from ..snapshot import Frame
from .collector import guard_proxies
from .grid import GridBuilder
from .mpi import all_ranks, cooperating_ranks
from .name_tables import clear_copied_cells
from .open_files import OpenFiles
from .panel import Checkboxes, Messages
from .proxies import watch_readers
from .requests import announce, ranks_that_read, requested_piece, requested_time, string_array


class Settings(TypedDict, total=False):
    """The fields of Options that have been set. They are checked only when they are used."""

    time_filter: str
    time_stride: int
    element_filter: str
    time_step_size: float
    missing_values: str
    repair_corner_order: bool
    grid_levels: str
    geometry_files: tuple[str, ...]
    names_from_log: bool
    point_averages: bool
    real_time: bool
    true_shapes: bool


class MeshDumpReader(VTKPythonAlgorithmBase):
    """Setters only store: a state file calls them in any order, and their exceptions are lost."""

    def __init__(self) -> None:
        super().__init__(nInputPorts=0, nOutputPorts=1, outputType="vtkUnstructuredGrid")
        self._messages = Messages()
        self._files = OpenFiles(self._messages)
        self._node_names: list[tuple[str, str]] = []
        self._element_names: list[tuple[str, str]] = []
        self._settings: Settings = {}
        self._point_arrays = Checkboxes()
        self._cell_arrays = Checkboxes()
        self._indexed: IndexedFiles | None = None
        self._dialect: Dialect | None = None
        self._reader: SnapshotReader | None = None
        self._has_names_in_log = False
        self._builder = GridBuilder()
        watch_readers()
        guard_proxies()

    def CanReadFile(self, path: str | None) -> int:
        return int(bool(path) and (is_dump(str(path)) or is_empty_dump(str(path))))

    def AddFileName(self, path: str | None) -> None:
        self._files.names += [path] if path else []
        self.Modified()

    def ClearFileNames(self) -> None:
        self._files.clear_names()
        self.Modified()

    def AddNodeValueName(self, columns: str | None, name: str | None) -> None:
        self._add_name(self._node_names, columns, name)

    def ClearNodeValueNames(self) -> None:
        self._node_names = []
        self.Modified()

    def AddElementValueName(self, columns: str | None, name: str | None) -> None:
        self._add_name(self._element_names, columns, name)

    def ClearElementValueNames(self) -> None:
        self._element_names = []
        self.Modified()

    def GetPointArraySelection(self) -> Any:
        return self._point_arrays.shown

    def SetPointArrayStatus(self, name: str, checked: int) -> None:
        self._point_arrays.set(name, bool(checked))
        self.Modified()

    def ClearPointArrayStatus(self) -> None:
        self._point_arrays.clear()
        self.Modified()

    def GetCellArraySelection(self) -> Any:
        return self._cell_arrays.shown

    def SetCellArrayStatus(self, name: str, checked: int) -> None:
        self._cell_arrays.set(name, bool(checked))
        self.Modified()

    def ClearCellArrayStatus(self) -> None:
        self._cell_arrays.clear()
        self.Modified()

    def SetTimeFilter(self, text: str | None) -> None:
        self._set(Settings(time_filter=text or ""))

    def SetTimeStride(self, stride: int) -> None:
        self._set(Settings(time_stride=stride))

    def SetElementFilter(self, text: str | None) -> None:
        self._set(Settings(element_filter=text or ""))

    def SetTimeStepSize(self, size: float) -> None:
        self._set(Settings(time_step_size=size))

    def SetMissingValues(self, choice: int) -> None:
        self._set(Settings(missing_values=dict(enumerate(MISSING_VALUES)).get(choice, str(choice))))

    def SetRepairCornerOrder(self, repair: int) -> None:
        self._set(Settings(repair_corner_order=bool(repair)))

    def SetGridLevels(self, text: str | None) -> None:
        self._set(Settings(grid_levels=text or ""))

    def AddGeometryFile(self, path: str | None) -> None:
        if path:
            self._set(Settings(geometry_files=(*self._geometry_files, path)))

    def ClearGeometryFiles(self) -> None:
        self._set(Settings(geometry_files=()))

    def SetNamesFromLog(self, is_on: int) -> None:
        self._set(Settings(names_from_log=bool(is_on)))

    def SetPointAverages(self, is_on: int) -> None:
        self._set(Settings(point_averages=bool(is_on)))

    def SetRealTime(self, is_on: int) -> None:
        self._set(Settings(real_time=bool(is_on)))

    def SetTrueShapes(self, is_on: int) -> None:
        self._set(Settings(true_shapes=bool(is_on)))

    def Reload(self) -> None:
        self._reload(look_for_files=False)

    def Refresh(self) -> None:
        self._reload(look_for_files=True)

    def GetFoundFiles(self) -> Any:
        self._last_answer = string_array(self._files.found)
        return self._last_answer

    def GetRejectedFiles(self) -> Any:
        self._last_answer = string_array(self._files.rejected)
        return self._last_answer

    def GetSummary(self) -> str:
        return self._messages.summary()

    def GetDialect(self) -> str:
        return self._dialect.panel_word if self._dialect else "none"

    def GetNeedsGeometry(self) -> int:
        if self._messages.error or not self._reader:
            return 1
        is_needed = self._reader.run.needs_geometry(self._reader.options.of_mesh)
        return int(is_needed or self._messages.is_doubtful)

    def GetOffersNamesFromLog(self) -> int:
        """Show the box if a log explains the dump, and while it is on, so that it can go off."""
        if self._settings.get("names_from_log"):
            return 1
        return int(self._has_names_in_log)

    def GetColumnsOfArrays(self) -> str:
        """For vtkio/proxies.py: empty while there is an error."""
        if self._messages.error or not self._reader:
            return ""
        return json.dumps(columns_of_arrays(self._reader))

    def GetCleanedNames(self) -> str:
        """Give vtkio/proxies.py the cells of each name table in which + has left a copy."""
        if not self._reader:
            return "{}"
        options = self._reader.options
        tables = {
            "NodeValueNames": (self._node_names, options.node_names),
            "ElementValueNames": (self._element_names, options.element_names),
        }
        return json.dumps({key: new for key, (old, new) in tables.items() if tuple(old) != new})

    def GetHasNodeColumns(self) -> int:
        return int(bool(self._point_arrays.shown.GetNumberOfArrays() or self._node_names))

    def GetHasElementColumns(self) -> int:
        return int(bool(self._cell_arrays.shown.GetNumberOfArrays() or self._element_names))

    def RequestInformation(self, request: Any, inputs: Any, outputs: Any) -> int:
        information = outputs.GetInformationObject(0)
        announce(information, ())
        messages = self._messages
        shown_error = messages.take_error()
        messages.advice = ""
        messages.overview = []
        dialect_before = self._dialect
        self._reader = None
        self._indexed = None
        self._has_names_in_log = False
        try:
            if self._files.names:
                self._indexed = self._files.indexed(
                    self._geometry_files, self._make_reader, self.UpdateProgress
                )
                self._dialect = self._indexed.dialect
                self._has_names_in_log = _has_names_in_log(self._dialect, self._geometry_files)
                # First, so that a mistyped name or element filter does not reset the user's time.
                steps = StepSelection(self._dialect, self._options())
                steps.require_distinct_times()
                announce(information, steps.times)
                self._reader = self._select(self._indexed)
                messages.advice = advice_for(self._reader)
        except MeshDumpError as error:
            messages.fail(error, all_ranks().rank == 0 and str(error) != shown_error)
        if files := self._indexed:
            # Only just after indexing is it certain that all ranks are here.
            ranks = ONE_RANK if self._dialect is dialect_before else cooperating_ranks()
            with suppress(MeshDumpError):  # the step that has the fault reports it
                messages.overview = files.together(partial(self._overview, files), ranks)
        return 1

    def RequestData(self, request: Any, inputs: Any, outputs: Any) -> int:
        """A failure gives an empty grid. Returning 0 would bury the message under VTK's own."""
        information = outputs.GetInformationObject(0)
        grid = vtkUnstructuredGrid.GetData(outputs)
        piece = requested_piece(information)
        if self._indexed is None or piece.number >= piece.of:
            return 1
        time = requested_time(information)
        ranks = ranks_that_read(piece)
        files = self._indexed
        reader_before = self._reader
        if self._builder.was_changed():
            self._builder.forget()
            files.dialect.forget()
        # A rank whose options failed takes part all the same, since the others may not have.
        earlier_error = self._messages.take_error()
        shown_error = "" if reader_before else earlier_error
        self._messages.findings, self._messages.is_doubtful = (), False
        try:
            fill = partial(self._fill, grid, files, time, piece)
            frame = files.with_sound_index(partial(files.together, fill, ranks), ranks)
            self._messages.findings, self._messages.is_doubtful = frame.findings, frame.is_doubtful
        except MeshDumpError as error:
            grid.Initialize()
            is_first = ranks.rank == 0 and (piece.number == 0 or not error.line)
            self._messages.fail(error, is_first and str(error) != shown_error)
        self._dialect = files.dialect
        if self._reader is None:
            return 1
        steps = self._reader.steps
        if reader_before and steps.times != reader_before.steps.times:
            cause = "an exact scan has changed the list of steps"
            self._messages.warn(MeshDumpWarning(cause, "Press Refresh to see the new list."))
        if steps.times:
            shown = steps.times[steps.index_at_time(time)]
            grid.GetInformation().Set(vtkDataObject.DATA_TIME_STEP(), shown)
        return 1

    def _fill(
        self, grid: Any, files: IndexedFiles, time: float, piece: Piece, source: TableSource
    ) -> Frame:
        if self._reader is None or self._reader.dialect is not files.dialect:
            self._reader = self._select(files)
        reader = self._reader
        index = reader.steps.index_at_time(time)
        size = byte_count(reader.entries(reader.steps.timesteps[index]))
        with files.catalog.storage.reporting(self.UpdateProgress, size):
            frame = reader.frame(index, piece, source)
        self._builder.fill(grid, frame)
        return frame

    def _overview(self, files: IndexedFiles, source: TableSource) -> list[str]:
        return overview(self._reader or self._make_plain_reader(files), source)

    def _make_plain_reader(self, files: IndexedFiles) -> SnapshotReader:
        """Make a reader for the summary while a property is wrong. It selects steps if it can."""
        plain = Options(geometry_files=self._geometry_files)
        with suppress(MeshDumpError):
            time_filter = self._settings.get("time_filter", "")
            stride = self._settings.get("time_stride", 1)
            options = replace(plain, time_filter=time_filter, time_stride=stride)
            StepSelection(files.dialect, options).require_steps()
            plain = options
        return SnapshotReader(files, plain)

    def _reload(self, look_for_files: bool) -> None:
        self._files.reload(look_for_files)
        self._messages.error = ""
        self._builder.forget()
        self.Modified()

    def _set(self, settings: Settings) -> None:
        self._settings.update(settings)
        self.Modified()

    def _add_name(
        self, names: list[tuple[str, str]], columns: str | None, name: str | None
    ) -> None:
        names.append((columns or "", (name or "").strip()))
        self.Modified()

    @property
    def _geometry_files(self) -> tuple[str, ...]:
        return self._settings.get("geometry_files", ())

    def _options(self) -> Options:
        return Options(
            name_table(self._node_names), name_table(self._element_names), **self._settings
        )

    def _make_reader(self, files: IndexedFiles) -> SnapshotReader:
        reader = SnapshotReader(files, clear_copied_cells(files, self._options()))
        reader.steps.require_distinct_times()
        return reader

    def _select(self, files: IndexedFiles) -> SnapshotReader:
        reader = self._make_reader(files)
        for arrays, boxes in (
            (reader.node_arrays, self._point_arrays),
            (reader.element_arrays, self._cell_arrays),
        ):
            arrays.shown = boxes.choose(arrays.columns.components)
        return reader


def _has_names_in_log(dialect: Dialect, geometry_files: tuple[str, ...]) -> bool:
    run = dialect.run(geometry_files)
    if dialect.has_atoms:
        # The log names the species. The run of an atom dump has remarks only if a log fits.
        return bool(run.remarks())
    return bool(run.meanings())
