"""Find a case's log from a path, choose a simulation in it, and find that simulation's files."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ...commands.authorship import PlannedWriting
from ...commands.dump_schedule import DumpCommand, Writing
from ...commands.simulations import Simulation, SimulationChoice, choose_simulation
from ..log.history import History
from ..log.program import LAMMPS
from ..log.records import Content, FileOutput, RunCommand
from ..log.sources import find_history
from .runs import Runs
from .series import Series, find_series

# A simulation that dumps any of these is preferred as the default.
_WORTH_A_SIMULATION = (Content.ATOMS, Content.ATOMS_AS_VTK, Content.LINKS, Content.WALL)


class Plan(NamedTuple):
    """One simulation of a run, and the series of files that it writes.

    Args:
        history: What the log tells. Its statements, runs and saved states are removed, since the
            plan is sent to the other MPI ranks, which do not need them.
        runs: The `run` commands of the chosen simulation.
        series: The dumps of the chosen simulation, the most useful first.
        choice: The number of the chosen simulation, and how many there are.
        writings: What all simulations write. It is empty if there is only one simulation.
        has_bonds: Whether the model has a bond_style.
        may_lack_commands: Whether the log stops between runs, and no script tells what follows.
        last_proven_step: For a job that is still going or was killed, the last timestep that its
            log shows it to have reached. None if nothing suggests that the job is unfinished.
    """

    history: History
    runs: Runs
    series: list[Series]
    choice: SimulationChoice
    writings: list[PlannedWriting]
    has_bonds: bool
    may_lack_commands: bool
    last_proven_step: int | None

    @property
    def log(self) -> str:
        return self.history.paths[0]


def make_plan(path: str, simulation: int) -> Plan:
    """Return the plan of the case that a log, an input script or a folder stands for.

    `simulation` is the number of the simulation to show, counted from 1, or 0 for the default.
    """
    history = find_history(path)
    numbered = {
        Simulation(number, runs[-1].clear_count): runs
        for number, runs in enumerate(history.simulations, 1)
    }
    with_dumps = [
        candidate
        for candidate, runs in numbered.items()
        if any(output.content in _WORTH_A_SIMULATION for run in runs for output in run.outputs)
    ]
    choice = choose_simulation(list(numbered), with_dumps, simulation, history.paths[0])
    runs = history.simulations[choice.number - 1] if history.simulations else []
    writings = _list_writings(history.simulations, choice.number) if choice.total > 1 else []
    has_bonds = any(
        statement.name == "bond_style" and statement.words[1:] != ["none"]
        for statement in history.transcript.statements
    )
    may_lack_commands = _stops_between_runs(history)
    last_proven_step = _find_last_proven_step(history, runs)
    transcript = history.transcript._replace(statements=[])
    history = history._replace(transcript=transcript, simulations=[], saved=[])
    series = find_series(runs, history.folder)
    return Plan(
        history,
        Runs(runs),
        series,
        choice,
        writings,
        has_bonds,
        may_lack_commands,
        last_proven_step,
    )


def _find_last_proven_step(history: History, runs: Sequence[RunCommand]) -> int | None:
    """Return the timestep at which the last `run` commands start whose ends are not in the log.

    Return None if the log has the end of the last command. A script that has no log at all is
    trusted too, but an empty log beside it is the sign of a job that was killed early.
    """
    transcript = history.transcript
    script_statements = []
    if transcript.script_from is not None:
        script_statements = transcript.statements[transcript.script_from :]
    elif not transcript.is_log and _has_empty_log(history.folder):
        script_statements = transcript.statements
    only_in_script = {statement.place for statement in script_statements}
    last_proven_step = None
    for run in reversed(runs):
        if run.is_finished and run.place not in only_in_script:
            break
        last_proven_step = run.first_step or 0
    return last_proven_step


def _has_empty_log(folder: str) -> bool:
    paths = [os.path.join(folder, name) for name in LAMMPS.default_logs]
    return any(os.path.isfile(path) and not os.path.getsize(path) for path in paths)


def _stops_between_runs(history: History) -> bool:
    """Tell whether a log of LAMMPS stops outside a `run` command, with no script to continue it.

    LAMMPS holds back the commands after one `run` until the next has ended. So commands may be
    missing if the last output is the end of a `run` or the release line, and not the closing line
    of the program. LIGGGHTS prints no closing line, so its logs cannot be judged.
    """
    transcript = history.transcript
    if not transcript.is_log or transcript.script_from is not None or history.is_liggghts:
        return False
    printed = [statement.name for statement in transcript.statements if statement.is_output]
    return bool(printed) and printed[-1] in ("end", "release")


def _list_writings(
    simulations: Sequence[Sequence[RunCommand]], chosen: int
) -> list[PlannedWriting]:
    """List what the `run` commands of all simulations write, in the order of the commands.

    `chosen` is the number of the simulation to show, counted from 1. After a restart, simulations
    may share a Run object. Such a run is listed once, for the chosen simulation if that has it.
    """
    ids_of_chosen_runs = set(map(id, simulations[chosen - 1]))
    ids_of_listed_runs: set[int] = set()
    writings: list[PlannedWriting] = []
    for number, runs in enumerate(simulations, 1):
        for run in runs:
            if id(run) in ids_of_listed_runs:
                continue
            ids_of_listed_runs.add(id(run))
            author = chosen if id(run) in ids_of_chosen_runs else number
            for output in run.outputs:
                for writing in _convert_output(output):
                    writings.append(PlannedWriting(author, writing, run.is_finished))
    return writings


def _convert_output(output: FileOutput) -> Iterator[Writing]:
    """Yield an output as Writing records, which the code that is shared with SPARTA takes.

    An output may have several steps outside its regular interval, but a Writing has at most one. So
    each further extra step gets a Writing with no regular steps.
    """
    command = DumpCommand(output.style, output.group, output.path, appends=output.appends)
    first, *others = output.extra_steps or (None,)
    yield Writing(command, output.steps, first, output.starts_file)
    for step in others:
        yield Writing(command, range(0), step, starts_file=False)
