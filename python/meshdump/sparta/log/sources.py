"""Read the logs and scripts of some folders into histories, each restart after its first run."""

from __future__ import annotations

import os
from collections.abc import Sequence

from ...base.errors import MeshDumpError
from .history import History, first_printed_step, history_of
from .nearby import DEFAULT_LOG, SCRIPT, sources_in
from .scripts import commands_in, read_script, with_output
from .statements import Statement, Transcript, read_log

_FOLDERS_ABOVE_A_LOG = 2
_COMMANDS_THAT_IDENTIFY = 4


class Sources:
    """The files that have been added so far. Each is read once."""

    def __init__(self) -> None:
        self.kinds: dict[str, str] = {}  # LOG or SCRIPT, by path
        self.faults: dict[str, str] = {}  # why a file is of no use, by path
        self._transcripts: dict[str, Transcript] = {}
        self._commands_of_scripts: list[list[str]] = []  # also of those that cannot be followed
        self._folders: set[str] = set()

    def add_folder(self, folder: str) -> None:
        if folder not in self._folders:
            self._folders.add(folder)
            for path, kind in sources_in(folder).items():
                self.add(path, kind)

    def add(self, path: str, kind: str) -> None:
        """With the folders of its restart files, where their logs may be."""
        if path in self.kinds:
            return
        self.kinds[path] = kind
        try:
            if kind == SCRIPT:
                texts = (text.partition("#")[0] for _, text in commands_in(path))
                self._commands_of_scripts.append([t.split()[0] for t in texts if t.strip()])
            transcript = read_script(path) if kind == SCRIPT else read_log(path)
        except MeshDumpError as error:
            self.faults[path] = str(error).rstrip(".")
            return
        self._transcripts[path] = transcript
        for restart in _commands(transcript, "read_restart"):
            file = os.path.join(_folder_of(transcript), restart.folder, *restart.words[1:2])
            self.add_folder(os.path.dirname(os.path.normpath(file)))

    def histories(self) -> list[History]:
        """A file that another log goes on in has no history of its own."""
        transcripts = list(self._transcripts.values())
        continued = {path for each in transcripts if has_start(each) for path in each.paths[1:]}
        histories: list[History] = []
        for each in sorted(transcripts, key=_order_of_jobs):
            if each.paths[0] in continued:
                continue
            checked = each if each.is_log else _with_its_output(each, transcripts)
            try:
                history = history_of(checked, _folder_of(each), histories)
            except MeshDumpError as error:
                self.faults[each.paths[0]] = str(error).rstrip(".")
                continue
            if each.is_log and not history.has_failed:
                history = history._replace(unfinished_script=self._unfinished_script(each))
            histories.append(history)
        return histories

    def _unfinished_script(self, log: Transcript) -> frozenset[str]:
        """SPARTA writes its log in bursts. Its script shows whether a job may have done more."""
        echoed = [each.words[0] for each in log.statements if not each.is_output]
        commands: set[str] = set()
        for names in self._commands_of_scripts:
            is_its_script = names[:_COMMANDS_THAT_IDENTIFY] == echoed[:_COMMANDS_THAT_IDENTIFY]
            goes_on = names[-1:] != echoed[-1:] or names.count("run") > echoed.count("run")
            if is_its_script and goes_on:
                commands.update(names)
        return frozenset(commands)


def has_start(transcript: Transcript) -> bool:
    return bool(transcript.statements) and transcript.statements[0].words[0] == "release"


def has_commands(transcript: Transcript) -> bool:
    return any(_commands(transcript, name) for name in ("dump", "run", "create_box"))


def is_default_log(path: str) -> bool:
    return os.path.basename(path) == DEFAULT_LOG


def _commands(transcript: Transcript, name: str) -> list[Statement]:
    return [each for each in transcript.statements if each.words[0] == name and not each.is_output]


def _order_of_jobs(transcript: Transcript) -> tuple[bool, bool, int, bool]:
    """A job can have read only the restart files of those before it."""
    is_restart = bool(_commands(transcript, "read_restart"))
    start = first_printed_step(transcript.statements) or 0
    is_late_script = is_restart and not transcript.is_log
    return is_restart, is_late_script, start, is_default_log(transcript.paths[0])


def _folder_of(transcript: Transcript) -> str:
    """Where SPARTA started: at the log, unless only a folder above has the files that it read."""
    folder = home = os.path.dirname(transcript.paths[0])
    inputs = [*_commands(transcript, "species"), *_commands(transcript, "read_restart")]
    for _ in range(1 + _FOLDERS_ABOVE_A_LOG):
        if not inputs or os.path.exists(
            os.path.join(folder, inputs[0].folder, *inputs[0].words[1:2])
        ):
            return folder
        folder = os.path.dirname(folder)
    return home


def _with_its_output(script: Transcript, transcripts: Sequence[Transcript]) -> Transcript:
    """That is the default log beside it, or else the only one, if it has no commands."""
    is_restart = bool(_commands(script, "read_restart"))
    screens = [
        each
        for each in transcripts
        if os.path.dirname(each.paths[0]) == os.path.dirname(script.paths[0])
        and each.is_log
        and not has_commands(each)
        and is_restart == any(statement.words[0] == "restart_box" for statement in each.statements)
    ]
    screens = [each for each in screens if is_default_log(each.paths[0])] or screens
    return with_output(script, screens[0]) if len(screens) == 1 else script
