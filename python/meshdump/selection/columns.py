"""Decide which value columns make which arrays."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from ..base.errors import MeshDumpError, quoted
from ..dialect.interface import LogFacts
from ..itemfile.entry import ID, Entry, Label, Layout, Parts, spelled
from ..mesh.mesh import GHOST_ARRAY
from ..options import NameTable
from .names import NamedRange, ValueColumns, check_name, named_ranges


class TableKey(NamedTuple):
    """The entries that have one layout at one timestep."""

    timestep: int
    layout_number: int  # a layout itself takes long to hash if it has many columns


class Source(NamedTuple):
    """Where the values of an array's component come from."""

    table: TableKey
    column: int  # among the values, from 0


class Column(NamedTuple):
    """What a user needs to name a column."""

    number: int
    label: Label
    sample: str
    header: str


@dataclass(eq=False)
class _LayoutUse:
    """One of the layouts that the entries have, and what its columns become."""

    number: int
    naming: int  # of the run, which may give one header several meanings over time
    first: Entry
    last_with_rows: Entry
    timesteps_with_rows: list[int] = field(default_factory=list)
    user_numbers: list[int] = field(default_factory=list)  # of the value columns, as users count
    column_of: dict[Label, int] = field(default_factory=dict)

    @property
    def layout(self) -> Layout:
        return self.first.layout

    @cached_property
    def header_words(self) -> tuple[str, ...]:
        """The header's word for each value column, even where that is only offered as a name."""
        return tuple(map(spelled, self.layout.labels)) or self.layout.header


