"""The reader of a whole SPARTA run, with ports for the flow, the wall and the particles."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from vtkmodules.util.vtkAlgorithm import VTKPythonAlgorithmBase
from vtkmodules.vtkCommonDataModel import vtkDataObject, vtkUnstructuredGrid
from vtkmodules.vtkCommonExecutionModel import vtkDemandDrivenPipeline, vtkExecutive

from ..base.cache import Same, Slot
from ..base.errors import Fallback, MeshDumpError, MeshDumpWarning
from ..base.ranks import Ranks
from ..case.indexed_files import IndexedFiles
from ..case.run_files import PARTS, RunFiles, is_run
from ..itemfile.spans import TableSource
from ..mesh.piece import Piece
from ..options import Options
from ..reports.summary import run_overview
from ..selection.filters import index_at_time
from ..selection.run_steps import RunSteps
from ..selection.snapshots import SnapshotReader
from ..snapshot import Frame
from .collector import guard_proxies
from .first_picture import FLOW, PARTICLES, WALL
from .grid import GridBuilder
from .mpi import all_ranks, cooperating_ranks
from .open_files import has_readable_file
from .panel import Messages
from .proxies import watch_readers
from .requests import announce, ranks_that_read, requested_piece, requested_time, string_array

_USUAL_FINDINGS = ("The cells cover 100%",)


class _Port:
    def __init__(self) -> None:
        self.builder = GridBuilder()
        self.findings: Sequence[str] = ()
        self.error = ""
        self._reader: Slot[SnapshotReader] = Slot()

    def reader(self, files: IndexedFiles, options: Options) -> SnapshotReader:
        return self._reader.get(
            (Same(files.dialect), options), partial(SnapshotReader, files, options)
        )


class SpartaRunReader(VTKPythonAlgorithmBase):
    """Each port is read when it is asked for. As in MeshDumpReader, setters only store."""

    def __init__(self) -> None:
        super().__init__(nInputPorts=0, nOutputPorts=len(PARTS), outputType="vtkUnstructuredGrid")
        self._messages = Messages("SPARTA Run Reader")
        self._path = ""
        self._groups = dict.fromkeys(PARTS, "")
        self._keeps_zeros = False
        self._skips_particles = False
        self._options = Options(
            names_from_log=True, point_averages=True, true_shapes=True, real_time=True
        )
        self._files: RunFiles | None = None
        self._indexed_for: object = None
        self._needs_refresh = False
        self._steps: RunSteps | None = None
        self._ports = [_Port() for _ in PARTS]
        self._is_first_request = True  # since a property changed
        self._said: set[str] = set()
        watch_readers()
        guard_proxies()

    def CanReadFile(self, path: str | None) -> int:
        return int(bool(path) and is_run([str(path)]))

    def SetFileName(self, path: str | None) -> None:
        self._path = path or ""
        self.Modified()

    def SetNamesFromLog(self, is_on: int) -> None:
        self._set(replace(self._options, names_from_log=bool(is_on)))

    def SetPointAverages(self, is_on: int) -> None:
        self._set(replace(self._options, point_averages=bool(is_on)))

    def SetTrueShapes(self, is_on: int) -> None:
        self._set(replace(self._options, true_shapes=bool(is_on)))

    def SetRealTime(self, is_on: int) -> None:
        self._set(replace(self._options, real_time=bool(is_on)))

    def SetZeroSteps(self, are_kept: int) -> None:
        self._keeps_zeros = bool(are_kept)
        self.Modified()

    def SetSkipParticles(self, skips: int) -> None:
        self._skips_particles = bool(skips)
        self.Modified()

    def SetFlowGroup(self, group: str | None) -> None:
        self._set_group(FLOW, group)

    def SetWallGroup(self, group: str | None) -> None:
        self._set_group(WALL, group)

    def SetParticleGroup(self, group: str | None) -> None:
        self._set_group(PARTICLES, group)

    def GetFlowGroups(self) -> Any:
        return self._groups_of(FLOW)

    def GetWallGroups(self) -> Any:
        return self._groups_of(WALL)

    def GetParticleGroups(self) -> Any:
        return self._groups_of(PARTICLES)

    def GetPartsWithChoice(self) -> int:
        """One bit a port."""
        counts = [len(self._files.groups(part)) if self._files else 0 for part in PARTS]
        return sum((count > 1) << port for port, count in enumerate(counts))

    def Refresh(self) -> None:
        self._needs_refresh = True
        self.Modified()

    def GetSummary(self) -> str:
        totals_first = (self._ports[port] for port in (WALL, FLOW, PARTICLES))
        findings = [each for port in totals_first for each in port.findings]
        errors = [f"Error: {port.error}" for port in self._ports if port.error]
        notes = self._files.report.texts if self._files else []
        unusual = (each for each in findings if not each.startswith(_USUAL_FINDINGS))
        self._messages.findings = list(dict.fromkeys([*unusual, *notes]))
        self._messages.notes = errors
        return self._messages.summary()

    def ProcessRequest(self, request: Any, inputs: Any, outputs: Any) -> int:
        if not request.Has(vtkDemandDrivenPipeline.REQUEST_DATA_NOT_GENERATED()):
            return int(super().ProcessRequest(request, inputs, outputs))
        for port in set(range(len(PARTS))) - self._ports_to_fill(request):
            outputs.GetInformationObject(port).Set(vtkDemandDrivenPipeline.DATA_NOT_GENERATED(), 1)
        return 1

    def RequestInformation(self, request: Any, inputs: Any, outputs: Any) -> int:
        messages, self._steps, self._is_first_request = self._messages, None, True
        shown_error, messages.overview = messages.take_error(), []
        try:
            if self._path:
                self._steps = steps = RunSteps(self._indexed(), self._options)
                parts = steps.files.parts
                readers = {
                    part: port.reader(parts[part], steps.options)
                    for part, port in zip(PARTS, self._ports)
                    if part in parts
                }
                messages.overview = run_overview(steps, readers)
        except MeshDumpError as error:
            self._steps = None
            messages.fail(error, all_ranks().rank == 0 and str(error) != shown_error)
        for port in range(len(PARTS)):
            announce(outputs.GetInformationObject(port), self._steps.times if self._steps else ())
        return 1

    def RequestData(self, request: Any, inputs: Any, outputs: Any) -> int:
        information = outputs.GetInformationObject(max(_requested_port(request), 0))
        for port in sorted(self._ports_to_fill(request)):
            if port != PARTICLES or not self._skips_particles:
                self._fill(port, information, vtkUnstructuredGrid.GetData(outputs, port))
        self._is_first_request = False
        return 1

    def _ports_to_fill(self, request: Any) -> set[int]:
        """ParaView lists the arrays of all ports after the first request, and keeps those lists."""
        port = _requested_port(request)
        if port < 0:
            return {FLOW, WALL, PARTICLES}
        return {FLOW, WALL, port} if self._is_first_request else {port}

    def _fill(self, number: int, information: Any, grid: Any) -> None:
        """A failure gives an empty grid."""
        port, steps, piece = self._ports[number], self._steps, requested_piece(information)
        port.findings, shown_error, port.error = (), port.error, ""
        if not steps or not steps.timesteps or piece.number >= piece.of:
            return
        index = index_at_time(steps.times, requested_time(information))
        ranks, timestep = ranks_that_read(piece), steps.timesteps[index]
        if files := steps.files_at(PARTS[number], timestep):
            if port.builder.was_changed():
                port.builder.forget()
                files.dialect.forget()
            read = partial(self._frame, number, steps, files, timestep, piece)
            try:
                frame = files.with_sound_index(partial(files.together, read, ranks), ranks)
                port.builder.fill(grid, frame)
                port.findings = frame.findings
            except MeshDumpError as error:
                port.error = str(error)
                self._messages.fail(error, ranks.rank == 0 and port.error != shown_error)
                self._messages.take_error()
        grid.GetInformation().Set(vtkDataObject.DATA_TIME_STEP(), steps.times[index])

    def _frame(
        self,
        port: int,
        steps: RunSteps,
        files: IndexedFiles,
        timestep: int,
        piece: Piece,
        source: TableSource,
    ) -> Frame:
        reader = self._ports[port].reader(files, steps.options)
        return reader.frame(reader.steps.index_at_timestep(timestep), piece, source)

    def _indexed(self) -> RunFiles:
        """Only properties and Refresh decide when, so all ranks of a server index together."""
        wanted = self._path, dict(self._groups), self._keeps_zeros
        earlier = self._files
        is_same_run = self._indexed_for == wanted
        if earlier and is_same_run and not self._needs_refresh:
            return earlier
        self._needs_refresh, self._messages.refresh_error = False, ""
        ranks = cooperating_ranks()
        try:
            files = RunFiles(*wanted, self._warn, ranks, self.UpdateProgress, earlier)
            if earlier and is_same_run:
                self._require_no_loss(earlier, files, ranks)
        except MeshDumpError as error:
            if not (earlier and is_same_run):
                self._files = None
                raise
            self._messages.fail_refresh(error)
            return earlier
        self._files, self._indexed_for = files, wanted
        return files

    def _require_no_loss(self, earlier: RunFiles, files: RunFiles, ranks: Ranks) -> None:
        """Raise if the refreshed files cannot show what the earlier ones still can."""
        readable = [part for part, each in earlier.parts.items() if has_readable_file(each, ranks)]
        for part in readable:
            if part in files.failures:
                raise files.failures[part].copy()
        try:
            ranks.run_on_all(partial(self._check_options, earlier))
        except MeshDumpError:
            return  # There was no picture to lose.
        if readable:
            ranks.run_on_all(partial(self._check_options, files))

    def _check_options(self, files: RunFiles) -> None:
        steps = RunSteps(files, self._options)
        for each in files.parts.values():
            SnapshotReader(each, steps.options)

    def _warn(self, warning: MeshDumpWarning) -> None:
        """The summary has what the run does not allow."""
        if not isinstance(warning, Fallback) and str(warning) not in self._said:
            self._said.add(str(warning))
            self._messages.warn(warning)

    def _set(self, options: Options) -> None:
        self._options = options
        self.Refresh()  # which also drops the notes on the earlier options

    def _set_group(self, port: int, group: str | None) -> None:
        self._groups[PARTS[port]] = group or ""
        self.Modified()

    def _groups_of(self, port: int) -> Any:
        self._last_answer = string_array(self._files.groups(PARTS[port]) if self._files else ())
        return self._last_answer


def _requested_port(request: Any) -> int:
    """Negative for all."""
    return int(request.Get(vtkExecutive.FROM_OUTPUT_PORT()))
