"""Sort entries by kind and timestep, leave out duplicates, and warn of restarts.

An "entry" is one table in a file, with the ITEM: lines above it. The "parts" of a table are its
entries in several files, usually one file for each MPI rank. A duplicate is an entry that
repeats an earlier entry, as after a restart. A "writer" is the sequence of files that one
process, usually an MPI rank, has written in turn. A "stretch" is a series of entries in one file
whose timesteps do not go back.
"""

from __future__ import annotations

import math
from collections.abc import Container, Iterable, Iterator, Sequence
from functools import cached_property
from itertools import chain

from ..base.errors import DuplicatesNote, MeshDumpWarning, Report, quote_input
from ..itemfile.catalog import Catalog
from ..itemfile.entry import UNKNOWN, Entry, Parts
from ..itemfile.numbers import is_number, parse_real_number
from ..itemfile.spans import TableSource
from .duplicates import DuplicateFinder
from .file_sequences import CanStartRun, FileSequence, find_sequences

# The entries of a dump, by kind and then by timestep.
EntriesByKind = dict[str, dict[int, Parts]]


class Timeline:
    """The entries of each kind, by timestep, and the warnings that indexing them has given."""

    def __init__(self, entries: EntriesByKind, warnings: Iterable[MeshDumpWarning] = ()) -> None:
        self.entries = {**entries, UNKNOWN: entries.get(UNKNOWN, {})}
        # In a FileTimeline, `written` also has the entries that `entries` leaves out because they
        # are empty or repeat an entry of another file.
        self.written = self.entries
        self.warnings = list(warnings)

    @cached_property
    def timesteps(self) -> list[int]:
        return sorted(set().union(*self.entries.values()))

    def drop_duplicates(self, entries: Parts, source: TableSource) -> Parts:
        """Return the entries unchanged, since only a FileTimeline can have duplicates."""
        return entries

    def list_entries_at(self, timestep: int) -> list[Entry]:
        """Return the entries of all kinds at a timestep."""
        return [
            entry
            for by_timestep in self.entries.values()
            for entry in by_timestep.get(timestep, ())
        ]

    def read_time(self, timestep: int) -> float | None:
        """Return the time under the step's ITEM: TIME, or None if none of its entries has one.

        Raise if a time is not a finite number, or if two times of the step differ.
        """
        step_time: float | None = None
        for entry in self.list_entries_at(timestep):
            for line, word in entry.times:
                word = word.strip()
                time = parse_real_number(word) if is_number(word) else math.nan
                if not math.isfinite(time):
                    cause = f"the time of timestep {timestep} is {quote_input(word)}"
                    raise entry.make_error(cause, "Write one finite number under ITEM: TIME.", line)
                if step_time is not None and step_time != time:
                    cause = f"timestep {timestep} has two times, {step_time!r} and {time!r}"
                    raise entry.make_error(cause, "Write the same time in all its entries.", line)
                step_time = time
        return step_time


