"""A stand-in for Pizza.py's mdump tool, written from its manual.

The public names and their results are Pizza.py's. Unlike there, a step is read when it is used.
"""

from __future__ import annotations

import os
from bisect import bisect_right
from dataclasses import dataclass, field
from itertools import compress
from typing import NamedTuple, Union

import numpy as np

from .base.arrays import (
    BoolArray,
    FloatArray,
    IntArray,
    NumberArray,
    concatenate_integers,
    merge_boxes,
)
from .base.errors import MeshDumpError, quote_input
from .case.case import Case
from .case.kinds import DUMP
from .itemfile.entry import group_by_layout
from .itemfile.reading import read_sorted
from .mesh.mesh import ELEMENT_ARRAYS, CellBlock, count_cells, iterate_block_rows
from .options import Options, name_table
from .selection.filters import ElementFilter, match_timesteps
from .selection.snapshots import SnapshotReader
from .snapshot import Snapshot

__all__ = ["mdump"]

Rows = Union[NumberArray, list[NumberArray]]
# The timestep, the box, no atoms, no bonds, the triangles and no lines.
Viz = tuple[int, list[float], list[float], list[float], list[list[float]], list[float]]
# The timestep, the box, the nodes, the elements, the node values and the element values.
MeshViz = tuple[int, list[float], Rows, Rows, Rows, Rows]

_ID_COLUMN = 1  # Pizza.py counts columns from 1
_LARGEST_EXACT_FLOAT = 2**53  # a float64 holds every integer up to this one

# For each shape, the corners of the triangles that make up its surface.
_TRIANGLES = {
    "triangle": [(0, 1, 2)],
    "quad": [(0, 1, 2), (0, 2, 3)],
    "tetra": [(0, 1, 3), (1, 2, 3), (0, 3, 2), (0, 2, 1)],
    "hexahedron": [
        *[(0, 2, 1), (0, 3, 2), (4, 5, 6), (4, 6, 7), (0, 1, 5), (0, 5, 4)],
        *[(3, 6, 2), (3, 7, 6), (0, 7, 3), (0, 4, 7), (1, 2, 6), (1, 6, 5)],
    ],
}


class _ElementTest(NamedTuple):
    """A test from `eselect.test`, with the column names that were mapped when it was made."""

    element_filter: ElementFilter
    column_by_name: dict[str, int]


@dataclass
class _StepState:
    """Whether a step is selected, and the tests that its selected elements must all pass."""

    timestep: int
    is_selected: bool = True
    tests: list[_ElementTest] = field(default_factory=list)


