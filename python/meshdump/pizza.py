"""A stand-in for Pizza.py's mdump tool, written from its manual. Steps are read when used."""

from __future__ import annotations

import os
from bisect import bisect_right
from dataclasses import dataclass, field
from itertools import compress
from typing import Union

import numpy as np

from .base.arrays import BoolArray, FloatArray, IntArray, NumberArray, box_around, joined
from .base.errors import MeshDumpError, quoted
from .case.case import Case
from .case.kinds import DUMP
from .itemfile.entry import by_layout
from .itemfile.reading import read_sorted
from .mesh.mesh import ELEMENT_ARRAYS, CellBlock, cell_count, with_rows
from .options import Options, name_table
from .selection.filters import ElementFilter, matching_timesteps
from .selection.snapshots import SnapshotReader
from .snapshot import Snapshot

__all__ = ["mdump"]

Rows = Union[NumberArray, list[NumberArray]]
# The timestep, the box, no atoms, no bonds, the triangles and no lines.
Viz = tuple[int, list[float], list[float], list[float], list[list[float]], list[float]]
# The timestep, the box, the nodes, the elements, the node values and the element values.
MeshViz = tuple[int, list[float], Rows, Rows, Rows, Rows]

_TRIANGLES = {
    "triangle": [(0, 1, 2)],
    "quad": [(0, 1, 2), (0, 2, 3)],
    "tetra": [(0, 1, 3), (1, 2, 3), (0, 3, 2), (0, 2, 1)],
    "hexahedron": [
        *[(0, 2, 1), (0, 3, 2), (4, 5, 6), (4, 6, 7), (0, 1, 5), (0, 5, 4)],
        *[(3, 6, 2), (3, 7, 6), (0, 7, 3), (0, 4, 7), (1, 2, 6), (1, 6, 5)],
    ],
}


@dataclass
class _Snap:
    """A step, and what is selected of it."""

    time: int
    selected: bool = True
    # Each test keeps the names that were mapped when it was made.
    tests: list[tuple[ElementFilter, dict[str, int]]] = field(default_factory=list)


