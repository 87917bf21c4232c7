"""Follow the commands that write and read restart files."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Callable

from ...commands.dump_schedule import DumpSchedule
from ...commands.rules import Rule
from ...commands.statements import find_first_printed_step
from .geometry_commands import fits_box_line
from .job import Follower, Job
from .records import GridHistory
from .restarts import SavedState, restore_state


class RestartFollower(Follower):
    """Saves the job's state for each restart file that it writes, and restores it on reading.

    `saved_earlier` are the states that earlier jobs saved. Once a state is restored, `on_restore`
    is called with the record of its saving.
    """

    def __init__(
        self,
        job: Job,
        saved_earlier: Sequence[SavedState],
        on_restore: Callable[[SavedState], None],
    ) -> None:
        super().__init__(job)
        self.saved: list[SavedState] = []
        self._saved_earlier = saved_earlier
        self._on_restore = on_restore
        self.clear()

    def get_command_rules(self) -> Mapping[str, Rule]:
        return {
            "write_restart": Rule(self._write_restart),
            "restart": Rule(self._schedule_restarts),
            "read_restart": Rule(self._read_restart),
        }

    def get_output_rules(self) -> Mapping[str, Rule]:
        return {
            "restart_box": Rule(self._check_box),
            "restart_cells": Rule(self._check_cell_count),
            "restart_elements": Rule(self._check_element_count),
        }

    def clear(self) -> None:
        self._periodic_paths: list[str] = []

    def save_periodic_files(self, last_step: int | None) -> None:
        """Save the state for the files that the command restart writes during one run."""
        for path in self._periodic_paths:
            self._save(path, last_step)

    def _write_restart(self, words: list[str]) -> None:
        self._save(self._job.resolve_path(words[0]), self._job.state.timestep)

    def _schedule_restarts(self, words: list[str]) -> None:
        """Follow 'restart N file [file2] [keyword value ...]', where an N of 0 ends all writing."""
        interval, *arguments = words
        has_two_names = len(arguments) % 2 == 0  # The keywords and their values come in pairs.
        names = arguments[:2] if has_two_names else arguments[:1]
        if len(names) == 1 and "*" not in names[0]:  # SPARTA appends the timestep.
            names = [names[0] + ".*"]
        if interval == "0":
            self._periodic_paths = []
        self._periodic_paths += map(self._job.resolve_path, names)

    def _read_restart(self, words: list[str]) -> None:
        """Restore the state that was saved for the file. If there is none, the state is unknown."""
        job = self._job
        missing = "a file whose log or script is missing"
        job.forget_everything(f"read_restart takes the surface from {missing}")
        why_unknown = f"takes its grid with read_restart from {missing}"
        job.state.set_grid(GridHistory(why_unknown=why_unknown))
        job.dumps = DumpSchedule()  # No dump can precede read_restart.
        step = find_first_printed_step(job.transcript.statements, job.statement_index)
        saved_states = [*self._saved_earlier, *self.saved]
        restored = restore_state(saved_states, job.resolve_path(words[0]), step)
        if restored:
            job.state, saved = restored
            self._on_restore(saved)
        job.simulations.note_restart(job.state.timestep)

    def _check_box(self, words: list[str]) -> None:
        if not fits_box_line(self._job.state.geometry.box, words):
            self._reject_restored_state()

    def _check_cell_count(self, words: list[str]) -> None:
        if self._job.state.geometry.grid.cell_count not in (None, int(words[0])):
            self._reject_restored_state()

    def _check_element_count(self, words: list[str]) -> None:
        if self._job.state.geometry.surface.element_count not in (None, int(words[0])):
            self._reject_restored_state()

    def _reject_restored_state(self) -> None:
        cause = "read_restart takes the surface from another run than the one found"
        self._job.forget_everything(cause)
        self._job.dumps = DumpSchedule()

    def _save(self, path: str, last_step: int | None) -> None:
        """Record the current state as that of a file written between now and `last_step`."""
        job = self._job
        writer = job.transcript.paths[0]
        simulation = job.simulations.current
        saved = SavedState(path, job.state.copy(), last_step, writer, job.is_log, simulation)
        self.saved.append(saved)
