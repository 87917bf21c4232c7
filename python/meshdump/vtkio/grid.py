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

from ..base.arrays import NumberArray, are_identical
from ..base.threads import choose_threads_for_size, map_in_order
from ..mesh.mesh import CellBlock, flatten_cells
from ..mesh.prisms import reverse_prisms
from ..snapshot import Frame, Roles, Snapshot, get_components, make_field_data

# The number of sums in a checksum. It is a prime, so that swapped coordinates or corners land in
# other lanes.
_LANES = 1021
_WORD_BYTES = 8

# VTK's copies of id and type arrays. A key is the class that holds the array (such as
# "vtkPointData"), the array's name, and whether the array is the global ids.
_Copies = dict[tuple[str, str, bool], Any]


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
    long as those arrays do. All other arrays are copies. The copies of ids and types are reused
    while they are right, because ParaView holds the last step while the next is made, and would
    otherwise have them twice.
    """

    def __init__(self) -> None:
        # These are from the last call of `fill`. Before the first call they are None or empty.
        self._points: _Views | None = None
        self._cells: _Views | None = None
        self._copies: _Copies = {}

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
        """Put the frame's points, cells and arrays into a grid, or its lines into polydata."""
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
        self._copies = _add_arrays(grid, snapshot, frame.roles, self._copies)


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
    _add_arrays(grid, snapshot, Roles({}, {}), earlier={})
    return grid


def _add_arrays(grid: Any, snapshot: Snapshot, roles: Roles, earlier: _Copies) -> _Copies:
    """Copy the snapshot's point, cell and field arrays into the grid, and give them their roles.

    A role, such as Scalars or GlobalIds, makes an array the active one of that kind. The arrays are
    copied because filters share an array's memory in ways that keep no numpy array alive.

    `earlier` holds the copies made for the previous step, which are reused if they are still right.
    Return the copies that the next step may reuse, which are those of 64-bit integers.
    """
    reusable: _Copies = {}
    to_copy = []  # pairs of target and source, which are copied at the end, on threads
    point_components, cell_components = get_components(snapshot)
    for attributes, arrays, name_by_role, component_names in (
        (grid.GetPointData(), snapshot.point_data, roles.points, point_components.names),
        (grid.GetCellData(), snapshot.cell_data, roles.cells, cell_components.names),
        (grid.GetFieldData(), make_field_data(snapshot), {}, {}),
    ):
        for name, values in arrays.items():
            are_global_ids = name == name_by_role.get("GlobalIds")
            key = attributes.GetClassName(), name, are_global_ids
            array = earlier.pop(key, None)
            if array is None or not _has_name_and_values(array, name, values):
                array = _allocate_array(name, values, are_global_ids)
                if len(values):
                    to_copy.append((vtk_to_numpy(array).reshape(values.shape), values))
            for component, word in enumerate(component_names.get(name, ())):
                array.SetComponentName(component, word)
            attributes.AddArray(array)
            if values.dtype == np.int64 and len(values):
                reusable[key] = array
        for role, name in name_by_role.items():
            getattr(attributes, f"SetActive{role}")(name)
    threads = choose_threads_for_size(sum(values.nbytes for _, values in to_copy))
    list(map_in_order(lambda pair: np.copyto(*pair), to_copy, threads))
    return reusable


def _has_name_and_values(array: Any, name: str, values: NumberArray) -> bool:
    """Tell whether a VTK array from an earlier step has this name and these values.

    It may not, because the mesh may have changed or a filter may have written to the array.
    """
    has_name_and_length = array.GetName() == name and array.GetNumberOfTuples() == len(values)
    return has_name_and_length and are_identical(vtk_to_numpy(array), values)


def _allocate_array(name: str, values: NumberArray, are_global_ids: bool) -> Any:
    """Return a named, unfilled VTK array with the shape and type of `values`."""
    no_rows = values[:0]  # gives VTK the type and the number of components
    if are_global_ids:
        array = numpy_to_vtk(no_rows, deep=True, array_type=VTK_ID_TYPE)
    else:
        array = _to_vtk_array(no_rows, copy=True)
    array.SetName(name)
    array.SetNumberOfTuples(len(values))
    return array


def _to_vtk_array(values: NumberArray, copy: bool = False) -> Any:
    """Return a VTK array of the values, which shares their memory unless `copy` is set."""
    return numpy_to_vtk(values, copy, VTK_LONG_LONG if values.dtype == np.int64 else None)


def _make_points(coordinates: NumberArray) -> list[Any]:
    """Return the argument of SetPoints in a list: a vtkPoints that wraps the coordinates."""
    points = vtkPoints()
    points.SetData(_to_vtk_array(coordinates))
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
    views = _to_vtk_array(offsets), _to_vtk_array(connectivity.astype(np.int64, copy=False))
    cells = vtkCellArray()
    cells.SetData(*views)
    # SetData may make new VTK arrays over the same memory. Each new array is given a reference to
    # its view, so that numpy does not free that memory.
    for array, view in zip((cells.GetOffsetsArray(), cells.GetConnectivityArray()), views):
        if array is not view:
            array.memory_owner = view
    return [_to_vtk_array(types, copy=True), cells]
