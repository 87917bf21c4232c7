"""Find a run's log from a path, and the files of the dumps that it names."""

from __future__ import annotations

import glob
import os
from collections.abc import Sequence
from typing import NamedTuple

from ...base.errors import MeshDumpError
from ...itemfile.paths import natural_key
from ..log.dump_schedule import is_name_of
from ..log.history import History
from ..log.log_matches import DumpSteps, LogMatch, Match
from ..log.nearby import DEFAULT_LOG, LOG, kind_of
from ..log.records import DumpCommand
from ..log.search import (
    IS_ITS_SCRIPT,
    WAS_MOVED,
    Search,
    assuming,
    by_chosen,
    doubting_the_end,
    run_begun_after,
    search_result,
    without_parents,
)
from ..log.sources import Sources, has_commands, is_default_log

_KINDS = ("grid", "surf", "particle")
_FOLDERS_BELOW = 2


class Series(NamedTuple):
    """One dump over all runs and restarts."""

    kind: str  # as in the dump command
    group: str  # series with the same kind and group have the same cells
    paths: list[str]


class Plan(NamedTuple):
    history: History
    others: list[History]  # of the default log, if that is another
    series: list[Series]
    notes: list[str]
    assumed: str = ""  # for all steps; with a place for the name of the log or script

    @property
    def log(self) -> str:
        return self.history.paths[0]

    def groups(self, kind: str) -> list[str]:
        """The first is the default."""
        groups = dict.fromkeys(each.group for each in self.series if each.kind == kind)
        return sorted(groups, key=lambda group: group != "all")

    def search(self, dump: DumpSteps) -> Search:
        verdicts = doubting_the_end(by_chosen(dump, [self.history], self.others), self.history)
        witnesses = (each for each in verdicts.values() if isinstance(each, LogMatch))
        has_moved = any(each.match is not Match.PATH for each in witnesses)
        assumed = self.assumed or WAS_MOVED * has_moved
        return search_result(dump, assuming(verdicts, assumed) if assumed else verdicts)


def is_log(path: str) -> bool:
    return kind_of(path) == LOG


def plan_of(path: str) -> Plan:
    """Takes a log, an input script, or the folder of a run."""
    path = os.path.abspath(path)
    folder = path if os.path.isdir(path) else os.path.dirname(path)
    sources = Sources()
    if path != folder:
        if not (kind := kind_of(path)):
            cause = "this is no log of SPARTA's" if os.path.exists(path) else "no such file"
            raise MeshDumpError(cause, "Give the log of a run, or its folder.", path)
        sources.add(path, kind)
    sources.add_folder(folder)
    histories = sources.histories()
    history = _chosen(path, histories, sources)
    others = [each for each in histories if is_default_log(each.paths[0]) and each is not history]
    series, notes = _series_of(history)
    assumed = ""
    if not history.transcript.is_log:
        assumed = "" if history.paths[0] == path else IS_ITS_SCRIPT
    elif run_begun_after(history, others):
        assumed = f"{{}} wrote the dump, and not the run that has begun in {DEFAULT_LOG}"
    return Plan(_slim(history), list(map(_slim, others)), series, notes, assumed)


def _chosen(path: str, histories: Sequence[History], sources: Sources) -> History:
    """A log stands for the last restart that goes on from it. A script can stand in for a log."""
    latest = without_parents([each for each in histories if each.transcript.is_log])
    logs = [each for each in latest if len(each.paths) > 1 or has_commands(each.transcript)]
    scripts = without_parents([each for each in histories if not each.transcript.is_log])
    if os.path.isdir(path):
        candidates = [each for each in logs if is_default_log(each.paths[0])] or logs or scripts
    else:
        candidates = [each for each in logs if path in each.paths]
        named = [each for each in histories if each.paths[0] == path]
        if len(candidates) != 1:
            is_usable = any(has_commands(each.transcript) for each in named)
            candidates = named if is_usable or path in sources.faults else scripts
    if len(candidates) > 1:
        names = " and ".join(os.path.basename(each.paths[0]) for each in candidates[:3])
        raise MeshDumpError(f"several runs are here, as in {names}", "Open the log of one.", path)
    if not candidates:
        cause = next(iter(sources.faults.values()), "there is no log with commands, and no script")
        raise MeshDumpError(cause, "Open the dumps themselves, each with a reader.", path)
    return candidates[0]


def _slim(history: History) -> History:
    """For the other ranks, which need only its runs."""
    return history._replace(transcript=history.transcript._replace(statements=[]), saved=[])


def _series_of(history: History) -> tuple[list[Series], list[str]]:
    """Dump commands are of one series if they write the same files, or the same columns."""
    commands = dict.fromkeys(each.command for run in history.runs for each in run.writings)
    families: list[list[DumpCommand]] = []
    for command in (each for each in commands if each.kind in _KINDS):
        family = next((each for each in families if _continues(command, each)), None)
        if family is None:
            families.append(family := [])
        family.append(command)
    series: list[Series] = []
    notes = []
    for family in families:
        kind, group, pattern, columns, *_ = family[0]
        name = os.path.basename(pattern)
        found = (path for each in family for path in _files_of(each.path, history.folder))
        if not (paths := list(dict.fromkeys(found))):
            notes.append(f"No file of the dump {name} is there.")
            continue
        is_taken = any((each.kind, each.group) == (kind, group) for each in series)
        can_join = "id" in columns if kind != "particle" else not is_taken
        series.append(Series(kind, group if can_join else f"{group} ({name})", paths))
    return series, notes


def _continues(command: DumpCommand, family: Sequence[DumpCommand]) -> bool:
    return any(
        (each.kind, each.group) == (command.kind, command.group)
        and (each.path == command.path or each.columns == command.columns)
        for each in family
    )


def _files_of(written: str, home: str) -> list[str]:
    """If they are not in their place, they may have been moved to the run's folder or below it."""

    def matches(folder: str) -> list[str]:
        start = glob.escape(os.path.basename(written).replace("%", "*").partition("*")[0])
        paths = sorted(glob.glob(os.path.join(folder, start + "*")), key=natural_key)
        return [p for p in paths if is_name_of(os.path.basename(written), os.path.basename(p))]

    found = matches(glob.escape(os.path.dirname(written)))
    for depth in range(1 + _FOLDERS_BELOW):
        found = found or matches(os.path.join(glob.escape(home), *["*"] * depth, ""))
    return found if len(set(map(os.path.dirname, found))) == 1 else []
