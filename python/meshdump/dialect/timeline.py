"""Sort entries by kind and timestep, leave out duplicates, and tell of restarts."""

from __future__ import annotations

import math
from collections.abc import Container, Iterable, Iterator, Sequence
from functools import cached_property

from ..base.errors import DuplicatesNote, MeshDumpWarning, Report, quoted
from ..itemfile.catalog import Catalog
from ..itemfile.entry import UNKNOWN, Entry, Parts
from ..itemfile.numbers import is_number, real_number
from ..itemfile.spans import TableSource
from .duplicates import DuplicateFinder
from .file_sequences import CanStartRun, FileSequence, find_sequences

# The entries of a dump, by kind and then by timestep.
EntriesByKind = dict[str, dict[int, Parts]]


class Timeline:
    """The entries of each kind, by timestep, and the warnings that indexing them has given."""

    def __init__(self, entries: EntriesByKind, warnings: Iterable[MeshDumpWarning] = ()) -> None:
        self.entries = {**entries, UNKNOWN: entries.get(UNKNOWN, {})}
        # A FileTimeline has here also the entries that are empty or repeat another file's.
        self.written = self.entries
        self.warnings = list(warnings)

    @cached_property
    def timesteps(self) -> list[int]:
        return sorted(set().union(*self.entries.values()))

    def kept(self, entries: Parts, source: TableSource) -> Parts:
        """Return these entries of one kind and timestep without their duplicates."""
        return entries

    def entries_at(self, timestep: int) -> list[Entry]:
        return [entry for known in self.entries.values() for entry in known.get(timestep, ())]

    def time_at(self, timestep: int) -> float | None:
        """That of the step's ITEM: TIME blocks, of which one is enough."""
        found: float | None = None
        for entry in self.entries_at(timestep):
            for line, word in entry.times:
                word = word.strip()
                time = real_number(word) if is_number(word) else math.nan
                if not math.isfinite(time):
                    cause = f"the time of timestep {timestep} is {quoted(word)}"
                    raise entry.error(cause, "Write one finite number under ITEM: TIME.", line)
                if found not in (None, time):
                    cause = f"timestep {timestep} has two times, {found!r} and {time!r}"
                    raise entry.error(cause, "Write the same time in all its entries.", line)
                found = time
        return found


