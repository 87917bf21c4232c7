"""Decide which value columns make which arrays."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ..base.errors import MeshDumpError, quoted
from ..index.entry import Entry, Parts
from ..index.layout import ID, Label, Layout
from ..mesh.mesh import GHOST_ARRAY
from .names import NameTable, ValueColumns, check_name, named_ranges


class Source(NamedTuple):
    """Where values come from: the entries with this layout at this timestep."""

    timestep: int
    layout: Layout
    column: int  # among the values, from 0


class Column(NamedTuple):
    """What a user needs to name a column."""

    number: int
    label: Label
    sample: str


class Columns:
    """The arrays of the nodes or of the elements, over all steps.

    A name in a header follows its column wherever that entry has it; a user's name stays put.
    """

    def __init__(
        self, owner: str, entries: Mapping[int, Parts], names: NameTable, fixed: Sequence[str]
    ) -> None:
        self.owner = owner
        self.fixed = fixed  # the arrays that the mesh brings
        self.entries = entries
        self._timesteps = sorted(entries)
        self._timesteps_with: dict[Layout, list[int]] = {}
        self._examples: dict[Layout, list[Entry]] = {}  # the first, and the last with rows
        for timestep in self._timesteps:
            for entry in entries[timestep]:
                timesteps = self._timesteps_with.setdefault(entry.layout, [])
                examples = self._examples.setdefault(entry.layout, [entry, entry])
                if entry.rows:  # an entry with no rows gives nothing to hold
                    timesteps.append(timestep)
                    examples[1] = entry
        self._numbers = self._number_columns()
        known = self._value_columns()
        self.named = named_ranges(owner, names, known)
        self._check_exist(known)
        self.components: dict[str, int] = {}
        self._is_scalar: dict[str, bool] = {}
        self._column_of: dict[Layout, dict[Label, int]] = {}
        usual = self._agreed_labels()
        for layout in self._examples:
            self._register(layout, self._labels(layout, usual))

    def current(self, timestep: int, hold: bool) -> int | None:
        """The timestep of the entries that a step stands on."""
        if hold:
            return _latest(self._timesteps, timestep)
        return timestep if timestep in self.entries else None

    def sources(self, name: str, timestep: int, hold: bool) -> list[list[Source]]:
        """Where each component of an array comes from at a step."""
        numbers = [0] if self._is_scalar[name] else range(1, self.components[name] + 1)
        return [self._sources((name, number), timestep, hold) for number in numbers]

    def column_numbers(self, name: str) -> list[int]:
        """As users count them, in the first entry that has the array."""
        for layout, columns in self._column_of.items():
            if found := [column for label, column in columns.items() if label[0] == name]:
                return [self._numbers[layout][column] for column in found]
        return []

    def listed(self) -> list[Column]:
        """Samples are from the last step, since many fields start as zeros."""
        samples: dict[tuple[int, Label], str] = {}
        for layout, columns in self._column_of.items():
            words = self._examples[layout][1].first_row.decode(errors="replace").split()
            for label, column in columns.items():
                key, place = (self._numbers[layout][column], label), layout.value_places[column]
                samples[key] = "".join(words[place : place + 1]).rstrip(",") or samples.get(key, "")
        return [Column(*key, sample) for key, sample in sorted(samples.items())]

    def _sources(self, label: Label, timestep: int, hold: bool) -> list[Source]:
        having = {layout: of[label] for layout, of in self._column_of.items() if label in of}
        if hold:
            times = (_latest(self._timesteps_with[layout], timestep) for layout in having)
            timestep = max((time for time in times if time is not None), default=timestep)
        layouts = dict.fromkeys(entry.layout for entry in self.entries.get(timestep, ()))
        return [Source(timestep, layout, having[layout]) for layout in layouts if layout in having]

    def _number_columns(self) -> dict[Layout, list[int]]:
        """Files that give one step different fields number their columns on from each other."""
        together = {
            frozenset(entry.layout for entry in entries)
            for entries in self.entries.values()
            if len(entries) > 1
        }
        numbers: dict[Layout, list[int]] = {}
        for layout in self._examples:
            before = [
                its_numbers[-1] - 1
                for other, its_numbers in numbers.items()
                if other.labels
                and layout.labels
                and set(other.labels).isdisjoint(layout.labels)
                and any(layout in group and other in group for group in together)
            ]
            numbers[layout] = [max(before, default=0) + at + 1 for at in layout.value_places]
        return numbers

    def _value_columns(self) -> ValueColumns:
        by_header: dict[str, int] = {}
        for layout, numbers in self._numbers.items():
            for label, number in zip(layout.labels, numbers):
                by_header.setdefault(spelled(label), number)
        is_id_first = all(layout.form.roles.startswith(ID) for layout in self._numbers)
        how_to_count = "The id is column 1." if is_id_first else "A row starts with column 1."
        return ValueColumns(sorted(set().union(*self._numbers.values())), by_header, how_to_count)

    def _check_exist(self, known: ValueColumns) -> None:
        widest = max(known.numbers, default=1)
        for named in self.named:
            if named.last > widest:
                for first, _ in self._examples.values():
                    first.check()  # the likelier cause
                raise named.error(
                    f"no step has {self.owner} value column {named.last}, "
                    f"named {quoted(named.name)}",
                    f"{known.how_to_count} The widest {self.owner} values have {widest}.",
                )

    def _agreed_labels(self) -> dict[int, Label]:
        """What headers call each column, where all that name it agree."""
        seen: dict[int, set[Label]] = {}
        for layout in self._examples:
            for column, label in enumerate(layout.labels):
                seen.setdefault(column, set()).add(label)
        return {column: labels.pop() for column, labels in seen.items() if len(labels) == 1}

    def _labels(self, layout: Layout, usual: dict[int, Label]) -> list[Label]:
        numbers = self._numbers[layout]
        known = dict(enumerate(layout.labels)) or usual
        in_file = {column: spelled(label) for column, label in known.items()}
        from_user = {}
        for first, last, name, _, headers in self.named:
            wanted: Sequence[object] = headers or range(first, last + 1)
            for column, key in (in_file if headers else dict(enumerate(numbers))).items():
                if key in wanted:
                    from_user[column] = (name, wanted.index(key) + 1 if len(wanted) > 1 else 0)
        from_file = {column: label for column, label in known.items() if column not in from_user}
        labels = {**_with_whole_vectors(from_file), **from_user}
        return [
            labels.get(column, (f"{self.owner}_col{number}", 0))
            for column, number in enumerate(numbers)
        ]

    def _register(self, layout: Layout, labels: list[Label]) -> None:
        columns = self._column_of[layout] = {}
        example = self._examples[layout][0]
        reserved = (*self.fixed, GHOST_ARRAY)
        for column, (name, number) in enumerate(labels):
            try:
                check_name(name)
            except MeshDumpError as error:
                raise example.error(error.cause, error.remedy) from None
            is_scalar = self._is_scalar.setdefault(name, number == 0)
            if name in reserved or (name, number) in columns or is_scalar != (number == 0):
                cause = f"two {self.owner} arrays have the name {quoted(name)}"
                for named in reversed(self.named):
                    if named.name == name:
                        raise named.error(cause, "Choose another name.")
                number = self._numbers[layout][column]
                raise example.error(cause, f"Give column {number} another name.")
            columns[name, number] = column
            self.components[name] = max(self.components.get(name, 1), number)


def spelled(label: Label) -> str:
    name, component = label
    return f"{name}[{component}]" if component else name


def _latest(timesteps: list[int], timestep: int) -> int | None:
    after = bisect_right(timesteps, timestep)
    return timesteps[after - 1] if after else None


def _with_whole_vectors(labels: dict[int, Label]) -> dict[int, Label]:
    """v[1] v[2] v[3] make a vector. Components that do not count up from 1 stay scalars."""
    numbers: dict[str, set[int]] = {}
    for name, number in labels.values():
        if number:
            numbers.setdefault(name, set()).add(number)
    vectors = {name for name, found in numbers.items() if 1 < len(found) == max(found)}
    return {
        column: label if label[0] in vectors else (spelled(label), 0)
        for column, label in labels.items()
    }
