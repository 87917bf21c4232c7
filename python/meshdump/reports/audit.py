"""Read all of a dump, and list every problem instead of stopping at the first.

An entry is one table in a file with its header lines. A dialect is the code that reads one kind of
dump. A run is a whole simulation opened by its log, and its parts are its flow, its wall and so on.
"""

from __future__ import annotations

import re
from collections.abc import Container, Iterator, Sequence
from dataclasses import replace
from itertools import groupby, islice

import numpy as np

from ..base.arrays import NumberArray
from ..base.errors import DuplicatesNote, MeshDumpError, MeshDumpWarning, Problem, RepairNote
from ..case.case import Case
from ..case.dialects import VOCABULARY, make_dialect
from ..case.kinds import CaseKind
from ..commands.simulations import OtherSimulationsNote
from ..dialect.interface import Dialect, StepRequest
from ..itemfile.catalog import Catalog, scan_file
from ..itemfile.entry import Entry, Parts, group_by_layout
from ..itemfile.paths import expand
from ..itemfile.reading import check_rows, find_row_faults, read_ids_and_lines, read_sorted
from ..itemfile.spans import TableSource
from ..mesh.mesh import Mesh, iterate_block_rows
from ..mesh.quality import find_bad_cells
from ..options import Options
from ..selection.snapshots import SnapshotReader

_MAX_PROBLEMS_PER_ENTRY = 10_000
_NUMBER_OR_QUOTE = re.compile(r"-?[0-9]+|'[^']*'")


class Audit:
    """A check of one dump. `notes` and `step_count` are complete once `find_problems` has ended.

    Args:
        patterns: The dump's files or wildcards.
        options: The options to read it with.
        note_types: The types of warning that are only noted and are no problem, such as a repair.
        selected: The timesteps that the case has selected. With None, the options select among
            the dump's own timesteps.
        dialect: What reads the steps, if these files are a part of a run. With None, the audit
            makes a dialect from the files.
        warnings: Further warnings to list at the end. The list may grow until then.
    """

    def __init__(
        self,
        patterns: Sequence[str],
        options: Options,
        note_types: tuple[type[Problem], ...],
        selected: Container[int] | None = None,
        dialect: Dialect | None = None,
        warnings: list[MeshDumpWarning] | None = None,
    ) -> None:
        self.notes: list[Problem] = []
        self.step_count = 0
        self._note_types = note_types
        self._options = options
        self._selected = selected
        self._dialect = dialect
        self._warnings = [] if warnings is None else warnings
        self._catalog = Catalog(patterns, VOCABULARY, exact=True)
        self._storage = self._catalog.storage
        self._source = TableSource(self._storage)

    def find_problems(self) -> Iterator[Problem]:
        """Yield each problem once, though many steps may use the entry that has it."""
        seen: set[str] = set()
        for problem in self._find_problems_and_notes():
            if isinstance(problem, self._note_types):
                self.notes.append(problem)
            elif str(problem) not in seen:
                seen.add(str(problem))
                yield problem

    def _find_problems_and_notes(self) -> Iterator[Problem]:
        """Check the headers of each file, then the rows of each entry, and then each step."""
        catalog = self._catalog
        for pattern in catalog.patterns:
            yield from self._scan_files(pattern)
        if not catalog.scans and not self._dialect:  # There is nothing to read.
            yield from self._warnings
            return
        for entry in catalog.entries:
            yield from self._check_entry(entry)
        try:
            dialect = self._dialect or make_dialect(
                catalog, self._warnings.append, self._options.file_order
            )
        except MeshDumpError as error:
            yield error
        else:
            yield from self._check_dump(dialect)
        yield from self._warnings

    def _check_dump(self, dialect: Dialect) -> Iterator[Problem]:
        """Check the selected steps, or all steps if the options do not suit the dump."""
        timesteps: list[int] = []
        try:
            if not self._dialect:  # Otherwise the case has reported these warnings.
                yield from dialect.timeline.warnings
            timesteps = dialect.timesteps  # These are checked if the next line raises.
            reader = SnapshotReader(dialect, self._options)
            dialect, timesteps = reader.dialect, reader.steps.timesteps
            if self._selected is not None:
                timesteps = [step for step in dialect.timesteps if step in self._selected]
        except MeshDumpError as error:
            yield error
        self.step_count = len(timesteps)
        yield from self._check_steps(dialect, timesteps)

    def _check_steps(self, dialect: Dialect, timesteps: list[int]) -> Iterator[Problem]:
        """Read each step's mesh and values. Cell shapes are checked whenever the mesh changes."""
        last_checked: Mesh | None = None
        for timestep in timesteps:
            request = StepRequest(dialect.source, timestep, self._options.of_mesh)
            try:
                mesh = dialect.read(request).mesh
            except MeshDumpError as error:
                yield error
                continue
            # A dialect returns the same objects for points and cells that have not changed.
            if (
                not last_checked
                or mesh.points is not last_checked.points
                or mesh.cells is not last_checked.cells
            ):
                last_checked = mesh
                yield from self._check_cell_shapes(dialect, timestep, mesh)
            yield from _check_values(dialect, request)

    def _scan_files(self, pattern: str) -> Iterator[Problem]:
        """Add each file that a wildcard matches to the catalog, or yield why it cannot be added."""
        catalog = self._catalog
        try:
            paths = expand([pattern])
        except MeshDumpError as error:
            yield error
            return
        for path in paths:
            try:
                catalog.scans[path] = scan_file(
                    path, catalog.vocabulary, self._storage, earlier=None, exact=True
                )
            except MeshDumpError as error:
                yield error

    def _check_entry(self, entry: Entry) -> Iterator[Problem]:
        """Parse the rows of an entry. If that fails, yield the error and the fault of each row."""
        if not entry.layout.is_table:
            return
        try:
            if entry.layout.may_repeat_ids:
                check_rows(self._storage, (entry,))
            else:
                read_sorted(self._source, (entry,))
        except MeshDumpError as error:
            yield error
            if not entry.layout.fault:  # With a faulty layout, the rows cannot be judged.
                yield from _limit_problems(find_row_faults(self._storage, entry), entry)

    def _check_cell_shapes(self, dialect: Dialect, timestep: int, mesh: Mesh) -> Iterator[Problem]:
        """Yield an error for each element of a bad shape, at the line that defines it."""
        entries = dialect.list_mesh_entries(timestep)
        for block, block_slice in iterate_block_rows(mesh.cells):
            block_entries = tuple(entry for entry in entries if entry.layout.kind == block.type)
            if not block_entries:
                continue
            for defect, has_defect in find_bad_cells(block, mesh.points).items():
                bad_ids = mesh.cell_data["element_id"][block_slice][has_defect]
                if not len(bad_ids):
                    continue
                for entry in self._drop_duplicates(dialect, block_entries):
                    errors = self._locate_bad_cells(entry, bad_ids, defect, timestep)
                    yield from _limit_problems(errors, entry)

    def _locate_bad_cells(
        self, entry: Entry, bad_ids: NumberArray, defect: str, timestep: int
    ) -> Iterator[MeshDumpError]:
        """Yield an error with the line number for each row of the entry that has a bad id."""
        ids, lines = read_ids_and_lines(self._storage, entry)
        for row in np.flatnonzero(np.isin(ids, bad_ids)):
            yield entry.make_error(
                f"element {ids[row]} is {defect} at timestep {timestep}",
                "Check the order of its corners, and where its nodes are.",
                int(lines[row]),
            )

    def _drop_duplicates(self, dialect: Dialect, entries: Parts) -> Iterator[Entry]:
        """Leave out the duplicates among entries of one kind, which may be of several steps."""
        for _, step_entries in groupby(entries, lambda entry: entry.timestep):
            yield from dialect.timeline.drop_duplicates(tuple(step_entries), self._source)


