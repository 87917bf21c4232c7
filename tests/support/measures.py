"""What ParaView's filters make of a source with the arrays heat and spin. Runs in ParaView."""

from paraview import servermanager, simple
from vtkmodules.util.numpy_support import vtk_to_numpy

from support.plain_grid import arrays_of


def _fetched(source):
    source.UpdatePipeline(0)
    return servermanager.Fetch(source, 0)


def integrals_of(source, *names):
    grid = _fetched(simple.IntegrateVariables(source))
    found = {**arrays_of(grid.GetPointData()), **arrays_of(grid.GetCellData())}
    return [found.get(name, [0])[0] for name in names]


def area_of(source):
    """Integrate Variables has no Area if rank 0 has no cell, which a contour cannot help."""
    ones = simple.Calculator(source, AttributeType="Cell Data", Function="1")
    return integrals_of(ones, "Result")


def histogram_of(source, where, name):
    bins = {"BinCount": 4, "UseCustomBinRanges": 1, "CustomBinRanges": [-0.5, 39.5]}
    table = _fetched(simple.Histogram(source, SelectInputArray=[where, name], **bins))
    return vtk_to_numpy(table.GetColumnByName("bin_values")).tolist()


def statistics_of(source, where, name):
    statistics = simple.DescriptiveStatistics(
        source,
        AttributeMode=where,
        VariablesofInterest=[name],
        Task="Detailed model of input data",
    )
    tables = _fetched(statistics).NewIterator()
    tables.InitTraversal()
    table = tables.GetCurrentDataObject()
    return [table.GetValueByName(0, column).ToDouble() for column in ("Cardinality", "Mean")]


def measures(source, statistics=True):
    averaged = simple.CellDatatoPointData(source, PieceInvariant=1)
    contour = simple.Contour(averaged, ContourBy=["POINTS", "spin"], Isosurfaces=[4.3])
    found = {
        "node histogram": histogram_of(source, "POINTS", "heat"),
        "cell histogram": histogram_of(source, "CELLS", "spin"),
        "integrals": integrals_of(source, "Volume", "heat", "spin"),
        "surface": integrals_of(simple.ExtractSurface(source), "Area"),
        "contour": area_of(contour),
    }
    for where, name in (("POINTS", "heat"), ("CELLS", "spin")):
        gradient = simple.Gradient(source, ScalarArray=[where, name])
        found[f"gradient of {name}"] = integrals_of(gradient, "Gradient")[0]
    for owner, where, name in (("node", "Point Data", "heat"), ("cell", "Cell Data", "spin")):
        if statistics:
            found[f"{owner} count"], found[f"{owner} mean"] = statistics_of(source, where, name)
    return found
