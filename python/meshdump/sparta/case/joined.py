"""Join the dumps of one group into one dialect, with only the steps that the run has written."""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections.abc import Mapping, Sequence
from functools import partial
from typing import NamedTuple

from ...base.arrays import FloatArray
from ...base.errors import Fallback, MeshDumpError, Report
from ...base.ranks import ONE_RANK, Ranks
from ...commands.authorship import select_entries
from ...dialect.interface import Counts, Dialect, LogFacts, Step, StepRequest
from ...dialect.timeline import EntriesByKind, Timeline
from ...itemfile.blocks import read_entry_blocks
from ...itemfile.catalog import Catalog
from ...itemfile.entry import DATA, UNKNOWN, Entry, Parts
from ...itemfile.spans import TableSource
from ...itemfile.storage import Storage
from ...options import Options
from ..log.log_matches import DumpSteps, LogMatch
from ..log.records import RunCommand
from ..log.search import LogSearchResult
from ..log_facts import SpartaLogFacts
from ..particles import ParticleLogFacts
from ..sparta_dialect import SpartaDump
from .plan import Plan, Series


class Member(NamedTuple):
    """One of the dumps that are joined, with the steps of it that are shown."""

    dialect: Dialect
    log_facts: SpartaLogFacts
    search: LogSearchResult
    entries: dict[int, Parts]  # of the steps that are kept
    timesteps: list[int]
    zero_steps: list[int]  # the steps that are left out because their averages are still 0
    lost_steps: list[int]  # where the run wrote a step that is missing, or that cannot be used

    @property
    def has_averages(self) -> bool:
        """Whether this is a grid or surface dump with a column of a fix, such as a time average."""
        header = self.entries[self.timesteps[0]][0].layout.header
        return not self.dialect.has_atoms and any(name.startswith("f_") for name in header)

    def drop_steps(self, steps: set[int]) -> Member:
        """Return a copy without `steps`, but keep all steps if none would remain."""
        timesteps = [step for step in self.timesteps if step not in steps] or self.timesteps
        return self._replace(
            timesteps=timesteps, entries={step: self.entries[step] for step in timesteps}
        )

    def find_latest_parts(self, timestep: int) -> Parts:
        """Return the entries of the last step that is not after `timestep`.

        Return () if there is no such step. Also return () if a lost step lies between that step and
        `timestep`, since the values would then be out of date.
        """
        after = bisect_right(self.timesteps, timestep)
        if not after:
            return ()
        latest = self.timesteps[after - 1]
        lost_by_latest = bisect_right(self.lost_steps, latest)
        lost_by_now = bisect_right(self.lost_steps, timestep)
        return () if lost_by_now > lost_by_latest else self.entries[latest]


def open_member(
    dialect_class: type[Dialect],
    series: Series,
    plan: Plan,
    catalog: Catalog,
    geometry_files: tuple[str, ...],
    keeps_zero_steps: bool,
    report: Report,
    ranks: Ranks,
) -> Member:
    """Open one dump of a run, and keep the steps that the chosen simulation has written.

    Steps of other runs are left out with a warning. Early steps whose averages are still 0 are left
    out too, unless `keeps_zero_steps`. Raise if the run has written none of the dump's steps.
    """
    own_catalog = catalog.copy_for(series.paths)
    own_catalog.scans = {path: catalog.scans[path] for path in series.paths}
    if plan.choice.total > 1:
        own_catalog = select_entries(own_catalog, plan.writings, plan.choice.number, report)
    kind = dialect_class.tables[0].kind
    if not any(entry.layout.kind == kind for entry in own_catalog.entries):
        raise MeshDumpError("it has no whole step yet", path=series.paths[0])
    for entry in own_catalog.entries:
        if entry.layout.kind not in (kind, UNKNOWN):
            raise entry.make_error("it is another kind of dump than the log says", "")
    dialect = dialect_class(own_catalog, report)
    entries = dialect.timeline.entries[kind]
    search = plan.match_steps(DumpSteps(series.kind, entries, own_catalog.entries))
    search = search._replace(other_files=geometry_files)
    if not search.log_matches:
        raise MeshDumpError(search.passed_over or "no run wrote it", path=series.paths[0])
    unmatched_count = len(entries) - len(search.log_matches)
    if unmatched_count:
        cause = (
            f"{unmatched_count:,} step(s) that the log does not explain are left out: "
            f"{search.passed_over}"
        )
        report(Fallback(cause, "Open that dump itself to see them.", series.paths[0]))

    log_facts: SpartaLogFacts
    if isinstance(dialect, SpartaDump):
        log_facts = dialect.use_log_search(search)
    else:
        log_facts = ParticleLogFacts(own_catalog, entries, search, report)
    zero_steps: list[int] = []
    if not keeps_zero_steps and not dialect.has_atoms:
        find_zeros = partial(_find_initial_zero_steps, entries, search, catalog.storage)
        zero_steps = ranks.run_on_first(find_zeros)
    timesteps = sorted(set(search.log_matches) - set(zero_steps))
    kept_entries = {step: entries[step] for step in timesteps}
    lost_steps = _find_lost_steps(series, plan, entries, sorted(search.log_matches))
    return Member(dialect, log_facts, search, kept_entries, timesteps, zero_steps, lost_steps)


