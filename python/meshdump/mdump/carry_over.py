"""Find the nodes and elements in use at a step: the latest ones of each part of the mesh.

An "entry" is one table in a file, with the ITEM: lines above it. The "parts" of a table are its
entries in several files, usually one file for each MPI rank. A "writer" is the sequence of files
that one process, usually an MPI rank, has written in turn. A writer need not write at every
step. Its latest nodes and elements are then "carried over" to the later steps.
"""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import cached_property
from itertools import chain
from typing import NamedTuple

from ..base.errors import MeshDumpError, MeshDumpWarning, Report
from ..base.shapes import SHAPES
from ..dialect.file_sequences import FileSequence
from ..dialect.timeline import FileTimeline
from ..itemfile.entry import Entry, Parts
from ..itemfile.spans import TableSource
from .duplicates import compare_rows
from .headers import NODES
from .parts import MeshParts, WrittenTables


class MeshEntries(NamedTuple):
    """The nodes and elements in use at a step. Of the parts of a table, the newest come first."""

    nodes: Parts
    elements: tuple[Parts, ...]  # one table for each shape


class CarryOver:
    """Completes the tables that were written last with those that other ranks wrote before.

    `last_written` has the latest nodes and elements for each timestep, from the index alone. The
    `serial_source` is for reading ids without the other MPI ranks.
    """

    def __init__(self, timeline: FileTimeline, serial_source: TableSource, report: Report) -> None:
        self._timeline = timeline
        self._serial_source = serial_source
        self._report = report
        self.last_written = _find_last_written(timeline)
        # This maps the entries that were written last to the whole mesh, with the older parts.
        self._completed: dict[MeshEntries, MeshEntries] = {}
        # This maps a timestep and some older entries to the writers that are replaced there.
        self._replaced_at: dict[tuple[int, tuple[Entry, ...]], set[FileSequence]] = {}

    def list_entries(self, timestep: int) -> list[Entry]:
        """Return all entries that the step's mesh depends on, some of which may be passed over."""
        newest = self.last_written[timestep]
        older_nodes, older_elements = self._find_older(newest)
        return [*newest.nodes, *chain(*newest.elements), *older_nodes, *older_elements]

    def find_mesh_entries(self, timestep: int, source: TableSource) -> MeshEntries:
        """Return the entries that make the step's mesh. Parts are compared when first needed."""
        newest = self.last_written[timestep]
        if newest not in self._completed:
            nodes = self._timeline.drop_duplicates(newest.nodes, source)
            elements = tuple(
                self._timeline.drop_duplicates(parts, source) for parts in newest.elements
            )
            mesh = MeshEntries(nodes, elements)
            older_nodes, older_elements = self._find_older(mesh)
            if older_nodes or older_elements:
                mesh = self._add_older_parts(mesh, older_nodes, older_elements, source)
            self._completed[newest] = mesh
        return self._completed[newest]

    def has_part_in(self, mesh: MeshEntries, writer: FileSequence) -> bool:
        """Tell whether the writer gives any nodes or elements to this mesh.

        The answer is also True for a writer that only ever writes values, since nothing shows
        which mesh it belongs to.
        """
        mesh_parts = self._parts
        if (
            writer not in mesh_parts.nodes.timesteps_by_writer
            and writer not in mesh_parts.elements.timesteps_by_writer
        ):
            return True
        entries = chain(mesh.nodes, *mesh.elements)
        return any(entry.rows and mesh_parts.get_writer(entry) is writer for entry in entries)

    @cached_property
    def _parts(self) -> MeshParts:
        return MeshParts(self._timeline, self._serial_source, self._report)

    def _find_older(self, newest: MeshEntries) -> tuple[list[Entry], list[Entry]]:
        """Return the node entries and the element entries to carry over into the `newest` mesh.

        They are the latest entries of those writers of the mesh that did not write with
        `newest`.
        """
        if not self._timeline.has_split_tables:
            return [], []  # each table is whole, in whichever file it stands

        def find_older(tables: WrittenTables, entries: Sequence[Entry]) -> list[Entry]:
            if not entries or tables.is_written_by_all(entries[0].timestep):
                return []
            timestep = entries[0].timestep
            latest = tables.find_latest(self._parts.find_mesh_writers(entries[0]), timestep)
            return [entry for entry in latest if entry.timestep < timestep and _has_content(entry)]

        elements = list(chain(*newest.elements))
        return find_older(self._parts.nodes, newest.nodes), find_older(
            self._parts.elements, elements
        )

    def _add_older_parts(
        self,
        newest: MeshEntries,
        older_nodes: list[Entry],
        older_elements: list[Entry],
        source: TableSource,
    ) -> MeshEntries:
        """Return the newest entries together with the older entries of other ranks.

        A rank's older entries are left out if another rank has since used its element ids.
        """
        new_elements = list(chain(*newest.elements))
        dropped_writers: set[FileSequence] = set()
        if older_elements:
            dropped_writers = self._find_retired(older_elements, new_elements[0].timestep, source)
            dropped_writers |= self._find_replaced(
                new_elements, self._exclude_writers(older_elements, dropped_writers), source
            )
        all_elements = [*new_elements, *self._exclude_writers(older_elements, dropped_writers)]
        tables = []
        for shape in SHAPES:
            entries = [entry for entry in all_elements if entry.layout.kind == shape]
            if entries:
                tables.append(_order_parts(entries))
        all_nodes = _order_parts(
            [*newest.nodes, *self._exclude_writers(older_nodes, dropped_writers)]
        )
        self._warn_of_moved_nodes(all_nodes, source)
        return MeshEntries(all_nodes, tuple(tables))

    def _exclude_writers(self, entries: Iterable[Entry], writers: set[FileSequence]) -> list[Entry]:
        return [entry for entry in entries if self._parts.get_writer(entry) not in writers]

    def _find_retired(
        self, older: Sequence[Entry], timestep: int, source: TableSource
    ) -> set[FileSequence]:
        """Return the writers of `older` elements that a restart on fewer ranks has replaced.

        Only restarts before `timestep` count. The ids of such a writer may be out of use by now, so
        they are compared with the first elements of each file that begins after the writer ends.
        """
        mesh_parts = self._parts
        retired: set[FileSequence] = set()
        last_timestep_of_writer = {
            entry: mesh_parts.get_writer(entry).last_timestep for entry in older
        }
        # A restart can only be where a new file begins, after some writer has ended.
        file_starts = self._first_elements_of_files
        first = bisect_right(file_starts, min(last_timestep_of_writer.values()))
        stop = bisect_right(file_starts, timestep - 1)
        for step in file_starts[first:stop]:
            remaining = self._exclude_writers(older, retired)
            ended = tuple(entry for entry in remaining if last_timestep_of_writer[entry] < step)
            if ended and (step, ended) not in self._replaced_at:
                mesh_writers = mesh_parts.find_mesh_writers(ended[0])
                written = mesh_parts.elements.by_timestep[step]
                new_entries = [
                    entry for entry in written if mesh_parts.get_writer(entry) in mesh_writers
                ]
                with suppress(MeshDumpError):  # The steps that use the entry report the error.
                    self._replaced_at[step, ended] = self._find_replaced(new_entries, ended, source)
            retired |= self._replaced_at.get((step, ended), set())
        return retired

    @cached_property
    def _first_elements_of_files(self) -> list[int]:
        """The timesteps at which a file writes elements for the first time, rising."""
        by_timestep = self._parts.elements.by_timestep
        firsts: dict[str, int] = {}
        for timestep in sorted(by_timestep):
            for entry in by_timestep[timestep]:
                firsts.setdefault(entry.file.path, timestep)
        return sorted(set(firsts.values()))

    def _find_replaced(
        self, new: Sequence[Entry], older: Sequence[Entry], source: TableSource
    ) -> set[FileSequence]:
        """Return the writers of `older` element entries that share an id with a newer entry.

        The newer entry may be among `new` or among `older`. The caller leaves out such a writer
        entirely, so a warning is given if it has other elements too, which are then lost.
        """
        replaced: set[FileSequence] = set()
        with_own_ids: list[Entry] = []
        for shape in dict.fromkeys(entry.layout.kind for entry in older):
            entries = _order_parts(
                [entry for entry in (*new, *older) if entry.layout.kind == shape]
            )
            for entry, overlap in zip(entries, compare_rows(source, entries, whole_rows=False)):
                if entry in older and overlap.shares_ids:
                    replaced.add(self._parts.get_writer(entry))
                if entry in older and overlap.adds_ids:
                    with_own_ids.append(entry)
        for entry in with_own_ids:
            if self._parts.get_writer(entry) in replaced:
                cause = (
                    f"this part of timestep {entry.timestep} cannot be carried over and is "
                    "left out, since another file has later used some of its element ids"
                )
                remedy = (
                    "Ids must be unique over all ranks, and a rank that gives elements away "
                    "must write its own again."
                )
                self._report(MeshDumpWarning(cause, remedy, entry.file.path, entry.line))
        return replaced

    def _warn_of_moved_nodes(self, nodes: Parts, source: TableSource) -> None:
        """Warn if a carried-over part and a newer part disagree on a node that they share.

        A shared node that moves without one of its ranks is a sign of a lost or late table.
        """
        newest, oldest = nodes[0], nodes[-1]
        can_compare_rows = len({entry.layout for entry in nodes}) == 1
        if newest.timestep == oldest.timestep or not can_compare_rows:
            return
        for entry, overlap in zip(nodes, compare_rows(source, nodes, whole_rows=True)):
            if overlap.disagrees:
                cause = (
                    f"another file has changed some of these nodes of timestep {entry.timestep}, "
                    "so the later rows count for those, and these for the rest"
                )
                remedy = "Have each rank write its nodes when any of them moves."
                self._report(MeshDumpWarning(cause, remedy, entry.file.path, entry.line))