class Columns:
    """The arrays of the nodes or of the elements, over all steps.

    A name in a header follows its column wherever that entry has it; a user's name stays put.
    """

    def __init__(
        self,
        owner: str,
        entries: Mapping[int, Parts],
        names: NameTable,
        fixed: Sequence[str],
        run: LogFacts | None = None,
    ) -> None:
        """A `run` is given if arrays are to get their names from it."""
        self.owner = owner
        self.fixed = fixed  # the arrays that the mesh brings
        self.entries = entries
        self._timesteps = sorted(entries)
        self._run = run or LogFacts()
        self._uses: dict[tuple[Layout, int], _LayoutUse] = {}
        self._uses_at = {timestep: self._note_uses(timestep) for timestep in self._timesteps}
        self._number_columns()
        known = self._value_columns()
        self.named = named_ranges(owner, names, known)
        self._check_exist(known)
        self.components: dict[str, int] = {}
        self._is_scalar: dict[str, bool] = {}
        self._labels_by_naming: dict[int, dict[str, Label]] = {}  # each by header
        self.zero_components: set[Label] = set()
        for naming in dict.fromkeys(use.naming for use in self._uses.values()):
            self._labels_by_naming[naming] = self._take_names(naming, known)
        usual = self._agreed_labels()
        for use in self._uses.values():
            self._register(use, self._labels(use, usual))
        for name, component in self.zero_components:
            self.components[name] = max(self.components[name], component)

    @property
    def labels_from_log(self) -> dict[str, Label]:
        """By header, where all steps agree."""
        first, *others = [each for each in self._labels_by_naming.values() if each] or [{}]
        return {
            h: label for h, label in first.items() if all(each.get(h) == label for each in others)
        }

    @property
    def labels_by_header(self) -> dict[str, Label]:
        """For filters, which take a header's word for a column that has got another name."""
        counted_from_0 = {
            spelled(header): label
            for use in self._uses.values()
            for label, column in use.column_of.items()
            for header in use.layout.labels[column : column + 1]
            if spelled(header) == f"{label[0]}[{label[1] - 1}]"
        }
        return counted_from_0 | self.labels_from_log

    def current(self, timestep: int, hold: bool) -> int | None:
        """The timestep of the entries that a step stands on."""
        if hold:
            return _latest(self._timesteps, timestep)
        return timestep if timestep in self.entries else None

    def key_of(self, parts: Parts) -> TableKey:
        timestep, layout = parts[0].timestep, parts[0].layout
        return TableKey(timestep, self._uses[layout, self._run.naming_at(timestep)].number)

    def sources(self, name: str, timestep: int, hold: bool) -> list[list[Source]]:
        """Where each component of an array comes from at a step."""
        return [self._sources(label, timestep, hold) for label in self._components_of(name)]

    def column_numbers(self, name: str) -> list[int]:
        """As users count them, in the first entry that has the array."""
        for use in self._uses.values():
            labels = [label for label in self._components_of(name) if label in use.column_of]
            if labels:
                return sorted(use.user_numbers[use.column_of[label]] for label in labels)
        return []

    def list_header_words(self) -> list[str]:
        """Return what the headers call the value columns, whatever names those have got since."""
        return [word for use in self._uses.values() for word in use.header_words]

    def find_header_words(self, name: str) -> tuple[str, ...] | None:
        """Return what the headers call each component of an array.

        The result is empty if no header has words for them, and None if the headers disagree or
        have words for only some.
        """
        found = [
            {
                use.header_words[use.column_of[label]]
                for use in self._uses.values()
                if label in use.column_of and use.column_of[label] < len(use.header_words)
            }
            for label in self._components_of(name)
        ]
        if any(found) and any(len(words) != 1 for words in found):
            return None
        return tuple(word for words in found for word in words)

    def translate_by_log(self, headers: Sequence[str]) -> tuple[str, ...]:
        """Return the log's names for these columns, if they are the same at all steps."""
        numbers = {header: number for number, header in enumerate(headers)}
        translations = set()
        for naming in self._labels_by_naming:
            names = {columns: name for name, columns in self._run.arrays(naming, numbers, ())}
            translations.add(tuple(names.get((header,), header) for header in headers))
        return translations.pop() if len(translations) == 1 else tuple(headers)

    def listed(self) -> list[Column]:
        """Samples are from the last step, since many fields start as zeros."""
        samples: dict[tuple[int, Label], str] = {}
        headers: dict[tuple[int, Label], str] = {}
        for use in self._uses.values():
            words = use.last_with_rows.first_row.decode(errors="replace").split()
            for label, column in use.column_of.items():
                place = use.layout.value_places[column]
                sample = words[place].rstrip(",") if place < len(words) else ""
                key = (use.user_numbers[column], label)
                samples[key] = sample or samples.get(key, "")
                if column < len(use.layout.labels):
                    headers[key] = spelled(use.layout.labels[column])
        return [Column(*key, samples[key], headers.get(key, "")) for key in sorted(samples)]

    def offered_names(self) -> dict[int, str]:
        """By number, the words of a header that has no labels, for the columns with no name."""
        return {
            use.user_numbers[column]: use.layout.header[column]
            for use in self._uses.values()
            if use.layout.header and not use.layout.labels
            for (name, _), column in use.column_of.items()
            if name == f"{self.owner}_col{use.user_numbers[column]}"
        }

    def _components_of(self, name: str) -> list[Label]:
        if self._is_scalar[name]:
            return [(name, 0)]
        return [(name, number + 1) for number in range(self.components[name])]

    def _sources(self, label: Label, timestep: int, hold: bool) -> list[Source]:
        if hold:
            having = (use for use in self._uses.values() if label in use.column_of)
            times = (_latest(use.timesteps_with_rows, timestep) for use in having)
            timestep = max((time for time in times if time is not None), default=timestep)
        return [
            Source(TableKey(timestep, use.number), use.column_of[label])
            for use in self._uses_at.get(timestep, ())
            if label in use.column_of
        ]

    def _note_uses(self, timestep: int) -> list[_LayoutUse]:
        uses, naming = [], self._run.naming_at(timestep)
        for entry in self.entries[timestep]:
            use = self._uses.get((entry.layout, naming))
            if use is None:
                use = _LayoutUse(len(self._uses), naming, entry, entry)
                self._uses[entry.layout, naming] = use
            if entry.rows:  # an entry with no rows gives nothing to hold
                use.timesteps_with_rows.append(timestep)
                use.last_with_rows = entry
            if use not in uses:
                uses.append(use)
        return uses

    def _number_columns(self) -> None:
        """Files that give one step different fields number their columns on from each other."""
        together = {frozenset(uses) for uses in self._uses_at.values() if len(uses) > 1}
        numbered: list[_LayoutUse] = []
        for use in self._uses.values():
            labels = set(use.layout.labels)
            taken = [
                other.user_numbers[-1] - 1
                for other in numbered
                if labels
                and other.layout.labels
                and (use.layout.header or labels.isdisjoint(other.layout.labels))
                and any(use in group and other in group for group in together)
            ]
            first_number = max(taken, default=0) + 1
            use.user_numbers = [first_number + place for place in use.layout.value_places]
            numbered.append(use)

    def _value_columns(self) -> ValueColumns:
        by_header: dict[str, int] = {}
        numbers: set[int] = set()
        for use in self._uses.values():
            numbers.update(use.user_numbers)
            for label, number in zip(use.layout.labels, use.user_numbers):
                by_header.setdefault(spelled(label), number)
        is_id_first = all(layout.form.roles.startswith(ID) for layout, _ in self._uses)
        how_to_count = "The id is column 1." if is_id_first else "A row starts with column 1."
        return ValueColumns(sorted(numbers), by_header, how_to_count)

    def _check_exist(self, known: ValueColumns) -> None:
        widest = max(known.numbers, default=1)
        for named in self.named:
            if named.last > widest:
                for use in self._uses.values():
                    use.first.check()  # the likelier cause
                raise named.error(
                    f"no step has {self.owner} value column {named.last}, "
                    f"named {quoted(named.name)}",
                    f"{known.how_to_count} The widest {self.owner} values have {widest}.",
                )

    def _take_names(self, naming: int, known: ValueColumns) -> dict[str, Label]:
        typed = _typed_labels(self.named)
        free = {
            header: number
            for header, number in known.by_header.items()
            if header not in typed and number not in typed
        }
        taken = {*self.fixed, GHOST_ARRAY, *free, *(named.name for named in self.named)}
        labels = {}
        for name, headers in self._run.arrays(naming, free, taken):
            for component, header in enumerate(headers, 1):
                label = (name, component if len(headers) > 1 else 0)
                if header is None:
                    self.zero_components.add(label)
                else:
                    labels[header] = label
        return labels

    def _agreed_labels(self) -> dict[int, Label]:
        """What headers call each column, where all that name it agree."""
        seen: dict[int, set[Label]] = {}
        for layout, _ in self._uses:
            for column, label in enumerate(layout.labels):
                seen.setdefault(column, set()).add(label)
        return {column: labels.pop() for column, labels in seen.items() if len(labels) == 1}

    def _labels(self, use: _LayoutUse, usual: dict[int, Label]) -> list[Label]:
        """By column: the user's label, or else the log's, the header's or one by number."""
        in_header = dict(enumerate(use.layout.labels)) or usual
        typed = _typed_labels(self.named)
        from_log = self._labels_by_naming[use.naming]
        from_user: dict[int, Label] = {}
        for column, number in enumerate(use.user_numbers):
            header = spelled(in_header[column]) if column in in_header else ""
            if label := typed.get(header) or typed.get(number) or from_log.get(header):
                from_user[column] = label
        others = {column: label for column, label in in_header.items() if column not in from_user}
        labels = {**_with_whole_vectors(others), **from_user}
        return [
            labels.get(column, (f"{self.owner}_col{number}", 0))
            for column, number in enumerate(use.user_numbers)
        ]

    def _register(self, use: _LayoutUse, labels: list[Label]) -> None:
        reserved = (*self.fixed, GHOST_ARRAY)
        for column, label in enumerate(labels):
            name, component = label
            try:
                check_name(name)
            except MeshDumpError as error:
                raise use.first.error(error.cause, error.remedy) from None
            is_scalar = self._is_scalar.setdefault(name, component == 0)
            if name in reserved or label in use.column_of or is_scalar != (component == 0):
                raise self._name_clash(name, use, column)
            use.column_of[label] = column
            self.components[name] = max(self.components.get(name, 1), component)

    def _name_clash(self, name: str, use: _LayoutUse, column: int) -> MeshDumpError:
        cause = f"two {self.owner} arrays have the name {quoted(name)}"
        for named in reversed(self.named):
            if named.name == name:
                return named.error(cause, "Choose another name.")
        return use.first.error(cause, f"Give column {use.user_numbers[column]} another name.")


