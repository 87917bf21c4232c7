import json
from pathlib import Path

import numpy as np
import pytest

import meshdump
from support.dumps import (
    ALL_FLAGS,
    ALL_NAMES,
    ALL_SHAPES,
    CHANGING,
    MESH,
    entry,
    nodes,
    read,
    values,
)
from support.programs import run
from support.sparta import SAMPLES

pytestmark = pytest.mark.tools


def in_gmsh(path):
    done = run("/usr/bin/python3", Path(__file__).with_name("read_with_gmsh.py"), path)
    assert not done.stderr
    return json.loads(done.stdout)


def as_gmsh_has_it(snapshot, name):
    array = {**snapshot.point_data, **snapshot.cell_data}[name]
    if name == "stress":
        xx, yy, zz, xy, yz, xz = array.T
        return np.array([xx, xy, xz, xy, yy, yz, xz, yz, zz]).T
    return array.reshape(len(array), -1)


def test_msh(dump, convert):
    source = dump(ALL_SHAPES)
    found = in_gmsh(convert(source, "run.msh", *ALL_FLAGS, "--time-step-size=0.1"))
    steps = meshdump.open(source, **ALL_NAMES)
    assert found["nodes"] == {str(n): p for n, p in enumerate(steps[0].points.tolist(), 1)}
    assert found["cells"] == {
        "1": ["Triangle 3", [1, 2, 3]],
        "2": ["Quadrilateral 4", [1, 2, 4, 3]],
        "3": ["Tetrahedron 4", [1, 2, 3, 5]],
        "4": ["Hexahedron 8", [1, 2, 4, 3, 5, 6, 8, 7]],
    }
    assert len(found["views"]) == 8
    for name in ("heat", "strain", "v", "stress"):
        rows = [as_gmsh_has_it(step, name).tolist() for step in steps]
        expected = [{str(n): row for n, row in enumerate(step, 1)} for step in rows]
        assert found["views"][name] == {"times": [0, 0.5], "steps": expected}


def test_pos(dump, convert):
    source = dump(ALL_SHAPES)
    views = in_gmsh(convert(source, "run.pos", *ALL_FLAGS, "--time-step-size=0.1"))["views"]
    steps = meshdump.open(source, **ALL_NAMES)
    for name, rank in (("heat", "S"), ("strain", "T"), ("v", "V"), ("stress", "T")):
        assert views[name]["times"] == [0, 0.5]
        for cell, (letter, block) in enumerate(zip("TQSH", steps[0].cells)):
            corners = block.data[0]
            owners = corners if name in steps[0].point_data else [cell] * len(corners)
            numbers = [
                steps[0].points[corners].T,
                *(as_gmsh_has_it(s, name)[owners] for s in steps),
            ]
            expected = np.concatenate([part.ravel() for part in numbers]).tolist()
            assert views[name]["lists"][rank + letter] == [expected]


@pytest.mark.parametrize("suffix", ["msh", "pos"])
def test_a_changing_mesh_gives_a_numbered_series(dump, convert, suffix):
    files = sorted(convert(dump(CHANGING), f"run.{suffix}").parent.iterdir())
    assert [file.stem for file in files] == ["run_000000", "run_000020", "run_000030"]
    assert "the mesh changes" in convert.said
    found = [in_gmsh(file)["views"] for file in files]
    assert [found[n]["element_col2"]["times"] for n in (0, 2)] == [[0, 10], [30]]


def test_nan_is_left_out_and_never_becomes_a_number(dump, convert):
    source = dump(MESH + values(1, "1 5", "2 nan") + nodes(2) + values(3, "1 6", "2 7"))
    view = in_gmsh(convert(source, "run.msh"))["views"]["element_col2"]
    assert view["steps"] == [{}, {"1": [5]}, {}, {"1": [6], "2": [7]}]
    assert "has no value where" in convert.said
    view = in_gmsh(convert(source, "run.pos"))["views"]["element_col2"]
    assert (view["times"], [row[12:] for row in view["lists"]["SQ"]]) == (
        [1, 3],
        [[5] * 4 + [6] * 4],
    )
    assert "lacks the steps" in convert.said
    assert "lacks the cells" in convert.said


def test_ids_that_gmsh_cannot_take_are_renumbered(dump, convert):
    text = entry("NODES", 0, ["0 1 0 0 0", "5 1 1 0 0", "6 1 0 1 0"])
    found = in_gmsh(convert(dump(text + entry("TRIANGLES", 0, [(10**12, 1, 6, 0, 5)])), "run.msh"))
    assert found["cells"] == {"1": ["Triangle 3", [3, 1, 2]]}
    assert found["views"]["element_id"]["steps"] == [{"1": [10**12]}]
    assert convert.said.count("renumbered") == 2


@pytest.mark.parametrize("suffix", ["msh", "pos"])
def test_names_stay_text_and_views_stay_apart(dump, convert, suffix):
    flags = [
        "--node-name=2=T",
        "--element-name=2=T",
        '--element-name=3=é "x"\\',
        "--node-name=3-4=p",
    ]
    views = in_gmsh(convert(dump(ALL_SHAPES), f"run.{suffix}", *flags))["views"]
    assert {"T", "T (elements)", "é 'x'/", "p[1]", "p[2]"} < set(views)


@pytest.mark.parametrize("suffix", ["msh", "pos"])
def test_nodes_with_no_elements(dump, convert, suffix):
    views = in_gmsh(convert(dump(nodes()), f"run.{suffix}"))["views"]
    assert (
        len(views["node_id"]["steps"][0] if suffix == "msh" else views["node_id"]["lists"]["SP"])
        == 6
    )


@pytest.mark.parametrize("suffix", ["msh", "pos"])
def test_spartas_lines_and_split_cells(convert, suffix):
    for name, kind, letter, count in (
        ("surf", "Line 2", "SL", 8),
        ("grid", "Quadrilateral 4", "SQ", 52),
    ):
        found = in_gmsh(convert(SAMPLES / f"split2d/full.{name}", f"{name}.{suffix}"))
        if suffix == "msh":
            assert [shape for shape, _ in found["cells"].values()] == [kind] * count
        else:
            assert len(found["views"]["element_id"]["lists"][letter]) == count


@pytest.mark.parametrize("is_binary", [0, 1])
@pytest.mark.parametrize("version", [2.2, 4.1])
def test_views_that_gmsh_wrote_are_matched_by_tag(tmp_path, convert, version, is_binary):
    path = tmp_path / "strip.msh"
    run(
        "/usr/bin/python3", Path(__file__).with_name("write_with_gmsh.py"), path, version, is_binary
    )
    assert f"$MeshFormat\n{version} {is_binary} ".encode() in path.read_bytes()
    (step,) = read(convert(path, "strip.mdump"))
    points = step["points"]
    assert step["point_data"]["place"] == [[None] * 3 if p == [0, 0, 0] else p for p in points]
    sums = [sum(points[corner][0] for corner in corners) for _, corners in step["cells"]]
    assert step["cell_data"]["sum of x"] == sums
    assert sorted(sums) == [2, 6, 10, 10, 11]
