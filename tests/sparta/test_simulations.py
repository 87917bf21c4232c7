"""A run shows one simulation with all its steps, even if its log is cut or damaged.

Each folder is a real run. The second column of its statistics is SPARTA's own sum of the drag.
"""

import re
import shutil
import time
import warnings

import numpy as np
import pytest

import meshdump
from meshdump import MeshDumpError, MeshDumpWarning
from meshdump.cli.main import main
from support.dumps import problems_in
from support.sparta import SAMPLES, tables

RUNS = SAMPLES / "simulations"


def copy_of(name, tmp_path):
    return shutil.copytree(RUNS / name, tmp_path / "run")


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def read_drag(path, **options):
    """The drag by timestep, and the text of all warnings."""
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        totals = meshdump.open_run(path, **options).totals()
    drag = dict(zip(totals["timestep"].tolist(), totals["total_force"][:, 0]))
    return drag, [str(each.message) for each in said]


def printed_drag(folder, run_number, first=10):
    table = re.split("\nStep ", (folder / "log.sparta").read_text())[run_number]
    rows = [row.split() for row in table.partition("Loop time")[0].splitlines()[1:]]
    return pytest.approx({int(row[0]): float(row[1]) for row in rows if int(row[0]) >= first}, 2e-5)


@pytest.mark.parametrize(
    ("name", "default", "first"),
    [("sweep", 1, 10), ("appended", 1, 10), ("warm_up", 2, 10), ("one_dump", 2, 0)],
)
def test_each_simulation_has_its_own_steps(name, default, first):
    folder = RUNS / name
    for number in (1, 2):
        drag, said = read_drag(folder, simulation=number)
        assert (drag, said) == (printed_drag(folder, number, first), [])
    drag, (said,) = read_drag(folder)
    assert drag == printed_drag(folder, default, first)
    assert f"2 simulations here, and number {default} is shown" in said
    assert problems_in([folder]) == []


def test_a_simulation_whose_file_was_overwritten_says_so():
    folder = RUNS / "overwritten"
    assert read_drag(folder, simulation=2) == (printed_drag(folder, 2), [])
    drag, (said,) = read_drag(folder, simulation=1)
    assert np.isnan([*drag.values()]).all()
    assert "simulation 2 has overwritten 1 file(s) of simulation 1" in said


def test_a_shorter_simulation_overwrites_only_the_first_files():
    folder = RUNS / "numbered"
    assert read_drag(folder, simulation=2) == (printed_drag(folder, 2), [])
    drag, (said,) = read_drag(folder, simulation=1)
    assert drag == printed_drag(folder, 1, first=30)
    assert "has overwritten 3 file(s)" in said


def test_files_that_a_running_simulation_may_not_have_reached_are_not_shown(tmp_path):
    log = copy_of("numbered", tmp_path) / "log.sparta"
    log.write_text(log.read_text().rpartition("Loop time")[0])
    drag, said = read_drag(log, simulation=2)
    assert np.isnan([*drag.values()]).all()
    assert "does not show which simulation wrote them" in said[0]


def test_entries_that_an_earlier_job_has_left_are_not_shown(tmp_path):
    wall = copy_of("appended", tmp_path) / "wall.surf"
    wall.write_text(wall.read_text() * 2)
    drag, said = read_drag(wall.parent, simulation=1)
    assert np.isnan([*drag.values()]).all()
    assert "does not show which simulation wrote them" in said[0]


def test_a_warm_up_with_no_dump_needs_no_warning(tmp_path):
    folder = copy_of("warm_up", tmp_path)
    edit(folder / "log.sparta", "dump 2 surf all 10 warmup.surf id f_wa[*]\n", "")
    assert read_drag(folder) == (printed_drag(folder, 2), [])


@pytest.mark.parametrize(("number", "message"), [(3, "the log has 2"), (-1, "Count from 1")])
def test_a_simulation_that_is_not_there(number, message, capsys):
    with pytest.raises(MeshDumpError, match=message):
        meshdump.open_run(RUNS / "sweep", simulation=number)
    assert main(["check", str(RUNS / "sweep"), f"--simulation={number}"]) == 1
    assert message in capsys.readouterr().err


