"""open_run on real runs of LAMMPS and LIGGGHTS that restart, reset, minimize and are killed."""

import gzip
import os

import numpy as np
import pytest
from numpy.testing import assert_allclose

import meshdump
from support import programs
from support.lammps_decks import (
    FLOOR,
    FORCES,
    GRAINS,
    GRANULAR_SETTINGS,
    LIQUID,
    MATERIAL,
    open_with_messages,
    read_frames,
    show,
    simulate,
)

pytestmark = pytest.mark.tools

PAIRS = """
compute ids all property/local patom1 patom2
compute pairs all pair/local dist fx fy fz
"""
WALLS = """
timestep 1e-5
fix floor all mesh/surface file floor.stl type 1
fix lid all mesh/surface file floor.stl type 1 scale 0.5 move 0 0 0.7
fix wall all wall/gran model hertz tangential history mesh n_meshes 2 meshes floor lid
fix sink all move/mesh mesh lid linear 0 0 -10
"""


def dumps(atoms="atoms", pairs="pairs", settings=""):
    return f"""{PAIRS}
dump a all custom 10 {atoms} id type x y z ix iy iz xu yu zu fx fy fz
dump p all local 10 {pairs} c_ids[*] c_pairs[*]
dump_modify a format float %.15g time yes {settings}
dump_modify p format float %.15g {settings}
"""


def assert_links_fit_particles(run):
    """The forces of the pairs sum to each atom's force, and their lengths are their dist."""
    assert run.links.timesteps == run.particles.timesteps
    assert run.links.times == run.particles.times == run.box.times
    for atoms, links in zip(run.particles, run.links):
        data, total = links.cell_data, np.zeros_like(atoms.points)
        np.add.at(total, data["id1"].astype(int) - 1, data["f_xyz"])
        np.add.at(total, data["id2"].astype(int) - 1, -data["f_xyz"])
        forces = np.column_stack([atoms.point_data[f"f{axis}"] for axis in "xyz"])
        assert_allclose(total, forces, atol=1e-8)
        assert_allclose(data["length"], data["dist"], atol=1e-10)


def list_written_times(path):
    return [frame.time for frame in read_frames(path)]


def test_a_changed_timestep_and_a_forward_reset_give_the_programs_times(tmp_path):
    deck = f"{LIQUID}{dumps()}run 25\ntimestep 0.002\nrun 15\nundump a\nundump p\n"
    deck += "reset_timestep 95\nuncompute ids\nuncompute pairs\n"
    simulate(tmp_path, "lmp", deck + dumps("atoms2", "pairs2") + "run 200\n")
    run, told = open_with_messages(tmp_path, unwrap=True)
    written = list_written_times(tmp_path / "atoms") + list_written_times(tmp_path / "atoms2")
    assert told == ""
    assert_allclose(run.particles.times, written)
    assert_links_fit_particles(run)
    last = read_frames(tmp_path / "atoms2")[-1].rows
    assert last[:, 5:8].any()
    assert_allclose(run.particles[-1].points, last[last[:, 0].argsort(), 8:11], atol=1e-12)


def test_files_of_ranks_and_steps_that_are_packed_afterwards(tmp_path):
    (tmp_path / "in.deck").write_text(LIQUID + dumps("atoms.%.*", "pairs.*.%") + "run 20\n")
    programs.run(*programs.mpirun(2), "lmp", "-in", "in.deck", cwd=tmp_path)
    for path in tmp_path.glob("atoms.*"):
        path.with_name(path.name + ".gz").write_bytes(gzip.compress(path.read_bytes()))
        path.unlink()
    run = meshdump.open_run(tmp_path)
    assert run.particles.times == [0, 0.05, 0.1]
    assert_links_fit_particles(run)


@pytest.mark.parametrize(
    ("first", "second", "settings"),
    [("", "", "append yes"), (".1", ".2", ""), (".*", ".*", "")],
    ids=["appended", "new files", "overwritten"],
)
def test_a_restart_from_an_early_file_replaces_the_later_steps(tmp_path, first, second, settings):
    deck = LIQUID + dumps("atoms" + first, "pairs" + first) + "restart 20 saved.*\nrun 50\n"
    simulate(tmp_path, "lmp", deck)
    deck = f"read_restart saved.20\n{FORCES}velocity all set 0 0 0\ntimestep 0.001\n"
    deck += dumps("atoms" + second, "pairs" + second, settings) + "run 20\n"
    simulate(tmp_path, "lmp", deck, log="log.2")
    run, _ = open_with_messages(tmp_path / "log.lammps")
    assert run.particles.timesteps == [0, 10, 20, 30, 40]
    assert_allclose(run.particles.times, [0, 0.05, 0.1, 0.11, 0.12])
    assert_links_fit_particles(run)
    assert abs(run.particles[3].points - run.particles[2].points).max() < 0.01


