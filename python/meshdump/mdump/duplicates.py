"""Tell the parts of a table from the duplicates that a restart leaves.

A table has several parts if each rank, or each field, is written to a file of its own. "Rivals" are
entries of one kind and timestep that give the same arrays, so that each is either a part or a
duplicate. Most duplicates show in the index, because their first rows have the same id. The other
entries are compared when a step first needs them.

`candidates` are the entries of one timestep, by kind. `compare(entries, whole_rows)` returns how
each entry overlaps the entries before it, by whole rows or by ids alone.
"""

from __future__ import annotations

from collections.abc import Container, Iterator, Sequence
from functools import partial
from typing import NamedTuple, Protocol

import numpy as np

from ..base.shapes import SHAPES
from ..dialect.duplicates import (
    Candidates,
    DuplicateFinder,
    count_before_first,
    flag_repeats,
    sort_by_preference,
)
from ..itemfile.entry import ID, Entry, Label, Parts
from ..itemfile.reading import read_sorted
from ..itemfile.rows import Rows
from ..itemfile.spans import TableSource
from .headers import ELEMENT_VALUES, NODE_VALUES, NODES


class Overlap(NamedTuple):
    """How the rows of an entry relate to those of all earlier entries in a list."""

    shares_ids: bool = False  # an earlier entry has one of its ids
    adds_ids: bool = True  # it has an id that no earlier entry has
    disagrees: bool = False  # the rows of a shared id differ, or were not compared


class Compare(Protocol):
    """A function that returns the Overlap of each entry, comparing whole rows or only ids."""

    def __call__(self, entries: Sequence[Entry], whole_rows: bool) -> list[Overlap]: ...


class MeshDuplicateFinder(DuplicateFinder):
    """Finds the duplicates among the entries of a mesh dump at one timestep.

    Entries are parts, and not duplicates, if they share no element and agree on their shared nodes,
    or if they give values under different names.
    """

    def find_evident(self, candidates: Candidates) -> set[Entry]:
        return _find_duplicates(candidates, _compare_first_ids)

    def find_all(self, source: TableSource, candidates: Candidates) -> set[Entry]:
        compare = partial(compare_rows, source)
        duplicates = _find_duplicates(candidates, compare)
        return duplicates | set(_find_entries_of_other_meshes(candidates, duplicates, compare))


def _find_duplicates(candidates: Candidates, compare: Compare) -> set[Entry]:
    """Return the duplicates among the entries of one timestep, as far as `compare` shows them.

    In each list of rivals, all entries after the first duplicate are duplicates too, so the files
    of a restart never mix with the earlier ones. Parts share no element, so elements and their
    values are judged first. Parts may share nodes, so nodes and their values also follow the
    verdict on the elements or the element values of their file.
    """
    duplicates: set[Entry] = set()
    # These tell, by file path, whether a file's elements, and its element values, are duplicates.
    # For a file with element values but no elements, `repeats_elements` goes by the values.
    repeats_elements: dict[str, bool] = {}
    repeats_values: dict[str, bool] = {}
    for kind in (ELEMENT_VALUES, *SHAPES):
        entries = candidates.get(kind, ())
        for rivals in _group_rivals(entries, duplicates):
            part_count = _count_disjoint(rivals, compare)
            duplicates.update(rivals[part_count:])
        verdicts = {entry.file.path: entry in duplicates for entry in entries}
        repeats_elements.update(verdicts)
        if kind == ELEMENT_VALUES:
            repeats_values = verdicts
    for kind, file_repeats in ((NODES, repeats_elements), (NODE_VALUES, repeats_values)):
        for rivals in _group_rivals(candidates.get(kind, ()), duplicates):
            possible_parts = rivals[:1]
            for entry in rivals[1:]:
                if file_repeats.get(entry.file.path):
                    break
                possible_parts.append(entry)
            part_count = _count_agreeing(possible_parts, compare, repeats_elements)
            duplicates.update(rivals[part_count:])
    return duplicates


def _count_disjoint(rivals: Sequence[Entry], compare: Compare) -> int:
    """Count the entries before the first one that shares an id with an earlier one."""
    if len(rivals) < 2:
        return len(rivals)
    return count_before_first(overlap.shares_ids for overlap in compare(rivals, whole_rows=False))


def _count_agreeing(
    rivals: Sequence[Entry], compare: Compare, paths_with_elements: Container[str]
) -> int:
    """Count the node entries before the first that contradicts an earlier one or is a mere copy.

    The entries hold nodes or node values. A copy has exactly the ids of the first entry, and its
    file is not among `paths_with_elements`, the files that give elements or element values.
    """
    if len(rivals) < 2:
        return len(rivals)
    first = rivals[0]
    for index, (entry, overlap) in enumerate(zip(rivals, compare(rivals, whole_rows=True))):
        if overlap.disagrees:
            return index
        # A rank may have only nodes that it shares with others. Its elements show it is no copy.
        if index == 0 or entry.file.path in paths_with_elements:
            continue
        if entry.rows != first.rows or overlap.adds_ids:
            continue
        # `overlap` is with all earlier entries, but a copy has the ids of the first entry alone.
        overlap_with_first = overlap
        if index > 1:
            _, overlap_with_first = compare([first, entry], whole_rows=False)
        if not overlap_with_first.adds_ids:
            return index
    return len(rivals)


