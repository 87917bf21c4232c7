"""Tell the files that SPARTA's ranks write for one step from the duplicates of a restart."""

from __future__ import annotations

import numpy as np

from ..base.arrays import IntArray, NumberArray
from ..base.errors import Report
from ..base.ranks import Parted, any_key_repeats
from ..dialect.timeline import Candidates, Timeline
from ..itemfile.catalog import Catalog
from ..itemfile.entry import ID, UNKNOWN, Entry, Parts
from ..itemfile.reading import check_size, for_each_block, read_own_rows
from ..itemfile.spans import TableSource
from .grid.levels import lowest_bits
from .step_table import StepTable, position_numbers


def timeline_of(catalog: Catalog, kind: str, report: Report) -> Timeline:
    return Timeline(
        catalog, [kind], _evident_duplicates, _all_duplicates, report, may_be_unordered=False
    )


def _evident_duplicates(candidates: Candidates) -> set[Entry]:
    """Parts have one header and box, and do not start with the same cell."""
    entries = _rivals(candidates)
    starts = set()
    for number, entry in enumerate(entries):
        start = _first_cell(entry)
        differs = _header(entry) != _header(entries[0])
        if start in starts or (differs and not (entry.layout.fault or entries[0].layout.fault)):
            return set(entries[number:])
        starts.add(start)
    return set()


def _all_duplicates(source: TableSource, candidates: Candidates) -> set[Entry]:
    """The first file that shares a cell with an earlier one ends the list."""
    evident = _evident_duplicates(candidates)
    entries = [entry for entry in _rivals(candidates) if entry not in evident]
    if len(entries) < 2:
        return evident
    check_size(source.storage, tuple(entries))
    if _ranks_find_them_apart(source, tuple(entries)):
        return evident
    columns = _cell_keys(source, entries)
    if not columns:
        return evident
    order = np.lexsort(columns)
    files = np.repeat(np.arange(len(entries)), [entry.rows for entry in entries])[order]
    numbers = position_numbers([column[order] for column in columns])
    repeats_other_file = (numbers[1:] == numbers[:-1]) & (files[1:] != files[:-1])
    first_duplicate = files[1:][repeats_other_file].min(initial=len(entries))
    return evident | set(entries[first_duplicate:])


def _ranks_find_them_apart(source: TableSource, parts: Parts) -> bool:
    """True if no id is in two files, which the ranks can tell with some of the ids each."""
    form = parts[0].layout.form
    if ID not in form.roles:
        return False
    try:
        ranks = source.ranks_for(parts, "duplicates")
        own = read_own_rows(source.storage, parts, form.only(ID), ranks)
        ids = own.ids[own.rows]
        ends = np.cumsum([entry.rows for entry in parts])
        files = np.searchsorted(ends, own.first_row + np.arange(len(ids)), side="right")
        return not any_key_repeats(ranks, ids, files.astype(np.int32))
    except Parted:
        return False


def _rivals(candidates: Candidates) -> list[Entry]:
    entries = (entry for kind, each in candidates.items() if kind != UNKNOWN for entry in each)
    return sorted(entries, key=lambda entry: entry.may_be_cut)


def _header(entry: Entry) -> object:
    return entry.layout, [row.split() for _, row in entry.box]


def _first_cell(entry: Entry) -> tuple[bytes, ...]:
    words = enumerate(entry.first_row.split())
    value_places = set(entry.layout.value_places)
    return tuple(word for place, word in words if place not in value_places)


def _cell_keys(source: TableSource, entries: list[Entry]) -> list[NumberArray]:
    """Columns that are equal for one cell, entry by entry."""
    form = entries[0].layout.form
    if ID in form.roles:
        ids = for_each_block(source, tuple(entries), lambda parsed: parsed.rows.ids, form.only(ID))
        return [np.concatenate(ids)]
    cells = [StepTable(source, (entry,)).cells for entry in entries]
    packed = [(each.ids, each.idstr_bits) for each in cells if each.ids is not None]
    if len(packed) == len(cells):
        # Each file packs its idstr in its own way, so they are compared level by level.
        depth = max(len(bits) for _, bits in packed)
        return [
            np.concatenate([_numbers_at(level, ids, bits) for ids, bits in packed])
            for level in range(depth)
        ]
    names = cells[0].coordinates
    return [np.concatenate([each.coordinates[name] for each in cells]) for name in names]


def _numbers_at(level: int, ids: IntArray, bits: tuple[int, ...]) -> IntArray:
    width = bits[level] if level < len(bits) else 0
    return lowest_bits(ids >> sum(bits[:level]), width)
