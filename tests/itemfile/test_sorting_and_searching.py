"""The C++ library's sorting and searching give what plain Python gives."""

import numpy as np
import pytest

import meshdump
from meshdump.itemfile import cpp_ids
from meshdump.itemfile.rows import Rows, argsort_ids
from meshdump.mdump.headers import format_header
from meshdump.mesh.ids import IdIndex

LOWEST, HIGHEST = -(2**63), 2**63 - 1
CHANCE = np.random.default_rng(5)
SPARSE = np.cumsum(CHANCE.integers(1, 200, 5000))
RISING_IDS = {
    "two": np.array([5, 900]),
    "sparse": SPARSE,
    "negative": SPARSE - SPARSE[2500],
    "at the top": SPARSE - SPARSE[-1] + HIGHEST,
    "full range": np.unique([LOWEST, HIGHEST, *CHANCE.integers(LOWEST, HIGHEST, 5000)]),
    "runs with gaps": np.arange(5000) + np.arange(5000) // 100 * 20_000,
    "a crowded last bucket": np.append(SPARSE, SPARSE[-1] + np.arange(1, 20)),
}


@pytest.mark.parametrize("name", RISING_IDS)
def test_buckets_find_ids_as_a_dict_does(name):
    ids = RISING_IDS[name]
    wanted = CHANCE.permutation(np.concatenate([ids, ids + 1, ids - 1, [LOWEST, HIGHEST, 0]]))
    positions = {value: position for position, value in enumerate(ids.tolist())}
    expected = [positions.get(value, -1) for value in wanted.tolist()]
    lookup = cpp_ids.make_bucket_lookup(ids)
    assert lookup.locate(wanted).tolist() == expected
    assert lookup.locate(wanted[::3]).tolist() == expected[::3]
    assert lookup.locate(wanted[:0]).tolist() == []


@pytest.mark.parametrize(
    "ids",
    [SPARSE[::-1], np.append(SPARSE, 10**15 + SPARSE)],
    ids=["falling", "two clusters"],
)
def test_ids_that_do_not_suit_buckets_are_still_found(ids):
    assert cpp_ids.make_bucket_lookup(ids) is None
    index = IdIndex(ids, cpp_ids.make_bucket_lookup)
    assert index.locate(ids).tolist() == list(range(len(ids)))


@pytest.mark.parametrize("bits", [1, 11, 12, 22, 23, 34, 47, 48, 62])
@pytest.mark.parametrize("lowest", [LOWEST, -3, 2**61])
def test_sorting_is_stable_for_ids_of_any_width(each_parser, bits, lowest):
    distinct = np.append(CHANCE.integers(0, 2**bits, 20_000), [0, 2**bits - 1]) + lowest
    # With so many ids, an index and an id of 47 bits just fit into one key.
    ids = CHANCE.permutation(np.repeat(distinct, 4))
    assert argsort_ids(ids).tolist() == sorted(range(len(ids)), key=ids.tolist().__getitem__)


@pytest.mark.parametrize("width", [0, 1, 3, 8])
@pytest.mark.parametrize("memory_order", ["C", "F"])
def test_sorted_rows_keep_every_bit(each_parser, width, memory_order):
    count = 300_000  # several slices, on threads
    bits = CHANCE.integers(LOWEST, HIGHEST, (count, width))
    ids = CHANCE.permutation(count)
    data = np.asarray(bits[ids].view(np.float64), order=memory_order)
    rows = Rows(ids, np.empty((count, 0), np.int64), data).sort_by_id()
    assert np.array_equal(rows.ids, np.arange(count))
    assert rows.types.shape == (count, 0)
    assert rows.data.tobytes() == bits.tobytes()


def write_shuffled_strip(path, last_corner=None):
    """Write triangles that each join three neighbouring nodes, in random order."""
    nodes = [f"{node} 1 {x} {x % 2} 0\n" for x, node in enumerate(SPARSE)]
    corners = np.stack([SPARSE[:-2], SPARSE[1:-1], SPARSE[2:]], axis=1)
    corners[-1, -1] = last_corner or corners[-1, -1]
    cells = [f"{3 * a} {a % 5 + 1} {a} {b} {c}\n" for a, b, c in corners]
    values = [f"{3 * a} {a / 4}\n" for a in SPARSE[:-2]]
    path.write_text(
        "".join(
            format_header(kind, 0, len(rows)) + "".join(CHANCE.permutation(rows))
            for kind, rows in [("nodes", nodes), ("triangle", cells), ("element values", values)]
        )
    )
    return path


def test_a_shuffled_dump_with_sparse_ids_is_joined(each_parser, tmp_path):
    path = write_shuffled_strip(tmp_path / "strip.mdump")
    snapshot = meshdump.open(path, element_names={2: "quarter"})[0]
    assert snapshot.points[:, 0].tolist() == list(range(len(SPARSE)))
    assert snapshot.cells[0].data.tolist() == [[n, n + 1, n + 2] for n in range(len(SPARSE) - 2)]
    assert np.array_equal(snapshot.cell_data["element_type"], SPARSE[:-2] % 5 + 1)
    assert np.array_equal(snapshot.cell_data["quarter"], SPARSE[:-2] / 4)


def test_an_unknown_node_among_sparse_ids_is_named_with_its_line(each_parser, tmp_path):
    unknown = np.setdiff1d(SPARSE + 1, SPARSE)[100]
    path = write_shuffled_strip(tmp_path / "strip.mdump", last_corner=unknown)
    with pytest.raises(meshdump.MeshDumpError, match=f"names node {unknown}, which is") as caught:
        meshdump.open(path)[0]
    assert path.read_text().splitlines()[caught.value.line - 1].endswith(f" {unknown}")
