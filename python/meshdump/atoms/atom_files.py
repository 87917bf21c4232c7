"""Tell the files that the ranks of a run write for one step from the duplicates of a restart.

An "entry" is one table in a file, with the ITEM: lines above it. The "parts" of a table are its
entries in several files, usually one file for each MPI rank.
"""

from __future__ import annotations

import re

import numpy as np

from ..base.arrays import IntArray
from ..base.ranks import is_sampled, try_together
from ..dialect.duplicates import WholeStepDuplicateFinder, count_before_first
from ..itemfile.catalog import Catalog
from ..itemfile.entry import ID, Entry, Parts, count_table_rows
from ..itemfile.spans import TableSource
from ..mesh.piece import WHOLE, Piece
from .atom_rows import get_ranks, parse_keys

_DIGITS_IN_FILE_NAME = re.compile(r"[0-9]+(?![^/\\]*[/\\])")  # No slash may follow the digits.
_SAMPLED_IDS_A_FILE = 1000
# A part may share this fraction of its ids with earlier parts. A billion random ids of 31 bits
# collide about that often.
MOST_SHARED = 0.3


class AtomDuplicateFinder(WholeStepDuplicateFinder):
    """Finds the duplicates among the atom tables of one timestep.

    Parts have the same header and box, and share few ids. They may share some, because SPARTA's
    particle ids are random and can collide.
    """

    def __init__(self, catalog: Catalog) -> None:
        self._catalog = catalog

    def describe_header(self, entry: Entry) -> object:
        """Return what all parts of a step must have in common.

        That is their columns and box. With no ids to compare, their files must also start at the
        same timestep and have the same path, apart from the digits in the file name.
        """
        if ID in entry.layout.form.roles:
            return super().describe_header(entry)
        path = entry.file.path
        folder_and_words = _DIGITS_IN_FILE_NAME.sub("", path)
        first_timestep = self._catalog.scans[path].entries[0].timestep
        return super().describe_header(entry), folder_and_words, first_timestep

    def identify_first_row(self, entry: Entry) -> bytes:
        return entry.first_row

    def count_disjoint(self, source: TableSource, parts: Parts) -> int:
        """Count the parts before the first that shares too many ids with earlier ones.

        The share is estimated from a sample of the ids. Without an id column, all parts count.
        """
        if ID not in parts[0].layout.form.roles:
            return len(parts)
        piece = Piece(source.lockstep.ranks.rank, source.lockstep.ranks.size)
        samples = try_together(
            get_ranks(source, parts, piece),
            lambda ranks: ranks.exchange(_sample_ids(source, parts, piece)),
        )
        if not samples:  # This process works alone, so it samples the whole table.
            samples = [_sample_ids(source, parts, WHOLE)]
        ids = np.concatenate([sampled_ids for sampled_ids, _ in samples])
        part_of_row = np.concatenate([part_numbers for _, part_numbers in samples])
        _, first_rows, id_numbers = np.unique(ids, return_index=True, return_inverse=True)
        first_part_of_id = part_of_row[first_rows]
        is_shared = first_part_of_id[id_numbers] != part_of_row
        shared_counts = np.bincount(part_of_row[is_shared], minlength=len(parts))
        sampled_counts = np.bincount(part_of_row, minlength=len(parts))
        return count_before_first(shared_counts > MOST_SHARED * sampled_counts)


def _sample_ids(source: TableSource, parts: Parts, piece: Piece) -> tuple[IntArray, IntArray]:
    """Return a sample of a piece's ids, and for each id the index of its entry in `parts`.

    The choice depends on a hash of the id, so an id is sampled in all files or in none.
    """
    parsed = parse_keys(source.storage, parts, piece)
    row_counts = [parsed.rows_by_part[part] for part in range(len(parts))]
    part_of_row = np.repeat(np.arange(len(parts)), row_counts)
    fraction = _SAMPLED_IDS_A_FILE * len(parts) / count_table_rows(parts)
    chosen = is_sampled(parsed.rows.ids, fraction)
    return parsed.rows.ids[chosen], part_of_row[chosen]