class mdump:
    """A set of mesh dumps, with Pizza.py's calls to select and extract their steps.

    Args:
        files: Names and wildcards, with blanks between them.
        one_at_a_time: With any second argument, steps are taken in only by `next`.

    Attributes:
        etype: The name of the column that `viz` gives as the type of each triangle.
        tselect: The calls that select timesteps.
        eselect: The calls that select elements.
    """

    def __init__(self, files: str | os.PathLike[str], *one_at_a_time: object) -> None:
        text = os.fspath(files)
        self._paths = [text] if os.path.isfile(text) else text.split()
        self._case: Case | None = None  # until the files are first looked at
        self._steps: list[_StepState] = []  # all steps taken in, selected or not
        # The timesteps that `next` has yet to take in, with the earliest at the end.
        self._unread_timesteps: list[int] = []
        self._seen_timesteps: set[int] = set()  # the timesteps that `next` has returned
        self._column_by_name: dict[str, int] = {}  # the column numbers given to `map`, from 1
        # A cached reader for each set of mapped column numbers.
        self._reader_by_columns: dict[frozenset[int], SnapshotReader] = {}
        self._iterator_index = -1  # the index in `_steps` that `iterator` last returned
        self._is_incremental = bool(one_at_a_time)
        self.etype = ""
        self.tselect = _TimeSelection(self)
        self.eselect = _ElementSelection(self)
        if not self._is_incremental:
            self._steps = list(map(_StepState, self._index_files()))

    @property
    def nsnaps(self) -> int:
        """The number of steps, selected or not."""
        return len(self._steps)

    @property
    def nselect(self) -> int:
        """The number of selected steps."""
        return len(self._list_selected_steps())

    def next(self) -> int:
        """Take in the next step, and return its timestep, or -1 if there is none yet."""
        if not self._is_incremental:
            raise MeshDumpError("next() needs the two-argument form", 'Use mdump("files", 0).')
        if not self._unread_timesteps:
            # Look for steps that were appended. The cached readers know only the old steps.
            self._reader_by_columns.clear()
            timesteps = self._index_files()
            self._unread_timesteps = [
                timestep for timestep in reversed(timesteps) if timestep not in self._seen_timesteps
            ]
        if not self._unread_timesteps:
            return -1
        timestep = self._unread_timesteps.pop()
        self._seen_timesteps.add(timestep)
        self._steps.append(_StepState(timestep))
        return timestep

    __next__ = next  # Pizza.py's Python 3 ports call next(m)

    def map(self, *pairs: int | str) -> None:
        """Name element value columns by `pairs` of a number and a name. The id is column 1."""
        if len(pairs) % 2:
            raise MeshDumpError("map() takes pairs", 'Write map(2, "spin", 3, "energy").')
        # Work on a copy, because earlier calls of eselect.test still use the old mapping.
        column_by_name = dict(self._column_by_name)
        for column, name in zip(pairs[::2], pairs[1::2]):
            column_by_name[str(name)] = int(column)
        if self._steps:
            self._get_reader(column_by_name)  # raises if the files have no such column
        self._column_by_name = column_by_name

    def delete(self) -> None:
        """Forget the steps that are not selected."""
        self._steps = self._list_selected_steps()

    def time(self) -> list[int]:
        """Return the selected timesteps."""
        return [step.timestep for step in self._list_selected_steps()]

    def findtime(self, n: int) -> int:
        """Return the index of timestep `n` among all steps, selected or not."""
        for index, step in enumerate(self._steps):
            if step.timestep == n:
                return index
        raise MeshDumpError(f"there is no timestep {n}", "time() lists the selected ones.")

    def vecs(self, n: int, *names: str) -> list[float] | list[list[float]]:
        """Return the values of the selected elements at timestep `n`.

        The result is one list if `names` has one column, and a list of lists for several.
        """
        if not names:
            raise MeshDumpError("vecs() was given no column", 'Write vecs(100, "spin").')
        step = self._steps[self.findtime(n)]
        is_selected = self._mark_selected_cells(step)
        vectors: list[list[float]] = [
            self._read_column(step, name)[is_selected].tolist() for name in names
        ]
        return vectors[0] if len(vectors) == 1 else vectors

    def iterator(self, flag: int) -> tuple[int, int, int]:
        """Go to the first selected step if `flag` is 0, and otherwise to the next one.

        Return (index, timestep, 1), or (0, 0, -1) if no step is left.
        """
        start = self._iterator_index + 1 if flag else 0
        for index in range(start, len(self._steps)):
            if self._steps[index].is_selected:
                self._iterator_index = index
                return index, self._steps[index].timestep, 1
        return 0, 0, -1

    def viz(self, index: int, flag: int = 0) -> Viz:
        """Return the selected elements of a step as triangles.

        `index` is a timestep if `flag` is set. The result is (timestep, box, [], [], triangles,
        []). A triangle is its element's id and type, the x y z of its three corners, and its unit
        normal.
        """
        step = self._find_step(index, flag)
        snapshot = self._read_snapshot(step, self._column_by_name)
        is_selected = self._mark_selected_cells(step)
        cells, corners_and_normals = _triangulate(snapshot.points, snapshot.cells, is_selected)
        ids = self._read_column(step, "id")[cells]
        types = self._read_column(step, self.etype or "type")[cells]
        triangles = _stack_columns(ids, types, corners_and_normals).tolist()
        return step.timestep, _to_pizza_box(snapshot.box), [], [], triangles, []

    def mviz(self, index: int, flag: int = 0) -> MeshViz:
        """Return the tables of a step, with all its elements whether selected or not.

        `index` is a timestep if `flag` is set. The result is (timestep, box, nodes, elements, node
        values, element values). Each row of a table starts with an id.
        """
        step = self._find_step(index, flag)
        snapshot = self._read_snapshot(step, self._column_by_name)
        node_ids = snapshot.point_data["node_id"]
        nodes = _stack_columns(node_ids, snapshot.point_data["node_type"], snapshot.points)
        elements = _make_element_table(snapshot) if self._has_elements(step) else []
        node_values = self._read_value_table("node", step.timestep)
        element_values = self._read_value_table("element", step.timestep)
        box = _to_pizza_box(snapshot.box)
        return step.timestep, box, nodes, elements, node_values, element_values

    def maxbox(self) -> list[float]:
        """Return the box around all selected steps, as xlo ylo zlo xhi yhi zhi."""
        timesteps = self.time()
        if not timesteps:
            raise MeshDumpError("no timestep is selected", "Call tselect.all().")
        return _to_pizza_box(
            merge_boxes([self._dialect.find_box(timestep) for timestep in timesteps])
        )

    def _index_files(self) -> list[int]:
        """Index the files, or what has been added to them, and return all their timesteps."""
        if self._case is None:
            self._case = Case(DUMP, self._paths, Options(), exact=True)
        else:
            self._case.refresh()
        (dialect,) = self._case.index.dialects.values()
        self._dialect = dialect
        if dialect.name != "mesh":
            raise MeshDumpError(f"mdump() reads no {dialect.name} dump", "Use meshdump.open().")
        return dialect.timesteps

    def _list_selected_steps(self) -> list[_StepState]:
        return [step for step in self._steps if step.is_selected]

    def _find_step(self, index: int, is_timestep: int) -> _StepState:
        """Return the step at `index` among all steps, selected or not.

        If `is_timestep` is set, `index` is a timestep instead. The result is then the last step at
        or before that timestep, or the first step if all are later.
        """
        if is_timestep:
            index = max(bisect_right([step.timestep for step in self._steps], index) - 1, 0)
        return self._steps[index]

    def _get_reader(self, column_by_name: dict[str, int]) -> SnapshotReader:
        """Return a cached reader that calls each mapped column "column N".

        `column_by_name` maps the user's names to column numbers. The reader does not get those
        names, because Pizza.py lets one column have several names and the reader does not.
        """
        columns = frozenset(column_by_name.values()) - {_ID_COLUMN}
        if columns not in self._reader_by_columns:
            names = name_table([(column, f"column {column}") for column in columns])
            options = Options(element_names=names)
            self._reader_by_columns[columns] = SnapshotReader(self._dialect, options)
        return self._reader_by_columns[columns]

    def _read_snapshot(self, step: _StepState, column_by_name: dict[str, int]) -> Snapshot:
        """Read a step, and add each mapped column to its cell arrays under the user's name."""
        reader = self._get_reader(column_by_name)
        index_in_reader = bisect_right(reader.steps.timesteps, step.timestep) - 1
        snapshot = reader.read_snapshot(index_in_reader)
        arrays = snapshot.cell_data
        for name, column in column_by_name.items():
            name_in_reader = "element_id" if column == _ID_COLUMN else f"column {column}"
            arrays[_to_array_name(name)] = arrays[name_in_reader]
        return snapshot

    def _list_array_names(self) -> list[str]:
        """Return the column names that `eselect.test` accepts.

        These are the names given to `map`, and the reader's names for the columns that are not
        mapped. The reader calls a mapped column "column N", which is for internal use only.
        """
        in_files = self._get_reader(self._column_by_name).element_arrays.shown
        return [
            *self._column_by_name,
            *(name for name in in_files if not name.startswith("column ")),
        ]

    def _read_column(self, step: _StepState, name: str) -> NumberArray:
        """Return the named column for all cells of a step, selected or not."""
        arrays = self._read_snapshot(step, self._column_by_name).cell_data
        if _to_array_name(name) not in arrays:
            raise MeshDumpError(f"no column is named {quote_input(name)}", "Name it with map().")
        return arrays[_to_array_name(name)]

    def _has_elements(self, step: _StepState) -> bool:
        """Tell whether a step has elements. If not, its cells are just a vertex for each node."""
        return bool(self._dialect.count_nodes_and_cells(step.timestep, self._dialect.source).cells)

    def _mark_selected_cells(self, step: _StepState) -> BoolArray:
        """Return a mask of the step's cells that are elements and pass all its tests."""
        cells = self._read_snapshot(step, self._column_by_name).cells
        is_selected = np.full(count_cells(cells), self._has_elements(step))
        for test in step.tests:
            arrays = self._read_snapshot(step, test.column_by_name).cell_data
            is_selected = np.logical_and(is_selected, test.element_filter.match_cells(arrays))
        return is_selected.astype(bool)

    def _read_value_table(self, owner: str, timestep: int) -> Rows:
        """Return the "node" or "element" values of a step, as rows of an id and its values.

        Files that give other fields add columns, and files that give other ids add rows. A value
        that no file gives is NaN.
        """
        dialect, source = self._dialect, self._dialect.source
        entries = dialect.get_value_entries(owner).get(timestep, ())
        groups = group_by_layout(dialect.timeline.drop_duplicates(entries, source))
        if not groups:
            return []
        tables = [read_sorted(source, group) for group in groups]
        ids = np.unique(np.concatenate([table.ids for table in tables]))
        columns: dict[object, NumberArray] = {}
        for group, table in zip(groups, tables):
            label_by_position = dict(enumerate(group[0].layout.labels))
            for position, values in enumerate(table.data.T):
                # Columns of different layouts are matched by label, if they have a label.
                key = label_by_position.get(position, position) if len(groups) > 1 else position
                column = columns.setdefault(key, np.full(len(ids), np.nan))
                column[np.searchsorted(ids, table.ids)] = values
        return _stack_columns(ids, *columns.values())


