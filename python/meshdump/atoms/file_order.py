"""Number the entries of an atom dump in the order of the files, whatever their timesteps are.

Everything after the index goes by rising timesteps. So File Order gives each entry the number of
its step in place of its timestep, and needs no other code to know of it.

Only the files of ranks share steps. Their paths differ in one number, the one that % stood for.
The files of a write_dump loop are named in the same way, so the atoms' ids have to tell them apart.
"""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ..base.errors import MeshDumpError, MeshDumpWarning
from ..itemfile.catalog import Catalog
from ..itemfile.entry import ID, Entry
from ..itemfile.storage import Storage
from ..mesh.piece import WHOLE
from .atom_files import MOST_SHARED
from .atom_headers import ATOMS
from .atom_rows import parse_keys

_NUMBER = re.compile(r"[0-9]+")
_MOST_FILES_COMPARED = 8


class NumberedSteps(NamedTuple):
    """An index in which the steps count from 0.

    Args:
        catalog: The files, with the number of its step as each entry's timestep.
        written_timesteps: The timestep that the files give for each step.
        has_ranks: Whether some step is made of the entries of several files.
    """

    catalog: Catalog
    written_timesteps: list[int]
    has_ranks: bool


class _File(NamedTuple):
    """A file that has entries, and the numbers in its path."""

    path: str
    numbers: list[str]
    entries: list[Entry]


def number_steps(catalog: Catalog) -> NumberedSteps:
    """Number the steps from 0 in file order. This may read the ids of a few entries.

    The files that the ranks of a run wrote together share their steps. The given catalog is not
    changed.
    """
    # A pattern is a path with a NUL character in place of each number.
    files_by_pattern: dict[str, list[_File]] = defaultdict(list)
    for path, scan in catalog.scans.items():
        if scan.entries:
            file = _File(path, _NUMBER.findall(path), scan.entries)
            files_by_pattern[_NUMBER.sub("\0", path)].append(file)
    numbered = catalog.copy_for(catalog.patterns)
    numbered.scans = dict(catalog.scans)
    groups: list[list[_File]] = []
    for files in files_by_pattern.values():
        groups_of_pattern, warning = _group_files_of_ranks(files, catalog.storage)
        groups += groups_of_pattern
        # The warning is kept with the first file, among the warnings from indexing it.
        if warning:
            scan = numbered.scans[files[0].path]
            numbered.scans[files[0].path] = scan._replace(warnings=[*scan.warnings, warning])
    place_of_path = {path: place for place, path in enumerate(catalog.scans)}
    groups.sort(key=lambda group: place_of_path[group[0].path])
    steps = [step for group in groups for step in _align_entries(group)]
    entries_by_path: dict[str, list[Entry]] = defaultdict(list)
    for number, step in enumerate(steps):
        for entry in step:
            entries_by_path[entry.file.path].append(entry._replace(timestep=number))
    for path, entries in entries_by_path.items():
        numbered.scans[path] = numbered.scans[path]._replace(entries=entries)
    has_ranks = any(len(step) > 1 for step in steps)
    return NumberedSteps(numbered, [step[0].timestep for step in steps], has_ranks)


def _group_files_of_ranks(
    files: Sequence[_File], storage: Storage
) -> tuple[list[list[_File]], MeshDumpWarning | None]:
    """Group files whose paths differ only in numbers, so that each group was written together.

    Each number in the paths is tried as the rank, starting with the last number. If no number is
    the rank, each file is a group of its own. For example, a.0.1 and a.1.1 make one group if
    they hold different atoms at the same step.

    One step decides for all files. If the decision is wrong for another step, reading that step
    warns of repeated atoms. The warning that is returned here says that the decision was a
    guess; otherwise it is None.
    """
    warning = None
    for index in reversed(range(len(files[0].numbers))):
        by_other_numbers: dict[tuple[str, ...], list[_File]] = defaultdict(list)
        for file in files:
            by_other_numbers[(*file.numbers[:index], *file.numbers[index + 1 :])].append(file)
        groups = list(by_other_numbers.values())
        if len(groups) == len(files):
            continue  # No two files differ in this number alone.
        entries = _find_entries_to_compare(groups)
        if len(entries) > 1 and ID not in entries[0].layout.form.roles:
            # Ranks count from 0, and the loops of an input script from 1.
            are_ranks = any(int(file.numbers[index]) == 0 for file in files)
            warning = _make_warning_of_guess(entries[0], are_ranks)
        else:
            are_ranks = bool(entries) and _have_different_atoms(entries, storage)
        if are_ranks:
            return groups, warning
    return [[file] for file in files], warning


def _align_entries(files: Iterable[_File]) -> list[list[Entry]]:
    """Return the steps of files that were written together, each as one entry of each file.

    Entries belong together if they have the same timestep, time and box. If a file repeats such a
    header, its second occurrence goes with the second in the other files, and so on. A file may
    lack some steps, so a step is sorted by the highest index that it has in any file.
    """
    steps: dict[Hashable, list[Entry]] = defaultdict(list)
    last_index_in_file: dict[Hashable, int] = {}
    for file in files:
        occurrences: Counter[Hashable] = Counter()
        for index, entry in enumerate(file.entries):
            words = tuple(word for _, text in (*entry.times, *entry.box) for word in text.split())
            header = entry.layout.kind, entry.timestep, words
            occurrences[header] += 1
            key = header, occurrences[header]
            steps[key].append(entry)
            last_index_in_file[key] = max(index, last_index_in_file.get(key, 0))
    return [steps[key] for key in sorted(steps, key=last_index_in_file.__getitem__)]


def _find_entries_to_compare(groups: Iterable[Sequence[_File]]) -> list[Entry]:
    """Return the entries with atoms of a step that several files of a group would share.

    A step is preferred in which several files have atoms. One entry is returned if the other files
    are always empty beside it, and none if the files share no step that has atoms.
    """
    lone_entry: list[Entry] = []
    for group in groups:
        first_timestep = group[0].entries[0].timestep
        # The files of ranks begin together, while a restart's file may overlap an earlier file.
        together = [file for file in group if file.entries[0].timestep == first_timestep]
        if len(together) < 2:
            continue
        for step in _align_entries(together):
            if len(step) > 1 and step[0].layout.kind == ATOMS:
                with_atoms = [entry for entry in step if entry.rows and not entry.layout.fault]
                if len(with_atoms) > 1:
                    return with_atoms[:_MOST_FILES_COMPARED]
                lone_entry = lone_entry or with_atoms
    return lone_entry


def _have_different_atoms(entries: Sequence[Entry], storage: Storage) -> bool:
    """Tell whether the entries have the same columns and share few ids, as those of ranks do."""
    if any(entry.layout.header != entries[0].layout.header for entry in entries):
        return False
    if len(entries) < 2:
        return True
    earlier_ids = np.zeros(0, np.int64)
    for entry in entries:
        try:
            ids = parse_keys(storage, (entry,), WHOLE).rows.ids
        except MeshDumpError:
            continue  # The step that has this entry reports the fault.
        if np.count_nonzero(np.isin(ids, earlier_ids)) > MOST_SHARED * len(ids):
            return False
        earlier_ids = np.concatenate([earlier_ids, ids])
    return True


def _make_warning_of_guess(entry: Entry, are_ranks: bool) -> MeshDumpWarning:
    guess = "the parts of one step, as ranks write them" if are_ranks else "separate steps"
    cause = f"with no id column, File Order can only guess that this file and its like are {guess}"
    remedy = "Dump id too. Without it, files are taken for those of ranks if they count from 0."
    return MeshDumpWarning(cause, remedy, entry.file.path)
