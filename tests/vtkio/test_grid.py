"""Snapshots in PyPI's vtk and PyVista, with no ParaView."""

import numpy as np
import pyvista

import meshdump
from support.dumps import ALL_NAMES, ALL_SHAPES, MESH, plain
from support.internals import fill_grid
from support.plain_grid import plain_grid


def test_to_vtk_is_the_snapshot_and_its_own_copy(dump):
    steps = meshdump.open(dump(ALL_SHAPES), **ALL_NAMES)
    expected = plain(steps[1])
    grid = pyvista.wrap(steps[1].to_vtk())
    assert plain_grid(grid) == expected
    assert grid.compute_cell_sizes()["Volume"].round(6).tolist() == [0, 0, 0.166667, 1]
    grid.points[:] = 0
    grid.point_data["heat"][:] = 0
    assert plain(steps[1]) == expected


def test_a_step_with_no_cells(dump):
    snapshot = meshdump.open(dump(MESH), element_filter="0")[0]
    assert plain_grid(snapshot.to_vtk()) == plain(snapshot)


def test_vectors_and_tensors_reach_the_grid_without_a_copy(dump):
    steps = meshdump.open(dump(ALL_SHAPES), **ALL_NAMES)
    grid = pyvista.UnstructuredGrid()
    arrays = fill_grid(steps, 1, grid)
    for name in ("strain", "v", "stress"):
        assert np.shares_memory(grid[name], arrays[name]), name
    assert grid["v"].tolist() == steps[1].cell_data["v"].tolist()
