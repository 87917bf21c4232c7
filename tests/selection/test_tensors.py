"""Which columns make a NAME_tensor, and what ParaView is told about the other arrays."""

import json
import random
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, strategies

import meshdump
from meshdump.cli.main import main
from support import DATA, ROOT
from support.dumps import MESH, entry, values
from support.internals import frame_of
from support.programs import in_paraview, run

# In these tests a component's value is its place in the matrix: xz is 13.
SYMMETRIC = [11, 22, 33, 12, 23, 13]
BY_ROWS = [11, 12, 13, 21, 22, 23, 31, 32, 33]
VOIGT = "sxx syy szz syz sxz sxy"
NUMBERED = " ".join(f"c_s[{n}]" for n in range(1, 7))


def write_cells(words, row=None, timestep=0):
    row = row or range(1, len(words.split()) + 1)
    return values(timestep, (1, *row), (2, *row), words=f"id {words}")


def write_atoms(words, faces="pp pp pp"):
    row = " ".join(str(n) for n in range(1, len(words.split()) + 1))
    return (
        f"ITEM: TIMESTEP\n0\nITEM: NUMBER OF ATOMS\n1\nITEM: BOX BOUNDS {faces}\n0 1\n0 1\n0 1\n"
        f"ITEM: ATOMS id type x y z {words}\n1 1 0 0 0 {row}\n"
    )


def read_tensors(path, index=0, **options):
    step = frame_of(meshdump.open(path, **options), index).snapshot
    arrays = {**step.point_data, **step.cell_data}
    return {name: array[0].tolist() for name, array in arrays.items() if "tensor" in name}


def read_component_names(path, name, **options):
    grid = meshdump.open(path, **options)[0].to_vtk()
    array = grid.GetPointData().GetArray(name) or grid.GetCellData().GetArray(name)
    return " ".join(array.GetComponentName(n) or "" for n in range(9)).strip()