def _find_last_written(timeline: FileTimeline) -> dict[int, MeshEntries]:
    """Return the latest nodes and elements at each timestep.

    Timesteps before the first nodes are left out. New elements of any shape replace the earlier
    elements of all shapes.
    """
    meshes = {}
    entries = timeline.entries
    entries_by_shape = [entries[name] for name in SHAPES if entries[name]]
    mesh = MeshEntries((), ())
    for timestep in timeline.timesteps:
        nodes = entries[NODES].get(timestep)
        elements = tuple(
            [by_timestep[timestep] for by_timestep in entries_by_shape if timestep in by_timestep]
        )
        if nodes or elements:
            mesh = MeshEntries(nodes or mesh.nodes, elements or mesh.elements)
        if mesh.nodes:
            meshes[timestep] = mesh
    return meshes


def _has_content(entry: Entry) -> bool:
    """Tell whether the entry has rows, or a fault that its step must report."""
    return bool(entry.rows or entry.layout.fault)


def _order_parts(entries: Sequence[Entry]) -> Parts:
    """Sort the parts of a table newest first, leaving out empty parts.

    If all parts are empty, the first is kept, so that the table still exists.
    """
    with_content = sorted(filter(_has_content, entries), key=lambda entry: -entry.timestep)
    return tuple(with_content or entries[:1])
