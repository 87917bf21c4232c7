"""open_run and the commands on the two examples, whole and with files missing."""

import json
import os
import shutil

import numpy as np
import pytest
from numpy.testing import assert_allclose

import meshdump
from meshdump import MeshDumpError, MeshDumpWarning
from support import ROOT, programs
from support.grids import read_pvd
from support.lammps_decks import EXAMPLES, open_with_messages, show

HOPPER, MELT = EXAMPLES / "hopper", EXAMPLES / "melt"
STEPS = list(range(2500, 25001, 2500))


@pytest.fixture
def hopper(tmp_path):
    return shutil.copytree(HOPPER, tmp_path / "hopper")


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


@pytest.mark.parametrize("name", ["", "log.liggghts", "in.hopper"])
def test_a_folder_a_log_and_a_script_give_one_axis_without_the_empty_step(name):
    run = meshdump.open_run(HOPPER / name)
    for part in (run.particles, run.links, run.wall, run.box):
        assert part.timesteps == STEPS
        assert_allclose(part.times, np.arange(1, 11) * 0.05)
    assert (run.subdomains, run.flow) == (None, None)


def test_the_gate_is_where_its_motion_puts_it():
    wall = meshdump.open_run(HOPPER).wall
    starts = [step.points[step.points[:, 2] < -1e-4, 0].min() for step in wall]
    moved = 0.6 * np.clip(np.array(wall.times) - 0.25, 0, 0.1)
    assert_allclose(starts - starts[0], moved, atol=1e-6)


def test_the_bonds_of_the_melt_have_their_lengths_and_follow_the_unwrapped_beads():
    run = meshdump.open_run(MELT, unwrap=True)
    for beads, bonds in zip(run.particles, run.links):
        assert_allclose(bonds.cell_data["length"], bonds.cell_data["dist"], atol=1e-4)
        ids = np.column_stack([bonds.cell_data["id1"], bonds.cell_data["id2"]]).astype(int)
        assert_allclose(bonds.points, beads.points[ids.ravel() - 1], atol=1e-4)
    assert run.subdomains.times == run.particles.times == list(np.arange(50, 76, 2.5))
    assert_allclose(np.ptp(run.box[3].points[[0, 2]], axis=0), abs(run.particles[3].box_vectors[1]))


def test_links_keep_their_ends_without_names_from_the_log():
    named, plain = (meshdump.open_run(MELT, names_from_log=on).links[0] for on in (True, False))
    assert plain.points.tolist() == named.points.tolist()
    assert "dist" not in plain.cell_data


def test_a_choice_among_the_links():
    assert "mesh_id" in meshdump.open_run(HOPPER, link_group="touches").links[3].cell_data
    with pytest.raises(MeshDumpError, match="Known are: pairs, touches"):
        meshdump.open_run(HOPPER, link_group="bonds")


@pytest.mark.parametrize(
    ("folder", "option"),
    [(HOPPER, "zero_steps"), (HOPPER, "flow_group"), (ROOT / "examples/sparta", "unwrap")],
)
def test_an_option_of_another_program_is_refused(folder, option):
    with pytest.raises(MeshDumpError, match=f"{option} is among the options of"):
        meshdump.open_run(folder, **{option: "1"})


def test_a_folder_goes_to_the_program_whose_log_it_has(hopper, tmp_path):
    (hopper / "in.flow").write_text("create_box 0 1 0 1 0 1\ncreate_grid 1 1 1\n")
    assert meshdump.open_run(hopper).links
    sparta = shutil.copytree(ROOT / "examples/sparta/airfoil", tmp_path / "airfoil")
    shutil.copy(hopper / "in.hopper", sparta)
    assert meshdump.open_run(sparta).flow


@pytest.mark.parametrize(
    ("name", "part"), [("pairs_7500.dump", "links"), ("grains_7500.liggghts", "particles")]
)
def test_nothing_of_an_earlier_step_stands_in_for_a_missing_file(hopper, name, part):
    (hopper / "post" / name).unlink()
    assert show(hopper, part, 0.15) is None
    assert show(hopper, part, 0.2).timestep == 10000


def test_input_meshes_stand_in_only_while_the_log_proves_their_place(hopper):
    dumped = meshdump.open_run(hopper).wall
    at_rest, cell_count = np.unique(dumped[0].points.round(6), axis=0), len(dumped[0].cells[0].data)
    for path in hopper.glob("post/*.stl"):
        path.unlink()
    run, told = open_with_messages(hopper)
    assert "lacks the mesh gate from timestep 15000 on, since fix slide moves it" in told
    assert_allclose(np.unique(run.wall.at(12500).points.round(6), axis=0), at_rest, atol=2e-6)
    assert len(run.wall.at(15000).cells[0].data) == cell_count - 2
    assert run.wall.timesteps == STEPS


