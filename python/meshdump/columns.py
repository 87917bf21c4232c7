"""Decide which value columns make which arrays."""

from __future__ import annotations

import re
from bisect import bisect_right
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple, Union

from . import limits
from .errors import MeshDumpError, quoted
from .index.entry import Entry, Label, Layout

Names = Union[
    Mapping[Union[int, str], str],
    Mapping[int, str],
    Mapping[str, str],
    Iterable[tuple[Union[int, str], str]],
]
GHOST_ARRAY = "vtkGhostType"
FIRST_VALUE_COLUMN = 2

_RANGE = re.compile(r"\s*([0-9]{1,9})\s*(?:[-\u2013]\s*([0-9]{1,9})\s*)?")
_NOT_IN_XML = re.compile("[\x00-\x1f\x7f\ud800-\udfff\ufffe\uffff]")


class NamedRange(NamedTuple):
    first: int
    last: int
    name: str


def check_name(name: str) -> None:
    if not isinstance(name, str) or not name.strip() or _NOT_IN_XML.search(name):
        raise MeshDumpError(
            f"{quoted(str(name))} cannot name an array",
            "Use text that is not empty and has no control characters.",
        )


def parse_names(names: Names | None) -> tuple[NamedRange, ...]:
    ranges: list[NamedRange] = []
    for columns, name in names.items() if isinstance(names, Mapping) else names or ():
        match = _RANGE.fullmatch(str(columns))
        first, last = (int(match[1]), int(match[2] or match[1])) if match else (0, 0)
        if not FIRST_VALUE_COLUMN <= first <= last <= limits.COLUMNS:
            raise MeshDumpError(
                f"{quoted(str(columns))} is not a value column or a range of them",
                "Write a number or a range such as 3-5. The id is column 1, the first value 2.",
            )
        check_name(name)
        for other in ranges:
            if first <= other.last and other.first <= last:
                raise MeshDumpError(
                    f"column {max(first, other.first)} is named twice, "
                    f"{quoted(other.name)} and {quoted(name)}",
                    "Give each column one name.",
                )
        ranges.append(NamedRange(first, last, name))
    return tuple(ranges)


class Source(NamedTuple):
    entry: Entry
    column: int  # among the values, from 0


class Columns:
    """The arrays of the nodes or of the elements, over all steps.

    A name in a header follows its column wherever that entry has it; a user's name stays put.
    """

    def __init__(self, owner: str, entries: Mapping[int, Entry], named: Sequence[NamedRange]):
        self.owner = owner
        self._entries = entries
        self._timesteps = sorted(entries)
        self._timesteps_with: dict[Layout, list[int]] = {}
        examples: dict[Layout, Entry] = {}
        for timestep in self._timesteps:
            entry = entries[timestep]
            timesteps = self._timesteps_with.setdefault(entry.layout, [])
            examples.setdefault(entry.layout, entry)
            if entry.rows:  # an entry with no rows gives nothing to hold
                timesteps.append(timestep)
        self._check_exist(named)
        self.components: dict[str, int] = {}
        self._is_scalar: dict[str, bool] = {}
        self._column_of: dict[Layout, dict[Label, int]] = {}
        usual = self._agreed_labels()
        for layout, example in examples.items():
            self._register(layout, self._labels(layout, usual, named), example)

    def current(self, timestep: int, hold: bool) -> Entry | None:
        return self._latest(self._timesteps, timestep) if hold else self._entries.get(timestep)

    def sources(self, name: str, timestep: int, hold: bool) -> list[Source | None]:
        """Where each component of an array comes from at a step."""
        numbers = [0] if self._is_scalar[name] else range(1, self.components[name] + 1)
        return [self._source((name, number), timestep, hold) for number in numbers]

    def column_numbers(self, name: str) -> list[int]:
        """As users count them, in the first entry that has the array."""
        for columns in self._column_of.values():
            if found := [column for label, column in columns.items() if label[0] == name]:
                return [column + FIRST_VALUE_COLUMN for column in found]
        return []

    def _source(self, label: Label, timestep: int, hold: bool) -> Source | None:
        candidates = [self._entries.get(timestep)]
        if hold:
            candidates = [self._latest(steps, timestep) for steps in self._timesteps_with.values()]
        having = [e for e in candidates if e and label in self._column_of[e.layout]]
        if not having:
            return None
        entry = max(having, key=lambda entry: entry.timestep)
        return Source(entry, self._column_of[entry.layout][label])

    def _latest(self, timesteps: list[int], timestep: int) -> Entry | None:
        after = bisect_right(timesteps, timestep)
        return self._entries[timesteps[after - 1]] if after else None

    def _check_exist(self, named: Sequence[NamedRange]) -> None:
        widest = max((layout.width for layout in self._timesteps_with), default=1)
        for _, last, name in named:
            if last > widest:
                for entry in self._entries.values():
                    entry.check()  # the likelier cause
                raise MeshDumpError(
                    f"no step has {self.owner} value column {last}, named {quoted(name)}",
                    f"The id is column 1, and the widest {self.owner} values have {widest}.",
                )

    def _agreed_labels(self) -> dict[int, Label]:
        """What headers call each column, where all that name it agree."""
        seen: dict[int, set[Label]] = {}
        for layout in self._timesteps_with:
            for column, label in enumerate(layout.labels):
                seen.setdefault(column, set()).add(label)
        return {column: labels.pop() for column, labels in seen.items() if len(labels) == 1}

    def _labels(
        self, layout: Layout, usual: dict[int, Label], named: Sequence[NamedRange]
    ) -> list[Label]:
        known = dict(enumerate(layout.labels)) or usual
        from_user = {
            column - FIRST_VALUE_COLUMN: (name, 0 if first == last else column - first + 1)
            for first, last, name in named
            for column in range(first, last + 1)
        }
        from_file = {column: label for column, label in known.items() if column not in from_user}
        labels = {**_with_whole_vectors(from_file), **from_user}
        return [
            labels.get(column, (f"{self.owner}_col{column + FIRST_VALUE_COLUMN}", 0))
            for column in range(layout.width - 1)
        ]

    def _register(self, layout: Layout, labels: list[Label], example: Entry) -> None:
        columns = self._column_of[layout] = {}
        reserved = (f"{self.owner}_id", f"{self.owner}_type", GHOST_ARRAY)
        for column, (name, number) in enumerate(labels):
            try:
                check_name(name)
            except MeshDumpError as error:
                raise example.error(error.cause, error.remedy) from None
            is_scalar = self._is_scalar.setdefault(name, number == 0)
            if name in reserved or (name, number) in columns or is_scalar != (number == 0):
                raise example.error(
                    f"two {self.owner} arrays have the name {quoted(name)}",
                    f"Give column {column + FIRST_VALUE_COLUMN} another name.",
                )
            columns[name, number] = column
            self.components[name] = max(self.components.get(name, 1), number)


def _with_whole_vectors(labels: dict[int, Label]) -> dict[int, Label]:
    """v[1] v[2] v[3] make a vector. Components that do not count up from 1 stay scalars."""
    numbers: dict[str, set[int]] = {}
    for name, number in labels.values():
        if number:
            numbers.setdefault(name, set()).add(number)
    vectors = {name for name, found in numbers.items() if 1 < len(found) == max(found)}
    return {
        column: (name, number) if not number or name in vectors else (f"{name}[{number}]", 0)
        for column, (name, number) in labels.items()
    }
