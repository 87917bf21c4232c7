"""A solver's dump and an atom dump, cut or holed at every byte, keep all their whole steps."""

import warnings
from itertools import accumulate

import pytest

import meshdump
from meshdump import MeshDumpError
from meshdump.cli.main import main
from support import DATA
from support.dumps import plain, read, read_with_warnings

pytestmark = pytest.mark.thousands_of_files


def table(word, names, *rows):
    return f"ITEM: NUMBER OF {word}\n{len(rows)}\nITEM: {word}{names}\n" + "".join(rows)


def step(number, *tables):
    return f"ITEM: TIME\n{number}.25\nITEM: TIMESTEP\n{10 * number}\n" + "".join(tables)


def heat(number):
    return table("NODE VALUES", " id heat", f"1 {number}.5\n", "2 1e+01\n")


def atoms(number, *elements):
    rows = [f"{n} {n}.5 1 {element}\n" for n, element in enumerate(elements, 1)]
    box = "ITEM: BOX BOUNDS pp pp pp\n0 5\n0 5\n0 5\nITEM: ATOMS"
    return step(number, table("ATOMS", " id x y element", *rows).replace("ITEM: ATOMS", box))


MESH = table("NODES", " id x y", "1 0 0\n", "2 1 0\n") + table("LINES", "", "1 1 1 2\n")
RUNS = {
    "solver": [step(0, MESH, heat(0)), step(1, heat(1)), step(2, MESH, heat(2))],
    "atoms": [atoms(0), atoms(1, "Na", "Cl"), atoms(2), atoms(3, "Cl", "Na")],
}


def read_quietly(path):
    """Only an error of ours may stand for a file with no whole entry."""
    try:
        return read_with_warnings(path, real_time=True)
    except MeshDumpError as error:
        assert error.path == str(path)
        return [], [str(error)]


@pytest.mark.parametrize("name", RUNS)
def test_a_cut_keeps_every_whole_step(dump, name, capsys):
    text, ends = "".join(RUNS[name]), list(accumulate(map(len, RUNS[name])))
    expected = [read(dump(text[:end], "whole")) if end else [] for end in [0, *ends]]
    for size in range(len(text) + 1):
        whole = sum(end - 1 <= size for end in ends)  # the last newline may be missing
        path = dump(text[:size])
        steps, said = read_quietly(path)
        assert steps[:whole] == expected[whole], size
        assert said or text[size:].startswith("ITEM: ") or size == len(text), size
        assert main(["check", str(path)]) == bool(said), size


@pytest.mark.parametrize("name", RUNS)
def test_reloading_at_every_byte_equals_opening_anew(dump, name):
    path = dump(RUNS[name][0])
    steps = meshdump.open(path, real_time=True)
    with warnings.catch_warnings(), path.open("ab", buffering=0) as file:
        warnings.simplefilter("ignore")
        for byte in "".join(RUNS[name][1:]).encode():
            file.write(bytes([byte]))
            steps.reload()
            assert list(map(plain, steps)) == read(path)
    assert steps.times == [number + 0.25 for number in range(len(RUNS[name]))]


@pytest.mark.parametrize("name", RUNS)
def test_a_hole_costs_no_other_step_its_time(dump, name):
    text, expected = "".join(RUNS[name]), read(dump("".join(RUNS[name]), "whole"))
    start, stop = len(RUNS[name][0]), len("".join(RUNS[name][:2]))
    for place in range(start, stop):
        steps, said = read_quietly(dump(text[:place] + "\0" + text[place + 1 :]))
        untouched = [each for each in steps if each["timestep"] != 10]
        assert untouched == expected[:1] + expected[2:], place
        assert "NUL bytes" in said[0]


@pytest.mark.parametrize("start", ["ITEM: TIME\n1.0\n", "ITEM: TIME\n", "ITEM: UNITS\nlj\n"])
def test_a_solver_that_has_only_just_started(dump, start):
    with pytest.raises(MeshDumpError, match=r":1: an entry is cut short.*nothing to show"):
        meshdump.open(dump(start))


@pytest.mark.parametrize(
    ("name", "times", "message"),
    [
        ("hole_real_time.dump", [1, 21, 31], "NUL bytes"),
        ("empty_step_cut_header.dump", [1], "cut short (in its header)"),
    ],
)
def test_the_times_of_damaged_atom_dumps(name, times, message):
    with pytest.warns(meshdump.MeshDumpWarning) as caught:
        assert meshdump.open(DATA / "atoms" / name, real_time=True).times == times
    assert [message in str(each.message) for each in caught] == [True]


def test_a_last_row_that_ends_in_text_and_lacks_its_newline():
    (found,), (said,) = read_with_warnings(DATA / "atoms/text_last_no_newline.dump")
    assert (found["point_data"]["element"], "may have been cut" in said) == ([2, 1, 2], True)
