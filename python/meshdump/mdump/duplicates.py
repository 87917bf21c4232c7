"""Tell the parts of a table, one file a rank or a field, from the duplicates that a restart leaves.

The index proves most duplicates, by their first rows. The other entries are compared when a
step first needs them.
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
    """How an entry stands to those before it."""

    shares_ids: bool = False
    adds_ids: bool = True
    disagrees: bool = False


# Takes entries, and whether whole rows are to be compared or only ids.
Compare = Callable[[Sequence[Entry], bool], list[Overlap]]


class MeshDuplicateFinder(DuplicateFinder):
    """Parts share no element and agree on their shared nodes, or give values under other names."""

    def find_evident(self, candidates: Candidates) -> set[Entry]:
        return _duplicates(candidates, _compare_first_ids)

    def find_all(self, source: TableSource, candidates: Candidates) -> set[Entry]:
        compare = partial(compare_rows, source)
        found = _duplicates(candidates, compare)
        return found | set(_on_another_mesh(candidates, found, compare))


def _duplicates(candidates: Candidates, compare: Compare) -> set[Entry]:
    """Each list of rivals ends at its first duplicate, so a restart's files never mix in.

    Parts share no element, so elements and their values are judged first. Parts may share nodes,
    so those also go by what their file's elements were found to be.
    """
    found: set[Entry] = set()
    repeats_elements: dict[str, bool] = {}  # by path; its elements say so, or else its values
    repeats_values: dict[str, bool] = {}
    for kind in (ELEMENT_VALUES, *SHAPES):
        entries = candidates.get(kind, ())
        for rivals in _rivals(entries, found):
            found.update(rivals[_count_disjoint(rivals, compare) :])
        verdicts = {entry.file.path: entry in found for entry in entries}
        repeats_elements.update(verdicts)
        if kind == ELEMENT_VALUES:
            repeats_values = verdicts
    for kind, repeats in ((NODES, repeats_elements), (NODE_VALUES, repeats_values)):
        for rivals in _rivals(candidates.get(kind, ()), found):
            repeating = (n for n, e in enumerate(rivals) if n and repeats.get(e.file.path))
            before_repeat = rivals[: next(repeating, len(rivals))]
            found.update(rivals[_count_agreeing(before_repeat, compare, repeats_elements) :])
    return found


def _count_disjoint(rivals: Sequence[Entry], compare: Compare) -> int:
    """How many entries come before the first that has an id of an earlier one."""
    if len(rivals) < 2:
        return len(rivals)
    return count_before_first(overlap.shares_ids for overlap in compare(rivals, False))


def _count_agreeing(
    rivals: Sequence[Entry], compare: Compare, paths_with_elements: Container[str]
) -> int:
    """How many entries come before the first that contradicts them, or is a mere copy."""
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


class _Rivals(NamedTuple):
    labels: set[Label]  # empty if a header names nothing, so that it may give any array
    entries: list[Entry]


def _rivals(entries: Parts, duplicates: set[Entry]) -> list[list[Entry]]:
    """Group entries that give the same arrays. One that would link two groups is a duplicate."""
    groups: list[_Rivals] = []
    for entry in sort_by_preference(entries):
        labels = set(entry.layout.labels)
        related = [g for g in groups if not labels or not g.labels or labels & g.labels]
        if len(related) > 1:
            duplicates.add(entry)
        elif related:
            (group,) = related
            if group.labels:
                group.labels.update(labels)
            group.entries.append(entry)
        else:
            groups.append(_Rivals(labels, [entry]))
    return [group.entries for group in groups]


def _on_another_mesh(
    candidates: Candidates, duplicates: set[Entry], compare: Compare
) -> Iterator[Entry]:
    """A file whose mesh is passed over adds nothing, unless that mesh is a copy."""
    kept = {
        kind: [e for e in entries if e not in duplicates] for kind, entries in candidates.items()
    }
    for kind in (NODES, *SHAPES):
        for mesh in duplicates.intersection(candidates.get(kind, ())):
            added = [e for entries in kept.values() for e in entries[1:] if e.file is mesh.file]
            if added:
                overlap = compare([*kept[kind], mesh], True)[-1]
                if overlap.disagrees or overlap.adds_ids:
                    yield from added


def _compare_first_ids(entries: Sequence[Entry], whole_rows: bool) -> list[Overlap]:
    first_ids = (
        b"".join(entry.first_row.split()[entry.layout.form.roles.find(ID) :][:1])
        for entry in entries
    )
    return [Overlap(shares_ids=is_repeat) for is_repeat in flag_repeats(first_ids)]


def compare_rows(source: TableSource, entries: Sequence[Entry], whole_rows: bool) -> list[Overlap]:
    """Read the entries, and tell how the ids or the whole rows of each stand to those before."""
    comparable = whole_rows and len({entry.layout for entry in entries}) == 1
    forms = [None if comparable else entry.layout.form.only(ID) for entry in entries]
    tables = [read_sorted(source, (entry,), form=form) for entry, form in zip(entries, forms)]
    owners = np.repeat(np.arange(len(entries)), [entry.rows for entry in entries])
    ids, types, data = Rows.concatenate(tables)
    del tables
    order = np.argsort(ids, kind="stable")
    repeats = np.flatnonzero(ids[order[1:]] == ids[order[:-1]])
    earlier, later = order[repeats], order[repeats + 1]
    before, after = (np.column_stack([types[rows], data[rows]]) for rows in (earlier, later))
    are_both_nan = np.isnan(before) & np.isnan(after)
    agree = ((before == after) | are_both_nan).all(axis=1) & comparable
    shared = np.bincount(owners[later], minlength=len(entries))
    differing = np.bincount(owners[later[~agree]], minlength=len(entries))
    return [
        Overlap(bool(common), bool(common < entry.rows), bool(different))
        for entry, common, different in zip(entries, shared, differing)
    ]
