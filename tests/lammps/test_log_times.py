"""The steps and times that follow from a log, against those that the programs wrote."""

import re

import pytest

from meshdump.lammps.log.sources import read_histories, read_history
from support.lammps_decks import (
    FORCES,
    GRAINS,
    GRANULAR_SETTINGS,
    LIQUID,
    MATERIAL,
    list_runs,
    list_written,
    read_frames,
    simulate,
)

pytestmark = pytest.mark.tools

DUMP = "dump d all custom 5 atoms id x\ndump_modify d time yes\n"
PRINT_TIMES = "thermo_style custom step time\nthermo 5\n"
UNTIDY = """
variable n equal 10
run $n
timestep $(dt*2)
print "run 5"
print "run 6" screen no append notes
# Step two
run 25 upto
fix talk all print 3 "Step ${n} of run 7"
run 10 every 4 "print 'dump x'" "timestep 0.002"
unfix talk
run 10 post no every 4 NULL
run 3 pre no post no
if "$n > 5" then "run 2" "timestep 0.001"
variable i loop 2
label again
  timestep 0.00$i
  run 6
next i
jump in.deck again
# off
reset_timestep 100
# on
run 7
run 0
# off
reset_timestep 3
# on
run 12
"""


def assert_times_are_written(history, path):
    frames, expected = read_frames(path), list_written(history, path.name)
    assert [step for step, _ in expected] == [frame.step for frame in frames]
    assert [time for _, time in expected] == pytest.approx([frame.time for frame in frames])


def read_printed_times(log):
    rows = re.findall(r"^ +(\d+) +([-+.e\d]+) *$", log.read_text(), re.M)
    return [(int(step), float(time)) for step, time in rows]


def assert_times_are_printed(history, log):
    expected = [
        (step, pytest.approx(run.compute_time(step)))
        for run in list_runs(history)
        for step in range(run.first_step, run.last_step + 1)
        if step % 5 == 0 or step in (run.first_step, run.last_step)
    ]
    assert read_printed_times(log) == expected


@pytest.mark.parametrize("style", ["one", "multi", "custom time step", "custom temp"])
def test_times_of_an_untidy_lammps_run_are_those_in_its_dump(tmp_path, style):
    # Newer releases cannot reset the step while a dump is active.
    deck = UNTIDY.replace("# off", "undump d").replace("# on", f"{DUMP}dump_modify d append yes")
    history = simulate(tmp_path, "lmp", f"{LIQUID}{DUMP}thermo_style {style}\n{deck}")
    assert_times_are_written(history, tmp_path / "atoms")
    assert [runs[-1].last_step for runs in history.simulations] == [107, 15]
    assert history.has_ended and not history.has_failed and not history.is_liggghts
    assert all(run.is_finished and not run.why_no_time for run in list_runs(history))


def test_times_of_an_untidy_liggghts_run_are_those_that_it_printed(tmp_path):
    deck = UNTIDY.replace("$(dt*2)", "2e-5").replace("0.00", "0.0000")
    deck = deck.replace('print "run 6" screen no append notes', "") + "run_time 1.1e-4\n"
    history = simulate(tmp_path, "liggghts", f"{GRAINS}timestep 1e-5\n{PRINT_TIMES}{deck}")
    assert_times_are_printed(history, tmp_path / "log.liggghts")
    assert history.is_liggghts and len(history.simulations) == 2


@pytest.mark.parametrize("units", "lj real metal si cgs electron micro nano".split())
def test_default_timestep_follows_the_units(tmp_path, units):
    deck = f"timestep 7\nunits {units}\nregion box block 0 1 0 1 0 1\ncreate_box 1 box\nmass 1 1\n"
    history = simulate(tmp_path, "lmp", f"{deck}{PRINT_TIMES}run 5\n")
    assert_times_are_printed(history, tmp_path / "log.lammps")
    assert list_runs(history)[0].units == units


def test_minimize_takes_steps_but_no_time(tmp_path):
    deck = f"{LIQUID}{DUMP}run 10\nminimize 1e-2 0 100 1000\nrun 10\n"
    history = simulate(tmp_path, "lmp", deck)
    frames, (_, minimize, last) = read_frames(tmp_path / "atoms"), list_runs(history)
    assert [step for step, _ in list_written(history, "atoms")] == [each.step for each in frames]
    assert 10 < minimize.last_step == last.first_step < 110
    assert minimize.compute_time(minimize.last_step) == 0.05
    assert last.compute_time(frames[-1].step) == pytest.approx(frames[-1].time)


def test_varying_timestep_has_times_only_where_they_are_printed(tmp_path):
    deck = f"""{LIQUID}{DUMP}{PRINT_TIMES}run 5
        fix vary all dt/reset 2 NULL NULL 0.01 units box
        run 10
        unfix vary
        run 5
        timestep 0.001
        run 5
    """
    history = simulate(tmp_path, "lmp", deck)
    assert_times_are_written(history, tmp_path / "atoms")
    varying = list_runs(history)[1]
    assert varying.compute_time(6) is None and "dt/reset" in varying.why_no_time.cause
    history = simulate(tmp_path, "lmp", deck.replace(PRINT_TIMES, ""))
    assert [time for _, time in list_written(history, "atoms")] == [0, 0.025, *[None] * 4]
    assert "dt/reset" in list_runs(history)[-1].why_no_time.cause


