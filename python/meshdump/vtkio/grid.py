"""Hand a Snapshot to VTK, and notice when a filter writes to it.

VTK has no read-only arrays, and a Python filter can write to its input without a trace.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any, Callable, NamedTuple

import numpy as np
from vtkmodules.util.numpy_support import numpy_to_vtk, vtk_to_numpy
from vtkmodules.util.vtkConstants import VTK_ID_TYPE, VTK_LONG_LONG
from vtkmodules.vtkCommonCore import vtkPoints
from vtkmodules.vtkCommonDataModel import vtkCellArray, vtkUnstructuredGrid, vtkWedge

from ..base.arrays import NumberArray, identical
from ..base.threads import map_in_order, threads_for
from ..mesh.mesh import CellBlock, flat_cells
from ..mesh.prisms import reverse_prisms
from ..snapshot import Frame, Roles, Snapshot, field_data, get_components

_LANES = 1021  # a prime, so that swapped coordinates or corners land in other lanes

# VTK's copies of ids and types, by kind of attributes, name, and whether they are the global ids.
_Copies = dict[tuple[str, str, bool], Any]


class ChangeDetector:
    """Remembers checksums of some VTK objects, to tell later whether they were written to."""

    def __init__(self, objects: Sequence[Any]) -> None:
        self._objects = objects
        self._state = self._observe()

    def is_unchanged(self) -> bool:
        return self._observe() == self._state

    def _observe(self) -> list[tuple[str | None, int, bytes]]:
        return [
            (array.GetName(), array.GetNumberOfComponents(), _digest(array))
            for held in self._objects
            for array in _arrays_in(held)
        ]


def _arrays_in(held: Any) -> Iterator[Any]:
    if held.IsA("vtkCellArray"):
        yield held.GetOffsetsArray()
        yield held.GetConnectivityArray()
    else:
        yield held.GetData() if held.IsA("vtkPoints") else held


def _digest(array: Any) -> bytes:
    """Sums that run at the speed of memory; a CRC would take longer than parsing the step."""
    if not array.GetNumberOfTuples():
        return b""
    raw = np.frombuffer(array, np.uint8)
    # The last part is kept as it is: an even number of flipped signs cancels in a sum.
    rows = max(len(raw) // (8 * _LANES) - 1, 0)
    summed = rows * 8 * _LANES
    sums = raw[:summed].view(np.uint64).reshape(rows, _LANES).sum(axis=0)
    return bytes(sums.tobytes() + raw[summed:].tobytes())


class _Views(NamedTuple):
    """VTK objects that use the memory of some arrays."""

    arrays: Sequence[NumberArray]
    objects: list[Any]
    detector: ChangeDetector


class GridBuilder:
    """Points and cells are views of the snapshot's, and the same objects while those last.

    Ids and types are copies, which are used again while they are right. ParaView holds the last
    step while the next is made, and would otherwise have them twice.
    """

    def __init__(self) -> None:
        self._points: _Views | None = None
        self._cells: _Views | None = None
        self._copies: _Copies = {}

    def was_changed(self) -> bool:
        """Whether a filter wrote to the last grid, and so to the cache behind it."""
        return any(
            not views.detector.is_unchanged() for views in (self._points, self._cells) if views
        )

    def forget(self) -> None:
        self._points = self._cells = None
        self._copies = {}

    def fill(self, grid: Any, frame: Frame) -> None:
        snapshot = frame.snapshot
        corners = [block.data for block in snapshot.cells]
        self._points = _views(self._points, [snapshot.points], lambda: _points(snapshot.points))
        self._cells = _views(self._cells, corners, lambda: _cells(snapshot.cells))
        grid.SetPoints(*self._points.objects)
        grid.SetCells(*self._cells.objects)
        self._copies = _add_arrays(grid, snapshot, frame.roles, self._copies)


def _views(
    earlier: _Views | None, arrays: Sequence[NumberArray], make: Callable[[], list[Any]]
) -> _Views:
    """The earlier ones, if they are of these very arrays."""
    if earlier and list(map(id, earlier.arrays)) == list(map(id, arrays)):
        return earlier
    objects = make()
    return _Views(arrays, objects, ChangeDetector(objects))


def independent_grid(snapshot: Snapshot) -> Any:
    view, grid = vtkUnstructuredGrid(), vtkUnstructuredGrid()
    view.SetPoints(*_points(snapshot.points))
    view.SetCells(*_cells(snapshot.cells))
    grid.DeepCopy(view)
    _add_arrays(grid, snapshot, Roles({}, {}), earlier={})
    return grid


def _add_arrays(grid: Any, snapshot: Snapshot, roles: Roles, earlier: _Copies) -> _Copies:
    """Adds copies, because filters share an array's memory in ways that keep no numpy array alive.

    Returns those that the next step may use again.
    """
    kept: _Copies = {}
    to_copy = []
    of_points, of_cells = get_components(snapshot)
    for attributes, arrays, its_roles, component_names in (
        (grid.GetPointData(), snapshot.point_data, roles.points, of_points.names),
        (grid.GetCellData(), snapshot.cell_data, roles.cells, of_cells.names),
        (grid.GetFieldData(), field_data(snapshot), {}, {}),
    ):
        for name, values in arrays.items():
            are_global_ids = name == its_roles.get("GlobalIds")
            key = attributes.GetClassName(), name, are_global_ids
            array = earlier.pop(key, None)
            if array is None or not _holds(array, name, values):
                array = _room_for(name, values, are_global_ids)
                if len(values):
                    to_copy.append((vtk_to_numpy(array).reshape(values.shape), values))
            for component, word in enumerate(component_names.get(name, ())):
                array.SetComponentName(component, word)
            attributes.AddArray(array)
            if values.dtype == np.int64 and len(values):
                kept[key] = array
        for role, name in its_roles.items():
            getattr(attributes, f"SetActive{role}")(name)
    threads = threads_for(sum(values.nbytes for _, values in to_copy))
    list(map_in_order(lambda pair: np.copyto(*pair), to_copy, threads))
    return kept


def _holds(array: Any, name: str, values: NumberArray) -> bool:
    """The mesh may have changed, or a filter may have written to the array."""
    has_name_and_length = array.GetName() == name and array.GetNumberOfTuples() == len(values)
    return has_name_and_length and identical(vtk_to_numpy(array), values)


def _room_for(name: str, values: NumberArray, are_global_ids: bool) -> Any:
    if are_global_ids:
        array = numpy_to_vtk(values[:0], True, VTK_ID_TYPE)
    else:
        array = _array(values[:0], copy=True)
    array.SetName(name)
    array.SetNumberOfTuples(len(values))
    return array


def _array(values: NumberArray, copy: bool = False) -> Any:
    return numpy_to_vtk(values, copy, VTK_LONG_LONG if values.dtype == np.int64 else None)


def _points(coordinates: NumberArray) -> list[Any]:
    points = vtkPoints()
    points.SetData(_array(coordinates))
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
    return bool(base.GetPointId(1) == 2)


def _cells(blocks: Sequence[CellBlock]) -> list[Any]:
    if needs_reversed_prisms():
        blocks = reverse_prisms(blocks)
    types, offsets, connectivity = flat_cells(blocks)
    views = _array(offsets), _array(connectivity.astype(np.int64, copy=False))
    cells = vtkCellArray()
    cells.SetData(*views)
    # SetData moves the memory into arrays of its own, which must now keep it alive.
    for array, view in zip((cells.GetOffsetsArray(), cells.GetConnectivityArray()), views):
        if array is not view:
            array.memory_owner = view
    return [_array(types, copy=True), cells]
