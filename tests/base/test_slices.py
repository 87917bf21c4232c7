"""Work that is done slice by slice gives what numpy gives for the whole array."""

import random

import numpy as np
import pytest

import meshdump
from meshdump.base import slices, threads
from support.sparta import dump_text, random_grid, rows_of


def use_small_slices(monkeypatch):
    monkeypatch.setattr(slices, "ROWS_AT_ONCE", 7)
    monkeypatch.setattr(threads, "_THREADS_PAY_FROM", 0)
    monkeypatch.setenv("MESHDUMP_THREADS", "3")


@pytest.mark.parametrize("span", [1, 3, 128, 129, 3000, 10**12])
@pytest.mark.parametrize("shape", [(1,), (500,), (200, 8)])
def test_renumber(monkeypatch, span, shape):
    use_small_slices(monkeypatch)
    keys = np.random.default_rng(span).integers(span, size=shape)
    distinct, positions = np.unique(keys.ravel(), return_inverse=True)
    assert slices.renumber(keys, span).tolist() == distinct.tolist()
    assert keys.ravel().tolist() == positions.tolist()


def test_reorder_columns_of_several_types(monkeypatch):
    use_small_slices(monkeypatch)
    chance = np.random.default_rng(0)
    columns = [
        (100 * chance.random(50)).astype(each)
        for each in ["i8", "i1", "i1", "f8", "f8", "f8", "i8"]
    ]
    order = chance.permutation(50)
    expected = [(column.dtype, column[order].tolist()) for column in columns]
    slices.reorder(columns, order)
    assert [(column.dtype, column.tolist()) for column in columns] == expected


@pytest.mark.parametrize("seed", range(20))
def test_a_grid_or_its_error_does_not_depend_on_the_slices(dump, monkeypatch, seed):
    chance = random.Random(seed)
    axes, levels, box, cells, _ = random_grid(chance, hard=False)
    chance.shuffle(cells)
    if seed % 4 == 0:
        cells[0]["xc"] = 2 * box[1] - box[0]
    names = " ".join(["id", *(axis + "c" for axis in axes)])
    path = dump(dump_text(names, rows_of(cells, names), box))
    typed = " ".join("x".join(map(str, level[: len(axes)])) for level in levels)

    def outcome(grid_levels):
        try:
            step = meshdump.open(path, grid_levels=grid_levels)[0]
        except meshdump.MeshDumpError as error:
            return str(error)
        return step.points.tolist(), step.cells[0].data.tolist()

    expected = [outcome(""), outcome(typed)]
    assert isinstance(expected[1], str) == (seed % 4 == 0)
    use_small_slices(monkeypatch)
    assert [outcome(""), outcome(typed)] == expected
