"""A VTK grid in the form of support.dumps.plain. ParaView's Python runs this too."""

from vtkmodules.util.numpy_support import vtk_to_numpy

SHAPES = {1: "vertex", 3: "line", 5: "triangle", 9: "quad", 10: "tetra", 12: "hexahedron"}
SHAPES.update({13: "wedge", 14: "pyramid", 21: "line3", 22: "triangle6", 23: "quad8", 28: "quad9"})
SHAPES.update({24: "tetra10", 25: "hexahedron20", 29: "hexahedron27", 26: "wedge15"})
SHAPES.update({32: "wedge18", 27: "pyramid13"})
SHAPES.update({2: "vertex", 4: "line"})  # as XDMF has them


def arrays_of(data):
    """All but the global ids, which a Snapshot lacks."""
    found = {}
    for array in map(data.GetArray, range(data.GetNumberOfArrays())):
        if array is data.GetGlobalIds() or array.GetName() in ("GlobalNodeId", "GlobalElementId"):
            continue
        numbers = vtk_to_numpy(array)
        items = numbers.astype(object)
        items[numbers != numbers] = None
        found[array.GetName()] = items.tolist()
    return found


def cells_of(grid):
    cells = []
    for number in range(grid.GetNumberOfCells()):
        cell = grid.GetCell(number)
        corners = [cell.GetPointId(corner) for corner in range(cell.GetNumberOfPoints())]
        cells.append([SHAPES[cell.GetCellType()], corners])
    return cells


def plain_grid(grid):
    (timestep,), box = (
        vtk_to_numpy(grid.GetFieldData().GetArray(name)).ravel().tolist()
        for name in ("timestep", "box_bounds")
    )
    return {
        "timestep": timestep,
        "box": box,
        "points": [list(grid.GetPoint(number)) for number in range(grid.GetNumberOfPoints())],
        "cells": cells_of(grid),
        "point_data": arrays_of(grid.GetPointData()),
        "cell_data": arrays_of(grid.GetCellData()),
    }
