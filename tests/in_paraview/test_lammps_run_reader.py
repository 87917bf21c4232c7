"""LammpsRunReader: File > Open, its ports, Refresh, states, ranks and a server."""

import shlex
import shutil

import pytest

import meshdump
from support import ROOT
from support.grids import read_pvd
from support.gui import (
    APPLY,
    XVFB,
    answers_in,
    file_open,
    home_in,
    in_gui,
    player_arguments,
    with_plugin,
)
from support.lammps_decks import EXAMPLES
from support.programs import MESHDUMP, PACKAGE, in_paraview, mpirun, run, server

pytestmark = [pytest.mark.paraview, pytest.mark.filterwarnings("ignore:.*cells are twisted")]
HOPPER, MELT = EXAMPLES / "hopper/log.liggghts", EXAMPLES / "melt/log.lammps"
PARTS = ("particles", "links", "wall", "box", "subdomains")
REPORT = """
    (reader,) = GetSources().values()
    times = times_of(reader)
    ports = [RemoveGhostInformation(OutputPort(reader, port)) for port in range(5)]
    for port in ports:
        port.UpdatePipeline(times[-1])
    counts = [port.GetDataInformation().GetNumberOfCells() for port in ports]
    answer([reader.GetXMLName(), times, counts])
"""


def count_cells(step):
    return sum(len(block.data) for block in step.cells)


def expect(log, **options):
    case = meshdump.open_run(log, **options)
    dumps = [getattr(case, part) for part in PARTS]
    counts = [count_cells(dump[-1]) if dump else 0 for dump in dumps]
    return ["LammpsRunReader", case.particles.times, counts]


def test_each_log_and_script_has_exactly_one_reader(tmp_path):
    script = """
        factory = servermanager.vtkSMProxyManager.GetProxyManager().GetReaderFactory()
        factory.UpdateAvailableReaders()
        for path in sys.argv[1:]:
            found = factory.GetReaders(path, servermanager.ActiveConnection.Session)
            answer([found.GetString(n) for n in range(1, found.GetLength(), 3)])
    """
    (tmp_path / "log.liggghts").touch()
    ours = [HOPPER, MELT, HOPPER.with_name("in.hopper"), tmp_path / "log.liggghts"]
    others = [ROOT / "examples/sparta/log.sparta", EXAMPLES / "hopper/post/grains_0.liggghts"]
    expected = [["LammpsRunReader"]] * 4 + [["SpartaRunReader"], ["MeshDumpReader"]]
    assert in_paraview(script, *ours, *others) == expected


@pytest.mark.parametrize("log", [HOPPER, MELT], ids=["hopper", "melt"])
def test_five_ports_on_ranks(log, tmp_path):
    script = """
    from paraview import simple
    simple.LammpsRunReader(FileName=sys.argv[1], Unwrap=int(sys.argv[2]))
    """
    found = in_paraview(script + REPORT, log, int(log == MELT), program=(*mpirun(3), "pvbatch"))
    assert found == [expect(log)]
    run(*mpirun(2), "pvbatch", ROOT / "python/mdump2pvd.py", log, "-o", tmp_path / "run.pvd")
    case = meshdump.open_run(log)
    for part in PARTS:
        if dump := getattr(case, part):
            steps = read_pvd(tmp_path / f"run_{part}.pvd")
            assert [len(step["cells"]) for step in steps] == list(map(count_cells, dump))


def test_a_client_against_a_server():
    script = """
    Connect("127.0.0.1", int(sys.argv[1]))
    meshdump.load_plugin()
    OpenDataFile(sys.argv[2]).LinkGroup = "touches"
    """
    with server(2) as port:
        found = in_paraview(script + REPORT + "    Disconnect()", port, HOPPER)
    assert found == [expect(HOPPER, link_group="touches")]


def test_states_and_traces(tmp_path):
    script = """
        from paraview import smstate, smtrace
        smtrace.start_trace()
        reader = OpenDataFile(sys.argv[1])
        item = smtrace.PropertiesModified(reader.SMProxy)
        reader.LinkGroup, reader.RealTime = "touches", 0
        item.finalize()
        del item
        open("trace.py", "w").write(smtrace.stop_trace())
        SaveState("state.pvsm")
        open("state.py", "w").write(smstate.get_state())
    """
    in_paraview(script, HOPPER, cwd=tmp_path)
    for name in ("state.pvsm", "state.py", "trace.py"):
        load = "LoadState" if name.endswith("m") else "runpy.run_path"
        found = in_paraview(f"    {load}(sys.argv[1])" + REPORT, tmp_path / name)
        assert found == [expect(HOPPER, link_group="touches", real_time=False)]


def test_refresh_takes_in_new_files(tmp_path):
    folder = shutil.copytree(HOPPER.parent, tmp_path / "run")
    for path in folder.glob("post/*_25000.*"):
        path.rename(tmp_path / path.name)
    script = """
    import pathlib
    reader = OpenDataFile("run/log.liggghts")
    answer(len(times_of(reader)))
    for path in pathlib.Path().glob("*_25000.*"):
        path.rename("run/post" / path)
    reader.SMProxy.InvokeCommand("Refresh")
    reader.UpdatePipelineInformation()
    """
    assert in_paraview(script + REPORT, cwd=tmp_path) == [9, expect(HOPPER)]


def test_the_first_apply_shows_three_ports_and_leaves_many_links_unread(tmp_path):
    folder = shutil.copytree(HOPPER.parent, tmp_path / "run")
    path = folder / "post/pairs_2500.dump"
    head, title, rest = path.read_text().partition("ITEM: ENTRIES")
    header, row = rest.splitlines()[:2]
    lines = head.splitlines()
    lines[3] = "30000"
    path.write_text("\n".join([*lines, title + header, *[row] * 30000, ""]))
    script = """
        (reader,), view = GetSources().values(), GetActiveView()
        displays = [servermanager.GetRepresentation(OutputPort(reader, n), view) for n in range(5)]
        answer([bool(each and each.Visibility) for each in displays])
        answer(reader.SMProxy.GetDataInformation(1).GetNumberOfCells())
        tube = Tube(OutputPort(reader, 1))
        answer([reader.SMProxy.GetDataInformation(1).GetNumberOfCells(), tube.Scalars[1]])
        answer(0 < tube.Radius < 0.004)  # that of the small grains
    """
    events = [*file_open(folder / "log.liggghts"), *APPLY]
    found = in_gui(tmp_path, events, script, env=with_plugin(tmp_path))
    assert found == [[True, False, True, True, False], 0, [30000, "force_magnitude"], True]


def test_meshdump_view_takes_a_folder_and_a_flag(tmp_path):
    player = shlex.join(player_arguments(tmp_path, [], REPORT))
    launcher = tmp_path / "paraview"
    launcher.write_text(f'#!/bin/sh\nexec env -u PYTHONPATH paraview "$@" {player}\n')
    launcher.chmod(0o755)
    arguments = ["--paraview", tmp_path, HOPPER.parent, "--link-group", "touches"]
    run(*XVFB, *MESHDUMP, "view", *arguments, env={**home_in(tmp_path), **PACKAGE})
    assert answers_in(tmp_path) == [expect(HOPPER, link_group="touches")]
