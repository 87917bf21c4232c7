"""Helpers for the scripts that tests give to pvpython."""

import json

from paraview import servermanager
from vtkmodules.util.numpy_support import vtk_to_numpy

SHAPES = {1: "vertex", 5: "triangle", 9: "quad", 10: "tetra", 12: "hexahedron"}


def answer(value):
    print("answer:" + json.dumps(value).replace("NaN", "null"), flush=True)


def arrays_of(data):
    arrays = map(data.GetArray, range(data.GetNumberOfArrays()))
    return {array.GetName(): vtk_to_numpy(array).tolist() for array in arrays}


def fetch(source, time=None):
    source.UpdatePipeline(time)
    return servermanager.Fetch(source)


def step_of(source, time):
    """In the form of support.dumps.plain."""
    grid = fetch(source, time)
    fields = arrays_of(grid.GetFieldData())
    cells = []
    for number in range(grid.GetNumberOfCells()):
        cell = grid.GetCell(number)
        corners = [cell.GetPointId(corner) for corner in range(cell.GetNumberOfPoints())]
        cells.append([SHAPES[cell.GetCellType()], corners])
    return {
        "timestep": fields["timestep"][0],
        "box": vtk_to_numpy(grid.GetFieldData().GetArray("box_bounds")).ravel().tolist(),
        "points": [list(grid.GetPoint(number)) for number in range(grid.GetNumberOfPoints())],
        "cells": cells,
        "point_data": arrays_of(grid.GetPointData()),
        "cell_data": arrays_of(grid.GetCellData()),
    }


def times_of(source):
    source.UpdatePipelineInformation()
    return list(source.GetProperty("TimestepValues"))


def steps_of(source):
    return [step_of(source, time) for time in times_of(source)]
