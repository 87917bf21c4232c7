"""Hand a Snapshot to VTK, and notice when a filter writes to it.

VTK has no read-only arrays, and a Python filter can write to its input without a trace.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from copy import copy
from typing import Any, Callable, NamedTuple

import numpy as np
from vtkmodules.vtkCommonCore import vtkPoints
from vtkmodules.vtkCommonDataModel import vtkCellArray, vtkUnstructuredGrid, vtkWedge

from ..base.arrays import NumberArray
from ..mesh.mesh import CellBlock, flatten_cells
from ..mesh.prisms import reverse_prisms
from ..snapshot import Frame, Roles, Snapshot
from .attributes import Copies, move_arrays, to_vtk_array

# The number of sums in a checksum. It is a prime, so that swapped coordinates or corners land in
# other lanes.
_LANES = 1021
_WORD_BYTES = 8


class ChangeDetector:
    """Checksums of some VTK objects, which tell later whether the objects were written to."""

    def __init__(self, objects: Sequence[Any]) -> None:
        self._objects = objects
        self._checksums = self._take_checksums()

    def is_unchanged(self) -> bool:
        return self._take_checksums() == self._checksums

    def _take_checksums(self) -> list[tuple[str | None, int, bytes]]:
        """Return the name, the number of components and the checksum of each array."""
        return [
            (array.GetName(), array.GetNumberOfComponents(), _compute_checksum(array))
            for vtk_object in self._objects
            for array in _list_arrays(vtk_object)
        ]


def _list_arrays(vtk_object: Any) -> Iterator[Any]:
    """Yield the data arrays of a vtkCellArray or a vtkPoints, or the array itself."""
    if vtk_object.IsA("vtkCellArray"):
        yield vtk_object.GetOffsetsArray()
        yield vtk_object.GetConnectivityArray()
    else:
        yield vtk_object.GetData() if vtk_object.IsA("vtkPoints") else vtk_object


def _compute_checksum(array: Any) -> bytes:
    """Return a checksum of a VTK array's memory, in which 64-bit word i adds to sum i % _LANES.

    Such sums run at the speed of memory, while a CRC would take longer than parsing the step.
    """
    if not array.GetNumberOfTuples():
        return b""
    raw = np.frombuffer(array, np.uint8)
    # The last row of words and the bytes after it go into the checksum unsummed. An even number of
    # flipped signs cancels in a sum, but still shows in those bytes.
    rows = max(len(raw) // (_WORD_BYTES * _LANES) - 1, 0)
    summed_bytes = rows * _WORD_BYTES * _LANES
    sums = raw[:summed_bytes].view(np.uint64).reshape(rows, _LANES).sum(axis=0)
    return bytes(sums.tobytes() + raw[summed_bytes:].tobytes())


class _Views(NamedTuple):
    """VTK objects that use the memory of some arrays."""

    arrays: Sequence[NumberArray]
    objects: list[Any]  # the arguments of SetPoints or of SetCells
    detector: ChangeDetector


class GridBuilder:
    """A filler of VTK grids, which reuses what has not changed from one step to the next.

    Points and cells share the memory of the snapshot's arrays, and stay the same VTK objects for as
    long as those arrays do. VTK owns the memory of all other arrays. The copies of ids and types
    are reused while they are right, because ParaView holds the last step while the next is made,
    and would otherwise have them twice.
    """

    def __init__(self) -> None:
        # These are from the last call of `fill`. Before the first call they are None or empty.
        self._points: _Views | None = None
        self._cells: _Views | None = None
        self._copies: Copies = {}

    def was_changed(self) -> bool:
        """Tell whether a filter wrote to the points or cells of the last grid.

        Those share their memory with the reader's cached arrays, which are then spoiled too.
        """
        return any(
            not views.detector.is_unchanged() for views in (self._points, self._cells) if views
        )

    def forget(self) -> None:
        self._points = self._cells = None
        self._copies = {}

    def fill(self, grid: Any, frame: Frame) -> None:
        """Put the frame's points, cells and arrays into a grid, or its lines into polydata.

        The arrays are taken out of the frame, so that each can be freed as soon as it is copied.
        """
        snapshot = frame.snapshot
        corners = [block.data for block in snapshot.cells]
        self._points = _reuse_or_make_views(
            self._points, [snapshot.points], lambda: _make_points(snapshot.points)
        )
        self._cells = _reuse_or_make_views(
            self._cells, corners, lambda: _make_cells(snapshot.cells)
        )
        grid.SetPoints(*self._points.objects)
        if grid.IsA("vtkPolyData"):
            _cell_types, cell_array = self._cells.objects
            grid.SetLines(cell_array)
        else:
            grid.SetCells(*self._cells.objects)
        self._copies = move_arrays(grid, frame, self._copies)


def _reuse_or_make_views(
    earlier: _Views | None, arrays: Sequence[NumberArray], make: Callable[[], list[Any]]
) -> _Views:
    """Reuse the `earlier` VTK objects if they wrap the same arrays, and otherwise call `make`."""
    if earlier and list(map(id, earlier.arrays)) == list(map(id, arrays)):
        return earlier
    objects = make()
    return _Views(arrays, objects, ChangeDetector(objects))


def make_independent_grid(snapshot: Snapshot) -> Any:
    """Return a vtkUnstructuredGrid that shares no memory with the snapshot."""
    view, grid = vtkUnstructuredGrid(), vtkUnstructuredGrid()
    view.SetPoints(*_make_points(snapshot.points))
    view.SetCells(*_make_cells(snapshot.cells))
    grid.DeepCopy(view)
    to_empty = copy(snapshot)
    to_empty.point_data, to_empty.cell_data = dict(snapshot.point_data), dict(snapshot.cell_data)
    move_arrays(grid, Frame(to_empty, Roles({}, {})), earlier={})
    return grid


def _make_points(coordinates: NumberArray) -> list[Any]:
    """Return the argument of SetPoints in a list: a vtkPoints that wraps the coordinates."""
    points = vtkPoints()
    points.SetData(to_vtk_array(coordinates))
    points.GetData().SetName("Points")
    return [points]


def needs_reversed_prisms() -> bool:
    """Tell whether the running VTK winds linear prisms the other way than dumps, as 9.7 does.

    The cell itself is asked, because development builds made the change while numbered 9.6.
    """
    prism = vtkWedge()
    for corner in range(prism.GetNumberOfPoints()):
        prism.GetPointIds().SetId(corner, corner)
    base = prism.GetFace(0)  # its corners run anticlockwise when seen from outside
    # In the winding of dumps the base has the corners 0, 1, 2. Reversed, it has 0, 2, 1.
    return bool(base.GetPointId(1) == 2)


def _make_cells(blocks: Sequence[CellBlock]) -> list[Any]:
    """Return the arguments of SetCells: the array of cell types, and the vtkCellArray."""
    if needs_reversed_prisms():
        blocks = reverse_prisms(blocks)
    types, offsets, connectivity = flatten_cells(blocks)
    views = to_vtk_array(offsets), to_vtk_array(connectivity.astype(np.int64, copy=False))
    cells = vtkCellArray()
    cells.SetData(*views)
    # SetData may make new VTK arrays over the same memory. Each new array is given a reference to
    # its view, so that numpy does not free that memory.
    for array, view in zip((cells.GetOffsetsArray(), cells.GetConnectivityArray()), views):
        if array is not view:
            array.memory_owner = view
    return [to_vtk_array(types, is_copied=True), cells]
