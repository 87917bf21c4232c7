"""Find which writers, such as the ranks of a solver, give the parts of one mesh.

The files of a restart, or of a mesh that replaces another, must never mix with the earlier ones.
So writers make one mesh only on evidence: they wrote at the same timestep and were joined there,
or they are named alike, ran side by side and share no element.

An "entry" is one table in a file, with the ITEM: lines above it. A "writer" is the sequence of
files that one process, usually an MPI rank, has written in turn. In this module, a "mesh" is the
list of the writers that make it.
"""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import cached_property

import numpy as np

from ..base.arrays import IntArray, concatenate_integers
from ..base.errors import MeshDumpError, MeshDumpWarning, Report
from ..base.shapes import SHAPES
from ..dialect.file_sequences import FileSequence
from ..dialect.timeline import FileTimeline
from ..itemfile.entry import Entry, Parts
from ..itemfile.reading import read_ids
from ..itemfile.spans import TableSource
from .headers import NODES


def can_start_run(kinds: set[str]) -> bool:
    """Tell whether these kinds of entries include nodes and elements, as a run's first step has."""
    return NODES in kinds and not kinds.isdisjoint(SHAPES)


class WrittenTables:
    """All entries of the nodes, or of the elements of any shape, by writer and timestep."""

    def __init__(self, timeline: FileTimeline, kinds: Iterable[str]) -> None:
        """Collect the entries of these kinds, including empty ones and other files' duplicates."""
        self.kinds = list(kinds)
        self.by_timestep: dict[int, list[Entry]] = {}
        self._by_writer: dict[FileSequence, dict[int, Parts]] = {}
        for kind in self.kinds:
            for timestep, entries in timeline.written[kind].items():
                self.by_timestep.setdefault(timestep, []).extend(entries)
                for entry in entries:
                    written = self._by_writer.setdefault(timeline.sequences[entry.file.path], {})
                    written[timestep] = (*written.get(timestep, ()), entry)
        # Each list of timesteps rises. `_starts` has the first timestep of each writer, sorted.
        self.timesteps_by_writer = {
            writer: sorted(written) for writer, written in self._by_writer.items()
        }
        self._starts = sorted(timesteps[0] for timesteps in self.timesteps_by_writer.values())

    def find_latest(self, writers: Iterable[FileSequence], timestep: int) -> list[Entry]:
        """Return what each of the writers last wrote up to this timestep."""
        entries: list[Entry] = []
        for writer in writers:
            timesteps = self.timesteps_by_writer.get(writer, [])
            written_count = bisect_right(timesteps, timestep)
            if written_count:
                latest_timestep = timesteps[written_count - 1]
                entries += self._by_writer[writer][latest_timestep]
        return entries

    def is_written_by_all(self, timestep: int) -> bool:
        """Tell whether every writer that has begun by this timestep writes its table there."""
        files = {entry.file.path for entry in self.by_timestep[timestep]}
        begun_writer_count = bisect_right(self._starts, timestep)
        return len(files) == begun_writer_count


