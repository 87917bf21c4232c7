"""Find the clock in a restart file from the run that wrote it. The file itself is not read."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from ...commands.dump_schedule import is_name_of
from ...commands.rules import Rule
from ...commands.statements import find_first_printed_step
from .clock import Clock
from .follow_runs import RunFollower
from .follow_walls import WallFollower
from .job import Job
from .records import InputMesh, RunCommand, Unknown


class SavedState(NamedTuple):
    """The state in the file of write_restart, or in the periodic restart files of one run."""

    path: str
    writers: tuple[str, ...]  # the log or script, and then those that it rests on
    clock: Clock  # at the start of the run, for periodic files
    meshes: tuple[InputMesh, ...]
    simulation: Sequence[RunCommand]  # shared, so that a state costs no copy
    run_count: int  # so many runs of the simulation led to the file
    during: RunCommand | None = None  # the run that wrote the periodic files

    def find_clock(self, step: int | None, why_unknown: Unknown) -> Clock | None:
        """Return the clock in a file of this step, or None if no such file was written.

        A step of None stands for any step. `why_unknown` is put in for a value that is not known.
        """
        run, clock = self.during, replace(self.clock, agrees_with_program=False)
        if not run:
            return clock if step is None or clock.known_step in (None, step) else None
        if step is None:
            return replace(clock, step=why_unknown, time=why_unknown)
        if step <= (run.first_step or 0) or (run.last_step is not None and step > run.last_step):
            return None
        time = run.compute_time(step)
        return replace(
            clock, step=step, time=(run.why_no_time or why_unknown) if time is None else time
        )


class RestartFollower:
    """Saves the state for each restart file that is written, and restores it on reading."""

    def __init__(
        self, job: Job, runs: RunFollower, walls: WallFollower, earlier: Sequence[SavedState]
    ) -> None:
        self._job = job
        self._runs = runs
        self._walls = walls
        self._earlier = earlier  # the states that earlier jobs have saved
        self.saved: list[SavedState] = []  # the states that this job has saved
        self.paths = tuple(job.transcript.paths)  # of all logs and scripts that the job rests on
        self.clear()

    def get_rules(self) -> Mapping[str, Rule]:
        return {
            "write_restart": Rule(self._write_restart),
            "restart": Rule(self._schedule_restarts),
            "read_restart": Rule(self._read_restart),
        }

    def clear(self) -> None:
        self._periodic_paths: list[str] = []

    def save_periodic_files(self, run: RunCommand) -> None:
        for path in self._periodic_paths:
            self._save(path, run)

    def _write_restart(self, words: list[str]) -> None:
        self._save(self._job.resolve_path(words[0]), None)

    def _schedule_restarts(self, words: list[str]) -> None:
        """Follow 'restart N file [file2] [keyword value ...]', where an N of 0 ends all writing."""
        has_two_files = len(words) % 2 == 1  # Keywords and their values come in pairs.
        names = words[1:3] if has_two_files else words[1:2]
        if len(names) == 1 and "*" not in names[0]:  # The program appends the step.
            names = [names[0] + ".*"]
        if words[0] == "0":
            self.clear()
        self._periodic_paths += map(self._job.resolve_path, names)

    def _save(self, path: str, during: RunCommand | None) -> None:
        """Save the current state for a file. `during` is the run, or None for write_restart."""
        clock, runs = replace(self._runs.clock), self._runs.simulations[-1]
        meshes = self._walls.list_meshes()
        self.saved.append(SavedState(path, self.paths, clock, meshes, runs, len(runs), during))

    def _read_restart(self, words: list[str]) -> None:
        """Restore the state that was saved for the file. If there is none, the state is unknown."""
        job, before = self._job, self._runs.clock
        why = job.explain(f"no log tells the state in the restart file {words[0]}")
        self._runs.clock = Clock.make_unknown(why)
        self._walls.restore((), why)
        found = self._find_state(job.resolve_path(words[0]), why)
        if not found:
            return
        saved, clock = found
        if job.is_liggghts:  # Its restart files lack the length of a step.
            clock.timestep_length = before.timestep_length if before.units == clock.units else why
        self._runs.clock = clock
        self._runs.continue_simulation(saved.simulation[: saved.run_count])
        self._walls.restore(saved.meshes, None)
        self.paths = tuple(dict.fromkeys(self.paths + saved.writers))

    def _find_state(self, path: str, why: Unknown) -> tuple[SavedState, Clock] | None:
        """Return the state in a restart file, unless no job wrote it or several disagree.

        What the job has written itself has replaced the files of earlier jobs.
        """
        job = self._job
        printed_step = find_first_printed_step(job.transcript.statements[job.statement_index :])
        for states in (self.saved, self._earlier):
            last_of_each_job = {}
            for saved in states:
                if is_name_of(saved.path, path) or is_name_of(path, saved.path):
                    named_step = _find_step_in_name(saved.path, path)
                    step = printed_step if named_step is None else named_step
                    if clock := saved.find_clock(step, why):
                        last_of_each_job[saved.writers[0]] = saved, clock
            found = list(last_of_each_job.values())
            if found:
                return found[-1] if all(clock == found[0][1] for _, clock in found) else None
        return None


def _find_step_in_name(pattern: str, path: str) -> int | None:
    """Return the step that stands in a path for the * of the pattern, if one does."""
    start, star, _ = pattern.partition("*")
    match = re.match(re.escape(start) + "([0-9]{1,18})", path)
    return int(match[1]) if star and match else None
