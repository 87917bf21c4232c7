"""A real LAMMPS run on three ranks, against its own true positions and against ASE."""

from pathlib import Path

import ase.io
import numpy as np
import pytest

import meshdump
from meshdump.cli.main import main
from support.dumps import read
from support.programs import in_paraview, mpirun, run

pytestmark = [pytest.mark.tools, pytest.mark.xdist_group("atoms of LAMMPS")]


@pytest.fixture(scope="module", params=[0, 1], ids=["orthogonal", "triclinic"])
def folder(request, tmp_path_factory):
    home, deck = tmp_path_factory.mktemp("lammps"), Path(__file__).with_name("in.atoms")
    run(*mpirun(3), "lmp", "-in", deck, "-var", "tilt", request.param, cwd=home)
    return home


def pairs(folder, name):
    steps, true_steps = (meshdump.open(folder / each) for each in (name, "true.lammpstrj"))
    assert steps.timesteps == [0, 100, 200]
    return zip(steps, true_steps)


@pytest.mark.usefixtures("each_parser")
def test_against_ase(folder):
    for name in ("atom.lammpstrj", "true.lammpstrj"):
        theirs = ase.io.read(folder / name, ":", "lammps-dump-text")
        for step, atoms in zip(meshdump.open(folder / name), theirs):
            # ASE leaves out the origin of the cell when it scales positions.
            shift = np.array([-2, 1, -3]) * (name == "atom.lammpstrj")
            np.testing.assert_allclose(step.points, atoms.positions + shift, atol=1e-9)
            assert step.point_data["node_type"].tolist() == atoms.numbers.tolist()
            assert (np.diff(step.point_data["node_id"]) > 0).all()
    assert list(step.point_data)[2:] == ["xu", "yu", "zu", "vx", "vy", "vz", "c_stress"]
    assert step.point_data["c_stress"].shape == (len(atoms), 6)


@pytest.mark.parametrize("name", ["atom.lammpstrj", "scaled.*", "ranks.*", "text.lammpstrj"])
def test_every_form_gives_the_same_atoms(folder, name):
    for step, true in pairs(folder, name):
        np.testing.assert_allclose(step.points, true.points, atol=1e-4)
        assert step.box.tolist() == true.box.tolist()
        for array in ("node_id", "node_type"):
            assert step.point_data[array].tolist() == true.point_data[array].tolist()
        assert step.cells[0].data.ravel().tolist() == list(range(len(true.points)))


def test_unwrapped_positions(folder):
    for step, true in pairs(folder, "unwrapped.lammpstrj.gz"):
        unwrapped = np.column_stack([true.point_data[axis + "u"] for axis in "xyz"])
        np.testing.assert_allclose(step.points, unwrapped, atol=2e-4)
    assert np.abs(unwrapped - true.points).max() > 5


def test_no_ids_changing_counts_text_and_times(folder, capsys):
    for step, true in pairs(folder, "no_id.*"):
        assert sorted(step.points.tolist()) == sorted(true.points.tolist())
    for step, true in pairs(folder, "fast.lammpstrj"):
        is_fast = (true.point_data["vx"] > 1) & (true.timestep > 0)
        assert step.points.tolist() == true.points[is_fast].tolist()
    for step, true in pairs(folder, "text.lammpstrj"):
        symbols = np.array(["C", "H", "O"])[step.point_data["element"].astype(int) - 1]
        assert symbols.tolist() == ["OCH"[kind - 1] for kind in true.point_data["node_type"]]
    main(["info", str(folder / "text.lammpstrj"), "--names-from-log"])
    said = capsys.readouterr().out
    assert "element is text, and numbered: 1 = C, 2 = H, 3 = O." in said and "log" not in said[-99:]
    assert meshdump.open(folder / "atom.lammpstrj", real_time=True).times == [0, 0.5, 1]


@pytest.mark.parametrize("suffix", [".mdump", ".xdmf"])
def test_conversions(folder, convert, suffix):
    source = folder / "true.lammpstrj"
    back = convert(convert(source, "run" + suffix), "back.mdump")
    for step, true in zip(read(back), read(source)):
        assert (step["points"], step["cells"]) == (true["points"], true["cells"])
        assert step["point_data"]["vx"] == true["point_data"]["vx"]


@pytest.mark.paraview
def test_on_ranks_and_in_a_state(folder, tmp_path):
    script = """
        reader = MeshDumpReader(FileNames=[sys.argv[1]], registrationName="atoms")
        reader.ElementFilter = "$vx > 0 and $z < 1"
        SaveState(sys.argv[2])
        Delete(reader)
        load_state_on_ranks(sys.argv[2])
        answer(pieces_of(FindSource("atoms"), 200))
    """
    path, state = folder / "true.lammpstrj", tmp_path / "state.pvsm"
    (pieces,) = in_paraview(script, path, state, program=(*mpirun(3), "pvbatch"))
    table = meshdump.open(path)[-1].point_table()
    kept = (table["vx"] > 0) & (table["z"] < 1)
    found = {
        atom: velocity
        for piece in pieces
        for atom, velocity in zip(piece["point_data"]["node_id"], piece["point_data"]["v_xyz"])
    }
    velocities = np.column_stack([table["v" + axis] for axis in "xyz"])
    assert found == dict(zip(table["node_id"][kept].tolist(), velocities[kept].tolist()))
    assert [0 < len(piece["points"]) == len(piece["cells"]) for piece in pieces] == [True] * 3
