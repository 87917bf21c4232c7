"""The dumps of one group as one dialect, with only the steps that the run has written."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Mapping, Sequence
from functools import partial
from typing import NamedTuple

from ...base.arrays import FloatArray
from ...base.errors import Fallback, MeshDumpError, Report
from ...base.ranks import ONE_RANK, Ranks
from ...dialect.interface import Counts, Dialect, LogFacts, Step, StepRequest
from ...dialect.timeline import EntriesByKind, Timeline
from ...itemfile.blocks import numbered_blocks
from ...itemfile.catalog import Catalog
from ...itemfile.entry import DATA, UNKNOWN, Entry, Parts
from ...itemfile.spans import TableSource
from ...itemfile.storage import Storage
from ...options import Options
from ..log.log_matches import DumpSteps
from ..log.meanings import Meaning
from ..log.records import RunCommand
from ..log.search import Search
from ..log_facts import SpartaLogFacts
from ..particles import ParticleLogFacts
from ..sparta_dialect import SpartaDump
from .plan import Plan, Series


class Member(NamedTuple):
    """One of the dumps."""

    dialect: Dialect
    run: SpartaLogFacts
    found: Search
    entries: dict[int, Parts]  # of the steps that are kept
    timesteps: list[int]
    zero_steps: list[int]  # that are left out

    @property
    def has_averages(self) -> bool:
        header = self.entries[self.timesteps[0]][0].layout.header
        return not self.dialect.has_atoms and any(name.startswith("f_") for name in header)

    def without(self, steps: set[int]) -> Member:
        """Unless that leaves it none."""
        timesteps = [step for step in self.timesteps if step not in steps] or self.timesteps
        return self._replace(timesteps=timesteps, entries={t: self.entries[t] for t in timesteps})

    def latest(self, timestep: int) -> Parts:
        after = bisect_right(self.timesteps, timestep)
        return self.entries[self.timesteps[after - 1]] if after else ()


def member_of(
    dialect_class: type[Dialect],
    series: Series,
    plan: Plan,
    catalog: Catalog,
    keeps_zeros: bool,
    report: Report,
    ranks: Ranks,
) -> Member:
    """Raises an error if the run has written none of its steps."""
    own = catalog.copy_for(series.paths)
    own.scans = {path: catalog.scans[path] for path in series.paths}
    kind = dialect_class.tables[0].kind
    if not any(entry.layout.kind == kind for entry in own.entries):
        raise MeshDumpError("it has no whole step yet", path=series.paths[0])
    if foreign := [entry for entry in own.entries if entry.layout.kind not in (kind, UNKNOWN)]:
        raise foreign[0].error("it is another kind of dump than the log says", "")
    dialect = dialect_class(own, report)
    entries = dialect.timeline.entries[kind]
    found = plan.search(DumpSteps(series.kind, entries, own.entries))
    if not found.witnesses:
        raise MeshDumpError(found.passed_over or "no run wrote it", path=series.paths[0])
    if count := len(entries) - len(found.witnesses):
        cause = f"{count:,} step(s) of another run are left out: {found.passed_over}"
        report(Fallback(cause, "Open that dump itself to see them.", series.paths[0]))
    run: SpartaLogFacts = (
        dialect.use_log_search(found)
        if isinstance(dialect, SpartaDump)
        else ParticleLogFacts(own, entries, found, report)
    )
    find_zeros = partial(_zero_steps, entries, run, found, catalog.storage)
    zeros = [] if keeps_zeros or dialect.has_atoms else ranks.run_on_first(find_zeros)
    timesteps = sorted(set(found.witnesses) - set(zeros))
    return Member(
        dialect, run, found, {step: entries[step] for step in timesteps}, timesteps, zeros
    )


def _zero_steps(
    entries: Mapping[int, Parts], run: LogFacts, found: Search, storage: Storage
) -> list[int]:
    """Those at the start of a run whose averages are all 0; none if that leaves no step."""
    zeros: list[int] = []
    runs = {step: witness.run for step, witness in found.witnesses.items()}
    timesteps = sorted(runs)
    for before, step in zip([None, *timesteps], timesteps):
        is_early = before is None or before in zeros[-1:] or runs[step] is not runs[before]
        if is_early and run.starts_with_zeros(step) and _has_only_zeros(entries[step], storage):
            zeros.append(step)
    return zeros if len(zeros) < len(timesteps) else []


def _has_only_zeros(parts: Parts, storage: Storage) -> bool:
    """Stops at the first block that has an average."""
    form, header = parts[0].layout.form, parts[0].layout.header
    names = [name for name, role in zip(header, form.roles) if role == DATA]
    averages = [name.startswith("f_") for name in names]
    try:
        blocks = (block for entry in parts for block in numbered_blocks(storage, entry))
        return not any(block.parsed(form).data[:, averages].any() for block in blocks)
    except MeshDumpError:  # which reading the step reports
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
        witnesses = {t: each.found.witnesses[t] for each in members[::-1] for t in each.timesteps}
        super().__init__(catalog, entries, Search(witnesses, {}, "", False, ()), report)
        self._members = members

    def remarks(self) -> list[str]:
        return self._members[0].run.remarks()

    def remarks_on_names(self) -> list[str]:
        return self._members[0].run.remarks_on_names()

    def starts_with_zeros(self, timestep: int) -> bool:
        return False

    def logged_runs(self) -> dict[int, RunCommand]:
        return {step: each.run.assuming(each.assumed) for step, each in self._witnesses.items()}

    def meanings_at(self, timestep: int) -> dict[str, Meaning]:
        """By header."""
        return dict(self._namings[0][self.naming_at(timestep)].meanings)

    def _header_at(self, timestep: int) -> tuple[str, ...]:
        tables = (
            each.latest(timestep) or each.entries[each.timesteps[0]] for each in self._members
        )
        return tuple(name for parts in tables for name in parts[0].layout.header)


class _JoinedTimeline(Timeline):
    """Each member has told its own parts from duplicates."""

    def __init__(self, members: Sequence[Member], kind: str) -> None:
        entries: EntriesByKind = {kind: {}, UNKNOWN: {}}
        for step in sorted({step for each in members for step in each.timesteps}):
            entries[kind][step] = sum((each.entries.get(step, ()) for each in members), ())
            unknown = (each.dialect.timeline.entries[UNKNOWN].get(step, ()) for each in members)
            entries[UNKNOWN][step] = sum(unknown, ())
        warnings = (warning for each in members for warning in each.dialect.timeline.warnings)
        super().__init__(entries, warnings)
        self._members = members

    def kept(self, entries: Parts, source: TableSource) -> Parts:
        kept: Parts = ()
        for each in self._members if entries else ():
            own = each.entries.get(entries[0].timestep, ())
            if set(own) & set(entries):
                kept += each.dialect.timeline.kept(own, source)
        return kept


class JoinedDump(Dialect):
    """The mesh of a step is that of the first member that has the step. The others add values."""

    best_arrays = ("nrho", "massrho", "temp", "press", "etot")
    tables = ()

    def __init__(self, catalog: Catalog, members: Sequence[Member], report: Report) -> None:
        super().__init__(catalog, report)
        self.members = sorted(members, key=_worth_as_mesh, reverse=True)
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

    def tensor_convention(self, log_facts: LogFacts) -> None:
        """Assume no order, since the user chooses the columns of SPARTA's computes."""

    def read(self, request: StepRequest) -> Step:
        return self.dialect_at(request.timestep).read(request)

    def dialect_at(self, timestep: int) -> Dialect:
        return next(each.dialect for each in self.members if timestep in each.entries)

    def is_replaced(self, held: Entry, timestep: int) -> bool:
        return not any(held in each.latest(timestep) for each in self.members)

    def mesh_entries(self, timestep: int) -> list[Entry]:
        return self.dialect_at(timestep).mesh_entries(timestep)

    def counts(self, timestep: int, source: TableSource) -> Counts:
        return self.dialect_at(timestep).counts(timestep, source)

    def box(self, timestep: int) -> FloatArray:
        return self.dialect_at(timestep).box(timestep)

    def more_cell_arrays(self, options: Options) -> Sequence[str]:
        return self.members[0].dialect.more_cell_arrays(options)

    def remarks(self) -> list[str]:
        return self.members[0].dialect.remarks()

    def forget(self) -> None:
        for each in self.members:
            each.dialect.forget()
        super().forget()


def _worth_as_mesh(member: Member) -> tuple[bool, bool]:
    """Vertices show a wall that moves, and vol checks the shapes of cells."""
    header = member.entries[member.timesteps[0]][0].layout.header
    return "v1x" in header, "vol" in header