def test_dump_settings_decide_the_steps(tmp_path):
    deck = f"""{LIQUID}run 3
        {DUMP}dump_modify d first yes
        run 9
        dump_modify d every 4 delay 19
        run 20
        undump d
        run 10
        write_dump all atom last.* modify time yes
        dump binary all atom 10 atoms.bin
        dump other all xyz 10 atoms.xyz
        run 1
    """
    history = simulate(tmp_path, "lmp", deck)
    assert_times_are_written(history, tmp_path / "atoms")
    assert list_written(history, "last.*") == [(42, read_frames(tmp_path / "last.42")[0].time)]
    assert [output.content.name for output in list_runs(history)[-1].outputs] == ["BINARY", "OTHER"]


def test_clear_and_rerun_start_other_simulations(tmp_path):
    again = DUMP.replace("atoms", "again")
    deck = f"{LIQUID}{DUMP.replace('id x', 'id x y z')}timestep 0.002\nrun 10\nundump d\n"
    deck += f"rerun atoms dump x y z\nclear\n{LIQUID}{again}run 5\n"
    history = simulate(tmp_path, "lmp", deck)
    assert [[run.command for run in runs] for runs in history.simulations] == [
        ["run"],
        ["rerun"],
        ["run"],
    ]
    assert_times_are_written(history, tmp_path / "again")
    rerun = history.simulations[1][0]
    assert rerun.compute_time(5) is None and rerun.why_no_time and rerun.last_step is None


@pytest.mark.parametrize(
    ("name", "step", "time"),
    [("every.10", 10, 0.02), ("second", 20, 0.05), ("end.25", 25, 0.07), ("every.*", 20, 0.05)],
)
def test_restart_continues_the_time_of_another_log(tmp_path, name, step, time):
    deck = f"""{LIQUID}restart 10 every
        restart 10 first second
        timestep 0.002
        run 15
        timestep 0.004
        run 10
        write_restart end.*
    """
    simulate(tmp_path, "lmp", deck, log="log.first")
    history = simulate(tmp_path, "lmp", f"read_restart {name}\n{FORCES}{DUMP}run 5\n")
    frames = read_frames(tmp_path / "atoms")
    assert frames[1].time - frames[0].time == pytest.approx(5 * (0.002 if step == 10 else 0.004))
    later = pytest.approx(time + frames[1].time - frames[0].time)
    assert list_written(history, "atoms") == [(step, time), (step + 5, later)]
    assert len(history.simulations) == 1 and history.simulations[0][0].first_step == 0
    assert history.paths == [str(tmp_path / "log.lammps"), str(tmp_path / "log.first")]

    (tmp_path / "log.first").unlink()
    (run,) = list_runs(read_history(str(tmp_path / "log.lammps")))
    assert (run.first_step, run.start_time) == (step, None) and name in run.why_no_time.cause


def test_restart_within_a_log_continues_its_simulation(tmp_path):
    deck = f"{LIQUID}run 10\nwrite_restart state\nclear\nread_restart state\n{FORCES}run 10\n"
    (runs,) = simulate(tmp_path, "lmp", deck).simulations
    assert [(run.first_step, run.start_time) for run in runs] == [(0, 0), (10, 0.05)]


def test_liggghts_does_not_restore_its_timestep(tmp_path):
    simulate(tmp_path, "liggghts", f"{GRAINS}timestep 1e-5\nrun 10\nwrite_restart state\n", "log.1")
    deck = f"{GRANULAR_SETTINGS}timestep 3e-5\nread_restart state\n{MATERIAL}{PRINT_TIMES}run 5\n"
    run = list_runs(simulate(tmp_path, "liggghts", deck))[-1]
    (_, start), (_, end) = read_printed_times(tmp_path / "log.liggghts")
    assert run.compute_time(15) == pytest.approx(1e-4 + end - start)


def test_log_that_switches_files_is_one_history(tmp_path):
    simulate(tmp_path, "lmp", f"timestep 0.002\nlog log.rest\n{LIQUID}{DUMP}run 10\n")
    assert len(read_histories([str(tmp_path)]).histories) == 1
    assert_times_are_written(read_history(str(tmp_path / "log.rest")), tmp_path / "atoms")
    (tmp_path / "log.lammps").unlink()
    alone = read_history(str(tmp_path / "log.rest"))
    assert list_written(alone, "atoms") == [(0, 0), (5, None), (10, None)]


def test_commands_that_are_not_echoed_make_the_time_unknown(tmp_path):
    deck = f"{LIQUID}{DUMP}run 5\necho none\ntimestep 0.001\nrun 5\necho log\nrun 5\n"
    runs = list_runs(simulate(tmp_path, "lmp", deck))
    assert [(run.last_step, run.compute_time(run.last_step)) for run in runs] == [
        (5, 0.025),
        (10, None),
        (15, None),
    ]
    assert runs[2].why_more_outputs and runs[2].why_no_time


def test_halted_and_failed_runs(tmp_path):
    deck = f"""{LIQUID}{DUMP}variable now equal step
        fix stop all halt 1 v_now > 11 error continue
        run 100
        unfix stop
        run 5
        run -1 nonsense
    """
    history = simulate(tmp_path, "lmp", deck, status=1)
    assert_times_are_written(history, tmp_path / "atoms")
    assert history.has_failed and [run.last_step for run in list_runs(history)] == [12, 17]
    script = list_runs(read_history(str(tmp_path / "in.deck")))
    assert script[0].last_step is None and script[1].why_no_time
