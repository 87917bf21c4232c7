"""A step takes its facts from the run that wrote it, wherever that run has left them.

Each folder is a real run. Its truth/G.N and truth/S.N have the corners and vertices at step N.
"""

import re
import shutil
import sys
import warnings

import numpy as np
import pytest

import meshdump
from meshdump import MeshDumpError
from meshdump.cli.main import main
from support.dumps import bytes_read, read_with_warnings
from support.sparta import SAMPLES, has_true_shape, tables

HISTORIES = SAMPLES / "histories"


def copy_of(name, tmp_path):
    return shutil.copytree(HISTORIES / name, tmp_path / "a/b/c/run")


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def outcomes(run, name, **options):
    """A letter for each step: Right, right with an Assumption, Error, or Wrong."""
    pattern = next(run.rglob(f"{name}.*")).with_name(f"{name}.*")
    letters = ""
    for timestep in sorted(int(path.suffix[1:]) for path in pattern.parent.glob(pattern.name)):
        with warnings.catch_warnings(record=True) as said:
            warnings.simplefilter("always")
            try:
                snapshot = meshdump.open(pattern, **options).at(timestep)
            except MeshDumpError:
                letters += "E"
                continue
        ((_, truth),) = tables(run / "truth" / f"{'G' if name == 'flow' else 'S'}.{timestep}")
        assert len(said) <= 1
        assert all("it is assumed" in str(each.message) for each in said)
        letters += "A" if said else "R" if has_true_shape(snapshot, truth, name) else "W"
    return letters


@pytest.mark.parametrize(
    ("name", "flow", "wall"),
    [
        ("rerun_failed", "EEE", "EEE"),
        ("rerun_other_interval", "RERER", "RERER"),
        ("old_log_beside_live", "AAA", "AAA"),
        ("log_command", "RRRRR", "RRRRR"),
        ("echo_none", "RRAAA", "RRAAA"),
        ("run_every", "RRRR", "RRRR"),
        ("dumped_again", "RRRRR", "RRRRR"),
        ("print", "RRRRR", "RRRRR"),
        ("compute_redefined", "RRRRR", "RRRRR"),
        ("number_with_tail", "RRR", "RRR"),
        ("restart", "RRRRR", "RRRRR"),
        ("restart_log_overwritten", "AAAAA", "AAAAA"),
        ("restart_from_early_file", "", "RRRAA"),
        ("restart_log_ended", "", "AAAA"),
        ("log_without_commands", "AAA", "AAA"),
        ("no_log", "AAA", "AAA"),
        ("log_renamed", "RRR", "RRR"),
        ("log_in_subfolder", "RRR", "RRR"),
        ("dumps_moved", "AAA", "AAA"),
    ],
)
def test_each_step_is_right_or_the_user_is_told(name, flow, wall):
    assert outcomes(HISTORIES / name, "wall") == wall
    assert not flow or outcomes(HISTORIES / name, "flow") == flow


@pytest.mark.filterwarnings("ignore:it is assumed")
@pytest.mark.parametrize(
    "name",
    [
        "old_log_beside_live",
        "echo_none",
        "restart_log_overwritten",
        "log_without_commands",
        "no_log",
        "dumps_moved",
    ],
)
def test_what_is_assumed_of_these_runs_is_true(name):
    run = HISTORIES / name
    for kind, prefix in (("flow", "G"), ("wall", "S")):
        for snapshot in meshdump.open(next(run.rglob(f"{kind}.0")).with_name(f"{kind}.*")):
            ((_, truth),) = tables(run / "truth" / f"{prefix}.{snapshot.timestep}")
            assert has_true_shape(snapshot, truth, kind)


def test_naming_the_source_ends_the_warning():
    run = HISTORIES / "no_log"
    assert outcomes(run, "wall", geometry_files=run / "in.run") == "RRR"
    run = HISTORIES / "dumps_moved"
    assert outcomes(run, "flow", geometry_files=run / "log.sparta") == "RRR"


