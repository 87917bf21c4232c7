"""The readers of whole runs, which open a log and have a port for each part of the run.

A run is a whole simulation, and its parts are the flow, the wall and so on. A part's groups are the
dumps among which the user can choose for it. Methods with capitals are called by VTK, or by the
properties in the plugin's XML.
"""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
from vtkmodules.util.numpy_support import numpy_to_vtk
from vtkmodules.vtkCommonCore import vtkPoints
from vtkmodules.vtkCommonDataModel import vtkDataObject
from vtkmodules.vtkCommonExecutionModel import vtkDemandDrivenPipeline, vtkExecutive

from ..base.errors import MeshDumpError
from ..base.ranks import Ranks
from ..case import kinds
from ..case.case import Case, Part
from ..commands.run_provider import RunProvider
from ..dialect.interface import RoutineFinding
from ..itemfile.entry import count_table_rows
from ..options import Options
from ..reports.summary import describe_parts
from ..snapshot import make_field_data
from .case_reader import CaseReader
from .requests import (
    choose_reading_ranks,
    get_requested_piece,
    get_requested_time,
    make_string_array,
)

_MOST_LINKS_READ_AT_ONCE = 20_000  # in one step


class RunReader(CaseReader):
    """Each port is read only when the pipeline asks for it.

    Attributes:
        hidden_part: A part that is large and at first not shown. It is read only on demand.
        part_with_totals: The part whose field data is plotted. Its findings matter most.
    """

    hidden_part: ClassVar[str | None] = None
    part_with_totals: ClassVar[str | None] = None

    def __init__(self) -> None:
        super().__init__()
        self._skips_hidden_part = False  # The GUI sets this until something uses that port.
        self._is_first_request = True  # whether no data was asked for since a property changed

    def store_option(self, name: str, value: object) -> None:
        """Store the option and reload, which drops the notes about the earlier options."""
        super().store_option(name, value)
        self.Reload()

    def SetFileName(self, path: str | None) -> None:
        self._files.clear_names()
        if path:
            self._files.names.append(path)
        self.Modified()

    def Refresh(self) -> None:
        """Only reload. The log names the new files, so there is no series to look for."""
        self.Reload()

    def GetPartsWithChoice(self) -> int:
        """Return a bit mask in which bit n is set if the part of port n has several dumps."""
        counts = [len(self._list_groups(part)) for part in self.kind.parts]
        return sum((count > 1) << port for port, count in enumerate(counts))

    def GetWallGroups(self) -> Any:
        return self._offer_groups("wall")

    def GetParticleGroups(self) -> Any:
        return self._offer_groups("particles")

    def GetHasSimulations(self) -> int:
        """Tell the panel whether to show the field for choosing a simulation.

        It is shown if there are several simulations. It is also shown while it is set, so that the
        user can unset it.
        """
        provider = self._get_provider()
        has_choice = provider is not None and provider.simulation_count > 1
        return int(has_choice or bool(self.given.get("simulation")))

    def GetNeedsGeometry(self) -> int:
        """Show the fields for geometry if they are filled in, or something is unknown or wrong."""
        provider = self._get_provider()
        if provider is None or self.given.get("geometry_files") or self.given.get("grid_levels"):
            return 1
        is_in_doubt = any(port.is_doubtful or port.error for port in self._ports)
        return int(provider.lacks_geometry or is_in_doubt)

    def ProcessRequest(self, request: Any, inputs: Any, outputs: Any) -> int:
        """Tell the pipeline which ports will not be filled, so that it keeps their data."""
        if not request.Has(vtkDemandDrivenPipeline.REQUEST_DATA_NOT_GENERATED()):
            return int(super().ProcessRequest(request, inputs, outputs))
        for port in set(range(len(self._ports))) - self._choose_ports_to_fill(request):
            outputs.GetInformationObject(port).Set(vtkDemandDrivenPipeline.DATA_NOT_GENERATED(), 1)
        return 1

    def RequestInformation(self, request: Any, inputs: Any, outputs: Any) -> int:
        self._is_first_request = True
        return super().RequestInformation(request, inputs, outputs)

    def RequestData(self, request: Any, inputs: Any, outputs: Any) -> int:
        """Fill the chosen ports with the time and piece that the requested port is asked for."""
        # A request for all ports has a negative number, and port 0 then gives the time and piece.
        information = outputs.GetInformationObject(max(_get_requested_port(request), 0))
        for port in sorted(self._choose_ports_to_fill(request)):
            if self._skips_hidden_part and self._is_read_on_demand(self.kind.parts[port]):
                self._fill_unread_port(vtkDataObject.GetData(outputs, port))
            else:
                self._fill_port(port, information, outputs)
        self._is_first_request = False
        return 1

    def _choose_ports_to_fill(self, request: Any) -> set[int]:
        """Return the requested port, and at the first request all that are shown by default.

        ParaView lists the arrays of all ports after the first request, and keeps those lists.
        """
        requested = _get_requested_port(request)
        if requested < 0:  # VTK asks for all ports.
            return set(range(len(self._ports)))
        if not self._is_first_request:
            return {requested}
        shown = {n for n, part in enumerate(self.kind.parts) if not self._is_read_on_demand(part)}
        return shown | {requested}

    def _skip_hidden_part(self, skips: int) -> None:
        self._skips_hidden_part = bool(skips)
        self.Modified()

    def _is_read_on_demand(self, part: str) -> bool:
        return part == self.hidden_part

    def _fill_unread_port(self, grid: Any) -> None:
        """Put into the unread hidden port what a new filter needs for its defaults."""

    def _get_provider(self) -> RunProvider | None:
        provider = self._case.index.provider if self._case else None
        return provider if isinstance(provider, RunProvider) else None

    def _make_file_options(self) -> Options:
        """Add True Shapes, which decides whether the flow is given the files of the wall."""
        options = super()._make_file_options()
        return replace(
            options, true_shapes=bool(self.given.get("true_shapes", options.true_shapes))
        )

    def _mark_as_unread(self, grid: Any, part: Part, information: Any) -> None:
        """Give the grid the field data of the part's last or first step, with NaN for its values.

        ParaView's plot of field data would otherwise shift the later steps, or drop the array.
        """
        if part.name != self.part_with_totals:
            return
        piece, time = get_requested_piece(information), get_requested_time(information)
        with suppress(MeshDumpError):
            steps, times = part.case.steps, part.reader.steps.times
            # The first of these steps that can be read gives the names and shapes of the arrays.
            for other_time in [*times[-1:], *times[:1]]:
                with suppress(MeshDumpError):
                    frame = part.read_frame(other_time, piece, choose_reading_ranks(piece))
                    if frame is None:
                        continue
                    for name, values in make_field_data(frame.snapshot).items():
                        fill = np.nan
                        if name == "timestep":
                            fill = steps.timesteps[steps.find_index_at_time(time)]
                        array = numpy_to_vtk(np.full_like(values, fill), deep=True)
                        array.SetName(name)
                        grid.GetFieldData().AddArray(array)
                    return

    def _describe(self, case: Case, ranks: Ranks) -> None:
        if self._are_options_applied:
            self._messages.overview = describe_parts(case)

    def _list_findings(self) -> Sequence[str]:
        """Return the unusual findings of all ports and then the case's notes, each text once.

        The findings of the part with the totals come first.
        """
        ports = sorted(self._ports, key=lambda port: port.part != self.part_with_totals)
        findings = [finding for port in ports for finding in port.findings]
        unusual = [finding for finding in findings if not isinstance(finding, RoutineFinding)]
        return list(dict.fromkeys(unusual + (self._case.notes if self._case else [])))

    def _list_groups(self, part: str) -> list[str]:
        return self._case.index.provider.list_groups(part) if self._case else []

    def _offer_groups(self, part: str) -> Any:
        """Return a part's groups as a VTK array. It is kept, since ParaView takes no reference."""
        self._last_answer = make_string_array(self._list_groups(part))
        return self._last_answer


