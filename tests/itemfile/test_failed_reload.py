"""A reload that fails leaves the dump as it was, and a later one can succeed."""

import pytest

import meshdump
from support.dumps import MESH, plain, read, values
from support.sparta import dump_text

START = "ITEM: TIME\n0.5\n" + MESH + values(0, "1 1", "2 2", words="id a")
LATER = "ITEM: TIME\n1.5\n" + values(10, "1 3", "2 4", words="id a")
ATOMS = dump_text("id x y", [(1, 0, 0)], (0, 1, 0, 1, 0, 1), 20, "ATOMS", "pp pp pp")


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("dump.restart", b"\x01\0\0\0\x7f" * 20, "binary"),
        ("dump.atoms", ATOMS, "Open them apart"),
        ("dump.2", values(20, "1 5", words="id a"), "has no real time"),
        ("dump.2", "ITEM: TIME\n2\n" + values(20, "1 5", words="id element_id"), "have the name"),
    ],
)
def test_a_new_file_that_does_not_fit(dump, name, content, message):
    path = dump(START, "dump.1")
    steps = meshdump.open(path.with_name("dump.*"), real_time=True)
    before = list(map(plain, steps))
    with path.open("a") as file:
        file.write(LATER)
    misfit = dump(content, name)
    for _ in range(2):
        with pytest.raises(meshdump.MeshDumpError, match=message):
            steps.reload()
        assert (steps.times, list(map(plain, steps))) == ([0.5], before)
    misfit.unlink()
    steps.reload()
    assert (steps.times, list(map(plain, steps))) == ([0.5, 1.5], read(path))


def test_a_fault_in_the_appended_text_is_reported_alike_each_time(dump):
    path = dump(START)
    steps = meshdump.open(path)
    with path.open("a") as file:
        file.write(LATER + "ITEM: TIMESTEP\nsoon\n" + LATER.split("10\n")[1])
    for _ in range(2):
        with pytest.raises(meshdump.MeshDumpError, match=":42: 'soon' is not a number"):
            steps.reload()
        assert steps[-1].cell_data["a"].tolist() == [1, 2]
