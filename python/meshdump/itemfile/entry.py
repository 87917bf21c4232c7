"""Describe where a table lies in a file, and what its columns hold."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

from ..base.errors import MeshDumpError
from .files import TextFile
from .lines import NumberedRow

UNKNOWN = "unknown"  # the kind of an entry that no dialect knows

# The role of a column says how it is parsed, and is one letter. A row has at most one ID and one
# TYPE, which are both integers.
ID, TYPE, DATA, SKIPPED = "itds"

# An array's name, and which of its components a column is (from 1), or 0 for a scalar.
Label = tuple[str, int]


def format_label(label: Label) -> str:
    """Return a label as a header writes it: `name` for a scalar, or `name[2]` for a component."""
    name, component = label
    return f"{name}[{component}]" if component else name


class Form(NamedTuple):
    """The instructions for parsing a row. Its DATA columns are all integers or all real numbers."""

    roles: str  # ID, TYPE, DATA or SKIPPED for each column, such as "itddd"
    whole: bool = False  # whether the DATA columns are integers
    ignore_rest: bool = False  # whether a row may have more words, which are then not read
    # This is the advice for a row of the wrong width.
    remedy: str = "Give every row as many values as the entry's first row."
    commas: bool = False  # whether a comma may follow a word

    @property
    def width(self) -> int:
        return len(self.roles)

    def allows_width(self, word_count: int) -> bool:
        return word_count >= self.width if self.ignore_rest else word_count == self.width

    def keep_only(self, roles: str) -> Form:
        """Return a form that reads only the columns with these roles, which is faster.

        For example, "itdd" becomes "i" if only ID is kept. Words after the last kept column are
        ignored.
        """
        kept = "".join(role if role in roles else SKIPPED for role in self.roles)
        return self._replace(roles=kept.rstrip(SKIPPED), ignore_rest=True)


class Layout(NamedTuple):
    """An entry's kind and columns. Entries with equal layouts can be read as one table."""

    kind: str
    form: Form = Form(ID)
    value_places: tuple[int, ...] = ()  # the indexes of the columns that become arrays
    labels: tuple[Label, ...] = ()  # the names of those columns, if the header gives any
    fault: MeshDumpError | None = None  # reported by the steps that use the entry
    header: tuple[str, ...] = ()  # the names of all columns, for a dialect that goes by them
    may_repeat_ids: bool = False
    is_table: bool = True  # else the entry is a whole file in another form, which its dialect reads
    is_binary: bool = False  # whether the entry's offsets count bytes that need not make lines


class Entry(NamedTuple):
    """One table at one timestep: its header's facts, and the bytes at which its rows lie."""

    file: TextFile
    timestep: int
    layout: Layout
    rows: int
    line: int  # the line number of the header above the rows
    start: int  # the offsets of the rows in the file's decoded text
    stop: int
    box: tuple[NumberedRow, ...] = ()  # three rows, or none
    may_be_cut: bool = False  # whether its last line lacks a line end
    has_blanks: bool = False  # whether blank lines or comment lines stand among its rows
    first_row: bytes = b""
    box_words: str = ""  # what follows BOX BOUNDS on its line
    ends_unread_archive: bool = False  # if so, `stop` is only presumed from the archive's size
    times: tuple[NumberedRow, ...] = ()  # the lines under its ITEM: TIME
    follows_hole: bool = False  # whether NUL bytes precede it, which may hide its ITEM: TIME

    @property
    def size(self) -> int:
        """The length of the text of the rows, in bytes."""
        return self.stop - self.start

    def make_error(self, cause: str, remedy: str, line: int | None = None) -> MeshDumpError:
        """Return an error at a line of this entry's file, by default that of the table's header."""
        return MeshDumpError(cause, remedy, self.file.path, line or self.line)

    def check(self) -> None:
        """Raise the fault that was found in this entry when it was indexed, if there is one."""
        if fault := self.layout.fault:
            raise self.make_error(fault.cause, fault.remedy, fault.line)


# Entries of one kind and timestep, each from a file of its own, whose rows make one table.
Parts = tuple[Entry, ...]


def count_table_rows(parts: Parts) -> int:
    return sum(entry.rows for entry in parts)


def count_table_bytes(entries: Iterable[Entry]) -> int:
    return sum(entry.size for entry in entries)


def group_by_layout(entries: Parts) -> list[Parts]:
    """Group the entries that have equal layouts, in the order of their first appearance."""
    groups: dict[Layout, list[Entry]] = {}
    for entry in entries:
        groups.setdefault(entry.layout, []).append(entry)
    return list(map(tuple, groups.values()))
