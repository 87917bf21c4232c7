"""Find the log that belongs to a dump: among the geometry files, or else near the dump."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

from ....base.errors import MeshDumpError
from ....text.paths import expand, natural_key
from .facts import DumpCommand, NotReproduced, SurfaceCommand
from .matching import DumpOutline, disagreement, has_name, writes_file
from .script import Script, read_script
from .statements import is_log, is_script

_FOLDERS_ABOVE = 3


class LoggedDump(NamedTuple):
    """The log or script in use, and its command for the dump."""

    path: str
    is_log: bool
    command: DumpCommand

    def surface_commands_at(self, timestep: int) -> list[SurfaceCommand] | None:
        """Those that have made the surface of a step; None if no run has that step.

        A step at which one run ends and the next begins is dumped by the first.
        """
        stages = [stage for stage in self.command.stages if stage.has(timestep)]
        if not stages:
            return None
        first, *others = stages
        commands = self.command.simulation.surface_commands
        count = first.surface_command_count
        for stage in others:
            follows = first.last_step == timestep == stage.first_step
            if stage.surface_command_count != count and not follows:
                cause = "the surface changes here, at a timestep that the log does not tell"
                return [NotReproduced(commands[count].line, cause)]
        return commands[:count]

    def file(self, name: str) -> str:
        return os.path.join(os.path.dirname(self.path), name)


class Search(NamedTuple):
    run: LoggedDump | None
    passed_over: str  # which log was, and why; empty if there is a run, or no log at all
    was_named: bool  # whether the user gave that log or script
    other_files: tuple[str, ...]  # the geometry files that are neither


def search(outline: DumpOutline, geometry_files: Sequence[str]) -> Search:
    """Raises nothing, since a log must not spoil a dump that opens without it."""
    named, others = _split_off_scripts(geometry_files)
    reasons: list[str] = []
    for paths in [named] if named else _logs_near(outline.path):
        runs: list[LoggedDump] = []
        for path in paths:
            try:
                runs += _runs_in(read_script(path), outline, is_named=bool(named))
            except _DoesNotFit as misfit:
                # One that names the dump is likelier to be what the user expects.
                reasons.insert(0 if misfit.names_dump else len(reasons), f"{path} {misfit}")
            except MeshDumpError as error:
                reasons.insert(0, str(error).rstrip("."))
        if any(_facts(run) != _facts(runs[0]) for run in runs):
            others_too = " and ".join(dict.fromkeys(run.path for run in runs))
            return Search(None, f"several runs in {others_too} fit the dump", bool(named), others)
        if runs:
            return Search(runs[0], "", bool(named), others)
    return Search(None, reasons[0] if reasons else "", bool(named), others)


class _DoesNotFit(Exception):
    def __init__(self, reason: str, names_dump: bool = True) -> None:
        super().__init__(reason)
        self.names_dump = names_dump


def _runs_in(script: Script, outline: DumpOutline, is_named: bool) -> list[LoggedDump]:
    if _is_unwritten(script.path):
        raise _DoesNotFit("is still empty")
    folder = os.path.dirname(script.path)
    of_kind = [command for command in script.dumps if command.kind == outline.kind]
    commands = [command for command in of_kind if writes_file(command, folder, outline.path)]
    if is_named and not commands:  # the dump may have been moved or renamed
        commands = [command for command in of_kind if has_name(command, outline.path)]
        commands = commands or [each for each in of_kind if not disagreement(each, outline)]
        commands = commands or [script.any_dump]
    if not commands:
        raise _DoesNotFit("has no dump command that writes this file", names_dump=False)
    reasons = [disagreement(command, outline) for command in commands]
    fitting = [command for command, reason in zip(commands, reasons) if not reason]
    if not fitting:
        raise _DoesNotFit(reasons[-1])
    return [LoggedDump(script.path, script.is_log, command) for command in fitting]


def _facts(run: LoggedDump) -> object:
    return run.command.simulation, run.command.outputs


def _split_off_scripts(patterns: Sequence[str]) -> tuple[list[str], tuple[str, ...]]:
    """A file that is gone counts as a log if it is named like one."""
    scripts: list[str] = []
    others: list[str] = []
    for pattern in patterns:
        try:
            paths = expand([pattern])
        except MeshDumpError:
            (scripts if _has_name_of_log(pattern) else others).append(pattern)
            continue
        found = [path for path in paths if is_log(path) or is_script(path)]
        scripts += found
        others += [path for path in paths if path not in found] if found else [pattern]
    return scripts, tuple(others)


def _logs_near(dump: str) -> Iterator[list[str]]:
    """Folder by folder, from the dump's upward."""
    folder = os.path.dirname(dump)
    for _ in range(1 + _FOLDERS_ABOVE):
        with suppress(OSError):
            names = sorted(filter(_has_name_of_log, os.listdir(folder)), key=natural_key)
            names.sort(key=lambda name: name != "log.sparta")
            paths = [os.path.join(folder, name) for name in names]
            yield [path for path in paths if is_log(path) or _is_unwritten(path)]
        if folder == os.path.dirname(folder):
            return
        folder = os.path.dirname(folder)


def _is_unwritten(path: str) -> bool:
    """SPARTA holds the first lines of its log back, and a run that is killed loses them."""
    return os.path.basename(path) == "log.sparta" and not os.path.getsize(path)


def _has_name_of_log(path: str) -> bool:
    return os.path.basename(path).startswith("log.")
