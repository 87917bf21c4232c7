"""What the panel says and does, through its properties."""

import json
import shutil
from fnmatch import fnmatch

import pytest

from support import DATA, DROPLET, GRAINS, ROOT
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
        "For Contour and Stream",
        "Tracer, turn on Point",
        "Averages.",
    ]
    assert tables == [0, 1]
    assert " ".join(wrong).startswith("Error: Element Value Names, row 3: no step has")
    assert wrong[-6:] == [" 2  s     7", *named[-5:]]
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
    assert all(text.startswith("Averages start at 0, so the first") for text, _ in found)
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


def test_the_summary_follows_the_time_filter_and_stride(dump):
    later = entry("SQUARES", 20, ["1 1 1 2 5 4"])
    tables = [values(step, f"1 {step}.5") for step in (0, 10, 20, 30, 40)]
    path = dump(MESH + "".join(tables[:2]) + later + "".join(tables[2:]))
    script = """
    reader = MeshDumpReader(FileNames=sys.argv[1])
    for text, stride in (("", 1), ("$t >= 20", 1), ("", 3), ("$t == 10", 1), ("$t > 99", 1)):
        reader.TimeFilter, reader.TimeStride = text, stride
        answer(summary(reader))
    reader.TimeFilter, reader.ElementValueNames = "$t >= 20", ["9", "b"]
    answer(summary(reader))
    """
    *selected, none, misnamed = in_paraview(SUMMARY + script, path, messages=[])
    assert [(lines[0], lines[1][0], lines[3].split()[-1]) for lines in selected] == [
        ("5 steps: 0 to 40", "2", "40.5"),
        ("3 of 5 steps: 20 to 40", "1", "40.5"),
        ("2 of 5 steps: 0 to 30", "2", "30.5"),
        ("1 of 5 steps: 10", "2", "10.5"),
    ]
    assert "selects no step" in " ".join(none) and "5 steps: 0 to 40" in none
    assert "3 of 5 steps: 20 to 40" in misnamed


def test_no_line_of_a_summary_is_wider_than_the_panel(dump, tmp_path):
    run = shutil.copytree(ROOT / "examples/sparta/airfoil", tmp_path / ("long_folder_" * 6))
    words = f"id a {'long_name_' * 5} {'温度' * 12}"
    names = dump(MESH + values(0, "1 1.5 -1.2345678901234567e-100 3", words=words))
    script = """
    for path in sys.argv[1:]:
        answer(summary(OpenDataFile(path)))
    """
    paths = [run / "log.sparta", run / "flow.grid", names]
    of_run, of_grid, of_names = in_paraview(SUMMARY + script, *paths)
    for line in of_run + of_grid + of_names:
        assert len(line) + line.count("温") + line.count("度") <= 29, line
    assert str(run / "log.sparta") in "".join(of_grid)
    assert " 2  a             1.5" in of_names
    assert all(word in "".join(of_names).replace(" ", "") for word in words.split()[1:])


def test_names_from_log_is_offered_only_where_a_log_explains_the_dump(tmp_path):
    run = ROOT / "examples/sparta/airfoil"
    alone = [shutil.copy(run / name, tmp_path) for name in ("flow.grid", "slice.particles")]
    logged = [run / name for name in ("flow.grid", "wall.surf", "slice.particles")]
    others = [ROOT / "examples/heap.lammpstrj", run / "airfoil.txt", GRAINS, *alone]
    script = """
        def is_offered(reader):
            reader.UpdatePipelineInformation()
            hints = reader.SMProxy.GetProperty("NamesFromLog").GetHints()
            rule = hints.FindNestedElementByName("PropertyWidgetDecorator")
            value = reader.GetProperty(rule.GetAttribute("property")).GetData()
            return str(value) == rule.GetAttribute("value")
        log, *paths = sys.argv[1:]
        answer([is_offered(MeshDumpReader(FileNames=path)) for path in paths])
        answer(is_offered(MeshDumpReader(FileNames=paths[-2], GeometryFiles=log)))
        answer(is_offered(MeshDumpReader(FileNames=paths[3], NamesFromLog=1)))
    """
    found = in_paraview(script, run / "log.sparta", *logged, *others, messages=[])
    assert found == [[True] * len(logged) + [False] * len(others), True, True]


def test_file_open_takes_the_names_of_granular_projects_by_their_content(dump):
    atoms = (ROOT / "examples/heap.lammpstrj").read_text()
    names = ["dump", "dump1000", "dumpfile", "dump-a", "x.post", "x.lammpsdump"]
    names += ["x.liggghts_init", "x.liggghts_run"]
    ours = [dump(atoms, name) for name in names]
    others = [dump("notes\n", "dump_notes"), dump(b"\0\1\2" * 99, "dumpster"), dump("", "dump2")]
    others += [dump("run 100\n", f"in.{end}") for end in ("post", "lammpsdump", "liggghts_init")]
    others += [dump("# vtk DataFile Version 2.0\nx\nASCII\nDATASET POLYDATA\n", "dump100.vtk")]
    script = """
        factory = servermanager.vtkSMProxyManager.GetProxyManager().GetReaderFactory()
        session = servermanager.ActiveConnection.Session
        answer(factory.GetSupportedFileTypes(session).split(";;")[0].strip(")").split())
        for path in sys.argv[1:]:
            found = factory.GetReaders(path, session)
            is_ours = "MeshDumpReader" in map(found.GetString, range(found.GetLength()))
            answer(is_ours and [found.GetLength() // 3, OpenDataFile(path).GetXMLName()])
    """
    listed, *found = in_paraview(script, *ours, *others)
    assert all(any(fnmatch(name, pattern) for pattern in listed) for name in names)
    assert found == [[1, "MeshDumpReader"]] * len(ours) + [False] * len(others)
