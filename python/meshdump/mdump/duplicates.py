"""Tell the parts of a table from the duplicates that a restart leaves.

A table has several parts if each rank, or each field, is written to a file of its own. "Rivals" are
entries of one kind and timestep that give the same arrays, so that each is either a part or a
duplicate. Most duplicates show in the index, because their first rows have the same id. The other
entries are compared when a step first needs them.
"""

from __future__ import annotations

from collections.abc import Container, Iterator, Sequence
from functools import partial
from typing import Callable, NamedTuple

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


# A function that returns the Overlap of each entry. Its second argument says whether to compare
# whole rows or only ids.
Compare = Callable[[Sequence[Entry], bool], list[Overlap]]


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
    # Both are by path. A file with element values but no elements is judged by those values.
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
    return count_before_first(overlap.shares_ids for overlap in compare(rivals, False))


def _count_agreeing(
    rivals: Sequence[Entry], compare: Compare, paths_with_elements: Container[str]
) -> int:
    """Count the node entries before the first that contradicts an earlier one or is a mere copy.

    The entries hold nodes or node values. A copy has exactly the ids of the first entry, and its
    file is not among `paths_with_elements`, the files that give elements or element values.
    """
    overlaps = compare(rivals, True) if len(rivals) > 1 else []
    for number, (entry, overlap) in enumerate(zip(rivals, overlaps)):
        if overlap.disagrees:
            return number
        # A rank may have only nodes that it shares with others, and that makes it no copy.
        may_be_copy = number > 0 and entry.rows == rivals[0].rows and not overlap.adds_ids
        may_be_copy &= entry.file.path not in paths_with_elements
        if may_be_copy and (number == 1 or not compare([rivals[0], entry], False)[-1].adds_ids):
            return number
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
    joined_entries: list[Entry] = []
    for kind, entries in candidates.items():
        kept[kind] = [entry for entry in entries if entry not in duplicates]
        joined_entries += kept[kind][1:]
    for kind in (NODES, *SHAPES):
        for dropped in duplicates.intersection(candidates.get(kind, ())):
            of_same_file = [entry for entry in joined_entries if entry.file is dropped.file]
            if of_same_file:
                overlap = compare([*kept[kind], dropped], True)[-1]
                if overlap.disagrees or overlap.adds_ids:
                    yield from of_same_file


def _compare_first_ids(entries: Sequence[Entry], whole_rows: bool) -> list[Overlap]:
    """Compare only the ids of the first rows, which the index has. `whole_rows` is ignored."""
    first_ids = []
    for entry in entries:
        words_from_id = entry.first_row.split()[entry.layout.form.roles.find(ID) :]
        first_ids.append(words_from_id[0] if words_from_id else b"")
    return [Overlap(shares_ids=is_repeat) for is_repeat in flag_repeats(first_ids)]


def compare_rows(source: TableSource, entries: Sequence[Entry], whole_rows: bool) -> list[Overlap]:
    """Read the entries, and return how each overlaps those before it.

    Whole rows are compared only if `whole_rows` is set and all entries have one layout. Otherwise
    only the ids are read, and every shared id counts as a disagreement. NaN agrees with NaN.
    """
    comparable = whole_rows and len({entry.layout for entry in entries}) == 1
    forms = [None if comparable else entry.layout.form.keep_only(ID) for entry in entries]
    tables = [read_sorted(source, (entry,), form=form) for entry, form in zip(entries, forms)]
    entry_of_row = np.repeat(np.arange(len(entries)), [entry.rows for entry in entries])
    ids, types, data = Rows.concatenate(tables)
    del tables
    # A stable sort puts each row right after the row of the previous entry that has its id.
    order = np.argsort(ids, kind="stable")
    repeats = np.flatnonzero(ids[order[1:]] == ids[order[:-1]])
    earlier, later = order[repeats], order[repeats + 1]
    before, after = (np.column_stack([types[rows], data[rows]]) for rows in (earlier, later))
    are_both_nan = np.isnan(before) & np.isnan(after)
    agree = ((before == after) | are_both_nan).all(axis=1) & comparable
    shared = np.bincount(entry_of_row[later], minlength=len(entries))
    differing = np.bincount(entry_of_row[later[~agree]], minlength=len(entries))
    return [
        Overlap(
            shares_ids=bool(common), adds_ids=bool(common < entry.rows), disagrees=bool(different)
        )
        for entry, common, different in zip(entries, shared, differing)
    ]
