"""Find the state that a restart file holds from the run that wrote it. The file is not read."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from ...commands.dump_schedule import is_name_of
from ...commands.simulations import Simulation
from .mixtures import Mixtures
from .records import GridHistory, LoggedGeometry, NotReproduced, SurfaceHistory


@dataclass
class State:
    """The part of SPARTA's state that a restart file keeps. None stands for an unknown number."""

    geometry: LoggedGeometry = field(default_factory=lambda: LoggedGeometry(SurfaceHistory([])))
    mixtures: Mixtures = field(default_factory=Mixtures)
    regrouped: frozenset[str] = frozenset()  # the groups of elements that a group command changed
    timestep: int | None = 0
    time: float | None = 0.0
    timestep_length: float | None = 1.0
    assumed: str = ""

    @classmethod
    def make_unknown(cls, why: NotReproduced) -> State:
        """Return a state of which nothing is known. `why` is the reason given for the surface."""
        grid = GridHistory(why_unknown="lacks commands, after echo or log")
        surface = SurfaceHistory([]).extend_with(why)
        return cls(
            geometry=LoggedGeometry(
                surface, grid, dimension=None, is_axisymmetric=None, may_be_distributed=True
            ),
            mixtures=Mixtures(are_unknown=True),
            timestep=None,
            time=None,
            timestep_length=None,
        )

    def set_grid(self, grid: GridHistory) -> None:
        self.geometry = self.geometry._replace(grid=grid)

    def set_surface(self, surface: SurfaceHistory) -> None:
        self.geometry = self.geometry._replace(surface=surface)

    def copy(self) -> State:
        return replace(self, mixtures=copy.deepcopy(self.mixtures))

    def advance_to(self, timestep: int | None) -> None:
        """Move to another step, and advance the time with it, or make the time unknown."""
        before, length = self.timestep, self.timestep_length
        if timestep is None or before is None or self.time is None:
            self.time = None
        elif length is not None:
            self.time += (timestep - before) * length
        elif timestep != before:
            self.time = None
        self.timestep = timestep


class SavedState(NamedTuple):
    """The state in the file of write_restart, or in the periodic restart files of one run."""

    path: str
    state: State  # at the first of its possible steps
    last_step: int | None
    writer: str  # the log or script
    is_from_log: bool
    simulation: Simulation | None  # that of the run before it

    def may_have(self, step: int | None) -> bool:
        """Return whether such a file can have been written at this step.

        None is an unknown step, which fits any file. Periodic files are written after the first
        step of their run, up to its last. For write_restart, the first and the last step are the
        same.
        """
        first, last = self.state.timestep, self.last_step
        if step is None or first is None or last is None:
            return True
        return first < step <= last or step == last


def restore_state(
    saved_states: Sequence[SavedState], path: str, step: int | None
) -> tuple[State, SavedState] | None:
    """Return the state in the restart file `path`, and the record of its writing.

    `saved_states` are in the order of writing, and `step` is where the reading job starts. Files
    that can have that step are preferred, and logs to scripts. Return None if no run can have
    written the file, or if those that can have differ in their geometry.
    """
    named = [
        saved
        for saved in saved_states
        if is_name_of(saved.path, path) or is_name_of(path, saved.path)
    ]
    at_step = [saved for saved in named if saved.may_have(step)]
    fitting = [saved for saved in at_step if saved.is_from_log] or at_step or named
    last_of_each_writer = list({saved.writer: saved for saved in fitting}.values())
    if len({saved.state.geometry.key for saved in last_of_each_writer}) != 1:
        return None
    latest = last_of_each_writer[-1]
    state = latest.state.copy()
    is_periodic = latest.last_step != state.timestep
    if step is not None or is_periodic:
        state.advance_to(step)
    if not at_step or (step is None and is_periodic):
        state.assumed = f"nothing changed between the run of {latest.writer} and {path}"
    elif not latest.is_from_log:
        state.assumed = f"{latest.writer} is the script that wrote {path}"
    return state, latest
