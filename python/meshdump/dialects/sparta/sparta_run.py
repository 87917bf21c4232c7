"""What is known of the run that wrote a SPARTA dump, and what the user is told of it."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from functools import cached_property
from typing import ClassVar

import numpy as np

from ...base.errors import MeshDumpError, MeshDumpWarning, Report
from ...base.ranks import Ranks
from ...index.catalog import Catalog
from ...index.entry import Parts
from ...tables.reading import read_box
from ..interface import ArrayOfColumns, MeshOptions, Run
from .geometry_files import GeometryFile, open_geometry_files
from .run.array_names import arrays_from, description
from .run.matching import DumpOutline
from .run.meanings import Meaning, meanings_of
from .run.search import LoggedDump, search


class SpartaRun(Run):
    """The log or script of a dump, and the geometry files that the user has given."""

    dump_style: ClassVar[str]  # as in SPARTA's dump command

    def __init__(
        self,
        catalog: Catalog,
        entries: Mapping[int, Parts],
        geometry_files: tuple[str, ...],
        ranks: Ranks,
        report: Report,
    ) -> None:
        self._catalog = catalog
        self._entries = entries
        self._report = report
        self._first = entries[min(entries)][0]
        self._search = ranks.run_on_first(lambda: search(self._outline(), geometry_files))
        self._log = self._search.run
        if self._search.was_named and not self._log:
            cause = f"this geometry file is not used: {self._search.passed_over}"
            report(MeshDumpWarning(cause, "Give the log of this very run."))

    def needs_geometry(self, options: MeshOptions) -> bool:
        return bool(options.grid_levels.strip() or options.geometry_files or self.advice(options))

    def geometry_paths(self) -> list[str]:
        scripts = [self._log.path] if self._log and not self._log.is_log else []
        return [file.path for file in self._geometry_files] + scripts

    def remarks(self) -> list[str]:
        if self._log is None:
            return [f"Not used: {self._search.passed_over}."] if self._search.passed_over else []
        remarks = [f"{'Log' if self._log.is_log else 'Script'} in use: {self._log.path}"]
        lengths = list(self._log.command.timestep_lengths)
        if len(lengths) > 1:
            remarks.append("The length of a timestep varies.")
        elif lengths and lengths[0] is not None:
            remarks.append(f"A timestep is {lengths[0]:g} long.")
        return remarks

    def meanings(self) -> Mapping[str, str]:
        layouts = {entry.layout for entries in self._entries.values() for entry in entries[:1]}
        headers = sorted(
            {(place, name) for each in layouts for place, (name, _) in enumerate(each.labels)}
        )
        meanings = self._meanings_of(name for _, name in headers)
        return {name: words for name, each in meanings.items() if (words := description(each))}

    def arrays(self, numbers: Mapping[str, int], taken: Collection[str]) -> list[ArrayOfColumns]:
        if not self._log:
            cause = "the arrays keep their headers" + self._why_no_help(0)
            self._report(MeshDumpWarning(cause, "Give the run's log in Geometry Files."))
            return []
        known = {
            header: each for header, each in self._meanings_of(numbers).items() if each.keyword
        }
        is_flat = self._log.command.simulation.dimension == 2
        return arrays_from(known, numbers, taken, is_flat)

    def starts_with_zeros(self, timestep: int) -> bool:
        """A fix that averages has no result before its first period is over."""
        entry = self._entries[timestep][0]
        words = zip(entry.layout.header, entry.first_row.replace(b",", b" ").split())
        averages = [word for name, word in words if name.startswith("f_")]
        return bool(averages) and not any(word.strip(b"+-.0eE") for word in averages)

    def log_at(self, timestep: int) -> LoggedDump | None:
        has_step = self._log and any(stage.has(timestep) for stage in self._log.command.stages)
        return self._log if has_step else None

    def warn_of_misfit(self, misfit: MeshDumpError) -> None:
        assert self._log, "only a log can be at odds with the dump"
        path = self._log.path
        cause = f"{path} is not used for the mesh, and its names may be wrong: {misfit.cause}"
        remedy = "If a later run has overwritten it, move it away."
        self._report(MeshDumpWarning(cause, remedy, misfit.path, misfit.line))

    @cached_property
    def _geometry_files(self) -> list[GeometryFile]:
        return open_geometry_files(self._search.other_files)

    def _why_no_help(self, timestep: int) -> str:
        """To follow a cause that a log could have removed."""
        if self._log:
            return f", and {self._log.path} has no run with timestep {timestep}"
        return f", and {self._search.passed_over or 'no log of its run lies near it'}"

    def _meanings_of(self, headers: Iterable[str]) -> dict[str, Meaning]:
        """By header. Before 2025, a fix with one value had the header f_ID[*]."""
        outputs = self._log.command.outputs if self._log else {}
        found = {header: meanings_of(header, outputs) or () for header in headers}
        return {header: each[0] for header, each in found.items() if len(each) == 1}

    def _outline(self) -> DumpOutline:
        first, box = self._first, np.full(6, np.nan)
        with suppress(MeshDumpError):  # reading the step reports it
            box = read_box(first) if first.box else box
        header = first.layout.header
        return DumpOutline(
            self.dump_style, first.file.path, header, box, first.timestep, first.rows
        )
