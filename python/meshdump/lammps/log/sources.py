"""Read logs and scripts into histories, each restart after the job that it continues."""

from __future__ import annotations

import os
from collections.abc import Iterable
from typing import NamedTuple

from ...base.errors import MeshDumpError
from ...commands.choosing import choose_history, has_commands
from ...commands.continuation import continue_log
from ...commands.logs import drop_remnant, read_log
from ...commands.nearby import LOG, SCRIPT, detect_source_kind, find_sources
from ...commands.scripts import merge_output, read_script
from ...commands.statements import Statement, Transcript, find_first_printed_step, has_start
from .history import History, build_history, list_followed_commands
from .program import LAMMPS

_FOLDERS_ABOVE_A_LOG = 2
_MOST_LOGS_CONTINUED = 32  # Each is compared with every script.


class Histories(NamedTuple):
    """The histories of some logs in the order of their jobs, and why others could not be read."""

    histories: list[History]
    faults: dict[str, MeshDumpError]  # by path


def read_history(path: str) -> History:
    """Return the history of a log or script, with the runs that its restart files came from.

    For a log that the command log has started, this is the history of the whole job, if the log
    with its start is in the same folder. Raise MeshDumpError if the file cannot be followed.
    """
    path = os.path.abspath(path)
    kind = _require_kind(path)
    transcript = read_script(path) if kind == SCRIPT else read_log(path, LAMMPS)
    needs_others = _list_commands(transcript, "read_restart") or (
        kind == LOG and not has_start(transcript)
    )
    folders = [os.path.dirname(path), *_list_restart_folders(transcript)] if needs_others else []
    transcripts, _ = _read_logs(folders, {path: transcript})
    histories = _build_histories(transcripts)
    return next(history for history in histories if path in history.transcript.paths)


def find_history(path: str) -> History:
    """Return the history of the run that a log, an input script or a folder stands for.

    A log that lacks its last commands goes on with those of its script.
    """
    path = os.path.abspath(path)
    folder = path if os.path.isdir(path) else os.path.dirname(path)
    kinds = find_sources(folder, LAMMPS)
    if path != folder:
        kinds = {path: _require_kind(path), **kinds}
    known, faults = {}, {}
    for source, kind in kinds.items():
        try:
            known[source] = read_script(source) if kind == SCRIPT else read_log(source, LAMMPS)
        except MeshDumpError as error:
            faults[source] = str(error).rstrip(".")
    folders = [each for transcript in known.values() for each in _list_restart_folders(transcript)]
    transcripts, _ = _read_logs(folders, known)
    histories = _build_histories(_complete_transcripts(transcripts))
    return choose_history(path, histories, kinds, faults, LAMMPS)


def _require_kind(path: str) -> str:
    if kind := detect_source_kind(path, LAMMPS):
        return kind
    cause = "this is no log or input script of LAMMPS or LIGGGHTS"
    raise MeshDumpError(
        cause if os.path.exists(path) else "no such file", "Give the run's log.", path
    )


def _complete_transcripts(transcripts: list[Transcript]) -> list[Transcript]:
    """Continue the logs from their scripts, and give a lone script the output that has no echo."""
    scripts = [each for each in transcripts if not each.is_log]
    logs = [each for each in transcripts if each.is_log]
    # With a script that switches the echo on, a log may well start with output alone.
    if scripts and not any(_list_commands(script, "echo") for script in scripts):
        logs = [drop_remnant(log, LAMMPS) for log in logs]
    if scripts:
        # Much output starts as a command does, and would keep a log from fitting its script.
        names = {each.name for script in scripts for each in script.statements}
        names |= {*list_followed_commands(), "bond_style"}
        logs = [_keep_commands(log, names) for log in logs]
    screens = [log for log in logs if not has_commands(log)]
    logs = [
        continue_log(log, scripts) if has_commands(log) and index < _MOST_LOGS_CONTINUED else log
        for index, log in enumerate(logs)
    ]
    if len(scripts) == len(screens) == len(logs) == 1:
        scripts = [merge_output(scripts[0], screens[0], LAMMPS)]
    return logs + scripts


