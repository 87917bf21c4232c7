"""Snapshots as tables for pandas, and CSV files."""

import pandas as pd

import meshdump
from support.dumps import CLEAN, MESH, entry, naming_flags, values

VECTORS = MESH + values(0, "1 1 2 3", "2 4 5 6", words="id x v[1] v[2]")


def test_tables(dump):
    (step,) = meshdump.open(dump(VECTORS))
    assert pd.DataFrame(step.cell_table()).to_dict("list") == {
        "x": [0.5, 1.5],
        "y": [0.5, 0.5],
        "z": [0, 0],
        "element_id": [1, 2],
        "element_type": [1, 2],
        "x_": [1, 4],
        "v[1]": [2, 5],
        "v[2]": [3, 6],
    }
    points = pd.DataFrame(step.point_table())
    assert points.set_index("node_id").loc[6].tolist() == [2, 1, 0, 1]
    (empty,) = meshdump.open(dump(VECTORS), element_filter="$id > 5")
    assert pd.DataFrame(empty.cell_table()).shape == (0, 8)


def test_csv_has_the_tables_of_all_steps(dump, convert):
    source = dump(CLEAN)
    steps = meshdump.open(source, time_step_size=0.5)
    path = convert(source, "run.csv", "--time-step-size=0.5")
    for name, method in (("run.csv", "cell_table"), ("run_points.csv", "point_table")):
        tables = [pd.DataFrame({"time": s.time, **getattr(s, method)()}) for s in steps]
        expected = pd.concat(tables, ignore_index=True)
        pd.testing.assert_frame_equal(pd.read_csv(path.with_name(name)), expected)


def test_node_values_alone_make_one_file(dump, convert):
    path = convert(dump(MESH + entry("NODE VALUES", 0, ["1 5"], "id T")), "run.csv")
    assert [file.name for file in path.parent.iterdir()] == ["run.csv"]
    assert list(pd.read_csv(path)) == ["time", "x", "y", "z", "node_id", "node_type", "T"]


def test_names_stay_text(dump, convert):
    path = convert(dump(VECTORS), "run.csv", *naming_flags(["=1+1", 'a,"é";=2', "time"]))
    assert list(pd.read_csv(path))[-3:] == ["'=1+1", 'a,"é";=2', "time_"]
