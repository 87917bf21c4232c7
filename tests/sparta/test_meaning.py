"""Names, filters, errors and limits, on small grids and surfaces."""

import random
import warnings

import numpy as np
import pytest

import meshdump
from meshdump import MeshDumpError
from support.damage import mutated
from support.dumps import problems_in, read, read_with_warnings
from support.programs import meshdump_with_caps
from support.sparta import SAMPLES, boxes_of, dump_text, rows_of, tree

BOX = (0, 4, 0, 3, -0.5, 0.5)
REFINED = tree([(4, 3, 1), (2, 2, 1)], BOX, lambda depth, cell: cell["id"] == 6)
LAYERS = tree([(2, 2, 3)], BOX, None)
SQUARE = "a square\n\n4 points\n4 lines\n\nPoints\n\n1 1 1\n2 1 2\n3 2 2\n4 2 1\n\nLines\n\n"
SIDES = "1 1 2\n2 2 3\n3 3 4\n4 4 1\n"


def grid(names, cells=REFINED, **more):
    return dump_text(names, rows_of(cells, names), **more)


def surface(names="id", rows=((1,), (4,))):
    return dump_text(names, rows, word="SURFS")


def test_columns_are_named_by_place_or_header_and_filters_take_brackets(dump):
    rows = [(10, 1, 1, 2, 3, 7), (20, 2, 4, 5, 6, 8)]
    path = dump(dump_text("f_a[1] id f_a[2] f_a[3] f_a[4] c_b", rows))

    def arrays(**options):
        return dict(list(read(path, grid_levels="2x1", **options)[0]["cell_data"].items())[3:])

    expected = {"density": [10, 20], "u": [[1, 2, 3], [4, 5, 6]], "c_b": [7, 8]}
    for density, velocity in ((1, "3-5"), ("f_a[1]", "f_a[2-4]"), ("", "f_a[2]-f_a[4]")):
        assert arrays(element_names={density: "density", velocity: "u"}) == expected
    assert arrays(element_names={"f_a[*]": "u"})["u"] == [[10, 1, 2, 3], [20, 4, 5, 6]]
    assert list(arrays(element_names=[("", "a"), ("", "b")]))[:3] == ["a", "b", "f_a[3]"]
    assert arrays(element_filter="$f_a[1] > 10 and $sub_cell <= 1", cell_arrays=["c_b"]) == {
        "c_b": [8]
    }
    for columns in (2, "1-3", "id", "f_a[4-5]"):
        with pytest.raises(MeshDumpError, match=r"row 1: .* is not a value column"):
            arrays(element_names={columns: "x"})
    with pytest.raises(MeshDumpError, match="two element arrays"):
        arrays(element_names={1: "sub_cell"})


def test_a_name_follows_its_header_and_hold_follows_ids(dump):
    text = dump_text("id a b", [(1, 1, 2), (2, 3, 4)]) + dump_text("b id", [(6, 3), (5, 2)], step=1)
    options = {"grid_levels": "3x1", "element_names": {"b": "c"}, "missing_values": "hold"}
    held = read(dump(text), **options)[1]["cell_data"]
    assert (held["a"], held["c"]) == ([3, None], [5, 6])


def test_sub_cells_go_by_the_split_column(dump):
    rows = [(2, 2, 20), (1, 0, 5), (2, 1, 10)]
    data = read(dump(dump_text("id split v", rows)), grid_levels="2x1")[0]["cell_data"]
    assert (data["sub_cell"], data["v"]) == ([0, 1, 2], [5, 10, 20])


@pytest.mark.parametrize("names", ["id xc yc", "xlo ylo xhi yhi"])
def test_an_unchanged_grid_is_not_rebuilt_and_a_changed_one_is(dump, names):
    other = tree([(4, 3, 1), (2, 2, 1)], BOX, lambda depth, cell: cell["id"] == 7)
    text = grid(names) + grid(names, REFINED[::-1], step=1) + grid(names, other, step=2)
    first, second, third = meshdump.open(dump(text))
    assert second.points is first.points
    assert second.cells[0].data is first.cells[0].data
    assert sorted(boxes_of(third).tolist()) == sorted(rows_of(other, "xlo ylo xhi yhi"))


def test_the_same_ids_on_another_grid_are_noticed(dump):
    grids = [tree([level], BOX, None) for level in ((4, 3, 1), (3, 4, 1))]
    steps = meshdump.open(dump("".join(grid("id xc yc", g, step=n) for n, g in enumerate(grids))))
    assert [boxes_of(step)[0, 2] for step in steps] == pytest.approx([1, 4 / 3])


