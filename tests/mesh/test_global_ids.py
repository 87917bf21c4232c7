"""Ids are marked as global only if they are distinct and lie from 1 to 2^31 - 1."""

import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import meshdump
from meshdump.mesh.global_ids import can_wrap_ids, compute_copy_numbers, make_global_ids
from support.dumps import entry
from support.internals import (
    frame_of,
)
from support.sparta import SAMPLES, dump_text

NEAR_EDGES = st.builds(
    lambda edge, offset: max(min(edge + offset, 2**63 - 1), -(2**63)),
    st.sampled_from([0, 2**29, 2**30, 2**31, 2**32, 10**12, 2**63, -(2**63)]),
    st.integers(-3, 3),
)


def frames(path, number=0, count=1, **options):
    """Each step's snapshot and roles, and the warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        steps = meshdump.open(path, **options)
        found = [frame_of(steps, index, number, count)[:2] for index in range(len(steps))]
    return found, [str(each.message) for each in caught]


@given(st.lists(NEAR_EDGES, min_size=1, max_size=8))
def test_marked_ids_are_safe_and_the_same_in_any_piece(ids):
    ids = np.sort(np.array(ids, np.int64))
    copies = compute_copy_numbers(ids)
    numbers, are_safe = make_global_ids(ids, copies, can_wrap_ids(ids, copies))
    assert len(set(numbers.tolist())) == len(ids)
    assert not are_safe or 0 < numbers.min() <= numbers.max() < 2**31
    is_ordinary = (ids > 0) & (ids < 2**31) & (copies == 0)
    assert (numbers == ids)[is_ordinary].all()
    assert make_global_ids(ids[-1:], copies[-1:], are_safe).numbers[0] == numbers[-1]


@pytest.mark.parametrize("first", [0, -50, 10**12, 2**63 - 100])
def test_a_run_of_ids_is_safe_wherever_it_starts(first):
    assert can_wrap_ids(first + np.arange(100))


@pytest.mark.parametrize("name", ["adapt2d/full.grid", "adapt2d/idcentre.grid"])
def test_a_node_keeps_its_id_while_the_grid_adapts(name):
    pairs = set()
    for snapshot, roles in frames(SAMPLES / name)[0]:
        ids = snapshot.point_data[roles.points["GlobalIds"]]
        pairs.update(zip(ids.tolist(), map(tuple, snapshot.points.round(6).tolist())))
    ids, places = map(set, zip(*pairs))
    assert len(ids) == len(places) == len(pairs) > 143
    assert 0 < min(ids) <= max(ids) < 2**31


@pytest.mark.parametrize(
    ("levels", "box", "are_safe"),
    [
        ("5000x2x2", (0, 1, 0, 1, 0, 1), True),  # too fine for the slots, but few faces
        ("5000x2x2", (0, 1e4, 0, 1, 0, 1e-9), True),
        ("1500x1500x1500", (0, 1, 0, 1, 0, 1), False),
    ],
)
def test_fine_grids(dump, levels, box, are_safe):
    nx, ny, nz = map(int, levels.split("x"))
    diagonal = [(1 + n + nx * (n % ny + ny * (n % nz)), 0) for n in range(nx)]
    ((snapshot, roles),), said = frames(dump(dump_text("id v", diagonal, box)), grid_levels=levels)
    ids = snapshot.point_data["GlobalNodeId"]
    assert len(set(ids.tolist())) == len(ids)
    assert ("GlobalIds" in roles.points) == are_safe == (ids.max() < 2**31)
    assert any("nodes cannot be told apart" in str(each) for each in said) != are_safe


def test_ids_that_would_collide_are_marked_in_no_piece(dump):
    ids = [1, 2, 2**31]
    text = entry("NODES", 0, [(n, 1, 0, 0, 0) for n in ids])
    path = dump(text + entry("TRIANGLES", 0, [(n, 1, n, n, n) for n in ids]))
    for number, own_id in enumerate(ids):
        ((snapshot, roles),), said = frames(path, number, 3)
        assert "GlobalIds" not in {*roles.points, *roles.cells}
        assert snapshot.cell_data["GlobalElementId"].tolist() == [own_id]
        assert len(said) == 2
