"""One file a rank or a field joins; a restart never does."""

import random

import pytest

import meshdump
from meshdump.pizza import mdump
from support import DATA
from support.dumps import (
    MESH,
    by_id,
    entry,
    nodes,
    pieces_by_id,
    plain,
    problems_in,
    read,
    read_with_warnings,
    squares,
    values,
)
from support.internals import (
    piece_of,
)

LEFT, RIGHT = "1 1 1 2 5 4", "2 2 2 3 6 5"


def some_nodes(ids, timestep=0, lift=0):
    return entry("NODES", timestep, [(n, 1, (n - 1) % 3, (n - 1) // 3, lift) for n in ids])


@pytest.fixture
def files(dump):
    return lambda *texts: [dump(text, f"part.{number}") for number, text in enumerate(texts)]


def test_one_file_a_rank_and_one_file_a_field():
    assert read(DATA / "mdump/rank.*")[0]["cell_data"]["spin"] == [7, 8]
    (step,) = read(DATA / "mdump/fields.*", element_names={4: "load"})
    assert list(step["cell_data"].items())[2:] == [
        ("spin", [7, 8]),
        ("heat", [0.5, 1250.25]),
        ("load", [3, 4]),
    ]
    assert mdump(str(DATA / "mdump/fields.*")).mviz(0)[-1].tolist()[1] == [2, 8, 1250.25, 4]


@pytest.mark.parametrize("seed", range(25))
def test_a_run_split_at_random_reads_as_the_whole(dump, files, seed):
    chance = random.Random(seed)
    cells = {7 * n: chance.sample(range(12), 3) for n in range(9)}
    fields = chance.choice([[["a", "b"]], [["a"], ["b"]]])

    def text(elements, names, with_mesh):
        used = chance.sample(*[(ids := sorted({n for e in elements for n in cells[e]})), len(ids)])
        made = entry("TRIANGLES", 0, [(e, 1, *cells[e]) for e in elements]) * with_mesh
        for step in (0, 5):
            made += some_nodes(used, step, lift=step) * with_mesh
            for word, ids in (("NODE VALUES", used), ("ELEMENT VALUES", elements)):
                rows = [(n, *(n + step + ord(name) for name in names)) for n in ids]
                made += entry(word, step, rows, " ".join(["id", *names]))
        return made

    rank_of = {element: chance.randrange(4) for element in cells}
    shares = [[e for e in cells if rank_of[e] == rank] for rank in range(4)]
    paths = files(*(text(share, names, names is fields[0]) for share in shares for names in fields))
    expected = read(dump(text(list(cells), ["a", "b"], True), "whole"))
    assert read(paths) == expected
    series = meshdump.open(paths)
    pieces = [plain(piece_of(series, 1, n, 3)) for n in range(3)]
    assert pieces_by_id(pieces) == by_id(expected[1])


FIRST = some_nodes([1, 2, 4, 5]) + entry("SQUARES", 0, [LEFT]) + values(0, "1 7", words="id a")
SECOND = {
    "the same again": FIRST,
    "more cells, in another order": some_nodes([6, 5, 4, 3, 2, 1])
    + entry("SQUARES", 0, [RIGHT, LEFT])
    + values(0, "2 9", "1 7", words="id a"),
    "other cells on nodes that disagree": some_nodes([2, 3, 5, 6], lift=1)
    + entry("SQUARES", 0, [RIGHT])
    + values(0, "2 9", words="id a"),
    "values for the same cell": values(0, "1 8", words="id a"),
    "values with no names": values(0, "1 8"),
}


@pytest.mark.parametrize("case", SECOND)
def test_anything_else_is_passed_over_with_one_warning(files, case):
    paths = files(FIRST, SECOND[case])
    steps, warnings = read_with_warnings(paths)
    assert steps == read(paths[0])
    assert ["duplicate entries" in warning for warning in warnings] == [True]
    problems = problems_in(paths)
    assert ["duplicate entries" in str(problem) for problem in problems] == [True]


def test_a_restart_fills_no_gap_that_the_first_run_left(files):
    first, again = (values(0, f"1 {n}") for n in (7, 8))
    steps, _ = read_with_warnings(files(MESH + first, again, values(0, "2 8")))
    assert steps[0]["cell_data"]["element_col2"] == [7, None]


def test_a_field_joins_from_a_copy_of_the_mesh_but_not_from_another_mesh(files):
    first, field = MESH + values(0, "1 7", words="id a"), values(0, "1 8", words="id b")
    for mesh, expected in ((MESH, 8), (nodes(lift=1) + squares(), None)):
        (step,), _ = read_with_warnings(files(first, mesh + field))
        assert (step["cell_data"]["a"][0], step["cell_data"]["b"][0]) == (7, expected)


def test_a_fault_in_a_part_names_its_own_file_and_line(files):
    with pytest.raises(meshdump.MeshDumpError, match=r"part\.1:6: .* element 3, which is unknown"):
        read(files(MESH + values(0, "1 7"), values(0, "3 8")))


def test_opening_parts_parses_nothing(parsed):
    meshdump.open(DATA / "mdump/rank.*")
    assert parsed == []
