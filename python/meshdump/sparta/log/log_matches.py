"""Find the run that wrote each step of a dump, by doing over what the runs did to its files."""

from __future__ import annotations

import os
from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from enum import Enum
from functools import lru_cache
from typing import NamedTuple, Union

from ...base.errors import MeshDumpError
from ...itemfile.entry import Entry, Parts, row_count
from ...itemfile.reading import read_box
from .dump_schedule import is_name_of
from .history import History, is_printed_as
from .meanings import output_name
from .records import DumpCommand, RunCommand, Writing


class DumpSteps:
    """What the index says of a dump."""

    def __init__(
        self, kind: str, entries: Mapping[int, Parts], all_entries: Sequence[Entry]
    ) -> None:
        """`all_entries` include the duplicates."""
        self.kind = kind  # as in the dump command
        self.entries = entries
        self.timesteps = sorted(entries)
        self.path = self.first(self.timesteps[0]).file.path
        self.copies = Counter((entry.file.path, entry.timestep) for entry in all_entries)
        self._boxes: dict[tuple[bytes, ...], list[float]] = {}

    def first(self, timestep: int) -> Entry:
        return self.entries[timestep][0]

    def box(self, timestep: int) -> list[float]:
        entry = self.first(timestep)
        rows = tuple(row for _, row in entry.box)
        if rows not in self._boxes:
            try:
                self._boxes[rows] = read_box(entry).tolist()
            except MeshDumpError:  # reading the step reports it
                self._boxes[rows] = []
        return self._boxes[rows]


class Match(Enum):
    """How closely a dump command must fit a file."""

    PATH = "it writes this very file"
    NAME = "it writes a file of this name, in another folder"
    COLUMNS = "it writes these columns"
    ANY = "it need not exist: the run only has this step"


class LogMatch(NamedTuple):
    """The run that wrote a step."""

    run: RunCommand
    command: DumpCommand
    match: Match
    assumed: str  # empty if it is proven

    def assuming(self, what: str) -> LogMatch:
        return self._replace(assumed=self.assumed or what)

    @property
    def facts(self) -> object:
        outputs = [self.run.outputs.get(output_name(word)) for word in self.command.columns]
        return self.run.geometry.key, outputs


# A witness, or why there is none, in words that follow the name of the log.
Verdict = Union[LogMatch, str]


def is_file_of(command_path: str, path: str, match: Match) -> bool:
    if match is Match.PATH:
        return is_name_of(command_path, path)
    if match is Match.NAME:
        return is_name_of(os.path.basename(command_path), os.path.basename(path))
    return True


def verdicts_of(history: History, dump: DumpSteps, match: Match) -> dict[int, Verdict]:
    """For the steps that some run of the history may have written."""
    replay = _Replay(dump, match)
    for run in history.runs:
        replay.take(run)
    return replay.finish()


