"""Tell the parts of a table, such as the files of ranks, from the duplicates that a restart leaves.

The rule is the same for all dialects. The entries of a timestep are taken in the order of their
files, and the first one that does not fit those before it ends the list: it and all later ones are
duplicates. So the files of a restart never mix with those of the first run. A dialect only says
what it means to fit.

An "entry" is one table in a file, with the ITEM: lines above it. The "index" is what is known of
the entries without reading their rows: the headers and the first row. "Candidates" are the
entries of one timestep, by kind.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterable, Iterator, Mapping

from ..itemfile.entry import UNKNOWN, Entry, Parts
from ..itemfile.spans import TableSource

# The entries of one timestep, by kind, in the order of their files.
Candidates = Mapping[str, Parts]


class DuplicateFinder:
    """A dialect's rule for the duplicates among a timestep's entries. This base finds none."""

    def find_evident(self, candidates: Candidates) -> set[Entry]:
        """Return the duplicates that the index alone proves, without reading any rows."""
        return set()

    def find_all(self, source: TableSource, candidates: Candidates) -> set[Entry]:
        """Return all duplicates, reading rows where the index cannot tell."""
        return self.find_evident(candidates)


class WholeStepDuplicateFinder(DuplicateFinder, ABC):
    """The rule for dialects in which one table is a whole step: atoms, and SPARTA's."""

    def find_evident(self, candidates: Candidates) -> set[Entry]:
        """Return the first entry that does not fit the earlier entries, and all entries after it.

        An entry does not fit if it starts with the same row as an earlier entry, or if its
        header differs from the header of the first entry.
        """
        entries = _list_competing_entries(candidates)
        repeats = flag_repeats(map(self.identify_first_row, entries))
        misfits = (
            is_repeat or self._has_other_header(entry, entries[0])
            for entry, is_repeat in zip(entries, repeats)
        )
        return set(entries[count_before_first(misfits) :])

    def find_all(self, source: TableSource, candidates: Candidates) -> set[Entry]:
        """Return the evident duplicates, and the duplicates that reading the other entries shows.

        The first entry that repeats rows of an earlier entry is a duplicate, and so are all
        entries after it.
        """
        evident = self.find_evident(candidates)
        parts = tuple(
            entry for entry in _list_competing_entries(candidates) if entry not in evident
        )
        if len(parts) < 2:
            return evident
        return evident | set(parts[self.count_disjoint(source, parts) :])

    def describe_header(self, entry: Entry) -> object:
        """Return what all parts of a step have in common: their columns and their box."""
        return entry.layout, [row.split() for _, row in entry.box]

    @abstractmethod
    def identify_first_row(self, entry: Entry) -> Hashable:
        """Return something that is equal for two entries only if they start with the same row."""

    @abstractmethod
    def count_disjoint(self, source: TableSource, parts: Parts) -> int:
        """Count the leading parts that repeat no rows of an earlier part. This reads rows."""

    def _has_other_header(self, entry: Entry, first: Entry) -> bool:
        """Tell whether the entry's header shows that it is no part of the same table as `first`.

        A faulty entry is kept whatever its header says, so that its step reports the fault.
        """
        if entry.layout.fault or first.layout.fault:
            return False
        return self.describe_header(entry) != self.describe_header(first)


def sort_by_preference(entries: Iterable[Entry]) -> list[Entry]:
    """Keep the order of the files, but put an entry whose last row may be cut after the others."""
    return sorted(entries, key=lambda entry: entry.may_be_cut)


def flag_repeats(keys: Iterable[Hashable]) -> Iterator[bool]:
    """Yield for each key whether an earlier one equals it."""
    seen: set[Hashable] = set()
    for key in keys:
        yield key in seen
        seen.add(key)


def count_before_first(misfits: Iterable[bool]) -> int:
    """Count the flags before the first true flag, or all flags if no flag is true."""
    count = 0
    for is_misfit in misfits:
        if is_misfit:
            break
        count += 1
    return count


def _list_competing_entries(candidates: Candidates) -> list[Entry]:
    """Return the entries of all known kinds, in the order of preference."""
    entries: list[Entry] = []
    for kind, parts in candidates.items():
        if kind != UNKNOWN:
            entries += parts
    return sort_by_preference(entries)
