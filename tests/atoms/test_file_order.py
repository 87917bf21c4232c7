"""File Order: each entry of an atom dump is a step, whatever its timestep is."""

import pickle
import re

import pytest

import meshdump
from meshdump import MeshDumpError, MeshDumpWarning
from support.dumps import MESH, problems_in, read, read_with_warnings
from support.programs import in_paraview, mpirun, run
from support.sparta import dump_text

RESET = [2, 3, 4, 0, 1, 2, 3, 4, 5, 6]


def entry(timestep, mark, ids=(1, 2), time=None):
    """Return an entry whose atoms all have `mark` as their x."""
    rows = [(number, mark, number) for number in ids]
    text = dump_text("id x y", rows, step=timestep, word="ATOMS", faces="ff ff pp")
    return text if time is None else f"ITEM: TIME\n{time}\n{text}"


def entries(timesteps, ids=(1, 2), first_mark=0):
    return "".join(entry(step, mark, ids) for mark, step in enumerate(timesteps, first_mark))


def marks_of(steps):
    return [step.points[:, 0].tolist() for step in steps]


def open_in_order(files, **options):
    return meshdump.open(files, file_order=True, **options)


@pytest.mark.parametrize(("timesteps", "usual_count"), [(RESET, 7), ([0, 0, 0], 1)])
def test_every_entry_is_a_step_and_the_warning_says_so(dump, timesteps, usual_count):
    path = dump(entries(timesteps))
    steps, (warning,) = read_with_warnings(path)
    assert len(steps) == usual_count and "turn on File Order" in warning
    assert read_with_warnings(path, file_order=True)[1] == []
    steps = open_in_order(path)
    assert steps.timesteps == steps.times == list(range(len(timesteps)))
    assert marks_of(steps) == [[mark, mark] for mark in steps.timesteps]
    assert [step.written_timestep for step in steps] == timesteps
    assert marks_of(pickle.loads(pickle.dumps(steps))) == marks_of(steps)
    assert problems_in([path]) and not problems_in([path], "--file-order")


def test_selection_and_times_go_by_the_number_of_the_step(dump):
    path = dump(entries(RESET))
    steps = open_in_order(path, time_filter="$t >= 3", time_stride=3, time_step_size=0.5)
    assert (steps.timesteps, steps.times) == ([3, 6, 9], [1.5, 3, 4.5])
    assert marks_of([steps.at(7), steps.at_time(2)]) == [[6, 6], [3, 3]]


def test_real_time(dump):
    text = entry(5, 0, time=0.5) + entry(0, 1, time=0.75) + entry(0, 2, time=2)
    assert open_in_order(dump(text), real_time=True).times == [0.5, 0.75, 2]
    with pytest.raises(MeshDumpError, match="the time does not rise"):
        open_in_order(dump(text + entry(0, 3, time=2)), real_time=True)


def test_files_count_in_the_order_given(dump):
    late, early = dump(entries([7, 8]), "b.dump"), dump(entries([0, 7], first_mark=2), "a.dump")
    assert marks_of(open_in_order([late, early])) == [[0, 0], [1, 1], [2, 2], [3, 3]]


def test_a_file_for_each_frame_of_one_timestep(dump, tmp_path):
    for frame in range(12):
        dump(entry(0, frame, ids=(1, 2) if frame % 2 else (2, 1)), f"frame.{frame}")
    assert marks_of(open_in_order(tmp_path / "frame.*")) == [[n, n] for n in range(12)]


def test_runs_that_begin_empty_are_no_ranks(dump, tmp_path):
    dump(entry(0, 0, ids=()) + entry(10, 1), "run.1")
    dump(entry(0, 0, ids=()) + entry(20, 2), "run.2")
    assert marks_of(open_in_order(tmp_path / "run.*")) == [[], [1, 1], [], [2, 2]]


@pytest.mark.parametrize("name", ["f.{rank}", "f.{frame}.{rank}", "f.{rank}.{frame}"])
@pytest.mark.parametrize("timesteps", [[0, 0, 0], [5, 0, 5], [0, 10, 20]])
def test_files_of_ranks_join(dump, tmp_path, name, timesteps):
    for frame, timestep in enumerate(timesteps):
        for rank, ids in enumerate([(1, 2), (), (3,)]):
            with (tmp_path / name.format(rank=rank, frame=frame)).open("a") as file:
                file.write(entry(timestep, frame, ids))
    steps, warnings = read_with_warnings(tmp_path / "f.*", file_order=True)
    assert [step["points"] for step in steps] == [[[n, y, 0] for y in (1, 2, 3)] for n in range(3)]
    assert warnings == []


def test_a_rank_that_has_no_atoms_adds_no_steps(dump, tmp_path):
    dump(entries([0, 0], ids=()), "f.0")
    dump(entries([0, 0]), "f.1")
    assert marks_of(open_in_order(tmp_path / "f.*")) == [[0, 0], [1, 1]]


