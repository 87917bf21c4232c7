"""What all of our ParaView readers share: they show a case, with one port for each part.

A case is what the user opens, and its parts are the flow, the wall and so on. A port is one output
of the reader. Methods with capitals are called by VTK, or by the properties in the plugin's XML.
"""

from __future__ import annotations

import json
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, ClassVar

from vtkmodules.util.vtkAlgorithm import VTKPythonAlgorithmBase
from vtkmodules.vtkCommonDataModel import vtkDataObject, vtkPolyData, vtkUnstructuredGrid

from ..base.errors import MeshDumpError, MeshDumpWarning
from ..base.ranks import ONE_RANK, Ranks
from ..case.case import Case, Part
from ..case.kinds import CaseKind
from ..options import DECLARATIONS, Options, make_options
from .attributes import allocate_in_vtk
from .collector import guard_proxies
from .grid import GridBuilder
from .legends import list_words_of_arrays
from .mpi import get_all_ranks, get_cooperating_ranks
from .open_case import OpenCase
from .panel import Messages, format_summary
from .proxies import watch_readers
from .requests import (
    announce_times_and_pieces,
    choose_reading_ranks,
    get_requested_piece,
    get_requested_time,
)
from .setters import make_setters


class Port:
    """One output of a reader, and what was learned when it was last filled.

    Attributes:
        part: The name of the case's part that the port shows.
        builder: Fills the port's VTK grid.
        findings: Sentences on the step that is shown, for the summary.
        is_doubtful: Whether other geometry from the user might give a better mesh.
        error: Why the last read has failed, or "" if it has not.
    """

    def __init__(self, part: str) -> None:
        self.part = part
        self.builder = GridBuilder()
        self.findings: Sequence[str] = ()
        self.is_doubtful = False
        self.error = ""


