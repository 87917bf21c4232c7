"""Find a run's log from a path, choose one of its simulations, and find that one's files."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ...commands.authorship import PlannedWriting
from ...commands.dump_schedule import DumpCommand, Writing
from ...commands.simulations import Simulation, SimulationChoice, choose_simulation
from ..log.history import History
from ..log.program import LAMMPS
from ..log.records import Content, Output, Run
from ..log.sources import find_history
from .runs import Runs
from .series import Series, find_series

_WORTH_A_SIMULATION = (Content.ATOMS, Content.ATOMS_AS_VTK, Content.LINKS, Content.WALL)


class Plan(NamedTuple):
    """One simulation of a run, and the series of files that it writes.

    Args:
        history: Without its statements, runs and saved states, which the other ranks do not need.
        writings: Those of all simulations, if there are several.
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
    """Find the run that a log, an input script or a folder stands for.

    `simulation` is the number of the one to show, or 0 for the default.
    """
    history = find_history(path)
    numbered = {
        Simulation(number, runs[-1].clear_count): runs
        for number, runs in enumerate(history.simulations, 1)
    }
    with_dumps = [
        each
        for each, runs in numbered.items()
        if any(output.content in _WORTH_A_SIMULATION for run in runs for output in run.outputs)
    ]
    choice = choose_simulation(list(numbered), with_dumps, simulation, history.paths[0])
    runs = history.simulations[choice.number - 1] if history.simulations else []
    writings = _list_writings(history.simulations, choice.number) if choice.total > 1 else []
    has_bonds = any(
        each.name == "bond_style" and each.words[1:] != ["none"]
        for each in history.transcript.statements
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


def _find_last_proven_step(history: History, runs: Sequence[Run]) -> int | None:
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
    """Tell by LAMMPS's last line. It holds back the commands after a run until the next ends."""
    transcript = history.transcript
    if not transcript.is_log or transcript.script_from is not None or history.is_liggghts:
        return False
    outputs = [each.name for each in transcript.statements if each.is_output]
    return outputs[-1:] in (["end"], ["release"])


def _list_writings(simulations: Sequence[Sequence[Run]], chosen: int) -> list[PlannedWriting]:
    """List what each run writes, in their order. A run that simulations share is the chosen's."""
    own = set(map(id, simulations[chosen - 1]))
    seen: set[int] = set()
    writings: list[PlannedWriting] = []
    for number, runs in enumerate(simulations, 1):
        for run in runs:
            if id(run) not in seen:
                seen.add(id(run))
                author = chosen if id(run) in own else number
                writings += (
                    PlannedWriting(author, writing, run.is_finished)
                    for output in run.outputs
                    for writing in _convert_output(output)
                )
    return writings


def _convert_output(output: Output) -> Iterator[Writing]:
    """Yield an output as writings, each of which has at most one extra step."""
    command = DumpCommand(output.style, output.group, output.path, appends=output.appends)
    first, *others = output.extra_steps or (None,)
    yield Writing(command, output.steps, first, output.starts_file)
    for step in others:
        yield Writing(command, range(0), step, starts_file=False)
