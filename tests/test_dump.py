"""What entries mean: snapshots, carry-over, time and laziness."""

import multiprocessing
import operator
import pickle

import numpy as np
import pytest

import meshdump
from meshdump import MeshDumpError
from support import GRAINS, ROOT
from support.dumps import (
    CLEAN,
    MESH,
    entry,
    listed,
    nodes,
    plain,
    read,
    read_with_warnings,
    squares,
    values,
)


def test_a_snapshot_holds_what_the_file_says(dump, each_parser):
    first, second = read(dump(CLEAN))
    assert first == {
        "timestep": 0,
        "box": [0, 2, 0, 1, 0, 0],
        "points": [[0, 0, 0], [1, 0, 0], [2, 0, 0], [0, 1, 0], [1, 1, 0], [2, 1, 0]],
        "cells": [["quad", [0, 1, 4, 3]], ["quad", [1, 2, 5, 4]]],
        "point_data": {
            "node_id": [1, 2, 3, 4, 5, 6],
            "node_type": [1] * 6,
            "node_col2": [None] * 6,
        },
        "cell_data": {
            "element_id": [1, 2],
            "element_type": [1, 2],
            "element_col2": [1.5, 0.5],
            "element_col3": [-2000, 12],
        },
    }
    assert second["point_data"]["node_col2"] == [0.25, 0.5, 0.75, 1, 1.25, 1.5]
    assert second["cell_data"]["element_col3"] == [1e-100, 4]


def test_types_do_not_follow_how_numbers_look(dump):
    snapshot = meshdump.open(dump(MESH + values(0, "1 1", "2 2")))[0]
    assert [a.dtype for a in snapshot.cell_data.values()] == [np.int64, np.int64, np.float64]
    assert snapshot.points.dtype == np.float64


def test_known_answers_of_pizzas_example(samples):
    grains = meshdump.open(samples / "mesh.grain", element_names={2: "spin"})
    assert grains.timesteps == list(range(0, 201, 10))
    assert [grains.at(t).cell_data["spin"].sum() for t in (0, 100, 200)] == [2134, 1638, 948]


def test_examples_of_the_lammps_manual_are_read_as_written(samples):
    (old,) = meshdump.open(samples / "lammps-manual-2012.mdump")
    assert (len(old.points), old.cells[0].data[0].tolist()) == (10, [0, 1, 6, 5])
    (new,) = meshdump.open(samples / "lammps-manual-2014.mdump")
    assert new.points[11].tolist() == [10, 5, 0]
    assert new.cells[0].data.ravel().tolist() == list(range(16))


def test_nodes_and_elements_carry_over_each_on_its_own_even_from_hidden_steps(dump):
    triangle = entry("TRIANGLES", 20, ["9 1 1 2 4"])
    text = triangle + nodes(10, lift=5) + MESH + entry("NODE VALUES", 30, ["1 1"])
    steps = read(dump(text), time_filter="$t != 10")
    assert [(s["timestep"], s["points"][0][2], s["cell_data"]["element_id"]) for s in steps] == [
        (0, 0, [1, 2]),
        (20, 5, [9]),
        (30, 5, [9]),
    ]


def test_steps_before_nodes_are_left_out_and_bare_nodes_are_vertices(dump):
    steps, warnings = read_with_warnings(dump(squares(0) + nodes(5)))
    assert [len(step["cells"]) for step in steps] == [2]
    assert "before these first nodes" in warnings[0]
    bare, meshed = read(dump(nodes(0) + squares(5)))
    assert bare["cells"] == [["vertex", [n]] for n in range(6)]
    assert bare["cell_data"]["element_id"] == bare["point_data"]["node_id"]
    assert len(meshed["cells"]) == 2


def test_the_first_complete_duplicate_counts_in_natural_file_order(dump, tmp_path):
    dump(MESH + values(0, "1 2", "2 2"), "m.2")
    dump(MESH + values(0, "1 10", "2 10"), "m.10")
    steps, warnings = read_with_warnings(tmp_path / "m.*")
    assert steps[0]["cell_data"]["element_col2"] == [2, 2]
    assert len(warnings) == 1
    assert "3 duplicate" in warnings[0]


def test_shapes_mix_and_their_ids_may_collide_until_values_need_them(dump):
    mixed = MESH + entry("TRIANGLES", 0, ["2 7 1 2 4"])
    (step,) = read(dump(mixed))
    assert [shape for shape, _ in step["cells"]] == ["triangle", "quad", "quad"]
    assert step["cell_data"]["element_type"] == [7, 1, 2]
    with pytest.raises(MeshDumpError, match="two shapes have the id 2"):
        read(dump(mixed + values(0, "1 5")))


def test_counts_of_zero(dump):
    text = MESH + values(0) + entry("SQUARES", 1, []) + entry("NODES", 2, [])
    assert [(len(s["points"]), len(s["cells"])) for s in read(dump(text))] == [
        (6, 2),
        (6, 0),
        (0, 0),
    ]