class FileTimeline(Timeline):
    """The timeline of indexed files, among which there may be parts and duplicates.

    Where several files give a timestep, the duplicates that the index proves are left out at once.
    The other entries are compared by their rows when `drop_duplicates` first gets that timestep.

    Args:
        catalog: The indexed files.
        kinds: The kinds of entries that the dialect has.
        finder: The dialect's rule for telling parts from duplicates.
        report: Where warnings go that arise later, when rows are compared.
        may_be_unordered: Whether a file may list its timesteps in any order. A step back in time
            then counts as a restart only in a file that has duplicates.
        can_start_run: Tells whether a run can begin with entries of some kinds.
        advice_on_repeats: A further remedy for the warnings on duplicates and restarts.
    """

    def __init__(
        self,
        catalog: Catalog,
        kinds: Iterable[str],
        finder: DuplicateFinder,
        report: Report,
        may_be_unordered: bool = False,
        can_start_run: CanStartRun = lambda kinds: True,
        advice_on_repeats: str = "",
    ) -> None:
        super().__init__({kind: {} for kind in kinds}, catalog.warnings)
        self._entries_by_file = [scan.entries for scan in catalog.scans.values()]
        self._can_start_run = can_start_run
        self._advice_on_repeats = advice_on_repeats
        self._finder = finder
        self._report = report
        self._duplicates: list[Entry] = []  # the duplicates that the warnings report
        # This has only the timesteps at which several files give entries of one kind.
        self._candidates_by_timestep: dict[int, dict[str, Parts]] = {}
        # This has only those timesteps whose rows have been compared.
        self._duplicates_by_timestep: dict[int, set[Entry]] = {}
        for entry in catalog.entries:
            self._add_entry(entry)
        self.written = {kind: dict(by_timestep) for kind, by_timestep in self.entries.items()}
        for timestep in self._candidates_by_timestep:
            self._drop_evident_duplicates(timestep)
        self._warn_of_duplicates(catalog, may_be_unordered)
        self._warn_of_damaged_entries()

    @cached_property
    def sequences(self) -> dict[str, FileSequence]:
        """The writer of each file, by its path and in the order of the files."""
        sequence_by_path = find_sequences(self._entries_by_file, self._can_start_run)
        paths = (entries[0].file.path for entries in self._entries_by_file if entries)
        return {path: sequence_by_path[path] for path in paths}

    @cached_property
    def has_split_tables(self) -> bool:
        """Whether several files give the same table at some timestep, as those of ranks do."""
        for timestep in self._candidates_by_timestep:
            for by_timestep in self.written.values():
                entries = by_timestep.get(timestep, ())
                distinct_labels = {entry.layout.labels for entry in entries}
                # Two entries with the same column names belong to the same table.
                if len(distinct_labels) < len(entries):
                    return True
        return False

    def drop_duplicates(self, entries: Parts, source: TableSource) -> Parts:
        """Return these entries of one kind and timestep without their duplicates.

        The first call for a timestep that several files give may read rows from `source`.
        """
        if len(entries) < 2:
            return entries
        timestep = entries[0].timestep
        if timestep not in self._duplicates_by_timestep:
            self._find_duplicates_by_rows(timestep, source)
        duplicates = self._duplicates_by_timestep[timestep]
        return tuple(entry for entry in entries if entry not in duplicates)

    def _find_duplicates_by_rows(self, timestep: int, source: TableSource) -> None:
        """Find and record all duplicates of a step, and warn if they are the first in the dump."""
        duplicates = self._finder.find_all(source, self._candidates_by_timestep[timestep])
        self._duplicates_by_timestep[timestep] = duplicates
        if duplicates and not self._duplicates:
            self._duplicates = sorted(duplicates, key=lambda entry: (entry.file.path, entry.line))
            self._report(self._make_duplicates_warning(self._duplicates))

    def _add_entry(self, entry: Entry) -> None:
        """File an entry under its kind and timestep, keeping only one such entry for each file."""
        by_timestep = self.entries[entry.layout.kind]
        earlier = by_timestep.get(entry.timestep, ())
        if earlier and earlier[-1].file is entry.file:
            self._choose_within_file(earlier, entry)
            return
        if earlier:
            # This marks the timestep. `_drop_evident_duplicates` fills in the candidates.
            self._candidates_by_timestep[entry.timestep] = {}
        by_timestep[entry.timestep] = (*earlier, entry)

    def _choose_within_file(self, earlier: Parts, second: Entry) -> None:
        """Keep one of two entries that a file gives for the same kind and timestep.

        `earlier` are the entries kept so far, and the last of them is from the same file as
        `second`. That earlier entry is kept, unless its last row may be cut and `second` is
        whole. The other entry is recorded as a duplicate.
        """
        *of_other_files, first = earlier
        if first.may_be_cut and not second.may_be_cut:
            self.entries[second.layout.kind][second.timestep] = (*of_other_files, second)
            self._duplicates.append(first)
        else:
            self._duplicates.append(second)

    def _drop_evident_duplicates(self, timestep: int) -> None:
        """Drop a step's empty parts, and the duplicates that the index alone proves."""
        candidates = self._candidates_by_timestep[timestep]
        for kind, by_timestep in self.entries.items():
            if entries := by_timestep.get(timestep):
                with_content = tuple(entry for entry in entries if entry.rows or entry.layout.fault)
                candidates[kind] = with_content or entries[:1]  # a rank with no rows adds nothing
        duplicates = self._finder.find_evident(candidates)
        for kind, entries in candidates.items():
            kept = tuple(entry for entry in entries if entry not in duplicates)
            self.entries[kind][timestep] = kept
            self._duplicates += [entry for entry in entries if entry in duplicates]

    def _has_uncompared_entries(self) -> bool:
        """Tell whether some step has several entries of a kind whose rows are not yet compared."""
        for timestep in self._candidates_by_timestep.keys() - self._duplicates_by_timestep.keys():
            if any(len(by_timestep.get(timestep, ())) > 1 for by_timestep in self.entries.values()):
                return True
        return False

    def _make_duplicates_warning(self, duplicates: list[Entry]) -> MeshDumpWarning:
        """Return one warning for all these duplicates, which points to the first of them."""
        first = duplicates[0]
        more_may_follow = self._has_uncompared_entries()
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
        remedy = f"{remedy} {self._advice_on_repeats}".rstrip()
        return DuplicatesNote(cause, remedy, first.file.path, first.line)

    def _find_rank_with_same_ids(self, duplicate: Entry) -> Entry | None:
        """Return an entry whose ids the duplicate seems to reuse, or else None.

        If each MPI rank numbers its rows from 1, the files of later ranks look like duplicates.
        The sign is an entry in a file that is named like the file of the duplicate, and whose
        writer starts at the same timestep. That entry must have other rows than the file of the
        duplicate has, or else one file is just a copy of the other.
        """
        if duplicate not in self.written[duplicate.layout.kind][duplicate.timestep]:
            return None  # it repeats an entry of its own file
        duplicate_writer = self.sequences[duplicate.file.path]
        for by_timestep in self.written.values():
            entries = by_timestep.get(duplicate.timestep)
            if not entries:
                continue
            first, *others = entries
            writer = self.sequences[first.file.path]
            if (writer.pattern, writer.first_timestep) != (
                duplicate_writer.pattern,
                duplicate_writer.first_timestep,
            ):
                continue
            for entry in others:
                is_copy = (entry.first_row, entry.size) == (first.first_row, first.size)
                if entry.file is duplicate.file and not is_copy:
                    return first
        return None

    def _warn_of_duplicates(self, catalog: Catalog, may_be_unordered: bool) -> None:
        """Add a warning for each restart within a file, and one for all other duplicates.

        A restart shows as a step back in time. Its warning covers the duplicates that follow it.

        If `may_be_unordered` is set, a step back counts as a restart only in a file with
        duplicates.
        """
        duplicates = set(self._duplicates)
        after_restart: set[Entry] = set()
        # The files of all ranks show the same restart, so only one warning is kept for each cause.
        restarts: dict[str, MeshDumpWarning] = {}
        for scan in catalog.scans.values():
            if may_be_unordered and not (duplicates and duplicates.intersection(scan.entries)):
                continue
            stretches = _split_into_stretches(scan.entries)
            for warning in _make_restart_warnings(stretches, duplicates, self._advice_on_repeats):
                restarts.setdefault(warning.cause, warning)
            after_restart.update(*stretches[1:])
        self.warnings += restarts.values()
        if others := [entry for entry in self._duplicates if entry not in after_restart]:
            self.warnings.append(self._make_duplicates_warning(others))

    def _warn_of_damaged_entries(self) -> None:
        """Add warnings for entries of an unknown kind, and for those whose last row may be cut."""
        for entry, *_ in self.entries[UNKNOWN].values():
            fault = entry.layout.fault
            cause = f"{fault and fault.cause}: timestep {entry.timestep} cannot be read"
            self.warn(entry, cause, "Later steps are shown without that entry.")
        for by_timestep in self.entries.values():
            for entry in chain.from_iterable(by_timestep.values()):
                if entry.may_be_cut:
                    self.warn(
                        entry,
                        "the last row of this entry has no newline and may have been cut; "
                        "it was kept",
                        "Check its last number, or reload when the run has written more.",
                    )

    def warn(self, entry: Entry, cause: str, remedy: str) -> None:
        """Add a warning that points to an entry to the list `warnings`."""
        self.warnings.append(MeshDumpWarning(cause, remedy, entry.file.path, entry.line))


