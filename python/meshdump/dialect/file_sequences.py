"""Tell from their names which files one writer, such as an MPI rank, has written in turn.

A rank may keep one file for the whole run, as in m.3, or start a file at each step, as in m.100.3.
A number in the paths tells writers apart if it differs between files that begin at the same
timestep. Any other number only counts steps or restarts.
"""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Callable, NamedTuple

from ..itemfile.entry import Entry

_NUMBER = re.compile(r"[0-9]+")

# Takes the kinds of the entries in a file's first step, and says whether a run could start so.
CanStartRun = Callable[[set[str]], bool]


@dataclass(eq=False)
class FileSequence:
    """The files of one writer. `pattern` is their path with the numbers taken out."""

    pattern: str
    first_timestep: int
    last_timestep: int


class _FileSummary(NamedTuple):
    """A file's path, the numbers in that path, its range of steps, and its first step's kinds."""

    path: str
    numbers: list[str]
    first_timestep: int
    last_timestep: int
    first_kinds: set[str]


def find_sequences(
    entries_by_file: Iterable[Sequence[Entry]], can_start_run: CanStartRun
) -> dict[str, FileSequence]:
    """Return the sequence of each file that has entries, by its path.

    `can_start_run` tells whether a simulation can begin with entries of the given kinds.
    """
    # A pattern is a path with a NUL character in place of each number.
    files_by_pattern: dict[str, list[_FileSummary]] = defaultdict(list)
    for entries in entries_by_file:
        if not entries:
            continue
        path = entries[0].file.path
        timesteps = [entry.timestep for entry in entries]
        first_timestep = min(timesteps)
        first_kinds = {entry.layout.kind for entry in entries if entry.timestep == first_timestep}
        file = _FileSummary(
            path, _NUMBER.findall(path), first_timestep, max(timesteps), first_kinds
        )
        files_by_pattern[_NUMBER.sub("\0", path)].append(file)
    sequences: dict[str, FileSequence] = {}
    for pattern, files in files_by_pattern.items():
        sequences.update(_chain_files(pattern, files, can_start_run))
    return sequences


def _chain_files(
    pattern: str, files: Sequence[_FileSummary], can_start_run: CanStartRun
) -> dict[str, FileSequence]:
    """Return the sequence of each file, by path. The paths differ only in their numbers.

    A file continues the latest sequence of its writer if the file begins after that sequence has
    ended. The exception is a restart of the simulation, which starts new sequences for all
    writers. A restart is assumed where all files that begin at one timestep have what a
    simulation needs to start, as `can_start_run` tells. That is no sign of a restart if every
    file holds only one step.
    """
    in_order = sorted(files, key=lambda file: file.first_timestep)
    groups = [list(group) for _, group in groupby(in_order, lambda file: file.first_timestep)]
    writer_indices = _find_writer_indices(groups)
    has_file_for_each_step = all(file.first_timestep == file.last_timestep for file in files)
    sequences: dict[str, FileSequence] = {}
    latest_by_writer: dict[tuple[str, ...], FileSequence] = {}
    for group in groups:
        if not has_file_for_each_step and all(can_start_run(file.first_kinds) for file in group):
            latest_by_writer = {}
        for file in group:
            writer = tuple(file.numbers[index] for index in writer_indices)
            sequence = latest_by_writer.get(writer)
            if sequence is None or sequence.last_timestep >= file.first_timestep:
                sequence = FileSequence(pattern, file.first_timestep, file.last_timestep)
            sequence.last_timestep = file.last_timestep
            sequences[file.path] = latest_by_writer[writer] = sequence
    return sequences


def _find_writer_indices(groups: Sequence[Sequence[_FileSummary]]) -> list[int]:
    """Return which numbers in the paths tell writers apart, as indices into `numbers`.

    Each group has the files that begin at one timestep. A number counts if it differs within a
    group. For the files m.100.0 and m.100.1, the result is [1].
    """
    indices = set()
    for first, *others in groups:
        for index, number in enumerate(first.numbers):
            if any(file.numbers[index] != number for file in others):
                indices.add(index)
    return sorted(indices)
