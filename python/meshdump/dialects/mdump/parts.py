"""Tell the parts of a table, one file a rank or a field, from the duplicates that a restart leaves.

The index proves most duplicates, by their first rows. The other entries are compared when a
step first needs them.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Callable, NamedTuple

import numpy as np

from ...base.shapes import ELEMENT_SHAPES
from ...index.entry import Entry, Parts
from ...index.layout import ID
from ...tables.reading import read_sorted
from ...tables.rows import Rows
from ...text.storage import Storage
from ..timeline import Candidates
from .headers import ELEMENT_VALUES, NODE_VALUES, NODES


class Overlap(NamedTuple):
    """How an entry stands to those before it."""

    shares_ids: bool = False
    adds_ids: bool = True
    disagrees: bool = False


# Takes entries, and whether whole rows are to be compared or only ids.
Compare = Callable[[Sequence[Entry], bool], list[Overlap]]


def evident_duplicates(candidates: Candidates) -> set[Entry]:
    """Those that need no reading."""
    return _duplicates(candidates, _compare_first_ids)


def all_duplicates(storage: Storage, candidates: Candidates) -> set[Entry]:
    def compare(entries: Sequence[Entry], whole_rows: bool) -> list[Overlap]:
        return _compare_rows(storage, entries, whole_rows)

    found = _duplicates(candidates, compare)
    return found | set(_on_another_mesh(candidates, found, compare))


def _duplicates(candidates: Candidates, compare: Compare) -> set[Entry]:
    """Each list of rivals ends at its first duplicate, so a restart's files never mix in."""
    found: set[Entry] = set()
    repeats_elements: dict[str, bool] = {}  # by path; its elements say so, or else its values
    repeats_values: dict[str, bool] = {}
    for kind in (ELEMENT_VALUES, *ELEMENT_SHAPES, NODES, NODE_VALUES):
        entries = candidates.get(kind, ())
        may_overlap = kind in (NODES, NODE_VALUES)
        repeats = repeats_elements if kind == NODES else repeats_values
        for rivals in _rivals(entries, found):
            count = len(rivals)
            if may_overlap:
                count = next(
                    (n for n in range(1, count) if repeats.get(rivals[n].file.path)), count
                )
            overlaps = compare(rivals[:count], may_overlap) if count > 1 else []
            for number, (entry, overlap) in enumerate(zip(rivals, overlaps)):
                is_copy = not overlap.adds_ids and entry.file.path not in repeats_elements
                is_copy &= number > 0 and entry.rows == rivals[0].rows
                if (overlap.disagrees or is_copy) if may_overlap else overlap.shares_ids:
                    count = number
                    break
            found.update(rivals[count:])
        if not may_overlap:
            verdicts = {entry.file.path: entry in found for entry in entries}
            repeats_elements.update(verdicts)
            repeats_values.update(verdicts if kind == ELEMENT_VALUES else {})
    return found


def _rivals(entries: Parts, duplicates: set[Entry]) -> list[list[Entry]]:
    """Group entries that give the same arrays. One that would link two groups is a duplicate."""
    groups: list[tuple[set[object], list[Entry]]] = []
    for entry in sorted(entries, key=lambda entry: entry.may_be_cut):
        names: set[object] = set(entry.layout.labels)
        related = [group for group in groups if not names or not group[0] or names & group[0]]
        if len(related) > 1:
            duplicates.add(entry)
        elif related:
            related[0][0].update(names if related[0][0] else ())
            related[0][1].append(entry)
        else:
            groups.append((names, [entry]))
    return [rivals for _, rivals in groups]


def _on_another_mesh(
    candidates: Candidates, duplicates: set[Entry], compare: Compare
) -> Iterator[Entry]:
    """A file whose mesh is passed over adds nothing, unless that mesh is a copy."""
    kept = {
        kind: [e for e in entries if e not in duplicates] for kind, entries in candidates.items()
    }
    for kind in (NODES, *ELEMENT_SHAPES):
        for mesh in duplicates.intersection(candidates.get(kind, ())):
            added = [e for entries in kept.values() for e in entries[1:] if e.file is mesh.file]
            if added:
                overlap = compare([*kept[kind], mesh], True)[-1]
                if overlap.disagrees or overlap.adds_ids:
                    yield from added


def _compare_first_ids(entries: Sequence[Entry], whole_rows: bool) -> list[Overlap]:
    first_with: dict[bytes, Entry] = {}
    return [
        Overlap(first_with.setdefault(b"".join(entry.first_row.split()[:1]), entry) is not entry)
        for entry in entries
    ]


def _compare_rows(storage: Storage, entries: Sequence[Entry], whole_rows: bool) -> list[Overlap]:
    comparable = whole_rows and len({entry.layout for entry in entries}) == 1
    form = None if comparable else entries[0].layout.form.only(ID)
    tables = [read_sorted(storage, (entry,), form=form) for entry in entries]
    owners = np.repeat(np.arange(len(entries)), [entry.rows for entry in entries])
    ids, types, data = Rows.concatenate(tables)
    del tables
    order = np.argsort(ids, kind="stable")
    repeats = np.flatnonzero(ids[order[1:]] == ids[order[:-1]])
    earlier, later = order[repeats], order[repeats + 1]
    before, after = (np.column_stack([types[rows], data[rows]]) for rows in (earlier, later))
    agree = ((before == after) | ((before != before) & (after != after))).all(axis=1) & comparable
    shared = np.bincount(owners[later], minlength=len(entries))
    differing = np.bincount(owners[later[~agree]], minlength=len(entries))
    return [
        Overlap(bool(common), bool(common < entry.rows), bool(different))
        for entry, common, different in zip(entries, shared, differing)
    ]