@pytest.mark.parametrize(
    ("text", "levels", "shape"),
    [
        (grid("id"), "4x3 2x2", "quad"),
        (grid("id"), "4x3x1 2x2x1", "hexahedron"),
        (grid("id", faces="oo rr rr"), "4x3 2x2", "hexahedron"),
        (grid("id", box=(0, 4, 0, 3, 0, 1)), "4x3 2x2", "hexahedron"),
        (grid("id xc yc zc"), None, "hexahedron"),
    ],
)
def test_a_grid_is_flat_unless_something_says_otherwise(dump, text, levels, shape):
    assert meshdump.open(dump(text), grid_levels=levels)[0].cells[0].type == shape


@pytest.mark.parametrize(
    ("text", "levels", "line", "message"),
    [
        (grid("id xc yc"), "3x4 2x2", 10, "xc is 0.5, but the levels 3x4 2x2 put it at 0.666667"),
        (grid("id"), "4x3", 15, "level 2 seems to be no repeat"),
        (grid("id"), "3x3 2x2", 22, "the id 10 is no cell"),
        (dump_text("id", [(1,), (0,)]), "2x2", 11, "the id 0 is no cell"),
        (dump_text("id", [(1,), (9,)]), "2x2 2x1", 11, "cell 9 lies in cell 1"),
        (grid("id xc"), None, 9, "does not say where"),
        (grid("id xc yc", LAYERS), None, 9, "no levels fit"),
        (grid("id xc yc", LAYERS, faces="oo rr rr"), None, 9, "along z"),
        (grid("xc yc", LAYERS), None, 9, "on top of each other"),
        (grid("xlo ylo xhi yhi", LAYERS), None, 9, "on top of each other"),
        (grid("id xlo ylo xhi yhi", LAYERS), None, 9, "on top of each other"),
        (dump_text("idstr v", [(0, 1), (0, 2)]), "2x1", 9, "write 0 for every idstr"),
        (dump_text("idstr", [("1",), ("2-x",)]), "2x1", 11, "is not an idstr"),
        (dump_text("id xc yc", [(0.5, 0.5)]), None, 9, "10 Sep 2025"),
        (dump_text("id xc yc", [(1, 2.0, "nan")]), None, 10, "yc is nan"),
        (dump_text("xlo ylo xhi yhi", [(1, 0, 1, 1)]), None, 10, "no width"),
        (grid("id", box=(1000, 1000.001, 0, 1, -1, 1)), "4x3 2x2", 9, "no size"),
        *(
            (grid("id"), text, None, "not a list of grid")
            for text in ("4 3 1 2", "4x3 2x2x2", "4x")
        ),
        (grid("id"), "4x0", None, "divides nothing"),
        (grid("id"), "4x3" + " 2x2" * 32, None, "do not fit"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 40 else "",
)
def test_a_grid_that_cannot_be_known(dump, each_parser, text, levels, line, message):
    with pytest.raises(MeshDumpError, match=message) as caught:
        read(dump(text), grid_levels=levels)
    assert caught.value.line == line


@pytest.mark.parametrize(
    ("text", "geometry", "message"),
    [
        (surface(rows=[(5,)]), SQUARE + SIDES, ":10: the geometry files have no element 5"),
        (surface(rows=[(1,), (1,)]), SQUARE + SIDES, "implicit surface"),
        (surface(rows=[(1,), (2,), (3,), (4,), (4,)]), SQUARE + SIDES, "5 rows for 4 elements"),
        (surface("id area", [(1, 2.0)]), SQUARE + SIDES, "the area is 2, but 1"),
        (surface(), SQUARE + SIDES.replace("4 4 1", "4 4 9"), "geometry:18: this row"),
        (surface(), SQUARE + SIDES.replace("4 4 1", "1 4 1"), "element 1 twice"),
        (surface(), SQUARE + "1 1 2 3\n2 2 3 4\n3 3 4 1\n4 4 1 2\n", "no type or custom keyword"),
        (surface(), SQUARE + SIDES[:-6], "counts 4 lines, but 3 follow"),
        (surface(), (SAMPLES / "circle2d/cells.txt").read_text(), "not a surface file"),
        (grid("id"), SQUARE + SIDES, "not a whole grid file"),
        (grid("id"), "old\n\n1 nparents\n\nParents\n\n1 0 4 3 1\n", "before November 2020"),
        (grid("id"), grid("id"), "not in the header of a SPARTA grid or surface file"),
    ],
    ids=lambda value: value if len(value) < 45 else "",
)
def test_a_geometry_file_that_does_not_fit(dump, text, geometry, message):
    with pytest.raises(MeshDumpError, match=message):
        read(dump(text), geometry_files=dump(geometry, "geometry"))


def test_typed_levels_and_a_file_must_agree():
    folder = SAMPLES / "circle2d"
    with pytest.raises(MeshDumpError, match="15x12, which differ from 12x15"):
        read(folder / "idonly.grid", grid_levels="12x15", geometry_files=folder / "cells.txt")


def test_a_geometry_file_may_be_saved_in_any_way(dump):
    path, text = dump(surface()), SQUARE + SIDES
    expected = read(path, geometry_files=dump(text, "plain"))
    assert expected[0]["points"] == [[1, 1, 0], [1, 2, 0], [2, 1, 0]]
    for data in (text.replace("\n", " # é\r\n").encode("utf-16"), text.upper().replace(" ", "\t")):
        assert read(path, geometry_files=dump(data, "saved")) == expected


def test_huge_levels_cost_no_memory(dump):
    ids = [(1,), (10**15,), (10**15 + (10**3 << 50),)]
    path = dump(dump_text("id", ids[:1] + ids[2:]))
    flags = ["--grid-levels=100000x100000x100000 10x10x10"]
    assert "0 problem(s)" in meshdump_with_caps("check", path, *flags, status=0)
    last = boxes_of(meshdump.open(path, grid_levels=flags[0].split("=")[1])[0])[1]
    assert last == pytest.approx([4 - 4e-6, 3 - 3e-6, 0.5 - 1e-6, 4, 3, 0.5], abs=1e-12)


@pytest.mark.parametrize("count", [126, 127, 128, 255, 256, 32767, 32768])
def test_cells_are_right_at_the_limits_of_narrow_integers(dump, count):
    path = dump(dump_text("id", [(number,) for number in range(1, 2 * count + 1)]))
    boxes = boxes_of(meshdump.open(path, grid_levels=f"{count}x2")[0])
    expected = [
        [4 * x / count, 1.5 * y, 4 * (x + 1) / count, 1.5 * (y + 1)]
        for y in range(2)
        for x in range(count)
    ]
    np.testing.assert_allclose(boxes, expected, atol=1e-12)


def outcome(path, **options):
    try:
        return read_with_warnings(path, **options)
    except MeshDumpError as error:
        assert error.path
        assert error.remedy
        return None, [str(error)]


@pytest.mark.thousands_of_files
def test_every_cut_and_restart_of_a_dump(dump):
    steps = [grid("id xc yc xlo", REFINED[::n], step=t) for t, n in enumerate([1, -1])]
    expected = read(dump("".join(steps)))
    for size in range(1, len(steps[1]) - 2):
        assert outcome(dump(steps[0] + steps[1][:size]))[0] in (expected[:1], expected), size
        found, said = outcome(dump(steps[0] + steps[1][:size] + steps[1]))
        assert (found, bool(said)) == (expected, True), size


@pytest.mark.parametrize(
    ("name", "geometry"),
    [("surffiles/idonly.surf", "written_type.txt"), ("columns/idonly.grid", "cells.txt")],
)
@pytest.mark.thousands_of_files
def test_every_cut_of_a_geometry_file(dump, name, geometry):
    path = SAMPLES / name
    data = path.with_name(geometry).read_bytes()
    expected = read(path, geometry_files=path.with_name(geometry), time_filter="$t == 0")
    copy = dump(path.read_bytes(), path.name)  # with few files around to search for a log
    for size in range(len(data)):
        found, _ = outcome(copy, geometry_files=dump(data[:size]), time_filter="$t == 0")
        assert found is None or (found == expected and b"Cells" in data[:size]), size


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.thousands_of_files
def test_damage_gives_one_result_or_error_with_either_parser(dump, monkeypatch, seed):
    chance = random.Random(seed)
    levels = "levels\n12 cells\n2 levels\n4 3 1 level-1\n2 2 1 level-2\nCells\n1\n"
    cases = [(grid(names), None) for names in ("id xc yc", "idstr xc yc", "xlo ylo xhi yhi id")]
    cases += [(grid("xc yc zc", LAYERS), None), (grid("idstr"), levels), (grid("id"), levels)]
    cases += [(surface("type v1x v1y v2x v2y", [(1, 0, 0, 1, 1), (2, 1, 1, 2, 0)]), None)]
    cases += [(surface(), SQUARE + SIDES), (surface(), SQUARE + SIDES.replace("\n", " 1\n"))]
    kinds = set()
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        for _ in range(400):
            texts = [text.encode() for text in chance.choice(cases) if text]
            victim = chance.randrange(len(texts))
            texts[victim] = mutated(texts[victim], chance)
            path, *files = (str(dump(text, str(n))) for n, text in enumerate(texts))
            monkeypatch.setenv("MESHDUMP_PARSER", "numpy")
            expected = outcome(path, geometry_files=files)
            monkeypatch.delenv("MESHDUMP_PARSER")
            assert outcome(path, geometry_files=files) == expected
            problems = problems_in([path], *(f"--geometry-file={file}" for file in files))
            assert problems or expected[0] is not None
            kinds.add(expected[0] is None)
    assert kinds == {True, False}
