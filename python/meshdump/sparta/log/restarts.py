"""Find the state that a restart file holds from the run that wrote it. The file is not read."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from .dump_schedule import is_name_of
from .mixtures import Mixtures
from .records import Geometry, GridHistory, NotReproduced, SurfaceHistory


@dataclass
class State:
    """What a restart file keeps. None stands for a number that is unknown."""

    geometry: Geometry = field(default_factory=lambda: Geometry(SurfaceHistory([])))
    mixtures: Mixtures = field(default_factory=Mixtures)
    regrouped: frozenset[str] = frozenset()  # the groups of elements that a group command changed
    timestep: int | None = 0
    time: float | None = 0.0
    timestep_length: float | None = 1.0
    assumed: str = ""

    @classmethod
    def unknown(cls, why: NotReproduced) -> State:
        grid = GridHistory(why_unknown="lacks commands, after echo or log")
        geometry = Geometry(SurfaceHistory([]).then(why), grid, dimension=None)
        return cls(geometry, Mixtures(are_unknown=True), frozenset(), None, None, None)

    def copy(self) -> State:
        return replace(self, mixtures=copy.deepcopy(self.mixtures))

    def advance_to(self, timestep: int | None) -> None:
        before, length = self.timestep, self.timestep_length
        if timestep is None or before is None or length is None or self.time is None:
            self.time = self.time if timestep is not None and timestep == before else None
        else:
            self.time += (timestep - before) * length
        self.timestep = timestep


class Saved(NamedTuple):
    """The file of write_restart, or those of one run with the command restart."""

    path: str
    state: State  # at the first of its possible steps
    last_step: int | None
    writer: str  # the log or script
    is_from_log: bool

    def may_have(self, step: int | None) -> bool:
        first, last = self.state.timestep, self.last_step
        return step is None or first is None or last is None or first < step <= last or step == last


def restored(saved: Sequence[Saved], path: str, step: int | None) -> tuple[State, str] | None:
    """The state and who wrote it. None if no run can have, or if those that can have differ.

    Takes the files in the order in which they were written, and the step that the reader starts at.
    """
    named = [each for each in saved if is_name_of(each.path, path) or is_name_of(path, each.path)]
    at_step = [each for each in named if each.may_have(step)]
    fitting = [each for each in at_step if each.is_from_log] or at_step or named
    last_of_each_writer = list({each.writer: each for each in fitting}.values())
    if len({each.state.geometry.key for each in last_of_each_writer}) != 1:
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
    return state, latest.writer
