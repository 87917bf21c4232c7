"""Track which dumps are active, and which steps and files each of them writes."""

from __future__ import annotations

import os
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

from .statements import parse_integer

_COMPRESSION_SUFFIX = r"(\.gz|\.bz2|\.xz)?"


class DumpCommand(NamedTuple):
    """A dump command with its dump_modify settings. One with no kind stands for any dump."""

    kind: str = ""
    group: str = ""
    path: str = ""
    columns: tuple[str, ...] = ()  # with the wildcards whose count is unknown
    interval: int | None = 1  # None if a variable decides
    appends: bool = False
    writes_first_step: bool = False

    @property
    def has_file_per_step(self) -> bool:
        return "*" in os.path.basename(self.path)

    @property
    def has_file_per_rank(self) -> bool:
        return "%" in os.path.basename(self.path)


class Writing(NamedTuple):
    """What a dump command writes in one run."""

    command: DumpCommand
    steps: range
    extra_step: int | None  # that of 'dump_modify first yes'
    starts_file: bool  # whether this is the first run in which it writes
    averaged_from: int = 0  # before this step, no fix among its columns has a result yet


@dataclass
class _ActiveDump:
    """A dump that has been defined and not removed, and how far it has got."""

    command: DumpCommand
    has_been_in_a_run: bool = False
    last_written: int | None = None


class DumpSchedule:
    """The active dumps, as dump, dump_modify and undump have left them.

    It always holds a placeholder dump of no kind that writes every step. That one stands for a dump
    whose command is not known.
    """

    def __init__(self, may_have_others: bool = False) -> None:
        self.may_have_others = may_have_others  # whose commands were not seen
        self._active = {"": _ActiveDump(DumpCommand(), has_been_in_a_run=True)}

    @property
    def has_new(self) -> bool:
        """Whether a dump has been defined since the last run."""
        return not all(dump.has_been_in_a_run for dump in self._active.values())

    def add(
        self, name: str, kind: str, group: str, interval: str, path: str, columns: Sequence[str]
    ) -> None:
        """Define the dump with the ID `name`. `interval` is the command's word for it, unparsed."""
        command = DumpCommand(kind, group, path, tuple(columns), _parse_interval(interval))
        self._active[f"dump {name}"] = _ActiveDump(command)

    def modify(self, name: str, words: Sequence[str]) -> None:
        """Apply the keywords of dump_modify that decide which steps are in a file."""
        dump = self._active.get(f"dump {name}")
        if not dump:
            return
        for keyword, value in zip(words, words[1:]):
            if keyword == "every":
                dump.command = dump.command._replace(interval=_parse_interval(value))
            elif keyword == "append":
                dump.command = dump.command._replace(appends=value == "yes")
            elif keyword == "first":
                dump.command = dump.command._replace(writes_first_step=value == "yes")

    def remove(self, name: str) -> None:
        self._active.pop(f"dump {name}", None)

    def advance(self, first: int | None, last: int) -> list[Writing]:
        """Return what each dump writes in a run from step `first` to `last`, and remember it.

        A dump writes at the multiples of its interval, but not the same step twice in a row. An
        unknown first step counts as 0, and an unknown interval as 1.
        """
        writings = []
        for dump in self._active.values():
            command, is_new = dump.command, dump.last_written is None
            interval = command.interval or 1
            first_multiple = ((first or 0) + interval - 1) // interval * interval
            steps = range(first_multiple, last + 1, interval)
            if first is not None and steps and steps[0] == dump.last_written:
                steps = steps[1:]
            extra_step = first if is_new and command.writes_first_step else None
            writes = bool(steps) or extra_step is not None
            writings.append(Writing(command, steps, extra_step, starts_file=is_new and writes))
            dump.has_been_in_a_run = True
            if writes:
                dump.last_written = steps[-1] if steps else extra_step
        return writings


def _parse_interval(word: str) -> int | None:
    """Return the interval of a dump in steps, or None if it is not a positive number."""
    with suppress(ValueError):
        return parse_integer(word) or None
    return None


def is_name_of(written: str, name: str) -> bool:
    """Return whether a dump can make the file name `name` from the pattern `written`.

    A dump puts the timestep for the first *, and the rank for the first %. The file may have been
    compressed since. If both paths have the same folder, a * or % in that folder's name is no
    wildcard.
    """
    if os.path.dirname(written) == os.path.dirname(name):
        written, name = os.path.basename(written), os.path.basename(name)
    if "*" not in written and "%" not in written:
        return name.startswith(written) and name[len(written) :] in ("", ".gz", ".bz2", ".xz")
    return written == name or bool(_compile_name_pattern(written).fullmatch(name))


@lru_cache(maxsize=64)
def _compile_name_pattern(written: str) -> re.Pattern[str]:
    pattern = re.escape(written).replace(r"\*", "[0-9]+", 1).replace("%", "[0-9]+", 1)
    return re.compile(pattern + _COMPRESSION_SUFFIX)
