"""Input that asks for too much ends at once, under a cap on memory and on processor time."""

import gzip

import pytest

from support.dumps import MESH, entry, values
from support.programs import meshdump, meshdump_with_caps, with_limits


def test_a_huge_count(dump):
    path = dump(MESH + entry("NODES", 1, ["1 1 0 0 0"], count=10**15))
    assert "1 of 1000000000000000 rows" in meshdump_with_caps("info", path, status=0)


def test_a_huge_id(dump):
    text = entry(
        "NODES", 0, [(n, 1, *p, 0) for n, p in ((0, (0, 0)), (5, (1, 0)), (10**18, (0, 1)))]
    )
    path = dump(text + entry("TRIANGLES", 0, [(10**18, 1, 0, 5, 10**18)]) + values(0, (10**18, 2)))
    assert "0 problem(s)" in meshdump_with_caps("check", path, status=0)


@pytest.mark.parametrize("start", [b"", MESH.encode()], ids=["alone", "after a mesh"])
@pytest.mark.parametrize("packed", [False, True])
def test_a_gigabyte_with_no_newline(dump, start, packed):
    megabyte = b"7" * (1 << 20)
    path = dump(
        gzip.compress(start) + gzip.compress(megabyte) * 1024 if packed else start + megabyte
    )
    if not packed:
        with path.open("r+b") as file:
            file.truncate(1 << 30)
    assert "a line is longer than the limit" in meshdump_with_caps("info", path, status=1)


def test_a_power_tower(dump):
    assert "selects no step" in meshdump_with_caps(
        "info", dump(MESH), "--time-filter=$t > 9**9**9", status=1
    )


def test_too_many_columns(dump):
    path = dump(MESH + values(0, "1" + " 0" * 10_000))
    assert "more than 10000 columns" in meshdump_with_caps("info", path, status=1)


def test_one_wide_row_does_not_size_the_table(dump):
    path = dump(MESH + values(0, "1" + " 0" * 9000, *["2 0"] * 100_000))
    assert ":29: the row has 2 columns" in meshdump_with_caps("check", path, status=1)


def test_many_files_need_few_descriptors(dump, tmp_path):
    for step in range(200):
        dump(gzip.compress((MESH * (step == 0) + values(step, "1 1")).encode()), f"m.{step}")
    done = meshdump(
        "check",
        tmp_path / "m.*",
        **with_limits(NOFILE=32),
    )
    assert "200 step(s) read, 0 problem(s)" in done.stdout
