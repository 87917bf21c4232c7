"""Point averages: against their definition, without cracks, and the same in any piece."""

import random

import numpy as np
import pytest

import meshdump
from support.dumps import ALL_SHAPES, MESH, block_of_cubes, entry, plain, read, values
from support.internals import (
    piece_of,
)
from support.sparta import SAMPLES, dump_text, random_grid, rows_of

BOX = (0, 3, 0, 1, -0.5, 0.5)


def along_a_row(dump, names, rows, **options):
    path = dump(dump_text(names, rows, BOX))
    (step,) = read(path, grid_levels="3x1", point_averages=True, **options)
    return step["point_data"]["v"][:4]


def test_cells_with_no_gas_and_nan_are_left_out(dump):
    assert along_a_row(dump, "id vol v", [(1, 1, 4), (2, 0.5, 6), (3, 0, 0)]) == [4, 5, 6, 0]
    assert along_a_row(dump, "id vol v", [(1, 1, 4), (2, 1, 0), (3, 1, 2)]) == [4, 2, 1, 2]
    assert along_a_row(dump, "id proc v", [(1, 1, 4), (2, 1, 0), (3, 1, 2)]) == [4, 4, 2, 2]
    rows = [(1, 1, 4), (2, 1, 0), (3, 0, 0)]
    assert along_a_row(dump, "id n v", rows, cell_arrays=["v"]) == [4, 2, 0, 0]
    assert along_a_row(dump, "id v", [(1, 4), (2, "nan"), (3, "nan")]) == [4, 4, None, None]
    assert along_a_row(dump, "id v", [(1, 4), (2, 6), (3, 8)], element_filter="$id > 1") == [
        None,
        6,
        7,
        8,
    ]


def test_a_split_cell_counts_once(dump):
    rows = [(1, 1, 10), (2, 0.3, 4), (2, 0.1, 8), (3, 1, 1)]
    assert along_a_row(dump, "id vol v", rows) == pytest.approx([10, 7.5, 3, 1])
    assert along_a_row(dump, "id v", [row[::2] for row in rows]) == [10, 8, 3.5, 1]
    assert along_a_row(dump, "id vol v", rows, element_filter="$sub_cell <= 1") == [10, 7, 2.5, 1]


def test_a_node_array_keeps_its_name_and_values(dump):
    text = MESH + values(0, "1 1 5", "2 3 7", words="id a b")
    text += entry("NODE VALUES", 0, ["1 9"], "id a")
    arrays = read(dump(text), point_averages=True)[0]["point_data"]
    assert (arrays["a"], arrays["b"]) == ([9] + [None] * 5, [5, 6, 7] * 2)


def random_flow(dump, seed):
    chance = random.Random(seed)
    axes, levels, box, cells, _ = random_grid(chance, hard=False)
    rows = [[*row, 1, chance.uniform(1, 2)] for row in rows_of(cells, "id")]
    rows += [[row[0], 0.5, 3.0] for row in chance.sample(rows, len(rows) // 9)]
    typed = " ".join("x".join(map(str, level[: len(axes)])) for level in levels)
    return dump(dump_text("id vol v", rows, box)), {"grid_levels": typed, "point_averages": True}


def test_every_cell_that_touches_a_node_gives_it_the_same_value(dump):
    hanging = 0
    for seed in range(40):
        path, options = random_flow(dump, seed)
        step = meshdump.open(path, **options)[0]
        points = step.points[:, : 2 if step.cells[0].type == "quad" else 3]
        averages = step.point_data["v"]
        for corners in step.cells[0].data[:300]:
            low, high = points[corners[0]], points[corners[-2]]
            on_cell = np.flatnonzero(((low <= points) & (points <= high)).all(axis=1))
            shares = (points[on_cell] - low) / (high - low)
            expected = sum(
                averages[corner] * np.where(points[corner] == high, shares, 1 - shares).prod(axis=1)
                for corner in corners
            )
            np.testing.assert_allclose(averages[on_cell], expected, rtol=1e-9)
            hanging += len(on_cell) - len(corners)
    assert hanging > 2000


def check_pieces(path, count, ghost_levels, **options):
    def reader(**changes):
        return meshdump.open(path, **options | changes)

    averaged, without = reader(), reader(point_averages=False)
    whole = averaged[-1]
    for number in range(count):
        found, expected = (
            plain(piece_of(each, -1, number, count, ghost_levels)) for each in (averaged, without)
        )
        rows = np.searchsorted(whole.point_data["node_id"], found["point_data"]["node_id"])
        for name in whole.point_data.keys() - expected["point_data"].keys():
            averages = np.array(found["point_data"].pop(name), float)
            np.testing.assert_allclose(
                averages.ravel(), whole.point_data[name][rows].ravel(), rtol=1e-12
            )
        assert found == expected


@pytest.mark.parametrize(("count", "ghost_levels"), [(2, 0), (3, 1), (8, 0), (5, 2)])
def test_pieces_have_the_serial_values(dump, count, ghost_levels):
    for seed in range(12):
        path, options = random_flow(dump, seed)
        check_pieces(path, count, ghost_levels, **options)
    samples = ["refined_split3d/idcentre.grid", "adapt2d/full.grid", "ball3d/full.surf"]
    paths = [dump(block_of_cubes(3), "cubes"), dump(ALL_SHAPES), *(SAMPLES / n for n in samples)]
    for path in paths:
        for test in ("", "$id % 3"):
            check_pieces(path, count, ghost_levels, point_averages=True, element_filter=test)


def test_a_few_cells_of_another_shape_count_beside_many(dump):
    """The many cells are summed by tables, and the few by another way."""
    count = 40
    nodes = [f"{n + 1} 1 {n} 0 0" for n in range(count + 1)] + [f"{count + 2} 1 0 1 0"]
    lines = [f"{n + 1} 1 {n + 1} {n + 2}" for n in range(count)]
    text = (
        entry("NODES", 0, nodes)
        + entry("LINES", 0, lines)
        + entry("TRIANGLES", 0, [f"{count + 1} 1 1 2 {count + 2}"])
        + entry("ELEMENT VALUES", 0, [f"{n + 1} {n}" for n in range(count + 1)])
    )
    (step,) = read(dump(text), element_names={"2": "v"}, point_averages=True)
    between = [n + 0.5 for n in range(1, count - 1)]
    assert step["point_data"]["v"] == [20, 41 / 3, *between, 39, 40]
