"""Runs whose rows vary in width as SPARTA's do open from a small part of their bytes."""

import gzip
import math
import random
import sys
import warnings

import pytest

import meshdump
from support.dumps import bytes_read, read
from support.internals import (
    jumps_in,
    open_without_jumps,
)
from support.sparta import dump_text

CELLS = 200 * 200
LEVELS = {"grid_levels": "200x200"}


def rows_text(front, seed, side=200):
    """Two ranks, each with half of every row of cells. Zeros lie in a body and beyond the front."""
    chance = random.Random(seed)
    lines = []
    for half in (range(side // 2), range(side // 2, side)):
        for y in range(side):
            for x in half:
                has_gas = x < front and math.hypot(x - 0.4 * side, y - side / 2) > side / 4
                values = f"{chance.random():g} {chance.gauss(0, 1e20):g}" if has_gas else "0 0"
                lines.append(f"{side * y + x + 1} {values} \n")
    return "".join(lines)


def head(cells, timestep=0):
    return dump_text("id a b", [], step=timestep).replace("CELLS\n0", f"CELLS\n{cells}")


@pytest.fixture(scope="module")
def steps():
    """By timestep."""
    tables = [rows_text(front, seed) for seed, front in enumerate([0, 60, 120, 170, 200, 200])]
    tables += tables[-2:] * 17
    return {100 * n: head(CELLS, 100 * n) + rows for n, rows in enumerate(tables)}


def packed(text, suffix):
    return gzip.compress(text.encode(), 1) if suffix else text


def series(dump, steps, suffix):
    return [dump(packed(text, suffix), f"flow.{step}{suffix}") for step, text in steps.items()]


def first(steps, count):
    return dict(list(steps.items())[:count])


@pytest.mark.skipif(sys.platform != "linux", reason="counts bytes through /proc")
@pytest.mark.parametrize("form", ["one file", "", ".gz"])
def test_opening_reads_a_small_part(dump, steps, form):
    paths = [dump("".join(steps.values()))] if form == "one file" else series(dump, steps, form)
    meshdump.open(paths[0], **LEVELS)  # so that imports do not count
    before = bytes_read()
    opened = meshdump.open(paths, **LEVELS)
    read_bytes = bytes_read() - before
    assert opened.timesteps == list(steps)
    stamps = len(paths) * 2**16  # what tells later whether a file has changed
    assert read_bytes - stamps < 0.15 * sum(path.stat().st_size for path in paths)


@pytest.mark.skipif(sys.platform != "linux", reason="counts bytes through /proc")
@pytest.mark.parametrize("front", [0, 600])
def test_a_table_with_none_before_it_is_not_read(dump, front):
    """Zeros vary the width of its rows, and its last id is a little below their count."""
    rows = rows_text(front, 0, side=600).splitlines(keepends=True)
    rows[-50:] = reversed(rows[-50:])
    path = dump(head(600**2) + "".join(rows), "flow.grid")
    meshdump.open(path)  # so that imports do not count
    before = bytes_read()
    opened = meshdump.open(path, grid_levels="600x600")
    assert bytes_read() - before < 0.2 * path.stat().st_size
    assert len(opened[0].cells[0].data) == 600**2
    assert jumps_in(opened) == 1


@pytest.mark.parametrize("suffix", ["", ".gz"])
def test_numbered_files_give_the_steps_of_one_file(dump, steps, suffix):
    some = first(steps, 4)
    expected = read(dump("".join(some.values())), **LEVELS)
    assert read(series(dump, some, suffix), **LEVELS) == expected


def outcome(paths, exact):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        opened = (open_without_jumps if exact else meshdump.open)(paths, **LEVELS)
        found = []
        try:
            found += ((each.timestep, each.cell_data["b"].tobytes()) for each in opened)
        except meshdump.MeshDumpError as error:
            found.append(str(error))
    return found, {str(each.message) for each in caught}


DAMAGE = {
    "cut at a line end": lambda text, later: text[: text.index("\n", len(text) * 9 // 10) + 1],
    "cut in the last number": lambda text, later: text[:-5],
    "written twice": lambda text, later: text + text,
    "restarted": lambda text, later: text[: len(text) // 3] + text,
    "with another step": lambda text, later: text + later.replace("\n300\n", "\n250\n", 1),
    "with a hole": lambda text, later: text[:300_000] + "\0" * 4096 + text[304_096:],
    "with a blank line": lambda text, later: text.replace("\n20001 ", "\n\n20001 "),
}


@pytest.mark.parametrize("suffix", ["", ".gz"])
@pytest.mark.parametrize("damage", DAMAGE)
def test_a_numbered_file_that_is_not_one_whole_step(dump, steps, damage, suffix):
    some = first(steps, 4)
    some[200] = DAMAGE[damage](some[200], some[300])
    paths = series(dump, some, suffix)
    assert outcome(paths, exact=False) == outcome(paths, exact=True)


@pytest.mark.parametrize("lost", [1, 8, 9, 50_000])
def test_a_cut_archive_whose_end_passes_for_a_size(dump, steps, lost):
    paths = series(dump, first(steps, 5), ".gz")
    whole = paths[2].read_bytes()
    paths[2].write_bytes(whole[: -lost - 4] + whole[-4:])
    assert len(meshdump.open(paths, **LEVELS)) == 5  # so the cut is not seen at first
    found, said = outcome(paths, exact=False)
    assert said or isinstance(found[-1], str)
    whole_steps = set(outcome(series(dump, first(steps, 5), ""), exact=True)[0])
    assert {each for each in found if not isinstance(each, str)} <= whole_steps


def test_files_named_after_the_first_of_their_steps(dump, steps):
    texts = list(steps.values())
    paths = [dump(texts[n] + texts[n + 1], f"flow.{100 * n}") for n in (0, 2, 4)]
    assert meshdump.open(paths, **LEVELS).timesteps == [0, 100, 200, 300, 400, 500]


def test_a_conversion_of_unread_archives_resumes(dump, steps, convert):
    pattern = series(dump, first(steps, 3), ".gz")[0].with_name("flow.*")
    path = convert(pattern, "run.pvd", "--grid-levels=200x200")
    written = {file: file.stat().st_mtime_ns for file in path.parent.glob("vtk_data/*.vtu")}
    convert(pattern, "run.pvd", "--grid-levels=200x200", "--resume")
    assert len(written) == 3
    assert {file: file.stat().st_mtime_ns for file in written} == written
