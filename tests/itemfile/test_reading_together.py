"""Ranks that read together get what each would get alone, and never wait for ever."""

import random
import zlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from meshdump import MeshDumpError
from meshdump.formats.pvd.checksums import compute_checksum
from meshdump.itemfile import reading, spans
from support import DROPLET
from support.damage import mutated
from support.dumps import block_of_cubes
from support.internals import exactly, frames_on_ranks
from support.sparta import SAMPLES


@pytest.fixture(autouse=True)
def small_spans(monkeypatch):
    sizes = {"SMALLEST_SHARED_BYTES": 1, "_BYTES_A_TURN": 150, "_LINE_BYTES": 7}
    for name, value in {**sizes, "_TURNS_AN_EXCHANGE": 4}.items():
        monkeypatch.setattr(spans, name, value)


def pieces(pattern, count, are_together, **options):
    return [steps for steps, _ in exactly(frames_on_ranks(count, pattern, are_together, **options))]


@pytest.mark.parametrize("count", [2, 5])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.thousands_of_files
def test_no_rank_reads_a_table_alone(dump, monkeypatch, count, end, each_parser):
    patterns = [dump(block_of_cubes(4).replace("\n", end)), SAMPLES / "ranks/rank.*.grid"]
    options = {"grid_levels": "10x6 2x2", "element_filter": "$id % 5"}
    expected = [pieces(pattern, count, False, **options) for pattern in patterns]
    monkeypatch.setattr(reading, "read_entry_blocks", None)
    assert [pieces(pattern, count, True, **options) for pattern in patterns] == expected


def test_ranks_that_go_different_ways(dump):
    for path in (dump(block_of_cubes(3)), DROPLET):
        assert pieces(path, 3, True, forgetful_rank=1) == pieces(path, 3, False)


@pytest.mark.thousands_of_files
def test_damage_gives_the_serial_errors(dump):
    chance, errors = random.Random(0), 0
    for _ in range(120):
        path = dump(mutated(block_of_cubes(2, steps=2).encode(), chance))
        try:
            expected = pieces(path, 3, False)
        except MeshDumpError:
            continue
        assert pieces(path, 3, True) == expected
        errors += any(isinstance(step, str) for step in expected[0])
    assert errors > 30


@given(st.binary(), st.binary(max_size=3000))
def test_checksums_join(first, second):
    joined = compute_checksum([first]).combine(compute_checksum([second]))
    assert joined == (zlib.crc32(first + second), len(first + second))
