"""The totals of untidy runs, against the sums that SPARTA's compute reduce printed.

Each run writes several dumps. A test keeps some of them, as if the others had not been asked for.
"""

import re
import shutil
import warnings

import numpy as np
import pytest

import meshdump
from meshdump import MeshDumpError, MeshDumpWarning
from meshdump.cli.main import main
from support.grids import grids_of
from support.programs import in_paraview
from support.sparta import SAMPLES

LOADS = SAMPLES / "loads"


@pytest.fixture
def keep(tmp_path):
    def copy(run, dumps):
        folder = shutil.copytree(LOADS, tmp_path / "loads") / run
        for path in folder.glob("*.surf"):
            if path.stem not in dumps.split():
                path.unlink()
                for commands in (folder / "log.sparta", folder / "in.run"):
                    commands.write_text(
                        re.sub(f"(?m)^dump {path.stem} .*\n", "", commands.read_text())
                    )
        return folder

    return copy


def printed(run, group):
    """SPARTA's sums over a group, with a row for each step after the group's first."""
    rows = {}
    for table in (LOADS / run / "log.sparta").read_text().split("\nStep ")[1:]:
        names, *lines = table.partition("Loop time")[0].splitlines()
        wanted = [name.startswith(f"c_sum_{group}[") for name in names.split()]
        for step, *numbers in map(str.split, lines[1:] if any(wanted) else []):
            rows[step] = np.array(numbers, float)[wanted]
    return np.array(list(rows.values()))


def in_plane(totals, suffix=""):
    """The columns fx, fy, tz and etot."""
    force, moment = totals[f"total_force{suffix}"], totals[f"total_moment{suffix}"]
    assert not force[:, 2].any() and not moment[:, :2].any()
    return np.column_stack([force[:, :2], moment[:, 2], totals[f"heat_load{suffix}"]])


def assert_close(actual, expected):
    assert np.isfinite(expected).all() and np.any(expected)
    np.testing.assert_allclose(actual, expected, rtol=2e-5, atol=1e-7)


def read_totals(folder, **options):
    """The totals, and the text of all warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        totals = meshdump.open_run(folder, **options).totals()
    return totals, "\n".join(str(warning.message) for warning in caught)


def summarize(folder, capsys):
    assert main(["info", str(folder)]) == 0
    return " ".join(capsys.readouterr().out.split())


@pytest.mark.parametrize(
    "dumps",
    [
        "small big",
        "small overlap big",
        "small typed",
        "part whole",
        "part big",
        "left big small",
        "whole long",
        "whole far",
        "G H",
        "G whole",
        "no_ids",
    ],
)
def test_each_solid_element_counts_once(keep, dumps):
    totals = meshdump.open_run(keep("groups", dumps)).totals()
    assert_close(in_plane(totals), printed("groups", "solid"))


def test_a_group_has_totals_of_its_own(keep, capsys):
    folder = keep("groups", "small overlap big typed left")
    totals = meshdump.open_run(folder).totals()
    for group in ("small", "overlap", "big"):
        assert_close(in_plane(totals, f"_{group}"), printed("groups", group))
    assert_close(in_plane(totals, "_typed"), printed("groups", "big"))
    summary = summarize(folder, capsys)
    assert "Total moment on big about (0.5, 0.25, 0)" in summary
    assert "the group small (fix small) and the group" in summary
    assert "leave out 1 transparent" in summary


def test_a_total_of_less_than_the_wall_says_so(keep):
    totals, said = read_totals(keep("groups", "small"))
    assert_close(in_plane(totals), printed("groups", "small"))
    assert "only of the group small (fix small), which is less than the wall" in said


def test_the_summary_names_the_chosen_average(keep, capsys):
    summary = summarize(keep("groups", "whole long"), capsys)
    assert "of the group all (fix whole), and not of fix long" in summary


def test_the_dump_of_one_group(keep):
    totals, said = read_totals(keep("groups", "of_big"))
    assert_close(in_plane(totals), printed("groups", "big"))
    assert np.isnan(in_plane(totals, "_small")).all()
    assert "may lack elements of the group small" in said


@pytest.mark.parametrize(
    ("run", "dumps", "name", "reason"),
    [
        ("groups", "G", "total_force", "mixture onlyG lack the species H"),
        ("groups", "small far", "total_moment", "(0.5, 0.25, 0) and (1, 0, 0)"),
        ("groups", "chem", "heat_load", "mixes up the columns of compute chem"),
        ("turning", "press", "total_force", "the wall turns while fix press samples press"),
        ("turning", "no_ids", "heat_load", "unknown which elements are transparent"),
        ("turning", "no_shape", "heat_load", "needs the shape of the wall"),
        ("rings", "off", "total_moment", "is off the axis"),
    ],
)
def test_what_cannot_be_right_is_nan_with_its_reason(keep, capsys, run, dumps, name, reason):
    folder = keep(run, dumps)
    totals, said = read_totals(folder)
    assert np.isnan(totals[name].reshape(2, -1)).any(axis=1).all()
    assert re.search(f"{name}.*: NaN, because .*{re.escape(reason)}", said)
    assert reason in summarize(folder, capsys)


def test_a_total_does_not_mix_the_steps_of_two_dumps(keep):
    totals, said = read_totals(keep("groups", "small slow"))
    assert np.isnan(in_plane(totals)[0]).all()
    assert_close(in_plane(totals)[1], printed("groups", "solid")[1])
    assert_close(in_plane(totals, "_small"), printed("groups", "small"))
    assert "fix big is not dumped at every step" in said


def test_a_compute_follows_its_group(keep):
    totals, said = read_totals(keep("regrouped", "live"))
    expected = [printed("regrouped", "small")[0], printed("regrouped", "all")[1]]
    assert_close(in_plane(totals), expected)
    assert_close(in_plane(totals, "_part"), expected)
    assert "less than the wall" in said


@pytest.mark.parametrize(
    ("dumps", "reason"),
    [
        ("kept", "fix kept may cover other elements than the group part"),
        ("long", "change while fix long averages"),
        ("of_part", "the dump may lack elements of the group part"),
    ],
)
def test_a_fix_and_a_dump_keep_the_old_members(keep, dumps, reason):
    totals, said = read_totals(keep("regrouped", dumps))
    before, after = in_plane(totals, "_part")
    assert np.isfinite(before).all() and np.isnan(after).all()
    assert reason in said


def edit_log(folder, old, new):
    log = folder / "log.sparta"
    assert old in log.read_text()
    log.write_text(log.read_text().replace(old, new))


@pytest.mark.parametrize("side", ["", "not_"])
@pytest.mark.parametrize("region", ["block", "sphere", "rod", "plane", "union", "both"])
def test_a_region_has_the_members_that_sparta_found(keep, region, side):
    """The run's other group lists the ids of the rest, and no value shows what either covers."""
    totals, said = read_totals(keep("regions", side + region))
    assert (totals["heat_load"].tolist(), said) == ([0], "")


