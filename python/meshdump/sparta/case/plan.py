"""Find a run's log from a path, and the files of the dumps that it names."""

from __future__ import annotations

import glob
import os
from collections.abc import Sequence
from typing import NamedTuple

from ...base.errors import MeshDumpError
from ...commands.dump_schedule import DumpCommand, is_name_of
from ...commands.nearby import LOG, detect_source_kind
from ...itemfile.paths import make_natural_sort_key
from ..log.history import History
from ..log.log_matches import DumpSteps, LogMatch, Match
from ..log.program import DEFAULT_LOG, SPARTA
from ..log.search import (
    IS_ITS_SCRIPT,
    WAS_MOVED,
    LogSearchResult,
    drop_continued_histories,
    find_later_run,
    flag_possibly_rewritten,
    mark_as_assumed,
    match_given_logs,
    summarize_verdicts,
)
from ..log.sources import Sources, has_commands, is_default_log

_KINDS = ("grid", "surf", "particle")
_FOLDERS_BELOW = 2  # how deep below the run's folder moved dumps are looked for


class Series(NamedTuple):
    """The files of one dump, over all runs and restarts."""

    kind: str  # as in the dump command
    group: str  # series with the same kind and group have the same cells
    paths: list[str]


class Plan(NamedTuple):
    """The history of a run, and the dumps of it that were found on disk."""

    history: History
    others: list[History]  # that of the default log, if it is not the chosen one
    series: list[Series]
    notes: list[str]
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


def is_log(path: str) -> bool:
    return detect_source_kind(path, SPARTA) == LOG


def make_plan(path: str) -> Plan:
    """Find the run that a log, an input script or a folder stands for, and its dumps."""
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
    histories = sources.build_histories()
    history = _choose_history(path, histories, sources)
    others = [
        other for other in histories if is_default_log(other.paths[0]) and other is not history
    ]
    series, notes = _find_series(history)
    assumed = ""
    if not history.transcript.is_log:
        assumed = "" if history.paths[0] == path else IS_ITS_SCRIPT
    elif find_later_run(history, others):
        assumed = f"{{}} wrote the dump, and not the run that has begun in {DEFAULT_LOG}"
    return Plan(_strip_history(history), list(map(_strip_history, others)), series, notes, assumed)


def _choose_history(path: str, histories: Sequence[History], sources: Sources) -> History:
    """Return the history of the run that `path` stands for, or raise if there is not exactly one.

    In a folder, the default log is preferred to other logs, and logs to scripts. A log stands for
    the last restart that continues it. A script stands in for a log that has no commands.
    """
    latest = drop_continued_histories(
        [history for history in histories if history.transcript.is_log]
    )
    logs = [
        history for history in latest if len(history.paths) > 1 or has_commands(history.transcript)
    ]
    scripts = drop_continued_histories(
        [history for history in histories if not history.transcript.is_log]
    )
    if os.path.isdir(path):
        candidates = (
            [history for history in logs if is_default_log(history.paths[0])] or logs or scripts
        )
    else:
        candidates = [history for history in logs if path in history.paths]
        named = [history for history in histories if history.paths[0] == path]
        if len(candidates) != 1:
            is_usable = any(has_commands(history.transcript) for history in named)
            candidates = named if is_usable or path in sources.faults else scripts
    if len(candidates) > 1:
        names = " and ".join(os.path.basename(history.paths[0]) for history in candidates[:3])
        raise MeshDumpError(f"several runs are here, as in {names}", "Open the log of one.", path)
    if not candidates:
        cause = next(iter(sources.faults.values()), "there is no log with commands, and no script")
        raise MeshDumpError(cause, "Open the dumps themselves, each with a reader.", path)
    return candidates[0]


def _strip_history(history: History) -> History:
    """Drop the statements and the saved states, which the other ranks do not need to be sent."""
    return history._replace(transcript=history.transcript._replace(statements=[]), saved=[])


def _find_series(history: History) -> tuple[list[Series], list[str]]:
    """Return the dumps of a run that have files, and a note for each dump that has none.

    Dumps of the same kind and group are later joined by id. One that cannot be joined gets a group
    of its own: a grid or surface dump with no ids, or a further particle dump.
    """
    series: list[Series] = []
    notes = []
    for family in _group_dump_commands(history):
        first = family[0]
        name = os.path.basename(first.path)
        paths = []
        for command in family:
            paths += _find_dump_files(command.path, history.folder)
        if not paths:
            notes.append(f"No file of the dump {name} is there.")
            continue
        if first.kind == "particle":
            can_join = not any(
                (other.kind, other.group) == (first.kind, first.group) for other in series
            )
        else:
            can_join = "id" in first.columns
        group = first.group if can_join else f"{first.group} ({name})"
        series.append(Series(first.kind, group, list(dict.fromkeys(paths))))
    return series, notes


def _group_dump_commands(history: History) -> list[list[DumpCommand]]:
    """Return the distinct grid, surf and particle dump commands, in one list for each series."""
    commands = dict.fromkeys(writing.command for run in history.runs for writing in run.writings)
    families: list[list[DumpCommand]] = []
    for command in commands:
        if command.kind not in _KINDS:
            continue
        for family in families:
            if _is_same_series(command, family):
                family.append(command)
                break
        else:
            families.append([command])
    return families


def _is_same_series(command: DumpCommand, family: Sequence[DumpCommand]) -> bool:
    """Tell whether `family` has a command of this kind and group with the same files or columns."""
    return any(
        (earlier.kind, earlier.group) == (command.kind, command.group)
        and (earlier.path == command.path or earlier.columns == command.columns)
        for earlier in family
    )


def _find_dump_files(dump_path: str, run_folder: str) -> list[str]:
    """Return the files of a dump command whose `dump_path` may contain * and %.

    If they are not where they were written, look in the run's folder and below it. Return no files
    if the matches lie in several folders.
    """

    def list_matches(folder_pattern: str) -> list[str]:
        prefix = glob.escape(os.path.basename(dump_path).replace("%", "*").partition("*")[0])
        paths = sorted(
            glob.glob(os.path.join(folder_pattern, prefix + "*")), key=make_natural_sort_key
        )
        return [
            path
            for path in paths
            if is_name_of(os.path.basename(dump_path), os.path.basename(path))
        ]

    paths = list_matches(glob.escape(os.path.dirname(dump_path)))
    for depth in range(1 + _FOLDERS_BELOW):
        if paths:
            break
        paths = list_matches(os.path.join(glob.escape(run_folder), *["*"] * depth, ""))
    return paths if len(set(map(os.path.dirname, paths))) == 1 else []
