"""Geometry from coordinates in any format, from other files, and what looks wrong with it."""

import random
import shutil

import numpy as np
import pytest

import meshdump
from meshdump import MeshDumpError
from meshdump.case.dialects import is_dump
from meshdump.cli.main import main
from support.dumps import read
from support.sparta import SAMPLES, boxes_of, dump_text, random_grid, rows_of, tables, tree

SMALL = SAMPLES / "geometry"
FOUR = [[0, 0, 2, 1], [2, 0, 4, 1], [0, 1, 2, 2], [2, 1, 4, 2]]


def boxes(path, **options):
    return boxes_of(meshdump.open(path, **options)[0]).tolist()


def said(capsys, *arguments):
    main(list(map(str, arguments)))
    return capsys.readouterr().out


@pytest.mark.parametrize(
    ("name", "options", "expected"),
    [
        ("low_corners.grid", {"grid_levels": "2x2"}, FOUR),
        ("ids.grid", {"grid_levels": "2 2 1"}, FOUR),
        ("ids.grid", {"geometry_files": SMALL / "description.txt"}, FOUR),
        ("one_axis.grid", {"grid_levels": "1x2"}, [[0, 0, 1, 1], [0, 1, 1, 2]]),
        (
            "refined_centres.grid",
            {"grid_levels": "2x1 2x2"},
            [[2, 0, 3, 1], [3, 0, 4, 1], [0, 0, 2, 2], [2, 1, 3, 2], [3, 1, 4, 2]],
        ),
    ],
)
def test_small_grids(name, options, expected):
    assert boxes(SMALL / name, **options) == expected


@pytest.mark.parametrize("levels", [None, "30x30"])
def test_fixed_point_centres(levels):
    widths = np.diff(
        np.reshape(boxes(SMALL / "fixed_point.grid", grid_levels=levels), (900, 2, 2)), axis=1
    )
    np.testing.assert_allclose(widths[:, 0], [[1 / 30, 0.05 / 30]] * 900)


def test_a_group_that_has_only_some_children_of_a_repeated_level():
    found = np.array(boxes(SMALL / "line_group.grid", grid_levels="15x10 2x2"))
    ((_, columns),) = tables(SMALL / "line_group.grid")
    centres = [centre for _, *centre in sorted(zip(columns["id"], columns["xc"], columns["yc"]))]
    np.testing.assert_allclose((found[:, :2] + found[:, 2:]) / 2, centres, atol=1e-6)
    assert len(found) == 60


def test_a_description_in_the_old_syntax_of_levels(dump):
    text = "dimension 2\ncreate_box 0 4 0 3 -0.5 0.5\ncreate_grid 4 3 1 level 2 2 2 1 3 1 1\n"
    cells = tree([(4, 3, 1), (3, 1, 1)], (0, 4, 0, 3, -0.5, 0.5), lambda _, cell: cell["id"] == 6)
    found = boxes(
        dump(dump_text("id", rows_of(cells, "id"))), geometry_files=dump(text, "grid.txt")
    )
    np.testing.assert_allclose(sorted(found), sorted(rows_of(cells, "xlo ylo xhi yhi")))


@pytest.mark.parametrize("style", ["%f", "%.3f", "%10.2e", "%.4g", "%.9f", "%.17g"])
@pytest.mark.parametrize("names", ["id xc yc", "xc yc", "xlo ylo", "id xlo ylo xhi yhi"])
def test_any_format(dump, style, names):
    box = (-0.7, 0.2, 0, 0.3, -0.5, 0.5)
    cells = tree([(7, 3, 1), (2, 2, 1)], box, lambda _, cell: cell["id"] % 5 == 2)
    rows = [[x if isinstance(x, int) else style % x for x in row] for row in rows_of(cells, names)]
    found = boxes(
        dump(dump_text(names, rows, box)), grid_levels=None if "id" in names else "7x3 2x2"
    )
    expected = np.round(rows_of(cells, "xlo ylo xhi yhi"), 12)
    np.testing.assert_allclose(sorted(np.round(found, 12).tolist()), sorted(expected.tolist()))


@pytest.mark.parametrize("hard", [False, True])
@pytest.mark.thousands_of_files
def test_levels_and_coordinates_give_true_cells_or_a_refusal(dump, hard):
    placed = 0
    for seed in range(100):
        axes, levels, box, cells, is_group = random_grid(random.Random(seed), hard)
        typed = " ".join("x".join(map(str, level[: len(axes)])) for level in levels)
        lower, centre, upper = (" ".join(a + end for a in axes) for end in ("lo", "c", "hi"))
        truth = np.array(rows_of(cells, f"{lower} {upper}"))
        digits = np.tile(np.abs(box).reshape(3, 2).max(axis=1)[: len(axes)] * 5.1e-6, 2)
        for names in (centre, lower, upper, f"{lower} {centre}"):
            if is_group and names != f"{lower} {centre}":
                continue  # a few cells can have just the coordinates of a whole coarser grid
            rows = [[*row, n] for n, row in enumerate(rows_of(cells, names))]
            try:
                step = meshdump.open(dump(dump_text(f"{names} row", rows, box)), grid_levels=typed)[
                    0
                ]
            except MeshDumpError:
                assert hard, (seed, names)
                continue
            placed += 1
            expected = truth[step.cell_data["row"].astype(int)]
            assert (np.abs(boxes_of(step) - expected) <= digits).all(), (seed, names)
    assert placed > 100


