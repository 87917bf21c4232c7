"""Warn when a step lacks the rows of one rank, as when its file lags behind or was lost."""

from __future__ import annotations

import os
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Callable, NamedTuple

from ..base.errors import MeshDumpError, MeshDumpWarning, Report
from ..itemfile.entry import Entry, Label, Parts, row_count
from ..itemfile.spans import TableSource
from .file_sequences import FileSequence
from .timeline import FileTimeline

_MOST_FILES_NAMED = 5


class _Team(NamedTuple):
    """Writers that have given the same columns at the same timestep."""

    labels: tuple[Label, ...]
    writers: frozenset[FileSequence]


class MissingParts:
    """Compares the writers of a step's table with those of the nearest step that has more of them.

    This is for the kinds of entries that do not carry over: atoms, SPARTA's tables, and values.
    """

    def __init__(self, timeline: FileTimeline, kind: str, what: str, report: Report) -> None:
        """`what` names the rows in the warning, as in "atoms"."""
        self._timeline = timeline
        self._written = timeline.written[kind]
        self._candidates = timeline.entries[kind]
        self._what = what
        self._report = report
        self._reported: set[FileSequence] = set()

    def check(
        self,
        timestep: int,
        source: TableSource,
        has_rows_to_give: Callable[[FileSequence], bool] = lambda writer: True,
    ) -> None:
        """Warn of the writers that this step lacks. Each writer is named only once."""
        if not self._teams or timestep not in self._written:
            return
        present = set(map(self._writer_of, self._written[timestep]))
        shown = self._timeline.kept(self._candidates[timestep], source)
        teams = (team for entry in shown for team in self._teams.get(self._writer_of(entry), ()))
        for team in dict.fromkeys(teams):
            absent = set(filter(has_rows_to_give, team.writers - present - self._reported))
            if absent and any(entry.layout.labels == team.labels for entry in shown):
                with suppress(MeshDumpError):  # which the step that has the fault reports
                    self._compare(timestep, team, absent, source)

    def _compare(
        self, timestep: int, team: _Team, absent: set[FileSequence], source: TableSource
    ) -> None:
        """Warn of the absent writers, unless they are of another run or gave their rows away."""
        whole_step = min(self._steps_of_teams[team], key=lambda step: abs(step - timestep))
        kept = set(self._timeline.kept(self._candidates[whole_step], source))
        members = [e for e in self._written[whole_step] if self._writer_of(e) in team.writers]
        if any(entry.rows and entry not in kept for entry in members):
            return  # two runs have met at that step, and its duplicates are told of
        missing = [entry for entry in members if self._writer_of(entry) in absent]
        if not self._were_rows_taken_over(timestep, whole_step, missing):
            self._reported.update(map(self._writer_of, missing))
            self._report(self._describe(timestep, missing))

    def _were_rows_taken_over(self, timestep: int, whole_step: int, missing: list[Entry]) -> bool:
        """Tell a restart on another number of ranks by its total of rows, which stays the same."""
        steps = [timestep]
        is_gone_for_good = all(
            not writer.first_timestep <= timestep <= writer.last_timestep
            for writer in map(self._writer_of, missing)
        )
        if is_gone_for_good and any(entry.rows for entry in missing):
            place = bisect_left(self._timesteps, whole_step)
            steps.append(self._timesteps[place + (1 if timestep > whole_step else -1)])
        total = row_count(self._candidates[whole_step])
        return any(row_count(self._candidates[step]) == total for step in steps)

    def _describe(self, timestep: int, missing: Sequence[Entry]) -> MeshDumpWarning:
        first, *others = missing
        cause = (
            f"timestep {timestep} lacks the {self._what} of one part, "
            f"which this file gives at timestep {first.timestep}"
        )
        if others:
            names = [os.path.basename(entry.file.path) for entry in others[:_MOST_FILES_NAMED]]
            unnamed = len(others) - len(names)
            cause += f"; so it does for {', '.join(names)}"
            cause += f" and {unnamed:,} more" if unnamed else ""
        remedy = (
            "Other steps may lack it too. If the run is still writing, reload later. "
            "Otherwise restore the file, or leave such steps out with the time filter."
        )
        return MeshDumpWarning(cause, remedy, first.file.path)

    def _writer_of(self, entry: Entry) -> FileSequence:
        return self._timeline.sequences[entry.file.path]

    @cached_property
    def _timesteps(self) -> list[int]:
        return sorted(self._written)

    @cached_property
    def _steps_of_teams(self) -> Mapping[_Team, list[int]]:
        steps: dict[_Team, list[int]] = defaultdict(list)
        for timestep, entries in self._written.items():
            if len(entries) == 1:
                continue
            for labels, parts in _group_by_labels(entries).items():
                if len(parts) > 1:
                    steps[_Team(labels, frozenset(map(self._writer_of, parts)))].append(timestep)
        return steps

    @cached_property
    def _teams(self) -> Mapping[FileSequence, list[_Team]]:
        teams: dict[FileSequence, list[_Team]] = defaultdict(list)
        for team in self._steps_of_teams:
            for writer in team.writers:
                teams[writer].append(team)
        return teams


def _group_by_labels(entries: Parts) -> dict[tuple[Label, ...], list[Entry]]:
    groups: dict[tuple[Label, ...], list[Entry]] = defaultdict(list)
    for entry in entries:
        groups[entry.layout.labels].append(entry)
    return groups