@pytest.mark.parametrize(
    "region",
    ["block INF ${far} 0.2 INF INF INF", "cone 0 1", "block INF 0.76 0.2 INF INF INF open"],
)
def test_a_region_that_cannot_be_read_leaves_its_members_open(keep, region):
    folder = keep("regions", "block")
    edit_log(folder, "block INF 0.76 0.2 INF INF INF\n", region + "\n")
    assert "may be less than the wall" in read_totals(folder)[1]


def test_averages_of_other_steps_must_not_overlap_at_unknown_members(keep):
    folder = keep("groups", "leftlong overlap")
    assert np.isfinite(read_totals(folder)[0]["total_force"]).all()
    edit_log(folder, "region left block", "region left cone")
    totals, said = read_totals(folder)
    assert np.isnan(totals["total_force"][:, 0]).all() and "which is of other steps" in said


@pytest.mark.parametrize("fix", ["same", "swapped"])
def test_the_period_after_a_compute_is_defined_again_lacks_a_sample(keep, fix):
    totals, said = read_totals(keep("redefined", fix))
    assert_close(in_plane(totals)[[0, 2]], printed("redefined", "all")[[0, 2]])
    assert np.isnan(totals["heat_load"][1]) and f"defined again while fix {fix} averages" in said


def test_a_running_average_never_recovers_from_a_redefined_compute(keep):
    folder = keep("redefined", "running")
    totals, said = read_totals(folder)
    assert np.isnan(totals["total_force"][:, 0]).tolist() == [False, True, True]
    assert "defined again while fix running averages" in said
    with pytest.warns(MeshDumpWarning):
        arrays = meshdump.open_run(folder).wall[-1].cell_data
    assert arrays["f_running[1]"].any()  # It has added fy to fx, so it gets neither name.


def test_a_bare_wall_has_no_areas_if_the_boundary_is_unknown(keep):
    folder = keep("redefined", "")
    assert np.isfinite(meshdump.open_run(folder).wall[0].cell_data["area"]).all()
    edit_log(folder, "boundary o r p", "boundary o r p\nboundary o")
    with pytest.warns(MeshDumpWarning, match="whether the run is axisymmetric"):
        assert np.isnan(meshdump.open_run(folder).wall[0].cell_data["area"]).all()


