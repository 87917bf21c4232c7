"""Streamlines of a 2D run stay in its plane, though the dump has the velocity along z."""

import pytest

import meshdump
from support import ROOT
from support.internals import frame_of
from support.programs import in_paraview
from support.sparta import SAMPLES

FOLDER = SAMPLES / "sides/uvw"
SCRIPT = """
    from vtkmodules.util.numpy_support import vtk_to_numpy
    log, dump, pvd = sys.argv[1:]
    alone = MeshDumpReader(FileNames=[dump], NamesFromLog=1, PointAverages=1)
    for source in OpenDataFile(log), alone, OpenDataFile(pvd):
        grid = fetch(source, 1e9)
        for data in grid.GetPointData(), grid.GetCellData():
            whole, flat = map(arrays_of(data).get, ["velocity", "velocity_in_plane"])
            is_right = flat == [[u, v, 0] for u, v, _ in whole] and any(w for _, _, w in whole)
            answer([data.GetVectors().GetName(), is_right])
        lines = StreamTracer(source, SeedType="Line", IntegrationDirection="FORWARD")
        lines.SeedType.Point1, lines.SeedType.Point2 = [0.01, 0.02, 0], [0.01, 0.98, 0]
        lines.SeedType.Resolution, lines.MaximumStreamlineLength = 49, 5
        points = vtk_to_numpy(fetch(lines, 1e9).GetPoints().GetData())
        answer([bool(points[:, 0].max() > 0.95), float(abs(points[:, 2]).max())])
"""


@pytest.mark.paraview
def test_in_the_run_in_a_dump_alone_and_in_pvd(convert):
    dump = FOLDER / "flow.grid"
    pvd = convert(dump, "flow.pvd", "--names-from-log", "--point-averages")
    expected = [["velocity_in_plane", True]] * 2 + [[True, 0]]
    assert in_paraview(SCRIPT, FOLDER / "log.sparta", dump, pvd) == expected * 3


@pytest.mark.parametrize(
    "path",
    [ROOT / "examples/sparta/airfoil/flow.grid", SAMPLES / "whole_solid/flow.grid"],
    ids=["2D with no w", "3D"],
)
def test_other_runs_have_none(path):
    frame = frame_of(meshdump.open(path, names_from_log=True), 0)
    assert frame.roles.cells["Vectors"] == "velocity"
    assert "velocity_in_plane" not in frame.snapshot.cell_data
