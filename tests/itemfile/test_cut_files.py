"""Runs that are still writing, or were killed and restarted."""

import bz2
import functools
import gzip
import lzma
import warnings
import zlib

import pytest

import meshdump
from meshdump import MeshDumpError
from support.dumps import MESH, entry, nodes, plain, read, read_with_warnings, squares, values

ENTRIES = [
    nodes(),
    squares(),
    values(0, "1 1.5 -2e3", "2 0.5 1.25e+01", words="id a b"),
    nodes(10, lift=1),
    values(10, "1 2.5 1", "2 3.5 -45", words="id a b"),
]


def steps_or_none(path):
    try:
        return read_with_warnings(path)
    except MeshDumpError as error:
        assert error.path == str(path)
        return None, [str(error)]


def whole_entries(text, entries):
    count = max(n for n in range(len(entries) + 1) if text.startswith("".join(entries[:n])))
    return "".join(entries[:count]), "".join(entries[count : count + 1])


@pytest.fixture
def read_whole(dump):
    """Many cuts leave the same whole entries, so each such text is read once."""
    return functools.cache(lambda text: read(dump(text, "whole")) if text else None)


@pytest.mark.parametrize("end", ["\n", "\n\n", "\r\n"])
@pytest.mark.thousands_of_files
def test_every_cut_of_a_plain_file(dump, read_whole, end):
    entries = [text.replace("\n", end) for text in ENTRIES]
    full = "".join(entries)
    for size in range(len(full) + 1):
        text = full[:size]
        steps, said = steps_or_none(dump(text))
        whole, upcoming = whole_entries(text, entries)
        missing = (whole + upcoming)[size:]
        if upcoming and not missing.strip() and text[-1] in "\r\n":
            whole = text
        elif any("may have been cut" in warning for warning in said):
            assert len(missing.split()) <= 1  # only the last word can be short
            whole = text + "\n"
        else:
            assert bool(said) == (text != whole or not text)
        assert steps == read_whole(whole), size


def unpack_what_there_is(decompressor, data):
    return decompressor().decompress(data).decode()


@pytest.mark.parametrize(
    ("pack", "decompressor"),
    [
        (gzip.compress, lambda: zlib.decompressobj(31)),
        (lzma.compress, lzma.LZMADecompressor),
        (bz2.compress, bz2.BZ2Decompressor),
    ],
)
@pytest.mark.thousands_of_files
def test_every_cut_of_an_archive(dump, read_whole, pack, decompressor):
    packed = pack("".join(ENTRIES).encode())
    for size in range(len(packed)):
        steps, said = steps_or_none(dump(packed[:size]))
        whole, _ = whole_entries(unpack_what_there_is(decompressor, packed[:size]), ENTRIES)
        assert said
        assert steps == read_whole(whole), size


@pytest.mark.thousands_of_files
def test_a_restart_after_a_cut_at_any_byte_gives_the_clean_run(dump):
    expected = read(dump("".join(ENTRIES)))
    before, repeated = "".join(ENTRIES[:3]), "".join(ENTRIES[3:])
    for size in range(1, len(repeated)):
        steps, said = read_with_warnings(dump(before + repeated[:size] + repeated))
        assert steps == expected, size
        assert said


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.thousands_of_files
def test_reloading_after_every_byte_equals_opening_anew(dump, pack):
    start, rest = pack(ENTRIES[0].encode()), pack("".join(ENTRIES[1:]).encode())
    path = dump(start)
    steps = meshdump.open(path)
    with warnings.catch_warnings(), path.open("ab", buffering=0) as file:
        warnings.simplefilter("ignore")
        for byte in rest:
            file.write(bytes([byte]))
            steps.reload()
            assert list(map(plain, steps)) == read(path)
    assert steps.timesteps == [0, 10]


def test_a_newest_file_that_is_still_empty_is_passed_over(dump):
    steps, said = read_with_warnings([dump(MESH), dump("", "next")])
    assert len(steps) == 1
    assert "next: the file is empty" in said[0]


def test_zeros_that_a_crash_left_are_no_row(dump):
    steps, said = read_with_warnings(dump(MESH + "\0" * 100))
    assert steps == read(dump(MESH, "clean"))
    assert [":23: NUL bytes" in warning for warning in said] == [True]


def test_cubes_under_squares_as_lammps_wrote_in_2012(dump):
    corners = [(n, 1, n % 2, n // 2 % 2, n // 4) for n in range(8)]
    text = entry("SQUARES", 0, ["1 1 0 1 3 2 4 5 7 6"]) + entry("NODES", 0, corners)
    assert read(dump(text))[0]["cells"] == [["hexahedron", [0, 1, 3, 2, 4, 5, 7, 6]]]
