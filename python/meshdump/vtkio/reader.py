"""The ParaView reader: it turns the properties of MeshDumpReader.xml into core calls."""

from __future__ import annotations

import textwrap
from contextlib import suppress
from typing import Any

from vtkmodules.util.vtkAlgorithm import VTKPythonAlgorithmBase
from vtkmodules.vtkCommonCore import vtkOutputWindow, vtkStringArray
from vtkmodules.vtkCommonDataModel import vtkDataObject, vtkUnstructuredGrid
from vtkmodules.vtkCommonExecutionModel import vtkStreamingDemandDrivenPipeline as Pipeline

from ..base.errors import MeshDumpError, MeshDumpWarning, RepairNote
from ..base.ranks import ONE_RANK
from ..dialects.files import IndexedFiles
from ..dialects.known import is_dump, is_empty_dump
from ..mesh.piece import Piece
from ..reports.overview import overview
from ..selection.names import name_table
from ..selection.options import MISSING_VALUES, Options
from ..selection.snapshots import SnapshotReader
from ..selection.steps import StepSelection
from .checkboxes import Checkboxes
from .grid import GridBuilder
from .mpi import all_ranks, is_symmetric
from .proxies import watch_readers

_PANEL_LETTERS = 30


class MeshDumpReader(VTKPythonAlgorithmBase):
    """Setters only store: a state file calls them in any order, and their exceptions are lost."""

    def __init__(self) -> None:
        super().__init__(nInputPorts=0, nOutputPorts=1, outputType="vtkUnstructuredGrid")
        self._files: list[str] = []
        self._node_names: list[tuple[str, str]] = []
        self._element_names: list[tuple[str, str]] = []
        self._settings: dict[str, Any] = {}
        self._point_arrays = Checkboxes()
        self._cell_arrays = Checkboxes()
        self._indexed: IndexedFiles | None = None
        self._needs_refresh = True
        self._index_error: MeshDumpError | None = None
        self._shown_error = ""
        self._reader: SnapshotReader | None = None
        self._builder = GridBuilder()
        self._found_files: list[str] = []
        self._looks_for_files = False
        self._overview: list[str] = []
        self._notes: list[str] = []
        self._advice = self._step_error = ""
        self._dialect_name = "none"
        watch_readers()

    def CanReadFile(self, path: str | None) -> int:
        return int(bool(path) and (is_dump(str(path)) or is_empty_dump(str(path))))

    def AddFileName(self, path: str | None) -> None:
        self._files += [path] if path else []
        self.Modified()

    def ClearFileNames(self) -> None:
        self._files = []
        self._found_files = []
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
        self._set(time_filter=text or "")

    def SetTimeStride(self, stride: int) -> None:
        self._set(time_stride=stride)

    def SetElementFilter(self, text: str | None) -> None:
        self._set(element_filter=text or "")

    def SetTimeStepSize(self, size: float) -> None:
        self._set(time_step_size=size)

    def SetMissingValues(self, choice: int) -> None:
        self._set(missing_values=dict(enumerate(MISSING_VALUES)).get(choice, choice))

    def SetRepairCornerOrder(self, repair: int) -> None:
        self._set(repair_corner_order=bool(repair))

    def SetGridLevels(self, text: str | None) -> None:
        self._set(grid_levels=text or "")

    def AddGeometryFile(self, path: str | None) -> None:
        if path:
            self._set(geometry_files=(*self._settings.get("geometry_files", ()), path))

    def ClearGeometryFiles(self) -> None:
        self._set(geometry_files=())

    def Reload(self) -> None:
        self._needs_refresh = True
        self._shown_error = ""
        self.Modified()

    def Refresh(self) -> None:
        self._looks_for_files = True
        self.Reload()

    def GetFoundFiles(self) -> Any:
        paths: Any = vtkStringArray()
        for path in self._found_files:
            paths.InsertNextValue(path.encode(errors="surrogateescape"))
        self._last_answer = paths  # ParaView takes no reference to it
        return paths

    def GetSummary(self) -> str:
        error = self._shown_error or self._step_error
        remarks = [f"Error: {error}" if error else self._advice, *self._notes]
        wrapped = [line for remark in remarks for line in textwrap.wrap(remark, _PANEL_LETTERS)]
        return "\n".join(wrapped + self._overview)

    def GetDialect(self) -> str:
        return self._dialect_name.split()[-1]

    def GetHasNodeColumns(self) -> int:
        return int(bool(self._point_arrays.shown.GetNumberOfArrays() or self._node_names))

    def GetHasElementColumns(self) -> int:
        return int(bool(self._cell_arrays.shown.GetNumberOfArrays() or self._element_names))

    def RequestInformation(self, request: Any, inputs: Any, outputs: Any) -> int:
        information = outputs.GetInformationObject(0)
        information.Set(self.CAN_HANDLE_PIECE_REQUEST(), 1)
        information.Remove(Pipeline.TIME_STEPS())
        information.Remove(Pipeline.TIME_RANGE())
        self._reader = None
        self._overview = []
        self._advice = self._step_error = ""
        if not self._files:
            return 1
        try:
            files = self._indexed_files()
            self._dialect_name = files.dialect.name
            # First, so that a mistyped name or element filter does not reset the user's time.
            _announce_times(
                information, StepSelection(files.dialect.timesteps, Options(**self._settings))
            )
            self._reader = self._select(files)
            self._advice = self._reader.advice
            self._shown_error = ""
        except MeshDumpError as error:
            if all_ranks().rank == 0 and str(error) != self._shown_error:
                _show_error(error)
            self._shown_error = str(error)
        if self._indexed and not self._index_error and all_ranks().rank == 0:
            with suppress(MeshDumpError):  # the step that has the fault reports it
                self._overview = overview(self._reader or SnapshotReader(self._indexed, Options()))
        return 1

    def RequestData(self, request: Any, inputs: Any, outputs: Any) -> int:
        """A failure gives an empty grid. Returning 0 would bury the message under VTK's own."""
        information = outputs.GetInformationObject(0)
        grid = vtkUnstructuredGrid.GetData(outputs)
        reader = self._reader
        if reader is None:
            return 1
        timed = information.Has(Pipeline.UPDATE_TIME_STEP())
        index = (
            reader.steps.index_at_time(information.Get(Pipeline.UPDATE_TIME_STEP())) if timed else 0
        )
        piece = _requested_piece(information)
        if piece.number >= piece.of:
            return 1
        if self._builder.was_changed():
            self._builder.forget()
            reader.dialect.cache.clear()
        size = sum(e.stop - e.start for e in reader.entries(reader.steps.timesteps[index]))
        self._step_error = ""
        try:
            with reader.files.catalog.storage.reporting(self.UpdateProgress, size):
                self._builder.fill(
                    grid, reader.snapshot(index, piece, with_global_ids=True), reader.roles()
                )
        except MeshDumpError as error:
            self._step_error = str(error)
            if piece.number == 0 or error.line is None:  # every rank meets a faulty line
                _show_error(error)
        grid.GetInformation().Set(vtkDataObject.DATA_TIME_STEP(), reader.steps.times[index])
        return 1

    def _set(self, **settings: Any) -> None:
        self._settings.update(settings)
        self.Modified()

    def _add_name(
        self, names: list[tuple[str, str]], columns: str | None, name: str | None
    ) -> None:
        names.append((columns or "", (name or "").strip()))
        self.Modified()

    def _indexed_files(self) -> IndexedFiles:
        # Only properties decide whether to scan, so all ranks of a server join in together.
        ranks = ONE_RANK if is_symmetric() else all_ranks()
        if (
            self._indexed is None
            or self._indexed.catalog.patterns != self._files + self._found_files
        ):
            self._indexed = IndexedFiles(self._files, self._show_warning)
            self._notes = []
            self._needs_refresh = True
        catalog = self._indexed.catalog
        if self._looks_for_files:
            self._looks_for_files = False
            self._found_files += ranks.run_on_first(catalog.later_files)
            catalog.patterns = self._files + self._found_files
        if self._needs_refresh:
            self._needs_refresh = False
            self._index_error = None
            self._builder.forget()
            try:
                self._indexed.refresh(ranks, self.UpdateProgress)
            except MeshDumpError as error:
                self._index_error = error
        if self._index_error:
            raise self._index_error
        return self._indexed

    def _select(self, files: IndexedFiles) -> SnapshotReader:
        options = Options(
            name_table(self._node_names), name_table(self._element_names), **self._settings
        )
        reader = SnapshotReader(files, options)
        for arrays, boxes in (
            (reader.node_arrays, self._point_arrays),
            (reader.element_arrays, self._cell_arrays),
        ):
            arrays.shown = boxes.choose(arrays.columns.components)
        return reader

    def _show_warning(self, warning: MeshDumpWarning) -> None:
        if isinstance(warning, RepairNote):
            self._notes.append(f"Note: {warning.cause}.")
        elif all_ranks().rank == 0:
            vtkOutputWindow.GetInstance().DisplayWarningText(f"Mesh Dump Reader: {warning}\n")


def _show_error(error: MeshDumpError) -> None:
    vtkOutputWindow.GetInstance().DisplayErrorText(f"Mesh Dump Reader: {error}\n")


def _announce_times(information: Any, steps: StepSelection) -> None:
    steps.require_distinct_times()
    times = steps.times
    information.Set(Pipeline.TIME_STEPS(), times, len(times))
    information.Set(Pipeline.TIME_RANGE(), [times[0], times[-1]], 2)


def _requested_piece(information: Any) -> Piece:
    pieces = max(information.Get(Pipeline.UPDATE_NUMBER_OF_PIECES()), 1)
    ghost_levels = information.Get(Pipeline.UPDATE_NUMBER_OF_GHOST_LEVELS()) if pieces > 1 else 0
    return Piece(max(information.Get(Pipeline.UPDATE_PIECE_NUMBER()), 0), pieces, ghost_levels)
