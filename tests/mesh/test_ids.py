import numpy as np
import pytest

from meshdump.itemfile.rows import Rows
from meshdump.mesh.ids import IdIndex

CHANCE = np.random.default_rng(3)
IDS = {
    "none": np.arange(0),
    "consecutive": np.arange(-5, 20_000),
    "dense": CHANCE.permutation(40_000)[:20_000],
    "sparse": np.cumsum(CHANCE.integers(1, 10**6, 50_000)),
    "full range": CHANCE.integers(-(2**63), 2**63 - 1, 50_000),
    "two clusters": np.concatenate([np.arange(30_000), 10**18 + np.arange(30_000)]),
    "powers of two apart": np.arange(30_000) << 40,
}


@pytest.mark.parametrize("name", IDS)
def test_ids_are_found_as_a_dict_finds_them(name):
    ids = IDS[name]
    wanted = np.concatenate([ids[::-1], ids + 1, [-(2**63), 2**63 - 1, 0]])
    positions = {value: position for position, value in enumerate(ids.tolist())}
    assert IdIndex(ids).locate(wanted).tolist() == [positions.get(n, -1) for n in wanted.tolist()]


@pytest.mark.parametrize("name", list(IDS)[1:])
def test_rows_are_sorted_whole(name):
    ids = CHANCE.permutation(IDS[name])
    rows = Rows(ids, ids // 2, np.stack([ids, ~ids], 1)).sort_by_id()
    assert rows.ids.tolist() == sorted(ids.tolist())
    assert (rows.types == rows.ids // 2).all()
    assert (rows.data[:, 1] == ~rows.ids).all()