@pytest.mark.parametrize("end", ["LIGGGHTS (Ver", "dump pairs", "fix slide", "unfix slide"])
def test_a_log_that_was_cut_goes_on_with_its_script(hopper, end):
    log = hopper / "log.liggghts"
    log.write_text(log.read_text().partition(end)[0])
    run, _ = open_with_messages(log)
    assert_allclose(run.links.times, np.arange(1, 11) * 0.05)


def test_a_cut_log_of_lammps_fits_its_script_in_spite_of_its_output(tmp_path):
    log = shutil.copytree(MELT, tmp_path / "melt") / "log.lammps"
    log.write_text(log.read_text().partition("compute across")[0])
    assert open_with_messages(log)[0].links.times == list(np.arange(50, 76, 2.5))


def test_steps_that_no_run_wrote_are_left_out_and_come_with_a_reload(hopper):
    log, whole = hopper / "log.liggghts", (hopper / "log.liggghts").read_text()
    (hopper / "in.hopper").unlink()
    log.write_text(whole.partition("fix slide")[0])
    run, told = open_with_messages(log)
    assert run.particles.timesteps == run.wall.timesteps == STEPS[:5]
    assert "5 step(s) of grains_*.liggghts, from timestep 15000, are left out" in told
    log.write_text(whole)
    run.particles.reload()
    assert run.links.timesteps == STEPS


def test_stray_bytes_after_an_error_of_liggghts_do_no_harm(hopper):
    log = hopper / "log.liggghts"
    with log.open("ab") as file:
        file.write(b"ERROR: Unknown command: rnu (input.cpp:1)\n \xa6v\x18W\x05 (input.cpp:1)\n")
    run, told = open_with_messages(log)
    assert run.particles.timesteps == run.links.timesteps == STEPS
    assert not told


def test_old_files_beyond_a_run_that_was_killed_are_told(hopper):
    log = hopper / "log.liggghts"
    log.write_text(log.read_text().rpartition("Loop time")[0])
    for path in hopper.glob("post/*"):
        os.utime(path, (1e9, 1e9) if "25000" in path.name else (2e9, 2e9))
    assert "from timestep 25000 on may be of an earlier run" in open_with_messages(log)[1]


@pytest.mark.parametrize(
    ("seconds_per_step", "age_of_log", "is_told"), [(0, 0, True), (1, 0, False), (1, -9999, True)]
)
def test_only_file_ages_that_rise_up_to_the_log_vouch_for_a_killed_run(
    hopper, seconds_per_step, age_of_log, is_told
):
    log = hopper / "log.liggghts"
    log.write_text(log.read_text().rpartition("Loop time")[0])
    os.utime(log, (2e9 - age_of_log,) * 2)
    for path in hopper.glob("post/*"):
        steps_to_go = STEPS[-1] - int(path.stem.rpartition("_")[2])
        os.utime(path, (2e9 - seconds_per_step * steps_to_go,) * 2)
    told = open_with_messages(log)[1]
    assert ("may be of an earlier run" in told) == is_told


def test_links_whose_header_is_not_the_logs_are_refused(hopper):
    edit(hopper / "post/pairs_5000.dump", "c_pairs[12]", "c_other[12]")
    with pytest.warns(MeshDumpWarning, match="columns are not those of the dump command"):
        assert meshdump.open_run(hopper).links is None


def test_info_check_and_convert(hopper, tmp_path):
    info = json.loads(programs.meshdump("info", "--json", MELT).stdout)
    assert list(info) == ["particles", "links", "box", "subdomains"]
    assert info["links"]["elements"] == {"line": [320, 320]}
    assert programs.meshdump("check", MELT).stdout.endswith("44 step(s) read, 0 problem(s)\n")
    programs.meshdump("convert", hopper, "-o", tmp_path / "run.pvd", "--time-stride", 5)
    run = meshdump.open_run(hopper)
    for part in ("particles", "links", "wall", "box"):
        counts = [len(step["points"]) for step in read_pvd(tmp_path / f"run_{part}.pvd")]
        assert counts == [len(step.points) for step in getattr(run, part)[::5]]
    edit(hopper / "post/touches_5000.dump", "c_touches[12] \n", "c_touches[12] \nx")
    (hopper / "post/walls_7500.stl").write_text("solid cut\n")
    said = programs.meshdump("check", hopper, status=1).stdout
    assert "touches_5000.dump:" in said
    assert "walls_7500.stl:" in said
    assert (
        "not of a LAMMPS run" in programs.meshdump("info", "--true-shapes", MELT, status=1).stderr
    )
