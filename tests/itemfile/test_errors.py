"""A broken file gives its name, the line, the cause and a remedy."""

import gzip
import os
import shutil

import pytest

import meshdump
from meshdump import MeshDumpError
from meshdump.case.dialects import is_dump
from support.dumps import CLEAN, MESH, entry, nodes, read, read_with_warnings, values

ATOMS = "ITEM: TIMESTEP\n0\nITEM: NUMBER OF ATOMS\n1\nITEM: ATOMS id x\n1 0\n"
PACKED = gzip.compress(CLEAN.encode())
BROKEN = [
    (MESH + values(0, "1 1", "2 abc"), 29, "'abc' is not a number"),
    (MESH + values(0, "1 1,5", "2 1"), 28, "decimal comma"),
    (MESH + values(0, "1 1", "2 ****"), 29, "Fortran writes stars"),
    (MESH + values(0, "1 1", "2 1_0"), 29, "not a number"),
    (MESH + values(0, "1 1", "2 1 2"), 29, "has 3 columns, where this entry has 2"),
    (MESH + values(0, "1", "2 1"), 29, "has 2 columns, where this entry has 1"),
    (MESH + values(0, "1 1 1", "2", "3 1 1 1 1"), 29, "has 1 columns"),
    (MESH + values(0, "1.5 1"), 28, "not a whole number"),
    (MESH + values(0, "2 1", "1 1", "2 1"), 30, "id 2 is repeated; it first stands on line 28"),
    (MESH + values(0, "1 1", "3 1"), 29, "element 3, which is unknown"),
    (MESH + entry("NODE VALUES", 0, ["1 1", "\n# note\n0 1"]), 31, "node 0, which is unknown"),
    (MESH + "3 1 1 2 5 4\n", 20, "more than the count of 2"),
    (MESH.replace("2 3 6 5", "2 3 7 5"), 22, "element 2 names node 7"),
    (MESH.replace("2 3 6 5", "2 3 6"), 22, "has 5 columns"),
    (MESH.replace("2 3 6 5", "2 3 6 99999999999999999999"), 22, "64-bit"),
    (MESH.replace("5 4\n2 2", "5\n4 2 2"), 21, "has 5 columns"),
    (MESH.replace("\n2 2 2", "\n1 2 2"), 22, "id 1 is repeated"),
    (MESH.replace("\n2 1 1 0 0", "\n1 1 1 0 0"), 11, "id 1 is repeated"),
    (MESH.replace("0 2\n", "0 two\n"), 6, "not a number"),
    (MESH.replace("0 2\n", "0\n"), 6, "has 1 numbers"),
    (MESH.replace("0 2\n", ""), 5, "three lines"),
    (MESH.replace("ITEM: NODES", "ITEM: NODES id x y z material"), 9, "the columns are"),
    (MESH.replace("SQUARES\n2\n", "SQUARES\n-2\n"), 18, "negative"),
    (MESH.replace("SQUARES\n2\n", "SQUARES\nmany\n"), 19, "not a number"),
    (MESH.replace("ITEM: SQUARES", "ITEM: TETS"), 20, "not paired"),
    (MESH.replace("ITEM: SQUARES\n", ""), 18, "exactly one number"),
    (MESH + values("soon", "1 1"), 24, "not a number"),
    (MESH + "ITEM: NUMBER OF SQUARES\n0\nITEM: SQUARES\n", 23, "start with ITEM: TIMESTEP"),
    (entry("POLYGONS", 0, ["1 1"]), 3, "unknown entry 'ITEM: NUMBER OF POLYGONS'"),
    (ATOMS, 5, "no positions of its atoms"),
    (b"\x89PNG\r\n\x1a\n\0\0\0", None, "binary file"),
    ("x,y\n1,2\n", None, "not a mesh dump"),
    ("", None, "the file is empty"),
    (gzip.compress(b" \n"), None, "the file is empty"),
    (values(0, "1 1"), None, "no complete NODES entry"),
    (PACKED[:-8] + b"\0" * 4 + PACKED[-4:], None, "gzip archive is broken"),
    (PACKED + b"ITEM: TIMESTEP\n", None, "other data follows"),
]


@pytest.mark.parametrize(("content", "line", "message"), BROKEN, ids=[case[2] for case in BROKEN])
def test_broken_file(dump, each_parser, content, line, message):
    path = dump(content)
    with pytest.raises(MeshDumpError, match=message) as caught:
        read(path)
    assert str(caught.value).startswith(f"{path}:{line}: " if line else f"{path}: ")
    assert caught.value.remedy


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_lines_are_counted_across_blocks_and_threads(dump, each_parser, end):
    rows = [f"{n} 1 0.125 0.25 {n}" for n in range(200_000)]
    rows[150_000] += "x"
    with pytest.raises(MeshDumpError, match=":150032: '150000x'"):
        read(dump((MESH + entry("NODES", 1, rows)).replace("\n", end)))


def test_an_unknown_entry_spoils_its_step_and_is_warned_of(dump):
    with pytest.warns(meshdump.MeshDumpWarning, match="timestep 1 cannot be read"):
        steps = meshdump.open(dump(MESH + entry("POLYGONS", 1, ["1 1"]) + nodes(2)))
    with pytest.raises(MeshDumpError, match=":25: unknown entry"):
        steps[1]
    assert [steps[0].timestep, steps[2].timestep] == [0, 2]


def test_rows_above_the_first_entry_are_warned_of(dump):
    assert ":1: rows of numbers" in read_with_warnings(dump("5 1 0.5 0 0\n" + MESH))[1][0]


@pytest.mark.posix
def test_paths_that_are_no_files(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    for name, message in (
        ("no", "no such file"),
        ("no*", "no file matches"),
        ("pipe", "pipe"),
        ("", "folder"),
    ):
        with pytest.raises(MeshDumpError, match=message):
            meshdump.open(tmp_path / name)
        assert not is_dump(str(tmp_path / name))


@pytest.mark.parametrize("content", ["", "<VTKFile>\n", b"\0\n" + MESH.encode(), PACKED[:12]])
def test_other_files_are_declined(dump, content):
    assert not is_dump(str(dump(content)))


def test_archives_of_files_are_named(dump, tmp_path):
    dump(CLEAN, "folder/run.mdump")
    zstd = b"\x28\xb5\x2f\xfd\x04\x58\x21\x00\x00ITEM\x9c\x11"
    kinds = {"zip": "unzip", "tar": "tar -xf", "gztar": "tar -xf"}
    paths = [shutil.make_archive(str(tmp_path / "a"), kind, tmp_path / "folder") for kind in kinds]
    for path, command in zip([*paths, dump(zstd)], [*kinds.values(), "zstd -d"]):
        with pytest.raises(
            MeshDumpError, match=f"archive, not a dump. Unpack it first, with '{command}"
        ):
            read(path)
