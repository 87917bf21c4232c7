"""Which dumps are active, and which steps and files each of them writes."""

from __future__ import annotations

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache

from .records import DumpCommand, Writing
from .statements import whole

_PACKED_LATER = r"(\.gz|\.bz2|\.xz)?"


@dataclass
class _ActiveDump:
    command: DumpCommand
    has_been_in_a_run: bool = False
    last_written: int | None = None


class DumpSchedule:
    """Follows dump, dump_modify and undump. It has a dump of no kind too, for each step."""

    def __init__(self, may_have_others: bool = False) -> None:
        self.may_have_others = may_have_others  # whose commands were not seen
        self._active = {"": _ActiveDump(DumpCommand(), has_been_in_a_run=True)}

    @property
    def has_new(self) -> bool:
        return not all(dump.has_been_in_a_run for dump in self._active.values())

    def add(
        self, name: str, kind: str, group: str, interval: str, path: str, columns: Sequence[str]
    ) -> None:
        command = DumpCommand(kind, group, path, tuple(columns), _interval(interval))
        self._active[f"dump {name}"] = _ActiveDump(command)

    def modify(self, name: str, words: Sequence[str]) -> None:
        dump = self._active.get(f"dump {name}")
        if not dump:
            return
        for keyword, value in zip(words, words[1:]):
            if keyword == "every":
                dump.command = dump.command._replace(interval=_interval(value))
            elif keyword == "append":
                dump.command = dump.command._replace(appends=value == "yes")
            elif keyword == "first":
                dump.command = dump.command._replace(writes_first_step=value == "yes")

    def remove(self, name: str) -> None:
        self._active.pop(f"dump {name}", None)

    def run(self, first: int | None, last: int) -> list[Writing]:
        """A dump writes at multiples of its interval, but not the same step twice in a row."""
        writings = []
        for dump in self._active.values():
            command, is_new = dump.command, dump.last_written is None
            interval = command.interval or 1
            steps = range(-(-(first or 0) // interval) * interval, last + 1, interval)
            if first is not None and steps and steps[0] == dump.last_written:
                steps = steps[1:]
            extra = first if is_new and command.writes_first_step else None
            writes = bool(steps) or extra is not None
            writings.append(Writing(command, steps, extra, starts_file=is_new and writes))
            dump.has_been_in_a_run = True
            if writes:
                dump.last_written = steps[-1] if steps else extra
        return writings


def _interval(word: str) -> int | None:
    with suppress(ValueError):
        return whole(word) or None
    return None


def is_name_of(written: str, name: str) -> bool:
    """SPARTA puts the timestep for the first *, and the rank for the first %."""
    return written == name or bool(_pattern_of(written).fullmatch(name))


@lru_cache(maxsize=64)
def _pattern_of(written: str) -> re.Pattern[str]:
    pattern = re.escape(written).replace(r"\*", "[0-9]+", 1).replace("%", "[0-9]+", 1)
    return re.compile(pattern + _PACKED_LATER)