def test_true_zeros_at_the_start_of_a_run_are_kept():
    drag, _ = read_drag(RUNS / "pulse")
    assert list(drag) == [20, 40, 60, 80, 100, 120, 140]
    assert [drag[step] for step in (100, 120, 140)] == [0, 0, 0]


@pytest.mark.parametrize("opened", ["", "log.sparta", "in.job"])
def test_a_killed_run_goes_on_as_its_script_does(opened):
    drag, (said,) = read_drag(RUNS / "killed" / opened)
    assert drag == pytest.approx({2000: 0.0889984, 4000: 0.0942455})
    assert re.search("went on as in .*in.job where .*log.sparta ends", said)


def test_a_dump_that_was_moved_keeps_what_its_killed_run_assumes(tmp_path):
    folder = copy_of("killed", tmp_path)
    (folder / "results").mkdir()
    for path in list(folder.glob("wall.*")):
        path.rename(folder / "results" / path.name)
    drag, said = read_drag(folder)
    assert drag == pytest.approx({2000: 0.0889984, 4000: 0.0942455})
    assert any("was moved since, and that the run went on as in" in text for text in said)


@pytest.mark.parametrize(("old", "new"), [("1e-5", "2e-5"), ("stats 20", "if 1 then quit")])
def test_a_script_that_cannot_continue_the_log_is_told_of(tmp_path, old, new):
    folder = copy_of("killed", tmp_path)
    edit(folder / "in.job", old, new)
    with pytest.warns(MeshDumpWarning, match="seems to lack its last commands"):
        assert meshdump.open_run(folder).flow is None


def test_every_cut_of_a_log_is_right_or_told(tmp_path):
    folder = copy_of("warm_up", tmp_path)
    lines = (folder / "log.sparta").read_text().splitlines(keepends=True)
    for count in range(len(lines)):
        (folder / "log.sparta").write_text("".join(lines[:count]))
        drag, said = read_drag(folder)
        assert drag == printed_drag(RUNS / "warm_up", 2) or said, count
        assert drag in [printed_drag(RUNS / "warm_up", number) for number in (1, 2)], count


def test_a_script_with_a_loop_opens_as_the_run_of_its_log(convert):
    assert read_drag(RUNS / "sweep/in.run", simulation=2)[0] == printed_drag(RUNS / "sweep", 2)
    output = convert(RUNS / "sweep/in.run", "run.pvd", "--simulation", "2")
    assert output.with_name("run_wall.pvd").read_text().count("<DataSet") == 4


def test_a_missing_part_is_told_of_everywhere(tmp_path, convert):
    folder = copy_of("moving_wall", tmp_path)
    (folder / "flow.60.grid").unlink()
    message = "the dump flow.*.grid of the flow is missing"
    drag, (said,) = read_drag(folder)
    (problem,) = problems_in([folder])
    convert(folder, "run.pvd")
    assert len(drag) == 3
    assert all(message in text for text in (said, problem, convert.said))


def test_a_wall_that_cannot_be_placed_does_not_stop_a_conversion(convert):
    output = convert(RUNS / "restart_no_log", "run.pvd")
    assert output.with_name("run_flow.pvd").read_text().count("<DataSet") == 5
    assert "the wall cannot be" in convert.said


@pytest.mark.parametrize("more", [0, 1 << 22])
def test_a_hole_in_the_log_makes_the_times_unknown(tmp_path, more):
    log = copy_of("log_hole", tmp_path) / "log.sparta"
    log.write_bytes(log.read_bytes().replace(b"\0", b"\0" * (1 + more), 1))
    with pytest.warns(MeshDumpWarning) as said:
        assert meshdump.open_run(log).flow.times == [10, 20, 30, 40]
    assert "log.sparta:116: NUL bytes hide a part of the log" in str(said[0].message)


def test_a_log_that_the_screen_has_overwritten():
    drag, said = read_drag(RUNS / "screen_over_log")
    assert list(drag) == [20, 30]
    assert any("in.case is of the run" in text for text in said)


