"""Find a run's log from a path, and the files of the dumps that it names."""

from __future__ import annotations

import os
from typing import NamedTuple

from ...base.errors import Fallback, MeshDumpError, MeshDumpWarning
from ...commands.authorship import PlannedWriting
from ...commands.choosing import choose_history
from ...commands.dump_files import DumpFileFinder
from ...commands.dump_schedule import DumpCommand
from ...commands.nearby import SCRIPT, detect_source_kind
from ...commands.simulations import SimulationChoice, choose_simulation
from ..log.history import History
from ..log.log_matches import DumpSteps, LogMatch, Match
from ..log.program import DEFAULT_LOG, SPARTA
from ..log.search import (
    IS_ITS_SCRIPT,
    WAS_MOVED,
    LogSearchResult,
    find_later_run,
    flag_possibly_rewritten,
    mark_as_assumed,
    match_given_logs,
    summarize_verdicts,
)
from ..log.sources import Sources, is_default_log

_KINDS = ("grid", "surf", "particle")


class Series(NamedTuple):
    """The files of one dump, over all runs and restarts."""

    kind: str  # as in the dump command
    group: str  # series with the same kind and group have the same cells
    paths: list[str]
    commands: list[DumpCommand]


class Plan(NamedTuple):
    """The history of one simulation of a run, and the dumps of it that were found on disk."""

    history: History  # with only the runs of the chosen simulation
    others: list[History]  # that of the default log, if it is not the chosen one
    series: list[Series]
    missing: list[Series]  # the dumps that have no file
    choice: SimulationChoice
    writings: list[PlannedWriting]  # of all simulations
    warnings: list[MeshDumpWarning]
    assumed: str = ""  # what all steps assume, with {} for the name of the log or script

    @property
    def log(self) -> str:
        return self.history.paths[0]

    def list_groups(self, kind: str) -> list[str]:
        """Return the groups that have a dump of this kind. The first is the default."""
        groups = dict.fromkeys(series.group for series in self.series if series.kind == kind)
        return sorted(groups, key=lambda group: group != "all")

    def match_steps(self, dump: DumpSteps) -> LogSearchResult:
        """Match each step of a dump to the run command that wrote it, noting what is assumed."""
        verdicts = flag_possibly_rewritten(
            match_given_logs(dump, [self.history], self.others), self.history
        )
        log_matches = (verdict for verdict in verdicts.values() if isinstance(verdict, LogMatch))
        has_moved = any(log_match.match is not Match.PATH for log_match in log_matches)
        if self.assumed:
            verdicts = mark_as_assumed(verdicts, self.assumed)
        elif has_moved:
            verdicts = mark_as_assumed(verdicts, WAS_MOVED)
        return summarize_verdicts(dump, verdicts)


def is_log_or_script(path: str) -> bool:
    return bool(detect_source_kind(path, SPARTA))


