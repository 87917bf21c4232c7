"""An index that jumps over long tables gives the steps of one that reads every byte."""

import gzip
import random
import sys
import warnings

import numpy as np
import pytest

import meshdump
from meshdump.itemfile import catalog, decoding
from support.dumps import bytes_read, entry, problems_in, read
from support.internals import (
    jumps_in,
    open_without_jumps,
)
from support.sparta import dump_text

ROWS = 20_000
NODES = entry("NODES", 0, [(n, 1, n, 0, 0) for n in range(ROWS)])


def rows_of(chance, count, style):
    ids = chance.sample(range(count), count) if style == "shuffled" else range(count)
    edge = chance.randrange(count) * (style == "widening")
    return "".join(f"{n} {chance.random():.{1 if n < edge else 9}g} {n / 7:g}\n" for n in ids)


@pytest.fixture(scope="module")
def tables():
    """Long tables of several sizes and kinds, as functions of their timestep."""
    chance = random.Random(0)
    counts = [ROWS, ROWS, ROWS, 14_000, 13_950, 6_000, 60]
    styles = ["in order", "shuffled", "widening"]
    made = [(n, rows_of(chance, n, style)) for n in counts for style in styles]
    return [
        lambda t, n=n, rows=rows: entry("NODE VALUES", t, [], count=n) + rows for n, rows in made
    ]


