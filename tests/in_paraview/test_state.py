"""State files and traces restore every property in a new process."""

import json
import shutil

import pytest

from support import STORED
from support.dumps import MESH, ODD_NAMES, block_of_cubes, entry, read, values
from support.programs import in_paraview

pytestmark = pytest.mark.paraview
PROPERTIES = {
    "NodeValueNames": ["2", ODD_NAMES[1]],
    "ElementValueNames": ["2", ODD_NAMES[0], "3-4", ODD_NAMES[2], "5", "hidden"],
    "PointArrays": [],
    "CellArrays": [ODD_NAMES[0], ODD_NAMES[2]],
    "TimeFilter": "0 < $t < 50",
    "TimeStride": 2,
    "ElementFilter": "$hidden < 1 and ${" + ODD_NAMES[0] + "} > 0",
    "TimeStepSize": 0.1,
    "MissingValues": "Hold",
    "RepairCornerOrder": 0,
}
SAVE = f"""
    from paraview import smstate, smtrace
    smtrace.start_trace()
    reader = OpenDataFile(sys.argv[1])
    item = smtrace.PropertiesModified(reader.SMProxy)
    for name, value in {PROPERTIES!r}.items():
        setattr(reader, name, value)
    item.finalize()
    del item
    open("trace.py", "w", encoding="utf-8").write(smtrace.stop_trace())
    SaveState("state.pvsm")
    open("state.py", "w", encoding="utf-8").write(smstate.get_state())
"""
REPORT = f"""
    (reader,) = GetSources().values()
    properties = {{name: reader.GetProperty(name).GetData() for name in {list(PROPERTIES)!r}}}
    answer([properties, times_of(reader), steps_of(reader)])
"""


def with_padded_vectors(steps):
    """The reader adds NAME_xyz to each array of two components, which a Snapshot does not."""
    for data in (step[owner] for step in steps for owner in ("point_data", "cell_data")):
        for name, rows in list(data.items()):
            if rows and isinstance(rows[0], list) and len(rows[0]) == 2:
                data[f"{name}_xyz"] = [[*row, 0] for row in rows]
    return steps


def expected_from(path):
    steps = read(
        path,
        element_names={2: ODD_NAMES[0], "3-4": ODD_NAMES[2], 5: "hidden"},
        point_arrays=[],
        cell_arrays=PROPERTIES["CellArrays"],
        time_filter="$t in (10, 30)",
        element_filter=PROPERTIES["ElementFilter"],
    )
    assert 0 < len(steps[0]["cells"]) < 8
    return [[PROPERTIES, [1, 3], with_padded_vectors(steps)]]


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("state")
    (folder / "cubes.mdump").write_text(block_of_cubes(2, steps=6))
    in_paraview(SAVE, folder / "cubes.mdump", cwd=folder)
    return folder


@pytest.mark.parametrize("name", ["state.pvsm", "state.py", "trace.py"])
def test_round_trip(saved, name):
    load = "LoadState(sys.argv[1])" if name.endswith("m") else "runpy.run_path(sys.argv[1])"
    assert in_paraview(f"    {load}" + REPORT, saved / name) == expected_from(saved / "cubes.mdump")


def test_the_data_has_moved(saved, tmp_path):
    shutil.copy(saved / "cubes.mdump", tmp_path)
    state = tmp_path / "state.pvsm"
    state.write_bytes((saved / "state.pvsm").read_bytes().replace(bytes(saved), b"/gone"))
    script = "    LoadState(sys.argv[1], data_directory=sys.argv[2])" + REPORT
    assert in_paraview(script, state, tmp_path) == expected_from(saved / "cubes.mdump")


@pytest.mark.parametrize(
    "release", sorted(path.parent.name for path in STORED.glob("*/state.pvsm"))
)
def test_what_a_release_stored_still_opens(release):
    folder = STORED / release
    properties, times, steps = json.loads((folder / "expected.json").read_text())
    expected = [[properties, times, with_padded_vectors(steps)]]
    report = REPORT.replace(repr(list(PROPERTIES)), repr(list(properties)))
    script = "    LoadState(sys.argv[1], data_directory=sys.argv[2])" + report
    assert in_paraview(script, folder / "state.pvsm", folder) == expected
    said = []
    script = "    runpy.run_path('state.py')" + report
    assert in_paraview(script, cwd=folder, messages=said) == expected
    # A Python state opens the file before it sets the properties.
    assert all("turn on File Order" in message for message in said)


RANDOM_EDITS = """
    import random
    from paraview import smstate
    def shown(reader):
        grid = fetch(reader, 0)
        return [arrays_of(grid.GetPointData()), arrays_of(grid.GetCellData())]
    for seed in range(30):
        chance = random.Random(seed)
        reader = MeshDumpReader(FileNames=sys.argv[1])
        for _ in range(chance.randint(1, 7)):
            owner, arrays = chance.choice([("Element", "CellArrays"), ("Node", "PointArrays")])
            action, boxes = chance.choice("ccrrf"), reader.GetProperty(arrays)
            if action == "c" and boxes.Available:
                setattr(reader, arrays, sorted(set(boxes) ^ {chance.choice(boxes.Available)}))
            elif action == "r":
                rows = zip(chance.sample("23", chance.randint(0, 2)), chance.sample("wxyz", 2))
                setattr(reader, owner + "ValueNames", [cell for row in rows for cell in row])
            elif action == "f":
                reader.FileNames = chance.choice(sys.argv[1:])
            if chance.random() < 0.7:
                reader.UpdatePipeline(0)
        answer(shown(reader))
        SaveState(f"{seed}.pvsm")
        open(f"{seed}.py", "w").write(smstate.get_state())
        Delete(reader)
"""
RESTORE_EACH = """
    for seed in range(30):
        name = f"{seed}.{sys.argv[1]}"
        LoadState(name) if name.endswith("m") else runpy.run_path(name)
        (reader,) = GetSources().values()
        grid = fetch(reader, 0)
        answer([arrays_of(grid.GetPointData()), arrays_of(grid.GetCellData())])
        Delete(reader)
"""


def test_a_state_restores_what_random_edits_left_on_show(dump, tmp_path):
    files = [
        dump(
            MESH + values(0, "1 1 2 3", words=names) + entry("NODE VALUES", 0, ["1 4 5 6"], names),
            f"{number}.mdump",
        )
        for number, names in enumerate(["id a b c", "id b d a", ""])
    ]
    shown = in_paraview(RANDOM_EDITS, *files, cwd=tmp_path)
    assert len({str(arrays) for arrays in shown}) > 20
    for suffix in ("pvsm", "py"):
        assert in_paraview(RESTORE_EACH, suffix, cwd=tmp_path) == shown
