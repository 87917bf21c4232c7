"""A whole SPARTA run from its log: open_run and the commands."""

import json
import pickle
import shutil

import numpy as np
import pytest

import meshdump
from meshdump import MeshDumpError, MeshDumpWarning
from meshdump.cli.main import main
from support import ROOT
from support.dumps import plain, problems_in
from support.grids import read_pvd
from support.sparta import SAMPLES, statistics_in, tables

TOTALS, HISTORIES = SAMPLES / "totals", SAMPLES / "histories"
AIRFOIL = ROOT / "examples/sparta/airfoil"


def copy_of(folder, tmp_path, *ignored):
    return shutil.copytree(folder, tmp_path / "run", ignore=shutil.ignore_patterns(*ignored))


def test_the_defaults_and_their_switches():
    run = meshdump.open_run(AIRFOIL)
    assert (run.flow.timesteps, run.particles.timesteps) == ([200, 400, 600, 800], [0, 800])
    assert run.wall.times == run.flow.times == [0.0008, 0.0016, 0.0024, 0.0032]
    switches = dict.fromkeys(["names_from_log", "point_averages", "true_shapes", "real_time"], True)
    assert plain(run.flow[-1]) == plain(meshdump.open(AIRFOIL / "flow.grid", **switches)[-1])
    off = meshdump.open_run(
        AIRFOIL / "log.sparta", **dict.fromkeys(switches, False), zero_steps=True
    )
    assert list(map(plain, off.flow)) == list(map(plain, meshdump.open(AIRFOIL / "flow.grid")))
    assert off.flow.times == [0, 200, 400, 600, 800]
    assert off.totals()["total_force"][1:].tolist() == run.totals()["total_force"].tolist()
    assert plain(pickle.loads(pickle.dumps(run.wall))[0]) == plain(run.wall[0])


@pytest.mark.parametrize("kept", ["force", "stress", "species", "flow"])
@pytest.mark.parametrize("name", ["flat", "rings", "solid"])
def test_totals_equal_spartas_sums(tmp_path, name, kept):
    """From forces, from stresses, from the pressure of each species, and with norm flow."""
    others = [f"{each}.surf" for each in ("force", "stress", "species", "flow") if each != kept]
    totals = meshdump.open_run(copy_of(TOTALS / name, tmp_path, *others)).totals()
    printed = statistics_in(TOTALS / name / "log.sparta")
    assert totals["timestep"].tolist() == [10, 20, 30, 40]
    *forces, heat = np.transpose([printed[step] for step in totals["timestep"]])
    expected = np.zeros((4, 3))
    expected[:, : 1 if name == "rings" else len(forces)] = np.transpose(
        forces[: 1 if name == "rings" else 3]
    )
    np.testing.assert_allclose(totals["total_force"], expected, atol=2e-5 * np.abs(expected).max())
    np.testing.assert_allclose(totals["heat_load"], heat if kept != "stress" else np.nan, rtol=2e-5)


@pytest.mark.filterwarnings("ignore:.* the dump .* is missing")
def test_an_element_too_short_for_the_dumps_digits_adds_no_force(tmp_path):
    folder = copy_of(TOTALS / "flat", tmp_path, "*.surf", "*.grid")
    log = folder / "log.sparta"
    log.write_text(log.read_text().replace("flow.surf id", "flow.surf id v1x v1y v2x v2y"))
    log.write_text(log.read_text().replace("etot norm flow", "etot"))
    (folder / "flow.surf").write_text(
        "ITEM: TIMESTEP\n10\nITEM: NUMBER OF SURFS\n4\n"
        "ITEM: BOX BOUNDS oo rr pp\n0 1.2\n0 0.8\n-0.5 0.5\n"
        "ITEM: SURFS id v1x v1y v2x v2y f_flow[1] f_flow[2] f_flow[3] f_flow[4]\n"
        "1 0.5 0.25 0.5 0.75 6 0 0 0\n2 0.5 0.75 0.5 0.75 9 0 0 0\n"
        "3 0.5 0.75 1 0.25 0 0 0 0\n4 1 0.25 0.5 0.25 0 0 0 0\n"
    )
    assert meshdump.open_run(folder).totals()["total_force"].tolist() == [[3, 0, 0]]


