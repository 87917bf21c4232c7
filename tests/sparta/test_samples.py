"""Real output of SPARTA, against the same runs printed with 17 digits."""

from collections import Counter

import numpy as np
import pytest

import meshdump
from meshdump import MeshDumpError
from meshdump.cli.main import main
from support.dumps import read, read_with_warnings
from support.sparta import SAMPLES, boxes_of, tables

LEVELS = {
    "ablate2d": "14x12",
    "ablate3d": "6x6x6",
    "adapt2d": "8x6 2x2",
    "ambiguous_a": "1x3 3x1",
    "ambiguous_b": "3x1 1x3",
    "axisym": "12x6",
    "ball3d": "6x4x4 2x2x2",
    "binary": "8x6, 2x2",
    "circle2d": "15 x 12",
    "columns": "4x4 2x2 3x3",
    "ids64": "16x16 2x2",
    "moving2d": "10x6",
    "old_20Jan2025": "8x6 2x2",
    "precision": "7x3 3x3",
    "ranks": "10x6 2x2",
    "split2d": "8x6",
    "split3d": "4x5x5",
    "surffiles": "10x6",
    "zeroline": "9x2",
}
UNIFORM = {
    name
    for name in LEVELS
    if "1 levels" in next((SAMPLES / name).glob("cells.[tf]*")).read_text().splitlines()
}
SURFACES = sorted(path.parent.name for path in SAMPLES.glob("*/full.surf"))