def make_plan(path: str, simulation: int = 0) -> Plan:
    """Find the run that a log, an input script or a folder stands for, and its dumps.

    `simulation` is the number of the one to show, or 0 for the default.
    """
    path = os.path.abspath(path)
    folder = path if os.path.isdir(path) else os.path.dirname(path)
    sources = Sources()
    if path != folder:
        kind = detect_source_kind(path, SPARTA)
        if not kind:
            cause = "this is no log of SPARTA's" if os.path.exists(path) else "no such file"
            raise MeshDumpError(cause, "Give the log of a run, or its folder.", path)
        sources.add(path, kind)
    sources.add_folder(folder)
    sources.add_start_of(os.path.join(folder, DEFAULT_LOG) if path == folder else path)
    histories = sources.build_histories()
    history = choose_history(path, histories, sources.kinds, sources.faults, SPARTA)
    others = [
        other for other in histories if is_default_log(other.paths[0]) and other is not history
    ]
    assumed = ""  # In this text, {} stands for the path of the log or script.
    if not history.transcript.is_log:
        assumed = "" if history.paths[0] == path else IS_ITS_SCRIPT
    elif find_later_run(history, others):
        assumed = f"{{}} wrote the dump, and not the run that has begun in {DEFAULT_LOG}"
    warnings = _warn_of_lacking_commands(history, sources)
    runs = list(zip(history.runs, history.simulations))  # each run command with its simulation
    writings = [
        PlannedWriting(owner.number, writing, run.is_finished)
        for run, owner in runs
        for writing in run.writings
        if writing.command.kind in _KINDS
    ]
    numbers_with_dumps = {writing.simulation for writing in writings}
    with_dumps = {each for each in history.simulations if each.number in numbers_with_dumps}
    choice = choose_simulation(history.simulations, with_dumps, simulation, history.paths[0])
    if any(run.has_unknown_dumps and each.number > choice.number for run, each in runs):
        assumed = assumed or "the commands that {} lacks wrote no step again"
    own = _strip_history(history)._replace(
        runs=[run for run, each in runs if each.number == choice.number],
        simulations=[each for _, each in runs if each.number == choice.number],
    )
    series, missing = _find_series(own)
    others = list(map(_strip_history, others))
    return Plan(own, others, series, missing, choice, writings, warnings, assumed)


def _warn_of_lacking_commands(history: History, sources: Sources) -> list[MeshDumpWarning]:
    """Warn if the log stops at the end of a run, and the script that goes on cannot be followed."""
    transcript = history.transcript
    if "run" not in history.unfinished_script or transcript.script_from is not None:
        return []
    stops_after_a_run = transcript.statements[-1].name == "end"
    if not stops_after_a_run and not transcript.is_cut:
        return []
    has_unfollowable_script = any(sources.kinds[path] == SCRIPT for path in sources.faults)
    if not has_unfollowable_script and not transcript.is_cut and history.dump_paths:
        return []
    cause = "the log seems to lack its last commands, and no script beside it can supply them"
    remedy = "If the run is still going, refresh when it has ended."
    return [Fallback(cause, remedy, history.paths[0])]


def _strip_history(history: History) -> History:
    """Drop the statements and the saved states, which the other ranks do not need to be sent."""
    return history._replace(transcript=history.transcript._replace(statements=[]), saved=[])


def _find_series(history: History) -> tuple[list[Series], list[Series]]:
    """Return the dumps of a run that have files, and those that have none.

    Dumps of the same kind and group are later joined by id. One that cannot be joined gets a group
    of its own: a grid or surface dump with no ids, or a further particle dump.
    """
    series: list[Series] = []
    missing: list[Series] = []
    finder = DumpFileFinder(history.folder)
    groups_of_particles: set[str] = set()
    for family in _group_dump_commands(history):
        first = family[0]
        patterns = dict.fromkeys(command.path for command in family)
        paths = list(dict.fromkeys(path for pattern in patterns for path in finder.find(pattern)))
        if not paths:
            missing.append(Series(first.kind, first.group, [], family))
            continue
        if first.kind == "particle":
            can_join = first.group not in groups_of_particles
            groups_of_particles.add(first.group)
        else:
            can_join = "id" in first.columns
        group = first.group if can_join else f"{first.group} ({os.path.basename(first.path)})"
        series.append(Series(first.kind, group, paths, family))
    return series, missing


def _group_dump_commands(history: History) -> list[list[DumpCommand]]:
    """Return the distinct grid, surf and particle dump commands, in one list for each series.

    A command joins the first series of its kind and group that has the same files or columns.
    """
    commands = dict.fromkeys(writing.command for run in history.runs for writing in run.writings)
    families: list[list[DumpCommand]] = []
    family_indices: dict[object, int] = {}  # by (kind, group, path or columns)
    for command in commands:
        if command.kind not in _KINDS:
            continue
        keys = [(command.kind, command.group, mark) for mark in (command.path, command.columns)]
        index = min(family_indices.get(key, len(families)) for key in keys)
        if index == len(families):
            families.append([])
        families[index].append(command)
        for key in keys:
            family_indices.setdefault(key, index)
    return families