def outcome(path, exact):
    """The steps as they come, the list of them afterwards, and the warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        dump, steps = (open_without_jumps if exact else meshdump.open)(path), []
        at_first = dump.timesteps
        jumps = jumps_in(dump)
        try:
            steps += ((s.timestep, s.point_data["node_col2"].tobytes()) for s in dump)
        except meshdump.MeshDumpError as error:
            steps.append(str(error))
    return (steps, dump.timesteps), at_first, jumps, {str(w.message) for w in caught}


@pytest.mark.parametrize("is_series", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_random_cuts_and_restarts(dump, tables, tmp_path, seed, is_series):
    chance, jumps = random.Random(seed), 0
    for _ in range(25):
        usual = chance.choice(tables[:9])
        texts, step = [NODES + usual(0)], 10
        for _ in range(chance.randint(1, 5)):
            table = (usual if chance.random() < 0.7 else chance.choice(tables))(step)
            if chance.random() < 0.35:
                near_an_end = (
                    chance.choice([1, -1]) * int(10 ** chance.uniform(1, 5.7)) % len(table)
                )
                table = table[: chance.choice([near_an_end, chance.randrange(len(table))])]
                table = table[: table.rfind("\n") + 1] if chance.random() < 0.5 else table
                step -= chance.choice([0, 10, 20])
            texts.append(table)
            step = max(step + 10, 0)
        line_end = chance.choice(["\n", "\n", "\r\n"])
        for old in tmp_path.glob("run.*"):
            old.unlink()
        for number, text in enumerate(texts if is_series else ["".join(texts)]):
            dump(text.replace("\n", line_end), f"run.{number}")
        path = tmp_path / "run.*"
        expected, _, _, said = outcome(path, exact=True)
        found, at_first, count, warned = outcome(path, exact=False)
        assert found == expected
        assert set(at_first) >= set(expected[1])
        assert bool(warned) == bool(said)
        jumps += count
    assert jumps > 40


def test_a_step_hidden_where_the_estimate_fits_is_found_when_its_table_is_read(dump, tables):
    half = rows_of(random.Random(1), ROWS, "shuffled").splitlines(keepends=True)
    cut = entry("NODE VALUES", 0, [], count=ROWS) + "".join(half[: ROWS // 2 + 137])
    path = dump(NODES + cut + entry("NODE VALUES", 10, [r[:-1] for r in half[ROWS // 2 + 140 :]]))
    found, at_first, *_ = outcome(path, exact=False)
    assert (at_first, found[1]) == ([0], [0, 10])
    assert found == outcome(path, exact=True)[0]
    assert ["cut short" in problem for problem in problems_in([path])] == [True]


def test_lines_after_a_jump_over_a_blank_line_are_right(dump, tables):
    first = tables[0](0).replace("\n9000 ", "\n\n9000 ")
    path = dump(NODES + first + entry("NODE VALUES", 10, ["1 x 1"]))
    with pytest.raises(meshdump.MeshDumpError) as caught:
        meshdump.open(path)[1]
    assert caught.value.line == path.read_text().count("\n")


def test_a_table_that_grows_after_a_jump(dump, tables):
    text = NODES + tables[1](0) + tables[1](10)
    size = text.rindex("\n", 0, -50) + 1
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        steps = meshdump.open(path := dump(text[:size]))
    with path.open("a") as file:
        file.write(text[size:] + tables[1](20))
    steps.reload()
    assert [s.point_data["node_col3"][-1] for s in steps] == [2857] * 3


@pytest.mark.skipif(sys.platform != "linux", reason="counts bytes through /proc")
@pytest.mark.parametrize("file_count", [1, 4])
def test_opening_reads_a_small_part(dump, file_count):
    chance = random.Random(2)
    rows = [(n, chance.random(), n / 7) for n in chance.sample(range(1, 250_001), 250_000)]
    step = dump_text("id a b", rows)
    texts = [step.replace("\n0\n", f"\n{t}\n", 1) for t in range(4)]
    paths = [dump("".join(texts[n::file_count]), str(n)) for n in range(file_count)]
    before = bytes_read()
    assert meshdump.open(paths, grid_levels="500x500").timesteps == [0, 1, 2, 3]
    assert bytes_read() - before < 0.1 * 4 * len(step)


@pytest.mark.skipif(sys.platform != "linux", reason="counts bytes through /proc")
def test_later_files_of_a_series_cost_less_to_open_than_the_first(dump, tables):
    def cost_of(paths):
        before = bytes_read()
        meshdump.open([mesh, *paths])
        return bytes_read() - before

    mesh = dump(entry("NODES", 0, [(1, 1, 0, 0, 0)]), "mesh")
    paths = [dump(tables[1](step), f"run.{step}") for step in range(4)]
    cost_of(paths)  # so that imports do not count
    stamp = 2**16  # what tells later whether a file has changed
    first = cost_of(paths[:1]) - cost_of([]) - stamp
    later = (cost_of(paths) - cost_of(paths[:1])) / 3 - stamp
    assert later < 0.8 * first


@pytest.mark.parametrize("has_zlib_ng", [False, True])
def test_archives_are_indexed_on_threads_by_either_import_zlib(
    dump, tables, monkeypatch, has_zlib_ng
):
    texts = [NODES, *(tables[1](step) for step in range(3))]
    expected = read(dump("".join(texts)))
    monkeypatch.setenv("MESHDUMP_THREADS", "3")
    monkeypatch.setattr(catalog, "_SMALL_ARCHIVE_BYTES", 0)
    if not has_zlib_ng:
        monkeypatch.setitem(sys.modules, "zlib_ng.zlib_ng", None)
    monkeypatch.setattr(decoding, "_import_zlib", decoding._import_zlib.__wrapped__)
    assert ("zlib_ng" in decoding._import_zlib().__name__) == has_zlib_ng
    paths = [dump(gzip.compress(text.encode(), 1), str(n)) for n, text in enumerate(texts)]
    assert read(paths) == expected


def row_ends_of_flow(side, front, ranks):
    """Rows of gas are twice as long as those ahead of it or in a sphere. Ranks have slabs."""
    z, y, x = (np.indices((side,) * 3).reshape(3, -1) + 0.5) / side
    is_empty = (x > front) | ((x - 0.5) ** 2 + (y - 0.5) ** 2 + (z - 0.5) ** 2 < 0.24**2)
    digits = np.log10(np.arange(side**3) + 1).astype(int)
    lengths = (
        np.where(is_empty, 28, 62) + digits + np.random.default_rng(0).integers(3, size=len(x))
    )
    return np.cumsum(lengths[np.argsort((x * ranks).astype(np.int8), kind="stable")])


@pytest.mark.skipif(sys.platform != "linux", reason="counts bytes through /proc")
@pytest.mark.parametrize("front, ranks", [(0.3, 1), (1, 2), (1, 4)])
@pytest.mark.parametrize("side", [69, 76, 90, 104, 111])
def test_rows_whose_length_follows_the_layers_of_a_grid_are_not_read(dump, side, front, ranks):
    ends = row_ends_of_flow(side, front, ranks)
    rows = np.full(ends[-1], ord("1"), np.uint8)
    rows[ends - 1] = ord("\n")
    head = entry("NODES", 0, [(1, 1, 0, 0, 0)]) + entry("NODE VALUES", 0, [], count=len(ends))
    path = dump(head.encode() + rows.tobytes() + entry("NODE VALUES", 10, ["1"]).encode())
    before = bytes_read()
    assert meshdump.open(path).timesteps == [0, 10]
    assert bytes_read() - before < 0.2 * ends[-1]
    path.unlink()


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize(
    "chunks", [[(100, 110), (120, 130), (140,)], [(100, 110), (120,), (130,), (140,)]]
)
def test_a_series_whose_files_are_named_by_their_first_step(dump, pack, chunks):
    rows = [(1 + n, n % 150 + 0.5, n // 150 + 0.5, 7) for n in range(150 * 150)]
    for steps in chunks:
        text = "".join(dump_text("id xc yc f_a", rows, step=step) for step in steps)
        path = dump(pack(text.encode()), f"chunk.{steps[0]}")
    assert meshdump.open(path.with_name("chunk.*")).timesteps == [100, 110, 120, 130, 140]