def test_a_wall_with_neither_place_nor_totals_is_empty(keep):
    folder = keep("redefined", "same")
    edit_log(folder, "fx fy tz etot", "n nwt ke mflux")
    edit_log(folder, "stats 10", "fix slide move/surf all 5 100 trans 0.1 0 0")
    with pytest.warns(MeshDumpWarning, match="the wall cannot be drawn: fix move/surf"):
        assert len(meshdump.open_run(folder).wall[0].points) == 0


def test_after_remove_surf_on_two_ranks(keep):
    run = meshdump.open_run(keep("removed", "wall"))
    assert [len(step.cell_data["area"]) for step in run.wall] == [9, 5]
    assert sorted(run.wall[1].cell_data["area"]) == pytest.approx([0.24] * 4 + [0.58])
    assert_close(in_plane(run.totals()), printed("removed", "solid"))


def test_a_running_average_ends_with_remove_surf(keep):
    totals, said = read_totals(keep("removed", "long"))
    assert np.isnan(totals["heat_load"]).tolist() == [False, True]
    assert "change while fix long averages" in said


def test_a_removed_row_with_a_real_id_is_an_error(keep):
    path = keep("removed", "wall") / "wall.surf"
    before, _, after = path.read_text().rpartition("\n0 ")
    path.write_text(f"{before}\n1 {after}")
    with pytest.raises(MeshDumpError, match="removed elements have the ids of others"):
        meshdump.open_run(path.parent).totals()


def test_stresses_give_the_force_on_a_turning_wall(keep):
    totals = meshdump.open_run(keep("turning", "press stress")).totals()
    assert_close(totals["total_force"][:, :2], printed("turning", "body")[:, :2])
    assert_close(totals["heat_load"], printed("turning", "body")[:, 3])


@pytest.mark.parametrize(("dumps", "count"), [("no_shape", 3), ("areas", 4)])
def test_a_wall_that_cannot_be_placed_has_its_totals(keep, dumps, count):
    folder = keep("turning", dumps)
    totals, said = read_totals(folder)
    assert_close(in_plane(totals)[:, :count], printed("turning", "body")[:, :count])
    assert "the wall cannot be drawn, and has only its totals: fix move/surf" in said
    with pytest.warns(MeshDumpWarning):
        assert not len(meshdump.open_run(folder).wall[-1].points)


def test_the_script_alone_tells_the_groups(keep):
    folder = keep("groups", "part typed")
    (folder / "log.sparta").unlink()
    totals = meshdump.open_run(folder / "in.run").totals()
    assert_close(in_plane(totals), printed("groups", "solid"))


def test_moments_in_3d():
    totals = meshdump.open_run(LOADS / "solid").totals()
    for suffix, group in (("", "all"), ("_top", "top")):
        columns = [totals[name + suffix] for name in ("total_force", "total_moment", "heat_load")]
        assert_close(np.column_stack(columns), printed("solid", group))


def test_a_body_of_revolution_has_only_axial_loads(keep):
    totals = meshdump.open_run(keep("rings", "on")).totals()
    force, moment, heat = printed("rings", "all").T
    assert_close(totals["total_force"], np.outer(force, [1, 0, 0]))
    assert_close(totals["total_moment"], np.outer(moment, [1, 0, 0]))
    assert_close(totals["heat_load"], heat)


def test_every_step_of_a_pvd_has_every_total(keep, tmp_path):
    folder = keep("groups", "small slow")
    assert main(["convert", str(folder), "-o", str(tmp_path / "out.pvd")]) == 0
    grids = grids_of(tmp_path / "out_wall.pvd")
    heat = [grid.GetFieldData().GetArray("heat_load_big").GetValue(0) for grid in grids]
    assert np.isnan(heat[0])
    assert_close(heat[1], printed("groups", "big")[1, 3])


@pytest.mark.paraview
def test_a_plot_over_time_has_gaps_before_the_first_wall_dump():
    script = """
        reader = OpenDataFile(sys.argv[1])
        table = servermanager.Fetch(PlotGlobalVariablesOverTime(OutputPort(reader, 1)))
        column = table.GetColumnByName("heat_load")
        answer([str(column.GetValue(row)) for row in range(table.GetNumberOfRows())])
    """
    (heat,) = in_paraview(script, LOADS / "late/log.sparta")
    assert heat[:-2] and set(heat[:-2]) == {"nan"}
    assert_close(np.array(heat[-2:], float), printed("late", "all")[:, 3])
