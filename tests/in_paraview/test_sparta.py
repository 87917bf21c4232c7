"""SPARTA's dumps in the real programs."""

import shutil

import pytest

from support import ROOT
from support.dumps import by_id, read
from support.gui import APPLY, PROPERTIES, XVFB, file_open, in_gui, with_plugin
from support.programs import in_paraview, mpirun, run
from support.sparta import SAMPLES

pytestmark = pytest.mark.paraview


def test_file_open_goes_by_content_and_leaves_other_files_to_their_readers(dump, tmp_path):
    grid, surface = ((SAMPLES / f"circle2d/full.{end}").read_text() for end in ("grid", "surf"))
    names = ["x.100.dat", "x.100.out", "tmp_flow.100", "x.grid", "x.grid.100", "dump.100"]
    names += [
        "flow.1000",
        "force.100.gz",
        "mfp.grid5000",
        "cell.surfs",
        "flow.output",
        "press.final",
    ]
    ours = [dump(grid, name) for name in names] + [dump(surface, "x.surf")]
    ours.append(dump((SAMPLES / "circle2d/body.txt").read_text(), "data.circle"))
    table = 'VARIABLES = "X", "Y"\nZONE I=2, J=1, F=POINT\n0 0\n1 0\n'
    others = [
        dump(table, "y.dat"),
        dump("", "y.out"),
        dump("notes", "y.100"),
        dump(grid.replace("CELLS", "TALLIES"), "y.dump"),
    ]
    script = """
        factory = servermanager.vtkSMProxyManager.GetProxyManager().GetReaderFactory()
        for path in sys.argv[1:]:
            found = factory.GetReaders(path, servermanager.ActiveConnection.Session)
            answer("MeshDumpReader" in map(found.GetString, range(found.GetLength())))
        answer(OpenDataFile(sys.argv[1]).GetXMLName())
    """
    found = in_paraview(script, *ours, *others)
    assert found == [True] * len(ours) + [False] * len(others) + ["MeshDumpReader"]


def test_the_gui_asks_for_levels_and_then_shows_the_grid(tmp_path):
    path = SAMPLES / "adapt2d/idonly.grid"
    events = [*file_open(path), (f"{PROPERTIES}/GridLevels/GridLevels", "set_string", "8x6 2x2")]
    events += APPLY
    script = """
        answer([GetDisplayProperties().ColorArrayName[:], steps_of(GetActiveSource())])
        fresh = OpenDataFile(GetActiveSource().FileNames[0])
        answer(" ".join(fresh.GetProperty("Summary").GetData().split()))
    """
    shown, summary = in_gui(tmp_path, events, script, env=with_plugin(tmp_path))
    assert shown == [["CELLS", "f_avg[1]"], read(path, grid_levels="8x6 2x2")]
    assert summary.startswith("Type the cells of each level into Grid Levels")
    assert (
        "5 steps: 0 to 80 48 cells, SPARTA grid Element column, name, sample: 2 f_avg[1]" in summary
    )


def test_a_state_finds_geometry_files_that_moved(tmp_path):
    old = shutil.copytree(SAMPLES / "ranks", tmp_path / "old")
    save = """
        from paraview import smstate
        folder = sys.argv[1] + "/"
        files = [folder + f"rank.{rank}.surf" for rank in range(3)]
        MeshDumpReader(FileNames=files, GeometryFiles=folder + "pieces.base.txt").UpdatePipeline()
        MeshDumpReader(FileNames=folder + "idonly.grid", GridLevels="10x6 2x2").UpdatePipeline()
        answer(sorted(map(steps_of, GetSources().values()), key=repr))
        SaveState("state.pvsm")
        open("state.py", "w").write(smstate.get_state())
    """
    (shown,) = in_paraview(save, old, cwd=tmp_path)
    assert sorted(len(steps[0]["cells"]) for steps in shown) == [24, 108]
    look = "; answer(sorted(map(steps_of, GetSources().values()), key=repr))"
    assert in_paraview("runpy.run_path('state.py')" + look, cwd=tmp_path) == [shown]
    load = "LoadState('state.pvsm', data_directory=sys.argv[1])"
    assert in_paraview(load + look, old.rename(tmp_path / "new"), cwd=tmp_path) == [shown]