def test_hold_keeps_each_array_from_its_latest_entry(dump):
    path = dump(MESH + values(0, "1 1 7", "2 2 8") + values(1, "2 3") + nodes(2) + values(3))

    def columns(**options):
        data = [step["cell_data"] for step in read(path, **options)]
        return [(step["element_col2"], step["element_col3"]) for step in data]

    nothing = [None, None]
    assert columns() == [([1, 2], [7, 8]), ([None, 3], nothing), *[(nothing, nothing)] * 2]
    assert columns(missing_values="Hold") == [([1, 2], [7, 8]), *[([None, 3], [7, 8])] * 3]


def test_held_values_follow_ids_into_a_changed_mesh(dump):
    text = MESH + values(0, "1 10", "2 20") + entry("SQUARES", 1, ["2 1 3 6 5 2", "3 1 1 2 5 4"])
    assert read(dump(text), missing_values="hold")[1]["cell_data"]["element_col2"] == [20, None]


def test_time_and_selection():
    grains = meshdump.open(GRAINS, time_filter="4 < $t <= 32", time_stride=2, time_step_size=0.1)
    assert grains.timesteps == [8, 16, 24, 32]
    assert [grains.at(t).timestep for t in (-1, 8, 15, 16, 999)] == [8, 8, 8, 16, 32]
    assert grains.times[2] > 2.4
    assert [grains.at_time(t).timestep for t in (0, 2.39, 2.4)] == [8, 16, 24]
    assert (grains[-1].time, [step.timestep for step in grains[1:3]]) == (3.2, [16, 24])
    with pytest.raises(IndexError):
        grains[4]


def test_element_filter_sees_unchecked_arrays_and_keeps_all_nodes(dump):
    options = {"element_names": {2: "spin"}, "element_filter": "$spin > 1", "cell_arrays": []}
    first, second = read(dump(CLEAN), **options)
    assert first["cell_data"] == {"element_id": [1], "element_type": [1]}
    assert (first["cells"], len(first["points"])) == ([["quad", [0, 1, 4, 3]]], 6)
    assert second["cell_data"]["element_id"] == [1, 2]


@pytest.mark.parametrize(
    "options",
    [
        {"time_stride": 0},
        {"time_step_size": 0},
        {"time_step_size": float("nan")},
        {"missing_values": "zero"},
        {"cell_arrays": ["nothing"]},
        {"element_filter": "$nothing > 1"},
        {"time_filter": "$id > 1"},
    ],
)
def test_bad_options_are_refused_at_open(dump, options):
    with pytest.raises(MeshDumpError):
        meshdump.open(dump(CLEAN), **options)


def test_opening_parses_nothing_and_a_static_mesh_is_parsed_once(dump, parsed):
    steps = meshdump.open(dump(CLEAN + nodes(20, lift=1)))
    assert parsed == []
    first, second, moved = steps
    assert [kind for kind, _ in parsed].count("quad") == 1
    assert len(parsed) == len(set(parsed)) == 6
    assert first.points is second.points
    assert moved.cells[0].data is first.cells[0].data
    with pytest.raises(ValueError, match="read-only"):
        first.points[0] = 1


def test_nodes_with_other_ids_are_joined_again(dump):
    more = entry("NODES", 1, [(n, 1, n, 0, 0) for n in range(7)])
    assert read(dump(MESH + more))[1]["cells"][0] == ["quad", [1, 2, 5, 4]]


def test_a_bad_entry_spoils_only_the_steps_that_use_it(dump):
    steps = meshdump.open(dump(MESH + values(1, "1 x") + values(2, "1 5")))
    with pytest.raises(MeshDumpError, match=":28: 'x' is not a number"):
        steps[1]
    assert [listed(steps[n].cell_data["element_col2"]) for n in (0, 2)] == [[None] * 2, [5, None]]


def test_a_constant_with_the_name_of_an_array_is_warned_of(dump):
    path = dump(MESH + values(0, "1 5", words="id e"))
    assert "Write $e for the array" in read_with_warnings(path, element_filter="e > 3")[1][0]
    assert len(read(path, element_filter="$e > math.e")[0]["cells"]) == 1


def test_names_as_paraview_lists_them(dump):
    path = dump(CLEAN)
    assert read(path, node_names=["2", "u"]) == read(path, node_names={2: "u"})
    with pytest.raises(MeshDumpError, match="not pairs"):
        meshdump.open(path, node_names=["2", "u", "3"])


@pytest.mark.parametrize("path", [GRAINS, ROOT / "examples/sparta/flow.grid"])
def test_a_dump_goes_to_other_processes(path):
    steps = meshdump.open(path, names_from_log=True, time_stride=4)
    expected = list(map(plain, steps))
    assert len(pickle.dumps(steps)) < 20_000  # no cached arrays
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        found = pool.starmap(operator.getitem, [(steps, n) for n in range(len(steps))])
    assert list(map(plain, found)) == expected
