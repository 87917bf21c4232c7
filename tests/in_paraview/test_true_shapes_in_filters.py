"""With true shapes, ParaView's defaults lose no probe, and no streamline crosses a wall."""

import numpy as np
import pytest

import meshdump
from support import ROOT
from support.programs import in_paraview, mpirun
from support.sparta import SAMPLES

pytestmark = pytest.mark.paraview
PROBES = """
    import numpy as np
    points = np.load(sys.argv[2])
    for has_true_shapes in (1, 0):
        reader = MeshDumpReader(FileNames=sys.argv[1], TrueShapes=has_true_shapes, PointAverages=1)
        found = []
        probe = ProbeLocation(reader)
        for point in points.tolist():
            probe.ProbeType.Center = point
            found += point_arrays(probe, 1e9)["vtkValidPointMask"]
        answer([bool(each) and each != "\\0" for each in found])
"""
STREAMLINES = """
    import numpy as np
    from vtkmodules.util.numpy_support import vtk_to_numpy
    reader = MeshDumpReader(FileNames=[sys.argv[1]], TrueShapes=1, PointAverages=1, NamesFromLog=1)
    reader.UpdatePipeline(1e9)
    x0, x1, y0, y1, _, _ = reader.GetDataInformation().GetBounds()
    lines = StreamTracer(reader, SeedType="Line", IntegrationDirection="FORWARD")
    lines.SeedType.Point1 = [x0 + 0.01, y0 + 0.05, 0]
    lines.SeedType.Point2 = [x0 + 0.01, y1 - 0.05, 0]
    lines.SeedType.Resolution, lines.MaximumStreamlineLength = 49, 5
    traced = fetch(lines, 1e9)
    points = vtk_to_numpy(traced.GetPoints().GetData())[:, :2]
    ends = vtk_to_numpy(traced.GetLines().GetOffsetsArray())[1:-1]
    answer([each.tolist() for each in np.split(points, ends)])
    line = PlotOverLine(reader, Point1=[x0, 0.9 * y1, 0], Point2=[x1, 0.8 * y1, 0])
    answer(point_arrays(line, 1e9)["nrho"].count(None))
"""
CYLINDER = ROOT / "examples/sparta/flow.grid"


@pytest.mark.parametrize(
    "path", [CYLINDER, SAMPLES / "whole_plate/flow.grid", SAMPLES / "whole_solid/flow.grid"]
)
@pytest.mark.filterwarnings("ignore:the wall splits some 3D cells")
def test_no_probe_in_the_gas_is_lost(path, tmp_path):
    """At random places in the cells that were divided, where boxes lose some."""
    step = meshdump.open(path, true_shapes=True)[-1]
    chance = np.random.default_rng(1)
    divided = step.cells[0].data
    corners = step.points[divided[chance.integers(len(divided), size=150)]]
    points = np.einsum(
        "nc,ncx->nx", chance.dirichlet([1] * corners.shape[1], len(corners)), corners
    )
    np.save(
        tmp_path / "points.npy", np.vstack([points, *[(0.1304, 0.2525, 0)] * (path == CYLINDER)])
    )
    said = []
    true, boxes = in_paraview(PROBES, path, tmp_path / "points.npy", messages=said)
    assert ["splits some 3D cells" in line for line in said] == [True] * ("solid" in str(path))
    assert all(true) and len(true) >= 150
    assert path != CYLINDER or not all(boxes)


def distances_to(wall, points):
    starts, ways = wall[:, 0], wall[:, 1] - wall[:, 0]
    along = ((points[:, None] - starts) * ways).sum(axis=2) / (ways**2).sum(axis=1)
    nearest = starts + np.clip(along, 0, 1)[..., None] * ways
    return np.linalg.norm(points[:, None] - nearest, axis=2).min(axis=1)


def side_of(a, b, points):
    return np.sign((b - a)[..., 0] * (points - a)[..., 1] - (b - a)[..., 1] * (points - a)[..., 0])


@pytest.mark.parametrize("path", [CYLINDER, ROOT / "examples/sparta/airfoil/flow.grid"])
def test_streamlines_end_only_at_a_wall_or_at_the_box(path):
    lines, gaps = in_paraview(STREAMLINES, path)
    surface = meshdump.open(path.with_name("wall.surf"))[-1]
    wall = surface.points[surface.cells[0].data][:, :, :2]
    assert (len(lines), gaps) == (50, 0)
    for line in map(np.array, lines):
        a, b, (c, d) = line[:-1, None], line[1:, None], wall.transpose(1, 0, 2)
        crosses = (side_of(a, b, c) * side_of(a, b, d) < 0) & (
            side_of(c, d, a) * side_of(c, d, b) < 0
        )
        assert not crosses.any()
        to_box = np.abs(line[-1, :, None] - surface.box[:4].reshape(2, 2)).min()
        assert to_box < 0.025 or distances_to(wall, line[-1:])[0] < 0.01  # within one step


def test_sums_on_ranks():
    script = """
        reader = MeshDumpReader(FileNames=[sys.argv[1]], TrueShapes=1)
        answer(cell_arrays(IntegrateVariables(reader), 1e9)["Area"])
    """
    ((area,),) = in_paraview(script, CYLINDER, program=(*mpirun(3), "pvbatch"))
    assert area == pytest.approx(meshdump.open(CYLINDER)[-1].cell_data["vol"].sum(), rel=1e-6)
