"""Point averages and padded vectors, as ParaView's filters see them."""

import numpy as np
import pytest

from support import GRAINS, ROOT
from support.dumps import ALL_SHAPES, block_of_cubes
from support.programs import in_paraview, mpirun

pytestmark = pytest.mark.paraview
CYLINDER = ROOT / "examples/sparta/cylinder.grid"


def test_on_a_plain_mesh_they_equal_cell_data_to_point_data(dump):
    script = """
        for path in sys.argv[1:]:
            ours, theirs = OpenDataFile(path), OpenDataFile(path)
            ours.PointAverages = 1
            arrays = point_arrays(ours, 0), point_arrays(CellDatatoPointData(theirs), 0)
            answer([[each[name] for each in arrays] for name in ours.CellArrays])
    """
    paths = GRAINS, dump(ALL_SHAPES), dump(block_of_cubes(3), "cubes.mdump")
    for path, pairs in zip(paths, in_paraview(script, *paths)):
        assert pairs
        for ours, theirs in pairs:
            first = path.stem == "cubes"  # its first node is in no cell
            np.testing.assert_allclose(ours[first:], theirs[first:], rtol=1e-12)


@pytest.mark.parametrize("ranks", [0, 3])
def test_contours_and_streamlines_start_on_the_flow(ranks):
    script = """
        from support.measures import area_of
        reader = MeshDumpReader(FileNames=sys.argv[1], PointAverages=1)
        reader.ElementValueNames = ["f_flow[2-3]", "velocity"]
        reader.UpdatePipeline()
        answer([Contour(reader).ContourBy[1], StreamTracer(reader).Vectors[1]])
        answer(Glyph(reader).OrientationArray[1])
        contour = Contour(reader, ContourBy=["POINTS", "f_flow[4]"], Isosurfaces=[1000])
        answer(area_of(contour)[0])
    """
    found = in_paraview(script, CYLINDER, program=[*mpirun(ranks), "pvbatch"])
    assert found[:2] == [["f_flow[1]", "velocity_xyz"], "velocity_xyz"]
    assert found[2] == pytest.approx(2.250924)  # the length in a serial run


def test_a_contour_has_no_cracks_between_levels():
    """The shock's isotherm is in one piece on each side, where ParaView's averages tear it."""
    script = """
        reader = MeshDumpReader(FileNames=sys.argv[1], ElementFilter="$f_flow[1] > 0")
        for source in CellDatatoPointData(reader), reader:
            reader.PointAverages = source is reader
            contour = Contour(source, ContourBy=["POINTS", "f_flow[1]"], Isosurfaces=[6e20])
            pieces = Connectivity(Clean(contour, Tolerance=1e-6))
            pieces.UpdatePipeline()
            answer(pieces.CellData["RegionId"].GetRange()[1] + 1)
    """
    theirs, ours = in_paraview(script, CYLINDER)
    assert ours <= 3 < 10 < theirs


def test_an_array_of_two_components_gains_a_padded_vector_in_the_reader_and_in_pvd(convert):
    script = """
        names = ["f_flow[2-3]", "u"]
        reader = MeshDumpReader(FileNames=sys.argv[1], ElementValueNames=names)
        for source in reader, OpenDataFile(sys.argv[2]):
            cells = fetch(source, 1200).GetCellData()
            arrays = arrays_of(cells)
            is_padded = arrays["u_xyz"] == [[*u, 0] for u in arrays["u"]]
            answer([cells.GetVectors().GetName(), is_padded])
    """
    path = convert(CYLINDER, "run.pvd", "--element-name=f_flow[2-3]=u")
    assert in_paraview(script, CYLINDER, path) == [["u_xyz", True]] * 2
