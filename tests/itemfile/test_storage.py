"""How much of a compressed file is decoded, and files that change under the reader."""

import bz2
import gzip
import lzma
import os

import pytest

import meshdump
from meshdump import MeshDumpError
from meshdump.base import limits
from meshdump.itemfile import decoding, storage
from support.dumps import CLEAN, MESH, entry, plain, values


@pytest.fixture
def decoded(monkeypatch):
    """The sizes of all that is decoded, with blocks and bookmarks scaled down to small files."""
    sizes = []
    original = decoding.Cursor._decompress

    def watched(*arguments):
        data = original(*arguments)
        sizes.append(len(data or b""))
        return data

    monkeypatch.setattr(decoding.Cursor, "_decompress", watched)
    monkeypatch.setattr(decoding, "_OUTPUT_BYTES", 256)
    monkeypatch.setattr(storage, "BLOCK_BYTES", 256)
    monkeypatch.setattr(storage, "_BOOKMARK_SPACING", 1024)
    monkeypatch.setattr(storage, "_MOST_BOOKMARKS", 32)
    return sizes


LONG = MESH + "".join(values(t, (1, t)) + entry("NODE VALUES", t, [(1, t)]) for t in range(600))


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress])
def test_reading_in_order_is_linear(dump, decoded, pack):
    steps = meshdump.open(dump(pack(LONG.encode())))
    assert [step.cell_data["element_col2"][0] for step in steps] == list(range(600))
    assert len(LONG) < sum(decoded) < 4 * len(LONG)


def test_a_jump_back_in_gzip_starts_from_a_bookmark(dump, decoded):
    steps = meshdump.open(dump(gzip.compress(LONG.encode())))
    for index in (599, 500, 301, 450, 7):
        decoded.clear()
        assert steps[index].point_data["node_col2"][0] == index
        assert sum(decoded) < len(LONG) / 8


def replace_keeping_the_time(path):
    before = path.stat()
    path.write_text(CLEAN.replace("2.5", "7.5"))
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))


CHANGES = {
    "deleted": lambda path: path.unlink(),
    "shortened": lambda path: path.write_text(MESH),
    "same size and time": replace_keeping_the_time,
    "longer": lambda path: path.write_text("# title\n" + CLEAN),
}


@pytest.mark.parametrize("change", CHANGES)
def test_a_changed_file_is_noticed_even_for_a_cached_step(dump, change):
    path = dump(CLEAN)
    steps = meshdump.open(path)
    steps[1]
    CHANGES[change](path)
    for index in (1, 0):
        with pytest.raises(MeshDumpError, match="Press Refresh"):
            steps[index]
    path.write_text(MESH + values(3, "1 9"))
    steps.reload()
    assert (steps.timesteps, steps[1].cell_data["element_col2"][0]) == ([0, 3], 9)


def test_an_edit_between_the_sampled_windows_is_noticed_by_its_time(dump):
    text = MESH + "# padding\n" * 100_000
    path = dump(text)
    steps = meshdump.open(path)
    path.write_text(text[:30_000] + text[30_000:].replace("padding", "PADDING", 1))
    os.utime(path, (1, 1))
    with pytest.raises(MeshDumpError, match="replaced"):
        steps[0]


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_reload_reads_only_what_was_appended(dump, monkeypatch, tmp_path, pack):
    path = dump(pack(LONG.encode()), "m.1")
    steps = meshdump.open(tmp_path / "m.*")
    last, more = plain(steps[-1]), values(1000, "1 1")
    with path.open("ab") as file:
        file.write(pack(more.encode()))
    assert plain(steps[-1]) == last
    dump(values(2000, "1 1"), "m.2")
    fed = []
    original = meshdump.itemfile.scanner.Scanner.feed
    monkeypatch.setattr(
        "meshdump.itemfile.scanner.Scanner.feed", lambda self, b: (fed.append(b), original(self, b))
    )
    steps.reload()
    assert b"".join(fed).decode() == more + values(2000, "1 1")
    assert steps.timesteps[-3:] == [599, 1000, 2000]


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("run.gz", b"", "the file is empty.* Reload when it is complete"),
        ("run.gz", gzip.compress(b"ITEM: TIMESTEP")[:12], "cut short before its first whole entry"),
        ("hits", b"ITEM: TIMESTEP\n0\nITEM: NUMBER OF TALLIES\n0\n", "SPARTA dump tally"),
    ],
)
def test_a_file_that_does_not_open_gets_its_true_cause(dump, name, content, message):
    with pytest.raises(meshdump.MeshDumpError, match=message):
        meshdump.open(dump(content, name))


def test_an_xz_archive_over_the_memory_limit_is_not_called_broken(dump, monkeypatch):
    monkeypatch.setattr(limits, "XZ_MEMORY_BYTES", 1 << 20)
    with pytest.raises(meshdump.MeshDumpError, match="takes more than the limit of 1 MB"):
        meshdump.open(dump(lzma.compress(b"ITEM: TIMESTEP"), "run.xz"))
