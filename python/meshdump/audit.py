"""Read all of a dump, and list every problem instead of stopping at the first."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np

from .errors import MeshDumpError, MeshDumpWarning, Problem
from .index.catalog import scan_file
from .index.entry import ELEMENT_VALUES, NODE_VALUES, Entry, by_layout
from .mesh.loader import Loader, Mesh
from .mesh.piece import WHOLE
from .mesh.quality import bad_cells
from .options import Options
from .run import Run
from .series import Series
from .snapshot import with_rows
from .tables import words
from .tables.reading import form_of, ids_and_lines, numbered_blocks, read_sorted
from .text.paths import expand
from .timeline import Step, Timeline

_MOST_AN_ENTRY = 100


class Audit:
    def __init__(self, patterns: Sequence[str], options: Options) -> None:
        self.notes: list[MeshDumpWarning] = []  # repairs, which leave nothing wrong
        self.steps = 0
        self._options = options
        self._found: list[MeshDumpWarning] = []
        self._run = Run(patterns, self._found.append)
        self._storage = self._run.catalog.storage
        self._run.loader = Loader(self._storage, self.notes.append)

    def problems(self) -> Iterator[Problem]:
        seen: set[str] = set()
        for problem in self._all_problems():
            if str(problem) not in seen:
                seen.add(str(problem))
                yield problem

    def _all_problems(self) -> Iterator[Problem]:
        run, catalog = self._run, self._run.catalog
        for pattern in catalog.patterns:
            yield from self._scan(pattern)
        if not catalog.scans:
            return
        for entry in catalog.entries:
            yield from self._faults_in(entry)
        try:
            run.timeline = Timeline(catalog, self._found.append)
            yield from run.timeline.warnings
            steps = Series(run, self._options).steps
        except MeshDumpError as error:
            yield error
            steps = run.timeline.steps if hasattr(run, "timeline") else []
        self.steps = len(steps)
        judged = None
        for step in steps:
            try:
                step = run.timeline.with_kept_entries(step)
                mesh = run.loader.mesh(step, WHOLE, self._options.repair_corner_order)
            except MeshDumpError as error:
                yield error
                continue
            if mesh is not judged:
                judged = mesh
                yield from self._bad_cells(step, mesh)
            yield from self._unmatched_values(step, mesh)
        yield from self._found

    def _scan(self, pattern: str) -> Iterator[Problem]:
        try:
            paths = expand([pattern])
        except MeshDumpError as error:
            yield error
            return
        for path in paths:
            try:
                self._run.catalog.scans[path] = scan_file(path, self._storage)
            except MeshDumpError as error:
                yield error

    def _faults_in(self, entry: Entry) -> Iterator[Problem]:
        try:
            read_sorted(self._storage, (entry,))
        except MeshDumpError as error:
            yield error
            if not entry.layout.fault:
                faults = (
                    fault
                    for block in numbered_blocks(self._storage, entry)
                    for fault in words.faults(
                        block.text, form_of(entry), entry.file.path, block.line
                    )
                )
                yield from _capped(faults, entry)

    def _unmatched_values(self, step: Step, mesh: Mesh) -> Iterator[Problem]:
        members = {NODE_VALUES: mesh.node_members, ELEMENT_VALUES: mesh.topology.members}
        timeline = self._run.timeline
        for kind, owners in members.items():
            try:
                tables = by_layout(timeline.kept(timeline.entries[kind].get(step.timestep, ())))
                self._run.loader.values(kind, tables, owners, step.timestep)
            except MeshDumpError as error:
                yield error

    def _bad_cells(self, step: Step, mesh: Mesh) -> Iterator[Problem]:
        shapes = {parts[0].layout.kind: parts for parts in step.elements}
        for block, rows in with_rows(mesh.cells if shapes else ()):
            for verdict, mask in bad_cells(block, mesh.nodes.data).items():
                for entry in shapes[block.type] if mask.any() else ():
                    ids, lines = ids_and_lines(self._storage, entry)
                    found = (
                        entry.error(
                            f"element {ids[row]} is {verdict} at timestep {step.timestep}",
                            "Check the order of its corners, and where its nodes are.",
                            int(lines[row]),
                        )
                        for row in np.flatnonzero(np.isin(ids, mesh.topology.ids[rows][mask]))
                    )
                    yield from _capped(found, entry)


def _capped(problems: Iterator[MeshDumpError], entry: Entry) -> Iterator[Problem]:
    yield from islice(problems, _MOST_AN_ENTRY)
    if next(problems, None):
        yield entry.error(f"only {_MOST_AN_ENTRY} problems of a kind are listed for this entry", "")
