"""Grids cut at the wall and divided between levels: real runs, and random ones by shapely."""

import random
import shutil

import meshio
import numpy as np
import pytest
import shapely

import meshdump
from against_sparta.shapes import KINDS, bodies, check_run
from meshdump.cli.main import main
from support import ROOT
from support.dumps import read, read_with_warnings
from support.internals import frame_of, frames_on_ranks
from support.sparta import SAMPLES, dump_text, random_grid, rows_of, tables, tree
from support.true_shapes import check_flat, open_sides, sums_by_row, volumes_of

SHAPES, PLATE = SAMPLES / "shapes", SAMPLES / "whole_plate"
LEVELS_OF_THIN = "24x16"
BOX = (0, 1.2, 0, 0.8, -0.5, 0.5)


def true_shapes(path, **options):
    return meshdump.open(path, true_shapes=True, **options)


def surface_file(lines):
    rows = (f"{n} {a[0]!r} {a[1]!r} {b[0]!r} {b[1]!r}\n" for n, (a, b) in enumerate(lines, 1))
    return f"body\n\n{len(lines)} lines\n\nLines\n\n{''.join(rows)}"


@pytest.mark.parametrize("kind", sorted(each.name for each in SHAPES.iterdir()))
def test_real_runs(kind):
    check_run(SHAPES / kind, kind == "axisymmetric")


@pytest.mark.parametrize("seed", [n for n in range(64) if KINDS[n % 8] != "plates"])
def test_random_bodies_against_shapely(dump, seed):
    chance = random.Random(seed)
    loops, _ = bodies(chance, KINDS[seed % 8])
    gas = shapely.box(0, 0, 1.2, 0.8)
    for polygon in map(shapely.Polygon, loops):
        gas = gas.intersection(polygon) if polygon.exterior.is_ccw else gas.difference(polygon)
    levels = [(chance.choice([6, 7, 12]), 4, 1), (3, 2, 1), (2, 2, 1)]
    rows = []
    for cell in tree(levels, BOX, lambda depth, cell: chance.random() < 0.2):
        within = gas.intersection(shapely.box(*rows_of([cell], "xlo ylo xhi yhi")[0]))
        areas = [part.area for part in shapely.get_parts(within) if part.area > 1e-14] or [0.0]
        rows += [{**cell, "vol": a, "split": n * (len(areas) > 1)} for n, a in enumerate(areas, 1)]
    lines = np.array([pair for loop in loops for pair in zip(loop, loop[1:] + loop[:1])], float)
    path = dump(dump_text("id split vol", rows_of(rows, "id split vol"), BOX))
    typed = " ".join(f"{nx}x{ny}" for nx, ny, _ in levels)
    body = dump(surface_file(lines.tolist()), "body.txt")
    (step,) = true_shapes(path, grid_levels=typed, geometry_files=body)
    check_flat(step, {name: [row[name] for row in rows] for name in rows[0]}, lines)
    for _, cells in step.cells:
        assert shapely.contains_xy(gas, *step.points[cells].mean(axis=1).T[:2]).all()


@pytest.mark.parametrize("seed", range(40))
def test_random_grids_conform(dump, seed):
    axes, levels, box, cells, _ = random_grid(random.Random(seed), hard=False)
    for cell in cells:
        cell["vol"] = float(np.prod([cell[axis + "hi"] - cell[axis + "lo"] for axis in axes]))
    typed = " ".join("x".join(map(str, level[: len(axes)])) for level in levels)
    path = dump(dump_text("id vol", rows_of(cells, "id vol"), box))
    steps = true_shapes(path, grid_levels=typed)
    step = frame_of(steps, 0).snapshot
    volumes = volumes_of(step)
    assert volumes.min() > 0
    np.testing.assert_allclose(volumes, step.cell_data["vol"] * step.cell_data["share"], rtol=1e-3)
    assert sums_by_row(step, step.cell_data["share"]) == {
        (cell["id"], 0): pytest.approx(1) for cell in cells
    }
    for side in open_sides(step):
        assert (
            (step.points[[*side]][:, : len(axes), None] == step.box.reshape(3, 2)[: len(axes)])
            .all(0)
            .any()
        )
    for ids in (step.point_data["GlobalNodeId"], step.cell_data["GlobalElementId"]):
        assert len(np.unique(ids)) == len(ids) and 0 < ids.min() <= ids.max() < 2**31


