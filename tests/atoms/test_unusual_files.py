"""Atom dumps with rare items or faults, and the forms of them that cannot be read."""

import tracemalloc

import pytest

import meshdump
from meshdump import MeshDumpError
from support import DATA
from support.dumps import MESH, read
from support.programs import run
from support.sparta import dump_text

ATOMS = DATA / "atoms"
DECK = """
region box {region}
create_box 1 box
create_atoms 1 single 2 2 2
mass 1 1
dump 1 all atom 1 atom.bin
dump 2 all custom 1 custom.bin id type x y z
dump 3 all custom 1 bare.dump id element x y z
dump_modify 3 header no element Na
run 1
"""


def test_the_label_of_liggghts():
    (step,) = read(ATOMS / "label.liggghts")
    assert (step["timestep"], step["points"]) == (100, [[2, 2, 2]])


@pytest.mark.parametrize("name", ["liggghts5000.bin", "lammps.bin"])
def test_a_binary_dump_is_named(name):
    with pytest.raises(MeshDumpError, match=r"a binary dump of LAMMPS or LIGGGHTS\. Dump text"):
        meshdump.open(ATOMS / name)


@pytest.mark.tools
@pytest.mark.parametrize("region", ["block 0 4 0 4 0 4", "prism 0 4 0 4 0 4 1 0 0"])
def test_what_lammps_writes_without_text_headers(tmp_path, region):
    (tmp_path / "in.deck").write_text(DECK.format(region=region))
    run("lmp", "-in", "in.deck", cwd=tmp_path)
    for name, message in (
        ("atom.bin", "binary dump of LAMMPS"),
        ("custom.bin", "binary dump of LAMMPS"),
        ("bare.dump", "dump_modify header no"),
    ):
        with pytest.raises(MeshDumpError, match=message):
            meshdump.open(tmp_path / name)


@pytest.mark.parametrize("rows", [1, 200_000])
def test_rows_with_no_header(dump, rows):
    with pytest.raises(MeshDumpError, match="no ITEM: lines, as after 'dump_modify header no'"):
        meshdump.open(dump("1 1 0.5 -2e-3 2\n" * rows))


@pytest.mark.parametrize("words", ["xy xz yz pp pp pp", "pp pp pp"])
def test_a_tilt_that_is_missing(dump, words):
    text = (ATOMS / "tilt_missing.dump").read_text().replace("xy xz yz pp pp pp", words)
    with pytest.raises(MeshDumpError, match=r":7: a line of BOX BOUNDS has 2 numbers.*a tilt"):
        read(dump(text))


def test_one_long_word_takes_no_memory_for_each_row(dump):
    rows = [(n, n, 0, "x" * 5000 if n == 7 else "AB"[n % 2]) for n in range(50_000)]
    path = dump(dump_text("id x y element", rows, (0, 1, 0, 1, 0, 1), 0, "ATOMS", "ff ff pp"))
    tracemalloc.start()
    elements = meshdump.open(path)[0].point_data["element"]
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert elements[:9].tolist() == [1, 2, 1, 2, 1, 2, 1, 3, 1]
    assert peak < 50 * path.stat().st_size


def test_real_time_with_no_times_advises_the_step_size(dump):
    for path in (ATOMS / "label.liggghts", dump(MESH)):
        with pytest.raises(MeshDumpError, match=r"No step has one\. .* in Time Step Size"):
            meshdump.open(path, real_time=True)
