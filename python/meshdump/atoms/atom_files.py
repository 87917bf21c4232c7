"""Tell the files that the ranks of a run write for one step from the duplicates of a restart."""

from __future__ import annotations

import re

import numpy as np

from ..base.arrays import IntArray
from ..base.ranks import is_sampled, try_together
from ..dialect.duplicates import WholeStepDuplicateFinder, count_before_first
from ..itemfile.catalog import Catalog
from ..itemfile.entry import ID, Entry, Parts, row_count
from ..itemfile.spans import TableSource
from ..mesh.piece import WHOLE, Piece
from .atom_rows import parse_keys, ranks_of

_SAMPLED_IDS_A_FILE = 1000
_MOST_SHARED = 0.3  # of a file's ids; a billion random ids of 31 bits collide about that often


class AtomDuplicateFinder(WholeStepDuplicateFinder):
    """Parts have one header and box, and share few ids. SPARTA's random ids can collide."""

    def __init__(self, catalog: Catalog) -> None:
        self._catalog = catalog

    def describe_header(self, entry: Entry) -> object:
        """With no ids to compare, parts must also be named alike and start at one timestep."""
        if ID in entry.layout.form.roles:
            return super().describe_header(entry)
        path = entry.file.path
        folder_and_words = re.sub(r"[0-9]+(?![^/\\]*[/\\])", "", path)
        first_timestep = self._catalog.scans[path].entries[0].timestep
        return super().describe_header(entry), folder_and_words, first_timestep

    def identify_first_row(self, entry: Entry) -> bytes:
        return entry.first_row

    def count_disjoint(self, source: TableSource, parts: Parts) -> int:
        if ID not in parts[0].layout.form.roles:
            return len(parts)
        piece = Piece(source.lockstep.ranks.rank, source.lockstep.ranks.size)
        samples = try_together(
            ranks_of(source, parts, piece),
            lambda ranks: ranks.exchange(_sample(source, parts, piece)),
        )
        ids, files = map(np.concatenate, zip(*samples or [_sample(source, parts, WHOLE)]))
        _, first_rows, id_numbers = np.unique(ids, return_index=True, return_inverse=True)
        is_shared = files[first_rows][id_numbers] != files
        shared = np.bincount(files[is_shared], minlength=len(parts))
        sampled = np.bincount(files, minlength=len(parts))
        return count_before_first(shared > _MOST_SHARED * sampled)


def _sample(source: TableSource, parts: Parts, piece: Piece) -> tuple[IntArray, IntArray]:
    """Some ids, and the part of each. An id is sampled in all files or in none."""
    parsed = parse_keys(source.storage, parts, piece)
    files = np.repeat(np.arange(len(parts)), [parsed.rows_by_part[n] for n in range(len(parts))])
    chosen = is_sampled(parsed.rows.ids, _SAMPLED_IDS_A_FILE * len(parts) / row_count(parts))
    return parsed.rows.ids[chosen], files[chosen]