def _split_into_stretches(entries: Sequence[Entry]) -> list[list[Entry]]:
    """Split a file's entries wherever the timestep goes back among the entries of one kind.

    For example, the timesteps 0 10 20 10 20 give the stretches 0 10 20 and 10 20.
    """
    stretches: list[list[Entry]] = [[]]
    latest_timestep_by_kind: dict[str, int] = {}
    for entry in entries:
        if entry.timestep < latest_timestep_by_kind.get(entry.layout.kind, entry.timestep):
            stretches.append([])
            latest_timestep_by_kind = {}
        latest_timestep_by_kind[entry.layout.kind] = entry.timestep
        stretches[-1].append(entry)
    return stretches


def _make_restart_warnings(
    stretches: Sequence[Sequence[Entry]], duplicates: Container[Entry], advice: str
) -> Iterator[MeshDumpWarning]:
    """Yield a warning for each stretch of a file after the first, saying which steps are kept.

    `advice` replaces the usual remedy, unless it is empty.
    """
    for before, after in zip(stretches, stretches[1:]):
        first = after[0]
        cause = (
            f"the timestep goes back from {before[-1].timestep} to {first.timestep} here: "
            f"{_describe_kept_steps(before, duplicates)} from the run above, and "
            f"{_describe_kept_steps(after, duplicates)} from the run below"
        )
        duplicate_count = sum(entry in duplicates for entry in after)
        if duplicate_count:
            cause += f", whose {duplicate_count} duplicate entries were passed over"
        remedy = "After a restart that is one history. " + (
            advice
            or "If these are two runs, as with reset_timestep, split the file above this entry."
        )
        yield MeshDumpWarning(cause, remedy, first.file.path, first.line)


def _describe_kept_steps(stretch: Sequence[Entry], duplicates: Container[Entry]) -> str:
    """Return the start of a clause on the steps kept from a stretch, as in "steps 0 to 50 are"."""
    timesteps = {entry.timestep for entry in stretch if entry not in duplicates}
    if len(timesteps) > 1:
        return f"steps {min(timesteps)} to {max(timesteps)} are"
    return f"step {min(timesteps)} is" if timesteps else "no step is"