class FileTimeline(Timeline):
    """The timeline of indexed files, among which there may be parts and duplicates.

    Where several files give a timestep, the duplicates that the index proves are left out at once.
    The other entries are compared by their rows when `kept` is first asked for that timestep.
    """

    def __init__(
        self,
        catalog: Catalog,
        kinds: Iterable[str],
        finder: DuplicateFinder,
        report: Report,
        may_be_unordered: bool = False,
        can_start_run: CanStartRun = lambda kinds: True,
    ) -> None:
        super().__init__({kind: {} for kind in kinds}, catalog.warnings)
        self._entries_by_file = [scan.entries for scan in catalog.scans.values()]
        self._can_start_run = can_start_run
        self._finder = finder
        self._report = report
        self._duplicates: list[Entry] = []
        self._in_several_files: dict[int, dict[str, Parts]] = {}
        self._compared: dict[int, set[Entry]] = {}
        for entry in catalog.entries:
            self._add(entry)
        self.written = {kind: dict(known) for kind, known in self.entries.items()}
        for timestep in self._in_several_files:
            self._drop_evident_duplicates(timestep)
        self._warn_of_duplicates(catalog, may_be_unordered)
        self._warn_of_entries()

    @cached_property
    def sequences(self) -> dict[str, FileSequence]:
        """The writer of each file, by its path and in the order of the files."""
        found = find_sequences(self._entries_by_file, self._can_start_run)
        paths = (entries[0].file.path for entries in self._entries_by_file if entries)
        return {path: found[path] for path in paths}

    @cached_property
    def has_split_tables(self) -> bool:
        """Whether several files give the same table at some timestep, as those of ranks do."""
        tables = (
            known.get(timestep, ())
            for timestep in self._in_several_files
            for known in self.written.values()
        )
        return any(len({entry.layout.labels for entry in each}) < len(each) for each in tables)

    def kept(self, entries: Parts, source: TableSource) -> Parts:
        if len(entries) < 2:
            return entries
        timestep = entries[0].timestep
        if timestep not in self._compared:
            found = self._finder.find_all(source, self._in_several_files[timestep])
            self._compared[timestep] = found
            new = sorted(found.difference(self._duplicates), key=lambda e: (e.file.path, e.line))
            if new and not self._duplicates:
                self._duplicates = new
                self._report(self._duplicates_warning(new))
        return tuple(entry for entry in entries if entry not in self._compared[timestep])

    def _add(self, entry: Entry) -> None:
        known = self.entries[entry.layout.kind]
        earlier = known.get(entry.timestep, ())
        if earlier and earlier[-1].file is entry.file:
            self._choose_within_file(earlier, entry)
            return
        if earlier:
            self._in_several_files[entry.timestep] = {}
        known[entry.timestep] = (*earlier, entry)

    def _choose_within_file(self, earlier: Parts, second: Entry) -> None:
        """The first of two entries counts, unless it may be cut and the second is whole."""
        *of_other_files, first = earlier
        if first.may_be_cut and not second.may_be_cut:
            self.entries[second.layout.kind][second.timestep] = (*of_other_files, second)
            self._duplicates.append(first)
        else:
            self._duplicates.append(second)

    def _drop_evident_duplicates(self, timestep: int) -> None:
        candidates = self._in_several_files[timestep]
        for kind, known in self.entries.items():
            if entries := known.get(timestep):
                with_content = tuple(e for e in entries if e.rows or e.layout.fault)
                candidates[kind] = with_content or entries[:1]  # a rank with no rows adds nothing
        duplicates = self._finder.find_evident(candidates)
        for kind, entries in candidates.items():
            self.entries[kind][timestep] = tuple(e for e in entries if e not in duplicates)
            self._duplicates += [entry for entry in entries if entry in duplicates]

    def _duplicates_warning(self, duplicates: list[Entry]) -> MeshDumpWarning:
        first = duplicates[0]
        more_may_follow = any(
            len(known.get(timestep, ())) > 1
            for timestep in self._in_several_files.keys() - self._compared.keys()
            for known in self.entries.values()
        )
        count = f"at least {len(duplicates)}" if more_may_follow else len(duplicates)
        cause = (
            f"passed over {count} duplicate entries, "
            f"the first of them here, at timestep {first.timestep}"
        )
        remedy = (
            "The first complete entry counts; list the files to prefer first. "
            "Files join only if they give other elements, or values under other names."
        )
        if rival := self._find_rank_with_same_ids(first):
            cause += f", where this file has other rows under the ids of {rival.file.path}"
            remedy = (
                "If ids restart on each rank, add an offset: ids must be unique over all ranks. "
                "If these are two runs, list the files to prefer first."
            )
        return DuplicatesNote(cause, remedy, first.file.path, first.line)

    def _find_rank_with_same_ids(self, duplicate: Entry) -> Entry | None:
        """Find a file that is named alike and starts at the same step, but is no mere copy."""
        if duplicate not in self.written[duplicate.layout.kind][duplicate.timestep]:
            return None  # it repeats an entry of its own file
        own = self.sequences[duplicate.file.path]
        for known in self.written.values():
            rival, *others = known.get(duplicate.timestep) or (duplicate,)
            writer = self.sequences[rival.file.path]
            if (writer.pattern, writer.first_timestep) == (own.pattern, own.first_timestep):
                for entry in (each for each in others if each.file is duplicate.file):
                    if (entry.first_row, entry.size) != (rival.first_row, rival.size):
                        return rival
        return None

    def _warn_of_duplicates(self, catalog: Catalog, may_be_unordered: bool) -> None:
        """Those that follow a step back in time are told of with that step."""
        duplicates = set(self._duplicates)
        explained: set[Entry] = set()
        restarts: dict[str, MeshDumpWarning] = {}  # by cause: the files of all ranks have the same
        for scan in catalog.scans.values():
            if may_be_unordered and not (duplicates and duplicates.intersection(scan.entries)):
                continue
            runs = _runs_in(scan.entries)
            for warning in _restart_warnings(runs, duplicates):
                restarts.setdefault(warning.cause, warning)
            explained.update(*runs[1:])
        self.warnings += restarts.values()
        if others := [entry for entry in self._duplicates if entry not in explained]:
            self.warnings.append(self._duplicates_warning(others))

    def _warn_of_entries(self) -> None:
        for entry, *_ in self.entries[UNKNOWN].values():
            fault = entry.layout.fault
            cause = f"{fault and fault.cause}: timestep {entry.timestep} cannot be read"
            self.warn(entry, cause, "Later steps are shown without that entry.")
        for known in self.entries.values():
            for entry in [e for entries in known.values() for e in entries if e.may_be_cut]:
                self.warn(
                    entry,
                    "the last row of this entry has no newline and may have been cut; it was kept",
                    "Check its last number, or reload when the run has written more.",
                )

    def warn(self, entry: Entry, cause: str, remedy: str) -> None:
        self.warnings.append(MeshDumpWarning(cause, remedy, entry.file.path, entry.line))


def _runs_in(entries: Sequence[Entry]) -> list[list[Entry]]:
    """Cut the entries of one file where one has a lower timestep than the last of its kind."""
    runs: list[list[Entry]] = [[]]
    latest: dict[str, int] = {}
    for entry in entries:
        if entry.timestep < latest.get(entry.layout.kind, entry.timestep):
            runs.append([])
            latest = {}
        latest[entry.layout.kind] = entry.timestep
        runs[-1].append(entry)
    return runs


def _restart_warnings(
    runs: Sequence[Sequence[Entry]], duplicates: Container[Entry]
) -> Iterator[MeshDumpWarning]:
    for before, after in zip(runs, runs[1:]):
        first = after[0]
        passed_over = sum(entry in duplicates for entry in after)
        yield MeshDumpWarning(
            f"the timestep goes back from {before[-1].timestep} to {first.timestep} here: "
            f"{_kept_steps(before, duplicates)} from the run above, and "
            f"{_kept_steps(after, duplicates)} from the run below"
            + (f", whose {passed_over} duplicate entries were passed over" if passed_over else ""),
            "After a restart that is one history. "
            "If these are two runs, as with reset_timestep, split the file above this entry.",
            first.file.path,
            first.line,
        )


def _kept_steps(run: Sequence[Entry], duplicates: Container[Entry]) -> str:
    timesteps = {entry.timestep for entry in run if entry not in duplicates}
    if len(timesteps) > 1:
        return f"steps {min(timesteps)} to {max(timesteps)} are"
    return f"step {min(timesteps)} is" if timesteps else "no step is"
