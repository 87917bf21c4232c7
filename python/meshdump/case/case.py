"""A case is what the user opens: named parts on one axis of time.

A dump is a case with one part, and a SPARTA run has a flow, a wall and particles. Every front end
opens a Case and loops over its parts, without knowing which kind of case it is.

The index is what a scan of the files has noted without parsing rows. A part's dialect is the code
that reads its kind of dump. A stand-in is a dialect that a part shows before its first dumped step,
such as a wall that the log describes. Ranks are MPI processes.
"""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Collection, Sequence
from contextlib import suppress
from functools import partial
from typing import Callable, NamedTuple, TypeVar

import numpy as np

from ..base.arrays import Allocate
from ..base.errors import Fallback, GeometryError, MeshDumpError, Report, warn
from ..base.ranks import ONE_RANK, Lockstep, Ranks
from ..dialect.interface import Dialect
from ..itemfile.entry import count_table_bytes
from ..itemfile.spans import TableSource
from ..itemfile.storage import Progress, ignore_progress
from ..mesh.piece import Piece
from ..options import Options
from ..selection.filters import StepSelection
from ..selection.snapshots import SnapshotReader
from ..snapshot import Frame
from .index import CaseIndex, Reporter, make_left_out_warning
from .kinds import CaseKind
from .time_axis import TimeAxis

T = TypeVar("T")


class _Selection:
    """The time axis and the readers that one set of options gives for one index.

    Both are made on first use, so a wrong option raises only where it is first needed.
    """

    def __init__(self, index: CaseIndex, options: Options) -> None:
        self.index = index
        self.options = options
        self._axis: TimeAxis | None = None
        self._readers: dict[Dialect, SnapshotReader] = {}

    def __reduce__(self) -> tuple[type[_Selection], tuple[CaseIndex, Options]]:
        return _Selection, (self.index, self.options)

    @property
    def axis(self) -> TimeAxis:
        if self._axis is None:
            self._axis = TimeAxis(self.index, self.options)
        return self._axis

    def find_logs(self, ranks: Ranks) -> None:
        self.index.find_logs(self.options.geometry_files, ranks)

    def get_reader(self, part: str, of_stand_in: bool = False) -> SnapshotReader:
        """Return the reader of a part, or of its stand-in, and make it if this is its first use.

        If the index has no such part, raise the error for which the part was left out.
        """
        if part not in self.index.dialects:
            gone = MeshDumpError(f"the run no longer has a dump of the {part}", "Open it again.")
            raise self.index.failures.get(part, gone).copy()
        dialect = self.index.stand_ins[part] if of_stand_in else self.index.dialects[part]
        if dialect not in self._readers:
            # A stand-in is not on the case's time axis. With None, its reader selects its steps.
            steps = None if of_stand_in else self.axis.steps_of_parts[part]
            self._readers[dialect] = SnapshotReader(dialect, self.axis.options, steps)
        return self._readers[dialect]

    def check(self, parts: Collection[str], ranks: Ranks) -> None:
        """Raise on all ranks unless each of these parts can be read with the options."""

        def make_readers() -> None:
            for part in parts:
                self.get_reader(part)

        if parts:
            self.find_logs(ranks)
            ranks.run_on_all(make_readers)


