"""SpartaRunReader: its ports, its first picture, states, ranks and a server."""

import json
import shutil

import pytest

import meshdump
from support import ROOT, STORED
from support.dumps import plain
from support.grids import read_pvd
from support.gui import (
    APPLY,
    XVFB,
    file_open,
    in_gui,
    with_plugin,
)
from support.programs import in_paraview, mpirun, run, server
from support.sparta import SAMPLES

pytestmark = pytest.mark.paraview
AIRFOIL = ROOT / "examples/sparta/airfoil/log.sparta"
WITH_A_SCREEN = (*XVFB, "pvpython")
REPORT = """
    (reader,) = GetSources().values()
    times = times_of(reader)
    grids = [fetch(AppendDatasets(OutputPort(reader, port)), times[-1]) for port in range(3)]
    answer([reader.GetXMLName(), times, [grid.GetNumberOfCells() for grid in grids]])
"""


def drop_padded_vectors(step):
    for data in (step["point_data"], step["cell_data"]):
        data.pop("v_xyz", None)
    return step


def test_three_ports_on_one_axis_of_time():
    script = """
        reader = OpenDataFile(sys.argv[1])
        answer(times_of(reader))
        for time in times_of(reader):
            reader.UpdatePipeline(time)
            answer([plain_grid(servermanager.Fetch(reader, idx=port)) for port in range(3)])
        reader.RealTime, reader.ZeroSteps = 0, 1
        answer(times_of(reader))
    """
    times, *steps, timesteps = in_paraview(script, AIRFOIL)
    case = meshdump.open_run(AIRFOIL)
    assert (times, timesteps) == (case.flow.times, [0, 200, 400, 600, 800])
    for time, grids in zip(times, steps):
        expected = [plain(part.at_time(time)) for part in (case.flow, case.wall, case.particles)]
        assert list(map(drop_padded_vectors, grids)) == expected


def test_an_empty_port_a_group_a_note_and_refresh(tmp_path):
    folder = shutil.copytree(SAMPLES / "totals/flat", tmp_path / "run")
    for path in folder.glob("*.surf"):
        path.rename(path.with_suffix(".later"))
    script = """
        import pathlib
        reader = OpenDataFile(sys.argv[1])
        def look():
            reader.UpdatePipeline(1)
            counts = [servermanager.Fetch(reader, idx=port).GetNumberOfCells() for port in range(3)]
            answer([counts, " ".join(reader.GetProperty("Summary").GetData().split())])
        look()
        answer(reader.GetProperty("FlowGroup").Available)
        reader.FlowGroup = "front"
        for path in pathlib.Path(sys.argv[1]).parent.glob("*.later"):
            path.rename(path.with_suffix(".surf"))
        reader.SMProxy.InvokeCommand("Refresh")
        look()
    """
    (before, said), groups, (after, summary) = in_paraview(script, folder / "log.sparta")
    assert groups == ["all", "front"]
    assert (before[1:], before[0] > after[0] > 0) == (after[1:], True) and after[1] > after[2] == 0
    assert "force.surf of the wall is missing" in said and "Total force" not in said
    assert "Total force" in summary and "Heat load" in summary and "missing" not in summary


def test_particles_are_read_only_when_shown(tmp_path):
    look = """
        reader, view = FindSource("log.sparta"), GetActiveView()
        answer(reader.GetDataInformation(2).GetNumberOfPoints())
        SaveState(HOME + "/hidden.pvsm")
        display = Show(OutputPort(reader, 2))
        Render()
        shown = display.GetRepresentedDataInformation().GetNumberOfPoints()
        answer([shown, display.ColorArrayName[1], display.PointSize > 2])
    """.replace("HOME", repr(str(tmp_path)))
    found = in_gui(tmp_path, [*file_open(AIRFOIL), *APPLY], look, env=with_plugin(tmp_path))
    count = len(meshdump.open_run(AIRFOIL).particles[-1].points)
    assert found == [0, [count, "v_xyz", True]]
    script = """
        LoadState(sys.argv[1])
        OutputPort(FindSource("log.sparta"), 2).UpdatePipeline(1)
        answer(servermanager.Fetch(FindSource("log.sparta"), idx=2).GetNumberOfPoints())
    """
    assert in_paraview(script, tmp_path / "hidden.pvsm", program=WITH_A_SCREEN) == [count]


def test_an_animation_of_the_flow_reads_no_particles(tmp_path):
    folder = shutil.copytree(AIRFOIL.parent, tmp_path / "run")
    path = folder / "slice.particles"
    path.write_text(path.read_text()[:-20] + "x" + path.read_text()[-19:])  # in the last step
    script = """
        reader, view = OpenDataFile(sys.argv[1]), GetActiveViewOrCreate("RenderView")
        Show(OutputPort(reader, int(sys.argv[2])))
        view.ViewTime = 1
        Render()
    """
    for port, errors in ((0, 0), (2, 1)):
        messages = []
        in_paraview(script, folder / "log.sparta", port, program=WITH_A_SCREEN, messages=messages)
        assert ["slice.particles" in each for each in messages] == [True] * errors


def test_filters_find_the_arrays_of_the_flow_after_a_plot_of_the_wall():
    script = """
        reader = OpenDataFile(sys.argv[1])
        fetch(PlotGlobalVariablesOverTime(OutputPort(reader, 1)), 1)
        answer(StreamTracer(reader).Vectors[1])
        answer(plain_grid(fetch(AppendDatasets(reader), 1))["cell_data"]["nrho"])
    """
    density = meshdump.open_run(AIRFOIL).flow[-1].cell_data["nrho"]
    assert in_paraview(script, AIRFOIL) == ["velocity", density.tolist()]


