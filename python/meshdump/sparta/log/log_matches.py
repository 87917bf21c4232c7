"""Find the run that wrote each step of a dump, by replaying what the runs did to its files.

A run is one run command of a log or script. A step is given by its timestep, and an entry is a
snapshot of one step in one file. A verdict is a LogMatch, or a text that says why there is none.
"""

from __future__ import annotations

import os
from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from enum import Enum
from functools import lru_cache
from typing import NamedTuple, Union

from ...base.errors import MeshDumpError
from ...commands.dump_schedule import DumpCommand, Writing, is_name_of
from ...itemfile.entry import Entry, Parts, count_table_rows
from ...itemfile.reading import read_box
from .geometry_commands import is_printed_as
from .history import History
from .meanings import strip_index
from .records import RunCommand


class DumpSteps:
    """The steps of a dump and their files, as far as the index tells them."""

    def __init__(
        self, kind: str, entries: Mapping[int, Parts], all_entries: Sequence[Entry]
    ) -> None:
        """Take the entries in use by timestep, and `all_entries`, which has the duplicates too."""
        self.kind = kind  # "grid", "surf" or "particle", as in the dump command
        self.entries = entries
        self.timesteps = sorted(entries)
        self.path = self.get_first_entry(self.timesteps[0]).file.path  # of the earliest step
        # How many entries each file has for each step, by (file path, timestep).
        self.copies = Counter((entry.file.path, entry.timestep) for entry in all_entries)
        self._boxes: dict[tuple[bytes, ...], list[float]] = {}  # bounds, by their lines of text

    def get_first_entry(self, timestep: int) -> Entry:
        """Return the first entry of a step. There are several if each rank wrote a file."""
        return self.entries[timestep][0]

    def read_box(self, timestep: int) -> list[float]:
        """Return the bounds of the box at a step, or an empty list if they cannot be read.

        The order is xlo xhi ylo yhi zlo zhi.
        """
        entry = self.get_first_entry(timestep)
        rows = tuple(row for _, row in entry.box)
        if rows not in self._boxes:
            try:
                self._boxes[rows] = read_box(entry).tolist()
            except MeshDumpError:  # The user gets this error when the step itself is read.
                self._boxes[rows] = []
        return self._boxes[rows]


class Match(Enum):
    """How closely a dump command must fit a file."""

    PATH = "it writes this very file"
    NAME = "it writes a file of this name, in another folder"
    COLUMNS = "it writes these columns"
    ANY = "it need not exist: the run only has this step"


class LogMatch(NamedTuple):
    """The run and the dump command that wrote a step, and how certain that is."""

    run: RunCommand
    command: DumpCommand
    match: Match
    assumed: str  # what must be true for the match to hold; empty if the match is proven

    def copy_with_assumption(self, what: str) -> LogMatch:
        """Return a copy that rests on the assumption `what`, unless an earlier one is set."""
        return self._replace(assumed=self.assumed or what)

    @property
    def facts(self) -> object:
        """A value that is equal for matches with the same geometry and the same columns."""
        outputs = [self.run.outputs.get(strip_index(word)) for word in self.command.columns]
        return self.run.geometry.key, outputs


# A log match, or why there is none, in words that follow the name of the log.
Verdict = Union[LogMatch, str]


class _Ambiguity(str):
    """The verdict that several runs fit a step. Only a certain write can replace this verdict."""


def is_file_of(command_path: str, path: str, match: Match) -> bool:
    """Return whether a dump command's path fits the file `path` as closely as `match` asks.

    Match.COLUMNS and Match.ANY ask nothing of the file name, so every file fits them.
    """
    if match is Match.PATH:
        return is_name_of(command_path, path)
    if match is Match.NAME:
        return is_name_of(os.path.basename(command_path), os.path.basename(path))
    return True


def match_history(history: History, dump: DumpSteps, match: Match) -> dict[int, Verdict]:
    """Return a verdict for each step that some run of the history may have written.

    The keys are timesteps. `match` says how closely a dump command must fit the dump's files.
    """
    replay = _Replay(dump, match)
    for run in history.runs:
        replay.apply_run(run)
    return replay.finish()