@pytest.mark.parametrize("name", ["", ".*"])
def test_clear_makes_simulations_to_choose_from(tmp_path, name):
    files = dumps("atoms" + name, "pairs" + name, "" if name else "append yes")
    simulate(
        tmp_path, "lmp", f"{LIQUID}{files}run 30\nclear\n{LIQUID}timestep 0.001\n{files}run 10\n"
    )
    first, told = open_with_messages(tmp_path)
    assert "2 simulations here, and number 1 is shown" in told
    assert first.particles.times == [0, 0.05, 0.1, 0.15][2 if name else 0 :]
    assert ("simulation 2 has overwritten" in told) == bool(name)
    second = meshdump.open_run(tmp_path, simulation=2)
    assert second.particles.times == [0, 0.01]
    assert_links_fit_particles(first)
    assert_links_fit_particles(second)


def test_the_part_after_a_backward_reset_is_shown(tmp_path):
    deck = f"{LIQUID}dump early all atom 5 early\nminimize 0 0 10 100\nundump early\n"
    simulate(tmp_path, "lmp", deck + f"reset_timestep 0\n{dumps()}run 20\n")
    run, _ = open_with_messages(tmp_path)
    assert_allclose(run.links.times, list_written_times(tmp_path / "atoms"))
    early, told = open_with_messages(tmp_path, simulation=1)
    assert early.particles.times == [0, 5, 10]
    assert "the time is the timestep, since the time does not rise" in told


@pytest.mark.parametrize("setting", ["time yes", "time no"])
def test_a_varying_timestep_has_the_written_times_or_none(tmp_path, setting):
    deck = f"{LIQUID}{dumps()}dump_modify a {setting}\nfix vary all dt/reset 1 NULL 0.1 0.01\n"
    simulate(tmp_path, "lmp", deck + "run 30\n")
    run, told = open_with_messages(tmp_path)
    if setting == "time yes":
        assert (run.links.times, told) == (list_written_times(tmp_path / "atoms"), "")
    else:
        assert run.links.times == [0, 10, 20, 30]
        assert "fix dt/reset varies the timestep" in told


def test_a_killed_job_has_only_its_first_run_in_the_log(tmp_path):
    simulate(tmp_path, "lmp", f"{LIQUID}run 10\ntimestep 0.001\n{dumps()}run 30\n")
    log, atoms = tmp_path / "log.lammps", tmp_path / "atoms"
    log.write_text(log.read_text().partition("timestep 0.001")[0])
    atoms.write_text(atoms.read_text()[:-500])
    run, _ = open_with_messages(tmp_path)
    assert_allclose(run.particles.times, [0.05, 0.06, 0.07])
    assert_links_fit_particles(run)
    (tmp_path / "in.deck").unlink()
    assert "the log seems to lack its last commands" in open_with_messages(tmp_path)[1]


def test_an_edited_script_yields_to_the_written_times(tmp_path):
    simulate(tmp_path, "lmp", f"{LIQUID}timestep 0.002\n{dumps()}run 20\n")
    (tmp_path / "log.lammps").write_text("")
    (tmp_path / "in.deck").write_text(f"{LIQUID}timestep 0.004\n{dumps()}run 20\n")
    run, told = open_with_messages(tmp_path)
    assert_allclose(run.links.times, [0, 0.02, 0.04])
    assert "ITEM: TIME is used" in told


def test_subdomains_add_no_steps_and_what_is_left_out_is_told(tmp_path):
    deck = f"""atom_style bond
boundary p p s
{LIQUID}
bond_style zero
fix floor all wall/reflect zlo -5 units box
fix split all balance 5 0.9 shift x 5 1.0 out split
dump a all atom 10 atoms
dump b all atom 10 atoms.bin
dump c all xyz 10 atoms.xyz
dump d all custom 10 speeds id vx
run 20
"""
    simulate(tmp_path, "lmp", deck)
    assert meshdump.open_run(tmp_path).subdomains.timesteps == [0, 5, 10, 15, 20]
    assert show(tmp_path, "subdomains", 0.08).timestep == 10
    said = programs.meshdump("info", tmp_path).stdout
    for words in ("is binary", "style is xyz", "no positions", "not drawn: fix floor", "Bonds are"):
        assert words in said