def test_coordinates_that_fit_two_cells_are_refused(dump):
    path = dump(dump_text("xlo ylo", [(0, 0), (2, 0)]))
    with pytest.raises(MeshDumpError, match=r":10: .* fit more than one cell.* Add id"):
        read(path, grid_levels="4x3 2x2")


def test_sub_cells_without_ids():
    found = boxes(SAMPLES / "split2d/centre.grid", grid_levels="8x6")
    assert sorted(found) == sorted(boxes(SAMPLES / "split2d/exact.grid"))


def test_info_gives_the_share_of_the_box_and_doubts_its_digits(capsys):
    ids = SAMPLES / "circle2d/idonly.grid"
    assert "cover 92.31% of the box" in said(capsys, "info", ids, "--grid-levels=15x13")
    assert "doubt" not in said(capsys, "info", ids, "--grid-levels=15x12")
    assert "cover 100% of the box" in said(capsys, "info", SAMPLES / "split2d/full.grid")
    assert "in doubt" in said(capsys, "info", SAMPLES / "precision/idcentre.grid")


def test_a_surface_outside_the_box_is_an_error(capsys):
    lines = said(capsys, "check", SMALL / "wall.surf", "--geometry-file", SMALL / "wall_input.txt")
    assert "wall.surf:10: element 1 of the geometry files lies outside the box" in lines


def test_an_input_surface_within_the_box_gets_a_remark(capsys):
    folder = SAMPLES / "circle2d"
    for name, is_input in (("body.txt", True), ("written.txt", False)):
        lines = said(capsys, "info", folder / "idonly.surf", "--geometry-file", folder / name)
        assert ("If read_surf has moved it" in lines) == is_input


def test_a_dump_with_vertices_places_one_without():
    (step,) = read(SMALL / "wall.surf", geometry_files=SMALL / "vertices.surf")
    assert step["points"] == [[0.2, 0.2, 0], [0.5, 0.8, 0], [0.8, 0.2, 0]]
    assert step["cell_data"]["f_p"] == [1, 2, 3]
    folder = SAMPLES / "moving2d"
    moving = read(folder / "idonly.surf", geometry_files=folder / "full.surf")
    assert [s["points"] for s in moving] == [s["points"] for s in read(folder / "full.surf")]


def test_surface_files_open_alone(capsys, convert):
    (step,) = read(SMALL / "wall_input.txt")
    assert step["points"] == [[10, 10, 0], [15, 20, 0], [20, 10, 0]]
    assert step["cells"] == [["line", [0, 1]], ["line", [1, 2]], ["line", [2, 0]]]
    assert is_dump(str(SMALL / "wall_input.txt"))
    assert not is_dump(str(SAMPLES / "circle2d/cells.txt"))
    series = SAMPLES / "ablate3d/written.*.txt"
    assert {s["timestep"]: len(s["cells"]) for s in read(series)} == {
        0: 104,
        20: 96,
        40: 80,
        60: 60,
    }
    assert "4 step(s) read, 0 problem(s)" in said(capsys, "check", series)
    assert "60 to 104 triangle" in said(capsys, "info", series)
    assert len(list(convert(series, "run.pvd").parent.glob("vtk_data/*.pvtu"))) == 4


def test_refusals_name_the_true_cause(dump, tmp_path):
    with pytest.raises(MeshDumpError, match="every id is 0, as SPARTA of 10 Sep 2025"):
        read(SMALL / "zero_ids.surf", geometry_files=SMALL / "wall_input.txt")
    with pytest.raises(MeshDumpError, match=r"is empty.* Reload when the run has written"):
        read(dump("", "x.grid"))
    grid = shutil.copy(SMALL / "ids.grid", tmp_path)
    with pytest.raises(MeshDumpError, match="this dump is not of a surface"):
        read(SMALL / "wall.surf", geometry_files=grid)


@pytest.mark.parametrize(
    ("cells", "points"),
    [
        (FOUR, 9),
        (FOUR[:3], 8),
        ([FOUR[0], *FOUR[:3]], 8),  # a split cell makes up the count of the missing one
        ([[0, 0, 2, 1], [2, 0, 4, 2], [0, 1, 2, 2]], 8),
    ],
)
def test_a_grid_has_only_the_points_of_its_cells(dump, cells, points):
    rows = [[cells.index(cell) + 1, *cell] for cell in cells]
    snapshot = meshdump.open(dump(dump_text("id xlo ylo xhi yhi", rows)))[0]
    assert boxes_of(snapshot).tolist() == cells
    assert len(snapshot.points) == len(np.unique(snapshot.cells[0].data)) == points


def test_the_types_of_a_grid_are_ordinary_arrays_that_its_steps_share(dump):
    rows = [[number, *cell] for number, cell in enumerate(FOUR, 1)]
    text = "".join(dump_text("id xlo ylo xhi yhi", rows, step=step) for step in (0, 1))
    first, second = (
        (snapshot.point_data["node_type"], snapshot.cell_data["element_type"])
        for snapshot in meshdump.open(dump(text))
    )
    assert [array.tolist() for array in first] == [[1] * 9, [1] * 4]
    assert all(array.flags.c_contiguous and not array.flags.writeable for array in first)
    assert all(map(np.shares_memory, first, second))