@pytest.mark.parametrize("name", ["whole_solid/flow.grid", "split3d/full.grid"])
@pytest.mark.filterwarnings("ignore:the wall splits some 3D cells")
def test_solids_keep_their_boxes_but_for_those_with_no_gas(name, capsys):
    step, boxes = true_shapes(SAMPLES / name)[-1], meshdump.open(SAMPLES / name)[-1]
    expected = sums_by_row(boxes, volumes_of(boxes) * (boxes.cell_data["vol"] > 0))
    assert sums_by_row(step, volumes_of(step)) == pytest.approx(+expected)
    assert len(step.cells) == (3 if name.startswith("whole") else 1)
    main(["info", str(SAMPLES / name), "--true-shapes"])
    assert "In 3D, cells that the wall cuts stay boxes" in capsys.readouterr().out


@pytest.mark.parametrize("name", ["whole_plate", "whole_cone"])
def test_each_part_has_the_values_of_its_row(name):
    truth = tables(SAMPLES / name / "truth/G.40")[0][1]
    step = true_shapes(SAMPLES / name / "flow.grid")[-1]
    expected = dict(zip(zip(truth["id"], truth["split"]), truth["f_a[1]"]))
    rows = zip(step.cell_data["element_id"].tolist(), step.cell_data["sub_cell"].tolist())
    assert step.cell_data["f_a[1]"].tolist() == [expected[row] for row in rows]
    gas = step.cell_data["vol"] * step.cell_data["share"]
    np.testing.assert_allclose(volumes_of(step, name == "whole_cone"), gas, rtol=1e-4)


@pytest.mark.parametrize("thickness", [0, 0.01])
@pytest.mark.parametrize("place", [0.6, 0.63])
def test_averages_do_not_pass_through_a_wall(dump, thickness, place):
    front, back = place - thickness, place + thickness
    lines = [[(front, 0), (front, 0.8)], [(back, 0.8), (back, 0)]]
    rows = []
    for cell in tree([(6, 4, 1), (2, 2, 1)], BOX, lambda depth, cell: cell["id"] % 3 == 0):
        widths = min(cell["xhi"], front) - cell["xlo"], cell["xhi"] - max(cell["xlo"], back)
        height = cell["yhi"] - cell["ylo"]
        rows += [(cell["id"], w * height, v) for w, v in zip(widths, (100, 1)) if w > 1e-9]
    path, body = dump(dump_text("id vol a", rows, BOX)), dump(surface_file(lines), "body.txt")
    (step,) = true_shapes(path, grid_levels="6x4 2x2", geometry_files=body, point_averages=True)
    of_nodes = np.concatenate([step.point_data["a"][cells].mean(axis=1) for _, cells in step.cells])
    np.testing.assert_allclose(of_nodes, step.cell_data["a"])
    assert set(step.cell_data["a"]) == {1, 100}


def test_a_row_counts_once_at_a_node(dump):
    cells = tree([(2, 1, 1), (2, 2, 1)], BOX, lambda depth, cell: cell["id"] == 2)
    rows = [
        (cell["id"], 0.48 if cell["id"] == 1 else 0.12, 9 * (cell["id"] == 1)) for cell in cells
    ]
    path = dump(dump_text("id vol a", rows, BOX))
    table = true_shapes(path, grid_levels="2x1 2x2", point_averages=True)[0].point_table()
    at = dict(zip(zip(table["x"], table["y"]), table["a"]))
    assert (at[0.6, 0.4], at[0.6, 0], at[0.3, 0.4]) == (3, 4.5, 9)


def test_the_surface_of_each_step():
    moving = SAMPLES / "moving2d"
    for geometry in (moving / "full.surf", SAMPLES / "ablate2d/full.surf"):
        steps = true_shapes(geometry.with_name("full.grid"), geometry_files=geometry)
        for step in steps if geometry.parent == moving else steps[:1]:
            gas = step.cell_data["vol"] * step.cell_data["share"]
            np.testing.assert_allclose(volumes_of(step), gas, atol=1e-3 * gas.max())
            assert step.cells[0].type == "triangle"


def test_a_series_of_write_surf(dump):
    def wall_at(x):
        return surface_file([[(x, 0), (x, 0.8)]])

    text = "".join(
        dump_text("id vol", [(1, 0.8 * x)], BOX, step) for step, x in ((0, 1), (25, 0.5))
    )
    files = [dump(wall_at(1), "wall.0"), dump(wall_at(0.5), "wall.20")]
    steps = true_shapes(dump(text), grid_levels="1x1", geometry_files=files)
    assert [step.points[:, 0].max() for step in steps] == [1, 0.5]


