import h5py
import pytest
import pyvista
from vtkmodules.vtkFiltersCore import vtkCellCenters
from vtkmodules.vtkFiltersGeometry import vtkGeometryFilter
from vtkmodules.vtkIOHDF import vtkHDFReader

from support import DATA
from support.dumps import ALL_SHAPES, CHANGING, MESH, nodes, read, values
from support.grids import read_pvd
from support.plain_grid import plain_grid
from support.sparta import SAMPLES


def read_back(path, times):
    reader = vtkHDFReader()
    reader.SetFileName(str(path))
    reader.UpdateInformation()
    assert reader.GetNumberOfSteps() == len(times)
    for time in times:
        reader.UpdateTimeStep(time)
        yield plain_grid(reader.GetOutputDataObject(0))


@pytest.mark.parametrize(
    "text", [ALL_SHAPES, CHANGING, MESH], ids=["shapes", "changing", "one step"]
)
@pytest.mark.parametrize("test", ["", "$id in (1, 7)"])
def test_vtk_reads_every_step(dump, convert, text, test):
    expected = read(dump(text), element_filter=test)
    path = convert(dump(text), "run.vtkhdf", "--time-step-size=0.5", "--element-filter", test)
    assert list(read_back(path, [step["timestep"] / 2 for step in expected])) == expected


@pytest.mark.parametrize(("test", "areas"), [("$v > 15", [0, 0, 0.5]), ("$v < 0", [0, 0, 0])])
def test_filters_take_a_step_with_no_cell(convert, test, areas):
    path = convert(DATA / "mdump/rising.mdump", "run.vtkhdf", "--element-filter", test)
    assert "Convert to .pvd" in convert.said
    reader = vtkHDFReader()
    reader.SetFileName(str(path))
    for time, area in zip((0, 10, 20), areas):
        reader.UpdateTimeStep(time)
        grid = pyvista.wrap(reader.GetOutputDataObject(0))
        assert grid.n_cells == 1
        assert grid.compute_cell_sizes()["Area"].sum() == area
        centres, surface = vtkCellCenters(), vtkGeometryFilter()
        for each in (centres, surface):
            each.SetInputData(grid)
            each.Update()
        assert centres.GetOutput().GetNumberOfPoints() == bool(area)
        assert surface.GetOutput().GetNumberOfPolys() == bool(area)


def test_a_static_mesh_and_held_fields_are_stored_once(dump, convert):
    source = dump(MESH + values(0, "1 1 7", "2 2 8") + values(1, "1 3", "2 4") + nodes(2, lift=1))
    path = convert(source, "run.vtkhdf", "--missing-values=hold")
    with h5py.File(path) as file:
        names = ["Points", "Connectivity", "CellData/element_col2", "CellData/element_col3"]
        assert [len(file["VTKHDF"][name]) for name in names] == [12, 8, 4, 2]
    assert list(read_back(path, [0, 1, 2])) == read(source, missing_values="hold")


def test_names_that_hdf5_cannot_hold(dump, convert):
    flags = ["--element-name=2=m/s", "--element-name=3=m_s", "--node-name=2=温 <&>"]
    (step,) = read_back(convert(dump(CHANGING), "run.vtkhdf", "--time-stride=9", *flags), [0])
    assert (step["cell_data"]["m_s_"], step["cell_data"]["m_s"]) == ([1.5, 0.5], [-2000, 12])
    assert "温 <&>" in step["point_data"]
    assert "'m/s' is 'm_s_'" in convert.said


@pytest.mark.parametrize(
    "name", ["moving2d/full.surf", "moving2d/full.grid", "adapt2d/idcentre.grid"]
)
def test_sparta(convert, name):
    expected = read(SAMPLES / name)
    times = [step["timestep"] for step in expected]
    assert list(read_back(convert(SAMPLES / name, "run.vtkhdf"), times)) == expected
    assert read_pvd(convert(SAMPLES / name, "run.pvd")) == expected