@pytest.mark.parametrize("opened", ["", "a/b", "a/b/log.sparta"])
def test_a_log_that_another_switches_to(opened):
    flow = meshdump.open_run(RUNS / "log_in_subfolder" / opened).flow
    assert flow.times == [0, 0.01, 0.02]
    assert "nrho" in flow[-1].cell_data


@pytest.mark.parametrize("name", ["5%_O2", pytest.param("a*b", marks=pytest.mark.posix)])
def test_a_wildcard_in_the_folders_name_is_none(tmp_path, name):
    folder = shutil.copytree(RUNS / "appended", tmp_path / name)
    assert read_drag(folder, simulation=2) == (printed_drag(folder, 2), [])
    assert len(meshdump.open_run(folder, simulation=2).wall[-1].points) == 4


def assert_has_true_shapes(flow, dump):
    """The area of the shapes of all cells is that of the gas."""
    area = 0
    for block in flow.cells:
        for corners in block.data:
            x, y, _ = flow.points[corners].T
            area += (x @ np.roll(y, -1) - y @ np.roll(x, -1)) / 2
    assert area == pytest.approx(sum(tables(dump)[-1][1]["vol"]), rel=1e-5)


def test_the_flow_is_cut_at_the_runs_own_wall_dump():
    folder = RUNS / "moving_wall"
    assert_has_true_shapes(meshdump.open_run(folder).flow[-1], folder / "flow.60.grid")
    assert len(meshdump.open_run(folder, true_shapes=False).flow[-1].cells[0].data) == 144


@pytest.mark.parametrize("is_moved", [False, True])
def test_the_file_of_write_surf_places_the_wall_and_cuts_the_flow(tmp_path, is_moved):
    folder = copy_of("written", tmp_path)
    given = [(folder / "moved.txt").rename(tmp_path / "body.txt")] if is_moved else []
    run = meshdump.open_run(folder, geometry_files=given)
    assert_has_true_shapes(run.flow[0], folder / "flow.0.grid")
    assert run.wall[0].points[:, :2].mean(axis=0) == pytest.approx([0.68, 0.43])


@pytest.mark.filterwarnings("ignore:.* the dump .* is missing")
def test_a_surface_file_that_has_moved_is_given(tmp_path):
    folder = copy_of("pulse", tmp_path)
    expected = meshdump.open_run(folder).wall[-1].points.tolist()
    moved = (folder / "box.txt").rename(tmp_path / "box.txt")
    assert meshdump.open_run(folder, geometry_files=moved).wall[-1].points.tolist() == expected
    for dump in folder.glob("*.surf"):
        dump.unlink()
    assert meshdump.open_run(folder, geometry_files=moved).wall[-1].points.tolist() == expected


def test_levels_that_the_log_lacks_are_typed(tmp_path):
    folder = copy_of("written", tmp_path)
    edit(folder / "log.sparta", "create_grid 12 8 1", "read_grid gone.txt")
    with pytest.raises(MeshDumpError, match="Grid Levels"):
        meshdump.open_run(folder).flow[0]
    flow = meshdump.open_run(folder, grid_levels="12x8").flow[0]
    assert_has_true_shapes(flow, folder / "flow.0.grid")


DOUBLINGS = "variable a string xx\n" + "variable a string ${a}${a}\n" * 40


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('print """\n' + "x\n" * 600_000, "a line is longer"),
        ("print &\n" + "x &\n" * 600_000, "a line is longer"),
        ("include part.0\n", "expands to more than"),
        ('run 2000000000 every 1 "quit"\n', "nothing"),
        (DOUBLINGS, "a line is longer"),
    ],
    ids=range(5),
)
def test_a_script_with_no_end_is_dealt_with_quickly(tmp_path, text, message):
    (tmp_path / "in.run").write_text(f"create_box 0 1 0 1 0 1\ncreate_grid 1 1 1\n{text}")
    for depth in range(15):
        (tmp_path / f"part.{depth}").write_text(f"include part.{depth + 1}\n" * 9)
    (tmp_path / "part.15").write_text("variable a equal 1\n")
    start = time.process_time()
    try:
        outcome = repr(meshdump.open_run(tmp_path / "in.run"))
    except MeshDumpError as error:
        outcome = str(error)
    assert message in outcome
    assert time.process_time() - start < 20