class _Replay:
    """Replays the runs of one history in order, to see whose output is left in a dump."""

    def __init__(self, dump: DumpSteps, match: Match) -> None:
        self._dump = dump
        self._match = match
        self._verdicts: dict[int, Verdict] = {}  # by timestep
        # How often each timestep was written since its file was last emptied.
        self._write_counts: Counter[int] = Counter()
        self._steps_in_file: dict[str, set[int]] = {}  # by a command's path, if that has no *
        # A surface dump keeps the number of rows of its first run, even if elements come or go.
        self._element_counts: dict[DumpCommand, set[int | None]] = {}
        # The latest modification time among the files that a run has certainly reached, or -1.
        self._newest_proven = -1

    def apply_run(self, run: RunCommand) -> None:
        """Update the verdicts with everything that one run wrote."""
        written: set[int] = set()
        for writing in filter(self._is_of_kind, run.writings):
            counts = self._element_counts.setdefault(writing.command, set())
            counts.add(run.geometry.surface.element_count)
            steps = [
                step
                for step in self._find_due_steps(writing)
                if self._fits_file(writing.command, step)
            ]
            self._open_file(run, writing, steps)
            for step in steps:
                self._record_write(run, writing.command, step)
            written.update(steps)
        if run.has_unknown_dumps and self._match is not Match.ANY:
            self._doubt_unexplained_steps(run, written)

    def finish(self) -> dict[int, Verdict]:
        """Return the verdicts, rejecting each step that is in its file more often than written.

        If a file has two entries for a step, the first is shown. If the history explains only one
        entry, the first may be left over from an older job.
        """
        for step, writes in self._write_counts.items():
            copies = self._dump.copies[self._dump.get_first_entry(step).file.path, step]
            if copies > writes and step in self._verdicts and self._match is not Match.ANY:
                self._verdicts[step] = f"does not explain why the file has timestep {step} twice"
        return self._verdicts

    def _is_of_kind(self, writing: Writing) -> bool:
        """Return whether a dump command is of the kind (grid, surf, particle) that is sought.

        Match.ANY seeks the placeholder command of the empty kind, which writes every step.
        """
        return writing.command.kind == ("" if self._match is Match.ANY else self._dump.kind)

    def _fits_file(self, command: DumpCommand, step: int) -> bool:
        """Return whether the command fits the file that has this step."""
        entry = self._dump.get_first_entry(step)
        if self._match is Match.COLUMNS:
            return _can_give_header(command.columns, entry.layout.header)
        return is_file_of(command.path, entry.file.path, self._match)

    def _find_due_steps(self, writing: Writing) -> Iterator[int]:
        """Yield the steps of the dump that a command was due to write in one run.

        The extra step is the first step of the run, if 'dump_modify first yes' is set.
        """
        steps, extra = writing.steps, writing.extra_step
        if extra is not None and extra in self._dump.entries and extra not in steps:
            yield extra
        yield from (
            step for step in self._find_steps_between(steps.start, steps.stop - 1) if step in steps
        )

    def _find_steps_between(self, first: int, last: int) -> list[int]:
        """Return the steps of the dump from `first` to `last`, both included."""
        timesteps = self._dump.timesteps
        return timesteps[bisect_left(timesteps, first) : bisect_right(timesteps, last)]

    def _open_file(self, run: RunCommand, writing: Writing, steps: Sequence[int]) -> None:
        """Replay the opening of a file that holds all steps of a dump command.

        Unless the command appends, it empties the file before its first write, so the verdicts on
        the steps in the file are dropped. `steps` are the timesteps in the dump that this run was
        due to write. Nothing is done if the match does not identify the file.
        """
        command = writing.command
        if command.has_file_per_step or self._match not in (Match.PATH, Match.NAME):
            return
        in_file = self._steps_in_file.setdefault(command.path, set())
        has_written = run.is_finished or steps  # An unfinished run may not have got that far.
        if writing.starts_file and not command.appends and has_written:
            for step in in_file:
                self._verdicts.pop(step, None)
                self._write_counts.pop(step, None)
            in_file.clear()
        in_file.update(steps)

    def _record_write(self, run: RunCommand, command: DumpCommand, step: int) -> None:
        """Update the verdict of a step that the command was due to write in this run.

        A write is certain if the file's name and the run's steps are known. A certain write
        replaces a file that holds only this step. If it adds to a file instead, an earlier entry
        for the step stays first in the file, and so keeps its verdict. Uncertain writes that
        disagree with each other make the step ambiguous.
        """
        old_verdict = self._verdicts.get(step)
        has_known_steps = run.first_step is not None and command.interval is not None
        is_certain = has_known_steps and self._match in (Match.PATH, Match.NAME)
        has_reached = run.is_finished or step == run.first_step
        adds_to_file = is_certain and (command.appends or not command.has_file_per_step)
        if is_certain and not adds_to_file:
            self._write_counts[step] = 1
        else:
            self._write_counts[step] += 1
        if old_verdict and adds_to_file:
            return
        if problem := _find_disagreement(
            run, command, self._dump, step, self._element_counts[command]
        ):
            if not old_verdict or (is_certain and has_reached):
                self._verdicts[step] = problem
            return
        assumed = run.assumed or self._find_assumption(run, command, step, has_reached)
        log_match = LogMatch(run, command, self._match, assumed)
        if (
            isinstance(old_verdict, LogMatch)
            and not is_certain
            and old_verdict.facts != log_match.facts
        ):
            cause = f"has several runs that may have written timestep {step}"
            self._verdicts[step] = _Ambiguity(cause)
        elif is_certain or not isinstance(old_verdict, _Ambiguity):
            self._verdicts[step] = log_match

    def _find_assumption(
        self, run: RunCommand, command: DumpCommand, step: int, has_reached: bool
    ) -> str:
        """Return what must be assumed for the run to have written a step, or "" if nothing.

        `has_reached` says that the run certainly got as far as the step. Otherwise the step's file
        may be left over from an older job. The file is then trusted only if it is no older than the
        newest file that was certainly reached. This method also updates that modification time.
        """
        modified = self._dump.get_first_entry(step).file.stamp.modified
        is_fresh = 0 <= self._newest_proven <= modified  # It is negative until a file is reached.
        if has_reached:
            self._newest_proven = max(self._newest_proven, modified)
        elif run.is_from_log and not is_fresh:
            return f"the last run in {run.place.path}, which has not ended, wrote all its steps"
        if command.interval is None or run.first_step is None:
            return f"{run.place.path} wrote these steps, which it does not list"
        return ""

    def _doubt_unexplained_steps(self, run: RunCommand, written: set[int]) -> None:
        """Reject the steps that dump commands missing from the log may have written in a run.

        The timesteps in `written` are explained by known commands, and are left alone. The run's
        first step was probably written by the previous run, so that step keeps its match, marked as
        an assumption. If the first step is unknown, every matched step is treated in that way.
        """
        for step in self._find_steps_between(run.first_step or 0, run.last_step):
            earlier = self._verdicts.get(step)
            if step in written:
                continue
            if isinstance(earlier, LogMatch) and run.first_step in (None, step):
                assumed = f"the commands that {run.place.path} lacks wrote no step again"
                self._verdicts[step] = earlier.copy_with_assumption(assumed)
            else:
                self._verdicts[step] = "lacks commands, after echo or log"


