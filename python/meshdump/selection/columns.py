"""Decide which value columns of a dump make which arrays.

A "label" is an array's name and a component number, which counts from 1 and is 0 for a scalar. A
"naming" is a number that the simulation's log gives to all steps at which the header words mean the
same. A "layout" is the set of columns that an entry has, and a "use" records what becomes of the
columns of one layout under one naming.

A `column` is an index among the value columns, from 0. A column's `number` is what users call it,
and counts all columns of a row from 1. With `hold`, a step that lacks some values takes them from
the latest earlier step.
"""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from ..base.errors import MeshDumpError, quote_input
from ..dialect.interface import LogFacts
from ..itemfile.entry import ID, Entry, Label, Layout, Parts, format_label
from ..mesh.mesh import GHOST_ARRAY
from ..options import NameTable
from .names import NamedRange, ValueColumns, check_name, parse_name_table


class TableKey(NamedTuple):
    """The entries that have one layout at one timestep."""

    timestep: int
    layout_number: int  # a layout itself takes long to hash if it has many columns


class ColumnSource(NamedTuple):
    """Where the values of an array's component come from."""

    table: TableKey
    column: int  # among the values, from 0


class Column(NamedTuple):
    """A value column as it is listed for a user who wants to name it."""

    number: int  # as users count, from 1
    label: Label
    sample: str  # a value as it stands in the file
    header: str  # empty if the header does not name the column


@dataclass(eq=False)
class _LayoutUse:
    """One of the layouts that the entries have, and what its columns become."""

    number: int  # the index of this use among all uses
    naming: int  # a simulation may give one header several meanings over time
    first: Entry  # the first entry with this layout
    last_with_rows: Entry
    timesteps_with_rows: list[int] = field(default_factory=list)
    user_numbers: list[int] = field(default_factory=list)  # of the value columns, as users count
    column_of: dict[Label, int] = field(default_factory=dict)  # among the values, from 0

    @property
    def layout(self) -> Layout:
        return self.first.layout

    @cached_property
    def header_words(self) -> tuple[str, ...]:
        """The header's word for each value column, whether or not the words name the arrays."""
        return tuple(map(format_label, self.layout.labels)) or self.layout.header


