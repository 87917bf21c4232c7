"""The Run Reader's simulations, its geometry files, and plots over steps that cannot be read."""

import shutil

import pytest

import meshdump
from support import ROOT
from support.programs import in_paraview
from support.sparta import SAMPLES

pytestmark = pytest.mark.paraview
RUNS = SAMPLES / "simulations"
LOOK = """
    reader = OpenDataFile(sys.argv[1])
    def look():
        reader.UpdatePipeline(1)
        reader.SMProxy.UpdatePropertyInformation()
        names = "HasSimulations", "NeedsGeometry"
        fields = [reader.GetProperty(name).GetData() for name in names]
        cells = servermanager.Fetch(reader, idx=1).GetNumberOfCells()
        answer([len(times_of(reader)), cells, *fields])
    look()
"""


def test_a_script_opens_as_a_run_and_offers_its_simulations():
    script = f"""{LOOK}
    reader.Simulation = 2
    look()
    answer([reader.GetXMLName(), reader.GetClientSideObject().CanReadFile(sys.argv[2])])
    """
    said = []
    found = in_paraview(script, RUNS / "sweep/in.run", ROOT / "examples/in.heap", messages=said)
    assert found == [[2, 4, 1, 0], [4, 4, 1, 0], ["SpartaRunReader", 0]]
    assert ["2 simulations here" in each for each in said] == [True]


def test_geometry_files_are_offered_where_the_wall_is_unknown(tmp_path):
    folder = shutil.copytree(RUNS / "written", tmp_path / "run")
    moved = (folder / "moved.txt").rename(tmp_path / "body.txt")
    script = f"""{LOOK}
    reader.GeometryFiles = [sys.argv[2]]
    look()
    reader.TrueShapes = 0
    look()
    answer(servermanager.Fetch(reader, idx=0).GetNumberOfCells())
    """
    found = in_paraview(script, folder / "log.sparta", moved, messages=[])
    assert found == [[1, 0, 0, 1], [1, 4, 0, 1], [1, 4, 0, 1], 96]


@pytest.mark.filterwarnings("ignore:.* the dump .* is missing")
@pytest.mark.parametrize("fault", ["deleted", "garbled"])
def test_a_plot_has_a_gap_at_a_step_that_cannot_be_read(tmp_path, fault):
    folder = shutil.copytree(RUNS / "moving_wall", tmp_path / "run")
    expected = meshdump.open_run(folder).totals()["heat_load"].tolist()
    flow = (folder / "flow.60.grid").read_text()
    (folder / "flow.40.grid").write_text(flow.replace("TIMESTEP\n60", "TIMESTEP\n40"))
    wall = folder / "wall.40.surf"
    if fault == "deleted":
        wall.unlink()
    else:
        wall.write_text(wall.read_text().replace("\n2 ", "\n2 x"))
    script = """
        reader = OpenDataFile(sys.argv[1])
        reader.TrueShapes = 0
        table = fetch(PlotGlobalVariablesOverTime(OutputPort(reader, 1)), 1)
        answer(arrays_of(table.GetRowData())["heat_load"])
        reader.UpdatePipeline(times_of(reader)[1])
        answer(servermanager.Fetch(reader, idx=1).GetNumberOfCells())
    """
    found = in_paraview(script, folder / "log.sparta", messages=[])
    assert found == [[expected[0], None, expected[2]], 0]