class mdump:
    """The steps of some files, with Pizza.py's calls to select and extract them.

    Args:
        files: Names and wildcards, with blanks between them.
        one_at_a_time: With any second argument, steps are taken in only by `next`.
    """

    def __init__(self, files: str | os.PathLike[str], *one_at_a_time: object) -> None:
        text = os.fspath(files)
        self._paths = [text] if os.path.isfile(text) else text.split()
        self._case: Case | None = None  # until the files are first looked at
        self._snaps: list[_Snap] = []
        self._unread: list[int] = []
        self._seen: set[int] = set()
        self._mapped: dict[str, int] = {}
        self._views: dict[frozenset[int], SnapshotReader] = {}
        self._iterate = -1
        self._incremental = bool(one_at_a_time)
        self.etype = ""
        self.tselect = _TimeSelection(self)
        self.eselect = _ElementSelection(self)
        if not self._incremental:
            self._snaps = list(map(_Snap, self._index()))

    @property
    def nsnaps(self) -> int:
        return len(self._snaps)

    @property
    def nselect(self) -> int:
        return len(self._selected())

    def next(self) -> int:
        """Take in the next step, and return its timestep, or -1 if there is none yet."""
        if not self._incremental:
            raise MeshDumpError("next() needs the two-argument form", 'Use mdump("files", 0).')
        if not self._unread:
            self._views.clear()
            timesteps = self._index()
            self._unread = [time for time in reversed(timesteps) if time not in self._seen]
        if not self._unread:
            return -1
        timestep = self._unread.pop()
        self._seen.add(timestep)
        self._snaps.append(_Snap(timestep))
        return timestep

    __next__ = next  # Pizza.py's Python 3 ports call next(m)

    def map(self, *pairs: int | str) -> None:
        """Name element value columns by `pairs` of a number and a name. The id is column 1."""
        if len(pairs) % 2:
            raise MeshDumpError("map() takes pairs", 'Write map(2, "spin", 3, "energy").')
        named = {str(name): int(column) for column, name in zip(pairs[::2], pairs[1::2])}
        mapped = {**self._mapped, **named}
        if self._snaps:
            self._reader(mapped)
        self._mapped = mapped

    def delete(self) -> None:
        """Forget the steps that are not selected."""
        self._snaps = self._selected()

    def time(self) -> list[int]:
        """The selected timesteps."""
        return [snap.time for snap in self._selected()]

    def findtime(self, n: int) -> int:
        """The index of timestep `n`."""
        for index, snap in enumerate(self._snaps):
            if snap.time == n:
                return index
        raise MeshDumpError(f"there is no timestep {n}", "time() lists the selected ones.")

    def vecs(self, n: int, *names: str) -> list[float] | list[list[float]]:
        """For each of the `names`, the values of the selected elements at timestep `n`."""
        if not names:
            raise MeshDumpError("vecs() was given no column", 'Write vecs(100, "spin").')
        snap = self._snaps[self.findtime(n)]
        chosen = self._chosen(snap)
        vectors: list[list[float]] = [self._column(snap, name)[chosen].tolist() for name in names]
        return vectors[0] if len(vectors) == 1 else vectors

    def iterator(self, flag: int) -> tuple[int, int, int]:
        """Index, timestep and 1 of the first selected step, or with `flag` the next. -1 ends."""
        for index in range(self._iterate + 1 if flag else 0, len(self._snaps)):
            if self._snaps[index].selected:
                self._iterate = index
                return index, self._snaps[index].time, 1
        return 0, 0, -1

    def viz(self, index: int, flag: int = 0) -> Viz:
        """The triangles of the step with this `index`, which is a timestep if `flag` is set."""
        snap = self._find(index, flag)
        snapshot = self._snapshot(snap, self._mapped)
        cells, geometry = _triangles_of(snapshot.points, snapshot.cells, self._chosen(snap))
        ids, types = (self._column(snap, name)[cells] for name in ("id", self.etype or "type"))
        tris = _table(ids, types, geometry).tolist()
        return snap.time, _pizza_box(snapshot.box), [], [], tris, []

    def mviz(self, index: int, flag: int = 0) -> MeshViz:
        """The tables of the step with this `index`, which is a timestep if `flag` is set."""
        snap = self._find(index, flag)
        snapshot = self._snapshot(snap, self._mapped)
        node_ids = snapshot.point_data["node_id"]
        nodes = _table(node_ids, snapshot.point_data["node_type"], snapshot.points)
        blocks = []
        for block, rows in with_rows(snapshot.cells if self._has_elements(snap) else ()):
            identity = (snapshot.cell_data[name][rows] for name in ELEMENT_ARRAYS)
            blocks.append(_table(*identity, node_ids[block.data]))
        elements = blocks[0] if len(blocks) == 1 else [row for block in blocks for row in block]
        node_values = self._value_rows("node", snap.time)
        element_values = self._value_rows("element", snap.time)
        return snap.time, _pizza_box(snapshot.box), nodes, elements, node_values, element_values

    def maxbox(self) -> list[float]:
        """The box around all selected steps, as xlo ylo zlo xhi yhi zhi."""
        times = self.time()
        if not times:
            raise MeshDumpError("no timestep is selected", "Call tselect.all().")
        return _pizza_box(box_around([*map(self._dialect.box, times)]))

    def _index(self) -> list[int]:
        if self._case is None:
            self._case = Case(DUMP, self._paths, Options(), exact=True)
        else:
            self._case.refresh()
        (dialect,) = self._case.index.dialects.values()
        self._dialect = dialect
        if dialect.name != "mesh":
            raise MeshDumpError(f"mdump() reads no {dialect.name} dump", "Use meshdump.open().")
        return dialect.timesteps

    def _selected(self) -> list[_Snap]:
        return [snap for snap in self._snaps if snap.selected]

    def _find(self, index: int, by_time: int) -> _Snap:
        if by_time:
            index = max(bisect_right([snap.time for snap in self._snaps], index) - 1, 0)
        return self._snaps[index]

    def _reader(self, mapped: dict[str, int]) -> SnapshotReader:
        columns = frozenset(mapped.values()) - {1}
        if columns not in self._views:
            names = name_table([(column, f"column {column}") for column in columns])
            self._views[columns] = SnapshotReader(self._dialect, Options(element_names=names))
        return self._views[columns]

    def _snapshot(self, snap: _Snap, mapped: dict[str, int]) -> Snapshot:
        """With the cell arrays under the mapped names too."""
        reader = self._reader(mapped)
        snapshot = reader.snapshot(bisect_right(reader.steps.timesteps, snap.time) - 1)
        arrays = snapshot.cell_data
        for name, column in mapped.items():
            arrays[_array_name(name)] = arrays["element_id" if column == 1 else f"column {column}"]
        return snapshot

    def _array_names(self) -> list[str]:
        in_files = self._reader(self._mapped).element_arrays.shown
        return [*self._mapped, *(name for name in in_files if not name.startswith("column "))]

    def _column(self, snap: _Snap, name: str) -> NumberArray:
        arrays = self._snapshot(snap, self._mapped).cell_data
        if _array_name(name) not in arrays:
            raise MeshDumpError(f"no column is named {quoted(name)}", "Name it with map().")
        return arrays[_array_name(name)]

    def _has_elements(self, snap: _Snap) -> bool:
        """Else its cells are just the vertices that stand in for its nodes."""
        return bool(self._dialect.counts(snap.time, self._dialect.source).cells)

    def _chosen(self, snap: _Snap) -> BoolArray:
        cells = self._snapshot(snap, self._mapped).cells
        chosen = np.full(cell_count(cells), self._has_elements(snap))
        for test, mapped in snap.tests:
            chosen = np.logical_and(chosen, test.matches(self._snapshot(snap, mapped).cell_data))
        return chosen.astype(bool)

    def _value_rows(self, owner: str, timestep: int) -> Rows:
        """Files that give other fields add columns, and those that give other ids add rows."""
        dialect, source = self._dialect, self._dialect.source
        given = dialect.value_entries(owner).get(timestep, ())
        groups = by_layout(dialect.timeline.kept(given, source))
        if not groups:
            return []
        tables = [read_sorted(source, parts) for parts in groups]
        ids = np.unique(np.concatenate([table.ids for table in tables]))
        columns: dict[object, NumberArray] = {}
        for parts, table in zip(groups, tables):
            labels = dict(enumerate(parts[0].layout.labels))
            for place, values in enumerate(table.data.T):
                key = labels.get(place, place) if len(groups) > 1 else place
                column = columns.setdefault(key, np.full(len(ids), np.nan))
                column[np.searchsorted(ids, table.ids)] = values
        return _table(ids, *columns.values())


