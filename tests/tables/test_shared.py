"""Ranks that read together get what each would get alone, and never wait for ever."""

import random
import zlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from meshdump import MeshDumpError
from meshdump.base.checksums import checksum_of
from meshdump.dialects.indexed_files import IndexedFiles
from meshdump.mesh.piece import Piece
from meshdump.selection.options import Options
from meshdump.selection.snapshots import SnapshotReader
from meshdump.tables import reading, shared
from support import DROPLET
from support.damage import mutated
from support.dumps import block_of_cubes, plain
from support.sparta import SAMPLES
from support.thread_ranks import on_thread_ranks


@pytest.fixture(autouse=True)
def small_spans(monkeypatch):
    for name, value in (("SMALLEST_SHARED_BYTES", 1), ("BLOCK_BYTES", 150), ("_LINE_BYTES", 7)):
        monkeypatch.setattr(shared, name, value)
    monkeypatch.setattr(shared, "_SPANS_AN_EXCHANGE", 4)


def pieces(pattern, count, are_together, before_step=lambda reader, ranks: None, **options):
    def on_rank(ranks):
        files = IndexedFiles([str(pattern)], lambda warning: None).refresh(ranks)
        reader, piece = SnapshotReader(files, Options(**options)), Piece(ranks.rank, count, 1)
        for index in range(len(reader.steps)):
            before_step(reader, ranks)

            def work(index=index):
                files.catalog.storage.lockstep.is_together &= are_together
                return plain(reader.snapshot(index, piece))

            try:
                yield files.together(work, ranks)
            except MeshDumpError as error:
                yield str(error)

    return on_thread_ranks(count, lambda ranks: list(on_rank(ranks)))


@pytest.mark.parametrize("count", [2, 5])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.thousands_of_files
def test_no_rank_reads_a_table_alone(dump, monkeypatch, count, end, each_parser):
    patterns = [dump(block_of_cubes(4).replace("\n", end)), SAMPLES / "ranks/rank.*.grid"]
    options = {"grid_levels": "10x6 2x2", "element_filter": "$id % 5"}
    expected = [pieces(pattern, count, False, **options) for pattern in patterns]
    monkeypatch.setattr(reading, "numbered_blocks", None)
    assert [pieces(pattern, count, True, **options) for pattern in patterns] == expected


def test_ranks_that_go_different_ways(dump):
    def forget_on_one(reader, ranks):
        if ranks.rank == 1:
            reader.dialect.cache.clear()

    for path in (dump(block_of_cubes(3)), DROPLET):
        assert pieces(path, 3, True, forget_on_one) == pieces(path, 3, False)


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
    joined = checksum_of([first]).followed_by(checksum_of([second]))
    assert joined == (zlib.crc32(first + second), len(first + second))
