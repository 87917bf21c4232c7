"""Each of meshio's formats holds all cells and names the arrays that it lacks, or is refused."""

import re
import sys

import meshio
import numpy as np
import pytest

import meshdump
from meshdump.cli.main import main
from support import DATA
from support.dumps import ALL_SHAPES, CORNERS, MESH, entry

SUFFIXES = sorted(set(meshio.extension_to_filetypes) - {".msh", ".xdmf", ".xmf", ".svg"})
SUFFIXES = [suffix for suffix in SUFFIXES if not re.search("mdump|balance|grain", suffix)]
SOURCES = [DATA / f"mdump/{name}.mdump" for name in ("types", "tet", "steps")]
SOURCES += [DATA / "sparta/split2d/full.surf"]


def centres(points, cells):
    return sorted(
        (shape, *np.round([*points[row].mean(axis=0), 0][:3], 4))
        for shape, rows in cells
        for row in rows
    )


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_the_whole_list(dump, tmp_path, capfd, suffix):
    written = 0
    for number, source in enumerate([*SOURCES, dump(ALL_SHAPES)]):
        path = tmp_path / str(number) / f"a{suffix}"
        status = main(["convert", str(source), "-o", str(path), "--time-filter=$t == 0"])
        printed, said = capfd.readouterr()
        assert not printed
        assert all(line.startswith("meshdump: ") for line in said.splitlines())
        if status:
            assert (status, list(path.parent.iterdir()), said.count("\n")) == (1, [], 1)
            continue
        written += 1
        snapshot, back = meshdump.open(source)[0], meshio.read(path)
        blocks = [(block.type, block.data) for block in back.cells]
        assert centres(back.points, blocks) == centres(snapshot.points, snapshot.cells)
        for name in {*snapshot.point_data, *snapshot.cell_data} - {"node_type", "element_type"}:
            assert (name in {*back.point_data, *back.cell_data}) != (repr(name) in said)
        capfd.readouterr()
    assert written or suffix in (".e", ".exo", ".ex2", ".h5m")  # they need netCDF4, or are broken


@pytest.mark.parametrize("suffix", [".mesh", ".meshb", ".vol", ".avs", ".bdf"])
def test_the_material_is_the_element_type(convert, suffix):
    (materials,) = (
        blocks
        for name, blocks in meshio.read(convert(SOURCES[0], f"a{suffix}")).cell_data.items()
        if ":" in name
    )
    assert np.concatenate(materials).tolist() == [7, 7]
    assert "element_type" not in convert.said


def test_su2_marks_the_faces_of_a_volume_with_their_type(dump, convert):
    text = entry("NODES", 0, CORNERS) + entry("TETS", 0, ["1 1 1 2 3 5"])
    path = convert(dump(text + entry("TRIANGLES", 0, ["2 7 1 2 3"])), "a.su2")
    assert meshio.read(path).get_cell_data("su2:tag", "triangle").tolist() == [7]
    convert(SOURCES[0], "faces.su2", status=1)


def test_a_later_step_with_other_shapes_is_checked_too(dump, convert):
    source = dump(MESH + entry("TETS", 1, ["1 1 1 2 4 5"]))
    assert list(convert(source, "a.ply", status=1).parent.iterdir()) == []
    assert "lacks 1 tetra" in convert.said


def test_svg(convert):
    assert convert(SOURCES[0], "a.svg").read_text().count("<path") == 2
    assert "'element_type'" in convert.said
    convert(SOURCES[1], "b.svg", status=1)


def test_a_package_that_meshio_needs_is_named(dump, convert, monkeypatch):
    monkeypatch.setitem(sys.modules, "netCDF4", None)
    convert(dump(MESH), "run.e", status=1)
    assert "pip install netCDF4" in convert.said
