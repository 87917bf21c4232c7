"""Number the simulations of one log, and choose the one to show."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from typing import NamedTuple

from ..base.errors import MeshDumpError, MeshDumpWarning

HOW_TO_CHOOSE = "Choose another with Simulation (simulation=N, --simulation N)."


class Simulation(NamedTuple):
    """A stretch of runs whose timesteps only go forward."""

    number: int  # counted from 1 over the whole log
    sweep_case: int  # equal for the simulations that no clear separates


class OtherSimulationsNote(MeshDumpWarning):
    """The log has further simulations than the one that is shown."""


class SimulationCounter:
    """Gives each run its simulation. One begins after clear, and where the timestep goes back.

    Attributes:
        of_runs: The simulation of each run so far, in the order of the runs.
    """

    def __init__(self) -> None:
        self.of_runs: list[Simulation] = []
        self._newest = Simulation(0, 0)  # the highest numbers given out so far
        self._current: Simulation | None = None  # None if the next run begins one
        self._begins_case = True  # whether the next simulation is the first, or follows a clear
        self._reached: int | None = None  # the timestep so far, or None if it is unknown
        self._was_reset = False  # whether reset_timestep was given since the last run

    @property
    def current(self) -> Simulation | None:
        """The simulation that a further run would continue, if there is one."""
        return self._current

    def note_clear(self) -> None:
        self._current, self._begins_case = None, True

    def note_new_start(self) -> None:
        """Note that the model is built anew, as by a later job that appends to the log."""
        self._current = None

    def note_reset(self) -> None:
        self._was_reset = True

    def note_restart(self, step: int | None) -> None:
        """Note that a restart file of this step is read. An early one begins no simulation."""
        self._reached, self._was_reset = step, False

    def inherit(self, of_runs: Sequence[Simulation], continued: Simulation | None) -> None:
        """Start with the runs of the job that wrote a restart file during `continued`."""
        self.of_runs = list(of_runs)
        self._newest = max(of_runs, default=self._newest)
        self._current, self._begins_case = continued, not of_runs

    def add_run(self, first: int | None, last: int | None) -> None:
        """Count a run from step `first` to `last`. None stands for an unknown step."""
        if first is None or self._reached is None:
            goes_back = self._was_reset
        else:
            goes_back = first < self._reached
        if self._current is None or goes_back:
            number, sweep_case = self._newest
            self._current = self._newest = Simulation(number + 1, sweep_case + self._begins_case)
        self.of_runs.append(self._current)
        self._begins_case = self._was_reset = False
        self._reached = last


class SimulationChoice(NamedTuple):
    """The simulation to show, and what to tell the user of the others."""

    number: int
    total: int
    warnings: tuple[MeshDumpWarning, ...] = ()
    notes: tuple[str, ...] = ()  # for the summary


def choose_simulation(
    of_runs: Sequence[Simulation], with_dumps: Collection[Simulation], wanted: int, log: str
) -> SimulationChoice:
    """Return the simulation with the number `wanted`, or the default if that is 0.

    `of_runs` has the simulation of each run command, and `log` is the path to name in messages. The
    default is the last simulation before the first clear command. Only the simulations in
    `with_dumps` are considered for it, if there are any, since the others have nothing to show.
    """
    total = max((simulation.number for simulation in of_runs), default=1)
    if wanted > total:
        cause = f"there is no simulation {wanted}, since the log has {total}"
        raise MeshDumpError(cause, HOW_TO_CHOOSE, log)
    if total == 1:
        return SimulationChoice(1, 1)
    default = min(with_dumps or of_runs, key=lambda each: (each.sweep_case, -each.number))
    number = wanted or default.number
    notes = (f"This is simulation {number} of {total}.",)
    if wanted or len(with_dumps) < 2:
        return SimulationChoice(number, total, notes=notes)
    cause = f"clear or reset_timestep makes {total} simulations here, and number {number} is shown"
    warning = OtherSimulationsNote(cause, HOW_TO_CHOOSE, log)
    return SimulationChoice(number, total, (warning,), notes)
