"""Show a Snapshot to VTK, without copying it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Callable

import numpy as np
from vtkmodules.util.numpy_support import numpy_to_vtk
from vtkmodules.util.vtkConstants import VTK_LONG_LONG
from vtkmodules.vtkCommonCore import vtkPoints
from vtkmodules.vtkCommonDataModel import vtkCellArray, vtkUnstructuredGrid

from ..arrays import Array
from ..snapshot import CellBlock, Snapshot, field_data, flat_cells
from .seal import Seal


class GridBuilder:
    """Gives the next step the same VTK objects for all arrays that it shares with the last."""

    def __init__(self) -> None:
        # Each value holds its arrays, so no id in a key can be reused while the key exists.
        self._made: dict[Any, tuple[Any, Seal, Sequence[Array]]] = {}

    def is_spoiled(self) -> bool:
        """Whether a filter wrote to the last grid, and so to the cache behind it."""
        return not all(seal.is_intact() for _, seal, _ in self._made.values())

    def forget(self) -> None:
        self._made = {}

    def fill(self, grid: Any, snapshot: Snapshot) -> None:
        earlier, self._made = self._made, {}

        def shared(role: Any, sources: Sequence[Array], make: Callable[[], Any]) -> Any:
            key = (role, *map(id, sources))
            if key not in earlier:
                made = make()
                earlier[key] = (made, Seal(made), sources)
            self._made[key] = earlier[key]
            return earlier[key][0]

        _fill(grid, snapshot, shared)


def independent_grid(snapshot: Snapshot) -> Any:
    view, grid = vtkUnstructuredGrid(), vtkUnstructuredGrid()
    _fill(view, snapshot, lambda role, sources, make: make())
    grid.DeepCopy(view)
    return grid


def _fill(grid: Any, snapshot: Snapshot, shared: Callable[..., Any]) -> None:
    (points,) = shared("points", [snapshot.points], lambda: [_points(snapshot.points)])
    grid.SetPoints(points)
    blocks = [block.data for block in snapshot.cells]
    grid.SetCells(*shared("cells", blocks, lambda: _cells(snapshot.cells)))
    for owner, attributes, arrays in (
        ("point", grid.GetPointData(), snapshot.point_data),
        ("cell", grid.GetCellData(), snapshot.cell_data),
        ("field", grid.GetFieldData(), field_data(snapshot)),
    ):
        for name, values in arrays.items():
            (array,) = shared((owner, name), [values], lambda v=values, n=name: [_array(v, n)])
            attributes.AddArray(array)


def _array(values: Array, name: str | None = None) -> Any:
    # The VTK array keeps a reference to the numpy one.
    array = numpy_to_vtk(values, array_type=VTK_LONG_LONG if values.dtype == np.int64 else None)
    array.SetName(name)
    return array


def _points(coordinates: Array) -> Any:
    points = vtkPoints()
    points.SetData(_array(coordinates, "Points"))
    return points


def _cells(blocks: Sequence[CellBlock]) -> list[Any]:
    types, offsets, connectivity = map(_array, flat_cells(blocks))
    cells = vtkCellArray()
    cells.SetData(offsets, connectivity)
    return [types, cells]