class _TimeSelection:
    """As in Pizza.py, selecting timesteps selects all their elements again."""

    def __init__(self, dump: mdump) -> None:
        self._dump = dump

    def all(self) -> None:
        self._keep(self._dump._snaps)

    def none(self) -> None:
        self._keep([])

    def one(self, n: int) -> None:
        self._keep([self._dump._snaps[self._dump.findtime(n)]])

    def skip(self, n: int) -> None:
        self._keep(self._dump._selected()[:: Options(time_stride=n).time_stride])

    def test(self, text: str) -> None:
        matches = matching_timesteps(text, self._dump.time())
        self._keep(list(compress(self._dump._selected(), matches)))

    def _keep(self, snaps: list[_Snap]) -> None:
        for snap in self._dump._snaps:
            snap.selected = False
        for snap in snaps:
            snap.selected, snap.tests = True, []


class _ElementSelection:
    def __init__(self, dump: mdump) -> None:
        self._dump = dump

    def all(self, n: int | None = None) -> None:
        for snap in self._targets(n):
            snap.tests = []

    def test(self, text: str, n: int | None = None) -> None:
        if targets := self._targets(n):
            test = ElementFilter(text, self._dump._array_names())
            for snap in targets:
                snap.tests.append((test, self._dump._mapped))

    def _targets(self, n: int | None) -> list[_Snap]:
        return self._dump._selected() if n is None else [self._dump._snaps[self._dump.findtime(n)]]


def _array_name(name: str) -> str:
    return f"element_{name}" if name in ("id", "type") else name


def _pizza_box(box: NumberArray) -> list[float]:
    return [*box[::2].tolist(), *box[1::2].tolist()]


def _table(*columns: NumberArray) -> NumberArray:
    """Floats, as in Pizza.py, unless they would round an id."""
    too_large = any(c.dtype.kind == "i" and (np.abs(c) > 2**53).any() for c in columns)
    return np.column_stack([c.astype(object if too_large else float) for c in columns])


def _triangles_of(
    points: FloatArray, blocks: list[CellBlock], chosen: BoolArray
) -> tuple[IntArray, FloatArray]:
    """Each triangle's cell, and a row of its corners and its outward normal, in viz's order."""
    cells, corners = [], []
    for block, span in with_rows(blocks):
        rows = np.flatnonzero(chosen[span])
        if block.type in _TRIANGLES:
            cells.append(np.repeat(span.start + rows, len(_TRIANGLES[block.type])))
            corners.append(block.data[rows][:, _TRIANGLES[block.type]].ravel())
        elif len(rows):
            cause = f"viz() cannot draw {quoted(block.type)} cells, which Pizza.py lacks"
            raise MeshDumpError(cause, "Leave them out with eselect, or use meshdump.open().")
    places = points[joined(corners)].reshape(-1, 3, 3)
    normals = np.cross(places[:, 1] - places[:, 0], places[:, 2] - places[:, 0])
    lengths = np.linalg.norm(normals, axis=1, keepdims=True)
    normals = np.divide(normals, lengths, out=np.zeros_like(normals), where=lengths > 0)
    return joined(cells), np.hstack([places.reshape(-1, 9), normals])