def _find_lost_steps(
    series: Series, plan: Plan, entries: Mapping[int, Parts], matched: Sequence[int]
) -> list[int]:
    """Return the first timestep of each gap, where the dump lacks steps that it was due to have.

    `matched` are the rising timesteps of the dump that the log explains. A gap can start at the
    first step that is due in a run command, or one interval after a matched step. Steps in the dump
    after the last matched step count as lost too, since the log may lack their commands.
    """
    due = {step for step in entries if step > matched[-1]}
    commands = set(series.commands)
    for run in plan.history.runs:
        for command, steps, *_ in run.writings:
            if command in commands and command.interval and run.first_step is not None and steps:
                within = matched[bisect_left(matched, steps[0]) : bisect_left(matched, steps[-1])]
                due.add(steps[0])
                due.update(step + steps.step for step in within if step in steps)
    return sorted(due.difference(matched))


def _find_initial_zero_steps(
    entries: Mapping[int, Parts], search: LogSearchResult, storage: Storage
) -> list[int]:
    """Return the steps at which the log shows that no average has a result, and all are 0.

    If that holds for every step, return an empty list, so that something is left to show.
    """
    zeros = [
        step
        for step, log_match in sorted(search.log_matches.items())
        if step < _find_first_result(log_match) and _has_only_zeros(entries[step], storage)
    ]
    return zeros if len(zeros) < len(search.log_matches) else []


def _find_first_result(log_match: LogMatch) -> int:
    """Return the timestep before which no average in the matched dump has a result, or else 0."""
    writings = (each for each in log_match.run.writings if each.command == log_match.command)
    return next((writing.averaged_from for writing in writings), 0)


def _has_only_zeros(parts: Parts, storage: Storage) -> bool:
    """Tell whether all columns of fixes are 0. Stop reading at the first block with a value."""
    form, header = parts[0].layout.form, parts[0].layout.header
    names = [name for name, role in zip(header, form.roles) if role == DATA]
    is_average = [name.startswith("f_") for name in names]
    try:
        blocks = (block for entry in parts for block in read_entry_blocks(storage, entry))
        return not any(block.parse(form).data[:, is_average].any() for block in blocks)
    except MeshDumpError:  # The error is reported when the step is read.
        return False


class JoinedLogFacts(SpartaLogFacts):
    """Names the columns of all members together, so that no two get one name."""

    def __init__(
        self,
        catalog: Catalog,
        entries: Mapping[int, Parts],
        members: Sequence[Member],
        report: Report,
    ) -> None:
        log_matches = {}
        for member in reversed(members):  # The first member that has a step decides.
            log_matches.update({step: member.search.log_matches[step] for step in member.timesteps})
        super().__init__(catalog, entries, LogSearchResult(log_matches, {}, "", False, ()), report)
        self._members = members

    def list_remarks(self) -> list[str]:
        return self._members[0].log_facts.list_remarks()

    def list_remarks_on_names(self) -> list[str]:
        return self._members[0].log_facts.list_remarks_on_names()

    def has_placeholder_zeros(self, timestep: int) -> bool:
        return False

    def collect_run_commands(self) -> dict[int, RunCommand]:
        """Return the run command of each step, with what its match to the step assumes."""
        return {
            step: log_match.run.copy_with_assumption(log_match.assumed)
            for step, log_match in self._log_matches.items()
        }

    def _get_header(self, timestep: int) -> tuple[str, ...]:
        """Concatenate the members' latest headers. A member with no such step gives its first."""
        header: list[str] = []
        for member in self._members:
            parts = member.find_latest_parts(timestep) or member.entries[member.timesteps[0]]
            header += parts[0].layout.header
        return tuple(header)


