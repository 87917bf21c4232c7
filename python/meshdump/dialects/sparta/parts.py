"""Tell the files that SPARTA's ranks write for one step from the duplicates of a restart."""

from __future__ import annotations

import numpy as np

from ...base.arrays import Array
from ...index.entry import Entry
from ...index.layout import ID, UNKNOWN
from ...tables.reading import check_size, stream
from ...text.storage import Storage
from ..timeline import Candidates
from .step_table import MeshColumns, StepTable, position_numbers


def evident_duplicates(candidates: Candidates) -> set[Entry]:
    """Parts have one header and box, and do not start with the same cell."""
    entries, starts = _rivals(candidates), set()
    for number, entry in enumerate(entries):
        start = _first_cell(entry)
        differs = _header(entry) != _header(entries[0])
        if start in starts or (differs and not (entry.layout.fault or entries[0].layout.fault)):
            return set(entries[number:])
        starts.add(start)
    return set()


def all_duplicates(storage: Storage, candidates: Candidates) -> set[Entry]:
    """The first file that shares a cell with an earlier one ends the list."""
    evident = evident_duplicates(candidates)
    entries = [entry for entry in _rivals(candidates) if entry not in evident]
    if len(entries) < 2:
        return evident
    check_size(storage, tuple(entries))
    columns = _cell_keys(storage, entries)
    if not columns:
        return evident
    order = np.lexsort(columns)
    files = np.repeat(np.arange(len(entries)), [entry.rows for entry in entries])[order]
    numbers = position_numbers([column[order] for column in columns])
    sharing = files[1:][(numbers[1:] == numbers[:-1]) & (files[1:] != files[:-1])]
    return evident | set(entries[sharing.min(initial=len(entries)) :])


def _rivals(candidates: Candidates) -> list[Entry]:
    entries = (entry for kind, each in candidates.items() if kind != UNKNOWN for entry in each)
    return sorted(entries, key=lambda entry: entry.may_be_cut)


def _header(entry: Entry) -> object:
    return entry.layout, [row.split() for _, row in entry.box]


def _first_cell(entry: Entry) -> tuple[bytes, ...]:
    words = enumerate(entry.first_row.split())
    value_places = set(entry.layout.value_places)
    return tuple(word for place, word in words if place not in value_places)


def _cell_keys(storage: Storage, entries: list[Entry]) -> list[Array]:
    """Columns that are equal for one cell, entry by entry."""
    form = entries[0].layout.form
    if ID in form.roles:
        ids = stream(storage, tuple(entries), lambda chunk: chunk.rows.ids, form.only(ID))
        return [np.concatenate(list(ids))]
    cells = [StepTable(storage, (entry,)).cells for entry in entries]
    if all(each.idstr_bits for each in cells):
        return _idstr_fields(cells)
    return list(map(np.concatenate, zip(*(each.coordinates.values() for each in cells))))


def _idstr_fields(cells: list[MeshColumns]) -> list[Array]:
    """Each file packs its paths in its own way, so they are compared level by level."""

    def field(each: MeshColumns, level: int) -> Array:
        bits = each.idstr_bits
        return each.ids >> sum(bits[:level]) & (1 << sum(bits[level : level + 1])) - 1

    depth = max(len(each.idstr_bits) for each in cells)
    return [np.concatenate([field(each, level) for each in cells]) for level in range(depth)]