def _keep_commands(log: Transcript, names: set[str]) -> Transcript:
    kept = [each for each in log.statements if each.is_output or each.name in names]
    return log._replace(statements=kept)


def read_histories(folders: Iterable[str]) -> Histories:
    """Return the histories of the logs in some folders, and in those of their restart files."""
    transcripts, faults = _read_logs(map(os.path.abspath, folders), {})
    return Histories(_build_histories(transcripts), faults)


def _read_logs(
    folders: Iterable[str], known: dict[str, Transcript]
) -> tuple[list[Transcript], dict[str, MeshDumpError]]:
    """Return the `known` transcripts with those of the logs in the folders, and the faults."""
    transcripts, faults = dict(known), {}
    waiting, searched = list(folders), set()
    while waiting:
        folder = waiting.pop(0)
        if folder in searched:
            continue
        searched.add(folder)
        for path, kind in find_sources(folder, LAMMPS).items():
            if kind != LOG or path in transcripts:
                continue
            try:
                transcripts[path] = read_log(path, LAMMPS)
                waiting += _list_restart_folders(transcripts[path])
            except MeshDumpError as error:
                faults[path] = error.copy()
    return list(transcripts.values()), faults


def _build_histories(transcripts: list[Transcript]) -> list[History]:
    """Return the histories of the transcripts, in the order in which their jobs ran.

    A log file that another log switched to is skipped, since that log's transcript includes it.
    """
    continuations = {path for each in transcripts if has_start(each) for path in each.paths[1:]}
    histories: list[History] = []
    for transcript in sorted(transcripts, key=_make_job_sort_key):
        if has_start(transcript) or transcript.paths[0] not in continuations:
            histories.append(build_history(transcript, _find_start_folder(transcript), histories))
    return histories


def _make_job_sort_key(transcript: Transcript) -> tuple[bool, bool, int]:
    """Return a sort key that puts a job after those whose restart files it may have read."""
    origins = _list_commands(transcript, "create_box", "read_data", "read_restart")
    is_restart = bool(origins) and origins[0].name == "read_restart"
    return not transcript.is_log, is_restart, find_first_printed_step(transcript.statements) or 0


def _list_commands(transcript: Transcript, *names: str) -> list[Statement]:
    """Return the commands with one of these names that have arguments."""
    return [
        statement
        for statement in transcript.statements
        if statement.name in names and not statement.is_output and len(statement.words) > 1
    ]


def _list_restart_folders(transcript: Transcript) -> list[str]:
    """Return where the logs of earlier jobs may be: beside their restart files, or above them."""
    start, folders = _find_start_folder(transcript), []
    for command in _list_commands(transcript, "read_restart"):
        name = command.words[1]
        folder = os.path.dirname(os.path.normpath(os.path.join(start, command.folder, name)))
        folders += [folder, os.path.dirname(folder)] if "/" in name else [folder]
    return folders


def _find_start_folder(transcript: Transcript) -> str:
    """Return the folder where the program started.

    That is the folder of the log or script, unless only a folder above has the first file that the
    job read. Without such a file, a folder named log or logs stands for the one above.
    """
    folder = own_folder = os.path.dirname(transcript.paths[0])
    for command in _list_commands(transcript, "read_data", "read_restart", "include")[:1]:
        for _ in range(1 + _FOLDERS_ABOVE_A_LOG):
            if os.path.exists(os.path.join(folder, command.folder, command.words[1])):
                return folder
            folder = os.path.dirname(folder)
    is_folder_of_logs = os.path.basename(own_folder).lower() in ("log", "logs")
    return os.path.dirname(own_folder) if is_folder_of_logs else own_folder