class MeshParts:
    """Groups the writers into meshes. It reads ids only when it is first asked for a mesh."""

    def __init__(self, timeline: FileTimeline, source: TableSource, report: Report) -> None:
        self.nodes = WrittenTables(timeline, [NODES])
        self.elements = WrittenTables(timeline, SHAPES)
        self._timeline = timeline
        self._source = source
        self._report = report

    def get_writer(self, entry: Entry) -> FileSequence:
        return self._timeline.sequences[entry.file.path]

    def find_mesh_writers(self, entry: Entry) -> Sequence[FileSequence]:
        """Return all writers of the mesh that this entry is a part of."""
        return self._mesh_by_writer[self.get_writer(entry)]

    @cached_property
    def _mesh_by_writer(self) -> dict[FileSequence, list[FileSequence]]:
        """The mesh of each writer, as a list of writers that all its members share.

        Writers are placed in the order of the timesteps at which they first write elements. Only
        those that never write any are placed by their nodes.
        """
        meshes: dict[FileSequence, list[FileSequence]] = {}
        for tables in (self.elements, self.nodes):
            writers_by_start: dict[int, list[FileSequence]] = {}
            for writer, timesteps in tables.timesteps_by_writer.items():
                if writer not in meshes:
                    writers_by_start.setdefault(timesteps[0], []).append(writer)
            previous_mesh: list[FileSequence] = []
            for start, writers in sorted(writers_by_start.items()):
                previous_mesh = self._place_writers(writers, start, tables, previous_mesh, meshes)
        return meshes

    def _place_writers(
        self,
        writers: list[FileSequence],
        start: int,
        tables: WrittenTables,
        previous_mesh: list[FileSequence],
        mesh_by_writer: dict[FileSequence, list[FileSequence]],
    ) -> list[FileSequence]:
        """Enter the `writers`, which begin at timestep `start`, into `mesh_by_writer`.

        They join the mesh of an earlier writer that also writes at `start`. Without such a
        writer, they join `previous_mesh` if they are late ranks of that mesh, and otherwise
        begin a new mesh. Writers whose entries are duplicates make a separate mesh.

        `tables` are either all element entries or all node entries. Return the mesh that is
        shown from `start` on.
        """
        writing_now = [self.get_writer(entry) for entry in tables.by_timestep[start]]
        ongoing_mesh = next(
            (mesh_by_writer[writer] for writer in writing_now if writer in mesh_by_writer), None
        )
        duplicates = self._find_duplicates(writers, start, tables)
        if ongoing_mesh and duplicates:
            duplicates = writers  # a restart, of which some files may fit by chance
        joining = [writer for writer in writers if writer not in duplicates]
        mesh = ongoing_mesh or []
        if not ongoing_mesh and tables is self.elements:
            if self._can_join_late(joining, start, previous_mesh):
                mesh = previous_mesh
            else:
                self._warn_of_lost_parts(joining, start, previous_mesh)
        mesh.extend(joining)  # in place, since the mesh's earlier writers share this list
        mesh_by_writer.update(dict.fromkeys(joining, mesh))
        mesh_by_writer.update(dict.fromkeys(duplicates, duplicates))
        return mesh

    def _find_duplicates(
        self, writers: list[FileSequence], start: int, tables: WrittenTables
    ) -> list[FileSequence]:
        """Return the first writer whose entries are duplicates at `start`, and all after it.

        The writers are taken in the order in which the user has listed their files.
        """
        kept: set[Entry] = set()
        for kind in tables.kinds:
            candidates = self._timeline.entries[kind].get(start, ())
            with suppress(MeshDumpError):  # The steps that use the entry report the error.
                candidates = self._timeline.drop_duplicates(candidates, self._source)
            kept.update(candidates)
        in_order = sorted(writers, key=self._places_of_writers.__getitem__)
        for place, writer in enumerate(in_order):
            entries = tables.find_latest([writer], start)
            if any(entry.rows and entry not in kept for entry in entries):
                return in_order[place:]
        return []

    @cached_property
    def _places_of_writers(self) -> dict[FileSequence, int]:
        """The position of each writer in the order in which the user has listed the files."""
        writers = dict.fromkeys(self._timeline.sequences.values())
        return {writer: place for place, writer in enumerate(writers)}

    def _can_join_late(
        self, writers: Sequence[FileSequence], start: int, mesh: Sequence[FileSequence]
    ) -> bool:
        """Tell whether the writers are ranks of `mesh` that had no elements before `start`.

        Each writer must have been active at the same time as a writer of the mesh, and no writer
        may use an element id of the mesh.
        """
        if not writers:
            return False
        for writer in writers:
            if not any(_has_run_beside(writer, member) for member in mesh):
                return False
        new_ids = self._read_ids(self.elements.find_latest(writers, start))
        mesh_ids = self._read_ids(self.elements.find_latest(mesh, start))
        return not np.isin(mesh_ids, new_ids).any()

    def _warn_of_lost_parts(
        self, writers: Sequence[FileSequence], start: int, mesh: Sequence[FileSequence]
    ) -> None:
        """Warn if the `writers`, which are taken for a new mesh, may be just a part of `mesh`.

        A writer of the old mesh gets a warning if the new elements use none of its ids, and if it
        either goes on after `start` or the new mesh has fewer writers than the old one.
        """
        has_fewer_parts = len(writers) < len(mesh)
        doubtful = [writer for writer in mesh if has_fewer_parts or writer.last_timestep > start]
        if not doubtful:
            return
        new = self.elements.find_latest(writers, start)
        new_ids = self._read_ids(new)
        for writer in doubtful:
            entries = self.elements.find_latest([writer], start)
            ids = self._read_ids(entries)
            if len(ids) and not np.isin(ids, new_ids).any():
                cause = (
                    f"these elements are left out from timestep {start} on, "
                    f"where {new[0].file.path} is taken for a new mesh"
                )
                remedy = (
                    "If it is only a part of the mesh, give each rank one file, "
                    "or files whose names differ only in the timestep."
                )
                self._report(MeshDumpWarning(cause, remedy, entries[0].file.path, entries[0].line))

    def _read_ids(self, entries: Iterable[Entry]) -> IntArray:
        """Return the ids of the entries in one array, leaving out entries that cannot be read."""
        ids = []
        for entry in entries:
            with suppress(MeshDumpError):  # The steps that use the entry report the error.
                ids.append(read_ids(self._source, (entry,)))
        return concatenate_integers(ids)


def _has_run_beside(new: FileSequence, old: FileSequence) -> bool:
    """Tell whether two writers are named alike and ran at the same time.

    A restart begins at the step where the run before it ends. So `old` must go on past the first
    step of `new`, unless that is the only step of `new` or both begin together.
    """
    new_has_one_step = new.first_timestep == new.last_timestep
    if new_has_one_step:
        goes_on = old.last_timestep >= new.first_timestep
    else:
        goes_on = old.last_timestep > new.first_timestep
    return new.pattern == old.pattern and (goes_on or new.first_timestep == old.first_timestep)
