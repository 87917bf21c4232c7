"""Atom dumps that the installed LAMMPS does not write, SPARTA's particles, and pieces."""

import gzip
import random

import numpy as np
import pytest

import meshdump
from meshdump import MeshDumpError
from meshdump.cli.main import main
from support.dumps import MESH, problems_in, read, read_with_warnings
from support.internals import frame_of, frames_on_ranks
from support.sparta import SAMPLES, dump_text, tables


def atoms(names, rows, step=0, box=(1, 5, 0, 2, -1, 1)):
    return dump_text(names, rows, box, step, "ATOMS", "ff ff pp")


@pytest.mark.parametrize(
    ("names", "row", "point", "arrays"),
    [
        ("", "7 2 0.5 0.25 1", [3, 0.5, 1], {}),
        ("", "7 2 0.5 0.25 1 9", [3, 0.5, 1], {"node_col6": [9]}),
        ("id type x y", "7 2 3 1", [3, 1, 0], {}),
        ("id type xs ys", "7 2 0.5 0.5", [3, 1, 0], {}),
        ("id type x y zs", "7 2 3 1 0.75", [3, 1, 0.5], {}),
        ("id type xu yu xs ys", "7 2 8 9 0 0", [1, 0, 0], {"xu": [8], "yu": [9]}),
        ("id type type x y z q q", "7 2 2 3 1 0 5 6", [3, 1, 0], {"q": [5], "q_col8": [6]}),
    ],
)
@pytest.mark.usefixtures("each_parser")
def test_positions(dump, names, row, point, arrays):
    (step,) = read(dump(atoms(names, [row.split()])))
    assert step["points"] == [point]
    assert step["point_data"] == {"node_id": [7], "node_type": [2], **arrays}


def test_a_box_of_three_edges_and_an_origin(dump):
    text = atoms("id xs ys zs", [(1, 0.5, 0.25, 1)]).replace("ff ff pp", "abc origin pp pp pp")
    (step,) = read(dump(text.replace("1 5\n0 2\n-1 1\n", "2 2 0 10\n-4 4 0 20\n1 0 3 30\n")))
    assert (step["points"], step["box"]) == ([[11, 22, 33]], [6, 13, 20, 26, 30, 33])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (atoms("id type vx vy", [(1, 1, 0, 0)]), ":9: the dump has no positions.* Dump x y z"),
        (atoms("id x y", [(1, 0, 0), (2, "a", 0)]), ":11: 'a' is not a number"),
        (atoms("id x y q", [(1, 0, 0, "a"), (2, 0, 0, 5)]), ":10: 'a' is not a number"),
        (atoms("id x y q", [(1, 0, 0)]), ":9: the header names 4 columns"),
        (atoms("id x y", [(1, 0, 0)]) + MESH, "a mesh dump, but .* an atom dump. Open them apart"),
    ],
)
def test_errors(dump, text, message):
    with pytest.raises(MeshDumpError, match=message):
        read(dump(text))


def test_unnamed_columns_that_are_not_scaled_are_warned_of(dump):
    assert "far outside 0 to 1" in read_with_warnings(dump(atoms("", [(1, 1, 4, 1, 0)])))[1][0]


def test_labels_keep_their_numbers(dump):
    labels = [["water_oxygen", "water_hydrogen"], ["water_oxygen"], ["é", "water_oxygen"]]
    rows = ([(n, label, 0, 0) for n, label in enumerate(each)] for each in labels)
    path = dump("".join(atoms("id type x y", each, step) for step, each in enumerate(rows)))
    steps, (said,) = read_with_warnings(path)
    assert [step["point_data"]["node_type"] for step in steps] == [[2, 1], [2], [3, 2]]
    assert "words that its first step lacks" in said


def test_hold_follows_ids(dump):
    text = atoms("id x y q", [(2, 0, 0, 5), (1, 0, 0, 4)]) + atoms(
        "id x y", [(3, 0, 0), (2, 1, 1)], 1
    )
    assert read(dump(text), missing_values="hold")[1]["point_data"]["q"] == [5, None]


def test_a_filter_takes_the_points_away_too(dump):
    path = dump(atoms("id type x y q", [(n, n % 2, n, 0, -n) for n in range(6)]))
    (step,) = read(path, element_filter="$type == 1 and $q < -1 and $x < 5", point_arrays=[])
    assert (step["points"], step["cells"]) == ([[3, 0, 0]], [["vertex", [0]]])
    assert step["point_data"] == {"node_id": [3], "node_type": [1]}


