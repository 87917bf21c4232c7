"""Tell the files that the ranks of a run write for one step from the duplicates of a restart."""

from __future__ import annotations

import re
from contextlib import suppress

import numpy as np

from ..base.arrays import IntArray
from ..base.ranks import Parted, is_sampled
from ..dialect.timeline import Candidates
from ..itemfile.catalog import Catalog
from ..itemfile.entry import ID, Entry, Parts, row_count
from ..itemfile.spans import TableSource
from ..mesh.piece import WHOLE, Piece
from .atom_headers import ATOMS
from .atom_rows import parse_keys, ranks_of

_SAMPLED_IDS_A_FILE = 1000
_MOST_SHARED = 0.3  # of a file's ids; a billion random ids of 31 bits collide about that often


def evident_duplicates(catalog: Catalog, candidates: Candidates) -> set[Entry]:
    """Parts have one header and box, and do not start with the same row.

    With no ids to compare, they must also be named alike and start at one timestep.
    """

    def what_parts_share(entry: Entry) -> object:
        path = entry.file.path
        folder_and_words = re.sub(r"[0-9]+(?![^/\\]*[/\\])", "", path)
        series = folder_and_words, catalog.scans[path].entries[0].timestep
        box = [row.split() for _, row in entry.box]
        return entry.layout, box, None if ID in entry.layout.form.roles else series

    entries = sorted(candidates.get(ATOMS, ()), key=lambda entry: entry.may_be_cut)
    if any(entry.layout.fault for entry in entries):
        return set()
    first_rows = set()
    for number, entry in enumerate(entries):
        if entry.first_row in first_rows or what_parts_share(entry) != what_parts_share(entries[0]):
            return set(entries[number:])
        first_rows.add(entry.first_row)
    return set()


def all_duplicates(catalog: Catalog, source: TableSource, candidates: Candidates) -> set[Entry]:
    """The first file that shares many ids with earlier ones ends the list. SPARTA's share a few."""
    evident = evident_duplicates(catalog, candidates)
    rivals = sorted(candidates.get(ATOMS, ()), key=lambda entry: entry.may_be_cut)
    parts = tuple(entry for entry in rivals if entry not in evident)
    if len(parts) < 2 or ID not in parts[0].layout.form.roles:
        return evident
    samples = []
    with suppress(Parted):
        piece = Piece(source.lockstep.ranks.rank, source.lockstep.ranks.size)
        samples = ranks_of(source, parts, piece).exchange(_sample(source, parts, piece))
    ids, files = map(np.concatenate, zip(*samples or [_sample(source, parts, WHOLE)]))
    _, first_rows, id_numbers = np.unique(ids, return_index=True, return_inverse=True)
    is_shared = files[first_rows][id_numbers] != files
    shared, sampled = (
        np.bincount(each, minlength=len(parts)) for each in (files[is_shared], files)
    )
    repeating = np.flatnonzero(shared > _MOST_SHARED * sampled)
    return evident | set(parts[repeating[0] :] if len(repeating) else ())


def _sample(source: TableSource, parts: Parts, piece: Piece) -> tuple[IntArray, IntArray]:
    """Some ids, and the part of each. An id is sampled in all files or in none."""
    parsed = parse_keys(source.storage, parts, piece)
    files = np.repeat(np.arange(len(parts)), [parsed.rows_by_part[n] for n in range(len(parts))])
    chosen = is_sampled(parsed.rows.ids, _SAMPLED_IDS_A_FILE * len(parts) / row_count(parts))
    return parsed.rows.ids[chosen], files[chosen]
