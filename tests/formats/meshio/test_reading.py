"""Whatever a mesh file holds reaches the dump, or is named."""

import meshio
import numpy as np
import pytest

from support import DATA
from support.dumps import read

MESHES = DATA / "meshio"
MOVING = (MESHES / "moving.xdmf").read_text()
GMSH = (
    "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n3\n1 0 0 0\n2 1 0 0\n3 0 1 0\n$EndNodes\n"
    "$Elements\n1\n1 2 2 1 1 1 2 3\n$EndElements\n"
    '$NodeData\n1\n"T"\n1\n0.0\n3\n0\n1\n3\n{}\n$EndNodeData\n'
)


def test_a_moving_mesh_moves(convert):
    steps = read(convert(MESHES / "moving.xdmf", "run.mdump"))
    assert [(step["points"][1][0], step["point_data"]["T"][0]) for step in steps] == [
        (1, 1),
        (2, 2),
    ]


def test_sets_become_arrays(convert):
    (step,) = read(convert(MESHES / "sets.inp", "run.mdump"))
    assert (step["cell_data"]["SOFT"], step["cell_data"]["HARD"]) == ([1, 0], [0, 1])
    assert step["point_data"]["FIXED"] == [1, 1, 0, 0, 0]
    assert convert.said == ""


@pytest.mark.parametrize(
    ("name", "flags", "message"),
    [
        ("two.vtu", ["--skip-other-cells"], "2 pieces"),
        (
            "voxel.vtu",
            [],
            "cells would be lost: File contains cells that meshio cannot handle (voxel)",
        ),
        ("voxel.vtu", ["--skip-other-cells"], "no cell is left"),
        ("tri6.msh", ["--skip-other-cells"], "no cell is left"),
    ],
)
def test_lost_cells_are_an_error(convert, name, flags, message):
    assert not convert(MESHES / name, "run.mdump", *flags, status=1).exists()
    assert message in convert.said.splitlines()[-1]
    assert all(line.startswith("meshdump: ") for line in convert.said.splitlines())


def test_a_gmsh_view_of_several_steps_is_refused(convert):
    convert(convert(DATA / "mdump/steps.mdump", "run.msh"), "back.mdump", status=1)
    assert "'s' has 2 steps" in convert.said


@pytest.mark.parametrize("rows", ["1 5\n2 6\n3 7", "3 7\n1 5\n2 6"])
def test_a_gmsh_view_in_any_order(dump, convert, rows):
    (step,) = read(convert(dump(GMSH.format(rows), "a.msh"), "a.mdump"))
    assert step["point_data"]["T"] == [5, 6, 7]


def test_gmsh_nodes_and_elements_that_are_not_in_the_order_of_their_tags(convert):
    (step,) = read(convert(MESHES / "order.msh", "a.mdump"))
    assert step["point_data"]["x"] == [x for x, _, _ in step["points"]] == [3, 2, 1, 0]
    assert step["cell_data"]["tag"] == [2, 1]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (GMSH.format("1 5\n2 6\n4 7"), "'T' has the unknown tag 4"),
        (GMSH.format("1 5\n2 6\n2 7"), "the tag 2 is repeated"),
        (GMSH.format("1 5\n2 6"), "fewer numbers than it counts"),
        (GMSH.format("1 5\n2 6\n3 x"), "cannot be matched"),
        (GMSH.format("1 3 5 6 7").replace("NodeData", "ElementNodeData"), "at each corner"),
    ],
    ids=range(5),
)
def test_a_gmsh_view_that_does_not_fit_is_refused(dump, convert, text, message):
    convert(dump(text, "a.msh"), "a.mdump", status=1)
    assert message in convert.said


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.inp", (MESHES / "sets.inp").read_text() * 2, "2 *NODE sections"),
        ("a.tec", 'VARIABLES = "X"\nZONE N=1\n0\nZONE N=1\n1\n', "2 zones"),
        (
            "a.xdmf",
            MOVING.replace("</Domain>", MOVING.partition("<Domain>")[2][:-8]),
            "several grids",
        ),
        ("a.vtk", "nonsense\n", "meshio cannot read a.vtk (ReadError: Illegal VTK header)"),
        ("a.xdmf", "<Other/>", "it failed in 'read'"),
        ("a.ply", "", "the file is empty"),
    ],
    ids=lambda value: value if len(value) < 30 else "",
)
def test_one_message_for_a_file_that_cannot_be_taken_whole(dump, convert, name, text, message):
    convert(dump(text, name), "run.mdump", status=1)
    assert message in convert.said
    assert convert.said.count("\n") == 1


def test_what_a_dump_has_no_place_for_is_named(dump, convert, tmp_path):
    convert(dump(MOVING.replace("<Time", '<Set Name="top"/><Time'), "a.xdmf"), "a.mdump")
    assert convert.said.count("the Set 'top' is left out") == 1
    tags = {"gmsh:physical": [[1], [2]], "gmsh:geometrical": [[1], [1]]}
    cells = [("line", [[0, 1]]), ("triangle", [[0, 1, 2]])]
    mesh = meshio.Mesh(np.eye(3), cells, cell_data=tags, field_data={"wall": [2, 2]})
    mesh.write(tmp_path / "b.msh", "gmsh22")
    convert(tmp_path / "b.msh", "b.mdump", "--skip-other-cells")
    assert "field data is left out: 'wall'" in convert.said
    assert "left out all line cells" in convert.said
