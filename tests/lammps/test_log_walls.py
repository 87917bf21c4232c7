"""The places of input meshes, against the meshes that LIGGGHTS dumps."""

import re

import numpy as np
import pytest

from support.lammps_decks import FLOOR, GRAINS, GRANULAR_SETTINGS, MATERIAL, list_runs, simulate

pytestmark = pytest.mark.tools

WALL = "fix wall all wall/gran model hertz tangential history mesh n_meshes 1 meshes floor\n"
DUMP = "timestep 1e-5\ndump stl all mesh/stl 1 placed*.stl floor\nrun 1\n"


def read_corners(path):
    return np.array(re.findall(r"vertex +(\S+) +(\S+) +(\S+)", path.read_text()), float)


def assert_is_placed(mesh, folder, dumped):
    assert mesh.path == str(folder / "floor.stl") and mesh.why_unplaced is None
    corners = np.c_[read_corners(folder / "floor.stl"), np.ones(3)] @ np.transpose(mesh.transform)
    np.testing.assert_allclose(corners[:, :3], read_corners(folder / dumped), atol=1e-6)


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "floor.stl").write_text(FLOOR)
    return tmp_path


@pytest.mark.parametrize(
    "mesh",
    [
        "mesh/surface file floor.stl type 1 scale 0.5 move 0.1 0 -0.3 rotate axis 1 2 3 angle 40",
        "mesh/surface/stress file floor.stl type 1 rotate axis 0 -2 0 angle 70 move 0.1 0.2 0.3 "
        "scale 0.3 scale 2 curvature 1e-5 stress on",
    ],
)
def test_transforms_apply_in_their_order(folder, mesh):
    deck = f"""{GRAINS}fix floor all {mesh}\n{WALL}
        fix face all mesh/surface/planar file floor.stl type 1
        fix lid all wall/gran model hertz tangential history primitive type 1 zplane 0.9
        {DUMP}"""
    (run,) = list_runs(simulate(folder, "liggghts", deck))
    assert_is_placed(run.meshes[0], folder, "placed1.stl")
    assert [(mesh.name, mesh.is_wall) for mesh in run.meshes] == [("floor", True), ("face", False)]
    assert [wall.name for wall in run.primitive_walls] == ["lid"]


def test_restart_file_overrules_the_command(folder):
    mesh = "fix floor all mesh/surface file floor.stl type 1 scale"
    simulate(folder, "liggghts", f"{GRAINS}{mesh} 0.5\n{WALL}{DUMP}write_restart state\n", "log.1")
    deck = f"{GRANULAR_SETTINGS}read_restart state\n{MATERIAL}{mesh} 0.7\n{WALL}{DUMP}"
    assert_is_placed(
        list_runs(simulate(folder, "liggghts", deck))[-1].meshes[0], folder, "placed2.stl"
    )
    (folder / "log.1").unlink()
    assert (
        "restart" in list_runs(simulate(folder, "liggghts", deck))[-1].meshes[0].why_unplaced.cause
    )
