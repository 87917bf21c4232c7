"""Walls that read_surf has clipped in 3D, against what SPARTA dumped and printed.

The runs in clipped3d come from against_sparta.clips. fused_arithmetic was run with a build of
SPARTA that fuses multiplications and additions.
"""

import shutil

import numpy as np
import pytest

import meshdump
from against_sparta.clips import is_wall_right
from meshdump import MeshDumpError, MeshDumpWarning
from support import ROOT
from support.sparta import SAMPLES, statistics_in

RUNS = SAMPLES / "clipped3d"
CAPSULE = ROOT / "examples/sparta/capsule"


@pytest.mark.parametrize(
    "name",
    [
        "vertices_on_faces",
        "three_bodies_on_four_ranks",
        "files_on_two_ranks",
        "files_on_three_ranks",
        "removed_group",
    ],
)
def test_every_id_has_the_type_and_the_vertices_that_sparta_gave_it(name):
    (wall,) = meshdump.open(RUNS / name / "ids.surf")
    assert is_wall_right(wall, RUNS / name / "true.surf")


def test_ids_that_depend_on_rounding_are_told_of():
    with pytest.warns(MeshDumpWarning, match="within rounding of a vertex.*clip 1e-8"):
        (wall,) = meshdump.open(RUNS / "fused_arithmetic/ids.surf")
    assert not is_wall_right(wall, RUNS / "fused_arithmetic/true.surf")


def test_a_release_of_2023_numbers_alike_on_any_number_of_ranks():
    (wall,) = meshdump.open(RUNS / "release_2023/ids.surf")
    assert is_wall_right(wall, RUNS / "release_2023/true.surf")


def test_a_distributed_surface_of_2023_is_refused(tmp_path):
    folder = shutil.copytree(RUNS / "release_2023", tmp_path / "run")
    log = folder / "log.sparta"
    text = log.read_text().replace("surfs explicit", "surfs explicit/distributed")
    log.write_text(text.replace("on 2 MPI", "on 1 MPI"))
    with pytest.raises(MeshDumpError, match="depends on the ranks"):
        list(meshdump.open(folder / "ids.surf"))


def test_a_script_does_not_tell_the_numbering(tmp_path):
    folder = shutil.copytree(RUNS / "vertices_on_faces", tmp_path / "run")
    (folder / "log.sparta").unlink()
    with pytest.raises(MeshDumpError, match=r"depends on the ranks.*Add v1x"):
        list(meshdump.open(folder / "ids.surf", geometry_files=folder / "in.run"))


@pytest.mark.parametrize(
    ("old", "new", "difference"),
    [
        ("-0.04 0 clip", "-0.04 0.01 clip", r"it gives \d+ elements, and the log has 264"),
        ("0 0.25 zlo", "0 0.26 zlo", "its zhi is 0.25, and the log has 0.26"),
        ("0.000481348 min", "0.00048 min", "area is 0.000481348, and the log has 0.00048"),
        ("0.58191 =", "0.5818 =", "its flow volume is 0.58191, and the log has 0.5818"),
    ],
)
def test_a_clipped_wall_that_contradicts_the_log_is_refused(tmp_path, old, new, difference):
    folder = shutil.copytree(CAPSULE, tmp_path / "run")
    log = folder / "log.sparta"
    log.write_text(log.read_text().replace(old, new))
    with pytest.raises(MeshDumpError, match=rf"{difference}.*Add v1x"):
        list(meshdump.open(folder / "wall.surf"))


def test_a_half_model_has_its_loads():
    totals = meshdump.open_run(CAPSULE / "log.sparta").totals()
    printed = np.array([statistics_in(CAPSULE / "log.sparta")[step] for step in (200, 400)])
    np.testing.assert_allclose(totals["total_force"], printed[:, 1:4], rtol=1e-5)
    np.testing.assert_allclose(totals["heat_load"], printed[:, 7], rtol=1e-5)


def test_each_triangle_of_a_half_model_lies_where_its_torque_says():
    wall = meshdump.open_run(CAPSULE / "log.sparta").wall[-1]
    arms = wall.points[wall.cells[0].data].mean(axis=1) - [0.12, 0, 0]
    force, torque = wall.cell_data["force"], wall.cell_data["torque"]
    # Particles hit all over a triangle, and not just at its centre.
    assert np.abs(np.cross(arms, force) - torque).sum() < 0.05 * np.abs(torque).sum()
