"""Read the logs and scripts of some folders into histories, each restart after its first run."""

from __future__ import annotations

import os
from collections.abc import Sequence
from contextlib import suppress

from ...base.errors import MeshDumpError
from ...commands.choosing import has_commands
from ...commands.continuation import continue_log
from ...commands.logs import drop_remnant, read_log
from ...commands.nearby import LOG, SCRIPT, find_sources
from ...commands.scripts import merge_output, read_commands, read_script
from ...commands.statements import (
    Statement,
    Transcript,
    find_first_printed_step,
    has_start,
)
from .history import History, build_history
from .program import DEFAULT_LOG, SPARTA

_FOLDERS_ABOVE_A_LOG = 2
_COMMANDS_THAT_IDENTIFY = 4
_MOST_LOGS_CONTINUED = 32  # Each is compared with every script.


class Sources:
    """The logs and scripts that have been added so far. Each is read once."""

    def __init__(self) -> None:
        self.kinds: dict[str, str] = {}  # LOG or SCRIPT, by path
        self.faults: dict[str, str] = {}  # why a file is of no use, by path
        self._transcripts: dict[str, Transcript] = {}
        # The names of each script's commands, even if the script cannot be followed.
        self._commands_of_scripts: set[tuple[str, ...]] = set()
        self._folders: set[str] = set()  # those that have been searched

    def add_folder(self, folder: str) -> None:
        if folder not in self._folders:
            self._folders.add(folder)
            for path, kind in find_sources(folder, SPARTA).items():
                self.add(path, kind)

    def add(self, path: str, kind: str) -> None:
        """Read a log or script, and add the folders of its restart files, where logs may be.

        If the file cannot be read, the reason goes into `faults`.
        """
        if path in self.kinds:
            return
        self.kinds[path] = kind
        try:
            if kind == SCRIPT:
                self._commands_of_scripts.add(tuple(_read_command_names(path)))
            transcript = read_script(path) if kind == SCRIPT else read_log(path, SPARTA)
        except MeshDumpError as error:
            self.faults[path] = str(error).rstrip(".")
            return
        self._transcripts[path] = transcript
        for restart in _find_commands(transcript, "read_restart"):
            file = _find_input_file(restart, _find_start_folder(transcript))
            self.add_folder(os.path.dirname(os.path.normpath(file)))

    def add_start_of(self, path: str) -> None:
        """If the log at `path` lacks the start of its job, look for that in the folders above.

        The start is in another log, whose command `log` switches to `path`. Its folder is added.
        """
        if path not in self._transcripts or self.kinds[path] != LOG:
            return
        if has_start(self._transcripts[path]):
            return
        folder = os.path.dirname(path)
        for _ in range(_FOLDERS_ABOVE_A_LOG + 1):
            folder = os.path.dirname(folder)
            for other, kind in find_sources(folder, SPARTA).items():
                with suppress(MeshDumpError):
                    if kind == LOG and path in read_log(other, SPARTA).paths[1:]:
                        self.add_folder(folder)
                        return

    def build_histories(self) -> list[History]:
        """Follow each log and script, and return their histories in the order of the jobs.

        A file that another log goes on in has no history of its own. If a file cannot be
        followed, the reason goes into `faults`.
        """
        transcripts = list(self._transcripts.values())
        continuations: set[str] = set()
        for transcript in filter(has_start, transcripts):
            continuations.update(transcript.paths[1:])
        scripts = [each for each in transcripts if not each.is_log]
        # With a script that switches the echo on, a log may well start with output alone.
        if scripts and not any(_find_commands(script, "echo") for script in scripts):
            transcripts = [drop_remnant(each, SPARTA) for each in transcripts]
        screens = [each for each in transcripts if each.is_log and not has_commands(each)]
        # The log that the user has named was added first.
        logs_to_continue = [each.paths[0] for each in transcripts if each.is_log][
            :_MOST_LOGS_CONTINUED
        ]
        histories: list[History] = []
        for transcript in sorted(transcripts, key=_make_job_sort_key):
            if transcript.paths[0] in continuations:
                continue
            merged = transcript
            if not transcript.is_log:
                merged = _attach_output(transcript, screens)
            elif transcript.paths[0] in logs_to_continue and has_commands(transcript):
                merged = continue_log(transcript, scripts)
            try:
                history = build_history(merged, _find_start_folder(transcript), histories)
            except MeshDumpError as error:
                self.faults[transcript.paths[0]] = str(error).rstrip(".")
                continue
            if transcript.is_log and not history.has_failed:
                history = history._replace(
                    unfinished_script=self._find_unfinished_script(transcript)
                )
            histories.append(history)
        return histories

    def _find_unfinished_script(self, log: Transcript) -> frozenset[str]:
        """Return the command names of the scripts that start as the log does, but go further.

        SPARTA writes its log in bursts, so only the script shows whether a job may have done more.
        """
        echoed = tuple(statement.name for statement in log.statements if not statement.is_output)
        commands: set[str] = set()
        for names in self._commands_of_scripts:
            is_its_script = names[:_COMMANDS_THAT_IDENTIFY] == echoed[:_COMMANDS_THAT_IDENTIFY]
            ends_differently = names[-1:] != echoed[-1:]
            goes_on = ends_differently or names.count("run") > echoed.count("run")
            if is_its_script and goes_on:
                commands.update(names)
        return frozenset(commands)