def run_grains(folder, commands):
    (folder / "floor.stl").write_text(FLOOR)
    simulate(folder, "liggghts", GRAINS + WALLS + commands)


def find_height_of_lid(wall):
    return wall.points[:, 2].max()


def test_a_dumped_wall_is_joined_to_one_at_rest_beside_vtk_particles(tmp_path):
    run_grains(
        tmp_path,
        """
compute pairs all pair/gran/local id force
dump a all custom/vtk 100 grains_*.vtk id type x y z radius
dump p all local 100 pairs c_pairs[1] c_pairs[2] c_pairs[3]
dump w all mesh/vtk 100 lid_*.vtk id lid
run 100
timestep 2e-5
run 100
""",
    )
    run, told = open_with_messages(tmp_path)
    assert (run.wall.times, run.particles.times, told) == ([0, 0.001, 0.003],) * 2 + ("",)
    assert_allclose([find_height_of_lid(each) for each in run.wall], [0.7, 0.69, 0.67], atol=1e-6)
    assert run.wall[2].points[:, 2].min() == 0
    assert meshdump.open_run(tmp_path, wall_group="w").wall[2].points[:, 2].min() > 0.6
    assert sorted(set(run.box[1].points.ravel())) == [-1, 1]
    assert run.particles[1].box_vectors.tolist() == (2 * np.eye(3)).tolist()
    assert len(run.links[0].cell_data["length"]) == 2
    assert run.links[0].cell_data["length"].max() < 0.2  # One of them crosses the periodic side.


def test_parts_that_are_dumped_at_other_steps_are_told(tmp_path):
    run_grains(
        tmp_path,
        """
compute pairs all pair/gran/local pos
dump a all custom 100 grains id type x y z radius
dump p all local 150 pairs c_pairs[1] c_pairs[2] c_pairs[3] c_pairs[4] c_pairs[5] c_pairs[6]
dump f all mesh/stl 200 floor_*.stl floor
dump w all mesh/stl 200 lid_*.stl lid
run 300
""",
    )
    run, told = open_with_messages(tmp_path)
    assert "at timestep 150 those of timestep 100 are shown" in told
    assert "lid_*.stl may move" in told
    assert "floor_*.stl" not in told
    assert show(tmp_path, "links", 0.001) is None
    assert run.wall.timesteps == [0, 200]
    assert run.wall[1].cell_data["element_type"].tolist() == [1, 2]


def test_liggghts_after_a_reset_of_the_timestep(tmp_path):
    run_grains(
        tmp_path,
        """
thermo_style custom step time
run 100
unfix sink
reset_timestep 0
dump a all custom 50 grains_* id type x y z radius
dump w all mesh/stl 50 walls_*.stl
run 100
""",
    )
    run, told = open_with_messages(tmp_path)
    assert (run.wall.times, run.particles.times, told) == ([0, 0.0005, 0.001],) * 2 + ("",)
    assert_allclose(find_height_of_lid(run.wall[0]), 0.69, atol=1e-6)


def test_the_contacts_of_liggghts_sum_to_the_force_on_each_grain(tmp_path):
    columns = " ".join(f"c_pairs[{number}]" for number in range(1, 13))
    # With friction or damping, LIGGGHTS would compute other forces for the dump than for the step.
    deck = GRAINS.replace("pair 1 0.3", "pair 1 1").replace("pair 1 0.5", "pair 1 0")
    deck += f"""timestep 1e-5
compute pairs all pair/gran/local pos id force
dump a all custom 50 grains id type x y z fx fy fz
dump p all local 50 pairs_* {columns}
run 100
"""
    simulate(tmp_path, "liggghts", deck)
    run = meshdump.open_run(tmp_path)
    for grains, links in zip(run.particles[1:], run.links[1:]):
        data, total = links.cell_data, np.zeros((4, 3))
        np.add.at(total, data["id1"].astype(int) - 1, data["force"])
        np.add.at(total, data["id2"].astype(int) - 1, -data["force"])
        forces = np.column_stack([grains.point_data[f"f{axis}"] for axis in "xyz"])
        assert forces.any(axis=1).all()
        assert_allclose(total, forces, rtol=1e-4)