class _JoinedTimeline(Timeline):
    """The entries of all members by timestep. Duplicates are looked for only within a member."""

    def __init__(self, members: Sequence[Member], kind: str) -> None:
        """Concatenate the members' entries of this `kind`, and of unknown kind, at each step."""
        timelines = [member.dialect.timeline for member in members]
        entries: EntriesByKind = {kind: {}, UNKNOWN: {}}
        for step in sorted({step for member in members for step in member.timesteps}):
            entries[kind][step] = sum((member.entries.get(step, ()) for member in members), ())
            unknown = (timeline.entries[UNKNOWN].get(step, ()) for timeline in timelines)
            entries[UNKNOWN][step] = sum(unknown, ())
        warnings = (warning for timeline in timelines for warning in timeline.warnings)
        super().__init__(entries, warnings)
        self._members = members

    def drop_duplicates(self, entries: Parts, source: TableSource) -> Parts:
        """Return the entries, without duplicates, of each member that has one of `entries`."""
        if not entries:
            return ()
        kept: Parts = ()
        for member in self._members:
            own = member.entries.get(entries[0].timestep, ())
            if set(own) & set(entries):
                kept += member.dialect.timeline.drop_duplicates(own, source)
        return kept


class JoinedDump(Dialect):
    """Reads several dumps of the same cells as one.

    The mesh of a step is that of the first member that has the step. The others add their values.
    """

    best_arrays = ("nrho", "massrho", "temp", "press", "etot")
    tables = ()

    def __init__(self, catalog: Catalog, members: Sequence[Member], report: Report) -> None:
        """Order the members so that the best source of the mesh comes first, and join them."""
        super().__init__(catalog, report)
        self.members = sorted(members, key=_rate_as_mesh_source, reverse=True)
        first = self.members[0].dialect
        self.name, self.panel_word, self.has_atoms = first.name, first.panel_word, first.has_atoms
        self.value_kinds = first.value_kinds
        self.minor_arrays = (*first.minor_arrays, "n", "nwt")
        self.timeline = _JoinedTimeline(self.members, first.tables[0].kind)
        self.timesteps = self.timeline.timesteps
        entries = self.timeline.entries[first.tables[0].kind]
        self.log_facts = JoinedLogFacts(catalog, entries, self.members, report)

    def find_log_facts(self, geometry_files: tuple[str, ...], ranks: Ranks = ONE_RANK) -> LogFacts:
        return self.log_facts

    def choose_tensor_convention(self, log_facts: LogFacts) -> None:
        """Assume no order, since the user chooses the columns of SPARTA's computes."""

    def read(self, request: StepRequest) -> Step:
        return self.get_dialect(request.timestep).read(request)

    def get_dialect(self, timestep: int) -> Dialect:
        """Return the dialect of the member that supplies the mesh at this step."""
        return next(member.dialect for member in self.members if timestep in member.entries)

    def is_replaced(self, held: Entry, timestep: int) -> bool:
        return not any(held in member.find_latest_parts(timestep) for member in self.members)

    def list_mesh_entries(self, timestep: int) -> list[Entry]:
        return self.get_dialect(timestep).list_mesh_entries(timestep)

    def count_nodes_and_cells(self, timestep: int, source: TableSource) -> Counts:
        return self.get_dialect(timestep).count_nodes_and_cells(timestep, source)

    def find_box(self, timestep: int) -> FloatArray:
        return self.get_dialect(timestep).find_box(timestep)

    def list_extra_cell_arrays(self, options: Options) -> Sequence[str]:
        return self.members[0].dialect.list_extra_cell_arrays(options)

    def list_remarks(self) -> list[str]:
        return self.members[0].dialect.list_remarks()

    def clear_cache(self) -> None:
        for member in self.members:
            member.dialect.clear_cache()
        super().clear_cache()


def _rate_as_mesh_source(member: Member) -> tuple[bool, bool]:
    """Return a sort key that is higher for a dump that describes the mesh better.

    Vertices show a wall that moves, and vol lets the shapes of cells be checked.
    """
    header = member.entries[member.timesteps[0]][0].layout.header
    return "v1x" in header, "vol" in header