def is_default_log(path: str) -> bool:
    return os.path.basename(path) == DEFAULT_LOG


def _find_commands(transcript: Transcript, name: str) -> list[Statement]:
    return [
        statement
        for statement in transcript.statements
        if statement.name == name and not statement.is_output
    ]


def _find_input_file(command: Statement, start_folder: str) -> str:
    """Return the path that is a command's first argument, if SPARTA started in `start_folder`."""
    _, *arguments = command.words
    return os.path.join(start_folder, command.folder, arguments[0] if arguments else "")


def _read_command_names(path: str) -> list[str]:
    """Return the first word of each command of a script, without expanding anything."""
    names = []
    for _, text in read_commands(path):
        words = text.partition("#")[0].split()
        if words:
            names.append(words[0])
    return names


def _make_job_sort_key(transcript: Transcript) -> tuple[bool, bool, int, bool]:
    """Return a sort key that puts a job after those whose restart files it may have read."""
    is_restart = bool(_find_commands(transcript, "read_restart"))
    start = find_first_printed_step(transcript.statements) or 0
    # A script prints no step, so one that restarts goes after all logs that do.
    is_late_script = is_restart and not transcript.is_log
    return is_restart, is_late_script, start, is_default_log(transcript.paths[0])


def _find_start_folder(transcript: Transcript) -> str:
    """Return the folder where SPARTA started.

    That is the folder of the log or script, unless only a folder above has the species or restart
    file that the job read.
    """
    folder = own_folder = os.path.dirname(transcript.paths[0])
    inputs = [*_find_commands(transcript, "species"), *_find_commands(transcript, "read_restart")]
    if not inputs:
        return own_folder
    for _ in range(1 + _FOLDERS_ABOVE_A_LOG):
        if os.path.exists(_find_input_file(inputs[0], folder)):
            return folder
        folder = os.path.dirname(folder)
    return own_folder


def _attach_output(script: Transcript, outputs: Sequence[Transcript]) -> Transcript:
    """Return the script merged with its output, or unchanged if that cannot be identified.

    `outputs` are the logs that have no commands. The script's output must be in the same folder,
    and must show that a restart file was read if and only if the script reads such a file. Among
    several such logs, only the default log is accepted.
    """
    is_restart = bool(_find_commands(script, "read_restart"))
    screens = [
        other
        for other in outputs
        if os.path.dirname(other.paths[0]) == os.path.dirname(script.paths[0])
        and is_restart == any(statement.words[0] == "restart_box" for statement in other.statements)
    ]
    screens = [other for other in screens if is_default_log(other.paths[0])] or screens
    return merge_output(script, screens[0], SPARTA) if len(screens) == 1 else script