class _TimeSelection:
    """The methods of `mdump.tselect`, which select timesteps.

    As in Pizza.py, selecting a step also selects all its elements again.
    """

    def __init__(self, dump: mdump) -> None:
        self._dump = dump

    def all(self) -> None:
        self._select_only(self._dump._steps)

    def none(self) -> None:
        self._select_only([])

    def one(self, n: int) -> None:
        """Select only timestep `n`."""
        self._select_only([self._dump._steps[self._dump.findtime(n)]])

    def skip(self, n: int) -> None:
        """Keep every `n`th of the selected steps, starting with the first."""
        stride = Options(time_stride=n).time_stride  # Options raises if `n` is not a valid stride.
        self._select_only(self._dump._list_selected_steps()[::stride])

    def test(self, text: str) -> None:
        """Keep the selected steps that pass a test such as "$t >= 100"."""
        matches = match_timesteps(text, self._dump.time())
        self._select_only(list(compress(self._dump._list_selected_steps(), matches)))

    def _select_only(self, steps: list[_StepState]) -> None:
        """Select these steps with all their elements, and deselect every other step."""
        for step in self._dump._steps:
            step.is_selected = False
        for step in steps:
            step.is_selected = True
            step.tests = []


class _ElementSelection:
    """The calls of `mdump.eselect`. Each acts on timestep `n`, or else on all selected steps."""

    def __init__(self, dump: mdump) -> None:
        self._dump = dump

    def all(self, n: int | None = None) -> None:
        for step in self._list_target_steps(n):
            step.tests = []

    def test(self, text: str, n: int | None = None) -> None:
        """Keep the selected elements that pass a test such as "$id <= 3"."""
        steps = self._list_target_steps(n)
        if not steps:
            return
        element_filter = ElementFilter(text, self._dump._list_array_names())
        for step in steps:
            step.tests.append(_ElementTest(element_filter, self._dump._column_by_name))

    def _list_target_steps(self, timestep: int | None) -> list[_StepState]:
        """Return the step with this timestep, or all selected steps if it is None."""
        if timestep is None:
            return self._dump._list_selected_steps()
        return [self._dump._steps[self._dump.findtime(timestep)]]


