import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import meshdump
from meshdump import CellBlock
from meshdump.mesh.quality import is_twisted
from support import DROPLET
from support.dumps import entry, nodes, read, read_with_warnings
from support.internals import (
    piece_of,
)

RIGHT = [0, 1, 3, 2, 4, 5, 7, 6]


def test_repair_warns_once_and_can_be_turned_off():
    steps, warnings = read_with_warnings(DROPLET)
    assert len(warnings) == 1
    assert [step["cells"][0][1] for step in steps] == [RIGHT] * 6
    assert read(DROPLET, repair_corner_order=False)[0]["cells"][0][1] == list(range(8))


def test_one_cell_that_does_not_fit_stops_the_repair_in_every_piece(dump):
    path = dump(nodes() + entry("SQUARES", 0, ["1 1 1 2 4 5", "2 1 2 3 6 5"]))
    assert read(path)[0]["cells"][0][1] == [0, 1, 3, 4]
    piece = piece_of(meshdump.open(path), 0, 0, 2)
    assert piece.cells[0].data.tolist() == [[0, 1, 2, 3]]


@pytest.mark.parametrize(("shape", "corners"), [("quad", 4), ("hexahedron", 8)])
@given(st.integers(0, 10**6), st.integers(-8, 2), st.integers(0, 8))
def test_a_correct_cell_is_never_twisted_and_a_rounded_twisted_one_is(
    shape, corners, seed, size, far
):
    chance = np.random.default_rng(seed)
    axes = (np.eye(3) + np.tril(chance.uniform(-0.5, 0.5, (3, 3)), -1)) * 10.0**size
    exact = (np.arange(corners)[:, None] >> np.arange(3) & 1) @ axes + chance.random(3) * 10.0 ** (
        size + far
    )
    rounded = np.array([[float(f"{x:g}") for x in point] for point in exact])
    for points in (exact, rounded):
        if points is exact or far < 4:
            assert not is_twisted(CellBlock(shape, np.array([RIGHT[:corners]])), points)
        if far < 4:
            assert is_twisted(CellBlock(shape, np.arange(corners)[None]), points)