def _typed_labels(ranges: Sequence[NamedRange]) -> dict[int | str, Label]:
    """By a column's name in the header, or by its number: whichever the user has typed."""
    labels: dict[int | str, Label] = {}
    for named in ranges:
        columns: Sequence[int | str] = named.headers or range(named.first, named.last + 1)
        for component, column in enumerate(columns, 1):
            labels[column] = (named.name, component if len(columns) > 1 else 0)
    return labels


def _latest(timesteps: list[int], timestep: int) -> int | None:
    after = bisect_right(timesteps, timestep)
    return timesteps[after - 1] if after else None


def _with_whole_vectors(labels: dict[int, Label]) -> dict[int, Label]:
    """v[1] v[2] make a vector, and so do v[0] v[1] v[2]. Other components stay scalars."""
    numbers: dict[str, set[int]] = {}
    for name, number in labels.values():
        if number:
            numbers.setdefault(name, set()).add(number)
    vectors = {name for name, found in numbers.items() if 1 < len(found) == max(found)}
    from_0 = {name for name in vectors if (f"{name}[0]", 0) in labels.values()}

    def label_of(name: str, number: int) -> Label:
        if name.endswith("[0]") and name[:-3] in from_0:
            return name[:-3], 1
        if name in vectors:
            return name, number + (name in from_0 and number > 0)
        return spelled((name, number)), 0

    return {column: label_of(*label) for column, label in labels.items()}
