"""A step that lacks the file of one rank is told of."""

import pytest

from support import DATA
from support.dumps import problems_in, read_with_warnings
from support.internals import frames_on_ranks
from support.sparta import dump_text

LAGGING = DATA / "atoms/rank_lags/a.*.dump"


def atoms(step, ids):
    rows = [(n, n, step) for n in ids]
    return dump_text("id x y", rows, (0, 9, 0, 9, 0, 1), step, "ATOMS", "ff ff pp")


def counts_and_warnings(dump, texts):
    steps, said = read_with_warnings([dump(text, name) for name, text in texts.items()])
    return [len(step["points"]) for step in steps], said


def test_a_rank_of_lammps_that_lags():
    steps, (said,) = read_with_warnings(LAGGING)
    assert [len(step["points"]) for step in steps] == [256, 256, 256, 160]
    assert "a.1.dump: timestep 30 lacks the atoms of one part" in said
    assert problems_in([LAGGING]) == [f"warning: {said}"]
    assert [words.count(said) for _, words in frames_on_ranks(2, LAGGING, True)] == [1, 1]


@pytest.mark.parametrize("lost", [0, 10, 20])
def test_a_lost_file_among_those_of_each_step_and_rank(dump, lost):
    texts = {f"d.{t}.{n}": atoms(t, [n]) for t in (0, 10, 20) for n in range(3)}
    del texts[f"d.{lost}.1"]
    counts, (said,) = counts_and_warnings(dump, texts)
    assert counts == [2 if step == lost else 3 for step in (0, 10, 20)]
    assert f"0.1: timestep {lost} lacks the atoms" in said


def test_many_ranks_that_stop_give_one_warning(dump):
    texts = {f"d.{n}": atoms(0, [n]) for n in range(9)}
    texts["d.0"] += atoms(10, [0]) + atoms(20, [0])
    _, (said,) = counts_and_warnings(dump, texts)
    assert "d.1: timestep 10" in said and "d.2, d.3, d.4, d.5, d.6 and 2 more" in said


@pytest.mark.parametrize(
    "texts",
    [
        {"d.0.0": atoms(0, [1]), "d.0.1": atoms(0, [2]), "d.5.0": atoms(5, [1, 2])},
        {"d.0.0": atoms(0, [1, 2]), "d.5.0": atoms(5, [1]), "d.5.1": atoms(5, [2])},
        {"d.0": atoms(0, [1]) + atoms(5, [1, 2]), "d.1": atoms(0, [2]) + atoms(5, [])},
    ],
)
def test_atoms_that_change_their_rank_are_not_missed(dump, texts):
    assert counts_and_warnings(dump, texts) == ([2, 2], [])


def test_the_files_of_a_restart_are_not_missed(dump):
    texts = {f"run1.{n}": atoms(0, [n]) + atoms(5, [n, n + 2]) for n in (0, 1)}
    texts |= {f"run2.{n}": atoms(5, [n + 2, n]) + atoms(9, [n, n + 2, n + 4]) for n in (0, 1)}
    counts, said = counts_and_warnings(dump, texts)
    assert (counts, ["duplicate entries" in each for each in said]) == ([2, 4, 6], [True])


def test_a_rank_of_sparta_that_lags(dump):
    first = dump(dump_text("id a", [(1, 5)]) + dump_text("id a", [(1, 6)], step=10), "flow.0")
    second = dump(dump_text("id a", [(2, 5)]), "flow.1")
    _, (said,) = read_with_warnings([first, second], grid_levels="2x1")
    assert "flow.1: timestep 10 lacks the grid cells of one part" in said
