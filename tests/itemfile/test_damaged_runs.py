"""Holes of NUL bytes, timesteps that go back and absurd counts cost only what they touch."""

import gzip
import itertools
import random

import pytest

import meshdump
from meshdump.itemfile import storage
from support import DATA
from support.dumps import MESH, read, read_with_warnings, values
from support.sparta import dump_text

RUNS = DATA / "sparta/damaged"


def steps_of(side, timesteps):
    chance = random.Random(1)
    return [
        dump_text("id a", [(n + 1, chance.random()) for n in range(side**2)], step=step).encode()
        for step in timesteps
    ]


@pytest.fixture(scope="module")
def long_steps():
    """Long enough to be jumped."""
    return steps_of(200, range(0, 50, 10))


def values_by_step(path, side):
    with pytest.warns(meshdump.MeshDumpWarning) as caught:
        dump = meshdump.open(path, grid_levels=f"{side}x{side}")
        steps = {step.timestep: step.cell_data["a"].tolist() for step in dump}
    return steps, [str(each.message) for each in caught]


def written(text):
    return [float(row.split()[1]) for row in text.splitlines()[9:]]


@pytest.mark.parametrize("pack", [bytes, lambda data: gzip.compress(data, 1)], ids=["plain", "gz"])
@pytest.mark.parametrize("is_restarted", [False, True])
def test_a_hole_longer_than_a_line_may_be(dump, long_steps, pack, is_restarted):
    crashed = long_steps[3][:200_000] + b"\0" * (3 << 20)
    kept = long_steps if is_restarted else long_steps[:3]
    path = dump(pack(b"".join([*kept[:3], crashed, *kept[3:]])))
    steps, said = values_by_step(path, 200)
    assert steps == {10 * number: written(text) for number, text in enumerate(kept)}
    line = b"".join([*kept[:3], crashed]).count(b"\n") + 1
    assert [f":{line}: NUL bytes" in warning for warning in said] == [True]


@pytest.mark.parametrize(("offset", "lost"), [(200_000, [20]), (-2000, [10, 20]), (0, [20])])
def test_a_lost_page_of_a_table_that_is_jumped(dump, long_steps, offset, lost):
    text = bytearray(b"".join(long_steps))
    start = len(long_steps[0] + long_steps[1]) + offset
    text[start : start + 4096] = bytes(4096)
    steps, said = values_by_step(dump(bytes(text)), 200)
    assert steps == {t: written(long_steps[t // 10]) for t in range(0, 50, 10) if t not in lost}
    assert ["NUL bytes" in warning for warning in said] == [True]


@pytest.mark.parametrize("block_bytes", [200, 1 << 20])
@pytest.mark.thousands_of_files
def test_any_hole_costs_only_the_entries_that_it_touches(dump, monkeypatch, block_bytes):
    monkeypatch.setattr(storage, "BLOCK_BYTES", block_bytes)
    monkeypatch.setattr(storage, "_USUAL_LINE_BYTES", 50)
    texts = steps_of(3, range(6))
    ends = list(itertools.accumulate(map(len, texts)))
    for start, size in itertools.product(range(ends[2]), (1, 7, 450)):
        text = bytearray(b"".join(texts))
        text[start : start + size] = bytes(size)
        steps, said = values_by_step(dump(bytes(text)), 3)
        assert steps == {
            step: written(texts[step])
            for step, end in enumerate(ends)
            if end <= start or start + size <= end - len(texts[step])
        }, (start, size)
        assert ["NUL bytes" in warning for warning in said] == [True]


def test_a_file_of_a_series_that_is_all_nuls(dump):
    texts = steps_of(3, range(3))
    texts[1] = bytes(2 << 20)
    steps, said = values_by_step([dump(text, f"flow.{n}") for n, text in enumerate(texts)], 3)
    assert list(steps) == [0, 2]
    assert ["flow.1:1: NUL bytes" in warning for warning in said] == [True]


def test_a_hole_that_is_filled_later(dump):
    first, second = steps_of(3, (0, 1))
    path = dump(first + bytes(len(second)))
    with pytest.warns(meshdump.MeshDumpWarning, match="NUL"):
        steps = meshdump.open(path, grid_levels="3x3")
    path.write_bytes(first + second)
    steps.reload()
    assert steps.timesteps == [0, 1]


def test_reset_timestep_says_which_steps_are_from_which_run():
    steps, said = read_with_warnings(RUNS / "reset.grid")
    assert [step["timestep"] for step in steps] == [0, 10, 20, 30, 40]
    assert [warning.partition(". ")[0] for warning in said] == [
        f"{RUNS / 'reset.grid'}:486: the timestep goes back from 20 to 0 here: "
        "steps 0 to 20 are from the run above, and steps 30 to 40 are from the run below, "
        "whose 3 duplicate entries were passed over"
    ]


def test_runs_that_share_no_timestep(dump):
    _, said = values_by_step(dump(b"".join(steps_of(3, (0, 10, 20, 5, 15)))), 3)
    assert ["and steps 5 to 15 are from the run below. " in warning for warning in said] == [True]
    assert len(read(dump(MESH + values(9, "1 1") + values(4, "1 2")))) == 3  # which may be so


@pytest.mark.parametrize("count", [10**15, 9 * 10**17, 2**63 - 1])
def test_an_absurd_count_is_blamed(dump, count):
    text = (RUNS / "count.grid").read_text().replace("1000000000000000", str(count))
    with pytest.raises(meshdump.MeshDumpError, match=f":3: the count is more .* of {count} rows"):
        read(dump(text))


@pytest.mark.parametrize(
    ("flag", "timesteps"),
    [("--time-stride=2", [0, 30]), ("--time-filter=$t != 0", [20, 30, 40])],
)
@pytest.mark.parametrize("name", ["run.pvd", "run.mdump"])
def test_conversions_select_among_the_steps_of_an_exact_scan(dump, convert, flag, timesteps, name):
    cells = random.Random(2).sample([(n + 1, 0.5) for n in range(200**2)], 200**2)
    texts = [dump_text("id a", cells, step=step) for step in range(0, 50, 10)]
    texts[1] = texts[1][: texts[1].rindex("\n", 0, -30) + 1]
    path = dump("".join(texts))
    assert 10 in meshdump.open(path, grid_levels="200x200").timesteps  # the jump hides the cut
    output = convert(path, name, "--grid-levels=200x200", flag)
    if name == "run.pvd":
        found = [int(file.stem[-6:]) for file in sorted(output.parent.glob("vtk_data/*.pvtu"))]
    else:
        found = meshdump.open(output).timesteps
    assert found == timesteps
    assert "cut short" in convert.said