@pytest.mark.parametrize("name", ["whole_plate", "whole_cone", "whole_solid"])
@pytest.mark.parametrize("is_dumped", [True, False])
@pytest.mark.filterwarnings("ignore:.* the dump .* is missing")
def test_a_wall_has_its_areas_even_with_no_dump(tmp_path, name, is_dumped):
    run = meshdump.open_run(
        copy_of(SAMPLES / name, tmp_path, "S.*", "-" if is_dumped else "*.surf")
    )
    ((_, truth),) = tables(SAMPLES / name / "truth/S.40")
    wall = run.wall[-1]
    assert (run.wall.timesteps, wall.time) == ([10, 20, 30, 40], 0.0014)
    assert wall.cell_data["element_id"].tolist() == truth["id"]
    np.testing.assert_allclose(wall.cell_data["area"], truth["area"], rtol=1e-5)
    assert np.isnan(run.totals()["heat_load"]).all() != is_dumped


def test_dumps_of_the_same_cells_join_and_the_slower_is_held():
    folder, options = TOTALS / "flat", {"names_from_log": True, "true_shapes": True}
    flow = meshdump.open_run(folder).flow
    fast, slow = (meshdump.open(folder / name, **options) for name in ("fast.grid", "slow.grid"))
    assert flow.timesteps == [10, 20, 30, 40]
    assert np.isnan(flow[0].cell_data["temp"]).all()  # and not the zeros of step 0
    for step in flow[1:]:
        assert step.cell_data["nrho"].tolist() == fast.at(step.timestep).cell_data["nrho"].tolist()
        assert step.cell_data["temp"].tolist() == slow.at(step.timestep).cell_data["temp"].tolist()


def test_the_user_chooses_a_group():
    assert meshdump.open_run(TOTALS / "flat", flow_group="front").flow[0].points[:, 0].max() < 0.45
    with pytest.raises(MeshDumpError, match=r"no dump of the group 'back'\. Known are: all, front"):
        meshdump.open_run(TOTALS / "flat", flow_group="back")


@pytest.mark.parametrize("path", ["", "log.first", "log.sparta"])
def test_across_a_restart_into_other_files(path):
    run = meshdump.open_run(SAMPLES / "times" / path)
    assert (run.flow.timesteps, run.wall, run.particles) == ([*range(0, 70, 10)], None, None)
    assert run.totals()["total_force"].shape == (0, 3)


def test_the_steps_of_an_older_run_are_left_out():
    with pytest.warns(
        MeshDumpWarning, match="2 step.s. that the log does not explain are left out"
    ):
        run = meshdump.open_run(HISTORIES / "rerun_other_interval")
    assert run.flow.timesteps == [0, 20, 40]


@pytest.mark.parametrize("is_wall_dumped", [True, False])
@pytest.mark.parametrize(
    ("name", "assumed"),
    [
        ("dumps_moved", "the dump is that of .*log.sparta, and was moved"),
        ("no_log", "in.run is of the run"),
        ("old_log_beside_live", "log.old wrote the dump, and not the run that has begun"),
    ],
)
@pytest.mark.filterwarnings("ignore:.* the dump .* is missing")
def test_what_is_not_proven_gets_one_warning(tmp_path, name, assumed, is_wall_dumped):
    folder = copy_of(HISTORIES / name, tmp_path, "truth", "-" if is_wall_dumped else "wall.*")
    with pytest.warns(MeshDumpWarning, match=f"it is assumed that .*{assumed}") as said:
        run = meshdump.open_run(folder, real_time=False, names_from_log=False, true_shapes=False)
        assert len(run.wall[-1].points) == 5
        assert len([each for each in said if "is missing" not in str(each.message)]) == 1
        assert len(run.flow[-1].points)
    assert len([each for each in said if "assumed" in str(each.message)]) == 1


