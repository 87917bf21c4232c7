"""Linear prisms have a positive volume in whichever VTK runs, and are imported in both windings."""

import sys

import numpy as np
import pytest
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkCommonCore import vtkVersion
from vtkmodules.vtkFiltersVerdict import vtkCellSizeFilter
from vtkmodules.vtkIOXML import vtkXMLPUnstructuredGridReader

import meshdump
from meshdump.vtkio.reader import MeshDumpReader
from support import DATA, ROOT
from support.dumps import MESH, entry, problems_in, read
from support.programs import PACKAGE, in_paraview, run

PRISM = DATA / "prisms/prism.mdump"
SCRIPT = ROOT / "python/mdump2pvd.py"
IS_VTK_9_7 = (vtkVersion.GetVTKMajorVersion(), vtkVersion.GetVTKMinorVersion()) >= (9, 7)
POINTS = [(x, y, z) for z in range(4) for x, y in [(0, 0), (0, 1), (1, 0)]]
CLOCKWISE, ANTICLOCKWISE = np.arange(6), np.array([0, 2, 1, 3, 5, 4])


def measure_volumes(grid):
    sizes = vtkCellSizeFilter()
    sizes.SetInputData(grid)
    sizes.Update()
    return vtk_to_numpy(sizes.GetOutput().GetCellData().GetArray("Volume")).tolist()


def measure_pvd(path):
    reader = vtkXMLPUnstructuredGridReader()
    reader.SetFileName(str(path.parent / "vtk_data/run_000000.pvtu"))
    reader.Update()
    return measure_volumes(reader.GetOutput())


def test_a_grid_suits_the_running_vtk_and_the_snapshot_stays_as_in_the_file(dump):
    (step,) = meshdump.open(dump(PRISM.read_text() + entry("TETS", 0, ["2 1 1 3 2 4"])))
    assert measure_volumes(step.to_vtk()) == pytest.approx([1 / 6, 0.5])
    assert step.cells[1].data.tolist() == [[0, 1, 2, 3, 4, 5]]


def test_the_reader_suits_the_running_vtk():

    reader = MeshDumpReader()
    reader.AddFileName(str(PRISM))
    reader.Update()
    assert measure_volumes(reader.GetOutputDataObject(0)) == pytest.approx([0.5])


def test_a_file_of_vtk_9_7_gives_a_valid_prism(convert):
    path = convert(DATA / "prisms/prism_from_vtk97.vtu", "back.mdump")
    assert problems_in([path]) == []
    assert read(path)[0]["cells"] == read(PRISM)[0]["cells"]


@pytest.mark.parametrize("suffix", ["vtu", "vtk", "xdmf"])
@pytest.mark.parametrize("windings", [(CLOCKWISE, ANTICLOCKWISE), (ANTICLOCKWISE, CLOCKWISE)])
def test_both_windings_are_imported_and_an_odd_prism_stays_inverted(
    convert, tmp_path, suffix, windings
):
    import meshio  # which the Python of ParaView lacks

    usual, odd = windings
    cells = [("wedge", [usual, usual + 3]), ("tetra", [[0, 2, 1, 3]]), ("wedge", [odd + 6])]
    source = tmp_path / f"mesh.{suffix}"
    meshio.Mesh(np.array(POINTS, float), cells).write(source)
    (step,) = meshdump.open(convert(source, "back.mdump"))
    assert measure_volumes(step.to_vtk()) == pytest.approx([1 / 6, 0.5, 0.5, -0.5])
    direct = meshdump.Snapshot.from_meshio(meshio.read(source))
    assert measure_volumes(direct.to_vtk()) == pytest.approx([0.5, 0.5, 1 / 6, -0.5])


@pytest.mark.parametrize("suffix", ["pvd", "vtkhdf", "xdmf", "vtu", "vtk", "msh", "mdump"])
def test_a_warning_names_the_vtk_that_a_file_is_for(dump, convert, suffix):
    convert(PRISM, f"run.{suffix}")
    assert ("wound for VTK up to 9.6" in convert.said) == (suffix not in ("msh", "mdump"))
    convert(dump(MESH), f"squares.{suffix}")
    assert "prisms" not in convert.said


@pytest.mark.posix
def test_the_script_writes_for_its_own_vtk_and_resuming_never_mixes_windings(convert):
    for_old_vtk = pytest.approx([-0.5 if IS_VTK_9_7 else 0.5])
    path = convert(PRISM, "run.pvd")
    assert measure_pvd(path) == for_old_vtk
    said = run(sys.executable, SCRIPT, PRISM, "-o", path, "--resume", env=PACKAGE).stderr
    assert ("wound for VTK from 9.7 on" in said) == IS_VTK_9_7
    assert measure_pvd(path) == pytest.approx([0.5])
    assert measure_pvd(convert(PRISM, "run.pvd", "--resume")) == for_old_vtk


@pytest.mark.paraview
def test_paraview_measures_the_dump_and_its_own_pvd_as_positive(tmp_path):
    run("pvbatch", SCRIPT, PRISM, "-o", tmp_path / "run.pvd")
    script = """
        for path in sys.argv[1:]:
            answer(cell_arrays(CellSize(OpenDataFile(path)), 0)["Volume"])
    """
    assert in_paraview(script, PRISM, tmp_path / "run.pvd") == [pytest.approx([0.5])] * 2
