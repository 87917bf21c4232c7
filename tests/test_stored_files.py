"""The dump that release 1.4 wrote can be read and continued, and so can its killed conversions."""

import shutil

import meshdump
from support import STORED
from support.dumps import read
from support.grids import read_pvd
from support.stored import read_expected, round_numbers


def list_write_times(paths):
    return {path.name: path.stat().st_mtime_ns for path in paths}


def test_a_dump_by_release_1_4_is_read_and_appended_to(tmp_path):
    path = shutil.copy(STORED / "1.4/tensors.mdump", tmp_path)
    last = meshdump.open(path)[-1]
    with meshdump.Writer(path, append=True) as writer:
        writer.write(meshdump.Snapshot(30, last.points, last.cells, time=3.75))
    assert meshdump.open(path, real_time=True).times == [0, 1.25, 2.5, 3.75]
    _properties, _times, steps = read_expected("1.4")
    for step in steps:
        del step["cell_data"]["s_tensor"]  # Only ParaView and converted files have it.
    assert read(path, node_names={"2-10": "F"})[1:3] == steps


def test_a_killed_conversion_by_release_1_4_resumes_with_nothing_redone(convert, tmp_path):
    """It was killed after two of its four steps."""
    folder = shutil.copytree(STORED / "1.4-journal", tmp_path / "out")
    finished = list_write_times(folder.glob("vtk_data/*.vtu"))
    path = convert(folder / "pair.lammpstrj", "run.pvd", "--unwrap", "--file-order", "--resume")
    assert len(finished) == 2
    assert finished.items() < list_write_times(folder.glob("vtk_data/*.vtu")).items()
    _properties, _times, steps = read_expected("1.4-atoms")
    assert round_numbers(read_pvd(path)) == steps


def test_a_killed_replacement_of_a_run_by_release_1_4_resumes(convert, tmp_path):
    """The earlier output has one step, not unwrapped. Its replacement was killed in the links."""
    folder = shutil.copytree(STORED / "1.4-run-journal", tmp_path / "out")
    finished = list_write_times(folder.glob("vtk_data/*.new/*.vtu"))
    flags = ["--simulation=2", "--particle-group=beads", "--link-group=bonds", "--unwrap"]
    convert(folder / "log.lammps", "run.pvd", *flags, "--resume")
    assert len(finished) == 3
    assert finished.items() < list_write_times(folder.glob("vtk_data/*.vtu")).items()
    assert not list(folder.glob("vtk_data/*.new"))
    ports = read_expected("1.4-lammps-run")["ports"]
    for port in ("Particles", "Links", "Box", "Subdomains"):
        for step in ports[port]:
            del step["field_data"]
        assert round_numbers(read_pvd(folder / f"run_{port.lower()}.pvd")) == ports[port]