def _find_disagreement(
    run: RunCommand,
    command: DumpCommand,
    dump: DumpSteps,
    step: int,
    element_counts: set[int | None],
) -> str:
    """Return how a step contradicts the run in its columns, box or count of rows, or "".

    `element_counts` has the number of surface elements in each run of this dump command so far. A
    surface dump may have any of those numbers of rows.
    """
    geometry, rows = run.geometry, count_table_rows(dump.entries[step])
    if command.kind and not _can_give_header(
        command.columns, dump.get_first_entry(step).layout.header
    ):
        return "gives that dump other columns"
    if geometry.box and not is_printed_as(geometry.box, dump.read_box(step)):
        return "has another box"
    expected = geometry.grid.cell_count if dump.kind == "grid" else geometry.surface.element_count
    may_be_partial = command.group != "all" or command.has_file_per_rank
    if may_be_partial or dump.kind == "particle" or not expected:  # The rows cannot be checked.
        return ""
    if dump.kind == "surf" and rows in element_counts:
        return ""
    # A surface can split a cell into sub-cells, each of which has a row.
    may_have_sub_cells = dump.kind == "grid" and geometry.surface.length > 0
    if rows < expected or (rows > expected and not may_have_sub_cells):
        return f"counts {expected} where the dump has {rows} rows"
    return ""


@lru_cache(maxsize=64)
def _can_give_header(columns: tuple[str, ...], header: tuple[str, ...]) -> bool:
    """Return whether a dump command with these columns can have written this header.

    A wildcard stands for one or more columns of its compute or fix. For example, the columns
    "id c_1[*]" can give the header "id c_1[1] c_1[2]".
    """
    index = 0
    for word in columns:
        if index < len(header) and header[index] == word:
            index += 1
            continue
        if "*" not in word:
            return False
        start = index
        while index < len(header) and strip_index(header[index]) == strip_index(word):
            index += 1
        if index == start:
            return False
    return index == len(header)