@pytest.mark.parametrize("names", ["id x y", "q x y"])
def test_the_files_of_a_restart_are_no_parts(dump, names):
    rows = [(n, n, 0) for n in range(1, 9)]
    first = dump(atoms(names, rows, 0) + atoms(names, rows, 10), "run.1")
    second = dump(atoms(names, rows[::-1], 10) + atoms(names, rows, 20), "run.2")
    steps, (said,) = read_with_warnings([first, second])
    assert ([len(step["points"]) for step in steps], "duplicate" in said) == ([8] * 3, True)


def test_colliding_ids_in_the_files_of_two_ranks(dump, convert):
    halves = [(n, n, 0) for n in range(1, 10)], [(n, n, 1) for n in range(9, 20)]
    paths = [dump(atoms("id x y", rows), f"run.{rank}") for rank, rows in enumerate(halves)]
    frame = frame_of(meshdump.open(paths), 0)
    assert frame.snapshot.point_data["node_id"].tolist() == sorted([*range(1, 20), 9])
    assert "GlobalIds" not in frame.roles.points and "share an id" in frame.findings[0]
    assert problems_in(paths) == []
    assert len(read(convert(paths, "run.mdump"))[0]["points"]) == 20


def test_a_cut_file_that_grows(dump):
    whole = "".join(atoms("id x y element", [(1, step, 0, "Ar")], step) for step in range(2))
    with pytest.warns(meshdump.MeshDumpWarning, match="cut short"):
        steps = meshdump.open(path := dump(whole[:-5]))
    assert steps.timesteps == [0]
    with path.open("a") as file:
        file.write(whole[-5:])
    steps.reload()
    assert steps[1].points.tolist() == [[1, 0, 0]]


def test_spartas_particles(capsys):
    pattern = SAMPLES / "whole_plate/particles.*"
    steps = meshdump.open(pattern, real_time=True)
    assert steps.times == pytest.approx([0, 4e-4, 14e-4])
    ((_, truth),) = tables(pattern.with_name("particles.40"))
    found = steps[-1].point_table()
    assert [*zip(found["node_id"], found["x"], found["vz"])] == sorted(
        zip(truth["id"], truth["x"], truth["vz"])
    )
    main(["info", str(pattern), "--names-from-log"])
    assert "Types: 1 = G, 2 = H." in capsys.readouterr().out


@pytest.mark.parametrize("are_together", [True, False])
@pytest.mark.parametrize("seed", range(12))
def test_pieces_make_up_the_whole(dump, seed, are_together):
    chance = random.Random(seed)
    names, count = chance.choice(["id element xs ys q", "q element x y type"]), chance.randint(2, 5)
    ids = chance.choices(range(10**9), k=400) if seed % 2 else chance.choices(range(10**4), k=400)
    rows = [(each, "ABC"[n // 150], n / 400, 0.5, n) for n, each in enumerate(ids)]
    pack = gzip.compress if seed % 3 == 0 else bytes
    cuts = [0, *sorted(chance.sample(range(20, 380, 20), seed % 4)), 400]
    paths = [
        dump(pack((atoms(names, rows[a:b][:5]) + atoms(names, rows[a:b], 1)).encode()), f"run.{a}")
        for a, b in zip(cuts, cuts[1:])
    ]
    for test in ("", "$element == 1"):
        ((serial, said),) = frames_on_ranks(1, paths, False, element_filter=test)
        results = frames_on_ranks(count, paths, are_together, element_filter=test)
        tables = [frames[1].snapshot.point_table() for frames, _ in results]
        whole = serial[1].snapshot.point_table()
        order = np.argsort(whole["x"]), np.argsort(np.concatenate([each["x"] for each in tables]))
        for name, column in whole.items():
            assert (column[order[0]] == np.concatenate([t[name] for t in tables])[order[1]]).all()
        for table, (frames, its_words) in zip(tables, results):
            assert (frames[1].roles, its_words) == (serial[1].roles, said)
            assert (np.diff(table["node_id"]) >= 0).all()
            if not test and seed % 3:
                assert len(table["x"]) == pytest.approx(400 / count, rel=0.2)
            assert len(table["x"]) or not are_together or not test