class Columns:
    """The arrays of the nodes or of the elements over all steps, and the columns that make them.

    A name from a header follows its column to wherever an entry has it. A name that the user gives
    to a column number always means that number.

    Attributes:
        components: The number of components of each array, by its name.
        named: The rows of the user's name table.
        zero_components: The components that have no column and are zero, according to the log.
    """

    def __init__(
        self,
        owner: str,
        entries: Mapping[int, Parts],
        names: NameTable,
        fixed: Sequence[str],
        log_facts: LogFacts | None = None,
    ) -> None:
        """Give a label to every value column of the `entries`, which are keyed by timestep.

        `owner` is "node" or "element". `names` is the user's table of columns and their names.
        `fixed` names the arrays that come with the mesh, which no column may be named after.
        `log_facts` is None unless arrays are to get names from the log.
        """
        self.owner = owner
        self.fixed = fixed
        self.entries = entries
        self._timesteps = sorted(entries)
        self._log_facts = log_facts or LogFacts()
        self._uses: dict[tuple[Layout, int], _LayoutUse] = {}  # by layout and naming
        self._uses_at = {timestep: self._record_uses(timestep) for timestep in self._timesteps}
        self._number_columns()
        value_columns = self._collect_value_columns()
        self.named = parse_name_table(owner, names, value_columns)
        self._require_named_columns(value_columns)
        self.components: dict[str, int] = {}
        self._is_scalar: dict[str, bool] = {}  # by array name
        self._labels_by_naming: dict[int, dict[str, Label]] = {}  # each by header word
        self.zero_components: set[Label] = set()
        for naming in dict.fromkeys(use.naming for use in self._uses.values()):
            self._labels_by_naming[naming] = self._find_labels_in_log(naming, value_columns)
        agreed_labels = self._find_agreed_labels()
        for use in self._uses.values():
            self._register(use, self._choose_labels(use, agreed_labels))
        # A vector's last components may have no column, and must still be counted.
        for name, component in self.zero_components:
            self.components[name] = max(self.components[name], component)

    @property
    def labels_from_log(self) -> dict[str, Label]:
        """The log's label for each header word, where all namings that give labels agree."""
        namings = [labels for labels in self._labels_by_naming.values() if labels]
        if not namings:
            return {}
        first, *others = namings
        return {
            header: label
            for header, label in first.items()
            if all(other.get(header) == label for other in others)
        }

    @property
    def labels_by_header(self) -> dict[str, Label]:
        """The labels of the header words that a filter may use in place of an array's name.

        These are the columns that the log has renamed, and the components of vectors that the
        header counts from 0, where u[0] is component 1.
        """
        counted_from_0 = {}
        for use in self._uses.values():
            for (name, component), column in use.column_of.items():
                if column < len(use.layout.labels):
                    header = format_label(use.layout.labels[column])
                    if header == f"{name}[{component - 1}]":
                        counted_from_0[header] = (name, component)
        return counted_from_0 | self.labels_from_log

    def find_current_timestep(self, timestep: int, hold: bool) -> int | None:
        """Return the timestep whose entries apply at `timestep`, or None if there is none.

        That is `timestep` itself if it has entries. Otherwise, with `hold`, it is the latest
        earlier timestep that has entries.
        """
        if hold:
            return _find_latest(self._timesteps, timestep)
        return timestep if timestep in self.entries else None

    def get_table_key(self, parts: Parts) -> TableKey:
        """Return the key of a table, given its entries, which share a timestep and a layout."""
        return TableKey(parts[0].timestep, self._get_use(parts[0]).number)

    def _get_use(self, entry: Entry) -> _LayoutUse:
        return self._uses[entry.layout, self._log_facts.get_naming_id(entry.timestep)]

    def list_labels_of(self, entry: Entry) -> list[Label]:
        """Return the label that each value column of an entry has got, in the columns' order."""
        return list(self._get_use(entry).column_of)

    def find_sources(self, name: str, timestep: int, hold: bool) -> list[list[ColumnSource]]:
        """Return for each component of an array the columns that give its values at a step."""
        return [
            self._find_component_sources(label, timestep, hold) for label in self._list_labels(name)
        ]

    def list_column_numbers(self, name: str) -> list[int]:
        """Return an array's column numbers as users count them, in the first layout that has it."""
        for use in self._uses.values():
            labels = [label for label in self._list_labels(name) if label in use.column_of]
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
        words_by_component = [self._collect_words(label) for label in self._list_labels(name)]
        if not any(words_by_component):
            return ()
        if any(len(words) != 1 for words in words_by_component):
            return None
        return tuple(words.pop() for words in words_by_component)

    def _collect_words(self, label: Label) -> set[str]:
        """Return all words that the headers have for the column with this label."""
        return {
            use.header_words[use.column_of[label]]
            for use in self._uses.values()
            if label in use.column_of and use.column_of[label] < len(use.header_words)
        }

    def translate_by_log(self, headers: Sequence[str]) -> tuple[str, ...]:
        """Return the log's name for each header word, taking each column as a scalar.

        A word that the log does not name stays as it is. If the names differ between steps, all
        header words are returned unchanged.
        """
        numbers = {header: number for number, header in enumerate(headers)}
        translations = set()
        for naming in self._labels_by_naming:
            arrays = self._log_facts.name_arrays(naming, numbers, taken=())
            # The keys are tuples of header words, so only a scalar is found under (header,).
            names = {array_headers: name for name, array_headers in arrays}
            translations.add(tuple(names.get((header,), header) for header in headers))
        return translations.pop() if len(translations) == 1 else tuple(headers)

    def list_columns(self) -> list[Column]:
        """Return all value columns, sorted by number, each with a sample value.

        The samples are from the last step that has rows, since many fields start as zeros.
        """
        # Both dictionaries are keyed by the column's number and label.
        samples: dict[tuple[int, Label], str] = {}
        headers: dict[tuple[int, Label], str] = {}
        for use in self._uses.values():
            words = use.last_with_rows.first_row.decode(errors="replace").split()
            for label, column in use.column_of.items():
                place = use.layout.value_places[column]  # the index among all words of the row
                sample = words[place].rstrip(",") if place < len(words) else ""
                key = (use.user_numbers[column], label)
                samples[key] = sample or samples.get(key, "")
                if column < len(use.layout.labels):
                    headers[key] = format_label(use.layout.labels[column])
        return [Column(*key, samples[key], headers.get(key, "")) for key in sorted(samples)]

    def find_offered_names(self) -> dict[int, str]:
        """Return the header words that could name the unnamed columns, by column number.

        They come from headers that do not start with "id", and so give no labels themselves.
        """
        offered = {}
        for use in self._uses.values():
            if use.layout.labels or not use.layout.header:
                continue
            for (name, _), column in use.column_of.items():
                number = use.user_numbers[column]
                has_default_name = name == f"{self.owner}_col{number}"
                if has_default_name:
                    offered[number] = use.layout.header[column]
        return offered

    def _list_labels(self, name: str) -> list[Label]:
        """Return the label of each component of an array."""
        if self._is_scalar[name]:
            return [(name, 0)]
        return [(name, number + 1) for number in range(self.components[name])]

    def _find_component_sources(
        self, label: Label, timestep: int, hold: bool
    ) -> list[ColumnSource]:
        """Return the columns that have this label at a timestep.

        With `hold`, they are taken from the latest step, up to `timestep`, that has rows for the
        label.
        """
        if hold:
            uses_with_label = (use for use in self._uses.values() if label in use.column_of)
            times = (_find_latest(use.timesteps_with_rows, timestep) for use in uses_with_label)
            timestep = max((time for time in times if time is not None), default=timestep)
        return [
            ColumnSource(TableKey(timestep, use.number), use.column_of[label])
            for use in self._uses_at.get(timestep, ())
            if label in use.column_of
        ]

    def _record_uses(self, timestep: int) -> list[_LayoutUse]:
        """Record the layouts of a step's entries, and return one use for each distinct layout."""
        uses, naming = [], self._log_facts.get_naming_id(timestep)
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
        """Give the value columns of each layout the numbers by which users refer to them.

        A column's number is its position in the row, from 1. But where several files give one step
        different named fields, the numbers of a later file go on from those of the earlier ones.

        For example, with "id T p" in one file and "id q" in another, T, p and q are 2, 3 and 4.
        """
        uses_sharing_a_step = {frozenset(uses) for uses in self._uses_at.values() if len(uses) > 1}
        numbered: list[_LayoutUse] = []
        for use in self._uses.values():
            labels = set(use.layout.labels)
            first_number = 1
            for other in numbered:
                if not labels or not other.layout.labels:
                    continue
                has_other_fields = bool(use.layout.header) or labels.isdisjoint(other.layout.labels)
                if has_other_fields and any(
                    use in group and other in group for group in uses_sharing_a_step
                ):
                    # Place 0 is the id, so the value at place 1 follows the other's last column.
                    first_number = max(first_number, other.user_numbers[-1])
            use.user_numbers = [first_number + place for place in use.layout.value_places]
            numbered.append(use)

    def _collect_value_columns(self) -> ValueColumns:
        """Return the column numbers and header words that a name table may refer to."""
        by_header: dict[str, int] = {}
        numbers: set[int] = set()
        for use in self._uses.values():
            numbers.update(use.user_numbers)
            for label, number in zip(use.layout.labels, use.user_numbers):
                by_header.setdefault(format_label(label), number)
        is_id_first = all(layout.form.roles.startswith(ID) for layout, _ in self._uses)
        how_to_count = "The id is column 1." if is_id_first else "A row starts with column 1."
        return ValueColumns(sorted(numbers), by_header, how_to_count)

    def _require_named_columns(self, value_columns: ValueColumns) -> None:
        """Raise if the user has named a column beyond the widest table."""
        widest = max(value_columns.numbers, default=1)
        for named_range in self.named:
            if named_range.last > widest:
                for use in self._uses.values():
                    use.first.check()  # raises for a faulty header, which is the likelier cause
                raise named_range.make_error(
                    f"no step has {self.owner} value column {named_range.last}, "
                    f"named {quote_input(named_range.name)}",
                    f"{value_columns.how_to_count} The widest {self.owner} values have {widest}.",
                )

    def _find_labels_in_log(self, naming: int, value_columns: ValueColumns) -> dict[str, Label]:
        """Return the log's labels for the columns that the user has not named, by header word.

        Components for which the log has no column are added to `zero_components`.
        """
        user_labels = _map_user_labels(self.named)
        unnamed_columns = {
            header: number
            for header, number in value_columns.by_header.items()
            if header not in user_labels and number not in user_labels
        }
        taken_names = {
            *self.fixed,
            GHOST_ARRAY,
            *unnamed_columns,
            *(named.name for named in self.named),
        }
        labels = {}
        for name, headers in self._log_facts.name_arrays(naming, unnamed_columns, taken_names):
            for component, header in enumerate(headers, 1):
                label = (name, component if len(headers) > 1 else 0)
                if header is None:
                    self.zero_components.add(label)
                else:
                    labels[header] = label
        return labels

    def _find_agreed_labels(self) -> dict[int, Label]:
        """Return the label of each value column on which all headers that name the column agree."""
        seen: dict[int, set[Label]] = {}
        for layout, _ in self._uses:
            for column, label in enumerate(layout.labels):
                seen.setdefault(column, set()).add(label)
        return {column: labels.pop() for column, labels in seen.items() if len(labels) == 1}

    def _choose_labels(self, use: _LayoutUse, agreed: dict[int, Label]) -> list[Label]:
        """Return a label for each value column of a layout.

        The user's label is preferred, then the log's, then the header's. A column with none of
        those gets a default such as node_col2. If this layout's header names no columns, `agreed`
        stands in for it. That holds the labels, by column index, on which all other headers agree.
        """
        in_header = dict(enumerate(use.layout.labels)) or agreed
        user_labels = _map_user_labels(self.named)
        from_log = self._labels_by_naming[use.naming]
        renamed: dict[int, Label] = {}
        for column, number in enumerate(use.user_numbers):
            header = format_label(in_header[column]) if column in in_header else ""
            label = user_labels.get(header) or user_labels.get(number) or from_log.get(header)
            if label:
                renamed[column] = label
        kept_from_header = {
            column: label for column, label in in_header.items() if column not in renamed
        }
        labels = {**_group_vector_labels(kept_from_header), **renamed}
        return [
            labels.get(column, (f"{self.owner}_col{number}", 0))
            for column, number in enumerate(use.user_numbers)
        ]

    def _register(self, use: _LayoutUse, labels: list[Label]) -> None:
        """Record the labels of a layout's columns, and raise if a name is invalid or taken."""
        reserved = (*self.fixed, GHOST_ARRAY)
        for column, label in enumerate(labels):
            name, component = label
            try:
                check_name(name)
            except MeshDumpError as error:
                raise use.first.make_error(error.cause, error.remedy) from None
            is_scalar = self._is_scalar.setdefault(name, component == 0)
            is_both_scalar_and_vector = is_scalar != (component == 0)
            if name in reserved or label in use.column_of or is_both_scalar_and_vector:
                raise self._make_name_clash_error(name, use, column)
            use.column_of[label] = column
            self.components[name] = max(self.components.get(name, 1), component)

    def _make_name_clash_error(self, name: str, use: _LayoutUse, column: int) -> MeshDumpError:
        """Return an error at the name table's row that gives the name, or else at the header."""
        cause = f"two {self.owner} arrays have the name {quote_input(name)}"
        for named in reversed(self.named):
            if named.name == name:
                return named.make_error(cause, "Choose another name.")
        return use.first.make_error(cause, f"Give column {use.user_numbers[column]} another name.")


