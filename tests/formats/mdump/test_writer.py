import numpy as np
import pytest

import meshdump
from meshdump import MeshDumpError, Snapshot, Writer
from support.dumps import CHANGING, CLEAN, MESH, ODD_NAMES, entry, nodes, read, squares, values
from support.sparta import SAMPLES

POINTS = [(0, 0), (1, 0), (0, 1)]
CELLS = [("triangle", [(0, 1, 2)])]


@pytest.mark.parametrize(
    ("suffix", "magic"), [("", b"ITEM"), (".gz", b"\x1f\x8b"), (".bz2", b"BZh"), (".xz", b"\xfd7z")]
)
def test_convert_keeps_everything_and_compresses_by_suffix(dump, convert, suffix, magic):
    path = convert(dump(CHANGING), f"run.mdump{suffix}")
    assert path.read_bytes().startswith(magic)
    assert read(path) == read(dump(CHANGING))


@pytest.mark.parametrize("text", [CHANGING, nodes() + squares(1)])
@pytest.mark.parametrize("test", ["$type == 1", "$id > 99", "$id > 0"])
def test_convert_filters(dump, convert, text, test):
    path = convert(dump(text), "run.mdump", "--element-filter", test)
    expected = read(dump(text), element_filter=test)
    assert [step["cell_data"] for step in read(path)] == [step["cell_data"] for step in expected]


def test_thinning_brings_the_mesh_along_and_hold_still_works(dump, convert):
    source = dump(MESH + values(1, "1 1 7", "2 2 8") + values(2, "1 3", "2 4") + nodes(3))
    path = convert(source, "run.mdump", "--time-filter=$t > 0")
    for missing in ("nan", "hold"):
        assert read(path, missing_values=missing) == read(source, missing_values=missing)[1:]


def test_the_mesh_is_written_when_it_changes_even_in_place(tmp_path):
    points = np.array([(0, 0, 0), (1, 0, 0), (0, 1, 0.0)])
    with Writer(tmp_path / "run") as writer:
        for step in range(4):
            points[0, 0] += 0.1 * (step == 2)
            writer.write(Snapshot(step, points, CELLS, cell_data={"n": [step]}, box=[0, 1] * 3))
    text = (tmp_path / "run").read_text()
    assert [
        text.count(f"ITEM: {word}") for word in ("NODES", "TRIANGLES", "ELEMENT VALUES id n")
    ] == [2, 1, 4]
    assert [step["points"][0][0] for step in read(tmp_path / "run")] == [0, 0, 0.1, 0.1]


def test_names_and_tensors_read_back(tmp_path):
    names = [*ODD_NAMES, "a[1]", "#", "id", "ITEM: TIMESTEP", "x\xa0y", " pad "]
    arrays = {name: [1.5] for name in names} | {"t t": np.arange(9).reshape(1, 3, 3)}
    with Writer(tmp_path / "run") as writer:
        writer.write(Snapshot(0, POINTS, CELLS, cell_data=arrays))
    expected = {"element_id": [1], "element_type": [1], **arrays, "t t": [list(range(9))]}
    assert read(tmp_path / "run")[0]["cell_data"] == expected


@pytest.mark.parametrize("name", ["run", "run.gz"])
def test_a_live_file_can_be_read_after_each_step(tmp_path, name):
    with Writer(tmp_path / name, live=True) as writer:
        for step in range(3):
            writer.write(Snapshot(step, POINTS, CELLS))
            assert meshdump.open(tmp_path / name).timesteps == list(range(step + 1))


@pytest.mark.parametrize(
    ("snapshot", "message"),
    [
        (Snapshot(1, POINTS, [("polygon", [[0] * 6])]), "no 'polygon' cells"),
        (Snapshot(1, POINTS, CELLS, time=float("nan")), "the time is nan"),
        (Snapshot(1, POINTS, [("triangle", [(1, 2, 3)])]), "do not fit"),
        (Snapshot(1, POINTS, [("triangle", [(-1, 0, 1)])]), "do not fit"),
        (Snapshot(1, POINTS, CELLS, {"node_id": [1, 1, 2]}), "two nodes have the id 1"),
        (Snapshot(1, POINTS, CELLS, {"node_id": [1, 1.5, 2]}), "whole numbers"),
        (Snapshot(1, POINTS, CELLS, {"a": [1, 2]}), "has shape"),
        (Snapshot(1, POINTS, CELLS, cell_data={"a": [1j]}), "real numbers"),
        (Snapshot(1, POINTS, CELLS, cell_data={"a": [2**53 + 1]}), "cannot hold"),
        (Snapshot(1, POINTS, CELLS, cell_data={"a\n": [1]}), "cannot name"),
        (Snapshot(0, POINTS, CELLS), "does not come after"),
    ],
)
def test_a_refusal_leaves_the_earlier_file(dump, snapshot, message):
    path = dump(CLEAN)
    with pytest.raises(MeshDumpError, match=message), Writer(path) as writer:
        writer.write(Snapshot(0, POINTS, CELLS))
        writer.write(snapshot)
    assert [file.read_text() for file in path.parent.iterdir()] == [CLEAN]


def test_the_callers_own_error_stays_its_own(tmp_path):
    with pytest.raises(FileNotFoundError), Writer(tmp_path / "run"):
        (tmp_path / "nothing").read_text()
    assert not list(tmp_path.iterdir())


def test_an_empty_mesh_after_a_full_one(dump, convert):
    source = dump(MESH + entry("SQUARES", 1, []) + squares(2))
    assert read(convert(source, "run.mdump")) == read(source)


def test_sparta_as_a_mesh_dump(convert):
    source = SAMPLES / "split2d/full.grid"
    for found, expected in zip(read(convert(source, "run.mdump")), read(source)):
        rows = [
            sorted(
                zip(
                    [c for _, c in s["cells"]],
                    s["cell_data"]["sub_cell"],
                    s["cell_data"]["f_avg[1]"],
                )
            )
            for s in (found, expected)
        ]
        assert rows[0] == rows[1]
    assert "got new ids" in convert.said
    wall = SAMPLES / "split2d/full.surf"
    assert read(convert(wall, "lines.mdump"))[0]["cells"] == read(wall)[0]["cells"]
