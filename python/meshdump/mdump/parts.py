"""Find which writers, such as the ranks of a solver, give the parts of one mesh.

The files of a restart, or of a mesh that replaces another, must never mix with the earlier ones.
So writers make one mesh only on evidence: they wrote at the same timestep and were joined there,
or they are named alike, ran side by side and share no element.
"""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import cached_property
from itertools import groupby

import numpy as np

from ..base.arrays import IntArray, joined
from ..base.errors import MeshDumpError, MeshDumpWarning, Report
from ..base.shapes import SHAPES
from ..dialect.file_sequences import FileSequence
from ..dialect.timeline import FileTimeline
from ..itemfile.entry import Entry, Parts
from ..itemfile.reading import read_ids
from ..itemfile.spans import TableSource
from .headers import NODES


def can_start_run(kinds: set[str]) -> bool:
    """A run, or its restart, begins with nodes and elements."""
    return NODES in kinds and not kinds.isdisjoint(SHAPES)


class WrittenTables:
    """All entries of the nodes, or of the elements of any shape, by writer and timestep."""

    def __init__(self, timeline: FileTimeline, kinds: Iterable[str]) -> None:
        self.kinds = list(kinds)
        self.by_timestep: dict[int, list[Entry]] = {}
        self._by_writer: dict[FileSequence, dict[int, Parts]] = {}
        for kind in self.kinds:
            for timestep, entries in timeline.written[kind].items():
                self.by_timestep.setdefault(timestep, []).extend(entries)
                for entry in entries:
                    own = self._by_writer.setdefault(timeline.sequences[entry.file.path], {})
                    own[timestep] = (*own.get(timestep, ()), entry)
        self.timesteps_of = {writer: sorted(own) for writer, own in self._by_writer.items()}
        self._starts = sorted(timesteps[0] for timesteps in self.timesteps_of.values())

    def latest(self, writers: Iterable[FileSequence], timestep: int) -> list[Entry]:
        """Return what each of the writers last wrote up to this timestep."""
        entries: list[Entry] = []
        for writer in writers:
            timesteps = self.timesteps_of.get(writer, [])
            if after := bisect_right(timesteps, timestep):
                entries += self._by_writer[writer][timesteps[after - 1]]
        return entries

    def is_written_by_all(self, timestep: int) -> bool:
        """Whether every writer that has begun by this timestep writes its table there."""
        files = {entry.file.path for entry in self.by_timestep[timestep]}
        return len(files) == bisect_right(self._starts, timestep)


class MeshParts:
    """Groups the writers into meshes. It reads ids only when it is first asked for a mesh."""

    def __init__(self, timeline: FileTimeline, source: TableSource, report: Report) -> None:
        self.nodes = WrittenTables(timeline, [NODES])
        self.elements = WrittenTables(timeline, SHAPES)
        self._timeline = timeline
        self._source = source
        self._report = report

    def writer_of(self, entry: Entry) -> FileSequence:
        return self._timeline.sequences[entry.file.path]

    def mesh_of(self, entry: Entry) -> Sequence[FileSequence]:
        """Return all writers of the mesh that this entry is a part of."""
        return self._meshes[self.writer_of(entry)]

    @cached_property
    def _meshes(self) -> dict[FileSequence, list[FileSequence]]:
        """Writers go by their elements, and by their nodes only if they never have elements."""
        meshes: dict[FileSequence, list[FileSequence]] = {}
        for tables in (self.elements, self.nodes):
            starts = {
                writer: timesteps[0]
                for writer, timesteps in tables.timesteps_of.items()
                if writer not in meshes
            }
            latest: list[FileSequence] = []
            for start, group in groupby(sorted(starts, key=starts.__getitem__), starts.__getitem__):
                latest = self._place_writers(list(group), start, tables, latest, meshes)
        return meshes

    def _place_writers(
        self,
        writers: list[FileSequence],
        start: int,
        tables: WrittenTables,
        latest: list[FileSequence],
        meshes: dict[FileSequence, list[FileSequence]],
    ) -> list[FileSequence]:
        """Add writers that begin at one timestep to `meshes`, and return the mesh that is shown."""
        order = [self.writer_of(entry) for entry in tables.by_timestep[start]]
        earlier = next((meshes[writer] for writer in order if writer in meshes), None)
        duplicates = self._find_duplicates(writers, start, tables)
        if earlier and duplicates:
            duplicates = writers  # a restart, of which some files may fit by chance
        joining = [writer for writer in writers if writer not in duplicates]
        mesh = earlier or []
        if not earlier and tables is self.elements:
            if self._can_join_late(joining, start, latest):
                mesh = latest
            else:
                self._warn_of_lost_parts(joining, start, latest)
        mesh += joining
        meshes.update(dict.fromkeys(joining, mesh))
        meshes.update(dict.fromkeys(duplicates, duplicates))
        return mesh

    def _find_duplicates(
        self, writers: list[FileSequence], start: int, tables: WrittenTables
    ) -> list[FileSequence]:
        """Return the writers from the first one on whose entries are passed over at this step."""
        kept: set[Entry] = set()
        for kind in tables.kinds:
            candidates = self._timeline.entries[kind].get(start, ())
            with suppress(MeshDumpError):  # which the steps that use the entry report
                candidates = self._timeline.kept(candidates, self._source)
            kept.update(candidates)
        in_order = sorted(writers, key=self._places_of_writers.__getitem__)
        for place, writer in enumerate(in_order):
            if any(entry.rows and entry not in kept for entry in tables.latest([writer], start)):
                return in_order[place:]
        return []

    @cached_property
    def _places_of_writers(self) -> dict[FileSequence, int]:
        """The order in which the user has listed their files."""
        writers = dict.fromkeys(self._timeline.sequences.values())
        return {writer: place for place, writer in enumerate(writers)}

    def _can_join_late(
        self, writers: Sequence[FileSequence], start: int, mesh: Sequence[FileSequence]
    ) -> bool:
        """Whether these are ranks of the mesh that have had no elements until this timestep."""
        if not writers or not all(any(_ran_beside(new, old) for old in mesh) for new in writers):
            return False
        new_ids = self._read_ids(self.elements.latest(writers, start))
        return not np.isin(self._read_ids(self.elements.latest(mesh, start)), new_ids).any()

    def _warn_of_lost_parts(
        self, writers: Sequence[FileSequence], start: int, mesh: Sequence[FileSequence]
    ) -> None:
        """Warn where a new mesh may really be just a part: it leaves an earlier one untouched."""
        has_fewer_parts = len(writers) < len(mesh)
        doubtful = [writer for writer in mesh if has_fewer_parts or writer.last_timestep > start]
        if not doubtful:
            return
        new = self.elements.latest(writers, start)
        new_ids = self._read_ids(new)
        for writer in doubtful:
            entries = self.elements.latest([writer], start)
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
        ids = []
        for entry in entries:
            with suppress(MeshDumpError):  # which the steps that use the entry report
                ids.append(read_ids(self._source, (entry,)))
        return joined(ids)


def _ran_beside(new: FileSequence, old: FileSequence) -> bool:
    """A restart begins at the step where the run before it ends, so one common step is too few."""
    goes_on = old.last_timestep >= min(new.first_timestep + 1, new.last_timestep)
    return new.pattern == old.pattern and (goes_on or new.first_timestep == old.first_timestep)
