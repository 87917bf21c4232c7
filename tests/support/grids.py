"""Read files back with the readers of PyPI's vtk."""

from xml.etree import ElementTree

from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkIOXML import vtkXMLPUnstructuredGridReader

from support.plain_grid import plain_grid


def grids_of(path):
    for dataset in ElementTree.parse(path).iter("DataSet"):
        reader = vtkXMLPUnstructuredGridReader()
        reader.SetFileName(str(path.parent / dataset.get("file")))
        reader.Update()
        yield reader.GetOutput()


def read_pvd(path):
    return [plain_grid(grid) for grid in grids_of(path)]


def global_node_ids(path):
    """At the first step."""
    return vtk_to_numpy(next(grids_of(path)).GetPointData().GetGlobalIds())
