"""Where one table lies in a file, and what it holds."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

from ..base.errors import MeshDumpError
from ..text.files import TextFile
from ..text.lines import NumberedRow
from .layout import Layout


class Entry(NamedTuple):
    """One table at one timestep: its header's facts, and the bytes at which its rows lie."""

    file: TextFile
    timestep: int
    layout: Layout
    rows: int
    line: int  # of the header above the rows
    start: int
    stop: int
    box: tuple[NumberedRow, ...] = ()  # three rows, or none
    may_be_cut: bool = False
    has_blanks: bool = False  # or comments, among its rows
    first_row: bytes = b""
    box_words: str = ""  # what follows BOX BOUNDS on its line
    ends_unread_archive: bool = False  # so that `stop` is only likely

    @property
    def size(self) -> int:
        """Of the rows, in bytes."""
        return self.stop - self.start

    def error(self, cause: str, remedy: str, line: int | None = None) -> MeshDumpError:
        return MeshDumpError(cause, remedy, self.file.path, line or self.line)

    def check(self) -> None:
        if fault := self.layout.fault:
            raise self.error(fault.cause, fault.remedy, fault.line)


# Entries of one kind and timestep, each from a file of its own, whose rows make one table.
Parts = tuple[Entry, ...]


def row_count(parts: Parts) -> int:
    return sum(entry.rows for entry in parts)


def byte_count(entries: Iterable[Entry]) -> int:
    return sum(entry.size for entry in entries)


def by_layout(entries: Parts) -> list[Parts]:
    groups: dict[Layout, list[Entry]] = {}
    for entry in entries:
        groups.setdefault(entry.layout, []).append(entry)
    return list(map(tuple, groups.values()))
