"""Give a frame's arrays to a VTK grid, in memory that VTK owns.

Filters share an array's memory in ways that keep no numpy array alive, so numpy may not own it.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from vtkmodules.util.numpy_support import get_numpy_array_type, numpy_to_vtk, vtk_to_numpy
from vtkmodules.util.vtkConstants import VTK_ID_TYPE, VTK_LONG_LONG

from ..base.arrays import FloatArray, NumberArray, are_identical
from ..base.memory import make_room
from ..base.slices import run_on_slices
from ..snapshot import Frame, get_components, make_field_data

# VTK's copies of the mesh's arrays, such as ids and types. A key is the class that holds the array
# (such as "vtkPointData"), the array's name, and whether the array is the global ids.
Copies = dict[tuple[str, str, bool], Any]


class _ViewOfVtk(np.ndarray):
    """A numpy view of a VTK array. Arrays that numpy derives from it have no `owner`."""

    owner: Any = None


def allocate_in_vtk(shape: tuple[int, int]) -> FloatArray:
    """Return an unfilled array of real numbers that `move_arrays` will not have to copy."""
    if not all(shape):
        return np.empty(shape)
    owner = to_vtk_array(np.empty((0, shape[1])), is_copied=True)
    view = _add_rows(owner, shape[0]).reshape(shape).view(_ViewOfVtk)
    view.owner = owner
    return view


def move_arrays(grid: Any, frame: Frame, earlier: Copies) -> Copies:
    """Put the frame's point, cell and field arrays into the grid, and give them their roles.

    A role, such as Scalars or GlobalIds, makes an array the active one of that kind. The frame is
    left without point and cell arrays, so that each is freed as soon as VTK has it.

    `earlier` holds the copies made for the previous step, which are reused if they are still right.
    Return the copies that the next step may reuse, which are those of the mesh's arrays.
    """
    snapshot, roles = frame.snapshot, frame.roles
    reusable: Copies = {}
    point_components, cell_components = get_components(snapshot)
    for attributes, arrays, name_by_role, component_names in (
        (grid.GetPointData(), snapshot.point_data, roles.points, point_components.names),
        (grid.GetCellData(), snapshot.cell_data, roles.cells, cell_components.names),
        (grid.GetFieldData(), make_field_data(snapshot), {}, {}),
    ):
        for name in list(arrays):
            are_global_ids = name == name_by_role.get("GlobalIds")
            key = attributes.GetClassName(), name, are_global_ids
            array = _hand_over(name, arrays.pop(name), earlier.pop(key, None), are_global_ids)
            if name in frame.mesh_arrays:
                reusable[key] = array
            for component, word in enumerate(component_names.get(name, ())):
                array.SetComponentName(component, word)
            attributes.AddArray(array)
        for role, name in name_by_role.items():
            getattr(attributes, f"SetActive{role}")(name)
    return reusable


def _hand_over(name: str, values: NumberArray, earlier: Any, are_global_ids: bool) -> Any:
    """Return a named VTK array of the values, and copy them only if none has them already.

    `earlier` is the array of this name from the previous step, or None.
    """
    if isinstance(values, _ViewOfVtk) and values.owner is not None:
        array, values.owner = values.owner, None  # Any other name for these values gets a copy.
        array.SetName(name)
        return array
    if earlier is not None and len(values) and _has_name_and_values(earlier, name, values):
        return earlier
    array = _make_empty_array(name, values, are_global_ids)
    if len(values):
        target = _add_rows(array, len(values)).reshape(values.shape)
        run_on_slices(lambda rows: np.copyto(target[rows], values[rows]), len(values))
    return array


def _add_rows(array: Any, count: int) -> NumberArray:
    """Give an empty VTK array `count` unfilled rows, and return a flat view of their memory."""
    make_room(count * array.GetNumberOfComponents() * array.GetDataTypeSize())
    array.SetNumberOfTuples(count)
    return np.frombuffer(array, get_numpy_array_type(array.GetDataType()))


def _has_name_and_values(array: Any, name: str, values: NumberArray) -> bool:
    """Tell whether a VTK array from an earlier step has this name and these values.

    It may not, because the mesh may have changed or a filter may have written to the array.
    """
    has_name_and_length = array.GetName() == name and array.GetNumberOfTuples() == len(values)
    return has_name_and_length and are_identical(vtk_to_numpy(array), values)


def _make_empty_array(name: str, values: NumberArray, are_global_ids: bool) -> Any:
    """Return a named VTK array with the type and the components of `values`, but no rows."""
    no_rows = values[:0]  # gives VTK the type and the number of components
    if are_global_ids:
        array = numpy_to_vtk(no_rows, deep=True, array_type=VTK_ID_TYPE)
    else:
        array = to_vtk_array(no_rows, is_copied=True)
    array.SetName(name)
    return array


def to_vtk_array(values: NumberArray, is_copied: bool = False) -> Any:
    """Return a VTK array of the values, which shares their memory unless `is_copied`."""
    return numpy_to_vtk(values, is_copied, VTK_LONG_LONG if values.dtype == np.int64 else None)