def test_totals_and_cells_on_ranks(tmp_path):
    script = """
        reader = OpenDataFile(sys.argv[1])
        reader.UpdatePipeline(1)
        walls = [servermanager.Fetch(reader, rank, idx=1) for rank in range(3)]
        answer([wall.GetFieldData().GetArray("total_force").GetTuple(0) for wall in walls])
        answer(cell_arrays(IntegrateVariables(reader), 1)["Area"])
    """
    log = ROOT / "examples/sparta/log.sparta"
    forces, (area,) = in_paraview(script, log, program=(*mpirun(3), "pvbatch"))
    case = meshdump.open_run(log)
    assert forces == [pytest.approx(case.totals()["total_force"][-1].tolist())] * 3
    cells = case.flow[-1].cell_data
    assert area == pytest.approx(cells["vol"] @ cells["share"], rel=1e-6)
    converter = ROOT / "python/mdump2pvd.py"
    run(*mpirun(2), "pvbatch", converter, AIRFOIL, "-o", tmp_path / "run.pvd")
    for part in ("flow", "wall", "particles"):
        found, expected = (
            read_pvd(tmp_path / f"run_{part}.pvd"),
            getattr(meshdump.open_run(AIRFOIL), part),
        )
        assert [len(step["cells"]) for step in found] == [len(plain(s)["cells"]) for s in expected]


def test_a_client_against_a_server():
    script = """
        Connect("127.0.0.1", int(sys.argv[1]))
        meshdump.load_plugin()
        reader = OpenDataFile(sys.argv[2])
        parts = [RemoveGhostInformation(OutputPort(reader, port)) for port in range(3)]
        answer([fetch(ExtractSurface(part), 1).GetNumberOfCells() for part in parts])
        reader.UpdatePipeline(1)
        answer("Heat load: 200.7" in reader.GetProperty("Summary").GetData())
        Disconnect()
    """
    with server(2) as port:
        counts, has_total = in_paraview(script, port, AIRFOIL)
    case = meshdump.open_run(AIRFOIL)
    assert counts == [
        len(plain(part[-1])["cells"]) for part in (case.flow, case.wall, case.particles)
    ]
    assert has_total


def test_states_and_traces(tmp_path):
    script = """
        from paraview import smstate, smtrace
        smtrace.start_trace()
        reader = OpenDataFile(sys.argv[1])
        item = smtrace.PropertiesModified(reader.SMProxy)
        reader.FlowGroup, reader.TrueShapes, reader.ZeroSteps = "front", 0, 1
        item.finalize()
        del item
        open("trace.py", "w").write(smtrace.stop_trace())
        SaveState("state.pvsm")
        open("state.py", "w").write(smstate.get_state())
    """
    in_paraview(script, SAMPLES / "totals/flat/log.sparta", cwd=tmp_path)
    case = meshdump.open_run(
        SAMPLES / "totals/flat", flow_group="front", true_shapes=False, zero_steps=True
    )
    counts = [len(plain(part[-1])["cells"]) for part in (case.flow, case.wall)]
    for name in ("state.pvsm", "state.py", "trace.py"):
        load = "LoadState" if name.endswith("m") else "runpy.run_path"
        found = in_paraview(f"    {load}(sys.argv[1])" + REPORT, tmp_path / name)
        assert found == [["SpartaRunReader", case.flow.times, [*counts, 0]]]


def test_what_release_1_3_stored_still_opens():
    folder = STORED / "1.3-sparta-run"
    expected = json.loads((folder / "expected.json").read_text())
    script = "    LoadState(sys.argv[1], data_directory=sys.argv[2])" + REPORT
    assert in_paraview(script, folder / "run.pvsm", folder) == expected
    assert in_paraview("    runpy.run_path('state.py')" + REPORT, cwd=folder) == expected


FIRST_PICTURE = """
    (reader,), view = GetSources().values(), GetActiveView()
    displays = [servermanager.GetRepresentation(OutputPort(reader, n), view) for n in range(3)]
    flow, wall, particles = displays
    colours = flow.LookupTable.RGBPoints
    answer([flow.ColorArrayName[:], [colours[0], colours[-4]], reader.PointData["nrho"].GetRange()])
    answer([bool(each and each.Visibility) for each in displays])
    def pixels():
        return next(iter(arrays_of(view.SMProxy.CaptureWindow(1).GetPointData()).values()))
    with_wall = pixels()
    wall.Visibility = 0
    view.StillRender()
    answer(sum(a != b for a, b in zip(with_wall, pixels())))
"""


def test_the_first_apply_in_2d(tmp_path):
    events = [*file_open(AIRFOIL), *APPLY]
    colouring, shown, pixels_of_wall = in_gui(
        tmp_path, events, FIRST_PICTURE, env=with_plugin(tmp_path)
    )
    array, ends, (low, high) = colouring
    assert (array, ends[0]) == (["POINTS", "nrho"], pytest.approx(low))
    # Slivers are left out of the colour range, which narrows it a little.
    assert 0.98 * high < ends[1] < high
    assert (shown, pixels_of_wall > 300) == ([True, True, False], True)
