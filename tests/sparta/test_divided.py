"""Ranks that each hold a share of a grid give the pieces and messages of the whole grid."""

import gzip
import itertools
import random
from collections import Counter

import numpy as np
import pytest

from meshdump import MeshDumpError
from meshdump.itemfile import spans
from meshdump.sparta import step_table
from meshdump.sparta.grid import grid_dialect, own_rows, partition, routing
from meshdump.sparta.grid.boxes import Axis
from support.damage import mutated
from support.internals import exactly, frames_on_ranks
from support.sparta import SAMPLES, dump_text, random_grid, rows_of, tree


@pytest.fixture(autouse=True)
def small_samples(monkeypatch):
    monkeypatch.setattr(spans, "SMALLEST_SHARED_BYTES", 1)
    monkeypatch.setattr(own_rows, "_SAMPLE_ROWS", 16)
    monkeypatch.setattr(partition, "_SAMPLE_CELLS_A_PIECE", 16)


@pytest.fixture
def whole_reads(monkeypatch):
    """Gains an item whenever a process reads all rows of a step."""
    calls, read_columns = [], step_table.read_columns

    def counted(storage, parts):
        calls.append(parts)
        return read_columns(storage, parts)

    monkeypatch.setattr(step_table, "read_columns", counted)
    return calls


def owned(frames):
    """The cells and nodes that are no ghosts, each as a row of its numbers."""
    cells, nodes = Counter(), Counter()
    for step in (frame.snapshot for frame in frames):
        corners = step.points[step.cells[0].data] if step.cells else np.zeros((0, 1, 3))
        for rows, data, places in (
            (cells, step.cell_data, corners.mean(axis=1)),
            (nodes, step.point_data, step.points),
        ):
            ghosts = data.get("vtkGhostType", np.zeros(len(places)))
            arrays = [array for name, array in data.items() if name != "vtkGhostType"]
            table = np.column_stack([places, *(np.round(array, 9) for array in arrays)])
            rows.update(map(str, (table[ghosts == 0] + 0).tolist()))
    return cells, nodes


def random_run(chance, dump, number):
    """Two steps with split cells. The grid may adapt, be a group, and lie in several files."""
    axes, levels, box, cells, _ = random_grid(chance, hard=chance.random() < 0.2)
    kinds = chance.choice([[], ["c"], ["lo", "hi"]])
    names = " ".join(["id", *(axis + kind for kind in kinds for axis in axes), "vol a"])
    adapted = tree(levels, box, lambda depth, cell: chance.random() < 0.2)
    texts = [""] * chance.choice([1, 1, 3, 9])
    for step, grid in enumerate([cells, chance.choice([cells, adapted])]):
        owner = {cell["id"]: chance.randrange(len(texts)) for cell in grid}
        grid = [*grid, *chance.choices(grid, k=chance.choice([0, 4]))]
        grid = [{**cell, "vol": chance.choice([0, 1, 2]), "a": chance.random()} for cell in grid]
        chance.shuffle(grid)
        for file in range(len(texts)):
            rows = rows_of([cell for cell in grid if owner[cell["id"]] == file], names)
            texts[file] += dump_text(names, rows, box, step)
    end, is_packed = chance.choice(["\n", "\n", "\r\n", "\r"]), chance.random() < 0.3
    data = [text.replace("\n", end).encode() for text in texts]
    paths = [
        dump(gzip.compress(d) if is_packed else d, f"{number}.{n}") for n, d in enumerate(data)
    ]
    typed = " ".join("x".join(map(str, level[: len(axes)])) for level in levels)
    return paths, typed if not kinds or chance.random() < 0.3 else ""


@pytest.mark.parametrize("count", range(2, 9))
def test_random_runs(dump, whole_reads, count):
    chance, divided = random.Random(count), 0
    for number in range(12):
        paths, levels = random_run(chance, dump, number)
        options = {
            "grid_levels": levels,
            "point_averages": chance.random() < 0.5,
            "element_filter": chance.choice(["", "", "$a > 0.2", "$id < 4", "$sub_cell == 2"]),
        }
        ghost_levels = chance.choice([0, 1, 2])
        whole_reads.clear()
        found = frames_on_ranks(count, paths, True, ghost_levels, **options)
        divided += not whole_reads
        assert exactly(found) == exactly(
            frames_on_ranks(count, paths, False, ghost_levels, **options)
        )
        ((serial, said),) = frames_on_ranks(1, paths, False, **options)
        assert found[0][1] == said
        for whole, *pieces in zip(serial, *(steps for steps, _ in found)):
            if isinstance(whole, str):
                assert pieces == [whole] * count
            else:
                assert owned(pieces) == owned([whole])
    assert divided >= 9