@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        ("flow.grid", "no log", "stay boxes: the surface is not known"),
        ("bare.grid", "no log", "stay boxes: the surface is not known"),
        ("flow.grid", "other body", "does not give them the dump's vol"),
        ("bare.grid", "other body", "leaves a flow volume of"),
        ("flow.grid", "body lost", "the surface file that .* reads is missing"),
    ],
)
def test_never_a_wrong_shape_in_silence(tmp_path, name, change, message):
    folder = shutil.copytree(SHAPES / "thin", tmp_path / "run")
    boxes = meshdump.open(folder / name)[0]
    options = {}
    if change == "other body":
        options["geometry_files"] = shutil.copy(SHAPES / "lattice/body.txt", tmp_path / "other.txt")
    else:
        (folder / ("log.sparta" if change == "no log" else "body.txt")).unlink()
        options["grid_levels"] = LEVELS_OF_THIN
    with pytest.warns(meshdump.MeshDumpWarning, match=message):
        (step,) = true_shapes(folder / name, **options)
    assert sums_by_row(step, volumes_of(step)) == pytest.approx(
        sums_by_row(boxes, volumes_of(boxes))
    )


def test_a_shape_that_cannot_be_checked_is_told_of(tmp_path):
    path = shutil.copy(SHAPES / "thin/bare.grid", tmp_path)
    options = {"geometry_files": SHAPES / "thin/body.txt", "grid_levels": LEVELS_OF_THIN}
    (step,), (said,) = read_with_warnings(path, true_shapes=True, **options)
    assert "not checked" in said
    assert step["points"] == read(SHAPES / "thin/bare.grid", true_shapes=True)[0]["points"]


def test_shapes_are_kept_while_the_grid_and_the_wall_stay():
    first, *_, last = true_shapes(PLATE / "flow.grid")
    assert first.points is last.points and first.cells[0].data is last.cells[0].data


def by_global_id(step):
    """The cells and nodes that are no ghosts."""
    nodes = step.point_data["GlobalNodeId"]
    corners = [row for _, cells in step.cells for row in nodes[cells].tolist()]
    found = []
    for table, key in (
        (step.cell_table(), "GlobalElementId"),
        (step.point_table(), "GlobalNodeId"),
    ):
        ghosts = table.pop("vtkGhostType", np.zeros(len(table[key])))
        rows = np.column_stack(list(table.values())).astype(float)
        found.append({table[key][n]: rows[n] for n in np.flatnonzero(ghosts == 0)})
    return *found, dict(zip(step.cell_data["GlobalElementId"], corners))


@pytest.mark.parametrize("has_averages", [False, True])
@pytest.mark.parametrize("count", [2, 5])
@pytest.mark.parametrize(
    "path",
    [
        PLATE / "flow.grid",
        SHAPES / "plate/flow.grid",
        SAMPLES / "whole_solid/flow.grid",
        ROOT / "examples/sparta/flow.grid",
    ],
    ids=["plate", "no thickness", "solid", "divided among the ranks"],
)
def test_ranks_give_the_serial_result(path, count, has_averages):
    options = {"true_shapes": True, "point_averages": has_averages, "time_filter": "$t % 40 == 0"}
    ((serial, said),) = frames_on_ranks(1, path, False, **options)
    cells, nodes, corners = by_global_id(serial[-1].snapshot)
    left = [dict(cells), dict(nodes)]
    for frames, its_words in frames_on_ranks(count, path, True, **options):
        assert (frames[-1].roles, its_words) == (serial[-1].roles, said)
        *own, its_corners = by_global_id(frames[-1].snapshot)
        assert all(corners[cell] == each for cell, each in its_corners.items())
        for of_rank, of_whole in zip(own, left):
            for key, row in of_rank.items():
                assert np.allclose(row, of_whole.pop(key), rtol=1e-12, atol=1e-9)
        of_own = {node for cell in own[0] for node in corners[cell]}
        assert set(its_corners) == {cell for cell, each in corners.items() if of_own & set(each)}
    assert left == [{}, {}]


@pytest.mark.parametrize("suffix", [".pvd", ".mdump", ".vtkhdf", ".msh", ".xdmf", ".vtu", ".csv"])
@pytest.mark.filterwarnings("ignore:the wall splits some 3D cells")
def test_every_export_takes_them(convert, suffix):
    meshdump.register_meshio()
    for name in ("whole_plate", "whole_solid"):
        source, flags = SAMPLES / name / "flow.grid", ["--true-shapes", "--time-filter=$t == 40"]
        path = convert(source, name + suffix, *flags)
        if suffix in (".mdump", ".vtu"):
            back = meshdump.Snapshot.from_meshio(meshio.read(path))
            assert volumes_of(back).sum() == pytest.approx(
                volumes_of(true_shapes(source)[-1]).sum()
            )
        assert path.stat().st_size
