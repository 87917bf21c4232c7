"""Tell which of the logs and scripts in a folder a user means by a path."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from typing import Protocol, TypeVar

from ..base.errors import MeshDumpError
from .continuation import is_log_of
from .nearby import LOG, SCRIPT, find_sources
from .program import Program
from .statements import Transcript


class Followed(Protocol):
    """A log or script that was followed. Its `paths` are its own, then those that it rests on."""

    @property
    def transcript(self) -> Transcript: ...

    @property
    def paths(self) -> list[str]: ...


History = TypeVar("History", bound=Followed)


def rate_folder(folder: str, program: Program) -> tuple[bool, bool, bool]:
    """Return a key that is highest for a folder with the default log, and then with any log.

    The key is (has the default log, has any log, has any log or script).
    """
    kinds = find_sources(folder, program)
    logs = [os.path.basename(path) for path, kind in kinds.items() if kind == LOG]
    return any(name in program.default_logs for name in logs), bool(logs), bool(kinds)


def has_commands(transcript: Transcript) -> bool:
    """Return whether the commands are there, which they are not in output with no echo."""
    names = ("dump", "write_dump", "run", "create_box")
    return any(each.name in names and not each.is_output for each in transcript.statements)


def drop_continued_histories(histories: Sequence[History]) -> list[History]:
    """Drop each history that another restarts from, since the later history includes its runs."""
    parents = {path for history in histories for path in history.paths[1:]}
    return [history for history in histories if history.paths[0] not in parents]


def choose_history(
    path: str,
    histories: Sequence[History],
    kinds: Mapping[str, str],
    faults: Mapping[str, str],
    program: Program,
) -> History:
    """Return the history of the run that `path` stands for, or raise if there is not exactly one.

    In a folder, the default log is preferred to other logs, and logs to scripts. A log stands for
    the last restart that continues it. A script stands in for a log that has no commands, and a
    script whose log is there stands for that log.

    `kinds` has LOG or SCRIPT for each path, and `faults` says why some files have no history.
    """

    def prefer_default(logs: list[History]) -> list[History]:
        defaults = [
            each for each in logs if os.path.basename(each.paths[0]) in program.default_logs
        ]
        return defaults or logs

    latest = drop_continued_histories([each for each in histories if each.transcript.is_log])
    logs = [each for each in latest if len(each.paths) > 1 or has_commands(each.transcript)]
    scripts = drop_continued_histories([each for each in histories if not each.transcript.is_log])
    if os.path.isdir(path):
        candidates = prefer_default(logs) or scripts
    else:
        candidates = [history for history in logs if path in history.paths]
        if kinds[path] == SCRIPT:
            candidates = prefer_default([each for each in logs if is_log_of(each.transcript, path)])
        named = [history for history in histories if history.paths[0] == path]
        if len(candidates) != 1:  # No single log stands for the file, so try the file itself.
            is_usable = any(has_commands(history.transcript) for history in named)
            candidates = named if is_usable or path in faults else scripts
    if len(candidates) > 1:
        names = " and ".join(os.path.basename(history.paths[0]) for history in candidates[:3])
        raise MeshDumpError(f"several runs are here, as in {names}", "Open the log of one.", path)
    if not candidates:
        cause = next(iter(faults.values()), "there is no log with commands, and no script")
        raise MeshDumpError(cause, "Open the dumps themselves, each with a reader.", path)
    return candidates[0]
