"""Find the range of an array without the slivers, whose few particles give wild values.

A sliver is far smaller than a cell that it touches. That needs no knowledge of the grid's levels,
and holds for the rings of an axisymmetric run and the clipped triangles of a wall too.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from vtkmodules.util.numpy_support import vtk_to_numpy

from ...base.arrays import FloatArray

_LARGEST_SLIVER = 0.1  # as a fraction of its largest neighbour


def read_cell_array(data: Any, name: str) -> FloatArray | None:
    """Return a cell array of a VTK data set as floats, or None if there is none of this name."""
    array = data.GetCellData().GetArray(name)
    return np.asarray(vtk_to_numpy(array), float) if array else None


def find_range_without_slivers(data: Any, name: str, sizes_name: str) -> tuple[float, float] | None:
    """Return the range of a cell array, or of its magnitude, or None if it cannot be told.

    `data` is an unstructured grid or a slice, and `sizes_name` its array of volumes or areas.
    """
    values, sizes = read_cell_array(data, name), read_cell_array(data, sizes_name)
    cells = data.GetPolys() if data.IsA("vtkPolyData") else data.GetCells()
    if values is None or sizes is None or not len(sizes) or cells.GetNumberOfCells() != len(sizes):
        return None
    if values.ndim > 1:
        values = np.linalg.norm(values, axis=1)
    sizes = np.nan_to_num(sizes)
    offsets, nodes = map(vtk_to_numpy, (cells.GetOffsetsArray(), cells.GetConnectivityArray()))
    # Find the size of the largest cell at each node, and then the largest at any node of each cell.
    largest_at_nodes = np.zeros(data.GetNumberOfPoints())
    np.maximum.at(largest_at_nodes, nodes, np.repeat(sizes, np.diff(offsets)))
    largest_neighbour = np.maximum.reduceat(largest_at_nodes[nodes], offsets[:-1])
    is_sliver = sizes <= _LARGEST_SLIVER * largest_neighbour
    # A slice or True Shapes divides a cell, and not all of its pieces touch the large neighbour.
    # The pieces have the id and the size of the whole cell, so mark all that match a sliver.
    ids = vtk_to_numpy(data.GetCellData().GetArray("element_id"))
    is_sliver |= np.isin(ids, ids[is_sliver]) & np.isin(sizes, sizes[is_sliver])
    kept = values[~is_sliver & np.isfinite(values)]
    return (float(kept.min()), float(kept.max())) if len(kept) else None
