"""Where a table lies in a file, and what its columns hold."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

from ..base.errors import MeshDumpError
from .files import TextFile
from .lines import NumberedRow

UNKNOWN = "unknown"  # the kind of an entry that no dialect knows

# What a column is parsed as. A row has at most one ID and one TYPE, both whole numbers.
ID, TYPE, DATA, SKIPPED = "itds"

# An array's name, and which of its components a column is (from 1), or 0 for a scalar.
Label = tuple[str, int]


def spelled(label: Label) -> str:
    name, component = label
    return f"{name}[{component}]" if component else name


class Form(NamedTuple):
    """How to parse a row: one letter a column. DATA is all whole numbers or all real ones."""

    roles: str
    whole: bool = False
    ignore_rest: bool = False
    remedy: str = "Give every row as many values as the entry's first row."
    commas: bool = False  # whether a comma may follow a word

    @property
    def width(self) -> int:
        return len(self.roles)

    def fits(self, words: int) -> bool:
        return words >= self.width if self.ignore_rest else words == self.width

    def only(self, roles: str) -> Form:
        """The form that reads only the columns with these roles, which is faster."""
        kept = "".join(role if role in roles else SKIPPED for role in self.roles)
        return self._replace(roles=kept.rstrip(SKIPPED), ignore_rest=True)


class Layout(NamedTuple):
    """An entry's kind and columns. Entries with equal layouts can be read as one table."""

    kind: str
    form: Form = Form(ID)
    value_places: tuple[int, ...] = ()  # of the columns that become arrays, from 0
    labels: tuple[Label, ...] = ()  # of those columns, as far as the header names them
    fault: MeshDumpError | None = None  # reported by the steps that use the entry
    header: tuple[str, ...] = ()  # the names of all columns, for a dialect that goes by them
    may_repeat_ids: bool = False
    is_table: bool = True  # else the entry is a whole file in another form, which its dialect reads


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
    times: tuple[NumberedRow, ...] = ()  # the lines under its ITEM: TIME
    follows_hole: bool = False  # in which its ITEM: TIME may have been lost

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
