"""A run behaves as a dump does, since both are cases: in selecting, converting and reloading."""

import json
import shutil
import sys

import pytest

import meshdump
from meshdump import MeshDumpError
from meshdump.cli.main import main
from support import ROOT
from support.dumps import plain
from support.grids import read_pvd
from support.programs import PACKAGE, run
from support.sparta import SAMPLES

PLATE = SAMPLES / "whole_plate"
PARTS = ("flow", "wall", "particles")


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(PLATE, tmp_path / "run", ignore=shutil.ignore_patterns("truth"))


def list_timesteps(output):
    paths = {part: output.with_name(f"run_{part}.pvd") for part in PARTS}
    return {part: [step["timestep"] for step in read_pvd(path)] for part, path in paths.items()}


def read_visible_files(folder):
    """Return all files but those of a conversion that has not taken over yet."""
    paths = (path for path in folder.rglob("*") if path.is_file())
    return {path: path.read_bytes() for path in paths if not path.parent.name.endswith(".new")}


def test_a_stride_selects_once_for_all_parts(convert, capsys):
    expected = {"flow": [20, 40], "wall": [20, 40], "particles": [0, 20, 40]}
    assert list_timesteps(convert(PLATE, "run.pvd", "--time-stride", "2")) == expected
    assert main(["info", str(PLATE), "--time-stride", "2", "--json"]) == 0
    summaries = json.loads(capsys.readouterr().out)
    assert {part: each["timesteps"] for part, each in summaries.items()} == expected


@pytest.mark.parametrize("name", ["run.pvd", "run.mdump"])
def test_a_failure_in_the_last_part_leaves_the_earlier_output(folder, convert, name):
    output = convert(folder, name, "--no-point-averages")
    before = read_visible_files(output.parent)
    particles = folder / "particles.20"
    particles.write_text(particles.read_text().replace("480.144", "fastest"))
    convert(folder, name, "--no-true-shapes", status=1)
    assert "'fastest' is not a number" in convert.said
    assert read_visible_files(output.parent) == before


def test_a_run_resumes_as_a_whole(folder, convert):
    output = convert(folder, "run.pvd", "--no-point-averages")
    particles = folder / "particles.20"
    text = particles.read_text()
    particles.write_text(text.replace("480.144", "fastest"))
    convert(folder, "run.pvd", "--no-true-shapes", status=1)
    particles.write_text(text)
    convert(folder, "run.pvd", "--resume", status=1)
    assert "the options differ (true_shapes)" in convert.said
    convert(folder, "run.pvd", "--no-true-shapes", "--resume")
    expected = meshdump.open_run(folder, true_shapes=False)
    for part in ("flow", "wall"):
        written = read_pvd(output.with_name(f"run_{part}.pvd"))
        assert written == list(map(plain, getattr(expected, part)))
    assert list_timesteps(output)["particles"] == [0, 20, 40]
    assert not list(output.parent.glob("vtk_data/*.new"))


def test_the_output_of_a_part_with_no_selected_step_is_named(convert):
    convert(PLATE, "run.pvd")
    convert(PLATE, "run.pvd", "--time-filter", "$t == 10")
    assert "run_particles.pvd: this file is of an earlier conversion" in convert.said


def test_a_wall_from_the_log_reloads(folder):
    (folder / "wall.surf").unlink()
    flow = folder / "flow.grid"
    text = flow.read_text()
    flow.write_text(text[: text.index("ITEM: TIMESTEP\n30")])
    (folder / "particles.40").unlink()
    with pytest.warns(meshdump.MeshDumpWarning, match="of the wall is missing"):
        case = meshdump.open_run(folder)
    assert case.wall.timesteps == [10, 20]
    flow.write_text(text)
    case.wall.reload()
    assert case.wall.timesteps == case.flow.timesteps == [10, 20, 30, 40]


@pytest.mark.parametrize("command", ["info", "check"])
def test_every_command_refuses_a_group_that_is_not_there(command, capsys):
    assert main([command, str(PLATE), "--flow-group", "absent"]) == 1
    assert "no dump of the group 'absent'" in capsys.readouterr().err


def test_a_log_in_place_of_a_dump_is_sent_to_open_run():
    with pytest.raises(MeshDumpError, match=r"log of a SPARTA run.*meshdump\.open_run"):
        meshdump.open(PLATE / "log.sparta")


@pytest.mark.parametrize(("name", "is_of_balance"), [("flow.grid", False), ("tmp.balance", True)])
def test_only_an_empty_balance_file_gets_advice_on_fix_balance(dump, name, is_of_balance):
    with pytest.raises(MeshDumpError, match="the file is empty") as refusal:
        meshdump.open(dump("", name))
    assert ("fix balance" in refusal.value.remedy) == is_of_balance


def test_an_option_of_one_dump_is_refused_for_a_run_with_the_reason(capsys):
    assert main(["info", str(PLATE), "--missing-values", "hold"]) == 1
    said = capsys.readouterr().err
    assert "--missing-values" in said and "always hold" in said


def test_a_mesh_dump_loads_no_code_of_the_other_dialects():
    script = (
        "import meshdump, sys; meshdump.open(sys.argv[1])[0];"
        "print(*(name for name in sys.modules if name.startswith(('meshdump.sparta.', "
        "'meshdump.atoms.', 'meshdump.lammps.'))))"
    )
    loaded = run(sys.executable, "-c", script, ROOT / "examples/grains.mdump", env=PACKAGE).stdout
    # These have only the words by which their files are recognised.
    assert set(loaded.split()) == {
        "meshdump.sparta.layouts",
        "meshdump.atoms.atom_headers",
        "meshdump.lammps.local_headers",
    }
