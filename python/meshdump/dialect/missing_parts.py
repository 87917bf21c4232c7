"""Warn when a step lacks the rows of one rank, as when its file lags behind or was lost.

An "entry" is one table in a file, with the ITEM: lines above it. "Labels" are the names of its
value columns.
"""

from __future__ import annotations

import os
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Callable, NamedTuple

from ..base.errors import MeshDumpError, MeshDumpWarning, Report
from ..itemfile.entry import Entry, Label, Parts, count_table_rows
from ..itemfile.spans import TableSource
from .file_sequences import FileSequence
from .timeline import FileTimeline

_MAX_FILES_NAMED = 5


class _WriterGroup(NamedTuple):
    """Writers that have given the same columns at the same timestep."""

    labels: tuple[Label, ...]
    writers: frozenset[FileSequence]


class MissingParts:
    """Compare the writers of a step's table with those of the nearest step that has more of them.

    A writer is a sequence of files, usually those of one MPI rank. This check is for the kinds of
    entries that do not carry over to later steps: atoms, SPARTA's tables, and values.
    """

    def __init__(self, timeline: FileTimeline, kind: str, what: str, report: Report) -> None:
        """Watch the entries of one kind. `what` names their rows in the warning, as in "atoms"."""
        self._timeline = timeline
        # Both are by timestep. `_written` has every entry in the files, while `_candidates` lacks
        # empty entries and evident duplicates.
        self._written = timeline.written[kind]
        self._candidates = timeline.entries[kind]
        self._row_noun = what
        self._report = report
        self._reported: set[FileSequence] = set()  # the writers that a warning has named

    def check(
        self,
        timestep: int,
        source: TableSource,
        has_rows_to_give: Callable[[FileSequence], bool] = lambda writer: True,
    ) -> None:
        """Warn of the writers that this step lacks. Each writer is named only once.

        A writer for which `has_rows_to_give` returns False is not expected at this step.
        """
        if not self._groups_by_writer or timestep not in self._written:
            return
        present = set(map(self._get_writer, self._written[timestep]))
        shown = self._timeline.drop_duplicates(self._candidates[timestep], source)
        # A writer is expected if, at any step, it has written together with a writer shown here.
        groups: list[_WriterGroup] = []
        for entry in shown:
            groups += self._groups_by_writer.get(self._get_writer(entry), ())
        for group in dict.fromkeys(groups):
            absent = set(filter(has_rows_to_give, group.writers - present - self._reported))
            if absent and any(entry.layout.labels == group.labels for entry in shown):
                # A fault in the step that we compare with is reported when that step is read.
                with suppress(MeshDumpError):
                    self._warn_of_absent_writers(timestep, group, absent, source)

    def _warn_of_absent_writers(
        self, timestep: int, group: _WriterGroup, absent: set[FileSequence], source: TableSource
    ) -> None:
        """Warn that the `absent` writers of `group` have written nothing at `timestep`.

        The evidence is the nearest step at which the whole group has written. There is no
        warning if that step shows that the group mixes two simulations, or if other writers have
        taken over the rows.
        """
        complete_step = min(self._timesteps_by_group[group], key=lambda step: abs(step - timestep))
        kept = set(self._timeline.drop_duplicates(self._candidates[complete_step], source))
        members = [
            entry
            for entry in self._written[complete_step]
            if self._get_writer(entry) in group.writers
        ]
        if any(entry.rows and entry not in kept for entry in members):
            return  # two runs have met at that step, and its duplicates get their own warning
        missing = [entry for entry in members if self._get_writer(entry) in absent]
        if not self._were_rows_taken_over(timestep, complete_step, missing):
            self._reported.update(map(self._get_writer, missing))
            self._report(self._make_warning(timestep, missing))

    def _were_rows_taken_over(
        self, timestep: int, complete_step: int, missing: list[Entry]
    ) -> bool:
        """Tell whether other writers have the missing rows, as after a restart on fewer ranks.

        `missing` are the entries that the absent writers gave at `complete_step`. Their rows
        were taken over if `timestep` has the same total number of rows as `complete_step`.

        That total may drift during a simulation. So if `timestep` lies before the start or after
        the end of every absent writer, the step next to `complete_step`, in the direction of
        `timestep`, may have the same total instead.
        """
        steps_to_compare = [timestep]
        is_gone_for_good = all(
            not writer.first_timestep <= timestep <= writer.last_timestep
            for writer in map(self._get_writer, missing)
        )
        if is_gone_for_good and any(entry.rows for entry in missing):
            index = bisect_left(self._timesteps, complete_step)
            direction = 1 if timestep > complete_step else -1
            steps_to_compare.append(self._timesteps[index + direction])
        total = count_table_rows(self._candidates[complete_step])
        return any(count_table_rows(self._candidates[step]) == total for step in steps_to_compare)

    def _make_warning(self, timestep: int, missing: Sequence[Entry]) -> MeshDumpWarning:
        """Return a step's warning. `missing` are the absent writers' entries at another step."""
        first, *others = missing
        cause = (
            f"timestep {timestep} lacks the {self._row_noun} of one part, "
            f"which this file gives at timestep {first.timestep}"
        )
        if others:
            names = [os.path.basename(entry.file.path) for entry in others[:_MAX_FILES_NAMED]]
            unnamed = len(others) - len(names)
            cause += f"; so it does for {', '.join(names)}"
            if unnamed:
                cause += f" and {unnamed:,} more"
        remedy = (
            "Other steps may lack it too. If the run is still writing, reload later. "
            "Otherwise restore the file, or leave such steps out with the time filter."
        )
        return MeshDumpWarning(cause, remedy, first.file.path)

    def _get_writer(self, entry: Entry) -> FileSequence:
        return self._timeline.sequences[entry.file.path]

    @cached_property
    def _timesteps(self) -> list[int]:
        return sorted(self._written)

    @cached_property
    def _timesteps_by_group(self) -> Mapping[_WriterGroup, list[int]]:
        """For each group of two or more writers, the timesteps at which exactly they wrote."""
        steps: dict[_WriterGroup, list[int]] = defaultdict(list)
        for timestep, entries in self._written.items():
            if len(entries) == 1:
                continue
            for labels, parts in _group_by_labels(entries).items():
                if len(parts) > 1:
                    writers = frozenset(map(self._get_writer, parts))
                    steps[_WriterGroup(labels, writers)].append(timestep)
        return steps

    @cached_property
    def _groups_by_writer(self) -> Mapping[FileSequence, list[_WriterGroup]]:
        """The groups that each writer is a member of at some timestep."""
        groups: dict[FileSequence, list[_WriterGroup]] = defaultdict(list)
        for group in self._timesteps_by_group:
            for writer in group.writers:
                groups[writer].append(group)
        return groups


def _group_by_labels(entries: Parts) -> dict[tuple[Label, ...], list[Entry]]:
    groups: dict[tuple[Label, ...], list[Entry]] = defaultdict(list)
    for entry in entries:
        groups[entry.layout.labels].append(entry)
    return groups