@pytest.mark.parametrize(
    "pattern", ["adapt2d/*.grid", "refined_split3d/*.grid", "ids64/*.grid", "logged3d/*.grid"]
)
def test_real_output(pattern):
    paths = sorted(SAMPLES.glob(pattern))
    assert paths
    for path in paths:
        found, expected = (
            frames_on_ranks(3, [path], way, point_averages=True) for way in (True, False)
        )
        assert exactly(found) == exactly(expected)


def cube(side, names="id xc yc zc a"):
    cells = tree([(side,) * 3], (0, 1) * 3, None)
    return dump_text(names, rows_of([{**cell, "a": 1} for cell in cells], names), (0, 1) * 3)


def test_a_rank_holds_its_share_and_a_thin_margin(dump, whole_reads, monkeypatch):
    monkeypatch.setattr(partition, "_SAMPLE_CELLS_A_PIECE", 2048)
    found = frames_on_ranks(8, [dump(cube(20))], True)
    assert [len(steps[0].snapshot.cells[0].data) for steps, _ in found] == [11**3] * 8
    assert not whole_reads


@pytest.mark.parametrize(
    "row, wrong, cause",
    [
        ("\n500 0.4375 ", "\n500 0.5625 ", "xc is 0.5625, but"),
        ("\n300 0.4375 ", "\n300 nan ", "xc is nan"),
        ("\n400 0.9375 ", "\n400 x ", "'x'"),
        ("\n200 ", "\n777 ", "the id 777 is no cell"),
    ],
)
def test_a_fault_in_one_share_needs_no_whole_grid(dump, whole_reads, row, wrong, cause):
    paths = [dump(cube(8).replace(row, wrong))]
    found = frames_on_ranks(5, paths, True, grid_levels="8x8x8")
    assert not whole_reads
    assert found == frames_on_ranks(1, paths, False, grid_levels="8x8x8") * 5
    assert cause in found[0][0][0]


@pytest.mark.parametrize(
    "names, side, count, warnings",
    [
        ("xc yc zc a", 5, 3, 1),
        ("xc yc zc a", 4, 3, 0),
        ("xc yc zc a", 5, 1, 0),
        ("id xc yc zc", 5, 3, 0),
    ],
)
def test_ranks_warn_of_a_large_grid_without_ids(dump, monkeypatch, names, side, count, warnings):
    monkeypatch.setattr(grid_dialect, "_MANY_CELLS", 100)
    found = frames_on_ranks(count, [dump(cube(side, names))], True)
    cells, _ = owned([steps[0] for steps, _ in found])
    assert len(cells) == side**3
    assert sum("every rank holds the whole grid" in each for each in found[0][1]) == warnings


@pytest.mark.parametrize("missing_values, warnings", [("hold", 1), ("nan", 0)])
def test_ranks_warn_if_hold_needs_a_large_grid(dump, monkeypatch, missing_values, warnings):
    monkeypatch.setattr(grid_dialect, "_MANY_CELLS", 100)
    later = cube(5, "id xc yc zc").replace("\n0\n", "\n10\n", 1)
    found = frames_on_ranks(3, [dump(cube(5) + later)], True, missing_values=missing_values)
    held = np.concatenate([steps[1].snapshot.cell_data["a"] for steps, _ in found])
    assert (held == 1).all() if warnings else np.isnan(held).all()
    assert sum("Hold takes values" in each for each in found[0][1]) == warnings


def test_a_cell_within_one_that_another_rank_has_parsed(dump):
    ids = [*range(1, 401), 200 + (1 << 9)]
    paths = [dump(dump_text("id a", [(each, 1) for each in ids]))]
    found = frames_on_ranks(4, paths, True, grid_levels="20x20 2x2")
    assert found == frames_on_ranks(1, paths, False, grid_levels="20x20 2x2") * 4
    assert "lies in cell 200" in found[0][0][0]


def test_a_cache_that_one_rank_has_cleared(dump, whole_reads):
    paths = [dump(cube(5) + cube(5).replace("\n0\n", "\n10\n", 1))]
    found = frames_on_ranks(3, paths, True, forgetful_rank=1)
    assert not whole_reads
    assert exactly(found) == exactly(frames_on_ranks(3, paths, False))


def test_the_mesh_is_kept_while_the_cells_stay(dump):
    head, columns, rows = cube(5).partition(" a \n")
    reversed_rows = "".join(reversed(rows.splitlines(keepends=True)))
    path = dump(cube(5) + head.replace("\n0\n", "\n10\n", 1) + columns + reversed_rows)
    for (first, second), _ in frames_on_ranks(3, [path], True):
        assert first.snapshot.points is second.snapshot.points