@pytest.mark.parametrize("ranks", [3, 5])
def test_filters_on_several_ranks(ranks):
    script = """
        from support.measures import area_of, integrals_of, statistics_of
        for path, levels in zip(sys.argv[1::2], sys.argv[2::2]):
            reader = MeshDumpReader(FileNames=path, GridLevels=levels)
            reader.ElementFilter = "$sub_cell <= 1"
            averaged = CellDatatoPointData(reader, PieceInvariant=1)
            contour = Contour(averaged, ContourBy=["POINTS", "v_tag"], Isosurfaces=[113.3])
            nodes = statistics_of(averaged, "Point Data", "v_tag")
            surface = area_of(ExtractSurface(reader))
            answer([*integrals_of(reader, "Volume"), *area_of(contour), *surface, *nodes])
    """
    cases = [SAMPLES / "ball3d/idonly.grid", "6x4x4 2x2x2", SAMPLES / "split3d/full.grid", "4x5x5"]
    serial = in_paraview(script, *cases)
    assert [(found[0], found[3]) for found in serial] == [
        pytest.approx(x) for x in ((12, 412), (8, 180))
    ]
    found = in_paraview(script, *cases, program=[*mpirun(ranks), "pvbatch"])
    assert found == [pytest.approx(each) for each in serial]


def test_mdump2pvd_resumes_a_grown_run_and_notices_other_geometry(tmp_path):
    folder = shutil.copytree(SAMPLES / "adapt2d", tmp_path / "run")
    geometry = folder / "cells.final.txt"
    command = [*mpirun(2), "pvbatch", ROOT / "python/mdump2pvd.py", "-o", tmp_path / "run.pvd"]
    command += ["--resume", "--geometry-file", geometry]
    run(*command, folder / "step.0.grid", folder / "step.20.grid")
    run(*command, folder / "step.*.grid")
    (steps,) = in_paraview("answer(steps_of(OpenDataFile(sys.argv[1])))", tmp_path / "run.pvd")
    expected = read(folder / "step.*.grid", geometry_files=geometry)
    for found, step in zip(map(by_id, steps), map(by_id, expected)):
        assert (found[:3], sorted(found[3], key=repr)) == (step[:3], sorted(step[3], key=repr))
    assert len(steps) == 5
    geometry.write_text(geometry.read_text().replace("8 6 1", "6 8 1"))
    assert "(geometry_files)" in run(*command, folder / "step.*.grid", status=1).stderr


def test_the_picture_of_the_example(tmp_path):
    done = run(*XVFB, "pvbatch", ROOT / "examples/render_sparta.py", tmp_path / "flow.png")
    assert "Mesh Dump" not in done.stderr
    assert (tmp_path / "flow.png").stat().st_size > 30_000


def test_a_state_with_a_log_that_has_grown_or_gone(tmp_path):
    folder = shutil.copytree(SAMPLES / "logged_surfaces", tmp_path / "run")
    (folder / "in.sparta").unlink()  # which would stand in for the log
    log = folder / "log.sparta"
    whole = log.read_text()
    log.write_text(whole[: whole.index("move_surf")])
    script = """
        reader = MeshDumpReader(FileNames="run/out/ids.*.grid", NamesFromLog=1)
        reader.UpdatePipeline(0)
        SaveState("state.pvsm")
        Delete(reader)
        for change in (lambda log: log.write_text(sys.argv[1]), pathlib.Path.unlink):
            change(pathlib.Path("run/log.sparta"))
            load_state_on_ranks("state.pvsm")
            (reader,) = GetSources().values()
            reader.UpdatePipeline(40)
            answer([reader.GetDataInformation().GetNumberOfCells(), reader.CellArrays[:]])
            answer(" ".join(reader.GetProperty("Summary").GetData().split()))
            Delete(reader)
    """
    messages = []
    options = {"cwd": tmp_path, "messages": messages, "program": [*mpirun(2), "pvbatch"]}
    grown, summary, gone, error = in_paraview("        import pathlib" + script, whole, **options)
    assert grown[0] > len(read(SAMPLES / "logged_surfaces/out/ids.40.grid")[0]["cells"])  # ghosts
    assert grown[1] == ["n"]
    assert "cover 100% of the box" in summary
    assert "particle count" in summary
    assert "Log in use" in summary
    assert gone == [0, ["c_g[1]"]]
    assert "no log of its run lies near it. Type the cells" in error
    assert len([each for each in messages if "it is assumed" not in each]) == 2
