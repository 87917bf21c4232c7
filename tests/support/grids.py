"""Read files back with the readers of PyPI's vtk."""

from xml.etree import ElementTree

from vtkmodules.vtkIOXML import vtkXMLPUnstructuredGridReader

from support.plain_grid import plain_grid


def read_pvd(path):
    steps = []
    for dataset in ElementTree.parse(path).iter("DataSet"):
        reader = vtkXMLPUnstructuredGridReader()
        reader.SetFileName(str(path.parent / dataset.get("file")))
        reader.Update()
        steps.append(plain_grid(reader.GetOutput()))
    return steps
