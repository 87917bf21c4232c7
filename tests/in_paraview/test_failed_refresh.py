"""A Refresh that fails shows its error, and leaves both readers as they were."""

import shutil

import pytest

from support import ROOT
from support.dumps import MESH, values
from support.gui import APPLY, PROPERTIES, WINDOW, file_open, in_gui, in_shell, with_plugin
from support.programs import in_paraview, mpirun

pytestmark = pytest.mark.paraview
ON_RANKS = pytest.mark.parametrize(
    "program", [("pvpython",), (*mpirun(2), "pvbatch")], ids=["serial", "2 ranks"]
)
HELPERS = """
    from pathlib import Path
    BINARY = bytes(range(256)) * 9
    def refresh():
        reader.SMProxy.InvokeCommand("Refresh")
    def has_failed():
        reader.UpdatePipelineInformation()
        return reader.GetProperty("Summary").GetData().startswith("Refresh failed")
    def play(name):
        ranges = []
        for time in times_of(reader):
            reader.UpdatePipeline(time)
            ranges.append(reader.CellData[name].GetRange()[1])
        return ranges
"""


@ON_RANKS
def test_a_binary_file_that_matches_the_wildcard(dump, tmp_path, program):
    dump(MESH + values(0, "1 1", "2 1") + values(5, "1 2", "2 2"), "dump.a")
    script = """
    reader = MeshDumpReader(FileNames="dump.*", ElementValueNames=["2", "v"])
    answer([has_failed(), play("v")])
    Path("dump.restart").write_bytes(BINARY)
    print(sys.argv[1], file=open("dump.a", "a"), flush=True)
    for reload in (refresh, lambda: ReloadFiles(reader)):
        reload()
        answer([has_failed(), play("v")])
    reader.ElementValueNames = ["2", "w"]
    answer([has_failed(), play("w")])
    Path("dump.restart").unlink()
    refresh()
    answer([has_failed(), play("w")])
    """
    messages = []
    options = {"cwd": tmp_path, "program": program, "messages": messages}
    found = in_paraview(HELPERS + script, values(9, "1 3", "2 3"), **options)
    assert found == [[False, [1, 2]], *[[True, [1, 2]]] * 3, [False, [1, 2, 3]]]
    assert ["Refresh failed" in each and "dump.restart" in each for each in messages] == [True] * 2


@ON_RANKS
@pytest.mark.parametrize("reload", ["refresh()", "ExtendFileSeries(reader)"])
def test_a_bad_later_file_stays_out_of_the_file_names(dump, tmp_path, program, reload):
    paths = [dump(MESH + values(0, "1 1", "2 1"), "mesh.0"), dump(values(10, "1 2"), "mesh.10")]
    script = f"""
    def look():
        answer([has_failed(), play("element_col2"), [Path(p).name for p in reader.FileNames]])
    reader = OpenDataFile(sys.argv[2:])
    look()
    Path("mesh.20").write_bytes(BINARY)
    {reload}
    look()
    SaveState("state.pvsm")
    reader.TimeStepSize = 2
    look()
    Path("mesh.20").write_text(sys.argv[1])
    {reload}
    look()
    Delete(reader)
    load_state_on_ranks("state.pvsm")
    (reader,) = GetSources().values()
    look()
    """
    messages = []
    options = {"cwd": tmp_path, "program": program, "messages": messages}
    found = in_paraview(HELPERS + script, values(20, "1 3"), *paths, **options)
    before = [[1, 2], ["mesh.0", "mesh.10"]]
    after = [[1, 2, 3], ["mesh.0", "mesh.10", "mesh.20"]]
    assert found == [[False, *before], *[[True, *before]] * 2, [False, *after], [False, *before]]
    assert ["mesh.20" in message for message in messages] == [True]


@ON_RANKS
def test_a_new_step_that_the_properties_refuse(dump, program):
    path = dump(MESH + values(0, "1 1", "2 1", words="id a"))
    script = """
    reader = MeshDumpReader(FileNames=sys.argv[1], ElementValueNames=["2", "v"])
    play("v")
    print(sys.argv[2], file=open(sys.argv[1], "a"), flush=True)
    refresh()
    answer([has_failed(), play("v")])
    reader.ElementValueNames = ["2", "w"]
    refresh()
    answer([has_failed(), play("w")])
    """
    messages = []
    step = values(5, "1 2 7", "2 2 7", words="id a v")
    found = in_paraview(HELPERS + script, path, step, program=program, messages=messages)
    assert found == [[True, [1]], [False, [1, 2]]]
    assert ["two element arrays" in message for message in messages] == [True]


def test_a_file_that_a_new_run_has_replaced_is_taken_in_though_a_name_no_longer_fits(dump):
    path = dump(MESH + values(0, "1 1 2"))
    script = """
    reader = MeshDumpReader(FileNames=sys.argv[1], ElementValueNames=["3", "v"])
    play("v")
    Path(sys.argv[1]).write_text(sys.argv[2])
    refresh()
    answer([has_failed(), times_of(reader)])
    reader.ElementValueNames = ["2", "v"]
    answer(play("v"))
    """
    messages = []
    found = in_paraview(HELPERS + script, path, MESH + values(0, "1 8"), messages=messages)
    assert found == [[False, [0]], [8]]
    assert ["no step has" in message for message in messages] == [True]


@ON_RANKS
def test_a_run_whose_dump_goes_bad_or_whose_log_is_gone(tmp_path, program):
    folder = shutil.copytree(ROOT / "examples/sparta/airfoil", tmp_path / "run")
    script = """
    reader = OpenDataFile(str(Path("log.sparta").resolve()))
    def look():
        answer([has_failed(), play("nrho")])
    look()
    flow = Path("flow.grid")
    text = flow.read_text()
    with flow.open("a") as file:
        file.write("ITEM: TIMESTEP\\nsoon\\n" + text)
    refresh()
    look()
    flow.write_text(text)
    refresh()
    look()
    Path("log.sparta").rename("../moved")
    ReloadFiles(reader)
    look()
    Path("../moved").rename("log.sparta")
    refresh()
    look()
    """
    messages = []
    found = in_paraview(HELPERS + script, cwd=folder, program=program, messages=messages)
    densities = found[0][1]
    assert len(set(densities)) == 4
    assert found == [[failed, densities] for failed in (False, True, False, True, False)]
    assert len(messages) == 2
    assert "flow.grid" in messages[0] and "no such file" in messages[1]


def test_the_picture_stays_after_the_refresh_button(dump, tmp_path):
    path = dump(MESH + values(0, "1 1") + values(1, "1 2"))
    faulty = values(2, "1 3").replace("TIMESTEP\n2", "TIMESTEP\nsoon") + values(3, "1 4")
    spoil = f"print({faulty!r}, file=open({str(path)!r}, 'a'), flush=True)"
    events = [*file_open(path), *APPLY, *in_shell(spoil)]
    events += [(f"{PROPERTIES}/Refresh/PushButton", "activate", "")]
    events += [(f"{WINDOW}/VCRToolbar/actionVCRLastFrame", "activate", "")]
    script = """
        reader = GetActiveSource()
        grid = reader.GetClientSideObject().GetOutputDataObject(0)
        answer(arrays_of(grid.GetCellData())[GetDisplayProperties().ColorArrayName[1]])
        answer(reader.GetProperty("Summary").GetData().split(",")[0])
    """
    found = in_gui(tmp_path, events, script, env=with_plugin(tmp_path), expects_error=True)
    assert found == [[2, None], "Refresh failed"]