GRAINS_AND_WALLS = """
dump a all custom 50 grains_* id type x y z radius
dump w all mesh/stl 50 walls_*.stl
"""


def test_a_restart_of_liggghts_goes_on_with_its_moving_mesh(tmp_path):
    run_grains(tmp_path, GRAINS_AND_WALLS + "restart 100 saved.*\nrun 250\n")
    faster = WALLS.replace("1e-5", "2e-5").replace("-10", "-20")
    deck = f"{GRANULAR_SETTINGS}read_restart saved.100\n{MATERIAL}{faster}{GRAINS_AND_WALLS}"
    simulate(tmp_path, "liggghts", deck + "run 100\n", log="log.2")
    run = meshdump.open_run(tmp_path)
    assert run.wall.times == run.particles.times == [0, 0.0005, 0.001, 0.002, 0.003]
    heights = [find_height_of_lid(wall) for wall in run.wall]
    assert_allclose(heights, [0.7, 0.695, 0.69, 0.67, 0.65], atol=1e-6)


@pytest.mark.parametrize("form", ["", "binary"])
def test_a_wall_in_a_file_for_each_rank(tmp_path, form):
    (tmp_path / "floor.stl").write_text(FLOOR)
    walls = WALLS.replace("move 0 0 0.7", "move -0.6 0 0.7")  # Each rank has one triangle.
    dump = f"dump w all mesh/stl 50 walls_%_*.stl {form}\nrun 100\n"
    (tmp_path / "in.deck").write_text(f"processors 2 1 1\n{GRAINS}{walls}{dump}")
    programs.run(*programs.mpirun(2), "liggghts", "-in", "in.deck", cwd=tmp_path)
    run, told = open_with_messages(tmp_path)
    assert ([len(wall.cells[0].data) for wall in run.wall], told) == ([2, 2, 2], "")
    assert_allclose([find_height_of_lid(wall) for wall in run.wall], [0.7, 0.695, 0.69], atol=1e-6)
    (tmp_path / "walls_1_100.stl").unlink()
    assert "files of 1 rank(s) at timestep 100, but of 2" in open_with_messages(tmp_path)[1]


def test_the_files_of_more_ranks_that_an_older_run_has_left(tmp_path):
    (tmp_path / "floor.stl").write_text(FLOOR)
    walls = WALLS.replace("move 0 0 0.7", "move -0.6 0 0.7")  # Each rank has one triangle.
    outputs = "dump w all mesh/stl 50 walls_%_*.stl\ndump p all custom 50 p.*.%.dump id x y z\n"
    for ranks in (2, 1):
        deck = f"processors {ranks} 1 1\n{GRAINS}{walls}{outputs}run 100\n"
        (tmp_path / "in.deck").write_text(deck)
        programs.run(*programs.mpirun(ranks), "liggghts", "-in", "in.deck", cwd=tmp_path)
    run = meshdump.open_run(tmp_path)
    assert [len(wall.cells[0].data) for wall in run.wall] == [2, 2, 2]
    alone = meshdump.open(tmp_path / "p.100.0.dump")[0]
    assert_allclose(run.particles[-1].points, alone.points)
    summary = programs.meshdump("info", tmp_path).stdout
    assert "of walls_%_*.stl, from timestep 0, are passed over" in summary


def test_a_copied_folder_with_the_later_files_of_an_older_run(tmp_path):
    run_grains(tmp_path, GRAINS_AND_WALLS + "run 300\n")
    run_grains(tmp_path, GRAINS_AND_WALLS + "run 100\n")
    run, told = open_with_messages(tmp_path)
    assert run.particles.timesteps == run.wall.timesteps == [0, 50, 100]
    assert told.count("from timestep 150, are left out") == 2

    # The same job was to take 200 more steps, but was killed, and its log is cut or empty.
    log = tmp_path / "log.liggghts"
    whole_log = log.read_text()
    with (tmp_path / "in.deck").open("a") as script:
        script.write("run 200\n")
    for text, proven in [(whole_log, 100), (whole_log.partition("Loop time")[0], 0), ("", 0)]:
        log.write_text(text)
        for path in tmp_path.iterdir():
            os.utime(path, (2e9, 2e9))
        told = open_with_messages(tmp_path)[1]
        for name in ("grains_*", "walls_*.stl"):
            assert f"{name} after timestep {proven} may be of an earlier run" in told