def _to_array_name(name: str) -> str:
    """Return the name of the cell array that holds the column with this Pizza.py name."""
    return f"element_{name}" if name in ("id", "type") else name


def _to_pizza_box(box: NumberArray) -> list[float]:
    """Reorder xlo xhi ylo yhi zlo zhi into Pizza.py's xlo ylo zlo xhi yhi zhi."""
    return [*box[::2].tolist(), *box[1::2].tolist()]


def _stack_columns(*columns: NumberArray) -> NumberArray:
    """Join columns into a table of floats, as Pizza.py has them.

    If a float would round an integer, such as a large id, the table holds Python numbers instead.
    """
    would_round = any(
        column.dtype.kind == "i" and (np.abs(column) > _LARGEST_EXACT_FLOAT).any()
        for column in columns
    )
    return np.column_stack([column.astype(object if would_round else float) for column in columns])


def _make_element_table(snapshot: Snapshot) -> Rows:
    """Return a row for each element, with its id, its type and the ids of its nodes.

    The rows of a mixed mesh differ in length, so they come as a list and not as one array.
    """
    node_ids = snapshot.point_data["node_id"]
    tables = []
    for block, rows in iterate_block_rows(snapshot.cells):
        ids_and_types = [snapshot.cell_data[name][rows] for name in ELEMENT_ARRAYS]
        tables.append(_stack_columns(*ids_and_types, node_ids[block.data]))
    if len(tables) == 1:
        return tables[0]
    return [row for table in tables for row in table]


def _triangulate(
    points: FloatArray, blocks: list[CellBlock], is_selected: BoolArray
) -> tuple[IntArray, FloatArray]:
    """Split the surface of each selected cell into triangles.

    Return the index of each triangle's cell, and an array of shape (triangles, 12). A row has the x
    y z of three corners and then the unit normal, which is zero if the triangle has no area.
    """
    cell_indices, point_indices = [], []
    for block, block_rows in iterate_block_rows(blocks):
        selected_rows = np.flatnonzero(is_selected[block_rows])  # counted within the block
        if block.type in _TRIANGLES:
            triangles = _TRIANGLES[block.type]
            cell_indices.append(np.repeat(block_rows.start + selected_rows, len(triangles)))
            point_indices.append(block.data[selected_rows][:, triangles].ravel())
        elif len(selected_rows):
            cause = f"viz() cannot draw {quote_input(block.type)} cells, which Pizza.py lacks"
            raise MeshDumpError(cause, "Leave them out with eselect, or use meshdump.open().")
    # The axes are the triangle, the corner and the coordinate.
    corners = points[concatenate_integers(point_indices)].reshape(-1, 3, 3)
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    lengths = np.linalg.norm(normals, axis=1, keepdims=True)
    normals = np.divide(normals, lengths, out=np.zeros_like(normals), where=lengths > 0)
    return concatenate_integers(cell_indices), np.hstack([corners.reshape(-1, 9), normals])