class CaseReader(VTKPythonAlgorithmBase):
    """Turns properties into options, and the pipeline's requests into calls of a Case.

    A subclass names its kind of case, and so gets a setter for each option of that kind.

    Attributes:
        given: The values of the options that ParaView has set, by their names in options.py.
    """

    kind: ClassVar[CaseKind]

    def __init_subclass__(cls) -> None:
        if "kind" in vars(cls):
            for name, setter in make_setters(cls.kind.name).items():
                setattr(cls, name, setter)

    def __init__(self) -> None:
        port_count = len(self.kind.parts)
        super().__init__(nInputPorts=0, nOutputPorts=port_count, outputType="vtkPointSet")
        self.given: dict[str, object] = {}
        self._messages = Messages(self.kind.label, self.kind.is_lenient)
        self._files = OpenCase(self.kind, self._messages)
        self._ports = [Port(part) for part in self.kind.parts]
        self._case: Case | None = None  # None while no files are given, or they cannot be opened
        self._are_options_applied = False  # whether the case has accepted all given options
        watch_readers()
        guard_proxies()

    def store_option(self, name: str, value: object) -> None:
        self.given[name] = value
        self.Modified()

    def CanReadFile(self, path: str | None) -> int:
        return int(bool(path) and self.kind.load_provider().recognises(str(path)))

    def Reload(self) -> None:
        self._ask_for_refresh(look_for_files=False)

    def Refresh(self) -> None:
        self._ask_for_refresh(look_for_files=True)

    def GetDialect(self) -> str:
        """Return a word for what each port holds, as in "grid,surface,none".

        The words decide which fields the panel shows, and how the first picture is styled.
        """
        dialects = self._case.index.dialects if self._case else {}
        return ",".join(
            dialects[part].panel_word if part in dialects else "none" for part in self.kind.parts
        )

    def GetWordsOfArrays(self) -> str:
        """Return JSON with the legend's words for each array's numbers, by port and array."""
        case, words = self._case, {}
        if case and self._are_options_applied:
            for number, port in enumerate(self._ports):
                if port.part in case.index.dialects:
                    with suppress(MeshDumpError):  # the port reports it
                        reader = case.get_reader(port.part)
                        words[number] = list_words_of_arrays(reader, port.findings)
        return json.dumps(words)

    def GetSummary(self) -> str:
        """Return the panel's summary. Errors, if there are any, take the place of the advice."""
        messages = self._messages
        errors = [f"Error: {error}" for error in self._list_errors()]
        texts = [messages.refresh_error, *(errors or [messages.advice]), *messages.notes]
        return format_summary([*texts, *messages.overview, *self._list_findings()])

    def RequestDataObject(self, request: Any, inputs: Any, outputs: Any) -> int:
        """Give each port a grid. Links get polydata, since the Tube filter takes nothing else."""
        for number, port in enumerate(self._ports):
            wanted = vtkPolyData if self._has_links(port.part) else vtkUnstructuredGrid
            information = outputs.GetInformationObject(number)
            if not isinstance(information.Get(vtkDataObject.DATA_OBJECT()), wanted):
                information.Set(vtkDataObject.DATA_OBJECT(), wanted())
        return 1

    def RequestInformation(self, request: Any, inputs: Any, outputs: Any) -> int:
        """Open the case, and tell the pipeline its times."""
        messages, earlier_errors = self._messages, self._list_errors()
        earlier_index = self._case.index if self._case else None
        messages.error, messages.advice, messages.overview = "", "", []
        for port in self._ports:
            port.error = ""
        self._case, self._are_options_applied = None, False
        times: Sequence[float] = ()
        ranks = get_cooperating_ranks()
        try:
            if self._files.names:
                self._case = case = self._open_case(ranks)
                # The times come first, so that a mistyped name does not reset the user's time.
                times = self._select_times(case)
                self._apply_options(case)
        except MeshDumpError as error:
            messages.error = str(error)
            # Show each error once: on one rank, and not again at every update.
            if get_all_ranks().rank == 0 and messages.error not in earlier_errors:
                messages.show_error(messages.error)
        for number in range(len(self._ports)):
            announce_times_and_pieces(outputs.GetInformationObject(number), times)
        if self._case:
            # Only just after indexing is it certain that all ranks are here.
            has_indexed = self._case.index is not earlier_index
            with suppress(MeshDumpError):  # the step that has the fault reports it
                self._describe(self._case, ranks if has_indexed else ONE_RANK)
        return 1

    def _fill_port(self, number: int, information: Any, outputs: Any) -> None:
        """Fill the port of this `number` with the time and piece that `information` asks for.

        `outputs` is VTK's information on all ports. A failure gives an empty grid and sets the
        port's error.
        """
        case, port, piece = self._case, self._ports[number], get_requested_piece(information)
        port.findings, port.is_doubtful, port.error = (), False, ""
        if case is None or piece.number >= piece.of:  # `of` is the number of pieces.
            return
        grid = vtkDataObject.GetData(outputs, number)
        time, ranks = get_requested_time(information), choose_reading_ranks(piece)
        times_before = case.steps.times if self._are_options_applied else None
        try:
            # A rank whose options have failed takes part all the same, since others may not have.
            case.read(lambda _: self._apply_options(case), ranks)
            self._messages.error = ""
            if port.part in case.index.dialects:
                self._read_into(grid, Part(case, port.part), port, information)
        except MeshDumpError as error:
            grid.Initialize()
            port.error = str(error)
            # Of the ranks that read together, only the first shows the error. An error at a line
            # of a file is shown only for piece 0, so that the other pieces do not repeat it.
            should_show = ranks.rank == 0 and (piece.number == 0 or not error.line)
            if should_show and port.error != self._messages.error:
                self._messages.show_error(port.error)
        if self._are_options_applied:
            # A grid that has been read has field data.
            if port.part in case.index.dialects and not grid.GetFieldData().GetNumberOfArrays():
                self._mark_as_unread(grid, Part(case, port.part), information)
            self._label_with_time(grid, case, time, times_before)

    def _read_into(self, grid: Any, part: Part, port: Port, information: Any) -> None:
        """Fill the grid with the requested time and piece, if the part has a step by then."""
        if port.builder.was_changed():  # A filter has written into arrays that we cache.
            port.builder.forget()
            part.forget_cached_arrays()
        time, piece = get_requested_time(information), get_requested_piece(information)
        ranks = choose_reading_ranks(piece)
        if frame := part.read_frame(time, piece, ranks, self.UpdateProgress, allocate_in_vtk):
            port.builder.fill(grid, frame)
            port.findings, port.is_doubtful = frame.findings, frame.is_doubtful

    def _label_with_time(
        self, grid: Any, case: Case, time: float, times_before: Sequence[float] | None
    ) -> None:
        """Mark the grid with the time of the step that is shown for the requested `time`.

        Warn if the case's times differ from `times_before`, its times before the read. That happens
        if the read has had a file scanned again. None means that the earlier times are unknown.
        """
        try:
            steps = case.steps
        except MeshDumpError:
            return  # An exact scan has brought a step that has no time, and the port says so.
        if times_before is not None and steps.times != times_before:
            cause = "an exact scan has changed the list of steps"
            self._messages.warn(MeshDumpWarning(cause, "Press Refresh to see the new list."))
        if steps.times:
            shown = steps.times[steps.find_index_at_time(time)]
            grid.GetInformation().Set(vtkDataObject.DATA_TIME_STEP(), shown)

    def _open_case(self, ranks: Ranks) -> Case:
        """Return the case, indexed or refreshed if due. If a refresh fails, the old steps stay."""
        file_options = self._make_file_options()
        case = self._files.open(file_options, ranks, self.UpdateProgress)
        if self._files.is_refresh_due:
            # The refresh is refused if the new steps do not suit the options as they are now.
            # So first give the case the fullest set of options that can be made without an error.
            options = file_options
            with suppress(MeshDumpError):
                options = make_options(self.kind.name, self.given)
            case.set_options(options, ranks)
            with suppress(MeshDumpError):
                case.set_options(self._make_options(case))
            self._files.refresh(case, ranks, self.UpdateProgress)
        case.index.find_logs(file_options.geometry_files, ranks)
        return case

    def _make_file_options(self) -> Options:
        """Return only the options that say which files to read. They are never refused."""
        names = [name for name, declared in DECLARATIONS.items() if declared.chooses_files]
        wanted = {*names, "geometry_files"} & self.given.keys()
        return make_options(self.kind.name, {name: self.given[name] for name in wanted})

    def _select_times(self, case: Case) -> list[float]:
        """Give the case the options as they were typed, and return the times that they select."""
        case.set_options(make_options(self.kind.name, self.given))
        if case.parts:
            case.steps.require_distinct_times()
        return case.steps.times

    def _apply_options(self, case: Case) -> None:
        """Give the case its options, and raise if they do not suit it."""
        if not self._are_options_applied:
            self._select_times(case)
            case.set_options(self._make_options(case))
            for part in case.parts:
                case.get_reader(part.name)  # This raises if an option does not suit the part.
            self._choose_arrays(case)
            self._are_options_applied = True

    def _ask_for_refresh(self, look_for_files: bool) -> None:
        """Drop the errors and the built grids, and have the next update read the disk again.

        With `look_for_files`, that update also looks for later files of a numbered series.
        """
        self._files.ask_for_refresh(look_for_files)
        self._messages.error = ""
        for port in self._ports:
            port.error = ""
            port.builder.forget()
        self.Modified()

    def _list_errors(self) -> list[str]:
        """Return the errors of the reader and of its ports, each text once."""
        errors = [self._messages.error, *(port.error for port in self._ports)]
        return list(dict.fromkeys(filter(None, errors)))

    def _make_options(self, case: Case) -> Options:
        """Return the options. A subclass may correct what was typed, with the help of the case."""
        return make_options(self.kind.name, self.given)

    def _mark_as_unread(self, grid: Any, part: Part, information: Any) -> None:
        """Let a subclass add field data for plots to the empty grid of a step that was not read."""

    def _has_links(self, part: str) -> bool:
        """Tell whether a port shows only lines. This is asked before the files are indexed."""
        return part == "links"

    def _choose_arrays(self, case: Case) -> None:
        """Leave out the arrays that are not checked, if the panel has such a list."""

    def _describe(self, case: Case, ranks: Ranks) -> None:
        """Put the advice and the overview into the messages."""
        raise NotImplementedError

    def _list_findings(self) -> Sequence[str]:
        """Return the summary's sentences on the step that is shown."""
        raise NotImplementedError
