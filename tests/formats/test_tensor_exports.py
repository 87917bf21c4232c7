"""No format presents an array as a tensor in the wrong order."""

import json
import shutil
from pathlib import Path

import pytest
from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridReader

import meshdump
from support import DATA, ROOT
from support.dumps import MESH, values
from support.plain_grid import arrays_of
from support.programs import in_paraview, run

VOIGT = DATA / "tensors/voigt.mdump"
ATOMS = ROOT / "examples/stress.lammpstrj"
AS_ONE_ARRAY = "--element-name=2-7=s"
S = -7.17153
MATRIX = [11, 12, 13, 12, 22, 23, 13, 23, 33]
MATRIX_OF_ATOMS = [S, 0, S, 0, 0, 0, S, 0, S]
SCALARS = {f"s[{n}]": [n] for n in range(1, 7)}


@pytest.fixture
def unknown(dump):
    """Six columns that are no tensor."""
    rows = "1 1 2 3 4 5 6", "2 1 2 3 4 5 6"
    return dump(MESH + values(0, *rows, words='id ux uy uz rx ry "<é>"'))


def export_cases(convert, unknown, suffix):
    """Return each converted file, and the first row of some arrays that it must have."""
    return [
        (convert(VOIGT, f"a.{suffix}"), {"s_tensor": MATRIX, "sxy": [12]}),
        (convert(VOIGT, f"b.{suffix}", AS_ONE_ARRAY), {"s": MATRIX}),
        (convert(ATOMS, f"c.{suffix}"), {"c_s": MATRIX_OF_ATOMS}),
        (convert(unknown, f"d.{suffix}", AS_ONE_ARRAY), SCALARS | {"s": None}),
        (
            convert(convert(ATOMS, "e.mdump"), f"e.{suffix}"),
            {"c_s_tensor": MATRIX_OF_ATOMS, "c_s[5]": [S], "c_s": None},
        ),
    ]


@pytest.mark.paraview
def test_xdmf_in_paraview(convert, unknown):
    script = """
        for path in sys.argv[1:]:
            grid = fetch(Xdmf3ReaderS(FileName=[path]), 0)
            answer({**arrays_of(grid.GetPointData()), **arrays_of(grid.GetCellData())})
    """
    paths, expectations = zip(*export_cases(convert, unknown, "xdmf"))
    for arrays, expected in zip(in_paraview(script, *paths), expectations):
        rows = {name: a[0] if isinstance(a[0], list) else a[:1] for name, a in arrays.items()}
        assert {name: rows.get(name) for name in expected} == expected


@pytest.mark.tools
@pytest.mark.parametrize("suffix", ["msh", "pos"])
def test_views_in_gmsh(convert, unknown, suffix):
    script = Path(__file__).parent / "gmsh/read_with_gmsh.py"
    for path, expected in export_cases(convert, unknown, suffix):
        views = json.loads(run("/usr/bin/python3", script, path).stdout)["views"]
        for name, row in expected.items():
            if row is None:
                assert name not in views
            elif suffix == "msh":
                assert views[name]["steps"][0]["1"] == row
            else:
                (cells,) = views[name]["lists"].values()
                assert cells[0][-len(row) :] == row


def test_vtu_has_the_tensor_and_the_component_names(convert, unknown):
    def read_vtu(*arguments):
        reader = vtkXMLUnstructuredGridReader()
        reader.SetFileName(str(convert(*arguments)))
        reader.Update()
        assert convert.said == ""
        return reader.GetOutput()

    points = read_vtu(ATOMS, "atoms.vtu").GetPointData()
    assert arrays_of(points)["c_s_tensor"][0] == [S, 0, S, 0, 0, S]
    assert (points.GetArray("c_s").GetComponentName(4), arrays_of(points)["c_s"][0][4]) == (
        "c_s[5]",
        S,
    )
    cells = read_vtu(unknown, "cells.vtu", AS_ONE_ARRAY).GetCellData()
    assert cells.GetArray("s").GetComponentName(5) == "<é>"


@pytest.mark.parametrize("suffix", ["vtkhdf", "vtk"])
def test_formats_with_no_component_names_have_the_tensor_and_warn(convert, suffix):
    import pyvista  # which the Python of ParaView lacks

    grid = pyvista.read(convert(VOIGT, f"run.{suffix}", AS_ONE_ARRAY))
    assert "cannot name the components of 's'" in convert.said
    assert grid["s"].tolist() == [[11, 22, 33, 23, 13, 12]]
    assert grid["s_tensor"].tolist() == [[11, 22, 33, 12, 23, 13]]


def test_a_written_dump_keeps_the_array_and_gains_the_tensor(convert, tmp_path):
    with meshdump.Writer(tmp_path / "written.mdump") as writer:
        writer.write(meshdump.open(ATOMS)[0])
    converted = convert(ATOMS, "once.mdump")
    for path in (tmp_path / "written.mdump", converted, convert(converted, "twice.mdump")):
        (step,) = meshdump.open(path)
        assert {name: array[0].tolist() for name, array in step.point_data.items()} == {
            "node_id": 1,
            "node_type": 1,
            "c_s": [S, 0, S, 0, S, 0],
            "c_s_tensor": [S, 0, S, 0, 0, S],
        }
        renamed = meshdump.open(path, node_names={"c_s[*]": "s"})[0].to_vtk()
        assert renamed.GetPointData().GetArray("s").GetComponentName(4) == "c_s[5]"


def test_a_written_dump_has_scalars_for_an_unknown_order(convert, unknown):
    (step,) = meshdump.open(convert(unknown, "run.mdump", AS_ONE_ARRAY))
    assert {name: array[:1].tolist() for name, array in list(step.cell_data.items())[2:]} == SCALARS


def test_an_array_that_the_user_has_reordered_is_written_as_it_is(tmp_path):
    (step,) = meshdump.open(ATOMS)
    step.point_data["c_s"] = step.point_data["c_s"][:, [0, 1, 2, 3, 5, 4]]
    with meshdump.Writer(tmp_path / "run.mdump") as writer:
        writer.write(step)
    arrays = meshdump.open(tmp_path / "run.mdump")[0].point_data
    assert (list(arrays)[2:], arrays["c_s"][0].tolist()) == (["c_s"], [S, 0, S, 0, 0, S])


def test_resuming_redoes_only_the_steps_that_lack_the_tensor(convert, tmp_path):
    """The folder holds what release 1.3 made of the dump."""
    folder = shutil.copytree(DATA / "tensors/converted_by_1.3", tmp_path / "out")
    piece = folder / "vtk_data/run_p000_000000.vtu"
    assert b"c_s_tensor" not in piece.read_bytes()
    convert(ATOMS, "run.pvd", "--resume")
    assert b'Tensors="c_s_tensor"' in piece.read_bytes()
    written = piece.stat().st_ino
    convert(ATOMS, "run.pvd", "--resume")
    assert piece.stat().st_ino == written