class _Replay:
    def __init__(self, dump: DumpSteps, match: Match) -> None:
        self._dump = dump
        self._match = match
        self._verdicts: dict[int, Verdict] = {}
        self._writes: Counter[int] = Counter()  # since the step's file was last emptied
        self._steps_in_file: dict[str, set[int]] = {}  # by a command's path, if that has no *
        self._newest_proven = -1  # the modification time of a file that a run has certainly written

    def take(self, run: RunCommand) -> None:
        written: set[int] = set()
        for writing in filter(self._is_of_kind, run.writings):
            steps = [step for step in self._due(writing) if self._is_file(writing.command, step)]
            self._open_file(run, writing, steps)
            for step in steps:
                self._write(run, writing.command, step)
            written.update(steps)
        if run.has_unknown_dumps and self._match is not Match.ANY:
            self._doubt_steps_of(run, written)

    def finish(self) -> dict[int, Verdict]:
        """Of two entries for one step, the first counts. That may be of a run before all these."""
        for step, writes in self._writes.items():
            copies = self._dump.copies[self._dump.first(step).file.path, step]
            if copies > writes and step in self._verdicts and self._match is not Match.ANY:
                self._verdicts[step] = f"does not explain why the file has timestep {step} twice"
        return self._verdicts

    def _is_of_kind(self, writing: Writing) -> bool:
        return writing.command.kind == ("" if self._match is Match.ANY else self._dump.kind)

    def _is_file(self, command: DumpCommand, step: int) -> bool:
        entry = self._dump.first(step)
        if self._match is Match.COLUMNS:
            return _gives_columns(command.columns, entry.layout.header)
        return is_file_of(command.path, entry.file.path, self._match)

    def _due(self, writing: Writing) -> Iterator[int]:
        steps, extra = writing.steps, writing.extra_step
        if extra is not None and extra in self._dump.entries and extra not in steps:
            yield extra
        yield from (step for step in self._between(steps.start, steps.stop - 1) if step in steps)

    def _between(self, first: int, last: int) -> list[int]:
        timesteps = self._dump.timesteps
        return timesteps[bisect_left(timesteps, first) : bisect_right(timesteps, last)]

    def _open_file(self, run: RunCommand, writing: Writing, steps: Sequence[int]) -> None:
        """A dump to one file empties it before its first step, unless it appends."""
        command = writing.command
        if "*" in command.path or self._match not in (Match.PATH, Match.NAME):
            return
        in_file = self._steps_in_file.setdefault(command.path, set())
        if writing.starts_file and not command.appends and (run.is_finished or steps):
            for step in in_file:
                self._verdicts.pop(step, None)
                self._writes.pop(step, None)
            in_file.clear()
        in_file.update(steps)

    def _write(self, run: RunCommand, command: DumpCommand, step: int) -> None:
        earlier = self._verdicts.get(step)
        is_certain = self._match in (Match.PATH, Match.NAME) and run.first_step is not None
        is_certain &= command.interval is not None
        has_reached = run.is_finished or step == run.first_step
        adds_to_file = is_certain and (command.appends or "*" not in command.path)
        self._writes[step] = self._writes[step] + 1 if adds_to_file or not is_certain else 1
        if earlier and adds_to_file:
            return
        if problem := _disagreement(run, command, self._dump, step):
            if not earlier or (is_certain and has_reached):
                self._verdicts[step] = problem
            return
        assumed = run.assumed or self._doubt_of_writing(run, command, step, has_reached)
        witness = LogMatch(run, command, self._match, assumed)
        if isinstance(earlier, LogMatch) and not is_certain and earlier.facts != witness.facts:
            self._verdicts[step] = f"has several runs that may have written timestep {step}"
        elif is_certain or not earlier or isinstance(earlier, LogMatch) or "several" not in earlier:
            self._verdicts[step] = witness

    def _doubt_of_writing(
        self, run: RunCommand, command: DumpCommand, step: int, has_reached: bool
    ) -> str:
        """A run that has not ended may not have got as far as a file that an older run has left."""
        modified = self._dump.first(step).file.stamp.modified
        if has_reached:
            self._newest_proven = max(self._newest_proven, modified)
        elif run.is_from_log and not 0 <= self._newest_proven <= modified:
            return f"the last run in {run.place.path}, which has not ended, wrote all its steps"
        if command.interval is None or run.first_step is None:
            return f"{run.place.path} wrote these steps, which it does not list"
        return ""

    def _doubt_steps_of(self, run: RunCommand, written: set[int]) -> None:
        """Its own steps are unknown. The one that it starts at is likely of the run before."""
        for step in self._between(run.first_step or 0, run.last_step):
            earlier = self._verdicts.get(step)
            if step in written:
                continue
            if isinstance(earlier, LogMatch) and run.first_step in (None, step):
                assumed = f"the commands that {run.place.path} lacks wrote no step again"
                self._verdicts[step] = earlier.assuming(assumed)
            else:
                self._verdicts[step] = "lacks commands, after echo or log"


def _disagreement(run: RunCommand, command: DumpCommand, dump: DumpSteps, step: int) -> str:
    """What the run says that the step does not bear out; or ""."""
    geometry, rows = run.geometry, row_count(dump.entries[step])
    if command.kind and not _gives_columns(command.columns, dump.first(step).layout.header):
        return "gives that dump other columns"
    if geometry.box and not is_printed_as(geometry.box, dump.box(step)):
        return "has another box"
    expected = geometry.grid.cell_count if dump.kind == "grid" else geometry.surface.element_count
    if command.group != "all" or "%" in command.path or dump.kind == "particle" or not expected:
        return ""
    may_have_sub_cells = dump.kind == "grid" and geometry.surface.length > 0
    if rows < expected or (rows > expected and not may_have_sub_cells):
        return f"counts {expected} where the dump has {rows} rows"
    return ""


@lru_cache(maxsize=64)
def _gives_columns(columns: tuple[str, ...], header: tuple[str, ...]) -> bool:
    """A wildcard stands for one or more columns of its compute or fix."""
    place = 0
    for word in columns:
        if header[place : place + 1] == (word,):
            place += 1
            continue
        start = place
        while (
            "*" in word and place < len(header) and output_name(header[place]) == output_name(word)
        ):
            place += 1
        if place == start:
            return False
    return place == len(header)