@pytest.mark.parametrize("line_end", ["\n", "\r\n"])
def test_a_rank_that_lags_is_named_and_catches_up(dump, tmp_path, line_end):
    lagging = dump(entries([4, 0]), "f.0")
    dump(entries([4, 0, 4], ids=(3, 4)), "f.1")
    steps = open_in_order(tmp_path / "f.*")
    with pytest.warns(MeshDumpWarning, match=r"f\.0: timestep 2 lacks the atoms of one part"):
        assert marks_of(steps) == [[0] * 4, [1] * 4, [2] * 2]
    with lagging.open("a", newline=line_end) as file:
        file.write(entry(4, 2))
    steps.reload()
    assert marks_of(steps) == [[0] * 4, [1] * 4, [2] * 4]


@pytest.mark.parametrize(("first", "marks"), [(0, [[0, 1]]), (1, [[1], [2]])])
def test_with_no_ids_the_guess_is_told(dump, tmp_path, first, marks):
    for number in (first, first + 1):
        dump(dump_text("x y", [(number, 0)], word="ATOMS"), f"f.{number}")
    with pytest.warns(MeshDumpWarning, match="can only guess"):
        assert marks_of(open_in_order(tmp_path / "f.*")) == marks


def test_a_damaged_frame_spoils_no_other(dump, tmp_path):
    for frame in (1, 2, 3):
        dump(entry(0, frame, ids=(1, "2x") if frame == 1 else (1, 2)), f"f.{frame}")
    steps = open_in_order(tmp_path / "f.*")
    assert marks_of(steps[1:]) == [[2, 2], [3, 3]]
    with pytest.raises(MeshDumpError, match=r"f\.1:11"):
        steps[0]


def test_a_mesh_dump_says_that_it_has_no_effect(dump):
    path = dump(MESH)
    steps, (warning,) = read_with_warnings(path, file_order=True)
    assert steps == read(path) and "only for atom dumps" in warning


def test_conversion_names_files_by_number_and_resumes(dump, convert):
    path = dump(entries([0, 0]))
    output = convert(path, "a.pvd", "--file-order")
    first = min(output.parent.rglob("*.vtu"))
    written = first.stat().st_mtime_ns
    dump(entries([0, 0, 0]))
    convert(path, "a.pvd", "--file-order", "--resume")
    assert re.findall(r"a_(\d+)\.pvtu", output.read_text()) == ["000000", "000001", "000002"]
    assert first.stat().st_mtime_ns == written and b"written_timestep" in first.read_bytes()
    convert(path, "a.pvd", "--resume", status=1)
    assert "the options differ (file_order)" in convert.said
    assert marks_of(meshdump.open(convert(path, "a.mdump", "--file-order")))[2] == [2, 2]


@pytest.mark.paraview
def test_switching_it_in_the_reader_and_refreshing(dump):
    script = """
        import sys

        reader = MeshDumpReader(FileNames=[sys.argv[1]])
        answer(times_of(reader))
        reader.FileOrder = 1
        answer(times_of(reader))
        with open(sys.argv[1], "a") as file:
            file.write(sys.argv[2])
        reader.SMProxy.InvokeCommand("Refresh")
        answer(times_of(reader))
        grid = fetch(reader, 3)
        answer([grid.GetPoint(0)[0], grid.GetFieldData().GetArray("written_timestep").GetValue(0)])
    """
    messages = []
    answers = in_paraview(script, dump(entries([5, 9, 5])), entry(9, 3), messages=messages)
    assert answers == [[5, 9], [0, 1, 2], [0, 1, 2, 3], [3, 9]]
    assert len(messages) == 1 and "File Order" in messages[0]


@pytest.mark.tools
def test_a_loop_and_a_reset_of_lammps_on_two_ranks(tmp_path):
    (tmp_path / "in.deck").write_text(
        """
        lattice sc 1
        region box block 0 4 0 2 0 2
        create_box 1 box
        create_atoms 1 box
        mass 1 1
        variable frame loop 3
        label again
        displace_atoms all move 0 0.1 0
        write_dump all custom one.dump id x y z modify append yes
        write_dump all custom frame.${frame} id x y z
        write_dump all custom both.${frame}.% id x y z
        next frame
        jump in.deck again
        dump before all custom 1 reset.% id x y z
        dump_modify before time yes
        run 2
        undump before
        reset_timestep 0
        dump after all custom 1 reset.% id x y z
        dump_modify after append yes time yes
        run 1
        """
    )
    run(*mpirun(2), "lmp", "-in", "in.deck", cwd=tmp_path)
    for name in ("one.dump", "frame.*", "both.*"):
        steps = open_in_order(tmp_path / name)
        assert [len(step.points) for step in steps] == [16] * 3
        assert [step.points[:, 1].min() for step in steps] == pytest.approx([0.1, 0.2, 0.3])
    steps = open_in_order(tmp_path / "reset.*")
    assert [(step.written_timestep, len(step.points)) for step in steps] == [
        (timestep, 16) for timestep in (0, 1, 2, 0, 1)
    ]