def _map_user_labels(ranges: Sequence[NamedRange]) -> dict[int | str, Label]:
    """Return the user's labels by header word or by column number, whichever the user typed.

    For example, naming the columns 2-3 "u" gives {2: ("u", 1), 3: ("u", 2)}.
    """
    labels: dict[int | str, Label] = {}
    for named in ranges:
        columns: Sequence[int | str] = named.headers or range(named.first, named.last + 1)
        for component, column in enumerate(columns, 1):
            labels[column] = (named.name, component if len(columns) > 1 else 0)
    return labels


def _find_latest(timesteps: list[int], timestep: int) -> int | None:
    """Return the last of the sorted timesteps that is at or before this one, if there is one."""
    after = bisect_right(timesteps, timestep)
    return timesteps[after - 1] if after else None


def _group_vector_labels(labels: dict[int, Label]) -> dict[int, Label]:
    """Keep the labels that make whole vectors, and turn all other components into scalars.

    v[1] v[2] make a vector v, and so do v[0] v[1] v[2], which are renumbered from 1. A lone
    component, or one of a series with gaps, becomes a scalar with a name such as "v[2]".
    """
    numbers: dict[str, set[int]] = {}
    for name, number in labels.values():
        if number:
            numbers.setdefault(name, set()).add(number)
    # Distinct numbers from 1 have no gap exactly if the largest equals their count.
    vectors = {name for name, indices in numbers.items() if 1 < len(indices) == max(indices)}
    # Component 0 means a scalar, so the header word v[0] arrives as a scalar of that name.
    vectors_from_0 = {name for name in vectors if (f"{name}[0]", 0) in labels.values()}

    def relabel(name: str, number: int) -> Label:
        stem = name.removesuffix("[0]")
        if name.endswith("[0]") and stem in vectors_from_0:
            return stem, 1
        if name in vectors_from_0 and number > 0:
            return name, number + 1
        if name in vectors:
            return name, number
        return format_label((name, number)), 0

    return {column: relabel(*label) for column, label in labels.items()}
