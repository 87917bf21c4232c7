"""What users do next with a source: each filter, and each writer with its reader. Runs in ParaView.

A result is summed up as its number of cells, their measure, and the integral of one cell array,
plain and weighted by position. A wrong corner or a value on another cell changes those.
"""

import os
import re
import tempfile

import numpy as np
from paraview import servermanager, simple
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkFiltersCore import vtkCellCenters
from vtkmodules.vtkFiltersVerdict import vtkCellSizeFilter

RANKS = servermanager.ActiveConnection.GetNumberOfDataPartitions()
TABLE_WRITERS = ("CSVWriter", "DataSetCSVWriter")  # a table has no cells to read back
GHOSTLESS = " without ghosts"


def _filtered(vtk_filter, grid):
    vtk_filter.SetInputData(grid)
    vtk_filter.Update()
    return vtk_filter.GetOutput()


def _sums_of_piece(grid, name):
    if not grid.GetNumberOfCells():
        return np.zeros(4)
    cells = _filtered(vtkCellSizeFilter(), grid).GetCellData()
    sizes = sum(vtk_to_numpy(cells.GetArray(each)) for each in ("Length", "Area", "Volume"))
    centres = vtk_to_numpy(_filtered(vtkCellCenters(), grid).GetPoints().GetData())
    array = cells.GetArray(name)
    values = vtk_to_numpy(array) if array else np.zeros(len(sizes))
    ghosts = cells.GetArray("vtkGhostType")
    is_own = vtk_to_numpy(ghosts) == 0 if ghosts else np.ones(len(sizes), bool)
    rows = [np.ones(len(sizes)), sizes, sizes * values, sizes * values * (centres @ [1, 3, 7])]
    return np.array(rows)[:, is_own].sum(axis=1)


def sums_of(source, name):
    source.UpdatePipeline()
    if source.GetDataInformation().DataInformation.IsCompositeDataSet():
        source = simple.MergeBlocks(source, MergePoints=0)
        source.UpdatePipeline()
    pieces = [servermanager.Fetch(source, rank) for rank in range(RANKS)]
    return sum(_sums_of_piece(piece, name) for piece in pieces).tolist()


def _plane(source, kind):
    """Slanted, so that it meets no face."""
    source.UpdatePipeline()
    bounds = np.reshape(source.GetDataInformation().GetBounds(), (3, 2))
    cut = kind(source)
    plane = cut.ClipType if kind is simple.Clip else cut.SliceType
    plane.Origin, plane.Normal = list(bounds @ [0.47, 0.53]), [1, 0.31, 0.17]
    return cut


def _resampled(source, name):
    """At a point within each cell, back on the cells."""
    inside = simple.Shrink(simple.RemoveGhostInformation(source), ShrinkFactor=0.1)
    probed = simple.ResampleWithDataset(SourceDataArrays=source, DestinationMesh=inside)
    return simple.PointDatatoCellData(probed)


def _upper_half(source, name):
    source.UpdatePipeline()
    low, high = source.CellData[name].GetRange()
    limits = {"LowerThreshold": (low + high) / 2.01, "UpperThreshold": high + 1}
    return simple.Threshold(source, Scalars=["CELLS", name], **limits)


def _ghost_cells(source, name):
    return (getattr(simple, "GhostCells", None) or simple.GhostCellsGenerator)(source)


FILTERS = {
    "D3": lambda source, name: simple.D3(source),
    "Redistribute DataSet": lambda source, name: simple.RedistributeDataSet(source),
    "Ghost Cells": _ghost_cells,
    "Clean to Grid": lambda source, name: simple.CleantoGrid(source),
    "Clip": lambda source, name: _plane(source, simple.Clip),
    "Slice": lambda source, name: _plane(source, simple.Slice),
    "Threshold": _upper_half,
    "Connectivity": lambda source, name: simple.Connectivity(source),
    "Resample": _resampled,
}


def writers_for(source):
    """By name, each writer that Save Data offers for the source, with its first suffix."""
    source.UpdatePipeline()
    factory = servermanager.vtkSMProxyManager.GetProxyManager().GetWriterFactory()
    factory.UpdateAvailableWriters()
    suffixes = {}
    for name in factory.GetSupportedWriterProxies(source.SMProxy, 0).split(";"):
        hints = servermanager.ProxyManager().GetPrototypeProxy("writers", name).GetHints()
        extensions = hints.FindNestedElementByName("WriterFactory").GetAttribute("extensions")
        suffixes[name] = extensions.split()[0]
    return {name: suffix for name, suffix in suffixes.items() if name not in TABLE_WRITERS}


def _saved_and_opened(source, writer_name):
    folder, suffix = tempfile.mkdtemp(dir="."), writers_for(source)[writer_name]
    writer = servermanager._getPyProxy(
        servermanager.ProxyManager().NewProxy("writers", writer_name)
    )
    writer.Input, writer.FileName = source, f"{folder}/saved.{suffix}"
    writer.UpdatePipeline()
    names = sorted(name for name in os.listdir(folder) if re.search(rf"\.{suffix}\b", name))
    # From 5.13, each rank writes an EnSight case, and one more file lists them.
    names = [name for name in names if name.endswith(".sos")] or names
    if not names:
        return None
    reader = simple.OpenDataFile([f"{folder}/{name}" for name in names])
    if writer_name == "CGNSWriter":  # its reader loads no array unless asked
        reader.CellArrayStatus = reader.CellArrayStatus.Available
    return reader


def result_of(step, source, name):
    """The source is updated first, as by Apply. None if a writer leaves nothing to open."""
    source.UpdatePipeline()
    if step.endswith(GHOSTLESS):
        return result_of(step[: -len(GHOSTLESS)], simple.RemoveGhostInformation(source), name)
    result = FILTERS[step](source, name) if step in FILTERS else _saved_and_opened(source, step)
    return result and sums_of(result, name)


def save_as_plain_vtu(source, name, path):
    """Written by ParaView, in pieces with ghost cells, and with no global ids."""
    plain = simple.PassArrays(
        source,
        PointDataArrays=["vtkGhostType"],
        CellDataArrays=[name, "element_id", "vtkGhostType"],
    )
    simple.SaveData(path, plain, DataMode="Binary", GhostLevel=1)