def list_audits(kind: CaseKind, paths: Sequence[str], options: Options) -> list[Audit]:
    """Return an audit for each dump of a case. A run gets one more, for its own warnings.

    A lone dump is not read through a Case, because one bad file can keep a Case from opening.
    """
    if kind.is_lenient:
        return _list_audits_of_run(kind, paths, options)
    provider = kind.load_provider()(paths, options)
    options = provider.adapt_options_for_check(options)
    return [Audit(patterns, options, (RepairNote,)) for patterns in provider.list_dumps()]


def _list_audits_of_run(kind: CaseKind, paths: Sequence[str], options: Options) -> list[Audit]:
    """Return the audits of a run, in this order.

    First come the parts as the run shows them. Then come the run's other dumps, each read alone,
    and then the dumps that can be read only as a part of the run. The last audit has no files, and
    lists the warnings that the run has given.
    """
    warnings: list[MeshDumpWarning] = []
    options = replace(options, real_time=False)
    case = Case(kind, paths, options, warnings.append, exact=True)
    provider = case.index.provider
    if not provider.list_dumps():
        raise provider.explain_no_parts(case.notes)
    selected = None
    if options.time_stride > 1:  # The stride counts the steps of all parts.
        selected = {step for part in case.parts for step in part.reader.steps.timesteps}
    note_types = (RepairNote, DuplicatesNote, OtherSimulationsNote)
    audits, audited_patterns = [], set()
    for part, patterns in provider.list_files().items():
        dialect = case.index.dialects.get(part)
        if dialect and part not in case.index.failures:
            part_options = provider.adapt_options(options)
            audits.append(Audit(patterns, part_options, note_types, selected, dialect))
            audited_patterns.update(patterns)
    options_for_lone_dump = provider.adapt_options_for_check(options)
    for patterns in provider.list_dumps():
        if not audited_patterns.issuperset(patterns):
            audits.append(Audit(patterns, options_for_lone_dump, note_types, selected))
    for part, other_options in provider.list_other_choices(options):
        index = Case(kind, paths, other_options, warnings.append, exact=True).index
        if dialect := index.dialects.get(part):
            patterns = index.provider.list_files()[part]
            audits.append(Audit(patterns, other_options, note_types, selected, dialect))
    return [*audits, Audit([], options, note_types, warnings=warnings)]


def generalise_cause(problem: Problem) -> str:
    """Return the cause with "_" for each number and quoted word, so that like problems match."""
    return _NUMBER_OR_QUOTE.sub("_", problem.cause)


def _check_values(dialect: Dialect, request: StepRequest) -> Iterator[Problem]:
    """Join a step's node and element values to its mesh, and yield the error if either fails."""
    for owner in dialect.value_kinds:
        try:
            all_entries = dialect.get_value_entries(owner).get(request.timestep, ())
            entries = dialect.timeline.drop_duplicates(all_entries, request.source)
            if owner == "node":
                dialect.read(request._replace(node_tables=group_by_layout(entries)))
            else:
                dialect.read(request._replace(element_tables=group_by_layout(entries)))
        except MeshDumpError as error:
            yield error


def _limit_problems(problems: Iterator[MeshDumpError], entry: Entry) -> Iterator[Problem]:
    """Yield problems up to the limit for one entry, and then a last error if any remain."""
    yield from islice(problems, _MAX_PROBLEMS_PER_ENTRY)
    if next(problems, None):
        yield entry.make_error(
            f"only {_MAX_PROBLEMS_PER_ENTRY} problems of a kind are counted in this entry", ""
        )