def test_both_logs_of_a_restart_may_be_named():
    run = HISTORIES / "restart"
    logs = sorted(run.glob("log.*"))
    assert len(logs) == 2
    for order in (logs, logs[::-1]):
        assert outcomes(run, "wall", geometry_files=order) == "RRRRR"


@pytest.mark.parametrize("name", ["restart", "log_command"])
def test_a_flat_run_stays_flat(name):
    for snapshot in meshdump.open(HISTORIES / name / "flow.*"):
        assert [block.type for block in snapshot.cells] == ["quad"]


def test_a_compute_that_is_defined_again_gets_its_new_names():
    run = HISTORIES / "compute_redefined"
    for snapshot in meshdump.open(run / "flow.*", names_from_log=True):
        ((_, truth),) = tables(run / f"truth/G.{snapshot.timestep}")
        order = np.argsort(truth["id"], kind="stable")
        for number, name in enumerate(["nrho", "temp", "n"], 1):
            if name == ("nrho" if snapshot.timestep >= 20 else "n"):
                assert np.isnan(snapshot.cell_data[name]).all()
            else:
                expected = np.array(truth[f"c_true[{number}]"])[order]
                np.testing.assert_allclose(snapshot.cell_data[name], expected, rtol=1e-5)


def test_air_stands_for_three_species():
    run = HISTORIES / "species_air"
    arrays = meshdump.open(run / "flow.*", names_from_log=True).at(10).cell_data
    ((_, truth),) = tables(run / "truth/G.10")
    total = arrays["nrho_N"] + arrays["nrho_O"] + arrays["nrho_NO"]
    expected = np.array(truth["c_true[1]"])[np.argsort(truth["id"], kind="stable")]
    np.testing.assert_allclose(total, expected, rtol=1e-5)


@pytest.mark.parametrize(
    ("compute", "names", "meanings"),
    [
        (
            "surf all all nflux etot norm flow",
            ["nflux", "etot"],
            ["number rate", "total energy rate"],
        ),
        ("surf/kk all all nflux etot", ["nflux", "etot"], ["number flux", "total energy flux"]),
        ("surf all all nflux echem", ["nflux", "echem"], ["number flux", "chemical energy flux"]),
        ("surf all all echem nflux", ["f_w[1]", "f_w[2]"], ["unsound", "unsound"]),
        (
            "react/surf all r r:G p:H",
            ["f_w[1]", "f_w[2]"],
            ["reactions of G", "reactions that make H"],
        ),
        (
            "surf all mix n\nmixture mix group SELF",
            ["n_G", "n_H"],
            ["particle count of G", "particle count of H"],
        ),
        (
            "surf all few n ke\nmixture few H",
            ["n", "ke"],
            ["particle count of the mixture few alone", "kinetic"],
        ),
    ],
)
def test_names_and_meanings_of_surface_columns(tmp_path, capsys, compute, names, meanings):
    run = copy_of("norm_flow", tmp_path)
    edit(run / "log.sparta", "surf all all nflux etot norm flow", compute)
    arrays = meshdump.open(run / "wall.10", names_from_log=True)[0].cell_data
    assert [name for name in arrays if not name.startswith("element_")] == names
    assert main(["info", str(run / "wall.10")]) == 0
    said = capsys.readouterr().out
    for number, meaning in enumerate(meanings, 1):
        assert re.search(rf"f_w\[{number}\]: +{meaning}", said)


