"""What the panel says and does, through its properties."""

import json

import pytest

from support import DATA, DROPLET, GRAINS
from support.dumps import MESH, entry, values
from support.gui import XVFB
from support.programs import in_paraview

pytestmark = pytest.mark.paraview
SUMMARY = """
    def summary(reader):
        reader.UpdatePipeline(0)
        reader.UpdatePipelineInformation()
        return reader.GetProperty("Summary").GetData().splitlines()
"""


def test_the_summary_lists_steps_cells_and_columns_even_while_a_name_is_wrong(dump):
    path = dump(MESH + values(0, "1 0 0 0") + values(5, "2 7 1.5 -2", words="id s v[1] v[2]"))
    script = """
    reader = MeshDumpReader(FileNames=sys.argv[1], ElementValueNames=["spin", ""])
    answer(summary(reader))
    answer([reader.GetProperty(f"Has{owner}Columns").GetData() for owner in ("Node", "Element")])
    reader.ElementValueNames = ["", "a", "", "", "9", "b"]
    answer(summary(reader))
    """
    messages = []
    named, tables, wrong = in_paraview(SUMMARY + script, path, messages=messages)
    assert named == [
        "2 steps: 0 to 5",
        "2 squares, 6 nodes",
        "Element column, name, sample:",
        " 2  spin  7",
        " 3  v[1]  1.5",
        " 4  v[2]  -2",
        "For Contour and Stream Tracer, turn",
        "on Point Averages.",
    ]
    assert tables == [0, 1]
    assert " ".join(wrong).startswith("Error: Element Value Names, row 3: no step has")
    assert wrong[-5:] == [" 2  s     7", *named[-4:]]
    assert len(messages) == 1


def test_a_repair_is_a_note_and_an_empty_file_says_so(dump):
    script = """
    for path in sys.argv[1:]:
        answer(" ".join(summary(OpenDataFile(path))))
    """
    messages = []
    repaired, empty = in_paraview(SUMMARY + script, DROPLET, dump("", "x.mdump"), messages=messages)
    assert "corners were reordered" in repaired
    assert "the file is empty" in empty
    assert ["the file is empty" in message for message in messages] == [True]


def test_refresh_takes_in_growth_and_later_files_and_the_state_keeps_them(dump, tmp_path):
    script = """
        reader = OpenDataFile(["mesh.0", "mesh.10"])
        reader.UpdatePipeline(0)
        for name, text in json.loads(sys.argv[1]).items():
            with open(name, "a") as file:
                file.write(text)
        reader.SMProxy.InvokeCommand("Refresh")
        answer(times_of(reader))
        SaveState("state.pvsm")
        Delete(reader)
        LoadState("state.pvsm")
        answer([times_of(source) for source in GetSources().values()])
    """
    dump(MESH, "mesh.0"), dump(values(10, "1 1"), "mesh.10")
    more = {"mesh.10": 15, "mesh.100": 100, "mesh.20": 20, "mesh.30.old": 30, "other.40": 40}
    texts = json.dumps({name: values(step, "1 1") for name, step in more.items()})
    times = [0, 10, 15, 20, 100]
    assert in_paraview(script, texts, cwd=tmp_path) == [times, [times]]


def test_the_first_picture_and_filters_start_on_values(dump):
    script = """
        for path in sys.argv[1:]:
            reader = OpenDataFile(path)
            answer(Show(reader).ColorArrayName[:])
        answer([Glyph(reader).OrientationArray[1], Threshold(reader).Scalars[1]])
        answer(Contour(reader).ContourBy[1])
    """
    late = dump(MESH + values(0, "1 1") + entry("NODE VALUES", 5, ["1 1"]), "late.mdump")
    vector = dump(MESH + values(0, "1 1 2 3", words="id v[1] v[2] v[3]"), "vector.mdump")
    files = [DROPLET, late, vector, GRAINS, DATA / "mdump/static.mdump"]
    assert in_paraview(script, *files, program=[*XVFB, "pvpython"]) == [
        ["CELLS", "element_id"],
        ["CELLS", "element_col2"],
        ["CELLS", "v"],
        ["POINTS", "grains"],
        ["POINTS", "T"],
        ["d", "T"],
        "T",
    ]


def test_the_summary_says_what_changes_the_meaning_of_a_filter():
    script = """
    for path in sys.argv[1:]:
        reader = OpenDataFile(path)
        answer([" ".join(summary(reader)), reader.GetProperty("NeedsGeometry").GetData()])
    """
    names = [
        "axisym/full.surf",
        "split2d/full.grid",
        "adapt2d/full.grid",
        "columns/group_full.grid",
    ]
    found = in_paraview(SUMMARY + script, *(DATA / "sparta" / name for name in names))
    signs = ["is axisymmetric", "3 cell(s) are split", "cells can change from step to step"]
    assert [[sign in text for sign in signs] for text, _ in found] == [
        [True, False, False],
        [False, True, False],
        [False, False, True],
        [False, False, False],
    ]
    assert all(text.startswith("Averages start at 0: after Apply") for text, _ in found)
    assert all("turn on Point Averages" in text for text, _ in found)
    assert [needs_geometry for _, needs_geometry in found] == [0, 0, 0, 1]


def test_refresh_moves_all_readers_on_and_a_script_keeps_its_colours(dump):
    script = """
        readers = [OpenDataFile(path) for path in sys.argv[2:]]
        display = Show(readers[0])
        for path in sys.argv[2:]:
            print(sys.argv[1], file=open(path, "a"), flush=True)
        readers[0].SMProxy.InvokeCommand("Refresh")
        readers[0].UpdatePipelineInformation()
        answer([list(reader.GetProperty("TimestepValues")) for reader in readers])
        readers[0].ElementValueNames = ["2", "renamed"]
        Render()
        answer([display.ColorArrayName[1], GetActiveView().ViewTime])
    """
    paths = [dump(MESH + values(0, "1 1"), name) for name in ("a.mdump", "b.mdump")]
    found = in_paraview(script, values(5, "1 2"), *paths, program=[*XVFB, "pvpython"])
    assert found == [[[0, 5], [0, 5]], ["element_col2", 0]]
