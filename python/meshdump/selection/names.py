"""Parse the name tables in which a user gives names to value columns.

Each row of a name table has two cells: the columns, such as "3-5", and the name for them.
Columns count from 1.
"""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ..base import limits
from ..base.errors import MeshDumpError, quote_input
from ..options import NameTable

_RANGE = re.compile(r"\s*([0-9]{1,9})\s*(?:[-\u2013]\s*([0-9]{1,9})\s*)?")
_INDEX_RANGE = re.compile(r"(.+)\[([0-9]{1,4})[-\u2013]([0-9]{1,4})\]")
_NOT_IN_XML = re.compile("[\x00-\x1f\x7f\ud800-\udfff\ufffe\uffff]")


class NamedRange(NamedTuple):
    """The columns `first` to `last` that one row of a name table names, counted from 1."""

    first: int
    last: int
    name: str
    place: str  # the table and row, for messages
    headers: tuple[str, ...] = ()  # if the row goes by the names in the file

    def make_error(self, cause: str, remedy: str) -> MeshDumpError:
        return MeshDumpError(f"{self.place}: {cause}", remedy)


def check_name(name: str) -> None:
    """Raise unless the name is text that is not blank and can be written to an XML file."""
    if not isinstance(name, str) or not name.strip() or _NOT_IN_XML.search(name):
        raise MeshDumpError(
            f"{quote_input(str(name))} cannot name an array",
            "Use text that is not empty and has no control characters.",
        )


class ValueColumns(NamedTuple):
    """The columns that can be named."""

    numbers: list[int]  # rising
    by_header: dict[str, int]  # the number of the column under each header word
    how_to_count: str  # a sentence for error messages


def parse_name_table(owner: str, table: NameTable, known: ValueColumns) -> list[NamedRange]:
    """Return the range that each row names, skipping empty rows. `owner` is node or element."""
    ranges: list[NamedRange] = []
    for row, (columns, name) in enumerate(table, 1):
        place = f"{owner.title()} Value Names, row {row}"
        if columns.strip() or name:  # the panel's table starts its first row empty
            try:
                ranges.append(_parse_row(columns.strip(), name, place, ranges, known))
            except MeshDumpError as error:
                raise MeshDumpError(f"{place}: {error.cause}", error.remedy) from None
    return ranges


def expand_header_names(columns: str, by_header: Mapping[str, int]) -> tuple[str, ...]:
    """Return the names in the header that the text `columns` stands for, or () if there are none.

    The text may be one name, all components as in f[*], some components as in f[2-4], or a range
    between two names as in vx-vz. `by_header` gives the column number of each name in the
    header.
    """
    if columns in by_header:
        return (columns,)
    if columns.endswith("[*]"):
        stem = columns.removesuffix("[*]")
        return tuple(name for name in by_header if name.rpartition("[")[0] == stem)
    if match := _INDEX_RANGE.fullmatch(columns):
        stem, low, high = match.groups()
        names = tuple(f"{stem}[{index}]" for index in range(int(low), int(high) + 1))
        return names if set(names) <= set(by_header) else ()
    # A name may contain a dash itself, so each hyphen or en dash is tried as the separator.
    for dash in re.finditer("[-\u2013]", columns):
        ends = columns[: dash.start()].strip(), columns[dash.end() :].strip()
        if all(end in by_header for end in ends):
            first, last = (by_header[end] for end in ends)
            return tuple(name for name, number in by_header.items() if first <= number <= last)
    return ()


def _parse_row(
    columns: str, name: str, place: str, above: Sequence[NamedRange], known: ValueColumns
) -> NamedRange:
    """Parse one row of a name table, and raise if it is invalid or overlaps a row `above`.

    `columns` is a number, a range of numbers, or names from the header. If it is empty, the row
    names the next value column after the row above. `place` identifies the row in messages.
    """
    if not name and not columns[0].isdigit():
        # The user has typed a name into the first cell, where the panel puts the cursor.
        columns, name = "", columns
    headers: tuple[str, ...] = ()
    if not columns:
        last_named = above[-1].last if above else 0
        later_columns = (number for number in known.numbers if number > last_named)
        # If no value column is left, take the next number, but never 1, which is usually the id.
        first = last = next(later_columns, max(last_named, 1) + 1)
    elif match := _RANGE.fullmatch(columns):
        first_text, last_text = match.groups()
        first, last = int(first_text), int(last_text or first_text)
    else:
        headers = expand_header_names(columns, known.by_header)
        # Text that names no column gets the number 0, which is refused below.
        numbers = [known.by_header[header] for header in headers] or [0]
        first, last = min(numbers), max(numbers)
    # Columns beyond the widest table are reported later, with a message of their own.
    widest = max(known.numbers, default=1)
    present = range(first, min(last, widest) + 1)
    is_range = 1 <= first <= last <= limits.COLUMNS
    is_valid = is_range and (bool(headers) or set(present) <= set(known.numbers))
    if not is_valid:
        raise MeshDumpError(
            f"{quote_input(columns)} is not a value column or a range of them",
            f"Write a number, a name from the header, or a range such as 3-5. {known.how_to_count}",
        )
    check_name(name)
    for other in above:
        if first <= other.last and other.first <= last:
            raise MeshDumpError(
                f"column {max(first, other.first)} is named twice, "
                f"{quote_input(other.name)} and {quote_input(name)}",
                "Give each column one name.",
            )
    return NamedRange(first, last, name, place, headers)