def check_grid(case, name, has_ids=True, error=0.0, **options):
    """Rows stand in the same order in every dump of a run."""
    path = SAMPLES / case / name
    dump = meshdump.open(path, **options)
    truths = tables(SAMPLES / case / "exact.grid")
    assert dump.timesteps == [timestep for timestep, _ in truths]
    for snapshot, (_, truth), (_, columns) in zip(dump, truths, tables(path)):
        ids = truth.pop("id")
        order = sorted(range(len(ids)), key=ids.__getitem__)
        expected = np.column_stack(list(truth.values()))
        if has_ids:
            assert snapshot.cell_data["element_id"].tolist() == sorted(ids)
        else:
            order = np.lexsort(expected[:, : len(truth) // 2].T)
        assert np.abs(boxes_of(snapshot) - expected[order]).max() <= error
        seen, counts = Counter(), Counter(ids)
        sub_cells = [seen.update([ids[r]]) or seen[ids[r]] * (counts[ids[r]] > 1) for r in order]
        assert snapshot.cell_data["sub_cell"].tolist() == sub_cells
        assert len(np.unique(snapshot.points, axis=0)) == len(snapshot.points)
        assert len(np.unique(snapshot.cells[0].data)) == len(snapshot.points)
        values = [n for n in columns if n not in ("id", "idstr") and n[0] not in "xyz"]
        assert list(snapshot.cell_data)[3:] == values
        for name in values:
            assert snapshot.cell_data[name].tolist() == [columns[name][row] for row in order]


@pytest.mark.parametrize("case", LEVELS)
def test_ids_with_levels_or_a_grid_file_are_exact(case, each_parser):
    files = sorted((SAMPLES / case).glob("cells*.txt"))
    for name in ("idonly.grid", "idcentre.grid", "full.grid"):
        check_grid(case, name, grid_levels=LEVELS[case])
        check_grid(case, name, geometry_files=files)


@pytest.mark.parametrize("case", LEVELS)
def test_corners_and_centres_need_no_typing(case):
    check_grid(case, "exact.grid")
    for name, error in (("full.grid", 5e-6), ("idcentre.grid", 0)):
        if case == "ids64":  # its deepest cells are far smaller than six digits can tell
            with pytest.raises(MeshDumpError, match=r"more than one grid|no width") as caught:
                check_grid(case, name)
            assert "Grid Levels" in caught.value.remedy
        else:
            check_grid(case, name, error=error)


@pytest.mark.parametrize("case", LEVELS)
def test_centres_alone_give_a_uniform_grid_or_a_refusal(case):
    if case in UNIFORM:
        check_grid(case, "centre.grid", has_ids=False)
    else:
        with pytest.raises(
            MeshDumpError, match=r"not those of one whole uniform grid.* Type the cells"
        ):
            read(SAMPLES / case / "centre.grid")


def test_idstr():
    check_grid("ids64", "idstr.grid", grid_levels="16x16 2x2")
    for name in ("idstr_default.grid", "idstr_unbuffered.grid"):
        check_grid("columns", name, grid_levels=LEVELS["columns"])


def test_odd_formats_and_names(each_parser):
    folder, levels = SAMPLES / "columns", {"grid_levels": LEVELS["columns"]}
    check_grid("columns", "wide.grid", error=5e-4)
    check_grid("columns", "wide.grid", **levels)
    expected = read(folder / "idcentre.grid", cell_arrays=["v_tag"])
    assert read(folder / "commas.grid") == expected
    names = read(folder / "names.grid", **levels)[0]["cell_data"]
    assert names["v_tag"] == names["v_tag_col10"] == expected[0]["cell_data"]["v_tag"]
    assert names["c_where[1]"] == names["element_id"]
    steps, said = read_with_warnings(folder / "appended.grid")
    assert [step["cell_data"]["vol"][0] for step in steps] == [None, None, 0.9375]
    assert ["1 duplicate" in warning for warning in said] == [True]
    old = SAMPLES / "old_20Jan2025/names.grid"
    (_, step) = read(old, grid_levels="8x6 2x2", element_filter="$f_single[*] > 0")
    assert min(step["cell_data"]["f_single[*]"]) > 0


def test_a_grid_group():
    folder = SAMPLES / "columns"
    full = meshdump.open(folder / "group_full.grid")[1]
    by_ids = meshdump.open(folder / "group_idonly.grid", grid_levels=LEVELS["columns"])[1]
    assert boxes_of(by_ids) == pytest.approx(boxes_of(full), abs=5e-6)
    assert len(boxes_of(full)) == 21
    with pytest.raises(MeshDumpError, match="whole uniform grid"):
        read(folder / "group_centre.grid")


@pytest.mark.parametrize(
    "pattern", ["rank.*", "both.*", "swapped.*", "nfile.*", "fileper.*", "step.*", "zipped"]
)
def test_files_by_rank_and_by_step_add_up(pattern):
    folder = SAMPLES / "ranks"
    found = read(folder / f"{pattern}.grid*", grid_levels=LEVELS["ranks"], cell_arrays=["v_tag"])
    assert found == read(folder / "full.grid", grid_levels=LEVELS["ranks"], cell_arrays=["v_tag"])


def test_empty_pieces_and_a_restart():
    folder = SAMPLES / "ranks"
    assert [len(step["cells"]) for step in read(folder / "corner.*", grid_levels="10x6 2x2")] == [
        4
    ] * 3
    assert read(folder / "corner.1.grid")[0]["cells"] == []
    steps, said = read_with_warnings(
        [folder / "rank.*.grid", folder / "both.*", folder / "full.grid"]
    )
    assert steps == read(folder / "rank.*.grid")
    assert len(said) == 1


def test_one_file_a_step_of_an_adaptive_run():
    folder = SAMPLES / "adapt2d"
    options = {"geometry_files": folder / "cells.*.txt", "cell_arrays": ["v_tag"]}
    assert read(folder / "step.*.grid", **options) == read(folder / "idonly.grid", **options)
    with pytest.raises(MeshDumpError, match="deeper than the levels 8x6"):
        read(folder / "idonly.grid", geometry_files=folder / "cells.0.txt")


def check_surface(case, name, error=0.0, **options):
    path = SAMPLES / case / name
    dump = meshdump.open(path, **options)
    for snapshot, (_, truth) in zip(dump, tables(SAMPLES / case / "full.surf")):
        kept = set(snapshot.cell_data["element_id"].tolist())
        rows = [row for row, number in enumerate(truth["id"]) if number in kept]
        rows.sort(key=truth["id"].__getitem__)
        assert len(rows) == len(truth["id"]) or "group" in name
        expected = np.column_stack([c for n, c in truth.items() if n[0] == "v" and n[1].isdigit()])
        (block,) = snapshot.cells
        dimension = {"line": 2, "triangle": 3}[block.type]
        found = snapshot.points[block.data][:, :, :dimension].reshape(len(rows), -1)
        assert np.abs(found - expected[rows]).max() <= error
        assert len(np.unique(snapshot.points, axis=0)) == len(snapshot.points)
        for column in set(truth) & set(snapshot.cell_data):
            assert snapshot.cell_data[column].tolist() == [truth[column][row] for row in rows]
    return dump[0].cell_data["element_type"].tolist()


@pytest.mark.parametrize("case", SURFACES)
def test_surfaces(case, each_parser):
    assert check_surface(case, "full.surf")[0] == 1
    if case not in ("ablate2d", "ablate3d", "moving2d"):
        name = "body.txt" if case == "adapt2d" else "written.txt"
        check_surface(case, "idonly.surf", 5e-6, geometry_files=SAMPLES / case / name)


@pytest.mark.parametrize("form", ["", "_type", "_custom", "_nopoints", "_all"])
def test_every_form_of_a_surface_file(form):
    files = SAMPLES / f"surffiles/written{form}.txt"
    types = check_surface("surffiles", "idonly.surf", 5e-6, geometry_files=files)
    assert types[-1] == (4 if form in ("_type", "_all") else 1)
    assert len(check_surface("surffiles", "group.surf", 5e-6, geometry_files=files)) == 7


@pytest.mark.parametrize("name", ["pieces.base.txt", "pieces.*.txt"])
def test_a_surface_by_rank(name):
    folder = SAMPLES / "ranks"
    check_surface("ranks", "idonly.surf", 5e-6, geometry_files=folder / name)
    found = read(folder / "rank.*.surf", geometry_files=folder / name, cell_arrays=[])
    assert [step["cell_data"]["element_id"] for step in found] == [list(range(1, 25))] * 3


def test_a_moving_surface_keeps_its_node_numbers():
    steps = read(SAMPLES / "moving2d/full.surf")
    assert [step["points"][0][0] for step in steps] == [2.2965, 2.62984, 2.96317, 3.2965]
    assert all(step["cells"] == steps[0]["cells"] for step in steps)


@pytest.mark.parametrize(
    ("names", "message"),
    [
        (["binary/full.grid.bin"], "binary SPARTA dump"),
        (["old_20Jan2025/full.surf.bin"], "binary SPARTA dump"),
        *(([f"lammps3d/{name}"], "LAMMPS dump grid") for name in ("plain.grid", "timeunits.grid")),
        *(([f"lammps3d/plain.grid.{end}"], "dump grid/vtk") for end in ("bin", "gz")),
        (["circle2d/full.grid", "circle2d/full.surf"], "Open them apart"),
        (["circle2d/full.grid", "../mdump/static.mdump"], "Open them apart"),
        (
            ["circle2d/idonly.grid"],
            "does not say where its cells lie, and no log .* Type the cells",
        ),
        (["circle2d/idonly.surf"], "Give the run's log"),
    ],
)
def test_refusals(names, message):
    with pytest.raises(MeshDumpError, match=message):
        read([SAMPLES / name for name in names])


def test_info_and_check(capsys):
    assert main(["info", str(SAMPLES / "adapt2d/idcentre.grid")]) == 0
    assert "48 to 111 quad" in (said := capsys.readouterr().out)
    assert "f_avg[1] (column 5)" in said
    for name in ("split3d/full.grid", "ablate3d/full.surf", "ranks/rank.*.grid"):
        assert main(["check", str(SAMPLES / name)]) == 0
    assert main(["check", str(SAMPLES / "circle2d/idonly.grid"), "--grid-levels=10x10"]) == 1
    assert "the id 101 is no cell of the levels 10x10" in capsys.readouterr().out
