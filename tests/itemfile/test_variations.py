"""An ordinary variation gives the clean file's result, with no warning."""

import bz2
import gzip
import itertools
import lzma
import re

import pytest

from meshdump import MeshDumpError
from meshdump.case.dialects import is_dump
from support.dumps import BOX, CLEAN, block_of_cubes, entry, read

DATA = CLEAN.encode()
ENDS = itertools.cycle(["\n", "\r\n", "\r"])
VARIATIONS = {
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "cr cr lf": CLEAN.replace("\n", "\r\r\n"),
    "mixed ends": re.sub("\n", lambda _: next(ENDS), CLEAN),
    "bom": CLEAN.encode("utf-8-sig"),
    "joined files with boms": CLEAN.replace("ITEM: TIMESTEP", "\ufeffITEM: TIMESTEP"),
    "powershell": CLEAN.replace("\n", "\r\n").encode("utf-16"),
    "utf-16 with no bom": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "tabs": CLEAN.replace(" ", "\t"),
    "padding": "  " + CLEAN.replace(" ", "   ").replace("\n", " \n  "),
    "no-break spaces": CLEAN.replace(" ", "\xa0"),
    "no-break spaces in latin-1": CLEAN.replace(" ", "\xa0").encode("latin-1"),
    "blank lines": CLEAN.replace("\n", "\n\n \n"),
    "comments": "# ITEM: NODES\n" + CLEAN.replace("\n", " # a: b\n# ITEM: TIMESTEP\n"),
    "title": "Item: résumé of run 7\n".encode("cp1252") + DATA,
    "lower case": CLEAN.lower(),
    "no blank after the colon": CLEAN.replace("ITEM: ", "ITEM:"),
    "box words": CLEAN.replace("BOUNDS", "BOUNDS pp pp pp"),
    "tilt": CLEAN.replace(BOX, "ITEM: BOX BOUNDS xy xz yz pp pp pp\n0 2 0.5\n0 1 0\n0 0 0\n"),
    "node words": CLEAN.replace("ITEM: NODES", "ITEM: NODES id type x y z"),
    "other words": CLEAN.replace("ITEM: ELEMENT VALUES", "ITEM: ELEMENT VALUES (per cell)"),
    "no box": CLEAN.replace(BOX, ""),
    "units and time": "ITEM: UNITS\nlj\n"
    + CLEAN.replace("ITEM: TIMES", "ITEM: TIME\n.5\nITEM: TIMES"),
    "time inside": CLEAN.replace("ITEM: NUMBER", "ITEM: TIME\n0.5\nITEM: NUMBER"),
    "numbers": CLEAN.replace(" 1.5", " +1.5").replace(" 0.5", " .5").replace("-2000", "-2E+03"),
    "fortran": CLEAN.replace(" 3.5", " 0.35D+01").replace("1e-100", "1.0-100"),
    "whole numbers": CLEAN.replace("\n2 2 2 3 6 5", "\n2.0 2. 2 3 0.6e+01 5").replace(
        "\n10\n", "\n1e1\n"
    ),
    "dos end of file": DATA + b"\x1a",
    "gzip": gzip.compress(DATA),
    "gzip members": gzip.compress(DATA[:101]) + gzip.compress(DATA[101:]) + b"\0" * 9,
    "bzip2": bz2.compress(DATA[:101]) + bz2.compress(DATA[101:]),
    "xz": lzma.compress(DATA[:101]) + lzma.compress(DATA[101:]),
    "gzipped utf-16": gzip.compress(CLEAN.encode("utf-16")),
}


@pytest.mark.parametrize("name", VARIATIONS)
def test_variation(dump, each_parser, name):
    path = dump(VARIATIONS[name], "varied")
    assert path.read_bytes() != DATA
    assert read(path) == read(dump(CLEAN))
    assert is_dump(str(path))


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r", "\n\n"])
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_a_block_may_end_anywhere(dump, monkeypatch, end, pack):
    text = block_of_cubes(2)
    expected = read(dump(text))
    path = dump(pack(text.replace("\n", end).encode()))
    monkeypatch.setattr("meshdump.itemfile.storage._USUAL_LINE_BYTES", 8)
    for size in range(60, 130):
        monkeypatch.setattr("meshdump.itemfile.storage.BLOCK_BYTES", size)
        assert read(path) == expected


@pytest.mark.parametrize("line", ["", "# note"])
def test_one_blank_deep_in_a_long_table(dump, monkeypatch, each_parser, line):
    monkeypatch.setattr("meshdump.itemfile.storage.BLOCK_BYTES", 4096)
    rows = [f"{n} 1 {n} 0 0" for n in range(4000)]
    varied = [*rows[:2500], line, *rows[2500:]]
    assert read(dump(entry("NODES", 0, varied, count=4000))) == read(dump(entry("NODES", 0, rows)))
    with pytest.raises(MeshDumpError, match="4000 of 4001 rows"):
        read(dump(entry("NODES", 0, varied)))


def test_paths_with_spaces_accents_and_brackets(dump, tmp_path):
    path = dump(CLEAN, "é [1]/run [a].mdump")
    expected = read(dump(CLEAN, "é 1/run a.mdump"))
    assert (
        read(path)
        == read(path.parent / "run*")
        == read(tmp_path / "é 1/run [ab].mdump")
        == expected
    )