@pytest.mark.parametrize(
    ("pattern", "letters", "tensor"),
    [
        ("s{}", "xyz", "s_tensor"),
        ("s_{}", "XYZ", "s_tensor"),
        ("S{}", "123", "S_tensor"),
        ("mom{}_N2", "xyz", "mom_N2_tensor"),
        ("{}", "xyz", "tensor"),
    ],
)
@pytest.mark.parametrize(
    ("given", "expected"),
    [
        (SYMMETRIC, SYMMETRIC),
        ([11, 22, 33, 21, 32, 31], [11, 22, 33, 21, 32, 31]),
        (BY_ROWS, BY_ROWS),
        ([11, 22, 12], [11, 22, 0, 12, 0, 0]),
        ([11, 22, 33, 12], [11, 22, 33, 12, 0, 0]),
        ([11, 22, 12, 21], [11, 12, 0, 21, 22, 0, 0, 0, 0]),
    ],
)
def test_header_words_give_the_order(dump, pattern, letters, tensor, given, expected):
    for seed in range(4):
        row = random.Random(seed).sample(given, len(given))
        words = " ".join(pattern.format(letters[n // 10 - 1] + letters[n % 10 - 1]) for n in row)
        path = dump(MESH + write_cells(words, row), f"{seed}.mdump")
        assert read_tensors(path) == {tensor: expected}
        names = {"element_names": {f"2-{len(row) + 1}": "stress"}}
        assert read_tensors(path, **names) == {"stress_tensor": expected}
        assert meshdump.open(path, **names)[0].cell_data["stress"][0].tolist() == row
        assert read_component_names(path, "stress", **names) == words
        roles = frame_of(meshdump.open(path, **names), 0).roles.cells
        assert (roles["Tensors"], roles.get("Vectors")) == ("stress_tensor", None)


@pytest.mark.parametrize(
    ("words", "options"),
    [
        ("sxx syy szz", {}),
        ("sxx syy szz sxy sxz", {}),
        ("sxx syy szz sxy syx sxz", {}),
        (" ".join(f"T{n}" for n in range(1, 34)), {}),
        ("C11 C22 C33 C12 C13 C23 C44", {}),
        (VOIGT, {"cell_arrays": ["sxx", "syy", "sxy"]}),
        (VOIGT, {"element_names": {"syz": "a", "sxz": "b"}}),
        ("sxx syy sxy szz syz sxz", {"element_names": {"2-4": "plane"}}),
    ],
)
def test_a_part_of_a_tensor_or_a_mere_series_makes_none(dump, words, options):
    assert read_tensors(dump(MESH + write_cells(words)), **options) == {}


WORDS = [
    stem + end for stem in ("s", "S_") for end in "xx yy zz xy yx 11 22 12 1 44 x y [1] [2]".split()
]


@given(strategies.lists(strategies.sampled_from(WORDS), min_size=2, max_size=12, unique=True))
def test_any_header_can_be_read_and_a_tensor_starts_with_xx(tmp_path_factory, words):
    path = tmp_path_factory.mktemp("header") / "run.mdump"
    path.write_text(MESH + write_cells(" ".join(words)))
    for names in ({}, {f"2-{len(words) + 1}": "all"}):
        for tensor in read_tensors(path, element_names=names).values():
            assert words[int(tensor[0]) - 1].endswith(("xx", "11"))


def test_columns_with_no_name_make_none(dump):
    assert read_tensors(dump(MESH + values(0, range(1, 40)))) == {}


def test_principal_values_and_a_taken_name_do_no_harm(dump):
    path = dump(MESH + write_cells("S11 S22 S12 S1 S2 S_tensor"))
    assert read_tensors(path) == {"S_tensor": 6, "S_tensor_": [1, 2, 0, 3, 0, 0]}


def test_words_that_are_only_offered_still_tell_the_order(dump):
    path = dump(MESH + values(0, "1 11 22 33 23 13 12", words=VOIGT))
    assert read_tensors(path, element_names={"2-7": "s"}) == {"s_tensor": SYMMETRIC}


def test_a_header_that_changes_its_order(dump):
    later = write_cells("sxx syy szz sxy syz sxz", SYMMETRIC, timestep=1)
    path = dump(MESH + write_cells(VOIGT, [11, 22, 33, 23, 13, 12]) + later)
    assert [read_tensors(path, index) for index in (0, 1)] == [{"s_tensor": SYMMETRIC}] * 2
    names = {"element_names": {"2-7": "s"}}
    assert read_tensors(path, **names) == {}
    assert read_component_names(path, "s", **names) == "s[1] s[2] s[3] s[4] s[5] s[6]"


def test_a_mesh_dump_is_in_paraviews_order_unless_its_words_differ(dump):
    path = dump(MESH + write_cells(NUMBERED))
    assert (read_tensors(path), read_component_names(path, "c_s")) == ({}, "")
    for words in ("ux uy uz rx ry rz", "u[1] u[2] u[3] r[1] r[2] r[3]", "s1 s2 s3 s4 s5 s6"):
        path = dump(MESH + write_cells(words))
        assert read_component_names(path, "a", element_names={"2-7": "a"}) == words


def test_averages_and_filtered_cells_have_the_tensor(dump):
    path = dump(MESH + write_cells(VOIGT, [11, 22, 33, 23, 13, 12]))
    steps = meshdump.open(path, point_averages=True, element_filter="$id == 1")
    step = frame_of(steps, 0).snapshot
    assert step.cell_data["s_tensor"].tolist() == [SYMMETRIC]
    assert step.point_data["s_tensor"][0].tolist() == SYMMETRIC
    assert "s_tensor" not in {*steps[0].cell_data, *steps[0].point_data}


def test_a_step_with_no_values_or_no_cells(dump):
    path = dump(MESH + write_cells(VOIGT) + entry("NODE VALUES", 1, ["1 0"]))
    assert np.isnan(read_tensors(path, 1)["s_tensor"]).all()
    step = frame_of(meshdump.open(path, element_filter="0"), 0).snapshot
    assert step.cell_data["s_tensor"].shape == (0, 6)


@pytest.mark.parametrize(
    ("words", "faces", "names", "expected"),
    [
        (NUMBERED, "pp pp pp", {}, {"c_s_tensor": [1, 2, 3, 4, 6, 5]}),
        (NUMBERED, "ff fm ss", {"c_s[*]": "s"}, {"s_tensor": [1, 2, 3, 4, 6, 5]}),
        ("v_a v_b v_c v_d v_e v_f", "pp pp pp", {"6-11": "s"}, {"s_tensor": [1, 2, 3, 4, 6, 5]}),
        (VOIGT, "pp pp pp", {"6-11": "s"}, {"s_tensor": [1, 2, 3, 6, 4, 5]}),
        ("sxx syy szz sxy a b", "pp pp pp", {"6-11": "s"}, {}),
        ("c[1] c[2] c[3] c[4] c[6] c[5]", "pp pp pp", {}, {"c_tensor": [1, 2, 3, 4, 5, 6]}),
        ("c[1] c[2] c[3] c[4] c[6] c[5]", "pp pp pp", {"6-11": "s"}, {}),
        (NUMBERED + " c_s[7] c_s[8] c_s[9]", "pp pp pp", {}, {}),
        (NUMBERED, "oo rr pp", {}, {}),
        (NUMBERED + " cellID", "pp pp pp", {}, {}),
    ],
)
def test_six_columns_of_atoms_are_in_the_order_of_lammps(dump, words, faces, names, expected):
    assert read_tensors(dump(write_atoms(words, faces)), node_names=names) == expected


@pytest.mark.parametrize(
    ("words", "names", "vector"),
    [
        ("c_voro[1] c_voro[2]", {}, None),
        ("c_voro[1] c_voro[2] vx vy vz", {}, "v_xyz"),
        ("vx vy", {"6-7": "speed"}, "speed_xyz"),
    ],
)
def test_two_columns_of_atoms_are_the_default_vector_only_by_their_words(
    dump, words, names, vector
):
    frame = frame_of(meshdump.open(dump(write_atoms(words)), node_names=names), 0)
    assert frame.roles.points.get("Vectors") == vector


@pytest.mark.parametrize(
    ("text", "flags", "remarks"),
    [
        (
            write_atoms(NUMBERED),
            [],
            ["c_s_tensor assumes that c_s is in LAMMPS's order, xx yy zz xy xz yz."],
        ),
        (write_atoms(NUMBERED + " q"), ["--point-arrays", "q"], []),
        (
            MESH + write_cells(NUMBERED),
            [],
            ["c_s is assumed to be in ParaView's order, xx yy zz xy yz xz."],
        ),
        (
            MESH + write_cells("S11 S12 S22"),
            [],
            ["S_tensor takes S11 S12 S22 as xx xy yy, with 0 for the other components."],
        ),
    ],
    ids=["LAMMPS", "not chosen", "mesh", "words"],
)
def test_the_summary_says_which_order_was_taken(dump, capsys, text, flags, remarks):
    assert main(["info", str(dump(text)), "--json", *flags]) == 0
    assert json.loads(capsys.readouterr().out)["remarks"] == remarks


def copy_with_replacements(folder, target, replacements):
    for file in filter(Path.is_file, shutil.copytree(folder, target).iterdir()):
        text = file.read_text()
        for old, new in replacements.items():
            text = text.replace(old, new)
        file.write_text(text)
    return target


def test_the_log_of_sparta_gives_the_order_and_nothing_else_does(tmp_path):
    replacements = {"all flow momxy momxx": "all heavy momxy momxx momzz momyy"}
    source = DATA / "sparta/logged_columns"
    path = copy_with_replacements(source, tmp_path / "run", replacements) / "wide.grid"
    xy, xx, zz, yy = (meshdump.open(path)[-1].cell_data[f"c_p[{n}]"][0] for n in range(1, 5))
    expected = [xx, yy, zz, xy, 0, 0]
    assert len(set(expected)) == 5
    assert read_tensors(path, -1, names_from_log=True) == {"mom_tensor": expected}
    names = {"c_p[*]": "p"}
    assert read_tensors(path, -1, names_from_log=True, element_names=names) == {
        "p_tensor": expected
    }
    words = "f_a[1] f_a[2] f_a[3] f_a[4] f_a[5] f_a[6]"
    assert read_component_names(path, "a", element_names={"f_a[1-6]": "a"}) == words


def test_periodic_particles_are_known_as_spartas_by_their_log(tmp_path):
    replacements = {
        "boundary o r p": "boundary p p p",
        "oo rr pp": "pp pp pp",
        "vx vy vz": "vx vy vz ke erot evib",
    }
    folder = copy_with_replacements(DATA / "sparta/whole_plate", tmp_path / "run", replacements)
    path, names = folder / "particles.20", {"vx-evib": "six"}
    path.write_text(re.sub(r"(?m)^([0-9]+( \S+){6}) *$", r"\1 1 2 3", path.read_text()))
    assert read_tensors(path, node_names=names) == {}
    for name in ("log.sparta", "in.run"):
        (folder / name).unlink()
    assert list(read_tensors(path, node_names=names)) == ["six_tensor"]


@pytest.mark.tools
def test_against_a_lammps_run(tmp_path):
    """The stress of two atoms is proportional to the outer product of the line between them."""
    deck = (ROOT / "examples/in.stress").read_text().replace("5.7 5 5.7", "5.3 5.5 5.8")
    (tmp_path / "in.stress").write_text(deck)
    run("lmp", "-in", "in.stress", cwd=tmp_path)
    tensor = np.array(read_tensors(tmp_path / "stress.lammpstrj")["c_s_tensor"])
    x, y, z = 3, 5, 8
    expected = [x * x, y * y, z * z, x * y, y * z, x * z]
    np.testing.assert_allclose(tensor / tensor[0] * x * x, expected, rtol=1e-4)


@pytest.mark.paraview
def test_paraview_shows_the_tensor_and_the_component_names(convert):
    script = """
        for path in sys.argv[1:]:
            source = OpenDataFile(path)
            source.UpdatePipeline()
            shear = Calculator(source, Function="c_s_tensor_XZ + 10 * c_s_tensor_YZ")
            arrays = point_arrays(shear, 0)
            labels = [shear.PointData[name].GetComponentName(4) for name in ("c_s", "c_s_tensor")]
            default = TensorGlyph(source).Tensors[1]
            answer([arrays["Result"][0], arrays["c_s"][0][4], labels, default])
    """
    source = ROOT / "examples/stress.lammpstrj"
    found = in_paraview(script, source, convert(source, "run.pvd"))
    assert found == [[-7.17153, -7.17153, ["c_s[5]", "YZ"], "c_s_tensor"]] * 2


@pytest.mark.paraview
def test_a_tensor_goes_when_one_of_its_columns_is_unchecked(dump):
    script = """
        reader = MeshDumpReader(FileNames=sys.argv[1])
        answer("s_tensor" in cell_arrays(reader, 0))
        reader.CellArrays = ["sxx", "sxy"]
        answer([name for name in cell_arrays(reader, 0) if name.startswith("s")])
    """
    assert in_paraview(script, dump(MESH + write_cells(VOIGT))) == [True, ["sxx", "sxy"]]


@pytest.mark.paraview
def test_the_recipe_for_principal_stresses_on_cells_with_shear_and_gaps(dump):
    page = (ROOT / "docs/tensors.md").read_text("utf-8")
    expression = page.split("principal.Expression = ")[1].split("principal.Update")[0]
    script = f"""
        principal = PythonCalculator(OpenDataFile(sys.argv[1]), ArrayAssociation="Cell Data")
        principal.Expression = {" ".join(expression.split()).replace("c_s_", "s_")}
        answer(cell_arrays(principal, 0)["result"])
    """
    path = dump(MESH + values(0, "1 11 22 33 23 13 12", words=f"id {VOIGT}"))
    expected = np.linalg.eigvalsh([[11, 12, 13], [12, 22, 23], [13, 23, 33]])
    assert in_paraview(script, path) == [[pytest.approx(expected), [None] * 3]]