class _RivalGroup(NamedTuple):
    """Entries that give some of the same arrays, and the labels of all their columns."""

    labels: set[Label]  # empty if the first header names nothing, so that it may give any array
    entries: list[Entry]

    def may_share_arrays(self, labels: set[Label]) -> bool:
        return not labels or not self.labels or not labels.isdisjoint(self.labels)


def _group_rivals(entries: Parts, duplicates: set[Entry]) -> list[list[Entry]]:
    """Group the entries that give the same arrays, each group in the order of preference.

    An entry that would link two groups is put in neither, and is added to `duplicates`.
    """
    groups: list[_RivalGroup] = []
    for entry in sort_by_preference(entries):
        labels = set(entry.layout.labels)
        related = [group for group in groups if group.may_share_arrays(labels)]
        if len(related) > 1:
            duplicates.add(entry)
        elif related:
            (group,) = related
            if group.labels:
                group.labels.update(labels)
            group.entries.append(entry)
        else:
            groups.append(_RivalGroup(labels, [entry]))
    return [group.entries for group in groups]


def _find_entries_of_other_meshes(
    candidates: Candidates, duplicates: set[Entry], compare: Compare
) -> Iterator[Entry]:
    """Yield the entries that must be dropped because their file has a different mesh.

    If a file's nodes or elements are among the `duplicates` without being a copy of kept rows, its
    other entries belong to that other mesh. The first kept entry of each kind always stays.
    """
    kept: dict[str, list[Entry]] = {}
    later_parts: list[Entry] = []
    for kind, entries in candidates.items():
        kept[kind] = [entry for entry in entries if entry not in duplicates]
        later_parts += kept[kind][1:]
    for kind in (NODES, *SHAPES):
        for dropped in duplicates.intersection(candidates.get(kind, ())):
            of_same_file = [entry for entry in later_parts if entry.file is dropped.file]
            if of_same_file:
                overlap = compare([*kept[kind], dropped], whole_rows=True)[-1]
                if overlap.disagrees or overlap.adds_ids:
                    yield from of_same_file


def _compare_first_ids(entries: Sequence[Entry], whole_rows: bool) -> list[Overlap]:
    """Compare only the ids of the first rows, which the index has. `whole_rows` is ignored."""
    first_ids = []
    for entry in entries:
        id_column = entry.layout.form.roles.find(ID)
        words_from_id = entry.first_row.split()[id_column:]  # empty if the row is too short
        first_ids.append(words_from_id[0] if words_from_id else b"")
    return [Overlap(shares_ids=is_repeat) for is_repeat in flag_repeats(first_ids)]


def compare_rows(source: TableSource, entries: Sequence[Entry], whole_rows: bool) -> list[Overlap]:
    """Read the entries, and return how each overlaps those before it.

    Whole rows are compared only if `whole_rows` is set and all entries have one layout. Otherwise
    only the ids are read, and every shared id counts as a disagreement. NaN agrees with NaN.
    """
    comparable = whole_rows and len({entry.layout for entry in entries}) == 1
    # A form says which columns to read, and None means all of them.
    forms = [None if comparable else entry.layout.form.keep_only(ID) for entry in entries]
    tables = [read_sorted(source, (entry,), form=form) for entry, form in zip(entries, forms)]
    entry_of_row = np.repeat(np.arange(len(entries)), [entry.rows for entry in entries])
    ids, types, data = Rows.concatenate(tables)
    del tables  # This frees their memory before the sort.
    # A stable sort puts each row right after the row of the previous entry that has its id.
    order = np.argsort(ids, kind="stable")
    repeats = np.flatnonzero(ids[order[1:]] == ids[order[:-1]])
    earlier_rows, later_rows = order[repeats], order[repeats + 1]
    before, after = (
        np.column_stack([types[rows], data[rows]]) for rows in (earlier_rows, later_rows)
    )
    are_both_nan = np.isnan(before) & np.isnan(after)
    agree = ((before == after) | are_both_nan).all(axis=1) & comparable
    shared_counts = np.bincount(entry_of_row[later_rows], minlength=len(entries))
    differing_counts = np.bincount(entry_of_row[later_rows[~agree]], minlength=len(entries))
    return [
        Overlap(
            shares_ids=bool(shared_count),
            adds_ids=bool(shared_count < entry.rows),
            disagrees=bool(differing_count),
        )
        for entry, shared_count, differing_count in zip(entries, shared_counts, differing_counts)
    ]
