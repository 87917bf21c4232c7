"""The names that a user gives to columns: the rows of a name table, and the columns they mean."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple, Union

from ..base import limits
from ..base.errors import MeshDumpError, quoted

Names = Union[
    Mapping[Union[int, str], str],
    Mapping[int, str],
    Mapping[str, str],
    Iterable[tuple[Union[int, str], str]],
]
# The two cells of each row, as typed: columns and name.
NameTable = tuple[tuple[str, str], ...]
FIRST_VALUE_COLUMN = 2

_RANGE = re.compile(r"\s*([0-9]{1,9})\s*(?:[-\u2013]\s*([0-9]{1,9})\s*)?")
_NOT_IN_XML = re.compile("[\x00-\x1f\x7f\ud800-\udfff\ufffe\uffff]")


class NamedRange(NamedTuple):
    """The columns that one row of a name table names."""

    first: int
    last: int
    name: str
    place: str  # the table and row, for messages

    def error(self, cause: str, remedy: str) -> MeshDumpError:
        return MeshDumpError(f"{self.place}: {cause}", remedy)


def check_name(name: str) -> None:
    if not isinstance(name, str) or not name.strip() or _NOT_IN_XML.search(name):
        raise MeshDumpError(
            f"{quoted(str(name))} cannot name an array",
            "Use text that is not empty and has no control characters.",
        )


def name_table(names: Names | None) -> NameTable:
    pairs = names.items() if isinstance(names, Mapping) else names or ()
    return tuple((str(columns), name) for columns, name in pairs)


def named_ranges(owner: str, table: NameTable) -> list[NamedRange]:
    ranges: list[NamedRange] = []
    for row, (columns, name) in enumerate(table, 1):
        place = f"{owner.title()} Value Names, row {row}"
        if columns.strip() or name:  # the panel's table starts each new row empty
            try:
                ranges.append(NamedRange(*_read_row(columns.strip(), name, ranges), place))
            except MeshDumpError as error:
                raise MeshDumpError(f"{place}: {error.cause}", error.remedy) from None
    return ranges


def _read_row(columns: str, name: str, above: Sequence[NamedRange]) -> tuple[int, int, str]:
    if not name and not columns[0].isdigit():  # typed where the panel puts the cursor
        columns, name = "", columns
    if not columns:
        first = last = above[-1].last + 1 if above else FIRST_VALUE_COLUMN
    else:
        match = _RANGE.fullmatch(columns)
        first, last = (int(match[1]), int(match[2] or match[1])) if match else (0, 0)
    if not FIRST_VALUE_COLUMN <= first <= last <= limits.COLUMNS:
        raise MeshDumpError(
            f"{quoted(columns)} is not a value column or a range of them",
            "Write a number or a range such as 3-5. The id is column 1, the first value 2.",
        )
    check_name(name)
    for other in above:
        if first <= other.last and other.first <= last:
            raise MeshDumpError(
                f"column {max(first, other.first)} is named twice, "
                f"{quoted(other.name)} and {quoted(name)}",
                "Give each column one name.",
            )
    return first, last, name
