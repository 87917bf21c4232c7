"""The Mesh Dump Reader, which shows one dump and has the panel for naming and choosing arrays."""

from __future__ import annotations

import json
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

from ..base.errors import MeshDumpError
from ..base.ranks import Lockstep, Ranks
from ..case.case import Case
from ..case.dialects import ONLY_PART, is_local_dump
from ..case.kinds import DUMP
from ..itemfile.spans import TableSource
from ..options import DECLARATIONS, Options, make_options
from ..reports.summary import choose_advice, describe_dump, list_columns_of_arrays
from ..selection.snapshots import SnapshotReader
from .case_reader import CaseReader
from .name_tables import clear_copied_cells
from .panel import Checkboxes
from .requests import make_string_array


class MeshDumpReader(CaseReader):
    """The methods with capitals are the commands of the properties in MeshDumpReader.xml."""

    kind = DUMP

    def __init__(self) -> None:
        super().__init__()
        self._point_arrays = Checkboxes()
        self._cell_arrays = Checkboxes()

    def AddFileName(self, path: str | None) -> None:
        if path:
            self._files.names.append(path)
        self.Modified()

    def ClearFileNames(self) -> None:
        self._files.clear_names()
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

    def GetFoundFiles(self) -> Any:
        # ParaView takes no reference to the array, so the attribute keeps it alive.
        self._last_answer = make_string_array(self._files.found)
        return self._last_answer

    def GetRejectedFiles(self) -> Any:
        self._last_answer = make_string_array(self._files.rejected)
        return self._last_answer

    def GetNeedsGeometry(self) -> int:
        """Tell the panel whether to show the fields for a SPARTA dump's geometry."""
        reader = self._find_working_reader()
        if reader is None:
            return 1
        is_needed = reader.log_facts.needs_geometry(reader.options.of_mesh)
        return int(is_needed or self._ports[0].is_doubtful)

    def GetOffersNamesFromLog(self) -> int:
        """Tell the panel whether to show the checkbox for names from the log.

        It is shown if a log explains the dump. It is also shown while it is checked, so that the
        user can uncheck it.
        """
        if self.given.get("names_from_log"):
            return 1
        if self._case is None:
            return 0
        dialect = self._case.index.dialects[ONLY_PART]
        log_facts = dialect.find_log_facts(self._make_file_options().geometry_files)
        # For particles, the log names the species and not the columns.
        return int(log_facts.has_log if dialect.has_atoms else bool(log_facts.describe_columns()))

    def GetColumnsOfArrays(self) -> str:
        """Give colouring.py the columns of each array, or nothing while there is an error."""
        reader = self._find_working_reader()
        return json.dumps(list_columns_of_arrays(reader)) if reader else ""

    def GetCleanedNames(self) -> str:
        """Return JSON with the corrected name tables by property, for saved_properties.py.

        The + button of a table in ParaView's panel leaves copies of cells in the new row. Only the
        tables in which such copies were cleared are returned.
        """
        if self._case is None or not self._are_options_applied:
            return "{}"
        typed, meant = make_options(DUMP.name, self.given), self._case.options
        tables = {
            "NodeValueNames": (typed.node_names, meant.node_names),
            "ElementValueNames": (typed.element_names, meant.element_names),
        }
        return json.dumps({key: new for key, (old, new) in tables.items() if old != new})

    def GetHasNodeColumns(self) -> int:
        has_arrays = self._point_arrays.shown.GetNumberOfArrays()
        return int(bool(has_arrays or self.given.get("node_names")))

    def GetHasElementColumns(self) -> int:
        has_arrays = self._cell_arrays.shown.GetNumberOfArrays()
        return int(bool(has_arrays or self.given.get("element_names")))

    def RequestData(self, request: Any, inputs: Any, outputs: Any) -> int:
        """Fill the grid. Even a failure returns 1, since 0 buries our message under VTK's own."""
        self._fill_port(0, outputs.GetInformationObject(0), outputs)
        return 1

    def _make_options(self, case: Case) -> Options:
        return clear_copied_cells(case.index.dialects[ONLY_PART], super()._make_options(case))

    def _has_links(self, part: str) -> bool:
        return is_local_dump(self._files.names)

    def _choose_arrays(self, case: Case) -> None:
        reader = case.get_reader(ONLY_PART)
        point_arrays = self._point_arrays.choose(reader.node_arrays.columns.components)
        cell_arrays = self._cell_arrays.choose(reader.element_arrays.columns.components)
        case.set_options(replace(case.options, point_arrays=point_arrays, cell_arrays=cell_arrays))

    def _describe(self, case: Case, ranks: Ranks) -> None:
        """Put the advice and the overview of the dump into the panel's messages."""

        def describe(lockstep: Lockstep) -> None:
            if self._are_options_applied:
                reader = case.get_reader(ONLY_PART)
                self._messages.advice = choose_advice(reader)
            else:
                reader = self._make_fallback_reader(case)
            source = TableSource(reader.dialect.storage, lockstep)
            self._messages.overview = describe_dump(reader, source)

        # A new scan here would change the times that have just been announced.
        case.read(describe, ranks, may_scan_again=False)

    def _list_findings(self) -> Sequence[str]:
        return self._ports[0].findings

    def _find_working_reader(self) -> SnapshotReader | None:
        """Return the dump's reader, or None while there is an error."""
        if self._case is None or not self._are_options_applied or self._list_errors():
            return None
        return self._case.get_reader(ONLY_PART)

    def _make_fallback_reader(self, case: Case) -> SnapshotReader:
        """Make a reader for the summary while some property has a wrong value.

        It uses the time filter and stride if they are valid and select a step, and otherwise has
        all steps.
        """
        dialect, file_options = case.index.dialects[ONLY_PART], self._make_file_options()
        with suppress(MeshDumpError):
            selecting = {name for name, declared in DECLARATIONS.items() if declared.selects_steps}
            names = {*selecting, "geometry_files"} & self.given.keys()
            options = make_options(DUMP.name, {name: self.given[name] for name in names})
            reader = SnapshotReader(dialect, options)
            reader.steps.require_steps()
            return reader
        return SnapshotReader(dialect, file_options)