def test_a_count_of_collisions_keeps_its_header(tmp_path, capsys):
    run = copy_of("print", tmp_path)
    edit(
        run / "log.sparta",
        "compute g grid all all nrho temp",
        "compute g gas/collision/grid all all\ncompute h grid all all temp",
    )
    edit(run / "log.sparta", "id c_g[*]", "id c_g c_h[1]")
    edit(run / "flow.10", "c_g[1] c_g[2]", "c_g c_h[1]")
    assert {"c_g", "temp"} <= set(meshdump.open(run / "flow.10", names_from_log=True)[0].cell_data)
    assert main(["info", str(run / "flow.10")]) == 0
    assert re.search("c_g: +count of collisions", capsys.readouterr().out)


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("jump SELF again", r"in.run:\d+: jump decides which commands run"),
        ('if "${a} > 1" then "move_surf all trans 1 0 0"', r"in.run:\d+: if decides"),
        ("twist_surf all", "the command twist_surf, which meshdump does not know"),
        ("move_surf all trans ${from_the_command_line} 0 0", "move_surf command cannot be read"),
    ],
)
def test_what_a_script_leaves_open_is_refused(tmp_path, command, message):
    run = copy_of("no_log", tmp_path)
    edit(run / "in.run", "surf_collide", f"{command}\nsurf_collide")
    with pytest.raises(MeshDumpError, match=message):
        read_with_warnings(run / "wall.0")


def test_a_script_must_fit_what_the_run_printed(tmp_path):
    run = copy_of("log_without_commands", tmp_path)
    text = (run / "in.run").read_text()
    (run / "in.run").write_text(re.sub("create_grid .*", "create_grid 5 4 1", text))
    with pytest.raises(MeshDumpError, match="this output does not have the grid of"):
        read_with_warnings(run / "flow.0")


def test_two_scripts_that_fit_and_differ_are_no_guess(tmp_path):
    run = copy_of("no_log", tmp_path)
    text = (run / "in.run").read_text()
    (run / "in.other").write_text(re.sub("(read_surf .*)", r"\1 trans 0.01 0 0", text))
    with pytest.raises(MeshDumpError, match=r"several runs in .*in.* fit the dump"):
        read_with_warnings(run / "wall.0")


def test_a_surface_file_may_have_a_wildcard(tmp_path):
    run = copy_of("print", tmp_path)
    shutil.copy(run / "body.txt", run / "body.20.txt")
    (run / "body.txt").rename(run / "body.3.txt")
    (run / "body.3.txt").write_text("an earlier surface\n")
    edit(run / "log.sparta", "read_surf body.txt", "read_surf body.*.txt")
    assert outcomes(run, "wall") == "RRRRR"


def calls_to_read(path):
    """A count of work that, unlike a time, is the same on each machine."""
    calls = []
    sys.setprofile(lambda *event: calls.append(None))
    try:
        list(meshdump.open(path))
    finally:
        sys.setprofile(None)
    return len(calls)


def test_work_grows_in_step_with_the_number_of_moves(tmp_path):
    run = copy_of("print", tmp_path)
    start = (run / "in.run").read_text().partition("compute")[0]
    wall = (run / "wall.0").read_text()
    (run / "log.sparta").unlink()
    calls = []
    for count in (30, 300):
        stages = "run 10\nmove_surf all trans 1e-5 0 0\n" * count
        (run / "in.run").write_text(f"{start}dump 2 surf all 10 all id f_w\n{stages}")
        steps = (wall.replace("TIMESTEP\n0", f"TIMESTEP\n{10 * n}") for n in range(count))
        (run / "all").write_text("".join(steps))
        with pytest.warns(meshdump.MeshDumpWarning, match="it is assumed"):
            calls.append(calls_to_read(run / "all"))
    assert calls[1] < 11 * calls[0]


@pytest.mark.thousands_of_files
def test_the_search_reads_little_among_many_and_large_files(tmp_path):
    run = copy_of("log_renamed", tmp_path)
    for number in range(5000):
        (run / f"particles.{number}").write_text("ITEM: TIMESTEP\n" * 100)
    (run / "notes.txt").write_text("some other text\n" * 2_000_000)
    before = bytes_read()
    assert outcomes(run, "wall") == "RRR"
    assert bytes_read() - before < 3e6


def test_the_remedy_for_a_flat_surface_names_the_columns_of_two_dimensions(tmp_path):
    run = copy_of("restart_log_overwritten", tmp_path)
    for script in run.glob("in.*"):
        script.unlink()
    with pytest.raises(MeshDumpError, match=r"read_restart.* Add v1x v1y v2x v2y to the dump"):
        read_with_warnings(run / "wall.40")