class SpartaRunReader(RunReader):
    """The SPARTA Run Reader, with ports for the flow, the wall and the particles."""

    kind = kinds.SPARTA_RUN
    hidden_part = "particles"
    part_with_totals = "wall"

    def SetSkipParticles(self, skips: int) -> None:
        self._skip_hidden_part(skips)

    def GetFlowGroups(self) -> Any:
        return self._offer_groups("flow")


class LammpsRunReader(RunReader):
    """The LAMMPS Run Reader, with ports for particles, links, wall, box and subdomains."""

    kind = kinds.LAMMPS_RUN
    hidden_part = "links"

    def SetSkipLinks(self, skips: int) -> None:
        self._skip_hidden_part(skips)

    def GetLinkGroups(self) -> Any:
        return self._offer_groups("links")

    def _fill_unread_port(self, grid: Any) -> None:
        """Give the grid two corners of the box and point arrays of zeros, but no line.

        A new Tube filter takes its default radius and scalars from the grid before the links are
        read.
        """
        if not (self._case and self._are_options_applied):
            return
        with suppress(MeshDumpError):  # The step that has the fault reports it.
            reader = self._case.get_reader("links")
            # xlo xhi ylo yhi zlo zhi becomes a row for the lowest corner and one for the highest.
            corners = reader.dialect.find_box(reader.dialect.timesteps[0]).reshape(3, 2).T
            points = vtkPoints()
            points.SetData(numpy_to_vtk(np.nan_to_num(corners).copy(), deep=True))
            grid.SetPoints(points)
            for name in reader.node_arrays.shown:
                array = numpy_to_vtk(np.zeros(len(corners)), deep=True)
                array.SetName(name)
                grid.GetPointData().SetScalars(array)

    def _is_read_on_demand(self, part: str) -> bool:
        """Tell whether the part is the links, and has many of them in some step.

        A small number of links is read at once, so that ParaView knows their arrays from the start.
        """
        links = self._case.index.dialects.get(part) if self._case else None
        if part != self.hidden_part or not links:
            return False
        tables = links.get_value_entries("element").values()
        return any(count_table_rows(entries) > _MOST_LINKS_READ_AT_ONCE for entries in tables)


def _get_requested_port(request: Any) -> int:
    """Return the number of the port that the request is for, or a negative one for all."""
    return int(request.Get(vtkExecutive.FROM_OUTPUT_PORT()))