class Case:
    """Indexes the files of all parts when it is made. No row is parsed until a step is read.

    On several ranks, all must make the same calls, and each then holds the same index.

    Args:
        kind: The kind of case, which `find_kind` can tell from the paths.
        paths: The files or wildcards of a dump, or the log or folder of a run.
        options: Those that choose files are used at once, and the others when they are needed.
        report: Where warnings go.
        ranks: The ranks that share the indexing.
        progress: Takes the fraction of the bytes that has been indexed.
        exact: Whether to read every byte. Otherwise long tables are jumped over, and a file is
            scanned again if its rows prove a jump wrong.
        earlier: An index of the same paths under other options. Its files are not scanned again.
    """

    def __init__(
        self,
        kind: CaseKind,
        paths: Sequence[str],
        options: Options,
        report: Report = warn,
        ranks: Ranks = ONE_RANK,
        progress: Progress = ignore_progress,
        exact: bool = False,
        earlier: CaseIndex | None = None,
    ) -> None:
        self.kind = kind
        self._exact = exact
        self._reporter = Reporter(report)
        index = self._make_index(paths, options, earlier, ranks, progress)
        self._selection = _Selection(index, options)
        index.report_warnings()

    @property
    def index(self) -> CaseIndex:
        return self._selection.index

    @property
    def options(self) -> Options:
        return self._selection.options

    @property
    def steps(self) -> StepSelection:
        """The selected steps of all parts together."""
        return self._selection.axis.steps

    @property
    def parts(self) -> list[Part]:
        """The parts that have a step, selected or not."""
        return [Part(self, name) for name in self.index.dialects]

    @property
    def notes(self) -> list[str]:
        return self.index.notes.texts

    def set_options(self, options: Options, ranks: Ranks = ONE_RANK) -> None:
        """Change the options without indexing again.

        An option that chooses files takes effect only at the next `refresh`.
        """
        if options != self.options:
            self._selection = _Selection(self.index, options)
        self._selection.find_logs(ranks)

    def get_reader(self, part: str, of_stand_in: bool = False) -> SnapshotReader:
        """Return a part's reader. It is replaced whenever the index or the options are."""
        return self._selection.get_reader(part, of_stand_in)

    def list_selected_parts(self, ranks: Ranks = ONE_RANK) -> list[Part]:
        """Return the parts that have a selected step. It is an error if there is none.

        A lenient case leaves out, with a warning, a part whose cells cannot be placed.
        """
        if not self.parts:
            raise self.index.provider.explain_no_parts(self.notes)
        self._selection.check(self.index.dialects, ranks)
        self.steps.require_steps()
        parts = [part for part in self.parts if part.reader.steps]
        if not self.kind.is_lenient or len(parts) == 1:
            return parts
        errors: dict[str, MeshDumpError] = {}
        for part in parts:
            if error := part.find_misplacement(ranks):
                errors[part.name] = error
        if len(errors) == len(parts):
            raise errors[parts[0].name]  # Nothing is left to show.
        for name, error in errors.items():
            self.index.notes.report(make_left_out_warning(name, error))
        return [part for part in parts if part.name not in errors]

    def refresh(
        self,
        ranks: Ranks = ONE_RANK,
        progress: Progress = ignore_progress,
        paths: Sequence[str] | None = None,
        required: Collection[str] = (),
    ) -> None:
        """Index what is new on disk. If `paths` are given, they replace those of the case.

        Raise if a part that can be shown now, or a part named in `required`, could not be shown
        with the new index. The case then keeps its old index.
        """
        parts_to_keep = dict.fromkeys([*required, *self._list_sound_parts(ranks)])  # an ordered set
        paths = paths or self.index.provider.paths
        index = self._make_index(paths, self.options, self.index, ranks, progress)
        selection = _Selection(index, self.options)
        for part in parts_to_keep:
            if part in index.failures:
                raise index.failures[part].copy()
        selection.check(parts_to_keep, ranks)
        self._selection = selection
        index.report_warnings()

    def read(
        self, work: Callable[[Lockstep], T], ranks: Ranks = ONE_RANK, may_scan_again: bool = True
    ) -> T:
        """Call `work`, a function that reads rows, on all ranks, and return this rank's result.

        The ranks share the reading through the Lockstep, and if one rank fails, all do.

        A quick scan jumps over long tables, so a faulty line may only mean that a jump was wrong.
        If `may_scan_again`, that file is then scanned exactly and `work` is called again. So `work`
        must ask the case for its readers and steps at each call.
        """
        while True:
            try:
                return _run_in_lockstep(work, ranks)
            except MeshDumpError as error:
                is_in_rows = error.line is not None and not isinstance(error, GeometryError)
                if not (may_scan_again and is_in_rows and self.index.distrust(error.path)):
                    raise
            paths = self.index.provider.paths
            index = self._make_index(paths, self.options, self.index, ranks, ignore_progress)
            self._selection = _Selection(index, self.options)
            index.report_warnings()
            self._selection.find_logs(ranks)

    def _make_index(
        self,
        paths: Sequence[str],
        options: Options,
        earlier: CaseIndex | None,
        ranks: Ranks,
        progress: Progress,
    ) -> CaseIndex:
        """Index the files of all parts. What an `earlier` index has is not scanned again."""
        provider = ranks.run_on_first(partial(self.kind.load_provider(), paths, options))
        index = CaseIndex(self.kind, provider, self._reporter)
        index.scan_files(earlier.catalogs if earlier else {}, self._exact, ranks, progress)
        index.make_dialects(ranks)
        return index

    def _list_sound_parts(self, ranks: Ranks) -> list[str]:
        """Return the names of the parts that can be shown now.

        Such a part still has a file that can be read as it was indexed. If the options do not suit
        one of these parts, the list is empty.
        """
        catalogs = {part: dialect.catalog for part, dialect in self.index.dialects.items()}
        parts = ranks.run_on_first(
            lambda: [part for part, catalog in catalogs.items() if catalog.has_readable_file()]
        )
        with suppress(MeshDumpError):
            self._selection.check(parts, ranks)
            return parts
        return []


