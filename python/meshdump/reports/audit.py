"""Read all of a dump, and list every problem instead of stopping at the first."""

from __future__ import annotations

import re
from collections.abc import Container, Iterator, Sequence
from itertools import groupby, islice

import numpy as np

from ..base.errors import DuplicatesNote, MeshDumpError, MeshDumpWarning, Problem, RepairNote
from ..case.case import Case
from ..case.dialects import VOCABULARY, make_dialect
from ..case.kinds import CaseKind
from ..dialect.interface import Dialect, StepRequest
from ..itemfile.catalog import Catalog, scan_file
from ..itemfile.entry import Entry, Parts, by_layout
from ..itemfile.paths import expand
from ..itemfile.reading import check_rows, faults_in, ids_and_lines, read_sorted
from ..itemfile.spans import TableSource
from ..mesh.mesh import Mesh, with_rows
from ..mesh.quality import bad_cells
from ..options import Options
from ..selection.snapshots import SnapshotReader

_MOST_AN_ENTRY = 10_000
_NUMBER_OR_QUOTE = re.compile(r"-?[0-9]+|'[^']*'")


class Audit:
    """Checks one dump. `notes` and `steps` are complete once `problems` has ended.

    Args:
        patterns: The dump's files or wildcards.
        options: Those to read it with.
        usual: The kinds of warning that are no problem, such as a repair.
        selected: The timesteps that the case has selected. The default is to select among the
            dump's own.
    """

    def __init__(
        self,
        patterns: Sequence[str],
        options: Options,
        usual: tuple[type[Problem], ...],
        selected: Container[int] | None = None,
    ) -> None:
        self.notes: list[Problem] = []  # the usual warnings
        self.steps = 0
        self._usual = usual
        self._options = options
        self._selected = selected
        self._warnings: list[MeshDumpWarning] = []
        self._catalog = Catalog(patterns, VOCABULARY, exact=True)
        self._storage = self._catalog.storage
        self._source = TableSource(self._storage)

    def problems(self) -> Iterator[Problem]:
        """Yield each problem once, though many steps may use the entry that has it."""
        seen: set[str] = set()
        for problem in self._all_problems():
            if isinstance(problem, self._usual):
                self.notes.append(problem)
            elif str(problem) not in seen:
                seen.add(str(problem))
                yield problem

    def _all_problems(self) -> Iterator[Problem]:
        catalog = self._catalog
        for pattern in catalog.patterns:
            yield from self._scan(pattern)
        if not catalog.scans:
            return
        for entry in catalog.entries:
            yield from self._faults_in(entry)
        timesteps: list[int] = []
        try:
            dialect = make_dialect(catalog, self._warnings.append)
            yield from dialect.timeline.warnings
            timesteps = dialect.timesteps
            timesteps = SnapshotReader(dialect, self._options).steps.timesteps
            if self._selected is not None:
                timesteps = [step for step in dialect.timesteps if step in self._selected]
        except MeshDumpError as error:
            yield error
        self.steps = len(timesteps)
        judged: Mesh | None = None
        for timestep in timesteps:
            request = StepRequest(self._source, timestep, self._options.of_mesh)
            try:
                mesh = dialect.read(request).mesh
            except MeshDumpError as error:
                yield error
                continue
            if not judged or mesh.points is not judged.points or mesh.cells is not judged.cells:
                judged = mesh
                yield from self._bad_cells(dialect, timestep, mesh)
            yield from _unmatched_values(dialect, request)
        yield from self._warnings

    def _scan(self, pattern: str) -> Iterator[Problem]:
        catalog = self._catalog
        try:
            paths = expand([pattern])
        except MeshDumpError as error:
            yield error
            return
        for path in paths:
            try:
                catalog.scans[path] = scan_file(path, catalog.vocabulary, self._storage, None, True)
            except MeshDumpError as error:
                yield error

    def _faults_in(self, entry: Entry) -> Iterator[Problem]:
        if not entry.layout.is_table:
            return
        try:
            if entry.layout.may_repeat_ids:
                check_rows(self._storage, (entry,))
            else:
                read_sorted(self._source, (entry,))
        except MeshDumpError as error:
            yield error
            if not entry.layout.fault:
                yield from _capped(faults_in(self._storage, entry), entry)

    def _bad_cells(self, dialect: Dialect, timestep: int, mesh: Mesh) -> Iterator[Problem]:
        entries = dialect.mesh_entries(timestep)
        for block, rows in with_rows(mesh.cells):
            parts = tuple(entry for entry in entries if entry.layout.kind == block.type)
            for verdict, mask in bad_cells(block, mesh.points).items() if parts else ():
                bad_ids = mesh.cell_data["element_id"][rows][mask]
                for entry in self._shown(dialect, parts) if len(bad_ids) else ():
                    ids, lines = ids_and_lines(self._storage, entry)
                    found = (
                        entry.error(
                            f"element {ids[row]} is {verdict} at timestep {timestep}",
                            "Check the order of its corners, and where its nodes are.",
                            int(lines[row]),
                        )
                        for row in np.flatnonzero(np.isin(ids, bad_ids))
                    )
                    yield from _capped(found, entry)

    def _shown(self, dialect: Dialect, entries: Parts) -> Iterator[Entry]:
        """Leave out the duplicates among entries of one kind, which may be of several steps."""
        for _, of_step in groupby(entries, lambda entry: entry.timestep):
            yield from dialect.timeline.kept(tuple(of_step), self._source)


def list_audits(kind: CaseKind, paths: Sequence[str], options: Options) -> list[Audit]:
    """Return an audit for each dump of a case. They open no Case, which one bad file can stop."""
    provider = kind.load_provider()(paths, options)
    dumps = provider.list_dumps()
    if not dumps:
        raise provider.explain_no_parts(provider.notes)
    selected = None
    if options.time_stride > 1 and len(dumps) > 1:  # The stride counts the steps of all parts.
        case = Case(kind, paths, options, report=lambda warning: None, exact=True)
        selected = {step for part in case.parts for step in part.reader.steps.timesteps}
    usual = (RepairNote, DuplicatesNote) if kind.is_lenient else (RepairNote,)
    options = provider.adapt_options_for_check(options)
    return [Audit(patterns, options, usual, selected) for patterns in dumps]


def kind_of(problem: Problem) -> str:
    """Its cause, without what differs from row to row and from step to step."""
    return _NUMBER_OR_QUOTE.sub("_", problem.cause)


def _unmatched_values(dialect: Dialect, request: StepRequest) -> Iterator[Problem]:
    for owner in dialect.value_kinds:
        try:
            given = dialect.value_entries(owner).get(request.timestep, ())
            entries = dialect.timeline.kept(given, request.source)
            if owner == "node":
                dialect.read(request._replace(node_tables=by_layout(entries)))
            else:
                dialect.read(request._replace(element_tables=by_layout(entries)))
        except MeshDumpError as error:
            yield error


def _capped(problems: Iterator[MeshDumpError], entry: Entry) -> Iterator[Problem]:
    yield from islice(problems, _MOST_AN_ENTRY)
    if next(problems, None):
        yield entry.error(f"only {_MOST_AN_ENTRY} problems of a kind are counted in this entry", "")
