"""Tell the files that SPARTA's ranks write for one step from the duplicates of a restart."""

from __future__ import annotations

from functools import partial

import numpy as np

from ..base.arrays import IntArray, NumberArray
from ..base.ranks import Ranks, has_repeated_key, try_together
from ..dialect.duplicates import WholeStepDuplicateFinder
from ..itemfile.entry import ID, Entry, Parts
from ..itemfile.reading import check_size, for_each_block, read_own_rows
from ..itemfile.spans import TableSource
from .grid.levels import keep_lowest_bits
from .step_table import StepTable, number_distinct_rows


class CellDuplicateFinder(WholeStepDuplicateFinder):
    """Finds the duplicates among the tables that a grid dump or surface dump has for one step.

    The true parts of a step have the same header and box, and share no cell or surface element.
    """

    def identify_first_row(self, entry: Entry) -> tuple[bytes, ...]:
        """Return the words of the first row that describe the mesh, without its values."""
        value_places = set(entry.layout.value_places)
        words = enumerate(entry.first_row.split())
        return tuple(word for place, word in words if place not in value_places)

    def count_disjoint(self, source: TableSource, parts: Parts) -> int:
        """Count the parts before the first one that repeats a cell or element of an earlier one.

        The parts are the tables that the files have for one timestep. If no two of them share a
        cell or element, the result is len(parts).
        """
        check_size(source.storage, parts)
        if ID in parts[0].layout.form.roles:  # The ranks may settle the usual case together.
            ranks = source.get_ranks_for(parts, "duplicates")
            if try_together(ranks, partial(_are_ids_disjoint, source, parts)):
                return len(parts)
        columns = _read_cell_keys(source, list(parts))
        if not columns:
            return len(parts)
        # The sort is stable, so the rows of one cell become neighbours, in the order of the parts.
        order = np.lexsort(columns)
        part_of_row = np.repeat(np.arange(len(parts)), [entry.rows for entry in parts])[order]
        cell_numbers = number_distinct_rows([column[order] for column in columns])
        is_same_cell = cell_numbers[1:] == cell_numbers[:-1]
        repeats_earlier_part = is_same_cell & (part_of_row[1:] != part_of_row[:-1])
        return int(part_of_row[1:][repeats_earlier_part].min(initial=len(parts)))


def _are_ids_disjoint(source: TableSource, parts: Parts, ranks: Ranks) -> bool:
    """Tell whether no id is in two files. Each rank reads only some of the ids for that."""
    own = read_own_rows(source.storage, parts, parts[0].layout.form.keep_only(ID), ranks)
    ids = own.ids[own.rows]
    ends = np.cumsum([entry.rows for entry in parts])
    # For each of this rank's rows, the index of the file that it comes from.
    files = np.searchsorted(ends, own.first_row + np.arange(len(ids)), side="right")
    return not has_repeated_key(ranks, ids, files.astype(np.int32))


def _read_cell_keys(source: TableSource, entries: list[Entry]) -> list[NumberArray]:
    """Read columns that identify the cell of each row, with the entries one after the other.

    They come from the ids if there are any, else from idstr, and else from the coordinates.
    """
    form = entries[0].layout.form
    if ID in form.roles:
        ids = for_each_block(
            source, tuple(entries), lambda parsed: parsed.rows.ids, form.keep_only(ID)
        )
        return [np.concatenate(ids)]
    cells = [StepTable(source, (entry,)).cells for entry in entries]
    packed = [
        (entry_cells.ids, entry_cells.idstr_bits)
        for entry_cells in cells
        if entry_cells.ids is not None
    ]
    if len(packed) == len(cells):  # Every entry has ids that were made from idstr.
        # Each file packs its idstr in its own way, so they are compared level by level.
        depth = max(len(bits) for _, bits in packed)
        return [
            np.concatenate([_extract_level_numbers(level, ids, bits) for ids, bits in packed])
            for level in range(depth)
        ]
    names = cells[0].coordinates
    return [
        np.concatenate([entry_cells.coordinates[name] for entry_cells in cells]) for name in names
    ]


def _extract_level_numbers(level: int, ids: IntArray, bits: tuple[int, ...]) -> IntArray:
    """Return each cell's number at a level, from ids that give `bits[n]` bits to level n.

    Levels are counted from 0, and level 0 has the lowest bits. A level that `bits` does not list
    gives zeros.
    """
    width = bits[level] if level < len(bits) else 0
    return keep_lowest_bits(ids >> sum(bits[:level]), width)