class Part(NamedTuple):
    """One part of a case. It stays valid when the case is refreshed or gets other options."""

    case: Case
    name: str

    @property
    def reader(self) -> SnapshotReader:
        return self.case.get_reader(self.name)

    def read(self, work: Callable[[SnapshotReader, TableSource], T], ranks: Ranks = ONE_RANK) -> T:
        """Call `work` with this part's reader and a source of rows, by way of `Case.read`."""

        def work_on_reader(lockstep: Lockstep) -> T:
            reader = self.reader
            return work(reader, TableSource(reader.dialect.storage, lockstep))

        return self.case.read(work_on_reader, ranks)

    def read_frame(
        self,
        time: float,
        piece: Piece,
        ranks: Ranks = ONE_RANK,
        progress: Progress = ignore_progress,
        allocate: Allocate = np.empty,
    ) -> Frame | None:
        """Read a piece of the part's latest step up to a time of the case, for ParaView.

        The result is None if the part has no step yet, or if its dump lacks the step that is due.
        See `SnapshotReader.read_frame` for `allocate`.
        """

        def read_latest_step(lockstep: Lockstep) -> Frame | None:
            steps = self.case.steps
            timestep = steps.timesteps[steps.find_index_at_time(time)]
            reader = self._find_reader_with_step(timestep)
            if reader is None:
                return None
            if _is_lost(reader.dialect, timestep):
                cause = (
                    f"nothing of the {self.name} is shown at the times where its dump lacks a step"
                )
                self.case.index.notes.report(Fallback(cause))
                return None
            step_index = reader.steps.find_index_at_timestep(timestep)
            byte_count = count_table_bytes(reader.list_entries(reader.steps.timesteps[step_index]))
            storage = reader.dialect.storage
            with storage.report_progress(progress, byte_count):
                source = TableSource(storage, lockstep)
                return reader.read_frame(step_index, piece, source, allocate=allocate)

        return self.case.read(read_latest_step, ranks)

    def find_misplacement(self, ranks: Ranks) -> MeshDumpError | None:
        """Return the error that keeps the first step's cells from being placed, or None.

        That is an error in the geometry, or in another file than the dump, such as the log. A fault
        in the dump's own rows does not count, since it must stop whoever reads the step.
        """
        if self.reader.dialect.has_atoms:  # Atoms have their positions in their own rows.
            return None
        piece = Piece(ranks.rank, ranks.size, ghost_levels=0)
        try:
            self.read(lambda reader, source: reader.read_frame(0, piece, source), ranks)
        except MeshDumpError as error:
            is_in_dump = error.path in self.reader.dialect.catalog.scans
            if isinstance(error, GeometryError) or (error.path and not is_in_dump):
                return error.copy()
        return None

    def forget_cached_arrays(self) -> None:
        index = self.case.index
        for dialect in (index.dialects.get(self.name), index.stand_ins.get(self.name)):
            if dialect:
                dialect.clear_cache()

    def _find_reader_with_step(self, timestep: int) -> SnapshotReader | None:
        """Return a reader that has a step at or before this timestep, or None if there is none.

        The part's own reader is preferred to that of its stand-in.
        """
        if _has_begun(self.reader, timestep):
            return self.reader
        if self.name in self.case.index.stand_ins:
            stand_in = self.case.get_reader(self.name, of_stand_in=True)
            if _has_begun(stand_in, timestep):
                return stand_in
        return None


def _has_begun(reader: SnapshotReader, timestep: int) -> bool:
    return bool(reader.steps) and reader.steps.timesteps[0] <= timestep


def _is_lost(dialect: Dialect, timestep: int) -> bool:
    """Tell whether the dump lacks the step that should be shown at this timestep.

    That is so if the dump's latest step before the timestep is out of date by then.
    """
    latest = dialect.timesteps[bisect_right(dialect.timesteps, timestep) - 1]
    if latest == timestep:
        return False
    entries = dialect.timeline.list_entries_at(latest)
    return all(dialect.is_replaced(entry, timestep) for entry in entries)


def _run_in_lockstep(work: Callable[[Lockstep], T], ranks: Ranks) -> T:
    """Run the work on every rank, and return this rank's result. If one fails, all do."""
    if ranks.size == 1:
        return work(Lockstep(ranks))
    results: list[T] = []  # each rank keeps its own, so it is not sent through the ranks

    def run() -> None:
        lockstep = Lockstep(ranks)
        try:
            results.append(work(lockstep))
        finally:
            lockstep.leave()

    ranks.run_on_all(run)
    return results[0]
