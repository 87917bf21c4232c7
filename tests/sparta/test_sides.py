"""True shapes at thin walls, round coordinates, slivers and volumes with few decimals."""

import shutil
import time

import numpy as np
import pytest
import shapely

import meshdump
from against_sparta.shapes import check_run, judge_dump
from sparta.test_true_shapes import by_global_id, surface_file
from support.internals import frames_on_ranks
from support.sparta import SAMPLES, dump_text
from support.true_shapes import sums_by_row, volumes_of

SIDES = SAMPLES / "sides"
SHAPED = {"true_shapes": True, "point_averages": True}


@pytest.mark.parametrize("name", ["sides_swapped", "round_plate"])
def test_each_region_has_its_own_row_with_and_without_vol(name):
    check_run(SIDES / name, is_axisymmetric=False)


def test_a_surface_dump_with_no_ids_does_not_tell_the_sides():
    folder = SIDES / "sides_swapped"
    files = [folder / "log.sparta", folder / "true.surf"]
    with pytest.warns(meshdump.MeshDumpWarning, match="which side.*Add vol"):
        (step,) = meshdump.open(folder / "bare.grid", true_shapes=True, geometry_files=files)
    areas = sums_by_row(step, volumes_of(step))
    assert (areas[26, 1], areas[26, 2], areas[28, 0]) == pytest.approx((0.01, 0.01, 0.0099))


def test_sides_that_rounding_decides_stay_boxes_if_the_wall_is_not_exact(dump):
    folder = SIDES / "sides_swapped"
    files = [folder / "log.sparta", dump((folder / "body.txt").read_text(), "written.txt")]
    with pytest.warns(meshdump.MeshDumpWarning, match="which side"):
        (step,) = meshdump.open(folder / "bare.grid", true_shapes=True, geometry_files=files)
    areas = sums_by_row(step, volumes_of(step))
    assert (areas[26, 1], areas[26, 2], areas[16, 2]) == pytest.approx((0.01, 0.01, 0.0075))


def test_a_distributed_surface_has_no_known_order():
    assert judge_dump(SIDES / "distributed/flow.grid", False) == ("right", [])
    outcome, (said,) = judge_dump(SIDES / "distributed/bare.grid", False)
    assert outcome == "told" and "which side of the wall" in said


def test_a_vol_that_prints_as_zero_is_not_used():
    path = SIDES / "vol_prints_zero/flow.grid"
    with pytest.warns(meshdump.MeshDumpWarning) as said:
        shaped = meshdump.open(path, **SHAPED)[0]
    assert any("too few decimals" in str(each.message) for each in said)
    assert len(set(shaped.cell_data["element_id"])) == 64
    for step in (shaped, meshdump.open(path, point_averages=True)[0]):
        assert np.median(step.point_data["c_g[1]"]) == pytest.approx(1e20, rel=0.05)


def test_a_vol_of_one_digit_is_no_sign_of_wrong_levels(tmp_path):
    folder = shutil.copytree(SIDES / "vol_prints_zero", tmp_path / "run")
    text = (folder / "flow.grid").read_text()
    (folder / "flow.grid").write_text(text.replace(" 0.000000 ", " 0.00000002 "))
    assert len(meshdump.open(folder / "flow.grid")[0].cells[0].data) == 65


def solid_row(dump, rows):
    """Unit cubes along x, from rows of id, vol and a value."""
    count = rows[-1][0]
    return dump(dump_text("id vol a", rows, (0, count, 0, 1, 0, 1))), f"{count}x1x1"


def averages_along_x(path, levels):
    table = meshdump.open(path, grid_levels=levels, **SHAPED)[0].point_table()
    return [value for _, value in sorted(dict(zip(table["x"], table["a"])).items())]


def test_a_cut_solid_counts_by_its_gas(dump):
    found = averages_along_x(*solid_row(dump, [(1, 1, 10), (2, 0.5, 40), (3, 0, 0)]))
    assert found == pytest.approx([10, 20, 40])


def test_a_split_solid_counts_only_where_no_other_does(dump):
    rows = [(1, 1, 10), (2, 0.6, 10), (2, 0.2, 2), (3, 0.3, 10), (3, 0.5, 2), (4, 1, 2)]
    with pytest.warns(meshdump.MeshDumpWarning, match="mix its two sides"):
        found = averages_along_x(*solid_row(dump, rows))
    assert found == pytest.approx([10, 10, 6.5, 2, 2])


def test_a_sliver_sets_no_point_value(dump):
    found = averages_along_x(*solid_row(dump, [(1, 1, 10), (2, 1e-4, 1000), (3, 0, 0)]))
    assert found == pytest.approx([10, 10.1, 10.6], abs=0.01)


@pytest.mark.parametrize("count", [2, 5])
def test_slivers_are_averaged_alike_on_ranks(dump, count):
    chance = np.random.default_rng(1)
    volumes = chance.choice([1, 0.01, 0.02, 0], 12**3, p=[0.1, 0.3, 0.3, 0.3])
    rows = list(zip(range(1, 12**3 + 1), volumes.tolist(), chance.random(12**3).tolist()))
    path = dump(dump_text("id vol a", rows, (0, 12, 0, 12, 0, 12)))
    options = {"grid_levels": "12x12x12", **SHAPED}
    (((serial,), _),) = frames_on_ranks(1, path, False, **options)
    _, nodes, _ = by_global_id(serial.snapshot)
    for (frame,), _ in frames_on_ranks(count, path, True, **options):
        for key, row in by_global_id(frame.snapshot)[1].items():
            assert np.allclose(row, nodes.pop(key), rtol=1e-12)
    assert not nodes


def test_many_lines_in_one_cell_take_time_in_proportion(dump):
    def measure(count):
        angles = -2 * np.pi * np.arange(count) / count
        loop = 0.5 + 0.2 * np.column_stack([np.cos(angles), np.sin(angles)])
        area = 1 - shapely.Polygon(loop).area
        lines = np.stack([loop, np.roll(loop, -1, axis=0)], axis=1).tolist()
        path = dump(dump_text("id vol", [(1, area)], (0, 1, 0, 1, -0.5, 0.5)), f"{count}.grid")
        body = dump(surface_file(lines), f"{count}.txt")
        start = time.process_time()
        (step,) = meshdump.open(path, true_shapes=True, grid_levels="1x1", geometry_files=body)
        seconds = time.process_time() - start
        assert volumes_of(step).sum() == pytest.approx(area)
        return seconds

    assert measure(8000) < 30 * measure(1000)  # Quadratic growth would give 64.