@pytest.mark.filterwarnings("ignore:.* the dump .* is missing")
def test_steps_that_a_restart_may_have_written_again(tmp_path):
    folder = copy_of(HISTORIES / "restart_from_early_file", tmp_path, "truth")
    run = meshdump.open_run(folder, real_time=False, names_from_log=False)
    assert len(run.wall.at(20).points) == 5
    with pytest.warns(MeshDumpWarning, match="went on as in .*in.run where .*log.sparta ends"):
        run.wall.at(30)


def test_a_run_that_failed_before_its_first_dump():
    with pytest.warns(MeshDumpWarning, match="stopped with an error before it wrote a dump"):
        assert meshdump.open_run(HISTORIES / "rerun_failed").flow is None


def test_what_a_run_does_not_allow_falls_back(tmp_path, capsys):
    folder = copy_of(SAMPLES / "times", tmp_path)
    log = folder / "log.sparta"
    log.write_text(log.read_text().replace("Step Dt Time", "Step Dt Np"))
    with pytest.warns(MeshDumpWarning, match="the time is the timestep, since timestep 50"):
        assert meshdump.open_run(folder).flow.times == [*range(0, 70, 10)]
    main(["info", str(log)])
    assert "Note: the time is the timestep" in capsys.readouterr().out


def test_a_run_that_goes_on(tmp_path):
    folder = copy_of(SAMPLES / "whole_plate", tmp_path, "truth", "particles.40")
    run = meshdump.open_run(folder)
    shutil.copy(SAMPLES / "whole_plate/particles.40", folder)
    run.particles.reload()
    assert run.particles.timesteps == [0, 20, 40]


def test_a_part_that_cannot_be_read_spoils_no_other(tmp_path):
    folder = copy_of(SAMPLES / "whole_plate", tmp_path, "truth")
    (folder / "particles.20").write_bytes(b"\x01\x02\0 binary")
    with pytest.warns(MeshDumpWarning, match="the particles cannot be shown"):
        run = meshdump.open_run(folder)
    assert (len(run.flow), run.particles) == (4, None)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("flow.grid", "no log of SPARTA's"),
        ("gone", "no such file"),
        ("truth", "no log with commands"),
    ],
)
def test_no_log(name, message):
    with pytest.raises(MeshDumpError, match=message):
        meshdump.open_run(SAMPLES / "whole_plate" / name)


def test_info_check_and_convert_take_a_log(convert, capsys):
    log = AIRFOIL / "log.sparta"
    assert main(["info", str(log), "--json"]) == 0
    summaries = json.loads(capsys.readouterr().out)
    assert {part: each["steps"] for part, each in summaries.items()} == {
        "flow": 4,
        "wall": 4,
        "particles": 2,
    }
    assert summaries["flow"]["elements"] == {"cell": [781, 781]}
    assert "On the wall at timestep 200:" in summaries["wall"]["remarks"]
    assert any(each.startswith("Total force: 0.578") for each in summaries["wall"]["remarks"])
    assert problems_in([log]) == problems_in([SAMPLES / "times"]) == []
    folder = convert(log, "run.pvd", "--no-point-averages").parent
    run = meshdump.open_run(log, point_averages=False)
    for part in ("flow", "wall"):
        assert read_pvd(folder / f"run_{part}.pvd") == list(map(plain, getattr(run, part)))
    convert(log, "run.pvd", "--no-point-averages", "--resume")
    convert(log, "run.mdump.gz", "--time-filter", "$t == 400")
    assert sorted(file.name for file in folder.glob("run_*")) == [
        *("run_flow.mdump.gz", "run_flow.pvd", "run_particles.pvd"),
        *("run_wall.mdump.gz", "run_wall.pvd"),
    ]
    convert(log, "run.pvd", "--element-filter", "$id > 3", status=1)
    assert "options of one dump" in convert.said


def test_check_finds_a_fault_in_any_part(tmp_path):
    folder = copy_of(SAMPLES / "whole_plate", tmp_path)
    path = folder / "particles.20"
    path.write_text(path.read_text().replace("480.144", "fast"))
    assert [":10: 'fast' is not a number" in each for each in problems_in([folder])] == [True]