def test_damage_gives_the_serial_errors(dump):
    chance, errors = random.Random(0), 0
    for _ in range(80):
        paths = [dump(mutated(cube(3).encode(), chance))]
        try:
            expected = exactly(frames_on_ranks(3, paths, False))
        except MeshDumpError:
            continue
        assert exactly(frames_on_ranks(3, paths, True)) == expected
        errors += any(isinstance(step, str) for step in expected[0][0])
    assert errors > 15


@pytest.mark.parametrize("shape", [(200, 200, 25), (100, 100, 100), (1000, 500, 2), (987, 610, 1)])
def test_the_pieces_of_a_regular_grid_are_even(monkeypatch, shape):
    monkeypatch.undo()
    ids = np.arange(1, np.prod(shape) + 1)
    lowers = np.unravel_index(ids - 1, shape, order="F")
    boxes = [Axis(np.arange(n + 1.0), lower, lower + 1) for n, lower in zip(shape, lowers)]
    counts = np.bincount(partition.partition_cells(ids, boxes, 7, None))
    assert counts == pytest.approx([len(ids) / 7] * 7, rel=0.06)


@pytest.mark.parametrize("count", [2, 4, 8])
def test_pieces_are_boxes_that_follow_the_halves_of_sparta(monkeypatch, count):
    """balance_grid rcb halves a cube across x, then y and then z."""
    monkeypatch.undo()
    x, y, z = lowers = np.unravel_index(np.arange(100**3), (100,) * 3, order="F")
    boxes = [Axis(np.arange(101.0), lower, lower + 1) for lower in lowers]
    pieces = partition.partition_cells(np.arange(100**3) + 1, boxes, count, None)
    writers = (4 * (x >= 50) + 2 * (y >= 50) + (z >= 50)) * count // 8
    assert (pieces == writers).mean() > 0.95
    for number in range(count):
        widths = [np.ptp(lower[pieces == number]) + 1 for lower in lowers]
        assert np.prod(widths) == np.count_nonzero(pieces == number)


@pytest.fixture
def shuffled_cube(dump):
    chance, names = random.Random(0), "id xc yc zc a b"
    cells = tree([(6, 6, 6)], (0, 1) * 3, None)
    cells = [{**cell, "a": chance.random(), "b": cell["id"]} for cell in cells]
    chance.shuffle(cells)
    return dump(dump_text(names, rows_of(cells, names), (0, 1) * 3))


@pytest.mark.parametrize("ghost_levels", [0, 1])
@pytest.mark.parametrize("count", [2, 5])
def test_a_new_filter_needs_no_whole_grid(shuffled_cube, whole_reads, count, ghost_levels):
    filters = ["$b < 3", "", "$a > 0.5", "$b < 3", ""]
    found = exactly(frames_on_ranks(count, shuffled_cube, True, ghost_levels, filters=filters))
    assert not whole_reads
    assert found == exactly(
        frames_on_ranks(count, shuffled_cube, False, ghost_levels, filters=filters)
    )


def test_a_step_that_is_asked_for_again_is_not_parsed_again(shuffled_cube):
    for (first, second), _ in frames_on_ranks(3, shuffled_cube, True, filters=["", ""]):
        assert np.shares_memory(first.snapshot.cell_data["a"], second.snapshot.cell_data["a"])


def test_a_step_that_ran_out_of_memory_is_whole_at_the_next_try(shuffled_cube, monkeypatch):
    expected = exactly(frames_on_ranks(2, shuffled_cube, False, 0))
    freeze, calls = routing.freeze, itertools.count()

    def failing_once(column):
        if next(calls) == 0:
            raise MemoryError
        return freeze(column)

    monkeypatch.setattr(routing, "freeze", failing_once)
    found = exactly(frames_on_ranks(2, shuffled_cube, True, 0, filters=["", ""]))
    assert all("timestep 0 does not fit in memory" in frames[0] for frames, _ in found)
    assert [(frames[1:], said) for frames, said in found] == expected


@pytest.mark.parametrize("shape", [(101, 3), (67, 5), (201, 3)])
def test_as_many_ranks_as_cells_get_one_each(shape):
    count = shape[0] * shape[1]
    lowers = np.unravel_index(np.arange(count), shape, order="F")
    boxes = [Axis(np.arange(n + 1.0), lower, lower + 1) for n, lower in zip(shape, lowers)]
    pieces = partition.partition_cells(np.arange(count) + 1, boxes, count, None)
    assert sorted(pieces) == list(range(count))
